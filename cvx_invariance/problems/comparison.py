"""Several problems on several solvers, and what is measured of each."""

from __future__ import annotations

import time
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from .._arrays import whole
from .._clock import as_time_limit, keep_time, limited
from .._display import progress
from ..errors import InputError, LimitError, NumericalError
from ..results import Result, passed
from ..sets import Ellipsoid
from .methods import Unknown
from .problem import Problem
from .solvers import Solver, has_semidefinite_cones, installed

TIMES = ["compile_seconds", "solve_seconds", "total_seconds"]
SIZES = ["variables", "constraints", "nonzeros"]
FIGURES = ["level", "input_use", "best_level", "log_det", *TIMES, "objective", "volume", *SIZES, "iterations", "rounds"]
_ANSWERS = ("certified", "doubtful", "infeasible", "unverified")
TableRow = dict[str, object]
if TYPE_CHECKING:
    import pandas as pd

_OF_SOLVE = ("lam", "objective", "constraints")


def is_semidefinite(problem: Problem) -> bool:
    """Whether the problem needs a solver with semidefinite cones."""
    return problem._unknown is Unknown.ELLIPSOID


def suits(problem: Problem, solver: str) -> bool:
    """Whether this installed solver has the cones for the problem."""
    return not is_semidefinite(problem) or has_semidefinite_cones(solver)


@dataclass
class Entry:
    """One problem on one solver in a comparison. Its `row` has the first run's figures, and the median times."""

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
    """The solver's work, and the size of the program in the form that CVXPY gave it."""
    row: TableRow = {"iterations": solver.iterations, "rounds": solver.rounds}
    if program is not None:
        with suppress(cp.SolverError):  # it lacks the cones of a user's method
            data = program.get_problem_data(solver.name, ignore_dpp=True)[0]
            blocks = [scipy.sparse.csc_array(data[key]) for key in ("A", "F", "G") if np.ndim(data.get(key)) == 2]
            row["variables"] = max(block.shape[1] for block in blocks)
            row["constraints"] = sum(block.shape[0] for block in blocks)
            row["nonzeros"] = sum(block.count_nonzero() for block in blocks)
    return row


def compare(
    problem: Problem | Mapping[Any, Problem],
    solvers: Iterable[str] | Mapping[str, Mapping[str, Any] | None] | None = None,
    *,
    repeats: int = 1,
    time_limit: float | None = None,
) -> pd.DataFrame:
    """Solve a fresh copy of each problem with each solver, and return a table. A failure is a row like any other.

    Parameters
    ----------
    problem : a problem, or a dict of them by name
    solvers : list of str, or dict, optional
        Their names; or the options for each label, as `solve` takes them. The option "solver" names the solver, and is
        by default the label. Without `solvers`, it takes every installed one that suits some problem.
    repeats : int
        The times are medians of so many runs, in which the solvers take turns.
    time_limit : float, optional
        In seconds, for each run as a whole. A solver that has no limit of its own is stopped only between programs.

    Returns
    -------
    pandas.DataFrame
        Indexed by solver; for a dict of problems, by problem and solver. A figure that does not apply is NaN.

        - `status` is the result's, or else "time limit", "missing", "unsuited" or "failed". `reason` explains any other
          than "certified"; for "doubtful" it has the doubts.
        - `level` and `input_use` are the checker's, and `best_level` is the result's `best_lam`.
        - `compile_seconds` is spent building programs, `solve_seconds` in the solver, and `total_seconds` also covers
          the cuts and the check.
        - `objective` is the optimal value of the problem's `solved` program. `variables`, `constraints` and `nonzeros`
          are the columns, rows and entries of its matrices, as the solver got them.
        - `volume` is that of the set, if that was an unknown. For an ellipsoid, `log_det` is that of its Q.
        - `iterations` are the solver's, over all programs, and `rounds` is how often cuts were added.

    Examples
    --------
    >>> problem = ci.ModelBased(2, 1, ci.box(1), ci.box(1.5))
    >>> ci.compare(problem, ["HIGHS", "CLARABEL"]).level.round(4).to_dict()
    {'HIGHS': 0.5, 'CLARABEL': 0.5}
    >>> table = ci.compare({"tiny": problem}, {"SCS": {}, "hasty": {"solver": "SCS", "max_iters": 2}})
    >>> table.status.to_dict()
    {('tiny', 'SCS'): 'certified', ('tiny', 'hasty'): 'unverified'}
    """
    import pandas as pd

    problems, turns, seconds = _as_problems(problem), whole(repeats, "repeats"), as_time_limit(time_limit)
    if solvers is None:
        solvers = [name for name in installed() if any(suits(each, name) for each in problems.values())]
    settings = _as_solvers(solvers)
    entries = []
    with progress("Comparing", len(problems) * len(settings) * turns, "run") as bar:
        for each in problems.values():
            rivals = [Entry(each, name, options) for _, name, options in settings]
            for entry in rivals * turns:
                entry.run(seconds)
                bar.update()
            entries += rivals

    index = pd.Index([label for label, _, _ in settings], name="solver", tupleize_cols=False)
    if isinstance(problem, Mapping):
        index = pd.MultiIndex.from_product([pd.Index(list(problems), name="problem", tupleize_cols=False), index])
    table = pd.DataFrame([entry.row for entry in entries], index, ["status", *FIGURES, "reason"])
    table = table.astype(dict.fromkeys(FIGURES, float))
    return table if any(map(is_semidefinite, problems.values())) else table.drop(columns="log_det")


def _as_problems(given: Problem | Mapping[Any, Problem]) -> dict[Hashable, Problem]:
    if not isinstance(given, Problem | Mapping):
        raise InputError(
            f"problem must be one of the problem classes, or a dict of them by name, not {type(given).__name__}."
        )
    problems: dict[Hashable, Problem] = {"": given} if isinstance(given, Problem) else dict(given)
    if not problems:
        raise InputError("problem is an empty dict; give at least one.")
    for name, each in problems.items():
        if not isinstance(each, Problem):
            raise InputError(f"problem[{name!r}] must be one of the problem classes, not {type(each).__name__}.")
    return problems


def _as_solvers(given: object) -> list[tuple[Hashable, str, dict[str, object]]]:
    """The label, the name and the options of each. A label that is the name is written in capitals."""
    if not isinstance(given, Iterable):
        raise InputError(f"solvers must be a list of names, or a dict of options by label, not {given!r}.")
    labels = [given] if isinstance(given, str) else list(given)
    settings = []
    for label in labels:
        stated = (given[label] or {}) if isinstance(given, Mapping) else {}
        if not isinstance(stated, Mapping):
            raise InputError(f'solvers[{label!r}] must be a dict of options, such as {{"solver": "SCS"}}.')
        if wrong := [key for key in _OF_SOLVE if key in stated]:
            raise InputError(
                f"solvers[{label!r}] has {wrong[0]!r}, which is no option of a solver. Make it part of a problem."
            )
        options = dict(stated)
        settings.append((label if "solver" in options else str(label).upper(), options.pop("solver", label), options))
    return settings
