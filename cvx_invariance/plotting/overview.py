"""`Result.plot`."""

import textwrap
from typing import Any

import numpy as np

from .canvas import axes, panels, plain
from .geometry import Design
from .planes import plot_image, plot_sets
from .series import plot_inputs, plot_lyapunov


def overview(result: Design, ax: Any = None) -> Any:
    """Four panels for a certified result; otherwise one, with the reason. Returns `ax`, or the new axes."""
    if result:
        radius = np.abs(np.linalg.eigvals(result._closed_loop[:, :-1])).max()
        steps = int(np.clip(3 / max(1 - radius, 1e-9), 12, 300))
        if ax is not None:
            return plot_sets(result, steps=steps, ax=ax)
        grid = panels(2, 2, (10.0, 7.2), height_ratios=(3, 2))
        plot_sets(result, steps=steps, ax=grid[0])
        plot_image(result, ax=grid[1])
        plot_inputs(result, steps=steps, ax=grid[2])
        plot_lyapunov(result, steps=steps, ax=grid[3])
        use = "" if result.U is None else f", input use {result.input_use:.3g}"
        grid[0].figure.suptitle(f"Certified: level {result.lam:.4g}{use}")
        return grid
    grid = panels(1, 1, (7.0, 5.6)) if ax is None else np.array([axes(ax)])
    reason = plain(textwrap.fill(f"{result.status.capitalize()}. {result.reason}", 85, break_on_hyphens=False))
    if result._closed_loop is None:
        grid[0].text(0.5, 0.5, reason, ha="center", va="center", fontsize="small", transform=grid[0].transAxes)
        grid[0].set_axis_off()
    else:
        plot_image(result, ax=grid[0])
        if ax is None:
            grid[0].figure.suptitle(reason, fontsize="medium")
    return grid if ax is None else ax
