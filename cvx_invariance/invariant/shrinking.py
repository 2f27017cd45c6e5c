"""The recursion S ← X ∩ Pre(S), which reaches an invariant set, or bounds them all."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array
from ..sets import checked_hull, convex_hull, thinned
from .predecessors import Cutting, Predecessors

_STEPS = 3000
_WORK = 150_000  # facets over all steps of one recursion, in three states; a count, so that every run is the same
_FACETS = {1: 2, 2: 400, 3: 800, 4: 600}  # past which the rounding gets coarser
_COUPLED_FACETS = _FACETS | {3: 100}  # the same where each facet has worst plants of its own, which costs far more
_QUICK = Cutting(proven=False)  # an outer iterate needs no more, and the checker judges an inner one
_OUTWARD = 1 + 3e-8  # covers what a checked list of vertices may fall short by


def facets_around(points: Array, centre: Array) -> Array:
    """The hull of the points, as ``{rows (x - centre) <= 1}``."""
    even, sizes, axes = np.linalg.svd((points - centre) / np.ptp(points, axis=0), full_matrices=False)
    return np.asarray(checked_hull(even)[0] / sizes @ axes / np.ptp(points, axis=0))


def log_volume_of(points: Array) -> float:
    """That of their hull."""
    widths = np.ptp(points, axis=0)
    share = convex_hull((points - points[0]) / widths).volume if len(widths) > 1 else 1.0
    return float(np.log(widths).sum() + np.log(share))


class End(Enum):
    """How a recursion of sets ended."""

    EMPTY = auto()  # which is a proof
    FLAT = auto()
    LIMIT = auto()
    SETTLED = auto()
    SLOW = auto()


class Iterate(NamedTuple):
    """The set ``{rows (x - centre) <= 1}``, and points whose hull lies in it and nearly fills it."""

    points: Array
    rows: Array
    centre: Array


class Shrinking:
    """The iterates from the hull of `start`. They contract about `centre`, or else about their own middle.

    Each is rounded outwards by dropping facets, which would otherwise multiply. With `inner`, the level is below `lam`
    by three times the rounding, and the iterates become invariant at `lam` after finitely many steps. Without, each
    holds every set in X that any law contracts at `lam`.

    Attributes
    ----------
    rounding : float
        The share by which an iterate may be rounded. It grows if that leaves too many facets.
    ended : End or None
        Set once the iterates run out.
    """

    def __init__(
        self,
        pre: Predecessors,
        start: Array,
        centre: Array | None,
        lam: float,
        rounding: float,
        inner: bool = False,
        cutting: Cutting = _QUICK,
    ) -> None:
        self._pre, self._start, self._centre, self._lam, self.rounding = pre, start, centre, lam, rounding
        self._inner, self._cutting = inner, cutting
        self.ended: End | None = None

    def __iter__(self) -> Iterator[Iterate]:
        points, work, n = self._start, 0.0, self._start.shape[1]
        most_facets = (_COUPLED_FACETS if self._pre.coupled else _FACETS)[n]
        for step in range(_STEPS):
            rows = facets_around(points, points.mean(axis=0))
            centre = points.mean(axis=0) if self._centre is None else self._centre
            if (room := 1 - rows @ (centre - points.mean(axis=0))).min() < TOLERANCE:
                self.ended = End.FLAT
                return
            rows /= room[:, None]
            if len(rows) > 60 or self._inner:
                while len(kept := thinned(rows * np.ptp(points, axis=0), self.rounding)) > most_facets:
                    self.rounding *= 1.3
                rows = rows[kept]
            if step:
                yield Iterate(points, rows, centre)
            work += len(rows) * (8 if self._pre.uncertain else 1) * (6 if n > 3 else 1)
            if work > _WORK:
                break
            level = self._lam * (1 - 3 * self.rounding if self._inner else _OUTWARD)
            found = self._pre.corners(rows, level + rows @ centre, self.rounding / 2, self._cutting)
            if found is None or not len(found):
                self.ended = End.FLAT if found is None else End.EMPTY
                return
            points = found
        self.ended = End.LIMIT
