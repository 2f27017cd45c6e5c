"""The plants of a model or a family: the hull of a list."""

import numpy as np

from .._arrays import Array, nonzero
from .._display import counted
from ..evidence import Data, Family, Frame, Model, Scheduled, matrix_of, model_of
from ..sets import Convex, Polyhedron
from .assumptions import equation, of_data
from .parameters import Parameters
from .plant_set import Envelope, PlantSet, Wording

_ON_THE_HULL = 1e-8  # of an entry's size: how far outside a plant still counts as inside


class ListedPlants(PlantSet):
    """The hull of a stack of plants. The worst is always one of those."""

    def __init__(
        self, evidence: Data | Model | Family | Scheduled, members: Array, D: Convex | None, affine: bool
    ) -> None:
        super().__init__(evidence, D, affine)
        self._members = members
        Z = members.mean(axis=0)
        self.rough = Envelope(Z, np.abs(members - Z).max(axis=0), np.eye(Z.shape[1]))

    @classmethod
    def of(cls, evidence: Model | Family, D: Convex | None) -> "ListedPlants":
        """Those of a model or a family."""
        models = evidence.models if isinstance(evidence, Family) else [evidence]
        affine = any(model.c is not None for model in models)
        return cls(evidence, np.array([matrix_of(model) for model in models]), D, affine)

    @classmethod
    def one_of(cls, plants: PlantSet, D: Convex | None) -> "ListedPlants":
        """One of any plants, as if it were known. D acts on the rows that they push."""
        one = cls.of(model_of(plants.member, plants.affine, plants.frame), D)
        one.outputs, one.layout = plants.outputs, plants.layout
        return one

    @property
    def member(self) -> Array:
        return self.Z

    @property
    def members(self) -> Array:
        return self._members

    @property
    def is_one(self) -> bool:
        return len(self._members) == 1

    def worst_along(self, row: int, directions: Array) -> tuple[Array, Array]:
        values = directions @ self._members[:, row].T
        return values.max(axis=1), self._members[values.argmax(axis=1), row]

    @property
    def quick_directions(self) -> int:
        return self.outputs * (2_000_000 // len(self._members))

    def furthest(self, weights: Array) -> Array:
        return self._members[np.tensordot(weights, self._members, ([1, 2], [1, 2])).argmax(axis=1)]

    def entry_bounds(self) -> tuple[Array, Array]:
        return self._members.min(axis=0), self._members.max(axis=0)

    def contains(self, Z: Array) -> bool:
        from scipy.optimize import nnls

        sizes = np.abs(self._members).max(axis=0)
        sizes = nonzero(np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True)))
        differences = ((self._members - Z) / sizes).reshape(len(self._members), -1)
        # The weights of a mix that equals Z sum to 1, and make the differences cancel.
        equations = np.vstack([differences.T, np.ones(len(differences))])
        return bool(nnls(equations, np.append(np.zeros(Z.size), 1.0))[1] <= _ON_THE_HULL)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        members = self._members.reshape(len(self._members), -1)
        dimensions = np.linalg.matrix_rank(members - members[0])
        # An even mix of many members would stay near their mean, so each sample leans on about one simplex of them.
        weights = random.dirichlet(np.full(len(members), (dimensions + 1) / len(members)), count)
        return np.tensordot(weights, self._members, 1)

    def row(self, index: int) -> Polyhedron:
        return Polyhedron.from_vertices(self._members[:, index, : self.n + self.m + self.affine])

    def vertices(self) -> Array:
        return self._members

    @property
    def wording(self) -> Wording:
        if self.is_one:
            return Wording("one model", "the model", "the model")
        title = f"the hull of {counted(len(self._members), 'model')}"
        return Wording(
            title, "every plant in the family", "all plants of the family at once", "the spread of the family"
        )

    def premises(self) -> list[str]:
        if self.is_one:
            return [f"The plant is exactly the given model {equation(self)}."]
        return [f"The plant stays in the hull of the {counted(len(self._members), 'given model')} {equation(self)}."]

    def updated(self, fresh: Data) -> PlantSet:
        return CutFamily.fitting(Parameters.spanning(self._members), fresh, self.D, self.affine)

    def _embed(self, frame: Frame, places: list[int]) -> None:
        super()._embed(frame, places)
        picked = np.eye(frame.layout.size)[places]
        self._members = np.array([self._embedded(Z, frame, picked) for Z in self._members])

    def _move(self, shift: Array) -> None:
        super()._move(shift)
        self._members = self._moved(self._members, shift)


class CutFamily(ListedPlants):
    """The plants in a family's hull that fit data, which are again the hull of a list."""

    data: Data

    def __init__(self, parameters: Parameters, data: Data, D: Convex | None, affine: bool) -> None:
        super().__init__(data, parameters.plants(), D, affine)
        self.data, self._parameters = data, parameters

    @classmethod
    def fitting(cls, parameters: Parameters, data: Data, D: Convex | None, affine: bool) -> "CutFamily":
        """Those of the `parameters` that fit."""
        return cls(parameters.cut_by(data, D), data, D, affine)

    def updated(self, fresh: Data) -> PlantSet:
        return CutFamily(self._parameters.cut_by(fresh, self.D), Data.join([self.data, fresh]), self.D, self.affine)

    def with_data(self, data: Data) -> PlantSet:
        return CutFamily.fitting(self._parameters.uncut(), data, self.D, self.affine)

    @property
    def wording(self) -> Wording:
        return Wording(
            f"those of a family that fit {counted(self.data.T, 'sample')}",
            "every plant in the family that fits the data",
            "all plants of the family that fit the data at once",
            "the uncertainty in the data",
        )

    def premises(self) -> list[str]:
        fixed = f"The plant is one fixed plant in the hull of the given family, {equation(self)}."
        return [fixed, *of_data(self.data)]
