"""`design`: from a raw log to a controller."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._arrays import Array, probability, whole
from .._display import progress
from ..advice import bad_rows, estimated_bound, padding, without_outliers
from ..checker import rest_share
from ..errors import InputError
from ..plants.fitting import EstimatedBound
from ..results import Result, passed, with_first_row
from ..searches import Prefer
from ..sets import SetLike, as_room
from ..systems.data import Data, as_data
from ..systems.features import require_compatible
from ..systems.limits import InputLimits, as_rate, as_state_set, inputs_alone
from ..systems.state_definition import unscheduled
from ..systems.windows import Past, as_memory, as_past
from .attempt import Attempt, Pins, Settings, call_without, describe_failures, describe_set_points, loss_of
from .remedies import explained, in_a_linear_range, nearest
from .step_design import Limits
from .trials import Trials, step_lengths

# "fast" takes the first law that fits, so it is not tried against a loss below these shares of X.
_PLAINLY_GOOD = {Prefer.TIGHT: 0.4, Prefer.WIDE: 0.25}
_BETTER = 0.97  # of the cautious result's loss: what "fast" must reach to be taken instead
# The limit is the process's. Were each call to restore what it found, one that started second would restore a 1.
_LOCK = threading.Lock()
_LIMIT = ExitStack()
_callers = 0


def design(
    data: Data,
    X: SetLike,
    U: SetLike,
    *,
    prefer: str = "fast",
    outliers: float = 0,
    every: int | None = None,
    past: Past | None = None,
    memory: float | None = None,
    risk: float = 0.01,
    rate: ArrayLike | None = None,
) -> Result:
    """From a raw log, a certified law that keeps the outputs in X with inputs in U; or what would help.

    It chooses the operating point, the step, the history, `held`, the noise bound and the level, and then calls
    `find_set`. The printed result says what it chose, and which calls reproduce it. Every run gives the same answer.

    The outputs keep to X at every logged sample, also within a step. To avoid a doubt, it narrows limits that reach
    well beyond the log, widens the noise bound, or takes another step. If no law is left then, it returns the doubtful
    one. If the plant is linear only near X, it may use only those rows of the log, and narrow the limits to them. If
    there is no law, `nearest` has one for wider limits on the outputs.

    Parameters
    ----------
    data : Data
        The log as it was read. With `knowing`, its step and history stay as they are.
    X, U : set
        The limits on the outputs and the inputs, in physical units. They need not hold the origin.
    prefer : {"fast", "tight", "wide"}
        "fast" takes the shortest step that is certified, and uses memory only if nothing else is.
        "tight" looks over step, history and memory for the narrowest `band` (ultimate bound). It takes a larger noise
        bound, by ``noise_bound(tail=True)``, and keeps its set twice that bound away from the limits. If that gives no
        law or a wider band, it takes the narrowest band that "fast" gives at any step, with a remark on its smaller
        margin. "wide" is as cautious, and looks for the set in which the plant can rest over the widest range: take it
        for a `SafetyFilter`, and for set points that change.
    outliers : int or float
        How many outliers it may leave out, as a count or a fraction of the rows. It then also leaves out rows that a
        logger filled with a constant. A jump that the next samples follow is never left out. The result lists the rows
        as `left_out`.
    every, past, memory : optional
        Fix the step, the history or the memory, as for `Data.from_trajectory`.
    risk : float
        As for `noise_bound`.
    rate : float or array_like, shape (m,), optional
        The largest change of each input from one call of the law to the next, whatever the step. It rules out memory.

    Examples
    --------
    >>> log = ci.examples.Oven().log()
    >>> data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    >>> result = ci.design(data, X=ci.box(75, 85), U=ci.box(0, 100), every=4)
    >>> result.status, result.doubts
    ('certified', ())
    """
    start, definition = time.perf_counter(), unscheduled(as_data(data), "design")._log.definition
    limits = Limits(as_room(X, "X", len(definition.outputs)), as_room(inputs_alone(U, definition, "design"), "U", None))
    risk = probability(risk, "risk")
    if not isinstance(prefer, str) or prefer not in list(Prefer):
        raise InputError(f'prefer must be "fast", "tight" or "wide", not {prefer!r}.')
    pins = Pins(None if past is None else as_past(past), None if memory is None else as_memory(memory))
    steps = _steps(data, every, pins)
    kept = without_outliers(data, outliers)
    dropped = sorted(set(kept._log.left_out()) - set(data._log.left_out()))
    rates = as_rate(rate, data.m)
    if rates and (pins.memory or (data._log.known is not None and definition.memory)):
        require_compatible("memory", "rate")
    if pins.memory is None and (rates or padding(kept)):  # the wait for the lags could hide the padding's edge
        pins = pins._replace(memory=0.0)
    settings = Settings(risk, steps, pins, Prefer(prefer), call_without(dropped), rates)
    with one_blas_thread():  # the matrices are so small that threads only get in each other's way
        result = _cautious(kept, limits, settings) if settings.cautious else _fast(kept, limits, settings)
        result = _with_set_points(result, limits, settings)
    return result._with(seconds=time.perf_counter() - start)


def _fast(log: Data, limits: Limits, settings: Settings) -> Result:
    """The law with the shortest step; or one for a narrower range; or else the account of the failure."""
    trials = Trials(log, limits, settings)
    if (found := _first_law(trials, log, limits, settings)) is not None:
        return found
    best = trials.best
    wider = nearest(log, trials, limits, settings)
    conditions = best.result._data.conditions
    conditions = conditions._replace(limits=replace(conditions.limits, U=limits.U - best.data._definition.u))
    result = best.result._with(conditions=conditions, reason=explained(log, best, limits, settings, wider))
    result = _answer(best._replace(result=result), limits, ("tried", describe_failures(trials.failures)))
    if wider is None:
        return result
    return result._with(nearest=_answer(wider.attempt, Limits(wider.X, limits.U), outlying=bad_rows(log))._data)


def _first_law(trials: Trials, log: Data, limits: Limits, settings: Settings) -> Result | None:
    """The law with the shortest step, or else one for a narrower range. The `trials` keep the failures."""
    trials.shortest(settings.steps)
    best = trials.best
    if best.has_a_law:
        shorter = [failure for failure in trials.failures if failure.every < best.result.every]
        return _answer(best, limits, ("shorter steps", describe_failures(shorter)), bad_rows(log))
    narrower = in_a_linear_range(log, limits, settings)
    return narrower and _answer(narrower, limits)


def _narrowest_of_fast(first: Result, log: Data, limits: Limits, settings: Settings) -> Result:
    """Of the laws that "fast" gives at each step, the one with the fewest doubts and then the narrowest band."""
    found = [first]
    longer = [every for every in settings.steps if every > first.every]
    with progress("Trying longer steps", len(longer), "step") as bar:
        for every in longer:
            pinned = settings._replace(prefer=Prefer.FAST, steps=[every])
            with suppress(InputError):  # the log cannot pay for that step
                law = _first_law(Trials(log, limits, pinned), log, limits, pinned)
                found += [] if law is None else [law]
            bar.update()
    return min(found, key=lambda each: (len(each.doubts), loss_of(each, Prefer.TIGHT, limits.X)))


def _cautious(log: Data, limits: Limits, settings: Settings) -> Result:
    """The best law for a bound that follows the residuals' tail; or that of "fast", if it is plainly better."""
    trials, prefer = Trials(log, limits, settings), settings.prefer
    trials.best_of_all(settings.steps)
    if trials.loss >= _PLAINLY_GOOD[prefer] or not trials.best.is_final:
        plain = _fast(log, limits, settings._replace(prefer=Prefer.FAST))
        if passed(plain):  # its cut has the shortest history, and so the least uncertainty far from the operating point
            trials.try_definitions([plain._data.conditions.definition.as_logged])
            if _stands_in(plain, trials, limits, prefer):
                if prefer is Prefer.TIGHT:
                    plain = _narrowest_of_fast(plain, log, limits, settings)
                return _with_both_margins(plain, settings)
        if not trials.has_a_law:
            return plain
    return _answer(trials.best, limits, outlying=bad_rows(log))


def _stands_in(plain: Result, trials: Trials, limits: Limits, prefer: Prefer) -> bool:
    """Whether the law of "fast" is better than the cautious one: by its status, or else by far in its loss."""
    if not trials.has_a_law:
        return True
    if bool(plain) != bool(trials.best.result):
        return bool(plain)
    return trials.loss >= _PLAINLY_GOOD[prefer] and loss_of(plain, prefer, limits.X) < _BETTER * trials.loss


def _with_both_margins(plain: Result, settings: Settings) -> Result:
    """A result of "fast" that stands in for a cautious one, with a remark on its smaller margin."""
    needed = estimated_bound(as_data(plain._data.data), risk=settings.risk, tail=True).estimate.margin
    better = "wider" if settings.prefer is Prefer.WIDE else "narrower"
    text = f'This is the result of "fast": with the larger margins of "{settings.prefer}", none was {better}.'
    if (margin := cast("EstimatedBound", plain.D).estimate.margin) < needed:
        text += f" Its noise bound has a margin of {margin:.3g}, where the residuals' tail asks for {needed:.3g}."
    return with_first_row(plain, "prefer", text)


def _with_set_points(result: Result, limits: Limits, settings: Settings) -> Result:
    """The result, with a line on where the plant can rest behind the filter."""
    if not passed(result):
        return result
    record = result._data
    ends = record.rest_bounds
    text = describe_set_points(record.conditions.definition, ends, rest_share(limits.X, ends), settings)
    return with_first_row(result, "set points", text)


def _steps(data: Data, every: int | None, pins: Pins) -> list[int]:
    """The steps that may be tried, the shortest first."""
    if data._log.known is None:
        return step_lengths(data) if every is None else [whole(every, "every")]
    definition = data._definition
    for pinned, own in ((every, definition.every), (pins.past, definition.past), (pins.memory, definition.memory)):
        if pinned not in (None, own):
            raise InputError("What is known of [A B] holds for one step and history. Leave out every, past and memory.")
    return [definition.every]


def _answer(found: Attempt, limits: Limits, others: tuple[str, str] = ("", ""), outlying: str = "") -> Result:
    """An attempt's result, with X, the account of the `others`, and any `outlying` rows."""
    result, definition = found.result, found.result._data.conditions.definition
    *own, calls = result._data.remarks or [("", "")]
    remarks = tuple((label, text) for label, text in [("outliers", outlying), *own, others, calls] if text)
    X = as_state_set(limits.X - definition.y, "X", definition, InputLimits(definition.layout, limits.U - definition.u))
    return result._with(conditions=result._data.conditions._replace(X=X), remarks=remarks, narrowest=_narrowest(found))


def _narrowest(best: Attempt) -> Array | None:
    """The physical ends of the outputs in the narrowest band found: for all plants, or else for the central one."""
    if best.too_wide is None:
        return None
    band = best.too_wide.band if best.use < np.inf else best.too_wide.central_band
    if band.use == np.inf:
        return None
    definition = best.data._definition
    return np.asarray(np.array([band.lower, band.upper])[:, definition.layout.y] + definition.y)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The first caller sets the limit, and the last one to leave lifts it."""
    global _callers
    with _LOCK:
        if not _callers:
            _LIMIT.enter_context(threadpool_limits(1, "blas"))
        _callers += 1
    try:
        yield
    finally:
        with _LOCK:
            _callers -= 1
            if not _callers:
                _LIMIT.close()
