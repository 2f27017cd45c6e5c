"""Scaling, preimages, projections and membership, against brute force over a grid of points."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import cvx_invariance as ci

hull = ci.Polyhedron.from_vertices
SETS = {
    "solid": hull([[0, 0, 0], [2, 0, 1], [0, 3, 0], [-1, -1, 2], [1, 1, -2]]),
    "far": ci.box([1, 1, 1], [2, 3, 2]),
    "flat": hull([[1, 0, 1], [0, 2, 2], [-1, -1, -2]]),
    "a point": ci.box([1, 0, -1], [1, 0, -1]),
    "empty": ci.Polyhedron([[1, 1, 0], [-1, -1, 0]], [-1, -1]),
    "a cone": ci.Polyhedron([[1, -1, 0], [-1, -1, 0], [0, 1, -1]], [1, 0, 1]),
    "a slab": ci.Polyhedron([[1, 1, 1], [-1, -1, -1]], [1, 2]),
    "a plane": ci.Polyhedron([[1, 0, -1], [-1, 0, 1]], [1, -1]),
    "everything": ci.box([np.inf] * 3),
}
each_set = pytest.mark.parametrize("P", SETS.values(), ids=SETS)
E = ci.Ellipsoid([[4, 1, 0], [1, 2, 0.5], [0, 0.5, 1]])


def grid(dim, step=0.5):
    return np.array(list(itertools.product(np.arange(-3, 3.1, step), repeat=dim)))


def meets(P, points):
    return (points @ P.A.T <= P.b + 1e-9).all(axis=1)


def in_E(points):
    return (points @ np.linalg.inv(E.Q) * points).sum(axis=1) <= 1 + 1e-9


@each_set
def test_a_multiple_holds_the_multiples(P):
    for factor in (2, 0.5, -1, np.float64(-2)):
        for scaled in (factor * P, P * factor, P / (1 / factor)):
            assert_array_equal(scaled.contains(factor * grid(3)), meets(P, grid(3)))
    assert_array_equal((-P).contains(-grid(3)), meets(P, grid(3)))


@each_set
def test_zero_times_a_set_is_the_origin_unless_it_is_empty(P):
    assert_array_equal((0 * P).contains(grid(3)), ~grid(3).any(axis=1) & (P is not SETS["empty"]))


def test_a_multiple_has_the_multiples_of_the_vertices():
    assert_allclose(np.sort((-2 * SETS["flat"]).vertices, axis=0), [[-2, -4, -4], [0, 0, -2], [2, 2, 4]], atol=1e-9)
    assert (-2 * SETS["solid"]).volume == pytest.approx(8 * SETS["solid"].volume)


@each_set
@pytest.mark.parametrize("M", [[[1, 0], [1, 1], [2, 1]], [[1, 1, 0], [0, 0, 0], [1, 1, 1]], [[0.5], [0], [-0.5]]])
def test_the_preimage_holds_what_the_matrix_takes_into_the_set(P, M):
    points = grid(len(M[0]))
    assert_array_equal((P @ M).contains(points), meets(P, points @ np.transpose(M)))


def test_a_direction_that_the_matrix_ignores_stays_unbounded():
    slab = ci.Polyhedron([[0.1, 0.2, -0.3], [-0.1, -0.2, 0.3]], [1, 1])
    assert_array_equal((slab @ np.ones(3)).bounds, [[-np.inf], [np.inf]])


@each_set
@pytest.mark.parametrize("axes", [[0, 2], [2, 1], [1]])
def test_a_projection_holds_the_points_above_which_the_set_has_one(P, axes):
    points, fixed = grid(len(axes), 1.0), np.eye(3)[axes]
    rows = (P.A, P.b) if len(P.A) else (None, None)
    feasible = [linprog(np.zeros(3), *rows, fixed, point, bounds=(None, None)).status == 0 for point in points]
    assert_array_equal(meets(P.project(axes), points), feasible)


@each_set
def test_in_tests_one_point(P):
    assert [point in P for point in grid(3, 1.0)] == meets(P, grid(3, 1.0)).tolist()


def test_an_ellipsoid_does_the_same():
    M = np.array([[1, 0], [1, 1], [0, -0.5]])
    assert_array_equal((-2 * E).contains(2 * grid(3)), in_E(grid(3)))
    assert_array_equal((E @ M).contains(grid(2, 0.25)), in_E(grid(2, 0.25) @ M.T))
    assert [point in E for point in grid(3, 1.0)] == in_E(grid(3, 1.0)).tolist()
    assert_allclose(E.project([2, 0]).Q, [[1, 0], [0, 4]], atol=1e-12)
    assert (0 * E).volume == 0


def test_the_preimage_of_a_flat_ellipsoid():
    segment = [[1], [1]] @ ci.Ellipsoid(4)  # from (-2, -2) to (2, 2)
    assert_allclose((segment @ np.diag([1, 2])).Q, [[4, 2], [2, 1]], atol=1e-9)
    assert_allclose((segment @ [1, 1]).Q, [[4]])
    assert_allclose((segment @ [1, 0]).Q, [[0]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda P: [1, 2, 3] * P, "np.diag"),
        (lambda P: P * P, "one number"),
        (lambda P: np.nan * P, "NaN"),
        (lambda P: P / 0, "divided by 0"),
        (lambda P: P @ np.eye(2), "3 rows"),
        (lambda P: P in P, "Q <= P"),
        (lambda P: np.eye(3) in P, "P.contains"),
        (lambda P: [1, 2] in P, "3 entries"),
        *[(lambda P, axes=axes: P.project(axes), "0 to 2") for axes in ([3], [-1], [0, 0], [], [0.5], "x")],
    ],
)
@pytest.mark.parametrize("P", [SETS["solid"], E])
def test_bad_operands_are_named(P, call, cause):
    with pytest.raises(ci.InputError, match=cause):
        call(P)


def test_an_unbounded_preimage_is_no_ellipsoid():
    with pytest.raises(ci.InputError, match="unbounded"):
        E @ np.ones((3, 2))


@each_set
def test_the_picture_is_that_of_the_projection(P):
    ax = plt.subplots()[1]
    assert P.plot(ax, states=[0, 2]) is ax
    drawn, shadow = ax.lines[0].get_xydata(), P.project([0, 2])
    assert (drawn @ shadow.A.T <= shadow.b + 1e-6).all()
    assert len(drawn) or P is SETS["empty"]
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 10
    if shadow.volume:
        points = grid(2) + np.array([0.013, 0.029])
        assert_array_equal(Path(drawn).contains_points(points), meets(shadow, points))


def test_an_interval_is_drawn_as_a_line():
    assert_allclose(np.unique(ci.box(-1, 3).plot().lines[0].get_xydata(), axis=0), [[-1, 0], [3, 0]], atol=1e-9)
