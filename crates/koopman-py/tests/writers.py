"""One record in each format, as its usual writer saves it."""

import gzip

import h5py
import hdf5storage
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyuff
import scipy.io
import soundfile
import xlwt

ROWS, STEP = 400, 0.125
TIMES = STEP * np.arange(ROWS)
_tones = np.column_stack([np.cos(2.1 * TIMES), np.sin(2.1 * TIMES) + np.cos(5 * TIMES)])
# Whole multiples of 2^-10, which every format holds exactly.
RECORD = np.round(400 * _tones + 20 * np.random.default_rng(0).normal(size=(ROWS, 2))) / 1024
A, B = RECORD.T
FRAME = pd.DataFrame({"time": TIMES, "a": A, "b": B})


def hdf5(libver="earliest", values=RECORD, **storage):
    def write(path):
        with h5py.File(path, "w", libver=libver) as file:
            file.create_dataset("run/strain", data=values, **storage)
            file["run/time"] = TIMES
            file["run/comment"] = "second try"

    return write


def hdf5_with_a_rate(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["strain"] = RECORD.astype(">f4")
        file.attrs["sample_rate"] = 1 / STEP


def hdf5_table(path):
    with h5py.File(path, "w") as file:
        file["log"] = FRAME.to_records(index=False)


def netcdf(form, unlimited, time_last=False):
    def write(path):
        with netCDF4.Dataset(path, "w", format=form) as file:
            file.createDimension("t", None if unlimited else ROWS)
            file.createDimension("station", 2)
            time = file.createVariable("t", "f8", "t")
            time.units, time[:] = "seconds since 2020-01-01 00:00:00", TIMES
            axes = ("station", "t") if time_last else ("t", "station")
            level = file.createVariable("level", "i2", axes, fill_value=-999)
            level.scale_factor, level.add_offset = 2.0**-10, 0.5
            level[:] = RECORD.T if time_last else RECORD
            file.createVariable("height", "f4", "station")[:] = [3, 1]

    return write


def matlab(variables, **options):
    return lambda path: scipy.io.savemat(path, variables, appendmat=False, **options)


def matlab_73(variables):
    return lambda path: hdf5storage.savemat(str(path), variables, appendmat=False)


def parquet(**options):
    return lambda path: pq.write_table(pa.Table.from_pandas(FRAME), path, **options)


def parquet_with_dates(path):
    dates = pd.Timestamp("2024-03-31", tz="Europe/Rome") + pd.to_timedelta(TIMES, unit="s")
    frame = FRAME[["a", "b"]].astype({"a": "float32", "b": "float16"}).set_index(dates)
    frame.assign(remark="fine", parts=[[1, 2]] * ROWS).to_parquet(path)


def wav(subtype, form="WAV", **options):
    return lambda path: soundfile.write(path, RECORD, 8, subtype, format=form, **options)


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Run")
    for i, row in enumerate([list(FRAME), *FRAME.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i + 1, j + 1, cell)
    book.save(path)


def universal(binary):
    def write(path):
        common = {"type": 58, "binary": binary, "func_type": 1, "x": TIMES, "abscissa_spacing": 1}
        common |= {"rsp_dir": 3, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
        common |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12}
        sets = [common | {"rsp_node": node, "data": own} for node, own in [(1, A), (2, B)]]
        for own in sets:
            pyuff.UFF(str(path)).write_sets(own, "add")

    return write


def tdms(path):
    with nptdms.TdmsWriter(str(path)) as file:
        scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
        scale |= {"NI_Scale[0]_Linear_Slope": 2.0**-10, "NI_Scale[0]_Linear_Y_Intercept": 0.0}
        for part in np.split(RECORD, [90, 300]):
            counts = (1024 * part[:, 1]).astype("i2")
            first = nptdms.ChannelObject("Run", "a", part[:, 0].copy(), {"wf_increment": STEP})
            file.write_segment([first, nptdms.ChannelObject("Run", "b", counts, scale)])


def labview(has_times):
    def write(path):
        lines = ["LabVIEW Measurement\t", "Separator\tTab", "Decimal_Separator\t,"]
        lines += [f"X_Columns\t{'Multi' if has_times else 'No'}", "***End_of_Header***\t", ""]
        for part in np.split(FRAME.to_numpy(), 2):
            lines += ["Channels\t2\t\t", f"Samples\t{len(part)}\t{len(part)}\t", "X0\t0\t0\t"]
            lines += [f"Delta_X\t{STEP}\t{STEP}\t", "***End_of_Header***\t\t\t"]
            lines += ["X_Value\ta\t" + "X_Value\t" * has_times + "b\tComment"]
            lines += [f"{t}\t{a}\t{t}\t{b}" if has_times else f"\t{a}\t{b}" for t, a, b in part]
            lines += [""]
        path.write_text("\r\n".join(lines).replace(".", ","))

    return write


def gzipped(write):
    def packed(path):
        write(path)
        path.write_bytes(gzip.compress(path.read_bytes()))

    return packed


STRUCT = {"log": {"t": TIMES, "a": A, "b": B, "operator": "nobody", "gain": 3.0}}
WRITERS = {
    "plain.h5": hdf5(),
    "gzip.h5": hdf5(chunks=(64, 1), compression="gzip", shuffle=True, fletcher32=True),
    "lzf.h5": hdf5("latest", chunks=(150, 2), compression="lzf", shuffle=True, maxshape=(None, 2)),
    "time-last.h5": hdf5(values=RECORD.T),
    "rate.h5": hdf5_with_a_rate,
    "table.h5": hdf5_table,
    "classic.nc": netcdf("NETCDF3_CLASSIC", unlimited=True),
    "offset.nc": netcdf("NETCDF3_64BIT_OFFSET", unlimited=False, time_last=True),
    "data.nc": netcdf("NETCDF3_64BIT_DATA", unlimited=True),
    "four.nc": netcdf("NETCDF4", unlimited=True),
    "time-last.nc": netcdf("NETCDF4_CLASSIC", unlimited=False, time_last=True),
    "classic.nc.gz": gzipped(netcdf("NETCDF3_CLASSIC", unlimited=True)),
    "four.mat": matlab({"t": TIMES, "X": RECORD.T}, format="4"),
    "rate.mat": matlab({"Fs": 1 / STEP, "X": RECORD}),
    "struct.mat": matlab(STRUCT),
    "packed.mat": matlab(STRUCT, do_compression=True),
    "simulink.mat": matlab({"out": {"time": TIMES, "signals": {"values": RECORD, "label": "y"}}}),
    "matrix-73.mat": matlab_73({"t": TIMES, "X": RECORD}),
    "struct-73.mat": matlab_73(STRUCT),
    "times.npz": lambda path: np.savez(path, t=TIMES, x=RECORD.astype("f2")),
    "snappy.parquet": parquet(row_group_size=150),
    "gzip.parquet": parquet(compression="gzip", use_dictionary=False),
    "zstd.parquet": parquet(compression="zstd", data_page_version="2.0"),
    "lz4.parquet": parquet(compression="lz4", use_byte_stream_split=True, use_dictionary=False),
    "polars.parquet": lambda path: pl.from_pandas(FRAME).write_parquet(path),
    "dates.parquet": parquet_with_dates,
    "16.wav": wav("PCM_16"),
    "24.wav": wav("PCM_24", "WAVEX"),
    "32.wav": wav("PCM_32", endian="BIG"),
    "float.wav": wav("FLOAT"),
    "double.wav": wav("DOUBLE", "RF64"),
    "sheet.xls": xls,
    "sheet.ods": lambda path: FRAME.to_excel(path, engine="odf", index=False),
    "text.uff": universal(0),
    "binary.uff": universal(1),
    "segments.tdms": tdms,
    "no-times.lvm": labview(has_times=False),
    "times.lvm": labview(has_times=True),
}
