"""What one attempt of `design` is given, and how it can end."""

from enum import Enum, StrEnum
from typing import NamedTuple

import numpy as np

from ..certify import Question, Result
from ..evidence import Data
from ..invariant.band_search import ROOM, TooWideError
from ..uncertainty import FittedPlants
from .candidates import Pins


class Prefer(StrEnum):
    """What `design` looks for: the shortest step, the narrowest band, or the widest range of set points."""

    FAST = "fast"
    TIGHT = "tight"
    WIDE = "wide"


class Settings(NamedTuple):
    """What all attempts of one call share. `without` is the call that drops its outliers, if it has any."""

    risk: float
    start: float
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

    With a law for wide set points, `use` is the share of X that is none.
    """

    data: Data
    result: Result
    fault: Fault | None = None
    use: float = np.inf
    too_wide: TooWideError | None = None

    @classmethod
    def refused(cls, data: Data, fault: Fault, reason: str, settings: Settings) -> "Attempt":
        """The attempt on data for which no search was made."""
        question = Question(FittedPlants(data), None, None, "find_set", settings.start)
        return cls(data, question.unanswered("infeasible", reason, None), fault)

    def beats(self, other: "Attempt") -> bool:
        """Whether it is certified, or comes closer to that."""
        return bool(self.result) or self.use < other.use

    @property
    def widening(self) -> float:
        """How many times as wide the limits would have to be; inf if that would not help."""
        if self.too_wide is None or self.use == np.inf:
            return np.inf
        needs = self.too_wide.band.needs(self.too_wide.laws)
        return max((ratio for *_, ratio in needs), default=ROOM * self.use)

    @property
    def rank(self) -> tuple[bool, float, int, float]:
        """Orders attempts, the best first: certified, then by their band, then by their fault."""
        faults = list(Fault)
        telling = min(faults.index(self.fault or Fault.NO_SET), faults.index(Fault.TOO_WIDE))
        penalty = self.too_wide.band.penalty if self.too_wide else 0.0
        return not self.result, self.use, telling, penalty
