"""Records that change: tracks and events."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import fedmd


def noise(rows, size):
    return size * np.random.default_rng(0).normal(size=rows)


def test_a_sweep_is_tracked_from_an_array_a_table_and_a_file(tmp_path):
    time = 7 + np.arange(4000) / 100
    record = 3 * np.cos(2 * np.pi * (5 * time + 0.02 * time**2)) + noise(4000, 0.3)
    table = pd.DataFrame({"time": time, "x": record})
    table.to_csv(tmp_path / "sweep.csv", index=False)
    for found, start in [
        (fedmd.track(record, 0.01), 7),
        (fedmd.track(da.from_array(record, 1000), 0.01), 7),
        (fedmd.track(table), 0),
        (fedmd.track(tmp_path / "sweep.csv"), 0),
    ]:
        assert list(pd.DataFrame(found).columns[:4]) == ["time", "mode", "frequency", "amplitude"]
        assert len(found) > 100
        assert set(found["mode"]) == {1}
        assert found["frequency"] == pytest.approx(5 + 0.04 * (found["time"] + start), abs=2e-3)
        assert found["amplitude"] == pytest.approx(3, abs=0.05)


def test_noise_has_no_track():
    assert len(fedmd.track(noise(2000, 1))) == 0


def test_an_event_names_its_channels_and_is_drawn():
    time = np.arange(3000) / 30
    wave = np.exp(-(((time - 50) / 8) ** 2)) * np.sin(2 * np.pi * 1.13 * time)
    table = pd.DataFrame(np.outer(wave, [5, 20]) + noise(6000, 0.1).reshape(-1, 2), columns=[*"ab"])
    result = fedmd.spectrum(table, 1 / 30)
    (event,) = result.events
    assert event["channels"] == ["b", "a"]
    assert (event["frequency"], event["amplitude"]) == pytest.approx((1.13, 20), rel=0.01)
    assert result.plot("spectrogram").get_title() == "Spectrogram"


def test_a_diffusing_line_is_the_same_on_dask():
    rows = 1_150_000
    phase = np.cumsum(0.3 + 0.003 * np.random.default_rng(1).normal(size=rows))
    result = fedmd.spectrum(da.from_array(np.cos(phase) + noise(rows, 0.3), 400_000))
    entries = result.to_dict()["eigenvalues"]
    (line,) = [entry for entry in entries if entry["status"] != "unverified" and entry["im"] > 0]
    assert line["kind"] == "driven"
    assert line["growth_rate"] == pytest.approx(-4.5e-6, abs=4 * line["growth_rate_error"])
