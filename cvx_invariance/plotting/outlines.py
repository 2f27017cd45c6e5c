"""Outlines and trajectories, in deviations from the operating point."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero, points, whole
from ..errors import InputError
from ..evidence import Family, Model, System, as_model, matrix_of
from ..sets import Convex, Ellipsoid, extreme_points
from .view import Design

PlantToDraw: TypeAlias = Model | Family | System | None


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


def fan(P: Convex, plane: list[int], count: int = 360) -> Array:
    """Directions all around a plane of two axes, evenly spread as P appears in it."""
    return circle(count) / nonzero(np.ptp(P.bounds, axis=0)[plane]) @ np.eye(P.dim)[plane]


def outline(P: Convex, plane: list[int]) -> Array:
    """The corners of P's projection, in order, shape (count, 2)."""
    if P.dim > 2 or isinstance(P, Ellipsoid):
        return extreme_points(P, fan(P, plane))[:, plane]
    corners = P.vertices[:, plane]
    spread = (corners - corners.mean(axis=0)) / nonzero(np.ptp(corners, axis=0))
    return corners[np.argsort(np.arctan2(spread[:, 1], spread[:, 0]))]


def contracts_to_a_point(design: Design) -> bool:
    """Whether the level applies again to each smaller copy of S."""
    return bool(
        design.result.D is None
        and design.result.sensor is None
        and not design.step(np.zeros((1, design.S.dim))).any()
        and design.lam < 1
    )


def runs(design: Design, model: PlantToDraw, x0: ArrayLike | None, steps: int, plane: list[int] | None = None) -> Array:
    """Undisturbed trajectories, shape (starts, steps + 1, n): from x0, or else from corners of S."""
    S, Z = design.S, None
    if x0 is not None:
        starts = points(x0, "x0", S.dim)[0] - design.x
    elif S.dim == 1:
        starts = np.array(S.bounds)
    elif isinstance(S, Ellipsoid):  # it has no corners, and its runs wind all around it
        starts = extreme_points(S, fan(S, plane or [0, 1], 4)[:2])
    else:
        starts = np.unique(extreme_points(S, fan(S, plane or [0, 1], 8)), axis=0)
    if model is not None:
        models = model.models if isinstance(model, Family) else [as_model(model, "model")]
        Z, m = np.mean([matrix_of(each) for each in models], axis=0), len(design.frame.u)
        if models[0].B.shape != (S.dim, m):
            raise InputError(f"model must have {S.dim} states and {m} inputs, as the result has.")
    path = [starts]
    for _ in range(min(whole(steps, "steps"), 100_000)):
        path.append(design.step(path[-1], Z))
    return np.stack(path, axis=1)


def furthest_successors(design: Design, directions: Array) -> Array:
    """For each direction, the successor of a point of S that is furthest along it, with the disturbance and sensor."""
    D, pulls = design.result.D, directions @ design.loop.matrix[:, :-1]
    successors = design.step(design.law.outermost(design.S, pulls) if design.law else extreme_points(design.S, pulls))
    found = successors[(directions @ successors.T).argmax(axis=1)]
    if design.result.sensor is not None and design.result.K is not None and design.loop.plant is not None:
        layout = design.frame.layout
        effects = design.loop.plant[:, layout.u] @ design.result.K * layout.on_outputs(design.result.sensor)
        found += np.sign(directions @ effects) @ effects.T
    if D is not None:
        found[:, : D.dim] += extreme_points(D, directions[:, : D.dim])
    return found


def labelled(results: Sequence[Design], labels: Sequence[str] | None, alone: str) -> list[str]:
    """A label for each result."""
    if labels is None:
        return [alone] if len(results) == 1 else [f"gain {index + 1}" for index in range(len(results))]
    if isinstance(labels, str) or len(labels) != len(results):
        raise InputError(f"labels must be a list with one entry for each of the {len(results)} results.")
    return [str(label) for label in labels]
