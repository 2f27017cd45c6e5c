"""Axes, colours and text that all plots share."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from ..sets import Axes, as_label
from ..systems import StateDefinition

SET, BLOCKING, GUIDE = "tab:green", "tab:red", "0.35"
COLOURS = ("tab:orange", "tab:blue", "tab:purple", "tab:brown", "tab:cyan", "tab:olive")


def axis_name(names: Sequence[str], several: str) -> str:
    """The signals' names if they are short, and otherwise a word for them all."""
    return as_label(", ".join(names)) if len(names) == 1 or sum(map(len, names)) <= 26 else several


def legend(ax: Axes, only: str = "") -> None:
    """Draw a legend in a row above the axes, where it hides nothing: for each label, or `only` for that one."""
    handles, labels = ax.get_legend_handles_labels()
    entries = {label: handle for label, handle in zip(labels, handles, strict=True) if only in ("", label)}
    if entries:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        columns = len(entries) if sum(len(label) + 7 for label in entries) < 15 * inches else 2
        style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1.2}
        ax.legend(entries.values(), entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)


def time_axis(ax: Axes, definition: StateDefinition, count: float, unit: str = "step") -> float:
    """Label the horizontal axis for so many steps or samples: as time, if the log has it. Returns the length of one."""
    every = definition.every if unit == "step" else 1
    if definition.period is None:
        name = "step k" if unit == "step" else unit
        ax.set_xlabel(f"{name} (of {every} samples each)" if every > 1 else name)
        ax.locator_params(axis="x", integer=True)
        return 1.0
    hours = definition.clock == "s" and count * every * definition.period > 1e5
    ax.set_xlabel(as_label(f"time ({'h' if hours else definition.clock})".removesuffix(" ()")))
    return every * definition.period / (3600 if hours else 1)


def draw_limits(ax: Axes, ends: Array, band: Array | None = None, label: str = "band") -> None:
    """Draw a signal's finite limits, and shade its band."""
    for end in ends[np.isfinite(ends)]:
        ax.axhline(end, color=BLOCKING, ls="-.", lw=1.5, label="limits")
    if band is not None:
        ax.axhspan(band[0], band[1], color=SET, alpha=0.2, lw=0, label=label)
