"""Modes in the shape of their field, the signal rebuilt from them, and the continuous spectrum."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fedmd

NOISE, ROWS = 0.2, 240
RATES = np.array([2j * np.pi / 17.3, -0.004 + 2j * np.pi / 45])


@pytest.fixture(scope="module")
def sea():
    """A travelling and a standing wave on a mean, around an island; with the true modes."""
    lat, lon = np.linspace(-30, 30, 14), np.linspace(120, 280, 22)
    y, x = np.meshgrid(lat, lon, indexing="ij")
    land = np.where(np.hypot((x - 170) / 25, (y - 10) / 12) < 1, np.nan, 1)
    waves = land * np.array([np.exp(-((y / 15) ** 2) - 2j * np.pi * x / 60), np.sin(y / 10) / 2])
    mean = land * (26 - 0.006 * y**2)
    powers = np.exp(np.arange(ROWS)[:, None] * RATES)
    clean = mean + 2 * np.einsum("tk,kyx->tyx", powers, waves).real
    values = clean + NOISE * np.random.default_rng(0).normal(size=clean.shape)
    coordinates = {"time": pd.date_range("2020-01-01", periods=ROWS), "lat": lat, "lon": lon}
    return xr.DataArray(values, coordinates, name="sst"), clean, waves, mean


def rms(values):
    return np.sqrt(np.nanmean(abs(values) ** 2))


def check_modes(eigenvalues, modes, sea):
    _, clean, waves, mean = sea
    assert modes.shape == (5, *mean.shape)
    for rate, expected in [*zip(RATES, waves, strict=True), (0, mean)]:
        found = modes[np.argmin(abs(eigenvalues - np.exp(rate)))]
        assert_array_equal(np.isnan(found), np.isnan(mean))
        # Least squares at each point, with the rate known, has this error.
        bound = NOISE / np.linalg.norm(np.exp(rate * np.arange(ROWS)))
        assert rms(found - expected) < 1.3 * bound
    total = np.einsum("tk,kyx->tyx", eigenvalues ** np.arange(ROWS)[:, None], modes)
    assert rms(total - clean) < 1.3 * NOISE * np.sqrt(5 / ROWS)


def test_the_command_writes_the_modes_of_a_masked_wave(tmp_path, command, sea):
    sea[0].to_netcdf(tmp_path / "sea.nc")
    command("spectrum", "sea.nc", "--save", "m")
    for name in ("a.npz", "a.mat", "a.csv", "a.csv"):
        command("modes", "m", "--output", name)
    arrays, matlab = np.load(tmp_path / "a.npz"), scipy.io.loadmat(tmp_path / "a.mat")
    check_modes(arrays["eigenvalues"], arrays["modes"], sea)
    assert_array_equal(matlab["modes"], arrays["modes"])
    assert_array_equal(arrays["axis1"], sea[0].lat)
    assert arrays["time"] == pd.Timestamp("2020-01-01").timestamp()
    table = pd.read_csv(tmp_path / "a.csv").set_index(["lat", "lon"])
    first = (table.mode1_re + 1j * table.mode1_im).to_xarray()
    assert_allclose(first, arrays["modes"][0], rtol=1e-9)


def test_modes_come_as_xarray_where_xarray_went_in(sea):
    result = fedmd.spectrum(sea[0])
    shapes = result.mode_shapes[result.trusted]
    assert shapes.dims == ("mode", "lat", "lon")
    xr.testing.assert_equal(shapes.lat, sea[0].lat)
    check_modes(shapes.eigenvalue.values, shapes.values, sea)
    rebuilt = pickle.loads(pickle.dumps(result)).reconstruct()
    xr.testing.assert_equal(rebuilt.time, sea[0].time)
    assert rms(rebuilt.values - sea[1]) < 0.2 * NOISE
    later = sea[0][100:]
    assert rms((result.reconstruct(data=later) - sea[1][100:]).values) < 0.25 * NOISE


@pytest.mark.parametrize("options", [{}, {"delays": 10}])
def test_one_wave_is_rebuilt_in_the_shape_of_an_array(sea, options):
    data, _, waves, _ = sea
    result = fedmd.spectrum(np.moveaxis(data.values, 0, -1), transpose=True, **options)
    place = np.argmin(abs(result.eigenvalues - np.exp(RATES[0])))
    expected = 2 * (waves[0][..., None] * np.exp(RATES[0] * np.arange(ROWS))).real
    assert rms(result.reconstruct(place) - expected) < 0.1 * rms(expected)


def test_a_record_is_rebuilt_through_its_gaps_and_from_its_onset():
    k = np.arange(900)
    clean = 3 + (k >= 200) * np.exp(-0.01 * (k - 200)) * np.cos(0.4 * (k - 200))
    noisy = clean + 0.01 * np.random.default_rng(0).normal(size=900)
    noisy[[0, 400, 401]] = np.nan
    assert_allclose(fedmd.spectrum(noisy).reconstruct(), clean, atol=0.01)


def test_a_long_record_has_its_phase_at_its_first_row():
    k = np.arange(1_200_000)
    result = fedmd.spectrum(np.cos(0.3 * k + 1) + np.random.default_rng(0).normal(size=k.size))
    assert abs(result.mode_shapes[0, 0] - np.exp(1j) / 2) < 0.01


def test_pairs_and_driven_modes_are_rebuilt_from_their_data(pairs):
    x, y = pairs
    result = fedmd.spectrum(x, next=y, dictionary="poly:2")
    assert_allclose(result.reconstruct(data=x), x, atol=1e-9)
    with pytest.raises(ValueError, match="data="):
        result.reconstruct()
    with pytest.raises(ValueError, match="index into"):
        result.reconstruct(99)

    rng = np.random.default_rng(0)
    state = scipy.signal.lfilter([1], [1, -0.98 * np.exp(0.5j)], rng.normal(size=20_000)).real
    noisy = state + rng.normal(size=state.size)
    result = fedmd.spectrum(noisy)
    with pytest.warns(fedmd.KoopmanWarning, match="data="):
        result.reconstruct()
    # No filter of the past does better than Kalman's, and the noise itself is 1.
    turn = 0.98 * np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    ahead = scipy.linalg.solve_discrete_are(turn.T, [[1], [0]], np.diag([1, 0]), 1)[0, 0]
    assert np.sqrt(ahead / (ahead + 1)) < rms(result.reconstruct(data=noisy) - state) < 1


@pytest.mark.parametrize("pole", [0.8, 0.999, 0.9 * np.exp(1j)])
def test_the_continuum_is_the_density_of_the_noise_under_a_line(pole):
    rng, k, dt = np.random.default_rng(0), np.arange(200_000), 0.01
    is_real = np.isreal(pole)
    shocks = rng.normal(size=k.size) + (0 if is_real else 1j * rng.normal(size=k.size))
    noise = scipy.signal.lfilter([1], [1, -pole], shocks)
    found = fedmd.spectrum(noise + 3 * np.cos(2.1 * k), dt=dt).continuum
    # A real record has two sides in one, and a complex one has shocks of twice the variance.
    expected = 2 * dt / abs(1 - pole * np.exp(-2j * np.pi * found.frequencies * dt)) ** 2
    assert_allclose(found.densities[:, 0], expected, rtol=0.3)
    assert found.widths @ found.densities[:, 0] == pytest.approx(noise.var(), rel=0.1)
    assert found.share == pytest.approx(noise.var() / (noise.var() + 4.5), rel=0.02)


def test_the_json_has_the_continuum_on_request(tmp_path, command, record, pairs):
    np.save(tmp_path / "r.npy", record)
    assert "continuum" not in command("spectrum", "r.npy", "--json")
    assert '"densities"' in command("spectrum", "r.npy", "--json", "--continuum")
    assert fedmd.spectrum(pairs[0], next=pairs[1]).continuum is None


@pytest.mark.parametrize(("rows", "points", "size"), [(160, 1 << 17, 0.1), (8000, 1000, 0.03)])
def test_a_faint_wave_does_not_fade_where_its_components_stop_being_learnt(rows, points, size):
    k, x = np.arange(rows)[:, None], np.linspace(0, 20, points)
    noise = 0.3 * np.random.default_rng(0).normal(size=(rows, points))
    result = fedmd.spectrum(size * np.cos(x - 0.4 * k) + noise)
    waves = result.eigenvalues[result.trusted & (result.frequencies > 0)]
    bound = 0.3 / size * np.sqrt(24 / points / rows**3)
    assert_allclose(np.log(waves), [0.4j], atol=5 * bound, rtol=0)


def test_wide_pairs_do_not_decay_by_the_noise_that_their_components_learnt():
    rng, rate, size = np.random.default_rng(0), -0.05 + 0.5j, (300, 2000)
    states = (rng.normal(size=(size[0], 2)) @ [1, 1j])[:, None] * np.exp(0.1j * np.arange(size[1]))
    first, second = (own.real + rng.normal(size=size) for own in (states, np.exp(rate) * states))
    values = fedmd.spectrum(first, next=second).eigenvalues
    # Each of the 2 x 300 coordinates has noise of its own in both states, against a power of 1,000.
    scatter = np.sqrt(2 / 1000 / 600)
    assert abs(np.log(values[abs(values - np.exp(rate)).argmin()]).real - rate.real) < 2.5 * scatter


def test_learnt_rows_are_known_however_a_field_is_cut_up():
    k, x = np.arange(4500)[:, None], np.linspace(0, 20, 240)
    field = np.cos(x - 0.4 * k) + 3 * np.random.default_rng(0).normal(size=(4500, 240))
    options = {"rank": 2, "dictionary": "poly:1", "method": "edmd"}
    expected = np.sort_complex(fedmd.spectrum(field, **options).eigenvalues)
    lazy = fedmd.spectrum(da.from_array(field, (700, -1)), **options)
    stream = fedmd.FilteredEDMD(**options).partial_fit(field[:4200])
    stream.partial_fit(field[4200:], continues=True)
    for values in (lazy.eigenvalues, stream.eigenvalues_):
        assert_allclose(np.sort_complex(values), expected, atol=1e-9, rtol=0)
