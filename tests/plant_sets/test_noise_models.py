"""An ellipsoid as D, an energy bound, and another disturbance in service."""

import json
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..campaign import noise_models
from ..conftest import ROOT, first
from ..plants import PAPER, cube_plant, on_the_sphere, samples_with_a_ball

S, U, X = PAPER.S, PAPER.U, ci.box([10, 10])
RADIUS = 0.3
BALL = ci.Ellipsoid(RADIUS**2 * np.eye(2))
DATA = samples_with_a_ball(PAPER.model, 30, RADIUS)
THETA = np.vstack([DATA.X0, DATA.U0])
ENERGY = 30 * RADIUS**2
TWO_SAMPLES = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)  # x+ = 2 x + u


def residual(model, data=DATA):
    return data.X1 - model.A @ data.X0 - model.B @ data.U0


def least_level(data, S, U, radius, noise_support):
    """By duality, the worst h Z v is the least ``<L, X1> + noise_support(L)`` over L with ``L Θ' = h v'``."""
    K, level, rules = cp.Variable((data.m, data.n)), cp.Variable(), []
    for s in S.vertices[S.vertices @ np.sqrt(np.arange(2, data.n + 2)) > 0]:  # S and U are symmetric
        v = cp.hstack([s, K @ s])
        rules.append(U.A @ K @ s <= U.b)
        for h in S.A / S.b[:, None]:
            L = cp.Variable(data.X1.shape)
            rules.append(L @ np.vstack([data.X0, data.U0]).T == cp.outer(h, v))
            rules.append(cp.sum(cp.multiply(L, data.X1)) + noise_support(L) + radius * np.linalg.norm(h) <= level)
    return cp.Problem(cp.Minimize(level), rules).solve("CLARABEL")


def setting(n):
    if n == 2:
        return PAPER.model, S, U, RADIUS
    return cube_plant(n, 1)[0], ci.box([5] * n), ci.box([8]), 0.1


@pytest.mark.parametrize("n", first(1, [2, 3]))
@pytest.mark.parametrize("T", first(1, [30, 300]))
def test_the_least_level_for_a_ball(n, T):
    model, S, U, radius = setting(n)
    data = samples_with_a_ball(model, T, radius)
    expected = least_level(data, S, U, radius, lambda L: radius * cp.sum(cp.norm(L, axis=0)))
    p = ci.RobustInvariance(data, S, U, D=ci.Ellipsoid(radius**2 * np.eye(n)))
    assert p.solve().best_lam == approx(expected, abs=1e-5)
    assert p.solved.is_lp() and not p.problem.is_lp()
    assert p.problem.solve("CLARABEL") == approx(expected, abs=1e-5)


@pytest.mark.parametrize("n", first(1, [2, 3]))
def test_the_least_level_for_an_energy_bound(n):
    model, S, U, radius = setting(n)
    data, root = samples_with_a_ball(model, 8, radius), np.sqrt(8) * radius * np.diag(1 + np.arange(n) / 4)
    expected = least_level(data, S, U, radius, lambda L: cp.normNuc(root @ L))
    plants = ci.consistent_plants(data, energy=root @ root).in_service(D=ci.Ellipsoid(radius**2 * np.eye(n)))
    p = ci.RobustInvariance(plants, S, U)
    assert p.solve().best_lam == approx(expected, abs=1e-5)
    assert p.solved.is_lp() and not p.problem.is_lp()
    assert p.problem.solve("CLARABEL") == approx(expected, abs=1e-5)


@pytest.mark.parametrize("n", first(2, [2, 6, 3, 4, 5]))
def test_the_unit_ball_under_a_ball(n):
    model, unit, D = ci.Model(0.5 * np.eye(n), np.zeros(n)), ci.Ellipsoid(np.eye(n)), ci.Ellipsoid(0.45**2 * np.eye(n))
    assert ci.verify(model, np.zeros(n), unit, D=D).lam == approx(0.5 + 0.45, abs=1e-7)
    found = ci.EllipsoidalInvariance(model, ci.box([1] * n), D=D, lam=0.951).solve()
    assert_allclose(found.S.Q, np.eye(n), atol=1e-4)
    assert not ci.EllipsoidalInvariance(model, ci.box([1] * n), D=D, lam=0.949).solve()


def test_the_stored_proof_has_the_ball():
    r = ci.verify(ci.Model(np.diag([0.5, 0.2]), [0, 1]), [0, 0], ci.Ellipsoid(np.eye(2)), D=BALL)
    (proof,) = json.loads(r.to_json())["proof"]
    G, M, (multiplier,) = np.array(proof["G"]), np.array(proof["Z"])[:, :2], proof["r"]
    assert np.linalg.eigvalsh(G @ G.T / multiplier + M @ M.T / (1 - multiplier)).max() ** 0.5 == approx(0.8)


def test_energy_as_a_method_takes_the_papers_bound_for_a_ball():
    stated = ci.consistent_plants(DATA, energy=ENERGY).in_service(D=BALL)
    by_method = ci.EllipsoidalInvariance(DATA, X, ci.box(2), D=BALL, method="energy").solve()
    by_plants = ci.EllipsoidalInvariance(stated, X, ci.box(2)).solve()
    assert by_plants.method == "energy"
    assert by_method.S.volume == approx(by_plants.S.volume, rel=1e-3)


@pytest.mark.parametrize(
    ("corners", "status"),
    [([[1, 0], [0, 1], [-1, 0], [0, -1]], "unverified"), ([[1, 1], [1, -1], [-1, 1], [-1, -1]], "infeasible")],
)
def test_a_bound_that_fails_needs_a_counterexample(corners, status):
    # Both sets count as the square, for the level 0.5 + 0.45 sqrt(2). The diamond truly gives 0.5 + 0.45.
    D = ci.Polyhedron.from_vertices(0.45 * np.array(corners))
    r = ci.verify(ci.Model(0.5 * np.eye(2), [0, 0]), [0, 0], ci.Ellipsoid(np.eye(2)), D=D)
    assert (r.status, r.lam) == (status, approx(0.5 + 0.45 * np.sqrt(2)))
    assert ("reach 0.95" in r.reason) == (status == "unverified")


@pytest.mark.slow
def test_so_does_the_box_bound():
    n, random = 14, np.random.default_rng(0)
    x, u = random.uniform(-1, 1, (n, 40)), random.uniform(-1, 1, (1, 40))
    plants = ci.consistent_plants(ci.Data(u, x, 0.5 * x + random.uniform(-0.01, 0.01, x.shape)), 0.01)
    bound = ci.verify(plants, np.zeros(n), ci.box([1] * n))
    assert bound.method == "box"
    assert ci.verify(plants, np.zeros(n), ci.box([1] * n), lam=bound.lam - 1e-3).status == "unverified"
    assert ci.verify(plants, np.zeros(n), ci.box([1] * n), lam=0.5).status == "infeasible"


def margin_of_the_s_lemma(data, R, rate):
    """The largest β in the LMI of van Waarde, Camlibel and Mesbahi for ``(A + B K) P (A + B K)' ⪯ rate² P - β I``."""
    n, m, theta = data.n, data.m, np.vstack([data.X0, data.U0])
    P, L = cp.Variable((n, n), symmetric=True), cp.Variable((m, n))
    alpha, beta, rows = cp.Variable(nonneg=True), cp.Variable(), np.eye(3 * n + m)
    first, second, third, last = (part.T for part in np.split(rows, [n, 2 * n, 2 * n + m]))
    across = third @ L @ (last - second).T
    M = first @ (rate**2 * P - beta * np.eye(n)) @ first.T - second @ P @ second.T + last @ P @ last.T
    logged = first @ data.X1 - second @ data.X0 - third @ data.U0
    N = (first @ R @ first.T - logged @ logged.T) / np.linalg.norm(theta, 2) ** 2
    return cp.Problem(cp.Maximize(beta), [M + across + across.T - alpha * N >> 0, P << np.eye(n)]).solve("CLARABEL")


@pytest.mark.parametrize("cases", first(1, [3, 100]))
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_an_ellipsoid_is_found_wherever_the_s_lemma_has_room(cases):
    """Half the cases have wild units, and they take turns at limits on both, on the state alone, and on neither."""
    random, found = np.random.default_rng(0), []
    while len(found) < cases:
        n, m, radius = random.integers(2, 6), random.integers(1, 4), 10 ** random.uniform(-3, -0.7)
        A, B = random.normal(size=(n, n)), random.normal(size=(n, m))
        A *= random.uniform(0.7, 1.2) / np.abs(np.linalg.eigvals(A)).max()
        d = radius * on_the_sphere(random, 16, n).T * random.random(16)
        run = ci.Model(A, B).simulate(random.normal(size=(m, 16)), random.normal(size=n), d)
        R = 16 * radius**2 * np.eye(n)
        if margin_of_the_s_lemma(run, R, 0.99) < 1e-4:
            continue
        x, u = (10.0 ** (len(found) % 2 * random.integers(-4, 5, size)) for size in (n, m))
        data = ci.Data(run.U0 * u[:, None], run.X0 * x[:, None], run.X1 * x[:, None], resolution=0)
        limits = [(ci.box(x), ci.box(u)), (ci.box(10 * x),), (ci.box(np.inf * x),)][len(found) % 3]
        r = ci.EllipsoidalInvariance(
            ci.consistent_plants(data, energy=R * np.outer(x, x)).in_service(D=0), *limits
        ).solve()
        found.append(r)
        if r:
            L = np.linalg.cholesky(r.S.Q / np.outer(x, x))
            assert np.linalg.norm(np.linalg.solve(L, (A + B @ (r.K * x / u[:, None])) @ L), 2) <= r.lam + 1e-6
    assert sum(map(bool, found)) >= 0.95 * cases


def test_an_energy_bound_that_allows_a_plant_without_input_has_no_ellipsoid():
    plants = ci.consistent_plants(TWO_SAMPLES, energy=1.1)  # (a - 2)² + (b - 1)² <= 1.1 holds a = 2 with b = 0
    assert ci.EllipsoidalInvariance(plants, ci.box(1)).solve().status == "infeasible"


def test_an_energy_bound_by_hand():
    plants = ci.consistent_plants(TWO_SAMPLES, energy=0.01)  # a disc of radius 0.1 around (2, 1)
    assert_allclose(plants.bounds, [[[1.9, 0.9]], [[2.1, 1.1]]])
    assert plants.D is None
    assert ci.verify(plants, -2, ci.box(1)).lam == approx(0.1 * np.sqrt(5))
    worst = plants.worst(h=1, x=3, u=4)
    assert [worst.A[0, 0], worst.B[0, 0]] == approx([2.06, 1.08])
    assert [plants.contains(ci.Model(2 + step, 1 + step)) for step in (0.07, 0.071)] == [True, False]
    distances = np.array([np.hypot(each.A - 2, each.B - 1) for each in plants.sample(2000, seed=0)])
    assert np.mean(distances <= 0.05) == approx(1 / 4, abs=0.03)


KINDS = {
    "ball": (lambda: ci.consistent_plants(DATA, BALL), lambda E: np.linalg.norm(E, axis=0).max() / RADIUS),
    "energy": (lambda: ci.consistent_plants(DATA, energy=ENERGY), lambda E: np.linalg.norm(E, 2) / np.sqrt(ENERGY)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_plants_are_those_whose_residuals_keep_the_bound(kind):
    make, share = KINDS[kind]
    plants, random = pickle.loads(pickle.dumps(make())), np.random.default_rng(0)
    assert max(share(residual(each)) for each in [plants.centre, *plants.sample(20, seed=0)]) <= 1 + 1e-6
    centre, worst = plants.centre, plants.worst(*random.normal(size=(2, 2)), 1)
    assert share(residual(worst)) == approx(1, abs=1e-6)
    beyond = ci.Model(1.01 * worst.A - 0.01 * centre.A, 1.01 * worst.B - 0.01 * centre.B)
    assert [plants.contains(each) for each in (PAPER.model, worst, beyond)] == [True, True, False]
    outline = ci.plotting.plot_plants(plants, [(0, 0), (1, 2)]).lines[0].get_xydata()
    assert_allclose(outline.max(axis=0), plants.bounds[1][[0, 1], [0, 2]], rtol=1e-4)


def test_the_rows_and_vertices_for_a_ball_are_those_for_its_box():
    for_ball, for_box = (ci.consistent_plants(DATA, D) for D in (BALL, RADIUS))
    assert for_ball.row(0) <= for_box.row(0) <= for_ball.row(0)
    assert len(for_ball.family().models) == len(for_box.family().models)


def test_rounding_never_makes_a_ball_worse_than_its_box():
    coarse = ci.Data(*(each.round(0) for each in (DATA.U0 * 3, DATA.X0 * 3, DATA.X1 * 3)), resolution=1)
    for_ball, for_box = (ci.consistent_plants(coarse, D) for D in (ci.Ellipsoid(0.81 * np.eye(2)), 0.9))
    assert for_ball.contains(PAPER.model)
    assert (np.ptp(for_ball.bounds, axis=0) <= np.ptp(for_box.bounds, axis=0) + 1e-6).all()


def test_data_that_refute_a_ball_name_the_least_one():
    Z, radius = cp.Variable((2, 3)), cp.Variable()
    least = cp.Problem(cp.Minimize(radius), [cp.norm(DATA.X1 - Z @ THETA, axis=0) <= radius]).solve("CLARABEL")
    with pytest.raises(ci.NoisyDataError, match="least ellipsoid") as caught:
        ci.consistent_plants(DATA, ci.Ellipsoid(0.01 * np.eye(2)))
    factor = float(re.search(r"Ellipsoid\((\S+) \*", str(caught.value))[1])
    assert 0.1 * np.sqrt(factor) == approx(least, rel=1e-4)
    assert ci.consistent_plants(DATA, ci.Ellipsoid(factor * 0.01 * np.eye(2)))


def test_data_that_refute_an_energy_bound_name_the_least_one():
    E = DATA.X1 - DATA.X1 @ np.linalg.pinv(THETA) @ THETA
    with pytest.raises(ci.NoisyDataError, match="energy is too small") as caught:
        ci.consistent_plants(DATA, energy=np.diag([0.1, 0.2]))
    number, factor = map(float, re.search(r"energy=(\S+)\. .* is (\S+) times", str(caught.value)).groups())
    assert number == approx(np.linalg.norm(E, 2) ** 2, rel=2e-4)
    assert factor == approx(np.linalg.norm(E / np.sqrt([[0.1], [0.2]]), 2) ** 2, rel=2e-4)
    assert ci.consistent_plants(DATA, energy=number)


def test_validate_sees_a_corner_that_the_ball_lacks():
    long = samples_with_a_ball(PAPER.model, 400, RADIUS)
    fresh = PAPER.model.simulate([1, 1, 1], [0, 0], d=[[0.2, 0.28, 0], [0.2, 0.28, 0.29]])
    assert ci.validate(long, BALL, fresh).violations == (1,)
    assert ci.validate(long, RADIUS, fresh)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ci.consistent_plants(DATA, 0.3, energy=3), "in_service"),
        (lambda: ci.consistent_plants(PAPER.model, energy=3), "must be Data"),
        (lambda: ci.consistent_plants(DATA, energy=-1), "at least 0"),
        (lambda: ci.consistent_plants(DATA, energy=[[3, 1], [0, 3]]), "symmetric"),
        (lambda: ci.consistent_plants(DATA, energy=[3, 3]), r"shape \(2, 2\)"),
        (lambda: ci.consistent_plants(DATA.knowing(-np.ones((2, 3)), 2 * np.ones((2, 3))), energy=3), "whole columns"),
        (lambda: ci.consistent_plants(DATA, energy=3).updated(DATA), "a bound for both"),
        (lambda: ci.consistent_plants(DATA, energy=3).row(0), "no facets"),
        (lambda: ci.consistent_plants(DATA, energy=3).family(), "no facets"),
        (lambda: ci.RobustInvariance(ci.consistent_plants(DATA, energy=3), S, method="paper").solve(), "each sample"),
        (lambda: ci.RobustInvariance(ci.consistent_plants(DATA, 0.3), S, D=0.1), r"in_service\(D="),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ci.InputError, match=words):
        call()


@pytest.mark.parametrize(("method", "plants_add"), [("exact", 0.3), ("box", 0.3), ("paper", 0.4)])
@pytest.mark.parametrize("size", [0, 0.5])
def test_the_disturbance_in_service_adds_to_what_the_plants_do(method, plants_add, size):
    # At K = -2 the plants add 0.1 + 2 × 0.1. Proposition 1 adds T × 0.1 × the largest entry of G = [1, -2].
    plants = ci.consistent_plants(TWO_SAMPLES, 0.1).in_service(D=size)
    r = ci.RobustInvariance(plants, ci.box(1), method=method).solve()
    assert r.best_lam == approx(plants_add + size, abs=1e-6)
    assert (r.D is None) == (size == 0)


def test_the_assumptions_name_both_noises():
    plants = ci.consistent_plants(TWO_SAMPLES, 0.1)
    quiet, same = (ci.verify(plants.in_service(D=0).in_service(D=D), -2, ci.box(1)) for D in (None, 0.1))
    assert "The experiment had a disturbance within +/-0.1." in quiet.assumptions
    assert "In service, no disturbance acts." in quiet.assumptions
    assert same.assumptions == ci.verify(plants, -2, ci.box(1)).assumptions


def test_more_data_keep_both_noises():
    fresh = ci.Data(U0=[[0]], X0=[[1]], X1=[[2.15]], resolution=0)
    plants = ci.consistent_plants(TWO_SAMPLES, 0.1).in_service(D=0.5).updated(fresh)
    assert plants.bounds[0][0, 0] == approx(2.05)
    assert plants.D.bounds[1] == approx([0.5])


@pytest.mark.parametrize(
    ("experiment", "spread"), [({"D": 0.1}, 0.1), ({"energy": 0.04}, 0.2)], ids=["a box", "an energy bound"]
)
@pytest.mark.parametrize("size", [0.01, 0.3])
def test_a_filter_takes_both_noises_from_a_stored_result(experiment, spread, size):
    # From x = 0 the next state is b u + d, with b = 1 ± spread. With the service's bound for the data, b would differ.
    plants = ci.consistent_plants(TWO_SAMPLES, **experiment)
    stored = ci.Result.from_json(ci.verify(plants.in_service(D=size), -2, ci.box(1), ci.box(5)).to_json())
    guard = ci.SafetyFilter(TWO_SAMPLES, stored)
    assert guard(0, wanted=5) == approx([(1 - size) / (1 + spread)])
    own = 0.0 if plants.D is None else 0.1  # `Plants` keep their D where it is the larger
    assert ci.SafetyFilter(plants, stored)(0, wanted=5) == approx([(1 - max(size, own)) / (1 + spread)])


def test_an_energy_bound_is_not_carried_to_a_longer_log():
    r = ci.verify(ci.consistent_plants(TWO_SAMPLES, energy=0.04).in_service(D=0), -2, ci.box(1))
    with pytest.raises(ci.InputError, match="stated for 2 samples"):
        ci.SafetyFilter(ci.Data.join([TWO_SAMPLES] * 2), r)


def test_the_command_line_takes_both_noises_from_a_stored_result(tmp_path):
    np.savez(tmp_path / "log.npz", U0=DATA.U0, X0=DATA.X0, X1=DATA.X1)
    r = ci.RobustInvariance(ci.consistent_plants(DATA, energy=ENERGY).in_service(D=0.01), S, U).solve()
    (tmp_path / "r.json").write_text(r.to_json())
    files = [str(tmp_path / name) for name in ("log.npz", "r.json", "again.json")]
    assert main(["verify", files[0], "--gain", files[1], "--json", files[2]]) == 0
    assert ci.Result.from_json((tmp_path / "again.json").read_text()).lam == approx(r.lam)


def test_a_stored_result_with_two_noises_runs():
    stored = ci.Result.from_json((ROOT / "tests" / "release" / "v5_energy.json").read_text())
    assert ci.SafetyFilter(TWO_SAMPLES, stored)(0, wanted=5) == approx([(1 - 0.3) / (1 + 0.2)])


def test_an_estimate_from_the_log_does_not_stop_in_service():
    data = PAPER.data(T=60, noise=0.1)
    plants = ci.consistent_plants(data, ci.noise_bound(data, risk=0.01))
    for size, doubted in ((0, True), (0.2, False)):
        doubts = ci.verify(plants.in_service(D=size), [0.42, -0.61], S).doubts
        assert any(doubt.startswith("Less noise in service") for doubt in doubts) == doubted


def test_what_lags_miss_does_not_stop_in_service():
    run = ci.Model(0.5, 1).simulate(np.random.default_rng(0).uniform(-1, 1, 100), 0)
    data = ci.Data.from_trajectory(np.append(0, run.X1), run.U0[0], past=(0, 1), memory=0.3)
    with pytest.raises(ci.InputError, match="lags' error"):
        ci.consistent_plants(data, 0.02).in_service(D=0.01)


def test_a_method_of_ones_own_gets_a_solver_with_cones():
    class Plain(ci.Method):
        def constraints(self, task, law, level, use):
            return ci.constraints.robust_exact(law, task.plants, task.S, task.D, level)

    # The least |2 + K| + 0.1 sqrt(1 + K²) is at K = -2.
    r = ci.RobustInvariance(ci.consistent_plants(TWO_SAMPLES, energy=0.01), ci.box(1), method=Plain()).solve()
    assert (r.solver, r.lam) == ("CLARABEL", approx(0.1 * np.sqrt(5), abs=1e-6))


@pytest.mark.parametrize("kind", first(1, ["history", "memory", "measured", "unheld", "schedule", "rate", "energy"]))
def test_the_filter_holds_two_outputs_against_the_worst_of_a_ball(kind):
    A, B, random = np.array([[0.6, 0.2], [-0.2, 0.5]]), np.array([1.0, 0.5]), np.random.default_rng(0)
    u, w, p = random.uniform(-1, 1, (3, 240))
    w, p = w * (kind == "measured"), p * (kind == "schedule")

    def step(y, u, w, p):
        return (1 + 0.1 * p) * A @ y + B * u + 0.1 * w

    y, every = np.zeros((241, 2)), 1 + (kind == "unheld")
    for t, d in enumerate(0.02 * on_the_sphere(random, 240, 2) * random.random((240, 1))):
        y[t + 1] = step(y[t], u[t], w[t], p[t]) + d
    cut = {"history": {"past": (0, 1)}, "memory": {"past": (0, 1), "memory": 0.3}, "measured": {"w": w}}
    cut |= {"unheld": {"every": 2, "held": False}, "schedule": {"schedule": p}}
    data = ci.Data.from_trajectory(y, u, **cut.get(kind, {}))
    D = ci.Ellipsoid((0.02 * every) ** 2 * np.eye(2))
    plants = ci.consistent_plants(data, **{"energy": 240 * 0.02**2} if kind == "energy" else {"D": D}).in_service(D=D)
    assert kind == "schedule" or plants.contains(plants.centre)
    search = ci.PolytopicInvariance if kind == "schedule" else ci.find_set
    r = search(plants, ci.box([1, 1]), ci.box(1), **{"rate": 0.5} if kind == "rate" else {})
    guard, now, peaks = ci.SafetyFilter(plants, r.solve() if kind == "schedule" else r), np.zeros(2), []
    guard.reset(now, 0)
    for wanted in np.repeat([5, -5], 12):
        more = {"measured": {"w": 0.18 * wanted}, "schedule": {"p": 0.9}}.get(kind, {})
        (applied,) = guard(now, wanted, **more)
        for _ in range(every):
            now = step(now, applied, more.get("w", 0), more.get("p", 0))
            now += 0.02 * np.sign(now) * (np.abs(now) == np.abs(now).max())
        peaks.append(np.abs(now).max())
    assert 0.7 < max(peaks) <= 1 + 1e-6


@pytest.mark.parametrize("kind", [noise_models.ball, noise_models.energy, noise_models.other_in_service])
@pytest.mark.slow
def test_no_false_certificate_with_noise_on_the_boundary(kind):
    outcomes = [kind(seed) for seed in range(12)]
    assert not any(each.broken for each in outcomes)
    assert sum(each.status == "certified" for each in outcomes) >= 5
