"""Inputs, which are the last columns of the rows that the engine gets."""

from typing import Any

import numpy as np

from . import _columns, _native, _tables
from ._columns import Table
from ._native import KoopmanError
from ._samples import Array, as_numbers, as_states, as_table, is_lazy


def are_labels(inputs: Any) -> bool:
    """Whether `inputs=` names columns of the data, and does not hold values of its own."""
    entries = inputs if isinstance(inputs, (list, tuple, range)) else [inputs]
    return inputs is None or all(isinstance(entry, (str, int, np.integer)) for entry in entries)


def _values(inputs: Any, rows: int, transpose: bool) -> tuple[list[str], Any]:
    """The names of some inputs, and their values with a row for each time."""
    names: list[str] = []
    if _columns.is_table(inputs):
        table = _columns.table_of(inputs)
        record = _tables.read(table, {"columns": table.labels, "unordered": True}, "inputs")
        names, values = record.names, record.parts[0].states
    else:
        values = as_table(inputs.data if _tables.is_labelled_array(inputs) else inputs, transpose)
    if len(values) != rows:
        raise KoopmanError(
            f"inputs has {len(values)} rows, but the data has {rows}; give one for each row"
        )
    is_named = bool(names) and not any(name.isdigit() for name in names)
    return names if is_named else [f"u{j + 1}" for j in range(values.shape[1])], values


def in_table(table: Table, inputs: Any) -> tuple[Table, list[Any]]:
    """The table with any values of inputs as further columns, and the labels of the inputs."""
    if are_labels(inputs):
        return table, _labels(inputs)
    names, values = _values(inputs, table.rows, False)
    values = as_numbers(np.asanyarray(values))
    columns = [
        _columns.from_array(name, column) for name, column in zip(names, values.T, strict=True)
    ]
    labels = [("input", name) for name in names]
    return table._replace(labels=table.labels + labels, columns=table.columns + columns), labels


def in_array(array: Any, inputs: Any, transpose: bool = False) -> tuple[Any, list[Any]]:
    """The array with any values of inputs as further columns, and the places of the inputs."""
    if are_labels(inputs):
        return array, _labels(inputs)
    _, values = _values(inputs, len(array), transpose)
    places = list(range(array.shape[1], array.shape[1] + values.shape[1]))
    if is_lazy(array) or is_lazy(values):
        import dask.array as da

        return da.concatenate([array, values], axis=1), places
    return np.hstack([as_numbers(array), as_numbers(values)]), places


def _labels(inputs: Any) -> list[Any]:
    return (
        list(inputs)
        if isinstance(inputs, (list, tuple, range))
        else [inputs] * (inputs is not None)
    )


def future(under: Any, names: list[str], steps: int | None) -> Array:
    """The first rows of the future inputs. A table may hold other columns too."""
    if not names:
        return np.zeros((0, 0))
    if _columns.is_table(under):
        table = _columns.table_of(under)
        given = [column.name for column in table.columns]
        is_numbered = names == [f"u{j + 1}" for j in range(len(names))]
        is_unnamed = all(name.isdigit() or name == "None" for name in given)
        order = _native.match_columns(names, given, "the model's inputs", "under")
        if order is None and given != names and not (is_numbered or is_unnamed):
            raise KoopmanError(f"under has the columns {given}, but the model's inputs are {names}")
        under = _tables.states_of(under, names, "under", "the model's inputs")
    values = as_states(under, len(names))
    if steps is not None and steps > len(values):
        raise KoopmanError(f"under has {len(values)} rows of inputs, too few for {steps} steps")
    return values[:steps]
