"""Many small LPs over one polytope at once, and upper bounds on their objectives that hold whatever the solver did."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import EPS, Array, Indices, nonzero
from .._clock import keep_time
from .lp import PRIMAL, Highs, Status, WarmLP

FEASIBLE = 1e-10  # for rows and variables of about unit size
_PIVOT = 1e-9
_GAP = 1e-9
_WORK = 2_000_000  # entries in the arrays of one batch
_PIVOTS = 20  # for each row and column of a sparse LP. It seldom needs more than one, but may cycle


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


def box_support(objectives: Array, lower: Array, upper: Array) -> Array:
    """The largest value of each objective over a finite box."""
    return np.asarray(np.maximum(objectives, 0.0) @ upper + np.minimum(objectives, 0.0) @ lower)


def dual_bounds(objectives: Array, A: Array, b: Array, y: Array, lower: Array, upper: Array) -> Array:
    """Weak duality: for any y >= 0, ``c x <= y b + (c - y A) x`` on ``{A x <= b}``, which lies in the box.

    Each objective has its own rows: A has shape (count, rows, dim), and b and y have shape (count, rows).
    """
    y = np.maximum(np.nan_to_num(y, nan=0.0, posinf=0.0), 0.0)
    offset, combined = (y * b).sum(axis=1), (y[:, None] @ A)[:, 0]
    # Large multipliers that cancel could hide an error in their own round-off.
    cancelled = ((y[:, None] @ np.abs(A))[:, 0] - np.abs(combined)) @ np.maximum(-lower, upper)
    cancelled += (y * np.abs(b)).sum(axis=1) - np.abs(offset)
    bounds = offset + box_support(objectives - combined, lower, upper) + 2 * EPS * cancelled
    return np.fmin(bounds, box_support(objectives, lower, upper))


def maxima(
    objectives: Array,
    A: Array,
    b: Array,
    lower: Array,
    upper: Array,
    relaxed: Indices | None = None,
    *,
    tight: bool = True,
) -> tuple[Array, Array]:
    """Proven bounds on each objective over ``{A x <= b}`` within a box, and points that nearly reach them.

    The rows and the box must be of about unit size. `relaxed` names for each objective a row that it may
    exceed by 1. Unless they are to be `tight`, the few bounds that did not settle are left as they are.
    """
    count, dim = objectives.shape
    if not count or not dim:
        return np.zeros(count), np.zeros((count, dim))
    G, g = np.vstack([np.eye(dim), -np.eye(dim), A]), np.concatenate([upper, -lower, b])
    sizes = nonzero(np.abs(objectives).max(axis=1))
    objectives = objectives / sizes[:, None]
    bounds, points, settled = np.empty(count), np.empty((count, dim)), np.empty(count, dtype=bool)
    batch = max(1, min(_WORK // dim**2, max(_WORK // 10 // len(G), 64), _WORK * 10 // len(G)))
    for start in range(0, count, batch):
        part = slice(start, start + batch)
        loose = None if relaxed is None else relaxed[part] + 2 * dim
        points[part], rows, y = dual_simplex(G, g, objectives[part], loose)
        ends, excess = g[rows], points[part] @ G.T - g
        if loose is not None:
            ends += rows == loose[:, None]
            excess[np.arange(len(loose)), loose] -= 1.0
        bounds[part] = dual_bounds(objectives[part], G[rows], ends, y, lower, upper)
        gaps = np.abs(bounds[part] - (objectives[part] * points[part]).sum(axis=1))
        settled[part] = (gaps <= _GAP) & (excess.max(axis=1) <= 10 * FEASIBLE)
    if tight and not settled.all():
        lp = WarmLP(dim)
        lp.highs.bound(0, lower, upper)
        lp.highs.add_rows(A, b)
        for index in np.flatnonzero(~settled).tolist():
            row = None if relaxed is None else int(relaxed[index])
            bound, point = _by_highs(lp, objectives[index], A, b, lower, upper, row)
            bounds[index] = min(bounds[index], bound)
            points[index] = point if point.size else np.clip(points[index], lower, upper)
    return bounds * sizes, points


def _by_highs(
    lp: WarmLP, c: Array, A: Array, b: Array, lower: Array, upper: Array, relaxed: int | None
) -> tuple[float, Array]:
    ends = b.copy()
    if relaxed is not None:
        ends[relaxed] += 1.0
        lp.highs.move_row(relaxed, ends[relaxed])
    best = lp.maximize(c)
    if relaxed is not None:
        lp.highs.move_row(relaxed, b[relaxed])
    if not np.isfinite(best.value):
        return np.inf, best.point
    return float(dual_bounds(c[None], A[None], ends[None], best.multipliers[None], lower, upper)[0]), best.point


class SparseLP:
    """A large, sparse LP over ``lower <= A x <= upper``, whose variables lie within ±1."""

    def __init__(self, A: scipy.sparse.csr_array, lower: Array, upper: Array) -> None:
        self._A, self._lower, self._upper = A, lower, upper
        self._highs = Highs()
        self._highs.set(simplex_iteration_limit=_PIVOTS * sum(A.shape))
        self._highs.add_columns(-np.ones(A.shape[1]), np.ones(A.shape[1]))
        self._highs.add_rows(A, upper, lower)

    def maximize(self, c: Array) -> tuple[float, Array] | None:
        """A proven bound on c x, and a point that nearly reaches it; None if HiGHS finds no point at all."""
        size = float(np.abs(c).max()) or 1.0
        if self._highs.minimize(c / -size) != Status.kOptimal:
            return None
        self._highs.set(simplex_strategy=PRIMAL)  # only the objective changes, so the basis stays feasible
        point, y = self._highs.solution()
        sides = np.where(y > 0, self._upper, self._lower)
        y = np.where(np.isfinite(sides), size * y, 0.0)
        terms = y[y != 0] * sides[y != 0]
        round_off = 32 * EPS * (np.abs(terms).sum() + (np.abs(y) @ abs(self._A)).sum())
        return float(terms.sum() + np.abs(c - y @ self._A).sum() + round_off), point
