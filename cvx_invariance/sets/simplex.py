"""The primal simplex method on stacked arrays, for many small LPs at once. Nothing here is trusted: see `duality`."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask
from .._clock import keep_time

FREE = -1  # in place of a row, for a start that is no vertex yet
_LEEWAY = 1e-10  # added to each slack, so that the steepest row wins among those that block at once
_PIVOT = 1e-10  # a row that rises more slowly along an edge may do so only by round-off
_TILT = 1e-11  # of an objective, so that one vertex is best, whatever the start
_LEVEL = 1e-14  # an edge with less slope leads nowhere
_STURDY = 1e-10  # with a larger error in its edges, the rows of a vertex may be independent only by round-off
_IDLE = 0.2  # of the LPs: once so many have ended, they are taken out of the arrays


class Vertices(NamedTuple):
    """Points, and for each the rows that meet there. The rows of a point that is no vertex are all `FREE`."""

    points: Array
    rows: Indices


class Optima(NamedTuple):
    """The last vertices, the multipliers of their rows, and whether those rows are independent enough to start from."""

    points: Array
    rows: Indices
    multipliers: Array
    sturdy: Mask


def primal_simplex(
    G: Array, g: Array, owners: Indices, objectives: Array, starts: Vertices, relaxed: Indices | None = None
) -> Optima:
    """Maximise each objective over ``G[owner] x <= g[owner]``, along the steepest edges from a point of that polytope.

    G has shape (polytopes, rows, dim), and each polytope is bounded. The `owners` ascend. The rows and the
    objectives are of about unit size. `relaxed` names for each objective a row that it may exceed by 1.
    """
    count, dim = objectives.shape
    edges, points = _first_bases(G, g, owners, starts)
    table = np.concatenate([G.mT, g[:, None], np.ones((len(g), 1, g.shape[1]))], axis=1)
    # Times the table, an LP's two probes give each row's rate along the chosen edge, and its slack.
    probes = np.empty((count, 2, dim + 2))
    probes[:, 1, :dim], probes[:, :, dim:] = -points, [[0.0, -_PIVOT], [1.0, _LEEWAY]]
    y = _times(edges, objectives + _TILT * (2 + np.sin(np.arange(dim) * 12.9898)))
    rows, last_rows, last_edges = starts.rows.copy(), np.empty_like(starts.rows), np.empty(edges.shape)
    alive, parts, limit = np.arange(count), by_owner(owners), 50 + 20 * dim
    each, figures = alive, np.empty((count, 2, g.shape[1]))
    for step in range(limit + 1):
        keep_time()
        lengths = np.sqrt(np.vecdot(edges, edges))
        gains = np.where(rows == FREE, np.abs(y / lengths) + 2 * _LEVEL, -y / lengths)
        leaving = gains.argmax(axis=1)
        going = gains[each, leaving] > (_LEVEL if step < limit else np.inf)
        length = lengths[each, leaving]
        if np.count_nonzero(going) <= (1 - _IDLE) * len(alive):
            done, ended = ~going, alive[~going]
            points[ended], last_rows[ended], last_edges[ended] = -probes[done, 1, :dim], rows[done], edges[done]
            if len(ended) == len(alive):
                break
            kept = (part[going] for part in (alive, probes, y, rows, edges, leaving, length, going))
            alive, probes, y, rows, edges, leaving, length, going = kept
            each, figures, parts = each[: len(alive)], figures[: len(alive)], by_owner(owners[alive])
        edge, slope = edges[each, leaving], y[each, leaving]
        probes[:, 0, :dim] = edge / np.copysign(length, slope)[:, None]
        for owner, part in parts:
            np.matmul(probes[part].reshape(-1, dim + 2), table[owner], out=figures[part].reshape(-1, g.shape[1]))
        if relaxed is not None:
            figures[each, 1, relaxed[alive]] += 1.0
        blocking = (figures[:, 0] / np.maximum(figures[:, 1], _LEEWAY / 2)).argmax(axis=1)
        entering = np.where(going, blocking, rows[each, leaving])  # an LP that has ended marks time
        shares = _times(edges, G[owners[alive], entering])
        pivot = shares[each, leaving]
        edge /= pivot[:, None]
        probes[:, 1, :dim] -= np.maximum(figures[each, 1, entering] - _LEEWAY, 0.0)[:, None] * edge
        edges -= np.einsum("ni,nj->nij", shares, edge)
        y -= (slope / pivot)[:, None] * shares
        edges[each, leaving], y[each, leaving], rows[each, leaving] = edge, slope / pivot, entering
    return _optima(G[owners[:, None], last_rows], last_edges, objectives, Vertices(points, last_rows))


def _optima(bases: Array, edges: Array, objectives: Array, last: Vertices) -> Optima:
    """The multipliers at the last vertices, with what the updates of their edges have lost put back."""
    multipliers = _times(edges, objectives)
    multipliers += _times(edges, objectives - _times(bases.mT, multipliers))
    errors = np.abs(bases @ edges.mT - np.eye(edges.shape[1])).max(axis=(1, 2))
    return Optima(*last, np.maximum(multipliers, 0.0), (errors < _STURDY) & (last.rows.min(axis=1) != FREE))


def _first_bases(G: Array, g: Array, owners: Indices, starts: Vertices) -> tuple[Array, Array]:
    """The edges at each start, and its point. Edge k raises the k-th of its rows by 1, and keeps the others."""
    (count, dim), points = starts.points.shape, starts.points.copy()
    edges = np.tile(np.eye(dim), (count, 1, 1))
    if (warm := np.flatnonzero(starts.rows[:, 0] != FREE)).size:  # worked out afresh, so that no error is handed on
        basis = owners[warm, None], starts.rows[warm]
        edges[warm] = np.linalg.inv(G[basis].mT)
        points[warm] = _times(edges[warm].mT, g[basis])
    return edges, points


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def by_owner(owners: Indices) -> list[tuple[int, slice]]:
    """Each owner, and where its LPs lie among the ascending `owners`."""
    ends = np.cumsum(np.bincount(owners)).tolist()
    return [(k, slice(start, end)) for k, (start, end) in enumerate(zip([0, *ends], ends, strict=False)) if end > start]
