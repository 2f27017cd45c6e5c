"""Limits that reach well beyond what the log covers."""

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import interval
from ..evidence import Data, as_logged
from ..sets import Convex, Polyhedron
from .doubt import Doubt, Topic

# How far limits may pass the logged range, as a share of its width. A filter drives the outputs and the inputs to their
# very ends, where even a slight curve breaks the limits. No law drives a measured disturbance or a schedule there.
BEYOND, BEYOND_IF_MEASURED = 0.05, 0.5
_FASTER = 1.5  # times the logged pace


def unlogged_disturbances(data: Data) -> Doubt | None:
    """The doubt about measured disturbances that are expected to go further, or faster, than they were logged."""
    log = data._log
    if not log.frame.disturbances:
        return None
    low, high, pace = np.array(log.frame.expected[:3])
    least, most, seen = np.array(as_logged(log.frame, log.records)[:3])
    beyond = (np.maximum(least - low, high - most) > BEYOND_IF_MEASURED * (most - least)) | (pace > _FASTER * seen)
    if not beyond.any():
        return None
    k = int(beyond.argmax())
    return Doubt(
        Topic.BEYOND,
        f"{log.frame.disturbances[k]} is expected from {interval(low[k], high[k])} at a pace of {pace[k]:.3g}, but was "
        f"logged from {interval(least[k], most[k])} at {seen[k]:.3g}. The log cannot show what the plant does then. "
        "Log such moves, or expect less.",
    )


def supported_ranges(data: Data) -> Array:
    """The lower and upper physical limits on y, u and w that do not reach well beyond the log."""
    ranges = data._log.ranges()
    return np.asarray(ranges + BEYOND * np.outer([-1, 1], np.ptp(ranges, axis=0)))


def beyond_the_log(data: Data, S: Convex | None, U: Polyhedron | None) -> Doubt | None:
    """The doubt about signals whose limits reach well beyond what the data cover."""
    frame, found = data._frame, []
    logged, supported = data._log.ranges(), supported_ranges(data)
    for limits, signals in ((S, range(len(frame.y))), (U, range(len(frame.y), len(frame.y + frame.u)))):
        if limits is None:
            continue
        for signal, *ends in zip(signals, *limits.bounds, strict=False):
            low, high = np.add(ends, frame.point[signal])
            least, most = logged[:, signal]
            beyond = np.array([supported[0, signal] - low, high - supported[1, signal]])
            if (beyond[np.isfinite(beyond)] > TOLERANCE * (most - least)).any():
                name = frame.names[signal]
                found.append(f"{name} is allowed {interval(low, high)}, and was logged from {interval(least, most)}")
    if not found:
        return None
    return Doubt(
        Topic.BEYOND,
        f"{'; '.join(found[:4])}. The guarantee assumes that the plant is linear there too. Log larger moves, or "
        "narrow the limits.",
    )
