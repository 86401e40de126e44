"""Files of each format, against the same numbers in CSV and the libraries that wrote them."""

from pathlib import Path

import cftime
import dask.array as da
import h5py
import hdf5storage
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose
from writers import FRAME, RECORD, STEP, TIMES, WRITERS, A, B

import fedmd

DAY, YEAR = 86400, 365.2425 * 86400


def assert_same(found, expected):
    assert found.dt == pytest.approx(expected.dt, rel=1e-12)
    assert_allclose(found.eigenvalues, expected.eigenvalues, atol=1e-8)
    assert_allclose(found.amplitudes, expected.amplitudes, atol=1e-8)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_spectrum_of_the_same_numbers_in_csv(tmp_path, name):
    WRITERS[name](tmp_path / name)
    FRAME.to_csv(tmp_path / "same.csv", index=False)
    found, expected = (fedmd.spectrum(tmp_path / own) for own in (name, "same.csv"))
    assert_same(found, expected)
    assert_allclose(found.forecast(3), expected.forecast(3), atol=1e-8)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_or_corrupt_file_is_an_error_or_is_read(tmp_path, name, capfd):
    WRITERS[name](tmp_path / name)
    whole, rng = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for share in (0.3, 0.7) * (not name.endswith(".lvm")):
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(fedmd.KoopmanError):
            fedmd.spectrum(tmp_path / name)
    for _ in range(60):
        spoilt = np.frombuffer(whole, "u1").copy()
        reach = min(len(whole), rng.choice([200, 3000, len(whole)]))
        spoilt[rng.integers(0, reach, 4) * rng.choice([1, -1])] = rng.choice([0, 1, 127, 255], 4)
        (tmp_path / name).write_bytes(spoilt.tobytes())
        try:
            fedmd.inspect(tmp_path / name)
        except fedmd.KoopmanError as error:
            assert name in str(error)
    assert "panicked" not in capfd.readouterr().err


@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
def test_matlab_containers(tmp_path, save):
    runs = np.empty((1, 3), object)
    runs[0] = [RECORD[:150], np.zeros((0, 0)), RECORD[150:]]
    field = np.random.default_rng(0).normal(size=(50, 3, 4)) * (1 + 2j)
    path = tmp_path / "a.mat"
    save(str(path), {"runs": runs, "log": {"x": A, "y": B, "stamp": TIMES}, "field": field})
    for options, data, dt in [
        ({"var": "runs"}, [RECORD[:150], RECORD[150:]], 1),
        ({"var": "runs{3}"}, RECORD[150:], 1),
        ({"var": "log.y"}, B, 1),
        ({"var": "log.y", "time": "stamp"}, B, STEP),
        ({"var": "log", "time": "stamp"}, RECORD, STEP),
        ({"var": "log", "columns": "y", "time": "log.stamp"}, B, STEP),
        ({"var": "log.x,log.y"}, RECORD, 1),
        ({"var": "field"}, field, 1),
    ]:
        found, expected = (
            fedmd.spectrum(path, **options, delays=2),
            fedmd.spectrum(data, dt, delays=2),
        )
        assert_same(found, expected)
        assert_allclose(abs(found.modes), abs(expected.modes), atol=1e-7)
    with pytest.raises(fedmd.KoopmanError, match=r"(?s)var=.*`log.x` (1 x )?400"):
        fedmd.spectrum(path)
    with pytest.raises(fedmd.KoopmanError, match="do not share their times"):
        fedmd.spectrum(path, var="log.x,field")


def test_inputs_may_be_another_variable(tmp_path):
    u = np.random.default_rng(0).normal(size=300)
    y = np.r_[0, np.convolve(u, 0.5 ** np.arange(60))[:299]]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["force"], file["place"], file["dt"] = u, y, 0.1
    found = fedmd.spectrum(tmp_path / "a.h5", inputs="force")
    assert (found.dt, found.names, found.input_names) == (0.1, ["place"], ["force"])
    assert_allclose(found.eigenvalues[found.trusted], [0.5])


def write_dated(path, values, units, calendar):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(values))
        time = file.createVariable("time", "f8", "time")
        time.units, time.calendar, time[:] = units, calendar, values
        file.createVariable("level", "f8", "time")[:] = A[: len(values)]


@pytest.mark.parametrize(
    ("units", "calendar", "first", "step"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard", 17_067_072, 6),
        ("days since 1800-1-1", "gregorian", 70_000, 1),
        ("days since 0001-01-01", "proleptic_gregorian", 700_000, 1 / 24),
        ("seconds since 1992-10-8 15:15:42 -06:00", "standard", 0, 0.5),
        ("minutes since 2000-01-01T00:00:00Z", "standard", 7, 10),
    ],
)
def test_dates_are_those_of_cftime(tmp_path, units, calendar, first, step):
    values = first + step * np.arange(100)
    write_dated(tmp_path / "a.nc", values, units, calendar)
    dates = cftime.num2date(values[[0, 24, -1]], units, calendar)
    reading = fedmd.inspect(tmp_path / "a.nc")["reading"]
    assert reading["dt"] == pytest.approx((dates[1] - dates[0]).total_seconds() / 24, rel=1e-6)
    assert (
        abs(pd.Timestamp(reading["end"]) - pd.Timestamp(dates[2].isoformat())).total_seconds()
        < 0.01
    )


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "360_day", "julian"])
def test_days_and_months_are_even_in_each_calendar(tmp_path, calendar):
    units = "days since 1850-01-01"
    months = [
        cftime.datetime(1850 + k // 12, k % 12 + 1, 16, calendar=calendar) for k in range(120)
    ]
    for values, dt in [(np.arange(400), DAY), (cftime.date2num(months, units), YEAR / 12)]:
        write_dated(tmp_path / "a.nc", values, units, calendar)
        reading = fedmd.inspect(tmp_path / "a.nc")["reading"]
        assert (reading["dt"], reading["rows"]) == (pytest.approx(dt), len(values))
        assert not any("uneven" in note for note in reading["notes"])
    write_dated(tmp_path / "a.nc", np.arange(120) + 0.5, "months since 1960-01-01", calendar)
    assert fedmd.inspect(tmp_path / "a.nc")["reading"]["end"] == "1969-12-01"


def sea(days=200):
    """A wave with a period of 40 days, around an island and under ice that comes and goes."""
    lat, lon = np.linspace(-60, 60, 12), np.linspace(0, 342, 20)
    phase = 2 * np.pi * np.arange(days)[:, None, None] / 40 - np.radians(lon)
    noise = 0.05 * np.random.default_rng(0).normal(size=(days, 12, 20))
    values = 15 + 2 * np.cos(np.radians(lat))[:, None] * np.cos(phase) + noise
    values[:, 3:6, 4:9] = values[50:120, 0] = np.nan
    coords = {"time": pd.date_range("2023", periods=days), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="sst")


def test_a_masked_field_is_the_same_from_a_file_an_array_and_xarray(tmp_path):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 10.0, "_FillValue": -999}
    sea().to_netcdf(tmp_path / "four.nc", encoding={"sst": packing | {"zlib": True}})
    sea().to_netcdf(tmp_path / "three.nc", format="NETCDF3_CLASSIC", encoding={"sst": packing})
    dataset = xr.load_dataset(tmp_path / "four.nc")
    values = dataset.sst.to_numpy()
    np.save(tmp_path / "filled.npy", np.nan_to_num(values, nan=-9.96921e36))
    masked = np.isnan(values).any(axis=0).ravel()
    expected = fedmd.spectrum(values.reshape(200, -1)[:, ~masked], DAY)
    assert expected.periods[0] == pytest.approx(40 * DAY, rel=1e-3)
    for data, dt in [
        (tmp_path / "four.nc", None),
        (tmp_path / "three.nc", None),
        (tmp_path / "filled.npy", DAY),
        (dataset, None),
        (dataset.sst.transpose("lat", "time", "lon"), None),
        (np.ma.masked_invalid(values), DAY),
        (da.from_array(values, chunks=(70, 12, 20)), DAY),
    ]:
        found = fedmd.spectrum(data, dt)
        assert_same(found, expected)
        assert any("lacking values" in note and "32 more" in note for note in found.notes)
        assert (np.isnan(found.modes[:, 0]) == masked).all()
        found.save(tmp_path / "a.model")
        future = fedmd.load(tmp_path / "a.model").forecast(2, values)
        assert (np.isnan(future) == masked).all()
        assert_allclose(future[:, ~masked], expected.forecast(2), atol=0.05)


def test_inspect_lists_what_it_cannot_choose_among(tmp_path):
    xr.Dataset({"u": sea(), "v": -sea()}).to_netcdf(tmp_path / "a.nc")
    found = fedmd.inspect(tmp_path / "a.nc")
    assert found["reading"] is None and "var=" in found["problem"]
    assert dict(found["variables"])["lat"] == "12 (a coordinate)"
    reading = fedmd.inspect(tmp_path / "a.nc", var="u,v")["reading"]
    assert (reading["shape"], reading["width"], reading["dt"]) == ([2, 12, 20], 410, DAY)
    assert "200 x 12 x 20" in repr(found)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Africa/Cairo", "America/Santiago"])
@pytest.mark.parametrize(("freq", "dt"), [("h", 3600), ("D", DAY), ("MS", YEAR / 12)])
def test_daylight_saving_leaves_local_time_even(tmp_path, zone, freq, dt):
    start = pd.Timestamp("2023-03-20 12:00", tz=zone)
    rows = 6000 if freq == "h" else 300
    frame = pd.DataFrame({"a": np.resize(A, rows)}, pd.date_range(start, periods=rows, freq=freq))
    frame.to_csv(tmp_path / "a.csv")
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.csv", tmp_path / "a.parquet"):
        found = fedmd.spectrum(data, delays=2)
        assert (found.dt, found.pairs) == (pytest.approx(dt, rel=1e-12), rows - 2)


@pytest.mark.parametrize(
    ("start", "freq", "dt"), [("1600-01-01", "D", DAY), ("2024-03-25", "us", 1e-6)]
)
def test_early_years_and_microseconds(tmp_path, start, freq, dt):
    frame = pd.DataFrame({"a": A}, pd.date_range(start, periods=len(A), freq=freq, unit="us"))
    frame.to_csv(tmp_path / "a.csv")
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.csv", tmp_path / "a.parquet"):
        found = fedmd.spectrum(data, delays=2)
        assert (found.dt, found.pairs) == (dt, len(A) - 2)


def test_a_sheet_with_hours_past_a_day_or_dates_before_1900(tmp_path):
    from openpyxl import Workbook

    for first, step, form in [(0, 1 / 24, "h:mm"), (-20_000, 7, "yyyy-mm-dd")]:
        book = Workbook()
        book.active.append(["When", "a"])
        for k, value in enumerate(A):
            book.active.append([first + k * step, value])
            book.active.cell(k + 2, 1).number_format = form
        book.save(tmp_path / "a.xlsx")
        found = fedmd.spectrum(tmp_path / "a.xlsx", delays=2)
        assert (found.dt, found.pairs) == (pytest.approx(step * DAY), len(A) - 2)


def test_the_estimator_takes_single_rows_missing_values_and_named_outputs():
    whole = fedmd.FilteredEDMD("poly:1").fit(RECORD[:60])
    stream, pairs = fedmd.FilteredEDMD("poly:1"), fedmd.FilteredEDMD("poly:1")
    for k in range(60):
        stream.partial_fit(RECORD[k : k + 1], continues=True)
    for k in range(59):
        pairs.partial_fit(RECORD[k : k + 1], RECORD[k + 1 : k + 2])
    for other in (stream, pairs):
        assert_allclose(
            np.sort_complex(other.eigenvalues_), np.sort_complex(whole.eigenvalues_), atol=1e-2
        )
        assert other.spectrum_.pairs == 59

    frame = FRAME[["a", "b"]].astype("Float64")
    frame.iloc[7, 0] = pd.NA
    named = fedmd.FilteredEDMD("poly:1").set_output(transform="pandas").fit(frame)
    assert named.spectrum_.pairs == len(frame) - 3
    assert list(named.feature_names_in_) == ["a", "b"]
    output = named.transform(frame)
    assert list(output) == list(named.get_feature_names_out()) == ["phi1", "phi2", "phi3"]
    assert output.index.equals(frame.index)


def test_the_first_matlab_73_files_are_read():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this scipy comes without its test files")
    # It holds 0:pi/4:2*pi.
    assert_allclose(fedmd.spectrum(path, delays=1).forecast(1), [[9 * np.pi / 4]])
