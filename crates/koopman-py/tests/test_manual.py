"""The examples of the README and the tutorial run, and print what they are said to print."""

import os
import re
import subprocess
import sys

import pytest
from conftest import BINARY, ROOT

BLOCK = re.compile(r"```(sh|python|text)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")


def examples(page):
    """Each block of code, with any output that follows it. Those that install are left out."""
    blocks = BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))
    for (language, code), following in zip(blocks, [*blocks[1:], ("", "")], strict=True):
        if language != "text" and not re.match("cargo|pip", code):
            yield language, code, following[1] if following[0] == "text" else None


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_examples_run(tmp_path, page):
    path = f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "Agg"}
    checked = 0
    for language, code, expected in examples(page):
        call = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(call, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        if expected is not None:
            # Another processor may round a last digit differently.
            assert NUMBER.sub("", done.stdout).split() == NUMBER.sub("", expected).split()
            found, shown = (
                list(map(float, NUMBER.findall(own))) for own in (done.stdout, expected)
            )
            assert found == pytest.approx(shown, rel=0.05)
            checked += 1
    assert checked > 0
