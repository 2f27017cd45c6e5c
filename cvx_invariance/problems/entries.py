"""One entry of a comparison: a problem on a solver, and what is measured there."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median

import cvxpy as cp
import numpy as np
import scipy.sparse

from .._clock import keep_time, limited
from ..errors import InputError, LimitError, NumericalError
from ..methods import Unknown
from ..results import Result, passed
from ..sets import Ellipsoid
from .problem import Problem
from .solvers import Solver, has_semidefinite_cones, installed

TIMES = ["compile_seconds", "solve_seconds", "total_seconds"]
SIZES = ["variables", "constraints", "nonzeros"]
FIGURES = ["level", "input_use", "best_level", "log_det", *TIMES, "objective", "volume", *SIZES, "iterations", "rounds"]
_ANSWERS = ("certified", "doubtful", "infeasible", "unverified")
TableRow = dict[str, object]


def is_semidefinite(problem: Problem) -> bool:
    """Whether it takes a solver with semidefinite cones."""
    return problem._unknown is Unknown.ELLIPSOID


def suits(problem: Problem, solver: str) -> bool:
    """Whether this installed solver has the cones for the problem."""
    return not is_semidefinite(problem) or has_semidefinite_cones(solver)


@dataclass
class Entry:
    """Its `row` has the first run's figures, and the median times."""

    problem: Problem
    solver: str
    options: dict[str, object]
    _runs: list[TableRow] = field(default_factory=list)

    @property
    def row(self) -> TableRow:
        """Where a later run failed or overran, it is that run's."""
        if self._runs[-1]["status"] not in _ANSWERS:
            return self._runs[-1]
        return self._runs[0] | {key: median(run[key] for run in self._runs) for key in TIMES}  # type: ignore[type-var]

    def run(self, time_limit: float) -> None:
        """Solve a fresh copy once more, unless an earlier run gave no answer. No failure gets out."""
        if self._runs and self._runs[-1]["status"] not in _ANSWERS:
            return
        try:
            self._runs.append(self._measured(time_limit))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in a solver that is written in Rust is no Exception
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self._runs.append({"status": self._status_of_a_failure(), "reason": reason})

    def _status_of_a_failure(self) -> str:
        if str(self.solver).upper() not in installed():
            return "missing"
        return "failed" if suits(self.problem, self.solver.upper()) else "unsuited"

    def _measured(self, time_limit: float) -> TableRow:
        solver = Solver(self.solver, self.options)
        if is_semidefinite(self.problem):
            solver.require_semidefinite()
        fresh, start = self.problem._fresh(), time.perf_counter()
        with limited(start, time_limit) as clock:
            result = fresh._solve(solver, None, None, [])
            keep_time()
        seconds = solver.compile_seconds, solver.solve_seconds, time.perf_counter() - start
        row: TableRow = dict(zip(TIMES, seconds, strict=True))
        if self._runs and not clock.cut_short:
            return row | {"status": result._data.verdict}
        row |= _of_the_solver(fresh.solved or solver.last, solver)
        if clock.cut_short:
            return row | {"status": "time limit", "reason": f"It took longer than time_limit, {time_limit:g} s."}
        return row | _of_the_result(fresh, result)


def _of_the_result(solved: Problem, result: Result) -> TableRow:
    row: TableRow = {"status": result.status, "reason": " ".join(result.doubts) if passed(result) else result.reason}
    row |= {"level": result.lam, "input_use": result.input_use, "best_level": result.best_lam}
    row["objective"] = solved.solved and solved.solved.value
    if isinstance(result.S, Ellipsoid):
        row["log_det"] = np.linalg.slogdet(result.S.Q)[1]
    if passed(result) and result.S is not None and solved._unknown in (Unknown.POLYTOPE, Unknown.ELLIPSOID):
        with suppress(LimitError, NumericalError):
            row["volume"] = result.S.volume
    return row


def _of_the_solver(program: cp.Problem | None, solver: Solver) -> TableRow:
    """Its work, and the size of the program in the form that CVXPY gave it."""
    row: TableRow = {"iterations": solver.iterations, "rounds": solver.rounds}
    if program is not None:
        with suppress(cp.SolverError):  # it lacks the cones of a user's method
            data = program.get_problem_data(solver.name, ignore_dpp=True)[0]
            blocks = [scipy.sparse.csc_array(data[key]) for key in ("A", "F", "G") if np.ndim(data.get(key)) == 2]
            row["variables"] = max(block.shape[1] for block in blocks)
            row["constraints"] = sum(block.shape[0] for block in blocks)
            row["nonzeros"] = sum(block.count_nonzero() for block in blocks)
    return row
