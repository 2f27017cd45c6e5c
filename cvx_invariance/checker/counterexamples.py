"""Searches for the states, plants and disturbances that drive a closed loop furthest. They bound it from below."""

import numpy as np

from .._arrays import ROUND_OFF, Array, largest, nonzero
from ..plants import Dynamics, worst_misreading
from ..sets import Convex, Ellipsoid, Polyhedron, extreme_points, is_box
from ..systems import lifted, resting_state, signal_map

_STARTS = 32
_TURNS = 200
_STALLED = 1e-9  # of a level
_PASSES = 4


def level_reached(dynamics: Dynamics, law: Array, S: Convex, levels: Array) -> float:
    """The highest level that one step from S is found to reach. `levels` are the bounds for the facets of S.

    It improves in turn the direction h, the state, its reading, the plant and the disturbance.
    """
    plants, signals = dynamics.plants, signal_map(law)[:, :-1]
    if isinstance(S, Ellipsoid):
        W = S._geometry.whitening
        axes = np.linalg.svd(W @ plants.member @ signals @ S._geometry.root)[0].T[: _STARTS // 4]
        others = np.random.default_rng(0).normal(size=(_STARTS - 2 * len(axes), S.dim))
        h = np.vstack([axes, -axes, others]) @ W
    else:
        h = S.A[largest(levels, _STARTS)]
    Z, reached = np.tile(plants.member, (len(h), 1, 1)), np.full(len(h), -np.inf)
    for _ in range(_TURNS):
        pulls = (h[:, None] @ Z)[:, 0] @ signals
        v = lifted(law, extreme_points(S, np.where(pulls.any(axis=1, keepdims=True), pulls, h)))
        v[:, dynamics.layout.u] += worst_misreading(dynamics, law, (h[:, None] @ Z)[:, 0])
        Z = plants.furthest(h[:, :, None] * v[:, None])
        following = (Z @ v[:, :, None])[:, :, 0] + dynamics.disturbance.furthest(h)
        if isinstance(S, Ellipsoid):
            h = following @ W.T @ W / nonzero(S._geometry.gauge(following))[:, None]
        before, reached = reached, (h * following).sum(axis=1)
        if (reached < before + _STALLED).all():
            break
    return float(reached.max())


def resting_point(dynamics: Dynamics, law: Array) -> Array:
    """Where one allowed plant settles under a constant disturbance from the middle of D."""
    push = np.zeros(dynamics.n)
    for part, rows in dynamics.disturbance.parts:
        if isinstance(part, Polyhedron):  # an ellipsoid is centred
            axes = np.eye(part.dim)
            corners = np.array(part.bounds) if is_box(part) else extreme_points(part, np.vstack([axes, -axes, part.A]))
            push[rows] += corners.mean(axis=0)
    push[np.abs(push) <= ROUND_OFF * dynamics.disturbance.extent] = 0.0
    return resting_state(dynamics.plants.member @ signal_map(law), push)


def furthest(dynamics: Dynamics, law: Array, directions: Array, steps: int) -> Array:
    """For each direction, how far some run of so many steps from the resting point gets along it.

    For one plant that is the sum of the supports of D along the direction's images. For several, the plant
    changes from step to step too, and the choices of plants and of disturbances are improved in turn.
    """
    plants, signals, (count, n) = dynamics.plants, signal_map(law), directions.shape
    central = plants.member @ signals
    start = np.append(resting_point(dynamics, law), 1.0)
    groups = [] if plants.hull.is_one else [(rows, found - plants.member[rows]) for rows, found in plants.extremes]
    choices, best = np.zeros((len(groups), steps, count), dtype=np.intp), np.full(count, -np.inf)
    for turn in range(_PASSES if groups else 1):
        pulls = np.empty((steps, count, n))
        pulls[0] = directions
        for k in range(steps - 1):
            pulls[k + 1] = pulls[k] @ central[:, :n]
            for (rows, changes), chosen in zip(groups if turn else (), choices, strict=False):
                pulls[k + 1] += (pulls[k][:, None, rows] @ changes[chosen[k]])[:, 0] @ signals[:, :n]
            pulls[k + 1] /= nonzero(np.abs(pulls[k + 1]).max(axis=1, keepdims=True))
        pushes = dynamics.disturbance.furthest(pulls.reshape(-1, n)).reshape(pulls.shape)
        points = np.tile(start, (count, 1))
        for k in reversed(range(steps)):
            v = points @ signals.T
            v[:, dynamics.layout.u] += worst_misreading(dynamics, law, pulls[k] @ plants.member)
            after = v @ plants.member.T + pushes[k]
            for (rows, changes), chosen in zip(groups, choices, strict=True):
                moves = (changes @ v.T).transpose(2, 0, 1)
                chosen[k] = (moves @ pulls[k][:, rows, None])[:, :, 0].argmax(axis=1)
                after[:, rows] += moves[np.arange(count), chosen[k]]
            points[:, :n] = np.clip(after, -1e100, 1e100)
        best = np.maximum(best, (directions * points[:, :n]).sum(axis=1))
    return best
