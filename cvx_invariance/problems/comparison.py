"""One problem on several solvers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._display import progress
from ..errors import InputError
from ..sets import Ellipsoid
from .ellipsoidal import EllipsoidalInvariance
from .problem import Problem
from .solvers import Solver, has_semidefinite_cones, installed

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["level", "input_use", "best_level", "log_det", "compile_seconds", "solve_seconds", "total_seconds"]


def compare(problem: Problem, solvers: Iterable[str] | None = None) -> pd.DataFrame:
    """Solve a fresh copy of `problem` with each solver, by default every installed one that can take it.

    Returns
    -------
    pandas.DataFrame
        Indexed by solver. `status` is the result's, or "missing", or "unsuited". `level` and `input_use` are the
        checker's, and `best_level` is the result's `best_lam`. `compile_seconds` is spent building programs,
        `solve_seconds` in the solver, and `total_seconds` also covers the check. `reason` explains any other status
        than "certified". For an ellipsoid, `log_det` is that of its Q.

    Examples
    --------
    >>> table = ci.compare(ci.ModelBased(2, 1, ci.box(1), ci.box(1.5)), ["HIGHS", "CLARABEL"])
    >>> table.level.round(4).to_dict()
    {'HIGHS': 0.5, 'CLARABEL': 0.5}
    """
    import pandas as pd

    if not isinstance(problem, Problem):
        raise InputError(f"problem must be one of the problem classes, not {type(problem).__name__}.")
    if solvers is not None and not isinstance(solvers, Iterable):
        raise InputError(f"solvers must be a list of names, not {solvers!r}.")
    if isinstance(solvers, Mapping) and any(solvers.values()):
        raise InputError("compare takes solvers by name, without options. For those, call problem.solve(name, ...).")
    ellipsoid = isinstance(problem, EllipsoidalInvariance)
    able = [name for name in installed() if not ellipsoid or has_semidefinite_cones(name)]
    names = list(able if solvers is None else [solvers] if isinstance(solvers, str) else solvers)
    rows = []
    with progress("Comparing", len(names), "solver") as bar:
        for name in names:
            rows.append(_row(problem, name))
            bar.update()
    index = pd.Index([str(name).upper() for name in names], name="solver")
    table = pd.DataFrame(rows, index, ["status", *_FIGURES, "reason"]).astype(dict.fromkeys(_FIGURES, float))
    return table if ellipsoid else table.drop(columns="log_det")


def _row(problem: Problem, name: str) -> list[object]:
    try:
        solver = Solver(name, {})
    except InputError as error:
        return ["missing", *[None] * len(_FIGURES), str(error)]
    if isinstance(problem, EllipsoidalInvariance):
        try:
            solver.require_semidefinite()
        except InputError as error:
            return ["unsuited", *[None] * len(_FIGURES), str(error)]
    found = problem._fresh()._solve(solver, None, None, [])
    size = np.linalg.slogdet(found.S.Q)[1] if isinstance(found.S, Ellipsoid) else None
    times = solver.compile_seconds, solver.solve_seconds, found.seconds
    return [found.status, found.lam, found.input_use, found.best_lam, size, *times, "" if found else found.reason]
