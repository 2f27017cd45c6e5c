"""`design`: from a raw log to a controller."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._arrays import probability, whole
from .._clock import as_time_limit, limited, time_remark
from .._display import working
from ..advice import padding, without_outliers
from ..checker import rest_share
from ..errors import InputError
from ..results import Result, passed, with_first_row, with_remark
from ..searches import Prefer
from ..sets import SetLike, as_room
from ..systems.data import Data, as_data
from ..systems.features import require_compatible
from ..systems.limits import as_rate, inputs_alone
from ..systems.state_definition import unscheduled
from ..systems.windows import Past, as_memory, as_past
from .attempt import Pins, Settings, call_without, describe_set_points
from .cuts import step_lengths
from .step_design import Limits
from .strategy import Strategy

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
    time_limit: float | None = None,
) -> Result:
    """From a raw log, a certified law that keeps the outputs in X with inputs in U; or what would help.

    It chooses the operating point, the step, the history, `held`, the noise bound and the level, and then calls
    `find_set`. The printed result says what it chose, and which calls reproduce it. Unless `time_limit` cuts it short,
    every run gives the same answer.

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
    time_limit : float, optional
        Seconds after which it returns the best law that it has. Without one by then, the result is "unverified".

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
    risk, seconds = probability(risk, "risk"), as_time_limit(time_limit)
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
        strategy, result = Strategy(kept, limits, settings), None
        with working("Designing"), limited(start, seconds) as clock:
            result = strategy.result()
        if result is None or (clock.cut_short and not passed(result)):
            result = strategy.so_far()
        if clock.cut_short:
            result = with_remark(result, time_remark(seconds, passed(result), "law"))
        result = _with_set_points(result, limits, settings)
    return result._with(seconds=time.perf_counter() - start)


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
