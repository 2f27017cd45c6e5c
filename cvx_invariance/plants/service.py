"""What acts on the plants in service: D, a sensor, rounded readings, unsettled lags and measured disturbances."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask
from .._display import in_full, listed
from ..errors import InputError
from ..sets import Convex, Polyhedron, box, extent
from ..systems import Data, InputLimits, StateDefinition, as_data, remainder, require_compatible, steps_until
from .dynamics import Disturbance, Dynamics, Rounding
from .fitting import DataPlants, EstimatedBound, departure_paces, regression_of
from .noise import BoundedNoise, NoiseModel

UNSETTLED = 0.01  # of D: what lags that started wrong may still add once a guarantee starts


def acting_on(plants: DataPlants, data: Data, noise: Disturbance) -> Disturbance:
    """All that acts in service on plants from these data: the noise, unsettled lags and measured disturbances."""
    definition = data._definition
    if definition.has_lags and noise.D is not None:
        noise = replace(noise, unsettled=box(UNSETTLED * np.ptp(noise.D.bounds, axis=0) / 2))
    if not definition.disturbances:
        return noise
    paces = departure_paces(definition)[regression_of(data).hidden]
    moving = np.flatnonzero(paces)
    within_step = box(plants.hidden_effects(moving) @ paces[moving]) if moving.size else None
    return replace(noise, within_step=within_step, next_w=box(*definition.W))


def serving(dynamics: Dynamics, D: Convex | None, sensor: Array | None, calm: bool = False) -> Dynamics:
    """The same plants, with another D and sensor in service. `calm` is the user's word that nothing acts then."""
    logged = dynamics.premises.noise.D
    if sensor is not None:
        require_compatible("sensor", *dynamics.features)
    if holds(D, logged) and holds(logged, D):
        D = logged
    if dynamics.definition.has_lags and not holds(D, logged):
        raise InputError(
            "With memory, the experiment's D also covers the lags' error, which acts in service too. "
            "The D in service must contain it."
        )
    covers = isinstance(D, EstimatedBound) or (isinstance(logged, EstimatedBound) and holds(D, logged))
    return dynamics.serving(Disturbance(dynamics.layout, D, covers, sensor=sensor, calm=calm))


def holds(D: Convex | None, other: Convex | None) -> bool:
    """Whether D allows every disturbance that the other does. None allows only 0."""
    if D is None:
        return other is None or not np.any(other.bounds)
    return D is other or bool(D.contains(np.zeros(D.dim)) if other is None else other <= D)


def settling_wait(dynamics: Dynamics, ends: Array) -> int:
    """The steps after which lags that started wrong add no more than is allowed for.

    Before the start, z was within the log's ranges, or within those that the finite rows of `ends` span.
    """
    definition, layout, unsettled = dynamics.definition, dynamics.layout, dynamics.disturbance.unsettled
    logged = as_data(dynamics.premises.data)._log.ranges()[:, definition.sources[layout.z]] - definition.x
    widths = np.ptp(np.vstack([logged, np.where(np.isfinite(ends), ends, 0.0)]), axis=0)
    depths = np.array([lag for _, lag in layout.entries[layout.z]])
    effects = (dynamics.plants.envelope.magnitudes[layout.y, layout.z] * widths)[:, depths > 0]
    allowed = np.maximum(0.0 if unsettled is None else extent(unsettled), 1e-9 * widths[layout.y])

    def settled(steps: Indices) -> Mask:
        errors = remainder(dynamics.definition.memory, depths[depths > 0], steps[:, None]) @ effects.T
        return np.asarray((errors <= allowed).all(axis=1))

    return steps_until(settled)


def with_rounding(dynamics: Dynamics, within: Convex | None = None) -> Dynamics:
    """The dynamics with an allowance for the rounding ν of the readings, at its largest `within` this set or the log.

    Without a sensor, the state is the reading, and ``ν₁ + |Z| ν₀`` acts on it. With one, ν adds to the sensor's bound.
    """
    disturbance, data, layout = dynamics.disturbance, dynamics.premises.data, dynamics.layout
    needs_none = disturbance.covers_rounding or disturbance.calm or disturbance.ignores_rounding
    if data is None or dynamics.obstacle or needs_none:
        return dynamics
    errors = _reading_errors(dynamics, data, within)
    if not errors.any():
        return dynamics
    misreading = np.zeros(layout.outputs)
    if disturbance.sensor is not None:
        misreading = errors[layout.y].copy()
        errors[layout.y] = 0.0
    effects = dynamics.plants.envelope.magnitudes[layout.y, :-1]
    return allowing(dynamics, Rounding(errors[layout.y] + effects @ errors[dynamics.definition.sources], misreading))


def allowing(dynamics: Dynamics, rounding: Rounding | None) -> Dynamics:
    """The dynamics with the larger of this allowance and their own. They are the same object if theirs is enough."""
    own = dynamics.disturbance.rounding
    if rounding is None or (own is not None and np.less_equal(rounding, own).all()):
        return dynamics
    larger = rounding if own is None else Rounding(*np.maximum(rounding, own))
    return replace(dynamics, disturbance=replace(dynamics.disturbance, rounding=larger))


def without_rounding(dynamics: Dynamics) -> Dynamics:
    """The dynamics for a level that leaves the rounding out. No factory adds it to them later."""
    return replace(dynamics, disturbance=replace(dynamics.disturbance, ignores_rounding=True))


def _reading_errors(dynamics: Dynamics, data: Data, within: Convex | None) -> Array:
    """The largest rounding of each output, input and measured disturbance. The law knows its own inputs exactly."""
    definition, layout, regression = dynamics.definition, dynamics.layout, regression_of(data)
    errors = np.zeros(len(definition.names))
    if not regression.rounded.any():
        return errors
    entries, signals = np.r_[layout.y, layout.w], np.r_[: layout.outputs, -layout.disturbances : 0]
    ends = data._log.ranges()[:, signals]
    if within is not None:
        stated = (np.array(within.bounds) + definition.x)[:, entries]
        ends = np.where(np.isfinite(stated), stated, ends)
    for signal, values in zip(signals, ends.T, strict=True):
        errors[signal] = max(steps[signal].error(values).max() for steps in regression.resolutions)
    return errors


class OperatingConditions(NamedTuple):
    """The conditions under which a law runs, and which its certificate allows for.

    Attributes
    ----------
    affine : bool
        Whether the plant may have a constant term.
    D : set or None
        The bound on the disturbance in service.
    X : Polyhedron or None
        The limits within which the set was found.
    wait : int or None
        With memory: the steps until lags that started wrong have settled enough for the guarantee.
    experiment : NoiseModel or None
        The noise that chose the plants from data, unless that is only the D in service.
    sensor : ndarray or None
        The bound on the error of each output's reading in service.
    rounding : Rounding or None
        What the level allows for readings that are rounded in service.
    calm : bool
        Whether the user stated that nothing acts in service, not even rounding.
    """

    definition: StateDefinition
    limits: InputLimits
    affine: bool = False
    D: Convex | None = None
    X: Polyhedron | None = None
    wait: int | None = None
    experiment: NoiseModel | None = None
    sensor: Array | None = None
    rounding: Rounding | None = None
    calm: bool = False

    @property
    def misreading(self) -> Array:
        """A bound on the error with which the law sees each entry of z; 0 without a sensor."""
        return Disturbance(self.definition.layout, sensor=self.sensor, rounding=self.rounding).misreading

    @property
    def noise(self) -> NoiseModel:
        """The noise of the experiment."""
        return self.experiment or BoundedNoise(self.D)

    def X_about(self, centre: Array) -> Polyhedron | None:
        """X, for states that are measured from `centre`."""
        return self.X - centre if self.X is not None and centre.any() else self.X

    def describe_rate(self) -> str:
        """How far each input may change."""
        pairs = zip(self.definition.inputs, self.limits.rate or (), strict=True)
        changes = listed(f"{name} changes by at most {in_full(most)}" for name, most in pairs)
        return f"From one step to the next, {changes}."
