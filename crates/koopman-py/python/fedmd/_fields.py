"""The shape and the mask of a field, which its flattened rows have lost."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import _native, _tables
from ._native import KoopmanError
from ._samples import BLOCK_VALUES, Array, as_numbers, is_lazy

# A name, a length, and coordinates if there are any.
Axis = tuple[str, int, list[float]]


class Field(NamedTuple):
    """The axes of a snapshot, and the point of each variable."""

    axes: list[Axis]
    places: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for _, length, _ in self.axes)

    def spread(self, rows: Array) -> Array:
        """Rows of variables as rows of all the points, with NaN where they are masked."""
        whole = np.full((len(rows), math.prod(self.shape)), np.nan, dtype=rows.dtype)
        whole[:, self.places] = rows
        return whole


def of_dataset(data: Any, var: str | None) -> Any:
    """The fields of an xarray dataset, if they are on one grid. Other data stays as it is."""
    if not hasattr(type(data), "data_vars"):
        return data
    names = list(data.data_vars) if var is None else var.split(",")
    if missing := [name for name in names if name not in data]:
        raise KoopmanError(
            f"the dataset has no variable {missing[0]!r}, but {list(data.data_vars)}"
        )
    helpers = {values.attrs.get("bounds") for values in data.coords.values()}
    data = data[[name for name in names if name not in helpers and data[name].ndim > 0]]
    grids = {values.dims for values in data.data_vars.values()}
    if len(grids) != 1 or len(grid := grids.pop()) == 1:
        return data
    stacked = data.to_array("variable").transpose(grid[0], "variable", ...)
    return stacked.squeeze("variable", drop=True) if len(data.data_vars) == 1 else stacked


def labelled_axes(data: Any, time: Any) -> list[Axis]:
    """The axes of a DataArray's snapshot."""

    def coordinates(name: Any) -> list[float]:
        is_numeric = name in data.coords and data[name].dtype.kind in "iuf"
        return [float(value) for value in data[name].values] if is_numeric else []

    return [(str(dim), data.sizes[dim], coordinates(dim)) for dim in data.dims if dim != time]


def plain_axes(data: Any, transpose: bool) -> list[Axis]:
    """The axes of an array's snapshot."""
    shape = getattr(data, "shape", None) or np.shape(data)
    return [("", length, []) for length in (shape[:-1] if transpose else shape[1:])]


def _is_missing(rows: Any) -> Any:
    values = rows.map_blocks(as_numbers) if is_lazy(rows) else as_numbers(rows)
    size = abs(values)
    return np.isnan(values) | ((size >= _native.FILL[0]) & (size < _native.FILL[1]))


def masked_columns(table: Any, may_be_filled: bool) -> tuple[list[int], list[bytes]]:
    """The columns that have too few values to keep, and any note on them.

    Only a table whose first rows lack values is counted through.
    """
    if table.shape[1] == 1 or not bool(_is_missing(table[:2]).any()):
        return [], []
    if is_lazy(table):
        import dask

        gaps = _is_missing(table)
        present, missing = dask.compute((~gaps).sum(axis=0), gaps.sum(axis=1))  # type: ignore[attr-defined,no-untyped-call,unused-ignore]
        return _native.masked_columns(present.tolist(), missing.tolist(), False)
    height = max(BLOCK_VALUES // table.shape[1], 1)
    present, missing = np.zeros(table.shape[1], dtype=int), []
    for start in range(0, len(table), height):
        gaps = _is_missing(table[start : start + height])
        present += (~gaps).sum(axis=0)
        missing += gaps.sum(axis=1).tolist()
    return _native.masked_columns(present.tolist(), missing, may_be_filled)


def of_array(axes: list[Axis], states: list[int], masked: list[int]) -> Field | None:
    """The field of an array whose state is these columns, if it has a shape, a name or a mask."""
    if math.prod(length for _, length, _ in axes) <= max(states + masked):
        return None
    if len(axes) > 1:
        return Field(axes, states)
    if not (masked or axes[0][0]):
        return None
    name, _, coordinates = axes[0]
    points = sorted(states + masked)
    kept = [coordinates[j] for j in points] if coordinates else []
    return Field([(name, len(points), kept)], np.searchsorted(points, states).tolist())


def common(records: list["_tables.Record"]) -> Field | None:
    """The field of some trajectories. An error if they differ in it."""
    first: Field | None = records[0].field
    for k, field in enumerate(record.field for record in records):
        if first and field and (field.shape, field.places) != (first.shape, first.places):
            raise KoopmanError(
                f"trajectory {k + 1} has another shape or mask than the first; give both the same"
            )
    return first
