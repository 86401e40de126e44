"""Pin a release: python release/pin.py release/pinned/COMMIT

Run it with that release's wheel installed and its command in KOOPMAN_BIN.
"""

import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import surface
from calls import CALLS, MODELS, write_inputs

import fedmd


def write(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def pin_saved(work: Path, pins: Path) -> None:
    """Keep models and pickles, with the numbers that the release reads from them."""
    expected = {}
    for name in MODELS:
        shutil.copy(work / f"{name}.model", pins)
        expected[f"{name}.model"] = surface.numbers(fedmd.load(pins / f"{name}.model"))
    states = np.loadtxt(work / "record.csv", delimiter=",", skiprows=1)[:80, 1:]
    result = fedmd.spectrum(states, dt=0.1)
    (pins / "result.pickle").write_bytes(pickle.dumps(result, protocol=4))
    expected["result.pickle"] = surface.numbers(result)
    estimator = fedmd.FilteredEDMD().fit(states)
    (pins / "estimator.pickle").write_bytes(pickle.dumps(estimator, protocol=4))
    expected["estimator.pickle"] = surface.continued(estimator, work)
    write(pins / "saved.json", expected)


def main() -> None:
    pins = Path(sys.argv[1])
    pins.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        write_inputs(work)
        flags = {command: surface.flags(command) for command in surface.COMMANDS}
        outputs = surface.outputs(CALLS, work)
        write(pins / "command.json", {"flags": flags, "calls": CALLS, **outputs})
        write(pins / "python.json", surface.python_names())
        pin_saved(work, pins)


if __name__ == "__main__":
    main()
