"""Every accepted form of a set, checked for the role that it plays."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import assign, real, unconverted
from .._display import counted, listed
from ..errors import InputError
from .polyhedron import Polyhedron, box
from .queries import extent, is_bounded, is_empty, support


class HasFacets(Protocol):
    """Another library's ``{x : A x <= b}``."""

    @property
    def A(self) -> ArrayLike:
        """The facets' normals."""

    @property
    def b(self) -> ArrayLike:
        """Their offsets."""


SetLike: TypeAlias = Polyhedron | HasFacets | tuple[ArrayLike, ArrayLike] | ArrayLike


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2 and unconverted(value[0], "A").ndim == 2


def _is_set(value: object) -> bool:
    return hasattr(value, "A") and hasattr(value, "b")


def is_set_like(value: object) -> bool:
    """Whether `value` is a set object or a pair (A, b), and so no bare array."""
    return _is_set(value) or _is_pair(value)


def _build(value: Any) -> Polyhedron:
    if isinstance(value, Polyhedron):
        return value
    if _is_set(value):
        if np.size(getattr(value, "Ae", ())):
            raise InputError("it has equalities (Ae); write each as two rows of A.")
        if not np.size(value.A):
            raise InputError("it is empty: it has no facets.")
        return Polyhedron(value.A, value.b)
    if _is_pair(value):
        return Polyhedron(*value)
    shape = unconverted(value, "it").shape
    if len(shape) != 2:
        raise InputError(
            "give a matrix M (for M x <= 1), a pair (A, b) or a set such as ci.box(radius), "
            f"not {type(value).__name__} of shape {shape}."
        )
    return Polyhedron(value, np.ones(shape[0]))


def as_polyhedron(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """`value` as a set in `dim` dimensions (None: any); errors call it `name`."""
    try:
        made = _build(value)
    except InputError as error:
        raise type(error)(f"{name} is not a valid set: {error}") from error
    if dim is not None and made.dim != dim:
        raise InputError(
            f"{name} has {counted(made.dim, 'dimension')} (columns), but the plant calls for {dim}. "
            "A box needs one half-width for each."
        )
    return made


def as_limits(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """A set with the origin strictly inside, rewritten as ``{A x <= 1}``. It may be unbounded."""
    made = as_polyhedron(value, name, dim)
    if (made.b == 1).all():
        return made
    vacuous = ~made.A.any(axis=1) & (made.b == 0)
    b = np.where(vacuous, 1.0, made.b)
    if (b <= 0).any():
        if is_empty(made):
            raise InputError(f"{name} is empty: its inequalities contradict each other.")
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


def as_target(value: SetLike, name: str, dim: int | None, states: Sequence[str] = ()) -> Polyhedron:
    """A bounded set with the origin strictly inside, rewritten as ``{A x <= 1}``. `states` name its axes."""
    made = as_limits(value, name, dim)
    if not is_bounded(made):
        axes = listed(states[k] if states else f"x{k + 1}" for k in np.flatnonzero(np.isinf(extent(made))).tolist())
        raise InputError(f"{name} is unbounded along {axes}. Add limits there, or let find_set look for a set.")
    return made


def as_disturbance(value: SetLike, dim: int) -> Polyhedron:
    """A bounded, non-empty set D, from a set object or the half-widths of a box."""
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
    if is_empty(made):
        raise InputError("D is empty: its inequalities contradict each other.")
    if not is_bounded(made):
        raise InputError("D is unbounded; no gain withstands an unbounded disturbance.")
    return made
