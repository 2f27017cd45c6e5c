"""What differs between the log and the service: the timing, the size of jumps, and the rounding of readings."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

import cvx_invariance as ci
from cvx_invariance.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, U = ci.box(0.4), ci.box(1)


def topics(source):
    return [doubt.partition(":")[0] for doubt in source.doubts]


def about(topic, source):
    (doubt,) = (doubt for doubt in source.doubts if doubt.startswith(topic))
    return doubt


def historian(reads, sets, more=()):
    """A lag of 50 ticks, logged every 10. It is read at the tick `reads` of each ten, and set at the tick `sets`."""
    random = np.random.default_rng(2)
    u = np.append(np.zeros(sets), np.repeat(random.uniform(-1, 1, 80), 60))
    y = lfilter([0, 0.02], [1, -0.98], u) + random.uniform(-2e-4, 2e-4, len(u))
    rows = [(t, "y", y[t]) for t in range(reads, len(u), 10)] + [(t, "u", u[t]) for t in range(sets, len(u), 60)]
    return pd.DataFrame([*rows, *more], columns=["time", "tag", "value"]).sort_values("time")


@pytest.mark.parametrize("on_change", [[], ["y"]])
@pytest.mark.parametrize(("reads", "sets"), [(6, 0), (3, 0), (0, 4), (0, 7)])
def test_offset_clocks_give_no_false_delay_and_a_doubt(reads, sets, on_change):
    data = ci.read_log(historian(reads, sets), "y", "u", period=10, on_change=on_change)
    result = ci.design(data, X, U, every=1, past=0, memory=0)
    guard, y = ci.SafetyFilter(data, result), 0.0
    guard.reset(0, 0)
    for wanted in np.repeat([1, -1], 12):
        y = 0.98**10 * y + (1 - 0.98**10) * guard(y, wanted)[0]
        assert abs(y) < 0.405
    distance = min(abs(reads - sets), 10 - abs(reads - sets))
    assert f"u always changed at least {distance / 10} of a period" in about("Offset clocks", result)
    assert "offset clocks" in repr(ci.diagnose(data))


def test_a_common_offset_from_the_first_row_is_none():
    data = ci.read_log(historian(4, 4, more=[(0, "u", 0.0)]), "y", "u", period=10)
    assert ci.design(data, X, U, every=1).doubts == ()


def test_two_outputs_on_two_clocks_are_doubted():
    second = historian(3, 0).query("tag == 'y'").assign(tag="y2")
    second["value"] = lfilter([0.5], [1, -0.5], second.value)
    data = ci.read_log(pd.concat([historian(0, 0), second]), ["y", "y2"], "u", period=10)
    assert "y2 was always read at least 0.3 of a period" in " ".join(repr(ci.diagnose(data)).split())


def test_jitter_is_only_noise():
    log = historian(0, 0)
    log["time"] += np.random.default_rng(0).uniform(-0.5, 0.5, len(log))
    assert "offset clocks" not in repr(ci.diagnose(ci.read_log(log, "y", "u", period=10)))


def staircase(noise=0.002):
    """Steps of 0.1 from end to end of U, which a valve that travels 0.1 in a sample follows at once."""
    u = np.repeat(np.abs((np.arange(120) + 30) % 40 - 20) / 10 - 1, np.random.default_rng(0).integers(3, 9, 120))
    y = lfilter([0, 0.1], [1, -0.9], u + np.random.default_rng(1).uniform(-10 * noise, 10 * noise, len(u)))
    return ci.Data.from_trajectory(y, u, resolution=0)


def test_the_rate_that_the_doubt_names_holds_a_slow_valve():
    data = staircase()
    doubt = about("Untested jumps", ci.SafetyFilter(data, ci.design(data, X, U, every=1)))
    rate = float(re.search(r"rate=([\d.]+)", doubt)[1])
    assert rate == approx(0.1)
    guard, y, valve = ci.SafetyFilter(data, ci.design(data, X, U, every=1, rate=rate)), 0.0, 0.0
    assert guard.doubts == ()
    guard.reset(0, 0)
    for wanted in np.repeat([1, -1], 50):
        valve += np.clip(guard(y, wanted)[0] - valve, -0.1, 0.1)
        y = 0.9 * y + 0.1 * valve + 0.002 * wanted
        assert abs(y) <= 0.4


@pytest.mark.parametrize(("gain", "subject"), [(-0.35, "filter"), (-0.4, "law")])
def test_a_jump_is_the_laws_if_its_range_is_three_logged_ones(gain, subject):
    # On |x| <= 0.4, the law's inputs span 0.8 times its gain, and the log's largest jump is 0.1.
    result = ci.verify(staircase(), gain, X, U, D=0.003)
    assert ("Untested jumps" in topics(result)) == (subject == "law")
    assert f"the {subject} may change" in about("Untested jumps", ci.SafetyFilter(staircase(), result))


def test_with_the_last_input_in_the_state_only_its_change_counts():
    # u = 0.9 u[-1] spans most of U, but changes by at most 0.1.
    result = ci.maximal_set(staircase().resampled(past=(0, 1)), [0, 0.9], X, U, D=0.003)
    assert result
    assert "Untested jumps" not in topics(result)


def test_a_vertex_law_jumps_too():
    assert "the law may change" in about("Untested jumps", ci.control_invariant_set(staircase(0), X + 0.1, U))


def test_a_filter_that_S_holds_back_makes_no_jump():
    # Within |x| <= 0.005, the next state leaves the input less than ±0.1.
    result = ci.verify(staircase(0), -1, ci.box(0.005), U)
    assert ci.SafetyFilter(staircase(0), result).doubts == ()


def coarse(pole, step=0.1):
    x, u = np.random.default_rng(1).uniform(-1, 1, (2, 1, 300))
    return ci.Data(u, np.round(x / step) * step, np.round((pole * x + u) / step) * step, resolution=(step, 0))


def test_rounded_readings_are_doubted_and_the_wider_D_holds_them():
    # A reading that is off by 0.05, before and after a step of x+ = 1.25 x + u, acts as a disturbance of 0.1125.
    data, limits = coarse(1.25), (ci.box(1), ci.box(0.3))
    result = ci.control_invariant_set(data, *limits, lam=1)
    assert "In service the readings are exact" in " ".join(result.assumptions)
    D = float(re.search(r"D=\[([\d.]+)\]", about("Rounded readings", ci.SafetyFilter(data, result)))[1])
    assert 0.1125 < D < 0.13
    guard, x = ci.SafetyFilter(data, ci.control_invariant_set(data, *limits, D=D)), 0.0
    assert guard.doubts == ()
    for wanted in np.repeat([1, -1], 30):
        x = 1.25 * x + guard(round(x, 1), wanted)[0]
        assert abs(x) <= 1


@pytest.mark.parametrize("S", [ci.box(1), ci.Ellipsoid([[1.0]])])
@pytest.mark.parametrize(("gain", "doubted"), [(-0.3, True), (-0.45, False)])
def test_a_law_is_doubted_if_rounding_takes_its_level_past_one(gain, doubted, S):
    result = ci.verify(coarse(1.25), gain, S, U)  # the level is about 1.25 + gain, and rounding adds 0.11
    assert result
    assert ("Rounded readings" in topics(result)) == doubted


def test_the_filter_rides_the_edge_whatever_the_laws_level():
    guard = ci.SafetyFilter(coarse(1.25), ci.verify(coarse(1.25), -0.45, ci.box(1), U))
    assert "the filter may reach the level 1.11" in about("Rounded readings", guard)


@pytest.mark.parametrize(("step", "estimated"), [(0.001, False), (0.1, True)])
def test_fine_rounding_and_an_estimated_bound_raise_no_doubt(step, estimated):
    data = coarse(1.25, step)
    result = ci.control_invariant_set(data, ci.box(1), ci.box(0.5), D=ci.noise_bound(data) if estimated else None)
    assert "Rounded readings" not in topics(ci.SafetyFilter(data, result))


def log_with(disturbance):
    u = np.repeat(np.random.default_rng(3).uniform(-1, 1, 90), 20)
    return ci.Data.from_trajectory(lfilter([0, 1], [1, -0.9], 0.1 * u + disturbance(np.random.default_rng(0))), u)


DISTURBANCES = {
    "Heavy tail": lambda random: 0.002 * random.standard_t(3, 1800),
    "Drift": lambda random: random.uniform(-0.001, 0.001, 1800) + np.linspace(0, 0.004, 1800),
}


@pytest.mark.parametrize("topic", DISTURBANCES)
def test_the_call_that_states_a_wider_D_runs_as_it_is_given(topic):
    data = log_with(DISTURBANCES[topic])
    result = ci.design(data, ci.box(0.8), U, every=1, past=0)
    names = {"ci": ci, "data": data}
    exec(repr(result).partition("  calls\n")[2], names)
    exec(about(topic, result).partition("the last as ")[2], names)
    assert names["r"]
    assert names["r"].D.bounds[1] > 1.1 * result.D.bounds[1]
    assert "D=" not in " ".join(names["r"].doubts)


def test_the_command_line_gives_that_advice_as_flags(tmp_path, capsys):
    logs = {"--find-set --noise 0.0": log_with(DISTURBANCES["Drift"]), "--rate 0.1 with --auto": staircase()}
    for flags, data in logs.items():
        np.savetxt(tmp_path / "log.txt", np.vstack([data.X0, data.U0]).T)
        options = "--outputs 0 --inputs 1 --auto --every 1 --past 0 --state-limits -0.4:0.4 --input-limits -1:1"
        assert main(["design", str(tmp_path / "log.txt"), *options.split()]) == 0
        assert flags in " ".join(capsys.readouterr().out.split())
