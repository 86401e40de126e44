import os

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fedmd


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same(lazy, eager):
    assert lazy.pairs == eager.pairs and eager.trusted.sum() > 1
    found, expected = (np.sort_complex(r.eigenvalues[r.trusted].round(12)) for r in (lazy, eager))
    assert_allclose(found, expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("chunks", [(900, 2), (128, 1), (23, 2), ((1, 2, 3, 0, 893, 1), 2)])
@pytest.mark.parametrize("options", [{}, {"delays": 30, "every": 2}])
def test_no_window_is_lost_or_doubled_at_an_edge(client, record, chunks, options):
    record[500, 1] = np.nan
    lazy, eager = (
        fedmd.spectrum(da.from_array(record, chunks), **options),
        fedmd.spectrum(record, **options),
    )
    assert_same(lazy, eager)
    assert_allclose(lazy.forecast(3), eager.forecast(3), atol=1e-8)


def test_pairs_with_weights_and_a_function(client, pairs):
    options = {"dictionary": ["poly:1", lambda s: s**2], "weights": np.linspace(1, 2, 600)}
    lazy = fedmd.spectrum(da.from_array(pairs[0], 100), next=da.from_array(pairs[1], 70), **options)
    assert_same(lazy, fedmd.spectrum(pairs[0], next=pairs[1], **options))
    assert_allclose(lazy.forecast(1, start=[1, 1]), [[0.9, 1.5]])


def test_no_sample_is_made_on_the_client_or_kept_in_the_result(client, pairs):
    def away(chunk, home):
        assert os.getpid() != home
        return chunk

    x, y = (
        da.from_array(a, 100).map_blocks(away, os.getpid(), meta=np.empty((0, 0))) for a in pairs
    )
    assert "Sampled states" not in fedmd.spectrum(x, next=y, dictionary="poly:2").report()


def test_the_fit_survives_the_loss_of_a_worker(client, tmp_path):
    def end_own_worker_once(chunk, marker, block_id=None):
        if block_id[0] == 6 and not marker.exists():
            marker.touch()
            os._exit(1)
        return chunk

    # The record is longer than the plan's first look, so the worker ends amid the factoring.
    steps = np.arange(9000)[:, None]
    long = np.cos(0.3 * steps + [0, 1]) + 0.01 * np.random.default_rng(0).normal(size=(9000, 2))
    lazy = da.from_array(long, (900, 2)).map_blocks(
        end_own_worker_once, tmp_path / "ended", meta=np.empty((0, 0))
    )
    options = {"dictionary": "identity", "delays": 100}
    assert_same(fedmd.spectrum(lazy, **options), fedmd.spectrum(long, **options))
    assert (tmp_path / "ended").exists()


def wave_field(rows, late):
    k, x = np.arange(rows)[:, None], np.linspace(0, 6, 300)
    noise = 0.1 * np.random.default_rng(0).standard_normal((rows, 300))
    return np.cos(x - 0.2 * k) + (k >= late) * np.cos(3 * x - 0.7 * k) + noise


def test_a_field_has_the_lines_that_it_has_in_memory(client):
    field = wave_field(500, late=500)
    lazy = fedmd.spectrum(da.from_array(field, (90, 100)))
    assert_same(lazy, fedmd.spectrum(field))
    assert np.abs(lazy.eigenvalues[lazy.trusted] - np.exp(0.2j)).min() < 1e-4


def test_a_late_pattern_is_reported(client):
    with pytest.warns(Warning, match="holds a pattern that its first rows lack"):
        fedmd.spectrum(da.from_array(wave_field(5000, late=4500), (700, 300)))


def waves(rows, points=3000):
    k, x = np.arange(rows)[:, None], np.linspace(0, 6, points)
    noise = 0.1 * np.random.default_rng(0).standard_normal((rows, points))
    return 5 + np.cos(x - 0.2 * k) + np.cos(3 * x - 0.7 * k) + noise


class Widest(Callback):
    """The most numbers in any array that a task has made."""

    size = 0

    def _posttask(self, key, result, *_):
        self.size = max(self.size, np.size(result) if isinstance(result, np.ndarray) else 0)


@pytest.mark.parametrize("rows", [200, 4300])
def test_a_wide_field_is_never_gathered(rows):
    field = waves(rows)
    field[17, 2000] = np.nan
    with dask.config.set(scheduler="threads"), Widest() as widest:
        lazy = fedmd.spectrum(da.from_array(field, (rows // 2, 200)), rank=4)
    assert 0 < widest.size <= field.size / 5
    eager = fedmd.spectrum(field, rank=4)
    assert_same(lazy, eager)
    assert_allclose(lazy.mode_shapes, eager.mode_shapes, atol=1e-6)


def test_a_wide_field_may_be_pairs_or_runs_or_driven(client):
    def spread(array):
        return da.from_array(array, (70, 700))

    field = waves(300)
    pairs = fedmd.spectrum(spread(field[:-1]), next=spread(field[1:]), rank=4)
    assert_same(pairs, fedmd.spectrum(field[:-1], next=field[1:], rank=4))
    runs = [field[:120], field[150:]]
    assert_same(fedmd.spectrum([spread(run) for run in runs]), fedmd.spectrum(runs))
    rng = np.random.default_rng(1)
    force = rng.standard_normal(300)
    state = lfilter([0, 1], [1, -0.9 * np.exp(0.5j)], force)
    driven = (state[:, None] * np.exp(1j * np.linspace(0, 6, 3000))).real
    driven += 0.1 * rng.standard_normal(driven.shape)
    plant = fedmd.spectrum(spread(driven), inputs=force)
    poles = np.sort_complex(plant.eigenvalues[plant.trusted])
    assert_allclose(poles, 0.9 * np.exp([-0.5j, 0.5j]), atol=1e-3)


def test_an_infinity_in_a_wide_field_is_placed():
    field = waves(100)
    field[40, 2500] = np.inf
    with pytest.raises(fedmd.KoopmanError, match="row 41: variable 2501 is inf;"):
        fedmd.spectrum(da.from_array(field, (50, 500)))


def test_standard_errors_do_not_depend_on_the_chunks(client):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((3000, 2))
    x, y = (own + 0.01 * rng.standard_normal(x.shape) for own in (x, x * [0.8, 0.5]))
    lazy = fedmd.spectrum(da.from_array(x, (700, 2)), next=da.from_array(y, (700, 2)))
    errors = [
        [own["growth_rate_error"] for own in result.to_dict()["eigenvalues"]]
        for result in (lazy, fedmd.spectrum(x, next=y))
    ]
    assert_allclose(*errors, rtol=1e-6)
    assert 1e-4 < max(errors[0]) < 2e-3
