"""What polyhedra and ellipsoids do in the same way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Cells, Mask, number, unconverted, vector
from ..errors import InputError
from .forms import is_set_like

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        from .drawing import plot_polyhedron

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
