"""Files and tables that invite a confident wrong answer, and outputs that could lose a file."""

import datetime
import signal
import subprocess

import cftime
import dask.array as da
import h5py
import hdf5plugin
import hdf5storage
import netCDF4
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import pyuff
import scipy.io
import soundfile
import xarray as xr
from conftest import BINARY
from numpy.testing import assert_allclose
from writers import FRAME, RECORD, STEP, TIMES, WRITERS, A, B

import fedmd

DAY = 86400


def assert_is_the_record(found, step=STEP, values=RECORD):
    assert found.dt == pytest.approx(step, rel=1e-6)
    expected = fedmd.spectrum(values)
    assert_allclose(found.eigenvalues, expected.eigenvalues, atol=1e-7)
    assert_allclose(found.amplitudes, expected.amplitudes, rtol=1e-5, atol=1e-7)


def codes(result, kind="notes"):
    return [notice["code"] for notice in result.to_dict()[kind]]


@pytest.mark.parametrize(("method", "name"), [("save", "a"), ("report", "b"), ("export", "c.npz")])
def test_an_output_replaces_only_its_own_kind(tmp_path, method, name):
    write, path = getattr(fedmd.spectrum(RECORD, delays=4), method), tmp_path / name
    path.write_text("a year's measurements")
    with pytest.raises(fedmd.KoopmanError, match="force=True"):
        write(path)
    assert path.read_text() == "a year's measurements"
    write(path, force=True)
    write(path)
    assert b"measurements" not in path.read_bytes()


def test_the_trusted_array_indexes_the_modes(tmp_path, command):
    fedmd.spectrum(RECORD, delays=6).save(tmp_path / "m")
    command("modes", "m", "--all", "--output", "modes.npz")
    command("modes", "m", "--all", "--output", "modes.mat")
    arrays = np.load(tmp_path / "modes.npz")
    assert len(arrays["modes"][arrays["trusted"]]) == fedmd.load(tmp_path / "m").trusted.sum()
    assert ("trusted", (len(arrays["modes"]), 1), "logical") in scipy.io.whosmat(
        tmp_path / "modes.mat"
    )


def test_an_interrupt_while_saving_leaves_no_hidden_file(tmp_path):
    np.save(tmp_path / "x.npy", np.tile(RECORD[:60], 20_000) * np.linspace(1, 2, 40_000))
    process = subprocess.Popen(
        [BINARY, "spectrum", "x.npy", "--save", "m"], cwd=tmp_path, stdout=subprocess.DEVNULL
    )
    while process.poll() is None and len(list(tmp_path.iterdir())) == 1:
        pass
    process.send_signal(signal.SIGINT)
    process.wait()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m", "x.npy"]


def test_forecasts_from_a_zone_are_in_utc(tmp_path, command):
    days = pd.date_range("2024-01-01", periods=200, freq="D", tz="Europe/Berlin")
    pd.DataFrame({"a": A[:199]}, days[:199]).to_parquet(tmp_path / "a.parquet")
    command("spectrum", "a.parquet", "--save", "m")
    time = command("forecast", "m", "--steps", "1").splitlines()[1].split(",")[0]
    assert pd.Timestamp(time, tz="UTC") == days[199]


def test_hdf5_that_may_grow(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file.create_dataset("x", data=RECORD, maxshape=(400, 4), chunks=(1, 2))
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.h5"), 1)


@pytest.mark.parametrize("lowest", [0, 3])
@pytest.mark.parametrize("in_table", [False, True])
def test_hdf5_integers_of_twelve_bits(tmp_path, lowest, in_table):
    kind, counts = h5py.h5t.STD_I16LE.copy(), (1024 * A).astype("i2")
    kind.set_precision(12)
    kind.set_offset(lowest)
    kind.set_size(2)
    if in_table:
        member, kind = kind, h5py.h5t.create(h5py.h5t.COMPOUND, 2)
        kind.insert(b"a", 0, member)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        h5py.h5d.create(file.id, b"x", kind, h5py.h5s.create_simple(counts.shape))
        file["x"][:] = counts.view([("a", "i2")]) if in_table else counts
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.h5"), 1, counts)


def test_a_compression_that_is_not_read_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=RECORD, **hdf5plugin.BZip2())
    with pytest.raises(fedmd.KoopmanError, match="compressed with bzip2"):
        fedmd.spectrum(tmp_path / "a.h5")


@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
@pytest.mark.parametrize("form", ["cells", "structs", "rows"])
def test_matlab_lists_of_runs(tmp_path, save, form):
    runs = [RECORD[:200], RECORD[200:]]
    lists = {
        "cells": np.empty((2, 2), object),
        "structs": np.empty((1, 2), [("t", object), ("y", object)]),
        "rows": np.empty((1, 2), object),
    }
    for k, run in enumerate(runs):
        lists["cells"][k, 0], lists["cells"][k, 1] = TIMES[:200, None], run
        lists["structs"][0, k], lists["rows"][0, k] = (TIMES[:200, None], run), run.T
    save(str(tmp_path / "a.mat"), {"runs": lists[form]})
    found = fedmd.spectrum(tmp_path / "a.mat")
    assert_is_the_record(found, 1 if form == "rows" else STEP, runs)
    assert ("long-axis" in codes(found)) == (form == "rows")


def test_a_stated_rate_wins_over_a_ramp(tmp_path):
    ramp = np.linspace(0, 0.5, len(A))
    soundfile.write(tmp_path / "a.wav", np.column_stack([ramp, A]), 8, "DOUBLE")
    with nptdms.TdmsWriter(str(tmp_path / "a.tdms")) as file:
        channels = {"sweep": ramp, "a": A.copy()}.items()
        file.write_segment(
            [nptdms.ChannelObject("Run", *one, {"wf_increment": STEP}) for one in channels]
        )
    assert [fedmd.spectrum(tmp_path / name).dt for name in ("a.wav", "a.tdms")] == [STEP, STEP]


def test_channels_that_start_apart_get_a_note(tmp_path):
    with nptdms.TdmsWriter(str(tmp_path / "a.tdms")) as file:
        for name, values, start in [("a", A, 0.0), ("b", B, 2.0)]:
            timing = {"wf_increment": STEP, "wf_start_offset": start}
            file.write_segment([nptdms.ChannelObject("Run", name, values.copy(), timing)])
    write_universal(tmp_path / "a.uff", [TIMES, TIMES + 2], is_even=1)
    for name in ("a.tdms", "a.uff"):
        assert any(
            "starts 16.0000 steps after" in note for note in fedmd.spectrum(tmp_path / name).notes
        )


def write_universal(path, times, is_even):
    common = {"type": 58, "binary": 1, "func_type": 1, "abscissa_spacing": is_even}
    common |= {"rsp_dir": 3, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
    common |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12}
    for node, (x, data) in enumerate(zip(times, (A, B), strict=True)):
        pyuff.UFF(str(path)).write_sets(common | {"rsp_node": node, "x": x, "data": data}, "add")


def test_binary_universal_files_that_list_their_times(tmp_path):
    write_universal(tmp_path / "a.uff", [TIMES, TIMES], is_even=0)
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.uff"))


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_wav_with_a_placeholder_for_its_size(tmp_path, size):
    WRITERS["16.wav"](path := tmp_path / "a.wav")
    head, mark, rest = path.read_bytes().partition(b"data")
    path.write_bytes(head + mark + size.to_bytes(4, "little") + rest[4:])
    assert_is_the_record(fedmd.spectrum(path))


def test_unwritten_netcdf_values_that_are_unsigned_by_attribute(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("n", len(A))
        level = file.createVariable("level", "i2", "n")
        counts = 1024 * A + 50_000
        level[:100], level[130:] = counts[:100] - 65536, counts[130:] - 65536
        level._Unsigned = "true"
    counts[100:130] = np.nan
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.nc"), 1, counts)


@pytest.mark.parametrize(
    ("unit", "calendar", "step", "seconds"),
    [
        ("days", "noleap", 30, 30 * DAY),
        ("years", "", 0.1, 36.52425 * DAY),
        ("seconds", "", 102.4, 102.4),
    ],
)
def test_cf_times_keep_their_stated_step(tmp_path, unit, calendar, step, seconds):
    stated = {"units": f"{unit} since 2000-01-01", "calendar": calendar or "standard"}
    time = ("time", step * np.arange(len(A)), stated)
    xr.Dataset({"a": ("time", A)}, {"time": time}).to_netcdf(tmp_path / "a.nc")
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.nc"), seconds, A)


def test_model_dates_thirty_days_apart_are_even():
    dates = cftime.num2date(30 * np.arange(len(A)), "days since 2000-01-01", "noleap")
    assert_is_the_record(fedmd.spectrum(xr.DataArray(A, {"time": dates})), 30 * DAY, A)


def test_a_column_of_durations_without_pandas(tmp_path):
    spans = (1e6 * TIMES).astype("m8[us]")
    pl.DataFrame({"t": spans, "a": A, "b": B}).write_parquet(tmp_path / "a.parquet")
    assert_is_the_record(fedmd.spectrum(tmp_path / "a.parquet"))


@pytest.mark.parametrize("form", ["fixed", "table"])
def test_pandas_in_hdf5_with_levels_and_as_a_series(tmp_path, form):
    frame = FRAME.assign(run=np.arange(len(A)) // 200).set_index(["run", "time"])
    frame.to_hdf(tmp_path / "a.h5", key="log", format=form)
    assert_is_the_record(
        fedmd.spectrum(tmp_path / "a.h5", group="run"), STEP, [RECORD[:200], RECORD[200:]]
    )
    FRAME.set_index("time")["a"].to_hdf(tmp_path / "b.h5", key="a", format=form)
    assert_is_the_record(fedmd.spectrum(tmp_path / "b.h5"), STEP, A)


@pytest.mark.parametrize("rate", [400, 2000])
def test_a_sheet_keeps_fractions_of_a_millisecond(tmp_path, rate):
    book = openpyxl.Workbook()
    book.active.append(["time", "a"])
    for k, value in enumerate(A):
        book.active.append([datetime.timedelta(hours=8, seconds=k / rate), value])
    book.save(tmp_path / "a.xlsx")
    assert fedmd.spectrum(tmp_path / "a.xlsx").dt == pytest.approx(1 / rate, rel=1e-5)


def test_time_that_is_no_dimension():
    coordinates = {"time": ("obs", TIMES)}
    assert_is_the_record(fedmd.spectrum(xr.DataArray(RECORD.T, coordinates, ("station", "obs"))))
    assert_is_the_record(
        fedmd.spectrum(xr.Dataset({"a": ("obs", A), "b": ("obs", B)}, coordinates))
    )


def test_labelled_rows_that_run_newest_first():
    assert_is_the_record(fedmd.spectrum(xr.DataArray(A[::-1], {"time": TIMES[::-1]})), STEP, A)


def test_other_tables_keep_their_zone_and_index():
    days = pd.date_range("2024-01-01", periods=len(A), freq="D", tz="Europe/Berlin", name="day")
    frame = FRAME[["a", "b"]].set_index(days)
    polars = pl.from_pandas(frame.reset_index())
    for table in (polars, polars.lazy(), polars.to_arrow(), pa.Table.from_pandas(frame)):
        assert_is_the_record(fedmd.spectrum(table), DAY)
    assert_is_the_record(fedmd.spectrum(pa.Table.from_pandas(FRAME.set_index("time"))))


def test_long_labels_stay_apart(tmp_path):
    frame = FRAME[["a", "b"]].assign(run=1234567890123456789 + np.arange(len(A)) // 200)
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.parquet"):
        assert_is_the_record(fedmd.spectrum(data, group="run"), 1, [RECORD[:200], RECORD[200:]])


def test_codes_in_an_array_are_gaps():
    is_lost = np.arange(len(A)) // 30 == 5
    gapped = np.where(is_lost, np.nan, A)
    assert_is_the_record(fedmd.spectrum(np.where(is_lost, -9999, A)), 1, gapped)
    assert_is_the_record(
        fedmd.spectrum(da.from_array(np.where(is_lost, 5, A)), missing=5), 1, gapped
    )


def test_frames_with_other_names_get_a_warning():
    renamed = FRAME.rename(columns={"b": "d"})
    with pytest.warns(fedmd.KoopmanWarning, match="`d` where the first has `b`"):
        result = fedmd.spectrum([FRAME, renamed])
    with pytest.warns(fedmd.KoopmanWarning, match="`d` where the model has `b`"):
        result.forecast(1, start=renamed.set_index("time"))


def test_chunks_shorter_than_a_few_cycles_change_no_status():
    record = np.sin(2 * np.pi * np.arange(7300) / 365) + 0.05 * np.random.default_rng(0).normal(
        size=7300
    )
    whole, chunked = (fedmd.spectrum(x, delays=200) for x in (record, da.from_array(record, 1000)))
    assert whole.trusted[:2].all() and list(chunked.statuses[:2]) == list(whole.statuses[:2])
