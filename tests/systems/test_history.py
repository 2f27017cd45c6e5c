import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import cvx_invariance as ci

from ..plants import SECOND_ORDER, second_order_log

Y, U = np.arange(12.0) ** 2, 100 + np.arange(12.0)


def test_the_state_holds_earlier_outputs_and_then_earlier_inputs():
    data = ci.Data.from_trajectory(pd.DataFrame({"T": Y}), pd.DataFrame({"Q": U}), past=(1, 2))
    assert (data.past, data.n, data.T, data.state_names) == ((1, 2), 4, 9, ("T", "T[-1]", "Q[-1]", "Q[-2]"))
    assert_array_equal(np.column_stack([data.X0[:, 0], data.X1[:, 0]]), [[4, 9], [1, 4], [101, 102], [100, 101]])
    assert_array_equal(data.around(4, 100).X0[:, 0], [0, -3, 1, 0])


def test_a_moving_input_counts_as_its_mean():
    data = ci.Data.from_trajectory(Y, U, every=2, past=(0, 1), held=False)
    assert_array_equal([*data.X0[:, 0], *data.U0[:, 0], *data.X1[:, 0]], [4, 100.5, 102.5, 16, 102.5])


def test_resampled_equals_reading_again():
    y, u = second_order_log()
    direct = ci.Data.from_trajectory(y, u, every=3, past=(1, 2), held=False).around(1, 2)
    again = ci.Data.from_trajectory(y, u, past=1).around(1, 2).resampled(every=3, past=(1, 2), held=False)
    assert_array_equal(np.vstack([direct.X0, direct.U0, direct.X1]), np.vstack([again.X0, again.U0, again.X1]))


def test_no_window_spans_a_join_or_a_gap(tmp_path):
    joined = ci.Data.join([ci.Data.from_trajectory(Y[:6], U[:6]), ci.Data.from_trajectory(Y[6:], U[6:])])
    pd.DataFrame({"t": [0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13], "y": Y, "u": U}).to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="gap"):
        read = ci.read_log(tmp_path / "a.csv", "y", "u", time="t", past=1)
    for data in (joined.resampled(past=1), read):
        assert_array_equal(data.X0[0], Y[[1, 2, 3, 4, 7, 8, 9, 10]])


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (-1, "past"),
        (1.5, "past"),
        ((1, 2, 3), "past"),
        (5, "needs at least 18 samples"),
        (40, "needs at least 123 samples"),
    ],
)
def test_a_wrong_history(past, message):
    with pytest.raises(ci.InputError, match=message):
        ci.Data.from_trajectory(Y, U, past=past)


def test_the_length_of_the_state_is_limited():
    with pytest.raises(ci.LimitError, match="the limit is 200"):
        ci.Data.from_trajectory(np.zeros(5000), np.zeros(5000), past=150)


@pytest.mark.parametrize("method", ["auto", "paper", "dual", "vertex"])
def test_one_step_of_history_gives_the_level_of_the_model_in_z(method):
    data, S, limits = ci.Data.from_trajectory(*second_order_log(), past=1), ci.box([1, 2, 1.5]), ci.box(1.2)
    expected = ci.ModelBased.from_system(SECOND_ORDER, S, limits).solve()
    assert ci.MinLambda(data, S, limits, method=method).solve().best_lam == approx(expected.best_lam, abs=1e-6)
    found = ci.find_set(data, ci.box(1), ci.box(1))
    assert found.lam == approx(ci.verify(SECOND_ORDER, found.K, found.S).lam, abs=1e-6)


def test_limits_on_the_outputs_bind_the_history():
    found = ci.maximal_set(ci.Data.from_trajectory(*second_order_log(), past=1), [0, 0, 0], ci.box(2), ci.box(0.5))
    assert_allclose(found.S.bounds[1], [2, 2, 0.5], atol=1e-9)


def test_a_moving_input_shows_what_a_held_one_does():
    # x+ = 0.9 x + u; over three held samples, that is x+ = 0.729 x + 2.71 u.
    u = np.random.default_rng(0).uniform(-1, 1, 40)
    data = ci.Data.from_trajectory(ci.Model(0.9, 1).simulate(u, 0).X0, u, every=3, held=False)
    assert ci.verify(data, -0.1, ci.box(1)).lam == approx(0.729 - 0.271, abs=1e-6)


def test_whole_percentages_do_not_drown_a_moving_input():
    log = ci.examples.Oven().log()
    assert log["Power (%)"].max() == 100  # which might be 104, if two digits were kept
    data = ci.Data.from_trajectory(log.iloc[:, 2], log.iloc[:, 1], every=8, past=(0, 2), held=False).around(80, 50)
    assert ci.find_set(data, ci.box(5), ci.box(50), D=ci.noise_bound(data))


def test_one_sine_does_not_show_a_held_input():
    u = np.sin(0.3 * np.arange(200))
    data = ci.Data.from_trajectory(ci.Model(0.9, 1).simulate(u, 5).X0, u, every=4, held=False)
    r = ci.MinLambda(data, ci.box(1), ci.box(1)).solve()
    assert not r and "not informative" in r.reason and "steps" in r.reason


def test_more_history_than_the_plant_has():
    r = ci.find_set(ci.Data.from_trajectory(*second_order_log(), past=3), ci.box(1), ci.box(1))
    assert not r and "past=(1, 1)" in r.reason
