"""What the other packages ask of a set, and a set as an argument that is checked for the role that it plays."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._arrays import Array, assign, real
from .._display import counted, listed, numbers
from ..errors import InputError
from .ellipsoid import Ellipsoid
from .geometry import is_mirrored
from .operations import SetLike, as_geometry, is_set_like, require_numbers
from .polyhedron import Polyhedron, box, polyhedron_of
from .projection import Projection

Convex = Polyhedron | Ellipsoid
AnySet = Convex | Projection
NoiseLike: TypeAlias = SetLike | Ellipsoid


def support(P: AnySet, directions: Array) -> Array:
    """The largest value of each row of `directions`. For a bounded set it is a proven bound."""
    return P._geometry.support(directions)


def extreme_points(P: AnySet, directions: Array) -> Array:
    """For each direction, a point of the bounded set that is furthest along it."""
    return P._geometry.maximize(directions)[1]


def extent(P: AnySet) -> Array:
    """The largest magnitude of each coordinate."""
    return P._geometry.extent


def vertices_within(P: Convex, limit: int) -> Array | None:
    """The vertices, or None if there are more than `limit`."""
    return None if isinstance(P, Ellipsoid) else P._geometry.vertices_within(limit)


def is_box(P: Convex) -> bool:
    """Whether each facet limits one coordinate."""
    return P._geometry.is_box


def is_empty(P: AnySet) -> bool:
    """Whether the set has no point."""
    return P._geometry.empty


def is_bounded(P: AnySet) -> bool:
    """Whether the set lies in a finite box."""
    return P._geometry.bounded


def is_symmetric(P: Convex) -> bool:
    """Whether a set's rows show that it is its own mirror image in the origin."""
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


def as_polyhedron(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """`value` as a set in `dim` dimensions (None: any); errors call it `name`."""
    made = value if isinstance(value, Polyhedron) else polyhedron_of(as_geometry(value, name))
    if dim is not None and made.dim != dim:
        raise InputError(
            f"{name} has {counted(made.dim, 'dimension')} (columns), but the plant calls for {dim}. "
            "A box needs one half-width for each."
        )
    return made


def require_a_point(P: Polyhedron, name: str) -> None:
    """Refuse an empty set."""
    if is_empty(P):
        raise InputError(f"{name} is empty: its inequalities contradict each other.")


def as_limits(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """A set with the origin strictly inside, rewritten as ``{A x <= 1}``. It may be unbounded."""
    made = as_polyhedron(value, name, dim)
    if (made.b == 1).all():
        return made
    vacuous = ~made.A.any(axis=1) & (made.b == 0)
    b = np.where(vacuous, 1.0, made.b)
    if (b <= 0).any():
        require_a_point(made, name)
        rows, ends = made.A[b <= 0][:20], b[b <= 0][:20]
        if (support(made, -rows) + ends <= 1e-12 * np.abs(ends)).any():
            raise InputError(f"{name} is flat: it has no interior, so the origin is not strictly inside.")
        raise InputError(
            f"{name} must have the origin strictly inside, but facet {int((b <= 0).argmax())} excludes it. "
            "State limits as deviations from an operating point, and use data.around(x, u)."
        )
    scaled = Polyhedron(made.A / b[:, None], np.ones(len(b)))
    assign(scaled, _points=made._points)
    return scaled


def as_room(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """Limits with an interior, wherever it lies."""
    limits = as_polyhedron(value, name, dim)
    require_a_point(limits, name)
    if (support(limits, -limits.A) + limits.b <= 1e-12 * np.abs(limits.b))[limits.A.any(axis=1)].any():
        raise InputError(f"{name} is flat: it leaves no room around any operating point.")
    return box(*limits.bounds) if is_box(limits) else limits


def as_target(value: SetLike, name: str, dim: int | None, states: Sequence[str] = ()) -> Polyhedron:
    """A bounded set with the origin strictly inside, rewritten as ``{A x <= 1}``. `states` name its axes."""
    made = as_limits(value, name, dim)
    if not is_bounded(made):
        axes = listed(states[k] if states else f"x{k + 1}" for k in np.flatnonzero(np.isinf(extent(made))).tolist())
        raise InputError(f"{name} is unbounded along {axes}. Add limits there, or let find_set look for a set.")
    return made


def as_disturbance(value: NoiseLike, dim: int) -> Convex:
    """A bounded, non-empty set D, from a set object or the half-widths of a box."""
    if isinstance(value, Ellipsoid):
        if value.dim != dim:
            raise InputError(f"D has {counted(value.dim, 'dimension')}, but the plant calls for {dim}.")
        return value
    require_numbers(value, "D")
    if not is_set_like(value):
        widths = real(value, "D")
        if widths.ndim > 1:
            raise InputError(
                "D is a bare matrix, which could be vertices or facets. "
                "Use Polyhedron.from_vertices(rows), Polyhedron(A, b), or half-widths."
            )
        if (widths < 0).any():
            raise InputError("D must not have a negative half-width.")
        value = box(widths if widths.ndim else np.full(dim, widths))
    made = as_polyhedron(value, "D", dim)
    require_a_point(made, "D")
    if not is_bounded(made):
        raise InputError("D is unbounded; no gain withstands an unbounded disturbance.")
    return made
