"""What a script can see of the command and of the Python package.

The command is the one that KOOPMAN_BIN names, and the package is the one that is installed.
"""

import inspect
import json
import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fedmd

COMMANDS = ("spectrum", "compare", "forecast", "eigenfunctions", "simulate", "completions")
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


def outputs(calls: list[str], folder: Path) -> dict[str, Any]:
    """The types at each path of the calls' JSON, and the columns of each call's CSV."""
    types: dict[str, set[str]] = {}
    columns = {}
    for call in calls:
        output = run(call, folder)
        if "--json" in call:
            for path, kind in fields(json.loads(output), call.split()[0]):
                types.setdefault(path, set()).add(kind)
        elif output and ("--csv" in call or not call.startswith(("spectrum", "completions"))):
            columns[call] = output.splitlines()[0].split(",")
    return {"json": {path: sorted(types[path]) for path in sorted(types)}, "csv": columns}


def parameters(function: Any) -> list[str]:
    """Each parameter with its default. Those that can only be named start with a star."""

    def written(parameter: inspect.Parameter) -> str:
        star = "*" if parameter.kind == parameter.KEYWORD_ONLY else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        return star + parameter.name + default

    return [written(own) for own in inspect.signature(function).parameters.values()]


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

    def listed(values: np.ndarray) -> list[float]:
        return [*map(float, values.real.ravel()), *map(float, values.imag.ravel())]

    rows = np.arange(60.0)[:, None]
    states = np.cos(0.3 * rows + np.arange(len(result.names)))
    return {
        "words": [*result.names, *map(str, result.statuses), *map(str, result.labels)],
        "eigenvalues": listed(result.eigenvalues),
        "amplitudes": listed(result.amplitudes),
        "modes": listed(result.modes[:2]),
        "eigenfunctions": listed(result.eigenfunctions(states)[-1]),
        "forecast": listed(result.forecast(2, states)[:, :2]),
    }


def continued(estimator: Any, folder: Path) -> dict[str, Any]:
    """What a pickled estimator gives when it is fitted further, from the factor that it holds."""
    states = np.loadtxt(folder / "record.csv", delimiter=",", skiprows=1)[:, 1:]
    result = estimator.partial_fit(states).spectrum_
    exact = result.eigenvalues[result.statuses == "exact"]
    return {"pairs": [result.pairs], "angles": sorted(map(float, np.angle(exact)))}
