"""Times in unusual forms, and logs whose numbers or names could be taken for something else."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cvx_invariance as ci
from cvx_invariance.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG = pd.DataFrame({"T": 20 + np.arange(40) % 7, "P": np.arange(40) % 5})


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "log"

    return saved


def stamped(form, step="10min"):
    return LOG.assign(Time=pd.date_range("2026-03-04 23:55", periods=40, freq=step).strftime(form)).to_csv(index=False)


def assert_whole(data):
    assert_array_equal([data.X0[0], data.U0[0], data.X1[0]], [LOG["T"][:-1], LOG["P"][:-1], LOG["T"][1:]])


@pytest.mark.parametrize("bridged", [False, True])
@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y%m%d%H%M%S", "10s"),
        ("%Y%m%d%H%M", "10min"),
        ("%Y%m%d", "1D"),
        ("%H%M%S", "10s"),
        ("%Y%m%d_%H%M%S", "10s"),
        ("%Y-%m-%d %H:%M:%S local", "10s"),  # pandas 2 would read a zone such as CET by itself
    ],
)
def test_the_refusal_shows_the_format_that_reads_the_log(saved, form, step, bridged):
    path, options = saved(stamped(form, step)), {"period": step, "on_change": "T"} if bridged else {}
    with pytest.raises(ci.InputError) as refusal:
        ci.read_log(path, "T", "P", **options)
    shown = re.search(r'time_format="(.*?)"', str(refusal.value))[1]
    assert shown == form
    assert_whole(ci.read_log(path, "T", "P", time_format=shown, **options))


@pytest.mark.parametrize("form", ["%y-%m-%d %H:%M:%S", "%y/%m/%d %H:%M", "%d-%m-%y %H:%M", "%m/%d/%y %I:%M %p"])
def test_midnight_shows_which_field_is_the_day(saved, form):
    assert_whole(ci.read_log(saved(stamped(form)), "T", "P", period="10min", on_change="T"))


def test_days_with_a_short_year_are_not_years(saved):
    assert_whole(ci.read_log(saved(stamped("%d/%m/%y", "1D")), "T", "P"))


def test_a_format_settles_the_order_of_day_and_month(saved):
    times = pd.to_datetime(["2026-04-04 10:00", "2026-04-05 10:00"]).repeat(20) + pd.to_timedelta(
        [*range(20)] * 2, "min"
    )
    path = saved(LOG.assign(Time=times.strftime("%d/%m/%Y %H:%M")).to_csv(index=False))
    with pytest.raises(ci.InputError, match='time_format="%d/%m/%Y %H:%M" or time_format="%m/%d/%Y %H:%M"'):
        ci.read_log(path, "T", "P", period="1min", on_change="T")
    assert ci.read_log(path, "T", "P", time_format="%d/%m/%Y %H:%M", period="1min", on_change="T").T == 24 * 60 + 19


@pytest.mark.parametrize("start", [0, 10_000, 100_000, 1_772_661_300, 20_260_304])
def test_counters_and_epochs_are_plain_numbers(saved, start):
    assert_whole(ci.read_log(saved(LOG.assign(Time=start + 10 * np.arange(40)).to_csv(index=False)), "T", "P"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_format": "%Y-%m-%d"}, r"line 2: .* is not written as time_format"),
        ({"time_format": "%Q"}, "cannot be used"),
        ({"time_format": "YYYY"}, "codes of strptime"),
        ({"time_format": "%H:%M", "time": False}, "does not go with time=False"),
    ],
)
def test_a_format_that_cannot_act_is_refused(saved, options, words):
    with pytest.raises(ci.InputError, match=words):
        ci.read_log(saved(stamped("%H:%M")), "T", "P", **options)


def test_the_flag(saved, capsys):
    command = ["inspect", str(saved(stamped("%Y%m%d_%H%M%S"))), "--states", "T", "--inputs", "P"]
    assert main(command) == 2 and '--time-format "%Y%m%d_%H%M%S"' in capsys.readouterr().err
    main([*command, "--time-format", "%Y%m%d_%H%M%S"])
    assert "39 samples" in capsys.readouterr().out


def test_a_format_in_long_form(saved):
    long = pd.read_csv(saved(stamped("%Y%m%d%H%M"))).melt("Time", var_name="Tag")
    assert_whole(ci.read_log(long, "T", "P", time_format="%Y%m%d%H%M"))


@pytest.mark.parametrize("tags", [("1", "2"), ("2", "0"), ("101", "102")])
def test_channels_may_be_numbered(saved, tags):
    rows = (f"{k},{tags[0]},{T}\n{k},{tags[1]},{P}\n" for k, (T, P) in enumerate(LOG.to_numpy()))
    assert_whole(ci.read_log(saved("Time,Channel,Value\n" + "".join(rows)), *tags))


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("note", [False, True])
def test_r_gives_its_row_names_no_header(saved, separator, note):
    rows = [
        ['"T"', '"P"', '"note"'],
        *([f'"{k}"', str(T), str(P), '"a"'] for k, (T, P) in enumerate(LOG.to_numpy(), 1)),
    ]
    assert_whole(ci.read_log(saved("\n".join(separator.join(row if note else row[:-1]) for row in rows)), "T", "P"))


@pytest.mark.parametrize("encoding", ["utf-32", "utf-16-le", "cp1251", "shift_jis"])
def test_another_encoding_keeps_the_numbers(saved, encoding):
    assert_whole(ci.read_log(saved(LOG.rename(columns={"T": "Тепло"}).to_csv(index=False).encode(encoding)), 0, 1))


def test_a_name_may_run_over_two_lines(saved):
    assert_whole(ci.read_log(saved(LOG.rename(columns={"T": "T\n(°C)"}).to_csv(index=False)), "T", "P"))
