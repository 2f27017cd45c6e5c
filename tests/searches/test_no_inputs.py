"""A plant without inputs. The figures are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

SHIFT = ci.Model([[0, 2], [0, 0.25]])
HALF = ci.Model(0.5)


def test_verify():
    assert ci.verify(SHIFT, None, ci.box([4, 1])).lam == approx(0.5)
    assert ci.verify(SHIFT, S=ci.box([1, 1])).status == "infeasible"
    assert ci.verify(ci.Family([HALF, ci.Model(-0.7)]), S=ci.Ellipsoid(1), D=0.1).lam == approx(0.8, abs=1e-4)
    assert ci.verify(ci.Scheduled(HALF, [0.2], ci.box(1)), S=ci.box(1)).lam == approx(0.7)


def test_the_maximal_set_is_cut_by_the_next_state():
    assert_allclose(ci.maximal_set(SHIFT, X=ci.box([1, 1])).S.bounds[1], [1, 0.5])
    assert "The plant is unstable" in ci.maximal_set(ci.Model(2), None, ci.box(1)).reason


def test_the_minimal_set_is_the_sum_of_the_series():
    assert_allclose(np.ravel(ci.minimal_set(ci.Model(0.5, c=1), D=0.5, tol=1e-4).S.bounds), [1, 3], atol=1e-3)


def test_reachable_sets():
    reached = ci.reachable_sets(HALF, [4], D=1, steps=2)
    assert_allclose([np.ravel(each.bounds) for each in reached], [[1, 3], [-0.5, 2.5]], atol=1e-9)


def test_a_result_is_stored_drawn_and_checked_again():
    stored = ci.Result.from_json(ci.maximal_set(SHIFT, X=ci.box([1, 1]), D=0.05).to_json())
    assert stored.K.shape == (0, 2)
    assert "x+ = A x + d" in str(stored)
    assert ci.verify(SHIFT, stored)
    assert not ci.verify(ci.Model(1.1 * SHIFT.A), stored)
    assert len(stored.plot()) == 4


@pytest.mark.parametrize(
    "call",
    [
        lambda X: ci.find_set(HALF, X),
        lambda X: ci.MinLambda(HALF, X),
        lambda X: ci.ModelBased(0.5, None, X),
        lambda X: ci.ModelBased.from_system(HALF, X),
        lambda X: ci.EllipsoidalInvariance(HALF, X),
        lambda X: ci.control_invariant_set(HALF, X, X),
        lambda X: ci.controllable_set(HALF, X, X, X),
        lambda X: ci.verify(HALF, 1, X),
        lambda X: ci.verify(HALF, None, X, X),
        lambda X: ci.reachable_sets(HALF, X, X),
        lambda X: ci.verify(HALF, S=X).controller(),
        lambda X: ci.verify(HALF, S=X).to_c(),
        lambda X: ci.SafetyFilter(HALF, ci.verify(HALF, S=X)),
        lambda X: HALF.simulate([], 0),
    ],
)
def test_what_needs_an_input_says_so(call):
    with pytest.raises(ci.InputError, match="has no inputs"):
        call(ci.box(1))


@pytest.mark.parametrize("call", [ci.verify, ci.maximal_set])
def test_a_plant_with_inputs_needs_its_gain(call):
    with pytest.raises(ci.InputError, match="K is missing"):
        call(ci.Model(0.5, 1), None, ci.box(1))


TURN = np.array([[0.7, 0.3], [-0.3, 0.6]])


def free_run(T=200, noise=0.05, seed=0, x0=(1.0, 0.5)):
    random, x = np.random.default_rng(seed), [np.array(x0)]
    for _ in range(T):
        x.append(TURN @ x[-1] + random.uniform(-noise, noise, 2))
    return np.array(x)


def test_data_without_inputs_are_the_same_from_every_source(tmp_path):
    x = free_run()
    table = pd.DataFrame(x, columns=["x", "states"])
    table.to_csv(tmp_path / "log.csv", index=False)
    for data in (
        ci.Data(None, x[:-1].T, x[1:].T),
        ci.Data(np.empty((0, 200)), x[:-1].T, x[1:].T),
        ci.Data.from_trajectory(x),
        ci.Data.from_trajectory(table),
        ci.read_log(tmp_path / "log.csv", ["x", "states"], []),
    ):
        assert (data.n, data.m, data.U0.shape) == (2, 0, (0, 200)) and "0 inputs" in repr(data)
        assert_allclose(data.X1, x[1:].T, atol=1e-14)


def test_two_samples_leave_an_interval():
    # 0.5 = a ± 0.1 and 1.25 = 2 a ± 0.1.
    plants = ci.consistent_plants(ci.Data(None, [[1, 2]], [[0.5, 1.25]], resolution=0), 0.1)
    assert np.ravel(plants.bounds) == approx([0.575, 0.6]) and plants.worst(1, 1, []).A[0, 0] == approx(0.6)
    assert ci.verify(plants, S=ci.box(1)).lam == approx(0.7)
    assert ci.minimal_set(plants, tol=1e-3).S.bounds[1] == approx([0.25], abs=1e-3)
    assert ci.reachable_sets(plants, [1], steps=1)[0].bounds[1] == approx([0.7])


@pytest.mark.parametrize(
    "noise", [{"D": 0.05}, {"energy": 0.22}, {"sigma": 0.03}, {"D": 0.05, "sensor": 1e-3}], ids=str
)
def test_the_maximal_set_from_data_holds_for_the_true_plant(noise):
    starts = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    data = ci.Data.join(ci.Data.from_trajectory(free_run(8, seed=k, x0=x0)) for k, x0 in enumerate(starts))
    r = ci.maximal_set(ci.consistent_plants(data, **noise).in_service(D=0.05), X=ci.box([1, 1]))
    assert r and ci.verify(data, ci.Result.from_json(r.to_json())) and len(r.plot())
    assert TURN @ r.S + ci.box([0.05, 0.05]) <= r.S and r.S.volume > 3


def test_the_calls_that_describe_data():
    data = ci.Data.from_trajectory(free_run())
    D, diagnosis = ci.noise_bound(data), ci.diagnose(data)
    assert diagnosis.informative and diagnosis.least_bound == approx([0.05, 0.05], rel=0.05)
    assert "Without inputs, use verify" in repr(diagnosis)
    assert ci.validate(data, D, ci.Data.from_trajectory(free_run(seed=1)))
    assert not ci.validate(data, D, ci.Data.from_trajectory(free_run(noise=0.1, seed=1)))
    assert "other starting states" in repr(ci.diagnose(ci.Data.from_trajectory(np.ones((9, 2)))))
    assert ci.consistent_plants(ci.Data.from_trajectory(free_run() + 5).around([5, 5]), 0.05).contains(ci.Model(TURN))


def test_one_of_two_states_is_doubted():
    y = [1.0, 1.0]
    for d in np.random.default_rng(0).uniform(-0.01, 0.01, 300):
        y.append(1.2 * y[-1] - 0.9 * y[-2] + d)
    r = ci.verify(ci.Data.from_trajectory(y), S=ci.box(9), D=0.7)
    assert r.status == "doubtful" and r.doubts[0].startswith("Hidden dynamics") and "past=(1, 0)" in r.doubts[0]


@pytest.mark.parametrize("call", [ci.find_set, ci.MinLambda, ci.design, ci.implicit_set])
def test_what_needs_an_input_refuses_such_data(call):
    with pytest.raises(ci.InputError, match="has no inputs"):
        call(ci.Data.from_trajectory(free_run()), ci.box([1, 1]), ci.box(1))
