import numpy as np
import polytope
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

from ..plants import ball

SQUARE = ci.box([1, 1])
EMPTY = ci.Polyhedron([[1, 0], [-1, 0]], [-1, -1])
HALF_PLANE = ci.Polyhedron([[1, 1]], [1])


def cloud(n, seed, count=9):
    points = np.random.default_rng([n, seed]).normal(size=(count, n))
    return points, ci.Polyhedron.from_vertices(points)


def assert_hull_of(P, points):
    """P has the support of the points, along its own rows and along random ones."""
    directions = np.vstack([P.A, np.random.default_rng(0).normal(size=(40, P.dim))])
    scale = np.linalg.norm(directions, axis=1)
    assert_allclose(P.support(directions) / scale, (directions @ points.T).max(axis=1) / scale, atol=1e-7)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("count", [1, 2, 3, 9])  # few points make flat sets
def test_sums_against_vertex_arithmetic(n, count):
    for seed in range(3):
        (p, P), (q, Q) = cloud(n, seed, 9 if seed else count), cloud(n, 10 + seed, count)
        assert_hull_of(P + Q, (p[:, None] + q).reshape(-1, n))
        assert P <= (P + Q) - Q <= P


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("rows", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("singular", [False, True])
def test_images_against_vertex_arithmetic(n, rows, singular):
    p, P = cloud(n, rows)
    M = np.random.default_rng(rows).normal(size=(rows, n))
    M[-1] = 2 * M[0] if singular else M[-1]
    assert_hull_of(M @ P, p @ M.T)


@pytest.mark.parametrize("units", [[1e-6, 1e6], [1e8, 1e8], [1e-9, 1e-9]])
def test_any_units(units):
    (p, _), (q, _) = cloud(2, 0), cloud(2, 1)
    total = ci.Polyhedron.from_vertices(p * units) + ci.Polyhedron.from_vertices(q * units)
    assert_hull_of(np.diag(1 / np.array(units)) @ total, (p[:, None] + q).reshape(-1, 2))


def test_tightening_limits_by_hand():
    tube = ci.Polyhedron.from_vertices([[1, 0], [0, 2], [-1, 0], [0, -1]])
    assert_allclose((ci.box([5, 5]) - tube).bounds, [[-4, -4], [4, 3]])
    assert_allclose((ci.box(10) - np.array([[1, 2]]) @ tube).bounds, [[-8], [6]])
    assert_allclose((ci.box(10) - [[1, 2]] @ tube).bounds, [[-8], [6]])


def test_a_vector_translates():
    for moved in (SQUARE + [1, 2], np.array([1, 2]) + SQUARE, SQUARE - [-1, -2]):  # noqa: RUF005
        assert_allclose(moved.bounds, [[0, 1], [2, 3]])


def test_other_kinds_of_operand():
    for other in (SQUARE.A, (SQUARE.A, SQUARE.b), polytope.box2poly([[-1, 1], [-1, 1]])):
        assert_allclose((SQUARE + other).bounds, [[-2, -2], [2, 2]])
        assert_allclose((ci.box([3, 3]) - other).bounds, [[-2, -2], [2, 2]])
        assert (SQUARE & other).volume == approx(4) and SQUARE <= other


def test_meet_and_containment():
    assert (SQUARE & HALF_PLANE).volume == approx(3.5)
    assert SQUARE & HALF_PLANE <= SQUARE and SQUARE >= SQUARE & HALF_PLANE
    assert not SQUARE <= HALF_PLANE and not HALF_PLANE <= SQUARE and not ci.box([1.001, 1]) <= SQUARE


def test_empty_results():
    for nothing in (SQUARE + EMPTY, SQUARE - ci.box([2, 0.5]), SQUARE - HALF_PLANE, np.eye(2) @ EMPTY, EMPTY & SQUARE):
        assert nothing.volume == 0 and not nothing.contains([0, 0]) and nothing <= EMPTY
    assert (SQUARE - EMPTY).contains([1e9, -1e9])
    assert_allclose((SQUARE - SQUARE).bounds, np.zeros((2, 2)), atol=1e-12)


def test_unbounded_results():
    assert (HALF_PLANE + SQUARE).support([[1, 1], [1, 0]]) == approx([3, np.inf])
    assert (HALF_PLANE - SQUARE).support([1, 1]) == approx(-1)
    assert_allclose(([[2, 2]] @ HALF_PLANE).bounds, [[-np.inf], [2]])
    assert_allclose(([[1, 0]] @ HALF_PLANE).bounds, [[-np.inf], [np.inf]])
    assert (HALF_PLANE + ci.Polyhedron([[1, -1]], [1])).contains([1e6, 0])


def test_a_sum_that_is_too_large_to_list():
    for n, facets in ((12, 60), (7, 60), (30, 100)):
        with pytest.raises(ci.LimitError, match="Too many"):
            ci.Polyhedron(ball(n, facets), np.ones(facets)) + ci.box(np.ones(n))


def test_mismatched_dimensions():
    for wrong in (
        lambda: SQUARE + ci.box(1),
        lambda: SQUARE - [1, 2, 3],
        lambda: np.eye(3) @ SQUARE,
        lambda: SQUARE <= ci.box(1),
    ):
        with pytest.raises(ci.InputError, match=r"dimension|2 columns|entries|shape"):
            wrong()
