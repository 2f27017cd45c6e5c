"""The order of a solve: the main objective, the tie-break, then the check."""

from contextlib import suppress

import numpy as np

from ..certify import TOLERANCE, Question, Result
from ..errors import NumericalError
from .blame import infeasible
from .formulation import Formulation
from .program import Program
from .solvers import SolveError, Solver


def judged(question: Question, form: Formulation, best: float | None = None) -> Result:
    """The checked result for the law that the variables hold."""
    law = form.value()
    if law is None:
        raise SolveError("The solver returned no gain.")
    found = form.check(law)
    if best is not None and found.level > best + TOLERANCE:
        best = None  # the program was fooled, as the printed one is by rounding
    proposition = form.method == "paper" and found.how != "known" and form.plants.D is not None
    return question.judged(law, form.S, found, best_lam=best, _G=form.variable.value if proposition else None)


class Stages:
    """One solve. `chooser` is `program` with the user's objective, or else `program` itself."""

    def __init__(self, question: Question, solver: Solver, program: Program, chooser: Program) -> None:
        self._question, self._solver, self._program, self._chooser = question, solver, program, chooser
        self._form = program.form

    def result(self) -> Result:
        """The answer, whatever the solver does."""
        aim, budget = self._question.goal.aim, self._form.budget
        try:
            result = self._attempt(aim, budget)
            if result.status == "unverified" and result.lam is not None and result.input_use is not None:
                # A solver that is a little inaccurate gets one more try, with that much to spare.
                level, use = max(result.lam - aim, 0.0), max(result.input_use - 1, 0.0)
                if max(level, use) < 1e-3:
                    return self._attempt(aim - 2 * level, budget - 2 * use) or result
            return result
        except (SolveError, NumericalError) as error:
            self._form.variable.value = None
            return self._question.unanswered("unverified", f"{error} Try another solver or method.", self._form.S)

    def _attempt(self, level: float, use: float) -> Result:
        form, solver, goal = self._form, self._solver, self._question.goal
        own_objective = self._chooser is not self._program
        if (goal.lam is not None or own_objective) and self._feasible(level, use):
            if own_objective:
                return judged(self._question, form)
            return self._tie_break("gain", level, min(float(form.use.value) + solver.leeway, use), None)
        solver.accurate = True
        best = self._program.least_level(solver, use)
        if goal.met_by(best):
            return self._tie_break("use", best + solver.leeway, use, best if solver.accurate else None)
        # K = 0 has some level unless something forbids it, so "infeasible" is then the solver's mistake.
        if not solver.accurate or (best == np.inf and not (self._program.constraints or form.plants.ties)):
            raise SolveError(f"{solver.name} did not find the least level accurately.")
        return infeasible(self._question, self._program, solver, best)

    def _feasible(self, level: float, use: float) -> bool:
        try:
            return self._chooser.run(self._solver, "use", level, use)
        except SolveError:
            # Solvers often fail on a program that is infeasible, or barely feasible; the least level will tell.
            if self._program.least_level(self._solver, use) < level - TOLERANCE:
                raise
            return False

    def _tie_break(self, cost: str, level: float, use: float, best: float | None) -> Result:
        first = self._form.variable.value
        with suppress(SolveError):
            if self._chooser.run(self._solver, cost, level, use):
                result = judged(self._question, self._form, best)
                if result and (result.best_lam is not None or best is None):
                    return result
        self._form.variable.value = first
        return judged(self._question, self._form, best)
