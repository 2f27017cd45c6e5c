"""Which searches `design` makes for each preference, and what it answers: at their end, or when time runs out."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from .._arrays import Array
from .._clock import seconds_left
from .._display import progress
from ..advice import bad_rows, estimated_bound
from ..errors import InputError
from ..plants.fitting import EstimatedBound
from ..results import Result, with_first_row
from ..searches import Prefer
from ..systems import Data, InputLimits, as_data, as_state_set
from .attempt import Attempt, Fault, Settings, describe_failures, loss_of
from .remedies import Nearest, explained, in_a_linear_range, nearer_and_nearer
from .step_design import Limits
from .trials import Trials

# "fast" takes the first law that fits, so it is not tried against a loss below these shares of X.
_PLAINLY_GOOD = {Prefer.TIGHT: 0.4, Prefer.WIDE: 0.25}
_BETTER = 0.97  # of the cautious result's loss: what "fast" must reach to be taken instead


class Strategy:
    """The searches of one call. It keeps what they have found, so that it can answer wherever they are stopped."""

    def __init__(self, log: Data, limits: Limits, settings: Settings) -> None:
        self._log, self._limits, self._settings = log, limits, settings
        self._plain = settings._replace(prefer=Prefer.FAST)
        self._fast, self._careful = Trials(log, limits, self._plain), Trials(log, limits, settings)
        self._laws: list[Result] = []  # those of "fast", and for a tight band those that it gives at longer steps
        self._wider: Nearest | None = None

    def result(self) -> Result:
        """The answer once every search has ended."""
        if self._settings.cautious:
            return self._cautious()
        return self._failure() if self._first_law is None else self._first_law

    def so_far(self) -> Result:
        """The best law that any search has found; or else the closest attempt, which then proves nothing."""
        if not self._laws and self._fast.has_a_law:
            self._laws.append(self._shortest(self._fast))
        if self._laws and not self._settings.cautious:
            return self._laws[0]
        if self._laws and _stands_in(self._plainest, self._careful, self._limits, self._settings.prefer):
            return _with_both_margins(self._plainest, self._settings)
        if self._careful.has_a_law:
            return _answer(self._careful.best, self._limits, outlying=bad_rows(self._log))
        if self._fast.has_an_attempt:
            result = self._account(self._fast.best, self._wider.describe() if self._wider else "")
        else:  # no history was chosen, so there is none to doubt
            result = self._account(Attempt.refused(self._log, Fault.NO_SET, ""), "")._with(doubts=())
        return result._with(verdict="unverified", best_lam=None)

    @cached_property
    def _first_law(self) -> Result | None:
        """The law of "fast", if there is one."""
        found = self._law_from(self._fast, self._plain)
        self._laws += [] if found is None else [found]
        return found

    def _law_from(self, trials: Trials, settings: Settings) -> Result | None:
        """The law with the shortest step, or else one for a narrower range. The `trials` keep the failures."""
        trials.shortest(settings.steps)
        if trials.has_a_law:
            return self._shortest(trials)
        narrower = in_a_linear_range(self._log, self._limits, settings)
        return narrower and _answer(narrower, self._limits)

    def _shortest(self, trials: Trials) -> Result:
        shorter = [failure for failure in trials.failures if failure.every < trials.best.result.every]
        return _answer(trials.best, self._limits, ("shorter steps", describe_failures(shorter)), bad_rows(self._log))

    def _failure(self) -> Result:
        """Why "fast" has no law, and one for wider limits."""
        with progress("Trying wider limits", unit="law") as bar:
            for wider in nearer_and_nearer(self._log, self._fast, self._limits, self._plain):
                self._wider = wider
                bar.update()
        best = self._fast.best
        return self._account(best, explained(self._log, best, self._limits, self._plain, self._wider))

    def _account(self, best: Attempt, reason: str) -> Result:
        limits, conditions = self._limits, best.result._data.conditions
        conditions = conditions._replace(limits=replace(conditions.limits, U=limits.U - best.data._definition.u))
        result = best.result._with(conditions=conditions, reason=reason)
        result = _answer(best._replace(result=result), limits, ("tried", describe_failures(self._fast.failures)))
        if self._wider is None:
            return result
        nearest = _answer(self._wider.attempt, Limits(self._wider.X, limits.U), outlying=bad_rows(self._log))
        return result._with(nearest=nearest._data)

    def _cautious(self) -> Result:
        """The best law for a bound that follows the residuals' tail; or that of "fast", if it is plainly better."""
        trials, prefer = self._careful, self._settings.prefer
        if seconds_left() < np.inf:
            _ = self._first_law  # first, so that there is a law to fall back on
        trials.best_of_all(self._settings.steps)
        if trials.loss >= _PLAINLY_GOOD[prefer] or not trials.best.is_final:
            if (plain := self._first_law) is not None:
                # Its cut has the shortest history, and so the least uncertainty far from the operating point.
                trials.try_definitions([plain._data.conditions.definition.as_logged])
                if _stands_in(plain, trials, self._limits, prefer):
                    if prefer is Prefer.TIGHT:
                        self._try_longer_steps(plain.every)
                    return _with_both_margins(self._plainest, self._settings)
            if not trials.has_a_law:
                return self._failure()
        return _answer(trials.best, self._limits, outlying=bad_rows(self._log))

    def _try_longer_steps(self, first: int) -> None:
        """Add the laws that "fast" gives at each longer step."""
        longer = [every for every in self._settings.steps if every > first]
        with progress("Trying longer steps", len(longer), "step") as bar:
            for every in longer:
                pinned = self._plain._replace(steps=[every])
                with suppress(InputError):  # the log cannot pay for that step
                    law = self._law_from(Trials(self._log, self._limits, pinned), pinned)
                    self._laws += [] if law is None else [law]
                bar.update()

    @property
    def _plainest(self) -> Result:
        """Of the laws of "fast", the one with the fewest doubts and then the narrowest band."""
        return min(self._laws, key=lambda each: (len(each.doubts), loss_of(each, Prefer.TIGHT, self._limits.X)))


def _stands_in(plain: Result, trials: Trials, limits: Limits, prefer: Prefer) -> bool:
    """Whether the law of "fast" is better than the cautious one: by its status, or else by far in its loss."""
    if not trials.has_a_law:
        return True
    if bool(plain) != bool(trials.best.result):
        return bool(plain)
    return trials.loss >= _PLAINLY_GOOD[prefer] and loss_of(plain, prefer, limits.X) < _BETTER * trials.loss


def _with_both_margins(plain: Result, settings: Settings) -> Result:
    """A result of "fast" that stands in for a cautious one, with a remark on its smaller margin."""
    needed = estimated_bound(as_data(plain._data.data), risk=settings.risk, tail=True).estimate.margin
    better = "wider" if settings.prefer is Prefer.WIDE else "narrower"
    text = f'This is the result of "fast": with the larger margins of "{settings.prefer}", none was {better}.'
    if (margin := cast("EstimatedBound", plain.D).estimate.margin) < needed:
        text += f" Its noise bound has a margin of {margin:.3g}, where the residuals' tail asks for {needed:.3g}."
    return with_first_row(plain, "prefer", text)


def _answer(found: Attempt, limits: Limits, others: tuple[str, str] = ("", ""), outlying: str = "") -> Result:
    """An attempt's result, with X, the account of the `others`, and any `outlying` rows."""
    result, definition = found.result, found.result._data.conditions.definition
    *own, calls = result._data.remarks or [("", "")]
    remarks = tuple((label, text) for label, text in [("outliers", outlying), *own, others, calls] if text)
    X = as_state_set(limits.X - definition.y, "X", definition, InputLimits(definition.layout, limits.U - definition.u))
    return result._with(conditions=result._data.conditions._replace(X=X), remarks=remarks, narrowest=_narrowest(found))


def _narrowest(best: Attempt) -> Array | None:
    """The physical ends of the outputs in the narrowest band found: for all plants, or else for the central one."""
    if best.too_wide is None:
        return None
    band = best.too_wide.band if best.use < np.inf else best.too_wide.central_band
    if band.use == np.inf:
        return None
    definition = best.data._definition
    return np.asarray(np.array([band.lower, band.upper])[:, definition.layout.y] + definition.y)
