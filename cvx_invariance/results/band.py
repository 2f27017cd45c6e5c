"""Where the outputs of a certified closed loop settle."""

from typing import cast

import numpy as np

from .._arrays import Array
from ..checker import Certificate, levels_at
from ..impulse import settled_box
from ..laws import Gain, Law, each_case
from ..plants import Dynamics
from ..sets import Convex, Ellipsoid, extent


def settled_band(dynamics: Dynamics, law: Law, certificate: Certificate) -> Array:
    """Lower and upper bounds that the outputs approach from anywhere in S. All are about the certificate's centre."""
    S = certificate.centred
    factor = _settled_gauge(dynamics, law, S, cast("Array", certificate.levels))
    band = factor * np.array(S.bounds)[:, dynamics.layout.y] + 0.0
    if factor > 0 and isinstance(law, Gain) and (settled := settled_box(dynamics, law.matrix, extent(S))):
        band = np.clip(settled, *band)
    return np.asarray(band)


def _settled_gauge(dynamics: Dynamics, law: Law, S: Convex, levels: Array) -> float:
    """The share of S into which the state settles."""
    level = float(levels.max())
    if isinstance(law, Gain) and (dynamics.affine or law.k0.any() or dynamics.disturbance.sensor is not None):
        return level
    if isinstance(S, Ellipsoid):
        return 0.0 if level < 1 and not dynamics.disturbance else level
    # The gauge V obeys V+ <= own V + push on each facet, so it falls to where that no longer lowers it.
    if isinstance(law, Gain):
        pushes = dynamics.disturbance.support(S.A)
    else:
        origin = np.zeros((1, dynamics.n))
        at_origin = ((case, np.hstack([origin, own(origin), [[1.0]]])) for case, own in each_case(dynamics, law))
        pushes = np.max([levels_at(case, S, signals)[0] for case, signals in at_origin], axis=0)
    own = levels - pushes
    if (own >= 1).any():
        return level
    return min(level, max(float((pushes / (1 - own)).max()), 0.0))
