"""Plants in other coordinates, against LPs over the samples themselves."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci
from cvx_invariance.plants import dynamics_of
from cvx_invariance.systems import definition_for

NOISE = 0.1
DATA = ci.examples.paper().data(T=40, noise=NOISE)
CENTRE, MIDDLE = np.array([1.0, -2.0, 0.5]), np.array([0.3])


def largest_next_state(h, x, u):
    """The largest ``h (A x + B u)`` over the plants that fit."""
    theta, total = np.vstack([DATA.X0, DATA.U0]).T, 0.0
    for weight, after in zip(h, DATA.X1, strict=True):
        fits = np.vstack([theta, -theta]), np.append(after, -after) + NOISE
        total -= linprog(-weight * np.append(x, u), *fits, bounds=(None, None)).fun
    return total


@pytest.fixture(scope="module")
def moved():
    """The state is [x; the last input] less CENTRE, and the input is u less MIDDLE."""
    dynamics = dynamics_of(DATA, NOISE)
    return dynamics.lengthened(definition_for((1.0,), dynamics.definition)).around(CENTRE, MIDDLE).plants


@pytest.mark.parametrize("seed", range(4))
def test_a_longer_history_and_a_shift_lose_nothing(moved, seed):
    random = np.random.default_rng(seed)
    h, v = random.normal(size=3), np.append(random.normal(size=4), 1)
    x, u = v[:2] + CENTRE[:2], v[3:4] + MIDDLE
    expected = largest_next_state(h[:2], x, u) + h[2] * u[0] - h @ CENTRE
    assert moved.worst_case(h[None], np.zeros(1)).at(v[None]).maxima(True) == approx([expected], abs=1e-6)
    assert h @ moved.furthest(np.outer(h, v)[None])[0] @ v == approx(expected, abs=1e-6)
    assert moved.worst_along(1, v[None]) == approx([largest_next_state([0, 1], x, u) - CENTRE[1]], abs=1e-6)
    for Z, radius, axes in (moved.rough, moved.envelope):
        assert h @ Z @ v + np.abs(h) @ radius @ np.abs(axes @ v) >= expected - 1e-9
