"""What a log says against the way in which it was scheduled."""

from typing import cast

import numpy as np

from .._arrays import ROUND_OFF, nonzero
from .._display import interval, listed
from ..evidence import Data, Schedule
from ..plants.fitting import regression_of
from .coverage import BEYOND_IF_MEASURED
from .doubt import Doubt, Topic
from .lag_table import regressors, spread_evenly
from .least_squares import LeastSquares

_CHANCE = 1e-4  # that noise alone makes p seem to move B
_WINDOWS = 20_000


def unlogged_schedule(data: Data) -> Doubt | None:
    """The doubt about a P that reaches well beyond the logged p, for data whose last inputs are the products with p."""
    source = data._log.source
    if source is None:
        return None
    schedule = cast("Schedule", source.own_frame.schedule)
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


def input_gain(data: Data) -> Doubt | None:
    """The doubt about a B that depends on p, by an F test of the products of p with the inputs."""
    from scipy.special import fdtrc

    log = data._log
    source = log.source
    if source is None:
        return None
    schedule = cast("Schedule", source.own_frame.schedule)
    if schedule.inputs or regression_of(data).exact:
        return None
    windows = np.arange(data.T)[spread_evenly(data.T, _WINDOWS)]
    u, p = np.split(source.U0[:, windows], [-len(schedule.names)])
    theta = np.vstack([regressors(log, windows), p])
    plain = LeastSquares(theta, log.Y1[:, windows])
    moved = LeastSquares(np.vstack([theta, (p[:, None] * u).reshape(-1, len(windows))]), log.Y1[:, windows])
    added = plain.free - moved.free
    if added < 1 or moved.free < 2:
        return None
    noisy = plain.spread > ROUND_OFF * np.abs(log.Y1).max(axis=1)
    ratios = (plain.squares - moved.squares) / added / nonzero(moved.squares / moved.free)
    affected = np.flatnonzero(noisy & (fdtrc(added, moved.free, np.maximum(ratios, 0.0)) < _CHANCE))
    if not affected.size:
        return None
    return Doubt(
        Topic.INPUT_GAIN,
        f"the effect of the inputs on {listed(log.frame.outputs[k] for k in affected)} changes with p, which a "
        "scheduled law assumes that it does not. Pass inputs=True to scheduled_within.",
    )
