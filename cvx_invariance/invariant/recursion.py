"""The largest set that a given law contracts, by cutting away what leaves it."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import TOLERANCE, Array, largest
from .._display import listed, progress
from ..evidence import EIGENVALUE, InputLimits, at_worst, lifted, signal_map, spectral_radius
from ..plants import Dynamics
from ..plants.shapes import Remainder
from ..sets import Convex, Polyhedron, extent, is_bounded, is_mirrored
from .cutting import NoSetError, Outer, Stop, pulled_back

FACETS = 4000  # cuts kept at once, up to 10 states; larger plants get proportionally fewer
VERTICES = 3000  # visited while cutting with the worst plants
_ROUND = 50  # vertices that each round of that counts as, beside its own
_EXTRA_FACETS = 400  # that those cuts may add
_LONG, _AHEAD, _FOLLOWED = 32, 16, 8  # after so many steps, and each doubling, some rows run so many times as far
_FADED = 0.1  # the length of a row, in units of the set, at which it is no longer followed
_DEEPER = 1e-4  # of the level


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
            raise NoSetError(Stop.UNBOUNDED, listed(np.array(self.dynamics.frame.states)[np.isinf(extent(S))]))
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
                vertices = self.plants.effort.affordable_vertices(S, VERTICES - _ROUND - visited)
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
