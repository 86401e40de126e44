"""Ordinary inputs that are hard to fit quickly. Each gives its true eigenvalues and its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = tuple[Array, Array]

# The period of the waveforms in steps, and the angles of three tones.
PERIOD = 97.3
ANGLES = np.array([0.31, 0.071, 1.3])
FUNDAMENTAL = np.exp([2j * np.pi / PERIOD])


def noisy(clean: Array, size: float) -> Array:
    return np.asarray(clean + size * np.random.default_rng(1).normal(size=clean.shape))


def with_holes(record: Record, share: float) -> Record:
    values, table = record
    return values, np.where(np.random.default_rng(2).random(table.shape) < share, np.nan, table)


def square(times: Array, channels: int = 1) -> Record:
    wave = np.sign(np.sin(2 * np.pi * times / PERIOD))
    return FUNDAMENTAL, noisy(np.outer(wave, np.linspace(1, 2, channels)), 0.01)


def drifting_square(times: Array) -> Record:
    """Its clock runs up to 0.1% fast and slow."""
    return square(times + 1e-3 * len(times) / (2 * np.pi) * np.sin(2 * np.pi * times / len(times)))


def pulses(times: Array) -> Record:
    """Their width swings slowly."""
    widths = 0.5 + 0.3 * np.sin(2 * np.pi * times / 700)
    return FUNDAMENTAL, noisy((times / PERIOD % 1 < widths).astype(float), 0.01)


def tones(times: Array, channels: int = 1) -> Record:
    phases = np.outer([1, 2, 3], np.arange(channels))
    waves = np.cos(times[:, None, None] * ANGLES[:, None] + phases)
    return np.exp(1j * ANGLES), noisy(np.einsum("tkc,k->tc", waves, [1, 0.5, 0.2]), 0.3)


def at_random_times(make: Callable[[Array], Record], rows: int) -> Record:
    """The first column is the time."""
    times = np.sort(np.random.default_rng(0).uniform(0, rows, rows))
    values, table = make(times)
    return values, np.column_stack([times, table])


def runs(rows: int) -> Record:
    """Ringdowns of 20 rows each. The first column is their label."""
    rng, rate, count = np.random.default_rng(0), -0.05 + 0.6j, rows // 20
    starts = rng.normal(size=count) + 1j * rng.normal(size=count)
    clean = np.outer(starts, np.exp(rate * np.arange(20))).real.ravel()
    return np.exp([rate]), np.column_stack([np.arange(rows) // 20, noisy(clean, 0.02)])


def plant(rows: int) -> Record:
    """Three resonances, with three outputs and then two inputs."""
    from scipy.signal import lfilter

    rng, values = np.random.default_rng(0), np.exp([-0.015 + 0.3j, -0.03 + 0.9j, -0.08 + 1.6j])
    inputs = rng.normal(size=(rows, 2))
    states = [lfilter([0, 1], [1, -value], inputs @ rng.normal(size=2)) for value in values]
    sensors = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    return values, np.column_stack([noisy((np.transpose(states) @ sensors).real, 0.3), inputs])


def nonlinear(rows: int, length: int) -> Record:
    """Four outputs, three inputs and the label of each run. Small motions have one resonance."""
    inputs = np.random.default_rng(0).normal(size=(rows, 3))
    linear = np.array([[0.8, 0.4, 0, 0], [-0.4, 0.8, 0, 0], [0, 0, 0.7, 0], [0, 0, 0.3, 0.5]])
    gains = np.array([[0.2, 0, 0], [0, 0.2, 0], [0, 0, 0.2], [0.1, 0, 0]])
    states = np.zeros((rows, 4))
    for row in range(rows - 1):
        x = states[row]
        products = [0, -0.1 * np.tanh(x[0]) ** 3, 0.2 * x[0] * x[1], 0]
        if (row + 1) % length:
            states[row + 1] = linear @ x + gains @ inputs[row] + products
    labels = [np.arange(rows) // length] if length < rows else []
    return np.array([0.8 + 0.4j]), np.column_stack([noisy(states, 0.01), inputs, *labels])


KINDS: dict[str, Callable[[int], Record]] = {
    "square": lambda rows: square(np.arange(rows)),
    "squares": lambda rows: square(np.arange(rows), 16),
    "gapped-square": lambda rows: with_holes(square(np.arange(rows)), 0.05),
    "uneven-square": lambda rows: at_random_times(square, rows),
    "drifting-square": lambda rows: drifting_square(np.arange(rows)),
    "pulses": lambda rows: pulses(np.arange(rows)),
    "sawtooth": lambda rows: (FUNDAMENTAL, np.arange(rows) / PERIOD % 1),
    "rounded": lambda rows: (np.exp([0.3j]), np.round(3 * np.sin(0.3 * np.arange(rows)))),
    "even": lambda rows: tones(np.arange(rows)),
    "uneven": lambda rows: at_random_times(tones, rows),
    "array": lambda rows: tones(np.arange(rows), 48),
    "holes": lambda rows: with_holes(tones(np.arange(rows), 48), 0.01),
    "runs": runs,
    "plant": plant,
    "nonlinear": lambda rows: nonlinear(rows, rows),
    "nonlinear-runs": lambda rows: nonlinear(rows, 100),
}
