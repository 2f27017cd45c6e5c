"""The plants that meet linear inequalities on their entries, with a proven box around them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._arrays import Array, Indices, assign, nonzero
from ..._display import progress
from ...errors import NumericalError
from ...sets import Polyhedron, WarmLP, box, needed_rows
from ...systems import FLOOR, StateDefinition
from .block import MISFIT, Block
from .block_plants import BlockPlants, corners_of, row_combinations, sampled_plants
from .fit import Collinearities
from .plant_set import SAME, Envelope, Hull, Obstacle
from .sample_blocks import RoundBlock

UNNAMED = -1  # the owner of an inequality that the user did not write
_LEEWAY = 1e-8  # for a row of unit size, so that equations which agree up to round-off keep a solution
_FAR = 1e12  # the same: a row with more room only disturbs an LP
_BALANCING = 12  # rounds
_LEAST_RADIUS = 1e-7  # of an entry's size, for the box in which its range is proven
_FLAT = 1e-4  # the same: the least unit along an entry, in which round-off leaves a flat set flat
_INSIDE = 1e-6  # of the set's size: by so much a plant may lie outside, and still count as one of them
_ONE_PLANT = 1e-9  # of a row's size: plants that differ by less differ by round-off
_PROBES = 16  # pairs of opposite directions
_THINNEST = 1e-6  # of the longest of the axes along which they are round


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


class StatedBlock(Block):
    """The deviations E from Z, within ``±radius``, for which the entries z of ``Z + E`` meet ``F z <= g``."""

    def __init__(self, rows: Indices, F: scipy.sparse.csr_array, g: Array, Z: Array, radius: Array) -> None:
        super().__init__(rows, radius, np.eye(Z.shape[1]), np.ones(Z.shape))
        room = g - F @ Z.ravel() + FLOOR * (np.abs(g) + abs(F) @ np.abs(Z.ravel()))
        A = F @ scipy.sparse.diags_array(radius.ravel())
        cutting = np.flatnonzero(abs(A).sum(axis=1) > room)
        axes = scipy.sparse.eye_array(Z.size)
        A = scipy.sparse.vstack([A[cutting], axes, -axes], format="csr")
        norms = nonzero(abs(A).max(axis=1).toarray())
        self._A = scipy.sparse.diags_array(1 / norms) @ A
        self._b = np.maximum(np.append(room[cutting], np.ones(2 * Z.size)) / norms, -2.0 * Z.size)

    @property
    def _count(self) -> int:
        return len(self._b)

    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        return self._A[chosen].toarray(), self._b[chosen]

    def _excess(self, y: Array) -> Array:
        return np.asarray((self._A @ y.T).T - self._b)

    def _forget_implied(self) -> None:
        middle, half = (self._upper + self._lower) / 2, (self._upper - self._lower) / 2
        kept = np.flatnonzero(self._excess(middle) + abs(self._A) @ half > 0)
        self._A, self._b = self._A[kept], self._b[kept]


class ConflictError(Exception):
    """Nothing meets the inequalities. `owners` are those of some that contradict each other."""

    def __init__(self, inequalities: Inequalities) -> None:
        self.owners = inequalities.in_conflict()


class RoundSamples(NamedTuple):
    """``‖W (targets - Z theta)‖ <= 1 + ‖|W| error‖``, for each column."""

    W: Array
    theta: Array
    targets: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Region:
    """The matrices Z that meet the `inequalities`, and any round `samples`. Each entry lies between its `ends`."""

    inequalities: Inequalities
    ends: Array
    samples: RoundSamples | None = None

    @classmethod
    def around(cls, inequalities: Inequalities, known: Array | None = None) -> Region:
        """The region with ends that are not proven, and may be infinite. Ends that are `known` save their LPs."""
        unknown = np.multiply.outer([-np.inf, np.inf], np.ones(inequalities.shape))
        ends = inequalities.ranges(unknown if known is None else known)
        if ends is None:
            raise ConflictError(inequalities)
        return cls(inequalities, ends)

    @property
    def _groups(self) -> list[Indices]:
        return self.inequalities.groups if self.samples is None else [np.arange(self.inequalities.shape[0])]

    def _blocks(self, groups: list[Indices], Z: Array, radius: Array) -> list[Block]:
        """The region's blocks about Z. Where the radius is too small for an LP, the inequalities take its place."""
        radius = radius + _LEAST_RADIUS * (np.abs(Z) + self.inequalities.units)
        parts = [(rows, self.inequalities.of_rows(rows)) for rows in groups]
        blocks: list[Block] = [StatedBlock(rows, own.F, own.g, Z[rows], radius[rows]) for rows, own in parts]
        if len(blocks) > 1 or self.samples is None:
            return blocks
        W, theta, targets, error = self.samples
        return [RoundBlock(blocks[0], W, theta, targets - Z @ theta, error)]

    def proven(self) -> Region:
        """The region with its least box. The box of each row alone is quick, and rules out most inequalities."""
        alone = list(np.arange(self.inequalities.shape[0])[:, None])
        found = self._narrowed(alone, self.ends, guessed=True)
        if len(self._groups) < len(alone):
            found = self._narrowed(self._groups, self.ends if found is None else found, guessed=found is None)
        if found is None:
            raise NumericalError("Their bounds could not be proven.")
        return replace(self, ends=np.clip(found, *self.inequalities.of_single_entries()))

    def _narrowed(self, groups: list[Indices], ends: Array, guessed: bool) -> Array | None:
        """The ends of each entry by weak duality, within these ends; or None if those were `guessed` too narrow.

        A guess is doubled. If the part of a convex set within a box stays clear of its sides, there is no other part.
        """
        Z, found = ends.mean(axis=0), np.empty(ends.shape)
        blocks = self._blocks(groups, Z, np.abs(ends - Z).max(axis=0) * (2 if guessed else 1))
        if any(block.misfit > MISFIT for block in blocks):
            raise ConflictError(self.inequalities)
        with progress("Bounding the plants", len(Z), "row") as bar:
            for block in blocks:
                if guessed and not block.is_clear_of_its_box():
                    return None
                centre, radius = block.whitened_box()
                radius += np.spacing(np.abs(Z[block.rows]))
                found[:, block.rows] = Z[block.rows] + np.array([centre - radius, centre + radius])
                bar.update(len(block.rows))
        return found

    def blocks(self, Z: Array, radius: Array) -> list[Block]:
        """The region as the checker takes it, within the proven box ``Z ± radius``."""
        return self._blocks(self._groups, Z, radius)

    def holds(self, Z: Array) -> bool:
        """Whether this matrix lies in the region."""
        widths = np.nan_to_num(np.ptp(self.ends, axis=0), posinf=0.0)
        blur = SAME * np.where(Z == 0, self.inequalities.units, np.abs(Z)) + _INSIDE * widths
        if self.samples is not None:
            W, theta, targets, error = self.samples
            radii = 1 + _INSIDE + np.linalg.norm(np.abs(W) @ error, axis=0)
            if (np.linalg.norm(W @ (targets - Z @ theta), axis=0) > radii).any():
                return False
        return self.inequalities.hold_near(Z, blur)

    def _polytope(self, rows: Indices) -> tuple[Polyhedron, Array, Array]:
        """P, z and `units`, for which the entries of these rows are ``z + units y``, with y in P.

        It leaves out the round samples. Unlike a block, it is not widened, so equations leave it flat.
        """
        own = self.inequalities.of_rows(rows)
        lower, upper = self.ends[:, rows].reshape(2, -1)
        z = (lower + upper) / 2
        units = upper - lower + _FLAT * (np.abs(z) + self.inequalities.units[rows].ravel())
        A, b = own.F @ scipy.sparse.diags_array(units), own.g - own.F @ z
        cutting, axes = np.flatnonzero(abs(A).sum(axis=1) > np.maximum(b, 0.0)), np.eye(len(z))
        A = np.vstack([A[cutting].toarray(), axes, -axes])
        return Polyhedron(*needed_rows(A, np.append(b[cutting], np.ones(2 * len(z))))), z, units

    def row(self, index: int) -> Polyhedron:
        """The values of one row."""
        (rows,) = (group for group in self.inequalities.groups if index in group)
        P, z, units = self._polytope(rows)
        own = np.arange(len(z)).reshape(len(rows), -1)[rows == index][0]
        if len(rows) > 1:
            P = P.__rmatmul__(np.eye(len(z))[own])
        A = P.A / units[own]
        norms = np.linalg.norm(A, axis=1)
        return Polyhedron(A / norms[:, None], (P.b + A @ z[own]) / norms)

    def vertices(self) -> Array:
        """A stack of the matrices at the vertices."""
        corners = []
        for rows in self.inequalities.groups:
            P, z, units = self._polytope(rows)
            found = z + units * corners_of(P)
            corners.append(found.reshape(len(found), len(rows), -1))
        return np.clip(row_combinations(corners), *self.inequalities.of_single_entries())


class StatedPlants(BlockPlants):
    """The plants whose outputs' rows lie in a `region`. Any other rows shift a history.

    The region's ends must be proven, unless there is an obstacle; then they may be infinite.
    """

    region: Region

    def __init__(
        self, region: Region, definition: StateDefinition, sizes: Array, obstacle: Obstacle | None = None
    ) -> None:
        ends = np.zeros(region.ends.shape) if obstacle else region.ends
        Z = ends.mean(axis=0)
        radius = np.abs(ends - Z).max(axis=0)
        assign(self, region=region, obstacle=obstacle, blocks=[] if obstacle else region.blocks(Z, radius))
        layout = definition.layout
        regressors, on_outputs = np.eye(Z.shape[1], layout.size), np.eye(layout.n, layout.outputs)
        middle = np.vstack([Z @ regressors, definition.shifts()])
        rough = Envelope(middle, on_outputs @ radius @ regressors, np.eye(layout.size))
        wide = bool((rough.radius @ sizes > _ONE_PLANT * np.abs(rough.Z) @ sizes).any())
        stated = rough.Z if wide else np.where(np.abs(rough.Z) > rough.radius, rough.Z, 0.0)
        hull = Hull(rough.Z[None], stated[None], rough, wide)
        assign(self, regressors=regressors, layout=layout, collinear=Collinearities(layout.size), sizes=sizes)
        assign(self, rough=rough, hull=hull)

    @cached_property
    def members(self) -> Array:
        """The mean of some far points. Where equations leave no interior, the point with most room may be a vertex."""
        Z, random = self.rough.Z.copy(), np.random.default_rng(0)
        for block in self.blocks:
            directions = random.normal(size=(_PROBES, len(block.rows) * len(self.regressors)))
            Z[block.rows] += block.maximize(np.vstack([directions, -directions]))[1].mean(axis=0) @ self.regressors
        return Z[None]

    @cached_property
    def envelope(self) -> Envelope:
        if self.layout.n > self.layout.outputs:  # earlier outputs are nearly collinear
            return self._whitened_envelope
        return self.rough._replace()  # a copy, since `rough` itself would say that no tighter box is known

    @cached_property
    def _whitened_envelope(self) -> Envelope:
        """The least box along the principal axes of the rows' extreme values."""
        extremes = np.concatenate([block.extremes for block in self.blocks], axis=1)
        units = nonzero(self.regressors @ self.sizes)
        spreads = (extremes - extremes.mean(axis=0)).swapaxes(0, 1) * units
        spreads /= nonzero(np.abs(spreads).max(axis=(1, 2), keepdims=True))
        _, lengths, turn = np.linalg.svd(spreads.reshape(-1, len(units)), full_matrices=False)
        axes = np.maximum(lengths / nonzero(lengths[:1]), _THINNEST)[:, None] * turn / units
        return self._box(lambda block: block.box_along(np.linalg.inv(axes).T), axes @ self.regressors)

    def _completed(self, rows: Array) -> Array:
        """[A B c] for the outputs' rows, or for a stack of them."""
        whole = np.tile(self.rough.Z, (*rows.shape[:-2], 1, 1))
        whole[..., self.layout.y, : rows.shape[-1]] = rows
        return whole

    def _tidied(self, plants: Array) -> Array:
        """The plants without the round-off by which their entries pass the region's ends."""
        return np.clip(plants, *self.entry_bounds())

    def centre(self) -> Array:
        self.require_bounds()
        return self._tidied(self.member)

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._completed(self.region.ends)
        return lower, upper

    def contains(self, Z: Array) -> bool:
        outputs, columns = self.region.inequalities.shape
        own = Z[:outputs, :columns]
        return self.region.holds(own) and np.allclose(Z, self._completed(own), rtol=0, atol=SAME)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        self.require_bounds()
        return self._tidied(sampled_plants(self, count, random))

    def row(self, index: int, affine: bool) -> Polyhedron:
        self.require_bounds()
        outputs, columns = self.region.inequalities.shape
        if index < outputs:
            return self.region.row(index)
        return box(*(ends[index, :columns] for ends in self.entry_bounds()))

    def vertices(self) -> Array:
        return self._completed(self.region.vertices())
