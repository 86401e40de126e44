"""Fits lazily generated pairs on one Dask worker and on two, each held to 1 GB.

python benches/dask_scaling.py [PAIRS]
"""

import resource
import sys
import time
from typing import Any

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster

import fedmd

CHUNK = 1_000_000


def step(x: Any) -> Any:
    """A map whose quadratic eigenfunctions have the eigenvalues 0.9, 0.81 and 0.5."""
    return np.column_stack([0.9 * x[:, 0], 0.5 * x[:, 1] + x[:, 0] ** 2])


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1.024e-3


def fit(pairs: int, workers: int) -> float:
    x = da.random.default_rng(0).uniform(-1, 1, (pairs, 2), chunks=(CHUNK, 2))
    settings: dict[str, Any] = {
        "threads_per_worker": 1,
        "memory_limit": "1GB",
        "dashboard_address": None,
    }
    with (
        LocalCluster(n_workers=workers, host="127.0.0.1", **settings) as cluster,
        Client(cluster) as client,
    ):
        start = time.perf_counter()
        result = fedmd.spectrum(
            x, next=x.map_blocks(step, meta=np.empty((0, 0))), dictionary="poly:6"
        )
        seconds = time.perf_counter() - start
        peak = max(client.run(peak_megabytes).values())
    error = max(
        np.abs(result.eigenvalues[result.trusted] - value).min() for value in (0.9, 0.81, 0.5)
    )
    if result.pairs != pairs or error > 1e-9:
        raise SystemExit(f"wrong answer: {result.pairs} pairs, error {error:.0e}")
    print(f"{workers} worker(s): {seconds:.1f} s, at most {peak:.0f} MB each, error {error:.0e}")
    return seconds


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000_000
    print(f"speed-up of two workers over one: {fit(count, 1) / fit(count, 2):.2f}")
