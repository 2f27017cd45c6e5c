"""What acts on plants in service: D, lags that have not settled, and measured disturbances."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Indices, Mask, read_only, real
from .._display import numbers
from ..errors import InputError
from ..evidence import Data, as_data, remainder, steps_until
from ..sets import Convex, box, extent
from ..uncertainty import Disturbance, Dynamics
from .estimate import EstimatedBound
from .fitted import FittedPlants
from .obstacles import departure_paces
from .regression import regression_of

UNSETTLED = 0.01  # of D: what lags that started wrong may still add once a guarantee starts


def disturbance_on(plants: FittedPlants) -> Disturbance:
    """The experiment's noise, with those parts."""
    frame, found = plants.data._frame, plants.noise
    if frame.has_lags and found.D is not None:
        found = replace(found, unsettled=box(UNSETTLED * np.ptp(found.D.bounds, axis=0) / 2))
    return with_measured(found, plants.data, plants.hidden_effects)


def with_measured(disturbance: Disturbance, data: Data, effects: Callable[[Indices], Array]) -> Disturbance:
    """With the measured disturbances. `effects` bounds each output's coefficients on some of the hidden regressors."""
    frame = data._frame
    if not frame.disturbances:
        return disturbance
    paces = departure_paces(frame)[regression_of(data).hidden]
    moving = np.flatnonzero(paces)
    within_step = box(effects(moving) @ paces[moving]) if moving.size else None
    return replace(disturbance, within_step=within_step, next_w=box(*frame.W))


def as_sensor(value: ArrayLike | None, outputs: int) -> Array | None:
    """The argument `sensor`, with a value for each output; None for exact readings."""
    if value is None:
        return None
    bounds = real(value, "sensor")
    if bounds.size not in (1, outputs) or np.squeeze(bounds).ndim > 1:
        raise InputError(f"sensor must be one number, or one for each of the {outputs} outputs, not {bounds.shape}.")
    if (bounds < 0).any():
        raise InputError(
            f"sensor bounds the size of a reading's error, so it must not be negative: {numbers(bounds.flat)}."
        )
    return read_only(bounds.ravel() * np.ones(outputs)) if bounds.any() else None


def no_sensor_with(what: str) -> InputError:
    """The refusal of a pair."""
    return InputError(f"sensor does not go with {what}. Leave it out, and count the readings' errors in a wider D.")


def serving(dynamics: Dynamics, D: Convex | None, sensor: Array | None, calm: bool = False) -> Dynamics:
    """The same plants, with another D and sensor in service. `calm` is the user's word that nothing acts then."""
    source, logged = dynamics.source, dynamics.source.noise.D
    if sensor is not None and source.bars_a_sensor:
        raise no_sensor_with(source.bars_a_sensor)
    if holds(D, logged) and holds(logged, D):
        D = logged
    if dynamics.frame.has_lags and not holds(D, logged):
        raise InputError(
            "With memory, the experiment's D also covers the lags' error, which acts in service too. "
            "The D in service must contain it."
        )
    covers = isinstance(D, EstimatedBound) or (isinstance(logged, EstimatedBound) and holds(D, logged))
    return dynamics.from_source(source.serving(Disturbance(dynamics.layout, D, covers, sensor=sensor, calm=calm)))


def holds(D: Convex | None, other: Convex | None) -> bool:
    """Whether D allows every disturbance that the other does. None allows only 0."""
    if D is None:
        return other is None or not np.any(other.bounds)
    return D is other or bool(D.contains(np.zeros(D.dim)) if other is None else other <= D)


def settling_wait(dynamics: Dynamics, ends: Array) -> int:
    """The steps after which lags that started wrong add no more than is allowed for.

    Before the start, z was within the log's ranges, or within those that the finite rows of `ends` span.
    """
    frame, layout, unsettled = dynamics.frame, dynamics.layout, dynamics.disturbance.unsettled
    logged = as_data(dynamics.source.data)._log.ranges()[:, frame.sources[layout.z]] - frame.x
    widths = np.ptp(np.vstack([logged, np.where(np.isfinite(ends), ends, 0.0)]), axis=0)
    depths = np.array([lag for _, lag in layout.entries[layout.z]])
    effects = (dynamics.plants.envelope.magnitudes[layout.y, layout.z] * widths)[:, depths > 0]
    allowed = np.maximum(0.0 if unsettled is None else extent(unsettled), 1e-9 * widths[layout.y])

    def settled(steps: Indices) -> Mask:
        errors = remainder(dynamics.frame.memory, depths[depths > 0], steps[:, None]) @ effects.T
        return np.asarray((errors <= allowed).all(axis=1))

    return steps_until(settled)
