"""Nonlinear oscillators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipk

import fedmd


def swing(angle, rows, seed):
    def field(_, state):
        return state[1], -0.02 * state[1] - np.sin(state[0])

    time = 0.25 * np.arange(rows)
    clean = solve_ivp(field, time[[0, -1]], [angle, 0], t_eval=time, rtol=1e-10, atol=1e-12).y[0]
    return clean + 0.01 * np.random.default_rng(seed).normal(size=rows)


@pytest.fixture(scope="module")
def pendulum():
    return fedmd.spectrum(swing(1.2, 2000, 0), 0.25)


def test_a_pendulums_backbone_is_the_elliptic_integral(pendulum):
    (oscillator,) = pendulum.oscillators
    place = oscillator["eigenvalue"]
    assert pendulum.trusted[place]
    assert pendulum.growth_rates[place] == pytest.approx(-0.01, rel=0.02)
    backbone = pd.DataFrame(pendulum.backbone())
    assert list(backbone.columns[:4]) == ["mode", "amplitude", "frequency", "damping_ratio"]
    period = 4 * ellipk(np.sin(backbone["amplitude"].to_numpy() / 2) ** 2)
    assert backbone["frequency"].to_numpy() == pytest.approx(1 / period, rel=3e-3)
    assert len(np.ravel(pendulum.plot("backbone"))) == 2


def test_a_pickled_oscillator_forecasts_another_swing(pendulum):
    other = swing(0.9, 500, 1)
    future = pickle.loads(pickle.dumps(pendulum)).forecast(400, other[:100])
    assert np.std(future[:, 0] - other[100:]) < 0.02


def test_a_tone_has_no_backbone():
    record = np.cos(0.3 * np.arange(1000)) + 0.1 * np.random.default_rng(0).normal(size=1000)
    result = fedmd.spectrum(record)
    assert result.oscillators == []
    with pytest.raises(fedmd.KoopmanError, match="depend on its size"):
        result.backbone()
