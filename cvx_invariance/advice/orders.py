"""Which histories explain a log at one step, by least squares."""

from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from .._arrays import Array, nonzero
from ..evidence import Data
from .lag_table import LagTable, spread_evenly
from .least_squares import LeastSquares

_WINDOWS = 20_000
_DEEPEST_OUTPUT, _DEEPEST_INPUT = 3, 6  # steps
_EARLIER_OUTPUT = 0.93  # what each one costs a history's score, since it multiplies the sensor's noise
_EXACT = 1e-9  # of an output's own size: smaller residuals count as equal
_NEARLY = 0.62  # the richest history's residual, as a share of one that will do; sensor noise alone leaves 0.7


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
    outputs, inputs = len(log.frame.outputs), data.m + len(log.frame.w)
    steps = log.samples() // every
    q = int(np.clip(steps // (5 * (outputs + inputs)) - 1, 0, _DEEPEST_INPUT))
    p = min(q, _DEEPEST_OUTPUT)
    table = LagTable.of_samples(log, every).reaching(behind=every * q, ahead=every)
    table = table[spread_evenly(steps * every, _WINDOWS)]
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
