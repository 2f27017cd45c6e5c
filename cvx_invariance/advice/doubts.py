"""What the data themselves say against the assumptions of a result."""

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import counted, interval, numbers
from ..evidence import Data, frame_of, log_of
from ..evidence.expecting import as_logged
from ..sets import Convex, Polyhedron
from ..uncertainty import regression_of
from .dynamics import hidden_dynamics
from .noise import USUAL_RISK, EstimatedBound, heavy_tail
from .scheduling import schedule_findings
from .service import drift, untested
from .switches import direct_term, two_levels, unseen_switches
from .timing import off_the_ticks
from .wild import dropped_kicks

_BEYOND = 0.5  # of the range that the data cover


def doubts_about(data: Data, D: Convex | None, S: Convex | None, U: Polyhedron | None, calls: str) -> tuple[str, ...]:
    """Each doubt with its evidence and the next step. Without a set S there is no law to doubt.

    U holds the inputs that the law uses. `calls` are those that repeat a result of `design`.
    """
    found = [
        hidden_dynamics(data) if log_of(data).source else _unmodelled(data),
        *schedule_findings(data),
        off_the_ticks(data),
        drift(data, D, calls),
        dropped_kicks(data),
        *dict.fromkeys(record.doubt for record in log_of(data).records),
        thin_estimate(D),
        S and heavy_tail(data, D, calls),
        unlogged_disturbances(data),
        S and two_levels(data),
        beyond_the_log(data, S, U),
    ]
    return tuple(str(doubt) for doubt in found if doubt)


def _unmodelled(data: Data) -> object:
    """The first doubt about the dynamics. All but one take the inputs as chosen, which the products with p are not."""
    return direct_term(data) or hidden_dynamics(data) or unseen_switches(data) or untested(data)


def lucky_fit(rounded: Data, level: float, claimed: float) -> str:
    """The doubt about a level that rests on an exact fit, and would be `level` if the data were `rounded`."""
    steps, count = np.max([record.grid() for record in log_of(rounded).records], axis=0), len(frame_of(rounded).outputs)
    steps[count:] *= regression_of(rounded).rounded[rounded.n :]
    same = (steps[:count] == steps.max()).all()
    step = f"{steps.max():g}" if same else f"({numbers(steps[:count])}, {numbers(steps[count:])})"
    instead = (
        f"the level could be {level:.4g}, not {claimed:.4g}" if level < np.inf else "they could not show any level"
    )
    return (
        f"The values have few digits, and were taken as exact since one plant fits them. Rounded values can do that by "
        f"luck, and {instead}. Pass resolution=0 if they are exact, or resolution={step} if they were rounded."
    )


def thin_estimate(D: Convex | None) -> str:
    """The doubt about a bound that was estimated from too few samples for its margin."""
    if not isinstance(D, EstimatedBound):
        return ""
    estimate = D.estimate
    needed = estimate.margin_for(USUAL_RISK)
    if estimate.margin >= needed * (1 - 1e-9):
        return ""
    evidence = f"{counted(estimate.windows, 'separate window')} for {counted(estimate.coefficients, 'coefficient')}"
    if needed == np.inf:
        return f"Too few samples for an estimated noise bound: {evidence} cannot show noise at all. Log more."
    return (
        f"Too few samples for an estimated noise bound: with {evidence}, a risk of 1 % takes a margin of {needed:.3g}, "
        f"and this one has {estimate.margin:.3g}. Log more, or try noise_bound(data, risk=0.01)."
    )


def unlogged_disturbances(data: Data) -> str:
    """The doubt about measured disturbances that are expected to go further, or faster, than they were logged."""
    log = log_of(data)
    if not log.frame.disturbances:
        return ""
    low, high, pace = np.array(log.frame.expected[:3])
    least, most, seen = np.array(as_logged(log.frame, log.records)[:3])
    beyond = (np.maximum(least - low, high - most) > _BEYOND * (most - least)) | (pace > (1 + _BEYOND) * seen)
    if not beyond.any():
        return ""
    k = int(beyond.argmax())
    return (
        f"{log.frame.disturbances[k]} is expected from {interval(low[k], high[k])} at a pace of {pace[k]:.3g}, but was "
        f"logged from {interval(least[k], most[k])} at {seen[k]:.3g}. The log cannot show what the plant does then. "
        "Log such moves, or expect less."
    )


def supported_ranges(data: Data) -> Array:
    """The lower and upper physical limits on y, u and w that do not reach well beyond the log."""
    ranges = log_of(data).ranges()
    return np.asarray(ranges + _BEYOND * np.outer([-1, 1], np.ptp(ranges, axis=0)))


def beyond_the_log(data: Data, S: Convex | None, U: Polyhedron | None) -> str:
    """The doubt about signals whose limits reach well beyond what the data cover."""
    frame, found = frame_of(data), []
    logged, supported = log_of(data).ranges(), supported_ranges(data)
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
        return ""
    return (
        f"The limits reach well beyond the region that the data cover: {'; '.join(found[:4])}. "
        "The guarantee assumes that the plant is linear there too. Log larger moves, or narrow the limits."
    )
