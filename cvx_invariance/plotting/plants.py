"""The plants that fit, in the plane of two of their entries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import nonzero
from ..errors import InputError
from ..plants import Plants, matrix_in, wording_of
from ..sets import Axes, as_label, axes, circle
from ..systems import Model, System, matrix_of
from .view import BLOCKING, legend


def plot_plants(
    plants: Plants,
    entries: Sequence[tuple[int, int]],
    *,
    truth: Model | System | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the values that two entries of [A B c] can take together, and the centre.

    Parameters
    ----------
    plants : Plants
    entries : two pairs (row, column)
        Positions in [A B c], from 0.
    truth : Model or discrete system, optional
        A plant to mark, in the same coordinates.
    label : str, optional
        Their name in the legend, where several sets share the axes.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> plants = ci.consistent_plants(paper.data(T=60, noise=0.1), D=0.1)
    >>> ci.plotting.plot_plants(plants, [(0, 0), (0, 1)], truth=paper.model).get_xlabel()
    'A[0, 0]: x1 on x1'
    """
    if not isinstance(plants, Plants):
        raise InputError(f"plants must come from consistent_plants or plants_where, not be {type(plants).__name__}.")
    rows, columns = _as_entries(entries, plants)
    widths = np.ptp(plants.bounds, axis=0)[rows, columns]
    directions = circle() / nonzero(np.where(np.isfinite(widths), widths, 1.0))
    weights = np.zeros((len(directions), plants.n, plants.n + plants.m + 1))
    weights[:, rows, columns] = directions
    outline = plants._furthest(weights)[:, rows, columns]
    centre = matrix_of(plants.centre)[rows, columns]
    marked = None if truth is None else matrix_in(plants, truth, "truth")[rows, columns]
    ax = axes(ax)
    name = wording_of(plants._dynamics.premises).title if label is None else as_label(str(label))
    (line,) = ax.plot(*np.vstack([outline, outline[:1]]).T, label=name)
    ax.fill(*outline.T, color=line.get_color(), alpha=0.2, lw=0)
    ax.plot(*centre, "+", color=line.get_color(), ms=9)
    if marked is not None:
        ax.plot(*marked, "*", color=BLOCKING, ms=10, label="true plant")
    definition = plants._definition
    across, up = (
        as_label(
            f"{definition.layout.entry_label(row, column)}: {definition.signals[column]} on {definition.states[row]}"
        )
        for row, column in zip(rows, columns, strict=True)
    )
    ax.set(xlabel=across, ylabel=up)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False)
    legend(ax)
    return ax


def _as_entries(entries: Sequence[tuple[int, int]], plants: Plants) -> tuple[list[int], list[int]]:
    """The two rows, and the two columns."""
    shape = plants.bounds[0].shape
    try:
        first, second = (int(np.ravel_multi_index(tuple(entry), shape)) for entry in entries)
    except (TypeError, ValueError):
        first = second = 0
    if first == second:
        raise InputError(
            f"entries must be two different pairs (row, column) within the shape {shape}, not {entries!r}."
        )
    rows, columns = np.unravel_index([first, second], shape)
    return rows.tolist(), columns.tolist()
