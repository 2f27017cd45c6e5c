"""Constraints as numbers, over the columns [law / units, level, use, further variables >= 0]."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import Array, Indices
from ..constraints.containment import shared_rows
from ..constraints.plants import tie_equations
from ..sets import extent
from .task import Task

LEVEL, USE = 0, 1  # counted from the end of the law


class Rows(NamedTuple):
    """``lower <= A z <= upper``. A may have fewer columns than z, or bring new ones."""

    A: Array | scipy.sparse.csr_array
    upper: Array
    lower: Array | None = None


class RowSource:
    """Builds the rows of a method that states them all at once, as `maps_into` does in its dual form."""

    def __init__(self, task: Task) -> None:
        self.task, self.columns = task, task.units.size + 2
        self.rows: list[Rows] = []
        if task.plants.ties:
            rows, weights = tie_equations(task.plants, task.units)
            constants, gains = self._split(rows)
            ends = -(weights * constants[:, : weights.shape[1]]).ravel()
            slopes = np.kron(gains, np.eye(weights.shape[1])) * weights.reshape(-1, 1) * task.units.ravel()
            self.rows.append(Rows(slopes, ends, ends))

    def separate(self, law: Array, level: Array | float, use: float) -> bool:
        """Add to `rows` what the law [K k0] violates, and say whether there was any."""
        return False

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """The parts of rows that act on [x; 1] and on u."""
        n = self.task.plants.n
        return np.column_stack([rows[:, :n], rows[:, -1]]), rows[:, n:-1]

    def variables(self, count: int) -> Indices:
        """The columns of so many further variables."""
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def bound(self, H: Array, M: Array, columns: Indices, weights: Array, offsets: Array | float = 0.0) -> None:
        """Require ``H M [x; u; 1] + offsets <= weights @ z[columns]`` on S: P >= 0, P S = H M, P 1 <= the rest."""
        S, units, n = self.task.S, self.task.units, self.task.plants.n
        (kept, group), (constants, gains), sizes = shared_rows(H, S), self._split(H @ M), extent(S)
        P = self.variables(len(kept) * len(S.A)).reshape(len(kept), len(S.A))
        law = np.arange(units.size).reshape(units.shape)
        equation, (facets, states) = np.arange(len(kept) * n).reshape(-1, n), np.nonzero(S.A)
        inequality = equation.size + np.arange(len(H))[:, None]
        parts = [
            (equation[:, states], P[:, facets], S.A[facets, states] * sizes[states]),
            (equation[:, None], law[:, :n], -gains[kept, :, None] * units[:, :n] * sizes),
            (inequality, P[group], 1.0),
            (inequality[:, :, None], law[:, n:], gains[:, :, None] * units[:, n:]),
            (inequality, columns, -weights),
        ]
        entries = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
        row, column, value = (np.concatenate(each) for each in zip(*entries, strict=True))
        order, count = np.argsort(row, kind="stable"), equation.size + len(H)
        starts = np.searchsorted(row[order], np.arange(count + 1))
        A = scipy.sparse.csr_array((value[order], column[order], starts), (count, self.columns))
        ends = (constants[kept, :n] * sizes).ravel()
        self.rows.append(
            Rows(A, np.append(ends, -constants[:, n] - offsets), np.append(ends, np.full(len(H), -np.inf)))
        )

    def bound_inputs(self) -> None:
        """Require that the input use is at most its column."""
        task, n = self.task, self.task.plants.n
        if len(task.U.A):
            inputs = np.eye(n + task.plants.m + 1)[n:-1]
            self.bound(task.U.A, inputs, np.array([task.units.size + USE]), np.ones((1, 1)))
