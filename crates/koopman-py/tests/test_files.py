"""Files as numpy, scipy and pandas write them give the spectrum of the array itself."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

import fedmd

WRITERS = {
    "a.npy": lambda path, x: np.save(path, np.asfortranarray(x.astype(x.dtype.newbyteorder(">")))),
    "a.npz": lambda path, x: np.savez_compressed(path, x=x),
    "v4.mat": lambda path, x: scipy.io.savemat(path, {"x": x}, format="4"),
    "v5.mat": lambda path, x: scipy.io.savemat(path, {"x": x}),
    "v7.mat": lambda path, x: scipy.io.savemat(path, {"x": x}, do_compression=True),
    "a.txt.gz": lambda path, x: np.savetxt(path, x, header="u v"),
    "a.csv": lambda path, x: pd.DataFrame(x).to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("turn", [1, np.exp(0.4j)])
def test_each_format(tmp_path, record, name, turn):
    WRITERS[name](tmp_path / name, record * turn)
    found, expected = (fedmd.spectrum(data, delays=3) for data in (tmp_path / name, record * turn))
    assert found.pairs == expected.pairs
    assert_allclose(found.eigenvalues, expected.eigenvalues, atol=1e-12)


def test_a_workbook_with_dates_and_a_sheet_of_notes(tmp_path, record):
    frame = pd.DataFrame(
        record, pd.date_range("2024", periods=900, freq="10min", name="When"), ["u", "v"]
    )
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["calibrated"]}).to_excel(book, sheet_name="About", index=False)
        frame.to_excel(book, sheet_name="Run", startrow=2, startcol=1)
    found = fedmd.spectrum(tmp_path / "a.xlsx", delays=3)
    assert (found.dt, found.names) == (600, ["u", "v"])
    assert_allclose(found.eigenvalues, fedmd.spectrum(frame, delays=3).eigenvalues, atol=1e-10)


def test_cells_and_structs_are_named(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat",
        {"s": {"x": 1}, "c": np.array([1, "a"], object), "n": np.eye(3, dtype="i2")},
    )
    with pytest.raises(fedmd.KoopmanError, match="(?s)var=.*a struct.*a cell array.*3 x 3"):
        fedmd.spectrum(tmp_path / "a.mat", var="other")
