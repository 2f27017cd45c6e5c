"""The interface that all four problems share."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import cvxpy as cp
import numpy as np

from .._display import counted, listed
from ..certify import Question, Result, as_level
from ..errors import InputError, NumericalError
from ..evidence import Evidence, as_noise, as_state_limits, frame_of
from ..methods import Method, Solution
from ..methods.base import as_constraints
from ..methods.paper import Paper
from ..sets import Polyhedron, SetLike, as_limits, as_target
from ..uncertainty import allowed_plants
from .formulation import Formulation, refuse_early
from .program import CompiledProgram, Program
from .solvers import Solver
from .stages import Stages, judged
from .warm import WarmProgram, plain_program

Objective: TypeAlias = cp.Minimize | cp.Maximize
Arguments: TypeAlias = tuple[Evidence, Polyhedron, Polyhedron | None, Polyhedron | None, float | None, str | Method]


class Problem:
    """The interface of `NominalContractivity`, `MinLambda`, `RobustInvariance` and `ModelBased`.

    Attributes
    ----------
    method : str
        The formulation that runs; never "auto".
    """

    _methods: tuple[str, ...]

    def __init__(
        self,
        evidence: Evidence,
        S: SetLike,
        U: SetLike | None,
        D: SetLike | None,
        lam: float | None,
        method: str | Method,
    ) -> None:
        if not isinstance(method, Method) and (not isinstance(method, str) or method not in self._methods):
            raise InputError(
                f"method must be one of {listed(map(repr, self._methods))}, or a ci.Method, not {method!r}."
            )
        self._given = None if lam is None else as_level(lam, one=D is not None)
        limits = None if U is None else as_limits(U, "U", evidence.m)
        target = as_state_limits(S, "S", frame_of(evidence), limits)
        refuse_early(target)
        target, noise = as_target(target, "S", evidence.n, frame_of(evidence).states), as_noise(D, evidence)
        self._arguments = evidence, target, limits, noise, lam, method
        self._form = Formulation(allowed_plants(evidence, noise), target, limits, method)
        self.method, self._asked = self._form.method.name, self._given
        self._programs: dict[str, Program] = {}

    @cached_property
    def K(self) -> cp.Expression:
        """The gain of the law ``u = K x + k0``, shape (m, n), in the user's units."""
        law = self._form.unknowns.law
        return law[:, :-1] if self._form.task.plants.affine else law

    @cached_property
    def k0(self) -> cp.Expression:
        """Its offset, shape (m,): the constant 0 without a constant term."""
        plants = self._form.task.plants
        return self._form.unknowns.law[:, -1] if plants.affine else cp.Constant(np.zeros(plants.m))

    @cached_property
    def lam(self) -> cp.Expression:
        """The level: a parameter if the problem was given one, otherwise a variable."""
        if self._given is None:
            return self._form.unknowns.level
        return cp.Parameter(nonneg=True, value=self._asked, name="lam")

    @cached_property
    def problem(self) -> cp.Problem:
        """The complete program, for any LP solver.

        Its optimal value is the input use (with no U, the peak input) if the problem was given a level, and
        otherwise the least level. It has no tie-break. After solving it, call `result`.
        """
        form, task, unknowns = self._form, self._form.task, self._form.unknowns
        objective = cp.Minimize(unknowns.level if self._given is None else task.peak * unknowns.use)
        if task.plants.obstacle and not isinstance(form.method, Paper):
            return cp.Problem(objective, [unknowns.level + unknowns.use <= -1, unknowns.variable == 0])
        return cp.Problem(objective, form.complete(self.lam) + ([] if task.limits is None else [unknowns.use <= 1]))

    def solve(
        self,
        solver: str = "HIGHS",
        *,
        lam: float | None = None,
        objective: Objective | None = None,
        constraints: Iterable[cp.Constraint] = (),
        **solver_options: object,
    ) -> Result:
        """Find a gain and have it checked.

        With a level, the gain has the least input use at that level, and of such gains it is the smallest.
        Without, it has the least level, and the least input use at that. With no U, the peak input stands in
        for the input use.

        Parameters
        ----------
        solver : str
            Any installed CVXPY solver.
        lam : float, optional
            A level for this call only. A sweep over it compiles once.
        objective : cvxpy.Minimize or cvxpy.Maximize, optional
            Replaces the objective. Without a level, the level is held low enough to certify.
        constraints : list of cvxpy.Constraint
            Further constraints, on `K`, `k0` and `lam`.
        **solver_options
            Passed to CVXPY. `time_limit`, in seconds, works on every solver that has one. It holds for each LP, of
            which there may be several.
        """
        chosen = Solver(solver, solver_options)
        return self._solve(chosen, lam, _as_objective(objective), as_constraints(constraints, "constraints"))

    def result(self) -> Result:
        """Check the gain that `K` holds, after your own solve of `problem` or of a program built on it."""
        form, task = self._form, self._form.task
        question = self._question(None if self._given is None else as_level(self.lam.value, one=task.D is not None))
        if task.plants.obstacle:
            return question.unanswered("infeasible", task.plants.obstacle, task.S)
        solution = form.unknowns.solution(task)
        if solution is None:
            reason = "K holds no value: the program was not solved, or has no solution. solve() says why."
            return question.unanswered("unverified", reason, task.S)
        stats = self.problem.solver_stats if "problem" in vars(self) else None
        question.solver = stats.solver_name if stats else None
        try:
            return judged(question, form, solution)
        except NumericalError as error:
            return question.unanswered("unverified", f"The check failed: {error}", task.S)

    def __repr__(self) -> str:
        task = self._form.task
        sizes = counted(task.plants.n, "state"), counted(task.plants.m, "input"), counted(len(task.S.A), "facet")
        level = "" if self._given is None else f", lam={self._given:g}"
        return f"<{type(self).__name__}: {', '.join(sizes)}{level}, method={self.method!r}>"

    def __getstate__(self) -> tuple[Arguments, Solution | None, float | None]:
        # Solvers' models cannot be pickled, and CVXPY's variables would clash with those of another process.
        asked = self.lam.value if self._given is not None and "lam" in vars(self) else self._asked
        return self._arguments, self._form.held(), asked

    def __setstate__(self, state: tuple[Arguments, Solution | None, float | None]) -> None:
        Problem.__init__(self, *state[0])
        self._form.hold(state[1])
        self._asked = state[2]

    def _question(self, lam: float | None) -> Question:
        return Question(self._form.task.plants, self._form.task.limits, lam, self.method, time.perf_counter())

    def _solve(
        self, solver: Solver, lam: float | None, objective: Objective | None, constraints: list[cp.Constraint]
    ) -> Result:
        form, task = self._form, self._form.task
        lam = self._given if lam is None else as_level(lam, one=task.D is not None)
        if self._given is not None:
            self._asked = lam
            if "lam" in vars(self):
                self.lam.value = lam
        question = self._question(lam)
        question.solver = solver.name
        if task.plants.obstacle:
            return question.unanswered("infeasible", task.plants.obstacle, task.S)
        if solver.plain and objective is None and not constraints:
            warm = self._programs.pop("warm", None) or plain_program(form, solver)
            if isinstance(warm, WarmProgram):
                result = Stages(question, solver, warm, warm).result()
                if result.status != "unverified":  # otherwise a cold start with presolve may yet get through
                    self._programs["warm"] = warm
                    return result
        sized = lam is not None and objective is None
        key = "sized" if sized else "unsized"
        program = None if constraints else self._programs.get(key)
        program = program or CompiledProgram(form, constraints, sized=sized)
        if not constraints:
            self._programs[key] = program
        chooser = program if objective is None else CompiledProgram(form, constraints, objective)
        return Stages(question, solver, program, chooser).result()


def _as_objective(objective: Objective | cp.Expression | None) -> Objective | None:
    if isinstance(objective, cp.Expression) and objective.is_scalar():
        objective = cp.Minimize(objective)
    if objective is not None and not (isinstance(objective, cp.Minimize | cp.Maximize) and objective.is_dcp()):
        raise InputError("objective must be a convex cvxpy.Minimize or a concave cvxpy.Maximize.")
    return objective
