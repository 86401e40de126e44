"""Data with known spectra, and the `koopman` command to compare with."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]
BINARY = Path(os.environ.get("KOOPMAN_BIN", ROOT / "target/debug/koopman")).resolve()


@pytest.fixture
def command(tmp_path):
    """Runs the command in a scratch folder: KOOPMAN_BIN, or else cargo's debug build."""

    def run(*arguments):
        done = subprocess.run(
            [BINARY, *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def record():
    """Two channels with the periods 12.42 and 50 steps, in a little noise."""
    phase = 2 * np.pi * np.arange(900)[:, None]
    clean = np.cos(phase / 12.42 + [0, 1]) + 0.5 * np.sin(phase / 50 + [2, 0])
    return clean + 0.01 * np.random.default_rng(0).normal(size=clean.shape)


@pytest.fixture
def pairs():
    """Pairs of (x, y) -> (0.9x, 0.5y + x^2), whose quadratics hold 1, 0.9, 0.81 and 0.5."""
    x = np.random.default_rng(0).uniform(-1, 1, (600, 2))
    return x, np.column_stack([0.9 * x[:, 0], 0.5 * x[:, 1] + x[:, 0] ** 2])
