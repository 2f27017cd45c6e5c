"""The performance profile of a comparison."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..sets import Axes, as_label, axes
from .view import COLOURS

if TYPE_CHECKING:
    import pandas as pd

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def plot_profile(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the performance profile of Dolan and Moré (2002) for a table from `compare`.

    A solver's curve is the share of the problems that it solved within a factor of the fastest solver's total time.
    Its left end shows how often it was fastest, and its right end how often it succeeded. Only a certified answer
    counts as solved: the checker confirms neither "infeasible" nor that an answer is optimal.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> problems = {T: ci.MinLambda(paper.data(T), paper.S, paper.U) for T in (10, 20)}
    >>> ax = ci.plotting.plot_profile(ci.compare(problems, ["HIGHS", "CLARABEL"]))
    """
    times = _solved_times(table)
    ratios = times.div(times.min(axis=1), axis=0)
    end = 1.3 * np.nanmax(ratios.to_numpy(), initial=1.6)
    ax = axes(ax)
    for (label, own), colour, dashes in zip(ratios.items(), cycle(COLOURS), cycle(_DASHES)):
        factors = np.unique([1.0, *own.dropna(), end])
        shares = [(own <= factor).mean() for factor in factors]
        ax.step(factors, shares, where="post", color=colour, linestyle=dashes, label=as_label(str(label)))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02), xlabel="time ÷ the fastest solver's")
    ax.set_ylabel(f"share of the {len(times)} problems certified" if len(times) > 1 else "certified")
    ax.legend(loc="lower right")
    return ax


def _solved_times(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem and a column for each solver, with NaN where it is not certified."""
    import pandas as pd

    flat = table.reset_index() if isinstance(table, pd.DataFrame) else pd.DataFrame()
    if flat.empty or not {"solver", "status", "total_seconds"} <= set(flat):
        raise InputError("table must be one that compare returned, with its solver, status and total_seconds.")
    if "problem" not in flat:
        flat["problem"] = ""
    if flat.duplicated(["problem", "solver"]).any():
        raise InputError("table has a solver twice for one problem. Give each a label: solvers={label: options}.")
    flat["seconds"] = flat.total_seconds.where(flat.status.isin(["certified", "doubtful"]))
    problems, solvers = (pd.factorize(flat[key]) for key in ("problem", "solver"))
    times = np.full((len(problems[1]), len(solvers[1])), np.nan)
    times[problems[0], solvers[0]] = flat.seconds
    return pd.DataFrame(times, columns=solvers[1])
