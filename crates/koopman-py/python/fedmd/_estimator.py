"""Filtered EDMD as a scikit-learn estimator."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from . import _columns, _native, _scaling, _settings, _tables
from ._result import KoopmanWarning, Spectrum
from ._samples import Array, Block, as_numbers, as_table, blocks, head, paired
from ._settings import Dictionary


class FilteredEDMD(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Filtered EDMD, with the options of `fedmd.spectrum`.

    X has a row for each state. If y is given it holds the state that follows each; if not, X is
    a trajectory. With delays, the rows before the first are taken as copies of it in `transform`
    and `predict`, so that there is a row of output for each row of input.

    Attributes
    ----------
    spectrum_ : Spectrum
    eigenvalues_, statuses_ : arrays with an entry for each eigenvalue
    """

    spectrum_: Spectrum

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

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "FilteredEDMD":
        """Fit on these samples alone."""
        self.__dict__.pop("_factor", None)
        return self.partial_fit(X, y, sample_weight)

    def partial_fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, continues: bool = False
    ) -> "FilteredEDMD":
        """Add samples. The first call settles the automatic choices.

        A trajectory is a new one, unless it `continues` that of the call before.
        """
        is_first = "_factor" not in self.__dict__
        parts, names = self._parts(X, y, sample_weight, [] if is_first else self.spectrum_.names)
        settings = _settings.probe(
            _settings.settings({**self.get_params(deep=False), "every": 1}), parts[0].states
        )
        if is_first:
            rows = _native.head_rows(parts[0].states.shape[1], y is not None, settings)
            self._plan, self._window, _ = _native.plan(blocks(head(parts, rows)), names, settings)
            self._rows, self._late = 0, None
        # A released pickle has no count of its rows, and 0 puts the new ones after them.
        before, late = self.__dict__.get("_rows", 0), self.__dict__.get("_late")
        late = late or _native.late_pattern(self._plan, blocks(parts))
        rows = before + sum(len(part.states) for part in parts)
        if continues and y is None and not is_first:
            parts[0] = self._joined(parts[0])
            before = max(before - len(self._end.states), 0)
        factor = _native.factor(self._plan, blocks(parts), before, settings)
        if not is_first:
            factor = _native.merge(self._factor, factor)
        part = parts[-1]
        analysis = _native.finish(self._plan, factor, late, (self.dt, 0.0, "plain"), settings)
        self._factor: bytes = factor
        self._rows, self._late = rows, late
        self._end: Block = part.take(np.arange(len(part.states))[-self._window :])
        self.spectrum_ = Spectrum(analysis, settings["function"], repr(self))._warned()
        self.eigenvalues_, self.statuses_ = self.spectrum_.eigenvalues, self.spectrum_.statuses
        self.n_features_in_ = part.states.shape[1]
        return self

    def _parts(
        self, X: Any, y: Any, weights: Any, known: list[str]
    ) -> tuple[list[Block], list[str]]:
        """The trajectories or pairs, and the variables' names. `known` are those fitted so far."""
        if _columns.is_table(X):
            table = _columns.table_of(X)
            # Folds and samples leave an index of row numbers in any order, so only times count.
            table = table._replace(levels=[own for own in table.levels if own.kind != "numbers"])
            reading = {
                "columns": _tables.selection(table, known, "X", "the model")
                if known
                else [
                    label
                    for label, column in zip(table.labels, table.columns, strict=True)
                    if column.kind == "numbers"
                ],
                "weights": weights,
                "dt": self.dt,
                "unordered": y is not None,
            }
            parts, _, names, _ = _tables.read(table, reading, "X")
        else:
            parts, names = [paired(as_table(X), None, weights)], []
        if y is None:
            return parts, names
        is_named = _columns.is_table(y)
        following = _tables.states_of(y, known or names, "y", "X") if is_named else as_table(y)
        part = paired(parts[0].states, following, parts[0].weights)
        if _scaling.is_one_sided(self, as_numbers(part.states), as_numbers(following)):
            warnings.warn(_scaling.ADVICE, KoopmanWarning, stacklevel=3)
        return [part], names

    def _joined(self, part: Block) -> Block:
        """The end of the last trajectory, and then these rows."""
        both = (self._end, part)
        weights = [np.ones(len(p.states)) if p.weights is None else p.weights for p in both]
        return Block(
            np.concatenate([as_numbers(p.states) for p in both]), None, np.concatenate(weights)
        )

    def _padded(self, X: Any) -> Array:
        check_is_fitted(self, "spectrum_")
        return np.pad(self.spectrum_._states(X, "X"), ((self._window - 1, 0), (0, 0)), mode="edge")

    def transform(self, X: Any) -> Array:
        """The eigenfunctions, a column for each eigenvalue.

        For real data the columns are real: a conjugate pair gives a real and an imaginary part.
        """
        states = self._padded(X)
        values = self.spectrum_.eigenfunctions(states)[self._window - 1 :]
        if not self.spectrum_._analysis.is_real():
            return values
        return np.where(self.eigenvalues_.imag < 0, values.imag, values.real)

    def predict(self, X: Any) -> Array:
        """The state one step after each row."""
        states = self._padded(X)
        return self.spectrum_._analysis.predict(states, self.spectrum_._function)

    def score(self, X: Any, y: Any = None) -> float:
        """The R² of one step ahead, against y or else against the next row of X."""
        predicted = self.predict(X)
        actual = self.spectrum_._states(X, "X")[1:] if y is None else self.spectrum_._states(y, "y")
        both = np.hstack([actual, predicted[: len(actual)]])[self._window - 1 :]
        halves = np.hsplit(both[np.isfinite(both).all(axis=1)], 2)
        return float(
            r2_score(*(np.hstack([h.real, h.imag]) if np.iscomplexobj(h) else h for h in halves))
        )
