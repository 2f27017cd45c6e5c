"""What the log's rounding does if the readings in service have it too."""

import numpy as np

from .._arrays import Array
from ..evidence import Data
from ..sets import Convex, box
from ..uncertainty import PlantSet, regression_of
from .finding import Finding
from .noise import EstimatedBound, stating

_LEVEL = 1.01
_SPARE = 1.1  # a wider D lets more plants fit, and through those the rounding may do a little more


def uncovered_rounding(plants: PlantSet, data: Data, S: Convex) -> Array:
    """The disturbance ``ν₁ + |Z| ν₀`` that rounded readings in S add to each output; 0 if D stands for it.

    A bound that was estimated from the log has the rounding in it. A stated one that is as large may have.
    """
    frame, layout, resolutions = plants.frame, plants.layout, regression_of(data).resolutions
    errors = np.zeros(len(frame.names))  # the law knows its own inputs exactly
    ends = np.array(S.bounds) + frame.x
    of_readings = zip(np.r_[layout.y, layout.w], np.r_[: layout.outputs, -layout.disturbances : 0], strict=True)
    for entry, signal in of_readings:
        errors[signal] = max(each[signal].error(ends[:, entry]).max() for each in resolutions)
    if not errors.any() or isinstance(plants.D, EstimatedBound):
        return np.zeros(layout.outputs)
    effects = np.abs(plants.anchors[:, layout.y, :-1]).max(axis=0)
    push = errors[layout.y] + effects @ errors[frame.sources]
    return np.zeros(layout.outputs) if plants.D is not None and box(push) <= plants.D else np.asarray(push)


def rounded_readings(push: Array, D: Convex | None, level: float, subject: str) -> Finding | None:
    """The doubt about a law or a filter, the `subject`, whose `level` includes the disturbance `push`."""
    if not (push.any() and level > _LEVEL):
        return None
    wider = _SPARE * push + (0.0 if D is None else np.abs(D.bounds).max(axis=0))
    return Finding(
        "rounded readings",
        f"the certificate takes the readings in service as exact. If they are rounded as the log's are, {subject} may "
        f"reach the level {level:.3g}, and so leave S. Use a finer sensor, or {stating(wider)}",
    )
