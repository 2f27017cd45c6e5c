"""Pictures that take no result: the plants that fit, reachable sets, and the profile of a comparison."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Seed, generator, nonzero, whole
from ..errors import InputError
from ..plants import Plants, matrix_in, wording_of
from ..searches import Motion
from ..sets import Axes, Ellipsoid, NoiseLike, SetLike, as_label, as_plane, axes, circle, outline, ring, spread_normals
from ..systems import Model, PlantLike, System, matrix_of
from .view import BLOCKING, COLOURS, GUIDE, SET, legend, time_axis

_RUN: dict[str, Any] = {"color": GUIDE, "lw": 0.5, "marker": ".", "ms": 2, "alpha": 0.5, "label": "sampled runs"}
if TYPE_CHECKING:
    import pandas as pd

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def plot_plants(
    plants: Plants,
    entries: Sequence[tuple[int, int]],
    *,
    truth: Model | System | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the values that two entries of [A B c] can take together, and the centre.

    Parameters
    ----------
    plants : Plants
    entries : two pairs (row, column)
        Positions in [A B c], from 0.
    truth : Model or discrete system, optional
        A plant to mark, in the same coordinates.
    label : str, optional
        Their name in the legend, where several sets share the axes.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> plants = ci.consistent_plants(paper.data(T=60, noise=0.1), D=0.1)
    >>> ci.plotting.plot_plants(plants, [(0, 0), (0, 1)], truth=paper.model).get_xlabel()
    'A[0, 0]: x1 on x1'
    """
    if not isinstance(plants, Plants):
        raise InputError(f"plants must come from consistent_plants or plants_where, not be {type(plants).__name__}.")
    rows, columns = _as_entries(entries, plants)
    widths = np.ptp(plants.bounds, axis=0)[rows, columns]
    directions = circle() / nonzero(np.where(np.isfinite(widths), widths, 1.0))
    weights = np.zeros((len(directions), plants.n, plants.n + plants.m + 1))
    weights[:, rows, columns] = directions
    corners = plants._furthest(weights)[:, rows, columns]
    centre = matrix_of(plants.centre)[rows, columns]
    marked = None if truth is None else matrix_in(plants, truth, "truth")[rows, columns]
    ax = axes(ax)
    name = wording_of(plants._dynamics.premises).title if label is None else as_label(str(label))
    ring(ax, corners, label=name)
    colour = ax.lines[-1].get_color()
    ax.fill(*corners.T, color=colour, alpha=0.2, lw=0)
    ax.plot(*centre, "+", color=colour, ms=9)
    if marked is not None:
        ax.plot(*marked, "*", color=BLOCKING, ms=10, label="true plant")
    definition = plants._definition
    across, up = (
        as_label(
            f"{definition.layout.entry_label(row, column)}: {definition.signals[column]} on {definition.states[row]}"
        )
        for row, column in zip(rows, columns, strict=True)
    )
    ax.set(xlabel=across, ylabel=up)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False)
    legend(ax)
    return ax


def _as_entries(entries: Sequence[tuple[int, int]], plants: Plants) -> tuple[list[int], list[int]]:
    """The two rows, and the two columns."""
    shape = plants.bounds[0].shape
    try:
        first, second = (int(np.ravel_multi_index(tuple(entry), shape)) for entry in entries)
    except (TypeError, ValueError):
        first = second = 0
    if first == second:
        raise InputError(
            f"entries must be two different pairs (row, column) within the shape {shape}, not {entries!r}."
        )
    rows, columns = np.unravel_index([first, second], shape)
    return rows.tolist(), columns.tolist()


def plot_reachable_sets(
    plant: PlantLike,
    start: SetLike | Ellipsoid,
    U: SetLike | None = None,
    *,
    K: ArrayLike | None = None,
    D: NoiseLike | None = None,
    steps: int = 1,
    states: Sequence[int | str] | int | str | None = None,
    runs: int = 30,
    seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the `reachable_sets` for these arguments, together with `runs` of random allowed plants.

    Two `states` are drawn in their plane, and one against time. The runs take extreme starts, inputs and disturbances.

    Examples
    --------
    >>> ax = ci.plotting.plot_reachable_sets(ci.examples.paper().model, [5, 0], K=[0.42, -0.61], D=0.1, steps=8)
    """
    motion = Motion(plant, start, U, K, D, steps)
    definition, n = motion.dynamics.definition, motion.dynamics.n
    _limits.require(whole(runs, "runs"), _limits.MEMBERS, "runs")
    _limits.require(runs * motion.steps * n, _limits.VALUES, "values in the runs")
    shown = _as_shown(states, definition.states)
    directions = None
    if n > 3:  # the default directions are only the axes
        directions = np.vstack([np.eye(n), -np.eye(n)])
        directions = np.vstack([directions, spread_normals(24, len(shown)) @ np.eye(n)[shown]])
    sets = [motion.start, *motion.sets(directions)]
    paths, shift = (motion.runs(runs, generator(seed)) + definition.x)[:, :, shown], np.take(definition.x, shown)
    ax = axes(ax)
    if len(shown) == 1:
        times = time_axis(ax, definition, motion.steps) * np.arange(len(sets))
        lower, upper = np.transpose([np.array(each.bounds)[:, shown[0]] for each in sets]) + shift
        ax.fill_between(times, lower, upper, color=SET, alpha=0.25, label="reachable")
        ax.plot(times, paths[:, :, 0].T, **_RUN)
    else:
        ax.plot(paths[:, :, 0].T, paths[:, :, 1].T, **_RUN)
        for step, each in enumerate(sets):
            corners = outline(each, shown) + shift
            colour, label = (SET, "reachable") if step else ("black", "start")
            marker = "o" if len(corners) == 1 else ""
            ring(ax, corners, marker=marker, color=colour, label=label)
        ax.set_xlabel(as_label(definition.states[shown[0]]))
    ax.set_ylabel(as_label(definition.states[shown[-1]]))
    legend(ax)
    return ax


def _as_shown(states: Sequence[int | str] | int | str | None, names: Sequence[str]) -> list[int]:
    """The one or two states to draw, given by name or position."""
    if states is None:
        return [0, 1][: len(names)]
    given = np.atleast_1d(np.array(states, object)).tolist()
    if len(given) != 1:
        return as_plane(given, names)
    index = names.index(given[0]) if given[0] in names else given[0]
    if index not in range(len(names)):
        raise InputError(f"states must be one or two names or positions among {list(names)}, not {states!r}.")
    return [int(index)]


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
