"""`design`: from a raw log to a controller."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from .._arrays import Array, whole
from ..advice.noise import as_risk
from ..advice.wild import bad_rows, padding, without_outliers
from ..certify import Result
from ..errors import InputError
from ..evidence import Data, as_data, as_state_set, frame_of, log_of
from ..evidence.lags import as_memory
from ..evidence.windows import Past, as_past
from ..parts import Account, parts_of, with_parts
from ..sets import SetLike, as_room
from .account import call_without, describe_failures
from .attempt import Attempt, Settings
from .candidates import Pins, step_lengths
from .remedies import explained
from .step_design import Limits
from .trials import Trials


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
) -> Result:
    """From a raw log, a certified law that keeps the outputs in X with inputs in U; or what would help.

    It chooses the operating point, the step, the history, `held`, the noise bound and the level, and then calls
    `find_set`. The printed result says what it chose, and which calls reproduce it. Every run gives the same answer.

    Parameters
    ----------
    data : Data
        The log as it was read. With `knowing`, its step and history stay as they are.
    X, U : set
        The limits on the outputs and the inputs, in physical units. They need not hold the origin.
    prefer : {"fast", "tight"}
        "fast" takes the shortest step that is certified without doubts, and uses memory only if nothing else is.
        "tight" looks over step, history and memory for the narrowest `band` (ultimate bound). Its noise bound follows
        the residuals' tail, and its set keeps twice that bound clear of X.
    outliers : int or float
        It may leave out so many wild readings, or this share of the rows, and then a logger's padding too. A jump that
        the next samples follow is never left out. The result lists the rows as `left_out`.
    every, past, memory : optional
        Pin the step, the history or the memory, as for `Data.from_trajectory`.
    risk : float
        As for `noise_bound`.

    Examples
    --------
    >>> log = ci.examples.Oven().log()
    >>> data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    >>> result = ci.design(data, X=ci.box(75, 85), U=ci.box(0, 100), every=4)
    >>> result.status, result.doubts
    ('certified', ())
    """
    start, frame = time.perf_counter(), log_of(as_data(data), "design").frame
    limits = Limits(as_room(X, "X", len(frame.outputs)), as_room(U, "U", data.m))
    risk = as_risk(risk)
    if not isinstance(prefer, str) or prefer not in ("fast", "tight"):
        raise InputError(f'prefer must be "fast" or "tight", not {prefer!r}.')
    pins = Pins(None if past is None else as_past(past), None if memory is None else as_memory(memory))
    steps = _steps(data, every, pins)
    kept = without_outliers(data, outliers)
    dropped = sorted(set(log_of(kept).left_out()) - set(log_of(data).left_out()))
    if pins.memory is None and padding(kept):  # the wait for the lags could hide its edge
        pins = pins._replace(memory=0.0)
    settings = Settings(risk, start, prefer == "tight", call_without(dropped))
    trials = Trials(kept, limits, settings, pins)
    if settings.tight:
        trials.tightest(steps)
    else:
        trials.shortest(steps)
    return replace(_answer(trials, kept, limits, settings), seconds=time.perf_counter() - start)


def _steps(data: Data, every: int | None, pins: Pins) -> list[int]:
    """The steps that may be tried, the shortest first."""
    if log_of(data).known is None:
        return step_lengths(data) if every is None else [whole(every, "every")]
    frame = frame_of(data)
    for pinned, own in ((every, frame.every), (pins.past, frame.past), (pins.memory, frame.memory)):
        if pinned not in (None, own):
            raise InputError("What is known of [A B] holds for one step and history. Leave out every, past and memory.")
    return [frame.every]


def _answer(trials: Trials, log: Data, limits: Limits, settings: Settings) -> Result:
    """The certified result, or else the closest one, with the account of the others."""
    best = trials.best
    result, frame = best.result, frame_of(best.data)
    own = parts_of(result).account.remarks
    choice, calls = own[:1], own[1:]
    if result:
        shorter = [failure for failure in trials.failures if failure.every < result.every and not settings.tight]
        remarks = [("wild rows", bad_rows(log)), *choice, ("shorter steps", describe_failures(shorter)), *calls]
    else:
        remarks = [*choice, ("tried", describe_failures(trials.failures)), *calls]
        result = replace(result, reason=explained(best, limits, settings), U=limits.U - frame.u)
    X = as_state_set(limits.X - frame.y, "X", frame, limits.U - frame.u)
    account = Account(tuple((label, text) for label, text in remarks if text), _narrowest(best))
    return with_parts(result, setting=parts_of(result).setting._replace(X=X), account=account)


def _narrowest(best: Attempt) -> Array | None:
    """The physical ends of the outputs in the narrowest band found: for all plants, or else for the central one."""
    if best.too_wide is None:
        return None
    band = best.too_wide.band if best.use < np.inf else best.too_wide.central_band
    if band.use == np.inf:
        return None
    frame = frame_of(best.data)
    return np.asarray(np.array([band.lower, band.upper])[:, frame.layout.y] + frame.y)
