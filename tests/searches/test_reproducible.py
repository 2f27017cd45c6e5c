"""Answers do not depend on what the same plants were asked before, or on other threads; and the descents' slopes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.searches.volume import VolumeCost

from ..plants import dithered_log, lqr_within, platoon

MODEL, x, u = platoon(2)
X, U, D = ci.box(x), ci.box(u), 0.005 * x


def fresh_plants():
    return ci.consistent_plants(dithered_log(MODEL, x, u, 300, 0.005), D)


def test_threads_that_share_the_plants_get_the_levels_of_a_lone_call():
    K = lqr_within(MODEL, x, u)
    sets = [ci.maximal_set(MODEL, K, X, U, D=2 * D, lam=lam).S for lam in (0.96, 0.97, 0.98, 0.99)]
    alone, shared = [ci.verify(fresh_plants(), K, S, U).lam for S in sets], fresh_plants()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda S: ci.verify(shared, K, S, U).lam, sets))
    assert together == approx(alone, abs=1e-8)


@pytest.mark.slow
def test_earlier_calls_and_ample_time_leave_the_gain_of_find_set_as_it_is():
    used = fresh_plants()
    used.sample(20)
    assert ci.find_set(used, X, U, time_limit=1e6).K == approx(ci.find_set(fresh_plants(), X, U).K, abs=1e-6)


@pytest.mark.parametrize(("plants", "lam"), [(1, 0.9), (3, 0.9), (1, 0.3)], ids=["one", "a family", "too slow"])
def test_the_slopes_of_the_volume_are_its_central_differences(plants, lam):
    random = np.random.default_rng(plants)
    drift = np.eye(3, 4) / 2 + random.normal(size=(plants, 3, 4)) * [0.1, 0.1, 0.1, 0.01]
    B, limits = 0.3 * random.normal(size=(plants, 3, 2)), np.vstack([np.eye(5, 6), -np.eye(5, 6)])
    size = 0.01 if lam > 0.5 else 1e-5  # so that the disturbance leaves room
    cost = VolumeCost(drift * [1, 1, 1, 100 * size], B, limits, size * random.normal(size=(4, 3)), lam, mirrored=False)
    cost.spread, cost.misreading = np.full((2, 3), size)
    law, moves = random.normal(size=(2, 4)) * [0.2, 0.2, 0.2, size], random.normal(size=(3, 2, 4))
    cost.adapt(law)
    differences = [
        (cost(law + 1e-7 * move, moves[:0])[0] - cost(law - 1e-7 * move, moves[:0])[0]) / 2e-7 for move in moves
    ]
    assert cost(law, moves)[1] == approx(differences, rel=1e-3, abs=1e-4)
