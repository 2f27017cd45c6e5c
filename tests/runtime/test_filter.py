import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.checker import safe_inputs as module
from cvx_invariance.errors import NumericalError

from .. import plants
from ..plants import PAPER, SECOND_ORDER, A, B

S, U = PAPER.S, PAPER.U
NOISY = ci.Data(*plants.closed_loop_experiment(1000, 0.1))
SCALAR = ci.Model(1, 1)
HALVING = ci.verify(SCALAR, -0.5, ci.box(1), ci.box(1.5), D=0.1)


def test_the_nearest_safe_input_by_hand():
    # From x, the inputs from -0.9 - x to 0.9 - x are safe.
    guard = ci.SafetyFilter(SCALAR, HALVING)
    for x, wanted, safe in ((0.5, 5, 0.4), (0.5, -1.45, -1.4), (1, -1e12, -1.5), (-1, 0, 0.1)):
        assert guard(x, wanted) == approx([safe], abs=1e-7) and guard.inside
    assert_array_equal(guard(0.5, 0.123456789), [0.123456789])


def test_every_plant_that_fits_counts():
    # The samples leave a and b in [0.9, 1.1], so from x = 0.5 an input u > 0 may reach 0.55 + 1.1 u + 0.1.
    data = ci.Data([0, 1], [1, 0], [1, 1], resolution=0)
    guard = ci.SafetyFilter(data, ci.verify(data, -0.5, ci.box(1), D=0.1))
    assert guard(0.5, 9) == approx([0.35 / 1.1], abs=1e-7)
    assert guard(0.5, -9) == approx([-1.35 / 1.1], abs=1e-7)


def test_two_inputs_are_moved_along_the_normal():
    model = ci.Model(1, [[3, 4]])
    guard = ci.SafetyFilter(model, ci.verify(model, [[-0.1], [-0.1]], ci.box(1)))
    assert_allclose(guard(0, [2, 5]), [-1, 1], atol=1e-6)


@pytest.mark.parametrize(
    "plant", [PAPER.model, NOISY, ci.Family([PAPER.model, ci.Model(A, 0.9 * B)])], ids=["model", "data", "family"]
)
def test_a_reckless_operator_gets_close_to_the_limits_and_never_past(plant):
    r = ci.find_set(plant, ci.box([10, 10]), ci.box(2), D=0.1)
    guard = pickle.loads(pickle.dumps(ci.SafetyFilter(plant, ci.Result.from_json(r.to_json()))))
    random, x, reached = np.random.default_rng(0), np.zeros(2), []
    for wanted in np.repeat(random.choice([-50, 50], 25), 12):
        u = guard(x, wanted)
        assert guard.inside and abs(u[0]) <= 2
        x = A @ x + B @ u
        x = x + 0.1 * np.sign(r.S.A[(r.S.A @ x).argmax()])
        reached.append([(r.S.A @ x).max(), np.abs(x).max() / 10])
    assert (np.max(reached, axis=0) <= 1 + 1e-9).all() and np.max(reached, axis=0)[0] > 0.99


def test_a_history_and_an_operating_point():
    y, u = plants.second_order_log(400, 0.01)
    data = ci.Data.from_trajectory(y + 50, u + 20)
    steps = data.resampled(past=1).around(50, 20)
    r = ci.find_set(steps, ci.box(1), ci.box(1), D=0.01)
    guard = ci.SafetyFilter(data, r)
    guard.reset(y=50, u=20)
    random, z, outputs = np.random.default_rng(1), np.zeros(3), []
    for wanted in np.repeat(random.choice([0, 40], 15), 20):
        u = guard(z[0] + 50, wanted) - 20
        assert guard.inside and abs(u[0]) <= 1
        z = SECOND_ORDER.A @ z + SECOND_ORDER.B @ u + [0.01 * np.sign(z[0]), 0, 0]
        outputs.append((r.S.A @ z).max())
    assert 0.97 < max(outputs) <= 1 + 1e-9


def test_outside_the_set_it_applies_the_law_within_the_limits():
    guard = ci.SafetyFilter(SCALAR, HALVING)
    assert guard(2, 1) == approx([-1]) and not guard.inside
    assert guard(9, 1) == approx([-1.5])


def test_the_law_takes_over_when_the_solver_fails(monkeypatch):
    def fail(*_):
        raise NumericalError

    monkeypatch.setattr(module, "shortest", fail)
    assert ci.SafetyFilter(SCALAR, HALVING)(0.5, 5) == approx([-0.25])


def test_an_input_that_the_data_never_moved_stays_put():
    run = ci.Model(A, [[0, 0.3], [1, 0]]).simulate(PAPER.data().U0 * [[1], [0]], [0, 0])
    guard = ci.SafetyFilter(run, ci.MinLambda(run, S, ci.box([7, 7])).solve())
    assert_allclose(guard([0, 0], [0.5, 3]), [0.5, 0], atol=1e-12)


def test_wrong_requests():
    for plant, result, message in (
        (SCALAR, ci.verify(SCALAR, 1, ci.box(1)), "not certified"),
        (PAPER.model, HALVING, r"\(states, inputs\)"),
        (ci.Model(3, 1), HALVING, "does not hold for this plant"),
        (SCALAR, None, "must be a Result"),
    ):
        with pytest.raises(ci.InputError, match=message):
            ci.SafetyFilter(plant, result)
    with pytest.raises(ci.InputError, match="wanted"):
        ci.SafetyFilter(SCALAR, HALVING)(0, np.nan)


def test_exact_data_that_start_at_rest():
    u = np.repeat([0, 0, *np.random.default_rng(0).uniform(-1, 1, 30)], 4)
    data = ci.Model(0.9, 0.1).simulate(u, x0=0)
    guard = ci.SafetyFilter(data, ci.verify(data, -1, ci.box(0.05), ci.box(1)))
    assert guard(0.05, wanted=1) == approx([0.05], abs=1e-6)  # 0.9 * 0.05 + 0.1 u <= 0.05
