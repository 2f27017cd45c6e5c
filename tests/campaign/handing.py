"""The ways in which other libraries, files and people hand over the hull of some points."""

import json

import numpy as np
from scipy.spatial import ConvexHull

import cvx_invariance as ci

WAYS = ["plain", "plain", "polytope", "scipy", "json", "offsets"]


def _facets(points, way):
    """A and b of the hull, with whatever residue the routine leaves. A flat hull has only the library's."""
    n, size = points.shape[1], np.abs(points).max()
    if n == 1 or np.linalg.matrix_rank(points - points[0]) < n:
        made = ci.Polyhedron.from_vertices(points)
        return made.A, made.b
    equations = ConvexHull(points).equations
    A, b = equations[:, :-1], -equations[:, -1]
    if way == "polytope" and n <= 3:
        import polytope

        np.random.seed(0)  # noqa: NPY002, for polytope
        made = polytope.qhull(points / size)
        if len(made.A) > n and np.allclose((made.A @ points.T / size).max(axis=1), made.b, rtol=0, atol=1e-12):
            return made.A, made.b * size
    return A, b


def handed(points, units, way, random):
    """The hull of the rows of `points`, in these units."""
    if way == "plain":
        return ci.Polyhedron.from_vertices(points * units)
    A, b = _facets(points, way)
    A = A / units
    if way == "json":
        stored = json.loads(
            ci.verify(ci.Model(np.eye(len(units)), units), 0 * units, ci.box(units), D=(A, b)).to_json()
        )
        return ci.Result.from_json(json.dumps(stored)).D
    if way == "offsets":  # each row has a scale of its own, and a huge number stands for no limit
        scales = 10.0 ** random.integers(-13, 23, len(b))
        b = np.where(np.abs(b) < 1e-15, 1e-13, b)
        return ci.Polyhedron(np.vstack([A * scales[:, None], A[:1]]), np.append(b * scales, 1e22))
    return ci.Polyhedron(A, b)
