"""A result is certified only if we know no reason not to run it."""

import json
import pickle
from functools import cache
from unittest import mock

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.advice import doubts

from ..conftest import finding
from ..plants import PAPER, Lagging

ONE = ci.box(1)


def first_order(u, noise=0.01, curve=0.0):
    """A log of y+ = 0.8 y + 0.2 u + curve y³ + d."""
    y = [0.0]
    for value, d in zip(u, np.random.default_rng(0).uniform(-noise, noise, len(u)), strict=True):
        y.append(0.8 * y[-1] + 0.2 * value + curve * y[-1] ** 3 + d)
    return ci.Data.from_trajectory(y, u)


def steps(levels):
    return np.repeat(levels, np.random.default_rng(1).integers(2, 20, len(levels)))


ON_OFF = first_order(steps(np.tile([-1.0, 1.0], 25)))
LEVELS = np.random.default_rng(2).uniform(-1, 1, 60)


@cache
def doubtful():
    return ci.design(ON_OFF, ci.box(0.5), ONE)


def test_a_doubtful_result_keeps_its_law_and_its_figures():
    r = doubtful()
    assert (r.status, bool(r), r.every) == ("doubtful", False, 1)
    assert r.lam < 1 and r.band is not None and abs(r.control(0.5)[0]) <= 1 and r.lyapunov(0.5) == approx(1, abs=0.01)
    assert r.plot()[0].figure.get_suptitle().startswith("Doubtful: level")
    assert json.loads(r.to_json())["status"] == "certified"
    for again in (ci.Result.from_json(r.to_json()), pickle.loads(pickle.dumps(r)), ci.verify(ON_OFF, r)):
        assert (again.status, again.doubts) == ("doubtful", r.doubts)


@pytest.mark.parametrize("use", ["controller", "to_c", "to_proof", "SafetyFilter"])
def test_it_runs_no_plant_until_the_doubt_is_accepted(use):
    call = {
        "controller": lambda r: r.controller(),
        "to_c": lambda r: r.to_c(),
        "to_proof": lambda r: r.to_proof(ON_OFF),
        "SafetyFilter": lambda r: ci.SafetyFilter(ON_OFF, r).to_c(),
    }[use]
    with pytest.raises(
        ci.InputError, match=r'held only at about -1 and 1.*Log some steps.*accept\("two levels only"\)'
    ):
        call(doubtful())
    made = call(doubtful().accept("two levels only"))
    assert use == "controller" or "Accepted doubt: Two levels only" in made


def test_accept_takes_names_however_they_are_typed():
    r = doubtful()
    for names in (["Two-Levels-Only"], ["two levels only", "TWO LEVELS ONLY"], r.doubts):
        accepted = r.accept(*names)
        assert (accepted.status, accepted.accepted, accepted.doubts) == ("certified", ("two levels only",), r.doubts)
    assert r.accepted == () and r.accept().status == r.accept("drift").status == "doubtful"
    both = r.accept("drift").accept(*r.doubts)
    assert ci.Result.from_json(both.to_json()).accepted == ci.verify(ON_OFF, both).accepted == both.accepted
    with pytest.raises(ci.InputError, match=r"no doubt named 'two levels'.*\"two levels only\""):
        r.accept("two levels")
    with pytest.raises(ci.InputError, match=r"Put \* before"):
        r.accept(r.doubts)


def test_accept_makes_no_law_of_a_refusal():
    assert ci.RobustInvariance(ON_OFF, ci.box(0.001), ONE, D=0.01).solve().accept("drift").status == "infeasible"


def test_the_searches_go_by_the_checker_and_test_the_log_only_on_demand():
    D, asked = ci.noise_bound(ON_OFF), mock.Mock(wraps=doubts._tests)
    with mock.patch.object(doubts, "_tests", asked):
        found = [
            ci.find_set(ON_OFF, ONE, ci.box(0.5), D=D, wide=True, time_limit=60),
            ci.find_set(ON_OFF, ONE, ONE, D=D, rate=0.5),
            ci.control_invariant_set(ON_OFF, ONE, ONE, D=D),
            ci.minimal_set(ON_OFF, -1, D=D),
            ci.RobustInvariance(ON_OFF, ONE, ONE, D=D).solve(),
        ]
        assert not asked.called
        assert [r.status for r in found + found] == ["doubtful"] * 10 and asked.call_count == 5
    assert found[-1].best_lam == approx(found[-1].lam, abs=1e-6)


def test_compare_has_the_figures_of_a_doubtful_result():
    table = ci.compare(ci.PolytopicInvariance(ON_OFF, ONE, ONE, D=0.01), ["HIGHS"], repeats=2)
    assert table.status.tolist() == ["doubtful"] and "Two levels only" in table.reason.iloc[0]
    assert table.volume.iloc[0] == approx(2)


def test_design_keeps_to_the_logged_range_of_a_plant_that_curves_beyond_it():
    data = first_order(steps(0.3 * LEVELS), noise=0.003, curve=0.2)
    result, y = ci.design(data, ONE, ONE), 0.0
    assert result and result.S.bounds[1][0] < 0.4
    guard = ci.SafetyFilter(data, result)
    for _ in range(100 // result.every):
        u = guard(y, 9)[0]
        for _ in range(result.every):
            y = 0.8 * y + 0.2 * u + 0.2 * y**3
    assert 0.2 < y < 0.4


def test_a_cure_that_costs_the_law_is_not_taken():
    # Only an input of about 2 holds the output at 2, and the log has none above 1.
    result = ci.design(first_order(steps(LEVELS)), ci.box(1.7, 2.3), ci.box(3), every=1)
    assert result.status == "doubtful" and "x1 is allowed" in finding("Limits beyond the log", result.doubts)


@pytest.mark.parametrize("T", [20, 60, 150])
def test_the_papers_example_has_no_doubts(T):
    assert ci.MinLambda(PAPER.data(T), PAPER.S, PAPER.U).solve().status == "certified"


def test_a_lag_is_a_doubt_under_a_stated_bound_only_if_it_can_pass_that():
    data = ci.Data.from_trajectory(*Lagging(2).log(), every=4)
    least = ci.noise_bound(data, 1).bounds[1]
    tight, loose = (ci.verify(data, 0, ci.box(50), D=factor * least) for factor in (1.25, 10))
    assert finding("Hidden dynamics", tight.doubts) and loose.doubts == ()


def test_so_is_a_direct_term():
    u = steps(LEVELS)
    data = ci.Data.from_trajectory(first_order(u, noise=0.001).X0[0] + 0.02 * u, u)  # a jump across U adds 0.04
    tight, loose = (ci.verify(data, 0, ONE, D=D) for D in (0.04, 0.2))
    assert finding("Direct term", tight.doubts) and loose.doubts == ()


def test_an_energy_bound_is_doubtful_until_the_service_is_stated():
    plants = ci.consistent_plants(first_order(LEVELS), energy=0.006)
    silent = ci.find_set(plants, ONE, ONE)
    assert silent.status == "doubtful" and "in_service" in finding("No bound in service", silent.doubts)
    assert ci.verify(plants.in_service(D=0), silent)
    for D in (0, 0.01):
        stored = ci.Result.from_json(ci.find_set(plants.in_service(D=D), ONE, ONE).to_json())
        assert stored and ci.verify(first_order(LEVELS), stored)


def test_data_with_no_sample_to_spare_are_doubtful_until_their_noise_is_stated():
    x, u, following = np.random.default_rng(0).uniform(-1, 1, (3, 1, 2))
    silent = ci.find_set(ci.Data(u, x, following), ONE)
    assert silent.status == "doubtful" and "resolution=0" in finding("No samples to spare", silent.doubts)
    assert ci.find_set(ci.Data(u, x, following, resolution=0), ONE)
    assert ci.find_set(ci.Data(u, x, following), ONE, D=1e-3)


@pytest.mark.parametrize("S", [ci.box(1000), ci.Ellipsoid([[1e6]])])
def test_the_tolerance_at_level_one_is_tiny_beside_D(S):
    # On the boundary of S the input takes back 1e-4, so a larger disturbance lets the state creep out.
    plant, gain = ci.Model(1, 1e-4), -1e-3
    assert ci.verify(plant, gain, S, ONE, D=1e-4)
    assert not ci.verify(plant, gain, S, ONE, D=2e-4)
    assert not ci.verify(ci.Model(1 + 1e-7), S=S, D=0) and ci.verify(ci.Model(1), S=S, D=0)


@pytest.mark.parametrize("problem", [ci.RobustInvariance, ci.ControlInvariance])
def test_a_loud_disturbance_on_another_state_does_not_widen_it(problem):
    plant = ci.Model(np.diag([1, 0]), np.diag([1e-4, 1]))
    assert not problem(plant, ci.box([1000, 1]), ci.box([1, 1]), D=[5e-4, 0.1]).solve()


def test_verify_takes_the_larger_noise_of_the_result_and_the_plants():
    plant = ci.Model(2, 1)
    result = ci.verify(plant, -1.5, ONE, D=0.1)
    noises = {0.6: {"D": 0.05}, 0.8: {"D": 0.3}, 0.9: {"D": 0.1, "sensor": 0.2}}  # 0.5 + D + 1.5 sensor
    for level, noise in noises.items():
        assert ci.verify(ci.consistent_plants(plant, **noise), result).lam == approx(level)
