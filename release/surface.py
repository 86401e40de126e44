"""What a script can see of the command and of the Python package.

The command is the one that KOOPMAN_BIN names, and the package is the one that is installed.
"""

import contextlib
import inspect
import json
import os
import re
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import fedmd

COMMANDS: tuple[str, ...] = (
    "spectrum",
    "compare",
    "forecast",
    "eigenfunctions",
    "simulate",
    "completions",
)
COMMANDS += ("modes", "export", "inspect")
# The evidence depends on the tests that were made. Only this figure of it is promised.
PROMISED_EVIDENCE = "uncertainty"
JSON_TYPES = {int: "number", float: "number", str: "text", bool: "flag", type(None): "null"}


def run(call: str, folder: Path) -> str:
    """The output of a call, which must succeed."""
    words = [os.path.abspath(os.environ["KOOPMAN_BIN"]), *call.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"koopman {call}: {done.stderr}")
    return done.stdout


def flags(command: str) -> list[str]:
    """The flags in a command's help."""
    return sorted(set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", run(f"{command} -h", Path()), re.M)))


def fields(node: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """The path and the type of everything in a JSON document."""
    yield path, JSON_TYPES.get(type(node), type(node).__name__)
    if isinstance(node, list):
        for entry in node:
            yield from fields(entry, f"{path}[]")
    if isinstance(node, dict):
        for key, entry in node.items():
            if not path.endswith(".evidence") or key == PROMISED_EVIDENCE:
                yield from fields(entry, f"{path}.{key}")


def written(path: Path) -> list[str]:
    """The columns, the keys or the arrays of a file that a call wrote."""
    match path.suffix:
        case ".csv":
            return path.read_text(encoding="utf-8").splitlines()[0].split(",")
        case ".json":
            return list(json.loads(path.read_text(encoding="utf-8")))
        case ".npz":
            return list(np.load(path))
    return [name for name, _, _ in scipy.io.whosmat(path)]


def outputs(calls: list[str], folder: Path) -> dict[str, Any]:
    """The types at each path of the calls' JSON, and the columns of each call's CSV or file."""
    types: dict[str, set[str]] = {}
    columns, files = {}, {}
    for call in calls:
        output = run(call, folder)
        if "--json" in call:
            for path, kind in fields(json.loads(output), call.split()[0]):
                types.setdefault(path, set()).add(kind)
        elif call.startswith(("modes", "export")):
            files[call] = written(folder / call.split()[-1])
        elif output and ("--csv" in call or not call.startswith(("spectrum", "completions"))):
            columns[call] = output.splitlines()[0].split(",")
    documents = {path: sorted(types[path]) for path in sorted(types)}
    return {"json": documents, "csv": columns, "files": files}


def parameters(function: Any) -> list[str]:
    """Each parameter with its default. Those that can only be named start with a star."""

    def declared(parameter: inspect.Parameter) -> str:
        star = "*" if parameter.kind == parameter.KEYWORD_ONLY else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        return star + parameter.name + default

    return [declared(own) for own in inspect.signature(function).parameters.values()]


def python_names() -> dict[str, list[str]]:
    """The public names, with the parameters of a function or the ancestors of an exception."""
    names = {"__version__": [type(fedmd.__version__).__name__]}
    for name in [*fedmd.__all__, "FilteredEDMD"]:
        item = getattr(fedmd, name)
        if inspect.isfunction(item):
            names[name] = parameters(item)
        elif inspect.isclass(item) and issubclass(item, BaseException):
            names[name] = [f"*{ancestor.__name__}" for ancestor in item.__mro__]
    names["FilteredEDMD"] = parameters(fedmd.FilteredEDMD)
    for owner in (fedmd.Spectrum, fedmd.FilteredEDMD):
        for name, member in vars(owner).items():
            if not name.startswith(("_", "set_")):
                is_method = inspect.isfunction(member)
                names[f"{owner.__name__}.{name}"] = parameters(member) if is_method else ["value"]
    return names


def numbers(result: fedmd.Spectrum) -> dict[str, Any]:
    """What a saved result gives, as JSON."""

    def listed(values: Any) -> list[float]:
        known = np.nan_to_num(np.asarray(values))
        return [*map(float, known.real.ravel()), *map(float, known.imag.ravel())]

    rows = np.arange(60.0)[:, None]
    signals = np.cos(0.3 * rows + np.arange(len(result.names + result.input_names)))
    under = signals[:2, len(result.names) :] if result.input_names else None
    states = signals[:, : len(result.names)]
    calls: dict[str, Callable[[], Any]] = {
        "eigenvalues": lambda: result.eigenvalues,
        "amplitudes": lambda: result.amplitudes,
        "modes": lambda: result.modes[:2],
        "eigenfunctions": lambda: result.eigenfunctions(states)[-1],
        "forecast": lambda: result.forecast(2, signals, under=under)[:, :2],
        "plant's eigenfunctions": lambda: result.eigenfunctions(signals)[-1],
        "own forecast": lambda: result.forecast(2, under=under)[:, :2],
        "interval": lambda: result.interval(2, under=under),
        "errors": lambda: [result.growth_rate_errors, result.frequency_errors],
        "shapes": lambda: result.mode_shapes[:2],
        "reconstruction": lambda: result.reconstruct()[:2],
        "continuum": lambda: [] if result.continuum is None else result.continuum.densities[:8],
        "state space": lambda: result.to_state_space().C[:2, :4],
    }
    found: dict[str, Any] = {
        "words": [*result.names, *map(str, result.statuses), *map(str, result.labels)]
    }
    for key, call in calls.items():
        # Not every kind of model has each of these. One that had it must keep it.
        with contextlib.suppress(fedmd.KoopmanError):
            found[key] = listed(call())
    return found


def continued(estimator: Any, folder: Path) -> dict[str, Any]:
    """What a pickled estimator gives when it is fitted further, from the factor that it holds."""
    states = np.loadtxt(folder / "record.csv", delimiter=",", skiprows=1)[:, 1:]
    result = estimator.partial_fit(states).spectrum_
    exact = result.eigenvalues[result.statuses == "exact"]
    return {"pairs": [result.pairs], "angles": sorted(map(float, np.angle(exact)))}
