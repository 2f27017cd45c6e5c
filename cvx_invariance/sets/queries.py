"""What the other packages ask of a set. Unlike `Polyhedron`'s methods, these take arrays that are already checked."""

from .._arrays import Array
from .polyhedron import Polyhedron


def support(P: Polyhedron, directions: Array) -> Array:
    """The largest value of each row of `directions`. For a bounded set it is a proven bound."""
    return P._geometry.support(directions)


def extreme_points(P: Polyhedron, directions: Array) -> Array:
    """For each direction, a point of the bounded set that is furthest along it."""
    return P._geometry.maximize(directions)[1]


def extent(P: Polyhedron) -> Array:
    """The largest magnitude of each coordinate."""
    return P._geometry.extent


def vertices_within(P: Polyhedron, limit: int) -> Array | None:
    """The vertices, or None if there are more than `limit`."""
    return P._geometry.vertices_within(limit)


def is_box(P: Polyhedron) -> bool:
    """Whether each facet limits one coordinate."""
    slabs = P._geometry.slabs
    return slabs is not None and slabs.basis is None


def is_empty(P: Polyhedron) -> bool:
    """Whether the set has no point."""
    return P._geometry.empty


def is_bounded(P: Polyhedron) -> bool:
    """Whether the set lies in a finite box."""
    return P._geometry.bounded
