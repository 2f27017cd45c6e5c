import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci

from .. import plants
from ..plants import K_BEST, PAPER, SECOND_ORDER, lqr, mass_chain

RAKOVIC, GAIN = ci.Model([[1, 1], [0, 1]], [1, 1]), np.array([[-1.17, -1.03]])


def cube(n, size):
    return size * np.array(np.meshgrid(*[[-1.0, 1.0]] * n)).reshape(n, -1).T


def least_support(model, K, corners, rows):
    """The sum of D's support along the rows, pushed through the closed loop."""
    total = np.zeros(len(rows))
    while np.abs(rows).max() > 1e-12:
        total, rows = total + (rows @ corners.T).max(axis=1), rows @ (model.A + model.B @ K)
    return total


def assert_invariant(r, model, corners):
    for row, end in list(zip(r.S.A, r.S.b, strict=True))[:: 1 + len(r.S.A) // 25]:
        reach = -linprog(-row @ (model.A + model.B @ r.K), r.S.A, r.S.b, bounds=(None, None)).fun
        assert reach + row @ model.B @ r.k0 + (corners @ row).max() <= end + 2e-6


def assert_tight(r, model, corners, tol=0.01):
    rows = np.vstack([np.eye(model.n), r.K, -np.eye(model.n), -r.K])
    least, found = least_support(model, r.K, corners, rows), r.S.support(rows)
    half = (least + np.roll(least, len(rows) // 2)) / 2
    assert (found >= least - 1e-7).all() and (found <= least + tol * np.maximum(np.abs(least), half / 100)).all()
    assert_invariant(r, model, corners)


@pytest.mark.parametrize("tol", [0.01, 1e-4])
def test_the_example_of_rakovic_et_al(tol):
    r = ci.minimal_set(RAKOVIC, GAIN, D=1, tol=tol)
    assert_allclose(r.S.bounds[1], [1.2987, 2.5974], rtol=tol + 2e-5)
    assert_allclose(r.band, [[-1.2987, -2.5974], [1.2987, 2.5974]], atol=1e-4)
    assert_tight(r, RAKOVIC, cube(2, 1), tol)


@pytest.mark.parametrize(("masses", "period"), [(1, 0.02), (2, 0.1), (5, 0.5)])
def test_slow_poles_and_many_states(masses, period):
    model = mass_chain(masses, period)
    assert_tight(ci.minimal_set(model, lqr(model), D=0.01), model, cube(model.n, 0.01))


@pytest.mark.parametrize(
    "corners",
    [[[0, -1], [0, 1]], [[0, 0], [1, 0], [0, 0.5]], [[3, 1], [3.2, 1], [3, 1.1]]],
    ids=["flat", "one-sided", "away"],
)
def test_lopsided_disturbances(corners):
    r = ci.minimal_set(PAPER.model, K_BEST, D=ci.Polyhedron.from_vertices(corners))
    assert_tight(r, PAPER.model, np.array(corners))
    again = ci.Result.from_json(r.to_json())
    assert_allclose(again.lyapunov(r.S.vertices), 1.0, atol=1e-7)
    assert len(again.plot()) == 4


def test_a_tube_from_noisy_data_holds_the_true_plants():
    r = ci.minimal_set(ci.Data(*plants.closed_loop_experiment(100, 0.1)), K_BEST, D=0.1)
    assert_tight(r, PAPER.model, cube(2, 0.1), tol=0.05)


def test_a_tube_for_a_family():
    r = ci.minimal_set(plants.tube_family(), [-2, -1], D=0.1)
    for model in plants.tube_family().models:
        assert_invariant(r, model, cube(2, 0.1))


def test_a_tube_with_a_history():
    data, K = ci.Data.from_trajectory(*plants.second_order_log(400, 0.01), past=1), [[-2, 0.8, -0.2]]
    r = ci.minimal_set(data, K, D=0.01)
    corners = np.array([[0.01, 0, 0], [-0.01, 0, 0]])
    assert_tight(r, SECOND_ORDER, corners, tol=0.05)
    least = least_support(SECOND_ORDER, r.K, corners, np.eye(1, 3))
    assert least <= r.band[1] <= 1.05 * least


def test_the_band_is_in_physical_units():
    # x+ = 0.5 x + 10 + d, with |d| <= 1, settles at 20 ± 2.
    r = ci.verify(ci.Model(0.5, 1, 10), 0, ci.box(30), D=1)
    assert np.ravel(r.band) == approx([18, 22], abs=1e-6)
    run = ci.Model(0.5, 1, 10).simulate([1, -2, 0.5, 3, 1], 0)
    assert np.ravel(ci.verify(run.around(19, 0), 0, ci.box(5)).band) == approx([20, 20], abs=1e-6)
    assert ci.verify(ci.Model(2, 1), 0, ci.box(1)).band is None


def test_wrong_requests():
    for K, options, message in (
        (-GAIN, {"D": 1}, "unstable"),
        (GAIN, {}, "Give D"),
        (GAIN, {"D": 1, "tol": 0}, "tol"),
        (GAIN, {"D": [1, 1, 1]}, "D"),
        ([1, 2, 3], {"D": 1}, "K"),
    ):
        with pytest.raises(ci.InputError, match=message):
            ci.minimal_set(RAKOVIC, K, **options)
