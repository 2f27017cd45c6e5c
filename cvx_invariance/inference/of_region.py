"""What users see of plants whose outputs' rows form a `Region`. Any other rows shift a history."""

from typing import cast

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..sets import Polyhedron, box
from ..uncertainty import BlockPlants, ListedPlants, Obstacle, Source, block_shape
from .of_samples import SAME
from .region import Region
from .regression import early_sizes


class OfRegion(Source):
    """With an obstacle, the region may be unbounded."""

    region: Region

    def _take(self, region: Region, obstacle: Obstacle | None = None) -> None:
        """Set the plants. Without an obstacle, the region's ends must be proven."""
        frame = self.evidence._frame
        self.region, self.obstacle = region, obstacle
        if obstacle:
            self.plants = ListedPlants(np.zeros((1, frame.layout.n, frame.layout.size)), frame.layout)
        else:
            self.plants = region.plants(frame, early_sizes(self.data) if self.data else np.ones(frame.layout.size))

    def require_bounds(self, weights: Array | None = None) -> None:
        if self.obstacle:
            raise InputError(str(self.obstacle))

    def _completed(self, rows: Array) -> Array:
        """[A B c] for the outputs' rows, or a stack of them."""
        frame = self.evidence._frame
        whole = np.zeros((*rows.shape[:-2], frame.layout.n, frame.layout.size))
        whole[..., frame.layout.y, : rows.shape[-1]] = rows
        whole[..., frame.layout.outputs :, :] = frame.shifts()
        return whole

    def _tidied(self, plants: Array) -> Array:
        """Without the round-off by which entries pass their ends."""
        return np.clip(plants, *self.entry_bounds())

    def centre(self) -> Array:
        self.require_bounds()
        return self._tidied(self.plants.member)

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._completed(self.region.ends)
        return lower, upper

    def contains(self, Z: Array) -> bool:
        outputs, columns = self.region.inequalities.shape
        own = Z[:outputs, :columns]
        return self.region.holds(own) and np.allclose(Z, self._completed(own), rtol=0, atol=SAME)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        self.require_bounds()
        return self._tidied(block_shape.sampled(cast("BlockPlants", self.plants), count, random))

    def row(self, index: int) -> Polyhedron:
        self.require_bounds()
        outputs, columns = self.region.inequalities.shape
        if index < outputs:
            return self.region.row(index)
        return box(*(ends[index, :columns] for ends in self.entry_bounds()))

    def vertices(self) -> Array:
        return self._completed(self.region.vertices())
