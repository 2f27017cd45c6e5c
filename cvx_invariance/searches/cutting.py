"""A set that shrinks as it is cut, and the time limit under which a search runs."""

import copy
import time
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from .._arrays import ROUND_OFF, Array, Indices, nonzero
from .._clock import as_time_limit, limited, time_remark
from .._display import working
from ..results import Result, Specification, passed, with_remark
from ..sets import Polyhedron, Polytope, SupportLP, axis_scale, fold, maxima

_CUTS = 1 + 1e-9  # a row cuts a set that passes it by more than an LP's tolerance
_TOUCHES = 1e-7  # of its distance: a row that comes so near the set may or may not be needed
_HUGE = 1e100  # a row that long leaves no room
_MANY = 60  # rows from which LPs are solved together


class Stop(Enum):
    """Why a recursion ended without a set."""

    TOO_SLOW = auto()  # the closed loop is slower than the level
    DISTURBANCE = auto()  # what pushes the state leaves no room
    OFFSET = auto()  # k0 and the sensor's error alone use up U
    UNBOUNDED = auto()
    LIMIT = auto()  # of the search, which proves nothing


class NoSetError(Exception):
    """The recursion ended without a set. `detail` names the limit, or the states that are unbounded."""

    def __init__(self, cause: Stop, detail: str = "") -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail


class Outer:
    """A shrinking set ``{rows x <= 1}`` of at most `limit` facets. If `mirrored`, a row stands for its negative too."""

    def __init__(self, rows: Array, mirrored: bool, limit: int) -> None:
        self.mirrored, self._limit, self._crowded = mirrored, limit, 300
        self._replace(rows[fold(rows)[0]] if mirrored and len(rows) else rows)

    def room(self) -> int:
        """How many more rows it may take."""
        return self._limit // (1 + self.mirrored) - len(self.rows)

    def full(self) -> NoSetError:
        """The failure of a set that needs too many."""
        return NoSetError(Stop.LIMIT, f"{self._limit:,} facets")

    def within(self, rows: Array) -> "Outer":
        """A copy that is cut by all these rows, needed or not."""
        made = copy.copy(self)
        made._replace(np.vstack([self.rows, rows]))
        made._box = self._enclosing()
        return made

    def _signed(self, rows: Array) -> Array:
        return np.stack([rows, 0.0 - rows], axis=1).reshape(-1, rows.shape[1]) if self.mirrored else rows

    def _replace(self, rows: Array) -> None:
        self.rows, self.scale = rows, axis_scale(rows, np.ones(len(rows)))
        self._model: SupportLP | None = None
        self._modelled = 0  # rows
        self._box: Array | None = None

    def _lp(self) -> SupportLP:
        fresh = self._signed(self.rows[self._modelled :])
        if self._model is None:
            self._model = SupportLP(fresh, np.ones(len(fresh)), self.scale)
        elif len(fresh):
            self._model.add(fresh, np.ones(len(fresh)))
        self._modelled = len(self.rows)
        return self._model

    def _enclosing(self) -> Array:
        """The half-widths of a roomy box around the set, which may be infinite."""
        if self._box is None or not np.isfinite(self._box).all():
            axes = np.eye(self.rows.shape[1])
            reach = self._lp()(axes if self.mirrored else np.vstack([axes, -axes]))
            self._box = 2 * reach.reshape(-1, len(axes)).max(axis=0)
        return self._box

    def _at_once(self, directions: Array, relaxed: Indices | None = None) -> Array | None:
        """The support along many directions, where solving them together is quicker and the set is bounded."""
        dim = self.rows.shape[1]
        if len(self.rows) < _MANY or len(directions) < 3 or dim > 40:
            return None
        if not np.isfinite(box := self._enclosing()).all():
            return None
        A = self._signed(self.rows) * box
        norms, ends = nonzero(np.abs(A).max(axis=1)), np.ones(dim)
        polytope = Polytope.around(np.zeros(dim), A / norms[:, None], 1 / norms, -ends, ends)
        return maxima(directions * box, polytope, relaxed, tight=relaxed is not None).bounds

    def count_cutting(self, candidates: Array) -> int:
        """About how many of the candidates would cut the set; 0 if that cannot be told quickly."""
        reached = self._at_once(candidates)
        return 0 if reached is None else int((reached > _CUTS).sum())

    def cut(self, candidates: Array, beyond: float = _CUTS) -> Array:
        """Intersect with those candidates that the set exceeds by the factor `beyond`, and return them."""
        first, dim, reached = len(self.rows), self.rows.shape[1], self._at_once(candidates)
        # In many dimensions, one new facet seldom makes another one needless.
        all_cut = reached is not None and dim > 4 and beyond == _CUTS
        for row in candidates if reached is None else candidates[reached > beyond]:
            if not all_cut and self._lp().maximize(row).value <= beyond:
                continue
            self.rows = np.vstack([self.rows, row])
            if self.room() < 0:
                raise self.full()
            if np.abs(row * self.scale).max() > 30:  # the set has shrunk, and the LP's tolerance must follow
                self._replace(self.rows)
        newest = self.rows[first:]
        if dim <= 4 and len(self.rows) > self._crowded:  # in few dimensions, most cuts are soon outdone
            self.pruned()
        return newest

    def pruned(self) -> Polyhedron:
        """The set without its redundant rows. One that misses it by less than `_TOUCHES` may stay.

        The LPs cannot tell such a row from one that just cuts, and dropping that would enlarge the set.
        """
        copies = 1 + self.mirrored
        reached = self._at_once(self.rows, copies * np.arange(len(self.rows)))
        # Rows that only touch the set may stand in for each other, so those are dropped one at a time.
        needed = np.zeros(len(self.rows), dtype=bool) if reached is None else reached > 1 + _TOUCHES
        if reached is not None:
            needed = needed[reached > 1 - _TOUCHES]
            self._replace(self.rows[reached > 1 - _TOUCHES])
        for index in np.flatnonzero(~needed).tolist():
            lp = self._lp()
            lp.move(copies * index, 2.0)
            needed[index] = lp.maximize(self.rows[index]).value > _CUTS
            for side in range(copies):
                lp.move(copies * index + side, 1.0 if needed[index] else 2.0)
        self._replace(self.rows[needed])
        self._crowded = 300 + 2 * len(self.rows)
        A = self._signed(self.rows)
        return Polyhedron(A, np.ones(len(A)))


def without_redundancy(S: Polyhedron) -> Polyhedron:
    """``{A x <= 1}`` with only the rows that it needs."""
    return Outer(S.A, False, len(S.A)).pruned()


def pulled_back(rows: Array, room: Array) -> Array:
    """``rows [x; 1] <= room`` as ``A x <= 1``."""
    room = room - rows[:, -1]
    binding = rows[:, :-1].any(axis=1)
    if (room < ROUND_OFF * binding).any():
        raise NoSetError(Stop.DISTURBANCE)
    pulled = rows[binding, :-1] / room[binding, None]
    if np.abs(pulled).max(initial=0.0) > _HUGE:
        raise NoSetError(Stop.DISTURBANCE)
    return pulled


def in_time(spec: Specification, time_limit: float | None, search: Callable[[], Result]) -> Result:
    """What the search returns. If it had to give anything up, that is a certified set or else "unverified"."""
    seconds, result = as_time_limit(time_limit), None
    with working("Searching"), limited(spec.start, seconds) as clock:
        result = search()
    if result is None or (clock.cut_short and not passed(result)):
        return spec.unanswered("unverified", time_remark(seconds, False, "set"))
    if clock.cut_short:
        result = with_remark(result, time_remark(seconds, True, "set"))
    return result._with(seconds=time.perf_counter() - spec.start)
