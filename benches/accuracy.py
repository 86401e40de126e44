"""Errors on noisy pairs, diffusions and fields, as ratios to the best tool for each.

    pip install ./crates/koopman-py deeptime pydmd
    python benches/accuracy.py [SEEDS [FILTER]]

Each peer is told what we must find for ourselves: the true rank, or its best setting.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import fedmd

Array = NDArray[Any]
# For each quantity: our errors, NaN where nothing is trusted, and the peer's at each setting.
Errors = dict[str, tuple[Array, list[Array]]]
PAIRS = 200_000
TICK, TICKS = 0.01, 10


def misses(truth: Array, values: Array) -> Array:
    """How far each true rate is from the nearest found, or NaN beyond a third of it."""
    ratios = np.append(values, 1e-300).astype(complex)[None, :] / truth[:, None]
    distances = np.abs(np.log(ratios)).min(axis=1)
    return np.asarray(np.where(distances < np.abs(np.log(truth)) / 3, distances, np.nan))


def trusted(result: fedmd.Spectrum) -> Array:
    return np.asarray(result.eigenvalues[result.trusted])


def linear_pairs(variables: int, noise: float, rng: Generator) -> Errors:
    """Against total least squares, with 100 pairs to a variable."""
    half = variables // 2
    truth = rng.uniform(0.8, 0.97, half) * np.exp(1j * np.linspace(0.9, 2.6, half))
    blocks = np.zeros((variables, variables))
    for k, value in enumerate(truth):
        block = [[value.real, value.imag], [-value.imag, value.real]]
        blocks[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = block
    basis = np.linalg.qr(rng.standard_normal(blocks.shape))[0]
    states = rng.standard_normal((100 * variables, variables))
    x, y = (
        clean + noise * rng.standard_normal(clean.shape)
        for clean in (states, states @ basis @ blocks @ basis.T)
    )
    signal = np.linalg.svd(np.hstack([x, y]), full_matrices=False)[2][:variables]
    total = np.linalg.eigvals(np.linalg.solve(signal[:, :variables], signal[:, variables:]))
    return {"rates": (misses(truth, trusted(fedmd.spectrum(x, next=y))), [misses(truth, total)])}


def slow_eigenvalue(drift: Callable[[Array], Array], noise: float) -> Array:
    """That of Euler and Maruyama's chain, on a grid."""
    grid = np.linspace(-5, 5, 600)
    kernel = np.exp(
        -((grid[None] - (grid + TICK * drift(grid))[:, None]) ** 2) / 2 / TICK / noise**2
    )
    values = np.linalg.eigvals(kernel / kernel.sum(axis=1, keepdims=True)).real
    return np.asarray(np.sort(values)[-2:-1] ** TICKS)


def diffusion(drift: Callable[[Array], Array], noise: float, given: str, rng: Generator) -> Errors:
    """Against TICA on monomials of each degree, and on Gaussians of each width."""
    from deeptime.decomposition import TICA

    def step(states: Array) -> Array:
        for _ in range(TICKS):
            kicks = noise * np.sqrt(TICK) * rng.standard_normal(states.shape)
            states = states + TICK * drift(states) + kicks
        return states

    # Many walkers give independent pairs, and few give long trajectories.
    walkers = PAIRS if given == "pairs" else 4
    path = [rng.choice([-1.0, 1.0], (walkers, 1))]
    for _ in range(100):
        path = [step(path[0])]
    for _ in range(PAIRS // walkers):
        path.append(step(path[-1]))
    x, y = np.concatenate(path[:-1]), np.concatenate(path[1:])
    if given == "pairs":
        result = fedmd.spectrum(x, next=y)
    else:
        dictionary = ["kernel:18"] if "kernel" in given else None
        result = fedmd.spectrum(list(np.stack(path, axis=1)), dictionary=dictionary)
    truth, centres = slow_eigenvalue(drift, noise), np.linspace(x.min(), x.max(), 20)

    def tica(lift: Callable[[Array], Array]) -> Array:
        model = TICA(epsilon=1e-10).fit((lift(x), lift(y))).fetch_model()
        return misses(truth, model.singular_values)

    def powers(degree: int, states: Array) -> Array:
        return np.asarray(states ** np.arange(1, degree + 1))

    def bumps(width: float, states: Array) -> Array:
        return np.asarray(np.exp(-(((states - centres) / width) ** 2)))

    lifts = [partial(powers, degree) for degree in (1, 3, 5, 9)]
    lifts += [partial(bumps, width) for width in (0.3, 0.6)]
    return {"slowest rate": (misses(truth, trusted(result)), [tica(lift) for lift in lifts])}


def field(rates: list[complex], rows: int, noise: float, smooth: bool, rng: Generator) -> Errors:
    """Against BOP-DMD at the true rank, with and without bagging."""
    from pydmd import BOPDMD

    places, times = np.linspace(0, 2 * np.pi, 200, endpoint=False), np.arange(rows + rows // 4)
    modes = np.exp(-1j * np.outer(np.arange(1, len(rates) + 1), places))
    clean = (np.exp(np.outer(times, rates) + 1j * rng.uniform(0, 7, len(rates))) @ modes).real
    draws = rng.standard_normal((rows, len(places)))
    if smooth:
        kernel = np.exp(-(((places[:, None] - places) / 0.25) ** 2))
        draws = draws @ (kernel / np.linalg.norm(kernel, axis=0))
    data, future, truth = clean[:rows] + noise * draws, clean[rows:], np.exp(rates)

    def miss(forecast: Array) -> Array:
        return np.array([np.sqrt(np.mean((forecast.real - future) ** 2))])

    result = fedmd.spectrum(data)
    peers = [BOPDMD(svd_rank=2 * len(rates), num_trials=trials) for trials in (0, 20)]
    for peer in peers:
        peer.fit(data.T, times[:rows].astype(float))
    forecasts = [peer.forecast(times[rows:].astype(float)) for peer in peers]
    return {
        "rates": (misses(truth, trusted(result)), [misses(truth, np.exp(p.eigs)) for p in peers]),
        "forecast": (
            miss(result.forecast(len(future))),
            [miss((future[0] if isinstance(future, tuple) else future).T) for future in forecasts],
        ),
    }


def problems() -> dict[str, Callable[[Generator], Errors]]:
    found: dict[str, Callable[[Generator], Errors]] = {}
    for noise in (0.01, 0.1):
        for size in (2, 10, 50):
            found[f"{size} linear variables, noise {noise}"] = partial(linear_pairs, size, noise)
    for given in ("pairs", "trajectories", "trajectories and a kernel"):
        found[f"Ornstein-Uhlenbeck, {given}"] = partial(diffusion, lambda x: -x / 2, 1.0, given)
        found[f"double well, {given}"] = partial(diffusion, lambda x: x - x**3, 0.7, given)
    waves = [0.21j, -0.005 + 0.47j, 0.002 + 0.9j]
    for kind, smooth in (("white", False), ("smooth", True)):
        found[f"a wave in {kind} noise"] = partial(field, [0.2j], 400, 0.5, smooth)
        found[f"three waves in {kind} noise"] = partial(field, waves, 200, 0.3, smooth)
    found["two close waves"] = partial(field, [0.5j, -0.017 + 0.525j], 60, 0.1, False)
    return found


def rms(errors: list[Array]) -> float:
    """Over the values that were found."""
    values = np.concatenate(errors)
    return float(np.sqrt(np.nanmean(values**2))) if np.isfinite(values).any() else np.inf


def main() -> None:
    warnings.simplefilter("ignore")
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print("| Problem | Of | Trusted | Our error over the peer's best |\n|---|---|---|---|")
    for name, problem in problems().items():
        if len(sys.argv) > 2 and sys.argv[2] not in name:
            continue
        draws = [problem(np.random.default_rng(seed)) for seed in range(seeds)]
        for quantity in draws[0]:
            ours = [draw[quantity][0] for draw in draws]
            settings = zip(*(draw[quantity][1] for draw in draws), strict=True)
            best = min(rms(list(errors)) for errors in settings)
            share = np.isfinite(np.concatenate(ours)).mean()
            print(f"| {name} | {quantity} | {share:.0%} | {rms(ours) / best:.2f} |", flush=True)


if __name__ == "__main__":
    main()
