"""The working set of a cutting-plane solve: those inequalities, of very many, that some answer has violated."""

from typing import Any

import numpy as np

from ..._arrays import LARGEST, Array, Indices
from ...plants import Dynamics
from ...plants.shapes import FEW, Cuts, WorstListed, worst_pairs
from ...sets import Configuration, Polyhedron
from ...systems import lifted

_VIOLATED = 2e-8  # of a level: a little more than a solver's tolerance
_EACH_VERTEX = 4  # cuts in a round, where each vertex has an input of its own


class WorkingSet:
    """Some of the inequalities ``S Z [s; u; 1] + h_D(S) <= level`` and ``U u <= use``, over vertices s and plants Z.

    The plants are the listed ones or, if `robust`, all. `batch` is how many cuts a round looks for.
    Without U, each vertex has an input of its own, and so gets cuts of its own.

    Attributes
    ----------
    levels : three arrays
        For each cut: its facet of S, its vertex, and that facet's row of ``S Z``.
    inputs : two arrays
        For each cut: its facet of U, and its vertex.
    """

    def __init__(
        self, dynamics: Dynamics, S: Polyhedron | Configuration, U: Polyhedron | None, robust: bool, batch: int
    ) -> None:
        plants, layout = dynamics.plants, dynamics.layout
        self._S, self._batch, self._inputs = S, batch, layout.u
        self._each_vertex = _EACH_VERTEX if U is None else 0
        self._U = np.empty((0, layout.inputs)) if U is None else U.A
        self._pushes = dynamics.disturbance.support(S.A)
        if robust:
            self._worst, first = plants.worst_case(S.A, self._pushes), plants.members[0]
        else:
            self._worst, first = WorstListed(S.A @ plants.hull.stated, self._pushes), plants.hull.stated[0]
        random = np.random.default_rng(0)

        def first_pairs(facets: int) -> tuple[Indices, Indices]:
            pairs = facets * len(S.vertices)
            chosen = np.arange(pairs) if pairs <= FEW else random.integers(pairs, size=FEW // 8)
            return np.divmod(chosen, len(S.vertices))

        facets, vertices = first_pairs(len(S.A))
        self.levels = facets, vertices, S.A[facets] @ first
        self.inputs = first_pairs(len(self._U))
        if len(S.A) * len(S.vertices) > FEW:  # the law with the least squared levels is a good place to start
            signals = lifted(np.zeros((layout.inputs, layout.n + 1)), S.vertices)
            rows = S.A @ plants.rough.Z
            signals[:, layout.u] = -signals @ (np.linalg.pinv(rows[:, layout.u]) @ rows).T
            self._add(*self._cuts(signals, np.zeros(len(S.A)), 0.0))

    @property
    def size(self) -> int:
        """How many cuts it holds."""
        return len(self.levels[0]) + len(self.inputs[0])

    def grow(self, signals: Array, level: Array | float, budget: float) -> bool:
        """Add what is violated most by `signals`, a row [s; u; 1] for each vertex. Returns whether anything is.

        `level` may have an entry per facet, or else be a table or a row with a column per vertex. An input use up to
        `budget` is no violation. Under a sensor, the vertices come once for each corner of the inputs' error.
        """
        (facets, vertices, rows), (limits, corners) = self.levels, self.inputs
        bounds = np.reshape(level, (-1, 1)) if np.ndim(level) < 2 else level
        bounds = bounds + np.zeros((len(self._S.A), 1))
        held = np.broadcast_to(bounds, (len(bounds), len(signals)))[facets, vertices]
        stack = signals.reshape(-1, len(self._S.vertices), signals.shape[1])
        # A new inequality counts as violated if it is worse than all that are held, so a solver's inaccuracy is not.
        excess = ((rows * stack[:, vertices]).sum(axis=2) + self._pushes[facets] - held).max()
        used = (self._U[limits] * stack[:, corners, self._inputs]).sum(axis=2).max(initial=budget)
        levels, inputs = self._cuts(signals, bounds + excess + _VIOLATED, min(used + _VIOLATED, LARGEST))
        if not (levels.violated or inputs.violated):
            return False
        self._add(levels, inputs)
        return True

    def _cuts(self, signals: Array, bounds: Array, use: float) -> tuple[Cuts, Cuts]:
        levels = self._worst.cuts(signals, bounds, self._batch, keep=2 * self._batch, each_point=self._each_vertex)
        return levels, worst_pairs(self._U, signals[:, self._inputs], np.full(len(self._U), use))

    def _add(self, levels: Cuts, inputs: Cuts) -> None:
        count = len(self._S.vertices)
        self.levels = _joined(self.levels, [levels.facets, levels.points % count, levels.rows])
        self.inputs = _joined(self.inputs, [inputs.facets, inputs.points % count])


def _joined(cuts: tuple[Any, ...], more: list[Any]) -> tuple[Any, ...]:
    """Both lists of cuts, without repeats."""
    both = [np.concatenate(pair) for pair in zip(cuts, more, strict=True)]
    first = np.sort(np.unique(np.column_stack(both), axis=0, return_index=True)[1])
    return tuple(part[first] for part in both)


class WorkingSets(WorkingSet):
    """One working set, or none, for each of the plants' `cases`. Their signals come as a stack."""

    def __init__(self, parts: list[WorkingSet | None]) -> None:
        self.parts = parts

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts if part)

    def grow(self, signals: Array, level: Array | float, budget: float) -> bool:
        grown = [part.grow(own, level, budget) for part, own in zip(self.parts, signals, strict=True) if part]
        return any(grown)


def parts_for(working: WorkingSet | None, cases: int) -> list[WorkingSet | None]:
    """The working set of each case, if it has one."""
    return working.parts if isinstance(working, WorkingSets) else [None] * cases
