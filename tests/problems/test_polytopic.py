"""`PolytopicInvariance`. The areas are from an independent prototype of the same program."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

from ..plants import PAPER, A, B, closed_loop_experiment, cube_plant

X, U, MODEL = ci.box([10, 10]), ci.box(2), PAPER.model
CORNERS = 0.1 * ci.box([1, 1]).vertices


def problem(plant=MODEL, **options):
    return ci.PolytopicInvariance(plant, X, U, D=0.1, **options)


def assert_holds_the_true_plant(r, limits=X):
    following = r.S.vertices @ A.T + r.control(r.S.vertices) @ B.T
    assert ((following[:, None] + CORNERS) @ r.S.A.T <= r.S.b + 1e-6).all() and r.S <= limits


@pytest.mark.parametrize(("normals", "area"), [(16, 276.7), (32, 290.3)])
def test_the_largest_set(normals, area, solver):
    r = problem(template=normals).solve(solver)
    assert r and r.S.volume == approx(area, abs=0.06)
    assert_holds_the_true_plant(r)


def test_the_tube():
    p = problem()
    r = p.solve(objective=cp.Minimize(cp.sum(p.offsets)))
    assert r.S.volume == approx(0.177, abs=5e-4)
    assert_holds_the_true_plant(r)


@pytest.mark.parametrize(("T", "area"), [(30, 279.9), (100, 288.4), (1000, 290.0)])
def test_from_noisy_samples(T, area):
    r = problem(ci.Data(*closed_loop_experiment(T, 0.1))).solve()
    assert 0.98 * area < r.S.volume < 290.3
    assert_holds_the_true_plant(r)


def test_the_working_set_reaches_the_complete_optimum():
    p = problem(ci.Data(*closed_loop_experiment(30, 0.1)), template=12)
    assert p.solve() and p.solved is not p.problem
    assert p.solved.value == approx(p.problem.solve("HIGHS"), abs=1e-6) and p.result()


def test_the_unknowns_are_in_the_users_units():
    limits = ci.box([2, -5], [9, 5])
    p = ci.PolytopicInvariance(MODEL, limits, ci.box(0.1, 4), D=0.1, template=8)
    r = p.solve()
    assert_holds_the_true_plant(r, limits)
    assert_allclose(r.S.support(p.normals), p.offsets.value, atol=1e-7)
    assert_allclose(r.S.bounds, [p.vertices.value.min(axis=0), p.vertices.value.max(axis=0)], atol=1e-6)
    assert p.inputs.value.min() >= 0.1 - 1e-9 and r.control(r.S.vertices).min() >= 0.1 - 1e-9


def test_a_level_below_one():
    # x+ = 2 x + u with |u| <= 3: the end r goes to 2 r - 3 <= r / 2.
    p = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(10), ci.box(3))
    assert np.ravel(p.solve(lam=0.5).S.bounds) == approx([-2, 2])
    assert np.ravel(p.solve().S.bounds) == approx([-3, 3])


def test_constraints_labels_and_duals():
    # There the optimum is 2 r / 10 with r = 3 scale, so the input limit is worth 0.6.
    p = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(10), ci.box(3))
    p.solve()
    assert {each.label: each for each in p.solved.constraints}["limits"].dual_value == approx(0.6)
    assert np.ravel(p.solve(constraints=[p.vertices <= 1]).S.bounds) == approx([-3, 1])


def test_a_template_that_is_not_simple():
    octahedron = ci.Polyhedron.from_vertices(np.vstack([np.eye(3), -np.eye(3)]))
    r = ci.PolytopicInvariance(ci.Model(0.5 * np.eye(3), np.ones(3)), octahedron, template=octahedron).solve()
    assert r and r.S.volume == approx(4 / 3)


def test_a_certified_set_is_feasible_as_its_own_template():
    given = ci.maximal_set(MODEL, [0.2, -0.4], X, U, D=0.1).S
    p = problem(template=given)
    assert p.solve(constraints=[p.offsets >= given.support(p.normals) - 1e-6]).S.volume > given.volume


@pytest.mark.parametrize(
    ("limit", "D", "status", "words"),
    [(0.05, 0.1, "infeasible", "The input limit is the cause"), (3, 11, "infeasible", "Another template")],
)
def test_no_set(limit, D, status, words):
    r = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(10), ci.box(limit), D=D).solve()
    assert r.status == status and words in r.reason


def test_your_constraints_as_the_cause():
    p = problem(template=8)
    assert "Your constraints are the cause" in p.solve(constraints=[p.offsets <= 1e-3]).reason


def test_a_flat_optimum_is_unverified():
    r = ci.PolytopicInvariance(ci.Model([[2, 0], [0, 0.5]], [0, 1]), X, U, template=8).solve()
    assert r.status == "unverified" and "flat" in r.reason


def test_a_wrong_answer_is_refuted():
    p = problem(template=8)
    p.solve()
    (inputs,) = p.inputs.variables()
    inputs.value = 0 * inputs.value
    assert p.result().status == "unverified"


@pytest.mark.parametrize(
    ("template", "words"),
    [(2, "at least 3"), (np.eye(2), "unbounded"), (ci.box([1, 1, 1]), "3 dimensions"), (10**6, "Too many normals")],
)
def test_bad_templates(template, words):
    with pytest.raises(ci.InputError, match=words):
        problem(template=template)


def test_too_many_vertices():
    with pytest.raises(ci.LimitError, match="vertices in template"):
        ci.PolytopicInvariance(cube_plant(8, 2)[0], ci.box(np.ones(8)), template=200)


def test_compare_and_pickles_keep_the_template():
    p = pickle.loads(pickle.dumps(problem(template=16)))
    assert p.solve().S.volume == approx(276.7, abs=0.06)
    assert set(ci.compare(p, ["HIGHS", "CLARABEL"]).status) == {"certified"}


def test_the_filter_holds_the_true_plant_at_both_ends():
    plants = ci.consistent_plants(ci.Data(*closed_loop_experiment(100, 0.1)), 0.1)
    r = ci.Result.from_json(ci.PolytopicInvariance(plants, X, U).solve().to_json())
    guard, x, reached = ci.SafetyFilter(plants, r), np.zeros(2), []
    for wanted in np.repeat([50, -50], 40):
        following = A @ x + B @ guard(x, wanted) + CORNERS
        x = following[(following @ r.S.A.T).max(axis=1).argmax()]
        reached.append(x[0])
        assert (r.S.A @ x <= r.S.b + 1e-7).all()
    assert min(reached) < -9 and max(reached) > 9


def test_a_set_away_from_the_origin_needs_no_input_limits():
    result = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(2, 6)).solve()
    assert np.ravel(result.S.bounds) == approx([2, 6])
