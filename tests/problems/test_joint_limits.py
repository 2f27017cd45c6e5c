"""Limits on [x; u] together."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.constraints import admissible, robust_exact

from ..plants import PAPER
from ..runtime.compiled import COMPILER, CompiledFilter

PLANT, S = ci.Model(2, 1), ci.box(1)
JOINT = ci.box(1) @ [[0.5, 1]]  # |u + x / 2| <= 1, which on S allows no gain below -1.5


class Own(ci.Method):
    def constraints(self, task, law, level, use):
        return robust_exact(law, task.plants, task.S, task.D, level) + admissible(law, task.S, task.U, use)


@pytest.mark.parametrize("method", ["paper", "dual", "vertex", "exact", "box", Own()])
def test_each_method_keeps_to_them(method):
    result = ci.MinLambda(PLANT.simulate([1, -2, 0.5], 1), S, JOINT, method=method).solve()
    assert (result.K.item(), result.lam, result.input_use) == approx((-1.5, 0.5, 1), abs=1e-6)


def test_the_checker_counts_them_in_the_input_use():
    assert ci.verify(PLANT, -1.25, S, JOINT).input_use == approx(0.75)
    assert "input use is 1.25" in ci.verify(PLANT, -1.75, S, JOINT).reason
    assert "input limit is the cause" in ci.NominalContractivity(PLANT, S, JOINT, lam=0.25).solve().reason


@pytest.mark.parametrize(
    "search",
    [
        lambda X: ci.maximal_set(PLANT, -1.25, X, JOINT),
        lambda X: ci.find_set(PLANT, X, JOINT, lam=0.75),
        lambda X: ci.control_invariant_set(PLANT, X, JOINT, lam=0.75),
        lambda X: ci.PolytopicInvariance(PLANT, X, JOINT, lam=0.75).solve(),
        lambda X: ci.EllipsoidalInvariance(PLANT, X, JOINT, lam=0.75).solve(),
    ],
)
def test_the_largest_set_ends_where_they_bind(search):
    """The level 0.75 takes u = -1.25 x, and then |u + x / 2| <= 1 allows |x| <= 4 / 3."""
    result = search(ci.box(10))
    assert_allclose(np.ravel(result.S.bounds), [-4 / 3, 4 / 3], rtol=0.03)
    assert "unbounded" not in result.reason


def test_limits_that_do_not_hold_the_origin():
    """With v = u + x / 2 from 1 to 3, x⁺ = 1.5 x + v can stay only from -6 to -2."""
    U = ci.box(1, 3) @ [[0.5, 1]]
    for result in (
        ci.control_invariant_set(PLANT, ci.box(10), U),
        ci.PolytopicInvariance(PLANT, ci.box(10), U).solve(),
    ):
        assert_allclose(np.ravel(result.S.bounds), [-6, -2], rtol=0.01)
        assert all([x, *result.control(x)] in 1.000001 * (U - [0, 2]) + [0, 2] for x in np.linspace(-5.9, -2.1, 9))
        assert ci.verify(PLANT, ci.Result.from_json(result.to_json())).input_use == approx(result.input_use)
    assert ci.ControlInvariance(PLANT, ci.box(-6, -2), U).solve().input_use == approx(1, abs=1e-6)
    assert not ci.ControlInvariance(PLANT, ci.box(-6.1, -2), U).solve()
    assert_allclose(np.ravel(ci.controllable_set(PLANT, ci.box(1.5), ci.box(10), U).bounds), [-3, 1 / 3])


def test_they_are_kept_with_the_result_and_the_problem():
    U = JOINT & ci.box([np.inf, 1.4])
    problem = pickle.loads(pickle.dumps(ci.MinLambda(PLANT, S, U)))
    stored = ci.Result.from_json(problem.solve().to_json())
    assert stored.U <= U <= stored.U
    assert stored.lam == approx(0.6)
    assert ci.compare(ci.MinLambda(PLANT, S, JOINT), "HIGHS").level.item() == approx(0.5)
    assert len(stored.plot()) == 4


SLANTED = ci.Polyhedron([[0.2, 0.3, 1], [-0.1, -0.3, -1], [0, 0, 1], [0, 0, -1]], [1.5, 1, 3, 3])


@pytest.mark.parametrize("search", [ci.find_set, ci.control_invariant_set])
@pytest.mark.parametrize("in_C", [False, pytest.param(True, marks=pytest.mark.skipif(not COMPILER, reason="no cc"))])
@pytest.mark.slow
def test_the_filter_holds_an_operator_to_them(search, in_C, tmp_path):
    data, random = PAPER.data(T=80, noise=0.02), np.random.default_rng(0)
    result = search(data, ci.box([10, 10]), SLANTED, D=0.02)
    guard = ci.SafetyFilter(data, result)
    guard = CompiledFilter(guard.to_c(), 1, tmp_path) if in_C else guard
    x, uses = np.zeros(2), []
    for wish in np.repeat([9.0, -9.0] * 6, 12):
        u = guard(x, [wish])
        uses.append(SLANTED.A @ np.append(x, u) / SLANTED.b)
        x = PAPER.model.A @ x + PAPER.model.B @ u + 0.02 * random.choice([-1, 1], 2)
        assert result.lyapunov(x) <= 1 + 1e-6
    assert np.max(uses) <= 1 + 1e-6
    assert (np.max(uses, axis=0)[:2] > 0.99).all()


LOG = ci.Model(0.5, 1).simulate(np.random.default_rng(0).uniform(-1, 1, 30), 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ci.find_set(PLANT, S, JOINT, rate=1), "rate"),
        (lambda: ci.control_invariant_set(PLANT, S, JOINT, rate=1), "rate"),
        (lambda: ci.MinLambda(LOG.resampled(past=1), S, JOINT), "history"),
        (lambda: ci.design(LOG, S, JOINT), "design"),
        (lambda: ci.reachable_sets(PLANT, S, JOINT), "reachable sets"),
        (lambda: ci.verify(ci.consistent_plants(PLANT, sensor=0.1), -1.5, S, JOINT), "sensor"),
    ],
)
def test_what_cannot_take_them_refuses(call, cause):
    with pytest.raises(ci.InputError, match=rf"\[x; u\].*{cause}"):
        call()


def test_the_filter_names_inputs_that_they_allow_far_beyond_the_log():
    result = ci.verify(LOG, -0.1, S, 5 * JOINT)
    # They allow 5.5, but from x = -1 the next state leaves S for any input above 1.5.
    assert any("u1 is allowed -1.5 to 1.5" in text for text in ci.SafetyFilter(LOG, result).assumptions)
