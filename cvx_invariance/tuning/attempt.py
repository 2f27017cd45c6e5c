"""One attempt of `design`: what it is given, how it can end, and what is said of it."""

from collections.abc import Iterable
from enum import Enum
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from .._arrays import TINY, Array
from .._display import Hint, interval, listed
from ..advice import Topic, topic_of
from ..checker import rest_share
from ..plants import from_fit
from ..plants.fitting import Estimate, FittedPlants
from ..plants.noise import BoundedNoise
from ..plants.shapes import Obstacle
from ..results import Result, Specification, passed
from ..searches import ROOM, Prefer, TooWideError
from ..sets import Polyhedron, is_box
from ..systems import Data, InputLimits, Row, StateDefinition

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
_LINES = 3  # on the steps that failed
_NARROW = 0.7  # of X: set points that span less are worth a pointer
_AS_RANGE = 5  # rows in a stretch from which it is written as a range


class Pins(NamedTuple):
    """The history and the memory that the user chose, if any."""

    past: tuple[int, int] | None = None
    memory: float | None = None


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
        spec = Specification.posed(dynamics, InputLimits(dynamics.layout), None, "find_set")
        return cls(data, spec.unanswered("infeasible", reason), fault)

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
        """Whether this attempt has a law, or comes closer to one than the other."""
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


class Failure(NamedTuple):
    """A step that was tried, why it failed, and how many times as wide its limits would have to be."""

    every: int
    fault: Fault
    widening: float = np.inf


def describe_failures(failures: Iterable[Failure]) -> str:
    """A line for each fault of the steps, going by the closest attempt at each. The commonest faults come first."""
    closest: dict[int, Failure] = {}
    for failure in sorted(failures, key=lambda each: (each.widening, list(Fault).index(each.fault))):
        closest.setdefault(failure.every, failure)
    by_fault: dict[Fault, list[Failure]] = {}
    for every in sorted(closest):
        by_fault.setdefault(closest[every].fault, []).append(closest[every])
    lines = []
    for fault, group in sorted(by_fault.items(), key=lambda pair: -len(pair[1]))[:_LINES]:
        words = fault.value
        if fault is Fault.TOO_WIDE:
            words = f"needs limits {min(each.widening for each in group):.3g} times as wide"
        lines.append(f"{listed([Hint('every', group[0].every), *(each.every for each in group[1:])], 6)}: {words}")
    return "\n".join(lines)


def describe_choice(definition: StateDefinition, y: Array, u: Array, lam: float) -> str:
    """The step, the history, the physical operating point and the level."""
    point = listed((f"{name} = {value:.15g}" for name, value in zip(definition.names, [*y, *u], strict=False)), 12)
    return f"{definition.describe_cut()}; around {point}; level {lam}"


def describe_narrowing(definition: StateDefinition, asked: Iterable[Polyhedron], kept: Iterable[Polyhedron]) -> str:
    """The signals whose limits were cut to what the log supports. Both arguments are the physical X and U."""
    before, after = (np.hstack([limits.bounds for limits in each]).T for each in (asked, kept))
    pairs = zip(definition.names, before, after, strict=False)
    cut = listed(f"{name} from {interval(*new)}" for name, old, new in pairs if not np.array_equal(old, new))
    return f"The limits reach well beyond the log, so the law and the filter keep {cut}. Log larger moves for more."


def describe_set_points(definition: StateDefinition, ends: Array | None, share: float, settings: Settings) -> str:
    """Where the outputs can rest behind the filter, which is this `share` of X."""
    text = "The safety filter can hold no set point."
    if ends is not None:
        ranges = listed(f"{name} from {interval(*own)}" for name, own in zip(definition.outputs, ends.T, strict=True))
        text = f"The safety filter can hold {ranges}."
    if share < _NARROW and settings.prefer is not Prefer.WIDE:
        text += f" That is {100 * share:.0f} % of X; {Hint('prefer', 'wide')} looks for more."
    return text


def describe_estimate(estimate: Estimate, settings: Settings) -> str:
    """How far the noise bound can be trusted."""
    text = f"That bound is an estimate: {estimate.margin:.3g} times the least one that fits."
    if not settings.cautious:
        return (
            f"{text} Uniform noise exceeds it with a chance of at most {100 * settings.risk:.3g} %; Gaussian noise "
            "has no bound."
        )
    mean, most = estimate.exceedance
    return (
        f"{text} The margin follows the residuals' tail. Whatever the noise, a step like the logged ones exceeds even "
        f"the least bound in at most {100 * mean:.2g} % of cases on average, for each output ({100 * most:.2g} % with "
        "99 % confidence). The law may move the plant in other ways than the log did."
    )


def calls_for(
    definition: StateDefinition,
    y: Array,
    u: Array,
    X: Polyhedron,
    U: Polyhedron,
    lam: float,
    margin: float | None,
    settings: Settings,
) -> str:
    """Python source that repeats an attempt on the log in `definition`, around the physical point (y, u)."""
    tail, aim = (", tail=True", f", {settings.prefer}=True") if settings.cautious else ("", "")
    wider = "" if margin is None else f"margin={margin!r}, "
    noise = f"ci.noise_bound(steps, {wider}risk={settings.risk!r}{tail})"
    rate = f", rate={list(settings.rate)}" if settings.rate else ""
    cut = ", ".join(f"{key}={value!r}" for key, value in definition.cut.items())
    lines = [
        f"steps = data{settings.without}.resampled({cut})",
        f"steps = steps.around({(y - definition.y).tolist()}, {(u - definition.u).tolist()})",
        f"y_limits = {_set_source(X)} - {y.tolist()}",
        f"u_limits = {_set_source(U)} - {u.tolist()}",
        f"r = ci.find_set(steps, y_limits, u_limits, D={noise}, lam={lam}{aim}{rate})",
    ]
    return "\n".join(lines)


def _set_source(limits: Polyhedron) -> str:
    if is_box(limits):
        source = f"ci.box({limits.bounds[0].tolist()}, {limits.bounds[1].tolist()})"
    else:
        source = f"ci.Polyhedron({limits.A.tolist()}, {limits.b.tolist()})"
    return source.replace("inf", 'float("inf")')


def call_without(rows: list[Row]) -> str:
    """Python source for the call that leaves out these rows, with each long stretch as a range; empty for none."""
    pairs = [(None, row) if isinstance(row, int) else row for row in rows]
    parts: list[str] = []
    # Along a stretch, a row's number less its place in the list stays the same.
    for (run, _), group in groupby(range(len(rows)), lambda place: (pairs[place][0], pairs[place][1] - place)):
        places = list(group)
        span = f"range({pairs[places[0]][1]}, {pairs[places[-1]][1] + 1})"
        if len(places) < _AS_RANGE:
            parts += [repr(rows[place]) for place in places]
        elif run is None:
            parts.append(f"*{span}")
        else:
            parts.append(f"*(({run}, k) for k in {span})")
    return f".without([{', '.join(parts)}])" if parts else ""
