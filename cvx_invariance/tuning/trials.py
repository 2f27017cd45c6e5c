"""The order of the attempts of `design`, and the best of them."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import cast

import numpy as np

from .._display import progress
from ..advice.doubt import Topic, topic_of
from ..advice.misfit import untested_dynamics
from ..errors import InputError, NumericalError
from ..searches import ROOM, Prefer
from ..systems import Data, StateDefinition
from .attempt import Attempt, Failure, Fault, Settings, loss_of
from .cuts import Candidate, candidates, with_memory
from .step_design import Limits, attempt, tight_band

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
    def has_an_attempt(self) -> bool:
        """Whether there is a `best` yet."""
        return self._best is not None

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
