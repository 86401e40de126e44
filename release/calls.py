"""Calls that use every flag and every named value, and the small files that they read.

Add to these, and change none: the pins of earlier releases were made with them.
"""

from collections.abc import Callable
from itertools import accumulate
from pathlib import Path

import numpy as np

# The calls that save a model. The models are pinned too.
MODELS = {
    "record": "spectrum record.csv",
    "noisy": "spectrum noisy.csv",
    "pairs": "spectrum x.csv --next y.csv --dict poly:2 --dict rbf:3 --observable sin(x1)",
    "delays": "spectrum record.csv --delays 6 --every 2",
    "field": "spectrum arrays.npz --var field --transpose --rank 2 --dt 0.5",
    "dated": "spectrum dated.csv --dates dmy --decimal comma --encoding latin1",
    "compared": "spectrum x.csv --next y.csv --dict poly:2 --method resdmd",
    "driven": "spectrum driven.csv",
    "uneven": "spectrum uneven.csv",
    "masked": "spectrum masked.npy",
    "plant": "spectrum plant.csv --inputs u",
    "nonlinear": "spectrum nonlinear.csv --inputs u",
    "lifted": "spectrum nonlinear.csv --inputs u --dict poly:2",
    "embedded": "spectrum record.csv --columns a --embed 2 --dict poly:2",
    "diffusion": "spectrum diffusion.csv --dict kernel:6",
}
PAIRS = "spectrum x.csv --next y.csv --json"
FAMILIES = "identity poly:2 legendre:2 chebyshev:2 hermite:2 fourier:1 angle:1 rbf:4"
METHODS = "filtered edmd ssd tssd rfb resdmd mpedmd"
SYSTEMS = "kronecker polynomial vanderpol duffing spiral"
LATER_SYSTEMS = (
    "double-well pendulum hopf forced-manifold bilinear forced-duffing two-masses spiral-3d lorenz "
    "square doubling logistic stable-logistic jordan forgetful slow-manifold cat henon"
)
CALLS = [
    *(f"{call} --json --save {name}.model" for name, call in MODELS.items()),
    *(f"{PAIRS} --dict {family}" for family in FAMILIES.split()),
    *(f"{PAIRS} --dict poly:2 --method {method}" for method in METHODS.split()),
    *(f"{PAIRS} --dict poly:2 --projector {own}" for own in ("auto", "coordinate", "l2", "graded")),
    *(f"{PAIRS} --dict poly:2 --level {level}" for level in ("auto", "core", "0")),
    *(f"{PAIRS} --dict poly:2 --tol {tol}" for tol in ("auto", "abs:1e-9", "rel:1e-9")),
    f"{PAIRS} --dict poly:2 --method ssd --tol 1e-8",
    f"{PAIRS} --dict poly:2 --literal --center 0,0 --max-size 50 --noise 1e-9 --threads 1",
    f"{PAIRS} --dict poly:4 --rows :8",
    "spectrum record.csv record.csv --columns a,3 --time t --rows 2:150 --json",
    "spectrum record.csv --columns a --time none --json",
    "spectrum runs.csv --group run --weights w --json",
    "spectrum dated.csv --dates dmy --json",
    "spectrum record.csv --dates mdy --decimal point --all --report page.html",
    "spectrum record.csv --csv",
    "compare record.csv --delays 4 --json",
    "compare noisy.csv --method filtered --method edmd --json",
    "compare x.csv --next y.csv --dict poly:2 --method edmd --method filtered --csv",
    "forecast record.model --steps 2",
    "forecast record.model --steps 2 --from record.csv --rows :150",
    "forecast pairs.model --steps 2 --from x.csv",
    "eigenfunctions pairs.model --at x.csv",
    "eigenfunctions delays.model --at record.csv --all",
    "eigenfunctions record.model --at record.csv",
    *(f"simulate {system} --rows 3" for system in SYSTEMS.split()),
    "simulate spiral --steps 3 --trajectories 2 --dt 0.2 --noise 0.1 --seed 4",
    "simulate spiral --rows 3 --start 1,0 -o made.npy",
    "simulate spiral --pairs 3",
    "simulate spiral --pairs 3 --output first.csv --next second.csv",
    *(f"completions {shell}" for shell in ("bash", "elvish", "fish", "powershell", "zsh")),
    *(f"{PAIRS} --dict poly:2 --method {method}" for method in ("tls", "fb")),
    f"{PAIRS} --dict kernel:4:1.5",
    "spectrum driven.csv --json --continuum --dt 1/4",
    "spectrum record.csv --report page.html --save forced.model --force",
    "forecast noisy.model --steps 2 --interval",
    "forecast plant.model --under plant.csv --steps 3 --interval",
    "forecast nonlinear.model --under nonlinear.csv --from nonlinear.csv",
    "eigenfunctions plant.model --at plant.csv",
    *(f"modes masked.model --output modes.{kind}" for kind in ("npz", "mat", "csv")),
    "modes record.model --all --force -o all.csv",
    *(f"export plant.model --output plant.{kind}" for kind in ("npz", "mat", "json")),
    "export delays.model --force -o delays.json",
    "inspect record.csv --json",
    "inspect dated.csv --dates dmy --json",
    "inspect arrays.npz --json",
    *(f"simulate {system} --rows 3" for system in LATER_SYSTEMS.split()),
]


def write_inputs(folder: Path) -> None:
    """Write the files that the calls read."""

    def table(name: str, header: str, *columns: np.ndarray) -> None:
        rows = np.column_stack(columns)
        np.savetxt(folder / name, rows, delimiter=",", header=header, comments="")

    k = np.arange(200.0)
    # The fractional parts of these are spread evenly, on any version of numpy.
    u = k * k * 2**0.5 % 1 - 0.5
    v = k * k * 3**0.5 % 1 - 0.5
    table("record.csv", "t,a,b", k / 10, np.cos(0.3 * k), 0.99**k * np.sin(0.7 * k))
    table("noisy.csv", "t,a", k, np.cos(0.9 * k) + 0.1 * u)
    table("x.csv", "x1,x2", u, v)
    table("y.csv", "x1,x2", 0.9 * u, 0.5 * v + 0.3 * u**2)
    table("runs.csv", "run,w,x", k // 4, 2 + u, np.sin(k // 4) * 0.9 ** (k % 4))
    np.savez(folder / "arrays.npz", field=np.cos(0.4 * k[:40] - k[:30, None]), other=k)
    rows = [f"{d + 1:02}/03/2024;{np.cos(0.8 * d):.12f}".replace(".", ",") for d in range(12)]
    (folder / "dated.csv").write_bytes("\n".join(["Tag;Höhe", *rows, ""]).encode("latin1"))

    k = np.arange(1200.0)
    u = k * k * 2**0.5 % 1 - 0.5
    v = k * k * 3**0.5 % 1 - 0.5

    def response(step: Callable[[float, float], float], drive: np.ndarray) -> np.ndarray:
        return np.array(list(accumulate(drive[:-1], step, initial=0.0)))

    resonance = np.convolve(u, 0.96 ** k[:200] * np.cos(1.2 * k[:200]))[: len(k)]
    table("driven.csv", "t,a", k, np.cos(0.3 * k) + 0.2 * resonance)
    times = k[:200] + 0.8 * u[:200]
    table("uneven.csv", "t,a", times, np.cos(0.9 * times) + 0.1 * v[:200])
    linear = response(lambda y, force: 0.8 * y + force, u[:300])
    table("plant.csv", "t,u,y", k[:300], u[:300], linear + 0.01 * v[:300])
    curved = response(lambda y, force: 0.5 * y + 0.1 * y * y + force, u[:300])
    table("nonlinear.csv", "t,u,y", k[:300], u[:300], curved)
    table("diffusion.csv", "t,x", k, response(lambda x, kick: 0.9 * x + kick, v))
    field = np.cos(0.4 * k[:60, None, None] - k[:9, None] - 0.3 * k[:8])
    field[:, 2, 3:5] = np.nan
    np.save(folder / "masked.npy", field)
