"""Axes, colours and text that all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, Cells
from ..errors import InputError
from ..evidence import Frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # Matplotlib loads on first use
    Axes = Any

Panels = Cells  # an array of axes
SET, BLOCKING, GUIDE = "tab:green", "tab:red", "0.35"
COLOURS = ("tab:orange", "tab:blue", "tab:purple", "tab:brown", "tab:cyan", "tab:olive")


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Panels:
    """The axes of a new figure, as a flat array."""
    import matplotlib.pyplot as plt

    return np.ravel(plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)[1])


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.2)) -> Axes:
    """`ax`, or the axes of a new figure."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax or panels(1, 1, size)[0]


def plain(text: str) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def axis_name(names: Sequence[str], several: str) -> str:
    """The signals' names if they are short, and otherwise a word for them all."""
    return plain(", ".join(names)) if len(names) == 1 or sum(map(len, names)) <= 26 else several


def name_axes(ax: Axes, names: Sequence[str], plane: list[int]) -> None:
    """Label a plane of two states."""
    ax.set_xlabel(plain(names[plane[0]]) + (f"   (projected from {len(names)} states)" if len(names) > 2 else ""))
    ax.set_ylabel(plain(names[plane[1]]))


def ring(ax: Axes, corners: Array, **style: Any) -> None:
    """Draw the closed line through these corners."""
    ax.plot(*np.vstack([corners, corners[:1]]).T, **style)


def legend(ax: Axes, only: str = "") -> None:
    """One entry per label, or `only` for that one, in a row above the axes, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    entries = {label: handle for label, handle in zip(labels, handles, strict=True) if only in ("", label)}
    if entries:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        columns = len(entries) if sum(len(label) + 7 for label in entries) < 15 * inches else 2
        style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1.2}
        ax.legend(entries.values(), entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)


def time_axis(ax: Axes, frame: Frame, count: float, unit: str = "step") -> float:
    """Label the horizontal axis for so many steps or samples: as time, if the log has it. Returns the length of one."""
    every = frame.every if unit == "step" else 1
    if frame.period is None:
        name = "step k" if unit == "step" else unit
        ax.set_xlabel(f"{name} (of {every} samples each)" if every > 1 else name)
        ax.locator_params(axis="x", integer=True)
        return 1.0
    hours = frame.clock == "s" and count * every * frame.period > 1e5
    ax.set_xlabel(plain(f"time ({'h' if hours else frame.clock})".removesuffix(" ()")))
    return every * frame.period / (3600 if hours else 1)


def draw_limits(ax: Axes, ends: Array, band: Array | None = None, label: str = "band") -> None:
    """Draw a signal's finite limits, and shade its band."""
    for end in ends[np.isfinite(ends)]:
        ax.axhline(end, color=BLOCKING, ls="-.", lw=1.5, label="limits")
    if band is not None:
        ax.axhspan(band[0], band[1], color=SET, alpha=0.2, lw=0, label=label)
