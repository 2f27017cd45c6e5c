"""Whether the tests for hidden dynamics could have failed at all."""

from collections.abc import Iterator
from contextlib import suppress

from ..errors import InputError
from ..evidence import Data, Log, Record, Run, data_from
from ..plants.fitting import regression_of
from .doubt import Doubt
from .service import DEPTH, untested
from .switches import unseen_switches

_LONGER = 4  # how many times as long each part is as the one before


def untested_dynamics(data: Data) -> Doubt | None:
    """The doubt about inputs that moved too little to show any.

    If one plant fits all the data exactly, a part that clears the test clears it for the whole. That is quicker, and
    the late samples of a diverging run would drown the early ones.
    """
    if data._log.is_scattered:  # each sample is an experiment of its own, from a state that was set
        return None
    if regression_of(data).exact and any(_in_all_of(part) is None for part in _first_parts(data)):
        return None
    return _in_all_of(data)


def _in_all_of(data: Data) -> Doubt | None:
    return unseen_switches(data) or untested(data)


def _first_parts(data: Data) -> Iterator[Data]:
    """Ever longer starts of each run that are long enough for the whole test, and as informative as all the data."""
    log, regression = data._log, regression_of(data)
    frame = log.frame
    shortest = 3 * (len(regression.theta) + 1 + DEPTH * len(frame.u + frame.w)) + DEPTH
    for record in log.records:
        run, starts = record.trajectory
        count = shortest
        while count < len(starts):
            end = starts[count] + frame.every
            first = Run(run.y[:, : end + 1], run.u[:, : end + 1], run.linked[:end])
            with suppress(InputError):
                part = data_from(Log.of([Record.of_run(first, frame, record.declared)], frame, log.affine))
                if regression_of(part).exact and len(regression_of(part).ties) <= len(regression.ties):
                    yield part
            count *= _LONGER
