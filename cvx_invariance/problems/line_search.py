"""The search over an ellipsoid's multiplier α: a function of one number, with one peak and a solve for each value."""

import math
from collections.abc import Callable

import cvxpy as cp

from .._arrays import TINY
from .._display import progress
from .program import Program, is_infeasible
from .solvers import SolveError, Solver, TimeLimitError, UnboundedError

_STRIDE = math.log(2.5)
_VALUES = 12
_CLOSE = 0.01  # of log det Q: a gain that is not worth another solve
_ROOMY = 0.2  # minus the log of a scale at which the limits plainly suffice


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
