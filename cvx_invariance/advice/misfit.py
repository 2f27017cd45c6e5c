"""What a log's inputs show: a direct term, a curved or scheduled gain, offset clocks, or moves too dull to test."""

from collections.abc import Iterator
from contextlib import suppress
from typing import cast

import numpy as np

from .._arrays import ROUND_OFF, Array, nonzero
from .._display import Hint, listed
from ..errors import InputError
from ..plants.fitting import regression_of
from ..sets import Polyhedron
from ..systems import Data, Log, Record, Run, Schedule, data_from
from .doubt import Doubt, Topic
from .history import DEPTH, direct_term_matters, untested
from .least_squares import LagTable, LeastSquares, regressors, spread_evenly
from .outliers import padding

_SEEN = 0.1  # of an input's logged range: the root sum of squares of its changes that can show something
_SEEN_IF_EXACT = 1e-6
_SURE = 5.0  # standard errors that a jump must reach; more in a log so short that chance gets there
_CHANCE = 1e-4
_MIDDLE = 0.8  # of an input's logged range: what lies between its two ends
_PASSING = 0.05  # of the samples: so many may catch an input on its way from one end to the other
_LONGER = 4  # how many times as long each part is as the one before
_WINDOWS = 50_000  # that are fitted
_FAR_BETTER = 0.6  # the share of the residual that is left
_JUMP = 0.2  # of an input's range
_STAIR, _RARE = 0.02, 10  # a smaller jump counts too, if it is this many times the mean move
_CURVED = 0.85  # the share of the residual that squares and cubes leave, where a gain is plainly curved
_GAIN_WINDOWS = 20_000
_GAIN_CHANCE = 1e-4  # that noise alone makes p seem to move B
_SLACK = 0.2  # of the largest residual: about what the margin of an estimated noise bound leaves


def _surprises(log: Log) -> tuple[Array, Array]:
    """What a window's signals do not predict of the input in the row that ends it, and of the outputs there."""
    table = LagTable.of_windows(log).reaching(ahead=log.definition.every + 1)
    windows, inputs = table.columns, table.inputs([-1])[: len(log.U0)]
    theta = regressors(log, windows)
    if len(windows) <= len(theta):
        return inputs - log.U0[:, windows], np.zeros((len(log.Y1), len(windows)))
    left = LeastSquares(theta, np.vstack([inputs, log.Y1[:, windows]])).residual
    return left[: len(inputs)], left[len(inputs) :]


def _changes_before(log: Log) -> Array:
    """How each input changed just before the oldest step that a window's history holds."""
    definition, m = log.definition, len(log.U0)
    depth = 0 if definition.memory else definition.past[1]
    table = LagTable.of_windows(log).reaching(behind=definition.every * (depth + 1))
    oldest = log.X0[definition.layout.earlier_u][-m:] if depth else log.U0
    return np.asarray(table.inputs([depth + 1])[:m] - oldest[:, table.columns])


def direct_term(data: Data, harmless: Array | None = None) -> Doubt | None:
    """The doubt about an output that jumps in the very row where an input does, by more than is `harmless`."""
    if regression_of(data).exact or data._log.is_scattered:  # no next input is then needed, or none is known
        return None
    from scipy.special import stdtrit

    log = data._log
    (moves, jumps), spans = _surprises(log), np.ptp(log.ranges(), axis=0)
    spare = max(moves.shape[1] - data.n - data.m - 1, 1)
    errors = max(_SURE, -stdtrit(spare, _CHANCE)) * np.sqrt(moves.shape[1] / spare)
    for name, move, span in zip(log.definition.inputs, moves, spans[len(jumps) :], strict=False):
        # Under feedback the small moves follow the sensor's noise, so only the large ones count.
        large = np.abs(move) >= 0.5 * np.abs(move).max(initial=0.0)
        size = np.linalg.norm(move[large])
        if not size > _SEEN * span / 2 > 0 or padding(data):
            continue
        effects = np.median(jumps[:, large] / move[large], axis=1)
        noise = (jumps - np.outer(effects, move)).std(axis=1) + 1e-9 * spans[: len(jumps)]
        sure = np.abs(effects) * size > errors * noise
        for k in np.flatnonzero(sure & (np.abs(effects) * span > 3 * noise)):
            if harmless is not None and not direct_term_matters(data, harmless):
                return None
            return Doubt(
                Topic.DIRECT,
                f"{log.definition.outputs[k]} moves in the same row as {name}, by {effects[k]:.3g} for "
                "each unit, which is direct feedthrough. A law that reads such an output can diverge. If the "
                "outputs were read just after each row's input was applied, move the inputs up one row, and run the "
                "law with that same timing.",
            )
    return None


def unseen_switches(data: Data) -> Doubt | None:
    """The doubt about inputs whose changes no usable window holds. Samples that never follow each other have none."""
    log, regression = data._log, regression_of(data)
    if log.is_scattered:
        return None
    seen = np.minimum(np.linalg.norm(_surprises(log)[0], axis=1), np.linalg.norm(_changes_before(log), axis=1))
    spans = np.ptp(log.ranges(), axis=0)[len(log.Y1) :][: data.m]
    blind = seen <= (_SEEN_IF_EXACT if regression.exact else _SEEN) * spans
    dependent = [relation.signal - data.n for relation in regression.collinear if relation.signal >= data.n]
    blind[dependent] = False  # the law moves those as the log did
    if not blind.any():
        return None
    return Doubt(
        Topic.UNTESTED,
        f"no usable step of the log has a sudden change of {listed(np.array(log.definition.inputs)[blind])}, so "
        "the data cannot reveal a delay, a lag or a direct term. The law makes such changes, and the plant may "
        "then break this guarantee. Log steps, with the rows on both sides of each.",
    )


def two_levels(data: Data) -> Doubt | None:
    """The doubt about an input that was logged only at two levels, or that only passed through what lies between."""
    for index, (low, high) in inputs_on_two_levels(data).items():
        return Doubt(
            Topic.TWO_LEVELS,
            f"{data._log.definition.inputs[index]} was held only at about {low:.6g} and {high:.6g}. The law needs the "
            "values in between, and the log cannot show that they act in proportion: a valve is often curved. Log some "
            "steps in between.",
        )
    return None


def inputs_on_two_levels(data: Data) -> dict[int, tuple[float, float]]:
    """The two levels of each such input, by its index."""
    found = {}
    for index, values in enumerate(LagTable.of_samples(data._log, 1).inputs([0])[: data.m]):
        low, high = values.min(), values.max()
        between = np.abs(values - (low + high) / 2) < _MIDDLE * (high - low) / 2
        stayed = (between[1:] & between[:-1]).any()
        if low < high and not stayed and between.mean() <= _PASSING:
            found[index] = low, high
    return found


def untested_dynamics(data: Data) -> Doubt | None:
    """The doubt about inputs that moved too little to show any.

    If one plant fits all the data exactly, a part that clears the test clears it for the whole. That is quicker, and
    the late samples of a diverging run would drown the early ones.
    """
    if data._log.is_scattered:  # each sample is an experiment of its own, from a state that was set
        return None
    if regression_of(data).exact and any(_in_all_of(part) is None for part in _first_parts(data)):
        return None
    return _in_all_of(data)


def _in_all_of(data: Data) -> Doubt | None:
    return unseen_switches(data) or untested(data)


def _first_parts(data: Data) -> Iterator[Data]:
    """Ever longer starts of each run that are long enough for the whole test, and as informative as all the data."""
    log, regression = data._log, regression_of(data)
    definition = log.definition
    shortest = 3 * (len(regression.theta) + 1 + DEPTH * len(definition.u + definition.w)) + DEPTH
    for record in log.records:
        run, starts = record.trajectory
        count = shortest
        while count < len(starts):
            end = starts[count] + definition.every
            first = Run(run.y[:, : end + 1], run.u[:, : end + 1], run.linked[:end])
            with suppress(InputError):
                part = data_from(Log.of([Record.of_run(first, definition, record.declared)], definition, log.affine))
                if regression_of(part).exact and len(regression_of(part).collinear) <= len(regression.collinear):
                    yield part
            count *= _LONGER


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
    if regression.collinear:
        return f"In this log {regression.describe_collinearities()}. Log steps in every input."
    run = log.records[0].trajectory[0]
    u = run.u[: data.m, np.flatnonzero(run.linked)]
    moves, ranges = np.abs(np.diff(u)), np.ptp(u, axis=1)
    largest = moves.max(axis=1, initial=0.0)
    stairs = (largest > _STAIR * ranges) & (largest * u.shape[1] > _RARE * moves.sum(axis=1))
    smooth = (largest < _JUMP * ranges) & ~stairs
    if not smooth.any():
        return ""
    names = listed(np.array(log.definition.inputs)[smooth])
    return f"{names} never jumped, as in a sine or a ramp. Steps show far more."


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
    affected = np.flatnonzero(noisy & (fdtrc(added, moved.free, np.maximum(ratios, 0.0)) < _GAIN_CHANCE))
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
    inputs = len(log.Y1) + np.arange(len((log.source or log).own_definition.u))  # products with p are read, not set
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
