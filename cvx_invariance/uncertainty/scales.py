"""Typical sizes of the states and the inputs, and limits whose open sides are closed by them."""

import numpy as np

from .._arrays import Array, nonzero
from .._display import listed
from ..sets import Convex, Polyhedron, box, extent, is_bounded
from .plant_set import PlantSet

FAR = 1000  # an open side is closed at this many times the signal's typical size
_TOUCHES = 0.999  # of such a side's distance


def state_sizes(plants: PlantSet, X: Polyhedron, U: Polyhedron | None) -> Array:
    """A typical size for each state: its limit; or without one, what the other limits let it reach in n steps."""
    sizes = np.where(np.isfinite(X.bounds), np.abs(X.bounds), 0.0).max(axis=0)
    inputs = np.zeros(plants.m) if U is None else np.where(np.isfinite(extent(U)), extent(U), 0.0)
    effect = np.abs(plants.significant())
    for _ in range(plants.n):
        if sizes.all():
            break
        reached = effect @ np.concatenate([sizes, inputs, [1.0]]) + plants.disturbance_extent
        sizes = np.where(sizes > 0, sizes, reached)
    return nonzero(sizes)


def input_scale(plants: PlantSet, S: Polyhedron) -> Array:
    """For each input, the size that moves the state across S in one step; 0 if it has no effect."""
    effect = np.abs(S.A @ plants.significant()[:, plants.layout.u]).max(axis=0)
    return (effect > 0) / nonzero(effect)


def signal_sizes(plants: PlantSet, S: Polyhedron, U: Polyhedron | None) -> Array:
    """Typical sizes of [x; u; 1]. An input's is what moves the state across S, or what U allows, if that is less."""
    useful = input_scale(plants, S)
    allowed = np.zeros(plants.m) if U is None else np.abs(U.A).max(axis=0, initial=0.0)
    inverse = np.maximum((useful > 0) / nonzero(useful), allowed)
    logged = inverse if plants.data is None else plants.logged_sizes[plants.layout.u]
    sizes = np.concatenate(
        [state_sizes(plants, S, U), np.where(inverse > 0, 1 / nonzero(inverse), nonzero(logged)), [1.0]]
    )
    if not plants.obstacle:
        for tie in plants.ties:
            sizes[tie.signal] = np.abs(tie.coefficients) @ sizes or sizes[tie.signal]
    return sizes


def law_units(plants: PlantSet, sizes: Array) -> Array:
    """A typical size for each entry of [K k0], from those of [x; u; 1]."""
    return np.asarray(sizes[plants.layout.u, None] / sizes[plants.layout.without_u])


def closed(X: Polyhedron, plants: PlantSet, U: Polyhedron | None) -> Polyhedron:
    """``{A x <= 1}`` with its open sides closed far away, in each state's own units."""
    if is_bounded(X):
        return X
    far = np.where(np.isfinite(X.bounds), np.inf, FAR * state_sizes(plants, X, U))
    sides = box(-far[0], far[1])
    return Polyhedron(np.vstack([X.A, sides.A / sides.b[:, None]]), np.ones(len(X.A) + len(sides.A)))


def cut_off_remark(S: Convex, X: Polyhedron, within: Polyhedron, states: tuple[str, ...]) -> str:
    """A sentence, to follow another, if S touches a side of `within` that X leaves open; or else nothing."""
    touched = np.isinf(extent(X)) & (extent(S) > _TOUCHES * extent(within))
    if not touched.any():
        return ""
    names = listed(f"{states[k]} at {extent(within)[k]:.3g}" for k in np.flatnonzero(touched))
    return f" X is unbounded, so S was cut off: {names}."
