"""What must be shown of a law, and what the checker found."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, TOLERANCE, Array, number
from ..errors import InputError
from ..plants import Dynamics
from ..plants.shapes import PlantSet

ARITHMETIC = 1e-9  # by so much round-off alone may lift a level above 1


class Bound(StrEnum):
    """How the checker bounded the plants."""

    ONE_PLANT = "known"
    EXACT = "exact"
    BOX = "box"
    ELLIPSOID = "ellipsoid"
    TUBE = "tube"


class Check(NamedTuple):
    """Upper bounds on each facet's level and on the input use, and how the plants were bounded.

    An implicit set has one level, and so has an ellipsoid, with a `proof` of it.
    `refusal` says why the evidence gives no level at all.
    `above_one` is how far each level may exceed 1 and still count as 1.
    """

    levels: Array
    input_use: float
    how: Bound
    refusal: str = ""
    proof: list[dict[str, object]] | None = None
    above_one: Array | float = TOLERANCE

    @classmethod
    def refused(cls, facets: int, input_use: float, refusal: str) -> "Check":
        """The check of a law about which the evidence says nothing."""
        return cls(np.full(facets, np.inf), input_use, Bound.ONE_PLANT, refusal)

    @classmethod
    def worst_of(cls, checks: list["Check"]) -> "Check":
        """The check of any mix of some laws, from the check of each."""
        how = Bound.BOX if any(each.how is Bound.BOX for each in checks) else Bound.EXACT
        levels = np.max([each.levels for each in checks], axis=0)
        refusal = next((each.refusal for each in checks if each.refusal), "")
        return cls(levels, max(each.input_use for each in checks), how, refusal)

    @property
    def level(self) -> float:
        """The level of the gain."""
        return float(self.levels.max())


class Goal(NamedTuple):
    """What must be shown: level at most `lam`; without one, invariance if `disturbed`, else contraction."""

    lam: float | None
    disturbed: bool

    @property
    def aim(self) -> float:
        """The largest level to ask of a solver."""
        if self.lam is not None:
            return self.lam
        return 1.0 if self.disturbed else 1 - 2 * TOLERANCE

    def met_by(self, level: Array | float, above_one: Array | float = TOLERANCE) -> bool:
        """Whether the level, or each of several, is low enough. It may exceed 1 by no more than `above_one`."""
        return bool(np.all(level <= np.minimum(self.aim + TOLERANCE, 1 + above_one)))

    def __str__(self) -> str:
        if self.lam is None or self.lam == 1:
            return "keeps S invariant" if self.disturbed or self.lam else "contracts S"
        return f"contracts S at level {self.lam:.6g}"

    def misses(self, check: Check) -> str:
        """What is wrong with the checked gain; empty if nothing is."""
        if check.refusal:
            return check.refusal
        faults = []
        if not self.met_by(check.levels, check.above_one):
            allowed = "not below 1" if self.lam is None and not self.disturbed else f"above {self.aim:.7g}"
            digits = 11 if abs(check.level - 1) < TOLERANCE else 7
            faults.append(f"its level is {check.level:.{digits}g}, {allowed}")
        if not check.input_use <= 1 + TOLERANCE:
            faults.append(f"its input use is {check.input_use:.7g}, above 1")
        return " and ".join(faults)


def as_level(lam: float, *, one: bool = True) -> float:
    """The argument `lam`: from 0 to 1, which itself is allowed if `one`."""
    value = number(lam, "lam")
    if not (0 <= value < 1 or (one and value == 1)):
        raise InputError(f"lam must be at least 0 and {'at most' if one else 'below'} 1, not {value:g}.")
    return value


def by_anchors(plants: PlantSet) -> Bound:
    """The bound where the listed plants decide."""
    return Bound.ONE_PLANT if len(plants.hull.anchors) == 1 else Bound.EXACT


def unexplored(dynamics: Dynamics, signals: Array) -> str:
    """Why the evidence says nothing of the vectors [x; u; 1] that the columns of `signals` span; empty if it does."""
    if dynamics.obstacle:
        return str(dynamics.obstacle)
    if relation := dynamics.plants.collinear.broken_by(signals):
        return (
            f"The data are not informative for this gain: in them {relation.describe(dynamics.definition.signals)}, "
            "and they say nothing of a gain that does otherwise."
        )
    return ""


def pushes_along(dynamics: Dynamics, H: Array, sizes: Array) -> Array:
    """What the disturbance adds along each row of H, and what the arithmetic may lose for [x; u; 1] within `sizes`.

    That loss matters for a facet that all but touches the origin.
    """
    terms = np.abs(dynamics.plants.rough.Z) @ sizes + dynamics.disturbance.extent
    return np.asarray(dynamics.disturbance.support(H) + 4 * EPS * np.abs(H) @ terms)
