"""Pictures against time, or against the scheduling signal."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, points, vector
from ..checker import Law
from ..errors import InputError
from ..results import Result, passed
from ..runtime import Loop
from ..sets import Axes, Panels, as_label, axes, extreme_points, panels
from ..systems import Schedule
from .view import (
    BLOCKING,
    COLOURS,
    GUIDE,
    Design,
    PlantToDraw,
    as_designs,
    axis_name,
    contracts_to_a_point,
    draw_limits,
    labelled,
    legend,
    runs,
    time_axis,
)

_INPUTS = 4  # inputs in one picture
_SHOWN = 3  # outputs, and inputs, in one picture
_OUTPUT: dict[str, Any] = {"color": COLOURS[1], "lw": 1.2}
_INPUT: dict[str, Any] = {"color": COLOURS[0], "lw": 1.2, "drawstyle": "steps-post"}
_SET_POINT: dict[str, Any] = {"color": "black", "linestyle": "dashed", "lw": 1.0}
_STEPPED_IN: dict[str, Any] = {"color": COLOURS[2], "linestyle": "none", "marker": "x", "markersize": 5}


def plot_inputs(
    *results: Result,
    labels: Sequence[str] | None = None,
    model: PlantToDraw = None,
    x0: ArrayLike | None = None,
    steps: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """Draw the first four inputs along the trajectories of `plot_sets`, within their limits.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> result = ci.MinLambda(paper.data(), paper.S, paper.U).solve()
    >>> ax = ci.plotting.plot_inputs(result, x0=[6, -0.5])
    """
    designs = as_designs(results)
    definition, names = designs[0].definition, labelled(designs, labels, "")
    paths = [runs(design, model, x0, steps) for design in designs]
    ax, colours, shown = axes(ax, (6.0, 3.2)), cycle(COLOURS), definition.inputs[:_INPUTS]
    U, at = designs[0].record.conditions.limits.U, np.array(definition.u)
    limits = np.full((2, len(at)), np.inf) if U is None else np.array(U.bounds) + at
    times = np.arange(paths[0].shape[1]) * time_axis(ax, definition, steps)
    shared = (limits == limits[:, :1]).all()
    for index, (design, name, each) in enumerate(zip(designs, names, paths, strict=True)):
        inputs = design.inputs(each)
        for k, (signal, colour) in enumerate(zip(shown, colours, strict=False)):
            label = as_label(name if name and len(shown) == 1 else ", ".join(filter(None, [signal, name])))
            style: dict[str, Any] = {"color": colour, "ls": "--" if index else "-"}
            style["lw"] = 2.4 if len(results) > 1 and not index else 1.1
            ax.plot(times, inputs[:, :, k].T, drawstyle="steps-post", label=[label] * len(inputs), **style)
            for end in limits[np.isfinite(limits[:, k]), k] if not index and not (shared and k) else ():
                ax.axhline(end, color=BLOCKING if shared else colour, ls="-.", lw=1.5, label="limits")
    ax.set_ylabel(axis_name(shown, "inputs"))
    legend(ax)
    return ax


def plot_lyapunov(
    *results: Result,
    labels: Sequence[str] | None = None,
    model: PlantToDraw = None,
    x0: ArrayLike | None = None,
    steps: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """Draw the Lyapunov function along the trajectories of `plot_sets`, against its bound λᵏ.

    With a disturbance or a constant term, the bound is λ from the first step on.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> result = ci.MinLambda(paper.data(), paper.S, paper.U).solve()
    >>> ax = ci.plotting.plot_lyapunov(result, steps=10)
    """
    designs = as_designs(results)
    first, names = designs[0], labelled(designs, labels, "trajectories")
    values = [
        np.array([design.certificate.listed.gauge(path) for path in runs(design, model, x0, steps)])
        for design in designs
    ]
    ax, k = axes(ax, (6.0, 3.2)), np.arange(len(values[0][0]))
    times = k * time_axis(ax, first.definition, steps)
    for name, colour, each in zip(names, cycle(COLOURS), values):
        ax.plot(times, np.transpose(each), color=colour, marker=".", lw=1, label=[as_label(name)] * len(each))
    if contracts_to_a_point(first):
        ax.plot(times, np.max(values[0], axis=0)[0] * first.lam**k, color=GUIDE, ls="--", label="bound $\\lambda^k$")
    elif first.lam <= 1 + 1e-6:
        ax.plot(times, np.where(k, first.lam, 1.0), color=GUIDE, ls="--", label="bound $\\lambda$")
    ax.set_ylim(bottom=0)
    ax.set_ylabel("V(x), the gauge of S")
    legend(ax)
    return ax


def law_against_schedule(result: Result, ax: Axes) -> None:
    """The first input at some corners of S, as p crosses P along its first signal."""
    design = as_designs([result])[0]
    schedule, law = cast("Schedule", design.definition.schedule), cast("Law", design.law)
    corners, states = np.array(schedule.corners), runs(design, None, None, 1)[:, 0]
    path = np.linspace(corners[corners[:, 0].argmin()], corners[corners[:, 0].argmax()], 20)
    inputs = np.array([law.at(schedule.weights(p)[0])(states)[:, 0] for p in path]) + design.definition.u[0]
    ax.plot(path[:, 0], inputs, color=COLOURS[0], lw=1.1, label=["at corners of S"] * len(states))
    draw_limits(ax, design.limits[:, len(design.definition.y)])
    ax.set(xlabel=as_label(schedule.names[0]), ylabel=as_label(design.definition.inputs[0]))
    legend(ax)


def plot_run(
    result: Result,
    y: ArrayLike | None = None,
    u: ArrayLike | None = None,
    *,
    w: ArrayLike | None = None,
    set_point: ArrayLike | None = None,
    stepped_in: ArrayLike | None = None,
    ax: Sequence[Axes] | Panels | None = None,
) -> Panels:
    """Draw the first three outputs and inputs against time, each within its limits, and return their axes.

    The band is shaded. In a run of your own, a line marks where the guarantee starts, for a law that was not `reset`.

    Parameters
    ----------
    result : Result
    y, u : array_like, shapes (steps, outputs) and (steps, m), optional
        A run of your own, in physical units. Without one, a plant that fits is simulated from the edges of S, with
        disturbances at the corners of D.
    w : array_like, shape (steps, count), optional
        Its measured disturbances, which that line needs if the law takes any.
    set_point : array_like, shape (outputs,) or (steps, outputs), optional
        It is drawn in place of the band, which holds only under the law.
    stepped_in : array_like of bool, shape (steps,), optional
        `SafetyFilter.stepped_in` at each step. Those steps are marked on the inputs.
    ax : list of matplotlib.axes.Axes, optional
        One for each output, then one for each input. If there are fewer, the rest is left out.

    Examples
    --------
    >>> result = ci.verify(ci.Model(2, 1), K=-1.5, S=ci.box(1), U=ci.box(2))
    >>> output, power = ci.plotting.plot_run(result, y=[1, 0.5, 0.25], u=[-1.5, -0.75, -0.375])
    """
    design = as_designs([result])[0]
    definition, count = design.definition, len(design.definition.outputs)
    if (y is None) != (u is None):
        raise InputError("Give both y and u, or neither.")
    if y is None and not (set_point is None and stepped_in is None):
        raise InputError("set_point and stepped_in belong to a run of your own: give y and u.")
    start = None
    if y is None or u is None:
        outputs, inputs = _simulated(design)
        label = "simulated, from the edge of S"
    else:
        outputs, inputs = points(y, "y", count)[0][None], points(u, "u", len(definition.u))[0][None]
        label = "run"
        if passed(result) and (w is not None or not definition.w):
            measured = None if w is None else points(w, "w", len(definition.w))[0]
            start = Loop.of(result._data).first_inside(outputs[0], inputs[0], measured)
    targets = None if set_point is None else _at_each_step(set_point, count, outputs.shape[1])
    marked = np.flatnonzero([] if stepped_in is None else vector(stepped_in, "stepped_in", inputs.shape[1]))
    band = design.band if set_point is None and stepped_in is None else None
    shown, limits = [*range(count)[:_SHOWN], *range(count, count + len(definition.u))[:_SHOWN]], design.limits
    if ax is None:
        ax = panels(len(shown), 1, (8.0, 1.4 + 1.9 * len(shown)), sharex=True)
    grid = np.ravel(np.array(ax, object))
    step = time_axis(axes(grid[-1]), definition, outputs.shape[1])
    for each, k in zip(map(axes, grid), shown, strict=False):
        if k < count:
            values, style = outputs[:, :, k], _OUTPUT
        else:
            values, style = inputs[:, :, k - count], _INPUT
        each.plot(step * np.arange(values.shape[1]), values.T, label=[label] * len(values), **style)
        draw_limits(each, limits[:, k], band[:, k] if k < count and band is not None else None)
        if targets is not None and k < count:
            each.step(step * np.arange(len(targets)), targets[:, k], where="post", label="set point", **_SET_POINT)
        if marked.size and k >= count:
            each.plot(step * marked, values[0, marked], label="filter stepped in", **_STEPPED_IN)
        if start is not None:
            each.axvline(step * start, color=GUIDE, linestyle="dotted", label="guarantee starts")
        each.set_ylabel(as_label(definition.names[k]))
    legend(grid[0])
    if marked.size and len(grid) > min(count, _SHOWN):
        legend(grid[min(count, _SHOWN)], only="filter stepped in")
    return grid


def _at_each_step(set_point: ArrayLike, outputs: int, steps: int) -> Array:
    rows = points(set_point, "set_point", outputs)[0]
    if len(rows) not in (1, steps):
        raise InputError(f"set_point has {len(rows):,} steps, but y has {steps:,}.")
    return np.broadcast_to(rows, (steps, outputs))


def settling_time(design: Design) -> int:
    """Enough steps to see the closed loop settle."""
    radius = np.abs(np.linalg.eigvals(design.loop.matrix[:, :-1])).max()
    return int(np.clip(3 / max(1 - radius, 1e-9), 12, 300))


def _simulated(design: Design) -> tuple[Array, Array]:
    """Outputs and inputs, shape (runs, steps, signals), from the points of S where an output is furthest out."""
    count, D, random = len(design.definition.outputs), design.result.D, np.random.default_rng(0)
    towards = np.eye(min(count, _SHOWN), design.S.dim)
    path = [extreme_points(design.S, np.vstack([towards, -towards]))]
    for _ in range(max(settling_time(design), 30)):
        path.append(design.step(path[-1]))
        if D is not None:
            path[-1][:, :count] += extreme_points(D, random.normal(size=(len(path[-1]), count)))
    states = np.stack(path, axis=1)
    return (states + design.x)[:, :, :count], design.inputs(states)
