"""Tables and labelled arrays as trajectories, through the reader that files go through."""

from typing import Any, NamedTuple

import numpy as np

from . import _columns, _native
from ._columns import Table
from ._native import KoopmanError
from ._samples import Array, Block, Clock, as_numbers, as_table


class Record(NamedTuple):
    """The trajectories of one table or array."""

    parts: list[Block]
    # None if it has no time of its own.
    clock: Clock | None
    names: list[str]
    notes: list[bytes]
    # The number of last columns that are inputs.
    inputs: int = 0
    # The shape and the mask of an array's snapshots, as a `Field`.
    field: Any = None


def _place(table: Table, label: Any) -> str | None:
    """A column as the reader names it: by its number from 1, or by text for it to look up."""
    if label is None:
        return None
    if label in table.labels:
        return str(table.labels.index(label) + 1)
    if isinstance(label, (int, np.integer)) and 0 <= label < len(table.labels):
        return str(label + 1)
    if not isinstance(label, str) or label.isdigit():
        raise KoopmanError(f"there is no column {label!r}; the table has {table.labels}")
    return label


def _with_weights(table: Table, weights: Any) -> Table:
    """The table with an array of weights as its last column."""
    values = as_numbers(np.asanyarray(weights))
    if values.shape != (table.rows,):
        raise KoopmanError(f"weights has shape {values.shape}, but the data has {table.rows} rows")
    return table._replace(columns=[*table.columns, _columns.from_array("weights", values)])


def read(table: Table, reading: dict[str, Any], name: str = "data") -> Record:
    """The trajectories of a table. `reading` has any of the keywords that `spectrum` has."""
    start, stop, _ = reading.get("rows", slice(None)).indices(table.rows)
    if start >= stop or not table.columns:
        raise KoopmanError(f"{name}: found 0 rows of data, but at least 2 are needed")
    weights = reading.get("weights")
    if weights is None or isinstance(weights, (str, int)):
        weights = _place(table, weights)
    else:
        table = _with_weights(table, weights)
        weights = str(len(table.columns))
    options = {
        **{key: reading.get(key) for key in ("dt", "dates", "decimal", "unordered", "uneven")},
        **{key: _place(table, reading.get(key)) for key in ("time", "group")},
        "columns": [_place(table, label) for label in reading.get("columns", [])],
        "inputs": [_place(table, label) for label in reading.get("inputs") or []],
        "weights": weights,
        "first_row": start + 1,
        "last_row": stop,
    }
    found = _native.read_table(name, table.columns, table.levels, options)
    weights = None if found["weights"] is None else np.array(found["weights"])
    times = None if found["times"] is None else np.array(found["times"])
    whole = Block(found["states"], None, weights, name, times=times)
    starts = [0] if reading.get("unordered") else found["starts"]
    ends = [*starts[1:], len(whole.states)]
    parts = [whole.take(slice(*span)) for span in zip(starts, ends, strict=True)]
    clock = found["clock"] if found["timed"] else None
    return Record(parts, clock, found["names"], found["notes"], len(reading.get("inputs") or []))


def selection(table: Table, names: list[str], name: str, owner: str) -> list[Any]:
    """The labels of the columns that stand for the variables `names` of `owner`, in their order."""
    own = [column.name for column in table.columns]
    order = _native.match_columns(names, own, owner, name)
    if order is None and own[: len(names)] == names:
        order = list(range(len(names)))
    return table.labels if order is None else [table.labels[j] for j in order]


def states_of(data: Any, names: list[str], name: str, owner: str) -> Array:
    """A row for each of a table's, with its columns matched to the variables of `owner`."""
    table = _columns.table_of(data)
    reading = {"columns": selection(table, names, name, owner), "unordered": True}
    return np.asarray(read(table, reading, name).parts[0].states)


def is_labelled_array(data: Any) -> bool:
    """Whether it is xarray's DataArray."""
    return hasattr(type(data), "coords") and hasattr(data, "dims") and not _columns.is_table(data)


def time_dimension(data: Any, time: Any, transpose: bool) -> Any:
    """The dimension of a DataArray that time runs along."""
    if time in data.dims:
        return time
    for dimension in data.dims:
        kinds = [level.kind for level in _columns.coordinate(data, dimension)]
        if str(dimension).lower() in ("t", "time") or kinds in (["dates"], ["seconds"]):
            return dimension
    return data.dims[-1 if transpose else 0]


def spread(part: Block, levels: list[_columns.Column], reading: dict[str, Any]) -> Record:
    """The rows of an array on the grid of their times, with an empty row for each skipped one."""
    count = len(part.states)
    numbers = _columns.from_arrays({"x1": np.arange(count)}, levels)
    record = read(
        numbers, {key: reading[key] for key in ("dt", "dates", "rows", "uneven")}, part.name
    )
    parts = []
    for placed in record.parts:
        rows = placed.states[:, 0]
        gaps = np.isnan(rows)
        if gaps.any():
            taken = part.take(np.where(gaps, 0, rows).astype(int))
            taken = taken._replace(states=taken.states * np.where(gaps, np.nan, 1)[:, None])
        else:
            taken = part.take(slice(int(rows[0]), int(rows[-1]) + 1))
        parts.append(taken._replace(times=placed.times))
    return record._replace(parts=parts, names=[], inputs=len(reading["inputs"]))


def values_along(data: Any, dimension: Any) -> Any:
    """The values of a DataArray with a row for each place along a dimension."""
    return as_table(data.transpose(dimension, ...).data)
