"""A search for the state, the plant and the disturbance that break a gain. It backs a bound that is only sufficient."""

import numpy as np

from .._arrays import Array, largest, nonzero
from ..evidence import lifted, signal_map
from ..plants import Dynamics, worst_misreading
from ..sets import Convex, Ellipsoid, extreme_points

_STARTS = 32
_TURNS = 200
_STALLED = 1e-9  # of a level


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
