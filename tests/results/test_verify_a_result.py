"""`verify(plant, result)`. For x⁺ = a x + u on |x| <= 1, the level is |a + K| plus the disturbance."""

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci

from ..runtime.plants import oven

PLANT, S, U = ci.Model(2, 1), ci.box(1), ci.box(1.5)
# These two samples leave a = 2 ± ε and b = 1 ± ε.
DATA = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)


@pytest.mark.parametrize("kind", [ci.RobustInvariance, ci.ControlInvariance])
def test_a_law_takes_its_set_its_limits_and_its_disturbance_along(kind):
    result = ci.Result.from_json(kind(PLANT, S, U, D=0.1).solve().to_json())
    again, worse = ci.verify(ci.Model(2.2, 1), result), ci.verify(ci.Model(2.5, 1), result)
    assert (again.status, again.lam, again.input_use) == ("certified", approx(0.8), approx(1))
    assert (worse.status, worse.lam) == ("infeasible", approx(1.1))
    assert ci.verify(PLANT, result, D=0.3).lam == approx(0.8)
    assert not ci.verify(PLANT, result, lam=0.5)


def test_plants_keep_the_noise_of_their_experiment():
    result = ci.verify(PLANT, -1.5, S, U, D=0.1)
    assert ci.verify(ci.consistent_plants(DATA, 0.02), result).lam == approx(0.5 + 2.5 * 0.02 + 0.1)
    assert ci.verify(DATA, result).lam == approx(0.5 + 2.5 * 0.1 + 0.1)


def test_a_sensor_goes_along():
    result = ci.verify(ci.consistent_plants(PLANT, sensor=0.1), -1.5, S, ci.box(3))
    again = ci.verify(ci.Model(2.1, 1), result)
    assert (again.lam, again.input_use, again.sensor.item()) == approx((0.75, 0.55, 0.1))


def test_a_scheduled_law():
    plant = ci.Scheduled(ci.Model(0, 1), [1], ci.box(1, 3))
    for kind in (ci.MinLambda, ci.ControlInvariance):
        result = kind(plant, S).solve()
        assert ci.verify(ci.Scheduled(ci.Model(0, 1), [1.1], ci.box(1, 3)), result).lam == approx(0.3, abs=1e-6)
    with pytest.raises(ci.InputError, match="scheduled"):
        ci.verify(PLANT, result)


def test_a_rate_goes_along():
    result = ci.find_set(ci.Model(0.5, 1), S, U, rate=0.1, D=0.01)
    again = ci.verify(ci.Model(0.5, 1), result)
    assert (again.rate.item(), again.input_use) == approx((0.1, result.input_use))
    assert not ci.verify(ci.Model(1.5, 1), result)


def test_an_ellipsoid():
    result = ci.verify(PLANT, -1.5, ci.Ellipsoid(1), U)
    assert ci.verify(ci.Model(2.2, 1), result).lam == approx(0.7, abs=1e-6)


def test_a_model_is_in_physical_units():
    true = ci.Model(0.5, 1, c=10)
    data = true.simulate(np.random.default_rng(0).uniform(0, 10, 20), 30).around(30, 5)
    result = ci.verify(data, -0.25, S, U)
    assert ci.verify(true, result).lam == approx(0.25)
    assert ci.verify(ci.Model(0.5, 1, c=10.5), result).lam == approx(0.75)


@pytest.mark.slow
def test_a_plain_log_is_cut_as_the_results_was():
    data, result = oven()
    again = ci.verify(data, result)
    assert (again.status, again.every, again.memory) == ("certified", 4, result.memory)
    assert again.lam == approx(result.lam, abs=0.01)
    with pytest.raises(ci.InputError, match="memory"):
        ci.verify(ci.Model(np.eye(3), np.ones(3)), result)


LOG = ci.Model(0.5, 1).simulate(np.random.default_rng(0).uniform(-1, 1, 30), 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: ci.verify(LOG.resampled(past=1), r), "another step or history"),
        (lambda r: ci.verify(ci.consistent_plants(LOG.resampled(past=1)), r), "states, inputs"),
        (lambda r: ci.verify(ci.Model(np.eye(2), [1, 0]), r), "states, inputs"),
        (lambda r: ci.verify(PLANT, r, S), "its own S"),
        (lambda r: ci.verify(PLANT, r.K), "S is missing"),
        (lambda r: ci.verify(PLANT, ci.MinLambda(PLANT, S, ci.box(0.5)).solve()), "no law"),
    ],
)
def test_what_does_not_match_is_refused(call, cause):
    with pytest.raises(ci.InputError, match=cause):
        call(ci.verify(PLANT, -1.5, S, U))
