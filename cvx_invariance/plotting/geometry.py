"""Outlines and trajectories, in deviations from the operating point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array, nonzero, points, whole
from ..errors import InputError
from ..evidence import Frame, as_model, matrix_of
from ..sets import Polyhedron, extreme_points

Design = Any  # a `Result`, whose layer lies above this one


def as_designs(results: Sequence[Any], *, with_gain: bool = True) -> Frame:
    """Check that these are results with something to draw, and return their frame."""
    if not results or not all(hasattr(result, "_closed_loop") for result in results):
        raise InputError("Give one or more results, as solve, verify and find_set return them.")
    for result in results:
        if result._closed_loop is None or (with_gain and result.K is None):
            raise InputError(f"This result has no gain to draw. {result.reason}")
        if result._closed_loop.shape != results[0]._closed_loop.shape:
            raise InputError("The results must have the same number of states.")
    frame: Frame = results[0]._frame
    return frame


def as_plane(states: Sequence[Any] | None, names: Sequence[str]) -> list[int]:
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
    return bool(result.D is None and not result._closed_loop[:, -1].any() and result.lam < 1)


def runs(result: Design, model: Any, x0: Any, steps: int, plane: list[int] | None = None) -> Array:
    """Undisturbed trajectories, shape (starts, steps + 1, n): from x0, or else from corners of S."""
    S, frame, loop = result.S, result._frame, result._closed_loop
    if x0 is not None:
        starts = points(x0, "x0", S.dim)[0] - frame.x
    elif S.dim == 1:
        starts = S.vertices
    else:
        starts = np.unique(extreme_points(S, fan(S, plane or [0, 1], 8)), axis=0)
    if model is not None:
        plant = as_model(model, "model")
        if plant.B.shape != result.K.T.shape:
            raise InputError(f"model must have {S.dim} states and {len(result.K)} inputs, as the result has.")
        offset = matrix_of(plant) @ np.concatenate([frame.x, frame.u + result.k0, [1.0]]) - frame.x
        loop = np.column_stack([plant.A + plant.B @ result.K, offset])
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
