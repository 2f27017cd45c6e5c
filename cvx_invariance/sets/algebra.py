"""Sums, differences, images, preimages, projections, intersections and containment."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Mask, nonzero, real, unconverted, vector
from .._display import counted
from ..errors import InputError, LimitError
from .geometry import Geometry, Quadric
from .lifted import Lifted
from .lp import SupportLP
from .operations import SetLike, as_geometry, is_set_like

_PAIRS = 20_000  # new rows in one elimination; each costs an LP
ORACLE = 3  # dimensions up to which a result is built from its support function, without the operands' vertices
_CLOSE = 1e-9
_ROUND_OFF = 1e-13


def projected(A: Array, b: Array, dim: int) -> tuple[Array, Array]:
    """A and b of the first `dim` coordinates of the set ``{A x <= b}``, which is not empty."""
    while A.shape[1] > dim:
        A = np.where(np.abs(A) > 1e-13 * np.abs(A).max(axis=1, keepdims=True, initial=0.0), A, 0.0)
        column = dim + int(((A[:, dim:] > 0).sum(axis=0) * (A[:, dim:] < 0).sum(axis=0)).argmin())
        rows, entries = np.column_stack([A, b]), A[:, column]
        above, below = (rows[side] / np.abs(entries[side, None]) for side in (entries > 0, entries < 0))
        _limits.require(len(above) * len(below), _PAIRS, "rows to list this unbounded set", "Bound the operands.")
        pairs = above[:, None] + below
        pairs[np.abs(pairs) <= 1e-12 * np.abs(above[:, None])] = 0.0  # what cancels must not leave a residue
        rows = np.delete(np.vstack([rows[entries == 0], pairs.reshape(-1, rows.shape[1])]), column, axis=1)
        A, b = needed_rows(rows[:, :-1], rows[:, -1])
    return A, b


def needed_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """The rows that the others do not imply, at unit size."""
    norms = np.abs(A).max(axis=1, initial=0.0)
    A, b = A[norms > 0] / norms[norms > 0, None], b[norms > 0] / norms[norms > 0]
    needed = is_needed(A, b)
    return A[needed], b[needed]


def is_needed(A: Array, b: Array) -> Mask:
    """Whether each row stays, when those that the rest imply are dropped in turn. Rows must be of about unit size."""
    if not len(A):
        return np.zeros(0, dtype=bool)
    size = float(np.median(np.abs(b))) or float(np.abs(b).max()) or 1.0
    lp, needed = SupportLP(A, b / size, np.ones(A.shape[1])), np.ones(len(A), dtype=bool)
    for index, (row, end) in enumerate(zip(A, b / size, strict=True)):
        lp.move(index, end + 1 + abs(end))
        needed[index] = not -np.inf < lp.maximize(row).value <= end + 1e-10 * (1 + abs(end))
        lp.move(index, end if needed[index] else np.inf)
    return needed


def as_operand(value: SetLike, dim: int, *, moves: bool = False) -> Geometry:
    """The second operand of a sum or a difference: a set, or a vector, which stands for that one point.

    A matrix of one row is a half-space, unless the operand `moves` the set, as that of a sum does.
    """
    if not is_set_like(value):
        shape = unconverted(value, "The other operand").shape
        if len(shape) < 2 or (shape == (dim, 1) and dim > 1) or (shape == (1, dim) and moves):
            point = vector(value, "A vector that moves this set", dim)
            return Geometry.box(point, point)
    other = as_geometry(value, "The other operand")
    if other.dim != dim:
        raise InputError(f"The sets differ in dimension: {dim} and {other.dim}.")
    return other


def _nothing(dim: int) -> Geometry:
    return Geometry(np.zeros((1, dim)), -np.ones(1))


def meet(P: Geometry, Q: Geometry) -> Geometry:
    """The points that are in both."""
    return Geometry(np.vstack([P.A, Q.A]), np.concatenate([P.b, Q.b]))


def is_subset(P: Geometry | Quadric | Lifted, Q: Geometry) -> bool:
    """Whether P lies in Q, to a relative 1e-9."""
    if P.empty or not len(Q.A):
        return True
    sizes = np.where(np.isfinite(P.extent), P.extent, 0.0)
    return bool((P.support(Q.A) <= Q.b + _CLOSE * (np.abs(Q.A) @ sizes + np.abs(Q.b))).all())


def difference(P: Geometry, Q: Geometry | Quadric) -> Geometry:
    """The points x for which x + Q lies in P."""
    if Q.empty or not len(P.A):
        return Geometry(np.empty((0, P.dim)), np.empty(0))
    if _is_point(Q):
        return _translated(P, -Q.bounds[0])
    room = P.b - Q.support(P.A)
    if not np.isfinite(room).all():
        return _nothing(P.dim)
    blur = _ROUND_OFF * (np.abs(P.A) @ np.where(np.isfinite(Q.extent), Q.extent, 0.0) + np.abs(P.b))
    made = Geometry(P.A, np.where(np.abs(room) <= blur, 0.0, room))
    if made.empty and not (wider := Geometry(P.A, room + blur)).empty:
        return wider  # Q fits with no room to spare, and only round-off said otherwise
    return made


def _is_point(P: Geometry | Quadric) -> bool:
    return bool((P.bounds[0] == P.bounds[1]).all())


def _translated(P: Geometry, step: Array) -> Geometry:
    return Geometry(P.A, P.b + P.A @ step, None if P.points is None else P.points + step)


def minkowski_sum(P: Geometry, Q: Geometry) -> Geometry:
    """The points p + q."""
    if P.empty or Q.empty:
        return _nothing(P.dim)
    for one, other in ((P, Q), (Q, P)):
        if _is_point(other):
            return _translated(one, other.bounds[0])
    if P.is_box and Q.is_box:
        return Geometry.box(P.bounds[0] + Q.bounds[0], P.bounds[1] + Q.bounds[1])
    if not (P.bounded and Q.bounded):  # over [x; q]: x - q in P, and q in Q
        A = np.block([[P.A, -P.A], [np.zeros(Q.A.shape), Q.A]])
        return Geometry(*projected(A, np.concatenate([P.b, Q.b]), P.dim))
    if P.dim <= ORACLE:
        return _from_oracle(lambda rows: P.maximize(rows)[1] + Q.maximize(rows)[1], np.vstack([P.A, Q.A]))
    first = _listed(P, _limits.VERTICES // 2, "sum")
    second = _listed(Q, _limits.VERTICES // len(first), "sum")
    return Geometry.hull((first[:, None] + second).reshape(-1, P.dim))


def as_matrix(M: ArrayLike, dim: int) -> Array:
    """The matrix that maps a set in `dim` dimensions. A vector stands for a matrix of one row."""
    rows = np.atleast_2d(real(M, "The matrix"))
    if rows.ndim > 2 or rows.shape[1] != dim or not len(rows):
        raise InputError(
            f"The matrix must have {counted(dim, 'column')} to map this set, but its shape is {np.shape(M)}."
        )
    _limits.require(len(rows), _limits.STATES, "dimensions (rows of the matrix)")
    return rows


def as_preimage_matrix(M: ArrayLike, dim: int) -> Array:
    """The matrix that maps into a set in `dim` dimensions. A vector is one column; in one dimension, one row."""
    given = real(M, "The matrix")
    columns = given.reshape(dim, -1) if given.ndim < 2 and dim in (1, given.size) else given
    if columns.ndim != 2 or len(columns) != dim or not columns.size:
        raise InputError(
            f"For the preimage P @ M, the matrix must have {counted(dim, 'row')}, but its shape is {given.shape}. "
            "The image is M @ P."
        )
    _limits.require(columns.shape[1], _limits.STATES, "dimensions (columns of the matrix)")
    return columns


def preimage(P: Geometry, M: ArrayLike) -> Geometry:
    """The points x with M x in P."""
    columns = as_preimage_matrix(M, P.dim)
    A = P.A @ columns
    # What cancels must leave no residue, or a direction that M ignores would get a far limit.
    return Geometry(np.where(np.abs(A) > _ROUND_OFF * np.abs(P.A) @ np.abs(columns), A, 0.0), P.b)


def scaled(P: Geometry, factor: float) -> Geometry:
    """The points factor p."""
    if not factor:
        return image(np.zeros((P.dim, P.dim)), P)
    points = None if P.points is None else factor * P.points + 0.0
    return Geometry(np.sign(factor) * P.A + 0.0, abs(factor) * P.b, points)


def image(M: ArrayLike, P: Geometry) -> Geometry:
    """The points M p."""
    rows = as_matrix(M, P.dim)
    if P.empty:
        return _nothing(len(rows))
    # The rank is judged on axes of like size, so that it does not depend on the units.
    widths = np.where(np.isfinite(P.extent), nonzero(P.extent), 1 / nonzero(np.abs(rows).max(axis=0)))
    norms = nonzero(np.abs(rows * widths).max(axis=1))
    left, sizes, right = np.linalg.svd(rows * widths / norms[:, None])
    rank = int((sizes > 1e-12 * sizes[0]).sum())
    if not rank:
        return Geometry.box(*np.zeros((2, len(rows))))
    if rank < P.dim and P.bounded:
        if rank == len(rows):
            return projection(rows, P)
        inner = projection(right[:rank] / widths, P)
        A, b = inner.A, inner.b
    else:
        A, b = projected(P.A * widths @ right.T, P.b, rank)
    across = left[:, rank:].T / norms
    A = np.vstack([A / sizes[:rank] @ left[:, :rank].T / norms, across, -across])
    return Geometry(A, np.append(b, np.zeros(2 * len(across))))


def projection(M: Array, P: Geometry | Lifted, close: float = _CLOSE) -> Geometry:
    """The image of a bounded set. In few dimensions it may fall short by the share `close` of its width."""
    if len(M) == 1 or (P.is_box and (np.count_nonzero(M, axis=0) <= 1).all()):
        return Geometry.box(-P.support(-M), P.support(M))
    if len(M) <= ORACLE:
        return _from_oracle(lambda rows: P.maximize(rows @ M)[1] @ M.T, np.empty((0, len(M))), close)
    return Geometry.hull(_listed(cast("Geometry", P), _limits.VERTICES, "image") @ M.T)


def _listed(P: Geometry, limit: int, what: str) -> Array:
    found = P.vertices_within(limit)
    if found is None:
        raise LimitError(
            f"Too many vertices to list this {what}: the limit is {_limits.VERTICES:,} points. "
            "P - Q, P <= Q and P.support need none."
        )
    return found


def _from_oracle(furthest: Callable[[Array], Array], directions: Array, close: float = _CLOSE) -> Geometry:
    """The hull of the points that are furthest along some directions, grown until no facet has one beyond it."""
    axes = np.eye(directions.shape[1])
    points = furthest(np.vstack([axes, -axes, directions]))
    known: dict[bytes, Array] = {}  # most facets last from one round to the next
    while True:
        hull = Geometry.hull(points)
        normals = hull.A * nonzero(np.ptp(points, axis=0))
        keys = [row.tobytes() for row in (normals / np.abs(normals).max(axis=1, keepdims=True)).round(12) + 0.0]
        if new := [index for index, key in enumerate(keys) if key not in known]:
            known |= zip((keys[index] for index in new), furthest(hull.A[new]), strict=True)
        found = np.array([known[key] for key in keys])
        reached = (hull.A * found).sum(axis=1)
        blur = np.abs(hull.A) @ (close * np.ptp(points, axis=0) + 1e-14 * np.abs(points).max(axis=0))
        if not (reached > hull.b + blur).any():
            return hull
        points = np.vstack([points, found[reached > hull.b + blur]])
