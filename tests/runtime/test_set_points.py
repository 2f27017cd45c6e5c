"""Wide sets, set points, `track` and `surprised`."""

import re
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.runtime import tracking

from ..plants import PAPER
from .plants import TANKS, heated, oven


def scalar(U=2.0, D=0.1, **options):
    """x+ = 0.5 x + u rests with u = x / 2."""
    plant = ci.Model(0.5, 1)
    return ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box(U), D=D, **options))


def tanks():
    return ci.SafetyFilter(TANKS, ci.find_set(TANKS, ci.box([1, 1]), ci.box([2, 2]), D=0.05))


def settled(guard, model, set_point, load=0.0, steps=150):
    x = np.zeros(model.n)
    for _ in range(steps):
        x = model.A @ x + model.B @ guard.track(x, set_point) + load
        assert guard.inside and not guard.surprised
    return x


@pytest.mark.parametrize(("U", "end"), [(2, 0.9), (0.2, 0.4)], ids=["D keeps it from X", "U holds no more"])
def test_set_points_by_hand(U, end):
    assert_allclose(np.ravel(scalar(U).set_points.bounds), [-end, end], atol=1e-6)


def test_with_fewer_inputs_than_outputs_they_are_flat():
    guard = ci.SafetyFilter(PAPER.model, ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U).solve())
    line = np.linalg.solve(np.eye(2) - PAPER.model.A, PAPER.model.B)[:, 0]
    ends = guard.set_points.vertices
    assert len(ends) == 2
    assert_allclose(ends[:, 1] / ends[:, 0], line[1] / line[0])


def test_a_D_as_wide_as_S_leaves_one_set_point():
    plant = ci.Model(1, 1, c=1)
    guard = ci.SafetyFilter(plant, ci.verify(plant, -1, ci.box(1), k0=-1, D=1))
    assert_allclose(np.ravel(guard.set_points.bounds), 0, atol=1e-6)


def test_a_scheduled_plant_rests_at_the_middle_of_P_and_tracks_at_any_p():
    plant = ci.Scheduled(ci.Model(0.5, 1), [ci.Model(0.2, 0)], ci.box(1))
    guard, x = ci.SafetyFilter(plant, ci.verify(plant, -0.2, ci.box(1), ci.box(0.3), D=0.01)), 0.0
    assert_allclose(np.ravel(guard.set_points.bounds), [-0.6, 0.6], atol=1e-6)
    for p in np.sin(np.arange(80)):
        x = (0.5 + 0.2 * p) * x + guard.track(x, 0.3, p=p)[0]
        assert not guard.surprised
    assert x == approx(0.3, abs=1e-6)


@pytest.mark.parametrize(("asked", "reached"), [(0.5, 0.5), (-0.85, -0.85), (3, 0.9), (-1e100, -0.9)])
def test_track_ends_at_the_nearest_set_point(asked, reached):
    assert settled(scalar(), ci.Model(0.5, 1), asked) == approx([reached], abs=1e-6)


def test_track_has_no_offset_under_a_load():
    assert_allclose(settled(tanks(), TANKS, [0.5, -0.3], load=[0.04, -0.02]), [0.5, -0.3], atol=1e-6)


def test_several_outputs_end_at_the_nearest_corner_or_edge():
    assert_allclose(settled(tanks(), TANKS, [5, 0.2]), [0.95, 0.2], atol=1e-6)


def test_a_spare_input_changes_nothing():
    plant = ci.Model(0.5, [[1, 2]])
    guard = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box([1, 1]), D=0.1))
    assert settled(guard, plant, 0.6, load=0.05) == approx([0.6], abs=1e-6)


def test_track_keeps_the_ties_of_the_data():
    plant, u = ci.Model(0.5, [[1, 2]]), np.random.default_rng(0).normal(size=30)
    data = plant.simulate([u, u], 0)
    guard = ci.SafetyFilter(data, ci.find_set(data, ci.box(1), ci.box([1, 1])))
    assert settled(guard, plant, 0.6) == approx([0.6], abs=1e-6) and guard.track(0.6, 0.6) == approx([0.1, 0.1])


def test_track_rejects_a_measured_disturbance():
    guard, y = ci.SafetyFilter(*heated()), 20.0
    for step in range(200):
        w = 5 + 6 * np.sin(step / 5)
        y = 0.8 * y + 0.06 * guard.track(y, 21.5, w)[0] + 0.04 * w + 0.8
        assert not guard.surprised and (step < 100 or y == approx(21.5, abs=0.01))


def test_bad_arguments_leave_track_as_it_was():
    guard, twin = scalar(), scalar()
    for x in (0.0, 0.3, 0.2):
        for y, set_point in ((np.nan, 0), (0, np.inf), (0, [1, 2])):
            with pytest.raises(ci.InputError):
                guard.track(y, set_point)
        assert guard.track(x, 0.5) == twin.track(x, 0.5)


def test_it_tells_when_it_stepped_in():
    guard = scalar()
    seen = [(guard(0, wanted), guard.stepped_in)[1] for wanted in (0.5, 1.5, -0.9 + 1e-6)]
    assert seen == [False, True, False]


def test_the_wide_oven_reaches_both_ends_and_stays_within_X():
    data, result = oven()
    guard, plant, readings = ci.SafetyFilter(data, result), ci.examples.Oven(1), []
    low, high = np.ravel(guard.set_points.bounds)
    assert low < 53 and high > 87 and not result.doubts
    assert [float(end) for end in re.search(r"can hold .* from (\S+) to (\S+)\.", str(result)).groups()] == approx(
        [low, high], abs=0.02
    )
    for call, wish, reached in ((guard.track, 80, 80), (guard, 100, high), (guard, 0, low), (guard.track, 53, 53)):
        for _ in range(150):
            readings.append(plant.measure())
            plant.apply(call(readings[-1], wish), result.every)
            assert not guard.surprised and (not guard.inside or 50 <= readings[-1] <= 90)
        assert guard.inside and np.mean(readings[-50:]) == approx(reached, abs=0.1 if call == guard.track else 0.7)


@pytest.mark.slow
def test_its_calls_repeat_a_wide_result():
    data, result = oven()
    scope = {"ci": ci, "data": data}
    exec(str(result).split("  calls\n")[1], scope)
    assert_allclose(scope["r"].K, result.K)


def test_a_narrow_range_points_to_wide():
    data, wide = oven()
    assert 'prefer="wide"' in str(ci.design(data, ci.box(50, 90), ci.box(0, 100), every=2))
    assert 'prefer="wide"' not in str(wide)


def test_an_unstable_plant_rests_nearly_as_far_as_U_can_hold_it():
    """x+ = 1.5 x + u + d cannot be held beyond (1 - 0.1) / 0.5, and must rest D short of that."""
    plant = ci.Model(1.5, 1)
    result = ci.find_set(plant, ci.box(10), ci.box(1), D=0.1, wide=True)
    assert 0.9 * 1.7 < ci.SafetyFilter(plant, result).set_points.bounds[1][0] <= 1.7


def test_tight_and_wide_exclude_each_other():
    with pytest.raises(ci.InputError, match="one of them"):
        ci.find_set(TANKS, ci.box([1, 1]), tight=True, wide=True)


@pytest.mark.parametrize(("after", "surprised"), [(0.6, False), (0.4, False), (0.601, True), (0.399, True)])
def test_surprised_by_hand(after, surprised):
    guard = scalar()
    guard(0.2, 0.4)
    assert not guard.surprised
    guard(after, 0)
    assert guard.surprised is surprised
    guard(after / 2, 0)
    assert not guard.surprised  # it does not latch


@pytest.mark.parametrize(
    "D", [ci.Ellipsoid(0.01 * np.eye(2)), ci.Polyhedron.from_vertices([[0.1, 0], [0, 0.1], [-0.1, 0], [0, -0.1]])]
)
def test_the_corner_of_a_round_D_is_a_surprise(D):
    guard = ci.SafetyFilter(TANKS, ci.find_set(TANKS, ci.box([1, 1]), ci.box([2, 2]), D=D))
    for after, surprised in (([0.08, 0.08], True), ([0.045, 0.045], False), ([0.1, 0], False)):
        guard.reset()
        guard([0, 0], [0, 0])
        guard(after, [0, 0])
        assert guard.surprised is surprised


def test_the_worst_plants_and_disturbances_are_no_surprise():
    data, random = PAPER.data(T=60, noise=0.1), np.random.default_rng(0)
    plants = ci.consistent_plants(data, 0.1)
    guard, x = ci.SafetyFilter(plants, ci.RobustInvariance(plants, PAPER.S, PAPER.U).solve()), np.zeros(2)
    for _ in range(60):
        u, h = guard(x, random.choice([-7, 7])), random.choice([-1.0, 1.0], 2)
        assert not guard.surprised
        worst = plants.worst(h, x, u)
        x = worst.A @ x + worst.B @ u + 0.1 * h
    guard(x + 0.001 * h, 0)
    assert guard.surprised


def test_rounded_readings_are_no_surprise():
    random, x = np.random.default_rng(0), 0.0
    run = ci.Model(0.9, 1).simulate(random.integers(-3, 4, 300) / 10, 0)
    data = ci.Data(run.U0, run.X0.round(2), run.X1.round(2))
    guard = ci.SafetyFilter(data, ci.find_set(data, ci.box(1), ci.box(0.3)))
    for wish in np.repeat(random.choice([-0.3, 0.3], 20), 10):
        x = 0.9 * x + guard(round(x, 2), wish)[0]
        assert not guard.surprised


def test_a_drift_surprises_before_the_output_leaves_X():
    random, y = np.random.default_rng(1), [70.0]
    u = np.repeat(random.integers(0, 101, 50), 20)
    for t, power in enumerate(u):
        y.append(0.9 * y[-1] + 0.1 * (20 + power + t / 500))
    data = ci.Data.from_trajectory((y + random.uniform(-0.05, 0.05, 1001)).round(2), u)
    result = ci.design(data, ci.box(65, 75), ci.box(0, 100), every=1, past=0)
    guard, x, t = ci.SafetyFilter(data, result.accept(*result.doubts)), 70.0, 1000
    while x <= 75:
        x, t = 0.9 * x + 0.1 * (20 + guard(x, 100)[0] + t / 500), t + 5
    guard(x, 100)
    assert guard.surprised


def test_nothing_surprises_until_the_lags_have_settled():
    guard = ci.SafetyFilter(*oven())
    for y in (70, 75, 60):
        guard(y, 40)
        assert not guard.surprised
    guard.reset(70, 41.7)
    guard(70, 41.7)
    guard(75, 41.7)
    assert guard.surprised


def test_spare_inputs_without_limits():
    plant = ci.Model(0.5, [[1, 2]])
    guard = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), D=0.1))
    assert_allclose(np.ravel(guard.set_points.bounds), [-0.9, 0.9], atol=1e-6)


def test_a_set_away_from_the_origin():
    plant = ci.Model(0.5, 1)
    guard = ci.SafetyFilter(plant, ci.control_invariant_set(plant, ci.box(4, 6), ci.box(0, 10), D=0.1))
    assert_allclose(np.ravel(guard.set_points.bounds), [4.1, 5.9], atol=1e-6)
    x = 5.0
    for _ in range(100):
        x = 0.5 * x + guard.track(x, 4.5)[0] - 0.05
    assert x == approx(4.5, abs=1e-6)


def test_track_soon_forgets_a_wild_reading():
    guard = scalar()
    guard.track(0, 0.5)
    guard.track(1e30, 0.5)
    x = 0.0
    for _ in range(100):
        x = 0.5 * x + guard.track(x, 0.5)[0]
    assert x == approx(0.5, abs=1e-6)


def test_a_moving_schedule_takes_no_riccati_equation_at_each_call():
    plant, x = ci.Scheduled(ci.Model(0.5, 1), [0.3], ci.box(1)), 0.0
    guard = ci.SafetyFilter(plant, ci.control_invariant_set(plant, ci.box(1), ci.box(2), D=0.05))
    with mock.patch.object(tracking, "regulator", wraps=tracking.regulator) as regulator:
        for p in np.random.default_rng(0).uniform(-1, 1, 200):
            x = (0.5 + 0.3 * p) * x + guard.track(x, 0.6, p=p)[0]
    assert x == approx(0.6, abs=1e-3)
    assert 0 < regulator.call_count < 40
