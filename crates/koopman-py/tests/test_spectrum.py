import json
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fedmd

TRUE = [0.5, 0.81, 0.9, 1.0]


def believed(result):
    return np.sort_complex(result.eigenvalues[result.trusted])


def test_python_and_the_command_agree_to_the_bit(command, tmp_path, record, pairs):
    for name, array in zip("rxy", (record, *pairs), strict=True):
        np.save(tmp_path / name, array)
    assert fedmd.spectrum(record, 0.5).to_dict() == json.loads(
        command("spectrum", "r.npy", "--dt", 0.5, "--json")
    )
    printed = json.loads(command("spectrum", "x.npy", "--next", "y.npy", "--dt", 1, "--json"))
    assert fedmd.spectrum(pairs[0], next=pairs[1]).to_dict() == printed
    assert fedmd.spectrum(tmp_path / "x.npy", 1, next=tmp_path / "y.npy").to_dict() == printed


def test_plain_edmd_agrees_with_deeptime(pairs):
    from deeptime.basis import Monomials
    from deeptime.decomposition import EDMD

    x, y = pairs[0], np.sin(pairs[1])
    theirs = EDMD(Monomials(p=3, d=2)).fit((x, y)).fetch_model().eigenvalues
    ours = fedmd.spectrum(x, next=y, dictionary="poly:3", method="edmd").eigenvalues
    assert_allclose(np.sort_complex(ours), np.sort_complex(theirs), atol=1e-9, rtol=0)


def test_any_layout_gives_the_same_spectrum(record):
    expected = fedmd.spectrum(record).eigenvalues
    layouts = [
        np.asfortranarray(record),
        record.astype(">f8"),
        np.repeat(record, 2, axis=0)[::2],
        record[::-1].copy()[::-1],
        record.reshape(-1, 1, 2),
        record.tolist(),
        record.astype(complex),
        pd.DataFrame(record),
    ]
    for data in layouts:
        assert_array_equal(fedmd.spectrum(data).eigenvalues, expected)
    assert_array_equal(fedmd.spectrum(record.T, transpose=True).eigenvalues, expected)


def test_a_long_array_loses_no_pair_between_blocks():
    result = fedmd.spectrum(np.exp(0.3j * np.arange(600_000)), dictionary="identity")
    assert result.pairs == 599_999
    assert_allclose(believed(result), [np.exp(0.3j)], atol=1e-12)


def test_trajectories_and_gaps_are_kept_apart():
    runs = [start * 0.9 ** np.arange(6) for start in (1.0, -2.0, 5.0)]
    runs[2] = np.ma.masked_greater(runs[2], 4.9)
    result = fedmd.spectrum(runs, dictionary="poly:1")
    assert result.pairs == 14
    assert_allclose(believed(result), [0.9, 1.0], atol=1e-13)


def test_a_time_index_gives_the_step_and_its_gaps(record):
    index = pd.date_range("2024-03-20", periods=len(record), freq="h", tz="Europe/Paris")
    frame = pd.DataFrame(record, index=index, columns=["a", "<b>"]).drop(index[400])
    result = fedmd.spectrum(frame, delays=40)
    assert (result.dt, result.pairs, result.names) == (3600, 900 - 40 - 41, ["a", "<b>"])
    assert "12.420 h" in repr(result)
    assert fedmd.spectrum(frame.reset_index(), delays=40).to_dict() == result.to_dict()
    monthly = pd.Series(
        np.cos(np.arange(120) * np.pi / 6), pd.period_range("2000", periods=120, freq="M")
    )
    assert_allclose(fedmd.spectrum(monthly).periods[0], 365.2425 * 86400)
    with pytest.raises(fedmd.KoopmanError, match="uneven"):
        fedmd.spectrum(pd.Series(record[:50, 0], np.sqrt(np.arange(50))), delays=4)


def test_a_frame_can_hold_labels():
    frame = pd.DataFrame({"run": list("aaabbb"), "t": [0, 2, 4] * 2, "x": [4, 2, 1, -8, -4, -2]})
    result = fedmd.spectrum(frame, group="run", dictionary="identity")
    assert result.dt == 2
    assert_allclose(believed(result), [0.5])


def test_a_function_can_be_the_dictionary(pairs):
    result = fedmd.spectrum(pairs[0], next=pairs[1], dictionary=["poly:1", lambda s: s**2])
    assert_allclose(believed(result), TRUE, atol=1e-12)
    assert_allclose(result.forecast(1, start=[0.5, 0.2]), [[0.45, 0.35]], atol=1e-12)
    with pytest.raises(fedmd.KoopmanError, match="formulas"):
        result.save("never-written")

    def fails_later(states):
        return states if len(states) <= 16 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        fedmd.spectrum(pairs[0], next=pairs[1], dictionary=fails_later)


def test_modes_and_eigenfunctions_rebuild_the_state(pairs):
    result = fedmd.spectrum(pairs[0], next=pairs[1], dictionary="poly:2")
    assert result.chain == [6, 4]
    advanced = result.eigenfunctions(pairs[0]) * result.eigenvalues
    assert_allclose(advanced @ result.modes.T, pairs[1], atol=1e-10)


def test_models_pass_both_ways_and_pickle(command, tmp_path, record):
    result = fedmd.spectrum(record)
    result.save(tmp_path / "ours")
    printed = np.loadtxt(
        command("forecast", "ours", "--steps", 5).splitlines(), delimiter=",", skiprows=1
    )
    assert_array_equal(printed, np.column_stack([900 + np.arange(5), result.forecast(5)]))
    np.save(tmp_path / "r", record)
    command("spectrum", "r.npy", "--save", "theirs")
    for copy in (fedmd.load(tmp_path / "theirs"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.forecast(5), result.forecast(5))


def test_the_result_shows_itself(tmp_path, record):
    import matplotlib

    matplotlib.use("Agg")
    result = fedmd.spectrum(record)
    assert_allclose(
        result.to_frame().query("trusted and frequency > 0").period, [12.42, 50], rtol=1e-3
    )
    assert "<td>12.420</td>" in result._repr_html_()
    assert sum(len(dots.get_offsets()) for dots in result.plot().collections) == len(result)
    result.report(tmp_path / "r.html")
    assert "fedmd.spectrum(data)" in (tmp_path / "r.html").read_text()


def test_errors_and_warnings_are_pythons_own(record, pairs):
    with pytest.raises(ValueError, match="fewer delays="):
        fedmd.spectrum(record, delays=1000)
    for bad in (
        {"dt": 0},
        {"delays": -1},
        {"method": "best"},
        {"next": record[1:]},
        {"columns": [2]},
    ):
        with pytest.raises(fedmd.KoopmanError):
            fedmd.spectrum(record, **bad)
    with pytest.raises(TypeError):
        fedmd.spectrum(np.array(["a", "b"]))
    with pytest.raises(FileNotFoundError):
        fedmd.load("absent")
    with pytest.warns(fedmd.KoopmanWarning, match="pairs"):
        fedmd.spectrum(pairs[0][:8], next=pairs[1][:8], dictionary="poly:3")


def test_other_threads_run_during_a_fit(pairs):
    # The engine's own threads could not call the dictionary if the caller held the GIL.
    callers = set()
    fedmd.spectrum(
        pairs[0], next=pairs[1], dictionary=lambda s: callers.add(threading.get_ident()) or s
    )
    assert callers - {threading.get_ident()}


def test_a_long_fit_shows_its_progress_only_on_a_terminal(pairs, capsys, monkeypatch):
    def fit():
        waits = iter([0, 2.3])
        fedmd.spectrum(
            pairs[0], next=pairs[1], dictionary=lambda s: time.sleep(next(waits, 0)) or s
        )
        return capsys.readouterr().err

    assert fit() == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    *_, line, _, cleared, _ = fit().split("\r")
    assert line.startswith("fedmd: ") and cleared.isspace()


def test_ctrl_c_stops_a_fit_that_would_take_hours():
    script = """
import numpy as np, fedmd, threading
endless = np.broadcast_to([[0.5, 0.25]], (10**10, 2))
threading.Timer(0.5, print, ["started"], {"flush": True}).start()
try:
    fedmd.spectrum(endless, next=endless, dictionary="poly:10")
except KeyboardInterrupt:
    print("stopped")
"""
    child = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)
    try:
        assert child.stdout.readline() == "started\n"
        child.send_signal(signal.SIGINT)
        assert (child.communicate(timeout=120)[0], child.returncode) == ("stopped\n", 0)
    finally:
        child.kill()
