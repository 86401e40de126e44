"""Arrays of any layout, as the blocks of rows that the engine takes."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._native import KoopmanError

Array = NDArray[Any]
# The step, the time of the last row, and what the times count.
Clock = tuple[float, float, str]

# The engine copies this many numbers at a time, so a memory-mapped array is never loaded whole.
BLOCK_VALUES = 1 << 18
# Longer rows go one at a time, which spares turning them into columns and back.
ROW_VALUES = 1 << 14


class KoopmanWarning(UserWarning):
    """Something that limits the worth of a result."""


class Block(NamedTuple):
    """Rows of one trajectory, or of pairs. Until `blocks` cuts it up, it may hold Dask arrays."""

    states: Any
    next: Any = None
    weights: Any = None
    name: str = "data"
    first_row: int = 0
    starts: bool = True
    # In steps from the start of the trajectory, if they are uneven.
    times: Any = None
    # Each row's standard error, and the number of its level.
    errors: Any = None
    offsets: Any = None

    def take(self, rows: Any) -> "Block":
        """The same rows of each array."""
        arrays = {
            key: getattr(self, key)
            for key in ("states", "next", "weights", "times", "errors", "offsets")
        }
        return self._replace(**{key: a[rows] for key, a in arrays.items() if a is not None})


class Schedule(NamedTuple):
    """What the engine needs of the rows."""

    work: str
    # The rows of a window or of the head, and those of a plant's tail.
    first_rows: int
    last_rows: int
    every: int
    clock: Clock
    watches: bool


def is_lazy(data: Any) -> bool:
    """Whether it is a Dask array."""
    return hasattr(data, "dask") and hasattr(data, "chunks")


def with_mask(data: Any) -> Array:
    """Data as an array that keeps any mask, its own or those of the rows in a list."""
    data = data.compute() if is_lazy(data) else data
    rows = data if isinstance(data, (list, tuple)) else [data]
    if any(isinstance(row, np.ma.MaskedArray) for row in rows):
        return np.ma.asarray(data)
    return np.asarray(data)


def as_table(data: Any, transpose: bool = False) -> Any:
    """An array with a row for each time. A vector is one channel; further axes are flattened."""
    if is_lazy(data):
        data = data.compute_chunk_sizes() if math.isnan(data.size) else data
    else:
        data = with_mask(data)
    if data.dtype.kind not in "biufcO":
        raise TypeError(f"the data must be numbers, not {data.dtype}")
    if data.size == 0:
        raise KoopmanError(
            f"the data has shape {data.shape}: found 0 rows, but at least 2 are needed"
        )
    if sum(length > 1 for length in data.shape) <= 1:
        return data.reshape(-1, 1)
    data = np.moveaxis(data, -1, 0) if transpose else data
    return data.reshape(data.shape[0], math.prod(data.shape[1:]))


def as_numbers(values: Any) -> Array:
    """Values as aligned float64 or complex128, with NaN for those that are masked."""
    kind = np.complex128 if np.iscomplexobj(values) else np.float64
    return np.require(
        np.ma.filled(values.astype(kind, copy=False), np.nan), requirements=["A", "E"]
    )


def as_states(data: Any, variables: int) -> Array:
    """States of a known width. A vector is one state, unless there is one variable."""
    states = with_mask(data)
    if states.ndim < 2:
        states = states.reshape((-1, 1) if variables == 1 else (1, -1))
    return as_numbers(states.reshape(len(states), math.prod(states.shape[1:])))


def paired(states: Any, following: Any, weights: Any, inputs: int = 0) -> Block:
    """A block, once its arrays are known to agree in shape. Second states may lack the inputs."""
    shapes = [(len(states), states.shape[1] - count) for count in (0, inputs)]
    if following is not None and following.shape not in shapes:
        raise KoopmanError(f"next has shape {following.shape}, but the data has {states.shape}")
    if weights is not None:
        weights = weights if is_lazy(weights) else as_numbers(with_mask(weights))
        if weights.shape != states.shape[:1]:
            raise KoopmanError(
                f"weights has shape {weights.shape}, but the data has {len(states)} rows"
            )
    return Block(states, following, weights)


def _height(states: Array) -> int:
    """The rows of a block."""
    is_by_rows = is_lazy(states) or abs(states.strides[1]) <= abs(states.strides[0])
    if is_by_rows and states.shape[1] > ROW_VALUES:
        return 1
    return max(int(BLOCK_VALUES // states.shape[1]), 16)


def blocks(parts: Iterable[Block]) -> Iterator[Block]:
    """Each part in pieces of a size that the engine copies cheaply."""
    for part in parts:
        height = _height(part.states)
        for start in range(0, len(part.states), height):
            piece = part.take(slice(start, start + height))
            arrays = (None if a is None else as_numbers(with_mask(a)) for a in piece[:3])
            states, following, weights = arrays
            first_row = part.first_row + start
            yield piece._replace(
                states=states,
                next=following,
                weights=weights,
                first_row=first_row,
                starts=start == 0,
            )


def head(parts: Iterable[Block], rows: int) -> list[Block]:
    """The parts that hold the first rows."""
    taken = []
    for part in parts:
        if rows > 0:
            taken.append(part.take(slice(rows)))
        rows -= len(part.states)
    return taken


def ends(parts: list[Block], first: int, last: int) -> tuple[list[Block], int]:
    """The first rows and the last trajectory's last, and the number of rows between them."""
    total = sum(len(part.states) for part in parts)
    if total <= first + last:
        return parts, 0
    length = len(parts[-1].states)
    tail = parts[-1].take(slice(max(length - last, 0), None))
    return [*head(parts, first), tail], total - first - len(tail.states)
