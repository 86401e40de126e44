"""Dask arrays: workers factor their chunks, and the factors merge in a tree.

A record's chunks leave tallies in place of factors. The plan, the factors and the evidence all stay
on the workers. The client gets a few small numbers, and then the model.
"""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from . import _native, _settings, _wide
from ._samples import Array, Block, Clock, Schedule, blocks, ends, head
from ._settings import Function

Planned = tuple[bytes, int, dict[str, Any]]
Fitted = tuple[_native.Analysis, Function | None]
# The watch for late patterns averages over rows, so it gets at least this many at a time.
WATCHED_ROWS = 64


def _arrays(parts: list[Block]) -> list[list[Any]]:
    """Parts as plain lists, in which Dask finds the lazy arrays."""
    return [list(part) for part in parts]


def _plan(arrays: list[list[Any]], settings: dict[str, Any]) -> Planned:
    parts = [Block(*part) for part in arrays]
    settings = _settings.probe(settings, parts[0].states)
    return (*_native.plan(blocks(parts), [], False, settings), settings)


def _last(rows: Array, count: int) -> Array:
    return rows[-count:].copy()


def _factor(planned: Planned, pieces: list[Any], name: str, first_row: int, before: int) -> bytes:
    """The factor of a chunk, of a part that has `before` rows of other parts before it.

    For each array, `pieces` has the rows before the chunk and then its own.
    """
    plan, window, settings = planned

    def joined(arrays: list[Array]) -> Array:
        *before, last = arrays
        return np.ma.concatenate([np.ma.concatenate(before)[-window:], last]) if before else last

    states, following, weights = (None if arrays is None else joined(arrays) for arrays in pieces)
    overlap = len(states) - len(pieces[0][-1])  # type: ignore[arg-type]
    block = Block(states, following, weights, name, first_row - overlap)
    return _native.factor(plan, blocks([block]), before + block.first_row, settings)


def _finish(planned: Planned, factor: bytes, late: bytes | None, clock: Clock) -> Fitted:
    return _native.finish(planned[0], factor, late, clock, planned[2]), planned[2]["function"]


def _factors(planned: Any, part: Block, window: int, before: int) -> list[Any]:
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
        tasks.append(delayed(_factor)(planned, pieces, part.name, int(starts[k]), before))
    return tasks


def _merged(tasks: list[Any], merge: Callable[[Any, Any], Any]) -> Any:
    """One task for them all, which merges neighbours in a tree."""
    while len(tasks) > 1:
        merged = [delayed(merge)(*tasks[k : k + 2]) for k in range(0, len(tasks) - 1, 2)]
        tasks = merged + tasks[2 * len(merged) :]
    return tasks[0]


def _cut(part: Block, multiple: int) -> list[tuple[int, list[Any]]]:
    """About each chunk of a part's states, cut at multiples of so many rows, with its first row."""
    states = da.asarray(part.states)
    height = max(max(states.chunks[0]) // multiple, 1) * multiple
    chunks = states.rechunk((height, -1)).to_delayed().ravel()
    return [
        (k * height, [chunk, None, None, part.name, k * height]) for k, chunk in enumerate(chunks)
    ]


def _late_pattern(planned: Planned, rows: list[Any]) -> bytes | None:
    return _native.late_pattern(planned[0], blocks([Block(*rows)]))


def _earliest(earlier: bytes | None, later: bytes | None) -> bytes | None:
    return earlier or later


def _late(planned: Any, parts: list[Block]) -> Any:
    """The task that warns of the first pattern that the compression misses."""
    pieces = [rows for part in parts for _, rows in _cut(part, WATCHED_ROWS)]
    return _merged([delayed(_late_pattern)(planned, rows) for rows in pieces], _earliest)


def _guide(planned: Planned, first: list[list[Any]]) -> tuple[bytes, int]:
    return _native.guide(planned[0], blocks(Block(*part) for part in first), planned[2])


def _tally(planned: Planned, guide: bytes, rows: list[Any], trajectory: int, batch: int) -> bytes:
    return _native.tally(planned[0], guide, blocks([Block(*rows)]), trajectory, batch, planned[2])


def _tallies(planned: Any, guide: Any, parts: list[Block], batch: int) -> list[Any]:
    """A task for about each chunk, cut at whole batches of its trajectory."""
    return [
        delayed(_tally)(planned, guide, rows, trajectory, first_row // batch)
        for trajectory, part in enumerate(parts)
        for first_row, rows in _cut(part, batch)
    ]


def _finish_record(
    planned: Planned, first: list[list[Any]], tally: bytes | None, late: bytes | None, clock: Clock
) -> Fitted:
    parts = blocks(Block(*part) for part in first)
    return _native.finish_record(planned[0], parts, tally, late, clock, planned[2]), None


def _record(planned: Any, parts: list[Block], schedule: Schedule, late: Any) -> Any:
    """The task that analyses a record."""
    first, tally = _arrays(head(parts, schedule.first_rows)), None
    if schedule.work == "long record":
        guide = delayed(_guide)(planned, first).persist()
        tallies = _tallies(planned, guide[0], parts, guide[1].compute())
        tally = _merged(tallies, _native.merge_tallies)
    return delayed(_finish_record)(planned, first, tally, late, schedule.clock)


def _finish_plant(
    planned: Planned, rows: list[list[Any]], skipped: int, late: bytes | None, clock: Clock
) -> Fitted:
    parts = blocks(Block(*part) for part in rows)
    return _native.finish_plant(planned[0], parts, skipped, late, clock, planned[2]), None


def _schedule(planned: Planned, lengths: list[int], is_uneven: bool, clock: Clock) -> Schedule:
    return Schedule(*_native.schedule(planned[0], lengths, is_uneven, clock, planned[2]))


def fit(parts: list[Block], clock: Clock, settings: dict[str, Any]) -> Fitted:
    """The analysis of lazy arrays, on whichever scheduler is in force."""
    variables = parts[0].states.shape[1] - settings["inputs"]
    pairs = parts[0].next is not None
    if settings["function"] is None and _native.is_field(variables, pairs, settings):
        return _wide.fit(parts, clock, settings), None
    # Dask runs a task on each core already.
    settings = {**settings, "threads": settings["threads"] or 1}
    rows = _native.head_rows(variables, pairs, settings)
    planned = delayed(_plan)(_arrays(head(parts, rows)), settings).persist()
    lengths = [len(part.states) for part in parts]
    is_uneven = any(part.times is not None for part in parts)
    schedule = delayed(_schedule)(planned, lengths, is_uneven, clock).compute()
    late = _late(planned, parts) if schedule.watches else None
    parts = [part.take(slice(None, None, schedule.every)) for part in parts]
    if schedule.work == "plant":
        kept, skipped = ends(parts, schedule.first_rows, schedule.last_rows)
        task = delayed(_finish_plant)(planned, _arrays(kept), skipped, late, schedule.clock)
    elif schedule.work == "factor":
        factors, before = [], 0
        for part in parts:
            factors += _factors(planned, part, schedule.first_rows, before)
            before += len(part.states)
        task = delayed(_finish)(planned, _merged(factors, _native.merge), late, schedule.clock)
    else:
        task = _record(planned, parts, schedule, late)
    result: Fitted = task.compute()
    return result
