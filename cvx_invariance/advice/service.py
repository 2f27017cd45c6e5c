"""What the history leaves out, at its size in service and not in the log.

D covers an effect that the fit leaves out only as far as the log showed it. A safety filter may switch the inputs at
every step, and a measured disturbance may zigzag at its pace. So the test here adds earlier values of those signals to
the fit, and judges their effect where service would take them.

Noise within a stated bound may be a sine or a ramp, which a longer history predicts too. That breaks no guarantee, so
under such a bound only a residual that the inputs can drive past it counts.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array, nonzero
from .._display import listed
from ..plants.fitting import regression_of
from ..sets import WarmLP
from ..systems import Data, Log
from .doubt import Doubt, Topic
from .least_squares import LagTable, LeastSquares, regressors, spread_evenly

_WINDOWS = 20_000  # that are fitted
_STATES = 20  # past which no rival is fitted
DEPTH = 8  # plain earlier steps that the rival has beside the history
_PROBES, _PROBE_STEPS = 24, 24
_SURE = 3  # standard errors by which a difference is lowered before it counts
_MISSED = 2.5  # times the largest logged residual. The spread of the plants that fit covers less than that
_BLIND = 10.0  # a standard error, in standard deviations of the residual, at which the log has tested nothing
_BLIND_IF_EXACT = 1e6
_LONGER = (1, 1), (2, 2), (4, 4), (0, 8), (2, 8)  # further steps of outputs, and of inputs
_PLAUSIBLE = 1.1  # times the least residual among those fits


class Probing(NamedTuple):
    """How a rival fit, with more earlier values of one signal, differs when that signal moves as fast as it may.

    `missed` is the largest difference that the log shows for certain, as a multiple of its largest residual. `blind`
    tells whether the log could not have shown one; or, without a history, shows one but cannot tell its size.
    """

    signal: str
    missed: float
    blind: bool

    @property
    def hidden(self) -> bool:
        """Whether the history misses more than a noise bound from this log covers."""
        return self.missed > _MISSED

    def __str__(self) -> str:
        return (
            f"earlier values of {self.signal} act too, and if it moves as fast as it may, they add {self.missed:.2g} "
            "times the largest logged residual"
        )


def probings(data: Data) -> list[Probing]:
    """A probing for each input and measured disturbance; none if the log is too short or has collinear signals."""
    log, regression = data._log, regression_of(data)
    if regression.collinearities or data.n > _STATES:
        return []
    definition, count = log.definition, data.m + len(log.definition.w)
    spare = data.T // 3 - len(regression.theta)
    first = (
        1 if definition.memory else definition.past[1] + 1
    )  # lags are no plain history, so the rival gets a whole one
    lags = range(first, first + min(DEPTH, spare // count))
    if not lags:
        return []
    table = LagTable.of_windows(log).reaching(behind=definition.every * lags[-1])[spread_evenly(data.T, _WINDOWS)]
    theta, target = regressors(log, table.columns), log.Y1[:, table.columns]
    if len(table) < 2 * (len(theta) + count * len(lags)):
        return []
    own = LeastSquares(theta, target)
    rival = LeastSquares(np.vstack([theta, table.mean_inputs(lags)]), target)
    largest = np.abs(own.residual).max(axis=1, keepdims=True)
    points = [probes(log, rival, signal, lags) for signal in range(count)]
    further = rival.leverage(np.hstack(points)) - own.leverage(np.hstack(points)[: len(theta)])
    found = []
    blind = _BLIND_IF_EXACT if regression.exact else _BLIND
    on_the_edge = not (regression.exact or any(definition.past))  # without a history, S can be all of X
    for name, point, leverage in zip(definition.names[len(target) :], points, np.split(further, count), strict=True):
        errors = np.sqrt(np.maximum(leverage, 0.0))
        differences = np.abs(rival.coefficients @ point - own.coefficients @ point[: len(theta)])
        standard_errors = np.outer(rival.spread, errors)
        missed = (differences - _SURE * standard_errors) / nonzero(largest)
        may_be_missed = (differences + standard_errors) / nonzero(largest)
        undecided = on_the_edge and missed.max() <= _MISSED < may_be_missed[missed > 0].max(initial=0.0)
        found.append(Probing(name, float(missed.max()), bool(errors.max() > blind or undecided)))
    return found


def probes(log: Log, rival: LeastSquares, signal: int, lags: range, of_outputs: range = range(0)) -> Array:
    """The rival's regressors, a column for each step of its runs from rest while one input or disturbance moves.

    Beside the history, the rival has the outputs at the lags `of_outputs`, and then the inputs at these `lags`. A run
    whose outputs would pass their logged range is scaled down, since the limits would stop it.
    """
    layout, shifts = log.definition.layout, log.definition.shifts()
    start = max([*lags, *of_outputs])
    moves = np.zeros((_PROBE_STEPS + start, layout.inputs + layout.disturbances, _PROBES))
    moves[start:, signal] = _fastest_moves(log, signal)
    outputs = np.zeros((len(moves), layout.outputs, _PROBES))
    room = nonzero(np.ptp(log.Y1, axis=1, keepdims=True)) / 2
    departures_and_constant = np.zeros((len(log.departures) + 1, _PROBES))
    z, points = np.zeros((layout.n, _PROBES)), []
    for step in range(start, len(moves)):
        u, z[layout.w] = np.split(moves[step], [layout.inputs])
        outputs[step] = z[layout.y]
        earlier = [outputs[step - lag] for lag in of_outputs] + [moves[step - lag] for lag in lags]
        point = np.vstack([departures_and_constant, z, u, *earlier])
        z = np.vstack([rival.coefficients @ point, shifts[:, :-1] @ np.vstack([z, u])])
        shrink = 1 / np.maximum((np.abs(z[layout.y]) / room).max(axis=0), 1.0)
        points.append(point * shrink)
        z *= shrink
        moves *= shrink
        outputs *= shrink
    return np.hstack(points)


def _fastest_moves(log: Log, signal: int) -> Array:
    """Values about the middle of its range, shape (steps, probes): an input jumps, and w moves at its pace."""
    definition, random = log.definition, np.random.default_rng(0)
    disturbance = signal - len(definition.inputs)
    if disturbance < 0:
        half = np.ptp(log.U0[signal]) / 2
        pace = 2 * half
    else:
        half = np.ptp(definition.W[:, disturbance]) / 2
        pace = definition.expected.pace[disturbance]
    turns = random.random((_PROBE_STEPS, _PROBES)) < np.linspace(0.1, 1, _PROBES)
    values = [np.zeros(_PROBES)]
    for direction in np.cumprod(np.where(turns, -1.0, 1.0), axis=0):
        values.append(np.clip(values[-1] + pace * direction, -half, half))
    return np.array(values[1:])


def untested(data: Data) -> Doubt | None:
    """The doubt about signals that the log moved too smoothly, or too regularly, to show a delay or a lag."""
    blind = [probing.signal for probing in probings(data) if probing.blind]
    if not blind:
        return None
    advice = "Log steps of random length."
    if set(blind) <= set(data._log.definition.disturbances):
        advice = "Log a time when it moves roughly, or expect a slower pace."
    return Doubt(
        Topic.UNTESTED,
        f"the log moves {listed(blind)} too smoothly, too regularly or too seldom to show how earlier values act, as "
        "in a limit cycle or a few sines. In service it may move otherwise, and the plant may then break this "
        f"guarantee. {advice}",
    )


class _Rival(NamedTuple):
    """A fit with the inputs and the outputs at these further lags, after the log's own regressors."""

    fit: LeastSquares
    of_inputs: range
    of_outputs: range


def history_matters(data: Data, bound: Array) -> bool:
    """Whether, by every plausible longer history, the inputs can drive the data's own residuals past this bound."""
    log = data._log
    return not any((_driven_residual(log, *rival) <= bound).all() for rival in _rivals(data, bound, ahead=False))


def direct_term_matters(data: Data, bound: Array) -> bool:
    """Whether, beside every plausible longer history, a jump of the inputs moves the outputs at once by more."""
    spans = np.ptp(data._log.U0, axis=1)
    effects = (np.abs(rival.fit.coefficients[:, -data.m :]) for rival in _rivals(data, bound, ahead=True))
    return not any((each @ spans <= bound).all() for each in effects)


def _rivals(data: Data, units: Array, ahead: bool) -> list[_Rival]:
    """The longer histories that fit nearly as well as the best. If `ahead`, their last regressors are the next u."""
    log = data._log
    every = log.definition.every
    p, q = (0, 0) if log.definition.memory else log.definition.past  # lags are no plain history, so add a whole one
    found = []
    for outputs, inputs in _LONGER:
        of_outputs, of_inputs = range(p + 1, p + 1 + outputs), range(q + 1, q + 1 + inputs)
        table = LagTable.of_windows(log).reaching(every * max(p + outputs, q + inputs), every + ahead)
        table = table[spread_evenly(data.T, _WINDOWS)]
        earlier = table.outputs(of_outputs), table.mean_inputs(of_inputs)
        theta = np.vstack([regressors(log, table.columns), *earlier, table.inputs([-1] * ahead)[: data.m]])
        if len(table) >= 2 * len(theta):
            found.append(_Rival(LeastSquares(theta, log.Y1[:, table.columns]), of_inputs, of_outputs))
    sizes = [float((rival.fit.spread / nonzero(units)).max()) for rival in found]
    return [rival for rival, size in zip(found, sizes, strict=True) if size <= _PLAUSIBLE * min(sizes) + TOLERANCE]


def _driven_residual(log: Log, rival: LeastSquares, of_inputs: range, of_outputs: range) -> Array:
    """The least bound within which the log's own history explains the rival's noise-free response to fast moves."""
    signals = range(len(log.definition.u + log.definition.w))
    points = np.hstack([probes(log, rival, signal, of_inputs, of_outputs) for signal in signals])
    own = points[len(log.departures) + 1 :][: len(log.X0) + len(log.U0)]
    return np.array([_least_largest_residual(own, response) for response in rival.coefficients @ points])


def _least_largest_residual(theta: Array, target: Array) -> float:
    size = float(np.abs(target).max()) or 1.0
    A = np.transpose(theta / nonzero(np.abs(theta).max(axis=1, keepdims=True)))
    lp = WarmLP(len(theta) + 1)
    lp.highs.add_rows(np.column_stack([np.vstack([A, -A]), -np.ones(2 * len(A))]), np.append(target, -target) / size)
    return -size * lp.maximize(-np.eye(len(theta) + 1)[-1]).value
