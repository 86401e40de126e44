"""A table gives what its file gives, and nothing is lost or crossed on the way in."""

import json
import warnings

import cftime
import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fedmd

DAY = 86400
STEPS = np.delete(np.arange(200), [50, 51, 120])
WAVE = np.cos(2 * np.pi * STEPS / 7)
DAYS = pd.Timestamp("2024-02-01") + pd.to_timedelta(STEPS, unit="D")
DATED = pd.DataFrame({"time": DAYS, "x": WAVE})


def assert_weekly(result):
    """The week, from pairs of which none spans a gap."""
    assert (result.dt, result.pairs) == (DAY, len(STEPS) - 3 * 2)
    assert_allclose(result.periods[0], 7 * DAY)
    assert result.statuses[0] == "exact"


def model_days(kind):
    return cftime.num2date(STEPS, "days since 2024-02-01", kind)


TIMES = {
    "text": lambda: DATED.assign(time=DAYS.strftime("%Y-%m-%dT%H:%M:%S")),
    "text in the index": lambda: pd.Series(WAVE, DAYS.strftime("%d %b %Y")),
    "arrow stamps": lambda: DATED.convert_dtypes(dtype_backend="pyarrow"),
    "date objects": lambda: DATED.assign(time=DAYS.date),
    "periods": lambda: DATED.assign(time=DAYS.to_period("D")),
    "spans": lambda: DATED.assign(time=DAYS - DAYS[0]),
    "summer time": lambda: pd.Series(WAVE, DAYS.tz_localize("Europe/Paris")),
    "no leap day": lambda: DATED.assign(time=model_days("noleap")),
    "levels": lambda: DATED.assign(site="A").set_index(["site", "time"]),
    "levels of a date": lambda: pd.Series(
        WAVE,
        pd.MultiIndex.from_arrays(
            [DAYS.year, DAYS.month, DAYS.day], names=["year", "month", "day"]
        ),
    ),
    "dask": lambda: dd.from_pandas(DATED, 3),
    "polars": lambda: pl.from_pandas(DATED),
    "pyarrow": lambda: pa.Table.from_pandas(DATED),
    "xarray": lambda: xr.DataArray(WAVE[None], {"time": DAYS}, ["site", "time"]),
    "xarray of 360 days": lambda: xr.DataArray(WAVE, {"time": model_days("360_day")}),
    "xarray on dask": lambda: xr.DataArray(WAVE, {"time": DAYS}).chunk(60),
    "dataset": lambda: DATED.set_index("time").to_xarray(),
}


@pytest.mark.parametrize("kind", TIMES)
def test_time_of_any_type_gives_the_step_and_the_gaps(kind):
    assert_weekly(fedmd.spectrum(TIMES[kind](), delays=2))


def test_a_named_column_of_text_is_time_or_an_error():
    assert_weekly(fedmd.spectrum(TIMES["text"](), time="time", delays=2))
    with pytest.raises(fedmd.KoopmanError, match='no times.*time="none" and dt='):
        fedmd.spectrum(DATED.assign(time="soon"), time="time")


K = np.arange(96)
X = np.cos(0.3 * K)
RUNS = {"t": K % 3, "x": (1 + K // 3) * 0.9 ** (K % 3)}
TABLES = [
    ({"Time (s)": K / 4, "x": X}, {}),
    ({"x": X, "T": 20 + np.sqrt(K)}, {}),
    ({"elapsed": K * 2.5, "x": X, "remark": "ok"}, {}),
    ({"Year": 2000 + K // 12, "Month": 1 + K % 12, "x": X}, {}),
    ({"day": pd.date_range("2024", periods=96).strftime("%d/%m/%Y"), "x": X}, {}),
    ({"stamp": pd.date_range("2024", periods=96).strftime("%Y%m%d").astype(int), "x": X}, {}),
    ({"when": pd.date_range("2024-03-01", periods=96, tz="Europe/Paris"), "x": X}, {}),
    ({"seconds": K * 3600, "hour": K % 24, "x": X}, {}),
    ({"id": K, "Flow": X, "y": X**2}, {"columns": "flow"}),
    ({"run": [f"#{k // 3}" for k in K], **RUNS}, {"group": "run"}),
    (RUNS, {}),
    ({"time": np.r_[K[:50], K[49:95]], "x": X}, {}),
    ({"time": K, "x": [*X[:40], "2.S", *X[41:]]}, {}),
]


@pytest.mark.parametrize(("columns", "options"), TABLES)
def test_a_frame_and_its_file_give_the_same_answer(command, tmp_path, columns, options):
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    try:
        printed = json.loads(command("spectrum", "a.csv", "--json", *flags))
    except AssertionError as refusal:
        cause = str(refusal).split(": ", 2)[2].split(";")[0]
        with pytest.raises(fedmd.KoopmanError) as raised:
            fedmd.spectrum(pd.DataFrame(columns), **options)
        assert cause in str(raised.value)
        return
    for frame in (
        pd.DataFrame(columns),
        pd.read_csv(tmp_path / "a.csv"),
    ):
        assert fedmd.spectrum(frame, **options).to_dict() == printed


def test_merged_cells_of_a_workbook_stand_in_each_row(tmp_path):
    index = pd.MultiIndex.from_product([range(1970, 2020), range(1, 13)], names=["year", "month"])
    series = pd.Series(np.cos(2 * np.pi * np.arange(600) / 7), index, name="x")
    series.to_excel(tmp_path / "named.xlsx")
    series.reset_index().assign(gain=2.0).set_index(["gain", "year", "month"]).to_excel(
        tmp_path / "constant.xlsx"
    )
    for data in (tmp_path / "named.xlsx", tmp_path / "constant.xlsx", series):
        result = fedmd.spectrum(data, delays=2)
        assert result.pairs == 598
        assert_allclose(result.periods[0], 7 * 365.2425 / 12 * DAY)


def test_a_sheet_with_an_empty_last_column_reads_as_its_csv(tmp_path):
    book = openpyxl.Workbook()
    for row in [["x", "time", "remarks"], *zip(X.round(9), K / 2, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    pd.read_excel(tmp_path / "a.xlsx").to_csv(tmp_path / "a.csv", index=False)
    result = fedmd.spectrum(tmp_path / "a.xlsx")
    assert (result.dt, result.names) == (0.5, ["x"])
    assert result.to_dict() == fedmd.spectrum(tmp_path / "a.csv").to_dict()


def test_a_masked_value_is_as_nan(record):
    model = fedmd.FilteredEDMD(delays=4).fit(record)
    holed = record[:40].copy()
    holed[38] = np.nan
    masked = np.ma.masked_equal(np.nan_to_num(holed, nan=-9999), -9999)
    result = model.spectrum_
    for states in (masked, list(masked)):
        assert_array_equal(result.forecast(2, start=states), result.forecast(2, start=holed))
        assert_array_equal(result.eigenfunctions(states), result.eigenfunctions(holed))
        assert model.score(states) == model.score(holed)
    joined = [
        fedmd.FilteredEDMD(delays=4).fit(record).partial_fit(x, continues=True)
        for x in (masked, holed)
    ]
    assert_array_equal(joined[0].eigenvalues_, joined[1].eigenvalues_)


@pytest.fixture
def frames(pairs):
    first = pd.DataFrame(pairs[0], columns=["a", "b"])
    return first, first * [0.9, 0.5]


def test_columns_go_by_their_names(frames):
    x, y = frames
    model = fedmd.FilteredEDMD("identity").fit(x, y[["b", "a"]])
    model.partial_fit(x[["b", "a"]], y).partial_fit(x, y[["b", "a"]])
    assert_allclose(np.sort_complex(model.eigenvalues_), [0.5, 0.9])
    assert_allclose(model.score(x[["b", "a"]], y[["b", "a"]]), 1)
    result = fedmd.spectrum(x, next=y[["b", "a"]].rename(columns=str.upper), dictionary="identity")
    assert_allclose(np.sort_complex(result.eigenvalues), [0.5, 0.9])
    crossed = y[["b", "a"]].rename(columns={"a": "a_next"})
    for call in (model.fit, model.score, lambda x, y: fedmd.spectrum([x, y])):
        with pytest.raises(fedmd.KoopmanError, match="`b`, `a_next`.*`a`, `b`"):
            call(x, crossed)


def test_a_scaler_on_x_alone_is_warned_of(frames):
    x, y = (frame.to_numpy() for frame in frames)
    with pytest.warns(fedmd.KoopmanWarning, match="transform both"):
        make_pipeline(StandardScaler(), fedmd.FilteredEDMD("poly:1")).fit(x, y)
    scaler = StandardScaler().fit(20 * x)
    with pytest.warns(fedmd.KoopmanWarning, match="transform both"):
        fedmd.FilteredEDMD("poly:1").fit(scaler.transform(20 * x), 20 * y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = fedmd.FilteredEDMD("poly:1").fit(scaler.transform(20 * x), scaler.transform(20 * y))
    assert_allclose(np.sort_complex(model.eigenvalues_), [0.5, 0.9, 1])


def test_no_output_replaces_the_data(tmp_path):
    DATED.to_csv(tmp_path / "a.csv", index=False)
    result = fedmd.spectrum(tmp_path / "a.csv", delays=2)
    for write in (result.save, result.report):
        with pytest.raises(fedmd.KoopmanError, match="holds the data"):
            write(tmp_path / "a.csv")


def test_settings_are_named_as_keywords_and_a_users_text_is_left_alone(record):
    with pytest.raises(fedmd.KoopmanError, match="`--x`.*columns="):
        fedmd.spectrum(pd.DataFrame({"--x": [*X[:40], "2.S"]}))
    result = fedmd.spectrum(record, rank=9, delays=2)
    assert result.notes[0].startswith("rank=9 is above")
    assert 'chose dictionary="poly:' in repr(fedmd.spectrum(record, next=record[::-1]))
