"""The problem class whose set is an ellipsoid, and its search over the multiplier α."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._arrays import TINY
from .._display import progress
from ..errors import InputError
from ..plants import Disturbance
from ..results import Result, Specification, as_specification, with_remark
from ..sets import NoiseLike, SetLike
from ..systems import Evidence, PlantLike, as_input_limits, as_plant, as_state_limits, unscheduled
from .methods import Given, Nominal, ScaledSpecification, Unknown
from .problem import Posed, Problem
from .program import Objective, Program, is_infeasible
from .solvers import SolveError, Solver, TimeLimitError, UnboundedError

_STRIDE = math.log(2.5)
_VALUES = 12
_CLOSE = 0.01  # of log det Q: a gain that is not worth another solve
_ROOMY = 0.2  # minus the log of a scale at which the limits plainly suffice
_CLEARLY = 1.2  # a squared factor on the limits that an inaccurate solve cannot be off by
_NOTHING = 1e-3  # a trace that is plainly 0, and not 1


class AlphaSearch:
    """One program at the level `lam`, solved for each gap ``lam - α`` at most once.

    Attributes
    ----------
    failure : SolveError or None
        The last time that the solver gave neither an answer nor a proof that there is none.
    """

    def __init__(self, program: Program, solver: Solver, alpha: cp.Parameter, lam: float, budget: float) -> None:
        self.program, self._solver, self._alpha = program, solver, alpha
        self._lam, self._budget = lam, budget
        self._values: dict[float, float] = {}
        self._answers: dict[float, tuple[cp.Problem, object]] = {}
        self.failure: SolveError | None = None

    def value(self, gap: float) -> float:
        """The optimum, or minus the optimum of a minimisation; -inf if there is none."""
        if gap not in self._values:
            self._values[gap] = self._solved(gap)
        return self._values[gap]

    def solves_at(self, gap: float) -> bool:
        """Whether the solver has an answer there."""
        return self.value(gap) > -math.inf

    def _solved(self, gap: float) -> float:
        self._alpha.value = max(self._lam - gap, 0.0)
        try:
            problem = self.program.run(self._solver, self._lam, self._budget)
        except (TimeLimitError, UnboundedError):
            raise
        except SolveError as error:
            self.failure = error
            return -math.inf
        if is_infeasible(problem) or not math.isfinite(problem.value):
            return -math.inf
        self._answers[gap] = problem, problem.solution
        return float(problem.value if isinstance(problem.objective, cp.Maximize) else -problem.value)

    def restored(self, gap: float) -> cp.Problem:
        """The problem, with its variables and α as they were at this gap."""
        problem, solution = self._answers[gap]
        self._alpha.value = max(self._lam - gap, 0.0)
        problem.unpack(solution)
        return problem

    def best_gap(self, start: float) -> float:
        """The gap with the highest value, from one that has an answer."""
        return self._peak(self.value, start)

    def least_gap(self, start: float) -> float:
        """The gap at which a positive cost is least, or well below 1."""
        for _ in range(4):
            if self.solves_at(start):
                break
            start /= 8  # a smaller gap asks less of the gain
        if not self.solves_at(start):
            return start
        return self._peak(lambda gap: -math.log(max(-self.value(gap), TINY)), start, _ROOMY)

    def _peak(self, value: Callable[[float], float], start: float, enough: float = math.inf) -> float:
        """The search runs over the logarithm of the gap."""
        origin = math.log(max(start, TINY))
        with progress("Searching over alpha", unit="SDP") as bar:

            def at(offset: float) -> float:
                bar.update()
                return value(start * math.exp(offset))

            return start * math.exp(peak(at, 0.0, math.log(max(self._lam, TINY)) - origin, _CLOSE, enough))


def peak(value: Callable[[float], float], start: float, top: float, close: float, enough: float = math.inf) -> float:
    """The best point found below `top`, by strides uphill from `start` and then by parabolas.

    The value may be -inf, but not at the start. It stops once less than `close` is left to gain, or at `enough`.
    """
    seen = {start: value(start)}
    while len(seen) < _VALUES and max(seen.values()) < enough:
        points = sorted(seen)
        b = max(points, key=seen.__getitem__)
        best = points.index(b)
        if best == len(points) - 1 and b < top - 0.05:
            point = min(b + _STRIDE, (b + top) / 2)
        elif best == 0:
            point = b - _STRIDE
        elif best == len(points) - 1 or (found := _between(points[best - 1], b, points[best + 1], seen, close)) is None:
            break
        else:
            point = found
        seen[point] = value(point)
    return max(seen, key=seen.__getitem__)


def _between(a: float, b: float, c: float, seen: dict[float, float], close: float) -> float | None:
    """Where to look next around the best point b; None if a concave function could not rise by `close` there."""
    left, right = (seen[b] - seen[a]) / (b - a), (seen[c] - seen[b]) / (c - b)
    wider = (a + b) / 2 if b - a > c - b else (b + c) / 2
    if c - a < 0.05:
        return None
    if math.isinf(left - right):
        return wider
    if max(left * (c - b), -right * (b - a)) < 4 * close:
        return None
    vertex = (a + b) / 2 + left / (left - right) * (c - a) / 2
    return vertex if abs(vertex - b) > 0.1 * (c - a) else (wider + b) / 2


class EllipsoidalInvariance(Problem):
    """The largest ellipsoid within X that a gain keeps invariant within U, by linear matrix inequalities (LMIs).

    The set is ``S = {x' Q⁻¹ x <= 1}``, and the gain is ``K = Y Q⁻¹``. For a model without a disturbance, and the
    limits ``{X x <= 1}`` and ``{U u <= 1}``, it maximises ``log det Q`` over Q and Y, subject to::

        [lam Q, (A Q + B Y)'; A Q + B Y, lam Q] ⪰ 0    one step takes S into lam S
        s Q s' <= 1  for each row s of X               S lies in X
        v K Q K' v' <= 1  for each row v of U          the inputs stay in U

    A disturbance and noisy data add terms to the first line; see `constraints.invariant_ellipsoid`. The result has the
    ellipsoid as `S`. It suits 10 to 30 states, where polytopes need too many facets.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    X, U : set
        The limits on the state and the input, with the origin inside. With a history, X may be on the outputs alone.
    D : set, half-widths or Ellipsoid, optional
        The bound on the disturbance. A polytope is replaced by its bounding box.
    lam : float
        The level (contraction factor λ), from 0 to 1. A plant that is sampled fast needs a level near 1.
    method : {"auto", "rows", "energy"}, optional
        How noisy or rounded data bound the plant. "rows" uses the bound on each sample, and is what "auto" picks.
        "energy" uses a bound on their sum of squares, as most papers do; `Plants` with an `energy` always take it.
        A model or exact data need neither, and the method is then called "nominal".

    Examples
    --------
    For ``x⁺ = 2 x + u``, the level 0.5 takes K = -1.5, so ``|u| <= 3`` allows ``|x| <= 2``.

    >>> result = ci.EllipsoidalInvariance(ci.Model(2, 1), ci.box(10), ci.box(3), lam=0.5).solve()
    >>> result.K.round(2), result.S.bounds[1].round(2)
    (array([[-1.5]]), array([2.]))
    """

    _unknown, _evidence = Unknown.ELLIPSOID, Given.ANY
    _form: Nominal

    def __init__(
        self,
        plant: PlantLike,
        X: SetLike,
        U: SetLike | None = None,
        *,
        D: NoiseLike | None = None,
        lam: float = 0.99,
        method: str | None = None,
    ) -> None:
        if lam is None:
            raise InputError("lam must be a number: the level is given, and the volume is maximised.")
        super().__init__(unscheduled(as_plant(plant), "EllipsoidalInvariance"), X, U, D, lam, method)

    @property
    def Q(self) -> cp.Expression:
        """The unknown of ``S = {x' Q⁻¹ x <= 1}``, shape (n, n), in the user's units."""
        return self._form.Q

    @property
    def Y(self) -> cp.Expression:
        """The unknown ``K Q``, shape (m, n), in the user's units."""
        return self._form.Y

    @property
    def alpha(self) -> cp.Parameter:
        """The multiplier, from 0 to `lam`, that `solve` searches over if anything pushes the state."""
        return self._form.alpha

    @property
    def problem(self) -> cp.Problem:
        """The semidefinite program at the present `alpha`: a guess, or the best that `solve` found.

        Its optimal value is ``log det Q``. After solving it, call `result`.
        """
        if self.alpha.value is None and not self._scaled.dynamics.obstacle:
            self.alpha.value = self.lam.value - self._first_gap(self.lam.value)
        return super().problem

    def solve(
        self,
        solver: str | None = None,
        *,
        lam: float | None = None,
        objective: Objective | None = None,
        constraints: Iterable[cp.Constraint] = (),
        **solver_options: object,
    ) -> Result:
        """Find the ellipsoid and its gain, and have them checked.

        The arguments are those of `Problem.solve`, with `constraints` and `objective` on `Q` and `Y`. The solver needs
        semidefinite cones, as Clarabel and SCS have. By default it is Clarabel.
        """
        solver = solver or "CLARABEL"
        return super().solve(solver, lam=lam, objective=objective, constraints=constraints, **solver_options)

    def _posed(self, evidence: Evidence, S: SetLike, U: SetLike | None, D: NoiseLike | None) -> Posed:
        """X may be open, and is no set to be kept."""
        limits = as_input_limits(U, evidence._definition)
        X = as_state_limits(S, "X", evidence._definition, limits)
        return as_specification(evidence, limits, D, None, "", X).between_the_steps(), X

    def _first_gap(self, lam: float) -> float:
        """A guess at ``lam - α``: the share of the level that the disturbance takes."""
        return float(min(1.5 * self._form.pushes.sum(), 0.3 * lam))

    def _attempt(self, spec: Specification, program: Program, solver: Solver, lam: float, budget: float) -> Result:
        """The line search over α. A second attempt, at a tighter level, keeps the gap that the first one found."""
        solver.require_semidefinite()
        first = self.solved is None
        gap = self._first_gap(lam) if first else spec.goal.aim - self.alpha.value
        search = first and bool(self._form.pushes.any())
        largest = AlphaSearch(program, solver, self.alpha, lam, budget)
        if not largest.solves_at(gap):
            # Where there is no answer, log det Q falls without end, and solvers give up. This program always has one.
            least_limits = program.with_terms(cp.Minimize(program.use), program.constraints + _not_flat(self._form))
            widest = AlphaSearch(least_limits, solver, self.alpha, lam, math.inf)
            solver.accurate = True
            solver.keep_the_scaling()
            gap = widest.least_gap(gap) if search else gap
            scale = -widest.value(gap)
            if scale == math.inf or (scale > 1 and self._form.pushes.any()):
                return self._none_found(spec, widest, scale, solver)
            if not largest.solves_at(gap):
                if program.objective or program.constraints:
                    raise SolveError(f"{solver.name} found no ellipsoid for your terms, though a small one may exist.")
                self.solved = widest.restored(gap)
                remark = f"{solver.name} failed on the largest ellipsoid, so a larger one may exist."
                return with_remark(self._form.judged(spec), remark)
        self.solved = largest.restored(largest.best_gap(gap) if search else gap)
        return self._form.judged(spec)

    def _only_zero_is_left(self, program: Program, solver: Solver, lam: float) -> bool:
        """Whether no Q but 0 contracts. A solver that cannot prove a program infeasible can still tell that.

        Without a push, every multiple of an answer is one too. So the largest trace up to 1 is either 0 or 1.
        """
        if self._form.pushes.any():
            return False
        size = cp.trace(self._form.variables[0])
        largest = AlphaSearch(program.with_terms(cp.Maximize(size), [size <= 1]), solver, self.alpha, lam, math.inf)
        return abs(largest.value(0.0)) < _NOTHING

    def _none_found(self, spec: Specification, widest: AlphaSearch, scale: float, solver: Solver) -> Result:
        """The result for limits that would have to grow by the root of `scale`, provided that the solves show that."""
        if widest.failure and not self._only_zero_is_left(widest.program, solver, spec.goal.aim):
            raise widest.failure
        if scale < _CLEARLY and not solver.accurate:
            raise SolveError(f"{solver.name} could not tell whether an ellipsoid just fits.")
        lam = spec.goal.aim
        reason = f'The method "{self.method}" finds no ellipsoid at level {lam:.6g}'
        if len(widest.program.constraints) > len(_not_flat(self._form)):
            reason += ", under your constraints"
        if scale < math.inf:
            reason += f": X and U would have to be {math.sqrt(scale):.3g} times as wide."
        else:
            reason += ", whatever the limits."
        if lam < 1:
            reason += " Try a level nearer 1."
        reason += self._form.advice
        if self._form.decides or (scale == math.inf and self._fails_for_one_plant(solver, lam)):
            return spec.impossible(reason)
        return spec.unanswered("unverified", f"{reason} Its inequalities are only sufficient, so one may exist.")

    def _fails_for_one_plant(self, solver: Solver, lam: float) -> bool:
        """Whether one allowed plant has no ellipsoid, even with nothing that pushes it and with any limits."""
        scaled = self._scaled
        plant = scaled.plants.member.copy()
        plant[:, -1] = 0.0
        calm = replace(scaled.dynamics, disturbance=Disturbance(scaled.dynamics.layout), affine=False)
        form = Nominal(ScaledSpecification(calm.among(plant[None]), scaled.S, scaled.given))
        program = Program(form)
        least_limits = program.with_terms(cp.Minimize(program.use), _not_flat(form))
        search = AlphaSearch(least_limits, solver, form.alpha, lam, math.inf)
        return not (search.solves_at(0.0) or search.failure)


def _not_flat(form: Nominal) -> list[cp.Constraint]:
    """The constraint that rules out Q = 0, which would meet every inequality if nothing pushes the state."""
    Q = form.variables[0]
    return [] if form.pushes.any() else [Q >> np.eye(Q.shape[0])]
