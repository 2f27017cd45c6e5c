"""The forms in which users hand over a set: an object with A and b, a pair (A, b), or a matrix."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, holds_an_expression, real, unconverted, vector
from ..errors import InputError
from .geometry import Geometry, Quadric


class HasFacets(Protocol):
    """``{x : A x <= b}``: a `Polyhedron`, or another library's."""

    @property
    def A(self) -> ArrayLike:
        """The facets' normals."""

    @property
    def b(self) -> ArrayLike:
        """The facets' offsets."""


SetLike: TypeAlias = HasFacets | tuple[ArrayLike, ArrayLike] | ArrayLike


def is_ellipsoid(value: object) -> bool:
    """Whether `value` is an `Ellipsoid`."""
    return isinstance(getattr(value, "_geometry", None), Quadric)


def require_numbers(value: object, name: str) -> None:
    """Refuse a CVXPY expression as a part of a set."""
    if holds_an_expression(value):
        raise InputError(
            f"{name} holds a CVXPY expression, but a set must be numbers. To make a set an unknown, state its vertices "
            "and offsets with ci.constraints.for_every_plant, or use ci.PolytopicInvariance."
        )


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2 and unconverted(value[0], "A").ndim == 2


def _is_set(value: object) -> bool:
    return hasattr(value, "A") and hasattr(value, "b")


def is_set_like(value: object) -> bool:
    """Whether `value` is a set object or a pair (A, b), and so no bare array."""
    return _is_set(value) or is_ellipsoid(value) or _is_pair(value)


def as_facets(A: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    """A and b as checked arrays."""
    require_numbers(A, "A")
    require_numbers(b, "b")
    shape = unconverted(A, "A").shape
    if len(shape) != 2 or not shape[1]:
        raise InputError(f"A must be a matrix with a row per facet, but its shape is {shape}.")
    _limits.require(shape[0], _limits.FACETS, "facets")
    _limits.require(shape[1], _limits.STATES, "dimensions (states or inputs)")
    return real(A, "A"), vector(b, "b", shape[0])


def _parts(value: Any) -> tuple[ArrayLike, ArrayLike]:
    if _is_set(value):
        if np.size(getattr(value, "Ae", ())):
            raise InputError("it has equalities (Ae); write each as two rows of A.")
        if not np.size(value.A):
            raise InputError("it is empty: it has no facets.")
        return value.A, value.b
    if _is_pair(value):
        return value[0], value[1]
    shape = unconverted(value, "it").shape
    if len(shape) != 2:
        raise InputError(
            "give a matrix M (for M x <= 1), a pair (A, b) or a set such as ci.box(radius), "
            f"not {type(value).__name__} of shape {shape}."
        )
    return value, np.ones(shape[0])


def as_geometry(value: SetLike, name: str) -> Geometry:
    """The facets of a set in any form; errors call it `name`."""
    if isinstance(own := getattr(value, "_geometry", None), Geometry):
        return own
    if is_ellipsoid(value):
        advice = "ci.box(*E.bounds) encloses an ellipsoid E"
        if name in ("X", "U", "S"):  # a limit must not grow
            advice = "np.linalg.cholesky(E.Q) @ ci.box([E.dim**-0.5] * E.dim) lies inside an ellipsoid E"
        raise InputError(
            f"{name} must be a polyhedron here, not an Ellipsoid. {advice}. An ellipsoid serves as D, and as S in "
            "verify."
        )
    require_numbers(value, name)
    try:
        return Geometry(*as_facets(*_parts(value)))
    except InputError as error:
        raise type(error)(f"{name} is not a valid set: {error}") from error
