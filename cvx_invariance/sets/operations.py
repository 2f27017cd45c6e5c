"""The forms in which users hand over a set, and what all kinds of sets do in the same way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Cells, Mask, holds_an_expression, number, real, unconverted, vector
from ..errors import InputError
from .geometry import Geometry, Quadric

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasFacets(Protocol):
    """``{x : A x <= b}``: a `Polyhedron`, or another library's."""

    @property
    def A(self) -> ArrayLike:
        """The facets' normals."""

    @property
    def b(self) -> ArrayLike:
        """The facets' offsets."""


SetLike: TypeAlias = HasFacets | tuple[ArrayLike, ArrayLike] | ArrayLike
WAYS_OUT = (
    "For a Projection S, S.project gives a Polyhedron in up to three coordinates, S.P is the polyhedron above it, and "
    "ci.constraints.contained puts it into a CVXPY problem."
)


def is_ellipsoid(value: object) -> bool:
    """Whether `value` is an `Ellipsoid`."""
    return isinstance(getattr(value, "_geometry", None), Quadric)


def is_projection(value: object) -> bool:
    """Whether `value` is a `Projection`."""
    return isinstance(value, Operations) and hasattr(value, "P")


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
    return _is_set(value) or isinstance(value, Operations) or _is_pair(value)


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
    if is_projection(value):
        raise InputError(f"{name} must be a polyhedron here, not a Projection. {WAYS_OUT}")
    require_numbers(value, name)
    try:
        return Geometry(*as_facets(*_parts(value)))
    except InputError as error:
        raise type(error)(f"{name} is not a valid set: {error}") from error


class Operations(ABC):
    """Base of the sets. NumPy and pandas leave ``M @ P``, ``v + P`` and ``2 * P`` to them."""

    __array_ufunc__ = None
    __pandas_priority__ = 5000

    @property
    @abstractmethod
    def dim(self) -> int:
        """The dimension of the space."""

    @abstractmethod
    def contains(self, x: ArrayLike) -> bool | Mask:
        """Whether x is in the set: one point, or one per row."""

    @abstractmethod
    def __rmatmul__(self, M: ArrayLike) -> Operations: ...

    @abstractmethod
    def _scaled(self, factor: float) -> Operations: ...

    def __mul__(self, factor: float) -> Self:
        return cast("Self", self._scaled(_as_factor(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        if not (value := _as_factor(divisor)):
            raise InputError("A set cannot be divided by 0.")
        return self * (1 / value)

    def __neg__(self) -> Self:
        return self * -1

    def __contains__(self, x: ArrayLike) -> bool:
        if is_set_like(x):
            raise InputError("x in P tests one point. For a set Q within P, write Q <= P.")
        if unconverted(x, "x").size > self.dim:
            raise InputError(
                f"x in P tests one point of {self.dim} entries, not shape {np.shape(x)}. P.contains takes several."
            )
        return bool(self.contains(vector(x, "x", self.dim)))

    def project(self, axes: int | Sequence[int]) -> Self:
        """The set's shadow on these coordinates, which count from 0, in the order that is given.

        Examples
        --------
        >>> ci.box([1, 2, 3]).project([2, 0]).bounds[1]
        array([3., 1.])
        """
        chosen = np.atleast_1d(unconverted(axes, "axes"))
        whole = chosen.dtype.kind in "iu" and chosen.ndim == 1 and chosen.size > 0
        if not (whole and np.isin(chosen, range(self.dim)).all() and len(set(chosen.tolist())) == chosen.size):
            raise InputError(f"axes must be different whole numbers from 0 to {self.dim - 1}, not {axes!r}.")
        return cast("Self", self.__rmatmul__(np.eye(self.dim)[chosen]))

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the set, and return the axes. The keywords are those of `plotting.plot_polyhedron`.

        Examples
        --------
        >>> ax = ci.box([2, 1]).plot(label="X")
        >>> ax = ci.Ellipsoid(np.diag([4, 1])).plot(ax, color="black")
        """
        from cvx_invariance.sets.drawing import plot_polyhedron

        return plot_polyhedron(cast("Any", self), ax=ax, **style)

    def __array__(self, dtype: object = None, copy: object = None) -> Cells:
        # pandas' ``@`` never defers to its right operand. It converts it, and would then fail obscurely.
        if dtype is None:
            raise InputError(
                "A set is no array of numbers. To map it by a DataFrame or a Series M, write M.to_numpy() @ P."
            )
        held = np.empty((), dtype=object)
        held[()] = self
        return held


def _as_factor(value: object) -> float:
    if is_set_like(value) or unconverted(value, "The factor").ndim:
        raise InputError("A set is scaled by one number. For a factor v along each axis, write np.diag(v) @ P.")
    return number(value, "The factor")
