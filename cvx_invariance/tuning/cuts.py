"""The cuts of a log that `design` may try: its steps, histories and memories."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._arrays import TINY, once_for_each
from .._clock import keep_time
from .._display import Hint
from ..advice.history import Order, is_hidden, orders
from ..advice.least_squares import LeastSquares, regressors, spread_evenly
from ..errors import InputError
from ..plants.fitting import regression_of
from ..systems import Data, Log, NoWindowError, StateDefinition, departure_count, stepped
from .attempt import Pins

Finding = TypeVar("Finding")

_FEWEST = 12  # separate steps in a log, for a step to be worth a try
_DEPARTURES = 48  # regressors that a moving input may add
_VALUES = 10_000_000  # in those regressors, over all windows
_KEPT = 0.6  # of all windows: if that many hold their input, the others are not needed
_RESTLESS = 0.25  # of the samples: inputs that change at more are never held for a long step
_MUCH_BETTER = 1.15  # times the share of a history that suffices, for a longer one to be tried too
_FITTED = 5000  # windows
_PASTS = (0, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, 2)
_MEMORIES = 0.0, 0.3, 0.5, 0.65, 0.8, 0.9
_LONGEST = 9  # entries of a state that is searched with memory
_EACH = 0.06  # of the log of the residual, that one more entry must earn


class Candidate(NamedTuple):
    """The log at one step and history, and whether it shows hidden dynamics."""

    data: Data
    hidden: bool


@once_for_each
def _findings(log: Log) -> dict[Hashable, Any]:
    return {}


def _once(data: Data, question: Hashable, answer: Callable[[], Finding]) -> Finding:
    """The answer to a question about the log. A search for wider limits asks the same again at each width."""
    findings = _findings(data._log)
    if question not in findings:
        findings[question] = answer()
    return cast("Finding", findings[question])


def _hides_dynamics(data: Data, cut: Data) -> bool:
    return _once(data, cut._definition, partial(is_hidden, cut))


def step_lengths(data: Data) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on, while the log holds enough steps."""
    samples = data._log.samples()
    lengths = sorted({factor * 2**power for factor in (1, 3) for power in range(24)})
    return [every for every in lengths if every == 1 or samples >= _FEWEST * every]


def cut_log(data: Data, every: int, past: tuple[int, int], memory: float = 0.0) -> Data:
    """The log at this step and history: its held windows if those are most, or else all. Raises `InputError`."""
    keep_time()
    resampled = partial(data.resampled, every=every, past=past, memory=memory)
    if every == 1:
        return resampled()
    samples = data._log.samples()
    departures = departure_count(stepped(data._definition, every, past, False, memory))
    affordable = departures <= min(_DEPARTURES, _VALUES // samples)
    terms = None if affordable else _affordable_terms(data, every, past)
    try:
        held = resampled()
    except NoWindowError as error:
        if affordable or terms:
            return resampled(held=False, terms=terms)
        history = f", with {Hint('past', past)}" if any(past) else ""
        raise NoWindowError(
            f"The log has too few stretches in which the input is held for {Hint('every', every)} samples{history}. "
            "Lower every, or log an experiment that holds it longer."
        ) from error
    if (affordable or terms) and (held.T < _KEPT * samples or regression_of(held).collinear):
        with suppress(InputError):
            return resampled(held=False, terms=terms)
    return held


def _affordable_terms(data: Data, every: int, past: tuple[int, int]) -> int | None:
    """How many Legendre terms may stand in for inputs that move at most samples, as under a running controller."""
    log = data._log
    run = log.records[0].trajectory[0]
    inputs = run.u[: data.m, np.flatnonzero(run.linked)]
    if (np.diff(inputs) != 0).any(axis=0).sum() < _RESTLESS * inputs.shape[1]:
        return None
    most = min(_DEPARTURES, _VALUES // log.samples())
    counts = {terms: departure_count(stepped(log.definition, every, past, False, 0.0, terms)) for terms in (3, 2)}
    return next((terms for terms, count in counts.items() if count <= most), None)


def candidates(data: Data, every: int, pins: Pins) -> Iterable[Candidate]:
    """The cuts to try at this step, in order. Raises `InputError` if the log pays for none."""
    memory, samples = pins.memory or 0.0, data._log.samples()
    if data._log.known is not None:
        return [Candidate(data, is_hidden(data))]
    if pins.past is not None:
        cut = cut_log(data, every, pins.past, memory)
        return [Candidate(cut, _hides_dynamics(data, cut))]
    if every >= samples > 1:
        raise NoWindowError(f"{Hint('every', every)} is no shorter than the log, which has {samples + 1:,} rows.")
    if not memory:
        return _plain_histories(data, every)
    best = [Candidate(cut, False) for cut in islice(with_memory(data, every, pins), 2)]
    return best or [Candidate(_longest_affordable(data, every, [(0, 1)], memory), True)]


def _plain_histories(data: Data, every: int) -> Iterator[Candidate]:
    """The shortest history that suffices, and a longer one if it fits much better; or else one with hidden dynamics."""
    outputs, inputs = len(data._definition.outputs), data.m + len(data._definition.w)
    found = _once(data, every, partial(orders, data, every, longest=outputs + max(6, outputs + 2 * inputs)))
    enough = [order for order in found if order.suffices] or [max(found, key=lambda order: order.share)]
    given: list[Order] = []
    doubted = None
    for order in enough:
        if given and order.share < _MUCH_BETTER * given[-1].share:
            continue
        try:
            cut = cut_log(data, every, order.past)
        except InputError:
            if not (given or doubted):
                doubted = _longest_affordable(data, every, [each.past for each in found if each.size < order.size])
            break
        if _hides_dynamics(data, cut) or not order.suffices:
            doubted = cut
            continue
        given.append(order)
        yield Candidate(cut, False)
        if len(given) == 2:
            break
    if doubted and not given:
        yield Candidate(doubted, True)


def _longest_affordable(data: Data, every: int, pasts: list[tuple[int, int]], memory: float = 0.0) -> Data:
    """The log with the last of these histories that it pays for, or with none. Only the last can raise."""
    for past in reversed(pasts):
        with suppress(InputError):
            return cut_log(data, every, past, memory)
    return cut_log(data, every, (0, 0), memory)


def with_memory(data: Data, every: int, pins: Pins) -> Iterator[Data]:
    """The log at this step with each history and memory, those with the least residual for their size first.

    One is left out if the log cannot pay for it, or if it shows hidden dynamics.
    """
    for definition in _once(data, (every, pins), partial(_ranked, data, every, pins)):
        if not _hides_dynamics(data, cut := data.resampled(**definition.cut)):
            yield cut


def _ranked(data: Data, every: int, pins: Pins) -> list[StateDefinition]:
    pasts = [pins.past] if pins.past else _PASTS
    memories = _MEMORIES if pins.memory is None else [pins.memory]
    scored = []
    for past, memory in product(pasts, memories):
        if memory and not any(past) and pins.memory is None:
            continue  # without a history, memory changes nothing
        if stepped(data._definition, every, past, True).layout.n > _LONGEST:
            continue
        with suppress(InputError):
            log = cut_log(data, every, past, memory)._log
            scored.append((_score(log), log.definition))
    return [definition for score, definition in sorted(scored, key=lambda pair: pair[0]) if score < np.inf]


def _score(log: Log) -> float:
    """The log of a cut's residual, plus what its size costs; inf if it is too large for its windows."""
    count = log.U0.shape[1]
    windows = np.arange(count)[spread_evenly(count, _FITTED)]
    theta = regressors(log, windows)
    spare = count / log.definition.every - len(theta)
    if spare < 2 * len(theta) or 3 * count < log.samples():
        return np.inf
    residual = np.log(LeastSquares(theta, log.Y1[:, windows]).spread + TINY).mean()
    # Each regressor widens the set of plants, and the margin of the noise bound.
    return float(residual + _EACH * len(log.X0) + 3 * len(theta) / spare)
