"""One compiled program that serves every stage of a solve."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from .._display import progress
from .formulation import Formulation
from .solvers import Solver, SolverFailed

_ROUNDS = 1000
_COSTS = ("level", "use", "gain")


class Program:
    """Minimise one of several costs, or a given `objective`, under caps on the level and the input use.

    The choice of cost and the caps are parameters, so CVXPY compiles only when cuts are added. The cost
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
        self.form, self.constraints, self._objective, self._sized = form, list(constraints), objective, sized
        self._level = form.level if level is None else level
        self._weights = cp.Parameter(2 + sized)
        self._switches, self._caps = cp.Parameter(2), cp.Parameter(2)
        self._problem: cp.Problem | None = None
        self._lazy = form.cuts is not None

    def least_level(self, solver: Solver, use: float) -> float:
        """The least level with input use at most `use`; inf if there is none."""
        return float(self.form.level.value) if self.run(solver, "level", np.inf, use) else np.inf

    def run(self, solver: Solver, cost: str, level: float, use: float) -> bool:
        """Solve with these caps, which may be infinite. False if that is infeasible."""
        form, caps = self.form, np.array([level, use])
        self._weights.value = np.eye(self._weights.size)[_COSTS.index(cost)]
        self._switches.value, self._caps.value = (
            1.0 * np.isfinite(caps),
            np.where(np.isfinite(caps), caps, 1.0),
        )
        with progress("Cutting planes", unit="round") as bar:
            for _ in range(_ROUNDS):
                status = solver.run(self._built())
                if status == cp.UNBOUNDED and self._lazy:  # too few cuts to hold the user's objective
                    self._lazy, self._problem = False, None
                    continue
                if status == cp.UNBOUNDED:
                    raise SolverFailed("The objective is unbounded.")
                law = form.value()
                if status == cp.INFEASIBLE or law is None:
                    return False
                # What nothing else depends on need only stay under its cap.
                capped = cost != "level" and self._objective is None and not self.constraints
                used = float(form.use.value) if cost == "use" and self._objective is None else use
                if not (
                    self._lazy
                    and form.cuts
                    and form.cuts.separate(law, level if capped else self._level.value, used)
                ):
                    return True
                self._problem = None
                bar.update()
        raise SolverFailed(f"The cutting planes did not settle in {_ROUNDS} rounds.")

    def _built(self) -> cp.Problem:
        if self._problem is None:
            form = self.form
            costs = cp.hstack([form.level, form.use])
            constraints = form.relaxed(self._level) if self._lazy else form.complete(self._level)
            constraints += [cp.multiply(self._switches, costs) <= self._caps, *self.constraints]
            if self._sized:
                sizes = cp.Variable(form.scaled.shape)
                constraints += [form.scaled <= sizes, -sizes <= form.scaled]
                costs = cp.hstack([costs, cp.sum(sizes)])
            self._problem = cp.Problem(self._objective or cp.Minimize(self._weights @ costs), constraints)
        return self._problem
