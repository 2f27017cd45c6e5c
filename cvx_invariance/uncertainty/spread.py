"""How far the plants can carry a state from where the central one does."""

from itertools import product

import numpy as np

from .._arrays import Array, nonzero
from .fitted import FittedPlants
from .plants import lifted
from .worst import WorstCase

_STATES = 8  # up to which the corners of a box are worth their LPs


def spread_over(plants: FittedPlants, law: Array, bounds: tuple[Array, Array]) -> Array:
    """A bound on each entry of ``|(Z - envelope.Z) [x; u; 1]|``, for every plant and every x within `bounds`.

    That is convex in x, so the worst plants at the corners decide. Unlike the box around the plants, it does not let
    every entry of Z be at its worst at once. It is infinite where there are too many corners, and for a history, which
    fills little of its box.
    """
    if plants.n > _STATES or plants.frame.has_history or plants.envelope is plants.rough:
        return np.full(plants.n, np.inf)
    corners = np.array(list(product(*zip(*bounds, strict=True))))
    sizes = nonzero(np.abs(corners).max(axis=0))
    axes = np.diag(1 / sizes)
    worst = WorstCase(plants, np.vstack([axes, -axes]), np.zeros(2 * plants.n), relative_to=plants.envelope.Z)
    return np.asarray(sizes * worst.at(lifted(law, corners)).maxima(each_facet=True).reshape(2, -1).max(axis=0))
