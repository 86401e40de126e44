"""Everything that a release offered is still there."""

import json
import pickle
from pathlib import Path

import pytest
import surface
from calls import write_inputs

import fedmd

RELEASES = sorted((Path(__file__).parent / "pinned").iterdir())
pytestmark = pytest.mark.filterwarnings("ignore::fedmd.KoopmanWarning")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def pins(request):
    return request.param


@pytest.fixture(scope="module")
def work(pins, tmp_path_factory):
    folder = tmp_path_factory.mktemp(pins.name)
    write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def outputs(pins, work):
    return surface.outputs(pinned(pins, "command")["calls"], work)


def pinned(pins, name):
    return json.loads((pins / f"{name}.json").read_text(encoding="utf-8"))


def test_flags_stay(pins):
    for command, flags in pinned(pins, "command")["flags"].items():
        assert set(flags) <= set(surface.flags(command)), command


def test_json_fields_stay_and_take_no_new_type(pins, outputs):
    for path, types in pinned(pins, "command")["json"].items():
        assert path in outputs["json"]
        assert set(outputs["json"][path]) <= set(types), path


def test_csv_columns_keep_their_places(pins, outputs):
    for call, columns in pinned(pins, "command")["csv"].items():
        assert outputs["csv"][call][: len(columns)] == columns, call


def test_written_files_keep_their_parts(pins, outputs):
    for call, parts in pinned(pins, "command").get("files", {}).items():
        assert set(parts) <= set(outputs["files"][call]), call


def test_python_names_and_parameters_stay(pins):
    now = surface.python_names()
    for name, parameters in pinned(pins, "python").items():
        positional = [own for own in parameters if not own.startswith("*")]
        # One that was required may gain a default, as every call that gave it still works.
        kept = [own.split("=")[0] if own.split("=")[0] in parameters else own for own in now[name]]
        assert kept[: len(positional)] == positional, name
        assert set(parameters) <= set(kept), name
        assert all("=" in own for own in set(kept) - set(parameters)), name


def test_saved_files_give_the_numbers_that_they_gave(pins, work):
    for name, expected in pinned(pins, "saved").items():
        path = pins / name
        opened = fedmd.load(path) if path.suffix == ".model" else pickle.loads(path.read_bytes())
        is_result = isinstance(opened, fedmd.Spectrum)
        found = surface.numbers(opened) if is_result else surface.continued(opened, work)
        assert found.pop("words", None) == expected.pop("words", None), name
        for key, values in expected.items():
            assert found[key] == pytest.approx(values, rel=1e-7, abs=1e-9), f"{name}: {key}"
