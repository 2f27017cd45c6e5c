"""Where the outputs of a certified closed loop settle."""

import numpy as np

from .._arrays import Array
from ..sets import Polyhedron, extent
from ..uncertainty import Plants
from ..uncertainty.response import settled_box


def settled_band(plants: Plants, law: Array, S: Polyhedron, levels: Array) -> Array:
    """Lower and upper bounds that the outputs approach from anywhere in S, for every plant and disturbance."""
    factor = float(levels.max())
    if not plants.affine and not law[:, -1].any():
        # The gauge V then obeys V+ <= own V + push on each facet, so it falls to where that no longer lowers it.
        pushes = plants.disturbance(S.A)
        own = levels - pushes
        if (own < 1).all():
            factor = min(factor, max(float((pushes / (1 - own)).max()), 0.0))
    band = factor * np.array(S.bounds)[:, : plants.outputs] + 0.0
    if factor > 0 and (settled := settled_box(plants, law, extent(S))) is not None:
        band = np.clip(settled, *band)
    return np.asarray(band)
