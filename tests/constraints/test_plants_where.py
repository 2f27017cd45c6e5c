import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci

from ..campaign import noise_models
from ..plants import PAPER, samples_with_a_ball

A, B, c = cp.Variable((2, 2)), cp.Variable((2, 1)), cp.Variable(2)
TRUE = PAPER.model
DATA = samples_with_a_ball(TRUE, 30, 0.3)
FOLLOWING = A @ DATA.X0 + B @ DATA.U0
IN_A_BOX = [A >= -2, A <= 2, B >= 0, B <= 1]


def by_lps(rules):
    """The ends of each entry of [A B], by CVXPY on the constraints as they are."""
    entries, direction = cp.hstack([A, B]), cp.Parameter((2, 3))
    problem, ends = cp.Problem(cp.Minimize(cp.sum(cp.multiply(direction, entries))), rules), np.empty((2, 2, 3))
    for side, row, column in np.ndindex(ends.shape):
        direction.value = (-1) ** side * np.outer(np.eye(2)[row], np.eye(3)[column])
        ends[side, row, column] = (-1) ** side * problem.solve("CLARABEL")
    return ends


def test_a_box_of_noise_written_by_hand_gives_the_plants_that_fit():
    stated = ci.plants_where(A, B, [FOLLOWING - DATA.X1 <= 0.3, DATA.X1 - FOLLOWING <= 0.3], D=0.3)
    fitted = ci.consistent_plants(DATA, 0.3)
    assert_allclose(stated.bounds, fitted.bounds, atol=1e-7)
    p = ci.RobustInvariance(pickle.loads(pickle.dumps(stated)), PAPER.S, PAPER.U)
    expected = ci.RobustInvariance(fitted, PAPER.S, PAPER.U).solve().lam
    assert [p.solve().lam, p.problem.solve("HIGHS")] == approx([expected] * 2, abs=1e-6)
    assert len(stated.row(0).A) == len(fitted.row(0).A)


def test_saturated_readings():
    top, theta = 3.0, np.vstack([DATA.X0, DATA.U0]).T
    readings = np.clip(DATA.X1, -top, top)
    low, high = np.where(readings > -top, readings - 0.3, -np.inf), np.where(readings < top, readings + 0.3, np.inf)
    plants = ci.plants_where(A, B, [low <= FOLLOWING, high >= FOLLOWING])
    rows, ends = np.vstack([theta, -theta]), np.append(high[1], -low[1])
    least = linprog([0, 0, 1], rows[np.isfinite(ends)], ends[np.isfinite(ends)], bounds=(None, None)).fun
    assert plants.bounds[0][1, 2] == approx(least)
    assert plants.contains(TRUE)


def test_sums_and_signs_leave_a_flat_polytope():
    plants = ci.plants_where(A, B, [A >= 0, cp.sum(A, axis=0) == 1, B == TRUE.B])
    corners = sorted(each.A[0].round(9).tolist() for each in plants.family().models)
    assert corners == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert_allclose(plants.row(1).bounds, [[0, 0, 1], [1, 1, 1]], atol=1e-9)
    assert np.abs(plants.centre.A - 0.5).max() < 0.3
    assert all(plants.contains(each) for each in plants.sample(10, seed=0))
    assert not plants.contains(ci.Model(np.full((2, 2), 0.49), TRUE.B))
    # Such an A keeps the sum of the magnitudes, and can put all of it into one state.
    assert ci.verify(plants, [0, 0], [[1, 1], [1, -1], [-1, 1], [-1, -1]], lam=1).lam == approx(1)
    assert ci.verify(plants, [0, 0], ci.box([1, 1])).lam == approx(2)


@pytest.mark.parametrize("D", [0.3, ci.Ellipsoid(0.09 * np.eye(2))], ids=["box", "ball"])
def test_among_cuts_the_plants_that_fit(D):
    facts = [A[0, 0] + A[1, 1] == 2, B[0, 0] == 0, A[0, 1] <= 0.5]
    order = np.inf if np.isscalar(D) else 2
    plants = ci.plants_where(A, B, facts, among=ci.consistent_plants(DATA, D))
    assert_allclose(plants.bounds, by_lps([*facts, cp.norm(DATA.X1 - FOLLOWING, order, axis=0) <= 0.3]), atol=1e-6)
    assert plants.contains(TRUE)
    assert plants.D.bounds[1] == approx([0.3, 0.3])


def test_among_keeps_the_data_their_doubts_and_both_noises():
    plants = ci.consistent_plants(PAPER.data(noise=0.02), 0.02).in_service(D=0.05)
    cut = ci.plants_where(A, B, [B == TRUE.B], among=plants)
    before, after = (ci.verify(each, [0.42, -0.61], PAPER.S, PAPER.U) for each in (plants, cut))
    assert after.lam < before.lam
    assert set(after.assumptions) > set(before.assumptions) and "Not tested by the log" in before.assumptions[-1]
    more = cut.updated(PAPER.data(noise=0.02, seed=1))
    assert (more.bounds[0][:, 2] == more.bounds[1][:, 2]).all()
    assert ci.verify(more, [0.42, -0.61], PAPER.S, PAPER.U).lam < after.lam


def test_knowledge_makes_up_for_an_input_that_only_followed_the_state():
    u = np.array([[0.4, -0.6]]) @ DATA.X0
    closed_loop = ci.Data(u, DATA.X0, DATA.X1 + TRUE.B @ (u - DATA.U0))
    plants = ci.plants_where(A, B, [B == TRUE.B], among=ci.consistent_plants(closed_loop, 0.3))
    expected = by_lps([B == TRUE.B, cp.abs(closed_loop.X1 - A @ DATA.X0 - B @ u) <= 0.3])
    assert_allclose(plants.bounds, expected, atol=1e-6)


def test_among_a_family():
    family = ci.Family([ci.Model(share * TRUE.A, share * TRUE.B) for share in (0.5, 1.5)])
    plants = ci.plants_where(A, B, [B[1, 0] >= 1], among=ci.consistent_plants(family))
    assert [ends[0, 0] for ends in plants.bounds] == approx([0.8, 1.2], abs=1e-6)
    assert not plants.contains(ci.Model(1.2 * TRUE.A, TRUE.B))


def test_attributes_parameters_and_a_constant_term():
    a, b = cp.Variable((1, 1), bounds=[1.9, 2.1]), cp.Variable(1, nonneg=True)
    offset, top = cp.Variable(1), cp.Parameter(value=1.5)
    plants = ci.plants_where(a, b, [b <= top, 2 * offset <= b, offset >= -1, a <= np.inf], c=offset)
    assert_allclose(plants.bounds, [[[1.9, 0, -1]], [[2.1, 1.5, 0.75]]], atol=1e-7)
    assert a.value is None


def test_an_unbounded_set_can_wait_for_data():
    prior = ci.plants_where(A, B, [A[0] >= 0], D=0.3)
    assert prior.bounds[0][0].tolist() == [0, 0, -np.inf]
    assert prior.contains(TRUE)
    for call in (lambda: ci.RobustInvariance(prior, PAPER.S), lambda: prior.centre, lambda: prior.sample(1)):
        with pytest.raises(ci.InputError, match=r"unbounded: nothing bounds A\[0, 0\]"):
            call()
    assert ci.RobustInvariance(prior.updated(DATA), PAPER.S, PAPER.U).solve()


@pytest.mark.parametrize(
    ("rules", "options", "words"),
    [
        ([*IN_A_BOX, A[0, 0] + A[1, 1] >= 5], {}, r"contradiction in constraints\[1\] and constraints\[4\]"),
        ([A[0, 0] + A[1, 1] >= 5, cp.trace(A) <= 4], {}, r"contradiction in constraints\[0\] and constraints\[1\]"),
        ([B == 2 * TRUE.B], {"among": ci.consistent_plants(DATA, 0.3)}, r"fits the data meets constraints\[0\]"),
        ([A >= 0, cp.abs(B) <= 1], {}, r"constraints\[1\] is not linear"),
        ([A @ A <= 1], {}, "not linear"),
        ([A >> 0], {}, "not linear"),
        ([A <= cp.Variable(name="t")], {}, "variable t, which is not A, B or c"),
        ([c <= 1], {}, "which is not A, B or c"),
        ([A <= cp.Parameter(name="top")], {}, "parameter top, which has no value"),
        ([A <= np.nan], {}, "NaN"),
        ([A >= np.inf], {}, "no plant can meet"),
        ([True], {}, "must be a CVXPY constraint"),
        ([], {"among": DATA}, "among must be Plants"),
        ([], {"among": ci.consistent_plants(ci.Model(1, 1))}, r"among has \(1, 1\)"),
        ([], {"among": ci.consistent_plants(TRUE), "c": c}, "no constant term"),
        ([], {"among": ci.consistent_plants(TRUE, 0.1), "D": 0.2}, "in_service"),
    ],
)
def test_refusals(rules, options, words):
    with pytest.raises(ci.InputError, match=words):
        ci.plants_where(A, B, rules, **options)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (A, TRUE.B, "B must be a cvxpy.Variable"),
        (A, A, "different variables"),
        (B, cp.Variable(2), r"A must have shape \(n, n\)"),
        (A, cp.Variable(3), r"B must have shape \(2, m\)"),
        (cp.Variable((2, 2), symmetric=True), B, "attribute symmetric"),
        (cp.Variable((50, 50)), cp.Variable(50), "Too many entries"),
    ],
)
def test_the_unknowns_must_make_a_plant(first, second, words):
    with pytest.raises(ci.InputError, match=words):
        ci.plants_where(first, second, [])


@pytest.mark.slow
def test_no_false_certificate_with_noise_on_the_boundary():
    outcomes = [noise_models.constrained(seed) for seed in range(12)]
    assert not any(each.broken for each in outcomes)
    assert sum(each.status == "certified" for each in outcomes) >= 5


@pytest.mark.parametrize(
    "same",
    [
        lambda A: A**1,
        lambda A: cp.real((1 + 2j) * A),
        lambda A: cp.cumsum(cp.vstack([A, 0 * A]))[1:],
        lambda A: cp.upper_tri(cp.bmat([[0 * A, A], [0 * A, 0 * A]])),
    ],
)
def test_any_affine_atom_counts_with_its_coefficients(same):
    # With a + b <= 1 and b <= 2, the plant a = -0.5, b = 1.5 takes the gain -0.4 to the level 1.1.
    A, B = cp.Variable((1, 1)), cp.Variable((1, 1))
    plants = ci.plants_where(A, B, [A >= -0.5, A <= 0.5, B >= 0.5, B <= 2, same(A) + B <= 1])
    assert ci.verify(plants, -0.4, ci.box(1)).lam == pytest.approx(1.1, abs=1e-6)


def test_the_upper_triangle_is_bounded_entry_by_entry():
    A, B = cp.Variable((3, 3)), cp.Variable((3, 1))
    plants = ci.plants_where(A, B, [cp.upper_tri(A) >= np.array([[0.1], [0.2], [0.3]]), A >= 0, A <= 1, B == 1])
    assert plants.bounds[0][:, :3] == pytest.approx(np.array([[0, 0.1, 0.2], [0, 0, 0.3], [0, 0, 0]]), abs=1e-6)


def test_coefficients_that_miss_the_values_are_refused(monkeypatch):
    A, B = cp.Variable((1, 1)), cp.Variable((1, 1))
    monkeypatch.setattr(cp.Power, "numeric", lambda self, values: 2 * values[0])
    with pytest.raises(ci.InputError, match=r"do not give the values of constraints\[1\]"):
        ci.plants_where(A, B, [B == 1, A**1 <= 1])


def test_an_atom_that_compiles_to_a_cone_is_named():
    A, B = cp.Variable((1, 1)), cp.Variable((1, 1))
    with pytest.raises(ci.InputError, match="the atom abs"):
        ci.plants_where(A, B, [B == 1, A + 0 * cp.abs(A) <= 1])
