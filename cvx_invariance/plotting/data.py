"""Pictures of a log."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from .._arrays import LARGEST, Array
from ..errors import InputError
from ..sets import Axes, Panels, as_label, axes, panels
from ..systems import Data, as_data
from .canvas import BLOCKING, COLOURS, axis_name, draw_limits, legend, time_axis
from .view import View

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
        places = (
            np.arange(count)
            if record.times is None or not log.definition.period
            else record.times / log.definition.period
        )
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
