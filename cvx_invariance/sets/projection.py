"""A set that is given as the shadow of a polyhedron, and is never listed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frozen, Mask, assign, nonzero, points, unconverted, vector, whole
from .._display import Rows, Tabular, counted
from ..errors import InputError
from . import algebra
from .geometry import Geometry
from .lifted import Lifted
from .operations import WAYS_OUT, Operations, SetLike, as_geometry, is_set_like
from .polyhedron import Polyhedron, polyhedron_of, unchecked

_CLOSE = 1e-6  # of its width: noisy data give a shadow thousands of facets that cut off less than this


class Projection(Frozen, Tabular, Operations):
    """The set ``{x : some c has [x; c] in P}``, as `implicit_set` returns it.

    It may have far too many facets to list, so each question about it is a small program over P. ``x in S`` tests one
    point, ``S <= X`` is containment, a vector translates it, and ``2 * S`` scales it about the origin. `project` and
    ``M @ S`` give a `Polyhedron`, in up to three coordinates.

    Parameters
    ----------
    P : set
    dim : int
        How many of its first coordinates make up x.

    Attributes
    ----------
    P : Polyhedron

    Examples
    --------
    The x that are within 1 of some c from -2 to 2:

    >>> S = ci.Projection(ci.box([1, 2]) @ [[1, -1], [0, 1]], dim=1)
    >>> 2.5 in S, 3.5 in S, round(S.support(1), 6)
    (True, False, 3.0)
    """

    P: Polyhedron
    _dim: int
    _frame: tuple[Array, Array] | None  # the origin and the scale of `Lifted`, if they are known

    def __init__(self, P: SetLike, dim: int) -> None:
        above = P if isinstance(P, Polyhedron) else polyhedron_of(as_geometry(P, "P"))
        if whole(dim, "dim") > above.dim:
            raise InputError(f"dim is {dim}, but P has only {counted(above.dim, 'dimension')}.")
        assign(self, P=above, _dim=int(dim), _frame=None)

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return self._dim

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of the bounding box, each of shape (dim,). They may be infinite."""
        return self._geometry.bounds

    def support(self, c: ArrayLike) -> float | Array:
        """The largest ``c x`` over the set: a number for c of shape (dim,), an array for (count, dim)."""
        directions, layout = points(c, "c", self.dim)
        values = self._geometry.support(directions)
        return float(values[0]) if layout == "one" else values

    def gauge(self, x: ArrayLike) -> float | Array:
        """The least factor by which the set must be scaled to hold x: one point, or one per row."""
        if (self.P.b <= 0).any():
            raise InputError("The gauge needs a P with the origin strictly inside. S.contains tests a point.")
        (rows, layout), lifted = points(x, "x", self.dim), self._geometry
        lengths = np.abs(rows / lifted.scale[: self.dim]).max(axis=1)
        units, shares = rows / nonzero(lengths)[:, None], lifted.b / lifted.norms
        values = lengths * [1 + lifted.least_violation(*lifted.above(row), shares)[0] for row in units]
        return float(values[0]) if layout == "one" else values

    def contains(self, x: ArrayLike) -> bool | Mask:
        """Whether x is in the set, to about 1e-9 of its size: one point, or one per row."""
        rows, layout = points(x, "x", self.dim)
        inside = np.array([self._geometry.contains(row) for row in rows], dtype=bool)
        return bool(inside[0]) if layout == "one" else inside

    @property
    def volume(self) -> NoReturn:
        """Raises `InputError`, which says how to estimate it."""
        raise InputError(
            "A Projection has no volume at hand, since that takes its vertices. To estimate it, draw points from the "
            "box S.bounds, and take the share that S.contains of its volume. In up to three coordinates, use "
            "S.project(axes).volume."
        )

    @property
    def vertices(self) -> NoReturn:
        """Raises `InputError`, which says what there is instead."""
        raise InputError(f"A Projection does not list its vertices. {WAYS_OUT}")

    def __rmatmul__(self, M: ArrayLike) -> Polyhedron:
        rows = algebra.as_matrix(M, self.dim)
        if len(rows) > algebra.ORACLE:
            raise InputError(
                f"A Projection is listed in up to three coordinates, not {len(rows)}. In any number, it has contains, "
                "support and bounds."
            )
        reach = self._geometry.support(np.vstack([rows, -rows]))
        if np.isfinite(reach).all():
            return polyhedron_of(algebra.projection(rows, self._geometry, _CLOSE))
        return self.P.__rmatmul__(np.pad(rows, ((0, 0), (0, self.P.dim - self.dim))))

    def project(self, axes: int | Sequence[int]) -> Polyhedron:  # type: ignore[override]
        """The set's shadow on up to three coordinates, which count from 0, in the order that is given.

        It lies within the true shadow, and falls short of it by at most 10⁻⁶ of its width.
        """
        return cast("Polyhedron", super().project(axes))

    def _scaled(self, factor: float) -> Projection:
        if not factor:
            return Projection(0 * self.P, self.dim)
        lifted = self._geometry
        P = unchecked(np.sign(factor) * lifted.A, abs(factor) * lifted.b)
        return projection_of(P, self.dim, (factor * lifted.origin, abs(factor) * lifted.scale))

    def __add__(self, other: ArrayLike) -> Projection:
        step = np.zeros(self.P.dim)
        step[: self.dim] = self._as_step(other)
        if not step.any():
            return self
        frame = self._frame and (self._frame[0] + step, self._frame[1])
        return projection_of(unchecked(self.P.A, self.P.b + self.P.A @ step), self.dim, frame)

    __radd__ = __add__

    def __sub__(self, other: ArrayLike) -> Projection:
        return self + -self._as_step(other)

    def _as_step(self, other: ArrayLike) -> Array:
        if is_set_like(other) or unconverted(other, "The other operand").size > self.dim:
            self._refuse(other)
        return vector(other, "A vector that moves this set", self.dim)

    def __le__(self, other: SetLike) -> bool:
        return algebra.is_subset(self._geometry, algebra.as_operand(other, self.dim))

    def _refuse(self, other: object) -> NoReturn:
        raise InputError(f"A Projection has S + v, S - v, 2 * S, M @ S and S <= X, and no other algebra. {WAYS_OUT}")

    __rsub__ = __and__ = __rand__ = __ge__ = __matmul__ = _refuse

    @cached_property
    def _geometry(self) -> Lifted:
        return Lifted(self.P.A, self.P.b, self.dim, *(self._frame or _frame_of(self.P._geometry)))

    def _table(self) -> tuple[str, Rows]:
        above = f"{counted(len(self.P.A), 'facet')} in {counted(self.P.dim, 'dimension')}"
        return f"Projection: a set in {counted(self.dim, 'dimension')}", [("P", above)]


def _frame_of(P: Geometry) -> tuple[Array, Array]:
    """The middle and the half-widths of P's box. An axis along which it is flat or unbounded keeps its unit."""
    lower, upper = np.where(np.isfinite(P.bounds).all(axis=0), P.bounds, 0.0)
    half = (upper - lower) / 2
    return lower + half, np.where(half > 1e-9 * np.abs(upper), half, nonzero(np.abs(upper)))


def projection_of(P: Polyhedron, dim: int, frame: tuple[Array, Array] | None) -> Projection:
    """The projection of P, which lies about the point ``frame[0]`` and is about as wide as ``frame[1]``."""
    made = Projection(P, dim)
    assign(made, _frame=frame)
    return made
