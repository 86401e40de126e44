"""pandas frames: their columns, labels and time."""

from typing import Any

import numpy as np

from . import _native
from ._native import KoopmanError
from ._samples import Array, Block, Clock, as_numbers, paired

TIME_NAMES = ("t", "time", "date", "datetime", "timestamp")
# The steps of two trajectories agree if they are this close.
SAME_STEP = 1e-3


def is_frame(data: Any) -> bool:
    """Whether it is a pandas frame or series."""
    return hasattr(data, "iloc") and not hasattr(data, "dask")


def as_frame(data: Any) -> Any:
    """A series as a frame of one column."""
    return data.to_frame() if data.ndim == 1 else data


def values(frame: Any) -> Array:
    """The numbers in a frame, with NaN for those that are missing."""
    kind = complex if any(dtype.kind == "c" for dtype in frame.dtypes) else float
    return as_numbers(frame.to_numpy(dtype=kind, na_value=np.nan))


def _time_column(frame: Any, taken: list[Any]) -> Any:
    """The column that is evidently time, if the index is only a count of the rows."""
    if frame.index.dtype.kind != "i" or frame.shape[1] < 2:
        return None
    free = (name for name in frame.columns if name not in taken)
    return next(
        (
            n
            for n in free
            if frame[n].dtype.kind in "Mm" or (n != "T" and str(n).lower() in TIME_NAMES)
        ),
        None,
    )


def _stamps(times: Any) -> tuple[Array, str] | None:
    """Times as numbers, with what they count; None if they are not times."""
    import pandas as pd

    index = pd.Index(times)
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(index, pd.DatetimeIndex):
        epoch = pd.Timestamp(0, tz="UTC" if index.tz else None)
        # Days keep to the local calendar, though one of them is an hour short or long.
        if index.tz and (index == index.normalize()).all():
            index, epoch = index.tz_localize(None), pd.Timestamp(0)
        return np.asarray((index - epoch) / pd.Timedelta(seconds=1)), "dates"
    if isinstance(index, pd.TimedeltaIndex):
        return np.asarray(index.total_seconds()), "seconds"
    return (index.to_numpy(dtype=float), "plain") if index.dtype.kind in "iuf" else None


def _on_grid(part: Block, times: Any, dt: float | None) -> tuple[Block, Clock | None]:
    """A trajectory with an empty row for each skipped time, and its clock."""
    stamps = _stamps(times)
    if stamps is None or len(part.states) < 2:
        return part, None
    try:
        clock, places = _native.clock_of(*stamps)
    except KoopmanError:
        if dt is None:
            raise
        return part, None
    rows = np.full(int(places[-1]) + 1, -1)
    rows[places] = np.arange(len(places))
    spread = part.take(rows)
    spread.states[rows < 0] = np.nan
    if dt is None:
        return spread, clock
    return spread, (dt, *clock[1:]) if abs(dt / clock[0] - 1) < 0.01 else None


def split(
    data: Any, following: Any, reading: dict[str, Any]
) -> tuple[list[Block], list[Clock | None], list[str]]:
    """The trajectories of a frame, their clocks, and the names of the variables."""
    frame = as_frame(data)
    columns, time, group, weights = (
        reading[key] for key in ("columns", "time", "group", "weights")
    )
    roles = [
        role for role in (time, group, weights) if isinstance(role, (str, int)) and role != "none"
    ]
    for name in columns + roles:
        if name not in frame.columns:
            raise KoopmanError(f"there is no column {name!r}; the frame has {list(frame.columns)}")
    if time is None and following is None:
        time = _time_column(frame, columns + roles)
    numeric = (n for n, dtype in frame.dtypes.items() if dtype.kind in "biufc")
    columns = columns or [name for name in numeric if name not in [*roles, time]]
    if not columns or frame.empty:
        raise KoopmanError(
            f"the frame of shape {frame.shape} has no numbers for the state; set columns="
        )
    if is_frame(following):
        following = as_frame(following)
        following = values(
            following[columns] if set(columns) <= set(following.columns) else following
        )
    weights = frame[weights] if isinstance(weights, (str, int)) else weights
    whole = paired(values(frame[columns]), following, weights).take(reading["rows"])
    frame, names = frame.iloc[reading["rows"]], [str(name) for name in columns]
    if following is not None:
        return [whole], [None], names
    groups = (
        [np.arange(len(frame))]
        if group is None
        else frame.groupby(group, sort=False).indices.values()
    )
    times = None if time == "none" else frame.index if time is None else frame[time].array
    if time is None and frame.index.dtype.kind == "i" and group is not None:
        times = None
    found = [
        (whole.take(rows), None)
        if times is None
        else _on_grid(whole.take(rows), times[rows], reading["dt"])
        for rows in groups
    ]
    return [part for part, _ in found], [clock for _, clock in found], names


def common_clock(clocks: list[Clock | None]) -> Clock | None:
    """The clock of the last trajectory that has one, if all have the same step."""
    known = [clock for clock in clocks if clock is not None]
    for clock in known:
        if abs(clock[0] / known[0][0] - 1) > SAME_STEP:
            raise KoopmanError(
                f"the trajectories have steps {known[0][0]} and {clock[0]}; resample them"
            )
    return known[-1] if known else None
