"""Files with random options, against the libraries that wrote them.

Our values and our step must be those of the reference reader.
"""

import h5py
import hdf5plugin
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import fedmd

SEEDS = range(40)
INTEGERS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def counts(rng, rows, columns=2):
    """Whole numbers from 1 to 100, which every type holds."""
    return rng.integers(1, 101, (rows, columns))


def assert_read_as(path, values, step, **options):
    """EDMD on the variables alone depends on each value, each gap and their order."""
    settings = {"dictionary": "identity", "method": "edmd"}
    found = fedmd.spectrum(path, **settings, **options)
    expected = fedmd.spectrum(np.ma.filled(np.ma.asarray(values, float), np.nan), **settings)
    assert found.dt == pytest.approx(step, rel=1e-6)
    assert found.to_dict()["pairs"] == expected.to_dict()["pairs"]
    assert_allclose(found.eigenvalues, expected.eigenvalues, atol=1e-5)
    ones = np.ones((1, values.shape[1]))
    assert_allclose(found.forecast(1, ones), expected.forecast(1, ones), rtol=1e-5)


@pytest.mark.parametrize("seed", range(120))
def test_h5py(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.h5"
    shape = (int(rng.integers(60, 400)), *pick(rng, (2,), (3,), (2, 2)))
    values = counts(rng, shape[0], np.prod(shape[1:])).reshape(shape)
    options = {"dtype": pick(rng, "<", ">") + pick(rng, "f2", "f4", "f8", *INTEGERS)}
    if rng.random() < 0.85:
        options["chunks"] = tuple(int(rng.integers(1, min(n, 70) + 1)) for n in shape)
        options["maxshape"] = tuple(pick(rng, n, n + 3, 2 * n, None) for n in shape)
        options["fillvalue"] = pick(rng, None, 7)
        options |= pick(
            rng,
            {},
            {"compression": "gzip", "shuffle": True},
            {"compression": "lzf", "fletcher32": True},
            dict(hdf5plugin.LZ4(nbytes=pick(rng, 0, 16, 64))),
            dict(hdf5plugin.Zstd()),
        )
    layout = {
        "libver": pick(rng, "earliest", "latest", "latest"),
        "userblock_size": pick(rng, 0, 512, 4096, 16384),
    }
    with h5py.File(path, "w", **layout) as file:
        dataset = file.create_dataset("x", shape, **options)
        dataset[:20], dataset[45:] = values[:20], values[45:]
        dataset.attrs["dt"] = step = pick(rng, 0.25, 1e-3)
    with h5py.File(path) as file:
        assert_read_as(path, file["x"][:].reshape(shape[0], -1), step)


@pytest.mark.parametrize("seed", SEEDS)
def test_netcdf4(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.nc"
    form = pick(rng, "NETCDF4", "NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA")
    kinds = ["f4", "f8", "i2", "i4"] + ["u2", "u4", "u8", "i8"] * (form != "NETCDF3_CLASSIC")
    rows, step, kind = int(rng.integers(60, 300)), pick(rng, 1.0, 0.25, 30.0), pick(rng, *kinds)
    unit, seconds = pick(rng, ("seconds", 1), ("hours", 3600), ("days", 86400))
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", pick(rng, None, rows))
        file.createDimension("station", 2)
        time = file.createVariable("time", "f8", "time")
        time.units, time.calendar = f"{unit} since 2001-01-01", pick(rng, "standard", "noleap")
        time[:] = step * np.arange(rows)
        fill = pick(rng, None, None, 120)
        level = file.createVariable("level", kind, ("time", "station"), fill_value=fill)
        values = counts(rng, rows)
        level[:20], level[23 : rows - 1] = values[:20], values[23:-1]
        if rng.random() < 0.5:
            level.scale_factor, level.add_offset = 0.5, -3.0
        limits = {"valid_range": [3, 98]}, {"valid_min": 4}, {"valid_max": 97}
        for name, bounds in pick(rng, {}, *limits).items():
            level.setncattr(name, np.array(bounds, kind))
    with netCDF4.Dataset(path) as file:
        assert_read_as(path, file["level"][:].astype(float).filled(np.nan), step * seconds)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("writer", ["pyarrow", "fixed", "table"])
def test_frames(tmp_path, writer, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "frame"
    rows, unit = int(rng.integers(60, 300)), pick(rng, "s", "ms", "us", "ns")
    zone = pick(rng, None, "UTC", "Europe/Berlin", "America/Chicago")
    index, step = pick(
        rng,
        (pd.date_range("2024-03-01", periods=rows, freq="3h", tz=zone, unit=unit), 10800),
        (pd.date_range("2024-03-01", periods=rows, freq="D", tz=zone, unit=unit), 86400),
        (pd.timedelta_range("0s", periods=rows, freq="20s", unit=unit), 20),
        (pd.period_range("2001-01", periods=rows, freq="M"), 2629746),
        (pd.period_range("1951-01", periods=rows, freq="Q-MAR"), 3 * 2629746),
        (pd.period_range("2001-01", periods=rows, freq="W"), 604800),
        (pd.RangeIndex(10, 10 + 5 * rows, 5), 5),
        (pd.Index(0.02 * np.arange(rows)), 0.02),
    )
    frame = pd.DataFrame(counts(rng, rows), index.rename(pick(rng, None, "t")), ["a", "b"])
    frame = frame.astype({name: pick(rng, "f4", "f8", *INTEGERS) for name in frame})
    if writer == "pyarrow":
        options = {"compression": pick(rng, "none", "snappy", "zstd", "gzip")}
        options |= {"row_group_size": pick(rng, 17, 1000), "use_dictionary": pick(rng, True, False)}
        pq.write_table(pa.Table.from_pandas(frame), path, **options)
        frame = pq.read_table(path).to_pandas()
    else:
        frame.to_hdf(path, key="log", format=writer, complevel=pick(rng, 0, 5))
        frame = pd.read_hdf(path)
    assert_read_as(path, frame.to_numpy(float), step)
    in_memory, in_file = (fedmd.spectrum(data, dictionary="identity") for data in (frame, path))
    assert in_file.dt == pytest.approx(in_memory.dt) and in_file.names == ["a", "b"]


@pytest.mark.parametrize("seed", SEEDS)
def test_nptdms(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.tdms"

    def scale():
        stated = {"NI_Scale[0]_Scale_Type": "Linear"}
        stated |= {
            f"NI_Scale[0]_Linear_{key}": rng.uniform(1, 2) for key in ("Slope", "Y_Intercept")
        }
        stated |= pick(rng, {}, {"NI_Number_Of_Scales": 1})
        stated |= pick(rng, {}, {"NI_Scaling_Status": "unscaled"}, {"NI_Scaling_Status": "scaled"})
        return pick(rng, {}, stated)

    values, step = counts(rng, int(rng.integers(60, 300))), pick(rng, 0.5, 1e-4)
    kinds = [pick(rng, "f4", "f8", *INTEGERS) for _ in "ab"]
    stated = [scale() | {"wf_increment": step} for _ in "ab"]
    with nptdms.TdmsWriter(str(path)) as file:
        file.write_segment([nptdms.RootObject(scale()), nptdms.GroupObject("Run", scale())])
        for part in np.array_split(values, rng.integers(1, 5)):
            channels = zip("ab", part.T, kinds, stated, strict=True)
            file.write_segment(
                [nptdms.ChannelObject("Run", n, x.astype(k), p) for n, x, k, p in channels]
            )
    group = nptdms.TdmsFile.read(path)["Run"]
    assert_read_as(path, np.column_stack([group[name][:] for name in "ab"]), step)
