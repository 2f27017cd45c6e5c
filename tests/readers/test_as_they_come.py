"""Uneven clocks, long form, switches, and the formats that are read as DataFrames."""

import gzip
import json
import lzma
import sqlite3

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvx_invariance as ci
from cvx_invariance.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WIDE = pd.DataFrame({"t": [0.0, 1, 2, 3, 4], "y": [1.5, 2.5, 2.25, 4.0, 3.5], "u": [1.0, 0, 0, 1, 1]})


def saved(tmp_path, text, name="log.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def assert_is_wide(data):
    assert_allclose([data.X0[0], data.X1[0], data.U0[0]], [WIDE.y[:-1], WIDE.y[1:], WIDE.u[:-1]])


WRITERS = {
    "records": lambda path: WIDE.to_json(path, orient="records", indent=1),
    "lines": lambda path: WIDE.to_json(path, orient="records", lines=True),
    "table": lambda path: WIDE.to_json(path, orient="table"),
    "gzip": lambda path: WIDE.to_csv(path, index=False, compression="gzip"),
    "JSON in gzip": lambda path: path.write_bytes(gzip.compress(WIDE.to_json(orient="records").encode())),
    "parquet": WIDE.to_parquet,
    "feather": WIDE.to_feather,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats(kind, tmp_path):
    if kind in ("parquet", "feather"):
        pytest.importorskip("pyarrow")
    WRITERS[kind](tmp_path / "log")
    assert_is_wide(ci.read_log(tmp_path / "log", "y", "u", time="t"))


def test_nested_json(tmp_path):
    rows = [{"t": t, "plant": {"y": y, "on": bool(u)}} for t, y, u in WIDE.to_numpy().tolist()]
    assert_is_wide(ci.read_log(saved(tmp_path, json.dumps(rows)), "plant.y", "plant.on", time="t"))


def test_a_text_log_may_start_with_json(tmp_path):
    assert_is_wide(ci.read_log(saved(tmp_path, '{"rig": 3}\n' + WIDE.to_csv(index=False)), "y", "u"))


def test_a_dataframes_index_shows_its_gaps():
    stamps = pd.to_datetime([0, 10, 20, 50, 60], unit="s", utc=True).tz_convert("Europe/Rome")
    data = ci.read_log(WIDE.convert_dtypes().set_index(stamps), "y", "u")
    assert data.X1.tolist() == [[2.5, 2.25, 3.5]] and "a gap in time" in data.notes[0]


@pytest.mark.parametrize("kind", ["xz", "SQLite", "JSON"])
def test_another_format_is_named_with_the_way_in(kind, tmp_path):
    path = tmp_path / "log"
    if kind == "SQLite":
        connection = sqlite3.connect(path)
        WIDE.to_sql("log", connection)
        connection.close()
    else:
        path.write_bytes(lzma.compress(b"t,y,u") if kind == "xz" else b'{"y": 1}')
    with pytest.raises(ci.InputError, match=f"{kind}.*pass the DataFrame"):
        ci.read_log(path, "y", "u")


def test_switches_and_outages(tmp_path):
    path = saved(tmp_path, "y,u\n1,on\n2,OFF\nunavailable,true\n4,False\n5,unknown\n6,on\n")
    data = ci.read_log(path, "y", "u")
    assert (data.X0.tolist(), data.U0.tolist()) == ([[1, 4]], [[1, 0]])


def test_long_form(tmp_path):
    long = WIDE.melt("t", var_name="tag").assign(quality="good")
    long.to_csv(tmp_path / "log.csv", index=False)
    for source in (tmp_path / "log.csv", long):
        assert_is_wide(ci.read_log(source, "y", "u", time="t"))
    with pytest.raises(ci.InputError, match=r"no single tag is 'v'\. It has 'u' and 'y'"):
        ci.read_log(long, "y", "v")


HOME = """entity_id,state,last_changed
sensor.room,20.5,2026-01-01T00:00:00.000Z
sensor.room,21.0,2026-01-01T00:12:00.000Z
sensor.room,unavailable,2026-01-01T00:35:00.000Z
sensor.room,22.0,2026-01-01T00:45:00.000Z
sensor.room,22.5,2026-01-01T01:00:00.000Z
switch.heater,off,2026-01-01T00:00:00.000Z
switch.heater,on,2026-01-01T00:07:30.000Z
switch.heater,off,2026-01-01T00:55:00.000Z
sun.sun,below_horizon,2026-01-01T00:00:00.000Z
"""


def test_a_home_automation_export(tmp_path):
    data = ci.read_log(saved(tmp_path, HOME), "sensor.room", "switch.heater", period="10min", on_change="sensor.room")
    assert_allclose(
        [data.X0[0], data.U0[0], data.X1[0]], [[20.5, 20.5, 21, 22], [0.25, 1, 1, 0.5], [20.5, 21, 21, 22.5]]
    )


UNEVEN = "t (s),y,u\n0,1.0,2\n0.9,2.0,\n1.25,,6\n1.4,3.0,\n2.9,6.0,\n4.1,7.0,\n7.0,8.0,\n8.0,9.0,\n"


@pytest.mark.parametrize("period", [1, "1", "1000ms"])
def test_an_even_clock(period, tmp_path):
    # At 2 the output lies between 3.0 at 1.4 and 6.0 at 2.9. From 4.1 to 7 is too far to bridge.
    data = ci.read_log(saved(tmp_path, UNEVEN), "y", "u", time=0, period=period)
    assert_allclose([data.X0[0], data.U0[0], data.X1[0]], [[1, 2, 4.2, 6, 8], [2, 5, 6, 6, 6], [2, 4.2, 6, 7, 9]])


def test_the_result_says_what_was_done_and_keeps_the_raw_resolution():
    random = np.random.default_rng(0)
    times = np.arange(200) + random.uniform(0, 0.9, 200)
    log = pd.DataFrame({"t": times, "y": random.uniform(0, 1, 200).round(2), "u": random.uniform(0, 1, 200).round(1)})
    said = " ".join(ci.verify(ci.read_log(log, "y", "u", time="t", period=1), 0, ci.box(9), D=2).assumptions)
    assert "even clock of 1" in said and "values: steps of 0.01" in said


@pytest.mark.parametrize("time", [None, "t"])
def test_uneven_times_and_blank_inputs_suggest_a_period(time):
    times = np.cumsum(np.random.default_rng(0).exponential(1, 40))
    log = pd.DataFrame({"t": times, "y": times, "u": np.where(np.arange(40) % 10, np.nan, 1)})
    try:
        said = " ".join(ci.read_log(log, "y", "u", time=time).notes)
    except ci.InputError as error:
        said = str(error)
    assert "pass period=" in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": 1e-12}, "Too many samples"),
        ({"period": 1e-320}, "Too many samples"),
        ({"period": 0}, "above 0"),
        ({"period": "soon"}, "a duration such as"),
        ({"period": "1min"}, "no known unit"),
        ({"period": 9}, "longer than the log"),
        ({"period": 1, "time": False}, "needs the time"),
        ({"on_change": "y"}, "needs period"),
    ],
)
def test_bad_periods(options, words):
    with pytest.raises(ci.InputError, match=words):
        ci.read_log(WIDE, "y", "u", **{"time": "t"} | options)


def test_a_clock_that_starts_again_is_not_sorted():
    with pytest.raises(ci.InputError, match="row 5: the time goes back"):
        ci.read_log(pd.concat([WIDE, WIDE]), "y", "u", time="t", period=1)


def test_the_flags(tmp_path, capsys):
    signals = ["--states", "sensor.room", "--inputs", "switch.heater", "--on-change", "sensor.room"]
    main(["inspect", str(saved(tmp_path, HOME)), *signals, "--period", "10min"])
    assert "Data: 4 samples" in capsys.readouterr().out


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("order", [1, -1])
def test_long_form_whose_switches_fill_half_the_file(order, separator, tmp_path):
    stamps = pd.date_range("2026-01-05 08:00", periods=500, freq="min").astype(str)
    heat = [("sensor.heat", f"{20 + k % 7}.5", stamp) for k, stamp in enumerate(stamps)]
    relay = [("switch.relay", "on" if k % 3 else "off", stamp) for k, stamp in enumerate(stamps)]
    first, second = [heat, relay][::order]
    lines = [separator.join(row) for row in [("entity_id", "state", "last_changed"), *first, *second]]
    data = ci.read_log(saved(tmp_path, "\n".join(lines)), "sensor.heat", "switch.relay")
    assert_allclose(data.X0[0], 20.5 + np.arange(499) % 7)
    assert_allclose(data.U0[0], np.arange(499) % 3 > 0)


def test_rows_without_a_time_are_counted():
    frame = pd.DataFrame({"t": [0, 1, np.nan, 2, 3, 4], "y": [1, 2, 9, 3, 5, 4], "u": [0, 1, 9, 1, 0, 1]})
    with pytest.warns(UserWarning, match="have no time: 1 row"):
        assert_allclose(ci.read_log(frame, "y", "u", time="t", period=1).X0, [[1, 2, 3, 5]])
