"""The search for the worst plant in a product of blocks, with as few LPs as possible."""

from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array, Indices, Mask, best_of, largest
from ..._display import progress
from ...sets import by_owner, fold
from .block import Block, maxima_over
from .worst import WorstCase

_GAP = 1e-9  # of a level: bounds that differ by less count as equal
_POOL = 1000  # plants kept from one set of points to the next
_TRIED = 400_000  # pairs of a known plant and a point, for one term
_BATCH = 48  # pairs whose LPs cost hardly more than one pair's


class Split(NamedTuple):
    """``H[i] E = Σ weights[i, j] lefts[j] E[rows]``, where the rows are those of ``blocks[owners[j]]``.

    The weights are at least 0. The second half of the terms j are the negatives of the first.
    """

    blocks: list[Block]
    owners: Indices
    lefts: Array
    weights: Array

    @classmethod
    def of(cls, H: Array, blocks: list[Block]) -> "Split":
        """The split of the directions H on the outputs among these blocks."""
        if len(blocks) < H.shape[1]:  # one polytope holds all the rows
            kept, group, sign = fold(H)
            owners, lefts = np.zeros(len(kept), dtype=np.intp), H[kept]
            shares = np.eye(len(kept))[group] * sign[:, None]
        else:
            owners, lefts, shares = np.arange(len(blocks)), np.ones((len(blocks), 1)), H
        weights = np.maximum(np.hstack([shares, -shares]), 0.0)
        return cls(blocks, np.tile(owners, 2), np.vstack([lefts, -lefts]), weights)

    @property
    def terms(self) -> list[tuple[Block, Array]]:
        """The block and the left factor of each term."""
        return [(self.blocks[owner], left) for owner, left in zip(self.owners.tolist(), self.lefts, strict=True)]

    def maximize(self, terms: Indices, V: Array) -> tuple[Array, Array]:
        """A bound on each term at its row of V, and an E that reaches it. The terms are sorted by block."""
        owners = self.owners[terms]
        parts = [(self.blocks[owner], part) for owner, part in by_owner(owners)]
        objectives = np.concatenate([block.whitened(self.lefts[terms[part]], V[part]) for block, part in parts])
        bounds, points = maxima_over(self.blocks, objectives, owners)
        return bounds, np.concatenate([block.deviations(points[part]) for block, part in parts])


class WorstInBlocks(WorstCase):
    """The worst case among the plants ``Z + E @ regressors``, with E in the blocks. `rows` are ``H Z``.

    Plants that it found earlier give lower bounds. Upper bounds come from a box around the plants, or from the LP last
    solved for the same point plus the box bound on how far v has moved since. LPs only close what is left.
    """

    def __init__(self, rows: Array, offsets: Array, split: Split, regressors: Array) -> None:
        self._rows, self._offsets, self._regressors = rows, offsets, regressors
        self._split, self._terms, self._weights = split, split.terms, split.weights
        self._by_block = np.argsort(split.owners, kind="stable")
        self._solved_at = np.empty((0, 0, 0))
        self._solved = np.empty((0, 0))
        self._pools = {block: block.extremes for block in split.blocks}

    def mapped(self, M: Array, added: Array) -> WorstCase:
        return WorstInBlocks(self._rows @ M + added, self._offsets, self._split, self._regressors @ M)

    def at(self, V: Array) -> Self:
        self._base = self._rows @ V.T + self._offsets[:, None]
        V = V @ self._regressors.T
        kept, self._group, sign = fold(V)
        self._mirrored, self._V = sign < 0, V[kept]
        shape = (len(self._terms), len(kept))
        if self._solved.shape != shape:
            self._solved, self._solved_at = np.full(shape, np.inf), np.zeros((shape[0], *self._V.shape))
        self._lower, self._upper = np.full((2, *shape), -np.inf)
        self._witness = np.empty(shape, dtype=np.intp)
        self._fresh = np.zeros(shape, dtype=bool)
        self._pools = {block: pool[-_POOL:] for block, pool in self._pools.items()}
        for j, (block, left) in enumerate(self._terms):
            moved = block.box_bound(block.whitened(left, self._V - self._solved_at[j]))
            self._upper[j] = np.minimum(block.box_bound(block.whitened(left, self._V)), self._solved[j] + moved)
            self._raise_lower(j, 0)
        return self

    def at_one_point(self, v: Array) -> tuple[Array, Array]:
        """Each facet's exact bound at v, and a row that reaches it. One LP for each term leaves no table to keep."""
        terms, weights = self._by_block, self._weights[:, self._by_block]
        bounds, worst = self._split.maximize(terms, np.tile(self._regressors @ v, (len(terms), 1)))
        deviations = (self._split.lefts[terms, None] @ worst)[:, 0]
        return self._rows @ v + self._offsets + weights @ bounds, self._rows + weights @ (deviations @ self._regressors)

    def _raise_lower(self, term: int, first: int) -> None:
        """Try the pool's plants, from `first` on, at every point; or only some of them, if the points are many."""
        block, left = self._terms[term]
        stride = 1 + (len(self._pools[block]) - first) // (max(_TRIED // len(self._V), _BATCH) + 1)
        pool = left @ self._pools[block][first::stride]
        best = best_of(pool, self._V)
        reached = np.vecdot(pool[best], self._V)
        better = reached > self._lower[term]
        self._witness[term, better], self._lower[term, better] = first + stride * best[better], reached[better]

    def _table(self, terms: Array) -> Array:
        direct = terms[:, self._group]
        flipped = np.roll(direct, len(terms) // 2, axis=0)
        return self._base + self._weights @ np.where(self._mirrored, flipped, direct)

    @property
    def lower(self) -> Array:
        return self._table(self._lower)

    @property
    def upper(self) -> Array:
        return self._table(self._upper)

    def _terms_of(self, facets: Indices, points: Indices) -> tuple[Indices, Indices, Indices, Array]:
        """Every term of these pairs: its pair, its index, its column and its weight."""
        pairs, terms = np.nonzero(self._weights[facets])
        shift = len(self._terms) // 2 * self._mirrored[points[pairs]]
        weights = self._weights[facets[pairs], terms]
        return pairs, (terms + shift) % len(self._terms), self._group[points[pairs]], weights

    def exceed(self, bounds: Array, wanted: int, tries: int | None = None) -> None:
        if tries is not None:
            self._settle(bounds, max(_BATCH, tries))
            return
        batch = max(_BATCH, wanted)
        while self._settle(bounds, batch) and (self.lower > bounds).sum() < wanted:
            batch *= 3

    def maxima(self, each_facet: bool) -> Array:
        batch = _BATCH
        with progress("Finding the worst plants", unit="round") as bar:
            while True:
                reached = self.lower.max(axis=1, keepdims=True) + _GAP
                if not self._settle(reached if each_facet else reached.max(keepdims=True), batch):
                    return np.asarray(self.upper.max(axis=1))
                batch *= 3
                bar.update()

    def _settle(self, thresholds: Array, batch: int) -> bool:
        """Solve the LPs of the `batch` pairs that are likeliest to exceed their threshold. False if none can."""
        facets, points = np.nonzero(self.upper > thresholds)
        stale = ~self._fresh[:, self._group]
        stale = np.where(self._mirrored, np.roll(stale, len(stale) // 2, axis=0), stale)
        open_ = (self._weights @ stale)[facets, points] > 0
        facets, points = facets[open_], points[open_]
        if not facets.size:
            return False
        likeliest = largest((self.lower - thresholds)[facets, points], batch)
        wanted = np.zeros(self._fresh.shape, dtype=bool)
        wanted[self._terms_of(facets[likeliest], points[likeliest])[1:3]] = True
        self._solve(wanted & ~self._fresh)
        return True

    def _solve(self, wanted: Mask) -> None:
        """Solve the LPs of these terms at these points, and try the plants that they give at the other points."""
        places, columns = np.nonzero(wanted[self._by_block])
        terms, V = self._by_block[places], self._V[columns]
        bounds, deviations = self._split.maximize(terms, V)
        self._upper[terms, columns] = self._solved[terms, columns] = bounds
        self._lower[terms, columns] = np.vecdot((self._split.lefts[terms, None] @ deviations)[:, 0], V)
        self._solved_at[terms, columns], self._fresh[terms, columns] = V, True
        for owner, part in by_owner(self._split.owners[terms]):
            block = self._split.blocks[owner]
            first = len(self._pools[block])
            self._pools[block] = np.concatenate([self._pools[block], deviations[part]])
            self._witness[terms[part], columns[part]] = np.arange(first, len(self._pools[block]))
            for term in np.unique(terms[part]).tolist():
                self._raise_lower(term, first)

    def rows(self, facets: Indices, points: Indices) -> Array:
        pairs, terms, columns, weights = self._terms_of(facets, points)
        weights = np.where(self._mirrored[points[pairs]], -weights, weights)
        deviations = np.zeros((len(facets), self._V.shape[1]))
        for j in np.unique(terms).tolist():
            (block, left), own = self._terms[j], terms == j
            deviations[pairs[own]] += weights[own, None] * (left @ self._pools[block][self._witness[j, columns[own]]])
        return np.asarray(self._rows[facets] + deviations @ self._regressors)
