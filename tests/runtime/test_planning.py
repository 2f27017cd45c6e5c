"""The controller and the filter of an implicit set."""

from unittest import mock

import daqp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci

from ..plants import dithered_log, lqr, platoon

CART, X, U = ci.Model([[1, 0.5], [0, 1]], [0.125, 0.5]), ci.box([5, 3]), ci.box(1)
RESULT = ci.implicit_set(CART, X, U, 0.02, K=lqr(CART), horizon=12)


def run(model, input_for, x, steps, d=0.0):
    states = [np.array(x, dtype=float)]
    for _ in range(steps):
        states.append(model.A @ states[-1] + model.B @ input_for(states[-1]) + d)
    return np.array(states)


@pytest.mark.parametrize("x", [[3.0, 1.5], [4.5, 0.6], [0.0, 2.8]])
def test_the_filter_gives_the_largest_input_that_has_a_plan(x):
    P, guard = RESULT.S.P, ci.SafetyFilter(CART, RESULT)
    first = linprog(-np.eye(12)[0], P.A[:, 2:], P.b - P.A[:, :2] @ x, bounds=(None, None)).x[0]
    largest = lqr(CART)[0] @ x + first
    assert largest < 1 and guard(x, 1e12) == approx([largest], abs=1e-5) and guard.inside and guard.stepped_in
    assert guard(x, largest - 1e-4) == [largest - 1e-4] and not guard.stepped_in


def test_an_input_at_its_limit_passes_unchanged():
    guard = ci.SafetyFilter(CART, RESULT)
    assert guard([0, 0], 1) == [1] and not guard.stepped_in


def test_nearest_is_in_physical_units():
    # x+ = x + u1 + u2 <= 1 is the only limit that binds.
    plant = ci.Model(1, [[1, 1]])
    guard = ci.SafetyFilter(plant, ci.implicit_set(plant, ci.box(1), ci.box([3, 30])))
    assert guard(0, [2, 1]) == approx([1, 0], abs=1e-4)


def test_the_gain_alone_would_leave_the_limits_where_the_law_keeps_them():
    gentle = lqr(ci.Model(CART.A, CART.B / 30)) / 30
    r, start = ci.implicit_set(CART, X, U, K=gentle, horizon=12), [0.4, 3]
    assert start in r.S and run(CART, lambda x: np.clip(gentle @ x, -1, 1), start, 30)[:, 0].max() > 5.5
    states = run(CART, r.controller(), start, 200)
    assert X.contains(states).all() and states[-1] == approx([0, 0], abs=1e-3)


@pytest.mark.parametrize("flag", [-1, -4])
def test_the_last_plan_goes_on_when_the_solver_fails_for_good(flag):
    guard = ci.SafetyFilter(CART, RESULT)
    rushing = run(CART, lambda x: guard(x, 1), [-4, 0], 7, 0.02)[-1]
    with mock.patch.object(daqp, "solve", lambda H, *_, **__: (np.zeros(len(H)), 0.0, flag, {})):
        states = run(CART, lambda x: guard(x, 1), rushing, 60, 0.02)
        assert rushing[1] > 2 and X.contains(states).all() and guard.inside
        guard.reset()
        assert X.contains(run(CART, lambda x: guard(x, 1), rushing, 60, 0.02)).all() and guard.inside


def test_outside_the_set_it_brakes_and_comes_back():
    guard = ci.SafetyFilter(CART, RESULT)
    assert guard([4, 3], 1) == [-1] and not guard.inside and guard.stepped_in
    assert run(CART, lambda x: guard(x, 1), [4, 3], 40)[-1] in RESULT.S and guard.inside
    assert RESULT.control([[4, 3], [-1e100, 0]]) == approx(np.array([[-1], [1]]))


def test_a_bad_argument_leaves_the_plan_as_it_was():
    guard = ci.SafetyFilter(CART, RESULT)
    x = run(CART, lambda x: guard(x, 1), [-4, 0], 7)[-1]
    plan = guard._loop._applied.copy()
    with pytest.raises(ci.InputError, match="wanted"):
        guard(x, np.nan)
    assert (guard._loop._applied == plan).all()


def test_set_points_reach_to_one_disturbance_from_the_limit():
    # At rest at x, the next state may be x + 0.1, and any state in X can be held.
    plant = ci.Model(0.5, 1)
    points = ci.SafetyFilter(plant, ci.implicit_set(plant, ci.box(9, 11), ci.box(20), 0.1)).set_points
    assert np.ravel(points.bounds) == approx([9.1, 10.9], abs=1e-4) and 10.8 in points and 10.95 not in points


def test_tracking_a_platoon_from_noisy_data():
    model, x, u = plant = platoon(3)
    data = dithered_log(*plant, 500, 0.005)
    guard = ci.SafetyFilter(data, ci.implicit_set(data, ci.box(x), ci.box(u), 0.005 * x))
    states = run(model, lambda y: guard.track(y, [1, -1, 9, 0, 0, 0]), 0 * x, 300, np.r_[0, 0, 0, 0.004 * x[3:]])
    assert states[-1, :2] == approx([1, -1], abs=0.05) and 1.8 < states[-1, 2] < 2
    assert ci.box(x).contains(states).all() and not guard.surprised
    assert states[-1, 2] == approx(guard.set_points.bounds[1][2], abs=0.1)
    guard.track(states[-1] - 0.1, 0 * x)
    assert guard.surprised
