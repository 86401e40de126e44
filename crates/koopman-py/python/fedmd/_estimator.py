"""Filtered EDMD as a scikit-learn estimator."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from . import _columns, _data, _native, _scaling, _settings, _tables
from ._result import Spectrum
from ._samples import Array, Block, KoopmanWarning, as_numbers, as_table, blocks, ends, head, paired
from ._settings import Dictionary

# Rows that come one at a time wait until there are this many to make the automatic choices from.
FIRST_ROWS = 32


def _joined(end: Block, part: Block) -> Block:
    """The end of a trajectory, and then these rows."""
    both = (end, part)
    states = np.concatenate([as_numbers(part.states) for part in both])
    if all(part.weights is None for part in both):
        return Block(states)
    weights = [np.ones(len(part.states)) if part.weights is None else part.weights for part in both]
    return Block(states, None, np.concatenate(weights))


def _rows(X: Any, known: Sequence[Any]) -> Any:
    """A row for each sample. A single row is one sample, unless the model has one variable."""
    table = as_table(X)
    return table.T if np.shape(X) == (1, len(table)) and len(known) != 1 else table


class FilteredEDMD(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Filtered EDMD, with the options of `fedmd.spectrum`.

    X has a row for each state. If y is given it holds the state that follows each; if not, X is
    a trajectory. With delays, the rows before the first are taken as copies of it in `transform`
    and `predict`, so that there is a row of output for each row of input. `inputs` names columns of
    X, by label or by index from 0; y and the predictions hold only the others.

    Attributes
    ----------
    spectrum_ : Spectrum
    eigenvalues_, statuses_ : arrays with an entry for each eigenvalue
    """

    spectrum_: Spectrum
    # An estimator that an earlier version pickled has neither.
    inputs: Any = None
    embed: int | None = None

    # An estimator that an earlier version pickled has none of its own.
    input_terms = "auto"

    def __init__(
        self,
        dictionary: Dictionary = None,
        *,
        dt: float = 1.0,
        observables: str | Sequence[str] | None = None,
        delays: int | None = None,
        rank: int | None = None,
        center: Sequence[float] | None = None,
        max_size: int | None = None,
        method: str = "filtered",
        level: int | str = "auto",
        projector: str = "auto",
        tol: float | str = "auto",
        noise: float | None = None,
        literal: bool = False,
        threads: int | None = None,
        inputs: Any = None,
        embed: int | None = None,
        input_terms: str = "auto",
    ) -> None:
        self.dictionary = dictionary
        self.dt = dt
        self.observables = observables
        self.delays = delays
        self.rank = rank
        self.center = center
        self.max_size = max_size
        self.method = method
        self.level = level
        self.projector = projector
        self.tol = tol
        self.noise = noise
        self.literal = literal
        self.threads = threads
        self.inputs = inputs
        self.embed = embed
        self.input_terms = input_terms

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "FilteredEDMD":
        """Fit on these samples alone."""
        for name in ("_factor", "_waiting", "feature_names_in_"):
            self.__dict__.pop(name, None)
        return self._add(X, y, sample_weight, continues=False, goes_on=False)

    def partial_fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, continues: bool = False
    ) -> "FilteredEDMD":
        """Add samples. The first call settles the automatic choices.

        A trajectory is a new one, unless it `continues` that of the call before. If the first call
        has a single row, the fit begins once there are 32.
        """
        return self._add(X, y, sample_weight, continues=continues, goes_on=True)

    def _add(
        self, X: Any, y: Any, sample_weight: Any, *, continues: bool, goes_on: bool
    ) -> "FilteredEDMD":
        is_first = "_factor" not in self.__dict__
        known = [] if is_first else self.spectrum_.names + self.spectrum_.input_names
        parts, names = self._parts(X, y, sample_weight, known)
        if earlier := self.__dict__.pop("_waiting", []):
            joins = continues and y is None
            parts = (
                [*earlier[:-1], _joined(earlier[-1], parts[0]), *parts[1:]]
                if joins
                else earlier + parts
            )
        is_trickle = len(parts[-1].states) == 1 or bool(earlier)
        if (
            goes_on
            and is_first
            and is_trickle
            and sum(len(part.states) for part in parts) < FIRST_ROWS
        ):
            self._waiting = parts
            return self
        settings = _settings.settings({**self.get_params(deep=False), "every": 1})
        settings["inputs"] = len(_settings.listed(self.inputs))
        settings = _settings.probe(settings, parts[0].states)
        if is_first:
            variables = parts[0].states.shape[1] - settings["inputs"]
            rows = _native.head_rows(variables, y is not None, settings)
            first = blocks(head(parts, rows))
            self._plan, self._window = _native.plan(first, names, goes_on, settings)
            self._rows, self._late = 0, None
        # A released pickle has no count of its rows, and 0 puts the new ones after them.
        before, late = self.__dict__.get("_rows", 0), self.__dict__.get("_late")
        late = late or _native.late_pattern(self._plan, blocks(parts))
        rows = before + sum(len(part.states) for part in parts)
        continues = continues and y is None and not is_first
        schedule = _native.schedule(self._plan, [], False, (self.dt, 0.0, "plain"), settings)
        work, limits = schedule[0], schedule[1:3]
        if work != "plant":
            analysis = self._add_to_factor(parts, before, late, settings, continues=continues)
        else:
            analysis = self._add_to_plant(parts, rows, limits, late, settings, continues=continues)
        self._rows, self._late = rows, late
        self.spectrum_ = Spectrum(analysis, settings["function"], repr(self))._warned()
        self.eigenvalues_, self.statuses_ = self.spectrum_.eigenvalues, self.spectrum_.statuses
        self.n_features_in_ = parts[-1].states.shape[1]
        if is_first and all(isinstance(name, str) for name in getattr(X, "columns", [0])):
            self.feature_names_in_ = np.array(list(X.columns), dtype=object)
        return self

    def _add_to_factor(
        self,
        parts: list[Block],
        before: int,
        late: bytes | None,
        settings: dict[str, Any],
        *,
        continues: bool,
    ) -> _native.Analysis:
        if continues:
            parts = [_joined(self._end, parts[0]), *parts[1:]]
            before = max(before - len(self._end.states), 0)
        factor = _native.factor(self._plan, blocks(parts), before, settings)
        if "_factor" in self.__dict__:
            factor = _native.merge(self._factor, factor)
        analysis = _native.finish(self._plan, factor, late, (self.dt, 0.0, "plain"), settings)
        self._factor: bytes = factor
        self._end: Block = parts[-1].take(np.arange(len(parts[-1].states))[-self._window :])
        return analysis

    def _add_to_plant(
        self,
        parts: list[Block],
        rows: int,
        limits: tuple[int, int],
        late: bytes | None,
        settings: dict[str, Any],
        *,
        continues: bool,
    ) -> _native.Analysis:
        """A plant has no factor, and is fitted afresh to the ends of all the `rows` so far."""
        earlier = self._ends if "_factor" in self.__dict__ else []
        if continues:
            earlier, parts = earlier[:-1], [_joined(earlier[-1], parts[0]), *parts[1:]]
        kept, _ = ends(earlier + parts, *limits)
        kept = [part._replace(states=np.array(as_numbers(part.states))) for part in kept]
        skipped = rows - sum(len(part.states) for part in kept)
        clock = (self.dt, 0.0, "plain")
        analysis = _native.finish_plant(self._plan, blocks(kept), skipped, late, clock, settings)
        self._ends: list[Block] = kept
        self._factor, self._window = b"", 1
        return analysis

    def _parts(
        self, X: Any, y: Any, weights: Any, known: list[str]
    ) -> tuple[list[Block], list[str]]:
        """The trajectories or pairs, and the variables' names. `known` are those fitted so far."""
        inputs = _settings.listed(self.inputs)
        if _columns.is_table(X):
            table = _columns.table_of(X)
            # Folds and samples leave an index of row numbers in any order, so only times count.
            table = table._replace(
                levels=[level for level in table.levels if level.kind != "numbers"]
            )
            pairs = zip(table.labels, table.columns, strict=True)
            columns = [label for label, column in pairs if column.kind == "numbers"]
            if known:
                columns = _tables.selection(table, known, "X", "the model")
                inputs = columns[len(columns) - len(inputs) :]
            reading = {
                "columns": columns,
                "inputs": inputs,
                "weights": weights,
                "dt": self.dt,
                "unordered": y is not None,
            }
            parts, _, names, *_ = _tables.read(table, reading, "X")
        else:
            parts, names = [paired(self._ordered(_rows(X, known)), None, weights)], []
        if y is None:
            return parts, names
        states = as_numbers(parts[0].states)[:, : parts[0].states.shape[1] - len(inputs)]
        following = self._second(y, (known or names)[: states.shape[1]], states.shape[1])
        part = paired(parts[0].states, following, parts[0].weights, len(inputs))
        if _scaling.is_one_sided(self, states, as_numbers(following)):
            warnings.warn(_scaling.ADVICE, KoopmanWarning, stacklevel=3)
        return [part], names

    def _ordered(self, array: Any) -> Any:
        """The columns of an array, with the inputs last."""
        inputs = _settings.listed(self.inputs)
        reading = {"columns": [], "inputs": inputs, "weights": None, "transpose": False}
        return _data.array_part(array, None, reading).states

    def _second(self, y: Any, names: list[str], variables: int) -> Any:
        """The second states, without any inputs that they repeat."""
        if _columns.is_table(y):
            return _tables.states_of(y, names, "y", "X")
        y, count = _rows(y, range(variables)), len(_settings.listed(self.inputs))
        return self._ordered(y)[:, :variables] if count and y.shape[1] == variables + count else y

    def _signals(self, X: Any) -> Array:
        """The states of X, and then its inputs."""
        check_is_fitted(self, "spectrum_")
        rows = self.spectrum_._states(X, "X", driven=True)
        return rows if _columns.is_table(X) else np.asarray(self._ordered(rows))

    def _padded(self, X: Any) -> Array:
        return np.pad(self._signals(X), ((self._window - 1, 0), (0, 0)), mode="edge")

    def transform(self, X: Any) -> Array:
        """The eigenfunctions, a column for each eigenvalue.

        For real data the columns are real: a conjugate pair gives a real and an imaginary part.
        """
        states = self._padded(X)
        if not self.spectrum_._analysis.is_plant():
            states = states[:, : states.shape[1] - len(self.spectrum_.input_names)]
        values = self.spectrum_._eigenfunctions(states, anywhere=True)[self._window - 1 :]
        if not self.spectrum_._analysis.is_real():
            return values
        return np.where(self.eigenvalues_.imag < 0, values.imag, values.real)

    def get_feature_names_out(self, input_features: Any = None) -> Array:  # noqa: ARG002
        """The names of the columns of `transform`: phi1 for the first eigenvalue, and so on."""
        check_is_fitted(self, "spectrum_")
        return np.array([f"phi{k + 1}" for k in range(len(self.eigenvalues_))], dtype=object)

    def predict(self, X: Any) -> Array:
        """The state one step after each row."""
        states = self._padded(X)
        return self.spectrum_._analysis.predict(states, self.spectrum_._function)

    def score(self, X: Any, y: Any = None) -> float:
        """The R² of one step ahead, against y or else against the next row of X."""
        predicted = self.predict(X)
        actual = (
            self._signals(X)[1:, : predicted.shape[1]]
            if y is None
            else self.spectrum_._states(y, "y")
        )
        both = np.hstack([actual, predicted[: len(actual)]])[self._window - 1 :]
        halves = np.hsplit(both[np.isfinite(both).all(axis=1)], 2)
        return float(
            r2_score(*(np.hstack([h.real, h.imag]) if np.iscomplexobj(h) else h for h in halves))
        )
