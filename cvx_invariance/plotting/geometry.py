"""Outlines and trajectories, in deviations from the operating point."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero, points, whole
from ..errors import InputError
from ..evidence import Family, Model, System, as_model, matrix_of
from ..sets import Polyhedron, extreme_points
from .sketch import Design

PlantToDraw: TypeAlias = Model | Family | System | None


def as_plane(states: Sequence[int | str] | None, names: Sequence[str]) -> list[int]:
    """The two states to project on, given by name or position."""
    if states is None:
        return [0, 1]
    found = [names.index(state) if state in names else state for state in np.atleast_1d(np.array(states, object))]
    if len(found) != 2 or found[0] == found[1] or not all(index in range(len(names)) for index in found):
        raise InputError(f"states must be two different names or positions among {list(names)}, not {states!r}.")
    return [int(index) for index in found]


def fan(P: Polyhedron, plane: list[int], count: int = 360) -> Array:
    """Directions all around a plane of two axes, evenly spread as P appears in it."""
    angles = (np.arange(count) + 0.37) * 2 * np.pi / count
    return (
        np.column_stack([np.cos(angles), np.sin(angles)])
        / nonzero(np.ptp(P.bounds, axis=0)[plane])
        @ np.eye(P.dim)[plane]
    )


def outline(P: Polyhedron, plane: list[int]) -> Array:
    """The corners of P's projection, in order, shape (count, 2)."""
    if P.dim > 2:
        return extreme_points(P, fan(P, plane))[:, plane]
    corners = P.vertices[:, plane]
    spread = (corners - corners.mean(axis=0)) / nonzero(np.ptp(corners, axis=0))
    return corners[np.argsort(np.arctan2(spread[:, 1], spread[:, 0]))]


def contracts_to_a_point(result: Design) -> bool:
    """Whether the level applies again to each smaller copy of S."""
    return bool(result.sketch.D is None and not result.closed_loop[:, -1].any() and result.lam < 1)


def runs(result: Design, model: PlantToDraw, x0: ArrayLike | None, steps: int, plane: list[int] | None = None) -> Array:
    """Undisturbed trajectories, shape (starts, steps + 1, n): from x0, or else from corners of S."""
    S, frame, loop = result.S, result.frame, result.closed_loop
    if x0 is not None:
        starts = points(x0, "x0", S.dim)[0] - result.x
    elif S.dim == 1:
        starts = S.vertices
    else:
        starts = np.unique(extreme_points(S, fan(S, plane or [0, 1], 8)), axis=0)
    if model is not None:
        models = model.models if isinstance(model, Family) else [as_model(model, "model")]
        Z, K, k0 = np.mean([matrix_of(each) for each in models], axis=0), result.law[:, :-1], result.law[:, -1]
        if models[0].B.shape != K.T.shape:
            raise InputError(f"model must have {S.dim} states and {len(K)} inputs, as the result has.")
        offset = Z @ np.concatenate([result.x, frame.u + k0, [1.0]]) - result.x
        loop = np.column_stack([Z[:, : S.dim] + Z[:, S.dim : -1] @ K, offset])
    path = [starts]
    for _ in range(min(whole(steps, "steps"), 100_000)):
        path.append(np.clip(path[-1] @ loop[:, :-1].T + loop[:, -1], -1e100, 1e100))
    return np.stack(path, axis=1)


def labelled(results: Sequence[Design], labels: Sequence[str] | None, alone: str) -> list[str]:
    """A label for each result."""
    if labels is None:
        return [alone] if len(results) == 1 else [f"gain {index + 1}" for index in range(len(results))]
    if isinstance(labels, str) or len(labels) != len(results):
        raise InputError(f"labels must be a list with one entry for each of the {len(results)} results.")
    return [str(label) for label in labels]
