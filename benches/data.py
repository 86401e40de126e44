"""Writes a data set for `cargo xtask bench`, and prints its true eigenvalues.

python benches/data.py KIND ROWS FILE
"""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import awkward
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Data = tuple[Array, Iterator[Array]]

BLOCK_VALUES = 1 << 22


def steps(rows: int, width: int) -> Iterator[Array]:
    """The numbers of the rows, a block at a time."""
    height = max(BLOCK_VALUES // width, 1)
    return (np.arange(first, min(first + height, rows)) for first in range(0, rows, height))


def field(rows: int) -> Data:
    """Three travelling waves on 250 x 400 points, in noise."""
    rng, rates = np.random.default_rng(0), np.array([0.21j, -0.004 + 0.47j, 0.002 + 1.13j])
    y, x = np.ogrid[0:1:250j, 0:1:400j]
    shapes = [np.sin(np.pi * k * y) * np.exp(2j * np.pi * (k + 1) * x) / k for k in (1, 2, 3)]
    # Over many rows, a decay or a growth would leave nothing else to see.
    rates = rates.real * min(200 / rows, 1) + 1j * rates.imag

    def block(times: Array) -> Array:
        clean = np.tensordot(np.exp(times[:, None] * rates), shapes, 1).real
        return np.asarray(clean + 0.3 * rng.normal(size=clean.shape))

    return np.exp(rates), map(block, steps(rows, 100_000))


def tones(rows: int) -> Data:
    """Three tones in white noise."""
    rng, angles = np.random.default_rng(0), np.array([0.31, 0.071, 1.3])

    def block(times: Array) -> Array:
        clean = np.cos(times[:, None] * angles + [0, 1, 2]) @ [1, 0.5, 0.2]
        return np.asarray(clean + rng.normal(size=len(times)))

    return np.exp(1j * angles), map(block, steps(rows, 1))


def ambient(rows: int) -> Data:
    """Six modes of a shear frame under white forces, seen on eight floors through noise."""
    from scipy.signal import lfilter

    rng, orders = np.random.default_rng(0), 2 * np.arange(6) + 1
    values = np.exp(2.2 * np.sin(np.pi * orders / 34) * (-0.015 + 1j))
    courses = np.array([lfilter([1], [1, -value], rng.normal(size=rows)).real for value in values])
    floors = courses.T @ np.sin(np.pi * np.outer(orders, np.arange(1, 9)) / 17)
    return values, iter([floors + 0.1 * floors.std() * rng.normal(size=floors.shape)])


def ringdown(rows: int, stiffening: float) -> Data:
    """The spring x'' + cx' + x + stiffening x^3 = 0 over five time constants, in 1% of noise."""
    from scipy.integrate import solve_ivp

    step = 0.25
    decay = 5 / (step * rows)

    def spring(_: float, state: Array) -> list[float]:
        return [state[1], -2 * decay * state[1] - state[0] - stiffening * state[0] ** 3]

    times = step * np.arange(rows)
    clean = solve_ivp(spring, times[[0, -1]], [1, 0], "DOP853", times, rtol=1e-10, atol=1e-12).y[0]
    rate = -decay + 1j * np.sqrt(1 - decay**2)
    noise = 0.01 * np.random.default_rng(0).normal(size=rows)
    return np.exp([step * rate]), iter([clean + noise])


def write_npy(path: Path, rows: int, blocks: Iterator[Array]) -> None:
    with path.open("wb") as file:
        for k, block in enumerate(blocks):
            if k == 0:
                header = {"descr": "<f8", "fortran_order": False, "shape": (rows, *block.shape[1:])}
                np.lib.format.write_array_header_1_0(file, header)
            file.write(block.tobytes())


def write_netcdf(path: Path, rows: int, blocks: Iterator[Array]) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        first = 0
        for block in blocks:
            if first == 0:
                for name, length in zip(("time", "y", "x"), (rows, *block.shape[1:]), strict=True):
                    file.createDimension(name, length)
                file.createVariable("u", "f8", ("time", "y", "x"))
            file["u"][first : first + len(block)] = block
            first += len(block)


def main() -> None:
    kinds: dict[str, Callable[[int], Data]] = {
        "field": field,
        "tones": tones,
        "ambient": ambient,
        "linear": lambda rows: ringdown(rows, 0.0),
        "hardening": lambda rows: ringdown(rows, 0.5),
    }
    rows, path = int(sys.argv[2]), Path(sys.argv[3])
    if sys.argv[1] in awkward.KINDS:
        values, table = awkward.KINDS[sys.argv[1]](rows)
        blocks = iter([table])
    else:
        values, blocks = kinds[sys.argv[1]](rows)
    if not path.exists():
        partial = path.with_suffix(".part")
        (write_netcdf if path.suffix == ".nc" else write_npy)(partial, rows, blocks)
        partial.rename(path)
    print(json.dumps({"eigenvalues": [{"re": z.real, "im": z.imag} for z in values]}))


if __name__ == "__main__":
    main()
