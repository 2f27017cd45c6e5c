"""Whether hidden dynamics or a direct term matter under a bound that the user stated.

Noise within a true bound may be a sine or a ramp, which a longer history predicts as well as it does a hidden state.
That breaks no guarantee. What would break it is a residual that the inputs can drive past the bound.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array, nonzero
from ..evidence import Data, Log
from ..sets import WarmLP
from .lag_table import LagTable, regressors, spread_evenly
from .least_squares import LeastSquares
from .service import probes

_WINDOWS = 20_000  # that are fitted
_LONGER = (1, 1), (2, 2), (4, 4), (0, 8), (2, 8)  # further steps of outputs, and of inputs
_PLAUSIBLE = 1.1  # times the least residual among those fits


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
    every = log.frame.every
    p, q = (0, 0) if log.frame.memory else log.frame.past  # lags are no plain history, so add a whole one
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
    signals = range(len(log.frame.u + log.frame.w))
    points = np.hstack([probes(log, rival, signal, of_inputs, of_outputs) for signal in signals])
    own = points[len(log.departures) + 1 :][: len(log.X0) + len(log.U0)]
    return np.array([_least_largest_residual(own, response) for response in rival.coefficients @ points])


def _least_largest_residual(theta: Array, target: Array) -> float:
    size = float(np.abs(target).max()) or 1.0
    A = np.transpose(theta / nonzero(np.abs(theta).max(axis=1, keepdims=True)))
    lp = WarmLP(len(theta) + 1)
    lp.highs.add_rows(np.column_stack([np.vstack([A, -A]), -np.ones(2 * len(A))]), np.append(target, -target) / size)
    return -size * lp.maximize(-np.eye(len(theta) + 1)[-1]).value
