import json
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main
from cvx_invariance.problems.ellipsoidal import peak

from ..campaign import searches
from ..conftest import first
from ..plants import LAGGING_U, LAGGING_X, PAPER, Lagging, chain_log, feedback_run

X, U, NOISY = ci.box([10, 10]), ci.box(2), PAPER.data(noise=0.02)


def log_det(r):
    return np.linalg.slogdet(r.S.Q)[1]


def true_level(model, r, noise):
    L, c = np.linalg.cholesky(r.S.Q), model.B @ r.k0 + (0 if model.c is None else model.c)
    M = np.linalg.solve(L, (model.A + model.B @ r.K) @ L)
    return max(searches.furthest_image(M, np.linalg.solve(L, c + d)) for d in ci.box([noise] * model.n).vertices)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_an_interval_by_hand(solver):
    # x+ = 2 x + u + d with |u| <= 1 and |d| <= 0.25 has level 0.9 on |x| <= a while 2 a - 1 + 0.25 <= 0.9 a.
    r = ci.EllipsoidalInvariance(ci.Model(2, 1), ci.box(5), ci.box(1), D=0.25, lam=0.9).solve(solver)
    assert r and r.S.bounds[1] == approx([0.75 / 1.1], rel=0.01) and r.solver == solver


@pytest.mark.parametrize(("n", "noise", "known", "rows"), [(4, 0.01, 10.24, 10.23), (8, 0.002, 20.69, 20.68)])
def test_chains_of_masses(n, noise, known, rows):
    model, data, limits, inputs = chain_log(n, noise)
    found = [ci.EllipsoidalInvariance(each, limits, inputs, D=noise, lam=0.999).solve() for each in (model, data)]
    assert [log_det(r) for r in found] == approx([known, rows], abs=0.02) and found[1].method == "rows"
    for r in found:
        assert r.S <= limits and r.K @ r.S <= inputs and true_level(model, r, noise) <= r.lam <= 0.999 + 1e-6


def test_energy_is_the_usual_inequality():
    _, data, limits, inputs = chain_log(4, 0.01)
    p = ci.EllipsoidalInvariance(data, limits, inputs, D=0.01, lam=0.999, method="energy")
    r, theta = p.solve(), np.vstack([data.X0, data.U0])
    Z = np.linalg.lstsq(theta.T, data.X1.T)[0].T
    R = 1000 * 4 * 1e-4 * np.eye(4) - (data.X1 - Z @ theta) @ (data.X1 - Z @ theta).T
    Q, Y, tau, mu, alpha = (
        cp.Variable((4, 4), PSD=True),
        cp.Variable((2, 4)),
        cp.Variable(4),
        cp.Variable(),
        p.alpha.value / 0.999,
    )
    M, N = Z @ cp.vstack([Q, Y]), np.linalg.inv(scipy.linalg.sqrtm(theta @ theta.T)) @ cp.vstack([Q, Y])
    none, room = np.zeros((6, 4)), 0.999**2 * Q - cp.diag(tau) - mu * R
    rules = [cp.bmat([[alpha * Q, M.T, N.T], [M, room, none.T], [N, none, mu * np.eye(6)]]) >> 0, cp.diag(Q) <= 16]
    rules += [cp.bmat([[np.full((1, 1), 0.25), Y[[k]]], [Y[[k]].T, Q]]) >> 0 for k in range(2)]
    expected = cp.Problem(cp.Maximize(cp.log_det(Q)), [*rules, 1e-4 * cp.sum(cp.inv_pos(tau)) <= 1 - alpha]).solve(
        "CLARABEL"
    )
    assert r and log_det(r) == approx(expected, abs=2e-3)


def test_the_modelling_layer():
    p = ci.EllipsoidalInvariance(NOISY, X, U, D=0.02)
    assert p.problem.solve("CLARABEL") == approx(log_det(p.result()), abs=1e-4)
    r = p.solve()
    assert p.solved is p.problem and p.solved.value == approx(log_det(r), abs=1e-4)
    assert_allclose(p.Y.value, r.K @ r.S.Q, rtol=1e-4)
    assert all(each.label and each.dual_value is not None for each in p.solved.constraints)
    assert pickle.loads(pickle.dumps(p)).result().K == approx(r.K)
    assert p.solve(constraints=[p.Q[0, 0] <= 4]).S.bounds[1][0] == approx(2, rel=1e-3)
    assert np.trace(p.solve(objective=cp.Maximize(cp.trace(p.Q))).S.Q) > np.trace(r.S.Q)
    assert log_det(p.solve(lam=0.9)) < log_det(r)
    table = ci.compare(p, ["CLARABEL", "SCS", "HIGHS"])
    assert list(table.status) == ["certified", "certified", "unsuited"]
    assert list(table.log_det[:2]) == approx([log_det(r)] * 2, abs=0.02) and "HIGHS" not in ci.compare(p).index
    with pytest.raises(ci.InputError, match="HIGHS has no semidefinite cones"):
        p.solve("HIGHS")


def test_the_line_search_compiles_once(monkeypatch):
    from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing

    ci.EllipsoidalInvariance(PAPER.model, X, U).solve()
    calls, apply = [], ConeMatrixStuffing.apply
    monkeypatch.setattr(ConeMatrixStuffing, "apply", lambda *args: calls.append(1) or apply(*args))
    assert ci.EllipsoidalInvariance(NOISY, X, U, D=0.02).solve() and len(calls) == 1


@pytest.mark.parametrize("start", [-9.0, -3.2, -1.5])
def test_the_line_search_finds_a_peak_beside_a_cliff(start):
    assert peak(lambda s: -((s + 3) ** 2) if s < -1 else -np.inf, start, 0.0, 1e-3) == approx(-3, abs=0.05)


def test_a_loose_answer_is_mended_or_refused():
    p = ci.EllipsoidalInvariance(NOISY, X, U, D=0.02)
    found = [p.solve("SCS", eps=eps) for eps in (1e-1, 1e-2, 1e-3)]
    assert found[-1] and all(r or r.status == "unverified" for r in found)
    for r in filter(None, found):
        assert r.S <= X and r.K @ r.S <= U and true_level(PAPER.model, r, 0.02) <= r.lam <= 0.99 + 1e-6


def test_verify():
    turn = ci.Model([[0, 0.8], [-0.8, 0]], [0, 1])
    assert ci.verify(turn, [0, 0], ci.Ellipsoid(np.eye(2))).lam == approx(0.8)
    assert ci.verify(turn, [0, 0], ci.Ellipsoid(np.eye(2)), D=[0, 0.1]).lam == approx(0.9, abs=1e-7)
    wide = ci.verify(turn, [0.3, 0.4], ci.Ellipsoid(np.diag([1, 4])), ci.box(1))
    assert wide.status == "infeasible" and wide.input_use == approx(np.hypot(0.3, 0.8))
    with pytest.raises(ci.InputError, match="2 states"):
        ci.verify(turn, [0, 0], ci.Ellipsoid(1))


def test_the_json_holds_what_is_needed_to_check_it():
    r = ci.EllipsoidalInvariance(NOISY, X, U, D=0.02).solve()
    again, stored = ci.Result.from_json(r.to_json()), json.loads(r.to_json())
    assert again.to_json() == r.to_json() and again.assumptions == r.assumptions
    assert ci.verify(NOISY, again.K, again.S, again.U, D=again.D, lam=0.99).lam == approx(r.lam, abs=1e-7)
    Z, g, h, axes, t, s = (np.array(stored["proof"][0][key]) for key in ("Z", "g", "h", "axes", "t", "s"))
    Q, signals = np.array(stored["S"]["Q"]), np.vstack([np.eye(2), stored["K"], np.zeros(2)])
    M, N = Z @ signals, axes @ signals
    inner = (1 - t.sum()) * np.linalg.inv(Q) - s.sum() * N.T @ N
    bound = g / t @ g.T + h / s @ h.T + M @ np.linalg.solve(inner, M.T)
    assert np.linalg.eigvalsh(inner).min() > 0
    assert scipy.linalg.eigvalsh(bound, Q).max() ** 0.5 == approx(r.lam)


def test_it_controls_and_plots():
    model = ci.Model(PAPER.model.A, PAPER.model.B, [0.1, 0.3])
    r = ci.EllipsoidalInvariance(model, X, U, D=0.05).solve()
    assert r.k0.any() and true_level(model, r, 0.05) <= r.lam and "ellipsoid" in repr(r)
    law, x = r.controller(), np.linalg.cholesky(r.S.Q)[:, 0]
    for _ in range(200):
        x = model.A @ x + model.B @ law(x) + model.c + 0.05
        assert law.inside
    assert (r.band[0] <= x).all() and (x <= r.band[1]).all()
    (outline,) = (line for line in r.plot()[0].lines if line.get_label() == "S")
    assert r.S.gauge(outline.get_xydata()) == approx(1)
    assert ci.plotting.plot_polyhedron(r.S).lines


def test_families_exact_data_ties_and_open_limits():
    known = ci.EllipsoidalInvariance(PAPER.model, X, U).solve()
    assert log_det(ci.EllipsoidalInvariance(PAPER.data(), X, U, method="rows").solve()) == approx(
        log_det(known), abs=1e-4
    )
    members = [ci.Model(PAPER.model.A, share * PAPER.model.B) for share in (0.8, 1.2)]
    r = ci.EllipsoidalInvariance(ci.Family(members), X, U, D=0.02).solve()
    assert r and max(true_level(each, r, 0.02) for each in members) <= r.lam
    gain = np.array([[0.42, -0.61]])
    tied = ci.Data(*feedback_run(PAPER.model, gain, 12, 0.0, x0=[1, np.pi]))
    assert_allclose(ci.EllipsoidalInvariance(tied, X, U).solve().K, gain)
    assert log_det(ci.EllipsoidalInvariance(PAPER.model, ci.box([10, np.inf]), U).solve()) >= log_det(known) - 1e-4


def test_a_history_around_an_operating_point():
    plant = Lagging(0)
    y, u = plant.log(1500)
    data = ci.Data.from_trajectory(y + 20, u + 3, every=4, past=(0, 1)).around(20, 3)
    r = ci.EllipsoidalInvariance(data, LAGGING_X, LAGGING_U, D=ci.noise_bound(data)).solve()
    assert r and len(r.plot()) == 2 and r.band[0] < 20 < r.band[1]


def test_why_there_is_none():
    tight = ci.EllipsoidalInvariance(ci.Model(2, 1), ci.box(5), ci.box(1), D=0.6, lam=1).solve()
    factor = float(re.search(r"(\S+) times as wide", tight.reason)[1])
    assert tight.status == "infeasible" and 1.2 <= factor < 1.22  # a >= 0.6 takes an input of 1.2
    for noise in (None, 0.01):
        stuck = ci.EllipsoidalInvariance(ci.Model(np.diag([1.2, 0.5]), [0, 1]), X, U, D=noise).solve()
        assert stuck.status == "infeasible" and "whatever the limits" in stuck.reason and len(stuck.plot())


@pytest.mark.slow
def test_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("log.npz", U0=NOISY.U0, X0=NOISY.X0, X1=NOISY.X1)
    flags = ["--state-limits", "-10:10", "--input-limits", "-2:2", "--noise", "0.02"]
    assert main(["design", "log.npz", *flags, "--ellipsoid", "--json", "r.json", "--plot", "r.png"]) == 0
    assert [main(["verify", "log.npz", "--gain", "r.json", *more]) for more in ([], flags, ["--noise", "1"])] == [
        0,
        0,
        1,
    ]


@pytest.mark.parametrize("seed", first(6, range(16)))
def test_no_random_case_is_false(seed):
    assert not searches.ellipsoid(seed).broken


@pytest.mark.parametrize("method", ["rows", "energy"])
def test_only_the_constant_term_is_uncertain(method):
    # With c and d within 0.1 each, |x| <= r needs K = -(1.1 + 0.2 / r), and |K| r may be 3.
    data = ci.Data(U0=[[0, 1, 0]], X0=[[1, 0, 0]], X1=[[2, 1, 0]], affine=True, resolution=0).knowing([[2, 1]])
    r = ci.EllipsoidalInvariance(data, ci.box(10), ci.box(3), D=0.1, lam=0.9, method=method).solve()
    assert r.accept("two levels only") and r.S.bounds[1][0] == approx(2.8 / 1.1, rel=0.01)


def test_an_option_does_not_change_the_verdict():
    random = np.random.default_rng(127)
    n = random.integers(2, 6)
    slow = ci.Model(np.eye(n) + 0.018 * random.normal(size=(n, n)), 0.03 * random.normal(size=(n, 1)))
    for options in ({"verbose": False}, {"time_limit": 600}):
        r = ci.EllipsoidalInvariance(slow, ci.box([1] * n), ci.box(1), D=3e-6).solve(**options)
        assert r and true_level(slow, r, 3e-6) <= r.lam


def test_a_failed_solve_is_never_infeasible(monkeypatch):
    solve, calls = cp.Problem.solve, []

    def fail_at_first(problem, **options):
        calls.append(problem)
        if len(calls) <= 2:
            raise cp.SolverError("broken")
        return solve(problem, **options)

    monkeypatch.setattr(cp.Problem, "solve", fail_at_first)
    r = ci.EllipsoidalInvariance(ci.Model(2, 1), ci.box(5), ci.box(1), D=0.6, lam=1).solve()
    assert r.status == "unverified"


@pytest.mark.parametrize("n", [3, 4, 5, 6])
def test_a_chain_of_integrators_that_is_sampled_fast(n):
    chain = ci.Model(np.eye(n) + 0.01 * np.eye(n, k=1), 0.01 * np.eye(n)[-1])
    r = ci.EllipsoidalInvariance(chain, ci.box([1] * n), ci.box(1)).solve()
    if n > 4 and not r:  # the ellipsoid is then so thin that the last bits decide whether the solver finds it
        assert r.status == "unverified"
        return
    root = np.linalg.cholesky(r.S.Q)
    assert r and r.S <= ci.box([1] * n) and r.K @ r.S <= ci.box(1)
    assert np.linalg.norm(np.linalg.solve(root, (chain.A + chain.B @ r.K) @ root), 2) <= 0.99 + 1e-6


def test_an_open_side_that_nothing_bounds_is_closed_far_away():
    r = ci.EllipsoidalInvariance(ci.Model(0.5 * np.eye(2), [1, 0]), ci.box([1, np.inf]), ci.box(1)).solve()
    assert r and r.S.bounds[1] == approx([1, 1000], rel=1e-3) and "cut off: x2" in r.reason
