"""The problems as CVXPY objects: `.problem`, users' additions, sweeps, solvers."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from tests.oracles import true_level

from ..plants import PAPER, ball, cube_plant

S, U, DATA, NOISY = PAPER.S, PAPER.U, PAPER.data(), PAPER.data(noise=0.03)


@pytest.mark.parametrize("method", ["paper", "dual", "vertex", "exact", "box"])
def test_problem_can_be_solved_alone(solver, method):
    tight = {"eps": 1e-9} if solver == "SCS" else {}
    least = ci.MinLambda(DATA, S, U, method=method)
    assert least.result().status == "unverified"
    assert least.problem.is_lp() and least.problem.solve(solver, **tight) == approx(91 / 120, abs=1e-6)
    assert least.result().lam == approx(91 / 120, abs=1e-6)
    given = ci.NominalContractivity(DATA, S, U, lam=0.84, method=method)
    assert given.problem.solve(solver, **tight) == approx(0.425, abs=1e-6)
    assert given.result().solver == solver


def test_the_optimal_value_may_exceed_1_or_be_a_peak_input():
    hopeless = ci.MinLambda(DATA, S, ci.box(2))
    assert hopeless.problem.solve("HIGHS") == approx(1.23)
    assert hopeless.result().status == "unverified"
    assert ci.NominalContractivity(DATA, S, lam=0.84).problem.solve("HIGHS") == approx(0.425 * 7)
    assert_allclose(ci.MinLambda(DATA, S).solve().K, [[0.37917, -0.69167]], atol=1e-5)


@pytest.mark.parametrize("method", ["paper", "dual", "vertex"])
def test_a_users_constraint_and_objective(method):
    p = ci.NominalContractivity(DATA, S, U, lam=0.84, method=method)
    capped = p.solve(constraints=[p.K[0, 0] >= 0.42])
    assert_allclose(capped.K, [[0.42, -0.61]], atol=1e-6)
    nearest = p.solve("CLARABEL", objective=cp.Minimize(cp.sum_squares(p.K - np.array([[0.38, -0.7]]))))
    assert_allclose(nearest.K, [[0.38, -0.7]], atol=1e-5)
    blocked = p.solve(constraints=[p.K[0, 1] == 0])
    assert blocked.status == "infeasible" and "Your constraints are the cause" in blocked.reason
    assert p.solve(constraints=[p.K >= 1, p.K <= 0]).best_lam == np.inf
    assert p.solve().input_use == approx(0.425, abs=1e-6)


def test_an_objective_without_a_level_stays_certifiable():
    p = ci.MinLambda(DATA, S, U)
    r = p.solve(objective=cp.norm1(p.K))
    assert r and 0.9999 < true_level(PAPER.model, r) < 1


def test_an_objective_that_the_first_cuts_leave_unbounded():
    model, S = cube_plant(3, 2, level=0.5)[0], ball(3, 200)
    found = []
    for method in ("vertex", "dual"):
        p = ci.ModelBased(model.A, model.B, S, lam=0.9, method=method)
        found.append(p.solve(objective=cp.Maximize(cp.sum(p.K))).K.sum())
    assert found[0] == approx(found[1], abs=1e-6)


def test_a_sweep_compiles_once(monkeypatch):
    from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing

    calls, apply = [], ConeMatrixStuffing.apply
    monkeypatch.setattr(ConeMatrixStuffing, "apply", lambda *args: calls.append(1) or apply(*args))
    p = ci.NominalContractivity(DATA, S, U, lam=0.84)
    for lam in (0.8, 0.9, 0.99):  # the first facet at the vertex (-2, 3.5) has the level 2.03 + 0.4 u
        assert p.solve("CLARABEL", lam=lam).input_use == approx((2.03 - lam) / 0.4 / 7, abs=1e-6)
    assert p.solve("CLARABEL").lam == approx(0.84)
    assert len(calls) == 1


@pytest.mark.parametrize("method", ["paper", "dual", "vertex"])
def test_a_constant_term(method):
    # x+ = 2 x + u + 0.5 with |x| <= 1 and |u| <= 2: k0 = -0.5 leaves 1.5 for the gain, so the level is 0.5.
    model = ci.Model(2, 1, 0.5)
    data = model.simulate([0.3, -1.1, 0.7, 0.2, -2], 0.1)
    for p in (
        ci.ModelBased(2, 1, ci.box(1), ci.box(2), c=0.5, method=method),
        ci.MinLambda(data, ci.box(1), ci.box(2), method=method),
    ):
        r = p.solve()
        assert r.lam == approx(0.5, abs=1e-6) == true_level(model, r)
        assert p.k0.value == approx(r.k0)


def test_one_sided_input_limits():
    assert ci.ModelBased(2, 1, ci.box(-1, 2), ci.box(-np.inf, 1.5)).solve().lam == approx(0.5, abs=1e-6)


def test_blocking_facets_are_the_unavoidable_ones():
    r = ci.ModelBased(np.diag([0.5, 1.2]), [1, 0], ci.box([3, 4])).solve()
    assert r.blocking == (1, 3)
    assert "1 (x2 <= 4) and 3 (x2 >= -4)" in r.reason


@pytest.mark.parametrize(
    ("solver", "options"), [("HIGHS", {"time_limit": 0.0}), ("CLARABEL", {"max_iter": 1}), ("SCS", {"max_iters": 2})]
)
@pytest.mark.parametrize("lam", [None, 0.9])
def test_a_solver_that_stops_early_gives_unverified(solver, options, lam):
    model = cube_plant(8, 2)[0]
    r = ci.ModelBased(model.A, model.B, ci.box(np.ones(8)), ci.box([1, 1]), lam=lam).solve(solver, **options)
    assert r.status == "unverified" and solver in r.reason
    assert r.K is None or not ci.verify(model, r.K, ci.box(np.ones(8)), ci.box([1, 1]), lam=lam)


def test_a_lying_solver_is_refuted(monkeypatch):
    solve = cp.Problem.solve

    def lie(problem, **options):
        solve(problem, **options)
        for variable in problem.variables():
            variable.value = np.zeros(variable.shape)

    monkeypatch.setattr(cp.Problem, "solve", lie)
    for solver in ("HIGHS", "CLARABEL"):
        r = ci.MinLambda(DATA, S, U).solve(solver)
        assert r.status == "unverified" and r.lam == approx(2.03)


def test_compare(monkeypatch):
    solve = cp.Problem.solve

    def fail_in_scipy(problem, solver, **options):
        if solver == "SCIPY":
            raise cp.SolverError("broken")
        return solve(problem, solver=solver, **options)

    monkeypatch.setattr(cp.Problem, "solve", fail_in_scipy)
    table = ci.compare(ci.MinLambda(DATA, S, U), ["highs", "CLARABEL", "SCIPY", "NOSUCH"])
    assert table.status.tolist() == ["certified", "certified", "unverified", "missing"]
    assert table.level.iloc[:2].tolist() == approx([91 / 120] * 2, abs=1e-6)
    assert (table[["compile_seconds", "solve_seconds"]].iloc[:2] > 0).all(axis=None)
    assert set(ci.compare(ci.MinLambda(DATA, S, U)).index) == set(cp.installed_solvers())


def test_a_model_in_place_of_its_matrices_names_the_call():
    with pytest.raises(ci.InputError, match="from_system"):
        ci.ModelBased(ci.Model(2, 1), ci.box(1), ci.box(2))


def test_the_tie_break_of_a_large_program_finds_the_least_input_use():
    # The first state is stuck at the level 0.9, so the others need only -0.3 each of their 1.2.
    A, B = np.diag([0.9] + [1.2] * 33), np.eye(34)[:, 1:]
    r = ci.ModelBased(A, B, ci.box([1] * 34), ci.box([1] * 33)).solve()
    assert (r.lam, r.input_use) == approx((0.9, 0.3), abs=1e-6)


@pytest.mark.parametrize("argument", [{"D": 0.2}, {"U": ci.box(3)}, {"method": "paper"}])
def test_an_argument_of_the_problem_is_not_blamed_on_the_solver(argument):
    with pytest.raises(ci.InputError, match=f"solve takes no {next(iter(argument))}: it is part of the problem"):
        ci.ModelBased(2, 1, ci.box(1), ci.box(1.5)).solve(**argument)


@pytest.mark.parametrize("kind", [ci.ModelBased.from_system, ci.EllipsoidalInvariance])
def test_a_parameter_without_a_value_is_named(kind):
    p, most = kind(ci.Model(2, 1), ci.box(1), ci.box(1.5)), cp.Parameter(name="most")
    terms = [(p.K if p.K is not None else p.Y) <= most]
    with pytest.raises(ci.InputError, match="The parameter 'most' has no value"):
        p.solve(constraints=terms)
    most.value = 0
    assert p.solve(constraints=terms)


def test_highs_cannot_cycle_for_ever(monkeypatch):
    monkeypatch.setattr("cvx_invariance.problems.solvers._PIVOTS", 0)
    paper = ci.examples.paper()
    p = ci.MinLambda(paper.data(), paper.S, paper.U)
    assert "ran out of time or iterations" in p.solve().reason
    assert p.solve(simplex_iteration_limit=10_000)
