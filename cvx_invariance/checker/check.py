"""The entry to the checker, and its parts for a gain and for a vertex law on a polytope."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._arrays import TOLERANCE, Array
from ..plants import Disturbance, Dynamics, spread_over
from ..plants.shapes import PlantSet
from ..sets import AnySet, Convex, Ellipsoid, Polyhedron, Projection, extent, is_box, support
from ..systems import InputLimits, at_the_corners, lifted, reach, signal_map
from .ellipsoid import check_ellipsoid
from .goal import ARITHMETIC, Bound, Check, by_anchors, pushes_along, unexplored
from .laws import Gain, Law, VertexLaw, each_case
from .plans import PlanLaw
from .tube import check_plans

_SHARE_OF_D = 1e-4  # what a disturbance adds to the tolerance above the level 1
_NO_MIX = (
    "A law for each vertex of P proves nothing here: their mix is sound only for a scheduled plant with that P, in "
    "which p does not move B."
)
_EACH_FACET = 400  # pairs of a facet and a vertex up to which every facet's level is exact, and not only the largest


def check(
    dynamics: Dynamics,
    limits: InputLimits,
    law: Law,
    S: AnySet,
    *,
    X: Polyhedron | None = None,
    vertices: Array | None = None,
    by_box: bool = False,
) -> Check:
    """Check a law against every allowed plant and disturbance.

    The check is exact if the vertices of S are affordable, or given, unless `by_box` asks for the quicker bound.
    Under a sensor, the inputs' errors count as their box, which is exact for one input. The check of an
    implicit set rests on its limits, so it also confirms that those keep to X.
    """
    if isinstance(law, PlanLaw):
        return check_plans(dynamics, limits, law, S, X)
    if isinstance(S, Projection):
        return Check.refused(1, 0.0, "Only a planning law can be checked on a Projection.")
    found = _figures(dynamics, limits, law, S, vertices, by_box)
    if 1 < found.level <= 1 + TOLERANCE:
        return found._replace(above_one=_above_one(dynamics.disturbance, S))
    return found


def _above_one(disturbance: Disturbance, S: Convex) -> Array:
    """The tolerance on each level at 1. The state creeps out by that much in each step, so it must be tiny beside D."""
    if isinstance(S, Polyhedron):
        half_widths = (disturbance.support(S.A) + disturbance.support(-S.A)) / 2
    else:
        half_widths = np.array([np.linalg.norm(S._geometry.whitening @ _inscribed(disturbance), -2)], dtype=float)
    return np.asarray(np.minimum(TOLERANCE, ARITHMETIC + _SHARE_OF_D * half_widths))


def _inscribed(disturbance: Disturbance) -> Array:
    """G such that the disturbance is at least as wide as ``{G w : ‖w‖ <= 1}`` in every direction."""
    round_part, rest = disturbance.round_part
    if rest.D is not None and not is_box(rest.D):
        rest = replace(rest, D=None)
    return np.hstack([round_part, np.diag(np.ptp(rest.bounds, axis=0) / 2)])


def _figures(
    dynamics: Dynamics, limits: InputLimits, law: Law, S: Convex, vertices: Array | None, by_box: bool
) -> Check:
    if isinstance(S, Polyhedron) and isinstance(law, Gain) and dynamics.disturbance.sensor is not None:
        corners = at_the_corners(law.matrix, dynamics.disturbance.input_error(law.matrix))
        exact = dynamics.with_exact_readings()
        return Check.worst_of([_check_gain(exact, limits, each, S, vertices, by_box) for each in corners])
    dynamics.disturbance.require_exact_readings(
        "An ellipsoid" if isinstance(S, Ellipsoid) else "A law that is not linear"
    )
    if isinstance(S, Ellipsoid):
        return check_ellipsoid(dynamics, limits, cast("Gain", law).matrix, S)
    if isinstance(law, VertexLaw):
        return check_vertex_law(dynamics, limits, law, S)
    if isinstance(law, Gain):
        return _check_gain(dynamics, limits, law.matrix, S, vertices, by_box)
    if len(dynamics.cases) != len(law.cases):
        return Check.refused(len(S.A), 0.0, _NO_MIX)
    cases = each_case(dynamics, law)
    return Check.worst_of([_figures(case, limits, own, S, vertices, by_box) for case, own in cases])


def _check_gain(
    dynamics: Dynamics, limits: InputLimits, law: Array, S: Polyhedron, vertices: Array | None, by_box: bool
) -> Check:
    plants, signals = dynamics.plants, signal_map(law)
    use = float(reach(S, limits.rows @ signals).max(initial=0.0)) if len(limits.rows) else 0.0
    if refusal := refusal_of(dynamics, law, extent(S)):
        return Check.refused(len(S.A), use, refusal)
    pushes = pushes_along(dynamics, S.A, np.abs(signals) @ np.append(extent(S), 1.0))

    def levels(Z: Array) -> Array:
        return reach(S, S.A @ (Z @ signals)) + pushes

    remainder = plants.hull.remainder_on(law, S)
    if remainder.negligible:
        return Check(np.max([levels(Z) for Z in plants.hull.anchors], axis=0) + remainder.push, use, by_anchors(plants))
    if vertices is None and not by_box:
        vertices = plants.lp_cost.affordable_vertices(S)
    if vertices is None:
        box = plants.envelope
        differences = box.push(S.A, box.sizes(law, S), spread_over(dynamics, law, S.bounds))
        return Check(levels(box.Z) + differences, use, Bound.BOX)
    return Check(worst_levels(plants, S, pushes, lifted(law, vertices)), use, Bound.EXACT)


def refusal_of(dynamics: Dynamics, law: Array, sizes: Array | float = 1.0) -> str:
    """Why the evidence gives this law no level, for states of these sizes; empty if it gives one."""
    return unexplored(dynamics, signal_map(law) * np.append(sizes * np.ones(dynamics.n), 1.0))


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
    """Check a vertex law. By convexity its vertices and the origin decide, once they are proven to span S."""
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
