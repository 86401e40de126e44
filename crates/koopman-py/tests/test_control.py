"""Sets, lifted models and linearisations."""

import pickle

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import fedmd


def step(field, states, force, dt):
    def slope(at):
        return np.stack(field(*at.T, force), axis=1)

    first = slope(states)
    second = slope(states + dt / 2 * first)
    third = slope(states + dt / 2 * second)
    return states + dt / 6 * (first + 2 * second + 2 * third + slope(states + dt * third))


def van_der_pol(x, y, u):
    return 2 * y, -0.8 * x + 2 * y - 10 * x * x * y + u


@pytest.fixture(scope="module")
def plant():
    drawn = np.random.default_rng(0).uniform(-1, 1, (3000, 3))
    following = step(van_der_pol, drawn[:, :2], drawn[:, 2], 0.01)
    return fedmd.spectrum(
        drawn[:, :2], 0.01, next=following, inputs=drawn[:, 2], input_terms="bilinear"
    )


def test_a_gain_from_the_linearisation_brings_the_plant_to_rest(plant):
    system = plant.linearize(at=[0, 0])
    cost = solve_discrete_are(system.A, system.B, np.eye(2), np.eye(1))
    gain = np.linalg.solve(1 + system.B.T @ cost @ system.B, system.B.T @ cost @ system.A)
    states = np.array([[0.8, -0.5], [-0.3, 0.9]])
    for _ in range(1500):
        states = step(van_der_pol, states, -states @ gain[0], 0.01)
    assert abs(states).max() < 1e-4


def test_the_lifted_model_and_its_file_agree(plant, tmp_path):
    with pytest.warns(fedmd.KoopmanWarning, match="no pole"):
        model = pickle.loads(pickle.dumps(plant)).lifted()
    with pytest.warns(fedmd.KoopmanWarning, match="no pole"):
        plant.export(tmp_path / "lifted.npz", lifted=True)
    saved, state = np.load(tmp_path / "lifted.npz"), np.array([[0.2, -0.4]])
    (z,) = model.lift(state)
    assert z == pytest.approx(np.prod((state - saved["center"]) ** saved["exponents"], axis=1))
    assert np.array_equal(saved["N"], model.N)
    assert model.N.shape == (1, len(model.names), len(model.names))
    following = model.C @ (model.A @ z + 0.5 * (model.B[:, 0] + model.N[0] @ z))
    assert all(np.array_equal(saved[name], getattr(model, name)) for name in "ABC")
    # It is fitted over many steps, so of one step it need only explain most of the squared length.
    true = step(van_der_pol, state, 0.5, 0.01)
    assert np.sum((following - true) ** 2) < 0.5 * np.sum((state - true) ** 2)


def test_two_wells_have_a_basin_each():
    states = np.random.default_rng(0).uniform(-2, 2, (2000, 2))
    following = step(lambda x, v, _: (v, x - x**3 - 0.5 * v), states, 0, 0.1)
    result = fedmd.spectrum(states, 0.1, next=following)
    sets = result.sets([[-1.2, 0.1], [0.7, 0], [30, 0]])
    assert sets["set"] == pytest.approx([1, 2, np.nan], nan_ok=True)
    assert list(sets["membership2"][:2]) == [0, 1]
    assert result.plot("sets").get_title() == "Sets"
    assert np.isfinite(fedmd.FilteredEDMD(dt=0.1).fit(states, following).transform(states)).all()
