"""The columns of pandas, polars, pyarrow and xarray objects, in the forms that the engine reads.

Only the types are converted here. Which column is time, and what its text means, the engine
decides as it does for a file.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np

from ._native import KoopmanError
from ._samples import Array, as_numbers

SECOND = np.timedelta64(1, "s")
# The shortest month of any calendar.
MONTH = datetime.timedelta(days=28)


class Column(NamedTuple):
    """A column whose `kind` is "numbers", "dates", "seconds", "labels" or "text"."""

    name: str
    kind: str
    values: Any


class Table(NamedTuple):
    """Columns with the labels that the user knows them by, and the levels of an index."""

    labels: list[Any]
    columns: list[Column]
    levels: list[Column]
    rows: int


def _seconds(dates: Array) -> Array:
    """Seconds since 1970."""
    whole = dates.astype("datetime64[s]")
    return np.asarray((whole - np.datetime64(0, "s")) / SECOND + (dates - whole) / SECOND)


def _dates(name: str, local: Array, utc: Array) -> Column:
    seconds = _seconds(local)
    return Column(name, "dates", np.column_stack([seconds, np.round(seconds - _seconds(utc))]))


def _model_dates(name: str, dates: list[Any]) -> Column:
    """The dates of a climate model, whose calendar may lack days or have a 30th of February."""
    if len(dates) > 1 and min(np.diff(np.array(dates))) >= MONTH:
        return Column(
            name, "text", [f"{d.year:04}-{d.month:02}-{min(d.day, 28):02}" for d in dates]
        )
    return Column(name, "seconds", np.array([(d - dates[0]).total_seconds() for d in dates]))


def _objects(name: str, cells: list[Any]) -> Column:
    """Python objects, with None for those that are missing."""
    first = next((cell for cell in cells if cell is not None), None)
    if isinstance(first, datetime.timedelta):
        spans = [np.nan if cell is None else cell.total_seconds() for cell in cells]
        return Column(name, "seconds", np.array(spans))
    if hasattr(first, "calendar") and None not in cells:
        return _model_dates(name, cells)
    if hasattr(first, "start_time"):
        cells = [getattr(cell, "start_time", None) for cell in cells]
    return Column(name, "text", ["" if cell is None else str(cell) for cell in cells])


def from_array(name: str, values: Array) -> Column:
    """A vector of any numpy type."""
    if values.dtype.kind in "biufc":
        return Column(name, "numbers", as_numbers(values).reshape(-1, 1))
    if values.dtype.kind == "M":
        return _dates(name, values, values)
    if values.dtype.kind == "m":
        return Column(name, "seconds", values / SECOND)
    return _objects(name, values.tolist())


def _from_pandas(name: str, values: Any) -> Column:
    """A series or an index."""
    import pandas as pd

    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Categorical(values).codes
        return Column(name, "labels", np.where(codes < 0, np.nan, codes))
    if isinstance(dtype, pd.DatetimeTZDtype):
        dates = pd.DatetimeIndex(values)
        return _dates(name, dates.tz_localize(None).to_numpy(), dates.tz_convert(None).to_numpy())
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return from_array(name, values.to_numpy())
    if dtype.kind in "biuf":
        return from_array(name, values.to_numpy(dtype=float, na_value=np.nan))
    missing = np.asarray(values.isna())
    return _objects(
        name, [None if gap else cell for cell, gap in zip(values, missing, strict=True)]
    )


def _pandas_table(frame: Any) -> Table:
    import pandas as pd

    frame = frame.to_frame() if frame.ndim == 1 else frame
    columns = [_from_pandas(str(label), values) for label, values in frame.items()]
    index = frame.index
    # The default index only counts the rows.
    counts_rows = index.name is None and index.equals(pd.RangeIndex(len(frame)))
    levels = [
        _from_pandas("" if name is None else str(name), index.get_level_values(k))
        for k, name in enumerate([] if counts_rows else index.names)
    ]
    return Table(list(frame.columns), columns, levels, len(frame))


def from_arrays(arrays: dict[Any, Any], levels: list[Column]) -> Table:
    """A table of named vectors."""
    columns = [from_array(str(label), np.asanyarray(values)) for label, values in arrays.items()]
    return Table(list(arrays), columns, levels, len(columns[0].values) if columns else 0)


def coordinate(data: Any, dimension: Any) -> list[Column]:
    """The coordinate of an xarray object along a dimension, as an index, if it has one."""
    if dimension not in data.coords:
        return []
    return [from_array(str(dimension), data.coords[dimension].to_numpy())]


def _dataset_table(dataset: Any) -> Table:
    dimensions = {variable.dims for variable in dataset.data_vars.values()}
    if len(dimensions) != 1 or len(along := dimensions.pop()) != 1:
        raise KoopmanError(
            f"the dataset's variables {list(dataset.data_vars)} are not vectors of one length; "
            "pass one of them, as in dataset['name']"
        )
    return from_arrays(dict(dataset.data_vars), coordinate(dataset, along[0]))


def is_table(data: Any) -> bool:
    """Whether it is a table or a series of pandas, Dask, polars or pyarrow, or a dataset."""
    marks = ("iloc", "npartitions", "get_column", "column_names", "data_vars")
    return not hasattr(data, "numblocks") and any(hasattr(type(data), mark) for mark in marks)


def table_of(data: Any) -> Table:
    """The columns of anything that `is_table`. A Dask frame is loaded whole."""
    kind = type(data)
    if hasattr(kind, "data_vars"):
        return _dataset_table(data)
    if hasattr(kind, "get_column"):
        return from_arrays({name: data[name].to_numpy() for name in data.columns}, [])
    if hasattr(kind, "column_names"):
        arrays = {name: data[name].to_numpy(zero_copy_only=False) for name in data.column_names}
        return from_arrays(arrays, [])
    return _pandas_table(data.compute() if hasattr(kind, "npartitions") else data)
