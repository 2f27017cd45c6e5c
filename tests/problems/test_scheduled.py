"""Laws for scheduled plants. The areas are from an independent prototype."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

from ..plants import scheduled_samples, sheared

X, U, PLANT = ci.box([5, 5]), ci.box(2), sheared(0.6)
PUSHES = 0.05 * ci.box([1, 1]).vertices
LINE = ci.Scheduled(ci.Model(0, 1), [1], ci.box(1, 3))  # x+ = p x + u
GAIN = ci.Scheduled(ci.Model(2, 0), [[0, 1]], ci.box(1, 4))  # x+ = 2 x + p u
LINE_DATA = LINE.simulate([1, -3, 0.5, 2, -1], 1, p=[1, 3, 2, 1.5, 2.5])


@pytest.mark.parametrize("method", ["auto", "dual", "vertex", "exact", "box"])
def test_a_gain_for_each_vertex(method):
    # With |u| <= 2.5, p = 3 leaves the level 0.5.
    r = ci.MinLambda(LINE_DATA, ci.box(1), ci.box(2.5), method=method).solve()
    assert r.lam == approx(0.5, abs=1e-6) and r.K is None and r.corners.tolist() == [[1], [3]]
    assert r.gains[1, 0] == approx([-2.5, 0], abs=1e-6)


def test_the_unknown_has_every_gain(solver):
    p = ci.NominalContractivity(LINE_DATA, ci.box(1), lam=0.5)
    r = p.solve(solver, constraints=[p.K[0] == -1.25])
    assert p.K.shape == (2, 1) and r.gains[:, 0, 0] == approx([-1.25, -2.5], abs=1e-4)
    assert r.control(1, p=2) == approx([-1.875], abs=1e-4)


def test_the_complete_program_from_noisy_data():
    data = scheduled_samples(LINE, 30, ci.box(1), ci.box(3), 0.05)
    p = pickle.loads(pickle.dumps(ci.RobustInvariance(data, ci.box(1), ci.box(2.5), D=0.05)))
    r = p.solve()
    assert 0.55 <= r.lam == approx(p.problem.solve("HIGHS"), abs=1e-6) and p.result()


def test_an_input_for_each_vertex_of_both_sets():
    p = ci.ControlInvariance(LINE, ci.box(1), ci.box(2.5))
    r = p.solve()
    assert r.lam == approx(0.5) and p.inputs.shape == (2, 2) and r.inputs[1] == approx(-2.5 * r.vertices)


def test_mixing_is_caught_where_p_moves_B():
    # Each gain is dead-beat at its own vertex, but halfway their mix gives 2 + 2.5 (-1.25) = -1.125.
    gains = [[[-2.0]], [[-0.5]]]
    assert all(ci.verify(ci.Model(2, p), K, ci.box(1)) for p, K in zip((1, 4), gains, strict=True))
    for r in (ci.verify(GAIN, gains, ci.box(1)), ci.maximal_set(GAIN, gains, ci.box(1))):
        assert not r and "p does not move B" in r.reason


def test_one_gain_serves_where_p_moves_B():
    # |2 + K| = |2 + 4 K| at K = -0.8.
    r = ci.ModelBased.from_system(GAIN, ci.box(1)).solve()
    assert r.best_lam == approx(1.2) and "laws that ignore p" in r.reason


def test_a_proof_where_p_moves_B_speaks_only_of_laws_that_ignore_p():
    r = ci.control_invariant_set(GAIN, ci.box(1), ci.box(5), D=0.01)
    assert r.status == "infeasible" and "laws that ignore p" in r.reason


def test_verify_and_maximal_set_take_the_gains():
    assert ci.verify(LINE, [-1.25, -2.5], ci.box(1)).lam == approx(0.5)
    assert ci.verify(LINE, -2, ci.box(1), lam=1).lam == approx(1)
    assert ci.maximal_set(LINE, [-1.25, -2.5], ci.box(10), ci.box(5)).S.bounds[1] == approx([2])


def test_a_step_back():
    # From x = 1, p = 3 and u = -2 just reach the target.
    assert np.ravel(ci.controllable_set(LINE, ci.box(1), ci.box(10), ci.box(2)).bounds) == approx([-1, 1])


def test_for_every_plant_covers_all_of_P():
    h = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum(h)), ci.constraints.for_every_plant(LINE, [[1], [-1]], 2, -1, h)).solve("HIGHS")
    assert h.value == approx([5, -1])


@pytest.mark.parametrize(("size", "area"), [(0.6, 44.38), (1, 19.28)])
@pytest.mark.slow
def test_the_sheared_plant(size, area):
    assert 0.98 * area < ci.control_invariant_set(sheared(size), X, U, D=0.05).S.volume < area + 0.01


def test_a_template_where_p_moves_B():
    Z = np.array([[1, 1, 0], [0, 1, 1]])
    plant, U, D = ci.Scheduled(ci.Model(Z[:, :2], Z[:, 2]), [Z], ci.box(0.25)), ci.box(1), [0.25, 0]
    known, logged = (
        ci.PolytopicInvariance(each, X, U, D=D, template=50).solve().S.volume
        for each in (plant, scheduled_samples(plant, 100, X, U, D))
    )
    assert known == approx(26.9, abs=0.06) and 0.98 * 24.8 < logged < known


@pytest.fixture(scope="module")
def learnt():
    data = scheduled_samples(PLANT, 200, X, U, 0.05)
    return data, ci.PolytopicInvariance(data, X, U, D=0.05, template=16).solve()


def test_json_keeps_the_law(learnt):
    for r, x, p in ((learnt[1], [1, -0.5], 0.2), (ci.MinLambda(LINE_DATA, ci.box(1)).solve(), 0.5, 1.5)):
        again = ci.Result.from_json(r.to_json())
        assert again.to_json() == r.to_json() and len(again.plot()) == 4
        assert_allclose(again.controller()(x, p=p), r.control(x, p=p))


def test_the_filter_holds_the_true_plant_at_both_ends(learnt):
    data, r = learnt
    guard, random, x, reached = ci.SafetyFilter(data, r), np.random.default_rng(0), np.zeros(2), []
    for wanted in np.repeat([50, -50, 50], 30):
        p = random.choice([-0.6, 0.6, random.uniform(-0.6, 0.6)])
        following = np.array([[1, 0.5], [p, 1]]) @ x + [0, guard(x, wanted, p=p)[0]] + PUSHES
        x = following[r.lyapunov(following).argmax()]
        reached.append(r.lyapunov(x) * np.sign(x[0]))
        assert guard.inside
    assert -1 - 1e-7 <= min(reached) < -0.98 and 0.98 < max(reached) <= 1 + 1e-7


def test_the_filter_uses_p_where_the_law_cannot():
    plant = ci.Scheduled(ci.Model(0.5, 0), [[0, 1]], ci.box(1, 4))
    guard = ci.SafetyFilter(plant, ci.verify(plant, 0, ci.box(1)))
    assert [guard(0, 9, **given)[0] for given in ({}, {"p": 2}, {"p": 1})] == approx([0.25, 0.5, 1])


def test_a_law_that_needs_p_raises_without_it():
    r = ci.ModelBased.from_system(LINE, ci.box(1)).solve()
    for call in (r.control, r.controller(), lambda x: ci.SafetyFilter(LINE, r)(x, 0)):
        with pytest.raises(ci.InputError, match="pass the measured value as p"):
            call(0.5)
    with pytest.raises(ci.InputError, match="not for scheduled plants"):
        r.to_c()


def test_outside_P_the_input_keeps_to_U():
    r = ci.ModelBased.from_system(LINE, ci.box(1), ci.box(2.5)).solve()
    law, guard = r.controller(), ci.SafetyFilter(LINE, r)
    assert [*law(1, p=1e9), *guard(1, 0, p=3.01)] == approx([-2.5, -2.5]) and not (law.inside or guard.inside)


@pytest.mark.parametrize("other", [ci.Model(2, 1), ci.Scheduled(ci.Model(0, 1), [1], ci.box(1, 2)), GAIN])
def test_the_filter_refuses_another_plant(other):
    with pytest.raises(ci.InputError, match=r"scheduled|another P"):
        ci.SafetyFilter(other, ci.ModelBased.from_system(LINE, ci.box(1)).solve())


def test_the_range_of_p_is_not_blamed_on_the_data():
    data = scheduled_samples(GAIN, 200, ci.box(1), ci.box(1), 0.001)
    assert "The range of p is the cause" in ci.RobustInvariance(data, ci.box(1), D=0.001).solve().reason


def rounded_run(zero, seed=0, span=5):
    """x+ = (0.8 + 0.03 p) x + 0.5 u + d, with p logged on a scale whose 0 lies elsewhere."""
    x, u, p, d = np.random.default_rng(seed).uniform(-1, 1, (4, 1, 200)) * np.reshape([1, 1, span, 0.01], (4, 1, 1))
    following = (0.8 + 0.03 * p) * x + 0.5 * u + d
    return ci.Data(u.round(2), x.round(2), following.round(2), schedule=(p + zero).round(2))


@pytest.mark.parametrize("zero", [0, 293, -1e5])
def test_the_zero_of_the_schedule_does_not_matter(zero):
    P = ci.box(zero - 5, zero + 5)
    data = rounded_run(zero).scheduled_within(P)
    # At p = 5 the best gain within |u| <= 1 leaves 0.95 - 0.5, and d and the rounding add 0.01 each. The rest is
    # the data's uncertainty.
    assert 0.47 < ci.RobustInvariance(data, ci.box(1), ci.box(1), D=0.01).solve().lam < 0.5
    plants = ci.consistent_plants(data, 0.01)
    assert plants.contains(ci.Scheduled(ci.Model(0.8 - 0.03 * zero, 0.5), [[[0.03]]], P))
    assert not plants.contains(ci.Scheduled(ci.Model(0.9 - 0.03 * zero, 0.5), [[[0.03]]], P))


def test_a_fresh_run_is_validated_about_the_same_middle_of_p():
    x, u, p = np.random.default_rng(1).uniform([[-1], [-1], [3]], [[1], [1], [5]], (3, 50))
    fresh = ci.Data([u], [x], [(0.8 + 0.03 * p) * x + 0.5 * u], schedule=p + 293)
    assert ci.validate(rounded_run(293), 0.01, fresh)
