"""The result of an analysis."""

import html
import json
import math
import os
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from . import _columns, _inputs, _native, _tables
from ._fields import Field
from ._samples import Array, as_states
from ._settings import Function, whole

Path = str | os.PathLike[str]

# The marker and the colour of each status, as in the report.
STYLES = {
    "unverified": ("x", "#999999"),
    "approximate": ("^", "#d55e00"),
    "confirmed": ("D", "#009e73"),
    "exact": ("o", "#0072b2"),
}


class KoopmanWarning(UserWarning):
    """Something that limits the worth of a result."""


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, KoopmanWarning, stacklevel=3)


class Spectrum:
    """A Koopman spectrum with its evidence, and the model that goes with it.

    Each array has an entry for every nonzero eigenvalue, by falling energy. Index it with
    `trusted` to keep those to believe.
    """

    # The files that it was fitted on. A result that an earlier version pickled has none.
    _inputs: Sequence[str] = ()

    def __init__(
        self,
        analysis: _native.Analysis,
        function: Function | None = None,
        call: str = "",
        inputs: Sequence[str] = (),
    ) -> None:
        self._analysis = analysis
        self._function = function
        self._call = call
        self._inputs = inputs

    def _check_output(self, path: Path | None) -> None:
        if path is None or not os.path.isfile(path):
            return
        if any(os.path.isfile(own) and os.path.samefile(own, path) for own in self._inputs):
            raise _native.KoopmanError(f"{path} holds the data of this fit; choose another name")

    def _warned(self) -> "Spectrum":
        for message in self.warnings:
            warnings.warn(message, KoopmanWarning, stacklevel=3)
        return self

    @cached_property
    def _json(self) -> dict[str, Any]:
        return self.to_dict()

    @cached_property
    def _field(self) -> Field | None:
        parts = self._analysis.field()
        return None if parts is None else Field(*parts)

    @cached_property
    def _masked(self) -> Field | None:
        """Its field, if points of that were set aside."""
        notes = (note["code"] for note in self._json["notes"])
        return self._field if "masked-columns" in notes else None

    def _spread(self, rows: Array) -> Array:
        return rows if self._masked is None else self._masked.spread(rows)

    def _column(self, key: str, kind: type = float) -> Array:
        return np.array([entry[key] for entry in self._json["eigenvalues"]], dtype=kind)

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues for one step of `dt`."""
        return self._column("re") + 1j * self._column("im")

    @property
    def statuses(self) -> Array:
        """For each, "exact", "confirmed", "approximate" or "unverified"."""
        return self._column("status", str)

    @property
    def trusted(self) -> Array:
        """For each, whether to believe it."""
        return np.asarray(self.statuses != "unverified")

    @property
    def reasons(self) -> Array:
        """The reason for each status."""
        return self._column("reason", str)

    @property
    def labels(self) -> Array:
        """The place of each in a lattice of eigenvalues, or None."""
        return self._column("label", object)

    @property
    def frequencies(self) -> Array:
        """Signed, in cycles per unit of time."""
        return self._column("frequency")

    @property
    def periods(self) -> Array:
        """Positive, or NaN at frequency 0. With dates they are in seconds."""
        return self._column("period")

    @property
    def growth_rates(self) -> Array:
        """The real part of log(eigenvalue) / dt."""
        return self._column("growth_rate")

    @property
    def growth_rate_errors(self) -> Array:
        """The standard errors of the growth rates. An unverified one may have NaN."""
        return self._column("growth_rate_error")

    @property
    def frequency_errors(self) -> Array:
        """The standard errors of the frequencies. An unverified one may have NaN."""
        return self._column("frequency_error")

    @property
    def kinds(self) -> Array:
        """For each mode of a record, "sustained", "transient" or "driven"; otherwise None."""
        return self._column("kind", object)

    @property
    def damping_ratios(self) -> Array:
        """-Re s / |s| for the rate s of each oscillation, or NaN at frequency 0."""
        return self._column("damping_ratio")

    @property
    def residuals(self) -> Array:
        """The relative error of each eigenfunction over one step."""
        return self._column("residual")

    @property
    def energies(self) -> Array:
        """The squared correlation of each eigenfunction with the state."""
        return self._column("energy")

    @property
    def amplitudes(self) -> Array:
        """The size of each mode. In real data, A cos(wt) has amplitude A."""
        return self._column("amplitude")

    @property
    def modes(self) -> Array:
        """The Koopman modes in the original variables, a column for each eigenvalue.

        The points of a field are flattened, and those that are masked have NaN.
        """
        return self._spread(self._analysis.modes().T).T

    @property
    def chain(self) -> list[int]:
        """The dimensions of the chain's levels."""
        return list(self._json["chain"])

    @property
    def level(self) -> int | None:
        """The level that was used, for a method that has one."""
        return None if self._json["level"] is None else int(self._json["level"])

    @property
    def dt(self) -> float:
        """The time of one step of the model."""
        return float(self._json["dt"])

    @property
    def pairs(self) -> int:
        """The number of snapshot pairs that were fitted."""
        return int(self._json["pairs"])

    @property
    def names(self) -> list[str]:
        """The names of the variables."""
        return self._analysis.names()

    @property
    def input_names(self) -> list[str]:
        """The names of the inputs."""
        return self._analysis.input_names()

    @property
    def free_run_error(self) -> float | None:
        """For a record with inputs, the RMS error of a free run on its last quarter, held out."""
        error: float | None = self._json["free_run_error"]
        return error

    @property
    def notes(self) -> list[str]:
        """Things to know about how the data was read and fitted."""
        return self._analysis.notes()

    @property
    def warnings(self) -> list[str]:
        """Things that limit the worth of the result."""
        return self._analysis.warnings()

    def _states(self, states: Any, name: str = "states", *, driven: bool = False) -> Array:
        """A row for each of those given, with a table's columns matched by name.

        If they are `driven`, they hold the states and then the inputs.
        """
        names = self.names + self.input_names * driven
        if _columns.is_table(states):
            return _tables.states_of(states, names, name, "the model")
        if _tables.is_labelled_array(states) and states.ndim > 1:
            states = _tables.values_along(states, _tables.time_dimension(states, None, False))
        rows = as_states(states, len(names))
        if self._masked is None or rows.shape[1] == len(names):
            return rows
        # A whole snapshot has its masked points too.
        points = math.prod(self._masked.shape)
        rows = rows.reshape(1, -1) if np.shape(states) == self._masked.shape else rows
        is_whole = rows.shape[1] == points + len(names) - len(self.names)
        return rows[:, [*self._masked.places, *range(points, rows.shape[1])]] if is_whole else rows

    def _history(self, start: Any) -> Array | None:
        """The rows that a forecast goes on from. A table's skipped times are gaps."""
        if start is None:
            return None
        has_memory = self._analysis.window() > 1 or self._analysis.is_plant()
        if not (_columns.is_table(start) and has_memory):
            return self._states(start, "start", driven=True)
        table = _columns.table_of(start)
        columns = _tables.selection(table, self.names + self.input_names, "start", "the model")
        record = _tables.read(table, {"columns": columns, "dt": self._analysis.step()}, "start")
        return np.asarray(record.parts[-1].states)

    def _request(
        self, steps: int | None, start: Any, under: Any
    ) -> tuple[int, Array | None, Array | None]:
        """The steps, the history and the future inputs of a forecast."""
        if steps is None and under is None:
            raise TypeError("give the number of steps, or the future inputs as under=")
        steps = whole("steps", steps, 0)
        inputs = None if under is None else _inputs.future(under, self.input_names, steps)
        return steps or 0, self._history(start), inputs

    def eigenfunctions(self, states: Any) -> Array:
        """The eigenfunctions at states: a row for each state and a column for each eigenvalue.

        With delays the rows are a record, and those without a whole window behind them get NaN.
        Those of a plant are a record too, and hold the outputs and then the inputs.
        """
        rows = self._states(states, driven=self._analysis.is_plant())
        return self._analysis.eigenfunctions(rows, self._function)

    def forecast(self, steps: int | None = None, start: Any = None, *, under: Any = None) -> Array:
        """The next states, a row each, after the fitted record or after the last row of `start`.

        A model with inputs needs their future as `under`, whose row i is at the time of the
        forecast's row i. Its `start` holds the states and then the inputs.
        """
        request = self._request(steps, start, under)
        states, messages = self._analysis.forecast(*request, self._function)
        _warn(messages)
        return self._spread(states)

    def interval(
        self, steps: int | None = None, start: Any = None, *, under: Any = None
    ) -> tuple[Array, Array]:
        """The low and the high end of a 95% interval for each value that `forecast` gives."""
        low, high = self._analysis.interval(*self._request(steps, start, under))
        return self._spread(low), self._spread(high)

    def to_state_space(self) -> Any:
        """The linear model, as a discrete `scipy.signal.StateSpace`.

        It has two attributes more. From the state `x0`, its outputs plus `offset` are the forecast.
        """
        from scipy.signal import StateSpace

        (*matrices, start, offset), messages = self._analysis.state_space(self._function)
        _warn(messages)
        system = StateSpace(*matrices, dt=self.dt)
        system.x0, system.offset = start.ravel(), offset.ravel()
        return system

    def export(self, path: Path) -> None:
        """Write the linear model as `koopman export` does: as .npz, .mat or .json."""
        self._check_output(path)
        _warn(self._analysis.export(path, self._function))

    def to_dict(self) -> dict[str, Any]:
        """What `koopman spectrum --json` prints."""
        return dict(json.loads(self._analysis.json()))

    def to_frame(self) -> Any:
        """A pandas frame with a row for each eigenvalue."""
        import pandas as pd

        numbers: Sequence[str] = (
            "period",
            "frequency",
            "growth_rate",
            "amplitude",
            "energy",
            "residual",
        )
        columns = {"eigenvalue": self.eigenvalues, "status": self.statuses, "trusted": self.trusted}
        columns |= {key: self._column(key) for key in numbers}
        columns |= {"label": self.labels, "reason": self.reasons, "kind": self.kinds}
        numbers = ("growth_rate_error", "frequency_error", "damping_ratio")
        return pd.DataFrame(columns | {key: self._column(key) for key in numbers})

    def plot(self, ax: Any = None) -> Any:
        """Draw the eigenvalues by status with matplotlib, and return the axes."""
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1] if ax is None else ax
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 721))
        ax.plot(circle.real, circle.imag, "--", color="#999999", linewidth=0.8, label="unit circle")
        for status, (marker, color) in STYLES.items():
            values = self.eigenvalues[self.statuses == status]
            if len(values):
                ax.scatter(
                    values.real,
                    values.imag,
                    s=24,
                    marker=marker,
                    color=color,
                    label=status,
                    zorder=3,
                )
        ax.set(xlabel="Re λ", ylabel="Im λ", aspect="equal")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax

    def report(self, path: Path | None = None) -> str | None:
        """Write a self-contained HTML page. Without a path, return it."""
        self._check_output(path)
        page = self._analysis.report(path, "Koopman spectrum", self._call, self._function)
        return page if path is None else None

    def save(self, path: Path) -> None:
        """Save a model file, which `fedmd.load` and the `koopman` command both read."""
        self._check_output(path)
        self._analysis.save(path)

    def __len__(self) -> int:
        return len(self._json["eigenvalues"])

    def __repr__(self) -> str:
        rows = self._analysis.table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*self._analysis.summary(), "", *lines])

    def _repr_html_(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._analysis.table()
        summary = html.escape(". ".join(self._analysis.summary()))
        body = cells("th", header) + "".join(cells("td", row) for row in rows)
        return f"<p>{summary}.</p><table>{body}</table>"


def load(path: Path) -> Spectrum:
    """Load a model that `Spectrum.save` or `koopman spectrum --save` wrote."""
    return Spectrum(_native.Analysis.load(path), None, f"fedmd.load({os.fspath(path)!r})")
