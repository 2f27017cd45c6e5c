"""The set type."""

from __future__ import annotations

import logging
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Frozen, Mask, assign, nonzero, points, real, unconverted
from .._display import Rows, Tabular, abridged, combination, counted, interval
from ..errors import InputError, LimitError
from . import algebra, hull
from .geometry import Geometry
from .operations import Operations, SetLike, as_facets, is_ellipsoid, is_projection

_SHOWN = 8


class Polyhedron(Frozen, Tabular, Operations):
    """The set ``{x : A x <= b}``. It may be unbounded, flat or empty.

    ``P + Q`` is the Minkowski sum, ``P - Q`` the Pontryagin difference, ``M @ P`` the image under a matrix, ``P & Q``
    the intersection and ``P <= Q`` containment. Q may be any set that the problems accept. A vector translates.
    ``2 * P`` and ``-P`` scale about the origin, ``P @ M`` is the preimage ``{x : M x in P}``, and ``x in P`` tests
    one point.

    Parameters
    ----------
    A : array_like, shape (facets, dim)
    b : array_like, shape (facets,)

    Attributes
    ----------
    A, b : ndarray
        As given, read-only.

    Examples
    --------
    >>> triangle = ci.Polyhedron.from_vertices([[0, 0], [2, 0], [0, 2]])
    >>> round(triangle.volume, 6), round((triangle + ci.box([1, 1])).volume, 6)
    (2.0, 14.0)
    """

    A: Array
    b: Array
    _points: Array | None

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        A, b = as_facets(A, b)
        assign(self, A=A, b=b, _points=None)

    @classmethod
    def from_vertices(cls, rows: ArrayLike) -> Polyhedron:
        """The convex hull of points, shape (count, dim). Points inside it are dropped."""
        shape = unconverted(rows, "rows").shape
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"rows must be a matrix with a row per vertex, but its shape is {shape}.")
        _limits.require(shape[0], _limits.VERTICES, "vertices")
        _limits.require(shape[1] if shape[1:] else 1, _limits.STATES, "dimensions (states or inputs)")
        return polyhedron_of(Geometry.hull(real(rows, "rows").reshape(shape[0], -1)), cls)

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return self.A.shape[1]

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of the bounding box, each of shape (dim,). They may be infinite."""
        return self._geometry.bounds

    @property
    def vertices(self) -> Array:
        """The vertices, shape (count, dim). Raises `InputError` if unbounded, `LimitError` if too many."""
        found = self._geometry.vertices_within(_limits.VERTICES)
        if found is None:
            raise LimitError(
                f"Too many vertices: the limit is {_limits.VERTICES:,}. "
                'The methods "dual" and "box" need none, and "auto" picks them.'
            )
        return found

    @cached_property
    def volume(self) -> float:
        """The volume: 0 if the set is flat or empty, inf if it is unbounded."""
        lower, upper = self.bounds
        if (upper <= lower).any():
            return 0.0
        if not self._geometry.bounded:
            return np.inf
        slabs = self._geometry.slabs
        if slabs:
            return slabs.volume()
        vertices = self._geometry.vertices_within(_limits.VERTICES)
        if vertices is None:
            raise LimitError(
                f"The volume takes the set's vertices, and it has more than the limit of {_limits.VERTICES:,}. To "
                "estimate it, draw points from the box P.bounds, and take the share that P.contains of its volume."
            )
        return hull.volume_of(self.A, self.b, vertices)

    def support(self, c: ArrayLike) -> float | Array:
        """The largest ``c x`` over the set: a number for c of shape (dim,), an array for (count, dim)."""
        directions, layout = points(c, "c", self.dim)
        values = self._geometry.support(directions)
        return float(values[0]) if layout == "one" else values

    def gauge(self, x: ArrayLike) -> float | Array:
        """The least factor by which the set must be scaled to hold x: one point, or one per row."""
        if (self.b <= 0).any():
            raise InputError("The gauge needs a set with the origin strictly inside.")
        rows, layout = points(x, "x", self.dim)
        values = (rows @ self.A.T / self.b).max(axis=1, initial=0.0)
        return float(values[0]) if layout == "one" else values

    def contains(self, x: ArrayLike) -> bool | Mask:
        """Whether x is in the set, to a relative 1e-9: one point, or one per row."""
        rows, layout = points(x, "x", self.dim)
        slack = 1e-9 * (np.abs(rows) @ np.abs(self.A.T) + np.abs(self.b))
        inside = (rows @ self.A.T <= self.b + slack).all(axis=1)
        return bool(inside[0]) if layout == "one" else inside

    def __add__(self, other: SetLike) -> Polyhedron:
        return polyhedron_of(algebra.minkowski_sum(self._geometry, algebra.as_operand(other, self.dim, moves=True)))

    __radd__ = __add__

    def __sub__(self, other: SetLike) -> Polyhedron:
        if is_ellipsoid(other):
            return NotImplemented
        return polyhedron_of(algebra.difference(self._geometry, algebra.as_operand(other, self.dim, moves=True)))

    def __rsub__(self, other: SetLike) -> Polyhedron:
        return polyhedron_of(algebra.difference(algebra.as_operand(other, self.dim), self._geometry))

    def __rmatmul__(self, M: ArrayLike) -> Polyhedron:
        return polyhedron_of(algebra.image(M, self._geometry))

    def __matmul__(self, M: ArrayLike) -> Polyhedron:
        return polyhedron_of(algebra.preimage(self._geometry, M))

    def _scaled(self, factor: float) -> Polyhedron:
        return polyhedron_of(algebra.scaled(self._geometry, factor))

    def __and__(self, other: SetLike) -> Polyhedron:
        return polyhedron_of(algebra.meet(self._geometry, algebra.as_operand(other, self.dim)))

    __rand__ = __and__

    def __le__(self, other: SetLike) -> bool:
        if is_ellipsoid(other):
            return NotImplemented
        return algebra.is_subset(self._geometry, algebra.as_operand(other, self.dim))

    def __ge__(self, other: SetLike) -> bool:
        if is_ellipsoid(other) or is_projection(other):
            return NotImplemented
        return algebra.is_subset(algebra.as_operand(other, self.dim), self._geometry)

    def to_polytope(self) -> Any:
        """The same set as a ``polytope.Polytope``."""
        # On import, polytope logs that an optional solver is missing; nothing here uses it.
        logger = logging.getLogger("polytope")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            import polytope
        finally:
            logger.setLevel(level)
        if self._geometry.empty:  # polytope would drop a row such as 0 x <= -1
            return polytope.Polytope(np.outer([1.0, -1.0], np.eye(self.dim)[0]), -np.ones(2))
        if not self.A.any():  # and take the whole space, which has no other row, for empty
            return polytope.Polytope(np.zeros((1, self.dim)), np.ones(1), normalize=False)
        norms = nonzero(np.linalg.norm(self.A, axis=1))  # it also drops any row shorter than 1e-10
        return polytope.Polytope(self.A / norms[:, None], self.b / norms)

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.A, self.b, self._points)

    def _table(self) -> tuple[str, Rows]:
        names = [f"x{index + 1}" for index in range(self.dim)]
        title = f"Polyhedron: {counted(len(self.A), 'facet')} in {counted(self.dim, 'dimension')}"
        if self._geometry.is_box and not self._geometry.empty:
            rows = [(name, interval(a, b, 6)) for name, a, b in zip(names, *self.bounds, strict=True)]
        else:
            shown = enumerate(zip(self.A[: _SHOWN + 1], self.b, strict=False))
            rows = [(str(index), f"{combination(row, names)} <= {b:.4g}") for index, (row, b) in shown]
        return title, abridged(rows, _SHOWN)


def polyhedron_of(geometry: Geometry, kind: type[Polyhedron] = Polyhedron) -> Polyhedron:
    """The set that has these facets."""
    made = kind(geometry.A, geometry.b)
    assign(made, _points=geometry.points)
    return made


def cube(dim: int, radius: float) -> Polyhedron:
    """A cube around the origin. Unlike a user's set it may have no dimensions, as the inputs of some plants do."""
    return box(np.full(dim, radius)) if dim else unchecked(np.empty((0, 0)), np.empty(0), np.empty((1, 0)))


def unchecked(A: Array, b: Array, vertices: Array | None = None) -> Polyhedron:
    """``{A x <= b}`` for arrays of our own. They are not copied, and not held to the limits on a user's set."""
    made = object.__new__(Polyhedron)
    assign(made, A=A, b=b, _points=vertices)
    return made


def box(lower: ArrayLike, upper: ArrayLike | None = None) -> Polyhedron:
    """A box: ``box(radius)`` around the origin, or ``box(lower, upper)``.

    Parameters
    ----------
    lower, upper : float or array_like, shape (dim,)
        The corners; with one argument, the half-widths. An infinite entry leaves that side open.
        Numbers alone make an interval, in one dimension.

    Examples
    --------
    >>> ci.box([75, 0], [85, 100]).contains([80, 50])
    True
    """
    if upper is None:
        high = real(lower, "radius", infinite=True)
        if (high < 0).any():
            raise InputError("radius must not be negative.")
        low = -high
    else:
        low, high = real(lower, "lower", infinite=True), real(upper, "upper", infinite=True)
    if max(low.ndim, high.ndim) > 1 or (low.ndim and high.ndim and low.shape != high.shape):
        raise InputError(f"A box takes numbers or vectors of one length, not shapes {low.shape}, {high.shape}.")
    low, high = np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high))
    _limits.require(len(low), _limits.STATES, "dimensions (states or inputs)")
    wrong = (low > high) | (low == np.inf) | (high == -np.inf)
    if wrong.any():
        raise InputError(f"lower exceeds upper at index {wrong.argmax()}, so the box is empty.")
    return polyhedron_of(Geometry.box(low, high))
