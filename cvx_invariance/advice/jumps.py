"""Changes of an input that are far larger than any in the log."""

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import to_digits
from .._hints import Hint
from ..evidence import Data
from .doubt import Doubt, Topic

_LARGER = 3  # times the largest logged change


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
        f"{subject} may change {log.frame.inputs[k]} {size} at once, and the largest logged change is {logged[k]:.3g}. "
        f"An actuator with a slew limit would fall behind, and the plant may then break this guarantee. {advice}.",
    )
