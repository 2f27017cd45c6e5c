"""Cutting planes: only those (facet, vertex, plant) inequalities that some gain has violated."""

from typing import Any

import numpy as np

from .._arrays import Array, Indices
from ..sets import Polyhedron
from ..sets.structure import fold
from ..uncertainty import Plants, WorstCase
from ..uncertainty.worst import lifted

_VIOLATED = 2e-8
_ROWS = 400  # inequalities to start from, and to add in a round


class Family:
    """Inequalities ``slopes @ vec(law) + constants <= bound[facets]``."""

    def __init__(self, unknowns: int) -> None:
        self.slopes, self.constants = np.empty((0, unknowns)), np.empty(0)
        self.facets = self._distinct = np.empty(0, dtype=np.intp)

    def add(self, facets: Indices, gains: Array, points: Array, constants: Array) -> None:
        """Add ``gains[i] @ law @ points[i] + constants[i]`` for each i."""
        if not len(facets):
            return
        slopes = (gains[:, :, None] * points[:, None, :]).reshape(len(facets), -1)
        kept = fold(np.column_stack([np.ones(len(facets)), slopes, constants]))[0]  # symmetric sets give twins
        self._distinct = np.append(self._distinct, len(self.facets) + kept)
        self.slopes, self.facets = np.vstack([self.slopes, slopes]), np.append(self.facets, facets)
        self.constants = np.append(self.constants, constants)

    def distinct(self, units: Array, ends: list[int]) -> tuple[Array, Array]:
        """The inequalities as ``A z <= b``, for a law in `units` and two more columns that hold `ends`."""
        kept = self._distinct
        return np.column_stack([self.slopes[kept] * units, np.tile(ends, (len(kept), 1))]), -self.constants[kept]

    def thresholds(self, law: Array, bound: Array) -> Array:
        """`bound`, raised past the solver's inaccuracy, so that only a new inequality can exceed it."""
        excess = self.slopes @ law.ravel() + self.constants - bound[self.facets]
        return bound + excess.max(initial=0.0) + _VIOLATED


class Cuts:
    """A growing relaxation of the level and input constraints. With `robust`, every allowed plant counts."""

    def __init__(self, plants: Plants, S: Polyhedron, U: Polyhedron, robust: bool) -> None:
        self._plants, self._S, self._U = plants, S, U
        self._points = np.column_stack([S.vertices, np.ones(len(S.vertices))])
        self._columns = plants.n + plants.affine
        self._pushes = plants.disturbance(S.A)
        self.levels, self.inputs = Family(plants.m * self._columns), Family(plants.m * self._columns)
        self._batch = 20 + 4 * plants.m * self._columns
        self.worst = WorstCase(plants, S.A, self._pushes) if robust else None
        self._Z = plants.member if robust else plants.Z
        random = np.random.default_rng(0)
        for count, add in ((len(S.A), self._add_levels), (len(U.A), self._add_inputs)):
            pairs = count * len(self._points)
            add(
                *np.divmod(
                    random.choice(pairs, pairs if pairs <= _ROWS else _ROWS // 8, replace=False), len(self._points)
                )
            )

    def separate(self, law: Array, level: Any, use: float) -> bool:
        """Add the inequalities that the law [K k0] violates most, and say whether there were any."""
        before = len(self.levels.facets) + len(self.inputs.facets)
        variables = law[:, : self._columns]
        if use < np.inf:
            limits = self.inputs.thresholds(variables, np.full(len(self._U.A), use))
            self._add_inputs(*self._worst_pairs(self._U.A @ law, limits))
        limits = self.levels.thresholds(variables, np.broadcast_to(level, len(self._S.A)))
        if self.worst is None:
            self._add_levels(*self._worst_pairs(self._S.A @ self._plants.closed_loop(law), limits - self._pushes))
        else:
            self._separate_robustly(self.worst.at(lifted(law, self._S.vertices)), limits)
        return len(self.levels.facets) + len(self.inputs.facets) > before

    def _separate_robustly(self, worst: WorstCase, limits: Array) -> None:
        worst.exceed(limits, self._batch)
        excess = worst.lower - limits[:, None]
        pairs = np.flatnonzero(excess > 0)
        facets, vertices = np.divmod(pairs[np.argsort(-excess.flat[pairs])[: 2 * self._batch]], excess.shape[1])
        if len(facets):
            self._add_levels(facets, vertices, worst.rows(facets, vertices))

    def _worst_pairs(self, rows: Array, limits: Array) -> tuple[Indices, Indices]:
        """If any row exceeds its limit: the worst rows, each with its worst vertex."""
        blocks = np.array_split(rows, 1 + len(rows) * len(self._points) // 4_000_000)
        vertices = np.concatenate([(block @ self._points.T).argmax(axis=1) for block in blocks])
        excess = (rows * self._points[vertices]).sum(axis=1) - limits
        # Rows that are nearly violated would be next round, and a round costs more than a row.
        facets = np.argsort(-excess)[: min(4 * int((excess > 0).sum()), _ROWS)]
        return facets, vertices[facets]

    def _add_levels(self, facets: Indices, vertices: Indices, rows: Array | None = None) -> None:
        rows = self._S.A[facets] @ self._Z if rows is None else rows
        n, points = self._plants.n, self._points[vertices]
        constants = (np.delete(rows, np.s_[n:-1], axis=1) * points).sum(axis=1) + self._pushes[facets]
        self.levels.add(facets, rows[:, n:-1], points[:, : self._columns], constants)

    def _add_inputs(self, facets: Indices, vertices: Indices) -> None:
        self.inputs.add(facets, self._U.A[facets], self._points[vertices, : self._columns], np.zeros(len(facets)))
