"""A search under a time limit."""

import time
from collections.abc import Callable

from .._clock import as_time_limit, limited
from ..results import Question, Result, passed, with_remark


def in_time(question: Question, time_limit: float | None, search: Callable[[], Result]) -> Result:
    """What the search returns. If it had to give anything up, that is a certified set or else "unverified"."""
    seconds, result = as_time_limit(time_limit), None
    with limited(question.start, seconds) as clock:
        result = search()
    limit = f"time_limit, which is {seconds:g} s"
    if result is None or (clock.cut_short and not passed(result)):
        reason = f"The search was stopped by {limit}, before it had a certified set. Allow more time."
        return question.unanswered("unverified", reason)
    if clock.cut_short:
        result = with_remark(result, f"The search was cut short by {limit}. More time may give a better set.")
    return result._with(seconds=time.perf_counter() - question.start)
