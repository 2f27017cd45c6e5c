"""The stacked simplex method against SciPy's LP solver, from cold and from known vertices."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from cvx_invariance.sets import Polytope, duality, maxima, stacked_maxima

from ..plants import ball

SIGNS = np.array(list(product([-1.0, 1.0], repeat=5)))
SHAPES = {
    "round": (ball(5, 60), np.full(60, 0.5)),
    "16 facets at each vertex": (SIGNS, np.full(32, 0.5)),
    "the box alone": (np.empty((0, 5)), np.empty(0)),
    "each row twice": (np.tile(ball(5, 20), (2, 1)), np.full(40, 0.3)),
    "flat": (np.vstack([ball(5, 20), SIGNS[[0, -1]]]), np.append(np.full(20, 0.5), [0, 0])),
}
OBJECTIVES = np.vstack([np.random.default_rng(0).normal(size=(30, 5)), np.eye(5), SIGNS[:3], np.zeros(5)])


def polytope(name, inside=0.0):
    return Polytope.around(np.full(5, inside), *SHAPES[name], -np.ones(5), np.ones(5))


def by_scipy(objectives, A, b):
    return [-linprog(-c, A, b, bounds=(-1, 1)).fun for c in objectives]


@pytest.fixture
def alone(monkeypatch):
    """No LP may fall back on HiGHS."""
    monkeypatch.setattr(duality, "WarmLP", None)


def test_polytopes_of_unequal_size_are_solved_together(alone):
    owners = np.arange(len(SHAPES)).repeat(len(OBJECTIVES))
    found, _ = stacked_maxima(np.tile(OBJECTIVES, (len(SHAPES), 1)), list(map(polytope, SHAPES)), owners)
    expected = np.concatenate([by_scipy(OBJECTIVES, *shape) for shape in SHAPES.values()])
    assert found.bounds == approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", SHAPES)
def test_earlier_objectives_change_neither_bounds_nor_points(name, alone):
    earlier = np.random.default_rng(1).normal(size=(50, 5))
    _, [knowing] = stacked_maxima(earlier, [polytope(name)], np.zeros(50, dtype=int))
    cold, warm = maxima(OBJECTIVES, polytope(name)), maxima(OBJECTIVES, knowing)
    assert len(knowing.starts.points) > 1
    assert warm.bounds == approx(cold.bounds, abs=1e-9)
    assert warm.points == approx(cold.points, abs=1e-9)


def test_a_cut_forgets_the_vertices_beyond_it(alone):
    (A, b), row = SHAPES["round"], np.ones((1, 5))
    _, [knowing] = stacked_maxima(OBJECTIVES, [polytope("round")], np.zeros(len(OBJECTIVES), dtype=int))
    expected = by_scipy(OBJECTIVES, np.vstack([A, row]), np.append(b, 0.1))
    assert maxima(OBJECTIVES, knowing.cut(row, np.array([0.1]))).bounds == approx(expected, abs=1e-8)


def test_a_start_outside_gives_the_same_bounds():
    assert maxima(OBJECTIVES, polytope("round", 0.9)).bounds == approx(by_scipy(OBJECTIVES, *SHAPES["round"]), abs=1e-8)


@pytest.mark.parametrize("apart", [1e-10, 1e-9, 1e-6])
def test_rows_that_differ_by_round_off_leave_no_singular_start(apart):
    """A coarsely rounded log repeats each of its rows, up to the last digits."""
    random = np.random.default_rng(0)
    A = np.tile(30 * random.integers(-1, 2, (40, 12)), (8, 1)) + apart * random.normal(size=(320, 12)) ** 3
    P = Polytope.around(np.zeros(12), A, np.ones(320), -np.ones(12), np.ones(12))
    for objectives in random.normal(size=(4, 50, 12)):
        found, [P] = stacked_maxima(objectives, [P], np.zeros(50, dtype=int))
        assert found.bounds[:5] == approx(by_scipy(objectives[:5], A, P.b), abs=1e-6)
    G = np.vstack([np.eye(12), -np.eye(12), A])
    assert np.linalg.cond(G[P.starts.rows[1:]]).max(initial=1) < 1e9
