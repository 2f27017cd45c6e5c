from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci
from cvx_invariance.plants import dynamics_of, spread_over
from cvx_invariance.plants.shapes import plant_set
from cvx_invariance.systems import signal_map
from tests.oracles import noisy_case, worst_level

from .. import plants


@pytest.mark.parametrize("unit", [1.0, 1e-9])
def test_the_spread_is_that_of_the_worst_plant_at_the_worst_corner(unit):
    U0, X0, X1 = plants.scattered_samples(plants.mass_chain(2, 0.3), 60, 0.01)
    K, lower, upper = np.random.default_rng(0).normal(size=(len(U0), 4)), -np.ones(4), np.array([0.2, 1, 2, 3])
    fitted = dynamics_of(ci.Data(U0, unit * X0, unit * X1), ci.box(np.full(4, 0.01 * unit)))
    law = np.column_stack([K / unit, np.zeros(len(K))])
    found = spread_over(fitted, law, (unit * lower, unit * upper)) / unit
    theta, centre = np.vstack([X0, U0]).T, (fitted.plants.envelope.Z @ signal_map(law))[:, :-1]
    for row, after in enumerate(X1):
        fit = np.vstack([theta, -theta]), np.append(after, -after) + 0.01
        reached = [
            -linprog(-sign * np.append(x, K @ x), *fit, bounds=(None, None)).fun - sign * centre[row] @ x
            for x in product(*zip(lower, upper, strict=True))
            for sign in (1, -1)
        ]
        assert found[row] == approx(max(reached), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_check_without_vertices_is_never_below_brute_force(monkeypatch, seed):
    monkeypatch.setattr(plant_set, "_AFFORDABLE", 0)
    case = noisy_case(seed, affine=False)
    data, D = ci.Data(*case._run()), ci.Polyhedron.from_vertices(case.noise)
    r = ci.verify(data, case.K, case.S, D=D)
    assert r.method == "box"
    assert worst_level(data, case.K, case.S, D) - 1e-7 <= r.lam < np.inf


def test_the_corners_are_tighter_than_the_box(monkeypatch):
    # x⁺ = u + d with |d| ≤ 0.1, and two samples that leave a + b and a - b each within 0.1 of the truth.
    # Under u = 0.5 x the closed loop 0.75 (a + b) + 0.25 (a - b) is at most 0.6, where a box allows 0.65.
    monkeypatch.setattr(plant_set, "_AFFORDABLE", 0)
    data = ci.Data([[1, -1]], [[1, 1]], [[1, -1]], resolution=0)
    r = ci.verify(data, [[0.5]], ci.box([1]), D=0.1)
    assert (r.method, r.lam) == ("box", approx(0.6 + 0.1, abs=1e-6))
