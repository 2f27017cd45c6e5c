"""From a solver's polytope, with an input at each vertex, to a checked result."""

import numpy as np

from .._arrays import Array, Indices
from ..laws import mixed
from ..plants import centre_of
from ..results import Question, Result
from ..sets import Polyhedron, as_limits, extent, needed_rows, support
from .vertex_inputs import with_centre

_FLAT = 1e-6  # of X's width: a set that is no wider is a solver's way of saying none
_FLAT_REASON = (
    "The optimum is flat: the set has no interior, so there is nothing to certify. Try another template or objective, "
    "or a level nearer 1."
)
_EDGE_REASON = "The optimum has its centre on its boundary, so it has no level. Try lam=1, or another template."


def judged_points(question: Question, F: Array, q: Array, signals: Array, X: Polyhedron) -> Result:
    """The result for ``{F x <= q}`` within X, where `signals` has a row [x; u; 1] for each case and vertex.

    All are in the question's coordinates. Vertices may have merged. At level 1 the centre is chosen here.
    """
    dynamics, sizes = question.dynamics, extent(X)
    points, inputs = signals[0, :, dynamics.layout.z], signals[:, :, dynamics.layout.u]
    q = np.maximum(q, (F @ points.T).max(axis=1))
    if np.linalg.matrix_rank((points - points.mean(axis=0)) / sizes, _FLAT * np.sqrt(len(points))) < dynamics.n:
        return question.unanswered("unverified", _FLAT_REASON)
    centre = np.zeros(dynamics.n)
    if question.goal.aim == 1:
        centre = centre_of(dynamics, Polyhedron(F, q), question.limits.U_or_anything)
    room = q - F @ centre
    if not (room > _FLAT * (q - (F @ points.T).min(axis=1))).all():
        return question.unanswered("unverified", _EDGE_REASON)

    S = as_limits(Polyhedron(*needed_rows(F, room)), "S", None)
    beyond = max(float((support(S, X.A) / (X.b - X.A @ centre)).max()), 1.0)  # a solver may pass X by its tolerance
    S = Polyhedron(S.A * beyond, S.b)
    question = question.about(question.centre + centre, question.setting.limits.middle)
    inputs = inputs[:, _nearest((points - centre) / sizes, S.vertices / sizes)]
    cases = zip(question.dynamics.cases, inputs, strict=True)
    return question.judged(mixed([with_centre(case, question.limits, S, u) for case, u in cases]), S)


def _nearest(points: Array, wanted: Array) -> Indices:
    """The index of the nearest point to each of those."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(wanted)[1])
