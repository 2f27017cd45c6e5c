"""The matrices that meet some linear inequalities, with a proven box around them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._arrays import Array, Indices, nonzero
from ..._display import progress
from ...errors import NumericalError
from ...sets import Polyhedron, needed_rows
from ...systems import FLOOR
from .block import MISFIT, Block
from .block_plants import corners_of, row_combinations
from .inequalities import Inequalities
from .plant_set import SAME
from .sample_blocks import RoundBlock

_LEAST_RADIUS = 1e-7  # of an entry's size, for the box in which its range is proven
_FLAT = 1e-4  # the same: the least unit along an entry, in which round-off leaves a flat set flat
_INSIDE = 1e-6  # of the set's size: by so much a plant may lie outside, and still count as one of them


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
