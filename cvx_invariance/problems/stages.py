"""The order of a solve: the main objective, the tie-break, then the check."""

from contextlib import suppress

from ..certify import TOLERANCE, Question, Result, detailed
from ..errors import NumericalError
from ..methods import Solution
from ..methods.base import UsersForm
from .blame import infeasible
from .formulation import Formulation
from .program import Program
from .solvers import SolveError, Solver


def judged(question: Question, form: Formulation, solution: Solution, best: float | None = None) -> Result:
    """The checked result for a solver's law, which the variables then hold."""
    form.hold(solution)
    found = form.check(solution.law)
    if best is not None and found.level > best + TOLERANCE:
        best = None  # the program was fooled, as the printed one is by rounding
    result = question.judged(solution.law, form.task.S, found, best_lam=best)
    by_proposition = result and solution.G is not None and found.how != "known" and form.task.D is not None
    return detailed(result, G=solution.G) if by_proposition else result


class Stages:
    """One solve. `chooser` is `program` with the user's objective, or else `program` itself."""

    def __init__(self, question: Question, solver: Solver, program: Program, chooser: Program) -> None:
        self._question, self._solver, self._program, self._chooser = question, solver, program, chooser
        self._form = program.form

    def result(self) -> Result:
        """The answer, whatever the solver does."""
        aim, task = self._question.goal.aim, self._form.task
        try:
            result = self._attempt(aim, task.budget)
            if result.status == "unverified" and result.lam is not None and result.input_use is not None:
                # A solver that is a little inaccurate gets one more try, with that much to spare.
                level, use = max(result.lam - aim, 0.0), max(result.input_use - 1, 0.0)
                if max(level, use) < 1e-3:
                    return self._attempt(aim - 2 * level, task.budget - 2 * use) or result
            return result
        except (SolveError, NumericalError) as error:
            self._form.hold(None)
            return self._question.unanswered("unverified", f"{error} Try another solver or method.", task.S)

    def _attempt(self, level: float, use: float) -> Result:
        form, solver, goal = self._form, self._solver, self._question.goal
        own_objective = self._chooser is not self._program
        if (goal.lam is not None or own_objective) and (first := self._feasible(level, use)):
            if own_objective:
                return judged(self._question, form, first)
            return self._tie_break(first, "gain", level, min(first.use + solver.leeway, use), None)
        solver.accurate = True
        best = self._program.fastest(solver, use)
        if best and goal.met_by(best.level):
            return self._tie_break(
                best, "use", best.level + solver.leeway, use, best.level if solver.accurate else None
            )
        # K = 0 has some level unless something forbids it, so "infeasible" is then the solver's mistake.
        forbidden = self._program.constraints or form.task.plants.ties or isinstance(form.method, UsersForm)
        if not solver.accurate or (best is None and not forbidden):
            raise SolveError(f"{solver.name} did not find the least level accurately.")
        return infeasible(self._question, self._program, solver, best)

    def _feasible(self, level: float, use: float) -> Solution | None:
        try:
            return self._chooser.run(self._solver, "use", level, use)
        except SolveError:
            # Solvers often fail on a program that is infeasible, or barely feasible; the least level will tell.
            if self._program.least_level(self._solver, use) < level - TOLERANCE:
                raise
            return None

    def _tie_break(self, first: Solution, cost: str, level: float, use: float, best: float | None) -> Result:
        with suppress(SolveError):
            if second := self._chooser.run(self._solver, cost, level, use):
                result = judged(self._question, self._form, second, best)
                if result and (result.best_lam is not None or best is None):
                    return result
        return judged(self._question, self._form, first, best)
