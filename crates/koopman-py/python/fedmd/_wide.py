"""A Dask field, whose chunks stay where they are.

The engine asks for three kinds of product, and gets only their results: a few numbers for each
row, or for each point. Every task works on one chunk, or on a strip of no more columns.
Only of a field of at most 1,024 points does the client get the first rows themselves.
"""

from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute

from . import _native
from ._native import KoopmanError
from ._samples import Array, Block, Clock, as_numbers

# The client holds the principal components of this many rows at a time.
BATCH_ROWS = 1 << 16
# A strip of the first rows has at most about this many numbers.
STRIP_VALUES = 1 << 22


def _computed(*arrays: Any) -> Any:
    return compute(*arrays)  # type: ignore[no-untyped-call,unused-ignore]


def _joined(arrays: list[Any]) -> Any:
    """Arrays end to end, as lazy numbers with NaN at any mask."""
    if arrays[0] is None:
        return None
    whole = da.concatenate([da.asarray(array) for array in arrays])
    kind = np.complex128 if np.iscomplexobj(whole) else np.float64
    return whole.map_blocks(as_numbers, meta=np.empty((0, 0), kind))


def _triangle(rows: Array, axis: Any, keepdims: bool) -> Any:
    """The triangular factor of a strip, or of the factors of several."""
    return np.linalg.qr(rows, mode="r")


def _outline(states: Any) -> Any:
    """The first variables, with NaN in each row that has a gap anywhere."""
    is_whole = da.isfinite(states).all(axis=1, keepdims=True)
    return da.where(is_whole, states[:, : _native.OUTLINED], np.nan)


class Batch:
    """Consecutive rows of the field, in one part or several."""

    def __init__(self, parts: list[Block], variables: int) -> None:
        self.parts = parts
        self.variables = variables
        self.states = _joined([part.states[:, :variables] for part in parts])
        self.next = _joined([None if p.next is None else p.next[:, :variables] for p in parts])

    def outlines(self, is_head: bool) -> list[Block]:
        """The parts in memory, without their wide states. The head keeps an outline of those."""
        narrow = [
            None if array is None else _outline(array) if is_head else np.zeros((len(array), 1))
            for array in (self.states, self.next)
        ]
        extras = [[part.states[:, self.variables :], part.weights] for part in self.parts]
        (states, following), extras = _computed(narrow, extras)
        outlines, start = [], 0
        for part, (inputs, weights) in zip(self.parts, extras, strict=True):
            rows = slice(start, start + len(inputs))
            outline = part._replace(
                states=np.hstack([states[rows], as_numbers(inputs)]),
                next=None if following is None else as_numbers(following[rows]),
                weights=None if weights is None else as_numbers(weights),
            )
            outlines.append(outline)
            start = rows.stop
        return outlines

    def _rows(self, rows: list[int]) -> Any:
        return self.states if len(rows) == len(self.states) else self.states[rows]

    def condensed(self, rows: list[int]) -> Array:
        """Some rows in an orthonormal basis of their span, by a tree of QR factors of strips."""
        if self.variables <= _native.WIDEST_COPIED:
            return as_numbers(self._rows(rows).compute())
        width = min(max(self.states.chunks[1]), STRIP_VALUES // len(rows))
        strips = self._rows(rows).T.rechunk((width, -1))
        triangle = da.reduction(
            strips, _triangle, _triangle, 0, keepdims=True, dtype=strips.dtype, meta=strips._meta
        )
        return as_numbers(_computed(triangle.to_delayed().item())[0].T)

    def combined(self, rows: list[int], weights: Array) -> Array:
        """Sums of some rows, as columns, with a column of weights for each sum."""
        chosen = self._rows(rows)
        return as_numbers((chosen.T @ da.from_array(weights, (chosen.chunks[0], -1))).compute())

    def projected(self, axes: Array, offset: Array) -> tuple[Array, Array | None, list[float]]:
        """The rows and second states along some axes, and the rows' squares about a point."""
        both = [array for array in (self.states, self.next) if array is not None]
        products = [array @ da.from_array(axes, (array.chunks[1], -1)) for array in both]
        point = da.from_array(offset, (1, self.states.chunks[1]))
        squares = (abs(self.states - point) ** 2).sum(axis=1)
        unbounded = [da.isinf(array).any(axis=1) for array in both]
        products, squares, unbounded = _computed(products, squares, unbounded)
        for states, rows in zip(both, unbounded, strict=True):
            if rows.any():
                raise self._infinity(states, int(rows.argmax()))
        following = None if self.next is None else as_numbers(products[1])
        return as_numbers(products[0]), following, squares.tolist()

    def _infinity(self, states: Any, row: int) -> KoopmanError:
        variable = int(da.isinf(states[row]).argmax().compute())
        for part in self.parts:
            if row < len(part.states):
                break
            row -= len(part.states)
        return KoopmanError(
            f"{part.name}, row {part.first_row + row + 1}: variable {variable + 1} is inf; "
            "correct it, or write NaN to skip the row"
        )


def _batches(parts: list[Block], head_rows: int, variables: int) -> Iterator[Batch]:
    """The head, and then the other rows."""
    room = head_rows
    taken: list[Block] = []
    for part in parts:
        start = 0
        while start < len(part.states):
            piece = part.take(slice(start, start + room))
            taken.append(piece._replace(first_row=part.first_row + start, starts=start == 0))
            start, room = start + len(piece.states), room - len(piece.states)
            if room == 0:
                yield Batch(taken, variables)
                room, taken = BATCH_ROWS, []
    if taken:
        yield Batch(taken, variables)


def fit(parts: list[Block], clock: Clock, settings: dict[str, Any]) -> _native.Analysis:
    """The analysis of a lazy field, on whichever scheduler is in force."""
    widths = {part.states.shape[1] for part in parts}
    if len(widths) > 1:
        raise KoopmanError(
            f"the trajectories have {min(widths)} to {max(widths)} variables; give all the same"
        )
    variables = widths.pop() - settings["inputs"]
    rows = _native.head_rows(variables, parts[0].next is not None, settings)
    return _native.analyze_apart(_batches(parts, rows, variables), clock, settings)
