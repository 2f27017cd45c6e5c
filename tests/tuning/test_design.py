import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from threadpoolctl import threadpool_info, threadpool_limits

import cvx_invariance as ci
from cvx_invariance.tuning import step_design
from cvx_invariance.tuning.cuts import step_lengths
from cvx_invariance.tuning.design import one_blas_thread

from ..conftest import first
from ..plants import LAGGING_U, LAGGING_X, Board, Lagging, two_hours

X, U = ci.box(75, 85), ci.box(0, 100)


def oven(change=lambda y: y, samples=1440):
    log = ci.examples.Oven().log(samples)
    return ci.Data.from_trajectory(change(log.iloc[:, 2].to_numpy().copy()), log.iloc[:, 1])


@pytest.fixture(scope="module")
def designed():
    return ci.design(oven(), X, U)


def assert_enters_and_stays(r, measure, apply, X, steps):
    law, entered = ci.Result.from_json(r.to_json()).controller(), 0
    for _ in range(steps):
        y = measure()
        u = law(y)
        assert ((u >= 0) & (u <= 100)).all() and (not entered or (law.inside and X.contains(y)))
        entered += law.inside
        apply(u)
    assert entered > steps / 2


def test_the_oven_is_held_from_a_cold_start(designed):
    plant = ci.examples.Oven(1)
    assert designed and not designed.doubts and any(designed.past)
    assert_enters_and_stays(designed, plant.measure, lambda u: plant.apply(u, designed.every), X, 1000)


def test_the_printed_calls_reproduce_it_and_so_does_another_run(designed):
    names = {"ci": ci, "data": oven()}
    exec(dict(designed._data.remarks)["calls"], names)
    for again in (names["r"], ci.design(oven(), X, U)):
        assert_array_equal(again.K, designed.K)
        assert_array_equal(again.S.A, designed.S.A)
    assert "every=1:" in repr(designed) and "ci.find_set(steps" in repr(designed)


@pytest.mark.slow
def test_a_choice_can_be_pinned():
    r = ci.design(oven(), X, U, every=6, past=(0, 2))
    assert r and (r.every, r.past) == (6, (0, 2))
    assert ci.design(oven(), ci.box(55, 105), U, past=0).doubts


@pytest.mark.slow
def test_limits_that_are_too_narrow_get_a_width():
    r = ci.design(oven(), ci.box(79.8, 80.2), U, every=4, memory=0)
    assert r.status == "infeasible" and "times as wide" in r.reason


@pytest.mark.slow
def test_limits_that_no_input_can_hold():
    assert "rests nowhere within the limits" in ci.design(oven(), ci.box(200, 210), U, every=4).reason


@pytest.mark.slow
def test_wild_samples_are_named_and_kept():
    def spoil(y):
        y[[300, 901]] += 30
        return y

    r = ci.design(oven(spoil), X, U, every=4)
    assert not r and "row 300 and row 901" in r.reason


def test_a_short_log_and_a_sine_say_what_would_help():
    assert "Log more" in ci.design(oven(samples=4), X, U).reason
    u = 50 + 40 * np.sin(0.05 * np.arange(600))
    plant, y = ci.examples.Oven(), []
    for power in u:
        y.append(plant.measure())
        plant.apply(power)
    r = ci.design(ci.Data.from_trajectory(y, u), X, U, every=4)
    assert not r and "steps" in r.reason


def test_wrong_limits():
    for limits, message in ((ci.box([1, 1]), "X"), (ci.box(80, 80), "flat"), (ci.box(1) & ci.box(2, 3), "empty")):
        with pytest.raises(ci.InputError, match=message):
            ci.design(oven(samples=50), limits, U)


@pytest.mark.parametrize("seed", first(2, range(5)))
def test_an_operator_cannot_break_it(seed):
    plant = Lagging(seed)
    r = ci.design(ci.Data.from_trajectory(*plant.log()), LAGGING_X, LAGGING_U)
    assert r and not r.doubts and 0.3 < plant.worst_output(r, 1500) <= 1


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.slow
def test_the_tclab_simulator(automatic):
    data, band = ci.Data.from_trajectory(*two_hours()), ci.box([48, 38], [58, 48])
    if automatic:
        r = ci.design(data, band, ci.box([0, 0], [100, 100]))
        assert not r.doubts and r.every <= 6
    else:
        steps = data.resampled(every=3, past=(0, 1)).around([53, 43], [50, 50])
        r = ci.find_set(steps, ci.box([5, 5]), ci.box([50, 50]), D=ci.noise_bound(steps))
    board = Board(1)
    assert_enters_and_stays(r, board.measure, lambda u: board.apply(u, 10 * r.every), band, 300)


def test_a_history_that_nobody_asked_for_never_raises():
    # Holds of 11 samples pay for no history at every=8, and the delay of 44 asks for a long one.
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 100), 11)
    y = lfilter([0] * 44 + [0.1], [1, -0.9], u) + random.uniform(-0.002, 0.002, len(u))
    r = ci.design(ci.Data.from_trajectory(y, u), LAGGING_X, LAGGING_U, every=8, memory=0)
    assert not r or r.doubts


@pytest.mark.slow
def test_the_account_of_a_failed_search_is_short():
    tried = dict(ci.design(oven(samples=400), ci.box(79.9, 80.1), U, memory=0)._data.remarks)["tried"]
    assert 1 <= len(tried.splitlines()) <= 3


def test_a_limit_of_zero_prints_as_zero():
    assert " 0 to 100" in repr(ci.box(0.1 + 0.2, 100.3) - 0.3)


def first_order_log():
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 40), 5)
    return ci.Data.from_trajectory(lfilter([0, 0.2], [1, -0.8], u) + random.uniform(-0.005, 0.005, 200), u)


@pytest.mark.parametrize("prefer", ["fast", "tight", "wide"])
def test_a_riccati_solver_that_fails_only_costs_starts(prefer, monkeypatch):
    def fail(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("scipy.linalg.solve_discrete_are", fail)
    assert ci.design(first_order_log(), ci.box(0.5), ci.box(1), prefer=prefer, every=1, past=(0, 1), memory=0)


def test_calls_that_overlap_leave_blas_its_threads():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        before = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before


@pytest.mark.slow
def test_tight_falls_back_on_the_narrowest_band_of_fast(monkeypatch):
    monkeypatch.setattr(step_design, "_CLEAR", 1e6)  # so the larger margin leaves no room for a law
    monkeypatch.setattr(step_design, "_MOST_CLEAR", 0.9999)
    log = ci.examples.Oven().log(600)
    data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    X, U = ci.box(72, 88), ci.box(0, 100)
    each_step = [ci.design(data, X, U, every=every, memory=0) for every in step_lengths(data)]
    widths = [np.ptp(each.band) for each in each_step if each]
    found = ci.design(data, X, U, prefer="tight", memory=0)
    assert 'the result of "fast"' in repr(found)
    assert np.ptp(found.band) == pytest.approx(min(widths)) and min(widths) < widths[0]
