"""The hull of a list of plants, such as a model or a family."""

import numpy as np

from ..._arrays import Array, assign, nonzero
from ...sets import Polyhedron
from ...systems import Layout
from .fit import Collinearities
from .plant_set import DualForm, Envelope, Hull, LPCost, PlantSet
from .worst import WorstCase, WorstListed

_ON_THE_HULL = 1e-8  # of an entry's size: how far outside a plant still counts as inside


class ListedPlants(PlantSet):
    """The worst plant is always one of the list."""

    def __init__(self, members: Array, layout: Layout, sizes: Array | None = None) -> None:
        Z = members.mean(axis=0)
        rough = Envelope(Z, np.abs(members - Z).max(axis=0), np.eye(layout.size))
        hull = Hull(members, members, rough._replace(radius=np.zeros(Z.shape)))
        assign(
            self,
            layout=layout,
            collinearities=Collinearities(layout.size),
            sizes=np.ones(layout.size) if sizes is None else sizes,
        )
        assign(self, rough=rough, hull=hull)

    @property
    def members(self) -> Array:
        return self.hull.anchors

    @property
    def lp_cost(self) -> LPCost:
        return LPCost(self.layout.outputs * (2_000_000 // len(self.members)), 1)

    def ball(self, bound: str) -> None:
        return None

    def worst_along(self, output: int, directions: Array) -> Array:
        return np.asarray((directions @ self.members[:, output].T).max(axis=1))

    def furthest(self, weights: Array) -> Array:
        return self.members[np.tensordot(weights, self.members, ([1, 2], [1, 2])).argmax(axis=1)]

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        return WorstListed(H @ self.members, offsets)

    def dual_forms(self, H: Array) -> list[DualForm]:
        return [DualForm(self.members, [], np.empty((len(H), 0)))]

    def entry_bounds(self) -> tuple[Array, Array]:
        return self.members.min(axis=0), self.members.max(axis=0)

    def contains(self, Z: Array) -> bool:
        from scipy.optimize import nnls

        members = self.members
        sizes = np.abs(members).max(axis=0)
        sizes = nonzero(np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True)))
        differences = ((members - Z) / sizes).reshape(len(members), -1)
        # The weights of a mix that equals Z sum to 1, and make the differences cancel.
        equations = np.vstack([differences.T, np.ones(len(differences))])
        return bool(nnls(equations, np.append(np.zeros(Z.size), 1.0))[1] <= _ON_THE_HULL)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        members = self.members
        dimensions = np.linalg.matrix_rank((members - members[0]).reshape(len(members), -1))
        # An even mix of many members would stay near their mean, so each sample leans on about one simplex of them.
        weights = random.dirichlet(np.full(len(members), (dimensions + 1) / len(members)), count)
        return np.tensordot(weights, members, 1)

    def row(self, index: int, affine: bool) -> Polyhedron:
        return Polyhedron.from_vertices(self.members[:, index, : self.layout.size - 1 + affine])

    def vertices(self) -> Array:
        return self.members
