"""Several problems on several solvers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._arrays import whole
from .._clock import as_time_limit
from .._display import progress
from ..errors import InputError
from .entries import FIGURES, Entry, is_semidefinite, suits
from .problem import Problem
from .solvers import installed

if TYPE_CHECKING:
    import pandas as pd

_OF_SOLVE = ("lam", "objective", "constraints")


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
