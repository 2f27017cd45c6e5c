"""All that acts on the state in one step, beside the plant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, Indices
from ..evidence import Layout
from ..sets import Convex, Ellipsoid, Polyhedron, box, extreme_points, is_symmetric, support


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A sum of sets, which is asked only for its support. It is true if it has any part.

    Attributes
    ----------
    D : set or None
        The bound that was stated or estimated, on the outputs.
    covers_rounding : bool
        Whether D stands for the rounding of the readings too, as an estimate from the log does.
    unsettled : box or None
        What lags that started wrong may still add to the outputs.
    within_step : box or None
        What the measured disturbances add to the outputs by moving within a step.
    next_w : box or None
        Their next value.
    """

    layout: Layout
    D: Convex | None = None
    covers_rounding: bool = False
    unsettled: Polyhedron | None = None
    within_step: Polyhedron | None = None
    next_w: Polyhedron | None = None

    @cached_property
    def parts(self) -> list[tuple[Convex, slice]]:
        """Each set, with the entries of the state on which it acts."""
        D = self.D
        if isinstance(D, Ellipsoid) and (self.unsettled or self.next_w):  # beside other parts it counts as its box
            D = box(*D.bounds)
        on_outputs = [(part, self.layout.y) for part in (D, self.unsettled, self.within_step)]
        return [(part, rows) for part, rows in [*on_outputs, (self.next_w, self.layout.w)] if part is not None]

    def __bool__(self) -> bool:
        return bool(self.parts)

    @property
    def rows(self) -> Indices:
        """The entries of the state on which something may act: the outputs, and then the measured disturbances."""
        return np.r_[self.layout.y, self.layout.w]

    def support(self, directions: Array) -> Array:
        """How far it can push the state along each direction."""
        return sum((support(part, directions[:, rows]) for part, rows in self.parts), np.zeros(len(directions)))

    def middle(self, directions: Array) -> Array:
        """The middle of its range along each direction."""
        return (self.support(directions) - self.support(-directions)) / 2

    def furthest(self, directions: Array) -> Array:
        """For each direction, a push that reaches the support."""
        pushes = np.zeros(directions.shape)
        for part, rows in self.parts:
            pushes[:, rows] += extreme_points(part, directions[:, rows])
        return pushes

    @cached_property
    def bounds(self) -> Array:
        """The least and the largest push on each state, shape (2, n)."""
        ends = np.zeros((2, self.layout.n))
        for part, rows in self.parts:
            ends[:, rows] += part.bounds
        return ends

    @property
    def extent(self) -> Array:
        """The largest magnitude of the push on each state."""
        return np.asarray(np.abs(self.bounds).max(axis=0))

    @property
    def is_symmetric(self) -> bool:
        """Whether each part is its own mirror image."""
        return all(is_symmetric(part) for part, _ in self.parts)
