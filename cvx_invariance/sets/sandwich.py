"""Where to ask next, for a convex set that is known to lie between a hull of points and a polytope."""

import numpy as np

from .._arrays import Array, nonzero
from ..errors import NumericalError
from .duality import Polytope, maxima
from .hull import convex_hull

_CLOSE = 0.02  # of the hull's width: a gap that is not worth a plane
_ALIKE = 0.95  # the cosine above which two normals would give much the same plane
_TRIED = 400  # facets of the hull
_BOX = 1e3  # times its size: a box that only closes the LPs


def loosest_normals(points: Array, A: Array, b: Array) -> Array:
    """A few normals of the points' hull, along which ``{A x <= b}`` reaches furthest beyond it; none if it hardly does.

    The points must spread about alike in every direction, around the origin. No bound rests on the answer.
    """
    dim = points.shape[1]
    try:
        normals = convex_hull(points, "QJ").equations[:, :-1]
    except NumericalError:  # there are too few points
        return np.empty((0, dim))
    normals = normals[:: 1 + len(normals) // _TRIED]
    norms, ends = np.linalg.norm(A, axis=1), np.full(dim, _BOX * np.abs(points).max())
    polytope = Polytope.around(points.mean(axis=0), A / norms[:, None], b / norms, -ends, ends)
    outer = maxima(normals, polytope, tight=False).bounds
    inner = normals @ points.T
    gaps = (outer - inner.max(axis=1)) / nonzero(np.ptp(inner, axis=1))
    chosen: list[Array] = []
    while len(chosen) < dim**2 and gaps.max() > _CLOSE:
        chosen.append(normals[gaps.argmax()])
        gaps[normals @ chosen[-1] > _ALIKE] = 0.0
    return np.reshape(chosen, (-1, dim))
