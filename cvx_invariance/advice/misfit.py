"""Why a log pins its plant down badly: a range that is not linear, or dull inputs."""

from typing import NamedTuple

import numpy as np

from .._display import listed
from ..evidence import Data, log_of
from ..uncertainty import regression_of
from .lag_table import regressors, spread_evenly
from .least_squares import LeastSquares

_WINDOWS = 50_000  # that are fitted
_FAR_BETTER = 0.6  # the share of the residual that is left


class Range(NamedTuple):
    """Physical values of one signal, counting the outputs and then the inputs."""

    signal: int
    low: float
    high: float


def linear_ranges(data: Data) -> list[Range]:
    """The halves of the logged ranges in which a linear plant fits far better than in the whole, the best first."""
    log = log_of(data)
    windows = np.arange(data.T)[spread_evenly(data.T, _WINDOWS)]
    theta, target = regressors(log, windows), log.Y1[:, windows]
    whole = LeastSquares(theta, target)
    if whole.free <= 20 * len(theta) or not whole.squares.all():
        return []
    found = []
    signals = np.vstack([log.X0[: len(target)], log.U0])[:, windows]
    for signal, (values, point) in enumerate(zip(signals, log.frame.y + log.frame.u, strict=True)):
        for ends in ((0, 0.5), (0.25, 0.75), (0.5, 1)):
            low, high = np.quantile(values, ends)
            inside = (values >= low) & (values <= high)
            share = (LeastSquares(theta[:, inside], target[:, inside]).spread / whole.spread).min()
            if low < high and share < _FAR_BETTER:
                found.append((share, Range(signal, float(f"{low + point:.6g}"), float(f"{high + point:.6g}"))))
    return [each for _, each in sorted(found)]


def dull_inputs(data: Data) -> str:
    """A sentence on signals that did not move on their own, or on inputs that only moved smoothly; or empty."""
    regression, log = regression_of(data), log_of(data)
    if regression.ties:
        return f"In this log {regression.describe_ties()}. Log steps in every input."
    run = log.records[0].trajectory[0]
    u = run.u[: data.m, np.flatnonzero(run.linked)]
    smooth = np.abs(np.diff(u)).max(axis=1, initial=0.0) < 0.2 * np.ptp(u, axis=1)
    if not smooth.any():
        return ""
    return f"{listed(np.array(log.frame.inputs)[smooth])} never jumped, as in a sine or a ramp. Steps show far more."
