"""Time limits. Long loops call `keep_time`, which raises once the innermost limit has passed.

The limit is held in a context variable, so that each thread has its own and no call in between must hand it on.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ._arrays import number
from ._display import Hint
from .errors import InputError


class OutOfTimeError(Exception):
    """A time limit has passed. It never reaches the user."""


@dataclass
class Clock:
    """The span that some work may take, by `time.perf_counter`. It is `cut_short` once any of it was given up."""

    start: float = 0.0
    end: float = math.inf
    cut_short: bool = False


_RUNNING = ContextVar("clock", default=Clock())  # noqa: B039, an endless one is never changed


def as_time_limit(value: object) -> float:
    """The argument `time_limit`, in seconds; inf for none."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    seconds = number(value, "time_limit")
    if seconds < 0:
        raise InputError(f"time_limit must not be negative, but it is {seconds:g}.")
    return seconds


def time_remark(seconds: float, found: bool, what: str) -> str:
    """The words for a search that a time limit cut short, after it had `found` such a thing or before."""
    limit = f"{Hint('time_limit')}, which is {seconds:g} s"
    if found:
        return f"The search was cut short by {limit}. More time may give a better {what}."
    return f"The search was stopped by {limit}, before it had a certified {what}. Allow more time."


def seconds_left() -> float:
    """The seconds until the running time limit; inf if there is none."""
    return _RUNNING.get().end - time.perf_counter()


def was_cut_short() -> bool:
    """Whether any work under the running limit was given up."""
    return _RUNNING.get().cut_short


def keep_time() -> None:
    """Raise `OutOfTimeError` if the limit has passed."""
    if seconds_left() <= 0:
        raise OutOfTimeError


@contextmanager
def limited(start: float, seconds: float) -> Iterator[Clock]:
    """Give up the block, and go on after it, once so many seconds have passed since `start`."""
    outer = _RUNNING.get()
    clock = Clock(start, min(start + seconds, outer.end))
    token = _RUNNING.set(clock)
    try:
        yield clock
    except OutOfTimeError:
        clock.cut_short = True
    finally:
        _RUNNING.reset(token)
        if clock.cut_short and outer.end < math.inf:
            outer.cut_short = True


@contextmanager
def if_time_allows(share: float = 1.0) -> Iterator[None]:
    """Give up a block of optional work once this share of the running time limit has passed."""
    clock = _RUNNING.get()
    with limited(clock.start, share * (clock.end - clock.start)):
        yield
