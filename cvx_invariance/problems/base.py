"""The interface that all four problems share."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from .._display import counted, listed
from ..certify import Question, Result, as_level
from ..errors import InputError, NumericalError
from ..evidence import Data, Model
from ..sets import as_disturbance, as_limits, as_target
from ..uncertainty import allowed_plants
from .formulation import Formulation, Recipe, refuse_early
from .program import Program
from .solvers import Solver
from .stages import Stages, judged


class Problem:
    """The interface of `NominalContractivity`, `MinLambda`, `RobustInvariance` and `ModelBased`.

    Attributes
    ----------
    K : cvxpy.Expression, shape (m, n)
    k0 : cvxpy.Expression, shape (m,)
        The law ``u = K x + k0``, in the user's units. k0 is the constant 0 without a constant term.
    lam : cvxpy.Expression
        The level: a parameter if the problem was given one, otherwise a variable.
    method : str
        The formulation that runs; never "auto".
    """

    _methods: tuple[str, ...]

    def __init__(
        self, evidence: Data | Model, S: Any, U: Any, D: Any, lam: float | None, method: str, recipe: Recipe
    ) -> None:
        if not isinstance(method, str) or method not in self._methods:
            raise InputError(f"method must be one of {listed(map(repr, self._methods))}, not {method!r}.")
        self._given = None if lam is None else as_level(lam, one=D is not None)
        S, U = as_limits(S, "S", evidence.n), None if U is None else as_limits(U, "U", evidence.m)
        refuse_early(S)
        S = as_target(S, "S", evidence.n)
        D = None if D is None else as_disturbance(D, evidence.n)
        self._arguments = evidence, S, U, D, lam, method, recipe
        form = self._form = Formulation(allowed_plants(evidence, D), S, U, method, recipe)
        self.method, self._programs = form.method, dict[bool, Program]()
        self.K = form.law[:, :-1] if form.plants.affine else form.law
        self.k0 = form.law[:, -1] if form.plants.affine else cp.Constant(np.zeros(evidence.m))
        self.lam = form.level if lam is None else cp.Parameter(nonneg=True, value=self._given, name="lam")

    @cached_property
    def problem(self) -> cp.Problem:
        """The complete program, for any LP solver.

        Its optimal value is the input use (with no U, the peak input) if the problem was given a level, and
        otherwise the least level. It has no tie-break. After solving it, call `result`.
        """
        form = self._form
        objective = cp.Minimize(form.level if self._given is None else form.peak * form.use)
        if form.plants.obstacle and form.method != "paper":
            return cp.Problem(objective, [form.level + form.use <= -1, form.variable == 0])
        return cp.Problem(objective, form.complete(self.lam) + ([] if form.U is None else [form.use <= 1]))

    def solve(
        self,
        solver: str = "HIGHS",
        *,
        lam: float | None = None,
        objective: Any = None,
        constraints: Iterable[cp.Constraint] = (),
        **solver_options: Any,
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
            Passed to CVXPY. A time limit holds for each LP, of which there may be several.
        """
        return self._solve(Solver(solver, solver_options), lam, objective, constraints)

    def result(self) -> Result:
        """Check the gain that `K` holds, after your own solve of `problem` or of a program built on it."""
        disturbed = self._form.plants.D is not None
        question = self._question(None if self._given is None else as_level(self.lam.value, one=disturbed))
        form, law = self._form, self._form.value()
        if form.plants.obstacle:
            return question.unanswered("infeasible", form.plants.obstacle, form.S)
        if law is None:
            reason = "K holds no value: the program was not solved, or has no solution. solve() says why."
            return question.unanswered("unverified", reason, form.S)
        stats = self.problem.solver_stats if "problem" in vars(self) else None
        question.solver = stats.solver_name if stats else None
        try:
            return judged(question, form)
        except NumericalError as error:
            return question.unanswered("unverified", f"The check failed: {error}", form.S)

    def __repr__(self) -> str:
        plants = self._form.plants
        sizes = counted(plants.n, "state"), counted(plants.m, "input"), counted(len(self._form.S.A), "facet")
        level = "" if self._given is None else f", lam={self._given:g}"
        return f"<{type(self).__name__}: {', '.join(sizes)}{level}, method={self.method!r}>"

    def _afresh(self) -> "Problem":
        """The same problem with nothing compiled or cached."""
        made = object.__new__(type(self))
        Problem.__init__(made, *self._arguments)
        return made

    def _question(self, lam: float | None) -> Question:
        return Question(self._form.plants, self._form.U, lam, self.method, time.perf_counter())

    def _solve(self, solver: Solver, lam: float | None = None, objective: Any = None, constraints: Any = ()) -> Result:
        form = self._form
        lam = self._given if lam is None else as_level(lam, one=form.plants.D is not None)
        objective, constraints = _as_objective(objective), _as_constraints(constraints)
        if self._given is not None:
            self.lam.value = lam
        question = self._question(lam)
        question.solver = solver.name
        if form.plants.obstacle:
            return question.unanswered("infeasible", form.plants.obstacle, form.S)
        sized = lam is not None and objective is None
        if constraints:
            program = Program(form, constraints, sized=sized)
        else:
            program = self._programs.get(sized) or self._programs.setdefault(sized, Program(form, sized=sized))
        chooser = program if objective is None else Program(form, constraints, objective)
        return Stages(question, solver, program, chooser).result()


def _as_objective(objective: Any) -> Any:
    if isinstance(objective, cp.Expression) and objective.is_scalar():
        objective = cp.Minimize(objective)
    if objective is not None and not (isinstance(objective, cp.Minimize | cp.Maximize) and objective.is_dcp()):
        raise InputError("objective must be a convex cvxpy.Minimize or a concave cvxpy.Maximize.")
    return objective


def _as_constraints(constraints: Any) -> list[cp.Constraint]:
    found = list(constraints) if isinstance(constraints, Iterable) else [constraints] * (constraints is not None)
    for index, constraint in enumerate(found):
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError(f"constraints[{index}] must be a convex (DCP) CVXPY constraint.")
    return found
