"""What the history leaves out, at its size in service and not in the log.

D covers an effect that the fit leaves out only as far as the log showed it. A safety filter may switch the inputs at
every step, and a measured disturbance may zigzag at its pace. So the test here adds earlier values of those signals to
the fit, and judges their effect where service would take them.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, nonzero
from .._display import listed
from ..evidence import Data, Log
from ..plants.fitting import regression_of
from .doubt import Doubt, Topic
from .lag_table import LagTable, regressors, spread_evenly
from .least_squares import LeastSquares

_WINDOWS = 20_000  # that are fitted
_STATES = 20  # past which no rival is fitted
DEPTH = 8  # plain earlier steps that the rival has beside the history
_PROBES, _PROBE_STEPS = 24, 24
_SURE = 3  # standard errors by which a difference is lowered before it counts
_MISSED = 2.5  # times the largest logged residual. The spread of the plants that fit covers less than that
_BLIND = 10.0  # a standard error, in standard deviations of the residual, at which the log has tested nothing
_BLIND_IF_EXACT = 1e6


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
    """One for each input and measured disturbance; none if the log is too short, or ties the inputs to the state."""
    log, regression = data._log, regression_of(data)
    if regression.ties or data.n > _STATES:
        return []
    frame, count = log.frame, data.m + len(log.frame.w)
    spare = data.T // 3 - len(regression.theta)
    first = 1 if frame.memory else frame.past[1] + 1  # lags are no plain history, so the rival gets a whole one
    lags = range(first, first + min(DEPTH, spare // count))
    if not lags:
        return []
    table = LagTable.of_windows(log).reaching(behind=frame.every * lags[-1])[spread_evenly(data.T, _WINDOWS)]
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
    on_the_edge = not (regression.exact or any(frame.past))  # without a history, S can be all of X
    for name, point, leverage in zip(frame.names[len(target) :], points, np.split(further, count), strict=True):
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
    layout, shifts = log.frame.layout, log.frame.shifts()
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
    frame, random = log.frame, np.random.default_rng(0)
    disturbance = signal - len(frame.inputs)
    if disturbance < 0:
        half = np.ptp(log.U0[signal]) / 2
        pace = 2 * half
    else:
        half = np.ptp(frame.W[:, disturbance]) / 2
        pace = frame.expected.pace[disturbance]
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
    if set(blind) <= set(data._log.frame.disturbances):
        advice = "Log a time when it moves roughly, or expect a slower pace."
    return Doubt(
        Topic.UNTESTED,
        f"the log moves {listed(blind)} too smoothly, too regularly or too seldom to show how earlier values act, as "
        "in a limit cycle or a few sines. In service it may move otherwise, and the plant may then break this "
        f"guarantee. {advice}",
    )
