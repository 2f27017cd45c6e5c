"""A law for a plant that is linear only near X, from the rows of the log whose inputs hold it there."""

from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._display import counted, interval, listed
from ..advice import Topic, fits_far_better, input_ranges_near, padding, unaccepted
from ..errors import InputError, NumericalError
from ..evidence import Data, data_from
from ..results import Result, with_assumptions, with_remark
from ..sets import as_room, box
from .account import call_without
from .attempt import Attempt, Settings
from .candidates import cut_log, step_lengths
from .step_design import Limits
from .trials import Trials

_WIDENINGS = 3, 2  # of X: the neighbourhoods that are tried, the widest first
_PROBED = 4  # every so many candidate steps are looked at for a better fit


def in_a_linear_range(log: Data, limits: Limits, settings: Settings) -> Attempt | None:
    """An attempt with a law and no doubts, on the rows whose inputs keep to a range, and with U cut to it.

    Jumps beyond the logged ones do not count, since they say nothing of the range.
    Rows are picked by their inputs alone. Picking by the outputs would drop just those with a large disturbance.
    """
    if log._log.known is not None or any(record.origin is None for record in log._log.records):
        return None
    if padding(log):  # the rest would fit far better, though the plant is linear
        return None
    for widening in _WIDENINGS:
        ends = input_ranges_near(log, limits.X, widening)
        if ends is None:
            continue
        with suppress(InputError, NumericalError):
            kept, narrower = _rows_within(ends, log), as_room(limits.U & box(*ends), "U", None)
            if not any(_is_more_linear(kept, log, every) for every in step_lengths(log)[::_PROBED]):
                continue
            rows = sorted(set(kept._log.left_out()) - set(log._log.left_out()))
            own = settings._replace(without=settings.without + call_without(rows))
            trials = Trials(kept, Limits(limits.X, narrower), own)
            trials.plain(settings.steps)
            if trials.has_a_law and not unaccepted(trials.best.result.doubts, [Topic.JUMPS]):
                return trials.best._replace(result=_with_its_range(trials.best.result, log, ends, len(rows)))
    return None


def _rows_within(ends: Array, data: Data) -> Data:
    log, outside = data._log, []
    for index, record in enumerate(log.records):
        inputs = record.trajectory[0].u[: data.m].T
        outside += [
            (index, row) for row in np.flatnonzero(((inputs < ends[0]) | (inputs > ends[1])).any(axis=1)).tolist()
        ]
    return data_from(log.recut(log.frame, outside))


def _is_more_linear(kept: Data, log: Data, every: int) -> bool:
    with suppress(InputError):
        return fits_far_better(cut_log(kept, every, (0, 1)), cut_log(log, every, (0, 1)))
    return False


def _with_its_range(result: Result, log: Data, ends: Array, dropped: int) -> Result:
    ranges = listed(f"{name} from {interval(*own)}" for name, own in zip(log.input_names, ends.T, strict=True))
    text = (
        f"The plant is not linear over the whole log, so this rests on the rows with {ranges}, and leaves out "
        f"{counted(dropped, 'other')}. The law and the filter keep to those inputs."
    )
    return with_assumptions(with_remark(result, text), text)
