"""Ellipsoids around the origin."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Frozen, Mask, assign, points, real, unconverted
from .._display import Rows, Tabular, abridged, counted
from ..errors import InputError
from . import algebra
from .geometry import Quadric
from .operations import Operations, SetLike
from .polyhedron import Polyhedron, polyhedron_of


class Ellipsoid(Frozen, Tabular, Operations):
    """The set ``{x : x' Q⁻¹ x <= 1}``.

    ``M @ E`` is its image under a matrix, which may be flat. ``E <= P`` and ``P <= E`` are containment, and ``P - E``
    is the Pontryagin difference, which tightens the limits P by E. ``2 * E``, ``-E``, ``x in E`` and the preimage
    ``E @ M`` are as for a `Polyhedron`. Sums, intersections and unbounded preimages are no ellipsoids, and raise.

    Parameters
    ----------
    Q : array_like, shape (dim, dim)
        Symmetric and positive definite.

    Attributes
    ----------
    Q : ndarray
        Read-only.

    Examples
    --------
    >>> E = ci.Ellipsoid(np.diag([4, 1]))
    >>> E <= ci.box([2, 1]), (ci.box([5, 5]) - E).bounds[1]
    (True, array([3., 4.]))
    """

    Q: Array

    def __init__(self, Q: ArrayLike) -> None:
        shape = unconverted(Q, "Q").shape
        if math.prod(shape) != 1 and (len(shape) != 2 or shape[0] != shape[1] or not shape[0]):
            raise InputError(f"Q must be a square matrix, but its shape is {shape}.")
        _limits.require(max(shape, default=1), _limits.STATES, "dimensions (states or inputs)")
        given = real(Q, "Q").reshape(max(shape, default=1), -1)
        sizes = np.sqrt(np.abs(given.diagonal()))
        if (np.abs(given - given.T) > 1e-8 * np.outer(sizes, sizes)).any():
            raise InputError("Q must be symmetric.")
        assign(self, Q=(given + given.T) / 2)
        if self._geometry.condition == np.inf:
            raise InputError("Q must be positive definite. Its eigenvalues are the squares of the semi-axes.")

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return len(self.Q)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of the bounding box, each of shape (dim,)."""
        return self._geometry.bounds

    @property
    def volume(self) -> float:
        """The volume: that of the unit ball times ``√det Q``."""
        if self._geometry.condition == np.inf:
            return 0.0
        ball = self.dim / 2 * math.log(math.pi) - math.lgamma(self.dim / 2 + 1)
        with np.errstate(over="ignore"):
            return float(np.exp(ball + np.linalg.slogdet(self._geometry.root)[1]))

    def support(self, c: ArrayLike) -> float | Array:
        """The largest ``c x`` over the set: a number for c of shape (dim,), an array for (count, dim)."""
        directions, layout = points(c, "c", self.dim)
        values = self._geometry.support(directions)
        return float(values[0]) if layout == "one" else values

    def gauge(self, x: ArrayLike) -> float | Array:
        """The least factor by which the set must be scaled to hold x: one point, or one per row."""
        rows, layout = points(x, "x", self.dim)
        values = self._geometry.gauge(rows)
        return float(values[0]) if layout == "one" else values

    def contains(self, x: ArrayLike) -> bool | Mask:
        """Whether x is in the set, to a relative 1e-9: one point, or one per row."""
        return self.gauge(x) <= 1 + 1e-9

    def __rmatmul__(self, M: ArrayLike) -> Ellipsoid:
        root = algebra.as_matrix(M, self.dim) @ self._geometry.root
        return ellipsoid_of(root @ root.T)

    def __matmul__(self, M: ArrayLike) -> Ellipsoid:
        return ellipsoid_of(self._geometry.preimage(algebra.as_preimage_matrix(M, self.dim)))

    def _scaled(self, factor: float) -> Ellipsoid:
        return ellipsoid_of(factor**2 * self.Q)

    def __rsub__(self, other: SetLike) -> Polyhedron:
        return polyhedron_of(algebra.difference(algebra.as_operand(other, self.dim), self._geometry))

    def __le__(self, other: SetLike | Ellipsoid) -> bool:
        if not isinstance(other, Ellipsoid):
            return algebra.is_subset(self._geometry, algebra.as_operand(other, self.dim))
        if other.dim != self.dim:
            raise InputError(f"The sets differ in dimension: {self.dim} and {other.dim}.")
        return bool(np.linalg.norm(other._geometry.whitening @ self._geometry.root, 2) <= 1 + 1e-9)

    def __ge__(self, other: SetLike | Ellipsoid) -> bool:
        if isinstance(other, Ellipsoid):
            return other <= self
        P = polyhedron_of(algebra.as_operand(other, self.dim))
        return bool(P._geometry.bounded and np.all(self.gauge(P.vertices) <= 1 + 1e-9))

    def __add__(self, other: object) -> NoReturn:
        raise InputError(
            "A sum, an intersection or a shift of an Ellipsoid is no Ellipsoid around the origin. "
            "It has 2 * E, M @ E, E @ M, P - E, E <= P and P <= E."
        )

    __radd__ = __sub__ = __and__ = __rand__ = __add__

    @cached_property
    def _geometry(self) -> Quadric:
        return Quadric(self.Q)

    def _table(self) -> tuple[str, Rows]:
        rows = [(f"x{k + 1}", f"{-end:.6g} to {end:.6g}") for k, end in enumerate(self.bounds[1])]
        return f"Ellipsoid: volume {self.volume:.6g} in {counted(self.dim, 'dimension')}", abridged(rows, 8)


def ellipsoid_of(Q: Array) -> Ellipsoid:
    """The ellipsoid of a positive semidefinite Q, which may be flat."""
    made = object.__new__(Ellipsoid)
    assign(made, Q=Q)
    return made
