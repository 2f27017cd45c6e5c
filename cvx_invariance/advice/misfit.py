"""Why a linear plant fits a log badly: a curved or scheduled input gain, dull inputs, or offset clocks."""

from typing import cast

import numpy as np

from .._arrays import ROUND_OFF, Array, nonzero
from .._display import Hint, listed
from ..plants.fitting import regression_of
from ..sets import Polyhedron
from ..systems import Data, Schedule
from .doubt import Doubt, Topic
from .least_squares import LeastSquares, regressors, spread_evenly
from .switches import inputs_on_two_levels

_WINDOWS = 50_000  # that are fitted
_FAR_BETTER = 0.6  # the share of the residual that is left
_JUMP = 0.2  # of an input's range
_STAIR, _RARE = 0.02, 10  # a smaller jump counts too, if it is this many times the mean move
_CURVED = 0.85  # the share of the residual that squares and cubes leave, where a gain is plainly curved
_GAIN_WINDOWS = 20_000
_CHANCE = 1e-4  # that noise alone makes p seem to move B
_SLACK = 0.2  # of the largest residual: about what the margin of an estimated noise bound leaves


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
    for index, (name, values) in enumerate(zip(log.definition.inputs, log.U0[:, windows], strict=True)):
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
    if regression.collinearities:
        return f"In this log {regression.describe_collinearities()}. Log steps in every input."
    run = log.records[0].trajectory[0]
    u = run.u[: data.m, np.flatnonzero(run.linked)]
    moves, ranges = np.abs(np.diff(u)), np.ptp(u, axis=1)
    largest = moves.max(axis=1, initial=0.0)
    stairs = (largest > _STAIR * ranges) & (largest * u.shape[1] > _RARE * moves.sum(axis=1))
    smooth = (largest < _JUMP * ranges) & ~stairs
    if not smooth.any():
        return ""
    return (
        f"{listed(np.array(log.definition.inputs)[smooth])} never jumped, as in a sine or a ramp. Steps show far more."
    )


def input_gain(data: Data) -> Doubt | None:
    """The doubt about a B that depends on p, by an F test of the products of p with the inputs."""
    from scipy.special import fdtrc

    log = data._log
    source = log.source
    if source is None:
        return None
    schedule = cast("Schedule", source.own_definition.schedule)
    if schedule.inputs or regression_of(data).exact:
        return None
    windows = np.arange(data.T)[spread_evenly(data.T, _GAIN_WINDOWS)]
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
        f"the effect of the inputs on {listed(log.definition.outputs[k] for k in affected)} changes with p, which a "
        "scheduled law assumes that it does not. Pass inputs=True to scheduled_within.",
    )


def off_the_ticks(data: Data) -> Doubt | None:
    """The doubt about such a signal, if the offset could change the next outputs by more than noise hides.

    In service the law reads the outputs and sets the inputs at one instant. Any other timing in the log is a delay or a
    lead, which a history fits well, and which the plant does not have.
    """
    log = data._log
    if not any(any(record.offsets) for record in log.records):
        return None
    offsets = np.max([record.offsets for record in log.records if record.offsets], axis=0)
    definition, regression = log.definition, regression_of(data)
    errors = offsets * log.largest_changes()
    inputs = len(log.Y1) + np.arange(
        len((log.source or log).own_definition.u)
    )  # the products with p were read, not set
    # A mean over the period keeps a change's area, and misplaces only its centre, within one sample of the step.
    errors[inputs] *= (1 - offsets[inputs]) / 2 / definition.every
    on_entries = np.zeros((len(log.Y1), definition.layout.size))
    on_entries[:, regression.free] = regression.Z[:, len(regression.hidden) :]
    weights = np.abs(on_entries + regression.given)[:, :-1] @ np.eye(len(errors))[definition.sources]
    residual = np.abs(regression.target - regression.Z @ regression.theta).max(axis=1, keepdims=True)
    shares = weights * errors / nonzero(residual)
    if shares.sum(axis=1).max() <= _SLACK:
        return None
    signal = int(shares.max(axis=0).argmax())
    name = definition.names[signal]
    what = f"{name} always changed" if signal in inputs else f"{name} was always read"
    return Doubt(
        Topic.CLOCKS,
        f"{what} at least {offsets[signal]:.2g} of a period from the ticks of the even clock, which follow the "
        "outputs' readings. The fit takes that for the plant's own delay, so the plant may break this guarantee under "
        "a law that reads and acts at one instant. Log every signal at the instants when the inputs are set.",
    )
