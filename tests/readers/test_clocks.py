"""Dates, indices, periods and phases that must not be guessed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvx_invariance as ci

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WIDE = pd.DataFrame({"y": np.arange(20.0) ** 2, "u": np.arange(20.0) % 3})
TIMES = pd.date_range("2026-04-04 22:00", periods=20, freq="5min")
TWO_SHIFTS = TIMES[:10].append(TIMES[:10] + pd.Timedelta(days=1))


def read(log, **options):
    return ci.read_log(log, "y", "u", **options)


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %H:%M"])
def test_a_gap_of_a_day_or_a_month_is_not_guessed(form):
    log = WIDE.assign(t=TWO_SHIFTS.strftime(form))
    with pytest.raises(ci.InputError, match=r"month first, or the day.*dayfirst=False"):
        read(log, time="t", period="5min", on_change="y")
    assert read(log, time="t").T == 18  # the run breaks there either way


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y/%m/%d %H:%M", "%d %b %Y %H:%M"])
def test_dates_with_one_reading(form):
    data = read(WIDE.assign(t=TWO_SHIFTS.strftime(form)), time="t", period="5min", on_change="y")
    assert data.T == 24 * 12 + 9


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"])
def test_a_log_that_runs_through_midnight_tells_day_from_month(form):
    times = TIMES[0] + pd.to_timedelta(np.cumsum([0, *[7, 21, 14] * 6, 14]), unit="min")
    assert read(WIDE.assign(t=times.strftime(form)), time="t", period="7min", on_change="y").T == 38


@pytest.mark.parametrize("start", [0.3, 1.7e9 + 0.3])
def test_tenths_of_seconds_stay_on_their_ticks(start):
    data = read(WIDE.assign(t=start + np.arange(20) / 10), time="t", period=0.1, on_change="y")
    assert_allclose([data.X0[0], data.U0[0]], WIDE[:-1].T)


@pytest.mark.parametrize(
    "index",
    [TIMES.to_period("5min"), pd.Index(TIMES.to_pydatetime(), dtype=object), TIMES.astype(str), pd.Index(TIMES.time)],
    ids=["periods", "datetimes", "text", "times of day"],
)
def test_any_index_of_times_shows_lost_rows(index):
    data = read(WIDE.set_index(index).iloc[np.r_[:8, 10:20]])
    assert_allclose(np.sqrt(data.X1) - np.sqrt(data.X0), np.ones((1, 16)))


def test_an_index_of_numbers_that_jumps_is_reported():
    log = WIDE.drop([8, 9])
    assert "row 8: the index jumps" in read(log).notes[0]
    assert read(log.rename_axis("row"), time="row").T == 16
    assert not read(WIDE[::2]).notes


@pytest.mark.parametrize(("period", "steps"), [("2,5min", 38), ("2.5 min", 38), ("150,0", 38)])
def test_a_period_with_a_decimal_comma(period, steps):
    assert read(WIDE.set_index(TIMES), period=period, on_change="y").T == steps


@pytest.mark.parametrize("period", ["1,500s", "1 5min"])
def test_a_period_that_may_have_a_thousands_mark(period):
    with pytest.raises(ci.InputError, match="ambiguous"):
        read(WIDE.set_index(TIMES), period=period)


def test_two_rows_for_each_time_are_refused_and_one_slip_is_reported():
    log = WIDE.assign(t=np.arange(20))
    with pytest.raises(ci.InputError, match="second value for the same time"):
        read(pd.concat([log, log.assign(y=log.y + 0.5)]).sort_values("t", kind="stable"), time="t", period=1)
    slip = pd.concat([log[4:5].assign(y=-1.0), log]).sort_values("t", kind="stable")
    assert "second value for the same time in row 5" in read(slip, time="t", period=1).notes[0]


@pytest.mark.parametrize("on_change", [[], ["y"]])
@pytest.mark.parametrize("phase", [0.25, 0.5, 0.75])
def test_the_ticks_fall_on_the_readings(phase, on_change):
    log = pd.concat([WIDE[["u"]].assign(t=np.arange(20.0)), WIDE[["y"]].assign(t=np.arange(20) + phase)])
    data = read(log.sort_values("t"), time="t", period=1, on_change=on_change)
    assert_allclose(data.X0[0], WIDE.y[:-1])
    assert_allclose(data.U0[0], (1 - phase) * WIDE.u.to_numpy()[:-1] + phase * WIDE.u.to_numpy()[1:])


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("place", [0, 2])
def test_a_quoted_cell_may_run_over_lines(place, separator, tmp_path):
    log = WIDE.copy()
    log.insert(place, "note", ["lid\r\nopen, 5 cm", *[""] * 10, 'said "hot"\n\nagain', *[""] * 8])
    log.to_csv(tmp_path / "log.csv", index=False, sep=separator)
    data = read(tmp_path / "log.csv")
    assert_allclose([data.X0[0], data.U0[0]], WIDE[:-1].T)


def test_two_stray_quotes_swallow_no_rows(tmp_path):
    (tmp_path / "log.csv").write_text('y,u,note\n1,2,"open\n3,4,\n5,6,5 in"\n7,8,\n')
    assert read(tmp_path / "log.csv").X1.tolist() == [[3, 5, 7]]
