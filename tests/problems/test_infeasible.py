"""The status "infeasible" takes a proof. A test that is only sufficient, or a search that gives up, has none."""

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.results import Specification

from ..campaign.refutation import claims, is_refuted

PAPER, ONE = ci.examples.paper(), ci.box(1)


@pytest.mark.parametrize("method", ["paper", "box"])
def test_a_sufficient_method_that_misses_is_unverified_unless_the_exact_one_misses_too(method):
    data = PAPER.data(noise=0.1)
    sufficient, exact = (ci.RobustInvariance(data, PAPER.S, PAPER.U, D=0.1, method=each) for each in (method, "exact"))
    best = exact.solve().best_lam
    assert exact.solve(lam=best + 1e-4)
    missed = sufficient.solve(lam=best + 1e-4)
    assert missed.status == "unverified" and "The method is the cause" in missed.reason
    assert sufficient.solve(lam=best - 1e-2).status == "infeasible"


def test_a_users_method_that_asks_too_much_is_unverified():
    class Strict(ci.Method):
        def constraints(self, task, law, level, use):
            rules = ci.constraints.robust_exact(law, task.plants, task.S, task.D, level - 2)
            return rules + ci.constraints.admissible(law, task.S, task.U, use)

    assert ci.ModelBased(2, 1, ONE, ci.box(1.5), method=Strict()).solve().status == "unverified"
    assert ci.ModelBased(2, 1, ONE, ci.box(0.5), method=Strict()).solve().status == "infeasible"


def test_an_ellipsoid_is_infeasible_only_where_its_inequalities_are_exact():
    plant = ci.Model(2 * np.eye(2), np.eye(2))
    statuses = [
        ci.EllipsoidalInvariance(plant, ci.box([5, 5]), ci.box([1, 1]), D=D).solve().status
        for D in (ci.Ellipsoid(np.eye(2)), [1, 1])
    ]
    assert statuses == ["infeasible", "unverified"]


def test_a_law_with_an_offset_is_named_and_can_be_found():
    # The push is 1 ± 0.1, and only k0 = -1 cancels it.
    plant, U, D = ci.Model(1, 1), ci.box(-2.5, 0.01), ci.box(0.9, 1.1)
    reason = ci.RobustInvariance(plant, ONE, U, D=D).solve().reason
    assert "A law with an offset" in reason and "disturbance is the cause" not in reason
    found = ci.RobustInvariance(ci.Model(1, 1, c=0), ONE, U, D=D).solve()
    assert (found.lam, found.k0.item()) == approx((0.1, -1), abs=1e-6)


def test_from_data_the_search_finds_that_law():
    random, (U, D) = np.random.default_rng(0), (ci.box(-2.5, 0.01), ci.box(0.9, 1.1))
    x, u = random.uniform(-3, 3, (2, 1, 100))
    data = ci.Data(u, x, x + u + random.uniform(0.9, 1.1, 100))
    assert "Try find_set" in ci.RobustInvariance(data, ONE, U, D=D).solve().reason
    assert ci.find_set(data, ONE, U, D=D).S >= ONE


def test_a_limit_on_the_state_that_s_breaks_is_no_fault_of_the_solver():
    r = ci.MinLambda(ci.Model(0.5, 1), ci.box(2), ci.box([1, 1])).solve()
    assert r.status == "infeasible" and "S itself reaches beyond the limits of U on x1" in r.reason


def test_too_few_rounded_samples_name_the_way_to_the_theorem():
    K, x = np.array([[0.379, -0.69]]), np.array([[1.0, 0.0], [0.0, 1.0]])
    arrays, loop = (K @ x, x), PAPER.model.A + PAPER.model.B @ K
    assert "pass resolution=0" in ci.MinLambda(ci.Data(*arrays, loop @ x), PAPER.S, PAPER.U).solve().reason
    found = ci.MinLambda(ci.Data(*arrays, loop @ x, resolution=0), PAPER.S, PAPER.U, method="paper").solve()
    assert found.lam == approx((PAPER.S.A @ loop @ PAPER.S.vertices.T).max(), abs=1e-6)


def test_a_gain_is_infeasible_if_the_disturbance_drives_the_state_out():
    # The least set of x+ = x / 2 + d is |x| <= 2.
    assert [ci.maximal_set(ci.Model(0.5), X=ci.box(size), D=1).status for size in (1.9, 2.1)] == [
        "infeasible",
        "certified",
    ]


def test_a_set_away_from_the_origin_is_not_ruled_out():
    # From 0 the state overshoots to 1.9, but it rests at 1 / 1.9 and keeps within 0.1 of that.
    plant, X = ci.Model(-0.9, np.empty((1, 0)), c=1), ci.box(0.9)
    assert ci.minimal_set(plant, D=0.01).S <= X
    assert ci.maximal_set(plant, X=X, D=0.01).status == "unverified"


@pytest.mark.slow
def test_a_gain_with_an_invariant_ellipsoid_is_never_infeasible():
    random = np.random.default_rng(0)
    step = np.block([[np.eye(3), 0.2 * (np.eye(3, k=-1) - np.eye(3))], [np.zeros((3, 3)), np.eye(3)]])
    model, noise = ci.Model(step, np.vstack([np.zeros((3, 3)), 0.2 * np.eye(3)])), random.normal(0, 0.006, (6, 500))
    x, u = random.uniform(-1, 1, (6, 500)), random.uniform(-1, 1, (3, 500))
    data = ci.Data(u, x, model.A @ x + model.B @ u + noise)
    plants = ci.consistent_plants(data, energy=noise @ noise.T + 0.0025 * np.eye(6)).in_service(D=0.03)
    X, U = ci.box([2, 2, 2, 3, 3, 3]), ci.box([2, 2, 2])
    found = ci.EllipsoidalInvariance(plants, X, U).solve()
    assert found and ci.maximal_set(plants, found.K, X, U).status != "infeasible"


def test_the_searches_say_that_they_are_local():
    log = ci.Model(0.9, 0.1).simulate(np.repeat([1, -1, 0.3, -0.4] * 5, 6), 0, d=np.sin(np.arange(120) ** 2)[None] / 10)
    found = ci.find_set(ci.Model(2, 1), ONE, ONE, D=0.6), ci.design(log, ci.box(0.01), ONE, every=1, memory=0)
    assert all(each.status == "infeasible" and "The search is local" in each.reason for each in found)


def test_the_campaign_would_catch_a_false_claim(monkeypatch):
    with claims() as made:
        ci.MinLambda(ci.Model(2, 1), ONE, ci.box(0.5)).solve()
        unanswered = Specification.unanswered
        with monkeypatch.context() as patch:
            patch.setattr(
                Specification, "unanswered", lambda self, _, *a, **kw: unanswered(self, "infeasible", *a, **kw)
            )
            ci.maximal_set(ci.Model(-0.9, 1, c=1), 0, ci.box(0.9), ONE, D=0.01)
    assert list(map(is_refuted, made)) == [False, True]
