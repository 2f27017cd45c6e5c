"""A picture of one set, which may be empty, flat or unbounded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array, nonzero
from ..evidence import numbered
from ..sets import Ellipsoid, Polyhedron, SetLike, as_polyhedron, box, is_bounded, is_empty, needed_rows
from .canvas import Axes, axes, name_axes, ring
from .outlines import as_plane, outline

_BEYOND = 100  # times the view: how far an unbounded set is drawn, so that it still fills the axes after a zoom


def plot_polyhedron(
    P: SetLike | Ellipsoid, *, states: Sequence[int] | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the outline of a set or an `Ellipsoid`, projected on two `states`. `style` goes to Matplotlib's ``plot``.

    An unbounded set is shaded and runs off the axes. An empty one draws nothing, and an interval is drawn as a line.

    Examples
    --------
    >>> ax = ci.plotting.plot_polyhedron(ci.box([2, 1]), color="black")
    >>> ax = ci.plotting.plot_polyhedron(ci.Ellipsoid(np.diag([4, 1])), ax=ax)
    """
    P = P if isinstance(P, Ellipsoid) else as_polyhedron(P, "P", None)
    names = numbered("x", P.dim)
    if P.dim == 1:
        P, names, style = P.__rmatmul__([[1], [0]]), (*names, ""), {"marker": "|"} | style
    plane, ax = as_plane(states, names), axes(ax)
    if not ax.get_xlabel():
        name_axes(ax, names, plane)
    if is_empty(P):
        ring(ax, np.empty((0, 2)), **style)  # for the legend
        return ax
    if isinstance(P, Polyhedron) and not is_bounded(P):
        P, plane = P.project(plane), [0, 1]
    if isinstance(P, Polyhedron) and not is_bounded(P):
        _draw_unbounded(ax, P, style)
    else:
        corners = outline(P, plane)
        ring(ax, corners, **(style if np.ptp(corners, axis=0).any() else {"marker": "o"} | style))
    return ax


def _draw_unbounded(ax: Axes, P: Polyhedron, style: dict[str, Any]) -> None:
    """The view takes in its corners, and what is drawn already; the far parts do not count towards it."""
    marks = _landmarks(P)
    margin = nonzero(np.where(np.ptp(marks, axis=0) > 0, np.ptp(marks, axis=0), np.abs(marks).max(axis=0)))
    ax.update_datalim([marks.min(axis=0) - margin, marks.max(axis=0) + margin])
    view = ax.dataLim.frozen()
    far = _BEYOND * np.array(view.size)
    corners = outline(P & box(view.min - far, view.max + far), [0, 1])
    ring(ax, corners, **style)
    ax.fill(*corners.T, color=ax.lines[-1].get_color(), alpha=0.12, lw=0)
    ax.dataLim.set(view)
    ax.autoscale_view()


def _landmarks(P: Polyhedron) -> Array:
    """The corners of a set in the plane; without any, the point of each edge that is nearest to the origin."""
    A, b = needed_rows(P.A, P.b)
    order = np.argsort(np.arctan2(A[:, 1], A[:, 0]))
    neighbours = np.column_stack([order, np.roll(order, 1)])
    neighbours = neighbours[np.linalg.matrix_rank(A[neighbours]) == 2] if len(A) else neighbours
    crossings = np.linalg.solve(A[neighbours], b[neighbours, None])[:, :, 0]
    if len(crossings) and (on_the_set := np.asarray(P.contains(crossings))).any():
        return np.asarray(crossings[on_the_set])
    return A * (b / np.square(A).sum(axis=1))[:, None] if len(A) else np.zeros((1, 2))
