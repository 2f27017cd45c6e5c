"""The searches under a time limit, on a clock that ticks whenever it is read. So no test depends on the machine."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance import _clock
from cvx_invariance.results import specification as question
from cvx_invariance.searches import control

from ..plants import PAPER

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
    for module in (_clock, question):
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
