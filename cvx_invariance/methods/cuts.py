"""Cutting planes: only those (facet, vertex, plant) inequalities that some gain has violated."""

import numpy as np

from .._arrays import Array, Indices
from ..sets.structure import fold
from ..uncertainty import WorstCase, lifted, signal_map
from .rows import LEVEL, USE, Rows, RowSource
from .task import Task

_VIOLATED = 2e-8
_ROWS = 400  # inequalities to start from, and to add in a round


class Planes:
    """Inequalities ``slopes @ vec(law) + constants <= bound[facets]``."""

    def __init__(self, unknowns: int) -> None:
        self.slopes, self.constants, self.facets = np.empty((0, unknowns)), np.empty(0), np.empty(0, dtype=np.intp)

    def thresholds(self, law: Array, bound: Array) -> Array:
        """`bound`, raised past the solver's inaccuracy, so that only a new inequality can exceed it."""
        excess = self.slopes @ law.ravel() + self.constants - bound[self.facets]
        return np.asarray(bound + excess.max(initial=0.0) + _VIOLATED)


class Cuts(RowSource):
    """A growing relaxation of the level and input constraints, for the listed plants or else for the `worst`."""

    def __init__(self, task: Task, worst: WorstCase | None) -> None:
        super().__init__(task)
        plants, S = task.plants, task.S
        self._points, self._pushes = np.column_stack([S.vertices, np.ones(len(S.vertices))]), plants.disturbance(S.A)
        self.levels, self.inputs = Planes(task.units.size), Planes(task.units.size)
        self._worst, self._batch = worst, 20 + 4 * task.units.size
        self._listed = plants.members if len(plants.members) else (plants.member if worst else plants.Z)[None]
        self.input_rows = list(self.rows)  # all but those of the levels
        random = np.random.default_rng(0)

        def some_pairs(facets: int) -> tuple[Indices, Indices]:
            pairs = facets * len(self._points)
            chosen = np.arange(pairs) if pairs <= _ROWS else random.integers(pairs, size=_ROWS // 8)
            return np.divmod(chosen, len(self._points))

        facets, vertices = some_pairs(len(S.A))
        self._add_levels(facets, vertices, S.A[facets] @ self._listed[0])
        self._add_inputs(*some_pairs(len(task.U.A)))

    def separate(self, law: Array, level: Array | float, use: float) -> bool:
        """Add the inequalities that the law [K k0] violates most, and say whether there were any."""
        task, before = self.task, len(self.rows)
        variables = law[:, : task.units.shape[1]]
        if use < np.inf:
            limits = self.inputs.thresholds(variables, np.full(len(task.U.A), use))
            self._add_inputs(*self._worst_pairs(task.U.A @ law, limits))
        limits = self.levels.thresholds(variables, np.broadcast_to(level, len(task.S.A)))
        if self._worst is not None:
            self._separate_robustly(self._worst.at(lifted(law, task.S.vertices)), limits)
            return len(self.rows) > before
        rows = (task.S.A @ self._listed).reshape(-1, self._listed.shape[2])
        chosen, vertices = self._worst_pairs(rows @ signal_map(law), np.tile(limits - self._pushes, len(self._listed)))
        self._add_levels(chosen % len(task.S.A), vertices, rows[chosen])
        return len(self.rows) > before

    def _separate_robustly(self, worst: WorstCase, limits: Array) -> None:
        worst.exceed(limits, self._batch)
        excess = worst.lower - limits[:, None]
        pairs = np.flatnonzero(excess > 0)
        facets, vertices = np.divmod(pairs[np.argsort(-excess.flat[pairs])[: 2 * self._batch]], excess.shape[1])
        if len(facets):
            self._add_levels(facets, vertices, worst.rows(facets, vertices))

    def _worst_pairs(self, rows: Array, limits: Array) -> tuple[Indices, Indices]:
        """If any row exceeds its limit: the worst rows, each with its worst vertex."""
        blocks = np.array_split(rows, 1 + len(rows) * len(self._points) // 100_000)
        vertices = np.concatenate([(block @ self._points.T).argmax(axis=1) for block in blocks])
        excess = (rows * self._points[vertices]).sum(axis=1) - limits
        # Rows that are nearly violated would be next round, and a round costs more than a row.
        facets = np.argsort(-excess)[: min(4 * int((excess > 0).sum()), 3 * self._batch, _ROWS)]
        return facets, vertices[facets]

    def _add_levels(self, facets: Indices, vertices: Indices, rows: Array) -> None:
        constants, gains = self._split(rows)
        constants = (constants * self._points[vertices]).sum(axis=1) + self._pushes[facets]
        self._add(self.levels, LEVEL, facets, vertices, gains, constants)

    def _add_inputs(self, facets: Indices, vertices: Indices) -> None:
        if self._add(self.inputs, USE, facets, vertices, self.task.U.A[facets], np.zeros(len(facets))):
            self.input_rows.append(self.rows[-1])

    def _add(
        self, planes: Planes, column: int, facets: Indices, vertices: Indices, gains: Array, constants: Array
    ) -> bool:
        """Add ``gains[i] @ law @ vertices[i] + constants[i] <= z[column]`` for each i, if there is any."""
        if not len(facets):
            return False
        units = self.task.units
        slopes = (gains[:, :, None] * self._points[vertices, None, : units.shape[1]]).reshape(len(facets), -1)
        planes.slopes, planes.facets = np.vstack([planes.slopes, slopes]), np.append(planes.facets, facets)
        planes.constants = np.append(planes.constants, constants)
        kept = fold(np.column_stack([np.ones(len(facets)), slopes, constants]))[0]  # symmetric sets give twins
        A = np.zeros((len(kept), self.columns))
        A[:, : units.size], A[:, units.size + column] = slopes[kept] * units.ravel(), -1.0
        self.rows.append(Rows(A, -constants[kept]))
        return True
