"""A model or a family as a source of plants, alone or cut by data."""

import numpy as np

from .._arrays import Array, nonzero
from .._display import counted
from ..evidence import Data, Evidence, Family, Layout, Model, matrix_of
from ..sets import Convex, Polyhedron
from ..uncertainty import ListedPlants, Noise, Source, Wording
from .assumptions import FROM_DATA, about_the_log, about_the_noise, equation
from .chance_fit import as_rounded
from .estimate import bounded_by
from .parameters import Parameters
from .regression import early_sizes

_ON_THE_HULL = 1e-8  # of an entry's size: how far outside a plant still counts as inside


class OfModels(Source):
    """The hull of a stack of plants."""

    def __init__(self, evidence: Evidence, plants: ListedPlants, D: Convex | None, affine: bool) -> None:
        self.evidence = evidence
        self.plants = plants
        self.noise = Noise(D)
        self.disturbance = bounded_by(D, plants.layout)
        self.affine = affine

    @property
    def wording(self) -> Wording:
        if self.plants.hull.is_one:
            return Wording("one model", "the model", "the model")
        title = f"the hull of {counted(len(self.plants.members), 'model')}"
        return Wording(
            title, "every plant in the family", "all plants of the family at once", "the spread of the family"
        )

    def assumptions(self) -> list[str]:
        claim = f"stays in the hull of the {counted(len(self.plants.members), 'given model')}"
        if self.plants.hull.is_one:
            claim = "is exactly the given model"
        return [f"The plant {claim} {equation(self)}.", *about_the_noise(self)]

    def updated(self, fresh: Data) -> Source:
        D = self.noise.D
        return OfCutFamily(Parameters.spanning(self.plants.members).cut_by(fresh, D), fresh, D, self.affine)

    def entry_bounds(self) -> tuple[Array, Array]:
        return self.plants.members.min(axis=0), self.plants.members.max(axis=0)

    def contains(self, Z: Array) -> bool:
        from scipy.optimize import nnls

        members = self.plants.members
        sizes = np.abs(members).max(axis=0)
        sizes = nonzero(np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True)))
        differences = ((members - Z) / sizes).reshape(len(members), -1)
        # The weights of a mix that equals Z sum to 1, and make the differences cancel.
        equations = np.vstack([differences.T, np.ones(len(differences))])
        return bool(nnls(equations, np.append(np.zeros(Z.size), 1.0))[1] <= _ON_THE_HULL)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        members = self.plants.members
        dimensions = np.linalg.matrix_rank((members - members[0]).reshape(len(members), -1))
        # An even mix of many members would stay near their mean, so each sample leans on about one simplex of them.
        weights = random.dirichlet(np.full(len(members), (dimensions + 1) / len(members)), count)
        return np.tensordot(weights, members, 1)

    def row(self, index: int) -> Polyhedron:
        return Polyhedron.from_vertices(self.plants.members[:, index, : self.plants.layout.size - 1 + self.affine])

    def vertices(self) -> Array:
        return self.plants.members


class OfCutFamily(OfModels):
    """The plants in a family's hull that fit data, which are again the hull of a list."""

    data: Data

    def __init__(self, parameters: Parameters, data: Data, D: Convex | None, affine: bool) -> None:
        super().__init__(data, ListedPlants(parameters.plants(), data._frame.layout, early_sizes(data)), D, affine)
        self.data = data
        self._parameters = parameters

    @property
    def wording(self) -> Wording:
        return FROM_DATA._replace(
            title=f"those of a family that fit {counted(self.data.T, 'sample')}",
            every="every plant in the family that fits the data",
            at_once="all plants of the family that fit the data at once",
        )

    @property
    def bars_a_sensor(self) -> str:
        return "within"

    def assumptions(self) -> list[str]:
        fixed = f"The plant is one fixed plant in the hull of the given family, {equation(self)}."
        return [fixed, *about_the_log(self.data), *about_the_noise(self)]

    def updated(self, fresh: Data) -> Source:
        D = self.noise.D
        return OfCutFamily(self._parameters.cut_by(fresh, D), Data.join([self.data, fresh]), D, self.affine)

    def if_rounded(self) -> Source | None:
        rounded, D = as_rounded(self.data), self.noise.D
        return OfCutFamily(self._parameters.uncut().cut_by(rounded, D), rounded, D, self.affine) if rounded else None


def given_models(evidence: Model | Family, D: Convex | None, layout: Layout | None = None) -> OfModels:
    """Those of a model or a family. A `layout` may say that their state is a history, of which D moves the outputs."""
    models = evidence.models if isinstance(evidence, Family) else [evidence]
    plants = ListedPlants(np.array([matrix_of(model) for model in models]), layout or evidence._frame.layout)
    return OfModels(evidence, plants, D, affine=any(model.c is not None for model in models))
