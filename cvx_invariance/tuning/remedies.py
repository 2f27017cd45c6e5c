"""What would help a `design` that found no law. Each remedy is tried before it is named."""

from dataclasses import replace

import numpy as np

from ..advice import bad_rows, curved_gain, describe_bad_rows, direct_term, dull_inputs, without_outliers
from ..errors import InputError, NumericalError
from ..evidence import Data, rate_verdict
from ..invariant import LOCAL, BandSearch, Laws, TooWideError
from ..plants.fitting import EstimatedBound
from ..results import covering
from .attempt import Attempt, Fault, Settings
from .nearest import Nearest
from .step_design import Limits
from .trials import Trials

_HIGH_MARGIN = 1.3


def explained(log: Data, best: Attempt, limits: Limits, settings: Settings, wider: Nearest | None) -> str:
    """Why the `best` attempt failed, how wide the limits would have to be, and what else would help."""
    data, D = best.data, best.result.D
    fault = _without_bad_rows(log, best, limits, settings) or direct_term(data)
    # A fault in the log also moves the fit's steady states, so the limits may not be to blame.
    sentences: list[object] = ["No law was found." if fault and best.fault is Fault.NO_REST else best.result.reason]
    if best.too_wide:
        sentences += [dull_inputs(data), _with_all_samples(best.too_wide).describe()]
    sentences += [_about_the_rate(log, limits, settings), wider and wider.describe(), fault, curved_gain(data)]
    if best.too_wide and data._log.frame.disturbances:
        sentences.append(
            "The law must also cope with any move of the measured disturbances within their range: expect a narrower "
            "one if you can, and log whatever else acts on the plant, which now counts as noise."
        )
    if isinstance(D, EstimatedBound) and D.estimate.margin > _HIGH_MARGIN and not settings.cautious:
        sentences.append(f"A longer log would lower the noise bound's margin from {D.estimate.margin:.2g} to 1.25.")
    return " ".join(str(sentence) for sentence in [*sentences, LOCAL] if sentence)


def _with_all_samples(failure: TooWideError) -> TooWideError:
    """The failure with the samples within a step too. An attempt that is far too wide is refused without them."""
    laws = failure.laws
    if laws.limits.between is not None or failure.band.use == np.inf:
        return failure
    covered = covering(laws.dynamics, laws.X, laws.limits)
    if covered is None:
        return failure
    laws = Laws(laws.dynamics, replace(laws.limits, between=covered.rows), laws.X, laws.lam)
    return TooWideError(BandSearch(laws).narrowest(), laws)


def _about_the_rate(log: Data, limits: Limits, settings: Settings) -> str:
    """Whether there is a law without the rate; empty if none was given."""
    if settings.rate is None:
        return ""
    trials = Trials(log, limits, settings._replace(rate=None))
    trials.plain(settings.steps)
    return rate_verdict(trials.has_a_law)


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
    if trials.has_a_law:
        return f"{bad_rows(log)} That gives a law."
    if trials.found_a_band:
        return f"{evidence} Even without them, the limits would have to be {trials.best.widening:.3g} times as wide."
    return f"{evidence} Leaving them out gives no law either."
