"""Choosing an operating point: a steady state well inside the limits."""

import numpy as np
import scipy.linalg

from .._arrays import Array, nonzero
from ..evidence import Data, log_of
from ..sets import Polyhedron, box
from ..sets.lp import WarmLP

_INPUT_SHARE = 0.4  # of the outputs' margin, that the inputs must keep


def steady_point(data: Data, X: Polyhedron, U: Polyhedron) -> tuple[Array, Array] | None:
    """Physical outputs and inputs at which a least-squares fit rests, the outputs as central as the inputs allow.

    None if it rests nowhere within the limits.
    """
    log = log_of(data)
    frame, outputs = log.frame, len(log.Y1)
    logged = np.vstack([log.X0[:outputs], log.U0]) + np.array(frame.y + frame.u)[:, None]
    lower, upper = np.hstack([X.bounds, U.bounds])
    span = nonzero(np.ptp(logged, axis=1))
    low = np.where(np.isfinite(lower), lower, np.minimum(logged.min(axis=1), upper - span))
    high = np.where(np.isfinite(upper), upper, np.maximum(logged.max(axis=1), lower + span))
    middle, half = (high + low) / 2, (high - low) / 2

    # The unknowns are the point, as a share of those half-widths, and the margins of the outputs and the inputs.
    offsets = (middle - np.array(frame.y + frame.u))[frame.sources]
    signals = (np.vstack([log.X0, log.U0]) - offsets[:, None]) / half[frame.sources, None]
    theta = np.vstack([signals, np.ones(data.T), log.departures / half[outputs:].max()])
    fit = np.linalg.lstsq(theta.T, ((log.Y1 - offsets[:outputs, None]) / half[:outputs, None]).T, rcond=1e-9)[0].T
    rest = fit[:, : len(signals)] @ np.eye(len(half))[frame.sources] - np.eye(outputs, len(half))
    norms = nonzero(np.abs(rest).max(axis=1))
    sides = box(low, high)
    A = np.vstack([scipy.linalg.block_diag(X.A, U.A), sides.A])
    b = np.concatenate([X.b, U.b, sides.b]) - A @ middle
    A, b = A[A.any(axis=1)] * half, b[A.any(axis=1)]
    widths, of_outputs = np.linalg.norm(A, axis=1), A[:, :outputs].any(axis=1)
    lp = WarmLP(len(half) + 2)
    lp.highs.add_rows(np.column_stack([A / widths[:, None], of_outputs, ~of_outputs]), b / widths)
    ends = -fit[:, len(signals)] / norms
    lp.highs.add_rows(np.pad(rest / norms[:, None], ((0, 0), (0, 2))), ends, ends)
    lp.highs.add_rows(np.append(np.zeros(len(half)), [_INPUT_SHARE, -1.0])[None], np.zeros(1))
    best = lp.maximize(np.append(np.zeros(len(half)), [1.0, 1e-4]))
    if not (np.isfinite(best.value) and best.point[-2] > 0.01):
        return None
    digits = 2 - np.floor(np.log10(half * best.point[-2] * _INPUT_SHARE)).astype(int)
    point = np.array(
        [
            round(value, int(count))
            for value, count in zip((middle + half * best.point[:-2]).tolist(), digits, strict=True)
        ]
    )
    return point[:outputs] + 0.0, point[outputs:] + 0.0
