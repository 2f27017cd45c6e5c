"""What differs between the log and the service: the timing, the size of jumps, and the rounding of readings."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..conftest import finding
from ..plants import heedless

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, U = ci.box(0.4), ci.box(1)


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
    guard, y = ci.SafetyFilter(data, heedless(result)), 0.0
    guard.reset(0, 0)
    for wanted in np.repeat([1, -1], 12):
        y = 0.98**10 * y + (1 - 0.98**10) * guard(y, wanted)[0]
        assert abs(y) < 0.405
    distance = min(abs(reads - sets), 10 - abs(reads - sets))
    assert f"u always changed at least {distance / 10} of a period" in finding("Offset clocks", result.doubts)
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
    doubt = finding("Untested jumps", ci.design(data, X, U, every=1).doubts)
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
    assert ("Untested jumps" in " ".join(result.assumptions)) == (subject == "law")
    assert f"the {subject} may change" in " ".join(ci.SafetyFilter(staircase(), result).assumptions)


def test_the_filter_refuses_for_its_own_jumps_until_they_are_accepted():
    data = staircase()
    result = ci.verify(data, -0.35, X, U, D=ci.noise_bound(data))
    assert result and result.controller()(0.1) == approx([-0.035])
    with pytest.raises(ci.InputError, match=r'the filter may change u1 .* rate=0.1 .*accept\("untested jumps"\)'):
        ci.SafetyFilter(data, result)
    guard = ci.SafetyFilter(data, result.accept("untested-jumps"))
    assert "Accepted doubt: Untested jumps: the filter" in guard.to_c() and guard(0, 1) == approx([1])


def test_with_the_last_input_in_the_state_only_its_change_counts():
    # u = 0.9 u[-1] spans most of U, but changes by at most 0.1.
    result = ci.maximal_set(staircase().resampled(past=(0, 1)), [0, 0.9], X, U, D=0.003)
    assert result
    assert "Untested jumps" not in " ".join(result.assumptions)


def test_a_vertex_law_jumps_too():
    result = ci.control_invariant_set(staircase(0), X + 0.1, U)
    assert "the law may change" in finding("Untested jumps", result.assumptions)


def test_a_filter_that_S_holds_back_makes_no_jump():
    # Within |x| <= 0.005, the next state leaves the input less than ±0.1.
    result = ci.verify(staircase(0), -1, ci.box(0.005), U)
    assert "Untested jumps" not in " ".join(ci.SafetyFilter(staircase(0), result).assumptions)


def coarse(pole, step=0.1):
    x, u = np.random.default_rng(1).uniform(-1, 1, (2, 1, 300))
    return ci.Data(u, np.round(x / step) * step, np.round((pole * x + u) / step) * step, resolution=(step, 0))


ROUNDED_LIMITS = ci.box(1), ci.box(0.45)
ON_ROUNDED_DATA = {
    "find_set": lambda data: ci.find_set(data, *ROUNDED_LIMITS),
    "any law": lambda data: ci.control_invariant_set(data, *ROUNDED_LIMITS),
    "a stated D": lambda data: ci.find_set(data, *ROUNDED_LIMITS, D=0.001, lam=1),
    "a level that leaves it out": lambda data: ci.MinLambda(data, *ROUNDED_LIMITS).solve(),
    "an energy bound": lambda data: ci.verify(
        ci.consistent_plants(data, energy=1e-4).in_service(D=1e-3), -1, ci.box(1)
    ),
}


@pytest.mark.parametrize("call", ON_ROUNDED_DATA)
def test_the_filter_holds_a_plant_whose_readings_stay_rounded(call):
    data = coarse(1.25)
    stored = ci.Result.from_json(ON_ROUNDED_DATA[call](data).to_json())
    guard, x = ci.SafetyFilter(data, stored), 0.0
    for wanted in np.repeat([9, -9], 30):
        x = 1.25 * x + guard(round(x, 1), wanted)[0]
        assert abs(x) <= 1 and guard.inside


@pytest.mark.parametrize("S", [ci.box(1), ci.Ellipsoid([[1.0]])])
def test_the_level_allows_for_the_rounding_unless_nothing_acts_in_service(S):
    # A reading that is off by 0.05, before and after a step of x+ = 1.25 x + u, acts as a disturbance of 0.1125.
    data = coarse(1.25)
    rounded, calm = (ci.verify(each, -0.45, S, U) for each in (data, ci.consistent_plants(data).in_service(D=0)))
    assert rounded.lam - calm.lam == approx(0.1125, abs=2e-3)
    assert not ci.verify(data, -0.3, S, U)  # its level is about 0.95 without the rounding
    assert ci.verify(data, ci.Result.from_json(calm.to_json())).lam == approx(calm.lam)
    assert ci.verify(ci.Model(1.25, 1), rounded).lam == approx(0.8 + 0.1125, abs=2e-3)


def test_a_proof_has_the_rounding_in_its_D():
    data = coarse(1.25)
    assert json.loads(ci.verify(data, -0.45, ci.box(1), U).to_proof(data))["D"]["b"] == approx([0.1125] * 2, abs=2e-3)


def test_significant_digits_are_rounded_as_at_the_largest_value_in_X():
    # With three digits, a reading is off by up to 0.005 within ±5, and by up to 0.05 within ±50.
    x, u = np.random.default_rng(1).uniform(-9, 9, (2, 1, 200))
    x0, x1 = (np.array([[float(f"{value:.3g}") for value in each[0]]]) for each in (x, 0.5 * x + 0.5 * u))
    data = ci.Data(u, x0, x1)
    pushes = [json.loads(ci.verify(data, 0, ci.box(size)).to_json())["rounding"]["disturbance"][0] for size in (5, 50)]
    assert pushes == approx([1.5 * 0.005, 1.5 * 0.05], rel=0.01)


@pytest.mark.parametrize(("limit", "status"), [(0.3, "doubtful"), (0.45, "certified")])
def test_a_level_that_leaves_the_rounding_out_is_doubtful_if_that_takes_it_past_one(limit, status):
    result = ci.MinLambda(coarse(1.25), ci.box(1), ci.box(limit)).solve()  # rounding adds 0.11 to 1.25 - limit
    assert result.status == status and 1.25 - limit < result.lam < 1.3 - limit
    assert result or "it may reach 1.0" in finding("Rounded readings", result.doubts)


def test_an_estimated_bound_covers_the_rounding():
    data = coarse(1.25)
    D = ci.noise_bound(data)
    estimated, calm = (ci.verify(each, -0.6, ci.box(1)) for each in (ci.consistent_plants(data, D), ci.Model(1.25, 1)))
    assert json.loads(estimated.to_json())["rounding"] is None and estimated.lam > calm.lam + 0.1125


def log_with(disturbance):
    u = np.repeat(np.random.default_rng(3).uniform(-1, 1, 90), 20)
    return ci.Data.from_trajectory(lfilter([0, 1], [1, -0.9], 0.1 * u + disturbance(np.random.default_rng(0))), u)


DISTURBANCES = {
    "Heavy tail": lambda random: 0.002 * random.standard_t(3, 1800),
    "Drift": lambda random: random.uniform(-0.001, 0.001, 1800) + np.linspace(0, 0.0015, 1800),
}


@pytest.mark.parametrize("topic", DISTURBANCES)
def test_the_margin_that_a_doubt_names_cures_it_and_design_takes_it(topic):
    data = log_with(DISTURBANCES[topic])
    steps = data.around(0, 0)
    doubted = ci.find_set(steps, ci.box(0.8), U, D=ci.noise_bound(steps))
    margin = float(re.search(r"margin=([\d.]+)\)", finding(topic, doubted.doubts))[1])
    assert doubted.status == "doubtful" and margin > 1.4
    assert ci.find_set(steps, ci.box(0.8), U, D=ci.noise_bound(steps, margin))
    result, names = ci.design(data, ci.box(0.8), U, every=1, past=0), {"ci": ci, "data": data}
    assert result and result.D.bounds[1] == approx(doubted.D.bounds[1] * margin / 1.25, rel=0.01)
    exec(repr(result).partition("  calls\n")[2], names)
    assert names["r"] and names["r"].D.bounds[1] == approx(result.D.bounds[1])


def test_the_command_line_gives_that_advice_as_flags(tmp_path, capsys):
    logs = {
        "--noise auto --margin ": (log_with(DISTURBANCES["Drift"]), "--noise auto --affine"),
        "--rate 0.1 with --auto": (staircase(), "--auto --every 1 --past 0"),
    }
    for advice, (data, flags) in logs.items():
        np.savetxt(tmp_path / "log.txt", np.vstack([data.X0, data.U0]).T)
        options = f"--outputs 0 --inputs 1 {flags} --state-limits -0.4:0.4 --input-limits -1:1"
        assert main(["design", str(tmp_path / "log.txt"), *options.split()]) == 1
        assert advice in " ".join(capsys.readouterr().out.split())
