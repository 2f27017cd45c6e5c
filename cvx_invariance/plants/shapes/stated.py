"""A set of plants that meet linear inequalities on their entries."""

from functools import cached_property

import numpy as np

from ..._arrays import Array, assign, nonzero
from ...sets import Polyhedron, box
from ...systems import StateDefinition
from .block_plants import BlockPlants, sampled_plants
from .fit import Collinearities
from .plant_set import SAME, Envelope, Hull, Obstacle
from .region import Region

_ONE_PLANT = 1e-9  # of a row's size: plants that differ by less differ by round-off
_PROBES = 16  # pairs of opposite directions
_THINNEST = 1e-6  # of the longest of the axes along which they are round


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
        rough = Envelope(
            np.vstack([Z @ regressors, definition.shifts()]), on_outputs @ radius @ regressors, np.eye(layout.size)
        )
        wide = bool((rough.radius @ sizes > _ONE_PLANT * np.abs(rough.Z) @ sizes).any())
        stated = rough.Z if wide else np.where(np.abs(rough.Z) > rough.radius, rough.Z, 0.0)
        hull = Hull(rough.Z[None], stated[None], rough, wide)
        assign(self, regressors=regressors, layout=layout, collinearities=Collinearities(layout.size), sizes=sizes)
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
