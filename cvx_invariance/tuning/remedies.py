"""What would help a `design` that found no law."""

from contextlib import suppress
from itertools import islice

import numpy as np

from .._display import interval
from ..advice.misfit import Range, dull_inputs, linear_ranges
from ..advice.noise import EstimatedBound
from ..advice.switches import direct_term
from ..advice.wild import bad_rows
from ..errors import InputError, NumericalError
from ..evidence import Data, data_from, log_of
from ..sets import box, is_empty
from .attempt import Attempt, Fault, Settings
from .candidates import Pins, candidates
from .step_design import Limits, attempt

_RANGES = 4  # in which the plant looks linear, that are tried
_HIGH_MARGIN = 1.3


def explained(best: Attempt, limits: Limits, settings: Settings) -> str:
    """Why the `best` attempt failed, and what would help. A fault in the log comes alone: it distorts all figures."""
    data, D = best.data, best.result.D
    if cause := bad_rows(data) or direct_term(data):
        # Such a fault also moves the fit's steady states, so the limits may not be to blame.
        lead = "No law was found." if best.fault is Fault.NO_REST else best.result.reason
        return f"{lead} {cause}"
    sentences = [best.result.reason]
    if best.too_wide:
        sentences += [dull_inputs(data), best.too_wide.describe()]
    sentences.append(_linear_range(data, limits, settings))
    if best.too_wide and log_of(data).frame.disturbances:
        sentences.append(
            "The law must also cope with any move of the measured disturbances within their range: expect a narrower "
            "one if you can, and log whatever else acts on the plant, which now counts as noise."
        )
    if settings.tight:
        sentences.append('prefer="fast" asks for a smaller margin.')
    elif isinstance(D, EstimatedBound) and D.estimate.margin > _HIGH_MARGIN:
        sentences.append(f"A longer log would lower the noise bound's margin from {D.estimate.margin:.2g} to 1.25.")
    return " ".join(filter(None, sentences))


def _linear_range(data: Data, limits: Limits, settings: Settings) -> str:
    """Advice to keep to a range where the plant looks linear, if those rows of the log alone do get a certificate."""
    for narrower in linear_ranges(data)[:_RANGES]:
        with suppress(InputError, NumericalError):
            if _certifies_within(narrower, data, limits, settings):
                name = log_of(data).frame.names[narrower.signal]
                return (
                    f"The plant looks more linear with {name} from {interval(narrower.low, narrower.high)}, and those "
                    "rows alone get a certificate. Log and limit that range only."
                )
    return ""


def _certifies_within(narrower: Range, data: Data, limits: Limits, settings: Settings) -> bool:
    log, outputs = log_of(data), limits.X.dim
    signal, low, high = narrower
    ends = np.full((2, outputs + data.m), [[-np.inf], [np.inf]])
    ends[:, signal] = low, high
    limits = Limits(limits.X & box(*ends[:, :outputs]), limits.U & box(*ends[:, outputs:]))
    if any(map(is_empty, limits)):
        return False
    outside = []
    for index, record in enumerate(log.records):
        run = record.trajectory[0]
        values = run.y[signal] if signal < outputs else run.u[signal - outputs]
        outside += [(index, sample) for sample in np.flatnonzero((values < low) | (values > high)).tolist()]
    kept, *_ = islice(candidates(data_from(log.recut(log.frame, outside)), log.frame.every, Pins()), 1)
    return not kept.hidden and bool(attempt(kept.data, limits, settings).result)
