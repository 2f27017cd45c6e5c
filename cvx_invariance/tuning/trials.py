"""The steps and histories that `design` may try, and the order of its attempts."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import NamedTuple, cast

import numpy as np

from .._arrays import TINY
from .._display import Hint, progress
from ..advice.doubt import Topic, topic_of
from ..advice.history import Order, is_hidden, orders
from ..advice.least_squares import LeastSquares, regressors, spread_evenly
from ..advice.misfit import untested_dynamics
from ..errors import InputError, NumericalError
from ..plants.fitting import regression_of
from ..searches import ROOM, Prefer
from ..systems import Data, Log, NoWindowError, StateDefinition, departure_count, stepped
from .attempt import Attempt, Failure, Fault, Pins, Settings, loss_of
from .step_design import Limits, attempt, tight_band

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
_SMALL = 30  # regressors; with more, a set that only just fits can take minutes to build
_FEW_ENTRIES, _EACH_FURTHER = 4, 1.05  # of z; and how much narrower its band must be for each further one
_FAR = 2.5  # times the limits
_SCREENED, _FINALISTS = 5, 4  # for a tight band: histories at each step, and sets that are built
_CLOSE = 1.15  # times the narrowest estimate: bands that are proven before one is picked
_SHORTER = 0.05  # a band counts as wider by the step to this power, so that a near tie goes to the shorter step
_DOUBLING = 0.004  # of X: what doubling the step must take off the band, for wide set points
_WIDE_ENOUGH = 0.2  # of X: with no more of it out of reach, no further finalist is built
_NARROWER = 0.97  # of the narrowest band: what a longer step must reach to count as a gain
_LEAST_LONG_STEP = 8  # samples; bands may narrow again up to there, after steps that gained nothing


class Candidate(NamedTuple):
    """The log at one step and history, and whether it shows hidden dynamics."""

    data: Data
    hidden: bool


def step_lengths(data: Data) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on, while the log holds enough steps."""
    samples = data._log.samples()
    lengths = sorted({factor * 2**power for factor in (1, 3) for power in range(24)})
    return [every for every in lengths if every == 1 or samples >= _FEWEST * every]


def cut_log(data: Data, every: int, past: tuple[int, int], memory: float = 0.0) -> Data:
    """The log at this step and history: its held windows if those are most, or else all. Raises `InputError`."""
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
        return [Candidate(cut, is_hidden(cut))]
    if every >= samples > 1:
        raise NoWindowError(f"{Hint('every', every)} is no shorter than the log, which has {samples + 1:,} rows.")
    if not memory:
        return _plain_histories(data, every)
    best = [Candidate(cut, False) for cut in islice(with_memory(data, every, pins), 2)]
    return best or [Candidate(_longest_affordable(data, every, [(0, 1)], memory), True)]


def _plain_histories(data: Data, every: int) -> Iterator[Candidate]:
    """The shortest history that suffices, and a longer one if it fits much better; or else one with hidden dynamics."""
    outputs, inputs = len(data._definition.outputs), data.m + len(data._definition.w)
    found = orders(data, every, longest=outputs + max(6, outputs + 2 * inputs))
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
        if is_hidden(cut) or not order.suffices:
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
    for score, definition in sorted(scored, key=lambda pair: pair[0]):
        if score < np.inf and not is_hidden(cut := data.resampled(**definition.cut)):
            yield cut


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


class Trials:
    """The best attempt so far, the failures, and the candidates that were put aside for their hidden dynamics.

    It keeps no other cut of the log, since each is as large as the log, but `best_small`: the best of those with few
    regressors. `bands` has the share of the limits that each cut's narrowest band takes, where that is too much. A cut
    is skipped if `foreseen` says so of it beforehand.
    """

    def __init__(
        self, log: Data, limits: Limits, settings: Settings, foreseen: Callable[[Data], float] = lambda cut: 0.0
    ) -> None:
        self._log = log
        self._limits = limits
        self._settings = settings
        self._foreseen = foreseen
        self._pins = settings.pins
        self._fixed_cut = log._log.known is not None  # what is known holds for one step and history
        self._best: Attempt | None = None
        self._uses: dict[int, float] = {}  # of the narrowest band at each step
        self._doubted: list[StateDefinition] = []
        self.failures: list[Failure] = []
        self.bands: dict[StateDefinition, float] = {}
        self.best_small: Attempt | None = None

    @property
    def best(self) -> Attempt:
        """The attempt with the best law, or else the closest."""
        return cast("Attempt", self._best)

    @property
    def has_a_law(self) -> bool:
        """Whether an attempt has one, certified or doubtful."""
        return self._best is not None and self._best.has_a_law

    @property
    def _is_done(self) -> bool:
        return self._best is not None and self._best.is_final

    @property
    def _is_untested(self) -> bool:
        """Whether the best law comes from a log that cannot reveal hidden dynamics. Memory does not change that."""
        return self.has_a_law and Topic.UNTESTED in map(topic_of, self.best.result.doubts)

    @property
    def loss(self) -> float:
        """The loss of the best attempt, if it has a law; or else inf."""
        return self.best.loss if self.has_a_law else np.inf

    @property
    def found_a_band(self) -> bool:
        """Whether wider limits would do for some attempt."""
        return self._best is not None and self._best.widening < np.inf

    def shortest(self, steps: list[int]) -> None:
        """Go through the steps until one is certified; failing that, with memory, and then with hidden dynamics.

        What is tried at a step depends on no other, so a step that is certified when it is pinned is found. But a law
        with a doubt that no step can cure ends the search too.
        """
        self.plain(steps)
        if self._pins.memory is None and not self._fixed_cut and not self._is_untested:
            with progress("Trying memory", len(steps), "step") as bar:
                for every in steps:
                    self._try_memory(every)
                    bar.update()
        if not self.has_a_law:
            self.try_definitions(self._doubted, until_a_law=True)

    def best_of_all(self, steps: list[int]) -> None:
        """Estimate the band of the likeliest histories at each step, until longer steps stop paying; build the best.

        The band also tells how far from the limits the set points must keep.
        """
        screened: list[tuple[float, StateDefinition]] = []
        narrowest, idle = np.inf, 0
        with progress("Trying steps", len(steps), "step") as bar:
            for every in steps:
                screened += self._bands_at(every)
                before = narrowest
                narrowest = min((band for band, _ in screened), default=np.inf)
                gained = before == np.inf or narrowest < _NARROWER * before
                idle = 0 if gained else idle + 1
                bar.update()
                if idle >= 2 and every >= _LEAST_LONG_STEP:
                    break
        screened.sort(key=lambda pair: pair[0])
        finalists = [definition for _, definition in screened[:_FINALISTS]]
        close = [definition for band, definition in screened[:_FINALISTS] if band < _CLOSE * narrowest]
        if len(close) > 1:
            close.sort(key=lambda definition: self._band(self._log.resampled(**definition.cut), True))
            finalists[: len(close)] = close
        self.try_definitions(finalists)

    def _band(self, cut: Data, proven: bool) -> float:
        """The share of X that a cut's band takes, and a little more for a longer step."""
        band, every = tight_band(cut, self._limits, self._settings, proven), cut._definition.every
        if self._settings.prefer is Prefer.WIDE:
            return float(band + _DOUBLING * np.log2(every))
        return float(band * every**_SHORTER)

    def _bands_at(self, every: int) -> list[tuple[float, StateDefinition]]:
        """The bands of the likeliest cuts at this step, for those that have one."""
        cuts = [self._log] if self._fixed_cut else with_memory(self._log, every, self._pins)
        bands = ((self._band(cut, False), cut._definition) for cut in islice(cuts, _SCREENED))
        return [(band, definition) for band, definition in bands if band < np.inf]

    def plain(self, steps: list[int]) -> None:
        """Go through the steps with the histories that suffice, until one is certified."""
        with progress("Trying steps", len(steps), "step") as bar:
            for every in steps:
                if self._is_done:
                    return
                try:
                    self._try_candidates(candidates(self._log, every, self._pins))
                except InputError:
                    if every == steps[0]:  # the log cannot pay for what was asked
                        raise
                    self.failures.append(Failure(every, Fault.FEW_WINDOWS))
                bar.update()

    def _try_memory(self, every: int) -> None:
        """Try the likeliest history with memory; and while this step nearly fits, the next likeliest."""
        if self._is_done:
            return
        for cut in islice((cut for cut in with_memory(self._log, every, self._pins) if cut.memory), _SCREENED - 1):
            self._try(cut)
            if self._is_done or self._uses[every] > _FAR:
                return

    def _try_candidates(self, found: Iterable[Candidate]) -> None:
        for data, hidden in found:
            if hidden:
                self._doubted.append(data._definition)
                self.failures.append(Failure(data._definition.every, Fault.HIDDEN_DYNAMICS))
            else:
                self._try(data)
            if self._is_done:
                return

    def try_definitions(self, definitions: Iterable[StateDefinition], until_a_law: bool = False) -> None:
        """Try the log with each of these states, until one is certified, and for wide set points is wide enough."""
        for definition in definitions:
            if until_a_law and self.has_a_law:
                return
            if self._is_done and (self._settings.prefer is not Prefer.WIDE or self.best.loss <= _WIDE_ENOUGH):
                return
            self._try(self._log if self._fixed_cut else self._log.resampled(**definition.cut))

    def _try(self, data: Data) -> None:
        every, use = data._definition.every, self._foreseen(data)
        if use <= ROOM and not self._is_futile(data):
            use = self._attempted(data).use
        self._uses[every] = min(use, self._uses.get(every, np.inf))

    def _is_futile(self, data: Data) -> bool:
        """Whether there is a law already, and this cut could give only a doubtful one."""
        return self.has_a_law and untested_dynamics(data) is not None

    def _attempted(self, data: Data) -> Attempt:
        try:
            found = attempt(data, self._limits, self._settings)
        except NumericalError as error:
            found = Attempt.refused(data, Fault.NO_SET, f"The search failed: {error}")
        if found.has_a_law and self._settings.cautious:
            found = found._replace(loss=loss_of(found.result, self._settings.prefer, self._limits.X))
        if self._best is None or found.rank < self._best.rank:
            self._best = found
        if is_small(data) and (self.best_small is None or _cost_of_a_set(found) < _cost_of_a_set(self.best_small)):
            self.best_small = found
        if found.too_wide:
            self.bands[data._definition] = found.use
        if found.fault:
            self.failures.append(Failure(data._definition.every, found.fault, found.widening))
        return found


def is_small(cut: Data) -> bool:
    """Whether a cut has so few regressors that even a set which only just fits is soon built."""
    return cut.n + cut.m + len(cut._log.departures) <= _SMALL


def _cost_of_a_set(found: Attempt) -> tuple[float, tuple[float, ...]]:
    """Orders attempts by their band. A long history must gain more, since its set has far more vertices."""
    return found.use * _EACH_FURTHER ** max(found.data.n - _FEW_ENTRIES, 0), found.rank
