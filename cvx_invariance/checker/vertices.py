"""The checker's part for a list of points, and so for a vertex law."""

import numpy as np

from .._arrays import EPS, TOLERANCE, Array
from ..evidence import InputLimits
from ..laws import VertexLaw
from ..plants import Dynamics
from ..plants.shapes import PlantSet
from ..sets import Polyhedron, extent, support
from .goal import Bound, Check, by_anchors, unexplored

_EACH_FACET = 400  # pairs of a facet and a vertex up to which every facet's level is exact, and not only the largest


def pushes_along(dynamics: Dynamics, H: Array, sizes: Array) -> Array:
    """What the disturbance adds along each row of H, and what the arithmetic may lose for [x; u; 1] within `sizes`.

    That loss matters for a facet that all but touches the origin.
    """
    terms = np.abs(dynamics.plants.rough.Z) @ sizes + dynamics.disturbance.extent
    return np.asarray(dynamics.disturbance.support(H) + 4 * EPS * np.abs(H) @ terms)


def worst_levels(plants: PlantSet, S: Polyhedron, pushes: Array, signals: Array) -> Array:
    """A bound on each facet's level, by the worst plant at each row [x; u; 1] of `signals`."""
    return plants.worst_case(S.A, pushes).at(signals).maxima(each_facet=len(S.A) * len(signals) <= _EACH_FACET)


def levels_at(dynamics: Dynamics, S: Polyhedron, signals: Array) -> tuple[Array, Bound]:
    """A bound on each facet's level after a step from any row [x; u; 1] of `signals`, and how it was found."""
    plants, sizes = dynamics.plants, np.abs(signals).max(axis=0)
    pushes = pushes_along(dynamics, S.A, sizes)
    remainder = plants.hull.remainder(S.A, sizes)
    if not remainder.negligible:
        return worst_levels(plants, S, pushes, signals), Bound.EXACT
    levels = np.max([(S.A @ (Z @ signals.T)).max(axis=1) for Z in plants.hull.anchors], axis=0)
    return levels + pushes + remainder.push, by_anchors(plants)


def check_vertex_law(dynamics: Dynamics, limits: InputLimits, law: VertexLaw, S: Polyhedron) -> Check:
    """By convexity the vertices and the origin decide, once it is proven that the vertices span S."""
    signals = law.signals()
    uses = signals @ limits.rows.T
    refusal = unexplored(dynamics, signals.T / len(signals))
    beyond = max(float(support(S, law.facets).max()) - 1, 0.0)  # S lies in the hull, stretched by this share
    if not max(beyond, (law.vertices @ S.A.T).max() - 1) <= TOLERANCE:
        refusal = refusal or "The listed vertices do not span S."
    use = float(((1 + beyond) * uses - beyond * uses[-1]).max(initial=0.0))
    if refusal:
        return Check.refused(len(S.A), use, refusal)
    levels, how = levels_at(dynamics, S, signals)
    # Past the hull the law extrapolates, away from the origin's successor, which lies within the level too.
    return Check(levels + beyond * np.abs(levels).max() * (1 + np.abs(S.A) @ extent(S)), use, how)
