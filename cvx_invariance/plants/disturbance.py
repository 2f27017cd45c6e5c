"""All that acts on the state in one step, beside the plant."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from ..errors import InputError
from ..sets import Convex, Ellipsoid, Polyhedron, box, extreme_points, is_symmetric, support
from ..systems import NEEDS_EXACT_READINGS, Layout
from .fitting import EstimatedBound


class Rounding(NamedTuple):
    """What rounded readings add for each output: to the half-width of the disturbance, and to a sensor's bound."""

    push: Array
    misreading: Array


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A sum of sets, which is asked only for its support. It is true if it has any part, or a sensor.

    Attributes
    ----------
    D : set or None
        The bound that was stated or estimated, on the outputs.
    covers_rounding : bool
        Whether the rounding of the readings needs no allowance of its own, as beside an estimate from the log.
    unsettled : box or None
        What lags that started wrong may still add to the outputs.
    within_step : box or None
        What the measured disturbances add to the outputs by moving within a step.
    next_w : box or None
        Their next value.
    sensor : ndarray or None
        A bound on the error of each output's reading. That is no part of the sum: it acts only through a law.
    rounding : Rounding or None
        The allowance for readings that are rounded in service.
    calm : bool
        Whether the user stated that nothing acts in service, not even rounding.
    ignores_rounding : bool
        Whether the level leaves the rounding in service out, as that of `MinLambda` does.
    """

    layout: Layout
    D: Convex | None = None
    covers_rounding: bool = False
    unsettled: Polyhedron | None = None
    within_step: Polyhedron | None = None
    next_w: Polyhedron | None = None
    sensor: Array | None = None
    rounding: Rounding | None = None
    calm: bool = False
    ignores_rounding: bool = False

    @cached_property
    def parts(self) -> list[tuple[Convex, slice]]:
        """Each set, with the entries of the state on which it acts."""
        rounded = box(self.rounding.push) if self.rounding and self.rounding.push.any() else None
        on_outputs = [(part, self.layout.y) for part in (self.D, self.unsettled, self.within_step, rounded)]
        return [(part, rows) for part, rows in [*on_outputs, (self.next_w, self.layout.w)] if part is not None]

    def __bool__(self) -> bool:
        return bool(self.parts) or self.sensor is not None

    @property
    def is_felt(self) -> bool:
        """Whether the disturbance can move the state by more than the rounding of the readings."""
        return bool(replace(self, rounding=None).extent.any()) or self.sensor is not None

    @cached_property
    def misreading(self) -> Array:
        """A bound on the error with which a law sees each entry of z. Earlier inputs are exact."""
        if self.sensor is None or self.rounding is None:
            return self.layout.on_outputs(self.sensor)
        return self.layout.on_outputs(self.sensor + self.rounding.misreading)

    def input_error(self, law: Array) -> Array:
        """``|K| ν``: how far the input of the law [K k0], or of each in a stack, may be off."""
        return np.asarray(np.abs(law[..., : self.layout.n]) @ self.misreading)

    def require_exact_readings(self, what: str) -> None:
        """Refuse a sensor, for something that cannot allow for one."""
        if self.sensor is not None:
            raise InputError(NEEDS_EXACT_READINGS.format(what))

    @property
    def rows(self) -> Indices:
        """The entries of the state on which something may act: the outputs, and then the measured disturbances."""
        return np.r_[self.layout.y, self.layout.w]

    def support(self, directions: Array) -> Array:
        """How far the disturbance can push the state along each direction."""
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

    @property
    def round_part(self) -> tuple[Array, "Disturbance"]:
        """G such that D is ``{G w : ‖w‖ <= 1}``, and the other parts. Unless D is an ellipsoid, G has no columns."""
        if not isinstance(self.D, Ellipsoid):
            return np.empty((self.layout.n, 0)), self
        root = self.D._geometry.root
        return np.eye(self.layout.n, self.D.dim) @ root[:, root.any(axis=0)], replace(self, D=None)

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


def bounded_by(D: Convex | None, layout: Layout) -> Disturbance:
    """The disturbance that is D alone."""
    return Disturbance(layout, D, covers_rounding=isinstance(D, EstimatedBound))
