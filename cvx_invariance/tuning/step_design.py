"""One candidate of `design`, from the operating point to the set."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, nonzero
from ..advice.coverage import supported_ranges
from ..advice.noise import estimated_bound
from ..checker import Goal
from ..errors import InputError, NumericalError
from ..evidence import Data, frame_of, log_of, revised
from ..impulse import extreme_plants, settled_box
from ..inference import Estimate, regression_of
from ..invariant.band_search import ROOM, BandSearch, TooWideError
from ..invariant.cutting import NoSetError, Stop
from ..invariant.find import Prefer, found_set
from ..invariant.laws import Laws
from ..invariant.maximal import as_search
from ..results import Account, Question, with_parts
from ..sets import Polyhedron, box, box_support, is_box, support
from ..uncertainty import closed
from .account import calls_for, describe_choice, describe_estimate
from .attempt import Attempt, Fault, Settings
from .operating_point import Point, steady_point

_LEVEL, _GENTLER_LEVEL = 0.99, 0.999
_NEAR = 1.3  # a band this much too wide may fit at the gentler level
_CLEAR = 2  # times the noise bound: how far a cautious set keeps from X
_MOST_CLEAR = 0.2  # of the room in X, if that is less
_ROOMIER = 0.95  # of the band's use: what another operating point must reach to be worth a search


class Limits(NamedTuple):
    """The physical limits on the outputs and the inputs."""

    X: Polyhedron
    U: Polyhedron

    def hold(self, point: Point) -> bool:
        """Whether the point lies in both."""
        return bool(self.X.contains(point.y) and self.U.contains(point.u))


def attempt(data: Data, limits: Limits, settings: Settings) -> Attempt:
    """Choose the operating point, the noise bound and the level for these data, and look for a set.

    A set within narrower limits lies within X and U too. So if limits that reach far beyond the log give none, it
    tries those that the log supports; and then the operating point at which the narrowest band has most room.
    """
    if log_of(data).known is None and data.T <= data.n + data.m + 1:
        reason = "The log has too few samples to show the plant. Log more."
        return Attempt.refused(data, Fault.FEW_SAMPLES, reason)
    point = steady_point(data, *limits)
    best = _without_rest(data) if point is None else _at_point(data, limits, point, settings)
    if best.result:
        return best
    best_limits, supported = limits, _supported(data, limits)
    if supported != limits and (point := steady_point(data, *supported)):
        other = _at_point(data, supported, point, settings)
        if other.beats(best) or not best.too_wide:
            best, best_limits = other, supported
    if point := _roomier_point(data, limits, best):
        other = _at_point(data, best_limits if best_limits.hold(point) else limits, point, settings)
        if other.beats(best):
            best = other
    return best


def tight_band(data: Data, limits: Limits, settings: Settings, proven: bool) -> float:
    """The share of X that the narrowest band for these data takes, `proven` or else estimated; inf if there is none."""
    with suppress(InputError, NumericalError, np.linalg.LinAlgError):
        point = steady_point(data, *limits)
        if point is None:
            return np.inf
        search = _Search.posed(data, limits, point, settings)
        if search.question.dynamics.obstacle:
            return np.inf
        laws = search.laws()
        band = BandSearch(laws, tight=True).narrowest(descents=3 if proven else 1)
        dynamics = laws.dynamics if proven else laws.dynamics.among(extreme_plants(laws.plants))
        if band.use < 1 and (ends := settled_box(dynamics, band.law, laws.x)):
            return _use(limits.X, point.y, np.array(ends))
    return np.inf


def _supported(data: Data, limits: Limits) -> Limits:
    """The limits, cut off where they reach well beyond the log."""
    ends, outputs = supported_ranges(data), limits.X.dim
    return Limits(_within(limits.X, ends[:, :outputs]), _within(limits.U, ends[:, outputs : outputs + data.m]))


def _within(limits: Polyhedron, ends: Array) -> Polyhedron:
    """The limits, cut off at `ends` if they reach further and still have room there."""
    low = np.maximum(limits.bounds[0], ends[0])
    high = np.minimum(limits.bounds[1], ends[1])
    if (low >= high).any() or np.array_equal([low, high], limits.bounds):
        return limits
    return box(low, high) if is_box(limits) else limits & box(low, high)


def _roomier_point(data: Data, limits: Limits, failed: Attempt) -> Point | None:
    """An operating point around which the band of a `failed` attempt would fit, if there is one."""
    if failed.too_wide is None or failed.use == np.inf:
        return None
    layout, band = failed.too_wide.laws.dynamics.layout, failed.too_wide.band
    ends = np.array([band.lower, band.upper])
    outputs, inputs = ends[:, layout.y], ends[:, layout.u]
    point = steady_point(data, *limits, needs=np.abs(np.hstack([outputs, inputs])).max(axis=0))
    if point is None:
        return None
    use = max(_use(limits.X, point.y, outputs), _use(limits.U, point.u, inputs))
    return point if use < min(1, _ROOMIER * failed.use) else None


def _use(limits: Polyhedron, point: Array, ends: Array) -> float:
    """The share of the room around `point` that a box with these `ends` takes."""
    return float((box_support(limits.A, *ends) / nonzero(limits.b - limits.A @ point)).max(initial=0.0))


def _without_rest(data: Data) -> Attempt:
    """The attempt on data that give no operating point."""
    regression = regression_of(revised(data, affine=True))
    if regression.ties:
        fault = Fault.NOT_INFORMATIVE
        reason = f"The data are not informative: in them {regression.describe_ties()}. Log steps in every input."
    else:
        fault = Fault.NO_REST
        reason = (
            "By the best fit, the plant rests nowhere within the limits: no input in U holds the outputs in X. "
            "Move or widen them."
        )
    return Attempt.refused(data, fault, reason)


def _at_point(data: Data, limits: Limits, point: Point, settings: Settings) -> Attempt:
    """The attempt at one operating point."""
    try:
        search = _Search.posed(data, limits, point, settings)
    except InputError as error:
        return Attempt.refused(data, Fault.FEW_SAMPLES, str(error))
    if obstacle := search.question.dynamics.obstacle:
        return search.failed(Fault.NOT_INFORMATIVE, str(obstacle))
    found = search.run(settings.prefer)
    if not found.result and (found.use < _NEAR or found.fault is Fault.SLOW_MODE):
        search = search._replace(question=replace(search.question, goal=Goal(_GENTLER_LEVEL, True)))
        found = search.run(settings.prefer)
    frame, lam = frame_of(data), search.question.goal.aim
    assumptions = *found.result.assumptions, describe_estimate(search.estimate, settings)
    result = replace(found.result, assumptions=assumptions)
    remarks = (
        ("chose" if result else "closest", describe_choice(frame, *point, lam)),
        ("calls", calls_for(frame, *point, search.physical_X, limits.U, lam, settings)),
    )
    return found._replace(result=with_parts(result, account=Account(remarks)))


class _Search(NamedTuple):
    """The call of `find_set` for data about an operating point. `X` is in z, and `physical_X` is on the outputs."""

    data: Data
    question: Question
    X: Polyhedron
    physical_X: Polyhedron
    estimate: Estimate

    @classmethod
    def posed(cls, data: Data, limits: Limits, point: Point, settings: Settings) -> "_Search":
        """If `cautious`, it keeps clear of X, so that a step which exceeds the noise bound still stays inside."""
        frame, (X, U) = frame_of(data), limits
        data = data.around(point.y - frame.y, point.u - frame.u)
        D = estimated_bound(data, risk=settings.risk, tail=settings.cautious)
        if settings.cautious:
            clearance = np.minimum(_CLEAR * support(D, X.A), _MOST_CLEAR * (X.b - X.A @ point.y))
            X = Polyhedron(X.A, X.b - clearance)
        question, in_z = as_search(data, X - point.y, U - point.u, D, _LEVEL, "find_set", settings.rate)
        return cls(data, question, in_z, X, D.estimate)

    def laws(self) -> Laws:
        """Those that a search may try."""
        dynamics, limits = self.question.dynamics, self.question.limits
        return Laws(dynamics, limits, closed(self.X, dynamics, limits.U), self.question.goal.aim)

    def failed(self, fault: Fault, reason: str, status: str = "infeasible") -> Attempt:
        """The attempt that ends so."""
        return Attempt(self.data, self.question.unanswered(status, reason), fault)

    def run(self, prefer: Prefer) -> Attempt:
        """The attempt at the question's level."""
        try:
            if prefer is Prefer.FAST:
                self._refuse_if_too_wide()
            result = found_set(self.question, self.X, prefer)
        except TooWideError as failure:
            fault = Fault.TOO_WIDE if failure.band.use < np.inf else Fault.TOO_UNCERTAIN
            found = self.failed(fault, "No set was found within the limits.")
            return found._replace(use=failure.band.use, too_wide=failure)
        except NoSetError as failure:
            if failure.cause is Stop.TOO_SLOW:
                return self.failed(Fault.SLOW_MODE, "The plant has a slow mode that no input moves enough.")
            reason = "A band fits in the limits, but too narrowly for a set to be built. Widen the limits a little."
            return self.failed(Fault.NO_SET, reason, "unverified")._replace(use=_NEAR)
        return Attempt(self.data, result, None if result else Fault.NO_SET)

    def _refuse_if_too_wide(self) -> None:
        """A search for the band alone is far quicker than one for the set."""
        dynamics = self.question.dynamics
        if dynamics.disturbance.extent.any():
            laws = self.laws()
            band = BandSearch(laws).narrowest(enough=1.0)
            if band.use > (ROOM if dynamics.frame.as_logged.has_history else _NEAR):
                raise TooWideError(band, laws)
