"""The vector v = [x; u; 1], on which a plant acts, under a linear law."""

import numpy as np

from .._arrays import Array
from ..sets import Convex, support


def signal_map(law: Array) -> Array:
    """[I 0; K k0; 0 1], which takes [x; 1] to [x; u; 1] under the law [K k0]."""
    same = np.eye(law.shape[1])
    return np.vstack([same[:-1], law, same[-1:]])


def lifted(law: Array, states: Array) -> Array:
    """The rows [x; u; 1] for each row x of `states`, under the law [K k0]."""
    return np.column_stack([states, np.ones(len(states))]) @ signal_map(law).T


def reach(S: Convex, rows: Array) -> Array:
    """The largest value of each row times [x; 1] over S."""
    return support(S, rows[:, :-1]) + rows[:, -1]
