"""Pictures of the state space."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display import listed
from ..results import Result
from ..sets.drawing import Axes, as_label, as_plane, axes, fan, name_axes, outline, ring
from ..sets.ellipsoid import Ellipsoid
from ..sets.polyhedron import Polyhedron
from ..sets.projection import Projection
from ..sets.queries import extent, is_bounded
from .view import (
    BLOCKING,
    COLOURS,
    GUIDE,
    SET,
    Design,
    PlantToDraw,
    as_designs,
    contracts_to_a_point,
    draw_limits,
    furthest_successors,
    labelled,
    legend,
    runs,
    time_axis,
)

_FACE = 1e-6  # of its distance: the thickness that a facet gets, so that it can be drawn as a set
_MARKED = 40  # steps up to which each gets a marker
_VISIBLE = 1e-3  # of S: a smaller difference between two outlines does not show


def plot_sets(
    *results: Result,
    labels: Sequence[str] | None = None,
    model: PlantToDraw = None,
    x0: ArrayLike | None = None,
    steps: int = 20,
    states: Sequence[int | str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the first result's S with its nested copies λᵏS, and trajectories under each result's gain.

    With a disturbance or a constant term, only λS is drawn, and for an implicit set only S. One state is drawn
    against time.

    Parameters
    ----------
    *results : Result
    labels : list of str, optional
    model : Model, Family or discrete system, optional
        The plant to simulate, in physical units; of a family, the mean. By default each result's own: its model,
        or one that fits its data. No disturbance is simulated.
    x0 : array_like, shape (n,) or (count, n), optional
        Where trajectories start, in physical units. By default, at corners of S, or at two points of an ellipsoid.
    steps : int
    states : pair of names or positions, optional
        The plane to project on.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> result = ci.MinLambda(paper.data(), paper.S, paper.U).solve()
    >>> ax = ci.plotting.plot_sets(result, model=paper.model)
    """
    designs = as_designs(results)
    first, definition = designs[0], designs[0].definition
    names, S = labelled(designs, labels, "trajectories"), first.S
    plane = as_plane(states, definition.states) if S.dim > 1 else None
    paths = [runs(design, model, x0, steps, plane) + design.x for design in designs]
    ax, nested = axes(ax), contracts_to_a_point(first)
    has_level = np.isfinite(first.lam) and not isinstance(S, Projection)
    factors = first.lam ** np.arange(1, 13 if nested else 2) if has_level else np.empty(0)
    label = ("$\\lambda^k S$" if nested else "$\\lambda S$") + f", $\\lambda$ = {first.lam:.3g}"
    for factor in [1.0, *factors]:
        style: dict[str, Any] = {"lw": 2, "label": "S"} if factor == 1 else {"lw": 0.9, "ls": ":", "label": label}
        if plane:
            ring(ax, factor * outline(S, plane) + first.x[plane], color=SET, **style)
        else:
            for end in np.ravel(S.bounds):
                ax.axhline(factor * end + first.x[0], color=SET, **style)
    for name, limits, dashes in (("X", first.X, "-."), ("outer bound", first.result.outer, "--")):
        if plane and limits is not None and is_bounded(limits):
            ring(ax, outline(limits, plane) + np.take(definition.x, plane), color=GUIDE, lw=1, ls=dashes, label=name)
    for index, (name, colour, each) in enumerate(zip(names, cycle(COLOURS), paths)):
        for path in each:
            style = {"marker": "ox+s"[index % 4], "ms": 4, "lw": 1, "ls": "--" if index else "-"}
            if len(path) > _MARKED:
                style |= {"markevery": [0], "lw": 0.7}
            style |= {"ms": 7, "lw": 2.6} if len(results) > 1 and not index else {}  # it may lie under the others
            line = path[:, plane].T if plane else (np.arange(len(path)) * time_axis(ax, definition, steps), path[:, 0])
            ax.plot(*line, color=colour, label=as_label(name), **style)
    if plane:
        name_axes(ax, definition.states, plane)
    else:
        ax.set_ylabel(as_label(definition.states[0]))
        if first.band is not None and first.result.D is not None:
            draw_limits(ax, np.empty(0), first.band[:, 0])
    legend(ax)
    return ax


def plot_image(result: Result, *, states: Sequence[int | str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw S with its worst-case image after one step, and mark the facets that block an infeasible design.

    For an infeasible design, the image is that of the gain that came closest. Where the data leave the plant
    uncertain, a dashed outline bounds the image under all plants that fit.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> result = ci.MinLambda(paper.data(), paper.S, paper.U).solve()
    >>> ax = ci.plotting.plot_image(result)
    """
    return _image(as_designs([result], with_law=False)[0], states, ax)


def _image(design: Design, states: Sequence[int | str] | None, ax: Axes | None) -> Axes:
    definition, S, blocking = design.definition, design.certificate.listed, design.result.blocking
    rows = design.certificate.rows
    if S.dim == 1:
        return _image_of_interval(design, axes(ax))
    if states is None and blocking:  # the plane that shows the worst facet best
        states = sorted(np.argsort(-np.abs(rows[design.levels.argmax()]) * extent(S), kind="stable")[:2].tolist())
    plane, ax = as_plane(states, definition.states), axes(ax)
    image, shift = furthest_successors(design, fan(S, plane)), design.x[plane]
    ring(ax, outline(S, plane) + shift, color=SET, lw=2, label="S")
    if isinstance(S, Ellipsoid):
        reached = design.certificate.gauge(image).max()
    else:
        reached = (rows * furthest_successors(design, rows)).sum(axis=1)
    uncertain = not design.loop.decides and (design.levels > reached + _VISIBLE).any()
    name = "image for one plant that fits" if uncertain else "worst-case image"
    if design.law is None:
        name += " (closest gain)" if design.loop.plant is None else " (closest law)"
    ax.fill(*(image[:, plane] + shift).T, fc=(COLOURS[0], 0.35), ec=COLOURS[0], label=name)
    if uncertain:
        bound = outline(design.image_bound, plane) + shift
        ring(ax, bound, color=COLOURS[0], ls="--", lw=1.2, label="bound for all that fit")
    for index in blocking[:12]:
        facet = Polyhedron(np.vstack([rows, -rows[index]]), np.append(np.ones(len(rows)), _FACE - 1))
        corners = outline(facet, plane) + shift
        ring(ax, corners, color=BLOCKING, lw=3 if S.dim == 2 else 1.5, label=_blocking_label(design))
        if S.dim == 2:
            box = {"fc": "white", "ec": BLOCKING, "boxstyle": "round"}
            x, y = corners.mean(axis=0)
            ax.text(x, y, f"{index}: {design.levels[index]:.3g}", ha="center", va="center", bbox=box)
    name_axes(ax, definition.states, plane)
    ax.margins(0.08)
    legend(ax)
    return ax


def _blocking_label(design: Design) -> str:
    return "blocking facet: its level" if design.S.dim == 2 else f"blocking: facet {listed(design.result.blocking, 4)}"


def _image_of_interval(design: Design, ax: Axes) -> Axes:
    S, at, definition = design.S, design.x[0], design.definition
    ax.use_sticky_edges = False
    for row, (ends, colour) in enumerate([(design.image_bound.bounds, COLOURS[0]), (S.bounds, SET)]):
        ax.barh(row, ends[1] - ends[0], 0.5, ends[0] + at, color=colour, alpha=0.6)
    for index in design.result.blocking:
        ax.axvline(1 / design.certificate.rows[index, 0] + at, color=BLOCKING, lw=3, label=_blocking_label(design))
    ax.axvline(at, color=GUIDE, lw=0.8)
    ax.set_yticks([0, 1], ["worst-case\nimage", "S"])
    ax.set_xlabel(as_label(definition.states[0]))
    legend(ax)
    return ax
