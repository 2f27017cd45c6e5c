import gc

import control
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci

T = np.arange(12) * 0.5
CONTINUOUS = control.ss(1, 1, 1, 0)
INPUTS = {"growing": np.exp(1.5 * T), "random": np.random.default_rng(0).normal(size=12), "steps": 1.0 * (T > 2)}


@pytest.mark.parametrize("name", ["random", "steps"])
def test_an_interpolated_input_is_refused(name):
    with pytest.raises(ci.InputError, match=r"not provably held.*sample_system"):
        ci.Data.from_trajectory(control.forced_response(CONTINUOUS, T, INPUTS[name]))


@pytest.mark.parametrize("name", INPUTS)
def test_where_the_values_cannot_tell_there_is_a_doubt_whatever_the_collector_did(name):
    responses = [control.forced_response(control.sample_system(CONTINUOUS, 0.5, "zoh"), T, INPUTS[name])]
    responses += [control.forced_response(CONTINUOUS, T, INPUTS[name])] * (name == "growing")
    gc.collect()
    for response in responses:
        r = ci.verify(ci.Data.from_trajectory(response).resampled().around(0, 0), -2, ci.box(1))
        assert any("held its input" in doubt for doubt in r.doubts) == (name == "growing")


@pytest.mark.parametrize("name", INPUTS)
def test_a_discrete_response_is_read(name):
    sampled = control.sample_system(CONTINUOUS, 0.5, "zoh")
    data = ci.Data.from_trajectory(control.forced_response(sampled, T, INPUTS[name]))
    assert ci.verify(data, -2, ci.box(1)).lam == approx(np.exp(0.5) - 2 * (np.exp(0.5) - 1), abs=1e-5)


def test_a_constant_input_is_held_in_continuous_time_too():
    data = ci.Data.from_trajectory(control.step_response(CONTINUOUS, T))
    assert ci.verify(data, -2, ci.box(1)).lam == approx(2 - np.exp(0.5), abs=1e-5)


def test_a_system_without_a_time_base():
    with pytest.raises(ci.InputError, match="unspecified"):
        ci.ModelBased.from_system(control.ss(0.5, 1, 1, 0, dt=None), ci.box(1))
