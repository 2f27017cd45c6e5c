"""A set that shrinks as it is cut."""

import numpy as np

from .._arrays import Array
from ..sets import Polyhedron
from ..sets.lp import SupportLP, axis_scale
from ..sets.structure import fold

_CUTS = 1 + 1e-9


class NoSetError(Exception):
    """The recursion ended without a set. `cause` is "shrinks", "disturbance", "input", "unbounded" or "limit"."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail


class Outer:
    """A shrinking set ``{rows x <= 1}``. If `mirrored`, each row stands for its negative too."""

    def __init__(self, rows: Array, mirrored: bool, limit: int) -> None:
        self.mirrored, self._limit = mirrored, limit
        self.rows = rows[fold(rows)[0]] if mirrored and len(rows) else rows
        self._crowded = 300
        self._rebuild()

    def _signed(self, rows: Array) -> Array:
        return np.stack([rows, 0.0 - rows], axis=1).reshape(-1, rows.shape[1]) if self.mirrored else rows

    def _rebuild(self) -> None:
        A = self._signed(self.rows)
        self._scale = axis_scale(A, np.ones(len(A)))
        self._lp = SupportLP(A, np.ones(len(A)), self._scale)

    def cut(self, candidates: Array, beyond: float = _CUTS) -> Array:
        """Intersect with those candidates that the set exceeds by the factor `beyond`, and return them."""
        first = len(self.rows)
        for row in candidates:
            if self._lp.maximize(row).value <= beyond:
                continue
            self.rows = np.vstack([self.rows, row])
            if len(self.rows) * (1 + self.mirrored) > self._limit:
                raise NoSetError("limit", f"{self._limit:,} facets")
            if np.abs(row * self._scale).max() > 30:  # the set has shrunk, and the LP's tolerance must follow
                self._rebuild()
            else:
                self._lp.add(self._signed(row[None]), np.ones(1 + self.mirrored))
        newest = self.rows[first:]
        if self.rows.shape[1] <= 4 and len(self.rows) > self._crowded:  # in few dimensions, most cuts are soon outdone
            self.pruned()
        return newest

    def pruned(self) -> Polyhedron:
        """The set without its redundant rows."""
        needed, copies = np.ones(len(self.rows), dtype=bool), 1 + self.mirrored
        for index, row in enumerate(self.rows):
            self._lp.move(copies * index, 2.0)
            needed[index] = self._lp.maximize(row).value > _CUTS
            for copy in range(copies):
                self._lp.move(copies * index + copy, 1.0 if needed[index] else 2.0)
        self.rows = self.rows[needed]
        self._crowded = 300 + 2 * len(self.rows)
        self._rebuild()
        A = self._signed(self.rows)
        return Polyhedron(A, np.ones(len(A)))


def without_redundancy(S: Polyhedron) -> Polyhedron:
    """``{A x <= 1}`` with only the rows that it needs."""
    return Outer(S.A, False, len(S.A)).pruned()


def pulled_back(rows: Array, room: Array) -> Array:
    """``rows [x; 1] <= room`` as ``A x <= 1``."""
    room = room - rows[:, -1]
    binding = rows[:, :-1].any(axis=1)
    if (room < 1e-12 * binding).any():
        raise NoSetError("disturbance")
    pulled = rows[binding, :-1] / room[binding, None]
    if np.abs(pulled).max(initial=0.0) > 1e100:
        raise NoSetError("disturbance")
    return pulled
