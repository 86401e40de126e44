"""Calls that use every flag and every named value, and the small files that they read.

Add to these, and change none: the pins of earlier releases were made with them.
"""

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
}
PAIRS = "spectrum x.csv --next y.csv --json"
FAMILIES = "identity poly:2 legendre:2 chebyshev:2 hermite:2 fourier:1 angle:1 rbf:4"
METHODS = "filtered edmd ssd tssd rfb resdmd mpedmd"
SYSTEMS = "kronecker polynomial vanderpol duffing spiral"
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
