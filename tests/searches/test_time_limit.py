"""The searches under a time limit, on a clock that ticks whenever it is read. So no test depends on the machine."""

import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance import _clock
from cvx_invariance.results import specification as question
from cvx_invariance.searches import control

from ..plants import PAPER, lqr_within, platoon

NOISE, K = 0.05, [0.4, -0.7]
DATA, X, U = PAPER.data(T=40, noise=NOISE), ci.box([-10, -6], [8, 10]), ci.box(2)
SEARCHES = {
    "maximal_set": lambda **limit: ci.maximal_set(DATA, K, X, U, D=NOISE, **limit),
    "minimal_set": lambda **limit: ci.minimal_set(DATA, K, D=NOISE, **limit),
    "find_set": lambda **limit: ci.find_set(DATA, X, U, D=NOISE, **limit),
    "wide": lambda **limit: ci.find_set(DATA, X, U, D=NOISE, wide=True, **limit),
    "rate": lambda **limit: ci.find_set(DATA, X, U, D=NOISE, rate=1.5, **limit),
    "control_invariant_set": lambda **limit: ci.control_invariant_set(DATA, X, U, D=NOISE, tol=0.03, **limit),
}


@pytest.fixture
def ticks(monkeypatch):
    """A tick is so long that no solver's own limit is ever reached."""
    clock = SimpleNamespace(perf_counter=itertools.count(step=1000).__next__)
    for module in (_clock, question, sys.modules[ci.design.__module__]):
        monkeypatch.setattr(module, "time", clock)
    return clock.perf_counter


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_without_any_time_the_result_is_unverified(search):
    result = search(time_limit=0)
    assert result.status == "unverified"
    assert "time_limit" in result.reason


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.slow
def test_a_search_that_is_cut_short_keeps_its_time_and_says_nothing_false(name, ticks):
    start = ticks()
    whole = SEARCHES[name]()
    needed, certified = ticks() - start, 0
    assert whole
    for share in (0.05, 0.2, 0.5, 0.8):
        start = ticks()
        result = SEARCHES[name](time_limit=share * needed)
        assert ticks() - start <= share * needed + 100_000
        assert result.status in ("certified", "unverified")
        assert "time_limit" in result.reason
        if result:
            certified += 1
            z = result.S.vertices
            u = result.control(z)
            after = np.hstack([z[:, :2] @ PAPER.model.A.T + u @ PAPER.model.B.T, u])[:, : result.S.dim]
            assert (after @ result.S.A.T + NOISE * np.abs(result.S.A[:, :2]).sum(axis=1) <= result.S.b + 1e-6).all()
    assert certified or name not in ("find_set", "rate")


@pytest.mark.slow
def test_the_set_of_a_linear_law_stands_in_for_an_unfinished_recursion(monkeypatch):
    def out_of_time(recursion):
        raise _clock.OutOfTimeError

    monkeypatch.setattr(control.Shrinking, "__iter__", out_of_time)
    result = SEARCHES["control_invariant_set"](time_limit=1e6)
    assert "cut short" in result.reason
    assert result.vertices is not None
    assert result.S.volume == pytest.approx(SEARCHES["find_set"](lam=1).S.volume)


def test_ample_time_changes_nothing():
    limited, whole = SEARCHES["maximal_set"](time_limit=1e6), SEARCHES["maximal_set"]()
    assert limited.reason == whole.reason
    assert limited.S.volume == pytest.approx(whole.S.volume)


@pytest.mark.parametrize("limit", [-1, "soon", np.nan])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(ci.InputError, match="time_limit"):
        SEARCHES["find_set"](time_limit=limit)


@pytest.mark.slow
def test_more_time_never_gives_less_and_the_first_set_is_the_regulators(ticks):
    model, x, u = platoon(2)
    limits, D = (ci.box(x), ci.box(u)), 0.005 * x
    start = ticks()
    whole = ci.find_set(model, *limits, D=D)
    needed = ticks() - start
    found = [ci.find_set(model, *limits, D=D, time_limit=share * needed) for share in (0.4, 0.6, 0.8, 0.95, 1.1, 2)]
    volumes = [each.S.volume for each in [*found, whole] if each]
    regulated = ci.maximal_set(model, lqr_within(model, x, u), *limits, D=D, lam=0.99)
    assert volumes[0] == pytest.approx(regulated.S.volume, rel=1e-6)
    assert (np.diff(volumes) > -1e-6).all() and volumes[-1] > 2 * volumes[0]


def test_a_drift_that_no_input_holds_is_proven_within_a_few_steps(ticks):
    """x⁺ = x + u / 10,000 + d. The recursion would take millions of steps to cross X."""
    plant, limits = ci.Model(1, 1e-4), (ci.box(1000), ci.box(1))
    assert ci.control_invariant_set(plant, *limits, D=9e-4).status == "infeasible"
    assert ticks() < 100_000
    assert ci.control_invariant_set(plant, *limits, D=0.99e-4).status == "certified"


def oven_design(width, **options):
    log = ci.examples.Oven().log()
    data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    return ci.design(data, ci.box(80 - width, 80 + width), ci.box(0, 100), every=4, **options)


@pytest.mark.parametrize("prefer", ["fast", "tight", "wide"])
def test_design_without_any_time_claims_nothing(prefer):
    result = oven_design(5, prefer=prefer, time_limit=0)
    assert (result.status, result.doubts, result.best_lam) == ("unverified", (), None)
    assert "time_limit" in ci.Result.from_json(result.to_json()).reason


@pytest.mark.parametrize("prefer", ["tight", "wide"])
@pytest.mark.slow
def test_design_falls_back_on_the_law_of_fast(prefer, ticks):
    start = ticks()
    fast = oven_design(5, time_limit=1e9)
    result = oven_design(5, prefer=prefer, time_limit=1.6 * (ticks() - start))
    assert result.status == "certified" and "cut short" in result.reason
    assert result.K == pytest.approx(fast.K)


@pytest.mark.slow
def test_a_design_that_is_stopped_keeps_the_law_for_wider_limits(ticks):
    start = ticks()
    assert oven_design(0.1, time_limit=1e9).status == "infeasible"
    result = oven_design(0.1, time_limit=0.9 * (ticks() - start))
    assert (result.status, result.nearest.status) == ("unverified", "certified")


def test_design_names_a_bad_limit():
    with pytest.raises(ci.InputError, match="time_limit"):
        oven_design(5, time_limit=-1)


def test_the_set_of_a_linear_law_is_certified_before_the_recursion_uses_up_the_time(monkeypatch):
    def use_it_all(search, recursion):
        _clock._RUNNING.get().end = 0.0

    monkeypatch.setattr(control._Search, "_maximal", lambda search, outer: None)
    monkeypatch.setattr(control._Search, "_inner", use_it_all)
    result = SEARCHES["control_invariant_set"](time_limit=1e6)
    assert result.S.volume == pytest.approx(SEARCHES["find_set"](lam=1).S.volume)
