"""Axes, colours and text that all plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Cells
from ..errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panels = Cells  # an array of axes
SET, BLOCKING, GUIDE = "tab:green", "tab:red", "0.35"
COLOURS = ("tab:orange", "tab:blue", "tab:purple", "tab:brown", "tab:cyan", "tab:olive")


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Panels:
    """The axes of a new figure, as a flat array."""
    import matplotlib.pyplot as plt

    return np.ravel(plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)[1])


def axes(ax: "Axes | None", size: tuple[float, float] = (6.0, 4.2)) -> "Axes":
    """`ax`, or the axes of a new figure."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax or panels(1, 1, size)[0]


def plain(text: str) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(ax: "Axes") -> None:
    """One entry per label, in a row above the axes, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        columns = 2 if sum(map(len, entries)) > 44 else 4
        style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1.2}
        ax.legend(entries.values(), entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)


def steps_axis(ax: "Axes", every: int) -> None:
    """Label the horizontal axis as whole steps."""
    ax.set_xlabel(f"step k (of {every} samples each)" if every > 1 else "step k")
    ax.locator_params(axis="x", integer=True)
