"""A noisy sensor in the experiment."""

import pickle
import re
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci

from ..campaign import readings
from ..conftest import first
from ..plants import K_BEST, PAPER, noisy_run

SLOW = ci.Model(0.95, 0.05)


def closed_loop(T, seed=0):
    return noisy_run(PAPER.model, K_BEST, np.random.default_rng([seed, 1]).uniform(-5, 5, (T, 1)), 0.15, 0, seed)


def steps_of(model, T, noise=0.002, seed=0):
    levels = np.random.default_rng([seed, 1]).uniform(-1, 1, T // 20).repeat(20)[:, None]
    return noisy_run(model, np.zeros((1, 1)), levels, 0.05, noise, seed)


def each_step_alone(data, sensor):
    """The box around the rows with |residual| <= ν + |A| ν, by an LP for each entry and each choice of signs."""
    theta, ends = np.vstack([data.X0, data.U0]).T, np.multiply.outer([np.inf, -np.inf], np.ones((data.n, data.n + 1)))
    for row, signs in product(range(data.n), product([-1, 1], repeat=data.n)):
        A = np.vstack([theta, -theta]) - sensor * np.array([*signs, 0])
        b = sensor + np.append(data.X1[row], -data.X1[row])
        bounds = [(0, None) if sign > 0 else (None, 0) for sign in signs] + [(None, None)]
        for side, entry in product([1, -1], range(data.n + 1)):
            if (found := linprog(side * np.eye(data.n + 1)[entry], A, b, bounds=bounds)).status in (0, 3):
                least = found.fun if found.status == 0 else -np.inf
                end = (1 - side) // 2, row, entry
                ends[end] = side * min(side * ends[end], least)
    return ends


def is_explained(model, data, sensor, noise):
    """Whether errors within ±sensor leave this plant's disturbances within ±noise."""
    y = np.hstack([data.X0, data.X1[:, -1:]])
    x = cp.Variable(y.shape)
    d = x[:, 1:] - model.A @ x[:, :-1] - model.B @ data.U0
    least = cp.Variable()
    rules = [d <= least, -d <= least, x <= y + sensor, x >= y - sensor]
    return cp.Problem(cp.Minimize(least), rules).solve("HIGHS") <= noise + 1e-9


@pytest.mark.parametrize(("T", "share", "gap"), [(30, 0.4, 0.05), (200, 0.2, 0.01)])
@pytest.mark.slow
def test_the_steps_together_leave_far_less_than_each_alone(T, share, gap):
    shares, levels = [], []
    for seed in range(10 if T == 30 else 3):
        plants = ci.consistent_plants(data := closed_loop(T, seed), sensor=0.15)
        assert plants.contains(PAPER.model)
        shares.append(np.ptp(plants.bounds, axis=0).mean() / np.ptp(each_step_alone(data, 0.15), axis=0).mean())
        levels.append(ci.RobustInvariance(plants.in_service(sensor=0), PAPER.S, PAPER.U).solve().lam)
    assert np.median(shares) <= share
    assert 91 / 120 <= np.median(levels) <= 91 / 120 + gap


def test_every_plant_that_some_errors_explain_is_among_them():
    data = steps_of(ci.Model(0.7, 0.3), 40)
    plants = pickle.loads(pickle.dumps(ci.consistent_plants(data, 0.002, sensor=0.05)))
    (low,), (high,) = plants.bounds
    middle, half = (low + high) / 2, (high - low) / 2
    grid = [ci.Model(*(middle + half * place)) for place in product(np.linspace(-1.1, 1.1, 7), repeat=2)]
    explained = np.array([is_explained(each, data, 0.05, 0.002) for each in grid])
    held = np.array([plants.contains(each) for each in grid])
    assert held[explained].all()
    assert 0 < held.sum() <= 2 * explained.sum()


def test_few_samples_of_an_unstable_plant_still_give_a_box():
    random = np.random.default_rng(15)
    for _ in range(50):
        data = noisy_run(PAPER.model, 0 * K_BEST, random.uniform(-1, 1, (8, 1)), 0.2, 0, random)
        loop = 0.2 * np.abs(np.linalg.pinv(np.vstack([data.X0, data.U0])))[:, :2].sum()  # of the bound without LPs
        if loop > 1 and np.isfinite(expected := each_step_alone(data, 0.2)).all():
            break
    assert loop > 1
    plants = ci.consistent_plants(data, sensor=0.2)
    assert plants.contains(PAPER.model)
    assert (plants.bounds[0] >= expected[0] - 1e-6).all()
    assert (plants.bounds[1] <= expected[1] + 1e-6).all()


def test_columns_of_matrices_share_no_reading():
    run = steps_of(ci.Model(0.7, 0.3), 40, noise=0)
    apart = ci.Data(run.U0, run.X0, run.X1)
    assert_allclose(ci.consistent_plants(apart, sensor=0.05).bounds, each_step_alone(run, 0.05), atol=1e-6)


def test_more_data_and_more_knowledge_only_cut():
    plants = ci.consistent_plants(steps_of(SLOW, 60), 0.002, sensor=0.05)
    A, B = cp.Variable((1, 1)), cp.Variable((1, 1))
    for smaller in (plants.updated(steps_of(SLOW, 100, seed=2)), ci.plants_where(A, B, [A + B == 1], among=plants)):
        assert smaller.contains(SLOW)
        assert smaller.sensor == approx([0.05])
        assert smaller.row(0).volume < 0.9 * plants.row(0).volume
        assert all(plants.contains(each) for each in smaller.sample(10, seed=0))


def test_a_known_column_still_has_a_noisy_reading():
    data = steps_of(SLOW, 60).knowing([[0.95, np.nan]])
    plants = ci.consistent_plants(data, 0.002, sensor=0.05)
    assert plants.contains(SLOW)
    assert plants.bounds[0][0, 0] == plants.bounds[1][0, 0] == 0.95


@pytest.mark.parametrize("cut", first(1, [{"every": 3}, {"every": 3, "held": False}]))
def test_a_longer_step(cut):
    plants = ci.consistent_plants(steps_of(SLOW, 100).resampled(**cut), 0.006, sensor=0.05)
    assert plants.contains(ci.Model(0.95**3, 1 - 0.95**3))


def test_a_sensor_that_the_data_refute():
    data = steps_of(SLOW, 60)
    with pytest.raises(ci.NoisyDataError, match="sensor and D are too small") as caught:
        ci.consistent_plants(data, 0.002, sensor=0.02)
    least = float(re.search(r"found is \[(\S+)\]", str(caught.value))[1])
    assert ci.consistent_plants(data, least, sensor=0.02)
    assert least < ci.diagnose(data).least_bound[0]


def test_errors_that_hide_the_plant_are_no_information():
    plants = ci.consistent_plants(steps_of(SLOW, 20), sensor=5)
    assert np.isinf(plants.bounds).all()
    r = ci.RobustInvariance(plants, ci.box(1)).solve()
    assert r.status == "infeasible"
    assert "told from the sensor's errors" in r.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sensor": -0.1}, "must not be negative"),
        ({"sensor": [0.1, 0.1]}, "one for each of the 1 outputs"),
        ({"sensor": np.nan}, "NaN"),
        ({"sensor": 0.1, "energy": 1}, "sensor does not go with energy"),
        ({"sensor": 0.1, "within": ci.Family([SLOW])}, "sensor does not go with within"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ci.InputError, match=words):
        ci.consistent_plants(steps_of(SLOW, 20), **options)


def test_the_estimate_of_D_beside_a_sensor():
    data = steps_of(SLOW, 100, noise=0.03)
    (half,) = ci.noise_bound(data, 1.25, sensor=0.0625).bounds[1]
    (low,), (high,) = ci.consistent_plants(data, half / 1.25, sensor=0.05).bounds
    assert is_explained(ci.Model(*(low + high) / 2), data, 0.05, 1.1 * half / 1.25)
    assert not is_explained(SLOW, data, 0.05, 0.99 * half / 1.25)  # the true plant needs at least the least
    assert ci.noise_bound(data, sensor=1.6).bounds[1] == approx([0.1])
    with pytest.raises(ci.InputError, match="the risk is not known"):
        ci.noise_bound(data, sensor=0.05, risk=0.01)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_the_least_D_beside_a_sensor_by_hand(unit):
    # For x+ = x + d, the readings climb by 1 in ten steps. The errors at the two ends explain 0.1 of that.
    data = ci.Data.from_trajectory(unit * np.linspace(0, 1, 11), np.tile([1, -1], 5), resolution=0)
    assert ci.noise_bound(data.knowing([[1, 0]]), 1, sensor=0.05 * unit).bounds[1] / unit == approx([0.09], rel=1e-4)


def test_a_result_on_that_estimate_names_validate():
    data = steps_of(SLOW, 100)
    r = ci.verify(ci.consistent_plants(data, ci.noise_bound(data, sensor=0.06), sensor=0.06), -1, ci.box(0.5))
    stored = ci.Result.from_json(r.to_json())
    assert stored.to_json() == r.to_json()
    assert any("validate(" in doubt for doubt in stored.doubts)


def test_validate_sees_a_push_that_no_single_step_shows():
    data, fresh = steps_of(SLOW, 100), steps_of(SLOW, 100, seed=1)
    assert ci.validate(data, 0.002, fresh, sensor=0.05)
    pushed = SLOW.simulate(fresh.U0, 0, d=np.repeat([0.03, -0.03], 50))
    assert not ci.validate(data, 0.002, pushed, sensor=0.05)
    assert ci.validate(data, 0.002 + 0.05 * 1.95, pushed)


@pytest.mark.parametrize("seed", [*range(1, 21), 8004])  # on the last, the primal simplex method can cycle
@pytest.mark.slow
def test_no_random_case_is_false(seed):
    assert not readings.sensor(seed).broken


@pytest.mark.parametrize("seed", range(3))
def test_the_planes_follow_the_lp_closely_for_a_short_log(seed):
    excess = readings.excess_over_the_lp(seed)
    assert np.median(excess) < 0.03 and excess.max() < 0.06
