"""The result of an analysis."""

import html
import json
import math
import os
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import _columns, _fields, _inputs, _labels, _native, _plot, _tables
from ._fields import Field
from ._samples import Array, KoopmanWarning, as_states
from ._settings import Function, whole

Path = str | os.PathLike[str]


class Continuum(NamedTuple):
    """The power spectral density of what a record's trusted lines and its trend leave."""

    # The middle and the width of each band, in cycles per unit of time.
    frequencies: Array
    widths: Array
    # A row for each band and a column for each variable; for a compressed field, their sum.
    densities: Array
    # The share of the variance that it holds.
    share: float


class ModeErrors(NamedTuple):
    """The standard errors of `mode_shapes`, in that shape. Only a record has them."""

    # Of the modulus and the angle of each entry. Where a mode has no phase of its own, as one that
    # noise drives has none, the angle is that from its strongest variable's.
    amplitudes: Array
    phases: Array
    # Of each entry divided by that of the strongest variable.
    ratios: Array


class Lifted(NamedTuple):
    """z' = Az + Bu + sum(u[i] N[i] z) and x = Cz, for a column z of the observables."""

    A: Array
    B: Array
    C: Array
    # A matrix for each input, which is zero if the inputs enter linearly.
    N: Array
    # From states, a row each, to their observables.
    lift: Callable[[Any], Array]
    dt: float
    names: list[str]


def _point(values: Any) -> list[float]:
    return [float(value) for value in np.ravel(values)]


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
    # Those of xarray data, and whether the data was a plain vector or had time last.
    _labelled: _labels.Labels | None = None
    _is_vector: bool = False
    _is_transposed: bool = False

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier version's JSON lacks the later fields, so it is made again.
        self.__dict__.update({key: value for key, value in state.items() if key != "_json"})

    def _of_data(self, data: Any, reading: dict[str, Any]) -> "Spectrum":
        """Notes the form of the data, in which `reconstruct` gives it back."""
        self._labelled = _labels.of(data, reading)
        self._is_vector = getattr(data, "ndim", None) == 1
        self._is_transposed = reading["transpose"]
        return self

    def _check_output(self, path: Path | None, kind: str, force: bool) -> None:
        if path is None or not os.path.isfile(path):
            return
        if any(
            os.path.isfile(source) and os.path.samefile(source, path) for source in self._inputs
        ):
            raise _native.KoopmanError(f"{path} holds the data of this fit; choose another name")
        if not force and self._analysis.would_lose(path, kind):
            raise _native.KoopmanError(
                f"{path} exists and is no {kind} of koopman's; "
                "choose another name, or pass force=True to replace it"
            )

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

    def _shaped(self, rows: Array) -> Array:
        """Rows of variables, each in the shape of a snapshot."""
        if self._field is None:
            return rows
        return self._field.spread(rows).reshape(len(rows), *self._field.shape)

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
    def amplitude_errors(self) -> Array:
        """The standard errors of the amplitudes of a record's modes; otherwise NaN."""
        return self._column("amplitude_error")

    @property
    def phases(self) -> Array:
        """For each line of a record, its phase in radians at `phase_time`; otherwise NaN.

        It is that of a cosine in the first of the line's `channels`.
        """
        return self._column("phase")

    @property
    def phase_errors(self) -> Array:
        """The standard errors of the phases."""
        return self._column("phase_error")

    @property
    def phase_time(self) -> float | None:
        """The time of the phases: that of the first row, or of the onset."""
        times = (entry["phase_time"] for entry in self._json["eigenvalues"])
        return next((float(time) for time in times if time is not None), None)

    @property
    def channels(self) -> list[list[str]]:
        """For each trusted mode of a record, the names of its largest variables: up to three."""
        return [list(entry["channels"]) for entry in self._json["eigenvalues"]]

    @property
    def families(self) -> list[dict[str, Any]]:
        """The series of harmonics, or the torus, as the JSON gives them."""
        return list(self._json["families"])

    @property
    def mode_errors(self) -> ModeErrors:
        """The standard errors of the entries of `mode_shapes`."""
        return ModeErrors(*(self._shaped(errors) for errors in self._analysis.mode_errors()))

    @property
    def modal_assurance(self) -> Array:
        """|a* b|^2 / (|a|^2 |b|^2) between the modes of each two eigenvalues."""
        return self._analysis.modal_assurance()

    @property
    def modes(self) -> Array:
        """The Koopman modes in the original variables, a column for each eigenvalue.

        The points of a field are flattened, and those that are masked have NaN. `mode_shapes`
        has them in the field's shape.
        """
        return self._spread(self._analysis.modes().T).T

    @property
    def mode_shapes(self) -> Any:
        """A mode for each eigenvalue, in the shape of a snapshot, as `koopman modes` writes them.

        They are NaN where the data was masked, and a DataArray if it was xarray's. Row k of a
        record is the sum of each mode times its eigenvalue to the power k, with no growth in
        a sustained line.
        """
        shapes = self._shaped(self._analysis.scaled_modes())
        if self._labelled is None:
            return shapes
        along = {
            "eigenvalue": self.eigenvalues,
            "frequency": self.frequencies,
            "growth_rate": self.growth_rates,
            "trusted": self.trusted,
        }
        return self._labelled.array(shapes, "mode", along)

    @property
    def continuum(self) -> Continuum | None:
        """The continuous part of the spectrum, for a record without inputs."""
        found = self.to_dict(continuum=True)["continuum"]
        if found is None:
            return None
        arrays = (np.array(found[key], float).T for key in ("frequencies", "widths", "densities"))
        frequencies, widths, densities = arrays
        return Continuum(frequencies, widths, densities, found["share"])

    @property
    def events(self) -> list[dict[str, Any]]:
        """The oscillations that rise and fall again, as the JSON gives them."""
        return list(self._json["events"])

    @property
    def oscillators(self) -> list[dict[str, Any]]:
        """The modes whose rates depend on their sizes, as the JSON gives them."""
        return list(self._json["oscillators"])

    def backbone(self) -> Array:
        """Each nonlinear oscillator's frequency and damping ratio against its amplitude.

        It is a record array with the columns of `koopman backbone`, and an error if the record has
        no such oscillator.
        """
        names, rows = self._analysis.backbone()
        kinds = [(name, int if name == "mode" else float) for name in names]
        return np.rec.fromarrays(list(np.transpose(rows)), dtype=kinds)

    @property
    def findings(self) -> list[str]:
        """What was found and how sure it is, in a few plain sentences."""
        return self._analysis.findings()

    @property
    def views(self) -> list[str]:
        """The views that `plot` has of this result."""
        return self._analysis.view_names(self._function)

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

    def _of_inputs(self, key: str) -> Array:
        outputs = max((len(row) for row in self._json[key] if isinstance(row, list)), default=1)
        blank = [np.nan] * outputs
        return np.array([blank if row is None else row for row in self._json[key]], dtype=float)

    @property
    def dead_times(self) -> Array:
        """For each input of a plant, the time before it begins to act."""
        return self._of_inputs("dead_times")

    @property
    def dead_time_errors(self) -> Array:
        """Their standard errors."""
        return self._of_inputs("dead_time_errors")

    @property
    def gains(self) -> Array:
        """A plant's steady gains, with a row for each input; NaN if it does not settle."""
        return self._of_inputs("gains")

    @property
    def gain_errors(self) -> Array:
        """Their standard errors."""
        return self._of_inputs("gain_errors")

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
        states = _fields.of_dataset(states, None) if self._field is not None else states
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
        An eigenfunction is NaN outside the region where it holds.
        """
        return self._eigenfunctions(states, anywhere=False)

    def _eigenfunctions(self, states: Any, *, anywhere: bool) -> Array:
        rows = self._states(states, driven=self._analysis.is_plant())
        return self._analysis.eigenfunctions(rows, anywhere, self._function)

    def _places(self, which: Any) -> list[int]:
        """The places of the eigenvalues that an index or a mask picks."""
        try:
            picked = np.arange(len(self))[self.trusted if which is None else which]
        except IndexError as error:
            raise _native.KoopmanError(
                f"which must be an index into the {len(self)} eigenvalues, or a mask: {error}"
            ) from None
        return [int(place) for place in np.ravel(picked)]

    def reconstruct(self, which: Any = None, data: Any = None) -> Any:
        """The part of the data that some eigenvalues make, in the data's shape.

        `which` indexes the eigenvalues, and is the trusted ones by default. In real data each
        brings its conjugate. The mean is the constant's part.

        A record of one trajectory is rebuilt from the model alone. Pairs, several trajectories,
        plants and modes that noise drives need `data`: states or one trajectory, with time first.
        """
        states = (
            None if data is None else self._states(data, "data", driven=self._analysis.is_plant())
        )
        rows, messages = self._analysis.reconstruct(self._places(which), states, self._function)
        _warn(messages)
        rows = self._shaped(rows)
        whole = {"var": None, "time": None, "transpose": False, "rows": slice(None)}
        labels = self._labelled if data is None else _labels.of(data, whole)
        if labels is not None:
            return labels.record(rows, self._analysis.row_times() if data is None else [])
        if self._is_vector:
            return rows[:, 0]
        return np.moveaxis(rows, 0, -1) if self._is_transposed and data is None else rows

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
        return self._state_space(None)

    def linearize(self, at: Sequence[float]) -> Any:
        """The system of small motions about an equilibrium, as `to_state_space` gives one.

        Its state is the variables less that equilibrium, which is its `offset`.
        """
        return self._state_space(_point(at))

    def lifted(self) -> Lifted:
        """The step of the observables, as a linear or a bilinear system."""
        (a, b, c, *n), names, messages = self._analysis.lifted()
        _warn(messages)
        stacked = np.reshape(n, (len(n), *a.shape))
        return Lifted(a, b, c, stacked, self._lift, self.dt, names)

    def _lift(self, states: Any) -> Array:
        return self._analysis.lift(self._states(states), self._function)

    def sets(self, states: Any) -> Array:
        """The basin of attraction or the metastable set of each state.

        It is a record array with the columns of `koopman sets`. `set` counts from 1, and is NaN
        where the data cannot say.
        """
        names, table = self._analysis.sets(self._states(states), self._function)
        return np.rec.fromarrays(list(table.T), dtype=[(name, float) for name in names])

    def _state_space(self, at: list[float] | None) -> Any:
        from scipy.signal import StateSpace

        (*matrices, start, offset), messages = self._analysis.state_space(at, self._function)
        _warn(messages)
        system = StateSpace(*matrices, dt=self.dt)
        system.x0, system.offset = start.ravel(), offset.ravel()
        return system

    def export(
        self,
        path: Path,
        *,
        force: bool = False,
        lifted: bool = False,
        at: Sequence[float] | None = None,
    ) -> None:
        """Write the linear model as `koopman export` does: as .npz, .mat or .json.

        It is the `lifted` model, or the linearisation `at` an equilibrium, if one is asked for.
        Only `force` lets it replace a file that is no earlier export.
        """
        if lifted and at is not None:
            raise _native.KoopmanError("a file holds one model; give lifted= or at=, not both")
        self._check_output(path, "export", force)
        _warn(
            self._analysis.export(path, lifted, None if at is None else _point(at), self._function)
        )

    def to_dict(self, *, continuum: bool = False) -> dict[str, Any]:
        """What `koopman spectrum --json` prints, with or without `--continuum`."""
        return dict(json.loads(self._analysis.json(continuum)))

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

    def plot(self, ax: Any = None, view: str = "eigenvalues") -> Any:
        """Draw one of the report's `views` with matplotlib, and return its axes.

        A view of several panels takes and returns as many axes. `plot("modes")` names a view too.
        """
        ax, view = (None, ax) if isinstance(ax, str) else (ax, view)
        figures, messages = self._analysis.view(view, self._function)
        _warn(messages)
        return _plot.draw(json.loads(figures), ax)

    def report(self, path: Path | None = None, *, force: bool = False) -> str | None:
        """Write a self-contained HTML page. Without a path, return it.

        Only `force` lets it replace a file that is no earlier report.
        """
        self._check_output(path, "report", force)
        page = self._analysis.report(path, "Koopman spectrum", self._call, self._function)
        return page if path is None else None

    def save(self, path: Path, *, force: bool = False) -> None:
        """Save a model file, which `fedmd.load` and the `koopman` command both read.

        Only `force` lets it replace a file that is no model.
        """
        self._check_output(path, "model", force)
        self._analysis.save(path)

    def __len__(self) -> int:
        return len(self._json["eigenvalues"])

    def __repr__(self) -> str:
        return self._analysis.text().rstrip()

    def _repr_html_(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._analysis.table()
        findings = html.escape(" ".join(self.findings))
        body = cells("th", header) + "".join(cells("td", row) for row in rows)
        return f"<p>{findings}</p><table>{body}</table>"


def load(path: Path) -> Spectrum:
    """Load a model that `Spectrum.save` or `koopman spectrum --save` wrote."""
    return Spectrum(_native.Analysis.load(path), None, f"fedmd.load({os.fspath(path)!r})")
