"""What all problem classes share: their interface, and the order of a solve."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import cvxpy as cp
import numpy as np

from .._arrays import TOLERANCE
from .._display import counted, listed, working
from ..checker import Goal, as_level
from ..constraints.containment import dual_size, unfolded
from ..constraints.expressions import as_constraints, require_size
from ..errors import InputError, NumericalError
from ..plants import Plants, as_any_input_limits, as_any_limits, as_noise
from ..results import Result, Specification, as_specification, passed, with_remark
from ..sets import NoiseLike, Polyhedron, SetLike, as_target
from ..systems import Evidence, InputLimits, as_input_limits, as_state_limits, as_state_set
from .infeasibility import infeasible
from .methods.formulation import Formulation, Given, Method, Unknown, UsersFormulation, chosen, for_each_case, names_for
from .methods.scaled import ScaledSpecification
from .program import Objective, Program, is_infeasible, remembered
from .solvers import SolveError, Solver
from .terms import Terms

Posed = tuple[Specification, Polyhedron]  # what every solve asks, and the given set in its coordinates
_LISTED = 12  # states past which no method lists vertices, so that multipliers are the only way


class Problem:
    """The interface of the problem classes.

    Attributes
    ----------
    method : str
        The formulation that runs; never "auto".
    solved : cvxpy.Problem or None
        After `solve`, the problem of its first stage, with its status, value and dual values. That is `problem`
        itself, unless you added terms, or the method used cutting planes and so needed only some of the inequalities.

    Examples
    --------
    >>> p = ci.ModelBased(2, 1, S=ci.box(1), U=ci.box(1.5))
    >>> round(p.solve("CLARABEL", constraints=[p.K >= -1.25]).lam, 4), p.solved.status
    (0.75, 'optimal')
    """

    _unknown: Unknown = Unknown.GAIN
    _evidence: Given = Given.EXACT_DATA
    _template: int | Polyhedron = 0  # of a polytope that is the unknown
    _allows_for_rounding: bool = True  # of the readings in service, in its level

    def __init__(
        self,
        evidence: Evidence,
        S: SetLike,
        U: SetLike | None,
        D: NoiseLike | None,
        lam: float | None,
        method: str | Method | None,
    ) -> None:
        method = "auto" if method is None else method
        self._check_method(method)
        self._invariance = self._may_stay(evidence, D)
        self._given = None if lam is None else as_level(lam, one=self._invariance)
        self._asked, target = self._posed(evidence, S, U, D)
        if self._unknown is not Unknown.GAIN:
            self._asked.dynamics.disturbance.require_exact_readings(type(self).__name__)
        self._scaled = ScaledSpecification(self._asked.dynamics, target, self._asked.limits)
        self._form = self._formulation(method)
        self._program = self._last_program = Program(self._form, given=lam is not None)
        self._program.lam.value = self._given
        self._terms = Terms(None, [], [])
        given = self._asked.conditions.X
        if given is None:
            given = target + self._asked.centre if self._asked.centre.any() else target
        self._arguments = evidence, given, self._asked.conditions.limits.stated, self._scaled.D, lam, method
        self.method = self._form.name
        self.solved: cp.Problem | None = None

    def _check_method(self, method: str | Method, others: str = "") -> None:
        names = names_for(self._unknown, self._evidence)
        if not isinstance(method, str) or method not in names:
            raise InputError(f"method must be one of {listed(map(repr, names))}{others}, not {method!r}.")

    def _may_stay(self, evidence: Evidence, D: NoiseLike | None) -> bool:
        """Whether the level may be 1."""
        return True

    def _posed(self, evidence: Evidence, S: SetLike, U: SetLike | None, D: NoiseLike | None) -> Posed:
        """The specification of every solve, and the argument S in its coordinates."""
        limits = as_input_limits(U, evidence._definition)
        target = as_kept_set(as_state_limits(S, "S", evidence._definition, limits), evidence)
        return as_specification(evidence, limits, D, None, "", S=target, rounding=self._allows_for_rounding), target

    def _formulation(self, method: str | Method) -> Formulation:
        return chosen(cast("str", method), self._scaled, self._unknown)

    @property
    def _set(self) -> Polyhedron | None:
        """The set that a result is about; None if it is to be found within X."""
        return self._scaled.S if self._asked.conditions.X is None else None

    @property
    def _facets(self) -> int:
        return len(self._scaled.S.A)

    def _fresh(self) -> Self:
        """The same problem, with nothing solved or compiled."""
        made = object.__new__(type(self))
        made._template = self._template
        Problem.__init__(made, *self._arguments)
        return made

    @property
    def K(self) -> cp.Expression | None:
        """The gain of the law ``u = K x + k0``, shape (m, n), in the user's units; None if it is not the unknown.

        For a scheduled law, the gains for the vertices of P lie one below another, and so do their offsets.
        """
        return self._form.K

    @property
    def k0(self) -> cp.Expression | None:
        """The law's offset, shape (m,): the constant 0 without a constant term."""
        return self._form.k0

    @property
    def lam(self) -> cp.Expression:
        """The level (contraction factor λ): a parameter if the problem was given one, otherwise a variable."""
        return self._program.level if self._given is None else self._program.lam

    @cached_property
    def P(self) -> cp.Expression | None:
        """The paper's ``P >= 0`` with ``P S = S (A + B K)``, shape (facets, facets); None if the method has none."""
        if self._scaled.dynamics.obstacle or self.K is None or self._form.working_set():
            return None
        found = {each.id: each for rule in self._program.complete() for each in rule.variables() if each.name() == "P"}
        return unfolded(found.popitem()[1], self._scaled.S) if len(found) == 1 else None

    @property
    def G(self) -> cp.Variable | None:
        """The paper's G, with ``X0 G = I`` and ``K = U0 G``, shape (T, n); only for the method "paper" on data."""
        return self._form.G

    @property
    def problem(self) -> cp.Problem:
        """The complete program, for any solver. ``problem.format_labeled()`` prints it.

        Its optimal value is the input use (with no U, the peak input) if the problem was given a level, and
        otherwise the least level. The tie-break, a second objective that chooses among equally good gains, is not
        applied. It has parameters, so solve it with ``ignore_dpp=True``, which saves much time and memory on a long
        log. Then call `result`.
        """
        program = self._program
        if self._scaled.dynamics.obstacle and self._form.G is None:
            return self._hopeless
        return program.problem(self._given is not None, self._scaled.budget, complete=True)

    @cached_property
    def _hopeless(self) -> cp.Problem:
        """An infeasible program, for data that can certify nothing."""
        use = self._program.use
        return cp.Problem(cp.Minimize(use), [use <= -1, *(each == 0 for each in self._form.variables)])

    def solve(
        self,
        solver: str | None = None,
        *,
        lam: float | None = None,
        objective: Objective | None = None,
        constraints: Iterable[cp.Constraint] = (),
        **solver_options: object,
    ) -> Result:
        """Find a law and have it checked.

        With a level, the gain has the least input use at that level, and of such gains it is the smallest.
        Without, it has the least level, and the least input use at that. With no U, the peak input stands in
        for the input use.

        Parameters
        ----------
        solver : str, optional
            Any installed CVXPY solver. By default it is HiGHS; or Clarabel, if a `Method` of yours states cones.
        lam : float, optional
            A level for this call only. A sweep over it compiles once.
        objective : cvxpy.Minimize or cvxpy.Maximize, optional
            Replaces the objective. Without a level, the level is held low enough to certify.
        constraints : list of cvxpy.Constraint
            Further constraints, on the problem's unknowns, such as `K`, `k0`, `lam`, `P` and `G`. To sweep, put a
            ``cp.Parameter`` in them and pass the same objects again: they then compile once, and so does an objective.
            They are in your units, and are scaled for the solver. An answer that breaks one is "unverified".
        **solver_options
            Passed to CVXPY. `time_limit`, in seconds, works on every solver that has one. It holds for each LP, of
            which there may be several.
        """
        if solver is None and self._form.by_user and not self.problem.is_qp():
            solver = "CLARABEL"
        chosen_solver = Solver(solver, solver_options)
        return self._solve(chosen_solver, lam, _as_objective(objective), as_constraints(constraints, "constraints"))

    def result(self) -> Result:
        """Check the gain that `K` holds, after your own solve of `problem` or of a program built on it."""
        scaled = self._scaled
        spec = self._spec(None if self._given is None else self.lam.value)
        if scaled.dynamics.obstacle:
            return spec.uninformed(S=self._set)
        if not self._form.holds_a_value():
            name = "The unknown" if self.K is None else "K"
            reason = f"{name} holds no value: the program was not solved, or has no solution. solve() says why."
            return spec.unanswered("unverified", reason, self._set)
        spec = replace(spec, solver=self._program.last_solver())
        try:
            return self._form.judged(spec)
        except NumericalError as error:
            return spec.unanswered("unverified", f"The check failed: {error}", self._set)

    def __repr__(self) -> str:
        dynamics = self._scaled.dynamics
        sizes = counted(dynamics.n, "state"), counted(dynamics.m, "input"), counted(self._facets, "facet")
        level = "" if self._given is None else f", lam={self._given:g}"
        return f"<{type(self).__name__}: {', '.join(sizes)}{level}, method={self.method!r}>"

    def __getstate__(self) -> tuple[Any, ...]:
        # Solvers' models cannot be pickled, and CVXPY's variables would clash with those of another process.
        return self._arguments, self._template, [each.value for each in (*self._form.variables, self.lam)]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        arguments, self._template, values = state
        Problem.__init__(self, *arguments)
        for each, value in zip((*self._form.variables, self.lam), values, strict=True):
            each.save_value(value)

    def _spec(self, lam: float | None, solver: str | None = None) -> Specification:
        goal = Goal(None if lam is None else as_level(lam, one=self._invariance), self._invariance)
        return replace(self._asked, goal=goal, method=self.method, start=time.perf_counter(), solver=solver)

    def _take(self, objective: Objective | None, constraints: list[cp.Constraint]) -> None:
        """Set `_terms`, and the program for them. Those of the last solve are kept, so that a sweep compiles once."""
        if not self._terms.serves(objective, constraints):
            self._terms = Terms(objective, constraints, self._program.unknowns())
            self._last_program = self._program.with_terms(self._terms.objective, self._terms.constraints)

    @working("Solving")
    def _solve(
        self, solver: Solver, lam: float | None, objective: Objective | None, constraints: list[cp.Constraint]
    ) -> Result:
        self._take(objective, constraints)
        scaled, program = self._scaled, self._last_program
        self.solved = None
        spec = self._spec(self._given if lam is None else lam, solver.name)
        aim = spec.goal.aim
        try:
            if scaled.dynamics.obstacle:
                return spec.uninformed(S=self._set)
            result = self._attempt(spec, program, solver, aim, scaled.budget)
            last, level, use = result, 0.0, 0.0
            for _ in range(3):  # a solver that is a little inaccurate gets more tries, with that much to spare
                if last._data.verdict != "unverified" or last.lam is None or last.input_use is None:
                    break
                level, use = 2 * (level + max(last.lam - aim, 0.0)), 2 * (use + max(last.input_use - 1, 0.0))
                if not max(level, use) < 0.05:
                    break
                last = self._attempt(spec, program, solver, max(aim - level, 0.0), scaled.budget - use)
                result = last if passed(last) else result
            if passed(result) and (broken := self._terms.broken()):
                result = spec.unanswered("unverified", broken, self._set)
            if result._data.verdict == "unverified" and not solver.accurate:
                result = with_remark(result, f"{solver.name} stopped short of its accuracy.")
        except (SolveError, NumericalError) as error:
            result = spec.unanswered("unverified", f"{error} Try another solver or method.", self._set)
        finally:
            program.lam.value = spec.goal.lam
        self.solved = self.solved and self._terms.as_written(self.solved)
        for variable in self._form.variables if result.lam is None else ():
            variable.value = None
        return result

    def _attempt(self, spec: Specification, program: Program, solver: Solver, lam: float, budget: float) -> Result:
        """The first stage and the tie-break; or else the least level, and the reason why it is too high."""
        plain = program.without_the_objective()
        if spec.goal.lam is not None or program.objective:
            try:
                self.solved = program.run(solver, lam, budget)
            except SolveError:
                # Solvers often fail on a program that is infeasible, or barely feasible; the least level will tell.
                if plain.least_level(solver, budget) < lam - TOLERANCE:
                    raise
            if self.solved is not None and not is_infeasible(self.solved):
                if program.objective:
                    return self._form.judged(spec)
                return self._tie_break(spec, program, solver, lam, budget)
        solver.accurate = True
        fastest = plain.run(solver, None, budget)
        best = np.inf if is_infeasible(fastest) else float(plain.level.value)
        if spec.goal.met_by(best):
            self.solved = fastest
            return self._tie_break(spec, plain, solver, None, budget)
        # K = 0 has some level unless something forbids it, so "infeasible" is then the solver's mistake.
        forbidden = plain.constraints or self._scaled.plants.collinear or self._form.by_user or self._scaled.given.joint
        if not solver.accurate or (best == np.inf and not forbidden):
            raise SolveError(f"{solver.name} did not find the least level accurately.")
        self.solved = self.solved or fastest
        with program.restoring(self.solved):
            return infeasible(spec, plain, solver, best)

    def _tie_break(
        self, spec: Specification, program: Program, solver: Solver, lam: float | None, budget: float
    ) -> Result:
        """The checked result of the second stage, or of the first if that is no good."""
        solved, optimum = cast("cp.Problem", self.solved), float((program.level if lam is None else program.use).value)
        best = optimum if lam is None and solver.accurate else None
        back_to_first = remembered(solved.variables())

        def judged() -> Result:
            result = self._form.judged(spec)
            # A program can be fooled, as the printed one is by rounding. Its optimum then means nothing.
            honest = passed(result) and best is not None and cast("float", result.lam) <= best + TOLERANCE
            return result._with(best_lam=best) if honest else result

        with program.restoring(solved):
            with suppress(SolveError):
                if not is_infeasible(program.run(solver, lam, budget, optimum + solver.leeway)):
                    result = judged()
                    if passed(result) and result.best_lam == best:
                        return result
            back_to_first()
            return judged()


class GainProblem(Problem):
    """A problem that looks for a gain, by a built-in method or by the user's."""

    def _check_method(self, method: str | Method, others: str = ", or a ci.Method") -> None:
        if not isinstance(method, Method):
            super()._check_method(method, others)

    def _may_stay(self, evidence: Evidence, D: NoiseLike | None) -> bool:
        misread = isinstance(evidence, Plants) and evidence.sensor is not None
        return as_noise(D, evidence) is not None or bool(evidence._definition.w) or misread

    def _formulation(self, method: str | Method) -> Formulation:
        if isinstance(method, Method):
            return for_each_case(self._scaled, lambda scaled: UsersFormulation(scaled, method))
        return super()._formulation(method)


def as_kept_set(S: Polyhedron, evidence: Evidence) -> Polyhedron:
    """``{A x <= 1}``, provided that it is bounded, and small enough for some method."""
    if S.dim > _LISTED:  # so that no LP is spent on the bounds of a set that is too large
        require_size(dual_size(len(S.A), S), "Use a set with fewer facets.")
    return as_target(S, "S", evidence.n, evidence._definition.states)


def as_any_state_limits(evidence: Evidence, S: SetLike, name: str, U: SetLike | None) -> tuple[Polyhedron, InputLimits]:
    """The limits on the state and on the inputs, for a problem in which they need not hold the origin."""
    definition = evidence._definition
    limits = as_any_input_limits(U, definition)
    return as_any_limits(as_state_set(S, name, definition, limits), name, None), limits


def _as_objective(objective: Objective | cp.Expression | None) -> Objective | None:
    if isinstance(objective, cp.Expression) and objective.is_scalar():
        objective = cp.Minimize(objective)
    if objective is not None and not (isinstance(objective, cp.Minimize | cp.Maximize) and objective.is_dcp()):
        raise InputError("objective must be a convex cvxpy.Minimize or a concave cvxpy.Maximize.")
    return objective
