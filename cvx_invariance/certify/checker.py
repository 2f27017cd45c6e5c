"""The checker: the level and input use of a gain, from the gain, the sets and the evidence alone."""

from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, number
from ..errors import InputError
from ..sets import Polyhedron, extent
from ..uncertainty import FittedPlants, Plants, WorstCase, affordable_vertices, lifted, reach, signal_map, spread_over

TOLERANCE = 1e-6
NEGLIGIBLE = 3e-7  # an uncertainty this small is added to the level as it is, without an LP
_TIE = 1e-9


class Check(NamedTuple):
    """Upper bounds on each facet's level and on the input use, and how the plants were bounded.

    `how` is "known" where one plant decides, otherwise "exact" or "box". `refusal` says why the evidence
    gives no level at all.
    """

    levels: Array
    input_use: float
    how: str
    refusal: str = ""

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
        return self.lam if self.lam is not None else 1.0 if self.disturbed else 1 - 2 * TOLERANCE

    def met_by(self, level: float) -> bool:
        """Whether `level` is low enough."""
        return bool(level <= self.aim + TOLERANCE)

    def __str__(self) -> str:
        if self.lam is None or self.lam == 1:
            return "keeps S invariant" if self.disturbed or self.lam else "contracts S"
        return f"contracts S at level {self.lam:.6g}"

    def misses(self, check: Check) -> str:
        """What is wrong with the checked gain; empty if nothing is."""
        if check.refusal:
            return check.refusal
        faults = []
        if not self.met_by(check.level):
            allowed = "not below 1" if self.lam is None and not self.disturbed else f"above {self.aim:.7g}"
            faults.append(f"its level is {check.level:.7g}, {allowed}")
        if not check.input_use <= 1 + TOLERANCE:
            faults.append(f"its input use is {check.input_use:.7g}, above 1")
        return " and ".join(faults)


def as_level(lam: float, *, one: bool = True) -> float:
    """The argument `lam`: from 0 to 1, which itself is allowed if `one`."""
    value = number(lam, "lam")
    if not (0 <= value < 1 or (one and value == 1)):
        raise InputError(f"lam must be at least 0 and {'at most' if one else 'below'} 1, not {value:g}.")
    return value


def check(
    plants: Plants,
    law: Array,
    S: Polyhedron,
    U: Polyhedron | None,
    *,
    vertices: Array | None = None,
    by_box: bool = False,
) -> Check:
    """Check the law [K k0], shape (m, n + 1), against every allowed plant.

    The check is exact if the vertices of S are affordable, or given, unless `by_box` asks for the quicker bound.
    It takes nothing from the search for the law.
    """
    use = 0.0 if U is None else float(reach(S, U.A @ law).max(initial=0.0))
    refusal = refusal_of(plants, law, S)
    if refusal:
        return Check(np.full(len(S.A), np.inf), use, "known", refusal)
    pushes = plants.disturbance(S.A) + _round_off(plants, law, S)

    def levels(Z: Array) -> Array:
        return reach(S, S.A @ plants.closed_loop(law, Z)) + pushes

    if not isinstance(plants, FittedPlants):
        how = "known" if len(plants.members) == 1 else "exact"
        return Check(np.max([levels(Z) for Z in plants.members], axis=0), use, how)
    doubt = plants.rough.push(S.A, plants.rough.sizes(law, S))
    if doubt.max() <= NEGLIGIBLE:
        return Check(levels(plants.Z) + doubt, use, "known")
    vertices = affordable_vertices(plants, S) if vertices is None and not by_box else vertices
    if vertices is None:
        box = plants.envelope
        differences = box.push(S.A, box.sizes(law, S), spread_over(plants, law, S.bounds))
        return Check(levels(box.Z) + differences, use, "box")
    worst = WorstCase(plants, S.A, pushes).at(lifted(law, vertices))
    return Check(worst.maxima(each_facet=len(S.A) * len(vertices) <= 400), use, "exact")


def _round_off(plants: Plants, law: Array, S: Polyhedron) -> Array:
    """What the arithmetic of a level may lose. It matters for a facet that all but touches the origin."""
    sizes = np.abs(plants.Z) @ (np.abs(signal_map(law)) @ np.append(extent(S), 1.0))
    sizes[: plants.outputs] += 0.0 if plants.D is None else extent(plants.D)
    return np.asarray(4 * EPS * np.abs(S.A) @ sizes)


def refusal_of(plants: Plants, law: Array, S: Polyhedron) -> str:
    """Why the evidence gives this law no level on S; empty if it gives one."""
    if plants.obstacle or not plants.ties:
        return plants.obstacle
    signals = signal_map(law) * np.append(extent(S), 1.0)
    for tie in plants.ties:
        departure = np.abs(signals[tie.signal] - tie.coefficients @ signals).sum()
        if not departure <= _TIE * (np.abs(tie.coefficients) @ np.abs(signals)).sum():
            return (
                f"The data are not informative for this gain: in them {tie.describe(plants.frame.signals)}, "
                "and they say nothing of a gain that does otherwise."
            )
    return ""
