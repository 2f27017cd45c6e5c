"""Pictures against time."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..evidence import Data, as_data, frame_of
from .canvas import BLOCKING, COLOURS, GUIDE, axes, legend, panels, plain, steps_axis
from .geometry import PlantToDraw, contracts_to_a_point, labelled, runs
from .sketch import Drawable, as_designs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .canvas import Panels

_NAMED = 8  # signals in a legend
_INPUTS = 4  # inputs in one picture


def plot_data(data: Data, *, ax: "Axes | Sequence[Axes] | Panels | None" = None) -> "Axes | Sequence[Axes] | Panels":
    """Draw the inputs above the states or outputs, in physical units, and return the two axes.

    `ax` may be a pair of axes, or one that takes both.
    """
    frame = frame_of(as_data(data))
    given = panels(2, 1, (6.5, 4.6), sharex=True) if ax is None else ax
    pair = [axes(each) for each in np.ravel(np.array(given, dtype=object))]
    if len(pair) not in (1, 2):
        raise InputError(f"ax must be one Axes or two, not {len(pair)}.")
    groups = (
        (pair[0], data.U0, frame.inputs, frame.u, "steps-post"),
        (pair[-1], data.X0[: len(frame.outputs)], frame.outputs, frame.y, "default"),
    )
    for each, values, names, shifts, style in groups:
        for index, (row, name, shift) in enumerate(zip(values, names, shifts, strict=True)):
            label = plain(name) if index < _NAMED else None
            each.plot(row + shift, drawstyle=style, marker="." if data.T <= 60 else "", lw=1.2, label=label)
        each.set_ylabel(_axis_name(names, "inputs" if values is data.U0 else "states"))
        legend(each)
    if len(pair) == 1:
        pair[0].set_ylabel(_axis_name(frame.outputs + frame.inputs, "inputs and states"))
    pair[-1].set_xlabel("sample" if frame.every == 1 else f"window of {frame.every} samples")
    pair[-1].locator_params(axis="x", integer=True)
    return given


def _axis_name(names: Sequence[str], several: str) -> str:
    return plain(", ".join(names)) if len(names) == 1 or sum(map(len, names)) <= 26 else several


def plot_inputs(
    *results: Drawable,
    labels: Sequence[str] | None = None,
    model: PlantToDraw = None,
    x0: ArrayLike | None = None,
    steps: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the first four inputs along the trajectories of `plot_sets`, within their limits."""
    designs = as_designs(results)
    frame, names = designs[0].frame, labelled(designs, labels, "")
    paths = [runs(result, model, x0, steps) for result in designs]
    ax, colours, shown = axes(ax, (6.0, 3.2)), cycle(COLOURS), frame.inputs[:_INPUTS]
    U, at = designs[0].sketch.U, np.array(frame.u)
    limits = np.full((2, len(at)), np.inf) if U is None else np.array(U.bounds) + at
    shared = (limits == limits[:, :1]).all()
    for index, (result, name, each) in enumerate(zip(designs, names, paths, strict=True)):
        inputs = each @ result.law[:, :-1].T + result.law[:, -1] + result.frame.u
        for k, (signal, colour) in enumerate(zip(shown, colours, strict=False)):
            label = plain(name if name and len(shown) == 1 else ", ".join(filter(None, [signal, name])))
            style: dict[str, Any] = {"color": colour, "ls": "--" if index else "-"}
            style["lw"] = 2.4 if len(results) > 1 and not index else 1.1
            ax.plot(inputs[:, :, k].T, drawstyle="steps-post", label=[label] * len(inputs), **style)
            for end in limits[np.isfinite(limits[:, k]), k] if not index and not (shared and k) else ():
                ax.axhline(end, color=BLOCKING if shared else colour, ls="-.", lw=1.5, label="limits")
    ax.set_ylabel(_axis_name(shown, "inputs"))
    steps_axis(ax, frame.every)
    legend(ax)
    return ax


def plot_lyapunov(
    *results: Drawable,
    labels: Sequence[str] | None = None,
    model: PlantToDraw = None,
    x0: ArrayLike | None = None,
    steps: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the Lyapunov function along the trajectories of `plot_sets`, against its bound λᵏ.

    With a disturbance or a constant term, the bound is λ from the first step on.
    """
    designs = as_designs(results)
    first, frame, names = designs[0], designs[0].frame, labelled(designs, labels, "trajectories")
    values = [np.array([result.S.gauge(path) for path in runs(result, model, x0, steps)]) for result in designs]
    ax, k = axes(ax, (6.0, 3.2)), np.arange(len(values[0][0]))
    for name, colour, each in zip(names, cycle(COLOURS), values):
        ax.plot(np.transpose(each), color=colour, marker=".", lw=1, label=[plain(name)] * len(each))
    if contracts_to_a_point(first):
        ax.plot(np.max(values[0], axis=0)[0] * first.lam**k, color=GUIDE, ls="--", label="bound $\\lambda^k$")
    elif first.lam <= 1 + 1e-6:
        ax.plot(np.where(k, first.lam, 1.0), color=GUIDE, ls="--", label="bound $\\lambda$")
    ax.set_ylim(bottom=0)
    ax.set_ylabel("V(x), the gauge of S")
    steps_axis(ax, frame.every)
    legend(ax)
    return ax
