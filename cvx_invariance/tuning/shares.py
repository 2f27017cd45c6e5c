"""How much of X a certified result takes for its band, and gives as set points."""

from typing import cast

import numpy as np

from .._arrays import TINY, Array
from ..certify import Result
from ..parts import parts_of
from ..runtime import Loop, rest_bounds
from ..sets import Polyhedron
from ..uncertainty import PlantSet
from .attempt import Prefer


def set_point_bounds(result: Result) -> Array | None:
    """The physical ends of the outputs at which the plant can rest behind the filter, if it can."""
    return rest_bounds(cast("PlantSet", parts_of(result).plants), Loop(result))


def rest_share(X: Polyhedron, ends: Array | None) -> float:
    """The mean share of their limits that outputs with these `ends` span. One with an open side does not count."""
    if ends is None:
        return 0.0
    widths = np.ptp(X.bounds, axis=0)
    shares = (np.ptp(ends, axis=0) / widths)[np.isfinite(widths)]
    return float(shares.mean()) if shares.size else 1.0


def loss(prefer: Prefer, X: Polyhedron, result: Result) -> float:
    """What is to be small: the share of X that is no set point, or else the largest share that a band takes."""
    if prefer is Prefer.WIDE:
        return 1 - rest_share(X, set_point_bounds(result))
    widths = np.ptp(X.bounds, axis=0)
    return float((np.ptp(cast("Array", result.band), axis=0) / np.where(np.isfinite(widths), widths, TINY)).max())
