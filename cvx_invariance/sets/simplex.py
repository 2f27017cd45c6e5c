"""Many small LPs over one polytope at once, by the dual simplex method on stacked arrays.

HiGHS spends far longer on a call than on the few pivots that such an LP needs. Nothing here is trusted:
`duality` rebuilds each bound from the multipliers, and gives to HiGHS whatever did not settle.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .._clock import keep_time

FEASIBLE = 1e-10  # for rows and variables of about unit size
_PIVOT = 1e-9


class Bases(NamedTuple):
    """For each objective: its last point, the rows that meet there, and their multipliers."""

    points: Array
    rows: Indices
    multipliers: Array


def dual_simplex(G: Array, g: Array, objectives: Array, relaxed: Indices | None = None) -> Bases:
    """Maximise each objective, of about unit size, over ``G x <= g``.

    The first rows of G must be I and -I. The best corner of that box is where each LP starts. `relaxed` names
    for each objective a row that it may exceed by 1.
    """
    count, dim = objectives.shape
    negative = objectives < 0
    rows = np.arange(dim) + dim * negative
    inverse = np.where(negative, -1.0, 1.0)[:, :, None] * np.eye(dim)
    x = np.where(negative, -1.0, 1.0) * g[rows]
    y = np.abs(objectives) + 1e-12 * (2 + np.sin(np.arange(dim) * 12.9898))  # unequal, so that no pivots tie
    done_x, done_rows, done_inverse = x.copy(), rows.copy(), inverse.copy()
    extended, alive, limit = np.vstack([G.T, -g]), np.arange(count), 50 + 30 * dim
    x = np.column_stack([x, np.ones(count)])
    for step in range(limit + 1):
        keep_time()
        each = np.arange(len(alive))
        excess = x @ extended
        if relaxed is not None:
            excess[each, relaxed[alive]] -= 1.0
        entering = excess.argmax(axis=1)
        worst, shares = excess[each, entering], (G[entering][:, None] @ inverse)[:, 0]
        going = (worst > FEASIBLE) & (shares.max(axis=1) > _PIVOT) & (step < limit)
        if not going.all():
            ended = alive[~going]
            done_x[ended], done_rows[ended], done_inverse[ended] = x[~going, :-1], rows[~going], inverse[~going]
            if not going.any():
                break
            alive, x, y, rows, inverse, entering, worst, shares = (
                part[going] for part in (alive, x, y, rows, inverse, entering, worst, shares)
            )
            each = each[: len(alive)]
        ratios = np.where(shares > _PIVOT, (y + 1e-14) / np.maximum(shares, _PIVOT), np.inf)
        leaving = ratios.argmin(axis=1)
        pivot = shares[each, leaving]
        column, length = inverse[each, :, leaving] / pivot[:, None], y[each, leaving] / pivot
        inverse -= column[:, :, None] * shares[:, None]
        inverse[each, :, leaving], rows[each, leaving] = column, entering
        x[:, :-1] -= column * worst[:, None]
        y = np.maximum(y - length[:, None] * shares, 0.0)
        y[each, leaving] = length
    multipliers = objectives[:, None] @ done_inverse
    multipliers += (objectives[:, None] - multipliers @ G[done_rows]) @ done_inverse  # recovers what the updates lost
    return Bases(done_x, done_rows, np.maximum(multipliers[:, 0], 0.0))
