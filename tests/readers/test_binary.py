import pickle
import struct

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlsxwriter
import xlwt
from numpy.testing import assert_array_equal

import cvx_invariance as ci

HEADER = ["Time (s)", "Heater 1 (%)", "Temp (°C)", "Level"]
ROWS = [[0.5 * k, 10.5 + k, 20.25 - 3 * k, 1.5 * k * k] for k in range(12)]
VALUES = np.array(ROWS).T
FRAME = pd.DataFrame(ROWS, columns=HEADER)


def assert_samples(data, kept=range(11)):
    kept = np.array(kept)
    assert_array_equal(np.vstack([data.U0, data.X0]), VALUES[1:, kept])
    assert_array_equal(data.X1, VALUES[2:, kept + 1])


STAMPS = pd.date_range("2026-01-31 23:59:55", periods=12, freq="s")


def test_workbooks(tmp_path):
    path, columns = tmp_path / "log.xlsx", (["Temp", "Level"], ["Heater 1"])
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["a test"]}).to_excel(book, sheet_name="Notes")
        FRAME.assign(**{"Time (s)": STAMPS}).to_excel(book, sheet_name="Monday", index=False)
        FRAME[:6].to_excel(book, sheet_name="Tuesday", index=False)
    with pytest.raises(ci.InputError, match="'Monday' and 'Tuesday'"):
        ci.read_log(path, *columns)
    assert_samples(ci.read_log(path, *columns, time="Time", sheet="Monday"))


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_array_files(tmp_path, suffix):
    path = tmp_path / f"log{suffix}"

    def save(**arrays):
        scipy.io.savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
        return path

    assert_samples(ci.read_log(save(t=VALUES[0], u=VALUES[1, :-1], x=VALUES[2:].T, dt=0.5), "x", "u", time="t"))
    assert_samples(ci.read_log(save(log=VALUES.T), [2, 3], [1]))
    assert_samples(ci.read_matrices(save(U0=VALUES[1, :-1], X0=VALUES[2:, :-1], x1=VALUES[2:, 1:])))
    with pytest.raises(ci.InputError, match="lacks X0 and X1; it has 'U0'"):
        ci.read_matrices(save(U0=VALUES))
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(ci.InputError, match=r"log\."):
        ci.read_matrices(path)


def test_a_matlab_struct(tmp_path):
    scipy.io.savemat(tmp_path / "log.mat", {"run": {"u": VALUES[1], "a": VALUES[2], "b": VALUES[3], "who": "me"}})
    assert_samples(ci.read_log(tmp_path / "log.mat", ["a", "b"], ["u"]))


def test_three_text_matrices(tmp_path):
    arrays = {"X1": VALUES[2:, 1:], "U0": VALUES[1:2, :-1], "X0": VALUES[2:, :-1]}
    for transposed in (False, True):
        for name, array in arrays.items():
            np.savetxt(tmp_path / f"{name}.txt", array.T if transposed else array)
        assert_samples(ci.read_matrices(*(tmp_path / f"{name}.txt" for name in arrays)))
    (tmp_path / "X0.txt").write_text("1 2 3\n4 5\n6 7 8\n")
    with pytest.raises(ci.InputError, match=r"X0\.txt, line 2: it has 2 values"):
        ci.read_matrices(*(tmp_path / f"{name}.txt" for name in arrays))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", U0=np.array([Trap()]), X0=VALUES, X1=VALUES)
    (tmp_path / "b.npz").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npz", "b.npz"):
        with pytest.raises(ci.InputError, match="ickles are never loaded"):
            ci.read_matrices(tmp_path / name)


def test_columns_whose_names_look_like_missing_values(tmp_path):
    FRAME.set_axis(["t", "NA", "None", "null"], axis=1).to_excel(tmp_path / "log.xlsx", index=False)
    assert_samples(ci.read_log(tmp_path / "log.xlsx", ["None", "null"], ["NA"]))


def test_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for row, cells in enumerate([HEADER, *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(str(tmp_path / "log.xls"))
    assert_samples(ci.read_log(tmp_path / "log.xls", ["Temp", "Level"], ["Heater 1"], time="Time"))


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_durations_past_a_day(tmp_path, suffix, form):
    path, rows = tmp_path / f"log{suffix}", [(k * 100 / 1440, k % 7, k * k) for k in range(30)]
    if suffix == ".xls":
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("log"), xlwt.easyxf(num_format_str=form)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, *([] if column else [style]))
    else:
        book = openpyxl.Workbook()
        for cells in rows:
            book.active.append(cells)
        for cell in book.active["A"]:
            cell.number_format = form
    book.save(str(path))
    data = ci.read_log(path, [2], [1], time=0, every=1)
    assert data.T == 29 and not data.notes


def test_nested_structs_and_sparse_columns(tmp_path):
    measured = {"a": VALUES[2], "b": scipy.sparse.csc_matrix(VALUES[3][:, None])}
    scipy.io.savemat(tmp_path / "log.mat", {"run": {"meas": measured, "set": {"a": VALUES[1]}}})
    assert_samples(ci.read_log(tmp_path / "log.mat", ["run.meas.a", "b"], ["run.set.a"]))


def test_a_matlab_table_gets_advice(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    # MATLAB stores a table as an object: its name, its class, and a reference to content in a private format.
    reference = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    table = matrix(17, element(1, b"T"), element(1, b"MCOS"), element(1, b"timetable"), reference)
    (tmp_path / "log.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\0\1IM" + table)
    with pytest.raises(ci.InputError, match="writetimetable"):
        ci.read_log(tmp_path / "log.mat", ["a"], ["u"])


@pytest.mark.parametrize("calculated", [False, True])
def test_formulas_that_xlsxwriter_stores_as_zero(tmp_path, calculated):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for row, cells in enumerate(ROWS, 1):
            sheet.write_row(row, 0, cells)
            sheet.write_formula(row, 1, f"=10.5+2*A{row + 1}", None, *[cells[1]] * calculated)
    if calculated:
        assert_samples(ci.read_log(tmp_path / "log.xlsx", [2, 3], [1]))
    else:
        with pytest.raises(ci.InputError, match=r"Heater 1.*never calculated"):
            ci.read_log(tmp_path / "log.xlsx", [2, 3], [1])


def test_an_empty_entry_in_a_struct_per_sample_is_a_gap(tmp_path):
    samples = np.array([tuple(row[1:]) for row in ROWS], dtype=[(name, object) for name in ("u", "a", "b")])
    samples["a"][5] = np.empty((0, 0))
    scipy.io.savemat(tmp_path / "log.mat", {"log": samples})
    with pytest.warns(UserWarning, match="index 5: a value is missing"):
        assert_samples(ci.read_log(tmp_path / "log.mat", ["a", "b"], "u"), [0, 1, 2, 3, 6, 7, 8, 9, 10])
