"""`Projection`, against the hull of the projected vertices."""

from unittest import mock

import daqp
import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci

INTERVAL = ci.Projection(ci.box([1, 2]) @ [[1, -1], [0, 1]], 1)  # within 1 of some c from -2 to 2


def random_pair(seed, dim):
    """A projection in wild units and off the origin, and the same set from its vertices."""
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-4, 5, dim + 2)
    points = (random.normal(size=(14, dim + 2)) + random.choice([0, 50]) * random.normal(size=dim + 2)) * units
    return ci.Projection(ci.Polyhedron.from_vertices(points), dim), points[:, :dim], units[:dim]


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_hull_of_the_projected_vertices(seed, dim):
    (S, corners, units), random = random_pair(seed, dim), np.random.default_rng(seed)
    hull, directions = ci.Polyhedron.from_vertices(corners), random.normal(size=(10, dim)) / units
    trials = corners.mean(axis=0) + 1.5 * random.normal(size=(60, dim)) * units
    assert S.support(directions) == approx((directions @ corners.T).max(axis=1), abs=1e-6)
    assert np.array(S.bounds) / units == approx(np.array(hull.bounds) / units, abs=1e-6)
    assert S.contains(corners).all() and (S.contains(trials) == hull.contains(trials)).all()
    assert S.project(range(dim)).volume == approx(hull.volume, rel=1e-5)


def test_the_answers_do_not_need_the_qp_solver():
    with mock.patch.object(daqp, "solve", side_effect=RuntimeError("gone")):
        assert list(INTERVAL.contains([-3, 2.5, 3.01])) == [True, True, False] and INTERVAL.support(-2) == approx(6)


def test_its_algebra():
    assert np.ravel((INTERVAL + 1).bounds) == approx([-2, 4]) and np.ravel((INTERVAL - 1).bounds) == approx([-4, 2])
    assert np.ravel((-2 * (1 + INTERVAL)).bounds) == approx([-8, 4]) and np.ravel((0 * INTERVAL).bounds) == approx(0)
    assert INTERVAL <= ci.box(3) and ci.box(3) >= INTERVAL and not INTERVAL <= ci.box(2.9)
    assert INTERVAL.gauge([0, 1.5, -3e9]) == approx([0, 0.5, 1e9]) and (np.ones((2, 1)) @ INTERVAL).contains([3, 3])
    assert "4 facets in 2 dimensions" in repr(INTERVAL)


def test_sets_that_are_empty_flat_or_unbounded():
    empty = ci.Projection(ci.Polyhedron([[1, 1], [-1, -1]], [0, -1]), 1)
    assert 0 not in empty and empty.support(1) == -np.inf and 0 not in empty.project(0)
    diagonal = ci.Projection(ci.box([0, 0, 1]) @ [[1, 0, -1], [0, 1, -1], [0, 0, 1]], 2)
    assert [0.5, 0.5] in diagonal and [0.5, 0.501] not in diagonal and len(diagonal.project([0, 1]).vertices) == 2
    ray = ci.Projection(ci.Polyhedron([[1, -1], [0, 1]], [0, 2000]), 1)
    assert np.ravel(ray.bounds) == approx([-np.inf, 2000]) and -1e7 in ray and 2001 not in ray
    assert np.ravel(ray.project(0).bounds) == approx([-np.inf, 2000])
    assert 1 in ci.Projection(ci.box(1), 1) and 2 not in ci.Projection(ci.box(1), 1)


def test_its_picture_is_that_of_its_shadow():
    S = ci.Projection(ci.box([1, 2, 3, 4]), 3)
    assert np.abs(S.plot(states=[2, 0]).lines[0].get_xydata()).max(axis=0) == approx([3, 1])
    assert np.abs(INTERVAL.plot().lines[0].get_xdata()).max() == approx(3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: INTERVAL.volume, "S.contains"),
        (lambda: INTERVAL.vertices, "S.project"),
        (lambda: INTERVAL + ci.box(1), "no other algebra"),
        (lambda: INTERVAL & ci.box(1), "no other algebra"),
        (lambda: ci.box(1) - INTERVAL, "not a Projection"),
        (lambda: ci.box(1) <= INTERVAL, "not a Projection"),
        (lambda: ci.Projection(ci.box(np.ones(5)), 4).project(range(4)), "up to three"),
        (lambda: ci.Projection(ci.box(1), 2), "only 1 dimension"),
        (lambda: ci.Projection(ci.box(1), 0), "dim"),
        (lambda: (INTERVAL + 5).gauge(1), "origin"),
        (lambda: ci.RobustInvariance(ci.Model(1, 1), ci.box(1), D=INTERVAL), "not a Projection"),
    ],
)
def test_refusals_name_the_way_out(call, words):
    with pytest.raises(ci.InputError, match=words):
        call()
