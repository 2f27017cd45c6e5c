"""Programs over a polyhedron with thousands of rows, of which few matter. They take in rows as those are violated."""

from contextlib import suppress
from functools import cached_property

import daqp
import numpy as np

from .._arrays import Array, Indices, largest, nonzero, read_only
from .._clock import keep_time
from ..errors import NumericalError
from .lp import TOLERANCE, WarmLP

_ROUNDS = 100
_BATCH = 24  # rows that a round takes in, besides one for every second unknown
_KEPT = 6  # rows for each unknown, past which an LP starts afresh for its next objective
_TOUCHING = 1e-5  # a row that is this near to a guess is likely to be needed
_AIM = 1e4  # times the size of the set: how far a QP aims along the objective of an LP
_BOXES = (1e2, 1e5, 1e8)  # the same: an LP is closed by each in turn, while it matters. Past the last, it is unbounded
_FREE = 1e-7  # a multiplier of that box which is no larger does not show that it matters
_FIXED = 1e-13  # a row with no larger coefficient does not depend on the unknowns
_INFEASIBLE = -1  # the exit flag of DAQP


class Lifted:
    """``{A ξ <= b}``, and its shadow on the first `dim` entries of ξ, for which it answers what `Geometry` does.

    The set lies about `origin`, and is about as wide as `scale`. Its supports trust the LP, so no certificate rests on
    them. The programs look among the points ``start + moves t``.
    """

    is_box = False

    def __init__(self, A: Array, b: Array, dim: int, origin: Array, scale: Array) -> None:
        self.A, self.b, self.dim, self.origin, self.scale = A, b, dim, origin, scale
        self.norms = nonzero(np.maximum(np.abs(A * scale).max(axis=1), np.abs(b - A @ origin)))

    def excess(self, point: Array) -> Array:
        """How far each row is violated, as a share of its size."""
        return np.asarray((self.A @ point - self.b) / self.norms)

    def holds(self, point: Array, room: float = 0.0) -> bool:
        """Whether the point lies in the set, with every row relaxed by `room`."""
        return bool(self.excess(point).max(initial=-1.0) <= room + TOLERANCE)

    def above(self, x: Array) -> tuple[Array, Array]:
        """The `start` and the `moves` of the points whose shadow is x."""
        return np.append(x, self.origin[self.dim :]), np.diag(self.scale)[:, self.dim :]

    def nearest(self, start: Array, moves: Array, room: float = 0.0, guess: Array | None = None) -> Array | None:
        """The point with the shortest t that `holds`; None if there is none. `guess` is a point like it.

        Raises `NumericalError` if the QP solver fails.
        """
        program = _Program(self, start, moves, room)
        t = program.nearest(np.zeros(moves.shape[1]), guess)
        return None if t is None else program.point(t)

    def least_violation(
        self, start: Array, moves: Array, shares: Array | None = None, *, rough: bool = False
    ) -> tuple[float, Array]:
        """The least s, down to -1, for which some point violates no row by more than s times its share; that point.

        If `rough`, s may be a little too large. That is far quicker, and prefers a short t.
        """
        program = _Program(self, start, moves, shares=np.ones(len(self.b)) if shares is None else shares)
        value, t = program.maximize(np.append(np.zeros(moves.shape[1]), -1.0), rough)
        if value == -np.inf:
            raise NumericalError("HiGHS found no point of least violation.")
        return max(-value, -1.0), program.point(t)

    def contains(self, x: Array) -> bool:
        """Whether x lies in the shadow."""
        try:
            return self.nearest(*self.above(x), TOLERANCE) is not None
        except NumericalError:
            return self.least_violation(*self.above(x))[0] <= 2 * TOLERANCE

    def maximize(self, directions: Array) -> tuple[Array, Array]:
        """The shadow's support; and for each direction along which that is finite, a point that reaches it."""
        program = _Program(self, self.origin, np.diag(self.scale))
        objectives = np.pad(directions * self.scale[: self.dim], ((0, 0), (0, len(self.scale) - self.dim)))
        values, points = np.empty(len(directions)), np.empty(directions.shape)
        for index, objective in enumerate(objectives):
            values[index], t = program.maximize(objective)
            points[index] = program.point(t)[: self.dim]
        return values + directions @ self.origin[: self.dim], points

    def support(self, directions: Array) -> Array:
        """The largest value of each row of `directions` on the shadow."""
        return self.maximize(directions)[0]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The corners of the shadow's bounding box."""
        down, up = np.split(self.support(np.vstack([-np.eye(self.dim), np.eye(self.dim)])), 2)
        return read_only(0.0 - down), read_only(up)

    @property
    def extent(self) -> Array:
        """The largest magnitude of each coordinate."""
        return np.maximum(-self.bounds[0], self.bounds[1])

    @cached_property
    def empty(self) -> bool:
        """Whether the set has no point."""
        return not self.holds(self.origin) and bool(self.support(np.zeros((1, self.dim)))[0] == -np.inf)

    @property
    def bounded(self) -> bool:
        """Whether the shadow lies in a finite box."""
        return bool((self.extent < np.inf).all())


class _Program:
    """The rows as constraints on t, relaxed by `room`. With `shares`, a last unknown relaxes each row by its own."""

    def __init__(
        self, lifted: Lifted, start: Array, moves: Array, room: float = 0.0, shares: Array | None = None
    ) -> None:
        self._lifted, self._start, self._moves, self._room, self._shares = lifted, start, moves, room, shares
        self._size = moves.shape[1] + (shares is not None)
        self._lp: WarmLP | None = None  # it keeps its rows and its basis from one objective to the next
        self._held: Indices = np.empty(0, dtype=np.intp)

    def point(self, t: Array) -> Array:
        return np.asarray(self._start + self._moves @ t[: self._moves.shape[1]])

    def _excess(self, t: Array) -> Array:
        excess = self._lifted.excess(self.point(t)) - self._room
        return excess if self._shares is None else excess - t[-1] * self._shares

    def _slopes(self, rows: Indices) -> Array:
        slopes = self._lifted.A[rows] @ self._moves / self._lifted.norms[rows, None]
        return np.asarray(slopes if self._shares is None else np.column_stack([slopes, -self._shares[rows]]))

    def _most_violated(self, excess: Array, held: Indices) -> Indices:
        violated = np.setdiff1d(np.flatnonzero(excess > TOLERANCE), held, assume_unique=True)
        return violated[largest(excess[violated], _BATCH + self._size // 2)]

    def _touching(self, excess: Array) -> Indices:
        near = np.flatnonzero(np.abs(excess) < _TOUCHING)
        return near[largest(excess[near], _BATCH + 2 * self._size)]

    def nearest(self, wish: Array, guess: Array | None = None) -> Array | None:
        """The feasible t that is nearest to the wish; None if there is none. `guess` is a point like its own."""
        t, first = wish, self._excess(wish)
        excess, held, slopes, multipliers = first, np.empty(0, dtype=np.intp), np.empty((0, self._size)), np.empty(0)
        for _ in range(_ROUNDS):
            if excess.max(initial=-1.0) <= TOLERANCE:
                return t
            keep_time()
            new = self._most_violated(excess, held)
            if guess is not None and not held.size:
                new = np.union1d(new, self._touching(self._lifted.excess(guess)))
            if not new.size:  # a distant wish has cost digits, which a second pass recovers
                wish, first, multipliers = t, excess, np.zeros(len(held))
            added = self._slopes(new)
            moved = np.abs(added).max(axis=1, initial=0.0) > _FIXED
            if (excess[new[~moved]] > TOLERANCE).any():
                return None
            held, slopes = np.append(held, new[moved]), np.vstack([slopes, added[moved]])
            found = _least_norm(slopes, -first[held], np.append(multipliers, np.zeros(moved.sum())))
            if found is None:
                return None
            t, multipliers = wish + found[0], found[1]
            excess = self._excess(t)
        raise NumericalError("The rounds of a QP did not converge.")

    def maximize(self, objective: Array, rough: bool = False) -> tuple[float, Array]:
        """The value of an LP, and a t that reaches it if it is finite. If `rough`, one QP will do in its place."""
        size, t = float(np.abs(objective).max()) or 1.0, np.zeros(self._size)
        objective = objective / size
        if rough and (found := self._climbed(t, objective)) is not None:
            return size * float(objective @ found), found
        for width in _BOXES:
            value, t, at_the_box = self._within(width, objective)
            if not at_the_box:
                return size * value, t
        return (value if value == -np.inf else np.inf), t

    def _climbed(self, t: Array, objective: Array) -> Array | None:
        """A feasible t that is further along the objective, if a QP finds one."""
        with suppress(NumericalError):
            return self.nearest(t + _AIM * objective, self.point(t))
        return None

    def _within(self, width: float, objective: Array) -> tuple[float, Array, bool]:
        """The LP's value and its t within a box, and whether a wider box may give more.

        The simplex method alone would wander among the many plans that are equally good, and violate new rows at each.
        So QPs climb along the objective, and the LP over the rows that they touch shows when they have arrived.
        """
        if self._lp is None or len(self._held) > _KEPT * (_BATCH + self._size):
            self._lp, self._held = WarmLP(self._size), self._held[:0]
        t, ends = np.zeros(self._size), np.full(self._size, width)
        self._lp.highs.bound(0, -ends, ends)
        first, reached = self._excess(t), -np.inf
        while (best := self._lp.maximize(objective)).value > reached + TOLERANCE:
            new = self._most_violated(self._excess(best.point), self._held)
            if not new.size:
                t = best.point
                break
            if (found := self._climbed(t, objective)) is not None:
                t, reached = found, float(objective @ found)
                new = np.union1d(new, np.setdiff1d(self._touching(self._excess(t)), self._held))
            self._lp.highs.add_rows(self._slopes(new), -first[new])
            self._held = np.append(self._held, new)
        if best.value == -np.inf:
            return -np.inf, t, True
        on_the_box = np.abs(objective - best.multipliers @ self._slopes(self._held)).max()
        return best.value, t, bool(on_the_box > _FREE)


def _least_norm(G: Array, h: Array, multipliers: Array) -> tuple[Array, Array] | None:
    """The shortest t with ``G t <= h`` and its multipliers, from a guess at those; None if there is no such t."""
    size = G.shape[1]
    try:
        t, _, flag, info = daqp.solve(np.eye(size), np.zeros(size), G, h, dual_start=multipliers, primal_tol=1e-10)
    except (RuntimeError, ValueError) as error:
        raise NumericalError(f"DAQP failed: {error}") from error
    if flag == _INFEASIBLE:
        return None
    if flag < 0 or not np.isfinite(t).all():
        raise NumericalError(f"DAQP ended a QP with the flag {flag}.")
    return t, info["lam"]
