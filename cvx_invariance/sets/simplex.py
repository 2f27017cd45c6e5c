"""The primal simplex method on stacked arrays, for many small LPs at once. Nothing here is trusted: see `duality`."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .._clock import keep_time

FREE = -1  # in place of a row, for a start that is no vertex yet
_LEEWAY = 1e-11  # added to each slack, so that the steepest row wins among those that block at once
_TILT = 1e-11  # of an objective, so that one vertex is best, whatever the start
_LEVEL = 1e-14  # an edge with less slope leads nowhere
_IDLE = 0.2  # of the LPs: once so many have ended, they are taken out of the arrays


class Vertices(NamedTuple):
    """Points, and for each the rows that meet there. The rows of a point that is no vertex are all `FREE`."""

    points: Array
    rows: Indices


def primal_simplex(
    G: Array, g: Array, owners: Indices, objectives: Array, starts: Vertices, relaxed: Indices | None = None
) -> tuple[Vertices, Array]:
    """Maximise each objective over ``G[owner] x <= g[owner]``, along the steepest edges from a point of that polytope.

    G has shape (polytopes, rows, dim), and the first rows of each are I. The `owners` ascend. The rows and the
    objectives are of about unit size. `relaxed` names for each objective a row that it may exceed by 1.
    It returns the last vertices, and the multipliers of their rows.
    """
    count, dim = objectives.shape
    rows, edges = starts.rows.copy(), np.tile(np.eye(dim), (count, 1, 1))  # edge k leaves row k, and keeps the others
    probes = np.zeros((count, 2, dim + 1))  # times `table`, they give each row's rate along an edge, and its slack
    probes[:, 1, :dim], probes[:, 1, dim] = -starts.points, 1.0
    if (warm := np.flatnonzero(rows[:, 0] != FREE)).size:
        basis = owners[warm, None], rows[warm]
        edges[warm] = np.linalg.inv(G[basis].swapaxes(1, 2))
        probes[warm, 1, :dim] = -(g[basis][:, None] @ edges[warm])[:, 0]
    table = np.concatenate([G.swapaxes(1, 2), g[:, None] + _LEEWAY], axis=1)
    y = _times(edges, objectives + _TILT * (2 + np.sin(np.arange(dim) * 12.9898)))
    last = Vertices(np.empty((count, dim)), rows.copy())
    last_edges, alive, limit = np.empty(edges.shape), np.arange(count), 50 + 20 * dim
    each, parts, figures = alive, by_owner(owners), np.empty((count, 2, G.shape[1]))
    for step in range(limit + 1):
        keep_time()
        gains = y / np.sqrt(np.vecdot(edges, edges))
        gains = np.where(rows == FREE, np.abs(gains) + 2 * _LEVEL, -gains)
        leaving = gains.argmax(axis=1)
        going = gains[each, leaving] > (_LEVEL if step < limit else np.inf)
        if np.count_nonzero(going) <= (1 - _IDLE) * len(alive):
            ended = alive[~going]
            last.points[ended], last.rows[ended], last_edges[ended] = (
                -probes[~going, 1, :dim],
                rows[~going],
                edges[~going],
            )
            alive, probes, y, rows, edges, leaving = (part[going] for part in (alive, probes, y, rows, edges, leaving))
            if not alive.size:
                break
            each, going, figures, parts = (
                each[: len(alive)],
                going[going],
                figures[: len(alive)],
                by_owner(owners[alive]),
            )
        edge, slope = edges[each, leaving], y[each, leaving]
        probes[:, 0, :dim] = np.copysign(1.0, slope)[:, None] * edge
        for owner, part in parts:
            np.matmul(probes[part].reshape(-1, dim + 1), table[owner], out=figures[part].reshape(-1, G.shape[1]))
        if relaxed is not None:
            figures[each, 1, relaxed[alive]] += 1.0
        closing = figures[:, 0] / np.maximum(figures[:, 1], _LEEWAY / 2)
        entering = np.where(going, closing.argmax(axis=1), rows[each, leaving])
        shares = _times(edges, G[owners[alive], entering])
        pivot = shares[each, leaving]
        edge /= pivot[:, None]
        probes[:, 1, :dim] -= np.maximum(figures[each, 1, entering] - _LEEWAY, 0.0)[:, None] * edge
        shares[each, leaving] -= 1.0
        edges -= np.einsum("ni,nj->nij", shares, edge)
        y -= (slope / pivot)[:, None] * shares
        rows[each, leaving] = entering
    multipliers = _times(last_edges, objectives)
    missed = objectives - (multipliers[:, None] @ G[owners[:, None], last.rows])[:, 0]
    return last, np.maximum(multipliers + _times(last_edges, missed), 0.0)  # that recovers what the updates lost


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def by_owner(owners: Indices) -> list[tuple[int, slice]]:
    """Each owner, and where its LPs lie among the ascending `owners`."""
    ends = np.cumsum(np.bincount(owners)).tolist()
    return [(k, slice(start, end)) for k, (start, end) in enumerate(zip([0, *ends], ends, strict=False)) if end > start]
