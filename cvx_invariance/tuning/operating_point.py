"""Choosing an operating point: a steady state well inside the limits."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._arrays import Array, nonzero
from ..advice import LeastSquares, spread_evenly
from ..sets import Polyhedron, WarmLP, box
from ..systems import Data, Log, rest_equations, resting_signals

_INPUT_SHARE = 0.4  # of the outputs' margin, that the inputs must keep
_INPUT_WEIGHT = 1e-4  # of the inputs' margin in the objective, where it only breaks ties
_LEAST_MARGIN = 0.01  # of the limits' half-widths
_WINDOWS = 100_000  # that are fitted


class Point(NamedTuple):
    """Physical outputs and inputs."""

    y: Array
    u: Array


def steady_point(data: Data, X: Polyhedron, U: Polyhedron, needs: Array | None = None) -> Point | None:
    """Where a least-squares fit rests, with the outputs as central as the inputs allow; None if not within the limits.

    With `needs`, a half-width for each output and input, it is the point around which most of that box fits.
    """
    log = data._log
    low, high = _finite_ends(log, X, U)
    middle = (high + low) / 2
    half = (high - low) / 2 if needs is None else nonzero(needs)
    input_share = _INPUT_SHARE if needs is None else 1.0

    # The unknowns are the point, from the middle in units of `half`, and the margins of the outputs and the inputs.
    lp = WarmLP(len(half) + 2)
    sides = box(low, high)
    A = np.vstack([scipy.linalg.block_diag(X.A, U.A), sides.A])
    b = np.concatenate([X.b, U.b, sides.b]) - A @ middle
    binding = A.any(axis=1)
    A, b = A[binding] * half, b[binding]
    widths = np.linalg.norm(A, axis=1)
    of_outputs = A[:, : X.dim].any(axis=1)
    lp.highs.add_rows(np.column_stack([A / widths[:, None], of_outputs, ~of_outputs]), b / widths)
    rest, ends = _steady_states(log, middle, half)
    lp.highs.add_rows(np.pad(rest, ((0, 0), (0, 2))), ends, ends)
    lp.highs.add_rows(np.append(np.zeros(len(half)), [input_share, -1.0])[None], np.zeros(1))
    best = lp.maximize(np.append(np.zeros(len(half)), [1.0, _INPUT_WEIGHT]))
    if not (np.isfinite(best.value) and best.point[-2] > _LEAST_MARGIN):
        return None
    point = _rounded(middle + half * best.point[:-2], half * best.point[-2] * _INPUT_SHARE)
    return Point(point[: X.dim], point[X.dim :])


def _finite_ends(log: Log, X: Polyhedron, U: Polyhedron) -> tuple[Array, Array]:
    """The bounds on the outputs and the inputs. For an open side, the log's range stands in."""
    lower, upper = np.hstack([X.bounds, U.bounds])
    least, most = log.ranges()[:, : len(lower)]
    span = nonzero(most - least)
    low = np.where(np.isfinite(lower), lower, np.minimum(least, upper - span))
    high = np.where(np.isfinite(upper), upper, np.maximum(most, lower + span))
    return low, high


def _steady_states(log: Log, middle: Array, half: Array) -> tuple[Array, Array]:
    """M and c such that the fit rests at ``middle + half p`` if ``M p = c``, with w in the middle of its range."""
    definition, outputs = log.definition, len(log.Y1)
    w = np.array([definition.expected.lower, definition.expected.upper])
    offsets = (np.append(middle, w.mean(axis=0)) - definition.point)[definition.sources]
    sizes = np.append(half, nonzero(np.ptp(w, axis=0)))
    windows = spread_evenly(log.U0.shape[1], _WINDOWS)
    signals = np.vstack([log.X0[:, windows], log.U0[:, windows]])
    signals = (signals - offsets[:, None]) / sizes[definition.sources, None]
    theta = np.vstack([signals, np.ones(signals.shape[1]), log.departures[:, windows]])
    target = (log.Y1[:, windows] - offsets[:outputs, None]) / half[:outputs, None]
    fit = LeastSquares(theta, target).coefficients
    M = rest_equations(fit[:, : len(signals)]) @ resting_signals(definition)[:-1, : len(half)]
    norms = nonzero(np.abs(M).max(axis=1))
    return M / norms[:, None], -fit[:, len(signals)] / norms


def _rounded(values: Array, margins: Array) -> Array:
    """Each value to about a hundredth of its margin, so that it prints as a round number."""
    digits = 2 - np.floor(np.log10(margins)).astype(int)
    return np.array([round(value, count) for value, count in zip(values.tolist(), digits.tolist(), strict=True)]) + 0.0
