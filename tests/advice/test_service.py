"""Logs that leave out what then happens in service."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

import cvx_invariance as ci

from ..plants import LAGGING_U, LAGGING_X, Lagging

X, U = LAGGING_X, LAGGING_U


def steps(samples=1200, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, samples // 20), 20)


def response(u, pole=0.9, noise=0.003):
    return lfilter([0, 1 - pole], [1, -pole], u) + np.random.default_rng(1).uniform(-noise, noise, len(u))


def doubts(data):
    data = data.around(0, 0)
    return ci.RobustInvariance(data, X, U, D=ci.noise_bound(data, risk=0.01)).solve().doubts


def topics(data):
    return [doubt.partition(":")[0] for doubt in doubts(data)]


def test_lags_that_fit_a_limit_cycle_are_doubted():
    plant = Lagging(6)
    y, u = plant.log_under_thermostat(int(plant.random.integers(600, 2401)))
    data = ci.Data.from_trajectory(y.round(3), u)
    assert topics(data.resampled(every=4, past=(0, 1), memory=0.9, held=False))[0] in (
        "Hidden dynamics",
        "Untested dynamics",
    )


def test_a_periodic_input_of_three_levels_cannot_show_a_delay():
    # Under a period of 6 samples, a delay of 6 looks like none.
    u = np.tile([1, 1, 0, 0, -1, -1.0], 200)
    assert topics(ci.Data.from_trajectory(response(np.roll(u, 6), 0.5), u)) == ["Untested dynamics"]


@pytest.mark.parametrize("roughness", [0, 0.01])
def test_a_disturbance_must_be_rough_to_show_its_delay(roughness):
    u, times = steps(), np.arange(1200)
    w = (0.3 * np.sin(times / 25) + roughness * np.random.default_rng(2).uniform(-1, 1, 1200)).round(5)
    data = ci.Data.from_trajectory(response(u + w), u, w=w)
    assert topics(data) == ([] if roughness else ["Untested dynamics"])
    assert ("untested dynamics" in repr(ci.diagnose(data))) == (not roughness)


@pytest.mark.parametrize(("rise", "word"), [(0.05, "rises"), (-0.05, "falls")])
def test_a_trend_is_a_doubt_with_its_size(rise, word):
    u = steps()
    data = ci.Data.from_trajectory(response(u + rise * np.arange(1200) / 1200), u)
    (doubt,) = doubts(data)
    assert doubt.startswith("Drift") and float(doubt.partition(f"{word} by ")[2].split()[0]) == approx(0.005, rel=0.1)
    assert "drift" in repr(ci.diagnose(data))


def test_a_load_that_only_swings_is_no_trend():
    u = steps()
    assert "Drift" not in topics(ci.Data.from_trajectory(response(u + 0.05 * np.sin(np.arange(1200) / 20)), u))


@pytest.mark.parametrize("measured", [False, True])
def test_two_levels_are_a_doubt_even_if_they_jitter_and_take_a_sample_to_switch(measured):
    u = np.sign(steps())
    if measured:
        u = (u + np.roll(u, 1)) / 2 + np.random.default_rng(3).uniform(-0.01, 0.01, 1200)
    assert any("values in between" in doubt for doubt in doubts(ci.Data.from_trajectory(response(u), u)))


def test_a_third_level_lifts_that_doubt():
    u = steps().round()
    assert doubts(ci.Data.from_trajectory(response(u), u)) == ()


def test_a_lag_that_a_few_moves_show_but_cannot_size_is_a_doubt():
    # Through the filter, this plant of second order left X under a law without a history.
    plant = Lagging(1132)
    data = ci.Data.from_trajectory(*plant.log_under_pi(int(plant.random.integers(600, 2401))))
    assert "Untested dynamics" in topics(data.resampled(every=3))
