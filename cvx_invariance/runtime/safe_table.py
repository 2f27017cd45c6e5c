"""A table of inequalities that stands in for the filter's search over the plants, and its proof."""

from contextlib import suppress

import numpy as np

from .._arrays import TOLERANCE, Array, Mask
from ..checker import MARGIN, Law, SafeInputs, VertexLaw
from ..errors import InputError, NumericalError
from ..sets import Polyhedron, extent, is_bounded, needed_rows, support, vertices_within

_HAIR = 1e-9  # of a level: what a vertex law's own inputs are left, so that round-off cannot close their interval
_DEPTH = 0.003  # of what the inputs can do: how much too deep a cut goes at first, so that the cuts end
_ROUNDS = 25
_ROWS = 200  # cuts that may be added before they go twice as deep
_VERTICES, _PAIRS = 400_000, 40_000_000  # of one round; and those times the facets of S
_CANDIDATES = 4000  # cuts that are looked at in a round


class SafeTable:
    """Rows G such that ``G [z; u; 1] <= 0`` with z in S proves that u is within its limits and the next state in S.

    For a vertex law, the rows also hold at each of its vertices with its input. By convexity they then leave an input
    at every state in S, so the law itself is not needed. `sizes` has a typical size for each entry of [z; u; 1].
    """

    def __init__(self, safe: SafeInputs, law: Law, sizes: Array) -> None:
        self._safe, self._sizes = safe, sizes
        self._own = np.empty((0, len(sizes)))  # the vertex law's [z; u; 1]
        if isinstance(law, VertexLaw):
            self._own = law.signals()
            self._own[:, safe.dynamics.layout.z] += safe.centre
        self._limits = self._backed_off(safe.inputs, 0.0)

    def rows(self) -> Array:
        """The table. Raises `InputError` if none can be proven."""
        safe = self._safe
        rows = self._for_all_plants() if safe.uncertain.any() else self._backed_off(safe.rows, 2 * MARGIN)
        scale = self._sizes[:-1]
        rows = np.vstack([rows, self._limits, safe.states])
        A, b = needed_rows(rows[:, :-1] * scale, -rows[:, -1])
        rows = np.column_stack([A / scale, -b])
        return rows[rows[:, safe.dynamics.layout.u].any(axis=1) | ~self._implied_by_S(rows)]

    def _implied_by_S(self, rows: Array) -> Mask:
        safe = self._safe
        on_z = rows[:, safe.dynamics.layout.z]
        return np.asarray(support(safe.S, on_z) + on_z @ safe.centre + rows[:, -1] <= TOLERANCE)

    def _backed_off(self, rows: Array, depth: Array | float) -> Array:
        """The rows, made stricter by `depth` as far as the vertex law's own inputs allow."""
        slack = -(rows @ self._own.T).max(axis=1, initial=-np.inf)
        if (slack < -2 * TOLERANCE).any():
            raise InputError(
                "This law is not linear, and no table was found that leaves an input at every state in S. "
                "Export a result of find_set or design."
            )
        return rows + np.outer(np.minimum(depth, slack - _HAIR), np.eye(rows.shape[1])[-1])

    def _region(self, rows: Array) -> Polyhedron:
        """The [z; u] with z in S that meet these rows and the limits, in units of their sizes."""
        rows = np.vstack([rows, self._limits, self._safe.states])
        return Polyhedron(rows[:, :-1] * self._sizes[:-1], -rows[:, -1])

    def _for_all_plants(self) -> Array:
        safe, plants = self._safe, self._safe.plants
        region = self._region(self._backed_off(safe.rows, 0.0))  # it holds every safe pair
        if not is_bounded(region):
            raise InputError("For noisy or rounded data, the filter can be exported only if U is bounded.")
        remainder = plants.hull.remainder(safe.H, np.append(extent(region), 1.0) * self._sizes)
        if remainder.negligible:
            return self._widened(plants.hull.anchors, remainder.push)
        with suppress(NumericalError):
            if (rows := self._by_cuts()) is not None:
                return rows
        box = plants.envelope
        axes = np.vstack([box.axes, -box.axes])
        reached = support(region, axes[:, :-1] * self._sizes[:-1]) + axes[:, -1]
        return self._widened(box.Z[None], box.push(safe.H, reached.reshape(2, -1).max(axis=0)))

    def _widened(self, stack: Array, push: Array) -> Array:
        """The rows of these plants with a wider disturbance, which adds `push` to each facet."""
        safe, constant = self._safe, np.eye(len(self._sizes))[-1]
        rows = (safe.H @ stack + np.outer(push - safe.room, constant))[:, safe.uncertain].reshape(-1, len(constant))
        return self._backed_off(np.vstack([rows, safe.rows]), 2 * MARGIN)

    def _by_cuts(self) -> Array | None:
        """Cut off each vertex from which some plant leaves S, until there is none; None if there are too many.

        The next state's level is convex in [z; u], so the vertices of the last round are the proof.
        """
        safe, dynamics, sizes = self._safe, self._safe.dynamics, self._sizes
        H, pushed, inputs = safe.H[safe.uncertain], dynamics.disturbance.support, dynamics.layout.u
        worst = dynamics.plants.worst_case(H, -safe.room[safe.uncertain])
        widths = np.abs(1 - (pushed(H) + pushed(-H)) / 2)  # of a level: what D leaves
        bound = -2 * MARGIN
        if len(self._own):
            bound = max(bound, worst.at(self._own).maxima(each_facet=False).max() + 4 * _HAIR)
        rows, added = self._backed_off(safe.rows, 3 * MARGIN), 0
        for _ in range(_ROUNDS):
            vertices = vertices_within(self._region(rows), min(_VERTICES, _PAIRS // len(safe.H)))
            if vertices is None or not len(vertices) or bound > 2 * TOLERANCE:
                return None
            points = np.column_stack([vertices, np.ones(len(vertices))]) * sizes
            cuts = worst.cuts(points, np.full(safe.uncertain.sum(), bound), _CANDIDATES, each_point=1)
            rows = rows[[(points @ row).max() > -TOLERANCE for row in rows]]
            if not cuts.violated:
                return rows if worst.upper.max() <= bound + MARGIN else None
            fresh, at = cuts.rows[:_CANDIDATES], points[cuts.points[:_CANDIDATES]]
            facets = cuts.facets[:_CANDIDATES]
            fresh[:, -1] -= safe.room[safe.uncertain][facets]
            # Inputs that could cross S many times over are used only as far as S has room.
            effects = np.minimum(np.abs(fresh[:, inputs]) @ sizes[inputs], widths[facets])
            fresh = self._backed_off(fresh, np.maximum(_DEPTH * 2 ** (added / _ROWS) * effects, 3 * MARGIN))
            fresh = _few_that_cut_all(fresh, at)
            rows, added = np.vstack([rows, fresh]), added + len(fresh)
        return None


def _few_that_cut_all(rows: Array, points: Array) -> Array:
    """Each row cuts off its own point. Going through them in order, it keeps those whose point is still there."""
    there, kept = np.ones(len(points), dtype=bool), []
    while there.any():
        kept.append(int(there.argmax()))
        there &= points @ rows[kept[-1]] <= 0
        there[kept[-1]] = False
    return rows[kept]
