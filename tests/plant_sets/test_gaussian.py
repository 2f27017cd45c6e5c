"""The confidence set of `sigma`: its formula, its risk, its refusals and its doubt."""

import json
import re
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import cvx_invariance as ci

from ..campaign.noise_models import gaussian
from ..oracles import true_level
from ..plants import K_BEST, PAPER, gaussian_log, lqr_within, platoon

SIGMA = np.array([0.02, 0.05])


def log(T=300, seed=0, **noise):
    return gaussian_log(PAPER.model, K_BEST, T, 5.0, SIGMA, seed, **noise)


DATA = log()
PLANTS = ci.consistent_plants(DATA, sigma=SIGMA)


def by_the_formula(h, v, risk=0.01):
    theta = np.vstack([DATA.X0, DATA.U0])
    V0, V = 3 * theta[:, :30] @ theta[:, :30].T, theta[:, 30:] @ theta[:, 30:].T
    fit, along = np.linalg.solve(V, theta[:, 30:] @ DATA.X1[:, 30:].T).T, np.linalg.solve(V, v)
    beta = 2 * np.log(2 / risk) + np.log(np.linalg.det(V + V0) / np.linalg.det(V0))
    return h @ fit @ v + np.abs(h) @ SIGMA * np.sqrt(beta * along @ (V + V0) @ along)


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_plant_and_the_factory_have_the_bound_of_the_method_of_mixtures(seed):
    random, bound = np.random.default_rng(seed), cp.Variable()
    h, v = random.normal(size=2), random.normal(size=3)
    worst = PLANTS.worst(h, v[:2], v[2:])
    rules = ci.constraints.for_every_plant(PLANTS, h, v[:2], v[2:], bound)
    assert h @ np.hstack([worst.A, worst.B]) @ v == approx(by_the_formula(h, v), abs=1e-9) and PLANTS.contains(worst)
    assert cp.Problem(cp.Minimize(bound), rules).solve("CLARABEL") == approx(by_the_formula(h, v), abs=1e-6)
    further = ci.Model(worst.A + 0.01 * (worst.A - PLANTS.centre.A), worst.B + 0.01 * (worst.B - PLANTS.centre.B))
    assert not PLANTS.contains(further)


def test_the_bounds_follow_the_risk_and_the_samples_fill_each_rows_own_ball():
    wary = ci.consistent_plants(DATA, sigma=SIGMA, risk=1e-6)
    assert wary.bounds[1][1, 2] == approx(by_the_formula(np.eye(2)[1], np.eye(3)[2], 1e-6), abs=1e-9)
    drawn = PLANTS.sample(2000, seed=0)
    shares = np.array([(each.B - PLANTS.centre.B)[:, 0] for each in drawn]) / (np.ptp(PLANTS.bounds, axis=0)[:, 2] / 2)
    # One coordinate of a point in a ball of three dimensions has the variance 1/5.
    assert all(map(PLANTS.contains, drawn[:50])) and shares.var(axis=0) == approx([0.2, 0.2], rel=0.1)


def test_under_feedback_the_true_plant_is_missed_no_more_often_than_the_risk():
    missed = []
    for seed in range(200):
        with suppress(ci.NoisyDataError):  # one run in 200 fails the test of its residuals
            missed.append(not ci.consistent_plants(log(60, seed), sigma=SIGMA, risk=0.5).contains(PAPER.model))
    assert 0 < np.mean(missed) <= 0.5 and len(missed) >= 195


def test_four_times_the_samples_halve_the_widths():
    short, long = (np.ptp(ci.consistent_plants(log(T), sigma=SIGMA).bounds, axis=0) for T in (5000, 20_000))
    assert long / short == approx(np.full((2, 3), 0.5), rel=0.15)


def test_coarse_rounding_widens_the_set_and_is_no_doubt():
    quiet = gaussian_log(PAPER.model, K_BEST, 2000, 5.0, 1e-4)
    plants = ci.consistent_plants(ci.Data(*(each.round(1) for each in (quiet.U0, quiet.X0, quiet.X1))), sigma=1e-4)
    assert plants.contains(PAPER.model) and ci.RobustInvariance(plants.in_service(D=0), PAPER.S, PAPER.U).solve()


@pytest.mark.parametrize("seed", range(1, 200, 20))
def test_no_false_certificate(seed):
    assert not gaussian(seed).broken


def test_a_result_needs_a_bound_in_service_and_states_both_chances():
    unstated = ci.RobustInvariance(PLANTS, PAPER.S, PAPER.U).solve()
    assert unstated.status == "doubtful" and unstated.doubts[0].startswith("No bound in service")
    r = ci.RobustInvariance(PLANTS.in_service(D=3 * SIGMA), PAPER.S, PAPER.U).solve()
    text = " ".join(r.assumptions)
    assert r and true_level(PAPER.model, r) < r.lam and "not among those that fit is at most 1 %" in text
    assert float(re.search(r"a chance of at most (\S+) in each", text)[1]) == approx(4 * norm.sf(3), rel=0.02)


@pytest.mark.parametrize(
    "D",
    [ci.Ellipsoid(np.diag(np.square(3 * SIGMA))), ci.Polyhedron.from_vertices([[-0.1, -0.1], [0.1, -0.1], [0, 0.3]])],
)
@pytest.mark.parametrize("correlation", [-1, 0, 1])
def test_the_chance_for_one_step_holds_for_any_set_and_correlation(D, correlation):
    text = " ".join(ci.verify(PLANTS.in_service(D=D), K_BEST, PAPER.S).assumptions)
    pushes = SIGMA * np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 20_000)
    assert 1 - D.contains(pushes).mean() <= float(re.search(r"a chance of at most (\S+) in each", text)[1]) < 0.3


def test_the_json_keeps_sigma_and_the_risk_so_the_plain_data_will_do():
    plants = ci.consistent_plants(DATA, sigma=SIGMA, risk=0.001).in_service(D=4 * SIGMA)
    text = ci.RobustInvariance(plants, PAPER.S, PAPER.U).solve().to_json()
    stored, kept = ci.Result.from_json(text), json.loads(text)["experiment"]
    assert (kept["sigma"], kept["risk"]) == ([0.02, 0.05], 0.001) and stored.to_json() == text
    assert ci.verify(DATA, stored).lam == approx(stored.lam) and ci.SafetyFilter(DATA, stored)([0, 0], 1) == [1]


def test_a_platoon_gets_most_of_the_true_models_implicit_set_and_advice_for_a_short_log():
    model, x, u = platoon(3)
    sigma, limits = 0.001 * x, (ci.box(x), ci.box(u))

    def attempt(T):
        data = gaussian_log(model, lqr_within(model, x, u), T, u / 2, sigma)
        return ci.implicit_set(ci.consistent_plants(data, sigma=sigma).in_service(D=4 * sigma), *limits)

    points = np.random.default_rng(0).uniform(-x, x, (1500, 6))
    ours, true = attempt(5000), ci.implicit_set(model, *limits, 4 * sigma)
    assert ours and ours.S.contains(points).mean() >= 0.85 * true.S.contains(points).mean()
    assert attempt(int(re.search(r"About ([\d,]+) samples", attempt(60).reason)[1].replace(",", "")))


@pytest.mark.parametrize("noise", [{"pole": 0.5}, {"pole": -0.2}, {"on_the_sensor": True}], ids=str)
def test_noise_that_is_not_white_is_a_doubt(noise):
    plants = ci.consistent_plants(log(2000, **noise), sigma=3 * SIGMA).in_service(D=0.1)
    r = ci.RobustInvariance(plants, PAPER.S, PAPER.U).solve()
    assert r.status == "doubtful" and any(doubt.startswith("Noise not as stated") for doubt in r.doubts)


def test_a_mean_is_a_doubt_until_a_constant_term_is_allowed():
    for affine in (False, True):
        data = ci.Data(DATA.U0, DATA.X0, DATA.X1 + 0.4 * SIGMA[:, None], affine=affine)
        r = ci.verify(ci.consistent_plants(data, sigma=1.2 * SIGMA).in_service(D=0.1), K_BEST, PAPER.S)
        assert any("explained by a constant" in doubt for doubt in r.doubts) != affine


def test_white_noise_seldom_is_and_a_run_that_is_given_twice_always():
    def doubts(data):
        return ci.verify(ci.consistent_plants(data, sigma=SIGMA).in_service(D=0.1), K_BEST, PAPER.S).doubts

    assert sum(bool(doubts(log(seed=seed))) for seed in range(40)) <= 1
    assert "twice" in doubts(ci.Data.join([DATA, DATA]))[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sigma": -0.1}, "must not be negative"),
        ({"sigma": [1, 2, 3]}, "one for each of the 2 outputs"),
        ({"sigma": np.eye(2)}, "one for each of the 2 outputs"),
        ({"sigma": np.nan}, "NaN"),
        *(({"sigma": 1, "risk": risk}, "above 0 and below 1") for risk in (0, 1, -0.1, 5)),
        ({"D": 1, "risk": 0.1}, "risk goes with sigma"),
        ({"sigma": 1, "D": 1}, "in_service"),
        ({"sigma": 1, "energy": 1}, "sigma does not go with energy"),
        ({"sigma": 1, "sensor": 1}, "sigma does not go with sensor"),
        ({"sigma": 1, "plant": PAPER.model}, "must be Data"),
        ({"sigma": 1, "plant": DATA.resampled(every=2, held=False)}, "a longer step"),
        ({"sigma": 1, "plant": DATA.knowing(np.zeros((2, 3)), np.full((2, 3), np.nan))}, "whole columns"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ci.InputError, match=words):
        ci.consistent_plants(**{"plant": DATA} | arguments)


def test_residuals_that_sigma_cannot_explain_are_refused_with_their_size():
    with pytest.raises(ci.NoisyDataError, match=r"sigma is too small.*deviation \[0\.0[12]\d*, 0\.0[45]"):
        ci.consistent_plants(DATA, sigma=0.8 * SIGMA)


def test_what_needs_a_polytope_or_a_second_look_refuses():
    for call, words in ((PLANTS.family, "ellipsoid"), (lambda: PLANTS.updated(log(seed=1)), "spends that risk")):
        with pytest.raises(ci.InputError, match=words):
            call()


def test_a_log_whose_moves_come_late_is_used_and_one_whose_moves_end_early_is_not():
    still = ci.Data(np.zeros((1, 300)), DATA.X0, PAPER.model.A @ DATA.X0)
    late, early = (ci.Data.join(runs) for runs in ([still, log(900)], [log(20), still]))
    assert ci.consistent_plants(late, sigma=SIGMA).contains(PAPER.model)
    r = ci.verify(ci.consistent_plants(early, sigma=SIGMA), K_BEST, PAPER.S)
    assert r.status == "unverified" and "must move every signal" in r.reason
