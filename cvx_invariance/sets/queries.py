"""What the other packages ask of a set. Unlike `Polyhedron`'s methods, these take arrays that are already checked."""

import numpy as np

from .._arrays import Array
from .._display import counted, numbers
from .ellipsoid import Ellipsoid
from .polyhedron import Polyhedron
from .structure import is_mirrored

Convex = Polyhedron | Ellipsoid


def support(P: Convex, directions: Array) -> Array:
    """The largest value of each row of `directions`. For a bounded set it is a proven bound."""
    return P._geometry.support(directions)


def extreme_points(P: Convex, directions: Array) -> Array:
    """For each direction, a point of the bounded set that is furthest along it."""
    return P._geometry.maximize(directions)[1]


def extent(P: Convex) -> Array:
    """The largest magnitude of each coordinate."""
    return P._geometry.extent


def vertices_within(P: Convex, limit: int) -> Array | None:
    """The vertices, or None if there are more than `limit`."""
    return None if isinstance(P, Ellipsoid) else P._geometry.vertices_within(limit)


def is_box(P: Convex) -> bool:
    """Whether each facet limits one coordinate."""
    return P._geometry.is_box


def is_empty(P: Convex) -> bool:
    """Whether the set has no point."""
    return P._geometry.empty


def is_bounded(P: Convex) -> bool:
    """Whether the set lies in a finite box."""
    return P._geometry.bounded


def is_symmetric(P: Convex) -> bool:
    """Whether its rows show that the set is its own mirror image in the origin."""
    return (
        isinstance(P, Ellipsoid)
        or not len(P.A)
        or (
            is_mirrored(P.A / np.where(P.b > 0, P.b, 1.0)[:, None])
            and bool(np.allclose(P.bounds[0], -P.bounds[1], rtol=1e-6, atol=0))
        )
    )


def describe_set(D: Convex) -> str:
    """A disturbance set in a few words."""
    lower, upper = D.bounds
    if isinstance(D, Ellipsoid):
        return f"an ellipsoid that reaches +/-{numbers(upper, 5)}"
    if not is_box(D):
        return f"D ({counted(len(D.A), 'facet')})"
    if (lower == -upper).all():
        return f"+/-{upper[0]:.5g}" if (upper == upper[0]).all() else f"+/-{numbers(upper, 5)}"
    return f"{numbers(lower, 5)} to {numbers(upper, 5)}"
