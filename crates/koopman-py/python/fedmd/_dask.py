"""Dask arrays: workers factor their chunks, and the factors merge in a tree.

The plan, the factors and the evidence all stay on the workers. The client gets two small numbers,
and then the model.
"""

from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from . import _native, _settings
from ._samples import Array, Block, Clock, blocks, head
from ._settings import Function

Planned = tuple[bytes, int, int, dict[str, Any]]


def _plan(arrays: list[list[Any]], settings: dict[str, Any]) -> Planned:
    parts = [Block(*part) for part in arrays]
    settings = _settings.probe(settings, parts[0].states)
    return (*_native.plan(blocks(parts), [], settings), settings)


def _last(rows: Array, count: int) -> Array:
    return rows[-count:].copy()


def _factor(planned: Planned, pieces: list[Any], name: str, first_row: int) -> bytes:
    """The factor of a chunk. For each array, `pieces` has the rows before it and then its own."""
    plan, window, _, settings = planned

    def joined(arrays: list[Array]) -> Array:
        *before, own = arrays
        return np.ma.concatenate([np.ma.concatenate(before)[-window:], own]) if before else own

    states, following, weights = (None if arrays is None else joined(arrays) for arrays in pieces)
    overlap = len(states) - len(pieces[0][-1])  # type: ignore[arg-type]
    return _native.factor(
        plan, blocks([Block(states, following, weights, name, first_row - overlap)]), settings
    )


def _finish(
    planned: Planned, factor: bytes, clock: Clock
) -> tuple[_native.Analysis, Function | None]:
    return _native.finish(planned[0], factor, clock, planned[3]), planned[3]["function"]


def _factors(planned: Any, part: Block, window: int) -> list[Any]:
    """A task for each chunk. A pair belongs to the chunk that holds its last row."""
    heights = tuple(height for height in da.asarray(part.states).chunks[0] if height)
    overlap = window if part.next is None else 0
    chunks = [
        None if a is None else da.asarray(a).rechunk((heights, -1)[: a.ndim]).to_delayed().ravel()
        for a in part[:3]
    ]
    ends = [None if a is None else [delayed(_last)(chunk, overlap) for chunk in a] for a in chunks]
    tasks, starts = [], np.cumsum((0, *heights))
    for k in range(len(heights)):
        first = min(k, max(int(np.searchsorted(starts, starts[k] - overlap, side="right")) - 1, 0))
        pieces = [
            None if a is None or e is None else [*e[first:k], a[k]]
            for a, e in zip(chunks, ends, strict=True)
        ]
        tasks.append(delayed(_factor)(planned, pieces, part.name, int(starts[k])))
    return tasks


def fit(
    parts: list[Block], clock: Clock, settings: dict[str, Any]
) -> tuple[_native.Analysis, Function | None]:
    """The analysis of lazy arrays, on whichever scheduler is in force."""
    # Dask runs a task on each core already.
    settings = {**settings, "threads": settings["threads"] or 1}
    rows = _native.head_rows(parts[0].states.shape[1], parts[0].next is not None, settings)
    planned = delayed(_plan)([list(part[:3]) for part in head(parts, rows)], settings).persist()
    window, every = planned[1:3].compute()
    behind = (len(parts[-1].states) - 1) % every
    tasks = [
        task
        for part in parts
        for task in _factors(planned, part.take(slice(None, None, every)), window)
    ]
    while len(tasks) > 1:
        merged = [delayed(_native.merge)(*tasks[k : k + 2]) for k in range(0, len(tasks) - 1, 2)]
        tasks = merged + tasks[2 * len(merged) :]
    result: tuple[_native.Analysis, Function | None]
    result = delayed(_finish)(
        planned, tasks[0], (clock[0], clock[1] - behind * clock[0], clock[2])
    ).compute()
    return result
