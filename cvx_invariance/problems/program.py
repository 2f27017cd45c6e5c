"""A formulation as CVXPY problems, the one loop that solves them, and the laws that the set searches ask of it."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Self, TypeAlias

import cvxpy as cp
import numpy as np

from .._display import progress
from ..checker import Law
from ..plants import Dynamics
from ..sets import Polyhedron
from ..systems import InputLimits
from .methods import Formulation, ScaledSpecification, Unknown, chosen
from .solvers import SolveError, Solver, UnboundedError

Objective: TypeAlias = cp.Minimize | cp.Maximize
_ROUNDS = 1000
# Rounds that left the optimum as it was. It then lies on a wide face, whose vertices may never all be cut off.
_STALLED = 2
_LEEWAY = 1e-8  # of a level: ten times HiGHS's tolerance


class Program:
    """Minimises the level; or, with the level at most `lam`, the input use. A tie-break then minimises a second cost.

    Both stages are one problem, so that CVXPY compiles it once: the parameter `tie_break` turns on the second cost, and
    holds the first at its optimum. `given` tells whether the level was given, and so is the parameter's name.
    """

    def __init__(self, form: Formulation, given: bool = False) -> None:
        self.form, self.objective, self.constraints = form, None, list[cp.Constraint]()
        self.lam = cp.Parameter(nonneg=True, name="lam" if given else "lam_asked")
        free_level = cp.Variable(nonneg=True, name="level" if given else "lam")
        self.level = self._levels = self.lam if form.objective else free_level
        self.use = cp.Variable(nonneg=True, name="scale" if form.objective else "input_use")
        self._tie_break = cp.Parameter(nonneg=True, value=0.0, name="tie_break")
        self._optimum = cp.Parameter(value=1.0, name="optimum")
        self._peak = cp.Parameter(nonneg=True, value=form.scaled.peak, name="peak")
        self.complete: Callable[[], list[cp.Constraint]] = cache(lambda: form.constraints(self.level, self.use, None))
        self._working, self._problems = cache(form.working_set), dict[tuple[bool, float, int], cp.Problem]()
        self._plain: Self | None = None

    def with_terms(
        self, objective: Objective | None, constraints: Sequence[cp.Constraint], levels: cp.Expression | None = None
    ) -> Self:
        """The same variables under another objective and further constraints; with `levels` for facets or vertices."""
        if objective is None and not constraints and not self.constraints and self.objective is None:
            return self
        made = copy.copy(self)
        made.objective, made.constraints = objective, list(constraints)
        made._problems, made._plain = {}, None
        if levels is not None:
            made._levels, made.complete = levels, lambda: self.form.constraints(levels, self.use, None)
        return made

    def unknowns(self) -> list[cp.Variable]:
        """The variables that a user's terms may have."""
        rules = [] if self.form.scaled.dynamics.obstacle or self._working() else self.complete()
        return [*self.form.variables, *self.level.variables(), *(each for rule in rules for each in rule.variables())]

    def without_the_objective(self) -> Self:
        """The same constraints, under the program's own objective."""
        if self.objective is None:
            return self
        self._plain = self._plain or self.with_terms(None, self.constraints)
        return self._plain

    def problem(self, capped: bool, budget: float, complete: bool = False) -> cp.Problem:
        """The problem whose input use is within `budget`, and whose level is at most `lam` if `capped`."""
        working = None if complete else self._working()
        key = capped, budget, working.size if working else 0
        if key in self._problems:
            return self._problems[key]
        rules = [
            *(self.form.constraints(self._levels, self.use, working) if working else self.complete()),
            *self.constraints,
        ]
        if capped and self.level is not self.lam:
            rules.append((self.level <= self.lam).set_label("level"))
        if budget < np.inf:
            rules.append((self.use <= budget).set_label("limits" if self.form.objective else "input limit"))
        objective = self.objective or self.form.objective
        if objective is None:
            first, second = (self.use, self.form.size()) if capped else (self.level, self.use)
            cost = self._peak * first if capped and self.form.scaled.given.U is None else first
            objective = cp.Minimize((cost + self._tie_break * second).set_label(cost.name()))
            rules.append((self._tie_break * first <= self._optimum).set_label("tie-break (inactive)"))
        self._problems = {old: each for old, each in self._problems.items() if old[2] in (0, key[2])}
        return self._problems.setdefault(key, cp.Problem(objective, rules))

    def run(self, solver: Solver, lam: float | None, budget: float, optimum: float | None = None) -> cp.Problem:
        """Solve, adding the cuts that an answer violates until there are none, and return the last problem.

        With `optimum`, this is the tie-break. The problem may be infeasible; a failure raises `SolveError`.
        """
        if lam is not None:
            self.lam.value = lam
        use_is_a_cost = self.objective is None and (lam is not None or optimum is not None)
        working, value, stalled = self._working(), np.inf, 0
        with progress("Cutting planes", unit="round") as bar:
            for _ in range(_ROUNDS):
                problem = self.problem(lam is not None, budget, complete=working is None)
                with self._stage(optimum, solver.second_weight(problem) if optimum is not None else 0.0):
                    status = solver.run(problem, central=stalled >= _STALLED)
                if status == cp.UNBOUNDED:
                    if working is None:
                        raise UnboundedError("The objective is unbounded.")
                    working = None  # too few cuts to hold the user's objective
                    continue
                if status == cp.INFEASIBLE or working is None:
                    return problem
                bounds = self.form.bounds(self._levels.value)
                if not working.grow(self.form.signals(), bounds, 0.0 if use_is_a_cost else budget):
                    return problem
                stalled, value = stalled + (abs(problem.value - value) < _LEEWAY / 10), problem.value
                solver.rounds += 1
                bar.update()
        raise SolveError(f"The cutting planes did not converge in {_ROUNDS} rounds.")

    def last_solver(self) -> str | None:
        """The name of the solver that a complete problem was given to, if any."""
        stats = [each.solver_stats for key, each in self._problems.items() if not key[2] and each.solver_stats]
        return stats[0].solver_name if stats else None

    def least_level(self, solver: Solver, budget: float) -> float:
        """The least level with input use within `budget`; inf if there is none."""
        return np.inf if is_infeasible(self.run(solver, None, budget)) else float(self.level.value)

    @contextmanager
    def _stage(self, optimum: float | None, weight: float) -> Iterator[None]:
        def assign(*values: float) -> None:
            for parameter, value in zip((self._tie_break, self._optimum, self._peak), values, strict=True):
                parameter.save_value(np.array(value))

        # The cost is without its units while it is solved: in the user's, it could be too small for a solver.
        assign(weight, 1.0 if optimum is None else weight * optimum, 1.0)
        try:
            yield
        finally:
            assign(0.0, 1.0, self.form.scaled.peak)

    @contextmanager
    def restoring(self, problem: cp.Problem) -> Iterator[None]:
        """Let later stages share the constraints of a solved problem, then put back its status, value and duals."""
        solution = problem.solution
        if self._peak.id in [each.id for each in problem.parameters()] and not is_infeasible(problem):
            solution.dual_vars = {key: self.form.scaled.peak * value for key, value in solution.dual_vars.items()}
        try:
            yield
        finally:
            put_back = remembered(problem.variables())
            problem.unpack(solution)
            put_back()


def remembered(variables: Sequence[cp.Variable]) -> Callable[[], None]:
    """A call that gives the variables the values that they hold now."""
    values = [each.value for each in variables]

    def put_back() -> None:
        for variable, value in zip(variables, values, strict=True):
            variable.save_value(value)

    return put_back


def is_infeasible(problem: cp.Problem) -> bool:
    """Whether a problem that `Program.run` returned has no solution."""
    return problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def gain_for(dynamics: Dynamics, S: Polyhedron, limits: InputLimits, lam: float) -> Law | None:
    """The law [K k0] with the least level on S, and the least input use at that; None if the level is above `lam`."""
    if limits.rate and limits.U is None:  # the program's use would be the peak input, which has no budget
        return None
    form, solver = chosen("auto", ScaledSpecification(dynamics, S, limits)), Solver("HIGHS", {})
    program, budget = Program(form), form.scaled.budget
    program = program.with_terms(None, [program.level <= lam + _LEEWAY])  # so that a few cuts can rule it out
    if (level := program.least_level(solver, budget)) == np.inf:
        return None
    first = form.value()
    return first if is_infeasible(program.run(solver, None, budget, level + _LEEWAY)) else form.value()


def fastest_law(dynamics: Dynamics, S: Polyhedron, limits: InputLimits) -> Law:
    """The law of `ControlInvariance`, with each vertex at its own least level."""
    form = chosen("auto", ScaledSpecification(dynamics, S, limits), Unknown.LAW)
    levels = cp.Variable((1, len(S.vertices)), nonneg=True, name="levels")
    program = Program(form).with_terms(cp.Minimize(cp.sum(levels)), [], levels)
    if is_infeasible(program.run(Solver("HIGHS", {}), None, 1.0)):
        raise SolveError("The data are not informative: the only inputs that they cover lie outside U.")
    return form.value()
