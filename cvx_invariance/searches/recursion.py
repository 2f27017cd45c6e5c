"""The largest set that a given law contracts: by cutting, or with the plants' spread as a disturbance."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array, largest, nonzero
from .._display import listed, progress
from ..checker import UNSEEN, Excursion, deviations, feedback
from ..plants import Dynamics, spread_over
from ..plants.shapes import Remainder, worst_differences
from ..sets import Convex, Polyhedron, extent, extreme_points, is_bounded, is_mirrored
from ..systems import EIGENVALUE, InputLimits, at_worst, lifted, reach, settling_steps, signal_map, spectral_radius
from .cutting import NoSetError, Outer, Stop, pulled_back

FACETS = 4000  # cuts kept at once, up to 10 states; larger plants get proportionally fewer
VERTICES = 3000  # visited while cutting with the worst plants
_ROUND = 50  # vertices that each round of that counts as, beside its own
_EXTRA_FACETS = 400  # that those cuts may add
_LONG, _AHEAD, _FOLLOWED = 32, 16, 8  # after so many steps, and each doubling, some rows run so many times as far
_FADED = 0.1  # the length of a row, in units of the set, at which it is no longer followed
_DEEPER = 1e-4  # of the level
_SHARE = 0.6  # of the room within the limits that a w above the least may take
_CUT_AT = 0.93  # cuts are made at this share of w, so that they end
_CUTS = 100  # in a round
_BEYOND = 1.001  # times a bound that is assumed of the set, so that round-off cannot break it
_ROUNDS, _LISTINGS = 12, 3


class Cover(Enum):
    """How a set covers the plants: exactly, or as a wider disturbance that is bounded at its vertices or by a box."""

    MAXIMAL = auto()
    VERTICES = auto()
    BOX = auto()


class Found(NamedTuple):
    """A set that is yet to be checked."""

    S: Polyhedron
    how: Cover


class Recursion:
    """The largest S within X on which the law is admissible and has level at most `lam`, for every plant.

    Every method raises `NoSetError` if it finds none.
    """

    def __init__(self, dynamics: Dynamics, limits: InputLimits, law: Array, X: Polyhedron, lam: float) -> None:
        self.dynamics, self.plants = dynamics, dynamics.plants
        self.law, self.lam, self.signals = law, lam, signal_map(law)
        self.error = dynamics.disturbance.input_error(law)
        inputs = self.at_worst(limits.rows)
        if (inputs[:, -1] >= 1).any():
            raise NoSetError(Stop.OFFSET)
        loops = self.plants.members @ self.signals
        self._gap = lam - max(map(spectral_radius, loops))
        if self._gap < -EIGENVALUE:
            raise NoSetError(Stop.TOO_SLOW)
        self.limits = np.vstack([X.A, inputs[:, :-1] / (1 - inputs[:, -1:])])
        centred = all(_is_centred(part) for part, _ in dynamics.disturbance.parts) and not loops[:, :, -1].any()
        self._mirrored = len(self.limits) > 0 and is_mirrored(self.limits) and centred

    def at_worst(self, rows: Array) -> Array:
        """Rows on [x; u; 1] as rows on [x; 1], under the law and the sensor's worst error."""
        return at_worst(rows, self.law, self.error)

    @cached_property
    def listed(self) -> Polyhedron:
        """The set for the listed plants, or for one that fits the data. It holds every other answer."""
        outer = Outer(self.limits, self._mirrored, self._most_facets)
        S = self.close(outer, outer.rows)
        if not is_bounded(S):
            raise NoSetError(Stop.UNBOUNDED, listed(np.array(self.dynamics.definition.states)[np.isinf(extent(S))]))
        return S

    @property
    def _most_facets(self) -> int:
        return FACETS * 10 // max(self.dynamics.n, 10)

    @cached_property
    def _remainder(self) -> Remainder:
        return self.plants.hull.remainder_on(self.law, self.listed, self.error)

    @property
    def uncertain(self) -> bool:
        """Whether the plants that are not listed add anything to the level of `listed`."""
        return not self._remainder.negligible

    def outer(self, rows: Array, limit: int | None = None) -> Outer:
        """A set to be cut for every plant that fits, up to `limit` facets or else the usual limit."""
        return Outer(rows, self._mirrored and not self.dynamics.affine, limit or self._most_facets)

    def close(self, outer: Outer, newest: Array, wider: tuple[Array, Array] | None = None) -> Polyhedron:
        """Push the newest facets through the closed loops, until none cuts.

        `wider` is another plant to use, and the half-widths of a further box in D.
        """
        dynamics = self.dynamics
        plants, spread = self.plants.members, np.zeros(dynamics.n)
        if wider is not None:
            plants, spread = wider[0][None], wider[1]
        loops = plants @ self.signals

        def pushed(rows: Array) -> Array:
            room = np.tile(self.lam - dynamics.disturbance.support(rows) - np.abs(rows) @ spread, len(loops))
            room -= (np.abs(rows @ plants[:, :, dynamics.layout.u]) @ self.error).ravel()
            return pulled_back((rows @ loops).reshape(len(room), -1), room)

        looked = dynamics.n <= 10 or len(loops) > 1
        step = 0
        with progress("Growing the facets", unit="step") as bar:
            while len(newest):
                newest, step = outer.cut(pushed(newest)), step + 1
                if step >= _LONG and step.bit_count() == 1:
                    _run_ahead(newest, pushed, _AHEAD * step, outer.scale)
                if not looked and len(newest) and len(outer.rows) > 4 * dynamics.n:
                    looked = True
                    _look_ahead(outer, newest, pushed)
                bar.update()
        return outer.pruned()

    def maximal(self) -> Found:
        """Cut with the worst plant at each violating vertex: a little too deep, so that the cutting ends."""
        S, visited = self.listed, 0
        if not self.uncertain:
            return Found(S, Cover.MAXIMAL)
        outer = self.outer(S.A, len(S.A) + _EXTRA_FACETS)
        deeper = min(_DEEPER, self._remainder.push.max(), max(self._gap, 0.0) / 10)
        with progress("Cutting with the worst plants", unit="round") as bar:
            while True:
                vertices = self.plants.lp_cost.affordable_vertices(S, VERTICES - _ROUND - visited)
                if vertices is None:
                    raise NoSetError(Stop.LIMIT, "vertices")
                visited += _ROUND + len(vertices)
                pushes = self.dynamics.disturbance.support(S.A)
                bounds = np.full(len(S.A), self.lam + TOLERANCE / 10)
                worst = self.plants.worst_case(S.A, pushes)
                cuts = worst.cuts(lifted(self.law, vertices, self.error), bounds, _EXTRA_FACETS // 4, each_point=1)
                if not cuts.violated:
                    return Found(S, Cover.MAXIMAL)
                room = self.lam - deeper - pushes[cuts.facets]
                S = self.close(outer, outer.cut(pulled_back(self.at_worst(cuts.rows), room)))
                bar.update()


def _is_centred(D: Convex) -> bool:
    """Whether D is exactly its own mirror image."""
    if not isinstance(D, Polyhedron):
        return True
    return bool(D.b.all()) and is_mirrored(D.A / D.b[:, None])


def _run_ahead(rows: Array, pushed: Callable[[Array], Array], steps: int, scale: Array) -> None:
    """Raise at once if the disturbance will use up a row's room. Pushing a few rows costs far less than cutting."""
    for _ in range(steps):
        lengths = np.abs(rows) @ scale
        if lengths.max(initial=0.0) < _FADED:
            return
        rows = pushed(rows[largest(lengths, _FOLLOWED)])


def _look_ahead(outer: Outer, newest: Array, pushed: Callable[[Array], Array]) -> None:
    """Raise at once if the set will need too many facets. A row that cuts at a late step cut at each earlier one."""
    steps, needed, stride = [newest], 0, 1 + outer.room() // len(newest)
    for _ in range(3):
        for _ in range(stride):
            steps.append(pushed(steps[-1]))
        cutting = outer.within(np.vstack(steps[:-1])).count_cutting(steps[-1])
        needed += stride * cutting
        if needed > outer.room():
            raise outer.full()
        if not cutting or (stride := 1 + int(1.5 * (outer.room() - needed) / cutting)) > 2 * len(steps):
            return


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
        """Find the set by a box around the plants, which needs no vertices."""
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
        """Find the set by the worst plants at its vertices, which is tighter than a box."""
        recursion, plants, Z = self._recursion, self._plants, self._box.Z
        n, outputs = plants.layout.n, plants.layout.outputs
        pool = deviations(plants, Z)
        rows = recursion.at_worst(np.concatenate([pool, -pool], axis=1)).reshape(-1, n + 1)
        reached = reach(recursion.listed, rows).reshape(outputs, -1)
        sizes, G = feedback(self._excursion, pool)
        w = self._between(sizes[0], G[0], np.eye(outputs), UNSEEN * reached.max(axis=1))
        order = np.argsort(-(reached / nonzero(w)[:, None]).ravel())
        order = order[(reached > _CUT_AT * w[:, None]).ravel()[order]]
        outer, wider = recursion.outer(recursion.limits), (Z, np.pad(w, (0, n - outputs)))
        recursion.close(outer, outer.rows, wider)
        newest = outer.cut(pulled_back(rows[order], _CUT_AT * w[order // reached.shape[1]]), 1.04)
        probes, listings = rows[:, :-1], 0
        for round_ in range(_ROUNDS):
            S = recursion.close(outer, newest, wider)
            if not round_ and plants.lp_cost.affordable_vertices(S) is None:  # cuts will only add to them
                break
            points = extreme_points(S, probes)
            for _ in range(3):  # the worst plant at a point and its worst point, in turn, are far quicker than a list
                worst, ends, excess = self._worst_at(points, w)
                points = extreme_points(S, worst[:, :-1])
            if excess.max() <= 0:
                vertices, listings = plants.lp_cost.affordable_vertices(S), listings + 1
                if vertices is None or listings > _LISTINGS:
                    break
                worst, ends, excess = self._worst_at(vertices, w)
                if excess.max() <= 0:
                    return Found(S, Cover.VERTICES)
            near = excess > -0.03 * ends
            newest = outer.cut(pulled_back(worst[near], _CUT_AT * ends[near]), 1.02)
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
