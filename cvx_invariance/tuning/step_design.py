"""One candidate of `design`, from the choice of its operating point to its set."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple, cast

import numpy as np
import scipy.linalg

from .._arrays import Array, nonzero
from ..advice.coverage import supported_ranges
from ..advice.doubt import Topic, topic_of
from ..advice.least_squares import LeastSquares, spread_evenly
from ..advice.noise import drift_in, estimated_bound, margin_for_a_heavy_tail, rounded_margin
from ..checker import Goal, extreme_plants, settled_box
from ..errors import InputError, NumericalError
from ..plants import closed
from ..plants.fitting import USUAL_RISK, Estimate, EstimatedBound, regression_of
from ..results import Specification, passed, with_assumptions, with_first_row
from ..searches import ROOM, BandSearch, Laws, NoSetError, Prefer, Stop, TooWideError, as_search, found_set
from ..sets import Polyhedron, WarmLP, box, box_support, is_box, support
from ..systems import Data, Log, rest_equations, resting_signals, revised
from .attempt import Attempt, Fault, Settings, calls_for, describe_choice, describe_estimate, describe_narrowing

_INPUT_SHARE = 0.4  # of the outputs' margin, that the inputs must keep
_INPUT_WEIGHT = 1e-4  # of the inputs' margin in the objective, where it only breaks ties
_LEAST_MARGIN = 0.01  # of the limits' half-widths
_WINDOWS = 100_000  # that are fitted
_LEVEL, _GENTLER_LEVEL = 0.99, 0.999
_NEAR = 1.3  # a band this much too wide may fit at the gentler level
_CLEAR = 2  # times the noise bound: how far a cautious set keeps from X
_MOST_CLEAR = 0.2  # of the room in X, if that is less
_ROOMIER = 0.95  # of the band's use: what another operating point must reach to be worth a search


class Point(NamedTuple):
    """Physical outputs and inputs."""

    y: Array
    u: Array


def steady_point(data: Data, X: Polyhedron, U: Polyhedron, needs: Array | None = None) -> Point | None:
    """Where a least-squares fit rests, with the outputs as central as the inputs allow; None if not within the limits.

    With `needs`, a half-width for each output and input, it is the point around which most of that box fits.
    """
    log = data._log
    low, high = _finite_ends(log, X, U)
    middle = (high + low) / 2
    half = (high - low) / 2 if needs is None else nonzero(needs)
    input_share = _INPUT_SHARE if needs is None else 1.0

    # The unknowns are the point, from the middle in units of `half`, and the margins of the outputs and the inputs.
    lp = WarmLP(len(half) + 2)
    sides = box(low, high)
    A = np.vstack([scipy.linalg.block_diag(X.A, U.A), sides.A])
    b = np.concatenate([X.b, U.b, sides.b]) - A @ middle
    binding = A.any(axis=1)
    A, b = A[binding] * half, b[binding]
    widths = np.linalg.norm(A, axis=1)
    of_outputs = A[:, : X.dim].any(axis=1)
    lp.highs.add_rows(np.column_stack([A / widths[:, None], of_outputs, ~of_outputs]), b / widths)
    rest, ends = _steady_states(log, middle, half)
    lp.highs.add_rows(np.pad(rest, ((0, 0), (0, 2))), ends, ends)
    lp.highs.add_rows(np.append(np.zeros(len(half)), [input_share, -1.0])[None], np.zeros(1))
    best = lp.maximize(np.append(np.zeros(len(half)), [1.0, _INPUT_WEIGHT]))
    if not (np.isfinite(best.value) and best.point[-2] > _LEAST_MARGIN):
        return None
    point = _rounded(middle + half * best.point[:-2], half * best.point[-2] * _INPUT_SHARE)
    return Point(point[: X.dim], point[X.dim :])


def _finite_ends(log: Log, X: Polyhedron, U: Polyhedron) -> tuple[Array, Array]:
    """The bounds on the outputs and the inputs. For an open side, the log's range stands in."""
    lower, upper = np.hstack([X.bounds, U.bounds])
    least, most = log.ranges()[:, : len(lower)]
    span = nonzero(most - least)
    low = np.where(np.isfinite(lower), lower, np.minimum(least, upper - span))
    high = np.where(np.isfinite(upper), upper, np.maximum(most, lower + span))
    return low, high


def _steady_states(log: Log, middle: Array, half: Array) -> tuple[Array, Array]:
    """M and c such that the fit rests at ``middle + half p`` if ``M p = c``, with w in the middle of its range."""
    definition, outputs = log.definition, len(log.Y1)
    w = np.array([definition.expected.lower, definition.expected.upper])
    offsets = (np.append(middle, w.mean(axis=0)) - definition.point)[definition.sources]
    sizes = np.append(half, nonzero(np.ptp(w, axis=0)))
    windows = spread_evenly(log.U0.shape[1], _WINDOWS)
    signals = np.vstack([log.X0[:, windows], log.U0[:, windows]])
    signals = (signals - offsets[:, None]) / sizes[definition.sources, None]
    theta = np.vstack([signals, np.ones(signals.shape[1]), log.departures[:, windows]])
    target = (log.Y1[:, windows] - offsets[:outputs, None]) / half[:outputs, None]
    fit = LeastSquares(theta, target).coefficients
    M = rest_equations(fit[:, : len(signals)]) @ resting_signals(definition)[:-1, : len(half)]
    norms = nonzero(np.abs(M).max(axis=1))
    return M / norms[:, None], -fit[:, len(signals)] / norms


def _rounded(values: Array, margins: Array) -> Array:
    """Each value to about a hundredth of its margin, so that it prints as a round number."""
    digits = 2 - np.floor(np.log10(margins)).astype(int)
    return np.array([round(value, count) for value, count in zip(values.tolist(), digits.tolist(), strict=True)]) + 0.0


class Limits(NamedTuple):
    """The physical limits on the outputs and the inputs."""

    X: Polyhedron
    U: Polyhedron


def attempt(data: Data, limits: Limits, settings: Settings) -> Attempt:
    """Choose the operating point, the noise bound and the level for these data, and look for a set.

    A set within narrower limits lies within X and U too. So if the limits reach well beyond the log, it first tries
    those that the log supports. A law for the whole limits is the last resort, since it is doubtful.
    """
    if data._log.known is None and data.T <= data.n + data.m + 1:
        reason = "The log has too few samples to show the plant. Log more."
        return Attempt.refused(data, Fault.FEW_SAMPLES, reason)
    supported = _supported(data, limits)
    if supported == limits:
        return _within_limits(data, limits, settings)
    narrow = _within_limits(data, supported, settings)
    if narrow.has_a_law:
        narrowing = describe_narrowing(data._definition, limits, supported)
        return narrow._replace(result=with_first_row(narrow.result, "narrowed", narrowing))
    if supported.X == limits.X and _gain_in_room(narrow, limits.U, supported.U) < narrow.use < np.inf:
        return narrow
    whole = _within_limits(data, limits, settings)
    if whole.has_a_law or narrow.fault is Fault.NO_REST:
        return whole
    return narrow if narrow.beats(whole) or not whole.too_wide else whole


def _gain_in_room(failed: Attempt, whole: Polyhedron, supported: Polyhedron) -> float:
    """How many times as much room the inputs have in the `whole` limits. A band cannot shrink by more than that."""
    u = np.array(failed.data._definition.u)
    return _use(supported, u, np.array(whole.bounds) - u) if np.isfinite(whole.bounds).all() else np.inf


def _within_limits(data: Data, limits: Limits, settings: Settings) -> Attempt:
    """The attempt at the most central operating point; or else at the one where the narrowest band has most room."""
    point = steady_point(data, *limits)
    best = _without_rest(data) if point is None else _at_point(data, limits, point, settings)
    if point := _roomier_point(data, limits, best):
        other = _at_point(data, limits, point, settings)
        if other.beats(best):
            return other
    return best


def tight_band(data: Data, limits: Limits, settings: Settings, proven: bool) -> float:
    """The share of X that the narrowest band for these data takes, `proven` or else estimated; inf if there is none."""
    with suppress(InputError, NumericalError, np.linalg.LinAlgError):
        point = steady_point(data, *limits)
        if point is None:
            return np.inf
        search = _Search.posed(data, limits, point, settings)
        if search.spec.dynamics.obstacle:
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
    if regression.collinear:
        fault = Fault.NOT_INFORMATIVE
        collinear = regression.describe_collinearities()
        reason = f"The data are not informative: in them {collinear}. Log steps in every input."
    else:
        fault = Fault.NO_REST
        reason = (
            "By the best fit, the plant rests nowhere within the limits: no input in U holds the outputs in X. "
            "Move or widen them."
        )
    return Attempt.refused(data, fault, reason)


def _at_point(data: Data, limits: Limits, point: Point, settings: Settings) -> Attempt:
    """The attempt at one operating point. If its noise bound is doubtful, a wider one is tried too."""
    found = _with_margin(data, limits, point, settings, None)
    if found.has_a_law and (margin := _margin_without_doubts(found)):
        cured = _with_margin(data, limits, point, settings, margin)
        if cured.has_a_law:
            return cured
    return found


def _margin_without_doubts(found: Attempt) -> float:
    """The margin that answers a law's doubts about drift, a heavy tail or too few samples; 0 if it has none of them."""
    D, topics = cast("EstimatedBound", found.result.D), set(map(topic_of, found.result.doubts))
    margins = [0.0]
    if Topic.FEW_SAMPLES in topics:
        margins.append(rounded_margin(D.estimate.margin_for(USUAL_RISK)))
    if Topic.HEAVY_TAIL in topics:
        margins.append(margin_for_a_heavy_tail(found.data, D))
    if Topic.DRIFT in topics and (drift := drift_in(found.data)):
        margins.append(drift.margin(D))
    return max(margins)


def _with_margin(data: Data, limits: Limits, point: Point, settings: Settings, margin: float | None) -> Attempt:
    """The attempt with this least margin on the noise bound, or with the usual one."""
    try:
        search = _Search.posed(data, limits, point, settings, margin)
    except InputError as error:
        return Attempt.refused(data, Fault.FEW_SAMPLES, str(error))
    if obstacle := search.spec.dynamics.obstacle:
        return search.failed(Fault.NOT_INFORMATIVE, str(obstacle))
    found = search.run(settings.prefer)
    if not found.has_a_law and (found.use < _NEAR or found.fault is Fault.SLOW_MODE):
        search = search._replace(spec=replace(search.spec, goal=Goal(_GENTLER_LEVEL, True)))
        found = search.run(settings.prefer)
    definition, lam = data._definition, search.spec.goal.aim
    remarks = (
        ("chose" if found.has_a_law else "closest", describe_choice(definition, *point, lam)),
        ("calls", calls_for(definition, *point, search.physical_X, limits.U, lam, margin, settings)),
    )
    result = with_assumptions(found.result, describe_estimate(search.estimate, settings))._with(remarks=remarks)
    if found.has_a_law:  # the search goes by its doubts, so they are kept
        result = result._with(doubts=result.doubts)
    return found._replace(result=result)


class _Search(NamedTuple):
    """The call of `find_set` for data about an operating point. `X` is in z, and `physical_X` is on the outputs."""

    data: Data
    spec: Specification
    X: Polyhedron
    physical_X: Polyhedron
    estimate: Estimate
    between_the_steps: Callable[[], Specification]  # it takes several more fits, so it is made once, and only if needed

    @classmethod
    def posed(
        cls, data: Data, limits: Limits, point: Point, settings: Settings, margin: float | None = None
    ) -> "_Search":
        """If `cautious`, it keeps clear of X, so that a step which exceeds the noise bound still stays inside."""
        definition, (X, U) = data._definition, limits
        data = data.around(point.y - definition.y, point.u - definition.u)
        D = estimated_bound(data, margin, risk=settings.risk, tail=settings.cautious)
        if settings.cautious:
            clearance = np.minimum(_CLEAR * support(D, X.A), _MOST_CLEAR * (X.b - X.A @ point.y))
            X = Polyhedron(X.A, X.b - clearance)
        spec, in_z = as_search(data, X - point.y, U - point.u, D, _LEVEL, "find_set", settings.rate)
        return cls(data, spec, in_z, X, D.estimate, cache(spec.between_the_steps))

    def laws(self) -> Laws:
        """The laws that a search may try."""
        dynamics, limits = self.spec.dynamics, self.spec.limits
        return Laws(dynamics, limits, closed(self.X, dynamics, limits.U), self.spec.goal.aim)

    def failed(self, fault: Fault, reason: str, status: str = "infeasible") -> Attempt:
        """The attempt that ends so."""
        return Attempt(self.data, self.spec.unanswered(status, reason), fault)

    def run(self, prefer: Prefer) -> Attempt:
        """The attempt at the specification's level."""
        try:
            if prefer is Prefer.FAST:
                self._refuse_if_too_wide()
            result = found_set(replace(self.between_the_steps(), goal=self.spec.goal), self.X, prefer)
        except TooWideError as failure:
            fault = Fault.TOO_WIDE if failure.band.use < np.inf else Fault.TOO_UNCERTAIN
            found = self.failed(fault, "No set was found within the limits.")
            return found._replace(use=failure.band.use, too_wide=failure)
        except NoSetError as failure:
            if failure.cause is Stop.TOO_SLOW:
                return self.failed(Fault.SLOW_MODE, "The plant has a slow mode that no input moves enough.")
            reason = "A band fits in the limits, but too narrowly for a set to be built. Widen the limits a little."
            return self.failed(Fault.NO_SET, reason, "unverified")._replace(use=_NEAR)
        return Attempt(self.data, result, None if passed(result) else Fault.NO_SET)

    def _refuse_if_too_wide(self) -> None:
        """A search for the band alone is far quicker than one for the set."""
        dynamics = self.spec.dynamics
        if dynamics.disturbance.extent.any():
            laws = self.laws()
            band = BandSearch(laws).narrowest(enough=1.0)
            if band.use > (ROOM if dynamics.definition.as_logged.has_history else _NEAR):
                raise TooWideError(band, laws)
