"""Linear inequalities on the entries of a plant, and the range that they leave each entry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from ..._arrays import Array, Indices, nonzero
from ...sets import WarmLP

UNNAMED = -1  # the owner of an inequality that the user did not write
_LEEWAY = 1e-8  # for a row of unit size, so that equations which agree up to round-off keep a solution
_FAR = 1e12  # the same: a row with more room only disturbs an LP
_BALANCING = 12  # rounds


@dataclass(frozen=True, eq=False)
class Inequalities:
    """``F z <= g``, where z has the entries of a matrix of this `shape`, row by row: [A B], or [A B c].

    `owners` has, for each inequality, the index of the user's constraint that it came from.
    """

    F: scipy.sparse.csr_array
    g: Array
    owners: Indices
    shape: tuple[int, int]

    @classmethod
    def unnamed(cls, F: scipy.sparse.sparray | Array, g: Array, shape: tuple[int, int]) -> Inequalities:
        """Inequalities that come from other evidence than the user's constraints. Infinite bounds are dropped."""
        return cls(scipy.sparse.csr_array(F), g, np.full(len(g), UNNAMED), shape)[np.flatnonzero(g < np.inf)]

    @classmethod
    def between(cls, lower: Array, upper: Array) -> Inequalities:
        """Bounds on each entry."""
        axes = scipy.sparse.eye_array(lower.size)
        return cls.unnamed(scipy.sparse.vstack([axes, -axes]), np.append(upper, -lower), (len(lower), lower.shape[1]))

    @classmethod
    def all_of(cls, parts: Sequence[Inequalities]) -> Inequalities:
        """The inequalities of several lists together."""
        F = scipy.sparse.vstack([part.F for part in parts], format="csr")
        g, owners = np.concatenate([part.g for part in parts]), np.concatenate([part.owners for part in parts])
        return cls(F, g, owners, parts[0].shape)

    def __getitem__(self, chosen: Indices) -> Inequalities:
        return Inequalities(self.F[chosen], self.g[chosen], self.owners[chosen], self.shape)

    @cached_property
    def _involves(self) -> scipy.sparse.csr_array:
        """For each inequality, which rows of the matrix it has entries of."""
        rows, columns = self.shape
        return (abs(self.F) @ scipy.sparse.kron(scipy.sparse.eye_array(rows), np.ones((columns, 1))) > 0).tocsr()

    @property
    def groups(self) -> list[Indices]:
        """Rows of the matrix that vary independently of the others: each alone, or all together."""
        rows = np.arange(self.shape[0])
        return [rows] if (self._involves.sum(axis=1) > 1).any() else list(rows[:, None])

    def of_rows(self, rows: Indices) -> Inequalities:
        """The inequalities that involve only these rows of the matrix."""
        own = self[np.flatnonzero(self._involves[:, rows].sum(axis=1) == self._involves.sum(axis=1))]
        entries = np.arange(self.F.shape[1]).reshape(self.shape)[rows].ravel()
        return Inequalities(own.F[:, entries], own.g, own.owners, (len(rows), self.shape[1]))

    def of_single_entries(self) -> Array:
        """The lower and upper ends that those on one entry alone give it."""
        ends = np.outer([-np.inf, np.inf], np.ones(self.F.shape[1]))
        single = self[np.flatnonzero((self.F != 0).sum(axis=1) == 1)]
        rows, entries, slopes = scipy.sparse.find(single.F)
        np.maximum.at(ends[0], entries[slopes < 0], (single.g[rows] / slopes)[slopes < 0])
        np.minimum.at(ends[1], entries[slopes > 0], (single.g[rows] / slopes)[slopes > 0])
        return ends.reshape(2, *self.shape)

    def hold_near(self, Z: Array, blur: Array) -> bool:
        """Whether each holds for some matrix within this distance of Z, entry by entry."""
        return bool((self.F @ Z.ravel() - abs(self.F) @ blur.ravel() <= self.g).all())

    @cached_property
    def units(self) -> Array:
        """A typical size for each entry: that at which the terms of each inequality are most alike."""
        terms = scipy.sparse.hstack([self.F, self.g[:, None]], format="coo")
        terms.eliminate_zeros()
        rows, columns, logs = terms.row, terms.col, np.log(np.abs(terms.data))
        count, width = terms.shape
        sizes = np.zeros(width)

        def means(groups: Indices, values: Array, length: int) -> Array:
            return np.bincount(groups, values, length) / np.maximum(np.bincount(groups, minlength=length), 1)

        for _ in range(_BALANCING):
            sizes = means(columns, means(rows, logs + sizes[columns], count)[rows] - logs, width)
        return np.exp(sizes[:-1] - sizes[-1]).reshape(self.shape)

    def _scaled(self) -> tuple[Array, Array]:
        A = self.F.toarray() * self.units.ravel()
        norms = nonzero(np.abs(A).max(axis=1, initial=0.0))
        return A / norms[:, None], np.clip(self.g / norms, -_FAR, None)

    def ranges(self, known: Array) -> Array | None:
        """Lower and upper ends for each entry, which are not proven; None if nothing meets the inequalities.

        They may be loose where an end is `known`, or stated for that entry alone. They are infinite if it has none.
        """
        ends = np.clip(known, *self.of_single_entries())
        alone = np.arange(self.shape[0])[:, None]
        for rows in [*alone, *(group for group in self.groups if len(group) > 1)]:  # small LPs may leave none to do
            if np.isinf(ends[:, rows]).any():
                if (found := self.of_rows(rows)._by_lps(ends[:, rows])) is None:
                    return None
                ends[:, rows] = found
        return ends

    def _by_lps(self, known: Array) -> Array | None:
        (A, b), units = self._scaled(), self.units.ravel()
        ends, axes = known.reshape(2, -1).copy(), np.eye(len(units))
        lp = WarmLP(len(units))
        lp.highs.add_rows(A[b < _FAR], (b + _LEEWAY * (1 + np.abs(b)))[b < _FAR])
        if lp.maximize(np.zeros(len(units))).value == -np.inf:
            return None
        for side, entry in np.argwhere(np.isinf(ends)):
            sign = 1 if side else -1
            ends[side, entry] = sign * units[entry] * lp.maximize(sign * axes[entry]).value
        return ends.reshape(known.shape)

    def in_conflict(self) -> list[int]:
        """The owners of some inequalities that contradict each other, in a list that no matrix meets."""
        A, b = self._scaled()
        lp = WarmLP(A.shape[1] + 1)
        lp.highs.bound(A.shape[1], np.array([-1.0]), np.array([np.inf]))
        lp.highs.add_rows(np.column_stack([A, -np.ones(len(A))]), np.minimum(b, _FAR))
        least = lp.maximize(-np.eye(A.shape[1] + 1)[-1])
        if not least.value < 0:  # the contradiction is with something else
            return [UNNAMED]
        return sorted(set(self.owners[np.flatnonzero(least.multipliers > 0)].tolist()))
