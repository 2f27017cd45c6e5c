"""A set of plants that is a product of blocks, with the points, vertices and facets that users look at."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._display import progress
from ...errors import LimitError
from ...sets import Balls, Polyhedron, deepest, needed_rows, vertices_within
from .block import Block
from .plant_set import Ball, DualForm, Envelope, Extremes, LPCost, Maximum, PlantSet
from .worst import WorstCase
from .worst_in_blocks import Split, WorstInBlocks

_TIGHT = 600  # unknowns up to which rounding alone is worth two LPs for each
_SAMPLED = 64  # further directions in which extreme plants are looked for
_INSIDE = 1e-6  # of a sample's bound: by so much a plant may pass it, and still count as fitting
_STEPS = 12  # of a random walk, for each dimension
_WALKERS = 500  # at once


class BlockPlants(PlantSet):
    """The plants ``rough.Z + E @ regressors``, where each of the `blocks` holds some rows of the deviation E.

    There is a block for each output, or one that couples them all. `regressors` takes [x; u; 1] to what E multiplies.
    """

    regressors: Array
    blocks: list[Block]

    @property
    def coupled(self) -> bool:
        """Whether one block holds several rows."""
        return any(len(block.rows) > 1 for block in self.blocks)

    @cached_property
    def members(self) -> Array:
        Z = self.rough.Z.copy()
        for block in self.blocks:
            Z[block.rows] += block.centre @ self.regressors
        return Z[None]

    @cached_property
    def extremes(self) -> list[Extremes]:
        random = np.random.default_rng(0)
        return [
            Extremes(block.rows, self.rough.Z[block.rows] + block.far_apart(_SAMPLED, random) @ self.regressors)
            for block in self.blocks
        ]

    @cached_property
    def envelope(self) -> Envelope:
        """The least box around the plants. Earlier outputs are nearly collinear, so a history gets whitened axes."""
        if not self.hull.noisy and self.layout.outputs * len(self.regressors) > _TIGHT:
            return self.rough
        if self.layout.n > self.layout.outputs:
            return self._whitened_envelope
        return self._box(lambda block: block.entry_box, self.regressors)

    @cached_property
    def _whitened_envelope(self) -> Envelope:
        """The least box along the combinations of [x; u; 1] in which each polytope is round."""
        return self._box(Block.whitened_box, self.blocks[0].round_axes @ self.regressors)

    def _box(self, of_block: Callable[[Block], tuple[Array, Array]], axes: Array) -> Envelope:
        centre, radius = np.zeros((2, self.layout.n, len(axes)))
        with progress("Bounding the plants", self.layout.outputs, "row") as bar:
            for block in self.blocks:
                centre[block.rows], radius[block.rows] = of_block(block)
                bar.update(len(block.rows))
        return Envelope(self.rough.Z + centre @ axes, radius, axes)

    def ball(self, bound: str) -> Ball | None:
        if not len(self.regressors):
            return None
        Z, radius, axes = self._whitened_envelope
        return Ball(Z, np.diag(np.linalg.norm(radius, axis=1))[:, : self.layout.outputs], axes, True)

    def worst_along(self, output: int, directions: Array) -> Array:
        block = self.blocks[0 if self.coupled else output]
        objectives = block.whitened(1.0 * (block.rows == output), directions @ self.regressors.T)
        return np.asarray(block.maximize(objectives)[0] + directions @ self.rough.Z[output])

    def furthest(self, weights: Array) -> Array:
        found = np.tile(self.rough.Z, (len(weights), 1, 1))
        for block in self.blocks:
            rows = zip(np.eye(len(block.rows)), block.rows, strict=True)
            objectives = sum(block.whitened(left, weights[:, row] @ self.regressors.T) for left, row in rows)
            found[:, block.rows] += block.maximize(np.asarray(objectives))[1] @ self.regressors
        return found

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        return WorstInBlocks(H @ self.rough.Z, offsets, Split.of(H[:, self.layout.y], self.blocks), self.regressors)

    def dual_forms(self, H: Array) -> list[DualForm]:
        if not len(self.regressors):  # the user knows the plant
            return [DualForm(self.hull.stated, [], np.empty((len(H), 0)))]
        split = Split.of(H[:, self.layout.y], self.blocks)
        maxima = []
        for block, left in split.terms:
            objective = block.whitened(left, self.regressors.T).T
            unit = float((np.abs(objective) @ self.sizes).max())
            maxima.append(Maximum(*block.inequalities(), block.balls, objective, unit or 1.0))
        return [DualForm(self.hull.anchors, maxima, split.weights)]

    @property
    def lp_cost(self) -> LPCost:
        return LPCost(6000, 0, 4) if self.coupled else LPCost(6000, self.layout.outputs)


def block_holds(block: Block, E: Array) -> bool:
    """Whether the deviation E lies in the block, for some coefficients of the hidden regressors."""
    A, b = block.inequalities()
    balls, (shown, to_y) = block.balls, block.shown()
    y = np.zeros(A.shape[1])
    y[shown] = to_y @ E.ravel()
    room, centres = b + _INSIDE - A @ y, balls.centres - balls.images(y[None])[0]
    hidden = np.delete(A, shown, axis=1)
    if (room[~hidden.any(axis=1)] < 0).any():
        return False
    if not hidden.size:
        return bool((np.linalg.norm(centres, axis=1) <= 1 + _INSIDE).all())
    rest = Balls(np.delete(balls.M, shown, axis=2), centres)
    ends = np.ones(hidden.shape[1])
    return deepest(hidden, room - _INSIDE, np.ones(len(room), dtype=bool), rest, (-ends, ends))[0] <= _INSIDE


def sampled_plants(plants: BlockPlants, count: int, random: np.random.Generator) -> Array:
    """A stack of plants that are spread nearly evenly over the set."""
    found = np.tile(plants.rough.Z, (count, 1, 1))
    for block in plants.blocks:
        found[:, block.rows] += _walked(block, count, random) @ plants.regressors
    return found


def _walked(block: Block, count: int, random: np.random.Generator) -> Array:
    """Deviations at the ends of walks of the kind called hit and run."""
    A, b = block.inequalities()
    if not A.size:
        return block.deviations(np.zeros((count, 0)))
    balls, dim = block.balls, A.shape[1]
    spanning = np.vstack([np.eye(dim), random.normal(size=(dim, dim))])
    far = block.maxima(np.vstack([spanning, -spanning]))[1]
    start, found = far.mean(axis=0), []
    for first in range(0, count, _WALKERS):
        y = np.tile(start, (min(_WALKERS, count - first), 1))
        for _ in range(_STEPS * dim):
            # Directions between its own points suit a block that is long, or flat.
            directions = random.normal(size=(len(y), len(far))) @ (far - start)
            slopes, room = directions @ A.T, np.maximum(b - y @ A.T, 0.0)
            lengths = np.divide(room, np.abs(slopes), out=np.full(room.shape, np.inf), where=slopes != 0)
            ahead = np.minimum(np.where(slopes > 0, lengths, np.inf).min(axis=1), balls.lengths(y, directions))
            behind = np.minimum(np.where(slopes < 0, lengths, np.inf).min(axis=1), balls.lengths(y, -directions))
            moving = np.isfinite(ahead + behind)
            y[moving] += random.uniform(-behind[moving], ahead[moving])[:, None] * directions[moving]
        found.append(y)
    return block.deviations(np.vstack(found))


def block_vertices(plants: BlockPlants) -> Array:
    """A stack of the plants at the vertices, for blocks that are polytopes."""
    corners = []
    for block in plants.blocks:
        A, b = block.inequalities()
        found = corners_of(Polyhedron(A, b)) if A.size else np.zeros((1, 0))
        corners.append(block.deviations(found) @ plants.regressors)
    deviations = row_combinations(corners)
    return np.asarray(plants.rough.Z + np.eye(plants.layout.n, plants.layout.outputs) @ deviations)


def corners_of(P: Polyhedron) -> Array:
    """The vertices of P, provided that a family could have so many."""
    found = vertices_within(P, _limits.MEMBERS)
    if found is None:
        raise LimitError(f"Too many vertices of the plants that fit: the limit is {_limits.MEMBERS:,}.")
    return found


def row_combinations(corners: list[Array]) -> Array:
    """Every matrix that has, for each group of rows in turn, one of the stack of values for it."""
    advice = "The problems take the Plants themselves, and plants.row(i) has each row."
    _limits.require(prod(map(len, corners)), _limits.MEMBERS, "vertices of the plants that fit", advice)
    return np.array([np.vstack(rows) for rows in product(*corners)])


def row_facets(plants: BlockPlants, index: int) -> tuple[Array, Array]:
    """``A e <= b`` for the deviation e of one output's row, with no redundant facet."""
    block = plants.blocks[0 if plants.coupled else index]
    row = block.rows.tolist().index(index)
    A, b = block.inequalities()
    shown, to_y = block.shown()
    count = len(shown) // len(block.rows)
    if not count:
        return np.empty((0, 0)), np.empty(0)
    own = slice(row * count, (row + 1) * count)
    if count < A.shape[1]:
        shadow = Polyhedron(A, b).__rmatmul__(np.eye(A.shape[1])[shown[own]])
        A, b = shadow.A, shadow.b
    A, b = needed_rows(A, b)
    return A @ to_y[own, own], b
