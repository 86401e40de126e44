"""Systems with inputs, against scipy's own simulations."""

import json
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import io, linalg, signal

import fedmd

POLES = np.array([0.9 * np.exp(0.4j), 0.9 * np.exp(-0.4j), 0.7])


def plant(rows=1500, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=rows)
    y = signal.lfilter([0, 1, 0.5], np.poly(POLES).real, u)
    return y + noise * rng.normal(size=rows), u


def manifold(rows=300):
    rng = np.random.default_rng(1)
    x, u = rng.uniform(-1, 1, (rows, 2)), rng.normal(size=rows)
    return x, u, np.column_stack([0.9 * x[:, 0], 0.5 * x[:, 1] + 0.3 * x[:, 0] ** 2 + u])


def assert_trusts(result, values, tolerance=1e-9):
    found = result.eigenvalues[result.trusted]
    np.testing.assert_allclose(np.sort_complex(found), np.sort_complex(values), atol=tolerance)


def test_inputs_come_as_values_or_as_columns(tmp_path):
    y, u = plant()
    frame = pd.DataFrame({"force": u, "place": y})
    frame.to_csv(tmp_path / "rig.csv", index=False)
    both = np.column_stack([u, y])
    for data, inputs, names in [
        (y, u, ["u1"]),
        (both, 0, ["u1"]),
        (frame, "force", ["force"]),
        (frame[["place"]], frame["force"], ["force"]),
        (tmp_path / "rig.csv", ["force"], ["force"]),
        ([y[:700], y[700:]], [u[:700], u[700:]], ["u1"]),
        (da.from_array(both, chunks=(400, 1)), [0], ["u1"]),
        (da.from_array(y, chunks=400), u, ["u1"]),
    ]:
        result = fedmd.spectrum(data, inputs=inputs)
        assert_trusts(result, POLES)
        assert result.input_names == names
        assert result.free_run_error < 1e-9


def test_pairs_may_repeat_their_inputs_or_not():
    x, u, following = manifold()
    first, second = np.column_stack([u, x]), np.column_stack([u, following])
    frame = pd.DataFrame(first, columns=["u", "a", "b"])
    for data, inputs, then in [
        (x, u, following),
        (first, 0, following),
        (first, 0, second),
        (frame, "u", pd.DataFrame(following, columns=["a", "b"])),
        (frame, "u", pd.DataFrame(second, columns=["u", "a", "b"])),
        (da.from_array(first, chunks=(70, 3)), 0, da.from_array(following, chunks=(70, 2))),
    ]:
        result = fedmd.spectrum(data, next=then, inputs=inputs, dictionary="poly:2")
        assert_trusts(result, [1, 0.9, 0.81, 0.5])


@pytest.mark.parametrize("options", [{}, {"delays": 6}])
def test_scipy_simulates_the_exported_model_to_our_forecast(tmp_path, options):
    y, u = plant(noise=0.2)
    result = fedmd.spectrum(y[:1400] + 5, 0.1, inputs=u[:1400] + 1, **options)
    future = u[1400:] + 1
    ours = result.forecast(under=future)
    system = result.to_state_space()
    assert system.dt == 0.1
    np.testing.assert_allclose(signal.dlsim(system, future, x0=system.x0)[1] + system.offset, ours)
    for name, load in [("m.npz", np.load), ("m.mat", io.loadmat), ("m.json", None)]:
        result.export(tmp_path / name)
        saved = load(tmp_path / name) if load else json.loads((tmp_path / name).read_text())
        model = (*(np.array(saved[key]) for key in "ABCD"), np.ravel(saved["dt"])[0])
        theirs = signal.dlsim(model, future, x0=np.ravel(saved["x0"]))[1]
        np.testing.assert_allclose(theirs + np.ravel(saved["offset"]), ours)


def test_intervals_hold_the_future_and_a_history_gives_the_same_forecast():
    y, u = plant(3000, noise=0.3)
    result = pickle.loads(pickle.dumps(fedmd.spectrum(y[:2000], inputs=u[:2000])))
    low, high = result.interval(under=u[2000:])
    assert 0.92 < np.mean((low[:, 0] < y[2000:]) & (y[2000:] < high[:, 0])) < 0.98
    start = np.column_stack([y, u])[:2000]
    np.testing.assert_allclose(
        result.forecast(50, start, under=u[2000:]), result.forecast(50, under=u[2000:]), atol=1e-6
    )


def test_a_gain_from_the_exported_model_damps_it():
    y, u = plant(noise=0.1)
    system = fedmd.spectrum(y, inputs=u).to_state_space()
    a, b, c = system.A, system.B, system.C
    cost = linalg.solve_discrete_are(a, b, c.T @ c, np.eye(1))
    gain = np.linalg.solve(np.eye(1) + b.T @ cost @ b, b.T @ cost @ a)
    assert max(abs(np.linalg.eigvals(a - b @ gain))) < 0.7


def test_bad_inputs_get_their_cause():
    y, u = plant()
    result = fedmd.spectrum(pd.DataFrame({"place": y, "force": u}), inputs="force")
    for call, words in [
        (lambda: fedmd.spectrum(y, inputs=np.ones_like(u)), "constant.*inputs="),
        (lambda: fedmd.spectrum(y, inputs=u[1:]), "1499 rows"),
        (lambda: fedmd.spectrum(y, inputs=0), "no column is left"),
        (lambda: result.forecast(5), "under="),
        (lambda: result.forecast(5, under=u[:3]), "too few"),
        (lambda: result.forecast(under=pd.DataFrame({"torque": u})), "torque.*force"),
        (lambda: fedmd.spectrum(y).forecast(under=u), "no inputs"),
    ]:
        with pytest.raises(fedmd.KoopmanError, match=words):
            call()


def test_the_estimator_takes_inputs():
    x, u, following = manifold()
    first = np.column_stack([u, x])
    estimator = fedmd.FilteredEDMD("poly:2", inputs=[0]).fit(first, following)
    np.testing.assert_allclose(estimator.predict(first), following, atol=1e-12)
    assert estimator.transform(first).shape == (300, 4)
    y, u = plant(noise=0.1)
    frame = pd.DataFrame({"force": u, "place": y})
    whole = fedmd.FilteredEDMD(inputs="force").fit(frame)
    assert_trusts(whole.spectrum_, POLES, 0.01)
    assert whole.score(frame) > 0.99
    assert whole.transform(frame).shape == (1500, 3)
    parted = fedmd.FilteredEDMD(inputs="force").partial_fit(frame[:800])
    parted.partial_fit(frame[800:].reset_index(drop=True), continues=True)
    np.testing.assert_allclose(parted.eigenvalues_, whole.eigenvalues_)


def test_an_embedding_gives_one_sensor_a_nonlinear_forecast():
    x = [0.1, 0.2]
    for _ in range(520):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    for data in (np.array(x[:510]), da.from_array(np.array(x[:510]), chunks=100)):
        result = fedmd.spectrum(data, embed=2, dictionary="poly:2")
        np.testing.assert_allclose(result.forecast(10)[:, 0], x[510:520], atol=1e-9)
