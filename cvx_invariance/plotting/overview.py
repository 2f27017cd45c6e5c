"""`Result.plot`."""

import textwrap

import numpy as np

from ..advice import as_notes
from ..results import Result
from ..sets import Axes, Panels, as_label, axes, panels
from .canvas import BLOCKING
from .data import log_against_limits
from .planes import plot_image, plot_sets
from .series import law_against_schedule, plot_inputs, plot_lyapunov, plot_run, settling_time
from .view import View, as_designs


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
    if ax is None:
        use = "" if result.U is None else f", input use {result.input_use:.3g}"
        if schedule := view.definition.schedule:
            use += as_label(f"; runs at {schedule.describe_corner(np.mean(schedule.corners, axis=0).round(12))}")
        grid[0].figure.suptitle(f"{result.status.capitalize()}: level {result.lam:.4g}{use}")
    return grid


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
