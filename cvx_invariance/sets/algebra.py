"""Sums, differences, images, intersections and containment."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, nonzero, real, unconverted, vector
from .._display import counted
from ..errors import InputError, LimitError
from .convert import SetLike, as_polyhedron, is_set_like
from .elimination import projected
from .polyhedron import Polyhedron, box
from .queries import extent, extreme_points, is_bounded, is_box, is_empty, support, vertices_within

_ORACLE = 3  # dimensions up to which a result is built from its support function, without the operands' vertices
_CLOSE = 1e-9


def as_operand(value: SetLike, dim: int) -> Polyhedron:
    """The other operand: a set, or a vector, which stands for that one point."""
    if is_set_like(value) or unconverted(value, "The other operand").ndim > 1:
        other = as_polyhedron(value, "The other operand", None)
        if other.dim != dim:
            raise InputError(f"The sets differ in dimension: {dim} and {other.dim}.")
        return other
    point = vector(value, "A vector that moves this set", dim)
    return box(point, point)


def _nothing(dim: int) -> Polyhedron:
    return Polyhedron(np.zeros((1, dim)), [-1.0])


def meet(P: Polyhedron, Q: Polyhedron) -> Polyhedron:
    """The points that are in both."""
    return Polyhedron(np.vstack([P.A, Q.A]), np.concatenate([P.b, Q.b]))


def is_subset(P: Polyhedron, Q: Polyhedron) -> bool:
    """Whether P lies in Q, to a relative 1e-9."""
    if is_empty(P) or not len(Q.A):
        return True
    sizes = np.where(np.isfinite(extent(P)), extent(P), 0.0)
    return bool((support(P, Q.A) <= Q.b + _CLOSE * (np.abs(Q.A) @ sizes + np.abs(Q.b))).all())


def difference(P: Polyhedron, Q: Polyhedron) -> Polyhedron:
    """The points x for which x + Q lies in P."""
    if is_empty(Q) or not len(P.A):
        return Polyhedron(np.empty((0, P.dim)), [])
    room = P.b - support(Q, P.A)
    return Polyhedron(P.A, room) if np.isfinite(room).all() else _nothing(P.dim)


def minkowski_sum(P: Polyhedron, Q: Polyhedron) -> Polyhedron:
    """The points p + q."""
    if is_empty(P) or is_empty(Q):
        return _nothing(P.dim)
    for one, other in ((P, Q), (Q, P)):
        if (other.bounds[0] == other.bounds[1]).all():
            return Polyhedron(one.A, one.b + one.A @ other.bounds[0])
    if is_box(P) and is_box(Q):
        return box(P.bounds[0] + Q.bounds[0], P.bounds[1] + Q.bounds[1])
    if not (is_bounded(P) and is_bounded(Q)):  # over [x; q]: x - q in P, and q in Q
        A = np.block([[P.A, -P.A], [np.zeros(Q.A.shape), Q.A]])
        return Polyhedron(*projected(A, np.concatenate([P.b, Q.b]), P.dim))
    if P.dim <= _ORACLE:
        return _from_oracle(lambda rows: extreme_points(P, rows) + extreme_points(Q, rows), np.vstack([P.A, Q.A]))
    first = _listed(P, _limits.VERTICES // 2, "sum")
    second = _listed(Q, _limits.VERTICES // len(first), "sum")
    return Polyhedron.from_vertices((first[:, None] + second).reshape(-1, P.dim))


def image(M: ArrayLike, P: Polyhedron) -> Polyhedron:
    """The points M p. A vector stands for a matrix of one row."""
    rows = np.atleast_2d(real(M, "The matrix"))
    if rows.ndim > 2 or rows.shape[1] != P.dim or not len(rows):
        raise InputError(
            f"The matrix must have {counted(P.dim, 'column')} to map this set, but its shape is {np.shape(M)}."
        )
    if is_empty(P):
        return _nothing(len(rows))
    # The rank is judged on axes of like size, so that it does not depend on the units.
    widths = np.where(np.isfinite(extent(P)), nonzero(extent(P)), 1 / nonzero(np.abs(rows).max(axis=0)))
    norms = nonzero(np.abs(rows * widths).max(axis=1))
    left, sizes, right = np.linalg.svd(rows * widths / norms[:, None])
    rank = int((sizes > 1e-12 * sizes[0]).sum())
    if not rank:
        return box(np.zeros(len(rows)))
    if rank < P.dim and is_bounded(P):
        if rank == len(rows):
            return _projection(rows, P)
        inner = _projection(right[:rank] / widths, P)
        A, b = inner.A, inner.b
    else:
        A, b = projected(P.A * widths @ right.T, P.b, rank)
    across = left[:, rank:].T / norms
    A = np.vstack([A / sizes[:rank] @ left[:, :rank].T / norms, across, -across])
    return Polyhedron(A, np.append(b, np.zeros(2 * len(across))))


def _projection(M: Array, P: Polyhedron) -> Polyhedron:
    """The image of a bounded set."""
    if len(M) == 1:
        return box(-support(P, -M), support(P, M))
    if is_box(P) and (np.count_nonzero(M, axis=0) <= 1).all():
        return box(-support(P, -M), support(P, M))
    if len(M) <= _ORACLE:
        return _from_oracle(lambda rows: extreme_points(P, rows @ M) @ M.T, np.empty((0, len(M))))
    return Polyhedron.from_vertices(_listed(P, _limits.VERTICES, "image") @ M.T)


def _listed(P: Polyhedron, limit: int, what: str) -> Array:
    found = vertices_within(P, limit)
    if found is None:
        raise LimitError(
            f"Too many vertices to list this {what}: the limit is {_limits.VERTICES:,} points. "
            "P - Q, P <= Q and P.support need none."
        )
    return found


def _from_oracle(furthest: Callable[[Array], Array], directions: Array) -> Polyhedron:
    """The hull of the points that are furthest along some directions, grown until no facet has one beyond it."""
    axes = np.eye(directions.shape[1])
    points = furthest(np.vstack([axes, -axes, directions]))
    while True:
        hull = Polyhedron.from_vertices(points)
        found = furthest(hull.A)
        reached = (hull.A * found).sum(axis=1)
        blur = np.abs(hull.A) @ (_CLOSE * np.ptp(points, axis=0) + 1e-14 * np.abs(points).max(axis=0))
        if not (reached > hull.b + blur).any():
            return hull
        points = np.vstack([points, found[reached > hull.b + blur]])
