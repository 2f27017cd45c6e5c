"""The README's oven, from its log to a running loop. `.ci/run` runs this on the oldest allowed libraries too."""

import numpy as np
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.systems import regulator


def test_the_regulator_takes_its_cross_term():
    # x+ = 2 x + u with the cost x² + (x + u)². For v = x + u that is x+ = x + v, whose gain is the golden section.
    gain = regulator(np.array([[2.0]]), np.eye(1), np.array([[1.0, 0.0], [1.0, 1.0]]))
    assert gain[0, 0] == approx(-1 - (5**0.5 - 1) / 2)


def test_a_design_and_its_filter():
    log, oven = ci.examples.Oven().log(), ci.examples.Oven(seed=1)
    data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    result = ci.design(data, ci.box(75, 85), ci.box(0, 100))
    guard = ci.SafetyFilter(data, result)
    for _ in range(400):
        oven.apply(guard.track(oven.measure(), set_point=80), result.every)
    assert oven.measure() == approx(80, abs=0.5)
    for wanted in np.repeat([100, 0], 50):
        reading = oven.measure()
        oven.apply(guard(reading, wanted), result.every)
        assert guard.inside
        assert 75 <= reading <= 85
