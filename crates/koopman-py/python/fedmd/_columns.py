"""The columns of pandas, polars, pyarrow and xarray objects, in the forms that the engine reads.

Only the types are converted here. Which column is time, and what its text means, the engine
decides as it does for a file.
"""

import datetime
import importlib.util
from typing import Any, NamedTuple

import numpy as np

from ._native import KoopmanError
from ._samples import Array, as_numbers

SECOND = np.timedelta64(1, "s")
# The shortest month of any calendar.
MONTH = datetime.timedelta(days=28)
# The days by which the middles or the ends of months differ.
MONTH_SPREAD = 3


class Column(NamedTuple):
    """A column whose `kind` is "numbers", "dates", "seconds", "labels" or "text"."""

    name: str
    kind: str
    values: Any
    # Whole numbers as they were, where a float may not hold all their digits.
    exact: Array | None = None

    def as_labels(self) -> "Column":
        """The same, if it only tells trajectories apart."""
        if self.exact is None:
            return self
        return Column(self.name, "labels", np.unique(self.exact, return_inverse=True)[1] * 1.0)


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
    keeps_to_months = all(abs(date.day - dates[0].day) <= MONTH_SPREAD for date in dates)
    if len(dates) > 1 and min(abs(np.diff(np.array(dates)))) >= MONTH and keeps_to_months:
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
        exact = values if values.dtype.kind in "iu" and not np.ma.is_masked(values) else None
        return Column(name, "numbers", as_numbers(values).reshape(-1, 1), exact)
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


def is_time(data: Any, name: Any) -> bool:
    """Whether a dimension or a coordinate of an xarray object is evidently time."""
    if str(name).lower() in ("t", "time"):
        return True
    first = data.coords[name][:1].to_numpy() if name in data.coords else np.zeros(0)
    return from_array("", first).kind in ("dates", "seconds")


def stamps_along(data: Any, dimension: Any, named: Any = None) -> Any:
    """The name of the coordinate that says when each place along a dimension was taken, if any."""
    along = [name for name, values in data.coords.items() if values.dims == (dimension,)]
    along.sort(key=lambda name: (name != named, not is_time(data, name), name != dimension))
    fitting = (name for name in along if name in (named, dimension) or is_time(data, name))
    return next(fitting, None)


def coordinate(data: Any, dimension: Any, named: Any = None) -> list[Column]:
    """That coordinate as an index."""
    name = stamps_along(data, dimension, named)
    return [] if name is None else [from_array(str(name), data.coords[name].to_numpy())]


def _dataset_table(dataset: Any) -> Table:
    dimensions = {variable.dims for variable in dataset.data_vars.values()}
    if len(dimensions) != 1 or len(along := dimensions.pop()) != 1:
        raise KoopmanError(
            f"the dataset's variables {list(dataset.data_vars)} are not vectors of one length; "
            "pass one of them, as in dataset['name']"
        )
    return from_arrays(dict(dataset.data_vars), coordinate(dataset, along[0]))


def _from_arrow(name: str, values: Any) -> Column:
    """A column of pyarrow."""
    plain = values.to_numpy(zero_copy_only=False)
    if getattr(values.type, "tz", None) is None:
        return from_array(name, plain)
    import pyarrow.compute

    return _dates(name, pyarrow.compute.local_timestamp(values).to_numpy(False), plain)


def _arrow_table(table: Any) -> Table:
    if table.schema.pandas_metadata and importlib.util.find_spec("pandas"):
        return _pandas_table(table.to_pandas())
    columns = [_from_arrow(name, table[name]) for name in table.column_names]
    return Table(table.column_names, columns, [], table.num_rows)


def _from_polars(values: Any) -> Column:
    if getattr(values.dtype, "time_zone", None) is None:
        return from_array(values.name, values.to_numpy())
    return _dates(values.name, values.dt.replace_time_zone(None).to_numpy(), values.to_numpy())


def is_table(data: Any) -> bool:
    """Whether it is a table or a series of pandas, Dask, polars or pyarrow, or a dataset."""
    marks = ("iloc", "npartitions", "get_column", "collect_schema", "column_names", "data_vars")
    return not hasattr(data, "numblocks") and any(hasattr(type(data), mark) for mark in marks)


def table_of(data: Any) -> Table:
    """The columns of anything that `is_table`. A lazy frame is loaded whole."""
    kind = type(data)
    if hasattr(kind, "data_vars"):
        return _dataset_table(data)
    if hasattr(kind, "get_column") or hasattr(kind, "collect_schema"):
        frame = data.lazy().collect()
        return Table(frame.columns, [_from_polars(values) for values in frame], [], len(frame))
    if hasattr(kind, "column_names"):
        return _arrow_table(data)
    return _pandas_table(data.compute() if hasattr(kind, "npartitions") else data)
