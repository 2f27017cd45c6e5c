"""What rounding may do: to the readings in service, and to a fit that seems exact."""

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import numbers
from ..evidence import Data, frame_of, log_of
from ..inference import regression_of
from ..sets import Convex, Polyhedron, box, extent, is_empty
from ..uncertainty import Dynamics
from .doubt import Doubt
from .noise import stating

_LEVEL = 1.01
_SPARE = 1.1  # a wider D lets more plants fit, and through those the rounding may do a little more


def uncovered_rounding(dynamics: Dynamics, data: Data, S: Convex) -> Array:
    """The disturbance ``ν₁ + |Z| ν₀`` that rounded readings in S add to each output; 0 if D stands for it.

    A bound that was estimated from the log has the rounding in it. A stated one that is as large may have.
    """
    layout, D = dynamics.layout, dynamics.disturbance.D
    errors = _reading_errors(dynamics, data, S)
    errors[layout.y] *= _sensor_needed(dynamics, errors) > dynamics.disturbance.misreading[layout.y]
    if not errors.any() or dynamics.disturbance.covers_rounding:
        return np.zeros(layout.outputs)
    effects = np.abs(dynamics.plants.hull.anchors[:, layout.y, :-1]).max(axis=0)
    push = errors[layout.y] + effects @ errors[dynamics.frame.sources]
    return np.zeros(layout.outputs) if D is not None and box(push) <= D else np.asarray(push)


def sensor_for_rounding(dynamics: Dynamics, data: Data, S: Convex) -> Array | None:
    """The sensor in service that covers the rounding in S; None if no sensor does."""
    errors = _reading_errors(dynamics, data, S)
    if dynamics.source.bars_a_sensor or errors[dynamics.layout.outputs :].any():
        return None
    return np.maximum(_sensor_needed(dynamics, errors), dynamics.disturbance.misreading[dynamics.layout.y])


def _sensor_needed(dynamics: Dynamics, errors: Array) -> Array:
    """The rounding comes on top of the experiment's sensor."""
    layout = dynamics.layout
    return np.asarray((layout.on_outputs(dynamics.source.noise.sensor)[layout.y] + errors[layout.y]) * (1 - TOLERANCE))


def _reading_errors(dynamics: Dynamics, data: Data, S: Convex) -> Array:
    """The largest rounding of each output, input and measured disturbance in S."""
    frame, layout = dynamics.frame, dynamics.layout
    errors = np.zeros(len(frame.names))  # the law knows its own inputs exactly
    ends = np.array(S.bounds) + frame.x
    of_readings = zip(np.r_[layout.y, layout.w], np.r_[: layout.outputs, -layout.disturbances : 0], strict=True)
    for entry, signal in of_readings:
        errors[signal] = max(each[signal].error(ends[:, entry]).max() for each in regression_of(data).resolutions)
    return errors


def rounded_readings(push: Array, dynamics: Dynamics, level: float, subject: str, sensor: Array | None) -> Doubt | None:
    """The doubt about a law or a filter, the `subject`, whose `level` includes the disturbance `push`.

    Its cure is this `sensor` in service, if there is one.
    """
    if not (push.any() and level > _LEVEL):
        return None
    D = dynamics.disturbance.D
    wider = _SPARE * push + (0.0 if D is None else extent(D))
    cure = stating(wider)
    if sensor is not None:
        cure = f"allow for this one: consistent_plants(...).in_service(sensor={numbers(1.005 * sensor, 3)})."
    taken = "as exact" if dynamics.disturbance.sensor is None else "as within the sensor's bound"
    return Doubt(
        "rounded readings",
        f"the certificate takes the readings in service {taken}. If they are rounded as the log's are, {subject} may "
        f"reach the level {level:.3g}, and so leave S. Use a finer sensor, or {cure}",
    )


def no_room_for_a_reading(S: Convex, misreading: Array) -> Doubt | None:
    """The doubt about a set in which no reading's box of errors lies whole."""
    if not (
        isinstance(S, Polyhedron) and misreading.any() and is_empty(Polyhedron(S.A, S.b - np.abs(S.A) @ misreading))
    ):
        return None
    return Doubt(
        "no reading shows that the state is in S",
        "S is narrower than the sensor's errors, so inside never turns true, and a filter never passes a wanted input. "
        "The guarantee holds only for a state that is known to start in S. Use wider limits, or a finer sensor.",
    )


def lucky_fit(rounded: Data, level: float, claimed: float) -> Doubt | None:
    """The doubt about a level that rests on an exact fit, and would be `level` if the data were `rounded`."""
    if not level > claimed + TOLERANCE:
        return None
    outputs = len(frame_of(rounded).outputs)
    steps = np.max([record.grid() for record in log_of(rounded).records], axis=0)
    steps[outputs:] *= regression_of(rounded).rounded[rounded.n :]
    same = (steps[:outputs] == steps.max()).all()
    step = f"{steps.max():g}" if same else f"({numbers(steps[:outputs])}, {numbers(steps[outputs:])})"
    instead = "they could not show any level"
    if level < np.inf:
        instead = f"the level could be {level:.4g}, not {claimed:.4g}"
    return Doubt(
        "",
        f"The values have few digits, and were taken as exact since one plant fits them. Rounded values can do that by "
        f"luck, and {instead}. Pass resolution=0 if they are exact, or resolution={step} if they were rounded.",
    )
