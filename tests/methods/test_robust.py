import io
import sys
import time

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance import _display
from tests.oracles import noisy_case, true_level, worst_level

from ..campaign.cases import least_level
from ..conftest import first
from ..plants import PAPER, ball, cube_plant, scattered_samples

S, U = PAPER.S, PAPER.U


@pytest.mark.parametrize("seed", first(4, range(12)))
def test_true_model_then_exact_then_the_others(seed):
    case = noisy_case(seed)
    results = {method: noisy_case(seed, method=method).solve() for method in ("exact", "box", "paper")}
    known = least_level(case.Z, case.S, case.U, case.noise, case.options["affine"])
    assert known - 1e-6 <= results["exact"].best_lam <= results["box"].best_lam + 1e-6
    if case.options["noise"] == "uniform":  # Proposition 1 takes the origin to be in D
        assert results["exact"].best_lam <= results["paper"].best_lam + 1e-6
    for r in filter(None, results.values()):
        level, use = case.true_figures(r)
        assert level <= r.lam + 1e-9 and use <= 1 + 1e-6


@pytest.mark.parametrize("seed", first(8, range(24)))
def test_cutting_planes_equal_the_complete_program(seed):
    case = noisy_case(seed)
    data = ci.Data(*case._run(), affine=case.options["affine"])
    p = ci.RobustInvariance(data, case.S, case.U, D=ci.Polyhedron.from_vertices(case.noise), method="exact")
    assert p.problem.solve("HIGHS") == approx(p.solve().best_lam, abs=1e-6)


def test_noise_at_the_corners_leaves_only_the_true_plant():
    random = np.random.default_rng(0)
    data = PAPER.model.simulate(random.uniform(-1, 1, 40), [0, 0], random.choice([-0.1, 0.1], (2, 40)))
    assert ci.RobustInvariance(data, S, U, D=0.1).solve().lam == approx(0.80167, abs=1e-5)


def test_a_disturbance_on_one_state():
    random = np.random.default_rng(0)
    data = PAPER.model.simulate(random.uniform(-1, 1, 30), [0, 0], random.uniform(-1, 1, (2, 30)) * [[0], [0.1]])
    r = ci.RobustInvariance(data, S, U, D=[0, 0.1]).solve()
    assert r.lam == approx(worst_level(data, r.K, S.A, ci.box([1e-6, 0.1])), abs=1e-4)


def test_a_d_that_is_too_small_names_the_least_bound():
    data = PAPER.data(60, noise=0.1)
    with pytest.raises(ci.NoisyDataError, match="D is too small") as caught:
        ci.RobustInvariance(data, S, U, D=0.05)
    assert f"{ci.noise_bound(data, 1).b[0]:.5g}" in str(caught.value)
    assert ci.RobustInvariance(data, S, U, D=ci.noise_bound(data, 1).bounds[1]).solve()


@pytest.mark.slow
def test_thirty_states_need_no_vertices():
    model = cube_plant(30, 3, level=0.6)[0]
    data, cube = ci.Data(*scattered_samples(model, 1000, 0.01)), ci.box(np.ones(30))
    r = ci.RobustInvariance(data, cube, ci.box(np.ones(3)), D=0.01).solve()
    assert (r.status, r.method) == ("certified", "box")
    assert np.abs(model.A + model.B @ r.K).sum(axis=1).max() + 0.01 <= r.lam <= 0.7


def test_auto_is_exact_while_affordable_and_says_so():
    r = ci.RobustInvariance(PAPER.data(noise=0.05), S, U, D=0.05, lam=0.9).solve()
    assert r.method == "exact" and true_level(PAPER.model, r, noise=0.05) <= r.lam <= 0.9 + 1e-6


def test_uncertainty_is_blamed_when_the_best_fit_would_do():
    r = ci.RobustInvariance(PAPER.data(T=6, noise=0.2), S, U, D=0.2, method="paper").solve()
    assert r.status == "infeasible" and "not informative enough" in r.reason


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_display, "PROGRESS_DELAY", 0)
    ci.RobustInvariance(PAPER.data(noise=0.05), S, U, D=0.05, method="box").solve()
    ci.find_set(ci.Model(2, 1), ci.box(5), ci.box(1))
    assert ("Bounding the plants" in stream.getvalue()) == ("Searching" in stream.getvalue()) == terminal
    assert terminal or not stream.getvalue()


def test_work_without_steps_shows_its_time(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_display, "PROGRESS_DELAY", 0.01)
    with _display.working("Waiting"):
        for _ in range(1000):
            if not stream.getvalue():
                time.sleep(0.01)
    assert "Waiting: 00:" in stream.getvalue()


@pytest.mark.slow
def test_cuts_end_where_very_many_gains_share_the_least_level():
    """Four of the eight states have no input. From the vertices of the optimal face, it takes hundreds of rounds."""
    turn = np.linalg.qr(np.eye(8) + 0.3 * (np.eye(8, k=4) - np.eye(8, k=-4)) + 0.1 * np.eye(8, k=1))[0]
    data = ci.Data(*scattered_samples(ci.Model(0.4 * turn, np.eye(8, 4, -4)), 300, 0.01))
    rows = np.vstack([np.eye(8), -np.eye(8), 0.5 * ball(8, 64)])
    table = ci.compare(ci.RobustInvariance(data, rows, ci.box(np.ones(4)), D=0.01), ["HIGHS", "CLARABEL"], repeats=1)
    assert set(table.status) == {"certified"} and table.rounds.max() < 50
    assert table.level["HIGHS"] == approx(table.level["CLARABEL"], abs=1e-6)
