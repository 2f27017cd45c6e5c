"""Sets for uncertain data, by counting the difference between the plants as a further disturbance w.

That difference grows with the set, so the set is also cut to where it stays within w. Of all w that reproduce
themselves in this way, the one taken leaves the closed loop a share of the room that the least one would.
"""

from functools import cached_property

import numpy as np

from .._arrays import Array, nonzero
from ..evidence import lifted, reach, settling_steps
from ..impulse import UNSEEN, Excursion, deviations, feedback
from ..plants import spread_over
from ..plants.shapes import worst_differences
from ..sets import extent, extreme_points
from .cutting import NoSetError, Stop, pulled_back
from .recursion import Cover, Found, Recursion

_SHARE = 0.6  # of the room within the limits that a w above the least may take
_DEEPER = 0.93  # cuts are made at this share of w, so that they end
_CUTS = 100  # in a round
_BEYOND = 1.001  # times a bound that is assumed of the set, so that round-off cannot break it
_ROUNDS, _LISTINGS = 12, 3


class Widening:
    """The two ways to bound w for one recursion: by a box around the plants, or at the vertices of the set."""

    def __init__(self, recursion: Recursion) -> None:
        dynamics = recursion.dynamics
        self._recursion, self._plants, self._box = recursion, dynamics.plants, dynamics.plants.envelope
        law, lam, S = recursion.law, recursion.lam, recursion.listed
        steps = settling_steps((self._box.Z @ recursion.signals)[:, :-1] / max(lam, 1e-9), extent(S), 1e-4)
        if steps is None:
            raise NoSetError(Stop.DISTURBANCE)
        self._excursion = Excursion(dynamics, self._box.Z, law[None], lam, max(steps, 2))
        high, _, gains = self._excursion.along(np.pad(recursion.limits, ((0, 0), (0, dynamics.m + 1))))
        self._room, self._gains = 1 - high[0], gains[0]

    def _between(self, sizes: Array, G: Array, to_w: Array, most: Array) -> Array:
        """Values s, up to `most`, with ``sizes + G to_w s < s`` wherever s is less than that."""
        if (self._gains @ to_w @ most <= _SHARE * self._room).all():
            return most
        if np.abs(np.linalg.eigvals(G @ to_w)).max() < 1:
            least, more = np.linalg.solve(np.eye(len(G)) - G @ to_w, np.column_stack([sizes, most])).T
            taken = self._gains @ to_w @ np.minimum(least, most)
            for factor in 0.85 ** np.arange(100) if (taken < self._room).all() else ():
                s = np.minimum(least + factor * more, most)
                if (self._gains @ to_w @ s - taken <= _SHARE * (self._room - taken)).all():
                    return np.asarray(s)
        if (self._gains @ to_w @ most < self._room).all():
            return most
        raise NoSetError(Stop.DISTURBANCE)

    @cached_property
    def _box_sizes(self) -> tuple[Array, Array]:
        """The largest magnitudes along the box's axes: on the widest set, and on the one that is wanted."""
        recursion, box, peaks = self._recursion, self._box, self._excursion.along(self._box.axes)
        most = _BEYOND * box.sizes(recursion.law, recursion.listed, recursion.error)
        to_w = box.radius[self._plants.layout.y]
        return most, self._between(_BEYOND * peaks.size[0], _BEYOND * peaks.gains[0], to_w, most)

    def box_is_cheap(self) -> bool:
        """Whether the box takes so little of the room that no other bound could do much better."""
        try:
            most, sizes = self._box_sizes
        except NoSetError:
            return False
        w = (self._box.radius @ sizes)[self._plants.layout.y]
        return bool((sizes == most).all() and (self._gains @ w <= 0.3 * self._room).all())

    def by_box(self) -> Found:
        """It needs no vertices."""
        recursion, box = self._recursion, self._box
        lower, upper = (_BEYOND * end for end in recursion.listed.bounds)
        w = spread_over(recursion.dynamics, recursion.law, (lower, upper))
        outer = recursion.outer(recursion.limits)
        by_corners = np.isfinite(w).all()
        if by_corners:
            outer.cut(np.vstack([np.diag(1 / upper), np.diag(1 / lower)]))
        try:
            sizes = self._box_sizes[1]
        except NoSetError:
            if not (by_corners and (self._gains @ w < self._room).all()):
                raise
        else:
            cutting, w = box.radius.any(axis=0), np.minimum(w, box.radius @ sizes)
            rows = box.axes[cutting]
            outer.cut(pulled_back(recursion.at_worst(np.vstack([rows, -rows])), np.tile(sizes[cutting], 2)))
        return Found(recursion.close(outer, outer.rows, (box.Z, w)), Cover.BOX)

    def by_vertices(self) -> Found:
        """It is tighter, but lists the vertices of the set."""
        recursion, plants, Z = self._recursion, self._plants, self._box.Z
        n, outputs = plants.layout.n, plants.layout.outputs
        pool = deviations(plants, Z)
        rows = recursion.at_worst(np.concatenate([pool, -pool], axis=1)).reshape(-1, n + 1)
        reached = reach(recursion.listed, rows).reshape(outputs, -1)
        sizes, G = feedback(self._excursion, pool)
        w = self._between(sizes[0], G[0], np.eye(outputs), UNSEEN * reached.max(axis=1))
        order = np.argsort(-(reached / nonzero(w)[:, None]).ravel())
        order = order[(reached > _DEEPER * w[:, None]).ravel()[order]]
        outer, wider = recursion.outer(recursion.limits), (Z, np.pad(w, (0, n - outputs)))
        recursion.close(outer, outer.rows, wider)
        newest = outer.cut(pulled_back(rows[order], _DEEPER * w[order // reached.shape[1]]), 1.04)
        probes, listings = rows[:, :-1], 0
        for _ in range(_ROUNDS):
            S = recursion.close(outer, newest, wider)
            points = extreme_points(S, probes)
            for _ in range(3):  # the worst plant at a point and its worst point, in turn, are far quicker than a list
                worst, ends, excess = self._worst_at(points, w)
                points = extreme_points(S, worst[:, :-1])
            if excess.max() <= 0:
                vertices, listings = plants.effort.affordable_vertices(S), listings + 1
                if vertices is None or listings > _LISTINGS:
                    break
                worst, ends, excess = self._worst_at(vertices, w)
                if excess.max() <= 0:
                    return Found(S, Cover.VERTICES)
            near = excess > -0.03 * ends
            newest = outer.cut(pulled_back(worst[near], _DEEPER * ends[near]), 1.02)
        raise NoSetError(Stop.LIMIT, "vertices")

    def _worst_at(self, points: Array, w: Array) -> tuple[Array, Array, Array]:
        """The deviations that come nearest to w at these points, as rows on [x; 1]; their w; and their excess."""
        recursion, ends = self._recursion, np.tile(w, 2)
        worst = worst_differences(self._plants, np.eye(len(w), self._plants.layout.n))
        cuts = worst.cuts(lifted(recursion.law, points, recursion.error), ends, _CUTS, keep=_CUTS, scale=nonzero(ends))
        return recursion.at_worst(cuts.rows), ends[cuts.facets], cuts.excess


def widened(recursion: Recursion, tight: bool) -> Found:
    """A set for every plant. Unless it is to be `tight`, the box is used where it costs little."""
    if not recursion.uncertain:
        return recursion.maximal()
    widening = Widening(recursion)
    if not tight and widening.box_is_cheap():
        return widening.by_box()
    try:
        return widening.by_vertices()
    except NoSetError as failure:
        try:
            return widening.by_box()
        except NoSetError:
            raise failure from None
