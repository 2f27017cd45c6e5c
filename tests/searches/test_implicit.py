"""`implicit_set`: its size, its arguments, its advice, and the checker's hold on it."""

import itertools
import json
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.checker import Certificate, Gain, Mismatch, PlanLaw
from cvx_invariance.cli import main
from cvx_invariance.plants import dynamics_of
from cvx_invariance.results import storage
from cvx_invariance.sets import projection_of

from ..plants import PAPER, dithered_log, lqr, mass_chain, platoon, quadrotor, scattered_samples

CART, X, U = ci.Model([[1, 0.5], [0, 1]], [0.125, 0.5]), ci.box([5, 3]), ci.box(1)
NOISY = ci.Data(*scattered_samples(CART, 200, 0.02))
RESULT = ci.implicit_set(NOISY, X, U, 0.02, horizon=8)


def share_of(S, x, count=3000):
    return S.contains(np.random.default_rng(0).uniform(-x, x, (count, len(x)))).mean()


@pytest.mark.parametrize(("D", "ends"), [(None, [-3, 1]), (0.25, [-2.75, 0.75])])
def test_an_unstable_state_is_held_as_far_as_the_input_reaches(D, ends):
    # x+ = 2 x + u + d stays at its edge under the opposite edge of u: x = -u - d.
    r = ci.implicit_set(ci.Model(2, 1), ci.box(10), ci.box(-1, 3), D)
    lower, upper = np.ravel(r.S.bounds)
    assert (r.status, r.lam, r.K, r.band) == ("certified", 1, None, None)
    assert ends[0] <= lower <= ends[0] + 0.03 and ends[1] - 0.03 <= upper <= ends[1]


def test_a_cart_may_go_as_fast_as_it_can_still_brake():
    # From the speed 3, six steps at full braking cover 4.5.
    S = ci.implicit_set(CART, X, U).S
    assert [0.49, 3] in S and [0.51, 3] not in S and S <= X


@pytest.mark.parametrize(
    ("plant", "T", "noise", "least", "most"),
    [(platoon(3), 500, 0.005, 0.43, 0.54), (platoon(5), 1000, 0.005, 0.2, 0.38), (quadrotor(), 2000, 0.001, 0.46, 0.5)],
    ids=["3 cars", "5 cars", "quadrotor"],
)
def test_the_share_of_the_limits_for_many_states(plant, T, noise, least, most):
    model, x, u = plant
    r = ci.implicit_set(dithered_log(*plant, T, noise), ci.box(x), ci.box(u), noise * x)
    assert r and ci.verify(model, r) and least <= share_of(r.S, x) <= most


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_it_comes_near_the_explicit_set_and_stays_within_its_outer_bound(seed):
    random, n = np.random.default_rng(seed), 2 + seed % 2
    A = random.normal(size=(n, n))
    plant = ci.Model(1.1 * A / np.abs(np.linalg.eigvals(A)).max(), random.normal(size=(n, 2)) / 2)
    limits = ci.box(np.ones(n)), ci.box([1, 1])
    implicit, explicit = ci.implicit_set(plant, *limits, 0.01), ci.control_invariant_set(plant, *limits, D=0.01)
    assert implicit.S <= explicit.outer and implicit.S.project(range(n)).volume >= 0.95 * explicit.S.volume


def test_limits_far_from_the_origin_with_a_constant_term():
    # A room at 20 degrees, whose heater cannot cool: x+ = 0.9 x + 0.1 u + 2 rests at 80 under u = 60.
    plant = ci.Model(0.9, 0.1, 2)
    r = ci.implicit_set(plant, ci.box(75, 85), ci.box(40, 80), 0.1)
    assert np.ravel(r.S.bounds) == approx([75, 85]) and r.control(80) == approx([60])
    assert ci.SafetyFilter(plant, r)(85, 100) == approx([64], abs=1e-4)


@pytest.mark.parametrize(("x", "u", "at"), [([1e-6, 1e5], 1e4, 0.0), ([1, 1], 1, 1e6)])
def test_units_and_offsets_do_not_matter(x, u, at):
    x = np.array(x)
    plant = ci.Model(CART.A * x[:, None] / x, CART.B * x[:, None] / u)
    r = ci.implicit_set(plant, ci.box([5, 3] * x) + np.array([at, 0]), ci.box(u), 0.02 * x, horizon=8)
    plain, directions = ci.implicit_set(CART, X, U, 0.02, horizon=8), np.array([[1.0, 1], [-1, -2]])
    assert r.S.support(directions / x) - at * directions[:, 0] == approx(plain.S.support(directions), abs=1e-5)
    assert ci.verify(plant, ci.Result.from_json(r.to_json()))


def test_joint_limits_off_the_origin_for_many_states():
    model, x, u = platoon(8)
    limits = ci.box(-u, u) @ np.eye(8, 24, 16) & ci.Polyhedron([-np.eye(24)[0] + np.eye(24)[16] / 10], [-0.5])
    r = ci.implicit_set(model, ci.box(x), limits, horizon=3)
    assert r and r.S.support(-np.eye(16)[0]) <= -0.3 + 1e-6


def test_a_gain_and_a_horizon_of_ones_own():
    short, long = (ci.implicit_set(CART, X, U, K=lqr(CART), horizon=each) for each in (1, 10))
    assert short.control([0.1, 0]) == approx(lqr(CART) @ [0.1, 0]) and "of 10 steps" in repr(long)
    assert short.S.project([0, 1]).volume < 0.9 * long.S.project([0, 1]).volume


def test_a_plant_that_is_sampled_fast_gets_a_longer_horizon():
    # In continuous time, braking from v takes v² / 2, which leaves 85 % of X.
    r = ci.implicit_set(ci.Model([[1, 0.05], [0, 1]], [0.00125, 0.05]), X, U)
    assert r._data.law.motion.horizon >= 24 and r.S.project([0, 1]).volume / 60 == approx(0.85, abs=0.005)


def test_the_samples_within_a_step_keep_the_limits_under_an_estimated_bound():
    random, plant = np.random.default_rng(0), ci.Model([[0.95, 0.3], [-0.3, 0.9]], [0, 0.3])
    run = plant.simulate(np.repeat(random.uniform(-1.5, 1.5, 600), 3), [0, 0], random.uniform(-2e-3, 2e-3, (2, 1800)))
    data = ci.Data.from_trajectory(run.X0.T, run.U0.T).resampled(every=3)
    r = ci.implicit_set(data, ci.box([1, 1]), U, ci.noise_bound(data))
    guard, x, peak = ci.SafetyFilter(data, r), np.zeros(2), 0.0
    for t in range(80):
        u = guard(x, 5 * np.sign(np.sin(t / 2)))
        for _ in range(3):
            x = plant.A @ x + plant.B @ u
            peak = max(peak, np.abs(x).max())
    assert r._data.conditions.limits.between is not None and 0.9 < peak <= 1


def test_the_mismatch_holds_the_worst_plant_at_every_corner_and_one_group_is_exact():
    plants, limits = ci.consistent_plants(NOISY, 0.02), ci.box([-1, -3, -1], [5, 3, 2])
    H, bounds = np.array([[1.0, 0], [0, -1], [1, -2]]), {}
    for group in (1, 3):
        mismatch = Mismatch(dynamics_of(plants, None), limits, group)
        bounds[group] = mismatch.support(Z := np.column_stack([CART.A, CART.B, [0, 0]]), H)
    corners = np.array(list(itertools.product(*np.transpose(limits.bounds))))
    worst = [[plants.worst(h, v[:2], v[2:]) for v in corners] for h in H]
    reached = [
        max(h @ (np.hstack([each.A, each.B]) - Z[:, :-1]) @ v for each, v in zip(models, corners, strict=True))
        for h, models in zip(H, worst, strict=True)
    ]
    assert (reached + 0.02 * np.abs(H).sum(axis=1) <= bounds[3]).all() and (bounds[3] < bounds[1]).all()


def spoiled(A=None, b=None, gain=None, model=None, limits=None, only_S=False):
    law, certificate = RESULT._data.law, RESULT._data.certificate
    P = ci.Polyhedron(law.S.P.A if A is None else A, law.S.P.b if b is None else b)
    S = projection_of(P, 2, law.S._frame)
    changed = PlanLaw(gain or law.gain, law.model if model is None else model, limits or law.limits, S, law.group)
    return RESULT._with(law=law if only_S else changed, certificate=Certificate(S, certificate.centre))


def changed(values, place, by):
    values = values.copy()
    values[place] += by
    return values


LAW = RESULT._data.law
ROWS, ENDS = LAW.S.P.A, LAW.S.P.b


@pytest.mark.parametrize(
    "fault",
    [
        *({"b": changed(ENDS, row, 1e-4)} for row in (0, 7, 40, -17, -1)),
        *({"A": changed(ROWS, place, 1e-4)} for place in ((0, 0), (7, 1), (40, 5), (-17, 0), (-1, 0))),
        {"A": changed(ROWS, (-17, -1), 0.1)},
        {"A": np.delete(ROWS, np.s_[12:18], axis=0), "b": np.delete(ENDS, np.s_[12:18])},
        {"A": ROWS[1:], "b": ENDS[1:]},
        {"b": 1.01 * ENDS, "only_S": True},
        {"b": 1.01 * ENDS, "limits": 1.01 * LAW.limits},
        {"b": -ENDS},
        {"gain": Gain(1.001 * LAW.gain.matrix)},
        {"gain": Gain(changed(LAW.gain.matrix, (0, -1), 1e-3))},
        {"model": changed(LAW.model, (0, 1), 1e-3)},
    ],
    ids=lambda fault: "+".join(fault),
)
def test_verify_refuses_a_result_that_was_spoiled(fault):
    assert ci.verify(NOISY, spoiled())
    assert ci.verify(NOISY, spoiled(**fault)).status == "unverified"
    with pytest.raises(ci.InputError, match="does not hold"):
        ci.SafetyFilter(NOISY, spoiled(**fault))


def test_verify_refuses_other_plants():
    U0, X0, X1 = scattered_samples(CART, 50)
    tied = ci.Data(-X0[:1], X0, CART.A @ X0 - CART.B @ X0[:1])
    assert (
        ci.verify(ci.consistent_plants(ci.Data(U0, X0, X1)), RESULT)
        and "u1 moves only together with x1" in ci.verify(tied, RESULT).reason
    )
    assert not ci.verify(ci.Model(1.01 * CART.A, CART.B), RESULT) and not ci.verify(CART, RESULT, D=0.05)
    assert not ci.verify(CART, RESULT, lam=0.99)
    assert "sensor" in ci.verify(ci.consistent_plants(CART, 0.02, sensor=0.01), RESULT).reason


def test_it_is_stored_and_pickled_whole():
    points = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    for again in (ci.Result.from_json(RESULT.to_json()), pickle.loads(pickle.dumps(RESULT))):
        assert again.to_json() == RESULT.to_json() and repr(again) == repr(RESULT)
        assert again.S.P.A == approx(ROWS) and again.control(points) == approx(RESULT.control(points))


@pytest.mark.parametrize("damage", [{"b": [1.0]}, {"horizon": 10**9}, {"limits": None}, {"group": 99}])
def test_damaged_plans_are_named(damage):
    document = json.loads(RESULT.to_json())
    document["plans"] |= damage
    document["checksum"] = storage._checksum(document)
    with pytest.raises(ci.InputError, match=r"damaged.*plans"):
        ci.Result.from_json(json.dumps(document))


def test_a_tube_that_does_not_fit_names_the_limit_and_the_cause():
    # Any tube holds D itself, which is 120 % of the upper room, about the middle of X.
    r = ci.implicit_set(ci.Model(0, 1), ci.box(9, 11), ci.box(100), 1.2)
    assert r.status == "unverified" and re.search(
        r"120 % of .* x1 (<= 11|>= 9), all of it for the disturbance", r.reason
    )


@pytest.mark.parametrize(("cars", "T", "noise"), [(2, 30, 0.01), (3, 40, 0.005), (3, 100, 0.01), (5, 200, 0.005)])
def test_the_advice_on_samples_works(cars, T, noise):
    _, x, u = plant = platoon(cars)

    def attempt(samples, seed):
        return ci.implicit_set(dithered_log(*plant, samples, noise, seed), ci.box(x), ci.box(u), noise * x)

    r = attempt(T, 0)
    whole, own, spread = (float(each.replace(",", "")) for each in re.findall(r"([\d.,]+) %", r.reason))
    advised = int(re.search(r"About ([\d,]+) samples", r.reason)[1].replace(",", ""))
    assert r.status == "unverified" and whole == approx(own + spread, rel=0.02) and own < 100 < whole
    assert attempt(advised, 1) and not attempt(advised // 5, 1)


def test_no_samples_are_advised_where_the_bound_is_far_wider_than_the_noise():
    _, x, u = plant = platoon(3)
    short, long = (
        ci.implicit_set(dithered_log(*plant, T, 0.005), ci.box(x), ci.box(u), 0.01 * x) for T in (1000, 20_000)
    )
    assert "More samples like these would not do" in short.reason and not long


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (ci.Model(2, 0), "stabilises"),
        (ci.Model(0.5, 1, 9), "no steady state"),
        (ci.Model(1 - 1e-7, 1e-7), "too slowly"),
    ],
)
def test_other_failures_are_unverified(plant, words):
    r = ci.implicit_set(plant, ci.box(1), U)
    assert r.status == "unverified" and words in r.reason and len(r.plot())
    assert ci.Result.from_json(r.to_json()).reason == r.reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"X": ci.box([5, np.inf])}, "X is unbounded along x2"),
        ({"U": ci.box(0, np.inf)}, "U is unbounded along u1"),
        ({"U": ci.Polyhedron([[1, 0, 1]], [1])}, "U is unbounded along u1"),
        ({"U": None}, "bounded U"),
        ({"X": ci.box([5, 0])}, "flat"),
        ({"X": RESULT.S}, "not a Projection"),
        ({"K": -lqr(CART)}, "LQR routines return -K"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 5000}, "Too many numbers in a plan"),
        ({"plant": ci.Model(np.eye(130), np.ones(130))}, "Too many states and inputs"),
        ({"plant": ci.Model(CART.A)}, "no inputs"),
        (
            {"plant": ci.Data([[1, -1, 2.5]], [[1, -1, 2.5], [3, 1, 0.5]], [[1, -1, 2.5], [3, 1, 0.5]], resolution=0)},
            "collinear",
        ),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ci.InputError, match=words):
        ci.implicit_set(**{"plant": CART, "X": X, "U": U} | changes)


def test_a_time_limit_is_kept():
    r = ci.implicit_set(CART, X, U, time_limit=0)
    assert r.status == "unverified" and "time_limit" in r.reason


def test_a_doubtful_result_does_not_run():
    random = np.random.default_rng(0)
    data = ci.Model(0.5, 1).simulate(random.choice([-1.0, 1.0], 200), 0, random.uniform(-0.05, 0.05, (1, 200)))
    r = ci.implicit_set(data, ci.box(1), U, 0.05)
    assert r.status == "doubtful" and r.accept("two levels only").controller()(0) == approx([0], abs=0.01)
    for call in (r.controller, lambda: ci.constraints.safe_input(data, r, 0, cp.Variable())):
        with pytest.raises(ci.InputError, match="Two levels only"):
            call()


def test_what_it_cannot_do_says_so():
    guard, draw = ci.SafetyFilter(NOISY, RESULT), ci.plotting
    for call in (
        *(RESULT.to_c, guard.to_c, lambda: RESULT.to_proof(NOISY), lambda: RESULT.lyapunov([0, 0])),
        *(lambda: draw.plot_image(RESULT), lambda: draw.plot_lyapunov(RESULT)),
    ):
        with pytest.raises(ci.InputError, match="implicit set"):
            call()


@pytest.mark.parametrize(("plant", "x", "u"), [(ci.Model(2, 1), [1], [3]), (CART, [5, 3], [1]), platoon(2)])
def test_the_overview_draws_runs_within_the_limits(plant, x, u):
    r = ci.implicit_set(plant, ci.box(x), ci.box(u), 0.01)
    grid = r.plot()
    assert len(grid) == 2 * max(plant.n // 2, 1) and len(ci.plotting.plot_run(r)) == min(plant.n, 3) + plant.m
    assert max(np.abs(line.get_ydata()).max() for line in grid[-1].lines) <= max(u) * (1 + 1e-6)


def test_the_explicit_searches_name_it_where_they_give_up():
    with pytest.raises(ci.LimitError, match="implicit_set"):
        ci.control_invariant_set(mass_chain(3, 0.5), ci.box(np.ones(6)), ci.box([1, 1]))
    assert "implicit_set" in ci.find_set(mass_chain(3, 0.5), ci.box(np.ones(6)), ci.box([1, 1]), D=0.4).reason
    assert "implicit_set" not in ci.find_set(PAPER.model, ci.box([1, 1]), U, D=2).reason


@pytest.mark.slow
def test_it_succeeds_where_find_set_runs_out_of_facets():
    chain = mass_chain(15, 0.5), ci.box([4] * 30), ci.box([0.5] * 2)
    assert "implicit_set needs no facets" in ci.find_set(*chain).reason and ci.implicit_set(*chain, horizon=6)


def test_the_command_line_checks_a_saved_one_and_exports_none(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("log.npz", U0=NOISY.U0, X0=NOISY.X0, X1=NOISY.X1)
    (tmp_path / "set.json").write_text(RESULT.to_json())
    assert main(["verify", "log.npz", "--gain", "set.json"]) == 0 and "planning law keeps" in capsys.readouterr().out
    assert main(["export", "set.json"]) == 2 and "implicit set" in capsys.readouterr().err
