"""What is worked out about one set, once."""

from functools import cached_property

import numpy as np

from .. import _limits
from .._arrays import Array, read_only
from ..errors import InputError
from . import hull
from .enclosure import EmptyError, Enclosure, enclosure_of, unproven_support
from .structure import as_slabs


class Geometry:
    """The bounds, supports and vertices of ``{A x <= b}``. For a bounded set, no value trusts an LP.

    `vertices` must have been checked against the facets.
    """

    def __init__(self, A: Array, b: Array, vertices: Array | None = None) -> None:
        self._A, self._b, self.vertices = A, b, vertices
        self.slabs = as_slabs(A, b)
        self._more_than = -1  # vertices, as far as was seen

    @cached_property
    def _enclosure(self) -> Enclosure | None:
        return enclosure_of(self._A, self._b)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of the bounding box. For an empty set, the lower one is inf and the upper one -inf."""
        dim = self._A.shape[1]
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
                reach = unproven_support(self._A, self._b, axes)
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
            return unproven_support(self._A, self._b, directions)
        return self.maximize(directions)[0]

    def maximize(self, directions: Array) -> tuple[Array, Array]:
        """The support of a bounded set that is not empty, and for each direction a point that reaches it."""
        if self.slabs:
            return self.slabs.support(directions), self.slabs.extreme_points(directions)
        if self._A.shape[1] <= 3 and len(directions) > 200 and (self._b == 1).all():
            self.vertices_within(_limits.VERTICES)
        if self.vertices is not None and len(self.vertices) <= 50 * len(self._A):
            blocks = np.array_split(directions, 1 + len(directions) * len(self.vertices) // 100_000)
            points = self.vertices[np.concatenate([(block @ self.vertices.T).argmax(axis=1) for block in blocks])]
            return (directions * points).sum(axis=1), points
        if self._enclosure is None:
            raise InputError("The set is unbounded, so it has no extreme point.")
        if len(directions) > 100 and _alternate(directions) and _alternate(self._A) and (self._b == 1).all():
            bounds, points = self._enclosure.maximize(directions[::2])  # by symmetry, half of the LPs will do
            return np.repeat(bounds, 2), np.stack([points, -points], axis=1).reshape(directions.shape)
        return self._enclosure.maximize(directions)

    def vertices_within(self, limit: int) -> Array | None:
        """The vertices, or None if there are more than `limit`."""
        if self.vertices is None and limit > self._more_than:
            if self.empty:
                return np.empty((0, self._A.shape[1]))
            if not self.bounded:
                raise InputError("The set is unbounded, so vertices do not describe it.")
            if self.slabs:
                found = self.slabs.vertices() if self.slabs.vertex_count() <= limit else None
            else:
                found, checked = hull.vertices_of(self._A, self._b, self.bounds, limit)
                if not checked:  # a flat set's are shown, but supports do not rest on them
                    return found
            self.vertices, self._more_than = (None, limit) if found is None else (read_only(found), -1)
        return self.vertices if self.vertices is not None and len(self.vertices) <= limit else None


def _alternate(rows: Array) -> bool:
    """Whether each odd row is exactly the negative of the one before."""
    return np.array_equal(rows[::2], -rows[1::2])
