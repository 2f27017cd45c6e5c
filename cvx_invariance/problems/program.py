"""One compiled program that serves every stage of a solve."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .._display import progress
from .formulation import Formulation
from .solvers import SolveError, Solver

_ROUNDS = 1000


class Program:
    """Minimise one of several costs, or a given `objective`, under caps on the level and the input use.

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
        self.form, self.constraints, self._objective = form, list(constraints), objective
        self._level = form.level if level is None else level
        self._costs, self._sizing = {"level": form.level, "use": form.use}, []
        if sized:
            sizes, scaled = cp.Variable(form.units.shape), cp.multiply(1 / form.units, form.law)
            self._costs["gain"], self._sizing = cp.sum(sizes), [scaled <= sizes, -sizes <= scaled]
        self._weights = cp.Parameter(len(self._costs))
        self._switches, self._caps = cp.Parameter(2), cp.Parameter(2)
        self._compiled: cp.Problem | None = None
        self._cuts = form.cuts

    def least_level(self, solver: Solver, use: float) -> float:
        """The least level with input use at most `use`; inf if there is none."""
        return float(self.form.level.value) if self.run(solver, "level", np.inf, use) else np.inf

    def run(self, solver: Solver, cost: str, level: float, use: float) -> bool:
        """Solve with these caps, which may be infinite. False if that is infeasible."""
        form = self.form
        with progress("Cutting planes", unit="round") as bar:
            for _ in range(_ROUNDS):
                status = solver.run(self._for(cost, np.array([level, use])))
                if status == cp.UNBOUNDED and self._cuts:  # too few cuts to hold the user's objective
                    self._cuts = None
                    continue
                if status == cp.UNBOUNDED:
                    raise SolveError("The objective is unbounded.")
                law = form.value()
                if status == cp.INFEASIBLE or law is None:
                    return False
                # What nothing else depends on need only stay under its cap.
                capped = cost != "level" and self._objective is None and not self.constraints
                used = float(form.use.value) if cost == "use" and self._objective is None else use
                if not (self._cuts and self._cuts.separate(law, level if capped else self._level.value, used)):
                    return True
                bar.update()
        raise SolveError(f"The cutting planes did not settle in {_ROUNDS} rounds.")

    def _for(self, cost: str, caps: Array) -> cp.Problem:
        """The problem for this stage. With cuts it changes every round, so parameters would not pay."""
        form, costs = self.form, self._costs
        if self._cuts:
            constraints = form.relaxed(self._cuts, self._level, caps) + self._sizing * (cost == "gain")
            return cp.Problem(self._objective or cp.Minimize(costs[cost]), constraints + self.constraints)
        self._weights.value = 1.0 * (np.array(list(costs)) == cost)
        self._switches.value, self._caps.value = 1.0 * np.isfinite(caps), np.where(np.isfinite(caps), caps, 1.0)
        if self._compiled is None:
            values = cp.hstack(list(costs.values()))
            limits = [cp.multiply(self._switches, values[:2] if self._sizing else values) <= self._caps]
            constraints = [*form.complete(self._level), *limits, *self.constraints, *self._sizing]
            self._compiled = cp.Problem(self._objective or cp.Minimize(self._weights @ values), constraints)
        return self._compiled
