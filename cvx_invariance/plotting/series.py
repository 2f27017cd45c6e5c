"""Pictures against time, or against the scheduling signal."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..evidence import Schedule
from ..laws import Law
from ..results import Result
from .canvas import BLOCKING, COLOURS, GUIDE, Axes, axes, axis_name, draw_limits, legend, plain, time_axis
from .outlines import PlantToDraw, contracts_to_a_point, labelled, runs
from .view import as_designs

_INPUTS = 4  # inputs in one picture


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
    frame, names = designs[0].frame, labelled(designs, labels, "")
    paths = [runs(design, model, x0, steps) for design in designs]
    ax, colours, shown = axes(ax, (6.0, 3.2)), cycle(COLOURS), frame.inputs[:_INPUTS]
    U, at = designs[0].parts.setting.limits.U, np.array(frame.u)
    limits = np.full((2, len(at)), np.inf) if U is None else np.array(U.bounds) + at
    times = np.arange(paths[0].shape[1]) * time_axis(ax, frame, steps)
    shared = (limits == limits[:, :1]).all()
    for index, (design, name, each) in enumerate(zip(designs, names, paths, strict=True)):
        inputs = design.inputs(each)
        for k, (signal, colour) in enumerate(zip(shown, colours, strict=False)):
            label = plain(name if name and len(shown) == 1 else ", ".join(filter(None, [signal, name])))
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
    values = [np.array([design.S.gauge(path) for path in runs(design, model, x0, steps)]) for design in designs]
    ax, k = axes(ax, (6.0, 3.2)), np.arange(len(values[0][0]))
    times = k * time_axis(ax, first.frame, steps)
    for name, colour, each in zip(names, cycle(COLOURS), values):
        ax.plot(times, np.transpose(each), color=colour, marker=".", lw=1, label=[plain(name)] * len(each))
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
    schedule, law = cast("Schedule", design.frame.schedule), cast("Law", design.law)
    corners, states = np.array(schedule.corners), runs(design, None, None, 1)[:, 0]
    path = np.linspace(corners[corners[:, 0].argmin()], corners[corners[:, 0].argmax()], 20)
    inputs = np.array([law.at(schedule.weights(p)[0])(states)[:, 0] for p in path]) + design.frame.u[0]
    ax.plot(path[:, 0], inputs, color=COLOURS[0], lw=1.1, label=["at corners of S"] * len(states))
    draw_limits(ax, design.limits[:, len(design.frame.y)])
    ax.set(xlabel=plain(schedule.names[0]), ylabel=plain(design.frame.inputs[0]))
    legend(ax)
