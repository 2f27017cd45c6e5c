"""Polytopes ``{A x <= q}`` that share their normals and the way in which their facets meet."""

from math import factorial

import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, Indices
from ..errors import LimitError
from .hull import convex_hull
from .polyhedron import Polyhedron
from .queries import vertices_within

_NUDGE = 1e-7  # of an offset: far above round-off, and far below any facet that matters
_CANDIDATES = 40  # random directions for each one that is chosen


def spread_normals(count: int, dim: int) -> Array:
    """About evenly spread unit rows. There are opposite pairs, and the axes, as far as `count` allows."""
    if dim == 1:
        return np.array([[1.0], [-1.0]])
    if dim == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]).round(15))
    chosen = [*np.eye(dim), *-np.eye(dim)] if count >= 2 * dim else [*np.eye(dim), -np.ones(dim) / np.sqrt(dim)]
    candidates = np.random.default_rng(0).normal(size=(_CANDIDATES * count, dim))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    nearness = (candidates @ np.transpose(chosen)).max(axis=1)
    while len(chosen) < count:
        furthest = candidates[nearness.argmin()]
        chosen += [furthest, -furthest]
        nearness = np.maximum(nearness, np.abs(candidates @ furthest))
    return np.array(chosen[:count])


class Configuration:
    """The vertices of ``{A x <= q}`` as linear functions of q (Villanueva, Müller and Houska).

    The `template` is bounded, and holds the origin. It is nudged, so that each vertex lies on n facets I; that one is
    ``A_I⁻¹ q_I``. In units of `sizes`, the rows of A have length 1.

    Attributes
    ----------
    A, vertices : ndarray
        The template's normals, without redundant ones, and its vertices.
    to_vertices : sparse array, shape (vertices * n, facets)
        It takes q to the vertices, one after another.
    edges : sparse array
        It takes q to a multiple of each edge's length. If none is negative, every vertex meets ``A x <= q``.
    """

    def __init__(self, template: Polyhedron, sizes: Array) -> None:
        dim, used = template.dim, template.A.any(axis=1)
        norms = np.linalg.norm(template.A[used] * sizes, axis=1)
        normals = template.A[used] * sizes / norms[:, None]
        offsets = template.b[used] / norms * (1 + _NUDGE * np.random.default_rng(0).random(len(norms)))
        corners = _facets_at_vertices(normals / offsets[:, None])
        kept, corners = np.unique(corners, return_inverse=True)
        corners, normals = corners.reshape(-1, dim), normals[kept]
        inverses = np.linalg.inv(normals[corners])
        self.A = normals / sizes
        self.to_vertices = _rows_over(
            (sizes[:, None] * inverses).reshape(-1, dim), corners.repeat(dim, axis=0), len(kept)
        )
        self.vertices: Array = (self.to_vertices @ offsets[kept]).reshape(-1, dim)

        vertex, facet = _edges(corners)
        slopes = np.column_stack([-(normals[facet][:, None] @ inverses[vertex])[:, 0], np.ones(len(facet))])
        slopes /= np.abs(slopes).max(axis=1, keepdims=True)
        self.edges = _rows_over(slopes, np.column_stack([corners[vertex], facet]), len(kept))


def _facets_at_vertices(rows: Array) -> Indices:
    """For each vertex of the simple polytope ``{rows x <= 1}``, the facets on which it lies."""
    dim = rows.shape[1]
    if dim == 1:
        return np.array([[rows.argmax()], [rows.argmin()]])
    # The law cuts the boundary into simplices, of which each vertex brings up to (n - 1)!.
    limit = min(_limits.TEMPLATE_VERTICES, _limits.TEMPLATE_SIMPLICES // factorial(dim - 1))
    if vertices_within(Polyhedron(rows, np.ones(len(rows))), limit) is not None:
        corners = convex_hull(rows).simplices
        if len(corners) <= limit:
            return np.sort(corners, axis=1).astype(np.intp)
    raise LimitError(
        f"Too many vertices in template: in {dim} states the limit is {limit:,}. Use fewer normals, or find_set."
    )


def _edges(corners: Indices) -> tuple[Indices, Indices]:
    """For each edge, the vertex at one end, and the facet that stops it at the other."""
    dim = corners.shape[1]
    along = np.stack([np.delete(corners, left, axis=1) for left in range(dim)], axis=1).reshape(corners.size, -1)
    ends = np.lexsort([np.zeros(len(along)), *along.T]).reshape(-1, 2)  # each edge is listed from both its ends
    return ends[:, 0] // dim, corners.ravel()[ends[:, 1]]


def _rows_over(values: Array, columns: Indices, width: int) -> scipy.sparse.csr_array:
    """The sparse matrix that has these values in these columns, row by row."""
    starts = values.shape[1] * np.arange(len(values) + 1)
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))
