"""Limits on how far each input may change from one step to the next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from .._display import counted, numbers
from ..errors import InputError

NO_MEMORY = "rate needs the last input exactly, and memory holds only a lag of it. Leave out one of them."


class Rate(NamedTuple):
    """The largest change of each input. If `appended`, z holds the last input for its sake alone."""

    limits: tuple[float, ...]
    appended: bool


def as_rate(rate: ArrayLike | None, inputs: int) -> tuple[float, ...] | None:
    """The argument `rate`, with a value for each input."""
    if rate is None:
        return None
    limits = real(rate, "rate").ravel()
    if len(limits) not in (1, inputs):
        raise InputError(f"rate has {counted(len(limits), 'value')}, but the plant has {counted(inputs, 'input')}.")
    if not (limits > 0).all():
        raise InputError(f"rate must be positive, not {numbers(limits)}.")
    return tuple(np.broadcast_to(limits, inputs).tolist())


def rate_verdict(law_without_it: bool) -> str:
    """What a search without the rate shows about one that failed with it."""
    if law_without_it:
        return "The rate is the cause: without it there is a law. Allow a larger one."
    return "No law was found without the rate either."
