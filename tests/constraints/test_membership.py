"""`contained` and `safe_input`, alone and in an MPC."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.constraints import contained, safe_input

from ..plants import scattered_samples

CART, X, U = ci.Model([[1, 0.5], [0, 1]], [0.125, 0.5]), ci.box([5, 3]), ci.box(1)
DATA = ci.Data(*scattered_samples(CART, 200, 0.02))


@pytest.mark.parametrize(
    ("S", "reach"),
    [
        (ci.box([1, 2], [3, 4]), [7, -3]),
        ((np.vstack([np.eye(2), -np.eye(2)]), np.ones(4)), [2, 2]),
        (ci.Ellipsoid(np.diag([9, 16])), [5, 5]),
        (np.ones((2, 1)) @ ci.Ellipsoid(4), [4, 4]),
        (ci.Projection(ci.box([1, 1, 2]) @ [[1, 0, -1], [0, 1, -1], [0, 0, 1]], 2) + np.array([10, 0]), [16, -4]),
        (ci.Projection(ci.box([1, 2]), 2), [3, 3]),
    ],
    ids=["box", "pair", "ellipsoid", "flat ellipsoid", "projection", "nothing hidden"],
)
def test_each_column_may_reach_as_far_as_the_set(S, reach):
    x = cp.Variable((2, 2))
    cp.Problem(cp.Maximize(cp.sum(x @ [1, -1])), contained(x, S)).solve("CLARABEL")
    assert x.value.sum(axis=0) * [1, -1] == approx(reach, abs=1e-6)


def test_bad_arguments():
    result = ci.implicit_set(CART, X, U)
    for call, words in [
        (lambda: contained(cp.Variable(3), result.S), "shape"),
        (lambda: contained(cp.square(cp.Variable(2)), X), "affine"),
        (lambda: safe_input(CART, result, cp.Variable((2, 3)), cp.Variable((1, 2))), "column for each point"),
        (lambda: safe_input(CART, result.S, [0, 0], 0), "must be a Result"),
        (lambda: safe_input(ci.Model(2 * CART.A, CART.B), result, [0, 0], 0), "does not hold"),
        (lambda: safe_input(CART, ci.implicit_set(CART, X, U, 9), [0, 0], 0), "not certified"),
        (lambda: safe_input(CART, ci.EllipsoidalInvariance(CART, X, U).solve(), [0, 0], 0), "Ellipsoid"),
    ]:
        with pytest.raises(ci.InputError, match=words):
            call()


@pytest.mark.parametrize("search", [ci.implicit_set, ci.find_set, ci.control_invariant_set])
def test_safe_input_is_the_filter_in_physical_units(search):
    point = np.array([100.0, 0.0])
    data = ci.Data(DATA.U0, DATA.X0 + point[:, None], DATA.X1 + point[:, None]).around(point, 0)
    result, u = search(data, X, U, D=0.02), cp.Variable((1, 3))
    guard, states = ci.SafetyFilter(data, result), point + np.array([[0, 0], [2, 1], [-3, 0.5]])
    cp.Problem(cp.Maximize(cp.sum(u)), safe_input(data, result, states.T, u)).solve("HIGHS")
    assert u.value[0] == approx([guard(x, 9)[0] for x in states], abs=1e-5)
    outside = cp.Problem(cp.Minimize(0), safe_input(data, result, [105.1, -1], cp.Variable()))
    assert outside.solve("HIGHS") == np.inf


@pytest.mark.parametrize("search", [ci.implicit_set, ci.find_set])
def test_an_mpc_with_a_wrong_model_stays_feasible_and_safe(search):
    result, now, x, u = search(DATA, X, U, D=0.02), cp.Parameter(2), cp.Variable((2, 4)), cp.Variable((1, 3))
    rules = [x[:, 0] == now, x[:, 1:] == 0.8 * CART.A @ x[:, :-1] + CART.B @ u, *safe_input(DATA, result, now, u[:, 0])]
    mpc, now.value, peak = cp.Problem(cp.Minimize(cp.sum_squares(x[0] - 20) + cp.sum_squares(u)), rules), [0, 0], 0
    for _ in range(25):
        mpc.solve("CLARABEL")
        now.value = CART.A @ now.value + CART.B @ u.value[:, 0] + 0.02
        assert mpc.status == "optimal" and abs(u.value[0, 0]) <= 1 + 1e-6
        peak = max(peak, now.value[0])
    assert 0.9 * result.S.bounds[1][0] < peak <= 5 + 1e-6
