"""Where a set of plants came from: what can be said of it, and shown of it. No proof uses any of this."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..evidence import Data, Evidence, Scheduled
from ..sets import Convex, Polyhedron
from .coordinates import Coordinates
from .disturbance import Disturbance
from .plant_set import PlantSet


class Obstacle(NamedTuple):
    """Why evidence certifies no law at all, and what to do about it.

    It is `proven` if the plants are unbounded in a way that no law can avoid, and not just beyond our bounds.
    """

    cause: str
    remedy: str
    verdict: str = "not informative: "
    subject: str = "data"
    proven: bool = False

    def __str__(self) -> str:
        return f"The {self.subject} are {self.verdict}{self.cause}. {self.remedy}"


class Noise(NamedTuple):
    """What bounds the disturbance in an experiment: D at each step, or ``Σ d d' ⪯ energy`` over so many `samples`.

    With neither, it has none. `sensor` bounds the error of each output's readings.
    """

    D: Convex | None = None
    energy: Array | None = None
    samples: int = 0
    sensor: Array | None = None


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
    noise : Noise
        That of the experiment, which decides which plants fit; without one, that of any data that cut them later.
    disturbance : Disturbance
        What acts on them in service.
    affine : bool
        Whether they may have a constant term.
    data : Data or None
        The samples as they were fitted, from which a result's doubts come.
    """

    evidence: Evidence
    plants: PlantSet
    noise: Noise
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

    @property
    def has_two_noises(self) -> bool:
        """Whether the noise in service differs from that of the experiment."""
        return self.noise.energy is not None or self.noise.D is not self.disturbance.D

    @property
    def bars_a_sensor(self) -> str:
        """What about these plants goes with no noisy sensor, not even in service; empty if nothing does."""
        frame = self.evidence._frame
        bars = {
            "memory": frame.has_lags,
            "a schedule": frame.schedule,
            "energy": self.noise.energy is not None,
            "data with collinear signals": self.plants.ties and not self.obstacle,
        }
        return next((what for what, present in bars.items() if present), "")

    def serving(self, other: Disturbance) -> "Source":
        """The same plants, with the D and the sensor of another disturbance in service."""
        stated = {name: getattr(other, name) for name in ("D", "covers_rounding", "sensor", "calm")}
        made = copy.copy(self)
        made.disturbance = replace(self.disturbance, **stated)
        return made

    def served_like(self, other: "Source") -> "Source":
        """The same, with those that another source has in service."""
        return self.serving(other.disturbance)

    @abstractmethod
    def updated(self, fresh: Data) -> "Source":
        """With more data, which are in the same frame and have the same `noise`.

        Raises `NoisyDataError` if no plant fits them too.
        """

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
