"""For a `design` without a law: the narrowest wider limits on the outputs that have one."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._display import interval, listed
from .._hints import Hint
from ..errors import InputError, NumericalError
from ..evidence import Data, Frame
from ..sets import Polyhedron, box, is_box
from .attempt import Attempt, Fault, Settings
from .step_design import Limits
from .trials import Trials, is_small

_WIDER = (1.03, 1.12, 1.3, 2, 4, 16)  # times the narrowest band: the limits that are tried, in turn
_WITHOUT_A_BAND = (1.3, 2, 4, 16)  # times X
_NARROWER = 1.2  # the search ends at limits that have a law, and have none if they are so many times narrower


class Nearest(NamedTuple):
    """An attempt with a law for the limits X, which are so many times as wide as those that were asked for."""

    attempt: Attempt
    X: Polyhedron
    factor: float

    def describe(self) -> str:
        """Those limits."""
        frame = self.attempt.data._frame
        ranges = listed(
            f"{name} from {interval(low, high)}" for name, low, high in zip(frame.outputs, *self.X.bounds, strict=True)
        )
        doubts = ", though a doubtful one" if self.attempt.result.doubts else ""
        return f"With X {self.factor:.3g} times as wide, {ranges}, there is a law{doubts}: {Hint('r.nearest')}."


def nearest(log: Data, failed: Trials, limits: Limits, settings: Settings) -> Nearest | None:
    """The narrowest wider X, about the same middle, for which some cut of the log has a law.

    The cut that came closest gives a first width. But where U holds that cut back, another gains more from a wider X.
    So the width is then lowered for as long as any cut has a law.
    """
    best = failed.best_small
    if best is None:
        return None
    frame, factors = best.data._frame, _first_factors(best)
    middle = _middle(limits.X, frame)
    if not factors or not (limits.X.A @ middle < limits.X.b).all():
        return None
    search = _Widths(log, limits, middle, settings, failed.bands)
    found = next(filter(None, (search.law_at(factor, frame) for factor in factors)), None)
    if found is None and best.use < np.inf:
        found = search.law_at(factors[-1], frame, gain=np.inf)
    while found is not None and found.factor > _NARROWER:
        frame = found.attempt.data._frame
        # A band takes less of wider limits in proportion; or less still, if the operating point gains room too.
        room = max(failed.bands.get(frame, 0.0) / found.factor, 1.0)
        factor = found.factor / _NARROWER
        narrower = search.law_at(factor, frame, gain=factor * room)
        if narrower is None:
            break
        found = narrower
    return found


def _first_factors(best: Attempt) -> list[float]:
    """The widths to try for its cut; none if the plants differ too much at any scale."""
    if best.use < np.inf:
        return [max(best.use, 1.0) * factor for factor in _WIDER]
    return list(_WITHOUT_A_BAND) if best.fault in (Fault.NO_REST, Fault.NO_SET) else []


def _middle(X: Polyhedron, frame: Frame) -> Array:
    """That of X; along an open axis, the operating point."""
    lower, upper = X.bounds
    return np.where(np.isfinite(upper - lower), np.nan_to_num(lower) / 2 + np.nan_to_num(upper) / 2, frame.y)


class _Widths(NamedTuple):
    """Designs for X, stretched about `middle`. `bands` are those of the cuts that failed for X itself."""

    log: Data
    limits: Limits
    middle: Array
    settings: Settings
    bands: dict[Frame, float]

    def law_at(self, factor: float, first: Frame, gain: float | None = None) -> Nearest | None:
        """A law for X so many times as wide, from the cut `first`.

        With a `gain`, any other cut may give it, unless its band would not fit even if it took that many times less.
        """
        factor, X = float(f"{factor:.3g}"), self.limits.X
        wider = Polyhedron(X.A, X.b + (factor - 1) * (X.b - X.A @ self.middle))
        wider = box(*wider.bounds) if is_box(wider) else wider

        def foreseen(cut: Data) -> float:
            if gain is None or cut._frame == first:
                return 0.0
            band = self.bands.get(cut._frame, 0.0)
            return band / gain if band < np.inf and is_small(cut) else np.inf

        trials = Trials(self.log, Limits(wider, self.limits.U), self.settings, foreseen)
        with suppress(InputError, NumericalError):
            trials.try_frames([first])
            if gain is not None and not trials.has_a_law:
                trials.shortest(self.settings.steps)
        return Nearest(trials.best, wider, factor) if trials.has_a_law else None
