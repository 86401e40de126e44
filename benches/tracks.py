"""The error of `koopman track` in frequency, over that of a Hilbert transform at its best.

    python benches/tracks.py target/release/koopman [FIRST_SEED]

The Hilbert transform is told the truth twice: it keeps only the best band around the true
frequencies, and its phase is smoothed by the best Gaussian or cubic Savitzky-Golay filter.
"""

import io
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[np.float64]
ROWS, SEEDS = 8000, 3
TIME = np.arange(ROWS) / ROWS
# Both methods are poor at the ends, which are left out.
INNER = slice(ROWS // 20, -ROWS // 20)


def wander(random: np.random.Generator, width: float) -> Array:
    """Smooth noise of unit size."""
    values: Array = ndimage.gaussian_filter1d(random.normal(size=ROWS), width, mode="wrap")
    return values / float(values.std())


# Angular frequencies, and sizes.
KINDS: dict[str, Callable[[np.random.Generator], tuple[Array, Array | float]]] = {
    "a slow sweep": lambda _: (0.5 + 0.01 * TIME, 1.0),
    "a wide sweep": lambda _: (0.2 + 0.8 * TIME, 1.0),
    "a run-up": lambda _: (0.8 - 0.6 * np.exp(-4 * TIME), 0.4 + TIME),
    "slow FM": lambda _: (0.6 + 0.01 * np.sin(2 * np.pi * 3 * TIME), 1.0),
    "fast FM": lambda _: (0.6 + 0.02 * np.sin(2 * np.pi * 20 * TIME), 1.0),
    "a smooth wander": lambda random: (0.6 + 0.003 * wander(random, 200), 1.0),
    "a quick wander": lambda random: (0.6 + 0.01 * wander(random, 40), 1.0),
    "a walk": lambda random: (0.6 + np.cumsum(5e-5 * random.normal(size=ROWS)), 1.0),
    "a step": lambda _: (0.6 + 0.01 * (TIME > 0.4), 1.0),
    "a softening decay": lambda _: (0.5 - 0.05 * np.exp(-4 * TIME), np.exp(-2 * TIME)),
    "size and frequency": lambda random: (
        0.6 + 0.003 * wander(random, 200),
        np.exp(0.3 * wander(random, 150)),
    ),
}


def miss(found: Array, truth: Array) -> float:
    """The root mean square error."""
    return float(np.sqrt(np.mean((found - truth)[INNER] ** 2)))


def by_hilbert(record: Array, truth: Array) -> float:
    """The least error over bands and smoothings."""
    spectrum, frequencies = np.fft.fft(record), 2 * np.pi * np.fft.fftfreq(ROWS)
    errors = []
    for margin in (0.01, 0.03, 0.1, np.pi):
        band = (frequencies > max(truth.min() - margin, 0)) & (frequencies < truth.max() + margin)
        turns = np.gradient(np.unwrap(np.angle(np.fft.ifft(spectrum * band))))
        for width in 2 ** np.arange(2, 10, 0.5):
            errors.append(miss(ndimage.gaussian_filter1d(turns, width, mode="nearest"), truth))
            cubic = signal.savgol_filter(np.cumsum(turns), int(7 * width) | 1, 3, deriv=1)
            errors.append(miss(cubic, truth))
    return min(errors)


def by_track(command: str, record: Array, truth: Array) -> float:
    """The error of the first track."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "x.npy", record)
        table = subprocess.check_output(
            [command, "track", f"{folder}/x.npy"], stderr=subprocess.DEVNULL
        )
    points = np.atleast_1d(np.genfromtxt(io.BytesIO(table), delimiter=",", names=True))
    first = points[points["mode"] == 1]
    if not len(first):
        return np.inf
    return miss(2 * np.pi * np.interp(np.arange(ROWS), first["time"], first["frequency"]), truth)


def main(command: str, first_seed: str = "0") -> None:
    """Print the ratios of each kind, and their median and their worst."""
    ratios = []
    for name, kind in KINDS.items():
        for noise in (0.05, 0.5):
            for seed in range(int(first_seed), int(first_seed) + SEEDS):
                random = np.random.default_rng(seed)
                truth, size = kind(random)
                record = size * np.cos(np.cumsum(truth)) + noise * random.normal(size=ROWS)
                # Each row's frequency is that of the step which leads to it.
                truth = np.convolve(np.append(truth, truth[-1]), [0.5, 0.5], "valid")
                ratios.append(by_track(command, record, truth) / by_hilbert(record, truth))
            print(f"{name}, noise {noise}:", *(f"{ratio:.2f}" for ratio in ratios[-SEEDS:]))
    print(f"median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
