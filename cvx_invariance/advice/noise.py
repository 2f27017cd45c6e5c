"""Estimates of the disturbance bound."""

from .._arrays import number
from ..errors import InputError
from ..evidence import Data, as_data
from ..sets import Polyhedron, box
from ..uncertainty.residuals import least_noise


def noise_bound(data: Data, margin: float = 1.25) -> Polyhedron:
    """An estimate of D: the box that is `margin` times the least one within which some plant fits the data.

    Data can only show that the true bound is at least the least one. Check the estimate with `validate`.
    """
    margin = number(margin, "margin")
    if margin < 1:
        raise InputError(f"margin must be at least 1, not {margin:g}: no plant fits within a smaller bound.")
    return box(margin * least_noise(as_data(data)).bound)
