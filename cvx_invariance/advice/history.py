"""Whether the history shows all of the state: by a longer history in the log, and at the size of moves in service.

D covers an effect that the fit leaves out only as far as the log showed it. A safety filter may switch the inputs at
every step, and a measured disturbance may zigzag at its pace. So a `Probing` adds earlier values of those signals to
the fit, and judges their effect where service would take them.

Noise within a stated bound may be a sine or a ramp, which a longer history predicts too. That breaks no guarantee, so
under such a bound only a residual that the inputs can drive past it counts.
"""

from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array, Indices, nonzero
from .._display import Hint, listed
from ..errors import InputError
from ..plants.fitting import regression_of
from ..sets import WarmLP
from ..systems import Data, Log, revised
from .doubt import Doubt, Topic
from .least_squares import LagTable, LeastSquares, regressors, spread_evenly

_PROBED_WINDOWS = 20_000  # that are fitted
DEPTH = 8  # plain earlier steps that the rival has beside the history
_PROBES, _PROBE_STEPS = 24, 24
_SURE = 3  # standard errors by which a difference is lowered before it counts
_MISSED = 2.5  # times the largest logged residual. The spread of the plants that fit covers less than that
_BLIND = 10.0  # a standard error, in standard deviations of the residual, at which the log has tested nothing
_BLIND_IF_EXACT = 1e6
_LONGER = (1, 1), (2, 2), (4, 4), (0, 8), (2, 8)  # further steps of outputs, and of inputs
_PLAUSIBLE = 1.1  # times the least residual among those fits
_CHANCE = 1e-3  # that few samples show such a drop by luck
_STATES = 20  # past which one refit must do, and no rival is fitted
_WINDOWS = 50_000  # that are looked at
_ORDER_WINDOWS = 20_000
_DEEPEST_OUTPUT, _DEEPEST_INPUT = 3, 6  # steps
_EARLIER_OUTPUT = 0.93  # what each one costs a history's score, since it multiplies the sensor's noise
_EXACT = 1e-9  # of an output's own size: smaller residuals count as equal
_NEARLY = 0.62  # the richest history's residual, as a share of one that will do; sensor noise alone leaves 0.7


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
    definition, count = log.definition, data.m + len(log.definition.w)
    if regression.collinear or data.n > _STATES or not count:
        return []
    spare = data.T // 3 - len(regression.theta)
    first = 1 if definition.memory else definition.past[1] + 1  # beside lags, the rival gets a whole plain history
    lags = range(first, first + min(DEPTH, spare // count))
    if not lags:
        return []
    table = LagTable.of_windows(log).reaching(behind=definition.every * lags[-1])[
        spread_evenly(data.T, _PROBED_WINDOWS)
    ]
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
    """Whether, by every plausible longer history, the inputs can drive the data's own residuals past this bound.

    Without any, the log cannot show that they stay within it from another start, so that counts too.
    """
    log = data._log
    if not log.definition.u + log.definition.w:
        return True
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
        table = table[spread_evenly(data.T, _PROBED_WINDOWS)]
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


class Extension(NamedTuple):
    """Further steps of history, and the share of the residual below which they show hidden dynamics."""

    steps: int
    outputs: bool
    limit: float
    words: str


# Sensor noise alone leaves 0.82, 0.75 and 0.97: earlier outputs average it out, and earlier inputs do not.
_ONE = Extension(1, True, 0.7, "one more earlier output and input")
_FOUR = Extension(4, True, 0.62, "4 more earlier outputs and inputs")
_INPUTS = Extension(4, False, 0.9, "4 earlier inputs")
_PLAIN = Extension(8, False, 0.95, "8 plain earlier inputs beside the lags")


class Refit(NamedTuple):
    """The output whose residual falls most with more history, the share that is left, and whether luck is ruled out."""

    output: str
    share: float
    significant: bool
    more: Extension

    @property
    def hidden(self) -> bool:
        """Whether the history is too short."""
        return self.significant and self.share < self.more.limit

    def __str__(self) -> str:
        return f"with {self.more.words}, the residual of {self.output} falls to {100 * self.share:.2g} % of what it is"


def _with_more(log: Log, more: Extension) -> tuple[Indices, Array]:
    """The windows that have `more` history, and its signals."""
    definition = log.definition
    p, q = (0, 0) if definition.memory else definition.past  # lags are no plain history, so add a whole one
    table = LagTable.of_windows(log).reaching(behind=definition.every * (max(p, q) + more.steps))
    table = table[spread_evenly(log.X0.shape[1], _WINDOWS)]
    further = np.arange(1, more.steps + 1)
    outputs = table.outputs(p + further if more.outputs else ())
    return table.columns, np.vstack([outputs, table.mean_inputs(q + further)])


def _shown_by_the_log(data: Data) -> Refit | None:
    """The refit that shows hidden dynamics: with one more earlier output and input, or else with several.

    A noisy sensor can hide a lag from the first fit. Data without a history claim that no earlier input matters, so
    they are held to that too.
    """
    first = _refit(data, _ONE)
    if first is None or first.hidden:
        return first
    if data.n > _STATES:
        return None
    further = [_FOUR]
    if not any(data.past):
        further.append(_INPUTS)
    elif data.memory:
        further.append(_plain(data._log))
    deeper = (_refit(data, more) for more in further)
    return next((found for found in deeper if found is not None and found.hidden), None)


def _evidence(data: Data) -> Refit | Probing | None:
    """What shows that the history is too short: in the log itself, or at the size that it would have in service."""
    if regression_of(data).exact or data._log.is_scattered:
        return None
    return _shown_by_the_log(data) or next((probing for probing in probings(data) if probing.hidden), None)


def is_hidden(data: Data) -> bool:
    """Whether the data show hidden dynamics."""
    return _evidence(data) is not None


def _plain(log: Log) -> Extension:
    """The test for what lags miss of a delay. That grows with the input's changes, so slow logs must show less of it.

    The limit is where it would be 1.2 standard deviations of the residual, if the input switched in every other step.
    """
    windows, earlier = _with_more(log, Extension(1, False, 0.0, ""))
    changes = np.square(log.U0[:, windows] - earlier[: len(log.U0)]).sum(axis=1) / max(len(windows), 1)
    pace = (changes / nonzero(np.ptp(log.U0, axis=1) ** 2 / 2)).min(initial=np.inf)
    return _PLAIN._replace(limit=float(np.sqrt(np.clip(1 - 1.44 * pace, _ONE.limit**2, _PLAIN.limit**2))))


def _refit(data: Data, more: Extension) -> Refit | None:
    from scipy.special import fdtrc

    log, regression = data._log, regression_of(data)
    windows, earlier = _with_more(log, more)
    theta, target = regressors(log, windows), log.Y1[:, windows]
    if len(windows) <= len(theta) + 1:
        return None
    before = LeastSquares(theta, target)
    after = LeastSquares(np.vstack([theta, earlier]), target)
    theta_errors, target_errors = regression.errors()
    rounding = np.square(target_errors + np.abs(regression.Z) @ theta_errors)[:, windows].sum(axis=1)
    unexplained = before.squares > 0.4 * rounding  # rounding has a third of its bound's square for a variance
    if not (0 < after.free < before.free and unexplained.any()):
        return None
    shares = np.where(unexplained, after.spread / nonzero(before.spread), np.inf)
    k = int(shares.argmin())
    added = before.free - after.free
    variance = max(after.spread[k] ** 2, 1e-30 * before.squares[k])
    chance = fdtrc(added, after.free, (before.squares[k] - after.squares[k]) / added / variance)
    return Refit(log.definition.outputs[k], float(shares[k]), bool(chance < _CHANCE), more)


def enough_history(data: Data) -> tuple[int, int] | None:
    """The shortest longer history that shows no hidden dynamics, if a few more steps give one."""
    log, (p, q) = data._log, data.past
    plain = revised(data, known=None)
    for more in [(0, 1), (1, 0), (1, 1), (0, 2), (1, 2), (0, 3), (2, 2), (1, 3), (1, 4), (3, 3), (1, 6)]:
        past = (p + more[0], q + more[1])
        try:
            if not is_hidden(plain.resampled(**replace(log.definition, past=past).cut)):
                return past
        except InputError:
            break
    return None


def hidden_dynamics(data: Data, harmless: Array | None = None) -> Doubt | None:
    """The evidence of a history that is too short, and what to try; unless its effect is within a `harmless` bound."""
    found = _evidence(data)
    if found is None or (harmless is not None and not history_matters(data, harmless)):
        return None
    if past := enough_history(data):
        advice = f"Try {Hint('past', past)}."
    else:
        advice = f"Try a longer step{', less memory' if data.memory else ''} or more history."
    subject = "history does" if any(data.past) else "logged signals do"
    return Doubt(
        Topic.HIDDEN,
        f"{found}. The {subject} not show the whole state, so the plant may break this guarantee. {advice}",
    )


class Order(NamedTuple):
    """A history, the length of its state, and the richest history's residual as a share of its own."""

    past: tuple[int, int]
    size: int
    share: float

    @property
    def suffices(self) -> bool:
        """Whether no longer history explains much more."""
        return self.share >= _NEARLY


def orders(data: Data, every: int, longest: int) -> list[Order]:
    """The best history of each length up to `longest`, the shortest first. A step's u and w count as means."""
    log = data._log
    outputs, inputs = len(log.definition.outputs), data.m + len(log.definition.w)
    steps = log.samples() // every
    q = int(np.clip(steps // (5 * (outputs + inputs)) - 1, 0, _DEEPEST_INPUT))
    p = min(q, _DEEPEST_OUTPUT)
    table = LagTable.of_samples(log, every).reaching(behind=every * q, ahead=every)
    table = table[spread_evenly(steps * every, _ORDER_WINDOWS)]
    signals = np.vstack([table.outputs(range(p + 1)), table.mean_inputs(range(q + 1)), table.outputs([-1])])
    if len(table) <= len(signals) + 1:
        return [Order((0, 0), outputs, 1.0)]
    signals -= signals.mean(axis=1, keepdims=True)
    signals /= nonzero(np.linalg.norm(signals, axis=1, keepdims=True))
    short = np.transpose(np.linalg.qr(signals.T, mode="r"))  # it has the same products, so each fit is quick
    first_input = outputs * (p + 1)

    def spread(a: int, b: int) -> Array:
        rows = np.r_[: outputs * (a + 1), first_input : first_input + inputs * (b + 1)]
        left = np.sqrt(LeastSquares(short[rows], short[-outputs:]).squares)
        return np.asarray(np.maximum(left, _EXACT) / np.sqrt(len(table) - 1 - len(rows)))

    richest, found = spread(p, q), []
    for a, b in product(range(p + 1), range(q + 1)):
        size = outputs * (a + 1) + inputs * b
        if size <= longest:
            found.append(Order((a, b), size, float((richest / spread(a, b)).min())))
    found.sort(key=lambda order: (order.size, -order.share * _EARLIER_OUTPUT ** order.past[0]))
    return [next(group) for _, group in groupby(found, lambda order: order.size)]
