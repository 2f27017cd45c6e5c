"""What is solved is what the factories state, and it can be read and questioned."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.problems.methods import Formulation, Given, formulation

from ..plants import PAPER, A, B, ball, cube_plant

S, U, DATA, NOISY = PAPER.S, PAPER.U, PAPER.data(), PAPER.data(noise=0.03)


def duals(problem, label):
    return [each.dual_value for each in problem.constraints if each.label == label]


@pytest.mark.parametrize("method", ["auto", "paper", "dual", "vertex", "exact", "box"])
def test_a_changed_factory_changes_the_default_solve(method, monkeypatch):
    admissible = ci.constraints.admissible
    monkeypatch.setattr(
        ci.constraints, "admissible", lambda law, S, U, use, **how: admissible(law, S, U, use / 3.5, **how)
    )
    assert ci.MinLambda(DATA, S, U, method=method).solve().best_lam == approx(1.23)  # as with |u| <= 2


def test_a_working_set_calls_the_same_factories(monkeypatch):
    model, robust_exact = cube_plant(3, 1, level=0.6)[0], ci.constraints.robust_exact
    before = ci.RobustInvariance(NOISY, S, U, D=0.03).solve().best_lam
    monkeypatch.setattr(ci.constraints, "robust_exact", lambda *each, at: robust_exact(*each[:4], each[4] - 0.1, at=at))
    assert ci.RobustInvariance(NOISY, S, U, D=0.03).solve().best_lam == approx(before + 0.1)
    p = ci.ModelBased(model.A, model.B, ball(3, 200), ci.box(1))
    assert p.solve().best_lam == approx(p.problem.solve("HIGHS"))
    assert p.solved.size_metrics.num_scalar_leq_constr < p.problem.size_metrics.num_scalar_leq_constr / 20


def test_the_paper_reads_as_its_theorem():
    lines = ci.MinLambda(DATA, S, U, method="paper").problem.format_labeled().replace("subject to", "").splitlines()
    assert [line.strip() for line in lines[:6]] == [
        "minimize lam",
        "contractive: P @ S == S @ X1 @ G",
        "contractive: P @ 1 <= lam",
        "admissible: U @ U0 @ G @ vertices <= input_use",
        "parametrises: X0 @ G == I",
        "input limit: input_use <= 1.0",
    ]


@pytest.mark.parametrize("method", ["paper", "dual", "vertex", "exact", "box"])
def test_everything_has_a_name(method):
    problem = ci.MinLambda(DATA, S, U, method=method).problem
    assert {"G" if method == "paper" else "K", "lam"} <= {each.name() for each in problem.variables()}
    assert all(each.label for each in problem.constraints) and "var" not in str(problem)


@pytest.mark.parametrize("method", ["paper", "dual", "vertex", "exact"])
def test_the_duals_are_those_of_the_first_stage(solver, method):
    # The first facet at the vertex (-2, 3.5) has the level 2.03 + 0.4 u.
    p = ci.NominalContractivity(DATA, S, U, lam=0.84, method=method)
    assert p.solved is None and p.solve(solver)
    assert (p.solved.status, p.solved.value) == ("optimal", approx(0.425, abs=1e-6))
    assert duals(p.solved, "level") == [approx(1 / 0.4 / 7, abs=1e-5)]
    assert (p.solved is p.problem) == (method != "exact")
    weak = ci.MinLambda(DATA, S, ci.box(2), method=method)
    assert not weak.solve(solver) and weak.solved.value == approx(1.23) and weak.K.value is None
    assert duals(weak.solved, "input limit") == [approx(0.4 * 2, abs=1e-5)]


def test_without_limits_the_value_and_duals_are_those_of_the_peak_input():
    p = ci.ModelBased(A, 1e6 * B, S, lam=0.84)
    assert p.solve() and p.solved.value == approx(0.425 * 7e-6)
    assert duals(p.solved, "level") == [approx(1e-6 / 0.4)]


def test_solved_has_the_users_terms():
    p = ci.NominalContractivity(DATA, S, U, lam=0.84)
    mine = p.K[0, 0] >= 0.4
    assert p.solve(objective=cp.Minimize(3 * p.K[0, 0]), constraints=[mine])
    assert (p.solved.value, mine.dual_value) == approx((1.2, 3))
    assert not p.solve(lam=0.5) and p.solved.status == "infeasible"


@pytest.mark.parametrize("method", ["paper", "dual"])
def test_p_satisfies_theorem_1_and_can_be_constrained(method):
    p = ci.NominalContractivity(DATA, S, U, lam=0.9, method=method)
    r = p.solve(objective=cp.Minimize(cp.sum(p.P)), constraints=[p.P[1, 1] >= 0.6])
    assert r and p.P.value[1, 1] >= 0.6 - 1e-9 and p.P.value.min() >= 0 and p.P.value.sum(axis=1).max() <= 0.9 + 1e-9
    assert_allclose(p.P.value @ S.A, S.A @ (A + B @ r.K), atol=1e-8)


def test_g_can_be_constrained_and_other_methods_have_none():
    p = ci.MinLambda(DATA, S, U, method="paper")
    assert p.solve(constraints=[p.G[3:] == 0]).lam == approx(91 / 120, abs=1e-6)
    assert_allclose(DATA.X0[:, :3] @ p.G.value[:3], np.eye(2), atol=1e-8)
    other = ci.RobustInvariance(NOISY, S, U, D=0.03)
    assert other.P is None and other.G is None


def test_every_solver_gets_the_same_programs(monkeypatch):
    seen, solve = {}, cp.Problem.solve

    def watched(problem, solver, **options):
        seen.setdefault(solver, []).append(problem.format_labeled())
        return solve(problem, solver=solver, **options)

    monkeypatch.setattr(cp.Problem, "solve", watched)
    ci.compare(ci.MinLambda(DATA, S, U), ["HIGHS", "CLARABEL"])
    assert seen["HIGHS"] == seen["CLARABEL"] and len(seen["HIGHS"]) == 2


def test_a_built_in_method_is_one_class(monkeypatch):
    monkeypatch.setattr(formulation, "_BUILT_IN", list(formulation._BUILT_IN))

    class Plain(Formulation):
        name, serves = "plain", (Given.MODEL,)

        def constraints(self, level, use, some):
            loop = ci.constraints.closed_loop(self.law, self.scaled.plant)
            return ci.constraints.contractive(loop, S, level) + ci.constraints.admissible(self.law, S, U, use)

    assert ci.ModelBased(A, B, S, U, method="plain").solve().lam == approx(91 / 120, abs=1e-6)
