"""Memory, measured disturbances and rows that are left out, in the data."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import cvx_invariance as ci

RANDOM = np.random.default_rng(0)
Y, U, W = RANDOM.uniform(-1, 1, (3, 400))


def lags(values, memory, depth, every=1):
    found = np.full((len(values), depth + 1), values[0])
    for t, value in enumerate(values):
        found[t, 0] = value
        if t >= every:
            found[t, 1:] = memory * found[t - every, 1:] + (1 - memory) * found[t - every, :-1]
    return found.T


def test_each_lag_follows_the_one_before():
    data = ci.Data.from_trajectory(Y, U, past=(1, 2), memory=0.5)
    z = np.vstack([lags(Y, 0.5, 1), lags(U, 0.5, 2)[1:]])
    assert data.T == 399 - 13  # after k steps, (1 + k) / 2**k is left in the second lag: 0.0032 at 12, 0.0017 at 13
    assert_allclose(data.X0, z[:, 13:-1], atol=1e-14)
    assert_allclose(data.X1, z[:, 14:], atol=1e-14)
    assert data.state_names == ("x1", "x1[lag 1]", "u1[lag 1]", "u1[lag 2]") and "memory" in repr(data)


def test_each_phase_of_a_long_step_has_its_own_lags():
    data = ci.Data.from_trajectory(Y, U, every=3, past=(2, 0), memory=0.3, held=False)
    assert_allclose(data.X0, lags(Y, 0.3, 2, 3)[:, -3 - data.T : -3], atol=1e-14)


def test_the_lags_start_again_after_a_gap():
    data = ci.Data.from_trajectory(Y, U, past=(1, 0), memory=0.5).without([200])
    assert data.T == 2 * (199 - 9) - 1 and data.X0[1, 190] == approx(lags(Y[201:], 0.5, 1)[1, 9])


def test_a_held_input_is_held_in_all_that_the_lags_remember():
    u = np.repeat(RANDOM.uniform(-1, 1, 8), 51)[:400]
    plain, lagged = (ci.Data.from_trajectory(Y, u, every=2, past=(0, 1), memory=each) for each in (0, 0.5))
    assert plain.T - lagged.T == 2 * 8 + 7 * 8  # at the start, and at each switch


@pytest.mark.parametrize("memory", [-0.1, 1, np.nan, "much", [0.5]])
def test_a_bad_memory(memory):
    with pytest.raises(ci.InputError, match="memory"):
        ci.Data.from_trajectory(Y, U, past=1, memory=memory)


def test_measured_disturbances_end_the_state():
    data = ci.Data.from_trajectory(Y, U, w=W + 5, past=(0, 1))
    assert (data.state_names, data.m) == (("x1", "u1[-1]", "w1", "w1[-1]"), 1)
    assert_array_equal(data.X0[2:], [W[1:-1] + 5, W[:-2] + 5])
    assert_array_equal(data.X1[2:], [W[2:] + 5, W[1:-1] + 5])
    moved = pickle.loads(pickle.dumps(data.around(0, 0).expecting(ci.box(3, 8), pace=0.5)))
    assert_allclose(moved.X0[2], W[1:-1] - 0.5)
    assert "w1 from 3 to 8, changing by at most 1.5 in a step" in repr(moved.resampled(every=3, held=False))


def test_bad_expectations_and_rows(tmp_path):
    data = ci.Data.from_trajectory(Y, U, w=W)
    np.savetxt(tmp_path / "log.csv", np.transpose([Y, U, W]), delimiter=",", header="y,u,w", comments="")
    calls = {
        "no measured disturbances": lambda: ci.Data.from_trajectory(Y, U).expecting(1),
        "W has 2 dimensions": lambda: data.expecting(ci.box([1, 1])),
        "W must be bounded": lambda: data.expecting(ci.box(0, np.inf)),
        "pace must be": lambda: data.expecting(1, pace=-1),
        "w has shape": lambda: ci.Data.from_trajectory(Y, U, w=W[:10]),
        "'wind'": lambda: ci.read_log(tmp_path / "log.csv", "y", "u", disturbances="wind"),
        "twice": lambda: ci.read_log(tmp_path / "log.csv", "y", "u", disturbances="u"),
        "no row 400": lambda: data.without([400]),
        "no row 1:": lambda: ci.read_log(tmp_path / "log.csv", "y", "u").without([1]),
        r"\(run, row\)": lambda: ci.Data.join([data, data]).without([3]),
        "list of row numbers": lambda: data.without(3),
        "other data have 1": lambda: ci.Data.join([data, ci.Data.from_trajectory(Y, U)]),
    }
    for cause, call in calls.items():
        with pytest.raises(ci.InputError, match=cause):
            call()


def test_rows_count_as_messages_number_them(tmp_path):
    np.savetxt(tmp_path / "log.csv", np.transpose([Y, U]), delimiter=",", header="y,u", comments="")
    read, given = ci.read_log(tmp_path / "log.csv", "y", "u"), ci.Data.from_trajectory(Y, U)
    for data in (read.without([12]), given.without([10]), ci.Data.join([read, given]).without([(0, 12), (1, 10)])):
        assert Y[10] not in data.X0 and Y[10] not in data.X1 and data.T % 397 == 0 and "left out" in repr(data)
