"""Vertices, facets and volumes by Qhull, on rescaled axes. Its lists are checked before they are used."""

from itertools import combinations
from math import comb, factorial, log
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import EPS, ROUND_OFF, Array, Indices, Mask, nonzero
from .._clock import keep_time
from ..errors import NumericalError
from .duality import dual_bounds
from .lp import SupportLP, WarmLP

if TYPE_CHECKING:
    from scipy.spatial import ConvexHull

_FLAT = 1e-10  # a width, relative to the bounding box
_SHORT = 1e-8  # by this share of its distance a vertex may fall short of its facets
_ROUND_OFF_MERGES = "C-1e-12"  # so that points which differ by round-off make one vertex, with no facet between them
_QUICK = 20_000  # vertices that Qhull lists in a fraction of a second, in any dimension


def convex_hull(points: Array, options: str = "Qt") -> "ConvexHull":
    """SciPy's hull of `points`. Where Qhull cannot merge nearly coplanar facets, it joggles the input."""
    from scipy.spatial import ConvexHull, QhullError

    keep_time()
    try:
        return ConvexHull(points, qhull_options=options + (" Qx" if points.shape[1] > 4 else ""))
    except QhullError:
        try:
            return ConvexHull(points, qhull_options="QJ")
        except QhullError as error:
            raise NumericalError(f"Qhull failed: {str(error).splitlines()[0]}") from error


def checked_boundary(points: Array, merging: str = "") -> tuple[Indices, Array]:
    """Simplices of points that make the boundary of their hull, which has the origin inside; and each one's facet.

    A facet is a row of ``{rows x <= 1}``. `merging` is Qhull's option for facets that are nearly in one plane.
    """
    if points.shape[1] == 1:
        ends = np.array([[points.argmin()], [points.argmax()]])
        if points.min() < 0 < points.max():
            return ends, 1 / points[ends[:, 0]]
    for options in (f"Qt {merging}", "QJ") if points.shape[1] > 1 else ():
        hull = convex_hull(points, options)
        if (hull.equations[:, -1] < 0).all():
            rows = hull.equations[:, :-1] / -hull.equations[:, -1:]
            if surround(points, hull.simplices, rows):
                return hull.simplices, rows
    raise NumericalError("Qhull's vertices and facets do not describe the same set.")


def checked_hull(points: Array, merging: str = "") -> tuple[Array, Indices]:
    """The hull of `points`, which has the origin inside, as rows of ``{rows x <= 1}``; and its vertices' indices."""
    simplices, rows = checked_boundary(points, merging)
    keys = np.round(rows / np.abs(rows).max(), 11) + 0.0
    return rows[np.unique(keys, axis=0, return_index=True)[1]], np.unique(simplices)


def outermost(points: Array) -> Indices:
    """Those of the points that span their hull, which is not flat."""
    return checked_hull(np.linalg.svd(_centred(points), full_matrices=False)[0])[1]


def thinned(points: Array, share: float) -> Indices:
    """Few of the points, whose hull holds the others once it is stretched by `share`. It must hold the origin."""
    if points.shape[1] == 1:
        return np.array([points.argmin(), points.argmax()])
    even = np.linalg.svd(points, full_matrices=False)[0]
    towards = np.vstack([np.eye(points.shape[1]), np.random.default_rng(0).normal(size=(20, points.shape[1]))])
    kept, outside = np.unique((np.vstack([towards, -towards]) @ even.T).argmax(axis=1)), np.arange(len(points))
    while outside.size:
        equations = convex_hull(even[kept]).equations
        beyond = even[outside] @ equations[:, :-1].T + (1 + share) * equations[:, -1]
        facets, excess = beyond.argmax(axis=1), beyond.max(axis=1)
        order = np.flatnonzero(excess > 1e-12)[np.argsort(-excess[excess > 1e-12])]
        furthest = outside[order[np.unique(facets[order], return_index=True)[1]]]
        kept, outside = np.append(kept, furthest), np.setdiff1d(outside[order], furthest)
    return kept


def surround(points: Array, simplices: Indices, rows: Array) -> bool:
    """Whether every direction is ``y @ points[simplex]`` with y >= 0, for a simplex that its row reaches.

    By weak duality, ``{rows x <= 1}`` then lies in the hull of the points, and ``{points x <= 1}`` in the hull of
    the rows: none is missing. The simplices cover every direction if each ridge is shared an even number of times
    and one direction is covered an odd number of times.
    """
    dim, corners = points.shape[1], points[simplices]
    if not (corners @ rows[:, :, None]).min() >= 1 - _SHORT:
        return False
    labels = np.random.default_rng(0).integers(2**64, size=len(points), dtype=np.uint64)[simplices]
    ridges = np.sort((np.bitwise_xor.reduce(labels, axis=1)[:, None] ^ labels).ravel())
    if len(ridges) % 2 or (ridges[::2] != ridges[1::2]).any():
        return False
    direction = np.sin(np.arange(1, dim + 1) * 12.9898)
    solid = corners[np.abs(np.linalg.det(corners / np.linalg.norm(corners, axis=2, keepdims=True))) > 1e-14]
    shares = np.linalg.solve(solid.transpose(0, 2, 1), np.broadcast_to(direction[:, None], (len(solid), dim, 1)))
    return bool((shares > 0).all(axis=1).sum() % 2)


def most_vertices(facets: int, dim: int) -> int:
    """McMullen's bound on the vertices of a polytope with this many facets."""
    if facets <= dim:
        return 0
    return comb(facets - (dim + 1) // 2, dim // 2) + comb(facets - dim // 2 - 1, (dim + 1) // 2 - 1)


def vertices_of(A: Array, b: Array, bounds: tuple[Array, Array], limit: int) -> tuple[Array | None, bool]:
    """The vertices of the bounded, non-empty set ``{A x <= b}``, or None if there are more than `limit`.

    The flag tells whether they were checked against the facets. They always are if b is 1; a flat set's are not.
    """
    lower, upper = bounds = _without_residue(A, b, bounds)
    middle, half = (upper + lower) / 2, (upper - lower) / 2
    if len(middle) == 1:
        return np.unique([lower, upper], axis=0), True
    seen = np.abs(A) * half > 1e-13 * (np.abs(A) @ np.abs(middle))[:, None]  # more than round-off in b
    if not seen.any(axis=0).all():
        return _with_fixed_axes(A, b, bounds, seen, limit), False
    solid = bool((b == 1).all())
    A, b = _unit_rows(A * half, b - A @ middle)
    centre = -middle / half
    if not (solid and (b - A @ centre).min() > 1e-3):  # otherwise the origin is deep enough inside
        radius, deepest, multipliers = _inner_ball(A, b)
        if radius >= _FLAT and (b - A @ deepest).min() > radius / 2:
            centre = deepest
        elif not solid:
            _, sizes, axes = np.linalg.svd(A[multipliers > 1e-9])
            found = _within(A, b, deepest, axes[(sizes > 1e-8).sum() :].T, limit)
            return None if found is None else middle + half * found, False
    polar, stretch = _polar(A, b, centre)
    if not _few_enough(polar, limit):
        return None, True
    corners = centre + checked_hull(polar)[0] @ stretch.T
    return middle + half * corners if len(corners) <= limit else None, True


def solid_vertices(A: Array, b: Array, bounds: tuple[Array, Array]) -> Array | None:
    """The checked vertices of ``{A x <= b}`` within a box. It has none if it is proven empty; None if it is flat."""
    middle, half, ones = np.mean(bounds, axis=0), (bounds[1] - bounds[0]) / 2, np.ones(A.shape[1])
    if (b[~A.any(axis=1)] < 0).any():
        return np.empty((0, len(ones)))
    A, b = _unit_rows(A * half, b - A @ middle)
    A, b = np.vstack([A, np.diag(ones), -np.diag(ones)]), np.concatenate([b, ones, ones])
    needed = b < np.abs(A).sum(axis=1) + 1e-9  # the box implies the others
    A, b = A[needed], b[needed]
    radius, centre, y = _inner_ball(A, b)
    if radius < 10 * _FLAT or (b - A @ centre).min() < radius / 2:
        empty = dual_bounds(0 * ones[None], A[None], b[None], y[None], -ones, ones)[0] < -10 * _FLAT
        return np.empty((0, len(ones))) if empty else None
    polar, stretch = _polar(A, b, centre)
    return np.asarray(middle + half * (centre + checked_hull(polar)[0] @ stretch.T))


def _without_residue(A: Array, b: Array, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
    """The bounds, with 0 along each axis on which they are only round-off.

    Rows with b = 0 have no scale of their own. So an axis that is not 0 must count in some row beside its offset, or
    beside another such axis.
    """
    terms, real = np.abs(A) * np.abs(bounds).max(axis=0), np.zeros(A.shape[1], dtype=bool)
    offsets = np.where(np.abs(b) > ROUND_OFF * terms.sum(axis=1), np.abs(b), 0.0)
    while not real.all():
        sizes = (offsets + terms @ real)[:, None]
        further = ((sizes > 0) & (terms > ROUND_OFF * sizes)).any(axis=0) & ~real
        if not further.any():
            break
        real |= further
    return bounds[0] * real, bounds[1] * real


def _with_fixed_axes(A: Array, b: Array, bounds: tuple[Array, Array], seen: Mask, limit: int) -> Array | None:
    """The vertices of a set that has no width along the axes whose entries of A are never `seen`."""
    middle, rows, wide = np.mean(bounds, axis=0), seen.any(axis=1), seen.any(axis=0)
    if not wide.any():
        return np.asarray(middle[None])
    lower, upper = bounds[0][wide], bounds[1][wide]
    # Without the rows that are only round-off it might be unbounded, so a loose box goes around it.
    axes, width = np.eye(len(lower)), upper - lower
    room = np.concatenate([(b - A[:, ~wide] @ middle[~wide])[rows], upper + width, width - lower])
    found = vertices_of(np.vstack([A[np.ix_(rows, wide)], axes, -axes]), room, (lower, upper), limit)[0]
    if found is None:
        return None
    vertices = np.tile(middle, (len(found), 1))
    vertices[:, wide] = found
    return vertices


def _within(A: Array, b: Array, point: Array, basis: Array, limit: int) -> Array | None:
    """The vertices of a flat set of unit rows that holds `point`, and lies in ``point + span(basis)``."""
    if not basis.shape[1]:
        return point[None]
    rows = A @ basis
    crossing = np.abs(rows).max(axis=1) > 1e-9
    rows, room = rows[crossing], (b - A @ point)[crossing]
    room[room < ROUND_OFF] = 0.0  # round-off must neither empty the set, nor give it a width
    lp, axes = SupportLP(rows, room, np.ones(basis.shape[1])), np.eye(basis.shape[1])
    found = vertices_of(rows, room, (-lp(-axes), lp(axes)), limit)[0]
    return None if found is None else point + found @ basis.T


def _unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    norms = np.linalg.norm(A, axis=1)
    return A[norms > 0] / norms[norms > 0, None], b[norms > 0] / norms[norms > 0]


def _inner_ball(A: Array, b: Array) -> tuple[float, Array, Array]:
    """The radius and centre of the largest ball inside unit rows, and the rows' multipliers."""
    lp = WarmLP(A.shape[1] + 1)
    lp.highs.add_rows(np.column_stack([A, np.ones(len(A))]), b)
    best = lp.maximize(np.eye(A.shape[1] + 1)[-1])
    if not np.isfinite(best.value):
        raise NumericalError("HiGHS found no centre for a bounded set.")
    return best.value, best.point[:-1], best.multipliers


def _polar(A: Array, b: Array, centre: Array) -> tuple[Array, Array]:
    """Points P, spread evenly, and a matrix M, such that the set is ``{centre + M z : P z <= 1}``."""
    points = A / (b - A @ centre)[:, None]
    _, sizes, axes = np.linalg.svd(points, full_matrices=False)
    return points @ (axes.T / sizes), axes.T / sizes


def _few_enough(polar: Array, limit: int) -> bool:
    """Whether the hull is likely to stay near `limit`. Qhull cannot be interrupted, so try parts first."""
    count, dim = polar.shape
    if dim <= 3 or most_vertices(count, dim) <= max(limit, _QUICK):
        return True
    shuffled = np.random.default_rng(0).permutation(polar)
    taken, before = dim + 2, (dim + 1, dim + 1)
    while taken < count:
        found = len(convex_hull(shuffled[:taken], "QJ").simplices)
        growth = max(log(found / before[1]) / log(taken / before[0]), 1.0)
        # The growth exponent falls as points are added, so the projection is trusted only from large parts.
        excess = log(found / limit) + growth * log(count / taken)
        if found > 2 * limit or (found * dim > _QUICK and excess > log(20)):
            return False
        before, taken = (taken, found), max(taken + 1, int(taken * min(2.0, 3 ** (1 / growth))))
    return True


def facets_of(points: Array) -> tuple[Array, Array, Array]:
    """A and b of the hull of `points`, and those that are its vertices. A flat hull gets pairs of rows."""
    half, spread = nonzero(np.ptp(points, axis=0)), _centred(points)
    _, sizes, axes = np.linalg.svd(spread, full_matrices=len(points) < points.shape[1])
    rank = _rank(points, sizes)
    along, across = axes[:rank] / sizes[:rank, None], axes[rank:]
    inner = spread @ along.T
    if rank > 1:
        rows, corners = checked_hull(inner, _ROUND_OFF_MERGES)
        normals = rows @ along
    else:
        normals, corners = np.vstack([along, -along]), np.array([inner.argmin(), inner.argmax()] if rank else [0])
    A = np.vstack([normals, across, -across])
    A = np.where(np.abs(A) > 1e-14 * np.abs(A).max(axis=1, keepdims=True), A, 0.0) / half
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    return A, np.array([(points @ row).max() for row in A]), points[corners]


def may_have_too_many_facets(points: Array, limit: int) -> bool:
    """Whether the hull of `points` is likely to have far more than `limit` facets."""
    left, sizes, _ = np.linalg.svd(_centred(points), full_matrices=False)
    return not _few_enough(left[:, : _rank(points, sizes)], limit)


def _centred(points: Array) -> Array:
    """The points about their mean, with each axis scaled to width 1. A constant axis becomes exactly 0."""
    moved = points - points[0]
    return np.asarray((moved - moved.mean(axis=0)) / nonzero(np.ptp(points, axis=0)))


def _rank(points: Array, sizes: Array) -> int:
    """How many of the singular values of the centred, scaled points exceed the round-off in the points themselves."""
    widths = np.ptp(points, axis=0)
    blur = 4 * EPS * np.linalg.norm(np.abs(points[:, widths > 0]) / widths[widths > 0])
    return int((sizes > min(max(1e-12 * sizes[0], blur), sizes[0] / 2)).sum())


def volume_of(A: Array, b: Array, vertices: Array) -> float:
    """The volume of the bounded set ``{A x <= b}``, which has these vertices."""
    dim, centre = A.shape[1], vertices.mean(axis=0)
    half = nonzero(np.ptp(vertices, axis=0))
    spread = (vertices - centre) / half
    if np.linalg.matrix_rank(spread, tol=_FLAT) < dim:
        return 0.0
    if dim <= 3:
        return float(convex_hull(spread).volume * half.prod())
    # Triangulating the vertices takes minutes at six dimensions. Shaken facets meet `dim` at a vertex,
    # and the volume is then a sum over vertices. A smaller shake would let Qhull merge them again.
    polar, stretch = _polar(*_unit_rows(A * half, b - A @ centre), np.zeros(dim))
    polar *= 1 + 1e-7 * np.random.default_rng(0).uniform(-1, 1, (len(polar), 1))
    hull = convex_hull(polar)
    corners = hull.equations[:, :-1] / -hull.equations[:, -1:]
    parts = np.array_split(np.arange(len(corners)), 1 + len(corners) * 2**dim // 100_000)
    total = sum(_orthoschemes(polar[hull.simplices[part]], corners[part]) for part in parts)
    return float(total * abs(np.linalg.det(stretch)) * half.prod())


def _orthoschemes(normals: Array, corners: Array) -> float:
    """Sum, over vertices and orders of their facets, the signed simplices made by dropping perpendiculars."""
    dim = corners.shape[1]
    layer: dict[tuple[int, ...], tuple[Array, Array]] = {(): (np.ones(len(corners)), normals)}
    for size in range(1, dim + 1):
        below, layer = layer, {}
        for face in combinations(range(dim), size):
            total = np.zeros(len(corners))
            for last in face:
                product, rest = below[tuple(facet for facet in face if facet != last)]
                unit = rest[:, last] / nonzero(np.linalg.norm(rest[:, last], axis=1))[:, None]
                total += product * (unit * corners).sum(axis=1)
            layer[face] = total, rest - (rest @ unit[:, :, None]) * unit[:, None]
    return float(layer[tuple(range(dim))][0].sum() / factorial(dim))
