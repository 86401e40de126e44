"""The options of a fit, in the form that the engine reads."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._native import KoopmanError
from ._samples import Array, as_numbers

Observables = str | Callable[[Array], Any]
Dictionary = Observables | Sequence[Observables] | None


class Function:
    """Python functions from states, a row each, to observables, a column each."""

    def __init__(self, functions: list[Callable[[Array], Any]]) -> None:
        self.functions = functions
        self.names: list[str] = []
        self.is_complex = False

    def __call__(self, states: Array) -> Array:
        values = [np.asarray(function(states)) for function in self.functions]
        for value in values:
            if value.ndim not in (1, 2) or len(value) != len(states):
                raise KoopmanError(
                    f"the dictionary gave shape {value.shape} for states of shape {states.shape}; "
                    "it must give a row for each state"
                )
        return as_numbers(np.column_stack(values))

    def probed(self, states: Array) -> "Function":
        """The same function, once some states have shown how many observables it has."""
        probed = Function(self.functions)
        values = self(states)
        probed.names = [f"g{j + 1}" for j in range(values.shape[1])]
        probed.is_complex = bool(np.iscomplexobj(values))
        return probed


def listed(value: Any) -> list[Any]:
    """Nothing, one thing or several, as a list."""
    if value is None:
        return []
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def whole(name: str, value: Any, least: int = 1) -> int | None:
    """A whole number, if there is one."""
    if value is not None and operator.index(value) < least:
        raise KoopmanError(f"{name} cannot be {value}: give a whole number from {least}")
    return None if value is None else operator.index(value)


def _band(band: Any) -> list[float] | None:
    """The ends of a band, where None is an open one."""
    ends = listed(band)
    if band is not None and len(ends) != 2:
        raise KoopmanError(f"band cannot be {band!r}: give (low, high), with None for an open end")
    limits = (-np.inf, np.inf)
    return [limits[k] if end is None else float(end) for k, end in enumerate(ends)] or None


def _volumes(volumes: Any) -> tuple[tuple[int, ...], list[float]] | None:
    """The shape and the values of an array of volumes."""
    if volumes is None:
        return None
    try:
        values: Array = np.ma.filled(np.ma.asarray(volumes, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise KoopmanError(f"volumes must be an array of numbers: {error}") from error
    return values.shape, values.ravel().tolist()


def settings(options: dict[str, Any]) -> dict[str, Any]:
    """The engine's settings from the keyword arguments of `spectrum`."""
    entries = listed(options["dictionary"])
    functions = [entry for entry in entries if callable(entry)]
    counts = ("delays", "embed", "rank", "every", "max_size", "threads")
    return {
        "dictionary": [entry for entry in entries if not callable(entry)],
        "function": Function(functions) if functions else None,
        "observables": listed(options["observables"]),
        "center": [float(x) for x in listed(options["center"])] or None,
        "noise": options["noise"],
        "literal": bool(options["literal"]),
        "input_terms": options.get("input_terms"),
        "periods": [
            period if isinstance(period, str) else repr(float(period))
            for period in listed(options.get("periods"))
        ],
        "frequencies": [float(frequency) for frequency in listed(options.get("frequencies"))],
        "band": _band(options.get("band")),
        "volumes": _volumes(options.get("volumes")),
        "time_unit": options.get("time_unit"),
        **{name: whole(name, options.get(name)) for name in counts},
        **{
            name: str(options[name])
            for name in ("method", "level", "projector", "tol")
            if options[name] is not None
        },
    }


def probe(settings: dict[str, Any], states: Any) -> dict[str, Any]:
    """The settings with any Python function tried on the first few states."""
    if settings["function"] is None:
        return settings
    if settings["rank"] is not None:
        raise KoopmanError("a function cannot follow rank=; compress the states inside it")
    sample = as_numbers(states[:4096, : states.shape[1] - settings.get("inputs", 0)])
    sample = np.tile(sample, settings["embed"] or 1)
    complete = sample[np.isfinite(sample).all(axis=1)]
    return {
        **settings,
        "function": settings["function"].probed((complete if len(complete) else sample)[:16]),
    }
