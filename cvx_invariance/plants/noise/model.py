"""What every noise model does. `docs/contributing.md` walks through adding one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, read_only, real
from ..._display import numbers, to_digits
from ...errors import InputError
from ...sets import Convex, describe_set
from ...systems import Data
from ..fitting import DataPlants
from ..shapes import PlantSet


class Wording(NamedTuple):
    """How sentences speak of a kind of plants."""

    title: str
    every: str  # after "holds for"
    at_once: str  # the same, for one set that must serve them all
    spread: str = ""  # what makes them differ, if anything does
    caveat: str = ""  # a sentence that every verdict about them ends with
    remedy: str = ""  # a sentence on how to make them differ less
    names_the_bound: bool = False  # whether `verify` names its method after the checker's bound


FROM_DATA = Wording(
    "all that fit the data",
    "every plant that fits the data",
    "all plants that fit the data at once",
    "the uncertainty in the data",
    remedy="Log longer or with larger steps, or use a longer step or less history.",
    names_the_bound=True,
)


class NoiseModel(ABC):
    """What the user states about the noise in an experiment. It turns data into the set of plants that fit.

    Each kind is a frozen dataclass, and a result's JSON stores its fields.

    Attributes
    ----------
    feature : str
        The argument of `consistent_plants` that selects it. It is also its name in the table of features, and its key
        in the JSON.
    noun : str
        What a sentence calls it.
    bounds_residuals : bool
        Whether D alone bounds each sample's residual, as the paper's method and the exact proofs assume.
    holds_in_service : bool
        Whether it says anything of a later step. If not, a result is doubtful until `Plants.in_service` gives a D.
    refuses_more_data : str
        Why `Plants.updated` cannot take more samples; empty if it can.
    D, sensor
        Its bounds on each step's disturbance and on each reading's error, where it has them. They act in service too.
    """

    feature: ClassVar[str]
    noun: ClassVar[str]
    bounds_residuals: ClassVar[bool] = False
    holds_in_service: ClassVar[bool] = True
    refuses_more_data: ClassVar[str] = ""
    D: Convex | None = None
    sensor: Array | None = None

    @property
    def is_stated(self) -> bool:
        """Whether the user claims anything about the noise. Data without a D are only taken as exact or rounded."""
        return True

    @abstractmethod
    def fit(self, data: Data) -> DataPlants:
        """The plants that explain the data under this noise. Raises `NoisyDataError` if there are none."""

    def refit(self, earlier: PlantSet, data: Data, fresh: Data) -> DataPlants:
        """The plants for `data`, which end with the `fresh` samples. Those before them gave the `earlier` plants."""
        return self.fit(data)

    @abstractmethod
    def wording(self, data: Data) -> Wording:
        """How sentences speak of the plants that fit these data."""

    def objection(self, data: Data) -> str:
        """What the data say against this kind of noise, with the cure; empty if nothing. It becomes a doubt."""
        return ""

    def chances(self, D: Convex | None) -> list[str]:
        """Sentences on the chance that a guarantee fails although the noise is as stated, with this D in service."""
        return []

    def longer_log(self, data: Data, plants: PlantSet, factor: float) -> str:
        """A sentence on the log that would shrink the spread of these plants, which fit the data, by this factor."""
        return "A longer log with larger moves may lower the plants' share."

    def describe(self) -> str:
        """The disturbance in a few words, to follow "The experiment had"."""
        return describe_disturbance(self.D)

    @classmethod
    @abstractmethod
    def from_json(cls, stored: Mapping[str, Any], D: Convex | None, outputs: int) -> Self:
        """The model whose fields were stored, for a plant with so many outputs. Its D has been read already."""


def describe_disturbance(D: Convex | None) -> str:
    """``no disturbance``, or ``a disturbance within +/-0.1``."""
    return "no disturbance" if D is None else f"a disturbance within {describe_set(D)}"


def as_sensor(value: ArrayLike | None, outputs: int) -> Array | None:
    """The argument `sensor`, with a value for each output; None for exact readings."""
    if value is None:
        return None
    bounds = real(value, "sensor")
    if bounds.size not in (1, outputs) or np.squeeze(bounds).ndim > 1:
        raise InputError(f"sensor must be one number, or one for each of the {outputs} outputs, not {bounds.shape}.")
    if (bounds < 0).any():
        raise InputError(
            f"sensor bounds the size of a reading's error, so it must not be negative: {numbers(bounds.flat)}."
        )
    return read_only(bounds.ravel() * np.ones(outputs)) if bounds.any() else None


def enough_samples(samples: float, data: Data) -> str:
    """The sentence that advises a log of so many samples in place of these data."""
    return f"About {to_digits(samples, 2):,.0f} samples like these should do, where there are {data.T:,}."
