"""Amplitudes and phases with errors, known lines, and rows of unlike worth."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import fedmd


def line(result, period):
    return int(np.nanargmin(np.abs(result.frequencies - 1 / period)))


def star():
    rng = np.random.default_rng(0)
    time = rng.uniform(0, 300, 200)
    error = np.where(np.arange(200) % 10 < 3, 2, 0.1)
    site = np.where(time < 120, "north", "south")
    value = 0.3 * np.cos(2 * np.pi * time / 7.3) + 5 * (site == "north")
    return pd.DataFrame(
        {"time": time, "v": value + error * rng.normal(size=200), "err": error, "site": site}
    )


def test_errors_and_offsets_are_columns_or_arrays(tmp_path):
    frame = star()
    frame.to_csv(tmp_path / "star.csv", index=False)
    arrays = {"errors": frame.err.to_numpy(), "offsets": list(frame.site)}
    results = [
        fedmd.spectrum(frame, errors="err", offsets="site"),
        fedmd.spectrum(tmp_path / "star.csv", errors="err", offsets="site"),
        fedmd.spectrum(frame[["time", "v"]], **arrays),
        fedmd.spectrum(frame[["time", "v"]].to_numpy(), time=0, **arrays),
    ]
    for result in results:
        k = line(result, 7.3)
        assert result.trusted.sum() == 3
        assert abs(result.amplitudes[k] - 0.3) < 4 * result.amplitude_errors[k] < 0.06
        turn = result.phases[k] - 2 * np.pi * result.phase_time / 7.3
        assert abs(np.angle(np.exp(1j * turn))) < 4 * result.phase_errors[k]


def test_known_lines_of_arrays_in_memory_and_in_chunks():
    rng = np.random.default_rng(0)
    hours = np.arange(2000) / 2
    level = np.cos(2 * np.pi * hours / 12.42) + np.cos(3 * hours) + rng.normal(size=2000)
    for data in (level, da.from_array(level, chunks=500)):
        result = fedmd.spectrum(data, 0.5, periods=[12.42, "1d"], time_unit="h", band=(None, 0.2))
        assert result.periods[result.trusted][0] == pytest.approx(12.42, rel=1e-12)
        assert result.trusted.sum() == 3
        assert result.periods[line(result, 24)] == pytest.approx(24, rel=1e-12)
    with pytest.raises(fedmd.KoopmanError, match="band"):
        fedmd.spectrum(level, band=3)


def test_shapes_have_errors_and_assurance():
    rng = np.random.default_rng(0)
    waves = np.cos(np.outer(np.arange(1000), [0.3, 0.6]))
    values = waves @ [[1, 2, 0], [1, 0, -1.5]] + 0.1 * rng.normal(size=(1000, 3))
    result = fedmd.spectrum(pd.DataFrame(values, columns=["left", "mid", "right"]))
    first, second = (line(result, 2 * np.pi / angle) for angle in (0.3, 0.6))
    assert result.channels[first] == ["mid", "left"]
    assert result.families[0]["multiples"] == [[1], [2]]
    assert result.modal_assurance[first, second] == pytest.approx(1 / 5 / 3.25, abs=5e-3)
    assert result.mode_errors.amplitudes[first] == pytest.approx(0.1 / 2000**0.5, rel=0.15)
    assert {"assurance", "folded"} <= set(result.views)
