"""Holding a physical input within its limits, where a law runs outside its set."""

import numpy as np

from .._arrays import EPS, ROUND_OFF, Array
from ..errors import InputError
from ..evidence import InputLimits
from ..sets import is_box


class Clipping:
    """For limits that are deviations from the operating point `u`. `ends` are the physical bounds of U."""

    def __init__(self, limits: InputLimits, u: Array) -> None:
        lower, upper = limits.U_or_anything.bounds
        self.ends = _inwards(u, lower, 1.0), _inwards(u, upper, -1.0)
        self.rate = None if limits.rate is None else np.array(limits.rate)
        self.middle = u + limits.middle
        self.slanted = None  # the rows of a U that is no box, about its middle
        if limits.U is not None and not is_box(limits.U):
            self.slanted = limits.U_rows[:, limits.layout.u]

    def within_U(self, u: Array) -> Array:
        """The input, clipped to a box U, or else drawn towards its middle."""
        if self.slanted is not None and (use := (self.slanted @ (u - self.middle)).max()) > 1:
            u = self.middle + (u - self.middle) / (use * (1 + ROUND_OFF))
        return np.clip(u, *self.ends)

    def within_limits(self, u: Array, last: Array | None) -> Array:
        """The same within the rate too. From a `last` input outside U, it moves towards U at the rate."""
        u = self.within_U(u)
        if self.rate is None:
            return u
        if last is None:
            raise InputError("This law has a rate, so it must know the last input. Call reset(u=...) first.")
        if self.slanted is not None:  # clipping each input by itself could leave U
            use = (np.abs(u - last) / self.rate).max()
            if use > 1:
                u = last + (u - last) / use
        return np.clip(u, _at_rate(last, -self.rate), _at_rate(last, self.rate))


def _inwards(point: Array, limits: Array, side: float) -> Array:
    """Physical limits that round-off cannot have moved outwards: the round number that was meant, or a hair inside."""
    ends = point + limits
    blur = 4 * EPS * (np.abs(point) + np.abs(np.where(np.isfinite(limits), limits, 0.0)))
    found = []
    for end, error in zip(ends.tolist(), blur.tolist(), strict=True):
        meant = 0.0 if abs(end) <= error else float(f"{end:.10g}")
        found.append(meant if abs(meant - end) <= error else end + side * error)
    return np.array(found)


def _at_rate(last: Array, change: Array) -> Array:
    """``last + change``; or a hair less far, where round-off would make the change larger."""
    end = last + change
    return np.where(np.abs(end - last) > np.abs(change), end - np.sign(change) * EPS * np.abs(end), end)
