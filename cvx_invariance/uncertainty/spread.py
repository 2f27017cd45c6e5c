"""How far the plants can carry a state from where the central one does."""

import numpy as np

from .._arrays import Array, nonzero
from ..sets.structure import Slabs
from .fitted import FittedPlants
from .plants import Plants, lifted
from .worst import WorstCase

_STATES = 8  # up to which the corners of a box are worth their LPs


def spread_over(plants: Plants, law: Array, bounds: tuple[Array, Array]) -> Array:
    """A bound on each entry of ``|(Z - envelope.Z) [x; u; 1]|``, for every plant and every x within `bounds`.

    That is convex in x, so the worst plants at the corners decide. Unlike the box around the plants, it does not let
    every entry of Z be at its worst at once. It is infinite if the plants are listed, if there are too many corners,
    or for a history, which fills little of its box.
    """
    suited = plants.n <= _STATES and not plants.frame.has_history
    if not (suited and isinstance(plants, FittedPlants)) or plants.envelope is plants.rough:
        return np.full(plants.n, np.inf)
    corners = Slabs(None, *bounds).vertices()
    sizes = nonzero(np.abs(corners).max(axis=0))
    axes = np.diag(1 / sizes)
    worst = WorstCase(plants, np.vstack([axes, -axes]), np.zeros(2 * plants.n), relative_to=plants.envelope.Z)
    return np.asarray(sizes * worst.at(lifted(law, corners)).maxima(each_facet=True).reshape(2, -1).max(axis=0))
