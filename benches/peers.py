"""Times one Python package's fit for `cargo xtask bench`, and prints it with the eigenvalues.

Imports and loading are not timed. Where a package has several ways to the same answer, or runs
better on one BLAS thread, each is tried and the fastest counts.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Array = NDArray[Any]
Fit = Callable[[], Array]


def monomials(x: Array, degree: int) -> Array:
    """The monomials of planar states, a row each, by one multiplication apiece."""
    out = np.empty(((degree + 1) * (degree + 2) // 2, len(x)))
    columns = np.ascontiguousarray(x.T)
    out[0] = 1
    for d in range(1, degree + 1):
        start = d * (d + 1) // 2
        np.multiply(out[start - d : start], columns[0], out=out[start : start + d])
        np.multiply(out[start - 1], columns[1], out=out[start + d])
    return out


def deeptime_fits(x: Array, y: Array, by_hand: bool) -> list[Fit]:
    from deeptime.basis import Monomials
    from deeptime.decomposition import EDMD

    basis = (lambda s: monomials(s, 10).T) if by_hand else Monomials(p=10, d=2)
    return [lambda: np.asarray(EDMD(basis).fit((x, y)).fetch_model().eigenvalues)]


def pykoop_fits(x: Array, y: Array, by_hand: bool) -> list[Fit]:
    import pykoop

    pykoop.set_config(skip_validation=True)

    def lift(s: Array) -> Array:
        if by_hand:
            return monomials(s, 10).T
        lifted = pykoop.PolynomialLiftingFn(order=10).fit_transform(s)
        return np.asarray(pykoop.ConstantLiftingFn().fit_transform(lifted))

    # Its pipeline would need an episode for each pair, which is far slower than its regressor.
    return [lambda: np.linalg.eigvals(pykoop.Edmd().fit(lift(x), lift(y)).coef_)]


def filtered_edmd(x: Array, y: Array, reduce: bool) -> Array:
    """Algorithm 1 for the whole chain and Algorithm 2 for level 1, with thin factorisations."""

    def lift(s: Array) -> Array:
        angles = np.arange(1, 16)[:, None] * np.arctan2(s[:, 1], s[:, 0])
        return np.vstack([monomials(s, 15), np.cos(angles), np.sin(angles)]).T

    def intersect(left: Array, right: Array) -> Array:
        both = np.hstack([left, right])
        _, values, vh = np.linalg.svd(np.linalg.qr(both, mode="r"))
        null = vh[values <= len(x) * np.spacing(values[0]), : left.shape[1]]
        return np.linalg.qr(null.T)[0]

    p, q = lift(x), lift(y)
    if reduce:
        p, q = np.hsplit(np.linalg.qr(np.hstack([p, q]), mode="r"), 2)
    levels = [intersect(p, q)]
    while levels[-1].shape[1] > 0:
        kept = intersect(p @ levels[-1], q @ levels[-1])
        if kept.shape[1] == levels[-1].shape[1]:
            break
        levels.append(levels[-1] @ kept)
    w = intersect(q, p @ levels[0])
    return np.linalg.eig(w.T @ np.linalg.lstsq(p, q @ w, rcond=None)[0])[0]


def pydmd_fits(record: Array) -> list[Fit]:
    from pydmd import DMD, HankelDMD
    from pydmd.preprocessing import hankel_preprocessing

    def fit(make: Callable[[], Any]) -> Array:
        dmd = make()
        dmd.fit(record[None, :, -1])
        return np.asarray(dmd.eigs)

    return [
        partial(fit, lambda: HankelDMD(svd_rank=-1, d=500)),
        partial(fit, lambda: hankel_preprocessing(DMD(svd_rank=-1), d=500)),
    ]


def field_fits(field: Array, method: str) -> list[Fit]:
    """DMD of a field at the rank of its three waves. Both layouts in memory are tried."""
    from pydmd import BOPDMD, DMD

    def plain(snapshots: Array) -> Array:
        return np.asarray(DMD(svd_rank=6).fit(snapshots).eigs)

    def optimized(snapshots: Array) -> Array:
        dmd = BOPDMD(svd_rank=6, use_proj=True)
        dmd.fit(snapshots, np.arange(snapshots.shape[1]))
        return np.asarray(np.exp(dmd.eigs))

    def by_snapshots(snapshots: Array) -> Array:
        gram = snapshots.T @ snapshots
        squares, vectors = np.linalg.eigh(gram[:-1, :-1])
        back = vectors[:, -6:] / np.sqrt(squares[-6:])
        values, vectors = np.linalg.eig(back.T @ gram[:-1, 1:] @ back)
        modes = (snapshots[:, 1:] @ back) @ vectors
        return np.asarray(values[np.argsort(-abs(modes[0]))])

    fit = {"dmd": plain, "bop": optimized, "snapshots": by_snapshots}[method]
    snapshots = field.reshape(len(field), -1).T
    return [partial(fit, snapshots), partial(fit, np.ascontiguousarray(snapshots))]


def welch_fits(record: Array) -> list[Fit]:
    from scipy.signal import welch

    def fit(length: int) -> Array:
        frequencies, powers = welch(record, nperseg=length)
        return np.asarray(np.exp(2j * np.pi * frequencies[[powers.argmax()]]))

    return [partial(fit, length) for length in (1 << 12, 1 << 14, 1 << 16)]


def pyoma_fits(record: Array, with_errors: bool) -> list[Fit]:
    """The covariance-driven subspace method, with our 20 delays and orders to 40."""
    import logging

    from pyoma2.algorithms.ssi import SSI
    from pyoma2.setup.single import SingleSetup

    logging.disable()

    def fit(method: str) -> Array:
        setup = SingleSetup(record, fs=1)
        algorithm = SSI(name="ssi", method=method, br=20, ordmax=40, step=2, calc_unc=with_errors)
        setup.add_algorithms(algorithm)
        setup.run_by_name("ssi")
        rates = algorithm.result.Lambds
        return np.asarray(np.exp(rates[np.isfinite(rates)]))

    # Only the first form of the covariances gives errors.
    return [partial(fit, method) for method in ["cov", "cov_R"][: 1 if with_errors else 2]]


def spectrogram_fits(record: Array) -> list[Fit]:
    from scipy.signal import spectrogram

    def fit(length: int) -> Array:
        frequencies, _, powers = spectrogram(record, nperseg=length)
        return np.asarray(np.exp(2j * np.pi * frequencies[[powers.sum(axis=1).argmax()]]))

    return [partial(fit, length) for length in (1 << 10, 1 << 12)]


def lomb_scargle_fits(table: Array) -> list[Fit]:
    """Up to half the mean sampling rate, which is a third of the band that we search."""
    from astropy.timeseries import LombScargle

    def fit() -> Array:
        periodogram = LombScargle(table[:, 0], table[:, 1])
        frequencies, powers = periodogram.autopower("fast", samples_per_peak=3, nyquist_factor=1)
        return np.asarray(np.exp(2j * np.pi * frequencies[[powers.argmax()]]))

    return [fit]


def n4sid_fits(table: Array) -> list[Fit]:
    """Given the order, with ten block rows."""
    import pandas as pd
    from nfoursid.nfoursid import NFourSID

    def fit() -> Array:
        frame = pd.DataFrame(table, columns=list("abcuv"))
        method = NFourSID(frame, list("abc"), list("uv"), num_block_rows=10)
        method.subspace_identification()
        return np.asarray(np.linalg.eigvals(method.system_identification(rank=6)[0].a))

    return [fit]


def timed(fit: Fit, threads: int | None) -> tuple[float, Array]:
    with threadpool_limits(threads):
        start = time.perf_counter()
        values = fit()
        return time.perf_counter() - start, values


def main() -> None:
    warnings.simplefilter("ignore")
    peer, *files = sys.argv[1:]
    data = [np.load(file) if file.endswith(".npy") else np.loadtxt(file) for file in files]
    makers: dict[str, Callable[..., list[Fit]]] = {
        "deeptime": partial(deeptime_fits, by_hand=False),
        "deeptime-by-hand": partial(deeptime_fits, by_hand=True),
        "pykoop": partial(pykoop_fits, by_hand=False),
        "pykoop-by-hand": partial(pykoop_fits, by_hand=True),
        "pydmd": pydmd_fits,
        "pydmd-field": partial(field_fits, method="dmd"),
        "bop-dmd": partial(field_fits, method="bop"),
        "snapshots": partial(field_fits, method="snapshots"),
        "welch": welch_fits,
        "spectrogram": spectrogram_fits,
        "lomb-scargle": lomb_scargle_fits,
        "n4sid": n4sid_fits,
        "pyoma": partial(pyoma_fits, with_errors=False),
        "pyoma-errors": partial(pyoma_fits, with_errors=True),
        "numpy": lambda x, y: [partial(filtered_edmd, x, y, False)] * 2,
        "numpy-qr": lambda x, y: [partial(filtered_edmd, x, y, True)] * 2,
    }
    runs = [timed(fit, threads) for fit in makers[peer](*data) for threads in (None, 1)]
    seconds, values = min(runs, key=lambda run: run[0])
    eigenvalues = [{"re": z.real, "im": z.imag} for z in values.astype(complex)]
    print(json.dumps({"seconds": seconds, "eigenvalues": eigenvalues}))


if __name__ == "__main__":
    main()
