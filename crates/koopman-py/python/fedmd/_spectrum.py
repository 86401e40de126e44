"""The main job in one call."""

import os
from collections.abc import Sequence
from typing import Any, Literal

from . import _data, _inputs, _native, _settings
from ._native import KoopmanError
from ._result import Spectrum
from ._samples import blocks, is_lazy
from ._settings import Dictionary, listed


def spectrum(
    data: Any,
    dt: float | None = None,
    *,
    next: Any = None,
    inputs: Any = None,
    input_terms: Literal["auto", "linear", "bilinear"] = "auto",
    dictionary: Dictionary = None,
    observables: str | Sequence[str] | None = None,
    delays: int | None = None,
    embed: int | None = None,
    rank: int | None = None,
    center: Sequence[float] | None = None,
    max_size: int | None = None,
    method: str = "filtered",
    level: int | str = "auto",
    projector: str = "auto",
    tol: float | str = "auto",
    noise: float | None = None,
    literal: bool = False,
    periods: float | str | Sequence[float | str] | None = None,
    frequencies: float | Sequence[float] | None = None,
    band: tuple[float | None, float | None] | None = None,
    errors: Any = None,
    offsets: Any = None,
    time_unit: str | None = None,
    snapshots: bool = False,
    volumes: Any = None,
    columns: Any = None,
    time: Any = None,
    group: Any = None,
    weights: Any = None,
    rows: slice | None = None,
    every: int | None = None,
    transpose: bool = False,
    var: str | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    threads: int | None = None,
) -> Spectrum:
    """Find the Koopman spectrum of some data, and which of it to believe.

    The options are those of `koopman spectrum`, and what is left open is chosen the same way.

    Parameters
    ----------
    data
        A numpy or Dask array with a row for each time; a table of pandas, polars or pyarrow,
        which is read as a file is; an xarray object; the path of a file; or a list of any of
        these, one trajectory each. NaN or a masked value is a gap, and the points of a
        field that lack values are set aside.
    dt
        The time from one row to the next. By default that of the time index, or 1.
    next
        For snapshot pairs, the state that follows each row of `data`.
    inputs
        What drives the system: columns of `data`, by name or by index from 0; or an array or a
        table with a row for each of its rows. An input acts on the step that leaves its row.
    input_terms
        How the inputs enter the step of the observables.
    embed
        The number of consecutive rows that make one state.
    dictionary
        A family such as "poly:10", a function from states (a row each) to observables (a column
        each), or a list of them.
    observables
        Formulas in x1, x2, ... or the columns' names.
    delays, rank, center, max_size
        The number of delays; the principal components to compress to; the origin of the
        polynomials; the limit on the number of observables.
    method, level, projector, tol, literal
        "filtered" or a comparison method; "auto", "core" or a number; "coordinate", "l2" or
        "graded"; "abs:E", "rel:E" or a comparison method's own; the paper's algorithms as printed.
    noise
        The standard deviation of the noise in pairs of states. By default it is estimated.
    periods, frequencies
        Lines that a record is known to have. They are fitted with no growth, and listed however
        faint. A period may name its unit, as in "12.42h".
    band
        The least and the greatest frequency at which to seek a record's modes.
    errors, offsets
        Each row's standard error; and labels, such as instruments, whose rows share a level. Each
        is a column, by name or by index from 0, or an array.
    time_unit
        What bare times count, such as "ms", "h" or "d".
    snapshots
        Each of a list of files is one time, in the natural order of their names.
    volumes
        The area or volume of each point of a field, or of each along one of its axes.
    columns, time, group, weights
        The columns of the state, the time, the trajectory labels and the quadrature weights: by
        name, or by index from 0. `weights` may also be an array.
    rows, every, transpose
        A slice of the rows; use every so many; time runs along the last axis.
    var, dates, decimal, encoding
        For files: the variable or sheet, and what settles an ambiguous text.
    missing
        Values that mean a gap, or "none". By default a customary code such as -9999, if it comes
        more than once and is far from all other values.
    threads
        The result does not depend on it. By default all cores, or one for each Dask task.

    Raises
    ------
    KoopmanError
        A ValueError that names the problem with the data or the settings.
    """
    given = dict(locals())
    settings = _settings.settings(given)
    reading = reading_of(given)
    items, nexts = _data.trajectories(data), _data.trajectories(next)
    if next is not None and len(nexts) != len(items):
        raise KoopmanError(f"next has {len(nexts)} parts, but the data has {len(items)}")
    paths = [
        os.path.abspath(item) for item in items + nexts if isinstance(item, (str, os.PathLike))
    ]
    if all(isinstance(item, (str, os.PathLike)) for item in items):
        if settings["function"] is not None:
            raise KoopmanError("a function as the dictionary needs arrays; load the file first")
        analysis, function = _native.analyze_files(items, next, for_files(reading), settings), None
    elif snapshots:
        raise KoopmanError("snapshots takes the paths of files; stack arrays along a first axis")
    else:
        record, clock = _data.gather(items, nexts, reading)
        parts, settings["inputs"] = record.parts, record.inputs
        needs_all = any(settings[key] for key in ("periods", "frequencies", "band", "volumes"))
        if any(is_lazy(array) for part in parts for array in part[:3]) and not needs_all:
            from . import _dask

            analysis, function = _dask.fit(parts, clock, settings)
        else:
            settings = _settings.probe({**settings, "field": record.field}, parts[0].states)
            analysis = _native.analyze(
                blocks(parts), clock, record.names, missing is None, settings
            )
            function = settings["function"]
        analysis.read_as(record.field, record.notes, list(record.warnings))

    defaults = {"dt": None, **(spectrum.__kwdefaults__ or {})}
    changed = (key for key, default in defaults.items() if given[key] is not default)
    call = "".join(f", {key}={_shown(key, given[key])}" for key in changed)
    result = Spectrum(analysis, function, f"fedmd.spectrum(data{call})", paths)
    return result._of_data(items[0], reading)._warned()


def _shown(key: str, value: Any) -> str:
    """An argument as it could be typed again, or its name if it is data or code."""
    entries = value if isinstance(value, (list, tuple)) and len(value) <= 100 else [value]
    return (
        repr(value)
        if all(isinstance(entry, (str, int, float, slice)) for entry in entries)
        else key
    )


def reading_of(given: dict[str, Any]) -> dict[str, Any]:
    """How to read the data, from the keyword arguments of a call."""
    rows = given["rows"]
    if rows is not None and (not isinstance(rows, slice) or rows.step not in (None, 1)):
        raise KoopmanError(
            f"rows cannot be {rows!r}: give slice(start, stop), and a step as every="
        )
    for key, allowed in (("dates", ("dmy", "mdy")), ("decimal", ("point", "comma"))):
        if given[key] not in (None, *allowed):
            raise KoopmanError(f"{key} cannot be {given[key]!r}: write one of {allowed}")
    return {
        **given,
        "columns": listed(given["columns"]),
        "rows": rows or slice(None),
        "uneven": given["inputs"] is None,
        "missing": [str(code) for code in listed(given["missing"])],
    }


def for_files(reading: dict[str, Any]) -> dict[str, Any]:
    """Options for the file reader, which counts rows and columns from 1."""

    def column(name: Any) -> str | None:
        return name if name is None or isinstance(name, str) else str(int(name) + 1)

    if not _inputs.are_labels(reading["inputs"]):
        raise KoopmanError(
            "the inputs of a file must be columns of it; name them, or load it first"
        )
    plain = ("dt", "transpose", "var", "dates", "decimal", "encoding", "uneven")
    return {
        **{key: reading[key] for key in plain},
        "snapshots": bool(reading.get("snapshots")),
        "missing": [str(code) for code in listed(reading["missing"])],
        "inputs": [column(name) for name in listed(reading["inputs"])],
        **{
            key: column(reading.get(key))
            for key in ("time", "group", "weights", "errors", "offsets")
        },
        "columns": [column(name) for name in reading["columns"]],
        "first_row": (_settings.whole("the start of rows", reading["rows"].start, 0) or 0) + 1,
        "last_row": _settings.whole("the stop of rows", reading["rows"].stop),
    }
