"""The paper's example, and its programs as printed."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

from ..plants import PAPER, A, B, feedback_run

S, U, DATA = PAPER.S, PAPER.U, PAPER.data()


@pytest.mark.parametrize("method", ["auto", "paper", "vertex"])
def test_the_least_level(solver, method):
    problems = [ci.MinLambda(data, S, U, method=method) for data in (DATA, PAPER.data(3))]
    for problem in [*problems, ci.ModelBased(A, B, S, U, method=method)]:
        r = problem.solve(solver)
        assert (r.status, r.solver) == ("certified", solver)
        assert (r.lam, r.best_lam) == approx((91 / 120, 91 / 120), abs=1e-6)
        assert_allclose(r.K, [[0.37917, -0.69167]], atol=1e-5)
        assert r.input_use == approx(0.45417, abs=1e-5)
        assert_allclose(problem.K.value, r.K)
        assert not r.k0.any()


@pytest.mark.parametrize("method", ["auto", "paper", "vertex"])
def test_a_given_level(solver, method):
    for problem in (
        ci.NominalContractivity(DATA, S, U, lam=0.84, method=method),
        ci.ModelBased(A, B, S, U, lam=0.84, method=method),
    ):
        r = problem.solve(solver)
        assert r
        assert_allclose(r.K, [[0.3128, -0.6713]], atol=1e-4)
        assert (r.lam, r.input_use) == approx((0.84, 0.425), abs=1e-6)


def test_a_level_that_is_too_low(solver):
    r = ci.NominalContractivity(DATA, S, U, lam=0.75).solve(solver)
    assert (r.status, r.K, bool(r)) == ("infeasible", None, False)
    assert r.best_lam == approx(0.7583, abs=1e-4)
    assert "facets" in r.reason and "find_set" in r.reason


def test_the_input_limit_is_blamed(solver):
    r = ci.NominalContractivity(DATA, S, ci.box(2), lam=0.84).solve(solver)
    assert r.status == "infeasible"
    assert r.best_lam == approx(1.23, abs=1e-5)
    assert "The input limit is the cause; without it the level is 0.758" in r.reason
    assert r.blocking == (0, 1, 2, 3)  # the levels are 1.23 and 0.8825


def test_the_least_level_itself_can_be_asked_for(solver):
    assert ci.NominalContractivity(DATA, S, U, lam=0.758333).solve(solver)


@pytest.mark.parametrize("plant", [DATA, PAPER.model])
def test_verify(plant):
    r = ci.verify(plant, [0.420, -0.610], S, U)
    assert r and (r.lam, r.input_use) == approx((0.84, 0.425))
    assert not ci.verify(plant, [0.420, -0.610], S, U, lam=0.8)
    assert "input use is 1.4875" in ci.verify(plant, [0.420, -0.610], S, ci.box(2)).reason
    idle = ci.verify(plant, [0, 0], S, U)
    assert idle.status == "infeasible"
    assert (idle.lam, idle.best_lam) == approx((2.03, 2.03))  # S₁ A s at the vertex (-2, 3.5)


@pytest.mark.parametrize(("noise", "level"), [(0.1, 0.80167), (0.55, 0.99667), (0.57, 1.00533)])
def test_a_model_with_noise(solver, noise, level):
    r = ci.ModelBased(A, B, S, U, D=noise).solve(solver)
    assert r.status == ("certified" if level < 1 else "infeasible")
    assert r.best_lam == approx(level, abs=1e-5)
    assert r or "disturbance is the cause" in r.reason


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_certificate_satisfies_theorem_1(method):
    r = ci.NominalContractivity(DATA, S, U, lam=0.84, method=method).solve()
    assert r.P.min() >= 0 and r.P.sum(axis=1).max() <= 0.84 + 1e-6
    assert_allclose(r.P @ S.A, S.A @ DATA.X1 @ r.G, atol=1e-9)
    assert_allclose(np.vstack([DATA.X0, DATA.U0]) @ r.G, np.vstack([np.eye(2), r.K]), atol=1e-9)


@pytest.mark.parametrize(
    "corners",
    [
        [[0.02, 0.02], [0.02, -0.02], [-0.02, 0.02], [-0.02, -0.02]],
        [[0.04, 0], [-0.01, 0.03], [-0.01, -0.02]],
        [[0.01, 0.01], [0.03, 0.02]],
    ],
)
def test_collapsed_proposition_1_equals_the_printed_one(corners):
    T, corners, random = 8, np.array(corners), np.random.default_rng(1)
    data = PAPER.model.simulate(random.uniform(-3, 3, T), [1, 0], random.dirichlet([1] * len(corners), T) @ corners)
    G, level = cp.Variable((T, 2)), cp.Variable()
    printed = [data.X0 @ G == np.eye(2), U.A @ data.U0 @ G @ S.vertices.T <= 1]
    for j, d, w in itertools.product(range(T), corners, corners):
        delta = T * np.outer(d, np.eye(T)[j])
        printed.append(S.A @ ((data.X1 - delta) @ G @ S.vertices.T + w[:, None]) <= level)
    expected = cp.Problem(cp.Minimize(level), printed).solve("HIGHS")
    r = ci.RobustInvariance(data, S, U, D=ci.Polyhedron.from_vertices(corners), method="paper").solve()
    assert r.best_lam == approx(expected, abs=1e-7)
    assert r.lam <= expected + 1e-6
    assert_allclose(data.U0 @ r.G, r.K, atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "paper", "vertex"])
def test_feedback_data_certify_their_own_gain_and_nothing_else(solver, method):
    good, bad = np.array([[0.420, -0.610]]), np.array([[0.1, -0.3]])
    data = ci.Data(*feedback_run(PAPER.model, good, 12, 0.0, x0=[1, np.pi]))
    r = ci.MinLambda(data, S, U, method=method).solve(solver)
    assert r.lam == approx(0.84) and "lack full rank" in " ".join(r.assumptions)
    assert_allclose(r.K, good, atol=1e-9)
    assert ci.verify(data, good, S, U)
    other = ci.verify(data, [0.379, -0.692], S, U)
    assert other.status == "infeasible" and "u1 moves only together with x1 and x2" in other.reason
    poor = ci.MinLambda(ci.Data(*feedback_run(PAPER.model, bad, 12, 0.0, x0=[1, np.pi])), S, U, method=method)
    assert "not informative" in poor.solve(solver).reason
