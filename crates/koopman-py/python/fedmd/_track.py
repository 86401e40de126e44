"""The oscillations of a record against time."""

import os
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from . import _data, _native, _settings
from ._samples import Array, KoopmanWarning, blocks
from ._spectrum import for_files, reading_of


def track(
    data: Any,
    dt: float | None = None,
    *,
    columns: Any = None,
    time: Any = None,
    group: Any = None,
    rows: slice | None = None,
    transpose: bool = False,
    var: str | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    threads: int | None = None,
) -> Array:
    """Follow each oscillation's frequency, amplitude, phase and growth in time.

    There is no window to choose. The data and the options are those of `spectrum`.

    Returns
    -------
    numpy.recarray
        A row for each oscillation at each time, with the columns of `koopman track`: `time`,
        `mode`, `frequency`, `amplitude`, `phase` and `growth_rate`, the standard error of each
        figure, and `trajectory`. `pandas.DataFrame` takes it as it is.
    """
    reading = reading_of({**locals(), "inputs": None, "weights": None, "next": None})
    items, count = _data.trajectories(data), _settings.whole("threads", threads) or 0
    if all(isinstance(item, (str, os.PathLike)) for item in items):
        names, values, messages = _native.track_files(items, for_files(reading), count)
    else:
        record, clock = _data.gather(items, [None], reading)
        names, values, messages = _native.track(blocks(record.parts), clock, missing is None, count)
    for message in messages:
        warnings.warn(message, KoopmanWarning, stacklevel=2)
    kinds = [(name, int if name in ("mode", "trajectory") else float) for name in names]
    return np.rec.fromarrays(list(values), dtype=kinds)
