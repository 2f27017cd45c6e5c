"""What the data themselves say against the assumptions of a result."""

import numpy as np

from .._display import counted
from ..evidence import Data, frame_of
from ..sets import Polyhedron
from .dynamics import hidden_dynamics
from .noise import USUAL_RISK, EstimatedBound

_BEYOND = 0.5  # of the range that the data cover


def doubts_about(data: Data, D: Polyhedron | None, S: Polyhedron | None, U: Polyhedron | None) -> tuple[str, ...]:
    """Each doubt with its evidence and the next step."""
    return tuple(filter(None, [hidden_dynamics(data), thin_estimate(D), beyond_the_log(data, S, U)]))


def thin_estimate(D: Polyhedron | None) -> str:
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


def beyond_the_log(data: Data, S: Polyhedron | None, U: Polyhedron | None) -> str:
    """The doubt about signals whose limits reach well beyond what the data cover."""
    frame, found = frame_of(data), []
    for limits, values, names, point in ((S, data.X0, frame.outputs, frame.y), (U, data.U0, frame.inputs, frame.u)):
        if limits is None:
            continue
        for k, name in enumerate(names):
            low, high = np.array(limits.bounds)[:, k] + point[k]
            least, most = values[k].min() + point[k], values[k].max() + point[k]
            beyond = np.array([least - low, high - most])
            if (beyond[np.isfinite(beyond)] > _BEYOND * (most - least)).any():
                found.append(
                    f"{name} is allowed {low:.4g} to {high:.4g}, and was logged from {least:.4g} to {most:.4g}"
                )
    if not found:
        return ""
    return (
        f"The limits reach well beyond the region that the data cover: {'; '.join(found[:4])}. "
        "The guarantee assumes that the plant is linear there too. Log larger moves, or narrow the limits."
    )
