"""Data in memory, of any kind that `spectrum` takes, as trajectories or pairs."""

import os
from typing import Any

import numpy as np

from . import _columns, _fields, _inputs, _native, _tables
from ._native import KoopmanError
from ._samples import Block, Clock, as_table, paired
from ._tables import Record

# What tells the rows of a record apart.
UNLIKE = ("errors", "offsets")


def trajectories(data: Any) -> list[Any]:
    """A list of arrays, frames or paths is several trajectories; one of numbers or rows is one."""
    first = data[0] if isinstance(data, (list, tuple)) and data else None
    is_array = getattr(first, "ndim", 0) > 0 or (isinstance(first, list) and np.ndim(first) > 1)
    several = is_array or _columns.is_table(first) or isinstance(first, (str, os.PathLike))
    return list(data) if several else [data]


def with_columns(part: Block, columns: list[int], inputs: int = 0) -> Block:
    """These variables of each state. The last are inputs, which second states need not have."""
    following = None if part.next is None else part.next[:, columns[: len(columns) - inputs]]
    return part._replace(states=part.states[:, columns], next=following)


def _second_states(following: Any, names: list[str], transpose: bool) -> Any:
    if following is None:
        return None
    if _columns.is_table(following):
        return _tables.states_of(following, names, "next", "the data")
    if _tables.is_labelled_array(following):
        return _tables.values_along(following, _tables.time_dimension(following, None, transpose))
    return as_table(following, transpose)


def array_part(table: Any, following: Any, reading: dict[str, Any]) -> Block:
    """The chosen columns of an array, with the inputs last."""
    columns, inputs, weights = reading["columns"], reading["inputs"], reading["weights"]
    width = table.shape[1]
    others = inputs + ([weights] if isinstance(weights, (int, str)) else [])
    if not all(isinstance(j, (int, np.integer)) and 0 <= j < width for j in columns + others):
        named = columns + others
        raise KoopmanError(f"an array's columns are numbers from 0 to {width - 1}, not {named}")
    if others:
        columns = [j for j in columns if j not in inputs] or [
            j for j in range(width) if j not in others
        ]
    if others and not columns:
        raise KoopmanError("no column is left for the states; name fewer as inputs")
    if isinstance(weights, int):
        weights = table[:, weights]
    second = _second_states(following, [], reading["transpose"])
    part = paired(table, second, weights, len(inputs))
    if second is not None and second.shape[1] < width:
        places = [j - sum(place < j for place in inputs) for j in columns]
        return part._replace(states=table[:, columns + inputs], next=second[:, places])
    return with_columns(part, columns + inputs, len(inputs)) if columns else part


def _from_table(
    table: _columns.Table, following: Any, reading: dict[str, Any], name: str
) -> Record:
    table, inputs = _inputs.in_table(table, reading["inputs"])
    reading = {**reading, "inputs": inputs}
    if following is None:
        return _tables.read(table, reading, name)
    record = _tables.read(table, {**reading, "unordered": True, "rows": slice(None)}, name)
    first, names = record.parts[0], record.names[: len(record.names) - record.inputs]
    second = _second_states(following, names, reading["transpose"])
    part = paired(first.states, second, first.weights, record.inputs).take(reading["rows"])
    return record._replace(parts=[part], clock=None)


def _without_codes(values: Any, missing: list[str]) -> Any:
    """An array with NaN for the codes that the user states."""
    try:
        codes = [float(code) for code in missing if code != "none"]
    except ValueError as error:
        raise KoopmanError(f"missing must be numbers for an array, not {missing}") from error
    if values is None or not codes:
        return values
    codes += [float(np.float32(code)) for code in codes]
    return values * np.where(np.isin(values, codes), np.nan, 1)


def _record(item: Any, following: Any, reading: dict[str, Any], name: str) -> Record:
    """The trajectories, or the pairs, of one item of the data."""
    item = _fields.of_dataset(item, reading["var"])
    if _columns.is_table(item):
        return _from_table(_columns.table_of(item), following, reading, name)
    levels = []
    if _tables.is_labelled_array(item):
        dimension = _tables.time_dimension(item, reading["time"], reading["transpose"])
        if following is None and reading["time"] in (None, dimension, *item.coords):
            levels = _columns.coordinate(item, dimension, reading["time"])
        axes = _fields.labelled_axes(item, dimension)
        item = _tables.values_along(item, dimension)
    else:
        axes = _fields.plain_axes(item, reading["transpose"])
        item = as_table(item, reading["transpose"])
    has_roles = reading["time"] not in (None, "none") or reading["group"] is not None
    if (has_roles and not levels) or any(reading.get(key) is not None for key in UNLIKE):
        table = _columns.from_arrays(dict(enumerate(item.T)), levels)
        time = None if levels else "none" if reading["time"] is None else reading["time"]
        return _from_table(table, following, {**reading, "time": time}, name)
    item, width = _without_codes(item, reading["missing"]), item.shape[1]
    following = (
        following if _columns.is_table(following) else _without_codes(following, reading["missing"])
    )
    is_plain = following is None and reading["inputs"] is None
    masked, notes = (
        ([], []) if reading["columns"] else _fields.masked_columns(item[reading["rows"]], is_plain)
    )
    item, inputs = _inputs.in_array(item, reading["inputs"], reading["transpose"])
    others = {
        *inputs,
        *masked,
        *([reading["weights"]] if isinstance(reading["weights"], int) else []),
    }
    states = [j for j in reading["columns"] or range(width) if j not in others]
    reading = {**reading, "inputs": inputs, "columns": states if masked else reading["columns"]}
    part = array_part(item, following, reading)
    if levels:
        record = _tables.spread(part, levels, reading)
    else:
        record = Record([part.take(reading["rows"])], None, [], [], len(inputs))
    field = _fields.of_array(axes, states, masked) if width > 1 else None
    return record._replace(notes=notes + record.notes, field=field)


def _common_clock(records: list[Record]) -> Clock | None:
    """The clock of the last record that has one. Uneven times are put in the first one's step."""
    clocks = [(k, record.clock) for k, record in enumerate(records) if record.clock is not None]
    for place, (k, (step, end, scale)) in enumerate(clocks):
        first, parts = clocks[0][1][0], records[k].parts
        if parts[0].times is None:
            _native.check_same_step(first, step, f"trajectory {k + 1}")
        else:
            parts[:] = [part._replace(times=part.times * step / first) for part in parts]
            clocks[place] = (k, (first, end, scale))
    return clocks[-1][1] if clocks else None


def gather(items: list[Any], nexts: list[Any], reading: dict[str, Any]) -> tuple[Record, Clock]:
    """All the items as one record, with the variables in the order of the first, and its clock."""
    by_row = {
        key: trajectories(reading.get(key)) if len(items) > 1 else [reading.get(key)]
        for key in ("weights", *UNLIKE)
    }
    is_shared = len(items) == 1 or _inputs.are_labels(reading["inputs"])
    inputs = [reading["inputs"]] * len(items) if is_shared else trajectories(reading["inputs"])
    if len(inputs) != len(items):
        raise KoopmanError(f"inputs has {len(inputs)} parts, but the data has {len(items)}")
    records = []
    for k, item in enumerate(items):
        of_rows = {key: parts[k % len(parts)] for key, parts in by_row.items()}
        of_item = {**reading, **of_rows, "inputs": inputs[k]}
        name = f"trajectory {k + 1}" if len(items) > 1 else "data"
        records.append(_record(item, nexts[k % len(nexts)], of_item, name))

    stamped = _common_clock(records)
    names = next((record.names for record in records if record.names), [])
    parts: list[Block] = []
    warnings = list(dict.fromkeys(warning for record in records for warning in record.warnings))
    for k, record in enumerate(records):
        compared = (names, record.names, "the first", f"trajectory {k + 1}")
        order, renamed = _native.match_columns(*compared), _native.renamed_columns(*compared)
        warnings += renamed[:1] if renamed else []
        keeps = order is None or len(record.names) != len(names)
        parts += [
            part if keeps else with_columns(part, order or [], record.inputs)
            for part in record.parts
        ]
    if len(parts) > 1:
        parts = [part._replace(name=f"trajectory {k + 1}") for k, part in enumerate(parts)]

    dt = 1.0 if reading["dt"] is None else float(reading["dt"])
    last = max(reading["rows"].start or 0, 0) + len(parts[-1].states) - 1
    clock = stamped or (dt, last * dt, "plain")
    notes = list(dict.fromkeys(note for record in records for note in record.notes))
    field = _fields.common(records)
    return Record(parts, clock, names, notes, records[0].inputs, field, tuple(warnings)), clock
