"""The uncertain system that a certificate speaks of: its plants, and all else that acts on its state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, nonzero
from ..errors import InputError
from ..sets import Convex, Ellipsoid, Polyhedron, Slabs, box, extreme_points, is_symmetric, support
from ..systems import NEEDS_EXACT_READINGS, Data, Evidence, Layout, StateDefinition, lifted, present
from .fitting import EstimatedBound
from .noise import NoiseModel
from .shapes import Coordinates, Inequalities, ListedPlants, Obstacle, PlantSet, mapped, mix, worst_differences

_CORNER_STATES = 8  # up to which the corners of a box are worth their LPs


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


class Premises(NamedTuple):
    """What the user gave, from which the plants follow. The checker uses none of it.

    Attributes
    ----------
    noise : NoiseModel
        The experiment's noise, which decides which plants fit. For a model, it is that of any data that cut it later.
    affine : bool
        Whether the plants may have a constant term.
    data : Data or None
        The samples as they were fitted, from which a result's doubts come.
    within : bool
        Whether those samples cut a family.
    constraints, among
        For `plants_where`: the inequalities on the plant, and any dynamics whose plants they cut.
    """

    evidence: Evidence
    noise: NoiseModel
    affine: bool
    data: Data | None = None
    within: bool = False
    constraints: Inequalities | None = None
    among: "Dynamics | None" = None


@dataclass(frozen=True, eq=False)
class Dynamics:
    """``x⁺ = Z [x; u; 1] + d``, for any Z among the `plants` and any d in the `disturbance`.

    The plants are the images of `base` under the `maps`. A schedule has a map for each vertex of P, and every further
    change of coordinates is composed with the maps. If `affine`, laws may have an offset k0.
    """

    premises: Premises
    definition: StateDefinition
    base: PlantSet
    maps: tuple[Coordinates, ...]
    disturbance: Disturbance
    affine: bool

    @classmethod
    def of(cls, premises: Premises, plants: PlantSet) -> "Dynamics":
        """The dynamics in the coordinates of the evidence, with the experiment's noise in service too."""
        definition, noise = premises.evidence._definition, premises.noise
        disturbance = replace(bounded_by(noise.D, definition.layout), sensor=noise.sensor)
        return cls(premises, definition, plants, (), disturbance, premises.affine)

    @cached_property
    def plants(self) -> PlantSet:
        """The set of Z."""
        return mapped(self.base, self.maps)

    @property
    def layout(self) -> Layout:
        """Where each signal lies in [x; u; 1]."""
        return self.definition.layout

    @cached_property
    def n(self) -> int:
        """The number of states."""
        return self.layout.n

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.layout.inputs

    @property
    def obstacle(self) -> Obstacle | None:
        """Why no law can be certified, if that is so. The plants' bounds then mean nothing."""
        return self.base.obstacle

    @property
    def has_two_noises(self) -> bool:
        """Whether the noise in service differs from that of the experiment."""
        noise = self.premises.noise
        return not noise.holds_in_service or noise.D is not self.disturbance.D

    @property
    def features(self) -> list[str]:
        """The names of the features that the plants have, as `require_compatible` takes them."""
        premises = self.premises
        found = {
            "within": premises.within,
            "where": premises.constraints,
            "collinear": self.base.collinear and not self.obstacle,
            "sensor": self.disturbance.sensor is not None,
        }
        return [premises.noise.feature, *premises.evidence._definition.features, *present(found)]

    def _changed(self, change: Coordinates) -> tuple[Coordinates, ...]:
        return tuple(each.then(change) for each in self.maps) or (change,)

    def around(self, centre: Array, middle: Array | float = 0.0) -> "Dynamics":
        """The dynamics for states that are measured from `centre`, and inputs from `middle`."""
        if not (centre.any() or np.any(middle)):
            return self
        return replace(self, maps=self._changed(Coordinates.shift(self.layout, centre, middle)), affine=True)

    def lengthened(self, definition: StateDefinition) -> "Dynamics":
        """The dynamics for a state z that may hold more history, as a rate needs."""
        if definition.layout == self.layout:
            return self
        maps = self._changed(Coordinates.lengthened(self.layout, definition))
        disturbance = replace(self.disturbance, layout=definition.layout)
        return replace(self, definition=definition, maps=maps, disturbance=disturbance)

    def serving(self, other: Disturbance) -> "Dynamics":
        """The same plants, with the D and the sensor of another disturbance in service, and no rounding allowed for."""
        stated = {name: getattr(other, name) for name in ("D", "covers_rounding", "sensor", "calm")}
        return replace(self, disturbance=replace(self.disturbance, **stated, rounding=None, ignores_rounding=False))

    def with_plants_of(self, other: "Dynamics") -> "Dynamics":
        """The dynamics in these coordinates and this service, for another reading of the same evidence."""
        disturbance = replace(other.serving(self.disturbance).disturbance, layout=self.layout)
        return replace(self, premises=other.premises, base=other.base, disturbance=disturbance)

    def with_exact_readings(self) -> "Dynamics":
        """The dynamics for a law that sees the true state."""
        return replace(self, disturbance=replace(self.disturbance, sensor=None))

    def among(self, members: Array) -> "Dynamics":
        """The dynamics with the hull of a stack of plants in place of all the plants."""
        return replace(self, base=ListedPlants(members, self.layout), maps=())

    @cached_property
    def cases(self) -> list["Dynamics"]:
        """The parts that may each have a law of their own: one for each vertex of P, if those laws can be mixed."""
        if len(self.maps) < 2 or (self.definition.schedule and self.definition.schedule.inputs):
            return [self]
        return [replace(self, maps=(change,)) for change in self.maps]

    def at(self, weights: Array) -> "Dynamics":
        """The dynamics at this mix of the vertices of P."""
        return replace(self, maps=(mix(self.maps, weights),))

    def under(self, gains: Array) -> "Dynamics":
        """The closed loops under a law [K k0] for each vertex of P. Their input is added to the law's."""
        pairs = zip(self.maps, gains, strict=True)
        maps = tuple(change.then(Coordinates.feedback(self.layout, law)) for change, law in pairs)
        return replace(self, maps=maps, affine=self.affine or bool(gains[:, :, -1].any()))


def spread_over(dynamics: Dynamics, law: Array, bounds: tuple[Array, Array]) -> Array:
    """A bound on each entry of ``|(Z - envelope.Z) [x; u; 1]|`` for x within `bounds`; inf where it would not pay.

    That is convex in x, so the worst plants at the corners decide. Unlike the box around the plants, it does not let
    every entry of Z be at its worst at once. A history fills too little of its box to gain by it.
    """
    plants, definition = dynamics.plants, dynamics.definition
    if dynamics.n > _CORNER_STATES or definition.has_history or definition.schedule or plants.envelope is plants.rough:
        return np.full(dynamics.n, np.inf)
    corners = Slabs(None, *bounds).vertices()
    sizes = nonzero(np.abs(corners).max(axis=0))
    worst = worst_differences(plants, np.diag(1 / sizes)).at(
        lifted(law, corners, dynamics.disturbance.input_error(law))
    )
    return np.asarray(sizes * worst.maxima(each_facet=True).reshape(2, -1).max(axis=0))


def leftover(dynamics: Dynamics, k0: Array, Z: Array | None = None) -> Array:
    """The largest magnitude of each next state from the origin under the input k0: for the plant Z, or for all.

    It leaves out the round part of the disturbance.
    """
    plants, axes = dynamics.plants, np.eye(dynamics.n)
    v = np.concatenate([np.zeros(dynamics.n), k0, [1.0]])
    ends = np.outer([1.0, -1.0], (plants.rough.Z if Z is None else Z) @ v)
    if Z is None and (dynamics.affine or k0.any()):
        for output in range(dynamics.layout.outputs):
            ends[:, output] = plants.worst_along(output, np.array([v, -v]))
    pushes = dynamics.disturbance.round_part[1].support(np.vstack([axes, -axes]))
    return np.asarray((ends + pushes.reshape(2, -1)).max(axis=0))


def worst_misreading(dynamics: Dynamics, law: Array, rows: Array) -> Array:
    """For each row on [x; u; 1], what the sensor's error that raises it most adds to the input of the law [K k0]."""
    K = law[:, :-1]
    return np.asarray(np.sign(rows[..., dynamics.layout.u] @ K) * dynamics.disturbance.misreading @ K.T)
