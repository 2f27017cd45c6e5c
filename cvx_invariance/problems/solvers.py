"""Calling the solver that the user named."""

import time
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from .._clock import as_time_limit, keep_time, seconds_left
from .._display import listed
from ..errors import InputError
from ..sets import reset_threads

# Solvers' own defaults are coarser than the checker's tolerance.
_DEFAULTS: dict[str, dict[str, object]] = {
    # HiGHS adds a multiple of the identity to a QP's Hessian, and then misses any tolerance that is finer than that.
    "HIGHS": {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "qp_regularization_value": 1e-11,
    },
    # The paper's G has directions that change nothing, and Clarabel's default regularisation fails on them.
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9, "static_regularization_constant": 1e-7},
    # With its acceleration, SCS never finishes a tie-break.
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 30_000, "acceleration_lookback": 0},
    "OSQP": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 100_000},
}
_SEMIDEFINITE: dict[str, dict[str, object]] = {"SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000}}
_SMALL = 30  # variables below which HiGHS's presolve costs more than it saves
_LARGE = 2000  # variables from which HiGHS is faster by interior point than by simplex
_CENTRAL = {"solver": "ipm", "run_crossover": "choose", "ipm_optimality_tolerance": 1e-10}
_SLIGHT = 1e-6
_PIVOTS = 200  # for each variable and constraint. A few are usual, but on a degenerate program HiGHS can cycle for ever
_OF_THE_PROBLEM = ("data", "plant", "A", "B", "S", "X", "U", "D", "method", "template")

# Each solver's own name for `time_limit`, with the dictionary that holds it, if any.
_TIME_LIMITS = {
    **dict.fromkeys(["HIGHS", "CLARABEL", "OSQP"], ("", "time_limit")),
    "SCS": ("", "time_limit_secs"),
    "SCIPY": ("scipy_options", "time_limit"),
    "GUROBI": ("", "TimeLimit"),
    "COPT": ("", "TimeLimit"),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "CPLEX": ("cplex_params", "timelimit"),
    "SCIP": ("scip_params", "limits/time"),
    "CBC": ("", "maximumSeconds"),
    "GLOP": ("", "time_limit_sec"),
    "PDLP": ("", "time_limit_sec"),
    "PDCS": ("", "time_limit_secs"),
    "XPRESS": ("", "maxtime"),
}


class SolveError(Exception):
    """The solver gave no answer. The message says how."""


class TimeLimitError(SolveError):
    """The solver was stopped by the user's `time_limit`."""


class UnboundedError(SolveError):
    """The objective has no optimum."""


@cache
def has_semidefinite_cones(name: str) -> bool:
    """Whether CVXPY can give this solver the programs of an ellipsoid."""
    try:
        cp.Problem(cp.Maximize(cp.log_det(cp.Variable((2, 2), symmetric=True)))).get_problem_data(name)
    except cp.SolverError:
        return False
    return True


@cache
def installed() -> tuple[str, ...]:
    """The names of the solvers that CVXPY can call."""
    return tuple(cp.installed_solvers())


def _refuse_the_problems_arguments(options: dict[str, object]) -> None:
    """Refuse a problem's own arguments in `solve`. They would reach the solver as options, and it would be blamed."""
    for name, value in options.items():
        of_cvxpy = name == "method" and value in list(cp.Problem.REGISTERED_SOLVE_METHODS)
        if name in _OF_THE_PROBLEM and value is not None and not of_cvxpy:
            raise InputError(
                f"solve takes no {name}: it is part of the problem, so make a new one with {name}=. Of a problem's "
                "arguments, only lam can change from one solve to the next."
            )


class Solver:
    """A solver with its options, and the work that it has done so far.

    Attributes
    ----------
    iterations : float
        Over all its solves; NaN if it does not report them.
    rounds : int
        How often cuts were added to a program, which it then solved again.
    last : cvxpy.Problem or None
        What it was given last.
    """

    def __init__(self, name: str | None, options: dict[str, object]) -> None:
        name = "HIGHS" if name is None else name
        if not isinstance(name, str) or name.upper() not in installed():
            known = isinstance(name, str) and name.upper() in cp.settings.SOLVERS
            fault = "is not installed" if known else "is unknown"
            raise InputError(f"solver {name!r} {fault}. Installed: {listed(installed(), 30)}.")
        _refuse_the_problems_arguments(options)
        self.name, self._options = name.upper(), options
        self._time_limit = as_time_limit(options.get("time_limit"))
        self.iterations, self.rounds = 0.0, 0
        self.last: cp.Problem | None = None
        self._semidefinite = False
        self._tuned: dict[str, object] = {}
        self.compile_seconds = self.solve_seconds = 0.0
        self.accurate = True
        # What a tie-break may give up of the first optimum. With none, rounding would make it infeasible, and
        # first-order solvers crawl on a sliver.
        self.leeway = 3e-7 if self.name in ("SCS", "OSQP") else 2e-8

    def require_semidefinite(self) -> None:
        """Refuse a solver for linear programs only, and turn to the tolerances that suit semidefinite ones."""
        if not has_semidefinite_cones(self.name):
            able = listed(filter(has_semidefinite_cones, installed()))
            raise InputError(f"{self.name} has no semidefinite cones, which an ellipsoid needs. These have: {able}.")
        self._semidefinite = True

    def keep_the_scaling(self) -> None:
        """From now on, stop Clarabel from rescaling a program. That often spoils its proof that there is no answer."""
        if self.name == "CLARABEL":
            self._tuned = {"equilibrate_enable": False}

    def second_weight(self, problem: cp.Problem) -> float:
        """What a tie-break's cost counts beside the first one.

        A full weight presses the answer into the sliver that `leeway` leaves, and there HiGHS's interior point method
        stalls. A slight one keeps it at the first optimum, and the crossover still ends at the best vertex.
        """
        return _SLIGHT if self._by_interior_point(problem) else 1.0

    def _by_interior_point(self, problem: cp.Problem) -> bool:
        return self.name == "HIGHS" and _size(problem) > _LARGE and problem.is_lp()

    def run(self, problem: cp.Problem, central: bool = False) -> str:
        """Solve, and return "optimal", "infeasible" or "unbounded". Anything else raises `SolveError`.

        If `central`, HiGHS answers an LP from the middle of its optimal face, and not with a vertex of it.
        """
        keep_time()
        self.last = problem
        start, settings = time.perf_counter(), self._settings(problem, central)
        own_pool = self.name == "HIGHS" and "threads" in settings | settings["highs_options"]
        try:
            if own_pool:  # HiGHS refuses a number of threads other than that of its first solve
                reset_threads()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status says all that they do
                problem.solve(solver=self.name, **settings)
        except cp.SolverError as error:
            self._refuse_if_late(start)
            said = "" if "Try another" in str(error) else f" {error}"
            raise SolveError(f"{self.name} failed on this program.{said}") from error
        except cp.error.ParameterError as error:
            unset = listed(repr(each.name()) for each in problem.parameters() if each.value is None)
            raise InputError(f"The parameter {unset} has no value. Set its .value, and solve again.") from error
        except MemoryError:
            raise
        except Exception as error:  # Clarabel raises this very class for a bad option
            if self._options and self._fails_on_any_program():
                raise InputError(f"{self.name} refused the options {self._options}: {error}") from error
            raise SolveError(f"{self.name} failed: {error}") from error
        finally:
            if own_pool:
                reset_threads()
            compiling = problem.compilation_time or 0.0
            self.compile_seconds += compiling
            self.solve_seconds += max(time.perf_counter() - start - compiling, 0.0)
        counted = problem.solver_stats and problem.solver_stats.num_iters
        self.iterations += np.nan if counted is None else counted
        # Our own tolerances are so tight that a near miss is worth a check.
        if problem.status == cp.OPTIMAL_INACCURATE:
            self._refuse_if_late(start)
            self.accurate = False
            return cp.OPTIMAL
        if problem.status == cp.settings.INFEASIBLE_OR_UNBOUNDED:
            return cp.INFEASIBLE
        if problem.status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
            self._refuse_if_late(start)
            how = "ran out of time or iterations" if problem.status == cp.USER_LIMIT else "did not converge"
            raise SolveError(f"{self.name} {how} (status '{problem.status}').")
        return str(problem.status)

    def _fails_on_any_program(self) -> bool:
        """Whether the user's options make the solver raise on a trivial program too."""
        x = cp.Variable()
        trivial = cp.Problem(cp.Minimize(x), [x >= 0])
        try:
            with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
                trivial.solve(solver=self.name, **self._settings(trivial))
        except Exception as error:
            return "unpack" not in str(error)  # that is a solver which stopped early, as it was told
        return False

    def _refuse_if_late(self, start: float) -> None:
        """Name a time-out as one. Several solvers report it as a failure, or as an inaccurate answer."""
        keep_time()
        if time.perf_counter() - start >= self._time_limit:
            raise TimeLimitError(f"{self.name} ran out of time: time_limit is {self._time_limit:g} s.")

    def _settings(self, problem: cp.Problem, central: bool = False) -> dict[str, Any]:
        own: dict[str, Any] = dict(self._options)
        own.pop("time_limit", None)
        seconds = min(self._time_limit, seconds_left()) if self.name in _TIME_LIMITS else self._time_limit
        if seconds < np.inf:
            holder, key = _TIME_LIMITS.get(self.name, ("", "time_limit"))
            limit = {key: max(seconds, 1e-9)}  # to some solvers, 0 means no limit
            own |= {holder: limit | dict(own.get(holder, {}))} if holder else limit
        nested = dict(own.pop("highs_options", {})) if self.name == "HIGHS" else {}
        defaults = {} if "eps" in own else (_SEMIDEFINITE if self._semidefinite else _DEFAULTS).get(self.name, {})
        settings = {key: value for key, value in defaults.items() if key not in nested} | own
        if self.name == "HIGHS":
            size, rows = _size(problem), sum(constraint.size for constraint in problem.constraints)
            tuned: dict[str, object] = {"simplex_iteration_limit": min(_PIVOTS * (size + rows), 2**31 - 1)}
            if size < _SMALL:
                tuned["presolve"] = "off"
            if self._by_interior_point(problem):
                tuned["solver"] = "ipm"
            elif central and problem.is_lp():
                tuned |= _CENTRAL
            settings["highs_options"] = {key: value for key, value in tuned.items() if key not in own} | nested
        # CVXPY's compile for parameters takes memory that grows with the square of a log. The other is cached too.
        return {"warm_start": False, "ignore_dpp": not own.get("enforce_dpp")} | self._tuned | settings


def _size(problem: cp.Problem) -> int:
    return sum(variable.size for variable in problem.variables())
