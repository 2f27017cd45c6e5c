"""The range and the pace of measured disturbances: as the user states them, or as they were logged."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, real
from .._display import counted
from .._hints import Hint
from ..errors import InputError
from ..sets import SetLike, as_polyhedron, box, is_bounded, is_empty, is_set_like
from .frame import Expected, Frame
from .holds import over_windows
from .record import Record


def as_expected(W: SetLike | None, pace: ArrayLike | None, frame: Frame) -> Expected:
    """The arguments of `Data.expecting`."""
    count = len(frame.disturbances)
    if not count:
        raise InputError(f"These data have no measured disturbances. Name them with {Hint('disturbances= or w=')}.")

    def each(value: object, name: str) -> Array:
        sizes = real(value, name)
        if sizes.shape not in ((), (count,)) or (sizes < 0).any():
            have = counted(count, "measured disturbance")
            raise InputError(f"{name} must be one size or {count}, and not negative: the data have {have}.")
        return np.broadcast_to(sizes, count)

    stated = Expected() if pace is None else Expected(pace=tuple(each(pace, "pace").tolist()), every=frame.every)
    if W is None:
        return stated
    if not is_set_like(W):
        W = box(each(W, "W, unless it is a set such as ci.box(low, high),"))
    given = as_polyhedron(W, "W", count)
    if is_empty(given) or not is_bounded(given):
        raise InputError("W must be bounded and not empty.")
    return stated._replace(lower=tuple(given.bounds[0].tolist()), upper=tuple(given.bounds[1].tolist()))


def as_logged(frame: Frame, records: Sequence[Record]) -> Expected:
    """The logged range, and the largest logged change within a step."""
    ends, pace, every = [], np.zeros(len(frame.w)), frame.every
    for run, _ in (record.trajectory for record in records):
        w = np.where(run.linked, run.u[len(frame.inputs) :, : len(run.linked)], np.nan)
        ends += [np.nanmin(w, axis=1), np.nanmax(w, axis=1)]
        if w.shape[1] > every:
            low, high = (over_windows(combine, w, every + 1) for combine in (np.minimum, np.maximum))
            pace = np.fmax(pace, np.fmax.reduce(np.maximum(high - w[:, :-every], w[:, :-every] - low), axis=1))
    lower, upper = np.min(ends, axis=0).tolist(), np.max(ends, axis=0).tolist()
    return Expected(tuple(lower), tuple(upper), tuple(pace.tolist()), every)


def expected_in(frame: Frame, records: Sequence[Record]) -> Expected:
    """What was stated, for the frame's step; and the rest as logged. A longer step adds up the stated pace."""
    stated, logged = frame.stated, as_logged(frame, records)
    lower, upper = (stated if stated.lower else logged)[:2]
    pace = np.multiply(stated.pace, -(-frame.every // stated.every)) if stated.pace else logged.pace
    return Expected(lower, upper, tuple(np.minimum(pace, np.subtract(upper, lower)).tolist()), frame.every)
