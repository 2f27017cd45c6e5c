"""The set type."""

import logging
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Frozen, Mask, assign, nonzero, points, real, unconverted, vector
from .._display import Rows, Tabular, abridged, combination, counted
from ..errors import InputError, LimitError
from . import hull
from .geometry import Geometry

if TYPE_CHECKING:
    from .convert import SetLike

_SHOWN = 8


class Polyhedron(Frozen, Tabular):
    """The set ``{x : A x <= b}``. It may be unbounded, flat or empty.

    ``P + Q`` is the Minkowski sum, ``P - Q`` the Pontryagin difference, ``M @ P`` the image under a matrix, ``P & Q``
    the intersection and ``P <= Q`` containment. Q may be any set that the problems accept. A vector translates.

    Parameters
    ----------
    A : array_like, shape (facets, dim)
    b : array_like, shape (facets,)

    Attributes
    ----------
    A, b : ndarray
        As given, read-only.
    """

    A: Array
    b: Array
    _points: Array | None
    __array_ufunc__ = None  # so that NumPy leaves ``M @ P`` and ``v + P`` to this class
    __pandas_priority__ = 5000

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        shape = unconverted(A, "A").shape
        if len(shape) != 2 or not shape[1]:
            raise InputError(f"A must be a matrix with a row per facet, but its shape is {shape}.")
        _limits.require(shape[0], _limits.FACETS, "facets")
        _limits.require(shape[1], _limits.STATES, "dimensions (states or inputs)")
        assign(self, A=real(A, "A"), b=vector(b, "b", shape[0]), _points=None)

    @classmethod
    def from_vertices(cls, rows: ArrayLike) -> "Polyhedron":
        """The convex hull of points, shape (count, dim). Points inside it are dropped."""
        shape = unconverted(rows, "rows").shape
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"rows must be a matrix with a row per vertex, but its shape is {shape}.")
        _limits.require(shape[0], _limits.VERTICES, "vertices")
        _limits.require(shape[1] if shape[1:] else 1, _limits.STATES, "dimensions (states or inputs)")
        given = np.unique(real(rows, "rows").reshape(shape[0], -1), axis=0)
        lower, upper = given.min(axis=0), given.max(axis=0)
        if len(given) == 1 << int((upper > lower).sum()) and ((given == lower) | (given == upper)).all():
            return box(lower, upper)
        if hull.may_have_too_many_facets(given, _limits.FACETS):
            raise LimitError(f"Too many facets on the hull of these points: the limit is {_limits.FACETS:,}.")
        A, b, vertices = hull.facets_of(given)
        made = cls(A, b)
        assign(made, _points=vertices)
        return made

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
        return slabs.volume() if slabs else hull.volume_of(self.A, self.b, self.vertices)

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

    # The module behind the operators needs this one, so each imports it when called.
    def __add__(self, other: "SetLike") -> "Polyhedron":
        from . import algebra

        return algebra.minkowski_sum(self, algebra.as_operand(other, self.dim))

    __radd__ = __add__

    def __sub__(self, other: "SetLike") -> "Polyhedron":
        from . import algebra

        return algebra.difference(self, algebra.as_operand(other, self.dim))

    def __rsub__(self, other: "SetLike") -> "Polyhedron":
        from . import algebra

        return algebra.difference(algebra.as_operand(other, self.dim), self)

    def __rmatmul__(self, M: ArrayLike) -> "Polyhedron":
        from . import algebra

        return algebra.image(M, self)

    def __and__(self, other: "SetLike") -> "Polyhedron":
        from . import algebra

        return algebra.meet(self, algebra.as_operand(other, self.dim))

    __rand__ = __and__

    def __le__(self, other: "SetLike") -> bool:
        from . import algebra

        return algebra.is_subset(self, algebra.as_operand(other, self.dim))

    def __ge__(self, other: "SetLike") -> bool:
        from . import algebra

        return algebra.is_subset(algebra.as_operand(other, self.dim), self)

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
        norms = nonzero(np.linalg.norm(self.A, axis=1))  # and any other row shorter than 1e-10
        return polytope.Polytope(self.A / norms[:, None], self.b / norms)

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.A, self.b, self._points)

    def _table(self) -> tuple[str, Rows]:
        names = [f"x{index + 1}" for index in range(self.dim)]
        title = f"Polyhedron: {counted(len(self.A), 'facet')} in {counted(self.dim, 'dimension')}"
        slabs = self._geometry.slabs
        if slabs and slabs.basis is None and not self._geometry.empty:
            rows = [(name, f"{a:.6g} to {b:.6g}") for name, a, b in zip(names, *self.bounds, strict=True)]
        else:
            shown = enumerate(zip(self.A[: _SHOWN + 1], self.b, strict=False))
            rows = [(str(index), f"{combination(row, names)} <= {b:.4g}") for index, (row, b) in shown]
        return title, abridged(rows, _SHOWN)


def box(lower: ArrayLike, upper: ArrayLike | None = None) -> Polyhedron:
    """A box: ``box(radius)`` around the origin, or ``box(lower, upper)``.

    Parameters
    ----------
    lower, upper : float or array_like, shape (dim,)
        The corners; with one argument, the half-widths. An infinite entry leaves that side open.
        Numbers alone make an interval, in one dimension.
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
    A, b = np.vstack([np.eye(len(low)), 0.0 - np.eye(len(low))]), np.concatenate([high, 0.0 - low])
    return Polyhedron(A[np.isfinite(b)], b[np.isfinite(b)])
