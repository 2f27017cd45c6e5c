"""Many small LPs over polytopes at once, and upper bounds on their objectives that hold whatever the solver did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import EPS, Array, Indices, Mask, nonzero
from .lp import PRIMAL, Highs, Status, WarmLP
from .simplex import FREE, Vertices, by_owner, primal_simplex

_FEASIBLE = 1e-9  # for rows and variables of about unit size
_GAP = 1e-9
_WORK = 300_000  # entries in the arrays of one batch, which then stay in the processor's cache
_STARTS = 600  # vertices that a polytope remembers
_PIVOTS = 20  # for each row and column of a sparse LP. It seldom needs more than one, but may cycle


class Polytope(NamedTuple):
    """``{A x <= b}`` within a box, all of about unit size, with the points of it from which LPs start.

    The first of the `starts` is any point. The others are vertices that LPs ended at. Their rows count the box's first.
    """

    A: Array
    b: Array
    lower: Array
    upper: Array
    starts: Vertices

    @classmethod
    def around(cls, inside: Array, A: Array, b: Array, lower: Array, upper: Array) -> "Polytope":
        """The polytope that holds this point. If it does not, the bounds still hold, but take longer."""
        return cls(A, b, lower, upper, Vertices(inside[None], np.full((1, len(inside)), FREE)))

    def cut(self, A: Array, b: Array) -> "Polytope":
        """The part that meets further inequalities, which its first point does."""
        points, rows = self.starts
        kept = np.append(True, (points[1:] @ A.T <= b).all(axis=1))
        starts = Vertices(points[kept], rows[kept])
        return self._replace(A=np.vstack([self.A, A]), b=np.append(self.b, b), starts=starts)

    def knowing(self, points: Array, rows: Indices) -> "Polytope":
        """The polytope with these vertices among its starts, in place of the oldest."""
        known = self.starts
        points = np.concatenate([known.points[:1], points, known.points[1:]])
        rows = np.concatenate([known.rows[:1], rows, known.rows[1:]])
        return self._replace(starts=Vertices(points[:_STARTS], rows[:_STARTS]))


def box_support(objectives: Array, lower: Array, upper: Array) -> Array:
    """The largest value of each objective over a finite box."""
    return np.asarray(np.maximum(objectives, 0.0) @ upper + np.minimum(objectives, 0.0) @ lower)


def dual_bounds(objectives: Array, A: Array, b: Array, y: Array, lower: Array, upper: Array) -> Array:
    """Weak duality: for any y >= 0, ``c x <= y b + (c - y A) x`` on ``{A x <= b}``, which lies in the box.

    Each objective has its own rows: A has shape (count, rows, dim), and b and y have shape (count, rows). It may have
    its own box too.
    """
    y = np.where((y > 0) & (y < np.inf), y, 0.0)
    offset, combined = np.vecdot(y, b), (y[:, None] @ A)[:, 0]
    # Large multipliers that cancel could hide an error in their own round-off.
    cancelled = np.vecdot((y[:, None] @ np.abs(A))[:, 0] - np.abs(combined), np.maximum(-lower, upper))
    cancelled += np.vecdot(y, np.abs(b)) - np.abs(offset)
    both = np.array([objectives - combined, objectives])
    rest, whole = np.maximum(both * lower, both * upper).sum(axis=2)
    return np.fmin(offset + rest + 2 * EPS * cancelled, whole)


class Maxima(NamedTuple):
    """Proven bounds, and points that nearly reach them."""

    bounds: Array
    points: Array


def maxima(objectives: Array, P: Polytope, relaxed: Indices | None = None, *, tight: bool = True) -> Maxima:
    """The `stacked_maxima` over one polytope."""
    return stacked_maxima(objectives, [P], np.zeros(len(objectives), dtype=np.intp), relaxed, tight=tight)[0]


def stacked_maxima(
    objectives: Array,
    polytopes: Sequence[Polytope],
    owners: Indices,
    relaxed: Indices | None = None,
    *,
    tight: bool = True,
) -> tuple[Maxima, list[Polytope]]:
    """The maximum of each objective over its owner among the polytopes; and those with the vertices that were found.

    The `owners` ascend. `relaxed` names for each objective a row that it may exceed by 1. Unless they are to be
    `tight`, the few bounds that did not settle are left as they are.
    """
    (count, dim), polytopes = objectives.shape, list(polytopes)
    bounds, points = np.zeros(count), np.zeros((count, dim))
    if not count or not dim:
        return Maxima(bounds, points), polytopes
    G, g = _stacked(polytopes)
    sizes = nonzero(np.abs(objectives).max(axis=1))
    objectives, settled = objectives / sizes[:, None], np.empty(count, dtype=bool)
    batch = max(_WORK // (2 * dim**2 + 4 * G.shape[1]), 16)
    for start in range(0, count, batch):
        part = slice(start, start + batch)
        loose = None if relaxed is None else relaxed[part] + 2 * dim
        bounds[part], points[part], settled[part] = _batch(G, g, polytopes, owners[part], objectives[part], loose)
    for owner in set(owners[~settled].tolist()) if tight else ():
        P, lp = polytopes[owner], WarmLP(dim)
        lp.highs.bound(0, P.lower, P.upper)
        lp.highs.add_rows(P.A, P.b)
        for index in np.flatnonzero(~settled & (owners == owner)).tolist():
            bound, point = _by_highs(lp, objectives[index], P, None if relaxed is None else int(relaxed[index]))
            bounds[index] = min(bounds[index], bound)
            points[index] = point if point.size else P.starts.points[0]
    return Maxima(bounds * sizes, points), polytopes


def _stacked(polytopes: list[Polytope]) -> tuple[Array, Array]:
    """G and g for `primal_simplex`: each one's box, its rows, and rows without effect that fill the stack."""
    dim, most = polytopes[0].A.shape[1], max(len(P.b) for P in polytopes)
    G, g = np.zeros((len(polytopes), 2 * dim + most, dim)), np.ones((len(polytopes), 2 * dim + most))
    G[:, :dim], G[:, dim : 2 * dim] = np.eye(dim), -np.eye(dim)
    for rows, ends, P in zip(G, g, polytopes, strict=True):
        rows[2 * dim : 2 * dim + len(P.b)] = P.A
        ends[: 2 * dim + len(P.b)] = np.concatenate([P.upper, -P.lower, P.b])
    return G, g


@np.errstate(all="ignore")  # an LP that breaks down does not settle, and is left with the bound of the box
def _batch(
    G: Array, g: Array, polytopes: list[Polytope], owners: Indices, objectives: Array, relaxed: Indices | None
) -> tuple[Array, Array, Mask]:
    """Bounds, points, and whether those agree. It replaces the `polytopes` by ones that know their new vertices."""
    (count, dim), parts = objectives.shape, by_owner(owners)
    starts = Vertices(np.empty((count, dim)), np.empty((count, dim), dtype=np.intp))
    for owner, part in parts:
        known = polytopes[owner].starts
        best = (objectives[part] @ known.points.T).argmax(axis=1)
        starts.points[part], starts.rows[part] = known.points[best], known.rows[best]
    points, rows, y, sturdy = primal_simplex(G, g, owners, objectives, starts, relaxed)
    ends, excess = g[owners[:, None], rows], -g[owners]
    for owner, part in parts:
        excess[part] += points[part] @ G[owner].T
    if relaxed is not None:
        ends += rows == relaxed[:, None]
        excess[np.arange(count), relaxed] -= 1.0
    bounds = dual_bounds(objectives, G[owners[:, None], rows], ends, y, -g[owners, dim : 2 * dim], g[owners, :dim])
    settled = (np.abs(bounds - np.vecdot(objectives, points)) <= _GAP) & (excess.max(axis=1) <= _FEASIBLE)
    new = settled & sturdy & (rows != starts.rows).any(axis=1)
    for owner, part in parts if relaxed is None else ():
        if (own := part.start + new[part].nonzero()[0]).size:
            polytopes[owner] = polytopes[owner].knowing(points[own], rows[own])
    return bounds, points, settled


def _by_highs(lp: WarmLP, c: Array, P: Polytope, relaxed: int | None) -> tuple[float, Array]:
    ends = P.b.copy()
    if relaxed is not None:
        ends[relaxed] += 1.0
        lp.highs.move_row(relaxed, ends[relaxed])
    best = lp.maximize(c)
    if relaxed is not None:
        lp.highs.move_row(relaxed, P.b[relaxed])
    if not np.isfinite(best.value):
        return np.inf, best.point
    return float(dual_bounds(c[None], P.A[None], ends[None], best.multipliers[None], P.lower, P.upper)[0]), best.point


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
