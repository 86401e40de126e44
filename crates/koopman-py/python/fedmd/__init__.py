"""The Koopman spectrum of a dynamical system from data, and which of it to believe.

>>> import numpy as np, fedmd
>>> result = fedmd.spectrum(np.cos(2 * np.pi * 5 * 0.01 * np.arange(400)), dt=0.01)
>>> round(float(result.frequencies[0]), 9), str(result.statuses[0])
(5.0, 'exact')
"""

from typing import TYPE_CHECKING, Any

from ._inspection import inspect
from ._native import KoopmanError, __version__
from ._result import Spectrum, load
from ._samples import KoopmanWarning
from ._spectrum import spectrum
from ._track import track

if TYPE_CHECKING:
    from ._estimator import FilteredEDMD as FilteredEDMD

__all__ = [
    "KoopmanError",
    "KoopmanWarning",
    "Spectrum",
    "__version__",
    "inspect",
    "load",
    "spectrum",
    "track",
]


def __getattr__(name: str) -> Any:
    # scikit-learn is optional, and slow to import.
    if name != "FilteredEDMD":
        raise AttributeError(f"module 'fedmd' has no attribute {name!r}")
    try:
        from ._estimator import FilteredEDMD
    except ModuleNotFoundError as error:
        raise ImportError("FilteredEDMD needs scikit-learn: pip install scikit-learn") from error
    return FilteredEDMD
