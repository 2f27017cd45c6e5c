"""Whether a longer history explains a log much better, and which histories suffice."""

from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, nonzero
from .._display import Hint
from ..errors import InputError
from ..plants.fitting import regression_of
from ..systems import Data, Log, revised
from .doubt import Doubt, Topic
from .least_squares import LagTable, LeastSquares, regressors, spread_evenly
from .service import Probing, history_matters, probings

_CHANCE = 1e-3  # that few samples show such a drop by luck
_STATES = 20  # past which one refit must do
_WINDOWS = 50_000  # that are looked at
_ORDER_WINDOWS = 20_000
_DEEPEST_OUTPUT, _DEEPEST_INPUT = 3, 6  # steps
_EARLIER_OUTPUT = 0.93  # what each one costs a history's score, since it multiplies the sensor's noise
_EXACT = 1e-9  # of an output's own size: smaller residuals count as equal
_NEARLY = 0.62  # the richest history's residual, as a share of one that will do; sensor noise alone leaves 0.7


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
    pace = (changes / nonzero(np.ptp(log.U0, axis=1) ** 2 / 2)).min()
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
