"""Where the outputs of a certified closed loop settle."""

import numpy as np

from .._arrays import Array
from ..parts import Gain, Law, each_case
from ..sets import Convex, Ellipsoid, extent
from ..uncertainty import PlantSet
from ..uncertainty.impulse import settled_box
from .vertex_check import levels_at


def settled_band(plants: PlantSet, law: Law, S: Convex, levels: Array) -> Array:
    """Lower and upper bounds that the outputs approach from anywhere in S, for every plant and disturbance."""
    factor = _settled_gauge(plants, law, S, levels)
    band = factor * np.array(S.bounds)[:, : plants.outputs] + 0.0
    if factor > 0 and isinstance(law, Gain) and (settled := settled_box(plants, law.matrix, extent(S))):
        band = np.clip(settled, *band)
    return np.asarray(band)


def _settled_gauge(plants: PlantSet, law: Law, S: Convex, levels: Array) -> float:
    """The share of S into which the state settles."""
    level = float(levels.max())
    if isinstance(law, Gain) and (plants.affine or law.k0.any()):
        return level
    if isinstance(S, Ellipsoid):
        return 0.0 if plants.acting is None and level < 1 else level
    # The gauge V obeys V+ <= own V + push on each facet, so it falls to where that no longer lowers it.
    if isinstance(law, Gain):
        pushes = plants.disturbance(S.A)
    else:
        origin = np.zeros((1, plants.n))
        at_origin = ((case, np.hstack([origin, own(origin), [[1.0]]])) for case, own in each_case(plants, law))
        pushes = np.max([levels_at(case, S, signals)[0] for case, signals in at_origin], axis=0)
    own = levels - pushes
    if (own >= 1).any():
        return level
    return min(level, max(float((pushes / (1 - own)).max()), 0.0))
