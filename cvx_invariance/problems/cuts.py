"""Cutting planes: only those (facet, vertex, plant) inequalities that some gain has violated."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import Array, Indices
from ..evidence import Plants, WorstCase
from ..evidence.worst import lifted
from ..sets import Polyhedron

_VIOLATED = 2e-8
_FIRST = 300  # inequalities to start from


class _Family:
    """Inequalities ``slopes @ vec(law) + constants <= bound[facets]``."""

    def __init__(self, unknowns: int) -> None:
        self.slopes, self.constants, self.facets = (
            np.empty((0, unknowns)),
            np.empty(0),
            np.empty(0, dtype=np.intp),
        )

    def add(self, facets: Indices, gains: Array, points: Array, constants: Array) -> None:
        """Add ``gains[i] @ law @ points[i] + constants[i]`` for each i."""
        slopes = (gains[:, :, None] * points[:, None, :]).reshape(len(facets), self.slopes.shape[1])
        self.slopes, self.facets = np.vstack([self.slopes, slopes]), np.append(self.facets, facets)
        self.constants = np.append(self.constants, constants)

    def constraints(self, law: cp.Expression, bound: cp.Expression) -> list[cp.Constraint]:
        if not self.facets.size:
            return []
        return [
            self.slopes @ cp.vec(law, order="C") + self.constants
            <= (bound[self.facets] if bound.shape else bound)
        ]

    def thresholds(self, law: Array, bound: Array) -> Array:
        """`bound`, raised past the solver's own inaccuracy, so that whatever exceeds it is a new inequality."""
        excess = self.slopes @ law.ravel() + self.constants - bound[self.facets]
        return bound + excess.max(initial=0.0) + _VIOLATED


class Cuts:
    """A growing relaxation of the level and input constraints. With `robust`, every allowed plant counts."""

    def __init__(self, plants: Plants, S: Polyhedron, U: Polyhedron, robust: bool) -> None:
        self._plants, self._S, self._U = plants, S, U
        self._points = np.column_stack([S.vertices, np.ones(len(S.vertices))])
        self._columns = plants.n + plants.affine
        self._pushes = plants.disturbance(S.A)
        self._levels, self._inputs = _Family(plants.m * self._columns), _Family(plants.m * self._columns)
        self._batch = 20 + 4 * plants.m * self._columns
        self.worst = WorstCase(plants, S.A, self._pushes) if robust else None
        random = np.random.default_rng(0)
        for count, add in ((len(S.A), self._add_levels), (len(U.A), self._add_inputs)):
            pairs = count * len(self._points)
            add(*np.divmod(random.choice(pairs, min(pairs, _FIRST), replace=False), len(self._points)))

    def constraints(
        self, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """The inequalities found so far."""
        return self._levels.constraints(law, level) + self._inputs.constraints(law, use)

    def separate(self, law: Array, level: Any, use: float) -> bool:
        """Add the inequalities that the law [K k0] violates most, and say whether there were any."""
        before = len(self._levels.facets) + len(self._inputs.facets)
        variables = law[:, : self._columns]
        if use < np.inf:
            limits = self._inputs.thresholds(variables, np.full(len(self._U.A), use))
            self._add_inputs(*self._worst_pairs(self._U.A @ law, limits))
        limits = self._levels.thresholds(variables, np.broadcast_to(level, len(self._S.A)))
        if self.worst is None:
            self._add_levels(
                *self._worst_pairs(self._S.A @ self._plants.closed_loop(law), limits - self._pushes)
            )
        else:
            self._separate_robustly(self.worst.at(lifted(law, self._S.vertices)), limits)
        return len(self._levels.facets) + len(self._inputs.facets) > before

    def _separate_robustly(self, worst: WorstCase, limits: Array) -> None:
        worst.exceed(limits, self._batch)
        excess = worst.lower - limits[:, None]
        pairs = np.flatnonzero(excess > 0)
        facets, vertices = np.divmod(
            pairs[np.argsort(-excess.flat[pairs])[: 2 * self._batch]], excess.shape[1]
        )
        rows = np.array([worst.row(*pair) for pair in zip(facets, vertices, strict=True)])
        if len(rows):
            self._add_levels(facets, vertices, rows)

    def _worst_pairs(self, rows: Array, limits: Array) -> tuple[Indices, Indices]:
        """The rows that exceed their limit most, each with its worst vertex."""
        blocks = np.array_split(rows, 1 + len(rows) * len(self._points) // 4_000_000)
        vertices = np.concatenate([(block @ self._points.T).argmax(axis=1) for block in blocks])
        excess = (rows * self._points[vertices]).sum(axis=1) - limits
        facets = np.argsort(-excess)[: min(int((excess > 0).sum()), 4 * self._batch)]
        return facets, vertices[facets]

    def _add_levels(self, facets: Indices, vertices: Indices, rows: Array | None = None) -> None:
        rows = self._S.A[facets] @ self._plants.Z if rows is None else rows
        n, points = self._plants.n, self._points[vertices]
        constants = (np.delete(rows, np.s_[n:-1], axis=1) * points).sum(axis=1) + self._pushes[facets]
        self._levels.add(facets, rows[:, n:-1], points[:, : self._columns], constants)

    def _add_inputs(self, facets: Indices, vertices: Indices) -> None:
        self._inputs.add(
            facets, self._U.A[facets], self._points[vertices, : self._columns], np.zeros(len(facets))
        )
