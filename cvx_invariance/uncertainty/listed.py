"""The hull of a list of plants, such as a model or a family."""

import numpy as np

from .._arrays import Array, assign
from ..evidence import Layout
from .plant_set import DualForm, Effort, Envelope, Hull, PlantSet
from .ties import Ties
from .worst import WorstCase, WorstListed


class ListedPlants(PlantSet):
    """The worst plant is always one of the list."""

    def __init__(self, members: Array, layout: Layout, sizes: Array | None = None) -> None:
        Z = members.mean(axis=0)
        rough = Envelope(Z, np.abs(members - Z).max(axis=0), np.eye(layout.size))
        hull = Hull(members, members, rough._replace(radius=np.zeros(Z.shape)))
        assign(self, layout=layout, ties=Ties(layout.size), sizes=np.ones(layout.size) if sizes is None else sizes)
        assign(self, rough=rough, hull=hull)

    @property
    def members(self) -> Array:
        return self.hull.anchors

    @property
    def effort(self) -> Effort:
        return Effort(self.layout.outputs * (2_000_000 // len(self.members)), 1)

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
