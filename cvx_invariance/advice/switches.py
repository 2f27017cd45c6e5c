"""What the changes of the input show: a direct term, or that no test of the dynamics could have seen anything."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._display import listed
from ..errors import InputError
from ..plants.fitting import regression_of
from ..systems import Data, Log, Record, Run, data_from
from .doubt import Doubt, Topic
from .least_squares import LagTable, LeastSquares, regressors
from .outliers import padding
from .service import DEPTH, direct_term_matters, untested

_SEEN = 0.1  # of an input's logged range: the root sum of squares of its changes that can show something
_SEEN_IF_EXACT = 1e-6
_SURE = 5.0  # standard errors that a jump must reach; more in a log so short that chance gets there
_CHANCE = 1e-4
_MIDDLE = 0.8  # of an input's logged range: what lies between its two ends
_PASSING = 0.05  # of the samples: so many may catch an input on its way from one end to the other
_LONGER = 4  # how many times as long each part is as the one before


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
    blind[[relation.signal - data.n for relation in regression.collinearities if relation.signal >= data.n]] = (
        False  # the law does the same
    )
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
                if regression_of(part).exact and len(regression_of(part).collinearities) <= len(
                    regression.collinearities
                ):
                    yield part
            count *= _LONGER
