"""A picture of one set, which may be empty, flat or unbounded; and the axes and outlines that all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, Cells, nonzero
from .._display import numbered
from ..errors import InputError
from .algebra import needed_rows
from .ellipsoid import Ellipsoid
from .operations import SetLike
from .polyhedron import Polyhedron, box
from .projection import Projection
from .queries import AnySet, as_polyhedron, extreme_points, is_bounded, is_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # Matplotlib loads on first use
    Axes = Any

Panels = Cells  # an array of axes
_BEYOND = 100  # times the view: how far an unbounded set is drawn, so that it still fills the axes after a zoom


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


def as_label(text: str) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def name_axes(ax: Axes, names: Sequence[str], plane: list[int]) -> None:
    """Label a plane of two states."""
    ax.set_xlabel(as_label(names[plane[0]]) + (f"   (projected from {len(names)} states)" if len(names) > 2 else ""))
    ax.set_ylabel(as_label(names[plane[1]]))


def ring(ax: Axes, corners: Array, **style: Any) -> None:
    """Draw the closed line through these corners."""
    ax.plot(*np.vstack([corners, corners[:1]]).T, **style)


def as_plane(states: Sequence[int | str] | None, names: Sequence[str]) -> list[int]:
    """The two states to project on, given by name or position."""
    if states is None:
        return [0, 1]
    found = [names.index(state) if state in names else state for state in np.atleast_1d(np.array(states, object))]
    if len(found) != 2 or found[0] == found[1] or not all(index in range(len(names)) for index in found):
        raise InputError(f"states must be two different names or positions among {list(names)}, not {states!r}.")
    return [int(index) for index in found]


def circle(count: int = 360) -> Array:
    """Unit vectors all around a plane, as rows. None lies along an axis, where a box would have no single corner."""
    angles = (np.arange(count) + 0.37) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def fan(P: AnySet, plane: list[int], count: int = 360) -> Array:
    """Directions all around a plane of two axes, evenly spread as P appears in it."""
    return circle(count) / nonzero(np.ptp(P.bounds, axis=0)[plane]) @ np.eye(P.dim)[plane]


def outline(P: AnySet, plane: list[int]) -> Array:
    """The corners of P's projection, in order, shape (count, 2)."""
    if isinstance(P, Projection):
        P, plane = P.project(plane), [0, 1]
    if P.dim > 2 or isinstance(P, Ellipsoid):
        return extreme_points(P, fan(P, plane))[:, plane]
    corners = P.vertices[:, plane]
    spread = (corners - corners.mean(axis=0)) / nonzero(np.ptp(corners, axis=0))
    return corners[np.argsort(np.arctan2(spread[:, 1], spread[:, 0]))]


def plot_polyhedron(
    P: SetLike | AnySet, *, states: Sequence[int] | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the outline of a set of any kind, projected on two `states`. `style` goes to Matplotlib's ``plot``.

    An unbounded set is shaded and runs off the axes. An empty one draws nothing, and an interval is drawn as a line.

    Examples
    --------
    >>> ax = ci.plotting.plot_polyhedron(ci.box([2, 1]), color="black")
    >>> ax = ci.plotting.plot_polyhedron(ci.Ellipsoid(np.diag([4, 1])), ax=ax)
    """
    P = P if isinstance(P, Ellipsoid | Projection) else as_polyhedron(P, "P", None)
    names = numbered("x", P.dim)
    if P.dim == 1:
        P, names, style = P.__rmatmul__([[1], [0]]), (*names, ""), {"marker": "|"} | style
    plane, ax = as_plane(states, names), axes(ax)
    if not ax.get_xlabel():
        name_axes(ax, names, plane)
    if isinstance(P, Projection):
        P, plane = P.project(plane), [0, 1]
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
