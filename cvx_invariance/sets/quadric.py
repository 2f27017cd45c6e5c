"""What is worked out about one ellipsoid."""

from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import EPS, ROUND_OFF, Array, nonzero, read_only
from ..errors import InputError


class Quadric:
    """The image of the unit ball under a square root of Q. It answers the queries that `Geometry` does."""

    empty, bounded, is_box = False, True, False

    def __init__(self, Q: Array) -> None:
        self.Q, self.dim, self.extent = Q, len(Q), read_only(np.sqrt(np.abs(Q.diagonal())))
        self.bounds = read_only(0.0 - self.extent), self.extent

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """The eigenvalues and vectors of Q with a unit diagonal, which do not depend on the states' units."""
        values, vectors = np.linalg.eigh(self.Q / np.outer(nonzero(self.extent), nonzero(self.extent)))
        return values, vectors

    @property
    def condition(self) -> float:
        """The condition number of Q with a unit diagonal; inf unless it is positive definite beyond round-off."""
        values = self._axes[0]
        return float(values[-1] / values[0]) if values[0] > 4 * self.dim * EPS * values[-1] > 0 else np.inf

    @cached_property
    def root(self) -> Array:
        """L, with ``L L' = Q``."""
        return np.asarray(self.extent[:, None] * self._axes[1] * np.sqrt(np.maximum(self._axes[0], 0.0)))

    @cached_property
    def whitening(self) -> Array:
        """The inverse of L. Across a flat ellipsoid it is huge."""
        lengths = np.sqrt(np.maximum(self._axes[0], 1e-14))
        return np.asarray((self._axes[1] / lengths).T / np.maximum(self.extent, 1e-150))

    def preimage(self, M: Array) -> Array:
        """The Q of ``{x : M x in E}``: of those x for which some z in the unit ball has ``M x = L z``."""
        rows = M / np.where(self.extent > 0, self.extent, nonzero(np.abs(M).max(axis=1)))[:, None]
        sizes = nonzero(np.abs(rows).max(axis=0))
        if np.linalg.matrix_rank(rows / sizes) < len(sizes):
            raise InputError(
                "The preimage is unbounded, and so no Ellipsoid: the matrix must have independent columns. "
                "ci.box(*E.bounds) @ M encloses it."
            )
        values, vectors = self._axes
        solid = values > 4 * self.dim * EPS * values[-1]
        L = vectors[:, solid] * np.sqrt(values[solid])
        x, z = np.split(scipy.linalg.null_space(np.hstack([rows / sizes, -L]), ROUND_OFF), [len(sizes)])
        root = x @ np.linalg.pinv(z) / sizes[:, None]
        return np.asarray(root @ root.T)

    def support(self, directions: Array) -> Array:
        """``√(c Q c')`` for each row c."""
        return np.asarray(np.linalg.norm(directions @ self.root, axis=1))

    def maximize(self, directions: Array) -> tuple[Array, Array]:
        """The support, and for each direction the point that reaches it."""
        values = self.support(directions)
        return values, directions @ self.Q / nonzero(values)[:, None]

    def gauge(self, points: Array) -> Array:
        """``√(x' Q⁻¹ x)`` for each row x."""
        return np.asarray(np.hypot.reduce(np.abs(points @ self.whitening.T), axis=-1))
