"""Sets that any law may keep."""

import itertools
import json
import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci
from cvx_invariance.checker import VertexLaw, check
from cvx_invariance.cli import main
from cvx_invariance.plants import dynamics_of
from cvx_invariance.systems import InputLimits

from ..campaign import searches
from ..conftest import first
from ..plants import (
    LAGGING_U,
    LAGGING_X,
    PAPER,
    Lagging,
    any_law_examples,
    ball,
    cctmpc_log,
    cube_plant,
    scattered_samples,
)

EXAMPLES = any_law_examples()
CCTMPC, X, U, D, _ = EXAMPLES["CCTMPC"]


def level_at(model, S, U, x, noise=0.0):
    """The least level from x, by SciPy."""
    A = np.block([[S.A @ model.B, -S.b[:, None]], [U.A, np.zeros((len(U.A), 1))]])
    b = np.append(-S.A @ model.A @ x - np.abs(S.A) @ np.broadcast_to(noise, model.n), U.b)
    return linprog(np.eye(model.m + 1)[-1], A, b, bounds=(None, None)).fun


def assert_kept(r, model, limits, pushes, steps=300):
    """From every vertex, under the disturbance that pushes hardest, by the controller."""
    x0 = r.operating_point[0]
    for x in r.vertices[:: 1 + len(r.vertices) // 12] + x0:
        law = r.controller()
        for _ in range(steps):
            u = law(x)
            assert law.inside and (limits[0].A @ x <= limits[0].b + 1e-12).all() and limits[1].contains(u)
            x = max(model.A @ x + model.B @ u + (0 if model.c is None else model.c) + pushes, key=r.lyapunov)


@pytest.mark.parametrize("plant", [PAPER.model, PAPER.data(), PAPER.data(noise=0.03)], ids=["model", "exact", "noisy"])
def test_the_problem_on_every_solver(solver, plant):
    noise = 0.03 if plant is not PAPER.model and not ci.diagnose(plant).exact else None
    p = ci.ControlInvariance(plant, PAPER.S, PAPER.U, D=noise)
    r = p.solve(solver)
    assert r and r.K is None and p.K is None and r.lam == approx(p.problem.solve("HIGHS"), abs=1e-6)
    assert r.lam >= 91 / 120 - 1e-6 if noise else r.lam == approx(91 / 120, abs=1e-6)
    assert_allclose(r.control(r.vertices), r.inputs, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_its_level_is_the_worst_vertexs_and_never_above_a_gains(seed):
    random = np.random.default_rng(seed)
    model, limits = cube_plant(3, 1 + seed % 2, level=0.5)[0], ci.box([-0.3] * (1 + seed % 2), 1)
    S = ci.Polyhedron(ball(3, 30), random.uniform(0.7, 1.3, 30))
    best = ci.ControlInvariance(model, S, limits, D=0.02).solve().best_lam
    assert best == approx(max(level_at(model, S, limits, x, 0.02) for x in S.vertices), abs=1e-6)
    assert best <= ci.ModelBased(model.A, model.B, S, limits, D=0.02).solve().best_lam + 1e-7


def test_a_set_that_no_gain_keeps():
    # x+ = 2 x + u on [-1, 2] with u in [-2, 1.5]: with inputs 1 and -2 the ends stay. A gain needs K = -1 as well.
    assert ci.ControlInvariance(ci.Model(2, 1), ci.box(-1, 2), ci.box(-2, 1.5)).solve().lam == approx(1)
    S = ci.control_invariant_set(CCTMPC, X, U, D=D).S
    assert ci.ControlInvariance(CCTMPC, S, U, D=D).solve() and not ci.ModelBased(CCTMPC.A, CCTMPC.B, S, U, D=D).solve()


def test_users_terms_compare_and_pickles():
    p = ci.ControlInvariance(PAPER.model, PAPER.S, PAPER.U, lam=0.9)
    corner = int(np.abs(p.vertices - [-2, 3.5]).sum(axis=1).argmin())  # there the first facet has 2.03 + 0.4 u
    assert p.solve(objective=cp.Maximize(p.inputs[corner, 0])).inputs[corner, 0] == approx((0.9 - 2.03) / 0.4)
    assert pickle.loads(pickle.dumps(p)).result().inputs[corner, 0] == approx((0.9 - 2.03) / 0.4)
    assert "Your constraints" in p.solve(constraints=[p.inputs >= 0]).reason
    assert list(ci.compare(p, ["HIGHS", "CLARABEL"]).status) == ["certified"] * 2
    with pytest.raises(ci.InputError, match="method must be"):
        ci.ControlInvariance(PAPER.model, PAPER.S, method=ci.Method())


def test_the_gauge_falls_as_for_a_gain():
    r = ci.ControlInvariance(PAPER.model, PAPER.S, PAPER.U).solve()
    x = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    assert (r.lyapunov(x @ PAPER.model.A.T + r.control(x) @ PAPER.model.B.T) <= (r.lam + 1e-9) * r.lyapunov(x)).all()
    assert np.abs(r.control([1e3, 1e3])) == approx(7)


def test_the_centre_has_its_own_input():
    r = ci.ControlInvariance(ci.Model(2, 1, 0.5), ci.box(1), ci.box(2)).solve()
    assert r.lam == approx(0.5, abs=1e-6) and r.control(0) == approx([-0.5])
    lopsided = ci.ControlInvariance(ci.Model(0.5, 1), ci.box(1), ci.box(3), D=ci.box(1.9, 2.1)).solve()
    assert lopsided.lam == approx(0.1, abs=1e-6) and lopsided.control(0) == approx([-2])


def test_the_checker_wants_every_vertex():
    r, plants = ci.control_invariant_set(CCTMPC, X, U, D=D), dynamics_of(CCTMPC, D)
    limits = InputLimits(plants.layout, r.U)
    assert check(plants, limits, VertexLaw(r.vertices, r.inputs, np.zeros(1)), r.S).level <= 1
    assert "span" in check(plants, limits, VertexLaw(r.vertices[1:], r.inputs[1:], np.zeros(1)), r.S).refusal
    assert check(plants, limits, VertexLaw(r.vertices, 0.99 * r.inputs, np.zeros(1)), r.S).level > 1.0001
    assert check(plants, limits, VertexLaw(r.vertices, r.inputs, np.full(1, 3.0)), r.S).input_use == approx(1.5)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_the_published_examples(name):
    plant, limits, inputs, noise, volume = EXAMPLES[name]
    r = ci.control_invariant_set(plant, limits, inputs, D=noise)
    assert r and r.S <= r.outer and r.S <= limits and 0.99 * volume <= r.S.volume <= r.outer.volume
    assert r.outer.volume >= volume - 0.005
    for model in getattr(plant, "models", [plant]):
        assert_kept(
            r, model, (limits, inputs), np.zeros((1, 2)) if noise is None else noise.vertices, 400 // model.n**2
        )


def test_from_twenty_noisy_samples():
    data = cctmpc_log(20, 0.2, 0)[0]
    r = ci.control_invariant_set(data, X, U, D=0.2)
    assert r and r.S.volume > 0.99 * r.outer.volume
    assert r.S <= ci.control_invariant_set(CCTMPC, X, U, D=0.2).outer
    assert_kept(r, CCTMPC, (X, U), ci.box([0.2, 0.2]).vertices, 50)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [1.0, 0.9])
def test_it_holds_the_set_of_a_linear_law(lam):
    plant, limits = ci.Model([[0.9, 0.4], [-0.4, 0.9]], [0, 0.1]), (ci.box([1, 1]), ci.box(1))
    r, linear = ci.control_invariant_set(plant, *limits, lam=lam, tol=0.1), ci.find_set(plant, *limits, lam=lam)
    assert r
    assert r.lam <= lam + 1e-6
    assert r.S.gauge(linear.S.vertices).max() <= 1.001  # two searches for the gain need not end at the very same one


def test_intervals_by_hand():
    # x+ = 2 x + u + d, with |u| <= 1 and |d| <= 0.25, can be held where 2 x - 1 + 0.25 <= x.
    r = ci.control_invariant_set(ci.Model(2, 1), ci.box(5), ci.box(1), D=0.25)
    assert_allclose(np.ravel(r.S.bounds), [-0.75, 0.75], rtol=0.01)
    assert r.outer.bounds[1] >= 0.75
    away = ci.control_invariant_set(ci.Model(2, 1, -3), ci.box(5), ci.box(1))  # it rests at 3 - u
    assert_allclose(np.ravel(away.S.bounds), [2, 4], rtol=0.01)
    assert_kept(away, ci.Model(2, 1, -3), (ci.box(5), ci.box(1)), np.zeros((1, 1)), 50)


def test_a_heater_that_cannot_cool():
    plant, limits = ci.Model([[0.9, 0.1], [0, 0.8]], [0, 4]), (ci.box([0, 0], [10, 20]), ci.box(0, 1))
    for lam in (1.0, 0.95):
        r = ci.control_invariant_set(plant, *limits, lam=lam)
        assert r and r.S.contains([0.5, 2]) and not r.S.contains([9.9, 19])
        assert_kept(ci.Result.from_json(r.to_json()), plant, limits, np.zeros((1, 2)), 30)
        assert ci.SafetyFilter(plant, r)([5, 5], -3) == approx([0])
    assert ci.control_invariant_set(plant, *limits).S.contains([1e-4, 1e-4])


def test_an_operating_point_and_a_history():
    plant = Lagging(2)
    y, u = plant.log(1500)
    data = ci.Data.from_trajectory(y + 20, u + 3, every=8, past=(0, 1)).around(20, 3)
    r = ci.control_invariant_set(data, LAGGING_X, LAGGING_U, D=ci.noise_bound(data))
    guard = ci.SafetyFilter(data, r.accept(*r.doubts))
    plant.rest()
    guard.reset(20, 3)
    for step in range(200):
        y = plant.measure()
        u = guard(y + 20, 3 + np.sign(np.sin(step / 5)))[0] - 3
        assert guard.inside and abs(y) <= 0.5
        for _ in range(8):
            plant.apply(u)
    assert len(r.plot()) == 2


def test_what_is_proved_if_there_is_none():
    none = ci.control_invariant_set(ci.Model(2, 1), ci.box(5), ci.box(1), D=0.6)  # it needs 0.6 <= x <= 0.4
    assert none.status == "infeasible" and "under any law" in none.reason
    slow = ci.control_invariant_set(ci.Model(0.5, 1), ci.box(1), ci.box(1), D=0.6, lam=0.5)
    assert slow.status == "infeasible" and "contracts at level 0.5" in slow.reason and "lam=1" in slow.reason
    data = cctmpc_log(6, 0.9, 0)[0]
    assert "goes on learning" in ci.control_invariant_set(data, X, U, D=0.9).reason
    flat = ci.control_invariant_set(ci.Model(np.diag([1.5, 0.5]), [0, 1]), ci.box([1, 1]), ci.box(1))  # x1 = 0 is kept
    assert flat.status == "unverified" and flat.outer.contains([0, 1]) and flat.outer.volume < 0.01


def test_open_limits_and_tied_inputs():
    r = ci.control_invariant_set(PAPER.model, ci.box([10, np.inf]), ci.box(-2, np.inf))
    assert r and r.outer is None and "cut off" in r.reason
    u = np.random.default_rng(0).uniform(-1, 1, 10)
    twins = ci.Model(2, [[0.5, 0.25]]).simulate([u, 2 * u], 0.1)
    tied = ci.control_invariant_set(twins, ci.box(5), ci.box([1, 1]))
    assert tied.S.bounds[1] == approx(0.5, rel=0.01) and tied.inputs[:, 1] == approx(2 * tied.inputs[:, 0])


def test_a_large_plant_is_refused():
    with pytest.raises(ci.LimitError, match="find_set"):
        ci.control_invariant_set(cube_plant(5, 1)[0], ci.box([1] * 5), ci.box(1))


def test_controllable_sets_by_hand():
    plant = ci.Model(2, 1)
    for steps, end in ((1, 0.55), (2, 0.725), (3, 0.8125)):  # the next end is (end - 0.1 + 1) / 2
        found = ci.controllable_set(plant, ci.box(0.2), ci.box(5), ci.box(1), D=0.1, steps=steps)
        assert_allclose(np.ravel(found.bounds), [-end, end])
    assert ci.controllable_set(plant, ci.box(0.05), ci.box(5), ci.box(1), D=0.1).volume == 0
    deadbeat = ci.controllable_set(
        ci.Model([[1, 1], [0, 1]], [0, 1]), ci.box([0, 0]), ci.box([9, 9]), ci.box(1), steps=2
    )
    assert deadbeat.volume == approx(4)


def test_a_controllable_set_from_data_holds_for_the_true_plant():
    data, target = cctmpc_log(30, 0.1, 1)[0], ci.box([1, 1])
    found, known = (ci.controllable_set(plant, target, X, U, D=0.1) for plant in (data, CCTMPC))
    assert max(level_at(CCTMPC, target, U, x, 0.1) for x in found.vertices) <= 1
    assert 0.8 * known.volume < found.volume < known.volume


def test_json_and_plots():
    r = ci.control_invariant_set(CCTMPC, X, U, D=D)
    again, points = ci.Result.from_json(r.to_json()), np.array(list(itertools.product([-4, 0.5, 9], [-1, 2])))
    assert json.loads(r.to_json())["version"] == 6 and again.to_json() == r.to_json()
    assert_array_equal(again.control(points), r.control(points))
    assert {"X", "outer bound", "S"} <= set(again.plot()[0].get_legend_handles_labels()[1])


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = PAPER.data()
    np.savez("paper.npz", U0=data.U0, X0=data.X0, X1=data.X1)
    np.savez("other.npz", U0=data.U0, X0=data.X0, X1=1.05 * data.X1)
    flags = ["--state-limits", "-10:10", "--input-limits", "-2:2", "--any-law", "--json", "r.json"]
    assert main(["design", "paper.npz", *flags]) == 0 and "vertices of S" in capsys.readouterr().out
    assert [main(["verify", name, "--gain", "r.json"]) for name in ("paper.npz", "other.npz")] == [0, 1]


@pytest.mark.parametrize("seed", first(6, range(12)))
def test_no_random_case_is_false(seed):
    assert not searches.any_law(seed).broken


def test_a_plant_that_rests_only_on_the_edge_of_its_inputs():
    # The speed can only rise, so it must not be positive, and u = -x2 then needs x1 + x2 >= -1: an area of 2 - 0.5.
    cart = ci.Model([[1, 1], [0, 1]], [0, 1])
    r = ci.control_invariant_set(cart, ci.box([1, 1]), ci.box(0, 1))
    assert r and r.S.volume == approx(1.5)
    for wish in (0, 1):
        guard, x = ci.SafetyFilter(cart, r), np.array([0.9, -0.9])
        for _ in range(50):
            x = cart.A @ x + cart.B @ guard(x, wish)
            assert guard.inside and np.abs(x).max() <= 1 + 1e-6


def test_control_invariance_for_a_heater_that_cannot_cool():
    # From 50, full power gives 57, and from 90, none gives 83: each is 13 from the middle, of 20.
    heater = ci.Model(0.9, 0.1, 2)
    p = ci.ControlInvariance(heater, ci.box(50, 90), ci.box(0, 100))
    r = ci.Result.from_json(p.solve().to_json())
    assert r and r.lam == approx(13 / 20) and r.control([[50], [90]]).ravel() == approx([100, 0], abs=1e-4)
    assert p.vertices == approx(r.vertices) and p.inputs.value == approx(r.inputs)
    assert p.solve(constraints=[p.inputs <= 80]).lam == approx(15 / 20)
    for wish, end in ((0, 50), (100, 90)):
        guard, x = ci.SafetyFilter(heater, r), 70.0
        for _ in range(60):
            x = 0.9 * x + 0.1 * guard(x, wish)[0] + 2
        assert x == approx(end) and 50 <= x <= 90


def test_control_invariance_with_the_origin_on_the_edge_of_its_inputs():
    # x+ = 0.5 x + u - 1 needs u = 1 + 0.5 at x = -1 for the level 0.
    r = ci.ControlInvariance(ci.Model(0.5, 1, -1), ci.box(1), ci.box(0, 100)).solve()
    assert r.lam == approx(0, abs=1e-6) and r.control(-1) == approx([1.5], abs=1e-5)


def test_a_controllable_set_from_data_reaches_as_far_as_a_program_for_every_plant():
    """With three states and two inputs, most vertices in [x; u] lie inside the projection, and get no cut."""
    model, X, U = cube_plant(3, 2)[0], ci.box([2, 2, 2]), ci.box([0.3, 0.3])
    plants, target = ci.consistent_plants(ci.Data(*scattered_samples(model, 30, 0.02)), 0.02), ci.box([0.5] * 3)
    found = ci.controllable_set(plants, target, X, U)
    x, u = cp.Variable((3, 1)), cp.Variable((2, 1))
    rules = [*ci.constraints.for_every_plant(plants, target.A, x, u, target.b), cp.abs(x) <= 2, cp.abs(u) <= 0.3]
    for direction in np.random.default_rng(0).normal(size=(8, 3)):
        furthest = cp.Problem(cp.Maximize(direction @ x), rules).solve("HIGHS")
        assert furthest - 1e-3 < found.support(direction) <= furthest + 1e-8
