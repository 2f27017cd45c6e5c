"""The worst allowed plant for each facet and vertex, with as few LPs as possible."""

from collections.abc import Iterator

import numpy as np

from .. import _limits
from .._arrays import Array, Indices
from .._display import progress
from ..sets import Polyhedron
from ..sets.structure import fold
from .block import Block
from .plants import Plants

_GAP = 1e-9
_AFFORDABLE = 60_000  # LPs in one sweep over the vertices, were none skipped


def affordable_vertices(plants: Plants, S: Polyhedron) -> Array | None:
    """The vertices of S, if there are few enough to find the worst plant at each."""
    cost = 4 * len(S.A) if plants.coupled else plants.n
    return S._vertices_within(min(_AFFORDABLE // cost, _limits.PAIRS // len(S.A)))


def lifted(law: Array, states: Array) -> Array:
    """The rows [x; u; 1] for each row x of `states`, under the law [K k0]."""
    return np.column_stack([states, states @ law[:, :-1].T + law[:, -1], np.ones(len(states))])


def split_directions(plants: Plants, H: Array) -> tuple[list[tuple[Block, Array]], Array]:
    """Terms (block, left) and weights W >= 0, with ``H[i] E = sum over j of W[i, j] left_j E[block_j.rows]``.

    The second half of the terms are the negatives of the first.
    """
    if plants.coupled:
        kept, group, sign = fold(H)
        terms = [(plants.blocks[0], row) for row in H[kept]]
        shares = np.eye(len(kept))[group] * sign[:, None]
    else:
        terms, shares = [(block, np.ones(1)) for block in plants.blocks], H
    return terms + [(block, -left) for block, left in terms], np.maximum(np.hstack([shares, -shares]), 0.0)


class WorstCase:
    """Bounds on ``max over allowed Z of H[i] (Z - relative_to) v + offsets[i]``, for each of some v = [x; u; 1].

    Plants found earlier give lower bounds. Upper bounds come from a box around the plants, or from the LP last
    solved for the same vertex plus the box bound on how far v has moved since. LPs only close what is left.
    """

    def __init__(self, plants: Plants, H: Array, offsets: Array, relative_to: Array | float = 0.0) -> None:
        self._plants, self._H, self._offsets = plants, H, offsets
        self._Z = plants.Z - relative_to
        self._terms, self._weights = split_directions(plants, H)
        self._solved_at = np.empty((0, 0, 0))
        self._solved = np.empty((0, 0))

    def at(self, V: Array) -> "WorstCase":
        """Turn to the vertices V, shape (count, n + m + 1)."""
        plants = self._plants
        self._base = self._H @ self._Z @ V.T + self._offsets[:, None]
        kept, self._group, sign = fold(V[:, plants.free])
        self._mirrored, self._V = sign < 0, V[kept][:, plants.free]
        shape = (len(self._terms), len(kept))
        if self._solved.shape != shape:
            self._solved, self._solved_at = np.full(shape, np.inf), np.zeros((shape[0], *self._V.shape))
        self._lower, self._upper = np.empty((2, *shape))
        self._witness = np.empty(shape, dtype=np.intp)
        self._fresh = np.zeros(shape, dtype=bool)
        pools = {block: block.tightened.recent_pool() for block in plants.blocks}
        for j, (block, left) in enumerate(self._terms):
            moved = block.box_bound(block.whitened(left, self._V - self._solved_at[j]))
            self._upper[j] = np.minimum(block.box_bound(block.whitened(left, self._V)), self._solved[j] + moved)
            pool = np.einsum("k,ikp->ip", left, pools[block])
            for part in np.array_split(np.arange(shape[1]), 1 + len(pool) * shape[1] // 2_000_000):
                values = self._V[part] @ pool.T
                self._witness[j, part], self._lower[j, part] = values.argmax(axis=1), values.max(axis=1)
        return self

    def _table(self, terms: Array) -> Array:
        direct = terms[:, self._group]
        flipped = np.roll(direct, len(terms) // 2, axis=0)
        return self._base + self._weights @ np.where(self._mirrored, flipped, direct)

    @property
    def lower(self) -> Array:
        """Values that known plants reach, shape (facets, vertices)."""
        return self._table(self._lower)

    @property
    def upper(self) -> Array:
        """Values that no allowed plant exceeds, shape (facets, vertices)."""
        return self._table(self._upper)

    def _parts(self, facet: int, vertex: int) -> tuple[Indices, Array, int]:
        terms = np.flatnonzero(self._weights[facet])
        shift = len(self._terms) // 2 * self._mirrored[vertex]
        return (terms + shift) % len(self._terms), self._weights[facet, terms], self._group[vertex]

    def exceed(self, thresholds: Array, wanted: int) -> None:
        """Solve LPs until `wanted` pairs are known to exceed their facet's threshold, or no other can."""
        for facet, vertex in self._open_pairs(thresholds):
            wanted -= self._settle_pair(facet, vertex, thresholds[facet]) > thresholds[facet]
            if not wanted:
                break

    def maxima(self, each_facet: bool) -> Array:
        """An upper bound for each facet. The largest is exact; with `each_facet`, all are."""
        reached = self.lower.max(axis=1) + _GAP
        if not each_facet:
            reached[:] = reached.max()
        for facet, vertex in self._open_pairs(reached):
            value = self._settle_pair(facet, vertex, reached[facet]) + _GAP
            if value > reached[facet]:
                reached[facet if each_facet else slice(None)] = value
        return self.upper.max(axis=1)

    def _open_pairs(self, thresholds: Array) -> Iterator[tuple[int, int]]:
        """The (facet, vertex) pairs that may exceed their threshold, the likeliest first."""
        facets, vertices = np.nonzero(self.upper > thresholds[:, None])
        order = np.argsort(thresholds[facets] - self.lower[facets, vertices], kind="stable")
        with progress("Finding the worst plants", len(order), "pair") as bar:
            for pair in zip(facets[order].tolist(), vertices[order].tolist(), strict=True):
                yield pair
                bar.update()

    def _settle_pair(self, facet: int, vertex: int, threshold: float) -> float:
        terms, weights, column = self._parts(facet, vertex)
        base = self._base[facet, vertex]
        for j in terms[np.argsort(weights * (self._lower[terms, column] - self._upper[terms, column]))]:
            if base + weights @ self._upper[terms, column] <= threshold:
                break
            if not self._fresh[j, column]:
                (block, left), v = self._terms[j], self._V[column]
                bound, deviation = block.maximize(block.whitened(left, v))
                self._upper[j, column] = self._solved[j, column] = bound
                self._lower[j, column], self._witness[j, column] = left @ deviation @ v, len(block.pool) - 1
                self._solved_at[j, column], self._fresh[j, column] = v, True
        return float(base + weights @ self._lower[terms, column])

    def row(self, facet: int, vertex: int) -> Array:
        """``H[facet] Z`` for the worst plant known at this vertex, shape (n + m + 1,)."""
        terms, weights, column = self._parts(facet, vertex)
        row = self._H[facet] @ self._Z
        for j, weight in zip(terms, weights, strict=True):
            block, left = self._terms[j]
            sign = -1.0 if self._mirrored[vertex] else 1.0
            row[self._plants.free] += sign * weight * left @ block.pool[self._witness[j, column]]
        return row
