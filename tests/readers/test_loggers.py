"""Files as loggers and instruments write them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import cvx_invariance as ci

Y, U = np.arange(12) ** 2 / 4, np.arange(12) % 5 + 0.5


def written(tmp_path, header, times, name="log.csv"):
    rows = (f"{time},{y},{u}" for time, y, u in zip(times, Y, U, strict=True))
    (tmp_path / name).write_text("\n".join([header, *rows]))
    return tmp_path / name


def step_of(path, time=0):
    return repr(ci.read_log(path, [1], [2], time=time, every=2, held=False))


@pytest.mark.parametrize("stamp", ["2026-01-05 10:00:{:02}", "10:00:{:02}", "{}"])
@pytest.mark.parametrize("row", ["ERR,0.5", "ERR,ERR"])
def test_a_word_in_the_first_row_is_refused_as_elsewhere(tmp_path, stamp, row):
    path = written(tmp_path, "t,y,u", map(stamp.format, range(12)))
    path.write_text(path.read_text().replace("0.0,0.5", row, 1))
    with pytest.raises(ci.InputError, match=r"line 2.*'ERR' is not a number"):
        ci.read_log(path, "y", "u", time="t")


def clock(start, step, wrap):
    return [f"{(start + k * step) // 60 % wrap:02}:{(start + k * step) % 60:02}" for k in range(12)]


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("t", clock(23 * 60 + 40, 5, 24), "600 s"),
        ("t", clock(59 * 60 + 40, 5, 60), "10 s"),
        ("t [min]", clock(30 * 60, 5, 60), "10 s"),
        ("Elapsed [h]:mm", clock(23 * 60, 15, 1000), "1800 s"),
        ("Elapsed (hours)", clock(99 * 60, 15, 1000), "1800 s"),
        ("t", [f"{each}.5" for each in clock(0, 5, 60)], "10 s"),
        ("t (mm:ss)", clock(600, 5, 60), "10 s"),
        ("t (hh:mm)", clock(600, 5, 60), "600 s"),
    ],
)
def test_two_fields_are_read_as_their_values_or_their_name_tell(tmp_path, header, times, step):
    with warnings.catch_warnings(action="error"):
        assert f"({step})" in step_of(written(tmp_path, f"{header},y,u", times))


@pytest.mark.parametrize(
    ("times", "step"),
    [
        ([f"{10 * k} s" for k in range(12)], "20 s"),
        ([f"{10 * k - 30}sec" for k in range(12)], "20 s"),
        ([f"{250 * k} ms" for k in range(12)], "0.5 s"),
        ([f"{500 * k} µs" for k in range(12)], "0.001 s"),
        ([f"{k / 4} min" for k in range(12)], "30 s"),
        ([f"{23.95 + k / 100:.2f} h" for k in range(12)], "72 s"),
        ([f"{k // 4}m{k % 4 * 15}s" for k in range(12)], "30 s"),
        ([f"{8 + k // 2}h{k % 2 * 30 or ''}" for k in range(12)], "3600 s"),
        ([f"{1 + k // 2}m{k % 2 * 30 or ''}" for k in range(12)], "60 s"),
    ],
)
def test_times_with_their_unit_in_each_cell(tmp_path, times, step):
    with warnings.catch_warnings(action="error"):
        assert f"({step})" in step_of(written(tmp_path, "t,y,u", times))


@pytest.mark.parametrize("separator", ["\t", ", ", "; ", " | "])
@pytest.mark.parametrize("stamp", ["{} s", "{} Jan 2026", "run {}"])
@pytest.mark.parametrize("columns", [("y", "u"), (1, 2)])
def test_a_space_within_a_cell_is_no_separator(tmp_path, separator, stamp, columns):
    path = written(tmp_path, "t,y,u", map(stamp.format, range(1, 13)))
    path.write_text(path.read_text().replace(",", separator))
    data = ci.read_log(path, *columns, time=False)
    assert_array_equal(np.r_[data.X0, data.U0], [Y[:-1], U[:-1]])


@pytest.mark.parametrize("header", ["t\ty\tu", "t\ty\tu\tremark"])
def test_nor_is_it_where_each_line_ends_in_an_empty_cell(tmp_path, header):
    (tmp_path / "log.txt").write_text(f"{header}\n" + "".join(f"run {k}\t{Y[k]}\t{U[k]}\t\n" for k in range(12)))
    data = ci.read_log(tmp_path / "log.txt", 1, 2, time=False)
    assert_array_equal(np.r_[data.X0, data.U0], [Y[:-1], U[:-1]])


def test_spaces_and_tabs_may_both_separate(tmp_path):
    (tmp_path / "log.txt").write_text("t y\tu\n" + "".join(f"{k} {Y[k]}\t{U[k]}\n" for k in range(12)))
    data = ci.read_log(tmp_path / "log.txt", "y", "u")
    assert_array_equal(np.r_[data.X0, data.U0], [Y[:-1], U[:-1]])


@pytest.mark.parametrize("odd", ["50", '"5,0 s"', "50 kg"])
def test_among_them_another_form_is_refused(tmp_path, odd):
    times = [odd if k == 5 else f"{10 * k} s" for k in range(12)]
    with pytest.raises(ci.InputError, match=r"line 7: .* is no time"):
        step_of(written(tmp_path, "t,y,u", times))


def test_otherwise_the_assumption_is_said(tmp_path):
    with pytest.warns(UserWarning, match="taken for hours and minutes"):
        assert "(600 s)" in step_of(written(tmp_path, "t,y,u", clock(600, 5, 24)))
    with pytest.warns(UserWarning, match="taken for minutes and seconds"):
        assert "(10 s)" in step_of(written(tmp_path, "t,y,u", clock(30 * 60, 5, 60)))


@pytest.mark.parametrize(
    ("times", "step"),
    [(np.arange(12).astype("timedelta64[m]"), "120 s"), (np.datetime64("2025-01") + np.arange(12), "2 months")],
)
def test_durations_and_months_in_an_npz(tmp_path, times, step):
    np.savez(tmp_path / "log.npz", t=times, y=Y, u=U)
    assert f"({step})" in step_of(tmp_path / "log.npz", "t")


@pytest.mark.parametrize("first", [0, 6])
def test_formulas_that_were_never_calculated(tmp_path, first):
    book = openpyxl.Workbook()
    for cells in [["t", "u", "y"], *([k, U[k], Y[k] if k < first else f"=B{k + 2}*2"] for k in range(12))]:
        book.active.append(cells)
    book.save(tmp_path / "log.xlsx")
    with pytest.warns(UserWarning) if first else pytest.raises(ci.InputError) as caught:
        ci.read_log(tmp_path / "log.xlsx", "y", "u")
    assert "never calculated" in str(caught[-1].message if first else caught.value)


def test_structs_of_several_lengths_and_struct_arrays(tmp_path):
    channels = np.array([[(Y,), (U,)]], dtype=[("Data", object)])
    scipy.io.savemat(
        tmp_path / "log.mat", {"long": {"a": np.ones(99)}, "short": {"y": Y, "u": U}, "run": {"Y": channels}}
    )
    for names in (("short.y", "u"), ("run.Y(1).Data", "run.Y(2).Data")):
        data = ci.read_log(tmp_path / "log.mat", *names)
        assert_array_equal([data.X1[0], data.U0[0]], [Y[1:], U[:-1]])
    with pytest.raises(ci.InputError, match=r"'y' has 12 samples.*99"):
        ci.read_log(tmp_path / "log.mat", "y", "a")


def test_the_motor(public):
    data = ci.read_log(public / "measured/motor.mat", "cigan.Y(2).Data", "cigan.Y(3).Data", time="cigan.X.Data")
    stored = scipy.io.loadmat(public / "measured/motor.mat", simplify_cells=True)["cigan"]["Y"]
    assert_array_equal([data.X0[0], data.U0[0]], [stored[1]["Data"][:-1], stored[2]["Data"][:-1]])


LVM = """LabVIEW Measurement\t
Writer_Version\t2
Separator\tTab
Decimal_Separator\t.
Date\t2026/02/19
***End_of_Header***\t
\t
Channels\t2\t\t
Samples\t12\t12\t
Date\t2026/02/19\t2026/02/19\t
Time\t12:51:40.72\t12:51:40.72\t
Y_Unit_Label\tVolts\tVolts\t
X_Dimension\tTime\tTime\t
X0\t0.0000000000000000E+0\t0.0000000000000000E+0\t
Delta_X\t0.001000\t0.001000\t
***End_of_Header***\t\t\t
X_Value\tSpeed\tVoltage\tComment
"""


@pytest.mark.parametrize("end", ["", "\t"])
def test_a_labview_file(tmp_path, end):
    (tmp_path / "log.lvm").write_text(LVM + "".join(f"{k / 1000}\t{Y[k]}\t{U[k]}{end}\n" for k in range(12)))
    data = ci.read_log(tmp_path / "log.lvm", [1], [2], time=0)
    assert (data.state_names, data.input_names, data.notes) == (("Speed",), ("Voltage",), ())
    assert_array_equal(data.X0[0], Y[:-1])


def test_threads_leave_the_warning_filters_alone(tmp_path):
    path = written(tmp_path, "t,y,u", (f"2026-01-05 10:00:{k:02}" for k in range(12)))
    ci.read_log(path, "y", "u", time="t")
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: ci.read_log(path, "y", "u", time="t").T, range(80))) == {11}
    assert warnings.filters == before


def test_labview_settings_are_no_header_even_where_names_repeat(tmp_path):
    head = ["Channels\t2\t\t\t", "X0\t0\t\t0\t\t", "Delta_X\t0.5\t\t0.5\t\t", "***End_of_Header***\t\t\t\t\t"]
    rows = [f"{k / 2}\t{y}\t{k / 2}\t{u}" for k, (y, u) in enumerate(zip(Y, U, strict=True))]
    (tmp_path / "a.lvm").write_text("\n".join([*head, "X_Value\tLevel\tX_Value\tPump\tComment", *rows]))
    data = ci.read_log(tmp_path / "a.lvm", [1], [3])
    assert (data.state_names, data.input_names) == (("Level",), ("Pump",))
    assert_array_equal(data.X1[0], Y[1:])


@pytest.mark.parametrize("stamp", ["{} Jan 2026", "Jan {} 2026", "{} Jan 2026 10:00", "{} s"])
def test_tabs_keep_dates_whole_without_a_header(tmp_path, stamp):
    rows = [f"{stamp.format(k + 1)}\t{y}\t{u}" for k, (y, u) in enumerate(zip(Y, U, strict=True))]
    (tmp_path / "a.txt").write_text("\n".join(rows))
    data = ci.read_log(tmp_path / "a.txt", [1], [2], time=0)
    assert_array_equal(np.vstack([data.X0, data.U0]), [Y[:-1], U[:-1]])


def test_a_file_that_is_too_short_keeps_its_number(tmp_path):
    paths = [tmp_path / "short.csv", written(tmp_path, "t,y,u", range(12))]
    paths[0].write_text("t,y,u\n0,1,2")
    with pytest.warns(UserWarning, match="left out"):
        data = ci.read_log(paths, "y", "u")
    assert Y[3] not in data.without([(1, 5)]).X0
