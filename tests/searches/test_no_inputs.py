"""A plant without inputs. The figures are worked out by hand."""

import numpy as np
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
