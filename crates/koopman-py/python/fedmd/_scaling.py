"""Whether X has been transformed and y has not, as a scikit-learn pipeline leaves them."""

import inspect

import numpy as np
from sklearn.pipeline import Pipeline

from ._samples import Array

ADVICE = (
    "X appears to have been transformed, but y, which holds the next states, has not; "
    "the eigenvalues would then be wrong. Drop the scaler, which the method does not need, "
    "or transform both alike before the fit"
)
# A scaler sets its measures to rounding.
ROUNDING = 1e-6
# One step changes the spread of the states by less than this factor, or the fit is of no use.
FAR = 3.0


def _steps_before(estimator: object) -> bool:
    """Whether a pipeline is fitting this estimator on what its earlier steps gave."""
    frame = inspect.currentframe()
    while frame is not None:
        caller = frame.f_locals.get("self")
        if isinstance(caller, Pipeline):
            steps = [step for _, step in caller.steps if step not in (None, "passthrough")]
            if steps and steps[0] is not estimator:
                return True
        frame = frame.f_back
    return False


def _is_standardized_alone(states: Array, following: Array) -> bool:
    """Whether X has mean 0 and spread 1 to rounding, and y is far from both."""
    complete = np.isfinite(states).all(axis=1) & np.isfinite(following).all(axis=1)
    x, y = states[complete], following[complete]
    if len(x) < 2 or np.abs([x.mean(axis=0), x.std(axis=0) - 1]).max() > ROUNDING:
        return False
    spread = np.sqrt(np.mean(np.abs(y) ** 2))
    return not 1 / FAR < spread < FAR


def is_one_sided(estimator: object, states: Array, following: Array) -> bool:
    """Whether the first states of these pairs appear to be in other units than the second."""
    return _steps_before(estimator) or _is_standardized_alone(states, following)
