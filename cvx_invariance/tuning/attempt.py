"""What one attempt of `design` is given, and how it can end."""

from enum import Enum
from typing import NamedTuple, cast

import numpy as np

from .._arrays import TINY, Array
from ..advice import Topic, topic_of
from ..evidence import Data, InputLimits
from ..invariant import ROOM, Prefer, TooWideError
from ..plants import from_fit
from ..plants.fitting import FittedPlants
from ..plants.noise import BoundedNoise
from ..plants.shapes import Obstacle
from ..results import Question, Result, passed
from ..safety import rest_share
from ..sets import Polyhedron
from .candidates import Pins

# The doubts that another step or history may be free of, or that it may have the room to cure.
_OF_ONE_STEP = {
    Topic.HIDDEN,
    Topic.UNTESTED,
    Topic.BEYOND,
    Topic.DRIFT,
    Topic.HEAVY_TAIL,
    Topic.FEW_SAMPLES,
    Topic.BETWEEN,
}


class Settings(NamedTuple):
    """What all attempts of one call share. `without` is the call that drops its outliers, if it has any."""

    risk: float
    steps: list[int]
    pins: Pins
    prefer: Prefer = Prefer.FAST
    without: str = ""
    rate: tuple[float, ...] | None = None

    @property
    def cautious(self) -> bool:
        """Whether the noise bound follows the residuals' tail, and the set keeps clear of X."""
        return self.prefer is not Prefer.FAST


class Fault(Enum):
    """Why an attempt has no law, in a few words. Of those without a band, the most telling comes first."""

    TOO_UNCERTAIN = "the plant is too uncertain"
    NO_REST = "no steady state within the limits"
    NOT_INFORMATIVE = "not informative"
    FEW_SAMPLES = "too few samples"
    TOO_WIDE = "needs wider limits"
    SLOW_MODE = "a slow mode that no input moves"
    NO_SET = "no set could be built"
    HIDDEN_DYNAMICS = "hidden dynamics"
    FEW_WINDOWS = "too few windows"


class Attempt(NamedTuple):
    """The result for one cut of the log, what failed, and the share of the limits that its band needs.

    A cautious one with a law has a `loss`: the share of X that is no set point, or else the share that its band takes.
    """

    data: Data
    result: Result
    fault: Fault | None = None
    use: float = np.inf
    too_wide: TooWideError | None = None
    loss: float = np.inf

    @classmethod
    def refused(cls, data: Data, fault: Fault, reason: str) -> "Attempt":
        """The attempt on data for which no search was made."""
        dynamics = from_fit(data, BoundedNoise(), FittedPlants(data).with_obstacle(Obstacle(fault.value, "")))
        question = Question.posed(dynamics, InputLimits(dynamics.layout), None, "find_set")
        return cls(data, question.unanswered("infeasible", reason), fault)

    @property
    def has_a_law(self) -> bool:
        """Whether the checker passed one. It may still be doubtful."""
        return passed(self.result)

    @property
    def is_final(self) -> bool:
        """Whether no other step can do better: its law is certified, or has a doubt that is about the whole log."""
        if not self.has_a_law:
            return False
        doubts = self.result.doubts
        return not doubts or any(topic_of(doubt) not in _OF_ONE_STEP for doubt in doubts)

    def beats(self, other: "Attempt") -> bool:
        """Whether it has a law, or comes closer to that."""
        return self.has_a_law or self.use < other.use

    @property
    def widening(self) -> float:
        """How many times as wide the limits would have to be; inf if that would not help."""
        if self.too_wide is None or self.use == np.inf:
            return np.inf
        needs = self.too_wide.band.needs(self.too_wide.laws)
        return max((ratio for *_, ratio in needs), default=ROOM * self.use)

    @property
    def rank(self) -> tuple[float, ...]:
        """Orders attempts, the best first: those with a law by doubts and loss, and the rest by band and fault."""
        if self.has_a_law:
            return 0, len(self.result.doubts), self.loss
        faults = list(Fault)
        telling = min(faults.index(self.fault or Fault.NO_SET), faults.index(Fault.TOO_WIDE))
        penalty = self.too_wide.band.penalty if self.too_wide else 0.0
        return 1, self.use, telling, penalty


def loss_of(result: Result, prefer: Prefer, X: Polyhedron) -> float:
    """The `Attempt.loss` of a result with a law."""
    if prefer is Prefer.WIDE:
        return 1 - rest_share(X, result._data.rest_bounds)
    widths = np.ptp(X.bounds, axis=0)
    return float((np.ptp(cast("Array", result.band), axis=0) / np.where(np.isfinite(widths), widths, TINY)).max())
