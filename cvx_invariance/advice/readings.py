"""What rounding may do: to the readings in service, and to a fit that seems exact."""

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import numbers
from ..evidence import Data
from ..plants.fitting import regression_of
from ..sets import Convex, Polyhedron, is_empty
from .doubt import Doubt, Topic


def rounded_readings(level: float) -> Doubt:
    """The doubt about a level that leaves out the rounding in service, and would be this `level` with it."""
    return Doubt(
        Topic.ROUNDED,
        f"the level takes the readings in service as exact. If they are rounded as the log's are, it may reach "
        f"{level:.4g}, and the plant may leave S. Use a finer sensor, or find a law that allows for the rounding, by "
        "RobustInvariance with D=0.",
    )


def no_room_for_a_reading(S: Convex, misreading: Array) -> Doubt | None:
    """The doubt about a set in which no reading's box of errors lies whole."""
    if not (
        isinstance(S, Polyhedron) and misreading.any() and is_empty(Polyhedron(S.A, S.b - np.abs(S.A) @ misreading))
    ):
        return None
    return Doubt(
        Topic.NARROW,
        "S is narrower than the sensor's errors, so inside never turns true, and a filter never passes a wanted input. "
        "The guarantee holds only for a state that is known to start in S. Use wider limits, or a finer sensor.",
    )


def lucky_fit(rounded: Data, level: float, claimed: float) -> Doubt | None:
    """The doubt about a level that rests on an exact fit, and would be `level` if the data were `rounded`."""
    if not level > claimed + TOLERANCE:
        return None
    outputs = len(rounded._frame.outputs)
    steps = np.max([record.grid() for record in rounded._log.records], axis=0)
    steps[outputs:] *= regression_of(rounded).rounded[rounded.n :]
    same = (steps[:outputs] == steps.max()).all()
    step = f"{steps.max():g}" if same else f"({numbers(steps[:outputs])}, {numbers(steps[outputs:])})"
    instead = "they could not show any level"
    if level < np.inf:
        instead = f"the level could be {level:.4g}, not {claimed:.4g}"
    return Doubt(
        Topic.FEW_DIGITS,
        f"the values have few digits, and were taken as exact since one plant fits them. Rounded values can do that by "
        f"luck, and {instead}. Pass resolution=0 if they are exact, or resolution={step} if they were rounded.",
    )
