"""What would help a `design` that found no law. Each remedy is tried before it is named."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._display import interval, listed
from ..advice.misfit import curved_gain, dull_inputs
from ..advice.noise import EstimatedBound
from ..advice.switches import direct_term
from ..advice.wild import bad_rows, describe_bad_rows, without_outliers
from ..errors import InputError, NumericalError
from ..evidence import Data, frame_of, log_of
from ..evidence.rate import rate_verdict
from ..sets import Polyhedron, box, is_box
from .attempt import Attempt, Fault, Settings
from .step_design import Limits, attempt
from .trials import Trials

_HIGH_MARGIN = 1.3
_WIDER = (1.03, 1.12, 1.3, 2, 4, 16)  # times the narrowest band: the limits that are tried, in turn
_WITHOUT_A_BAND = (1.3, 2, 4, 16)  # times X


class Nearest(NamedTuple):
    """A certified attempt for the limits X, which are so many times as wide as those that were asked for."""

    attempt: Attempt
    X: Polyhedron
    factor: float

    def describe(self) -> str:
        """Those limits."""
        frame = frame_of(self.attempt.data)
        ranges = listed(
            f"{name} from {interval(low, high)}" for name, low, high in zip(frame.outputs, *self.X.bounds, strict=True)
        )
        doubts = ", with doubts" if self.attempt.result.doubts else ""
        return f"With X {self.factor:.3g} times as wide, {ranges}, there is a law{doubts}: r.nearest."


def nearest(log: Data, best: Attempt, limits: Limits, settings: Settings) -> Nearest | None:
    """The narrowest wider X, about the same middle, for which the `best` attempt's cut of the log is certified."""
    if best.use < np.inf:
        factors = [max(best.use, 1.0) * factor for factor in _WIDER]
    elif best.fault in (Fault.NO_REST, Fault.NO_SET):
        factors = list(_WITHOUT_A_BAND)
    else:
        return None  # the plants differ too much, at any scale
    X, frame = limits.X, frame_of(best.data)
    lower, upper = X.bounds
    middle = np.where(np.isfinite(upper - lower), np.nan_to_num(lower) / 2 + np.nan_to_num(upper) / 2, frame.y)
    if not (X.A @ middle < X.b).all():
        return None
    cut = log if log_of(log).known is not None else log.resampled(**frame.cut)
    for factor in (float(f"{each:.3g}") for each in factors):
        wider = Polyhedron(X.A, X.b + (factor - 1) * (X.b - X.A @ middle))
        wider = box(*wider.bounds) if is_box(wider) else wider
        with suppress(InputError, NumericalError):
            if (found := attempt(cut, Limits(wider, limits.U), settings)).result:
                return Nearest(found, wider, factor)
    return None


def explained(log: Data, best: Attempt, limits: Limits, settings: Settings, wider: Nearest | None) -> str:
    """Why the `best` attempt failed, how wide the limits would have to be, and what else would help."""
    data, D = best.data, best.result.D
    fault = _without_bad_rows(log, best, limits, settings) or direct_term(data)
    # A fault in the log also moves the fit's steady states, so the limits may not be to blame.
    sentences: list[object] = ["No law was found." if fault and best.fault is Fault.NO_REST else best.result.reason]
    if best.too_wide:
        sentences += [dull_inputs(data), best.too_wide.describe()]
    sentences += [_about_the_rate(log, limits, settings), wider and wider.describe(), fault, curved_gain(data)]
    if best.too_wide and log_of(data).frame.disturbances:
        sentences.append(
            "The law must also cope with any move of the measured disturbances within their range: expect a narrower "
            "one if you can, and log whatever else acts on the plant, which now counts as noise."
        )
    if isinstance(D, EstimatedBound) and D.estimate.margin > _HIGH_MARGIN and not settings.cautious:
        sentences.append(f"A longer log would lower the noise bound's margin from {D.estimate.margin:.2g} to 1.25.")
    return " ".join(str(sentence) for sentence in sentences if sentence)


def _about_the_rate(log: Data, limits: Limits, settings: Settings) -> str:
    """Whether there is a law without the rate; empty if none was given."""
    if settings.rate is None:
        return ""
    trials = Trials(log, limits, settings._replace(rate=None))
    trials.plain(settings.steps)
    return rate_verdict(trials.certified)


def _without_bad_rows(log: Data, best: Attempt, limits: Limits, settings: Settings) -> str:
    """The wild rows or the padding, and what leaving them out gives; empty if there are none."""
    evidence, count = describe_bad_rows(log)
    if not count:
        return ""
    try:
        trials = Trials(without_outliers(log, count), limits, settings)
        trials.plain(settings.steps)
    except (InputError, NumericalError):
        return evidence
    if trials.certified:
        return f"{bad_rows(log)} That gives a law."
    if trials.found_a_band:
        return f"{evidence} Even without them, the limits would have to be {trials.best.widening:.3g} times as wide."
    return f"{evidence} Leaving them out gives no law either."
