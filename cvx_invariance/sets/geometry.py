"""What is worked out once about one polyhedron or ellipsoid, and the shapes for which that needs no LP."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .. import _limits
from .._arrays import EPS, ROUND_OFF, Array, Indices, best_of, nonzero, read_only
from ..errors import InputError, LimitError
from . import hull
from .enclosure import EmptyError, Enclosure, enclosure_of, open_support


class Slabs(NamedTuple):
    """The set ``{basis z : lower <= z <= upper}``. A box has no basis."""

    basis: Array | None
    lower: Array
    upper: Array

    def support(self, directions: Array) -> Array:
        """The largest value of each row of `directions`."""
        if (self.lower > self.upper).any():
            return np.full(len(directions), -np.inf)
        c = directions if self.basis is None else directions @ self.basis
        return (c * np.where(c > 0, self.upper, np.where(c < 0, self.lower, 0.0))).sum(axis=1)

    def extreme_points(self, directions: Array) -> Array:
        """For each direction, a corner that is furthest along it."""
        corners = np.where((directions if self.basis is None else directions @ self.basis) > 0, self.upper, self.lower)
        return corners if self.basis is None else corners @ self.basis.T

    def vertex_count(self) -> int:
        """How many corners there are."""
        return 1 << int((self.upper > self.lower).sum())

    def vertices(self) -> Array:
        """The corners, as rows."""
        wide = np.flatnonzero(self.upper > self.lower)
        high = (np.arange(self.vertex_count())[:, None] >> np.arange(len(wide))) & 1
        corners = np.tile(self.lower, (len(high), 1))
        corners[:, wide] = np.where(high, self.upper[wide], self.lower[wide])
        return corners if self.basis is None else corners @ self.basis.T

    def volume(self) -> float:
        """The volume."""
        stretch = 1.0 if self.basis is None else abs(np.linalg.det(self.basis))
        return float(stretch * np.prod(self.upper - self.lower))


def as_slabs(A: Array, b: Array) -> Slabs | None:
    """``{A x <= b}`` as a box or a parallelotope, if it is one."""
    dim = A.shape[1]
    entries = np.count_nonzero(A, axis=1)
    if (entries <= 1).all():
        ends = b[:, None] / np.where(A == 0, 1.0, A)
        lower = np.where(A < 0, ends, -np.inf).max(axis=0, initial=-np.inf)
        upper = np.where(A > 0, ends, np.inf).min(axis=0, initial=np.inf)
        if (b[entries == 0] < 0).any():
            return Slabs(None, np.ones(dim), np.zeros(dim))
        return Slabs(None, lower, upper)
    if len(A) != 2 * dim or not entries.all():
        return None
    columns = nonzero(np.abs(A).max(axis=0))
    norms = np.linalg.norm(A / columns, axis=1)
    rows = A / columns / norms[:, None]
    opposite = (rows @ rows.T).argmin(axis=1)
    first = np.flatnonzero(np.arange(len(A)) < opposite)
    if len(first) != dim or np.abs(rows + rows[opposite]).max() > 1e-15 or np.linalg.cond(rows[first]) > 1e6:
        return None
    lower, upper = -(b / norms)[opposite[first]], (b / norms)[first]
    if (upper - lower).min() <= 1e-5 * np.abs([lower, upper]).max():  # round-off in the basis would show across it
        return None
    return Slabs(np.linalg.inv(rows[first]) / columns[:, None], lower, upper)


def fold(rows: Array) -> tuple[Indices, Indices, Array]:
    """Group rows that are equal up to sign and rounding.

    Returns `kept`, `group` and `sign`, with ``rows ≈ sign[:, None] * rows[kept][group]``.
    """
    if not rows.shape[1]:
        return fold(np.zeros((len(rows), 1)))
    mantissas, exponents = np.frexp(rows)  # each entry is rounded on its own scale, so a huge one hides no other
    keys = np.ldexp(np.round(mantissas * 2.0**40), exponents - 40)
    sign = np.where(keys[np.arange(len(keys)), (keys != 0).argmax(axis=1)] < 0, -1.0, 1.0)
    seen: dict[bytes, int] = {}
    first = np.array([seen.setdefault(key.tobytes(), i) for i, key in enumerate(keys * sign[:, None] + 0.0)])
    kept = np.array(list(seen.values()))
    return kept, np.searchsorted(kept, first), sign * sign[first]


def is_mirrored(rows: Array) -> bool:
    """Whether the negative of every row is a row too."""
    kept, group, sign = fold(rows)
    return len(set(group[sign < 0].tolist())) == len(kept)


class Geometry:
    """The bounds, supports and vertices of ``{A x <= b}``. For a bounded set, no value trusts an LP.

    `points` are its vertices, if they are known. They must have been checked against the facets.
    """

    def __init__(self, A: Array, b: Array, points: Array | None = None) -> None:
        self.A, self.b, self.dim, self.points = A, b, A.shape[1], points
        self.vertices = points
        self._more_than = -1  # vertices, as far as was seen

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Geometry":
        """The box with these corners. An infinite entry leaves that side open."""
        A, b = np.vstack([np.eye(len(lower)), 0.0 - np.eye(len(lower))]), np.concatenate([upper, 0.0 - lower])
        return cls(A[np.isfinite(b)], b[np.isfinite(b)])

    @classmethod
    def hull(cls, points: Array) -> "Geometry":
        """The convex hull of the rows of `points`."""
        _limits.require(len(points), _limits.VERTICES, "vertices")
        given = np.unique(points, axis=0)
        lower, upper = given.min(axis=0), given.max(axis=0)
        if len(given) == 1 << int((upper > lower).sum()) and ((given == lower) | (given == upper)).all():
            return cls.box(lower, upper)
        if hull.may_have_too_many_facets(given, _limits.FACETS):
            raise LimitError(f"Too many facets on the hull of these points: the limit is {_limits.FACETS:,}.")
        return cls(*hull.facets_of(given))

    @cached_property
    def slabs(self) -> Slabs | None:
        """The set as a box or a parallelotope, if it is one."""
        return as_slabs(self.A, self.b)

    @property
    def is_box(self) -> bool:
        """Whether each facet limits one coordinate."""
        return self.slabs is not None and self.slabs.basis is None

    @cached_property
    def _enclosure(self) -> Enclosure | None:
        return enclosure_of(self.A, self.b)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of the bounding box. For an empty set, the lower one is inf and the upper one -inf."""
        dim = self.dim
        axes = np.vstack([-np.eye(dim), np.eye(dim)])
        try:
            if self.slabs:
                reach = self.slabs.support(axes)
            elif self.vertices is not None:
                reach = (axes @ self.vertices.T).max(axis=1)
            elif self._enclosure:
                lower, upper = self._enclosure.bounds()
                reach = np.concatenate([-lower, upper])
            else:
                reach = open_support(self.A, self.b, axes)
        except EmptyError:
            reach = np.full(2 * dim, -np.inf)
        return read_only(0.0 - reach[:dim]), read_only(reach[dim:])

    @cached_property
    def extent(self) -> Array:
        """The largest magnitude of each coordinate."""
        return read_only(np.maximum(-self.bounds[0], self.bounds[1]))

    @cached_property
    def empty(self) -> bool:
        """Whether the set has no point."""
        return bool((self.bounds[1] == -np.inf).any())

    @cached_property
    def bounded(self) -> bool:
        """Whether the set lies in a finite box."""
        return bool((self.extent < np.inf).all())

    def support(self, directions: Array) -> Array:
        """The largest value of each row of `directions`, or a hair more."""
        if self.slabs:
            return self.slabs.support(directions)
        if self.empty:
            return np.full(len(directions), -np.inf)
        if not self.bounded:
            return open_support(self.A, self.b, directions)
        return self.maximize(directions)[0]

    def maximize(self, directions: Array) -> tuple[Array, Array]:
        """The support of a bounded set that is not empty, and for each direction a point that reaches it."""
        if self.slabs:
            return self.slabs.support(directions), self.slabs.extreme_points(directions)
        if self.dim <= 3 and len(directions) > 200 and (self.b == 1).all():
            self.vertices_within(_limits.VERTICES)
        if self.vertices is not None and len(self.vertices) <= 50 * len(self.A):
            points = self.vertices[best_of(self.vertices, directions)]
            return (directions * points).sum(axis=1), points
        if self._enclosure is None:
            raise InputError("The set is unbounded, so it has no extreme point.")
        if len(directions) > 100 and _alternate(directions) and _alternate(self.A) and (self.b == 1).all():
            bounds, points = self._enclosure.maximize(directions[::2])  # by symmetry, half of the LPs will do
            return np.repeat(bounds, 2), np.stack([points, -points], axis=1).reshape(directions.shape)
        return self._enclosure.maximize(directions)

    def vertices_within(self, limit: int) -> Array | None:
        """The vertices, or None if there are more than `limit`."""
        if self.vertices is None and limit > self._more_than:
            if self.empty:
                return np.empty((0, self.dim))
            if not self.bounded:
                raise InputError("The set is unbounded, so vertices do not describe it.")
            if self.slabs:
                found = self.slabs.vertices() if self.slabs.vertex_count() <= limit else None
            else:
                found, checked = hull.vertices_of(self.A, self.b, self.bounds, limit)
                if found is not None and not self.b.all():  # a facet through the origin has no room for round-off
                    found = np.where(np.abs(found) > ROUND_OFF * self.extent, found, 0.0)
                if not checked:  # a flat set's are shown, but supports do not rest on them
                    return found
            self.vertices, self._more_than = (None, limit) if found is None else (read_only(found), -1)
        return self.vertices if self.vertices is not None and len(self.vertices) <= limit else None


def _alternate(rows: Array) -> bool:
    """Whether each odd row is exactly the negative of the one before."""
    return np.array_equal(rows[::2], -rows[1::2])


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
