"""Logs that fit a wrong plant, and rows that are no measurements."""

import re

import numpy as np
import pytest
import scipy.signal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.advice import padding
from cvx_invariance.advice.misfit import direct_term
from cvx_invariance.advice.outliers import find_outliers

from ..campaign import searches
from ..conftest import finding
from ..plants import Lagging, with_gaps

X, U = ci.box(0.5), ci.box(1)
CURRENT = np.repeat([1, -1, 0.5, -0.5, 0, 1, -1], 60)
SWITCHES = np.arange(60, 420, 60)


def battery(direct=1.0, noise=0.002):
    charge = scipy.signal.lfilter([0, 0.1], [1, -0.9], CURRENT)
    return charge + direct * CURRENT + noise * np.random.default_rng(0).uniform(-1, 1, 420)


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("lost", [SWITCHES - 1, SWITCHES])
def test_gaps_at_every_switch_are_a_doubt(lost, noise):
    r = ci.design(with_gaps(battery(noise=noise), CURRENT, lost), X, U, every=1)
    assert r.status == "doubtful" and r.doubts[0].startswith("Untested dynamics")


@pytest.mark.slow
def test_a_jittering_input_does_not_pass_for_a_switch():
    measured = CURRENT + np.random.default_rng(1).uniform(-0.001, 0.001, 420)
    assert "Untested" in ci.design(with_gaps(battery(), measured, SWITCHES), X, U, every=1).doubts[0]


def test_gaps_elsewhere_are_no_doubt():
    r = ci.design(with_gaps(battery(direct=0), CURRENT, SWITCHES - 30), X, U)
    assert r and not r.doubts


@pytest.mark.slow
def test_a_direct_term_is_named_and_its_advice_helps():
    data = ci.Data.from_trajectory(battery(), CURRENT)
    r = ci.design(data, X, U, every=1)
    assert not r and "same row as u1, by 1 for each unit" in r.reason and "blank" not in r.reason
    assert "direct term" in repr(ci.diagnose(data)) and "glitch" not in repr(ci.diagnose(data))
    moved_up = ci.design(ci.Data.from_trajectory(battery()[:-1], CURRENT[1:]), X, U)
    assert moved_up and not moved_up.doubts


def test_a_small_direct_term_is_a_doubt():
    r = ci.design(ci.Data.from_trajectory(battery(direct=0.02), CURRENT), X, U)
    assert r.status == "doubtful" and r.doubts[0].startswith("Direct term")


@pytest.mark.slow
def test_chance_in_a_very_short_log_is_no_direct_term():
    random, plant = np.random.default_rng(0), ci.Model(0.5 * np.eye(5), np.ones((5, 3)))
    for _ in range(50):
        data = plant.simulate(random.normal(size=(3, 16)), random.normal(size=5), random.uniform(-0.1, 0.1, (5, 16)))
        assert direct_term(data) is None


def test_feedback_is_no_direct_term():
    for seed in range(5):
        r = ci.design(ci.Data.from_trajectory(*Lagging(seed).log_under_pi(1000)), X, U, every=4)
        assert not any("Direct" in doubt for doubt in r.doubts)


def test_a_fit_by_luck_keeps_its_answer_with_a_doubt():
    u = np.random.default_rng(0).choice([-1.0, 1.0], 100)
    y = np.r_[0, np.cumsum(0.0197 * u)].round(2)

    def solved(lam=0.8, **options):
        return ci.NominalContractivity(ci.Data.from_trajectory(y, u, **options), ci.box(0.1), U, lam=lam).solve()

    r = solved()
    assert r.lam == approx(0.8) and re.search("resolution=0 .* resolution=0.01 ", finding("Few digits", r.doubts))
    assert solved(resolution=0) and solved(resolution=0.01).status == "infeasible"
    honest = solved(0.95, resolution=0.01)
    assert 1 + 0.0197 * honest.K[0, 0] <= honest.lam
    assert [doubt.partition(":")[0] for doubt in honest.doubts] == ["Rounded readings"]
    assert "only at about -1 and 1. The law needs the values in between" in finding("Two levels", r.assumptions)


@pytest.mark.slow
def test_no_silent_break_on_misleading_logs():
    outcomes = [searches.misleading(seed) for seed in range(40)]
    assert not any(each.broken for each in outcomes) and sum(each.status == "certified" for each in outcomes) > 15


def test_a_doubt_quotes_the_logged_range_and_not_the_means_of_steps():
    u = np.tile([1.0, -1.0, 0.5, 0.25, -0.75], 40) * np.random.default_rng(0).uniform(0.5, 1, 200)
    u[:2] = 1, -1
    data = ci.Data.from_trajectory(scipy.signal.lfilter([0, 0.5], [1, -0.5], u), u, every=4, held=False)
    guard = ci.SafetyFilter(data, ci.MinLambda(data, ci.box(9), ci.box(9)).solve())
    assert "u1 is allowed -9 to 9, and was logged from -1 to 1" in " ".join(guard.assumptions)


@pytest.mark.parametrize("seed", range(10))
def test_wild_readings_are_found_and_jumps_that_stay_are_not(seed):
    y, u = Lagging(seed).log(800)
    assert not find_outliers(ci.Data.from_trajectory(y, u))
    assert not find_outliers(ci.Data.from_trajectory(y + 0.4 * (np.arange(800) >= 500), u))
    y[[100, 300, 301, 650]] += [0.3, -0.9, 0.5, -0.2]
    assert sorted(find_outliers(ci.Data.from_trajectory(y, u))) == [(0, 100), (0, 300), (0, 301), (0, 650)]


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [(0, 3000), (40, 0)])
def test_padding_is_named_whole_and_cutting_it_off_helps(before, after):
    log, limits = ci.examples.Oven().log(), (ci.box(75, 85), ci.box(0, 100))
    y, u = (np.pad(log.iloc[:, k], (before, after)) for k in (2, 1))
    r, (first, last) = ci.design(ci.Data.from_trajectory(y, u), *limits, every=4), (1440, 4439) if after else (0, 39)
    assert not r and f"from row {first} to row {last}" in r.reason and "linear" not in r.reason
    kept = np.delete(np.arange(len(y)), np.s_[first : last + 1])
    assert ci.design(ci.Data.from_trajectory(y[kept], u[kept]), *limits, every=4)


def test_a_plant_at_rest_is_no_padding():
    u = np.r_[np.zeros(50), np.repeat([1.0, -1.0], 30), np.zeros(300)]
    assert not padding(ci.Data.from_trajectory(scipy.signal.lfilter([0, 0.1], [1, -0.9], u).round(2), u))
