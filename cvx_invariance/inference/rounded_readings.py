"""Readings that were rounded in the log are rounded in service too."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..evidence import Data
from ..sets import Convex
from ..uncertainty import Dynamics, Rounding
from .regression import regression_of


def with_rounding(dynamics: Dynamics, within: Convex | None = None) -> Dynamics:
    """The dynamics with an allowance for the rounding ν of the readings, at its largest `within` this set or the log.

    Without a sensor, the state is the reading, and ``ν₁ + |Z| ν₀`` acts on it. With one, ν adds to the sensor's bound.
    """
    disturbance, data, layout = dynamics.disturbance, dynamics.source.data, dynamics.layout
    if data is None or dynamics.obstacle or disturbance.covers_rounding or disturbance.calm:
        return dynamics
    errors = _reading_errors(dynamics, data, within)
    if not errors.any():
        return dynamics
    misreading = np.zeros(layout.outputs)
    if disturbance.sensor is not None:
        misreading = errors[layout.y].copy()
        errors[layout.y] = 0.0
    effects = dynamics.plants.envelope.magnitudes[layout.y, :-1]
    return allowing(dynamics, Rounding(errors[layout.y] + effects @ errors[dynamics.frame.sources], misreading))


def allowing(dynamics: Dynamics, rounding: Rounding | None) -> Dynamics:
    """The dynamics with the larger of this allowance and their own. They are the same object if theirs is enough."""
    own = dynamics.disturbance.rounding
    if rounding is None or (own is not None and np.less_equal(rounding, own).all()):
        return dynamics
    larger = rounding if own is None else Rounding(*np.maximum(rounding, own))
    return replace(dynamics, disturbance=replace(dynamics.disturbance, rounding=larger))


def without_rounding(dynamics: Dynamics) -> Dynamics:
    """The dynamics for a level that leaves the rounding out. No factory adds it to them later."""
    return replace(dynamics, disturbance=replace(dynamics.disturbance, covers_rounding=True))


def _reading_errors(dynamics: Dynamics, data: Data, within: Convex | None) -> Array:
    """The largest rounding of each output, input and measured disturbance. The law knows its own inputs exactly."""
    frame, layout, regression = dynamics.frame, dynamics.layout, regression_of(data)
    errors = np.zeros(len(frame.names))
    if not regression.rounded.any():
        return errors
    entries, signals = np.r_[layout.y, layout.w], np.r_[: layout.outputs, -layout.disturbances : 0]
    ends = data._log.ranges()[:, signals]
    if within is not None:
        stated = (np.array(within.bounds) + frame.x)[:, entries]
        ends = np.where(np.isfinite(stated), stated, ends)
    for signal, values in zip(signals, ends.T, strict=True):
        errors[signal] = max(steps[signal].error(values).max() for steps in regression.resolutions)
    return errors
