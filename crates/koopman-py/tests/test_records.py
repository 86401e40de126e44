"""Noisy records: errors, kinds, intervals, uneven times, and any length on Dask."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fedmd


def noise(rows, size):
    return size * np.random.default_rng(0).normal(size=rows)


def test_a_line_has_the_errors_of_its_bound():
    rows, dt = 4000, 0.01
    result = fedmd.spectrum(np.cos(0.7 * np.arange(rows)) + noise(rows, 0.5), dt=dt)
    bound = np.sqrt(24 * 0.5**2 / rows**3) / dt
    assert list(result.kinds) == ["sustained", "sustained", None]
    assert result.growth_rate_errors[0] == pytest.approx(bound, rel=0.1)
    assert result.frequency_errors[0] == pytest.approx(bound / (2 * np.pi), rel=0.1)
    assert abs(result.frequencies[0] - 0.7 / dt / (2 * np.pi)) < 4 * result.frequency_errors[0]
    assert result.to_frame()["damping_ratio"][0] == result.damping_ratios[0]


@pytest.mark.parametrize("options", [{}, {"delays": 30}])
def test_an_interval_is_as_wide_as_the_noise(options):
    record = np.cos(0.7 * np.arange(4000)) + noise(4000, 0.1)
    result = fedmd.spectrum(record, **options)
    for start in (None, record[:2000]):
        low, high = result.interval(3, start)
        assert_allclose((low + high) / 2, result.forecast(3, start), atol=1e-12)
        assert_allclose(high - low, 2 * 1.96 * 0.1, rtol=0.1)
    with pytest.raises(fedmd.KoopmanError, match="linear"):
        fedmd.spectrum(record, dictionary="poly:2").interval(3)


def test_eigenfunctions_advance_by_their_eigenvalues_and_sum_to_the_record():
    k = np.arange(1500)
    clean = 2 + np.cos(0.7 * k) + 3 * np.exp(-0.002 * k) * np.sin(0.2 * k)
    result = fedmd.spectrum(clean + noise(1500, 0.01))
    values = result.eigenfunctions(clean)[500:]
    assert_allclose(values[1:], values[:-1] * result.eigenvalues, atol=1e-3)
    assert_allclose((values @ result.modes.T)[:, 0], clean[500:], atol=1e-2)


def test_uneven_times_are_taken_as_they_are():
    times = np.cumsum(np.random.default_rng(1).exponential(size=150))
    result = fedmd.spectrum(pd.Series(np.cos(5 * times) + noise(150, 0.1), times))
    assert result.trusted.sum() == 3
    assert abs(result.frequencies[0] - 5 / (2 * np.pi)) < 4 * result.frequency_errors[0]


@pytest.mark.parametrize("rows", [5000, 1_300_000])
def test_dask_gives_what_memory_gives(rows):
    record = np.cos(0.7 * np.arange(rows)) + noise(rows, 1.0)
    lazy = fedmd.spectrum(da.from_array(record, chunks=rows // 7))
    own = fedmd.spectrum(record)
    assert lazy.pairs == own.pairs == rows - 1
    assert_allclose(lazy.eigenvalues, own.eigenvalues, atol=1e-12)
    assert_allclose(lazy.forecast(5), own.forecast(5), atol=1e-6)
    assert own.growth_rate_errors[0] == pytest.approx(np.sqrt(24 / rows**3), rel=0.15)
