"""The attempts of one call of `design`, and the order in which they are made."""

from collections.abc import Iterable
from itertools import islice
from typing import cast

import numpy as np

from .._display import progress
from ..errors import InputError, NumericalError
from ..evidence import Data, Frame, frame_of, log_of
from .account import Failure
from .attempt import Attempt, Fault, Settings
from .candidates import Candidate, Pins, candidates, with_memory
from .step_design import Limits, attempt, tight_band

_SEARCHES = 18  # attempts before the steps grow faster; a count and not a time, so that every run gives the same answer
_UNVERIFIED_COST = 4  # attempts that one counts as if it got as far as building a set
_UNKNOWNS_PER_COST = 30  # regressors that make an attempt count as one more
_FAR = 2.5  # times the limits
_DOUBTED = 4  # further attempts, on data with hidden dynamics
_WITH_MEMORY = 6  # steps at which memory is tried, if no plain history is certified
_SCREENED, _FINALISTS = 5, 4  # for a tight band: histories at each step, and sets that are built
_SHORTER = 0.05  # a band counts as wider by the step to this power, so that a near tie goes to the shorter step
_NARROWER = 0.97  # of the narrowest band: what a longer step must reach to count as a gain
_LEAST_LONG_STEP = 8  # samples; bands may narrow again up to there, after steps that gained nothing


class Trials:
    """The best attempt so far, the failures, and the candidates that were put aside for their hidden dynamics.

    It keeps no other cut of the log, since each is as large as the log.
    """

    def __init__(self, log: Data, limits: Limits, settings: Settings, pins: Pins) -> None:
        self._log = log
        self._limits = limits
        self._settings = settings
        self._pins = pins
        self._fixed_cut = log_of(log).known is not None  # what is known holds for one step and history
        self._best: Attempt | None = None
        self._uses: list[tuple[float, int]] = []  # of each attempt's band, with its step
        self._doubted: list[Frame] = []
        self._effort = 0
        self.failures: list[Failure] = []

    @property
    def best(self) -> Attempt:
        """The certified attempt, or else the closest."""
        return cast("Attempt", self._best)

    @property
    def _certified(self) -> bool:
        return self._best is not None and bool(self._best.result)

    @property
    def _spent(self) -> bool:
        return self._effort >= _SEARCHES

    def shortest(self, steps: list[int]) -> None:
        """Go through the steps until one is certified; failing that, try memory, and then data with hidden dynamics."""
        self._try_steps(steps)
        if self._pins.memory is None and not self._fixed_cut:
            longest = max((failure.every for failure in self.failures), default=0)
            self._try_memory([every for every in steps if every <= longest][:_WITH_MEMORY])
        count = len(self._doubted)
        spread = np.unique(np.linspace(0, count - 1, min(count, _DOUBTED)).astype(int))
        self._try_frames(self._doubted[index] for index in spread)

    def tightest(self, steps: list[int]) -> None:
        """Estimate the band of the likeliest histories at each step, until longer steps stop paying; build the best."""
        screened: list[tuple[float, Frame]] = []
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
        self._try_frames(frame for _, frame in screened[:_FINALISTS])
        if not self._certified:
            self.shortest(steps)

    def _bands_at(self, every: int) -> list[tuple[float, Frame]]:
        """The bands of the likeliest cuts at this step, for those that have one."""
        cuts = [self._log] if self._fixed_cut else with_memory(self._log, every, self._pins)
        bands = ((tight_band(cut, self._limits, self._settings), frame_of(cut)) for cut in islice(cuts, _SCREENED))
        return [(band * every**_SHORTER, frame) for band, frame in bands if band < np.inf]

    def _try_steps(self, steps: list[int]) -> None:
        left = list(steps)
        with progress("Trying steps", len(steps), "step") as bar:
            while left and not self._certified and not self._hopeless():
                every = left.pop(0)
                try:
                    found = candidates(self._log, every, self._pins)
                    self._try_candidates(islice(found, 1) if self._spent else found)
                except InputError:
                    if every == steps[0]:  # the log cannot pay for what was asked
                        raise
                    self.failures.append(Failure(every, Fault.FEW_WINDOWS))
                if self._effort >= 2 * _SEARCHES:
                    return
                if self._spent:  # a fast log needs long steps: go on in strides
                    left = [longer for longer in left if longer >= 2 * every]
                bar.update()

    def _hopeless(self) -> bool:
        """Whether longer steps have stopped narrowing the band, and it is far too wide or the effort is spent."""
        narrowest, its_step = min(self._uses, default=(np.inf, 0))
        if narrowest == np.inf:
            return False  # no step has a band yet, so a longer one still may
        longer_steps_tried = len({every for _, every in self._uses if every > its_step})
        if self._spent:
            return longer_steps_tried >= 2
        return longer_steps_tried >= 3 and narrowest > _FAR

    def _try_memory(self, steps: list[int]) -> None:
        """Try the likeliest history with memory at each step; and while the best nearly fits, the next likeliest."""
        queues = [(cut for cut in with_memory(self._log, every, self._pins) if cut.memory) for every in steps]
        for turn in range(_SCREENED - 1):
            for cuts in queues:
                far_off = min((use for use, _ in self._uses), default=np.inf) > _FAR
                if self._certified or (turn and len(steps) > 1 and far_off):
                    return
                if cut := next(cuts, None):
                    self._try(cut)

    def _try_candidates(self, found: Iterable[Candidate]) -> None:
        for data, hidden in found:
            if hidden:
                self._doubted.append(frame_of(data))
                self.failures.append(Failure(frame_of(data).every, Fault.HIDDEN_DYNAMICS))
            else:
                self._try(data)
            if self._certified:
                return

    def _try_frames(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            if self._certified:
                return
            self._try(self._log.resampled(**frame.cut))

    def _try(self, data: Data) -> None:
        try:
            found = attempt(data, self._limits, self._settings)
        except NumericalError as error:
            found = Attempt.refused(data, Fault.NO_SET, f"The search failed: {error}", self._settings)
        if self._best is None or found.rank < self._best.rank:
            self._best = found
        every = frame_of(data).every
        self._uses.append((found.use, every))
        self._effort += _UNVERIFIED_COST if found.result.status == "unverified" else 1
        self._effort += (data.n + len(log_of(data).departures)) // _UNKNOWNS_PER_COST
        if found.fault:
            self.failures.append(Failure(every, found.fault, found.widening))
