"""Why a log pins its plant down badly: a plant that is not linear, or dull inputs."""

import numpy as np

from .._arrays import Array
from .._display import listed
from .._hints import Hint
from ..evidence import Data
from ..plants.fitting import regression_of
from ..sets import Polyhedron
from .doubt import Doubt
from .lag_table import regressors, spread_evenly
from .least_squares import LeastSquares
from .switches import inputs_on_two_levels

_WINDOWS = 50_000  # that are fitted
_FAR_BETTER = 0.6  # the share of the residual that is left
_JUMP = 0.2  # of an input's range
_STAIR, _RARE = 0.02, 10  # a smaller jump counts too, if it is this many times the mean move
_CURVED = 0.85  # the share of the residual that squares and cubes leave, where a gain is plainly curved


def input_ranges_near(data: Data, X: Polyhedron, widening: float) -> Array | None:
    """The least and the largest inputs with which the outputs settled in X, made so many times as wide; or None."""
    log, (lower, upper) = data._log, X.bounds
    room = np.where(np.isfinite(upper - lower), upper - lower, 0.0) * (widening - 1) / 2
    jump, found = _STAIR * np.ptp(log.ranges(), axis=0)[X.dim : X.dim + data.m, None], []
    for run, _ in (record.trajectory for record in log.records):
        samples = np.flatnonzero(run.linked)
        u, y = run.u[: data.m, samples], run.y[:, samples + 1].T
        last_of_hold = np.append((np.abs(np.diff(u)) > jump).any(axis=0), True)
        found.append(u[:, last_of_hold & ((lower - room <= y) & (y <= upper + room)).all(axis=1)])
    inputs = np.hstack(found)
    if not inputs.size or (np.ptp(inputs, axis=1) <= jump[:, 0]).any():
        return None
    return np.array([inputs.min(axis=1), inputs.max(axis=1)])


def fits_far_better(part: Data, whole: Data) -> bool:
    """Whether a linear plant leaves far less of some rows of a log than of all."""
    fits = []
    for data in (part, whole):
        log, windows = data._log, np.arange(data.T)[spread_evenly(data.T, _WINDOWS)]
        fits.append(LeastSquares(regressors(log, windows), log.Y1[:, windows]))
    enough = fits[0].free > 20 * fits[0].coefficients.shape[1]
    return bool(enough and (fits[0].spread < _FAR_BETTER * fits[1].spread).any())


def curved_gain(data: Data) -> Doubt | None:
    """The input whose square and cube explain much of what a linear plant leaves."""
    log = data._log
    windows = np.arange(data.T)[spread_evenly(data.T, _WINDOWS)]
    theta, target = regressors(log, windows), log.Y1[:, windows]
    linear = LeastSquares(theta, target)
    if regression_of(data).exact or linear.free <= 20 * len(theta) or not linear.squares.all():
        return None
    shares, on_or_off = [(1.0, "")], inputs_on_two_levels(data)
    for index, (name, values) in enumerate(zip(log.frame.inputs, log.U0[:, windows], strict=True)):
        if index in on_or_off:  # a line passes through both levels, whatever its means over a step suggest
            continue
        centred = values - values.mean()
        curved = LeastSquares(np.vstack([theta, centred**2, centred**3]), target)
        shares.append((float((curved.spread / linear.spread).min()), name))
    share, name = min(shares)
    if share > _CURVED:
        return None
    return Doubt(
        "curved gain",
        f"the effect of {name} is not proportional to it; a curve leaves {100 * share:.0f} % of the residual. "
        f"Log {name} only near the values that hold the outputs where you want them, or leave out the other rows with "
        f"{Hint('data.without')}. A narrower U alone does not help, since the fit takes every row. Or log a function "
        "of it to which the plant is linear.",
    )


def dull_inputs(data: Data) -> str:
    """A sentence on signals that did not move on their own, or on inputs that only moved smoothly; or empty."""
    regression, log = regression_of(data), data._log
    if regression.ties:
        return f"In this log {regression.describe_ties()}. Log steps in every input."
    run = log.records[0].trajectory[0]
    u = run.u[: data.m, np.flatnonzero(run.linked)]
    moves, ranges = np.abs(np.diff(u)), np.ptp(u, axis=1)
    largest = moves.max(axis=1, initial=0.0)
    stairs = (largest > _STAIR * ranges) & (largest * u.shape[1] > _RARE * moves.sum(axis=1))
    smooth = (largest < _JUMP * ranges) & ~stairs
    if not smooth.any():
        return ""
    return f"{listed(np.array(log.frame.inputs)[smooth])} never jumped, as in a sine or a ramp. Steps show far more."
