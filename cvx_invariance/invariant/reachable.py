"""Points that the closed loop can be driven to. Every invariant set holds them."""

import numpy as np

from .._arrays import ROUND_OFF, Array, nonzero
from ..sets import Polyhedron, extent, extreme_points, is_box
from ..uncertainty import PlantSet, signal_map

_PASSES = 4


def resting_point(plants: PlantSet, law: Array) -> Array:
    """Where one allowed plant settles under a constant disturbance from the middle of D."""
    loop, D = plants.closed_loop(law, plants.member), plants.acting
    push = np.zeros(plants.n)
    if isinstance(D, Polyhedron):  # an ellipsoid is centred
        axes = np.eye(D.dim)
        corners = np.array(D.bounds) if is_box(D) else extreme_points(D, np.vstack([axes, -axes, D.A]))
        middle = corners.mean(axis=0)
        push[plants.pushed] = np.where(np.abs(middle) > ROUND_OFF * extent(D), middle, 0.0)
    return np.asarray(np.linalg.solve(np.eye(plants.n) - loop[:, :-1], loop[:, -1] + push))


def furthest(plants: PlantSet, law: Array, directions: Array, steps: int) -> Array:
    """For each direction, how far some run of so many steps from the resting point gets along it.

    For one plant that is the sum of the supports of D along the direction's images. For several, the plant
    changes from step to step too, and the choices of plants and of disturbances are improved in turn.
    """
    signals, n, count = signal_map(law), plants.n, len(directions)
    central, start = plants.member @ signals, np.append(resting_point(plants, law), 1.0)
    groups = [] if plants.is_one else [(rows, found @ signals - central[rows]) for rows, found in plants.extremes]
    choices, best = np.zeros((len(groups), steps, count), dtype=np.intp), np.full(count, -np.inf)
    for turn in range(_PASSES if groups else 1):
        pulls = np.empty((steps, count, n))
        pulls[0] = directions
        for k in range(steps - 1):
            pulls[k + 1] = pulls[k] @ central[:, :n]
            for (rows, changes), chosen in zip(groups if turn else (), choices, strict=False):
                pulls[k + 1] += (pulls[k][:, None, rows] @ changes[chosen[k], :, :n])[:, 0]
            pulls[k + 1] /= nonzero(np.abs(pulls[k + 1]).max(axis=1, keepdims=True))
        pushes = np.zeros((steps, count, len(plants.pushed)))
        if plants.acting is not None:
            pushes = extreme_points(plants.acting, pulls[:, :, plants.pushed].reshape(-1, len(plants.pushed))).reshape(
                pushes.shape
            )
        points = np.tile(start, (count, 1))
        for k in reversed(range(steps)):
            after = points @ central.T
            after[:, plants.pushed] += pushes[k]
            for (rows, changes), chosen in zip(groups, choices, strict=True):
                moves = (changes @ points.T).transpose(2, 0, 1)
                chosen[k] = (moves @ pulls[k][:, rows, None])[:, :, 0].argmax(axis=1)
                after[:, rows] += moves[np.arange(count), chosen[k]]
            points[:, :n] = np.clip(after, -1e100, 1e100)
        best = np.maximum(best, (directions * points[:, :n]).sum(axis=1))
    return best
