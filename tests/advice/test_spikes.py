"""Wild readings, and real kicks that look like them."""

import numpy as np
import pytest
from scipy.signal import lfilter

import cvx_invariance as ci
from cvx_invariance.advice import without_outliers

X, U = ci.box(0.5), ci.box(1)
ROWS = (150, 450, 750)
RANDOM = np.random.default_rng(0)
STEPS, NOISE = np.repeat(RANDOM.uniform(-1, 1, 45), 20), RANDOM.uniform(-0.004, 0.004, 900)
WEATHER = np.clip(np.cumsum(RANDOM.uniform(-0.02, 0.02, 900)), -0.2, 0.2)
SPIKES = 0.8 * np.isin(np.arange(900), ROWS)


def output(pole, kicks=0.0, load=0.0, noisy_sensor=False):
    pushes = lfilter([0, 1 - pole], [1], STEPS + load) + kicks + NOISE * (not noisy_sensor)
    return lfilter([1], [1, -pole], pushes) + NOISE * noisy_sensor


def designed(y, **signals):
    return ci.design(ci.Data.from_trajectory(y, STEPS, **signals), X, U, outliers=0.01, every=1, past=0, memory=0)


@pytest.mark.parametrize("noisy_sensor", [False, True])
@pytest.mark.parametrize("pole", [-0.4, 0.2, 0.5, pytest.param(0.7, marks=pytest.mark.slow)])
def test_a_kick_that_decays_is_kept(pole, noisy_sensor):
    assert designed(output(pole, SPIKES, noisy_sensor=noisy_sensor)).left_out == ()


def test_a_wild_reading_on_the_same_plant_is_left_out_without_a_doubt():
    r = designed(output(0.5) + SPIKES)
    assert r and r.left_out == ROWS and not r.doubts


def test_a_plant_that_forgets_at_once_cannot_tell_them_apart():
    r = designed(output(0, SPIKES))
    assert r.left_out == ROWS and "cannot tell" in r.doubts[0]


def test_a_kick_that_the_user_leaves_out_is_a_doubt():
    data = ci.Data.from_trajectory(output(0.3, SPIKES), STEPS).without([row + k for row in ROWS for k in range(5)])
    r = ci.design(data, X, U, every=1)
    assert r.status == "doubtful" and any("the plant did move" in doubt for doubt in r.doubts)


def test_a_wild_reading_of_a_disturbance_is_left_out_or_named():
    y, w = output(0.9, load=WEATHER), np.where(np.arange(900) == 300, -99, WEATHER)
    r = designed(y, w=w)
    assert r and r.left_out == (300,) and not r.doubts
    kept = ci.design(ci.Data.from_trajectory(y, STEPS, w=w), X, U, every=1, memory=0)
    assert not kept and "row 300" in kept.reason and "rests nowhere" not in kept.reason


def test_a_spike_of_a_disturbance_that_the_plant_follows_is_kept():
    assert designed(output(0.9, load=WEATHER + SPIKES), w=WEATHER + SPIKES).left_out == ()


def test_runs_keep_their_numbers_when_one_is_too_short():
    y = output(0.9) + 0.8 * (np.arange(900) == 700)
    data = ci.Data.join([ci.Data.from_trajectory(y[a:b], STEPS[a:b]) for a, b in ((0, 4), (4, 400), (400, 900))])
    r = ci.design(data, X, U, outliers=1, every=4)
    assert r.left_out == ((2, 300),)
    for each in (data, data.resampled(every=4)):
        assert y[700] in each.X1 and y[700] not in each.without(r.left_out).X1


def motor(u, kind):
    y, speed = [0.0], 0.0
    for value in u[:-1]:
        drive = min(1.4 * value, 5) if kind != "dead zone" else max(value - 1, 0)
        speed = 0.5 * (drive - y[-1]) + 0.4 * speed * (kind == "overshoot")
        y.append(y[-1] + max(speed, -0.9))
    return np.array(y)


@pytest.mark.parametrize("kind", ["saturation", "dead zone", "overshoot"])
def test_the_answer_of_a_curved_plant_to_a_step_is_no_outlier(kind):
    random = np.random.default_rng(1)
    u = np.repeat(np.ravel([[0, level] for level in random.uniform(0, 5, 50)]), 20)
    y = motor(u, kind) + random.uniform(-0.01, 0.01, len(u))
    y[[333, 1275]] += 3
    kept = without_outliers(ci.Data.from_trajectory(y, u), 0.05)
    assert kept._log.left_out() == (333, 1275)
