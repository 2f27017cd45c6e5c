"""Flat, far and unbounded sets, and operands that look like something else."""

from itertools import combinations

import numpy as np
import pandas as pd
import polytope
import pytest
from numpy.testing import assert_allclose

import cvx_invariance as ci

hull = ci.Polyhedron.from_vertices


def assert_spans(P, lower, upper, tolerance=1e-6):
    for ends in (P.bounds, [P.vertices.min(axis=0), P.vertices.max(axis=0)]):
        assert_allclose(ends, [lower, upper], rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "points",
    [
        [[300, 3000], [301, 3000.1]],
        [[293, 101325.4], [293.9, 101328.3], [294.8, 101331.2]],
        [[-60.1, -32.4], [171.5, 51], [28.6, 142.6]],
        *range(40),
    ],
)
def test_flat_and_far_sets(points):
    if isinstance(points, int):
        random = np.random.default_rng(points)
        n = random.integers(2, 4)
        along = (random.normal(size=(random.integers(1, n + 1), n)) * 10).round(1)
        points = (random.normal(size=n) * 10.0 ** random.integers(0, 6, n)).round(1) + random.integers(
            -5, 6, (5, len(along))
        ) @ along
    P, lower, upper = hull(points), np.min(points, axis=0), np.max(points, axis=0)
    v = np.linspace(0.7, -1.3, P.dim)
    assert_spans(P, lower, upper)
    assert_spans(P + v, lower + v, upper + v)
    assert_spans(ci.Polyhedron(P.A, P.b) + v, lower + v, upper + v)
    assert_spans(P - P, 0 * v, 0 * v)
    assert_spans((P + v) - P, v, v, 1e-5)


def test_a_column_or_a_row_moves_a_set():
    assert_spans(ci.box(5) - np.array([[1, 2]]) @ np.array([[1], [1]]), [-8], [2])
    for v in ([[1], [2]], [[1, 2]]):
        assert_spans(ci.box([1, 1]) + np.array(v), [0, 1], [2, 3])
    assert_spans(ci.box([1, 1]) & [[2, 0]], [-1, -1], [0.5, 1])


def test_pandas_is_told_what_to_write():
    for M in (pd.DataFrame([[1.0, 2.0]]), pd.Series([1.0, 2.0])):
        with pytest.raises(ci.InputError, match=r"M\.to_numpy\(\) @ P"):
            M @ ci.box([1, 1])
        assert_spans(M.to_numpy() @ ci.box([1, 1]), [-3], [3])


def test_a_tall_matrix_is_refused():
    with pytest.raises(ci.LimitError, match="30,000"):
        np.ones((30_000, 2)) @ ci.box([1, 1])


def test_a_finite_support_needs_a_proof():
    W = ci.Polyhedron([[1, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, -1]], [1, 1, 1, 0.1 + 0.2]) + np.eye(3)[2] * 0.3
    assert_allclose(W.support([[1, 0, 1], [1, 0, 1e-10], [1, 0, 0], [1, 0, -1]]), [np.inf, np.inf, 2, 2], atol=1e-12)
    assert not W <= ci.Polyhedron([[1, 0, 1]], [5])


def test_the_whole_space_is_not_empty_as_a_polytope():
    whole = ci.box([np.inf, np.inf]).to_polytope()
    assert not polytope.is_empty(whole) and [1e9, -3] in whole


def test_a_corner_of_a_flat_box():
    corner = ci.box([0, 0, 0, 0], [0, 1, 1, 1]) & ci.Polyhedron([[0, 1, 1, 1]], [1])
    assert sorted(corner.vertices.round(12).tolist()) == [[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], [0, 1, 0, 0]]


def vertices_by_brute_force(A, b):
    """Each point in which as many facets meet as there are axes, if it lies in the set."""
    bases = [list(rows) for rows in combinations(range(len(A)), A.shape[1])]
    points = np.array([np.linalg.solve(A[rows], b[rows]) for rows in bases if abs(np.linalg.det(A[rows])) > 0.5])
    return np.unique(points[(points @ A.T <= b + 1e-9).all(axis=1)].round(8) + 0.0, axis=0)


@pytest.mark.parametrize("seed", range(60))
def test_a_flat_set_has_the_vertices_of_brute_force_and_holds_them(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 5)
    lower = random.integers(-1, 1, n)
    upper = lower + random.integers(0, 3, n)
    point = lower + (upper - lower) * random.choice([0, 0.25, 0.5, 1], n)
    cuts, planes = random.integers(-2, 3, (2, n)), random.integers(-1, 2, (random.integers(3), n))
    A = np.vstack([np.eye(n), -np.eye(n), cuts, planes, -planes])
    b = np.r_[upper, -lower, cuts @ point + random.choice([0, 0.5], 2), planes @ point, -planes @ point]
    units = 2.0 ** random.integers(-12, 13, n)
    P, expected = ci.Polyhedron(A / units, b), vertices_by_brute_force(A, b)
    assert len(P.vertices) == len(expected)
    assert np.abs(P.vertices[:, None] / units - expected).max(axis=2).min(axis=0).max() < 1e-7
    assert P.contains(P.vertices).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("offset", [[-1e4, 1e3, 1e4], [0, 0, 1e4]])
def test_a_far_simplex_whose_axes_are_in_very_different_units(seed, offset):
    from scipy.spatial import ConvexHull

    random, units = np.random.default_rng(seed), np.array([1, 1e-6, 1e5])
    points, directions = random.normal(size=(4, 3)), random.normal(size=(12, 3))
    planes = ConvexHull(points).equations
    P = ci.Polyhedron(planes[:, :3] / units, planes[:, :3] @ offset - planes[:, 3])
    for axes in ([0, 1, 2], [2, 1]):
        expected = (directions[:, axes] @ (points + offset)[:, axes].T).max(axis=1)
        shadow = P.project(axes) if len(axes) < 3 else P
        assert shadow.support(directions[:, axes] / units[axes]) == pytest.approx(expected, rel=0, abs=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_box_that_is_mapped_up_and_back_keeps_its_vertices(dim):
    random = np.random.default_rng(0)
    for _ in range(40):
        M, centre = random.random((dim + 2, dim)), 2 * random.normal(size=dim)
        assert len((np.linalg.pinv(M) @ (M @ ci.box(centre - 0.7, centre + 0.7))).vertices) == 2**dim


def test_a_volume_with_too_many_vertices_says_how_to_estimate_it():
    rows = np.random.default_rng(0).normal(size=(100, 12))
    with pytest.raises(ci.LimitError, match=r"The volume takes.*P\.contains"):
        _ = ci.Polyhedron(np.vstack([rows, -rows]), np.ones(200)).volume


def test_the_advice_for_a_ball_as_a_limit_stays_inside_it():
    E = ci.Ellipsoid([[4, 1], [1, 1]])
    with pytest.raises(ci.InputError, match="lies inside") as refusal:
        ci.find_set(ci.Model(np.eye(2), np.eye(2)), ci.box([9, 9]), E)
    advised = eval(str(refusal.value).split("Ellipsoid. ")[1].split(" lies inside")[0])
    assert ((advised.vertices @ np.linalg.inv(E.Q)) * advised.vertices).sum(axis=1) == pytest.approx(np.ones(4))
