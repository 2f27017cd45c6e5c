"""What every kind of `Plants` answers, on plants small enough to work out by hand."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

PLANT = ci.Model([[0.5, 0.2], [0.0, 0.7]], [0.3, 1.0])
FAMILY = ci.Family([ci.Model([[a, 0.2], [0.0, 0.7]], [0.3, b]) for a in (0.4, 0.6) for b in (0.9, 1.1)])
SCHEDULED = ci.Scheduled(PLANT, [[[0.1, 0, 0], [0, 0, 0]]], ci.box(1, 2))  # A[0, 0] is 0.5 + 0.1 p


def test_plants_print_the_range_of_each_entry_and_the_noise():
    assert str(ci.consistent_plants(FAMILY, 0.01)).splitlines() == [
        "Plants: the hull of 4 models; 2 states, 1 input",
        "  A[0, 0]  0.4 to 0.6",
        "  A[0, 1]  0.2",
        "  B[0, 0]  0.3",
        "  A[1, 0]  0",
        "  A[1, 1]  0.7",
        "  B[1, 0]  0.9 to 1.1",
        "  D        +/-0.01",
    ]


def test_a_row_of_a_family_is_the_hull_of_that_row_of_its_models():
    assert_allclose(ci.consistent_plants(FAMILY).row(1).bounds, [[0, 0.7, 0.9], [0, 0.7, 1.1]], atol=1e-9)


def test_the_plants_of_a_schedule_are_those_at_every_p():
    plants = ci.consistent_plants(SCHEDULED)
    assert plants.centre.A[0, 0] == approx(0.65)
    assert_allclose(plants.row(0).bounds, [[0.6, 0.2, 0.3], [0.7, 0.2, 0.3]], atol=1e-9)
    assert sorted(model.A[0, 0] for model in plants.family().models) == approx([0.6, 0.7])
    drawn = [model.A[0, 0] for model in plants.sample(50, 0)]
    assert 0.6 <= min(drawn) < 0.62 and 0.68 < max(drawn) <= 0.7
    assert plants.contains(SCHEDULED)
    with pytest.raises(ci.InputError, match=r"must be a ci\.Scheduled"):
        plants.contains(PLANT)


def within_a_family(data):
    return ci.consistent_plants(data, within=ci.Family([ci.Model(np.diag([a, 0.5]), [1, 1]) for a in (0.4, 0.6)]))


def under_constraints(data):
    A, B = cp.Variable((2, 2)), cp.Variable((2, 1))
    return ci.plants_where(A, B, [A <= 2, A >= -2, B <= 2, B >= -2], among=ci.consistent_plants(data))


@pytest.mark.parametrize("plants_of", [ci.consistent_plants, within_a_family, under_constraints])
def test_data_with_few_digits_may_fit_by_luck_whatever_else_is_known(plants_of):
    random = np.random.default_rng(0)
    U, X = random.integers(-3, 4, (1, 6)) / 2, random.integers(-3, 4, (2, 6)) / 2
    result = ci.RobustInvariance(plants_of(ci.Data(U, X, X / 2 + U)), ci.box([1, 1]), ci.box(1)).solve()
    assert result.status == "doubtful"
    assert [doubt.split(":")[0] for doubt in result.doubts] == ["Few digits"]


@pytest.mark.parametrize("noise", [{"D": 0.004}, {"energy": 4e-4}, {"D": 0.004, "sensor": 1e-4}])
def test_a_measured_disturbance_that_moves_within_a_step_counts_under_every_noise_model(noise):
    """A step is two samples of x+ = 0.5 x + u + w. A w that reads 0 may then go to ±1, which no law can foresee."""
    random = np.random.default_rng(0)
    u, w = random.uniform(-1, 1, (2, 160))
    run = ci.Model(0.5, [[1.0, 1.0]]).simulate(np.vstack([u, w]), [0], random.uniform(-1e-3, 1e-3, (1, 160)))
    data = ci.Data.from_trajectory(np.hstack([run.X0, run.X1[:, -1:]]), u, w=w, every=2, held=False)
    plants = ci.consistent_plants(data, **noise).in_service(D=0.004)
    assert ci.RobustInvariance(plants, ci.box(0.9), ci.box(10)).solve().status == "infeasible"
    assert ci.RobustInvariance(plants, ci.box(3), ci.box(10)).solve().lam < 1
