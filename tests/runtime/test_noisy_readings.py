"""A noisy sensor in service: the true state keeps its limits, though the law sees it through the errors."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..conftest import first
from ..plants import K_BEST, PAPER, noisy_run
from .compiled import COMPILER, CompiledFilter

SLOW = ci.Model(0.95, 0.05)
DOUBLING = ci.consistent_plants(ci.Model(2, 1), 0.1, sensor=0.05)
TWO_SAMPLES = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)  # with D = 0.1, a = 2 ± 0.1, b = 1 ± 0.1
FITTED = ci.consistent_plants(TWO_SAMPLES, 0.1).in_service(sensor=0.05)


@pytest.mark.parametrize(
    ("plants", "method", "gain", "level"),
    [
        (DOUBLING, "exact", -2, 0.1 + 2 * 0.05),
        (DOUBLING, "box", -2, 0.1 + 2 * 0.05),
        (FITTED, "exact", -4 / 2.01, 0.1 + 2.1 - 0.9 * 0.95 * 4 / 2.01),  # 2.1 + 0.9 × 0.95 K = -1.9 - 1.1 × 1.05 K
        (FITTED, "box", -2, 0.4 + 1.1 * 2 * 0.05),
    ],
)
def test_the_least_level_by_hand(plants, method, gain, level):
    p = ci.RobustInvariance(plants, ci.box(1), ci.box(4), method=method)
    r = p.solve()
    assert (r.K[0, 0], r.lam, r.input_use) == approx((gain, level, -1.05 * gain / 4), abs=1e-5)
    assert p.problem.solve("HIGHS") == approx(level, abs=1e-6)
    assert "sensor" in p.problem.format_labeled()
    assert "are for the true state" in repr(r)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_the_input_limit_allows_for_the_error(unit):
    # |K| (1 + 0.05) <= 1.575 allows K = -1.5, for the level 0.5 + 1.5 × 0.05 + 0.1.
    plants = ci.consistent_plants(ci.Model(2, 1 / unit), 0.1, sensor=0.05)
    r = ci.ModelBased.from_system(plants, ci.box(1), ci.box(1.575 * unit)).solve()
    assert (r.K[0, 0] / unit, r.lam) == approx((-1.5, 0.675), abs=1e-5)


def test_the_sensor_is_named_as_the_cause():
    r = ci.RobustInvariance(DOUBLING.in_service(sensor=0.6), ci.box(1)).solve()
    assert r.status == "infeasible"
    assert "The sensor is the cause" in r.reason


def test_with_several_inputs_a_failure_needs_a_counterexample():
    # The inputs' errors cancel, since both follow one reading. Their box lets them add up to 0.4.
    plants = ci.consistent_plants(ci.Model(0.7, [[1, -1]]), sensor=0.2)
    r = ci.verify(plants, [[1], [1]], ci.box(1))
    assert (r.status, r.lam) == ("unverified", approx(1.1))
    assert ci.verify(plants, [[1], [-1]], ci.box(1)).status == "infeasible"


def test_with_several_inputs_no_search_claims_more_than_the_box_shows():
    # As above, the closed loop is x+ = 0.7 x + d, whatever the sensor does. So all of |x| <= 1 is invariant.
    plants, K = ci.consistent_plants(ci.Model(0.7, [[1, -1]]), 0.01, sensor=0.2), [[1], [1]]
    failures = [
        ci.maximal_set(plants, K, ci.box(1)),
        ci.maximal_set(plants, K, ci.box(10), ci.Polyhedron([[1, -1], [-1, 1]], [0.1, 0.1])),
        ci.minimal_set(plants, K),
        ci.find_set(ci.consistent_plants(ci.Model(2, [[1, -1]]), 0.1, sensor=0.6), ci.box(1)),
        ci.RobustInvariance(ci.consistent_plants(ci.Model(2, [[1, -1]]), 0.1, sensor=0.6), ci.box(1)).solve(),
    ]
    assert [r.status for r in failures] == ["unverified"] * 5
    for r in [*failures, ci.maximal_set(plants, K, ci.box(10))]:
        assert r.reason.count("counted as a box") == 1


def test_the_sensor_is_named_where_it_uses_up_the_input():
    r = ci.maximal_set(DOUBLING, -2, ci.box(10), ci.box(2 * 0.05))
    assert r.status == "infeasible"
    assert "the sensor's error" in r.reason


def test_the_sets_of_a_gain_by_hand():
    # Under K = -1.5, x+ = 0.5 x - 1.5 e + d is pushed by 0.175, and u = -1.5 (x + e).
    assert ci.minimal_set(DOUBLING, -1.5, tol=1e-4).S.bounds[1] == approx([0.35], rel=1e-3)
    largest = ci.maximal_set(DOUBLING, -1.5, ci.box(10), ci.box(3))
    assert largest.S.bounds[1] == approx([2 - 0.05])
    assert np.ravel(largest.band) == approx([-0.35, 0.35], abs=1e-6)
    ends = [each.bounds[1][0] for each in ci.reachable_sets(DOUBLING, [1], K=-1.5, steps=2)]
    assert ends == approx([0.675, 0.5125])


def test_the_band_of_a_history_holds_the_worst_errors():
    model, random = ci.Model([[0.8, 0.3], [0, 0]], [0.2, 1]), np.random.default_rng(0)
    run = model.simulate(random.uniform(-1, 1, 60), [0, 0], d=random.uniform(-0.01, 0.01, (2, 60)) * [[1], [0]])
    data = ci.Data.from_trajectory(run.X0[0], run.U0[0], past=(0, 1))
    r = ci.find_set(ci.consistent_plants(data, 0.01).in_service(sensor=0.05), ci.box(1), ci.box(1), tight=True)
    loop = model.A + model.B @ r.K
    responses = np.array([np.linalg.matrix_power(loop, k)[0] for k in range(300)])
    reached = 0.01 * np.abs(responses[:, 0]).sum() + 0.05 * np.abs(responses @ model.B * r.K[0, 0]).sum()
    assert reached <= (r.band[1] - r.band[0])[0] / 2 <= 1.2 * reached


@pytest.mark.parametrize(
    "call",
    [
        lambda: ci.verify(DOUBLING, -1.5, ci.Ellipsoid(1)),
        lambda: ci.find_set(DOUBLING, ci.box(1), ci.box(3), rate=1),
        lambda: ci.constraints.control_invariant(cp.Variable((2, 1)), DOUBLING, ci.box(1), None, 1),
        lambda: ci.constraints.invariant_ellipsoid(np.eye(1), cp.Variable((1, 1)), DOUBLING, 1, 0.5),
    ],
)
def test_what_cannot_allow_for_it_names_the_way_out(call):
    with pytest.raises(ci.InputError, match=r"in_service\(sensor=0, D="):
        call()


def test_nothing_leaves_it_out_in_silence():
    for call in (
        lambda: ci.ModelBased.from_system(DOUBLING, ci.box(1), method="paper"),
        lambda: ci.constraints.closed_loop(np.ones((1, 1)), DOUBLING),
        lambda: ci.SafetyFilter(DOUBLING, ci.verify(DOUBLING.in_service(sensor=0), -2, ci.box(1))),
        lambda: DOUBLING.updated(TWO_SAMPLES),
    ):
        with pytest.raises(ci.InputError, match="sensor"):
            call()


def test_inside_starts_with_a_whole_box_and_ends_with_one_beyond():
    law = ci.Result.from_json(ci.verify(DOUBLING, -2, ci.box(1)).to_json()).controller()
    seen = []
    for y in (0.97, 0.94, 1.04, 1.06, 0.97, 0.5, np.nan, 0.97, 0.5):
        try:
            law(y)
        except ci.InputError:
            assert np.isnan(y)
        seen.append(law.inside)
    assert seen == [False, True, True, False, False, True, False, False, True]
    law.reset()
    law(0.97)
    assert not law.inside


@pytest.mark.parametrize("plant", [DOUBLING, ci.Model(2, 1)], ids=["Plants", "a model"])
def test_the_filter_by_hand(plant):
    guard = ci.SafetyFilter(plant, ci.verify(DOUBLING, -2, ci.box(1), ci.box(4)))
    assert guard(0.2, wanted=3) == approx([1 - 0.1 - 2 * 0.25])
    assert guard(1.04, wanted=-2) == [-2]  # the last reading and input allow up to 1.05
    assert guard.inside
    assert not guard.surprised
    guard(0.08 + 0.1 + 0.1 + 0.05 + 0.01, wanted=0)
    assert guard.surprised
    assert not guard.inside


@pytest.mark.parametrize(
    "refused",
    [lambda guard: guard(np.nan, 0), lambda guard: guard(0, np.nan), lambda guard: guard.track(0, [1, 2])],
    ids=["reading", "wanted", "set_point"],
)
def test_any_refused_call_may_be_a_lost_step(refused):
    run = ci.Model(0.5, 1).simulate(np.random.default_rng(0).uniform(-1, 1, 30), 0)
    data = ci.Data.from_trajectory(run.X0[0] + np.tile([0.01, -0.01, 0], 10), run.U0[0], past=(0, 2))
    plants = ci.consistent_plants(data, 0.02).in_service(sensor=0.01)
    guard = ci.SafetyFilter(plants, ci.find_set(plants, ci.box(1), ci.box(0.5)))
    guard.reset(0, 0)
    guard(0, 0)
    assert guard.inside
    with pytest.raises(ci.InputError):
        refused(guard)
    seen = [guard.inside]
    for _ in range(3):  # the two earlier inputs must be known again
        guard(0, 0)
        seen.append(guard.inside)
    assert seen == [False, False, False, True]


def test_a_set_that_holds_no_box_has_a_doubt():
    plants = ci.consistent_plants(SLOW, 0.002, sensor=0.05)
    assert "No reading in the set" in ci.verify(plants, 0, ci.box(0.045)).doubts[0]
    assert not ci.verify(plants, 0, ci.box(0.055)).doubts


def test_rounding_adds_to_the_sensor_in_service():
    x, u = np.random.default_rng(1).uniform(-1, 1, (2, 1, 100))
    data = ci.Data(u, x.round(1), (1.25 * x + u).round(1), resolution=(0.1, 0))
    result = ci.verify(ci.consistent_plants(data).in_service(sensor=0.01), -0.5, ci.box(1), ci.box(1))
    calm = ci.verify(ci.consistent_plants(data).in_service(D=0), -0.5, ci.box(1), ci.box(1))
    assert result.lam - calm.lam == approx(0.5 * (0.01 + 0.05), rel=0.1) and result.sensor == approx([0.01])
    guard, state = ci.SafetyFilter(data, ci.Result.from_json(result.to_json())), 0.0
    for wanted in np.repeat([1, -1], 15):
        state = 1.25 * state + guard(round(state - 0.01 * wanted, 1), wanted)[0]
        assert abs(state) <= 1


def test_the_command_line_keeps_a_stored_sensor(tmp_path):
    np.savez(tmp_path / "log.npz", U0=PAPER.data().U0, X0=PAPER.data().X0, X1=PAPER.data().X1)
    r = ci.RobustInvariance(ci.consistent_plants(PAPER.data()).in_service(sensor=0.1), PAPER.S, PAPER.U).solve()
    log, saved, again = (tmp_path / name for name in ("log.npz", "r.json", "again.json"))
    saved.write_text(r.to_json())
    assert main(["verify", str(log), "--gain", str(saved), "--json", str(again)]) == 0
    assert ci.Result.from_json(again.read_text()).lam == approx(r.lam)


@cache
def fitted(kind):
    """The true plant, its plants from a noisy log, the limits, and the two bounds."""
    random = np.random.default_rng(0)
    if kind == "slow":
        data = noisy_run(SLOW, np.zeros((1, 1)), random.uniform(-1, 1, 15).repeat(20)[:, None], 0.05, 0.002)
        return SLOW, ci.consistent_plants(data, 0.002, sensor=0.05), ci.box(0.5), ci.box(1), 0.002, 0.05
    data = noisy_run(PAPER.model, K_BEST, random.uniform(-5, 5, (40, 1)), 0.15, 0.01)
    return PAPER.model, ci.consistent_plants(data, 0.01, sensor=0.15), ci.box([6, 6]), ci.box(4), 0.01, 0.15


def test_a_gain_keeps_the_slow_plant_closer_than_its_sensor_reads():
    r = ci.find_set(fitted("slow")[1], ci.box(0.06), ci.box(1))
    (gain,), (half,) = r.K[0], r.S.bounds[1]
    assert gain < 0
    assert half <= 0.06 * (1 + 1e-9)
    assert abs(0.95 + 0.05 * gain) * half + 0.05 * abs(gain) * 0.05 + 0.002 <= half
    assert len(r.plot())


@pytest.mark.parametrize("language", ["Python", "C"])
@pytest.mark.parametrize("kind", first(1, ["slow", "unstable"]))
@pytest.mark.filterwarnings("ignore:The filter may use all of U")
def test_a_reckless_operator_under_the_worst_errors(kind, language, tmp_path):
    model, plants, X, U, noise, sensor = fitted(kind)
    result = ci.find_set(plants, X, U)
    guard = ci.SafetyFilter(plants, result)
    if language == "C":
        if COMPILER is None:
            pytest.skip("there is no cc, gcc or clang on the PATH")
        guard = CompiledFilter(guard.to_c(), 1, tmp_path)
    guard.reset()
    random, x, u, H = np.random.default_rng(0), np.zeros(model.n), np.zeros(1), result.S.A
    levels, passed = [], 0
    for step, wanted in enumerate(np.repeat([9.0, 0.01, -9.0, 0.01] * 2, 40)):
        outward = H[(H @ (model.A @ x + model.B @ u)).argmax()]
        side = -np.sign(outward @ model.A) if step % 5 else random.choice([-1, 1], model.n)
        y = np.full(model.n, np.nan) if step % 47 == 46 else x + sensor * side
        try:
            given = guard(y, wanted)
        except ci.InputError:
            given = None
        assert np.isnan(y).any() == (given is None or guard.inside == -1)
        u = u if np.isnan(y).any() else given
        x = model.A @ x + model.B @ u
        x += noise * np.sign(H[(H @ x).argmax()])
        if guard.inside == 1:
            levels.append((H @ x).max())
            passed += u[0] == wanted
    assert 0.9 < max(levels) <= 1 + 1e-7
    assert len(levels) > 200
    assert passed > 10


@pytest.mark.skipif(COMPILER is None, reason="there is no cc, gcc or clang on the PATH")
def test_the_law_in_C_says_inside_as_the_controller_does(tmp_path):
    compiled = CompiledFilter(ci.verify(DOUBLING, -2, ci.box(1)).to_c("guard"), 1, tmp_path)
    compiled.reset()
    seen = []
    for y in (0.97, 0.94, 1.04, 1.06, 0.97, 0.5, np.nan, 0.97, 0.5):
        compiled(y, None)
        seen.append(compiled.inside)
    assert seen == [0, 1, 1, 0, 0, 1, -1, 0, 1]
