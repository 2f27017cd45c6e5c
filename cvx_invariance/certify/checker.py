"""The checker: the level and input use of a law, from the law, the sets and the evidence alone."""

from typing import cast

import numpy as np

from .._arrays import EPS, Array
from ..parts import Gain, Law, VertexLaw, each_case
from ..sets import Convex, Ellipsoid, Polyhedron, extent
from ..uncertainty import PlantSet, lifted, reach, signal_map
from .ellipsoid_check import check_ellipsoid
from .goal import EACH_FACET, Bound, Check, by_anchors, untested
from .vertex_check import check_vertex_law

_NO_MIX = (
    "A law for each vertex of P proves nothing here: their mix is sound only for a scheduled plant with that P, in "
    "which p does not move B."
)


def check(
    plants: PlantSet,
    law: Law,
    S: Convex,
    U: Polyhedron | None,
    *,
    vertices: Array | None = None,
    by_box: bool = False,
    middle: Array | None = None,
) -> Check:
    """Check a law against every allowed plant.

    The check is exact if the vertices of S are affordable, or given, unless `by_box` asks for the quicker bound.
    It takes nothing from the search for the law. A vertex law's input use is measured from `middle`, if given.
    """
    if law.needs_p:
        if len(plants.cases) != len(law.cases):
            return Check.refused(len(cast("Polyhedron", S).A), 0.0, _NO_MIX)
        found = [check(*case, S, U, vertices=vertices, by_box=by_box, middle=middle) for case in each_case(plants, law)]
        return Check.worst_of(found)
    if isinstance(law, VertexLaw):
        return check_vertex_law(plants, law, cast("Polyhedron", S), U, np.zeros(plants.m) if middle is None else middle)
    gain = cast("Gain", law).matrix
    if isinstance(S, Ellipsoid):
        return check_ellipsoid(plants, gain, S, U)
    return _check_gain(plants, gain, S, U, vertices, by_box)


def _check_gain(
    plants: PlantSet, law: Array, S: Polyhedron, U: Polyhedron | None, vertices: Array | None, by_box: bool
) -> Check:
    inputs = plants.input_rows(U) @ signal_map(law)
    use = float(reach(S, inputs).max(initial=0.0)) if len(inputs) else 0.0
    if refusal := refusal_of(plants, law, S):
        return Check.refused(len(S.A), use, refusal)
    pushes = plants.disturbance(S.A) + _round_off(plants, law, S)

    def levels(Z: Array) -> Array:
        return reach(S, S.A @ plants.closed_loop(law, Z)) + pushes

    remainder = plants.remainder_on(law, S)
    if remainder.negligible:
        return Check(np.max([levels(Z) for Z in plants.anchors], axis=0) + remainder.push, use, by_anchors(plants))
    if vertices is None and not by_box:
        vertices = plants.affordable_vertices(S)
    if vertices is None:
        box = plants.envelope
        differences = box.push(S.A, box.sizes(law, S), plants.spread_over(law, S.bounds))
        return Check(levels(box.Z) + differences, use, Bound.BOX)
    worst = plants.worst_case(S.A, pushes).at(lifted(law, vertices))
    return Check(worst.maxima(each_facet=len(S.A) * len(vertices) <= EACH_FACET), use, Bound.EXACT)


def _round_off(plants: PlantSet, law: Array, S: Polyhedron) -> Array:
    """What the arithmetic of a level may lose. It matters for a facet that all but touches the origin."""
    sizes = np.abs(plants.Z) @ (np.abs(signal_map(law)) @ np.append(extent(S), 1.0))
    return np.asarray(4 * EPS * np.abs(S.A) @ (sizes + plants.disturbance_extent))


def refusal_of(plants: PlantSet, law: Array, S: Polyhedron) -> str:
    """Why the evidence gives this law no level on S; empty if it gives one."""
    return untested(plants, signal_map(law) * np.append(extent(S), 1.0))
