"""The steps and histories that `design` may try, after the tests that need no search."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ..advice.dynamics import refit
from ..advice.orders import Order, orders
from ..errors import InputError
from ..evidence import Data, frame_of, log_of
from ..evidence.windows import departure_count, stepped
from ..uncertainty import regression_of

_FEWEST = 12  # separate steps in a log, for a step to be worth a try
_DEPARTURES = 48  # regressors that a moving input may add
_KEPT = 0.6  # of all windows: if that many hold their input, the others are not needed


class Candidate(NamedTuple):
    """The log at one step and history, and whether it shows hidden dynamics."""

    data: Data
    hidden: bool


def step_lengths(data: Data) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on, while the log holds enough steps."""
    samples = sum(int(record.trajectory[0].linked.sum()) for record in log_of(data).records)
    lengths = sorted({factor * 2**power for factor in (1, 3) for power in range(24)})
    return [every for every in lengths if every == 1 or samples >= _FEWEST * every]


def cut_log(data: Data, every: int, past: tuple[int, int]) -> Data:
    """The log at this step and history: its held windows if those are most, or else all. Raises `InputError`."""
    if every == 1:
        return data.resampled(past=past)
    frame = stepped(frame_of(data), every, past, False)
    affordable = departure_count(frame) <= _DEPARTURES
    try:
        held = data.resampled(every=every, past=past)
    except InputError:
        if not affordable:
            raise
        return data.resampled(every=every, past=past, held=False)
    samples = sum(int(record.trajectory[0].linked.sum()) for record in log_of(data).records)
    if affordable and (held.T < _KEPT * samples or regression_of(held).ties):
        with suppress(InputError):
            return data.resampled(every=every, past=past, held=False)
    return held


def candidates(data: Data, every: int, past: tuple[int, int] | None) -> Iterator[Candidate]:
    """At this step: the shortest history that suffices, and a longer one if it fits much better.

    If all show hidden dynamics, the best of them is given, marked. Raises `InputError` if the log pays for none.
    """
    if log_of(data).known is not None or past is not None:
        cut = data if log_of(data).known is not None else cut_log(data, every, past or (0, 0))
        yield Candidate(cut, _is_hidden(cut))
        return
    outputs = len(frame_of(data).outputs)
    found, given, doubted = orders(data, every, outputs + max(6, outputs + 2 * data.m)), list[Order](), None
    for order in [each for each in found if each.suffices] or [max(found, key=lambda each: each.share)]:
        if given and order.share < 1.15 * given[-1].share:
            continue
        try:
            cut = cut_log(data, every, order.past)
        except InputError:
            if given or doubted:
                break
            raise
        if _is_hidden(cut) or not order.suffices:
            doubted = cut
            continue
        given.append(order)
        yield Candidate(cut, False)
        if len(given) == 2:
            break
    if doubted and not given:
        yield Candidate(doubted, True)


def _is_hidden(data: Data) -> bool:
    found = refit(data)
    return found is not None and found.hidden
