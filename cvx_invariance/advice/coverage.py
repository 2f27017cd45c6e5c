"""Limits, disturbances, schedules and jumps of an input that reach well beyond what the log covers."""

from typing import cast

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import Hint, interval, to_digits
from ..sets import Convex, Polyhedron
from ..systems import Data, Schedule, as_logged
from .doubt import Doubt, Topic

# How far limits may pass the logged range, as a share of its width. A filter drives the outputs and the inputs to their
# very ends, where even a slight curve breaks the limits. No law drives a measured disturbance or a schedule there.
BEYOND, BEYOND_IF_MEASURED = 0.05, 0.5
_FASTER = 1.5  # times the logged pace
_LARGER = 3  # times the largest logged change


def unlogged_disturbances(data: Data) -> Doubt | None:
    """The doubt about measured disturbances that are expected to go further, or faster, than they were logged."""
    log = data._log
    if not log.definition.disturbances:
        return None
    low, high, pace = np.array(log.definition.expected[:3])
    least, most, seen = np.array(as_logged(log.definition, log.records)[:3])
    beyond = (np.maximum(least - low, high - most) > BEYOND_IF_MEASURED * (most - least)) | (pace > _FASTER * seen)
    if not beyond.any():
        return None
    k = int(beyond.argmax())
    return Doubt(
        Topic.BEYOND,
        f"{log.definition.disturbances[k]} is expected from {interval(low[k], high[k])} at a pace of {pace[k]:.3g}, "
        f"but was logged from {interval(least[k], most[k])} at {seen[k]:.3g}. The log cannot show what the plant does "
        "then. Log such moves, or expect less.",
    )


def supported_ranges(data: Data) -> Array:
    """The lower and upper physical limits on y, u and w that do not reach well beyond the log."""
    ranges = data._log.ranges()
    return np.asarray(ranges + BEYOND * np.outer([-1, 1], np.ptp(ranges, axis=0)))


def beyond_the_log(data: Data, S: Convex | None, U: Polyhedron | None) -> Doubt | None:
    """The doubt about signals whose limits reach well beyond what the data cover."""
    definition, found = data._definition, []
    logged, supported = data._log.ranges(), supported_ranges(data)
    outputs, inputs = len(definition.y), len(definition.u)
    for limits, signals in ((S, range(outputs)), (U, range(outputs, outputs + inputs))):
        if limits is None:
            continue
        for signal, *ends in zip(signals, *limits.bounds, strict=False):
            low, high = np.add(ends, definition.point[signal])
            least, most = logged[:, signal]
            beyond = np.array([supported[0, signal] - low, high - supported[1, signal]])
            if (beyond[np.isfinite(beyond)] > TOLERANCE * (most - least)).any():
                name = definition.names[signal]
                found.append(f"{name} is allowed {interval(low, high)}, and was logged from {interval(least, most)}")
    if not found:
        return None
    return Doubt(
        Topic.BEYOND,
        f"{'; '.join(found[:4])}. The guarantee assumes that the plant is linear there too. Log larger moves, or "
        "narrow the limits.",
    )


def unlogged_schedule(data: Data) -> Doubt | None:
    """The doubt about a P that reaches well beyond the logged p, for data whose last inputs are the products with p."""
    source = data._log.source
    if source is None:
        return None
    schedule = cast("Schedule", source.own_definition.schedule)
    p, corners = source.U0[-len(schedule.names) :], np.array(schedule.corners)
    found = []
    for name, logged, stated in zip(schedule.names, p, corners.T, strict=True):
        if max(logged.min() - stated.min(), stated.max() - logged.max()) > BEYOND_IF_MEASURED * np.ptp(logged):
            ranges = interval(stated.min(), stated.max()), interval(logged.min(), logged.max())
            found.append(f"{name} is allowed {ranges[0]}, and was logged from {ranges[1]}")
    if not found:
        return None
    return Doubt(
        Topic.BEYOND,
        f"{'; '.join(found)}. The guarantee assumes that the plant is affine in p there too. Log those values of p, "
        "or narrow P.",
    )


def jump_limits(data: Data, inputs: int) -> Array:
    """For each of the first `inputs`, the largest change that raises no doubt.

    It is inf for one that never changed within a run: the doubt about untested dynamics covers that.
    """
    logged = _logged(data, inputs)
    return np.where(logged > 0, _LARGER * logged * (1 + TOLERANCE), np.inf)


def _logged(data: Data, inputs: int) -> Array:
    log = data._log
    return log.largest_changes()[len(log.Y1) :][:inputs]


def untested_jumps(data: Data, jumps: Array, subject: str) -> Doubt | None:
    """The doubt about a law or a filter, the `subject`, that may change the inputs by so much from step to step."""
    log, logged = data._log, _logged(data, len(jumps))
    excess = jumps > jump_limits(data, len(jumps))
    if not excess.any():
        return None
    k = int(excess.argmax())
    size = f"by {jumps[k]:.3g}" if np.isfinite(jumps[k]) else "by any amount"
    advice = "Log larger jumps"
    if log.source is None:  # a scheduled plant takes no rate
        rates = np.where(logged > 0, logged, logged.max())
        rate = [to_digits(each, 3) for each in rates]
        hint = Hint("rate", rate if len(rate) > 1 else rate[0], "design, find_set or control_invariant_set")
        advice += f", or pass {hint}"
    return Doubt(
        Topic.JUMPS,
        f"{subject} may change {log.definition.inputs[k]} {size} at once, and the largest logged change is "
        f"{logged[k]:.3g}. An actuator with a slew limit would fall behind, and the plant may then break this "
        f"guarantee. {advice}.",
    )
