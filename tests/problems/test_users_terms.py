"""A user's constraints and objective mean the same in any units, and the solvers are called as they need."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci

PAPER = ci.examples.paper()
UNITS = [(1.0, 1.0), (1e6, 1e-4), (1e-5, 1e4)]


def scalar(x, u, **options):
    """x+ = 2 x + u on ±1, whose level is |2 + K|, with the state and the input in these units."""
    return ci.ModelBased(2, x / u, ci.box(x), ci.box(3 * u), **options), u / x


@pytest.mark.parametrize(("x", "u"), UNITS)
@pytest.mark.parametrize(
    "rule",
    [
        lambda K, unit: K >= -1.4 * unit,
        lambda K, unit: K[0, 0] == -1.4 * unit,
        lambda K, unit: cp.abs(K) <= 1.4 * unit,
        lambda K, unit: cp.norm(K, "fro") <= 1.4 * unit,
        lambda K, unit: cp.sum_squares(K) <= (1.4 * unit) ** 2,
    ],
)
def test_a_bound_on_the_gain_holds_in_any_units(x, u, rule):
    p, unit = scalar(x, u)
    r = p.solve("CLARABEL", constraints=[rule(p.K, unit)])
    assert r and (r.lam, r.K.item() / unit) == approx((0.6, -1.4), abs=1e-4)


@pytest.mark.parametrize(("x", "u"), UNITS)
def test_the_solved_problem_has_the_users_own_constraint_and_its_dual(x, u):
    p, unit = scalar(x, u)
    rule = p.K >= -1.4 * unit
    p.solve(constraints=[rule])
    assert any(each is rule for each in p.solved.constraints)
    assert (p.solved.value, rule.dual_value.item() * unit) == approx((0.6, 1.0), abs=1e-6)


@pytest.mark.parametrize(("x", "u"), UNITS)
@pytest.mark.parametrize("power", [1, 2])
def test_an_objective_counts_in_any_units(x, u, power):
    p, unit = scalar(x, u, lam=0.5)
    distance = p.K + 2.2 * unit
    cost = cp.sum_squares(distance) if power == 2 else cp.norm1(distance)
    assert p.solve(objective=cost).K.item() / unit == approx(-2.2, abs=1e-5)
    p.solve(objective=cost, constraints=[p.K >= -1.7 * unit])
    assert p.solved.value / unit**power == approx(0.5**power, abs=1e-6)


def test_a_sweep_may_cross_many_orders_of_magnitude():
    p, weight = scalar(1, 1)[0], cp.Parameter(nonneg=True)
    rules = [weight * p.K >= weight * -1.4]
    for weight.value in (1.0, 1e-12, 1e9):
        assert p.solve(constraints=rules).lam == approx(0.6, abs=1e-6)


def test_an_answer_that_breaks_a_constraint_is_unverified(monkeypatch):
    p, run = scalar(1, 1)[0], cp.Problem.solve
    rule = p.K >= -1.4

    def without_it(problem, **options):
        loose = cp.Problem(problem.objective, [each for each in problem.constraints if each is not rule])
        run(loose, **options)
        problem.unpack(loose.solution)

    monkeypatch.setattr(cp.Problem, "solve", without_it)
    r = p.solve(constraints=[rule])
    assert r.status == "unverified" and "breaks your constraints[0]" in r.reason


def test_a_triangle_of_the_gain_can_be_bounded():
    p = ci.ModelBased([[0.5, 0.3], [0, 0.5]], np.eye(2), ci.box([1, 1]), ci.box([1, 1]))
    assert p.solve(constraints=[cp.upper_tri(p.K) >= 0.1]).lam == approx(0.4, abs=1e-6)


def test_highs_solves_a_quadratic_objective_whose_optimum_is_zero():
    p = ci.ModelBased([[0.4, 0.3], [-0.2, 0.3]], [1, 0.5], ci.box([1, 1]), ci.box(5), lam=0.9)
    r = p.solve(objective=cp.sum_squares(p.K))
    assert r and r.K == approx(np.zeros((1, 2)), abs=1e-7)


def test_scs_finishes_the_tie_break():
    assert ci.compare(ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U), ["SCS"]).iterations.item() < 5000


def test_the_printed_program_of_a_long_log_compiles_in_little_memory():
    x, u = np.split(np.random.default_rng(0).normal(size=(3, 3000)), [2])
    p = ci.MinLambda(ci.Data(u, x, PAPER.model.A @ x + PAPER.model.B @ u), PAPER.S, PAPER.U, method="paper")
    tracemalloc.start()
    try:
        assert p.solve().lam == approx(91 / 120, abs=1e-6)
        assert tracemalloc.get_traced_memory()[1] < 3000**2 * 8  # one square matrix of the log's length
    finally:
        tracemalloc.stop()


def test_nan_is_named_and_options_are_blamed_only_for_their_own_faults(monkeypatch):
    p, run = scalar(1, 1)[0], cp.Problem.solve
    with pytest.raises(ci.InputError, match=r"constraints\[1\] holds NaN"):
        p.solve(constraints=[p.K <= np.inf, p.K <= np.nan], time_limit=3)
    with pytest.raises(ci.InputError, match="refused the options"):
        p.solve(no_such_option=1)
    monkeypatch.setattr(
        cp.Problem, "solve", lambda problem, **kw: 1 / 0 if problem.parameters() else run(problem, **kw)
    )
    assert "HIGHS failed: division by zero" in p.solve(time_limit=3).reason


def test_terms_on_data_that_show_nothing_get_the_usual_reason():
    data = ci.Data(U0=[[0.5]], X0=[[1.25], [0.75]], X1=[[0.25], [0.5]])
    p = ci.PolytopicInvariance(data, ci.box([1, 1]), ci.box(1), D=0.1)
    assert "not informative" in p.solve(objective=cp.sum(p.offsets)).reason
