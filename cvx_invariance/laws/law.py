"""What every control law does, and the linear one."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from .._arrays import Array, Frozen, assign
from ..evidence import reach, signal_map
from ..sets import Convex, extreme_points


class Law(Frozen, ABC):
    """A map from states to inputs. Both are measured from some point, which `about` moves.

    Attributes
    ----------
    noun : str
        What sentences call it.
    linear : bool
        Whether it is ``u = K x + k0`` everywhere. Any other law is clipped to U outside its set.
    needs_p : bool
        Whether it uses a measured scheduling signal.
    """

    noun: ClassVar[str] = "law"
    linear: ClassVar[bool] = False
    needs_p: ClassVar[bool] = False

    @property
    def cases(self) -> tuple["Law", ...]:
        """Its law for each vertex of P, if it `needs_p`; otherwise itself."""
        return (self,)

    def at(self, weights: Array) -> Self:
        """The law at this mix of the vertices of P."""
        return self

    @abstractmethod
    def __call__(self, states: Array) -> Array:
        """A row of inputs for each row of states."""

    @abstractmethod
    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        """The same law, for states that are measured from `centre`, and inputs from `middle`."""

    @abstractmethod
    def closed_loop(self, Z: Array) -> Array:
        """[M c] such that the plant Z = [A B c] takes x to ``M x + c``: exactly, or as nearly as a linear map can."""

    @abstractmethod
    def reach(self, S: Convex, rows: Array) -> Array:
        """The largest value of each row times [x; u; 1] on its set."""

    def bounds(self, S: Convex, rows: Array) -> Array:
        """The least and the largest value of each, shape (2, rows)."""
        return np.array([-self.reach(S, -rows), self.reach(S, rows)])

    def outermost(self, S: Convex, pulls: Array) -> Array:
        """Points of S among whose successors are the furthest along some directions. `pulls` are those times M."""
        return extreme_points(S, pulls)


class Gain(Law):
    """The law ``u = K x + k0``, as the `matrix` [K k0]."""

    noun, linear = "gain", True
    matrix: Array

    def __init__(self, matrix: Array) -> None:
        assign(self, matrix=matrix + 0.0)

    @property
    def K(self) -> Array:
        return self.matrix[:, :-1]

    @property
    def k0(self) -> Array:
        return self.matrix[:, -1]

    def __call__(self, states: Array) -> Array:
        return np.asarray(states @ self.K.T + self.k0)

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)(np.column_stack([self.K, self.k0 + self.K @ centre - middle]))

    def closed_loop(self, Z: Array) -> Array:
        return np.asarray(Z @ signal_map(self.matrix))

    def reach(self, S: Convex, rows: Array) -> Array:
        return reach(S, rows @ signal_map(self.matrix))
