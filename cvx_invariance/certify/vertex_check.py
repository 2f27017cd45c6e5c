"""The checker's part for a vertex law: its level and input use, from the vertices and their inputs alone."""

import numpy as np

from .._arrays import EPS, ROUND_OFF, TOLERANCE, Array
from ..parts import VertexLaw
from ..sets import Polyhedron, extent, is_symmetric, support
from ..uncertainty import PlantSet
from .goal import EACH_FACET, Bound, Check, by_anchors, untested


def levels_at(plants: PlantSet, S: Polyhedron, signals: Array) -> tuple[Array, Bound]:
    """A bound on each facet's level after a step from any row [x; u; 1] of `signals`, and how it was found."""
    most = np.abs(signals).max(axis=0)
    sizes = np.abs(plants.Z) @ most + plants.disturbance_extent
    pushes = plants.disturbance(S.A) + 4 * EPS * np.abs(S.A) @ sizes

    remainder = plants.remainder(S.A, most)
    if remainder.negligible:
        levels = np.max([(S.A @ (Z @ signals.T)).max(axis=1) for Z in plants.anchors], axis=0)
        return levels + pushes + remainder.push, by_anchors(plants)
    worst = plants.worst_case(S.A, pushes).at(signals)
    return worst.maxima(each_facet=len(S.A) * len(signals) <= EACH_FACET), Bound.EXACT


def check_vertex_law(plants: PlantSet, law: VertexLaw, S: Polyhedron, U: Polyhedron | None, middle: Array) -> Check:
    """By convexity the vertices and the origin decide, once it is proven that the vertices span S."""
    signals = law.signals()
    limits = np.empty((0, plants.m)) if U is None else U.A / (U.b - U.A @ middle)[:, None]
    uses = np.hstack([(signals[:, plants.layout.u] - middle) @ limits.T, signals @ plants.rate_rows.T])
    refusal = untested(plants, signals.T / len(signals))
    beyond = max(float(support(S, law.facets).max()) - 1, 0.0)  # S lies in the hull, stretched by this share
    if not max(beyond, (law.vertices @ S.A.T).max() - 1) <= TOLERANCE:
        refusal = refusal or "The listed vertices do not span S."
    use = float(((1 + beyond) * uses - beyond * uses[-1]).max(initial=0.0))
    if refusal:
        return Check.refused(len(S.A), use, refusal)
    levels, how = levels_at(plants, S, signals)
    # Past the hull the law extrapolates, away from the origin's successor, which lies within the level too.
    return Check(levels + beyond * np.abs(levels).max() * (1 + np.abs(S.A) @ extent(S)), use, how)


def with_centre(plants: PlantSet, S: Polyhedron, U: Polyhedron | None, inputs: Array) -> VertexLaw:
    """The law for these inputs at the vertices of S. At the origin it cancels any constant push as far as it may."""
    layout, rows = plants.layout, S.A @ plants.significant()
    law = VertexLaw(S.vertices, inputs, np.zeros(plants.m))
    push = rows[:, -1] + plants.disturbance_middle(S.A)
    offsets = push.any() or plants.tie_rows[:, -1].any() or plants.rate_rows[:, -1].any()
    if not offsets and (plants.acting is None or is_symmetric(S)):
        return law
    chosen, weights = law.weights(-S.vertices[0])
    safe = (inputs[0] + weights @ inputs[chosen]) / (1 + weights.sum())  # these vertices average to the origin
    signals = law.signals()
    level = levels_at(plants, S, signals[:-1])[0].max()
    for share in (1.0, 0.7, 0.4, 0.1):
        signals[-1, layout.u] = safe + share * (-np.linalg.lstsq(rows[:, layout.u], push)[0] - safe)
        centre = plants.tied(signals[-1:])
        allowed = (plants.input_rows(U) @ centre[0] <= 1 + ROUND_OFF).all()
        if allowed and levels_at(plants, S, centre)[0].max() <= level:
            return VertexLaw(S.vertices, inputs, centre[0, layout.u])
    return VertexLaw(S.vertices, inputs, safe)
