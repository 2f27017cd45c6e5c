import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cvx_invariance as ci

HEADER = ["Time (s)", "Heater 1 (%)", "Temp (°C)", "Level"]
ROWS = [[0.5 * k, 10.5 + k, 20.25 - 3 * k, 1.5 * k * k] for k in range(12)]
VALUES = np.array(ROWS).T
FRAME = pd.DataFrame(ROWS, columns=HEADER)


def lines(separator=",", header=HEADER):
    return [separator.join(map(str, row)) for row in [header, *ROWS] if row]


CLEAN = "\n".join(lines()) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, states=("temp", " LEVEL "), inputs=("Heater  1",), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ci.read_log(path, states, inputs, **({"time": "time"} | options))

    return read


def assert_samples(data, kept=range(11)):
    kept = np.array(kept)
    assert_array_equal(np.vstack([data.U0, data.X0]), VALUES[1:, kept])
    assert_array_equal(data.X1, VALUES[2:, kept + 1])


def with_line(index, *new, replace=False):
    rows = lines()
    rows[index : index + replace] = new
    return "\n".join(rows)


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": "\n".join(lines("\t")),
    "aligned": "\n".join("  " + line for line in lines("   ")),
    "padded": "\n".join(lines(" , ")),
    "quoted": "\n".join('"' + line + '"' for line in lines('","')),
    "semicolons": "\n".join(lines(";")),
    "decimal commas": "\n".join(lines(";")).replace(".", ","),
    "tabs with decimal commas": "\n".join(lines("\t")).replace(".", ","),
    "title": "Heater test, run 3\nRate,2\n\n# a, b, c, d, e\n" + CLEAN,
    "settings": "Logged,2026,12,1\nGain,1.5,2.5,3\n\n" + CLEAN,
    "single spaces": "\n".join(lines(" ")),
    "savetxt": "# " + ", ".join(HEADER) + "\n" + "\n".join(lines(" ", None)),
    "units": with_line(1, "s,%,°C,mm"),
    "blank rows": with_line(5, "", " ", ",,,") + "\n\n\n",
    "comment": with_line(5, "# paused, for a while, by hand, at 10, sorry"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "some trailing separators": with_line(5, lines()[5] + ",,", replace=True),
    "text column": "\n".join(f"{line},note" for line in lines()),
    "footer": CLEAN + "End of log\n",
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_of_saving_give_the_same_data(read, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = read(SAME[name])
    assert_samples(data)
    assert data.state_names == ("Temp (°C)", "Level")


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
def test_no_header(read, separator):
    content = "\n".join(lines(separator, None))
    assert_samples(read(content, [2, 3], [1], time=0))
    with pytest.raises(ci.InputError, match="no header, and 4 columns"):
        read(content)


def test_pandas_numbered_header_is_no_sample(read):
    assert_samples(read(pd.DataFrame(ROWS).to_csv(index=False), [2, 3], [1], time=None))


@pytest.mark.parametrize(
    "line", ["2.0,14.5,,24.0", "2.0,14.5,NaN,24.0", "2.0,14.5,8.25,#N/A", "2.0,14.5,8", ",14.5,8.25,24"]
)
def test_a_missing_value_breaks_the_run(read, line):
    with pytest.warns(UserWarning, match=r"log\.csv, line 6: a value is missing"):
        data = read(with_line(5, line, replace=True))
    assert_samples(data, [0, 1, 2, 5, 6, 7, 8, 9, 10])
    assert len(data.notes) == 1 and "missing" in repr(ci.diagnose(data))


def test_a_row_of_separators_is_reported_if_no_clock_can_vouch_for_it(read):
    with pytest.warns(UserWarning, match="line 6: every cell is empty"):
        assert_samples(read(with_line(5, ",,,"), time=False))


def test_a_repeated_header_breaks_the_run(read):
    with pytest.warns(UserWarning, match="line 6"):
        assert_samples(read(with_line(5, lines()[0]), time=None), [0, 1, 2, 4, 5, 6, 7, 8, 9, 10])


STAMPS = pd.date_range("2026-01-31 23:59:55", periods=12, freq="s")


@pytest.mark.parametrize(
    "clock",
    [
        np.arange(12),
        np.arange(12) + np.random.default_rng(0).uniform(-0.1, 0.1, 12),
        STAMPS,
        *(
            STAMPS.strftime(form)
            for form in ("%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%H:%M:%S.%f")
        ),
    ],
)
def test_a_gap_in_time_breaks_the_run(read, clock):
    frame = FRAME.assign(**{"Time (s)": clock})
    assert_samples(read(frame.to_csv(index=False)))
    with pytest.warns(UserWarning, match="line 9: a gap in time"):
        assert_samples(read(frame.drop(7).to_csv(index=False)), [0, 1, 2, 3, 4, 5, 8, 9, 10])


def test_a_clock_saved_with_too_few_digits_has_no_gaps(read):
    def log(times):
        return "t,x,u\n" + "\n".join(f"{t:.3g},{k},{k}" for k, t in enumerate(times))

    assert read(log(1.002 * np.arange(600)), "x", "u", time="t").T == 599
    assert read(log(np.floor(0.25 * np.arange(600))), "x", "u", time="t").T == 599
    for times in (np.delete(np.arange(600), 300), np.delete(1.002 * np.arange(600), [300, 301])):
        with pytest.warns(UserWarning, match="gap"):
            assert len(times) - 1 > read(log(times), "x", "u", time="t").T


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(5, "2.0,14.5,warm,24.0", replace=True), r"log\.csv, line 6, column 'Temp \(°C\)': 'warm' is not a"),
        (with_line(5, "2.0,14,5,8.25,24.0", replace=True), "line 6: it has 5 fields"),
        (with_line(5, '2.0,14.5,"1,234.5",24.0', replace=True), "line 6.*ambiguous"),
        (CLEAN.replace("Level", "Height"), r"no column ' LEVEL '.*'Heater 1 \(%\)', 'Temp \(°C\)' and 'Height'"),
        (CLEAN.replace("Level", "Temp (K)"), r"'temp' is ambiguous.*position 2.*position 3"),
        (CLEAN.replace(".", ","), "Commas seem to mark both"),
        (CLEAN + "Total,1,2,3\n", "line 14: 'Total'"),
        (lines()[0], "no rows of numbers"),
        ("\n".join(lines()[:2]), "1 row of data"),
        ("", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_ambiguous_gets_a_message(read, content, message):
    with pytest.raises(ci.InputError, match=message):
        read(content)


def test_wrong_requests(read, tmp_path):
    for states, message in (
        ([9], "position 9"),
        (["Heater 1"], "twice"),
        ([], "states must not"),
        (["Temp (K)"], "no column"),
    ):
        with pytest.raises(ci.InputError, match=message):
            read(CLEAN, states)
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(ci.InputError, match="cannot be read"):
            ci.read_log(path, [0], [1])


def test_several_runs_are_not_joined_across_their_ends(tmp_path):
    FRAME[:5].to_csv(tmp_path / "a.csv", index=False)
    FRAME[5:].to_excel(tmp_path / "b.xlsx", index=False, startrow=2, startcol=1)
    paths, columns = [tmp_path / "a.csv", tmp_path / "b.xlsx"], (["Temp", "Level"], ["Heater 1"])
    assert_samples(ci.read_log(paths, *columns, time="Time"), [0, 1, 2, 3, 5, 6, 7, 8, 9, 10])
    FRAME[::2].to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ci.InputError, match="different sampling periods"):
        ci.read_log(paths, *columns, time="Time")


@pytest.mark.parametrize(
    "written", [str, lambda span: str(span.to_pytimedelta()).replace(",", ""), pd.Timedelta.isoformat]
)
def test_a_clock_of_durations(read, written):
    spans = [written(pd.Timedelta(hours=5 * k, minutes=40)) for k in range(12)]
    assert_samples(read(FRAME.assign(**{"Time (s)": spans}).to_csv(index=False)))


@pytest.mark.parametrize("mark", ["", "-", "?", "#N/A", "#DIV/0!"])
def test_comments_and_missing_values_together(read, mark):
    rows = lines()
    rows[5] = f"{mark},14.5,8.25,24.0"
    rows[3:3] = ['# the "valve, 1, 2', "% 1,2,3,4", "", "// x"]
    with pytest.warns(UserWarning, match="line 10: a value is missing"):
        assert_samples(read("\n".join(rows)), [0, 1, 2, 5, 6, 7, 8, 9, 10])
