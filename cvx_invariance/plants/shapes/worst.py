"""The worst plant for each facet and point, with as few LPs as possible, and the cuts that it gives."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array, Indices, Mask, largest
from ..._display import progress
from ...sets import fold
from .block import Block

FEW = 400  # inequalities that a program takes in its stride
_TABLE = 100_000  # entries of a table that is worked out at once
_NEARLY_WORST, _NEAR_POINTS = 20, 12  # rows that are kept at several points, and at how many
_GAP = 1e-9  # of a level: bounds that differ by less count as equal
_POOL = 1000  # plants kept from one set of points to the next
_BATCH = 48  # pairs whose LPs cost hardly more than one pair's


class Cuts(NamedTuple):
    """Pairs of a facet and a point, with that facet's row ``H Z`` of the worst plant found there.

    `excess` is how far that plant passes the bound; a pair that only comes near it has a negative one.
    """

    facets: Indices
    points: Indices
    rows: Array
    excess: Array

    @property
    def violated(self) -> bool:
        """Whether any bound is passed."""
        return bool(self.excess.max(initial=0.0) > 0)


class WorstCase(ABC):
    """Bounds on ``max over allowed Z of H[i] Z v + offsets[i]``, for each of some points v = [x; u; 1]."""

    @abstractmethod
    def mapped(self, M: Array, added: Array) -> "WorstCase":
        """A fresh search for ``H Z M v + added @ v + offsets``."""

    @abstractmethod
    def at(self, V: Array) -> Self:
        """Turn to the points V, shape (count, n + m + 1)."""

    @property
    @abstractmethod
    def lower(self) -> Array:
        """Values that known plants reach, shape (facets, points)."""

    @property
    @abstractmethod
    def upper(self) -> Array:
        """Values that no allowed plant exceeds, shape (facets, points)."""

    @abstractmethod
    def rows(self, facets: Indices, points: Indices) -> Array:
        """``H[facet] Z`` for the worst plant known at each pair, shape (pairs, n + m + 1)."""

    @abstractmethod
    def exceed(self, bounds: Array, wanted: int, tries: int | None = None) -> None:
        """Work on until `wanted` pairs are known to exceed their bound, or no other can.

        With `tries`, it looks only at so many of the likeliest pairs, and may miss one.
        """

    @abstractmethod
    def maxima(self, each_facet: bool) -> Array:
        """An upper bound for each facet. The largest is exact; with `each_facet`, all are."""

    def at_one_point(self, v: Array) -> tuple[Array, Array]:
        """For each facet, the exact bound at v, and the row ``H Z`` of a plant that reaches it."""
        bounds = self.at(v[None]).maxima(each_facet=True)
        return bounds, self.rows(np.arange(len(bounds)), np.zeros(len(bounds), dtype=np.intp))

    def cuts(
        self,
        V: Array,
        bounds: Array,
        wanted: int,
        *,
        keep: int = 0,
        each_point: int = 0,
        scale: Array | float = 1.0,
        tries: int | None = None,
    ) -> Cuts:
        """The inequalities that the points V violate most, the worst first.

        Parameters
        ----------
        bounds : ndarray, shape (facets,) or (facets, points)
        wanted : int
            The search may stop once so many pairs are violated.
        keep, each_point : int
            Give the `keep` pairs that come nearest to their bound; or else so many facets at each point that violates.
        scale : ndarray, shape (facets,)
            The unit in which the excesses are compared.
        tries : int, optional
            As for `exceed`. That no cut is violated then proves nothing.
        """
        bounds = bounds.reshape(len(bounds), -1)
        self.at(V).exceed(bounds, wanted, tries)
        excess = self.lower - bounds
        scaled = excess / np.reshape(scale, (-1, 1))
        if each_point:
            violating, count = np.flatnonzero(excess.max(axis=0) > 0), min(each_point, len(excess))
            facets = np.argpartition(-scaled[:, violating], count - 1, axis=0)[:count].ravel()
            points = np.tile(violating, count)
        else:
            facets, points = np.divmod(largest(scaled.ravel(), keep), len(V))
        order = np.argsort(-scaled[facets, points], kind="stable")
        facets, points = facets[order], points[order]
        return Cuts(facets, points, self.rows(facets, points), excess[facets, points])


class WorstKnown(WorstCase):
    """A search that is none: `at` works out every value."""

    _values: Array

    @property
    def lower(self) -> Array:
        return self._values

    upper = lower

    def exceed(self, bounds: Array, wanted: int, tries: int | None = None) -> None:
        """Every value is known already."""

    def maxima(self, each_facet: bool) -> Array:
        return np.asarray(self._values.max(axis=1))


class WorstListed(WorstKnown):
    """The worst case among a list of plants. `rows` is the stack of their ``H Z``."""

    def __init__(self, rows: Array, offsets: Array) -> None:
        self._rows = rows
        self._offsets = offsets

    def mapped(self, M: Array, added: Array) -> WorstCase:
        return WorstListed(self._rows @ M + added, self._offsets)

    def at(self, V: Array) -> Self:
        self._V = V
        self._values = self._rows[0] @ V.T
        for rows in self._rows[1:]:
            np.maximum(self._values, rows @ V.T, out=self._values)
        self._values += self._offsets[:, None]
        return self

    def rows(self, facets: Indices, points: Indices) -> Array:
        values = np.array([(rows[facets] * self._V[points]).sum(axis=1) for rows in self._rows])
        return self._rows[values.argmax(axis=0), facets]

    def cuts(
        self,
        V: Array,
        bounds: Array,
        wanted: int,
        *,
        keep: int = 0,
        each_point: int = 0,
        scale: Array | float = 1.0,
        tries: int | None = None,
    ) -> Cuts:
        """Where each facet has one bound, this needs no table of all pairs, which may be too large to hold."""
        if each_point or bounds.size > len(bounds) or np.ndim(scale):
            return super().cuts(V, bounds, wanted, keep=keep, each_point=each_point, scale=scale)
        rows = self._rows.reshape(-1, V.shape[1])
        found = worst_pairs(rows, V, np.tile(bounds.ravel() - self._offsets, len(self._rows)))
        return found._replace(facets=found.facets % len(bounds))


def worst_pairs(rows: Array, V: Array, bounds: Array) -> Cuts:
    """Pairs of a row and a point at which ``rows @ v`` comes nearest to its bound.

    Those that are nearly violated would be next round, and a round costs far more than a row.
    """
    if not len(rows):
        return Cuts(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), rows, bounds)
    blocks = np.array_split(rows, 1 + len(rows) * len(V) // _TABLE)
    worst = np.concatenate([(block @ V.T).argmax(axis=1) for block in blocks])
    excess = (rows * V[worst]).sum(axis=1) - bounds
    many, few = largest(excess, FEW // 2), largest(excess, _NEARLY_WORST)
    near = np.array([largest(V @ row, _NEAR_POINTS) for row in rows[few]])
    chosen, points = np.append(many, few.repeat(near.shape[1])), np.append(worst[many], near)
    return Cuts(chosen, points, rows[chosen], (rows[chosen] * V[points]).sum(axis=1) - bounds[chosen])


class WorstOfAll(WorstCase):
    """The worst that any of several searches finds."""

    def __init__(self, searches: list[WorstCase]) -> None:
        self._searches = searches

    def mapped(self, M: Array, added: Array) -> WorstCase:
        return WorstOfAll([search.mapped(M, added) for search in self._searches])

    def at(self, V: Array) -> Self:
        self._size = V.shape[1]
        for search in self._searches:
            search.at(V)
        return self

    @property
    def lower(self) -> Array:
        return reduce(np.maximum, (search.lower for search in self._searches))

    @property
    def upper(self) -> Array:
        return reduce(np.maximum, (search.upper for search in self._searches))

    def rows(self, facets: Indices, points: Indices) -> Array:
        worst = np.argmax([search.lower[facets, points] for search in self._searches], axis=0)
        rows = np.empty((len(facets), self._size))
        for index in np.unique(worst).tolist():
            own = worst == index
            rows[own] = self._searches[index].rows(facets[own], points[own])
        return rows

    def exceed(self, bounds: Array, wanted: int, tries: int | None = None) -> None:
        for search in self._searches:
            search.exceed(bounds, wanted, tries)

    def maxima(self, each_facet: bool) -> Array:
        return reduce(np.maximum, (search.maxima(each_facet) for search in self._searches))


class Split(NamedTuple):
    """``H[i] E = Σ weights[i, j] left_j E[block_j.rows]``, for the `terms` (block, left) and weights of at least 0.

    The second half of the terms are the negatives of the first.
    """

    terms: list[tuple[Block, Array]]
    weights: Array

    @classmethod
    def of(cls, H: Array, blocks: list[Block]) -> "Split":
        """The split of the directions H on the outputs among these blocks."""
        if len(blocks) < H.shape[1]:  # one polytope holds all the rows
            kept, group, sign = fold(H)
            terms = [(blocks[0], row) for row in H[kept]]
            shares = np.eye(len(kept))[group] * sign[:, None]
        else:
            terms, shares = [(block, np.ones(1)) for block in blocks], H
        return cls(terms + [(block, -left) for block, left in terms], np.maximum(np.hstack([shares, -shares]), 0.0))


class WorstInBlocks(WorstCase):
    """The worst case among the plants ``Z + E @ regressors``, with E in the blocks. `rows` are ``H Z``.

    Plants that it found earlier give lower bounds. Upper bounds come from a box around the plants, or from the LP last
    solved for the same point plus the box bound on how far v has moved since. LPs only close what is left.
    """

    def __init__(self, rows: Array, offsets: Array, split: Split, regressors: Array) -> None:
        self._rows, self._offsets, self._regressors = rows, offsets, regressors
        self._terms, self._weights = self._split = split
        self._solved_at = np.empty((0, 0, 0))
        self._solved = np.empty((0, 0))
        self._pools = {block: block.extremes for block, _ in self._terms}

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
        bounds, deviations = np.empty(len(self._terms)), np.empty((len(self._terms), len(self._regressors)))
        for block in self._pools:
            own = [j for j, (owner, _) in enumerate(self._terms) if owner is block]
            lefts = np.array([self._terms[j][1] for j in own])
            objectives = np.array([block.whitened(left, self._regressors @ v) for left in lefts])
            bounds[own], worst = block.maximize(objectives)
            deviations[own] = (lefts[:, None] @ worst)[:, 0]
        rows = self._rows + self._weights @ deviations @ self._regressors
        return self._rows @ v + self._offsets + self._weights @ bounds, rows

    def _raise_lower(self, term: int, first: int) -> None:
        """Try the pool's plants, from `first` on, at every point."""
        block, left = self._terms[term]
        pool = left @ self._pools[block][first : first + _POOL]
        for part in np.array_split(np.arange(len(self._V)), 1 + len(pool) * len(self._V) // 200_000):
            values = self._V[part] @ pool.T
            best = values.argmax(axis=1)
            reached = values[np.arange(len(part)), best]
            better = reached > self._lower[term, part]
            self._witness[term, part[better]], self._lower[term, part[better]] = first + best[better], reached[better]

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
        likeliest = np.argsort((thresholds - self.lower)[facets, points], kind="stable")[:batch]
        wanted = np.zeros(self._fresh.shape, dtype=bool)
        wanted[self._terms_of(facets[likeliest], points[likeliest])[1:3]] = True
        wanted &= ~self._fresh
        for block in self._pools:
            own = [j for j, (owner, _) in enumerate(self._terms) if owner is block and wanted[j].any()]
            if own:
                self._solve(block, own, wanted)
        self._fresh |= wanted
        return True

    def _solve(self, block: Block, terms: list[int], wanted: Mask) -> None:
        objectives = [block.whitened(self._terms[j][1], self._V[wanted[j]]) for j in terms]
        bounds, deviations = block.maximize(np.vstack(objectives))
        first, done = len(self._pools[block]), 0
        self._pools[block] = np.concatenate([self._pools[block], deviations])
        for j in terms:
            columns = np.flatnonzero(wanted[j])
            part, V = done + np.arange(len(columns)), self._V[columns]
            self._upper[j, columns] = self._solved[j, columns] = bounds[part]
            self._lower[j, columns] = (self._terms[j][1] @ deviations[part] * V).sum(axis=1)
            self._witness[j, columns], self._solved_at[j, columns] = first + part, V
            done += len(columns)
        for j in terms:
            self._raise_lower(j, first)

    def rows(self, facets: Indices, points: Indices) -> Array:
        pairs, terms, columns, weights = self._terms_of(facets, points)
        weights = np.where(self._mirrored[points[pairs]], -weights, weights)
        deviations = np.zeros((len(facets), self._V.shape[1]))
        for j in np.unique(terms).tolist():
            (block, left), own = self._terms[j], terms == j
            deviations[pairs[own]] += weights[own, None] * (left @ self._pools[block][self._witness[j, columns[own]]])
        return np.asarray(self._rows[facets] + deviations @ self._regressors)
