"""The route for plain HiGHS: a method's rows in one model, on which each stage and each cut is a small change."""

import time

import numpy as np
import scipy.sparse

from .._arrays import Array
from ..methods import Solution
from ..methods.rows import LEVEL, USE, Rows, RowSource
from ..sets.highs import DUAL, PRIMAL, Highs, Status
from .formulation import Formulation
from .program import CompiledProgram, Program
from .solvers import LARGE, Solver


class WarmProgram(Program):
    """A program without CVXPY."""

    def __init__(self, form: Formulation, source: RowSource) -> None:
        super().__init__(form)
        self._source, self._size, self._taken, self._last = source, form.task.units.size, 0, ""
        self._highs, self._columns = Highs(), source.columns
        lower = np.append(np.full(self._size, -np.inf), np.zeros(self._columns - self._size))
        self._highs.add_columns(lower, np.full(self._columns, np.inf))

    def _round(self, solver: Solver, cost: str, caps: Array) -> Solution | None:
        start, highs, size, task = time.perf_counter(), self._highs, self._size, self.form.task
        fresh = self._source.rows[self._taken :]
        self._taken += len(fresh)
        if cost == "gain" and self._columns == self._source.columns:
            fresh.append(self._sizing())
        for rows in fresh:
            highs.add_rows(*rows)
        highs.bound(size, np.zeros(2), caps)
        c = np.zeros(self._columns)
        c[{"level": size + LEVEL, "use": size + USE, "gain": slice(self._source.columns, None)}[cost]] = 1.0
        # A new cost leaves the last basis feasible, and new rows leave it optimal.
        large = not self._last and self._columns > LARGE
        highs.set(
            solver="ipm" if large else "simplex", simplex_strategy=PRIMAL if self._last not in ("", cost) else DUAL
        )
        built, self._last = time.perf_counter(), cost
        status = highs.minimize(c)
        solver.compile_seconds += built - start
        solver.solve_seconds += time.perf_counter() - built
        if status != Status.kOptimal:  # no cost can fall below 0
            return None
        z = highs.point()
        law = task.completed(z[:size].reshape(task.units.shape) * task.units)
        return Solution(law, float(z[size + LEVEL]), float(z[size + USE]))

    def _sizing(self) -> Rows:
        """Variables that bound the magnitude of each entry of the law."""
        self._highs.add_columns(np.zeros(self._size), np.full(self._size, np.inf))
        self._columns += self._size
        law, sizes = (
            scipy.sparse.eye_array(self._size, self._columns, k=k, format="csr") for k in (0, self._source.columns)
        )
        return Rows(scipy.sparse.vstack([law - sizes, -law - sizes], format="csr"), np.zeros(2 * self._size))

    def _separate(self, found: Solution, cost: str, level: float, use: float) -> bool:
        # What nothing else depends on need only stay under its cap.
        return self._source.separate(
            found.law, found.level if cost == "level" else level, found.use if cost == "use" else use
        )


def plain_program(form: Formulation, solver: Solver) -> Program:
    """The quickest program for a solve without a user's objective or constraints."""
    start = time.perf_counter()
    source = form.source if solver.plain else None
    solver.compile_seconds += time.perf_counter() - start
    return CompiledProgram(form) if source is None else WarmProgram(form, source)
