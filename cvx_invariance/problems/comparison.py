"""One problem on several solvers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._display import progress
from ..errors import InputError
from .base import Problem
from .solvers import Solver, installed

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["level", "input_use", "best_level", "compile_seconds", "solve_seconds", "total_seconds"]


def compare(problem: Problem, solvers: Iterable[str] | None = None) -> "pd.DataFrame":
    """Solve a fresh copy of `problem` with each solver, by default every installed one.

    Returns
    -------
    pandas.DataFrame
        Indexed by solver. `status` is the result's, or "missing". `level` and `input_use` are the checker's,
        and `best_level` is the result's `best_lam`. `compile_seconds` is spent building programs, `solve_seconds` in
        the solver, and `total_seconds` also covers the check. `reason` explains any other status than "certified".
    """
    import pandas as pd

    if not isinstance(problem, Problem):
        raise InputError(f"problem must be one of the four problem classes, not {type(problem).__name__}.")
    if solvers is not None and not isinstance(solvers, Iterable):
        raise InputError(f"solvers must be a list of names, not {solvers!r}.")
    names = list(installed() if solvers is None else [solvers] if isinstance(solvers, str) else solvers)
    rows = []
    with progress("Comparing", len(names), "solver") as bar:
        for name in names:
            rows.append(_row(problem, name))
            bar.update()
    index = pd.Index([str(name).upper() for name in names], name="solver")
    return pd.DataFrame(rows, index, ["status", *_FIGURES, "reason"]).astype(dict.fromkeys(_FIGURES, float))


def _row(problem: Problem, name: str) -> list[object]:
    try:
        solver = Solver(name, {})
    except InputError as error:
        return ["missing", *[None] * len(_FIGURES), str(error)]
    fresh = object.__new__(type(problem))
    Problem.__init__(fresh, *problem._arguments)
    found = fresh._solve(solver, None, None, [])
    times = solver.compile_seconds, solver.solve_seconds, found.seconds
    return [found.status, found.lam, found.input_use, found.best_lam, *times, "" if found else found.reason]
