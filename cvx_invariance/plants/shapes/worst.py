"""The worst plant for each facet and point, with as few LPs as possible, and the cuts that it gives."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array, Indices, best_of, largest

FEW = 400  # inequalities that a program takes in its stride
_NEARLY_WORST, _NEAR_POINTS = 20, 12  # rows that are kept at several points, and at how many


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
    worst = best_of(V, rows)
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
