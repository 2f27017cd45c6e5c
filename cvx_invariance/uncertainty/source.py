"""Where a set of plants came from: what can be said of it, and shown of it. No proof uses any of this."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..evidence import Data, Evidence, Scheduled
from ..sets import Polyhedron
from .coordinates import Coordinates
from .disturbance import Disturbance
from .plant_set import PlantSet


class Obstacle(NamedTuple):
    """Why data can certify no law at all, and what to do about it."""

    cause: str
    remedy: str
    verdict: str = "not informative: "

    def __str__(self) -> str:
        return f"The data are {self.verdict}{self.cause}. {self.remedy}"


class Wording(NamedTuple):
    """How sentences speak of a kind of plants."""

    title: str
    every: str  # after "holds for"
    at_once: str  # the same, for one set that must serve them all
    spread: str = ""  # what makes them differ, if anything does
    caveat: str = ""  # a sentence that every verdict about them ends with
    remedy: str = ""  # a sentence on how to make them differ less
    names_the_bound: bool = False  # whether `verify` names its method after the checker's bound


class Source(ABC):
    """One kind of evidence, with the plants that it allows. The public `Plants` show it.

    Attributes
    ----------
    plants, maps
        The allowed plants are the hull of the images of `plants` under the `maps`, if there are any.
    disturbance : Disturbance
        What acts on them in service.
    affine : bool
        Whether they may have a constant term.
    data : Data or None
        The samples as they were fitted, from which a result's doubts come.
    """

    evidence: Evidence
    plants: PlantSet
    disturbance: Disturbance
    affine: bool
    maps: tuple[Coordinates, ...] = ()
    data: Data | None = None
    obstacle: Obstacle | None = None

    @property
    @abstractmethod
    def wording(self) -> Wording:
        """How sentences speak of the plants."""

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What a guarantee for them rests on."""

    @abstractmethod
    def updated(self, fresh: Data) -> "Source":
        """With more data, which are in the same frame. Raises `NoisyDataError` if no plant fits them too."""

    def if_rounded(self) -> "Source | None":
        """For data that were taken as exact, though their digits are few: the same data, taken as rounded."""
        return None

    def through(self, maps: tuple[Coordinates, ...]) -> "Source":
        """The part of it that these of its maps give."""
        return self

    def require_bounds(self, weights: Array | None = None) -> None:  # noqa: B027
        """Raise `InputError` if the set is unbounded: at all, or along a stack of weights on its entries."""

    def centre(self) -> Array:
        """An allowed plant that is well away from the boundary."""
        return self.plants.member

    @abstractmethod
    def entry_bounds(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry."""

    @abstractmethod
    def contains(self, Z: Array) -> bool:
        """Whether this plant is allowed."""

    def contains_scheduled(self, plant: Scheduled) -> bool:
        """The same for a scheduled plant."""
        raise InputError("model is scheduled, but these plants are not.")

    @abstractmethod
    def sample(self, count: int, random: np.random.Generator) -> Array:
        """A stack of allowed plants from all over the set."""

    @abstractmethod
    def row(self, index: int) -> Polyhedron:
        """The values of one row, without c unless the plants are `affine`."""

    @abstractmethod
    def vertices(self) -> Array:
        """A stack of the plants at the set's vertices."""
