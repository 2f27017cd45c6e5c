"""Pictures of a log, and `Result.plot`."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import cast

import numpy as np

from .._arrays import LARGEST, Array
from ..advice import as_notes
from ..checker import PlanLaw
from ..errors import InputError
from ..results import Result
from ..sets import Axes, Panels, Projection, as_label, axes, extent, panels
from ..systems import Data, as_data
from .planes import plot_image, plot_sets
from .series import law_against_schedule, plot_inputs, plot_lyapunov, plot_run, settling_time
from .view import BLOCKING, COLOURS, View, as_designs, axis_name, draw_limits, legend, runs, time_axis

_NAMED = 8  # signals in a legend
_SHOWN = 3  # outputs, and inputs, against their limits


def _series(data: Data) -> tuple[Array, Array, Array]:
    """Each sample's place, counted in samples; a row of physical values for each of y, u and w; and the left-out ones.

    The values are NaN at a gap. Runs follow each other.
    """
    log, runs, first = data._log, [], 0.0
    if any(record.origin is None for record in log.records):
        values = np.vstack([log.X0[: len(log.Y1)], log.U0])
        values += np.array(log.definition.point)[: len(values), None]
        return np.arange(float(data.T)), values, np.full(values.shape, np.nan)
    for record in log.records:
        run, count = record.trajectory[0], len(record.trajectory[0].linked) + 1
        period = log.definition.period
        places = np.arange(count) if record.times is None or not period else record.times / period
        values = np.vstack([run.y, np.pad(run.u, ((0, 0), (0, count - run.u.shape[1])), "edge")])
        values, dropped = np.where(np.abs(values) < LARGEST, values, np.nan), np.isin(np.arange(count), record.left_out)
        table = np.vstack([first + places, np.where(dropped, np.nan, values), np.where(dropped, values, np.nan)])
        runs.append(np.insert(table, np.flatnonzero(~np.append(run.linked, False)) + 1, np.nan, axis=1))
        first += places[-1] + 1
    table = np.hstack(runs)
    kept, left_out = np.split(table[1:], 2)
    return table[0], kept, left_out


def draw_signals(ax: Axes, data: Data, signals: Sequence[int], labels: Sequence[str | None]) -> None:
    """Draw some of y, u and w against the log's time, and mark the readings that were left out."""
    (places, values, dropped), definition = _series(data), data._log.definition
    times = places * time_axis(ax, definition, np.nanmax(places), "sample")
    for k, label, colour in zip(signals, labels, cycle(COLOURS[1::-1] + COLOURS[2:])):
        style = "default" if k not in range(len(definition.y), len(definition.y + definition.u)) else "steps-post"
        marker = "." if data.T <= 60 else ""
        ax.plot(times, values[k], drawstyle=style, marker=marker, lw=1.2, color=colour, label=label)
        if k < len(definition.y) and (marked := np.isfinite(dropped[k])).any():
            ax.plot(times[marked], dropped[k, marked], "x", color=BLOCKING, ms=6, label="left out")


def plot_data(data: Data, *, ax: Axes | Sequence[Axes] | Panels | None = None) -> Axes | Sequence[Axes] | Panels:
    """Draw the inputs above the states or outputs, in physical units and against the log's time; return the two axes.

    Measured disturbances join the inputs, and readings that were left out are marked. `ax` may be a pair of axes, or
    one that takes both.

    Examples
    --------
    >>> inputs, states = ci.plotting.plot_data(ci.examples.paper().data())
    >>> inputs.get_ylabel()
    'u1'
    """
    definition = as_data(data)._log.definition
    given = panels(2, 1, (6.5, 4.6), sharex=True) if ax is None else ax
    pair = [axes(each) for each in np.ravel(np.array(given, dtype=object))]
    if len(pair) not in (1, 2):
        raise InputError(f"ax must be one Axes or two, not {len(pair)}.")
    outputs, count = len(definition.y), len(definition.names)
    groups = (
        {"inputs": range(outputs, count), "states": range(outputs)} if pair[1:] else {"inputs and states": range(count)}
    )
    for each, (kind, signals) in zip(pair, groups.items(), strict=True):
        names = [definition.names[k] for k in signals]
        draw_signals(
            each, data, signals, [as_label(name) if index < _NAMED else None for index, name in enumerate(names)]
        )
        each.set_ylabel(axis_name(names, kind))
        legend(each)
    if pair[1:]:
        pair[0].set_xlabel("")
    return given


def log_against_limits(view: View, data: Data, grid: Panels | None = None) -> Panels:
    """Draw the first outputs and inputs of the log within their limits, with the band."""
    definition, limits, outputs = view.definition, view.limits, len(view.definition.y)
    shown = [*range(outputs)[:_SHOWN], *range(outputs, outputs + data.m)[:_SHOWN]]
    grid = panels(len(shown), 1, (8.0, 2.2 + 1.9 * len(shown)), sharex=True) if grid is None else grid
    for ax, k in zip(grid, shown, strict=False):
        draw_signals(ax, data, [k], ["log"])
        band = view.band[:, k] if view.band is not None and k < outputs else None
        draw_limits(ax, limits[:, k], band, "band" if view.record.passed else "narrowest band found")
        ax.set_ylabel(as_label(definition.names[k]))
    for ax in grid[:-1]:
        ax.set_xlabel("")
    legend(grid[0])
    return grid


def overview(result: Result, ax: Axes | None = None) -> Axes | Panels:
    """Panels for a law that passed the checker, or else the reason above what shows it. Returns the axes."""
    view = View(result)
    grid = _passed(result, view, ax) if view.record.passed else _refused(result, view, ax)
    if result.doubts and ax is None:
        width = int(14 * grid[0].figure.get_figwidth())
        text = "\n".join(_wrapped(note, width) for note in as_notes(result.doubts, result.accepted))
        grid[0].figure.supxlabel(text, color=BLOCKING, fontsize="small")
    elif result.doubts:
        grid[0].text(0.01, 0.01, "with doubts: print the result", color=BLOCKING, transform=grid[0].transAxes)
    return grid if ax is None else ax


def _wrapped(text: str, width: int) -> str:
    return as_label(textwrap.fill(text, width, break_on_hyphens=False))


def _passed(result: Result, view: View, ax: Axes | None) -> Panels:
    steps = settling_time(as_designs([result])[0])
    if ax is None and view.data is not None and view.data._log.left_out():
        outputs, inputs = (min(len(each), 3) for each in (view.definition.y, view.definition.u))
        grid = panels(2 * outputs + inputs, 1, (8.0, 1.4 + 2.1 * (2 * outputs + inputs)))
        log_against_limits(view, view.data, grid[:outputs])
        plot_run(result, ax=grid[outputs:])
    elif view.definition.has_history:
        grid = plot_run(result, ax=None if ax is None else [ax])
    elif ax is not None:
        grid = np.array([plot_sets(result, steps=steps, ax=ax)])
    elif isinstance(result.S, Projection):
        grid = _implicit(result, steps)
    else:
        grid = panels(2, 2, (10.0, 7.2), height_ratios=(3, 2))
        plot_sets(result, steps=steps, ax=grid[0])
        plot_image(result, ax=grid[1])
        if view.definition.inputs:
            plot_inputs(result, steps=steps, ax=grid[2])
        else:
            grid[2].set_axis_off()
        if view.record.law is not None and view.record.law.needs_p:
            law_against_schedule(result, grid[3])
        else:
            plot_lyapunov(result, steps=steps, ax=grid[3])
    if ax is None and isinstance(result.S, Projection):
        grid[0].figure.suptitle(f"{result.status.capitalize()}: an implicit set")
    elif ax is None:
        use = "" if result.U is None else f", input use {result.input_use:.3g}"
        if schedule := view.definition.schedule:
            use += as_label(f"; runs at {schedule.describe_corner(np.mean(schedule.corners, axis=0).round(12))}")
        grid[0].figure.suptitle(f"{result.status.capitalize()}: level {result.lam:.4g}{use}")
    return grid


def _implicit(result: Result, steps: int) -> Panels:
    """The set's shadows on one or two planes, with runs from their corners. Below each are the inputs of its runs."""
    design = as_designs([result])[0]
    planes = _coupled_pairs(cast("PlanLaw", design.law))
    grid = panels(2, len(planes), (3.0 + 3.5 * len(planes), 7.2), height_ratios=(3, 2))
    for above, below, plane in zip(grid, grid[len(planes) :], planes, strict=False):
        plot_sets(result, steps=steps, states=plane, ax=above)
        starts = runs(design, None, None, 1, plane and list(plane))[:, 0] + design.x
        plot_inputs(result, x0=starts, steps=steps, ax=below)
    return grid


def _coupled_pairs(law: PlanLaw) -> list[tuple[int, int] | None]:
    """Up to two pairs of states, of which one moves the other most, for the sizes of their limits."""
    n = len(law.model)
    sizes = extent(law.limits)[:n]
    effects = np.abs(law.model[:, :n]) * sizes / sizes[:, None]
    np.fill_diagonal(effects, -1.0)
    pairs: list[tuple[int, int] | None] = []
    for _ in range(min(n // 2, 2)):
        pair = divmod(int(effects.argmax()), n)
        effects[pair, :] = effects[:, pair] = -1.0
        pairs.append((min(pair), max(pair)))
    return pairs or [None]


def _refused(result: Result, view: View, ax: Axes | None) -> Panels:
    reason = _wrapped(f"{result.status.capitalize()}. {result.reason}", 85)
    if view.record.closed_loop is None and view.data is not None and view.X is not None:
        grid = log_against_limits(view, view.data, None if ax is None else np.array([axes(ax)]))
        if ax is None:
            grid[0].figure.suptitle(reason, fontsize="medium")
        return grid
    grid = panels(1, 1, (7.0, 5.6)) if ax is None else np.array([axes(ax)])
    if view.record.closed_loop is None:
        grid[0].text(0.5, 0.5, reason, ha="center", va="center", fontsize="small", transform=grid[0].transAxes)
        grid[0].set_axis_off()
    else:
        plot_image(result, ax=grid[0])
        if ax is None:
            grid[0].figure.suptitle(reason, fontsize="medium")
    return grid
