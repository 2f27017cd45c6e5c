"""A method from outside the package."""

import cvxpy as cp
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.constraints import admissible, closed_loop, contractive

from ..campaign.cases import Case, draw
from ..conftest import first
from ..plants import K_BEST, PAPER

S, U, DATA = PAPER.S, PAPER.U, PAPER.data()


class BestFit(ci.Method):
    def constraints(self, task, law, level, use):
        return contractive(closed_loop(law, task.plant), task.S, level) + admissible(law, task.S, task.U, use)


class Wishful(ci.Method):
    def constraints(self, task, law, level, use):
        return [cp.abs(law) <= 1e-3 * use]


def test_it_gets_the_tie_break_the_explanation_and_compare():
    p = ci.MinLambda(DATA, S, U, method=BestFit())
    r = p.solve()
    assert r.method == "BestFit" and r.K == approx(K_BEST, abs=1e-6)
    assert p.problem.solve("HIGHS") == approx(91 / 120, abs=1e-6)
    assert "The input limit is the cause" in ci.MinLambda(DATA, S, ci.box(2), method=BestFit()).solve().reason
    assert list(ci.compare(p, ["HIGHS", "CLARABEL"]).status) == ["certified"] * 2


def test_an_unsound_method_is_refuted():
    for p in (
        ci.MinLambda(DATA, S, U, method=Wishful()),
        ci.RobustInvariance(PAPER.data(noise=0.1), S, U, D=0.1, method=Wishful()),
    ):
        assert p.solve().status == "unverified"


def test_a_method_that_states_nothing():
    with pytest.raises(ci.InputError, match="must define constraints"):
        ci.MinLambda(DATA, S, U, method=ci.Method()).solve()
    with pytest.raises(ci.InputError, match=r"or a ci\.Method"):
        ci.MinLambda(DATA, S, U, method=BestFit)


@pytest.mark.parametrize("seed", first(10, range(40)))
def test_a_time_limit_changes_no_answer(seed):
    options = draw(seed) | {"solver": "HIGHS"}
    plain, limited = Case(seed, **options).solve(), Case(seed, **options).solve(time_limit=600)
    assert plain.status == limited.status
    assert plain.best_lam == approx(limited.best_lam, abs=1e-5)
    assert not plain or plain.input_use == approx(limited.input_use, abs=1e-3)
