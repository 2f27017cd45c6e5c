import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import cvx_invariance as ci

from ..plants import PAPER, A, B, ball


def same_points(found, expected):
    assert len(found) == len(expected)
    scale = np.abs(expected).max(axis=0) + 1e-300
    assert np.abs((found[:, None] - np.array(expected)) / scale).max(axis=2).min(axis=0).max() < 1e-8


def test_the_papers_set():
    S = PAPER.S
    same_points(S.vertices, [[6, -0.5], [-6, 0.5], [2, -3.5], [-2, 3.5]])
    assert S.volume == pytest.approx(40)
    assert S.support([1, 1]) == pytest.approx(5.5)
    assert_allclose(S.gauge([[3, -0.25], [0, 0], [-4, 7]]), [0.5, 0, 2])
    assert S.contains([6, -0.5]) and not S.contains([6.01, -0.5])


def test_boxes():
    same_points(ci.box([0, -1], [2, 3]).vertices, [[0, -1], [0, 3], [2, -1], [2, 3]])
    same_points(ci.box(2).vertices, [[-2], [2]])
    assert ci.box(np.ones(40)).volume == 2.0**40
    assert ci.box([1, 0]).volume == 0
    assert ci.box([1, np.inf]).volume == np.inf
    assert ci.box([1, np.inf]).support([2, 0]) == 2


@pytest.mark.parametrize("units", [[1, 1], [1e-4, 1e4], [1e-8, 1e-8], [1e6, 1e-6]])
def test_vertices_in_any_units(units):
    corners = np.array([[-1, -1], [2, -1], [1, 1], [0, 2], [-1, 1.5]]) * units
    hull = ci.Polyhedron.from_vertices(np.vstack([corners, [0, 0]]))
    again = ci.Polyhedron(hull.A, hull.b)
    same_points(hull.vertices, corners)
    same_points(again.vertices, corners)
    assert again.volume == pytest.approx(6.25 * np.prod(units))


@pytest.mark.parametrize("points", [[[1, 2]], [[0, 0], [1, 2]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]])
def test_flat_sets(points):
    hull = ci.Polyhedron.from_vertices(points)
    same_points(ci.Polyhedron(hull.A, hull.b).vertices, points)
    assert hull.volume == 0
    assert not hull.contains(np.mean(points, axis=0) + 1e-3)


@pytest.mark.parametrize("n", [3, 4, 5])
def test_volume_agrees_with_a_triangulation(n):
    P = ci.Polyhedron(ball(n, 24), np.ones(24))
    assert P.volume == pytest.approx(ConvexHull(P.vertices, qhull_options="QJ").volume, rel=1e-6)


def test_the_volume_where_many_facets_meet():
    assert ci.Polyhedron.from_vertices(np.vstack([np.eye(6), -np.eye(6)])).volume == pytest.approx(2**6 / 720)


def test_an_empty_set():
    empty = ci.Polyhedron([[1, 1], [-1, -1], [1, 0]], [-1, -1, 0])
    assert (empty.volume, len(empty.vertices), empty.support([1, 0])) == (0, 0, -np.inf)


def test_every_accepted_form_gives_the_same_level():
    M = PAPER.S.A
    theirs = PAPER.S.to_polytope()
    assert type(theirs).__module__.startswith("polytope") and np.array([5.9, -0.5]) in theirs
    forms = [M, M.tolist(), (3 * M, [3] * 4), theirs, SimpleNamespace(A=M, b=np.ones((4, 1)))]
    for S in [*forms, ci.Polyhedron.from_vertices(PAPER.S.vertices)]:
        assert ci.ModelBased(A, B, S, PAPER.U.to_polytope()).solve().lam == pytest.approx(91 / 120, abs=1e-6)


def test_immutable_and_picklable():
    rows = np.array(PAPER.S.A)
    S = ci.Polyhedron(rows, np.ones(4))
    rows[:] = 0
    for each in (S, pickle.loads(pickle.dumps(S))):
        assert each.volume == pytest.approx(40)
        with pytest.raises(ValueError, match="read-only"):
            each.vertices[0] = 0
        with pytest.raises(AttributeError):
            each.b = 2
