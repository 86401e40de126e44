"""Tables and labelled arrays as trajectories, through the reader that files go through."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from . import _columns, _native
from ._columns import Table
from ._native import KoopmanError
from ._samples import Array, Block, Clock, KoopmanWarning, as_numbers, as_table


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
    warnings: tuple[bytes, ...] = ()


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


def _with_values(table: Table, role: str, values: Any) -> Table:
    """The table with an array of weights, errors or labels of offsets as its last column."""
    values = np.asanyarray(values)
    if values.shape != (table.rows,):
        raise KoopmanError(f"{role} has shape {values.shape}, but the data has {table.rows} rows")
    if role == "offsets":
        values = np.unique(values.astype(str), return_inverse=True)[1]
    return table._replace(columns=[*table.columns, _columns.from_array(role, as_numbers(values))])


def _is_group(table: Table, column: _columns.Column, options: dict[str, Any]) -> bool:
    """Whether a column holds the labels of trajectories or of offsets, and has no other role."""
    places = {
        column.name,
        *(str(j + 1) for j, other in enumerate(table.columns) if other is column),
    }
    others = {options["time"], options["weights"], *options["columns"], *options["inputs"]}
    return bool({options["group"], options["offsets"]} & places) and not places & others


def read(table: Table, reading: dict[str, Any], name: str = "data") -> Record:
    """The trajectories of a table. `reading` has any of the keywords that `spectrum` has."""
    start, stop, _ = reading.get("rows", slice(None)).indices(table.rows)
    if start >= stop or not table.columns:
        raise KoopmanError(f"{name}: found 0 rows of data, but at least 2 are needed")
    roles = {}
    for role in ("weights", "errors", "offsets"):
        if reading.get(role) is None or isinstance(reading[role], (str, int)):
            roles[role] = _place(table, reading.get(role))
        else:
            table = _with_values(table, role, reading[role])
            roles[role] = str(len(table.columns))
    plain = ("dt", "dates", "decimal", "unordered", "uneven", "missing")
    options = {
        **{key: reading.get(key) for key in plain},
        **{key: _place(table, reading.get(key)) for key in ("time", "group")},
        "columns": [_place(table, label) for label in reading.get("columns", [])],
        "inputs": [_place(table, label) for label in reading.get("inputs") or []],
        **roles,
        "first_row": start + 1,
        "last_row": stop,
    }
    columns, levels = (
        [column.as_labels() if _is_group(table, column, options) else column for column in listed]
        for listed in (table.columns, table.levels)
    )
    found = _native.read_table(name, columns, levels, options)
    kinds = {"weights": float, "times": float, "errors": float, "offsets": np.uint64}
    extras: dict[str, Any] = {
        key: np.array(found[key], kind) for key, kind in kinds.items() if found[key] is not None
    }
    whole = Block(found["states"], name=name, **extras)
    starts = [0] if reading.get("unordered") else found["starts"]
    ends = [*starts[1:], len(whole.states)]
    parts = [whole.take(slice(*span)) for span in zip(starts, ends, strict=True)]
    clock = found["clock"] if found["timed"] else None
    inputs = len(reading.get("inputs") or [])
    return Record(parts, clock, found["names"], found["notes"], inputs, None, (*found["warnings"],))


def selection(table: Table, names: list[str], name: str, owner: str) -> list[Any]:
    """The labels of the columns that stand for the variables `names` of `owner`, in their order."""
    given = [column.name for column in table.columns]
    order = _native.match_columns(names, given, owner, name)
    if order is None and given[: len(names)] == names:
        order = list(range(len(names)))
    elif len(given) == len(names) and (
        renamed := _native.renamed_columns(names, given, owner, name)
    ):
        warnings.warn(renamed[1], KoopmanWarning, stacklevel=4)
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
    if time in data.coords and data[time].ndim == 1:
        return data[time].dims[0]
    for dimension in data.dims:
        if _columns.is_time(data, _columns.stamps_along(data, dimension) or dimension):
            return dimension
    return data.dims[-1 if transpose else 0]


def spread(part: Block, levels: list[_columns.Column], reading: dict[str, Any]) -> Record:
    """The rows of an array on the grid of their times, with an empty row for each skipped one."""
    count = len(part.states)
    numbers = _columns.from_arrays({"x1": np.arange(count)}, levels)
    options = {key: reading[key] for key in ("dt", "dates", "rows", "uneven")}
    record = read(numbers, {**options, "columns": ["x1"], "missing": ["none"]}, part.name)
    parts = []
    for placed in record.parts:
        rows = placed.states[:, 0]
        gaps = np.isnan(rows)
        if gaps.any():
            taken = part.take(np.where(gaps, 0, rows).astype(int))
            taken = taken._replace(states=taken.states * np.where(gaps, np.nan, 1)[:, None])
        elif (np.abs(np.diff(rows)) != 1).any():
            taken = part.take(rows.astype(int))
        else:
            taken = part.take(slice(int(rows.min()), int(rows.max()) + 1))
            taken = taken.take(slice(None, None, -1)) if rows[0] > rows[-1] else taken
        parts.append(taken._replace(times=placed.times))
    return record._replace(parts=parts, names=[], inputs=len(reading["inputs"]))


def values_along(data: Any, dimension: Any) -> Any:
    """The values of a DataArray with a row for each place along a dimension."""
    return as_table(data.transpose(dimension, ...).data)
