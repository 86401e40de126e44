"""Dead times, files that are one time each, volumes and holes."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import dlsim, lfilter

import fedmd


def test_a_dead_time_is_exported_as_states_that_give_the_forecast():
    rng = np.random.default_rng(0)
    u = rng.normal(size=2100)
    y = lfilter(np.r_[np.zeros(31), 0.2], [1, -0.9], u) + 0.02 * rng.normal(size=2100)
    result = fedmd.spectrum(y[:2000], dt=0.5, inputs=u[:2000])
    assert result.dead_times == pytest.approx([15]) and result.dead_time_errors[0] < 0.5
    assert abs(result.gains[0, 0] - 2) < 4 * result.gain_errors[0, 0] < 0.05
    forecast, system = result.forecast(under=u[2000:]), result.to_state_space()
    simulated = dlsim(system, u[2000:], x0=system.x0)[1] + system.offset
    assert simulated.ravel() == pytest.approx(np.ravel(forecast), abs=1e-9)
    assert np.ravel(forecast) == pytest.approx(y[2000:], abs=0.1)


def globe():
    """A wave that is as large everywhere, and one that grows towards the poles."""
    step, lat, lon = np.ogrid[:80, -87:88:6, :360:15]
    east, north = np.radians(lon), np.radians(lat)
    waves = np.cos(east - 0.5 * step) + np.sin(north) * np.cos(2 * east - 1.1 * step)
    times = np.datetime64("2020-01-01", "ns") + np.arange(80) * np.timedelta64(6, "h")
    noisy = waves + np.random.default_rng(0).normal(0, 0.01, waves.shape)
    return xr.DataArray(noisy, {"time": times, "lat": lat.ravel(), "lon": lon.ravel()}, name="u")


def test_a_latitude_gets_a_hint_and_its_areas_give_the_shares_on_a_sphere():
    field = globe()
    assert any("volumes=" in note for note in fedmd.spectrum(field).notes)
    result = fedmd.spectrum(field, volumes=np.cos(np.radians(field.lat)))
    # The mean of sin² of the latitude over a sphere is 1/3.
    assert (result.amplitudes[2] / result.amplitudes[0]) ** 2 == pytest.approx(1 / 3, rel=0.01)
    assert abs(result.mode_shapes[0]).values == pytest.approx(0.5, abs=0.01)
    assert not any("volumes=" in note for note in result.notes)
    with pytest.raises(fedmd.KoopmanError, match="volumes"):
        fedmd.spectrum(field, volumes=np.ones(7))


def test_files_that_are_one_time_each_give_what_their_stack_does(tmp_path):
    field = globe()
    for step in range(len(field)):
        units = {"time": {"units": "hours since 2020-01-01"}}
        field[step : step + 1].to_netcdf(tmp_path / f"u{step}.nc", encoding=units)
    result, whole = (
        fedmd.spectrum(sorted(tmp_path.iterdir()), snapshots=True),
        fedmd.spectrum(field),
    )
    assert result.dt == 6 * 3600
    assert result.frequencies[:4] == pytest.approx(whole.frequencies[:4], rel=1e-6)
    assert result.mode_shapes[0] == pytest.approx(whole.mode_shapes[0].values, abs=1e-4)
    with pytest.raises(fedmd.KoopmanError, match="paths"):
        fedmd.spectrum(field.values, snapshots=True)


def test_scattered_holes_leave_every_point_its_mode():
    field = globe().values
    field[np.random.default_rng(1).random(field.shape) < 0.05] = np.nan
    result = fedmd.spectrum(field)
    assert abs(result.mode_shapes[0]) == pytest.approx(0.5, abs=0.02)
