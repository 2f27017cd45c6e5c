"""A program that serves every stage of a solve, and its route through CVXPY."""

from collections.abc import Sequence
from typing import cast

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .._display import progress
from ..constraints import explored
from ..methods import Solution
from ..methods.cuts import Cuts
from ..methods.rows import Rows
from ..methods.unknowns import PackedUnknowns
from .formulation import Formulation
from .solvers import SolveError, Solver

_ROUNDS = 1000


class Program:
    """Minimises the "level", the input "use" or the size of the "gain", under caps on the first two."""

    def __init__(self, form: Formulation, constraints: Sequence[cp.Constraint] = ()) -> None:
        self.form, self.constraints = form, list(constraints)

    def fastest(self, solver: Solver, use: float) -> Solution | None:
        """The least level with input use at most `use`."""
        return self.run(solver, "level", np.inf, use)

    def least_level(self, solver: Solver, use: float) -> float:
        """That level alone; inf if there is none."""
        found = self.fastest(solver, use)
        return np.inf if found is None else found.level

    def run(self, solver: Solver, cost: str, level: float, use: float) -> Solution | None:
        """Solve with these caps, which may be infinite. None if that is infeasible."""
        with progress("Cutting planes", unit="round") as bar:
            for _ in range(_ROUNDS):
                found = self._round(solver, cost, np.array([level, use]))
                if found is None or not self._separate(found, cost, level, use):
                    return found
                bar.update()
        raise SolveError(f"The cutting planes did not settle in {_ROUNDS} rounds.")

    def _round(self, solver: Solver, cost: str, caps: Array) -> Solution | None:
        raise NotImplementedError

    def _separate(self, found: Solution, cost: str, level: float, use: float) -> bool:
        raise NotImplementedError


class CompiledProgram(Program):
    """Goes through CVXPY, and takes a user's constraints and `objective`.

    The choice of cost and the caps are parameters, so CVXPY compiles a complete program once. The cost
    "gain", a sum of magnitudes, exists only if `sized`. `level` may be a vector, with an entry per facet.
    """

    def __init__(
        self,
        form: Formulation,
        constraints: Sequence[cp.Constraint] = (),
        objective: cp.Minimize | cp.Maximize | None = None,
        level: cp.Expression | None = None,
        sized: bool = False,
    ) -> None:
        super().__init__(form, constraints)
        unknowns, units, self._objective = form.unknowns, form.task.units, objective
        self._level = unknowns.level if level is None else level
        self._costs, self._sizing = {"level": unknowns.level, "use": unknowns.use}, []
        if sized:
            sizes, scaled = cp.Variable(units.shape), cp.multiply(1 / units, unknowns.law)
            self._costs["gain"], self._sizing = cp.sum(sizes), [scaled <= sizes, -sizes <= scaled]
        self._weights = cp.Parameter(len(self._costs))
        self._switches, self._caps = cp.Parameter(2), cp.Parameter(2)
        self._compiled: cp.Problem | None = None
        self._cuts = cast("Cuts", form.source) if isinstance(unknowns, PackedUnknowns) else None

    def _round(self, solver: Solver, cost: str, caps: Array) -> Solution | None:
        status = solver.run(self._relaxed(self._cuts, cost, caps) if self._cuts else self._complete(cost, caps))
        if status == cp.UNBOUNDED and self._cuts:  # too few cuts to hold the user's objective
            self._cuts = None
            return self._round(solver, cost, caps)
        if status == cp.UNBOUNDED:
            raise SolveError("The objective is unbounded.")
        return None if status == cp.INFEASIBLE else self.form.unknowns.solution(self.form.task)

    def _separate(self, found: Solution, cost: str, level: float, use: float) -> bool:
        # What nothing else depends on need only stay under its cap.
        capped = cost != "level" and self._objective is None and not self.constraints
        used = found.use if cost == "use" and self._objective is None else use
        return self._cuts is not None and self._cuts.separate(found.law, level if capped else self._level.value, used)

    def _relaxed(self, cuts: Cuts, cost: str, caps: Array) -> cp.Problem:
        """The cuts so far. They change every round, so parameters would not pay."""
        unknowns, z, planes = self.form.unknowns, self.form.unknowns.variable, cuts.levels
        both, capped, one_level = np.eye(z.size)[-2:], np.isfinite(caps), self._level is unknowns.level
        parts = [Rows(-both, np.zeros(2)), Rows(both[capped], caps[capped])]
        parts += [rows for rows in (cuts.rows if one_level else cuts.input_rows) if rows.lower is None]
        constraints = [np.vstack([rows.A for rows in parts]) @ z <= np.concatenate([rows.upper for rows in parts])]
        constraints += explored(unknowns.law, self.form.task.plants, units=unknowns.units)
        if not one_level:
            constraints.append(
                planes.slopes * unknowns.units.ravel() @ z[:-2] + planes.constants <= self._level[planes.facets]
            )
        if cost == "gain":
            constraints += self._sizing
        return cp.Problem(self._objective or cp.Minimize(self._costs[cost]), constraints + self.constraints)

    def _complete(self, cost: str, caps: Array) -> cp.Problem:
        self._weights.value = np.array([float(name == cost) for name in self._costs])
        self._switches.value, self._caps.value = np.isfinite(caps).astype(float), np.where(np.isfinite(caps), caps, 1.0)
        if self._compiled is None:
            values = cp.hstack(list(self._costs.values()))
            limits = [cp.multiply(self._switches, values[:2] if self._sizing else values) <= self._caps]
            constraints = [*self.form.complete(self._level), *limits, *self.constraints, *self._sizing]
            self._compiled = cp.Problem(self._objective or cp.Minimize(self._weights @ values), constraints)
        return self._compiled
