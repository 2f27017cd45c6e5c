"""Without `time=`, the clock is found and checked."""

import numpy as np
import pandas as pd
import pytest

import cvx_invariance as ci

SIGNALS = {"y": np.sin(np.arange(30)), "u": np.cos(np.arange(30))}
STAMPS, COUNT = pd.date_range("2026-03-14 10:00", periods=30, freq="10s"), np.arange(30)
CLOCKS = [
    {"When": STAMPS},
    {"When": STAMPS.strftime("%d.%m.%Y %H:%M:%S"), "t": COUNT**2},
    {"When": STAMPS.strftime("%H:%M:%S")},
    {"Date": STAMPS.strftime("%Y-%m-%d"), "Time": STAMPS.strftime("%H:%M:%S")},
    {"Time (s)": 10 * COUNT, "T": SIGNALS["y"] + 20},
    {"TIMESTAMP": 10 * COUNT},
    {"t": 10 * COUNT},
    {"T": 10 * COUNT},
]


@pytest.fixture(params=["csv", "xlsx", "frame"])
def read(request, tmp_path):
    def read(frame, **options):
        path = tmp_path / f"log.{request.param}"
        if request.param != "frame":
            (frame.to_csv if request.param == "csv" else frame.to_excel)(path, index=False)
        return ci.read_log(frame.reset_index(drop=True) if request.param == "frame" else path, "y", "u", **options)

    return read


@pytest.mark.parametrize("clock", CLOCKS, ids=lambda clock: "+".join(clock))
def test_it_shows_a_gap_and_a_log_in_reverse(read, clock):
    frame = pd.DataFrame(clock | SIGNALS)
    with pytest.warns(UserWarning, match="a step of 20, where the period is 10"):
        assert read(frame.drop(12)).T == 27
    with pytest.raises(ci.InputError, match=r"newest row comes first.*taken for the clock.*time=False"):
        read(frame[::-1])
    assert read(frame[::-1], time=False).T == 29


@pytest.mark.parametrize("clocks", [{"from": STAMPS, "to": STAMPS}, {"time": COUNT, "t": COUNT}])
def test_several_are_refused(read, clocks):
    with pytest.raises(ci.InputError, match=r"any of the columns '.*' and '.*'.*time=False"):
        read(pd.DataFrame(clocks | SIGNALS))
    assert read(pd.DataFrame(clocks | SIGNALS), time=next(iter(clocks))).T == 29


@pytest.mark.parametrize("cells", [COUNT**2, ["run"] * 30, 0 * COUNT])
def test_any_refusal_of_it_names_the_way_out(read, cells):
    with pytest.raises(ci.InputError, match="time=False"):
        read(pd.DataFrame({"time": cells} | SIGNALS))


def test_other_columns_are_no_clock(read):
    others = {"T": SIGNALS["y"], "address": ["192.168.0.1"] * 30, "uptime": COUNT**2}
    assert read(pd.DataFrame(others | SIGNALS)).T == 29


def test_a_signal_is_no_clock():
    assert ci.read_log(pd.DataFrame({"t": SIGNALS["y"], "u": SIGNALS["u"]}), "t", "u").T == 29


def test_time_false_sets_an_index_of_times_aside():
    assert ci.read_log(pd.DataFrame(SIGNALS, STAMPS[::-1]), "y", "u", time=False).T == 29
