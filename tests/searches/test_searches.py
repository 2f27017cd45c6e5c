import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.plants.shapes import plant_set
from cvx_invariance.searches import recursion
from tests.oracles import redundant_rows, true_level

from .. import plants
from ..conftest import first
from ..plants import K_BEST, PAPER, lqr, mass_chain

X, U = ci.box([10, 10]), ci.box(2)


def assert_sound(r, model, X, U, lam, noise=0.0):
    assert r, r.reason
    assert true_level(model, r, noise=noise) <= lam + 1e-6
    assert X.gauge(r.S.vertices).max() <= 1 + 1e-7
    assert U.gauge(r.S.vertices @ r.K.T + r.k0).max() <= 1 + 1e-6
    assert not redundant_rows(r.S.A)


@pytest.mark.parametrize(("masses", "facets", "volume"), [(1, 26, 0.81858), (2, 60, 0.77948), (3, 200, None)])
def test_maximal_sets_of_mass_chains(masses, facets, volume):
    model = mass_chain(masses, 0.1)
    X, U, K = ci.box(np.ones(model.n)), ci.box(np.full(model.m, 0.5)), lqr(model)
    r = ci.maximal_set(model, K, X, U)
    assert r and len(r.S.A) == facets and not redundant_rows(r.S.A)
    assert volume is None or r.S.volume == approx(volume, abs=1e-5)
    # A start is in the set exactly if its whole trajectory keeps the limits.
    starts = x = np.random.default_rng(0).uniform(-0.8, 0.8, (4000, model.n))
    keeps = np.ones(len(x), dtype=bool)
    for _ in range(300):
        keeps &= X.contains(x) & U.contains(x @ K.T)
        x = x @ (model.A + model.B @ K).T
    assert keeps.any()
    assert_array_equal(r.S.contains(starts), keeps)


def test_a_maximal_set_by_hand():
    # x+ = -0.5 x + 0.2 + d with |d| <= 0.1 must stay above -1, so x <= 2.2.
    r = ci.maximal_set(ci.Model(-0.5, 1, 0.2), 0, ci.box(-1, 10), D=0.1)
    assert np.ravel(r.S.bounds) == approx([-1, 2.2])


@pytest.mark.parametrize("affordable", [True, False])
def test_a_maximal_set_from_noisy_data(monkeypatch, affordable):
    if not affordable:
        monkeypatch.setattr(plant_set, "_AFFORDABLE", 2)
    r = ci.maximal_set(ci.Data(*plants.closed_loop_experiment(200, 0.1)), K_BEST, X, U, D=0.1)
    assert_sound(r, PAPER.model, X, U, 1, 0.1)
    assert 0.95 < r.S.volume / ci.maximal_set(PAPER.model, K_BEST, X, U, D=0.1).S.volume <= 1
    assert ("a larger set may exist" in r.reason) != affordable


@pytest.mark.parametrize("name", first(2, plants.SET_SEARCHES))
@pytest.mark.parametrize("source", ["model", "data"])
def test_find_set_reaches_the_best_known_volume(name, source):
    model, x, u, best = plants.SET_SEARCHES[name]
    r = ci.find_set(model if source == "model" else ci.Data(*plants.scattered_samples(model, 30)), ci.box(x), ci.box(u))
    assert_sound(r, model, ci.box(x), ci.box(u), 0.99)
    inside = (np.random.default_rng(0).uniform(-1, 1, (40_000, model.n)) * x @ r.S.A.T <= 1).all(axis=1)
    assert inside.mean() * np.prod(x) * 2**model.n == approx(r.S.volume, rel=0.03)
    assert r.S.volume >= 0.95 * best


@pytest.mark.slow
def test_find_set_is_repeatable_and_free_of_units():
    first, second = (ci.find_set(PAPER.model, X, U) for _ in range(2))
    assert_array_equal(first.S.A, second.S.A)
    unit = np.array([1e-5, 1e4])
    model = ci.Model(PAPER.model.A * unit[:, None] / unit, PAPER.model.B * unit[:, None] / 1e3)
    assert ci.find_set(model, ci.box(10 * unit), ci.box(2e3)).S.volume == approx(first.S.volume * 0.1, rel=1e-2)


def test_find_set_from_noisy_data():
    r = ci.find_set(ci.Data(*plants.closed_loop_experiment(1000, 0.1)), X, U, D=0.1)
    assert_sound(r, PAPER.model, X, U, 0.99, 0.1)
    assert r.S.volume >= 0.9 * ci.find_set(PAPER.model, X, U, D=0.1).S.volume


@pytest.mark.slow
def test_find_set_with_a_constant_term_rounding_and_lopsided_limits():
    model, X, U = (ci.Model(PAPER.model.A, PAPER.model.B, [0.1, 0.5]), ci.box([-6, -10], [10, 7]), ci.box(-3, 2))
    r = ci.find_set(ci.Data(*(each.round(3) for each in plants.scattered_samples(model, 60)), affine=True), X, U)
    assert_sound(r, model, X, U, 0.99)
    assert r.S.volume >= 0.9 * ci.find_set(model, X, U).S.volume > 50


def test_find_set_keeps_to_the_inputs_that_were_explored():
    model, data = ci.Model(PAPER.model.A, [[0, 1], [1, 0]]), PAPER.data()
    r = ci.find_set(ci.Data(np.vstack([data.U0, 0 * data.U0]), data.X0, data.X1), X, ci.box([2, 2]))
    assert_sound(r, model, X, ci.box([2, 2]), 0.99)
    assert not r.K[1].any()


def test_limits_that_are_contractive_are_the_answer():
    r = ci.find_set(PAPER.model, np.vstack([PAPER.S.A, PAPER.S.A / 2]), PAPER.U)
    assert len(r.S.A) == 4 and (r.S.volume, r.lam) == approx((40, 91 / 120))


def test_reasons():
    unstable = ci.maximal_set(PAPER.model, [0, 0], X, U)
    assert unstable.status == "infeasible" and "unstable: its spectral radius is 1.077" in unstable.reason
    stuck = ci.find_set(ci.Model(np.diag([1.1, 0.5]), [0, 1]), X, U)
    assert "cannot be stabilised" in stuck.reason and stuck.best_lam == approx(1.1)
    for r in (ci.maximal_set(PAPER.model, K_BEST, X, U, D=5), ci.find_set(PAPER.model, X, U, D=5)):
        assert (r.status, r.S, r.best_lam) == ("infeasible", None, np.inf) and "disturbance is too large" in r.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "search",
    [
        lambda lam: ci.maximal_set(PAPER.model, K_BEST, X, U, lam=lam or 0.3),
        lambda lam: ci.maximal_set(ci.Model(0.5, 1), 0, ci.box(1), D=0.3, lam=lam or 0.6),
        lambda lam: ci.find_set(ci.Model(np.diag([0.995, 1.5]), [0, 1]), X, U, lam=lam or 0.99),
    ],
)
def test_a_level_that_works_is_named(search):
    r = search(None)
    assert r.status == "infeasible"
    assert search(float(r.reason.split("lam=")[1].split()[0]))


@pytest.mark.slow
def test_unbounded_limits():
    half_open, apart = ci.box([10, np.inf]), ci.Model(np.diag([1.5, 0.5]), [1, 0])
    assert_sound(ci.find_set(PAPER.model, half_open, U), PAPER.model, half_open, U, 0.99)
    assert_sound(ci.maximal_set(PAPER.model, K_BEST, half_open, U), PAPER.model, half_open, U, 1)
    assert "unbounded along x2" in ci.maximal_set(apart, [-1, 0], half_open, U).reason
    assert "cut off: x2" in ci.find_set(apart, half_open, U).reason


@pytest.mark.slow
def test_a_slow_plant(monkeypatch):
    model, X, U = ci.Model([[1, 1e-3], [0, 1]], [5e-7, 1e-3]), ci.box([5, 2]), ci.box(1)
    tiny = ci.find_set(model, X, U)
    assert tiny and "A level nearer 1 allows a larger set" in tiny.reason
    monkeypatch.setattr(recursion, "FACETS", 300)
    r = ci.maximal_set(model, lqr(model), X, U)
    assert (r.status, r.S) == ("unverified", None) and "limit of 300 facets" in r.reason
