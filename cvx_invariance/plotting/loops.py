"""A closed loop against time: each output and each input within its limits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, points
from ..errors import InputError
from ..sets import extreme_points
from .canvas import BLOCKING, COLOURS, Panels, axes, legend, panels, plain, steps_axis
from .sketch import Design, Drawable, as_designs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 3  # outputs, and inputs, in one picture


def plot_run(
    result: Drawable,
    y: ArrayLike | None = None,
    u: ArrayLike | None = None,
    *,
    ax: "Sequence[Axes] | Panels | None" = None,
) -> Panels:
    """Draw the first three outputs and inputs against time, each within its limits, and return their axes.

    Parameters
    ----------
    result : Result
    y, u : array_like, shapes (steps, outputs) and (steps, m), optional
        A run of your own, in physical units. Without one, a plant that fits is simulated from the edges of S, with
        disturbances at the corners of D.
    ax : list of matplotlib.axes.Axes, optional
        One for each output, then one for each input. If there are fewer, the rest is left out.
    """
    design = as_designs([result])[0]
    frame, sketch, count = design.frame, design.sketch, len(design.frame.outputs)
    if (y is None) != (u is None):
        raise InputError("Give both y and u, or neither.")
    if y is None or u is None:
        (outputs, inputs), label = _simulated(design), "simulated, from the edge of S"
    else:
        outputs, inputs, label = points(y, "y", count)[0][None], points(u, "u", len(frame.u))[0][None], "run"
    bands = np.array(design.S.bounds) + design.x if sketch.X is None else np.array(sketch.X.bounds) + frame.x
    ranges = np.full((2, len(frame.u)), np.inf) if sketch.U is None else np.array(sketch.U.bounds) + frame.u
    signals = [(name, outputs[:, :, k], bands[:, k], 0) for k, name in enumerate(frame.outputs[:_SHOWN])]
    signals += [(name, inputs[:, :, k], ranges[:, k], 1) for k, name in enumerate(frame.inputs[:_SHOWN])]
    grid = (
        panels(len(signals), 1, (8.0, 1.4 + 1.9 * len(signals)), sharex=True)
        if ax is None
        else np.ravel(np.array(ax, object))
    )
    for each, (name, values, ends, kind) in zip(map(axes, grid), signals, strict=False):
        style = "steps-post" if kind else "default"
        each.plot(values.T, color=COLOURS[1 - kind], lw=1.2, drawstyle=style, label=[label] * len(values))
        for end in ends[np.isfinite(ends)]:
            each.axhline(end, color=BLOCKING, ls="-.", lw=1.5, label="limits")
        each.set_ylabel(plain(name))
    legend(grid[0])
    steps_axis(grid[-1], frame.every)
    return grid


def settling_time(design: Design) -> int:
    """Enough steps to see the closed loop settle."""
    radius = np.abs(np.linalg.eigvals(design.closed_loop[:, :-1])).max()
    return int(np.clip(3 / max(1 - radius, 1e-9), 12, 300))


def _simulated(design: Design) -> tuple[Array, Array]:
    """Outputs and inputs, shape (runs, steps, signals), from the points of S where an output is furthest out."""
    count, D, random = len(design.frame.outputs), design.sketch.D, np.random.default_rng(0)
    towards = np.eye(min(count, _SHOWN), design.S.dim)
    path = [extreme_points(design.S, np.vstack([towards, -towards]))]
    for _ in range(max(settling_time(design), 30)):
        path.append(np.clip(path[-1] @ design.closed_loop[:, :-1].T + design.closed_loop[:, -1], -1e100, 1e100))
        if D is not None:
            path[-1][:, :count] += extreme_points(D, random.normal(size=(len(path[-1]), count)))
    states = np.stack(path, axis=1)
    return (states + design.x)[:, :, :count], states @ design.law[:, :-1].T + design.law[:, -1] + design.frame.u
