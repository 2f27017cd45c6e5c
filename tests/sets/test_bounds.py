"""Support values are right, or too large, whatever the rows look like and whatever the LPs answer."""

import json

import numpy as np
import polytope
import pytest
from pytest import approx
from scipy.spatial import ConvexHull

import cvx_invariance as ci
from cvx_invariance.errors import NumericalError
from cvx_invariance.sets import duality, lp
from cvx_invariance.sets.lp import Highs
from tests.oracles import true_level

from ..campaign.rational import corners_of
from ..plants import PAPER, A, B, ball, closed_loop_experiment

ROWS = [[-8, 3], [1, 0], [-1, 2.2e-16], [-1, -3]], [-3.5e-16, 0.3, -2.8e-17, 0.3]
CORNERS = np.array([[0, 0], [0, -0.1], [0.3, 0.8], [0.3, -0.2]])


def level_with_corners(r):
    x = PAPER.S.vertices
    return ((x @ (A + B @ r.K).T @ PAPER.S.A.T).max(axis=0) + (CORNERS @ PAPER.S.A.T).max(axis=0)).max()


def test_a_disturbance_with_residue_in_its_rows():
    r = ci.ModelBased(A, B, PAPER.S, PAPER.U, D=ci.Polyhedron(*ROWS)).solve()
    assert r.lam == approx(0.9617, abs=1e-4) and r.lam == approx(level_with_corners(r), abs=1e-7)


@pytest.mark.parametrize("offset", 10.0 ** np.arange(-13, 23))
def test_a_triangle_with_one_odd_offset(offset):
    triangle = ci.Polyhedron(
        [[1, 1], [-1, 0], [0, -1]], [1, offset, 1]
    )  # (2, -1), (-offset, -1), (-offset, 1 + offset)
    assert triangle.support([-1, 0]) == approx(offset, rel=1e-9, abs=1e-14)
    assert triangle.support([0, 1]) == approx(1 + offset, rel=1e-9)
    if offset <= 1:
        assert triangle.support([1, 0.5]) == approx(1.5, rel=1e-9)


def test_an_offset_that_is_residue_does_not_set_the_scale():
    rows = [[0.5, -0.6], [1, 0], [-1, -6.3e-17], [-0.1, 0.3]], [0.36, 0.6, 5.6e-17, 0.03]
    assert ci.Polyhedron(*rows).support([[1, -1], [-1, 1]]) == approx([0.7, 0.1])  # at (0.6, -0.1) and (0, 0.1)


def from_scipy(points):
    equations = ConvexHull(points).equations
    return ci.Polyhedron(equations[:, :-1], -equations[:, -1])


def from_polytope(points):
    found = polytope.qhull(points)
    return ci.Polyhedron(found.A, found.b)


def from_json(points):
    made = ci.Polyhedron.from_vertices(points)
    return ci.Polyhedron(*json.loads(json.dumps([made.A.tolist(), made.b.tolist()])))


@pytest.mark.parametrize("build", [from_scipy, from_polytope, from_json])
@pytest.mark.parametrize("n", [2, 3])
def test_hulls_with_the_origin_on_their_boundary(build, n):
    np.random.seed(0)  # noqa: NPY002, for polytope
    random = np.random.default_rng(n)
    for _ in range(25):
        points = np.vstack([np.zeros(n), np.eye(n) / 10, random.integers(-9, 10, (4, n)) / 10])
        points[:, 0] = np.abs(points[:, 0])
        directions = random.normal(size=(8, n))
        assert build(points).support(directions) == approx((directions @ points.T).max(axis=1), abs=1e-8)


@pytest.fixture(params=["half", "noise", "zero"])
def lying(request, monkeypatch):
    """Every LP on a set or on the plants reports a wrong optimum, with multipliers to match."""
    random, honest, stacked = np.random.default_rng(0), lp.WarmLP.maximize, duality.primal_simplex

    def spoil(values):
        return values * {"half": 0.5, "noise": random.uniform(0.7, 1, np.shape(values)), "zero": 0.0}[request.param]

    def maximize(self, c):
        best = honest(self, c)
        return lp.Optimum(*map(spoil, best)) if np.isfinite(best.value) else best

    def primal_simplex(*arguments):
        found = stacked(*arguments)
        return found._replace(points=spoil(found.points), multipliers=spoil(found.multipliers))

    monkeypatch.setattr(lp.WarmLP, "maximize", maximize)
    monkeypatch.setattr(duality, "primal_simplex", primal_simplex)


def test_a_wrong_support_lp_only_raises_the_bound(lying):
    rows = ball(5, 40)
    directions = np.random.default_rng(1).normal(size=(6, 5))
    try:
        found = ci.Polyhedron(rows, np.ones(40)).support(directions)
    except NumericalError:
        return
    assert (found >= (directions @ corners_of(rows).T).max(axis=1) - 1e-9).all()


def test_a_wrong_support_lp_gives_no_false_certificate(lying):
    S, data = ci.Polyhedron(PAPER.S.A, PAPER.S.b), ci.Data(*closed_loop_experiment(40, 0.1))
    try:
        modelled = ci.ModelBased(A, B, S, PAPER.U, D=ci.Polyhedron(*ROWS)).solve()
        assert not modelled or modelled.lam >= level_with_corners(modelled) - 1e-9
    except NumericalError:
        pass
    try:
        r = ci.RobustInvariance(data, S, PAPER.U, D=0.1).solve()
        assert not r or r.lam >= true_level(PAPER.model, r, noise=0.1)
    except (NumericalError, ci.NoisyDataError):
        pass


def test_highs_refusing_a_row_is_an_error():
    highs = Highs()
    highs.add_columns(np.zeros(2), np.ones(2))
    with pytest.raises(NumericalError, match="could not take the rows"):
        highs.add_rows(np.array([[1e30, 1.0]]), np.ones(1))


def test_an_empty_set_stays_empty_in_polytope():
    empty = ci.Polyhedron([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], [-1, 1, 1, 1, 1]).to_polytope()
    assert [0, 0] not in empty and not polytope.is_fulldim(empty)


@pytest.mark.parametrize("last", [1.0, 0.5], ids=["symmetric", "nearly"])
def test_mirrored_directions(last):
    half, directions = ball(4, 30)[:15], ball(4, 140, seed=1)[:70]
    rows, directions = (np.stack([each, -each], axis=1).reshape(-1, 4) for each in (half, directions))
    rows[-1] /= last
    assert ci.Polyhedron(rows, np.ones(30)).support(directions) == approx((directions @ corners_of(rows).T).max(axis=1))
