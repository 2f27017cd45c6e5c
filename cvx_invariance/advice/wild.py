"""Rows that are no measurements of the plant: wild readings, and a logger's padding."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, number
from .._display import listed
from .._hints import Hint
from ..errors import InputError
from ..evidence import Data, data_from
from .doubt import Doubt, Topic
from .spikes import Cause, spikes

_AFTER = 4  # samples that show how a jump goes on
_PADDING = 10  # rows


class Stretch(NamedTuple):
    """The samples from `first` to `last` of one run."""

    run: int
    first: int
    last: int


def padding(data: Data) -> list[Stretch]:
    """Stretches at either end of a run in which all signals have one value, and which the outputs meet by a jump."""
    found = []
    for index, record in enumerate(data._log.records):
        run = record.trajectory[0]
        samples = np.flatnonzero(run.linked)
        signals = np.vstack([run.y[:, samples], run.u[:, samples]])
        if count := _padded_rows(signals, len(run.y)):
            found.append(Stretch(index, int(samples[0]), int(samples[count - 1])))
        if count := _padded_rows(signals[:, ::-1], len(run.y)):
            found.append(Stretch(index, int(samples[-count]), int(samples[-1]) + 1))
    return found


def _padded_rows(signals: Array, outputs: int) -> int:
    """How many of the first samples are padding."""
    count = int((signals == signals[0, 0]).all(axis=0).argmin())
    if count < _PADDING:
        return 0
    moves = np.abs(np.diff(signals[:outputs, count - 1 :]))
    # A plant that starts from rest goes on moving as fast; padding is met by one jump.
    usual = (
        max(np.quantile(row[row > 0], 0.75), row[1:_AFTER].max(initial=0.0)) if row.any() else 0.0 for row in moves
    )
    jumps = any(row[0] > 3 * move for row, move in zip(moves, usual, strict=True))
    return count if jumps else 0


def wild_readings(data: Data) -> list[tuple[int, int]]:
    """The (record, sample) of each reading that is far off, and that no later sample follows; the wildest first."""
    sizes: dict[tuple[int, int], float] = {}
    for index, record in enumerate(data._log.records):
        found = spikes(record.trajectory[0], data.m)
        kicks = {spike.sample for spike in found if spike.cause is Cause.KICK}
        for sample, size, _ in found:
            if sample not in kicks:
                sizes[index, sample] = max(size, sizes.get((index, sample), 0.0))
    return sorted(sizes, key=lambda row: -sizes[row])


def dropped_kicks(data: Data) -> Doubt | None:
    """The doubt about rows that were left out, though the plant may really have moved there."""
    log = data._log
    rows: dict[Cause, list[str]] = {cause: [] for cause in Cause}
    for record in log.records:
        if not record.left_out:
            continue
        for sample, _, cause in sorted(spikes(record.with_left_out(), data.m), key=lambda spike: spike.sample):
            if sample in record.left_out:
                rows[cause].append(log.row_name(record, sample))
    if rows[Cause.KICK]:
        evidence = f"the samples after {listed(rows[Cause.KICK], 4)} follow from it, so the plant did move"
    elif rows[Cause.EITHER]:
        evidence = (
            f"this plant settles so fast that the log cannot tell a wrong reading at {listed(rows[Cause.EITHER], 4)} "
            "from a real move"
        )
    else:
        return None
    return Doubt(
        Topic.KICKS,
        f"a row that was left out may be no outlier, since {evidence}. The guarantee does not cover such a kick. "
        "Keep those rows, unless you know that the sensor failed.",
    )


def without_outliers(data: Data, outliers: float) -> Data:
    """The data without a logger's padding, and without their wildest readings: a count, or a share of the rows."""
    log, given = data._log, number(outliers, "outliers")
    if given < 0 or (given > 1 and given % 1) or 0.25 < given < 1:
        raise InputError(f"outliers must be a count of rows, or a share of them of at most 0.25, not {given:g}.")
    if not given or any(record.origin is None for record in log.records):
        return data
    padded = [(run, sample) for run, first, last in padding(data) for sample in range(first, last + 1)]
    if padded:
        log = log.recut(log.frame, padded)
    allowed = int(given if given >= 1 else given * (log.samples() + 1) + 1e-9)
    for _ in range(3):  # the wildest can hide the next
        if not (found := wild_readings(data_from(log))[:allowed]):
            break
        log, allowed = log.recut(log.frame, found), allowed - len(found)
    return data_from(log)


def bad_rows(data: Data) -> str:
    """Sentences that name the padding, or else the wild readings, with the next step; empty if there are none."""
    evidence, count = describe_bad_rows(data)
    if not count:
        return ""
    if padding(data):
        return f"{evidence} Cut those rows off, or pass {Hint('outliers', 1, 'design')}."
    return (
        f"{evidence} They were kept, and they set the noise bound for all; if they are wrong, blank them in the log, "
        f"or pass {Hint('outliers', count, 'design')}."
    )


def describe_bad_rows(data: Data) -> tuple[str, int]:
    """The sentence that names them, and the value of `outliers` that leaves them out; 0 if there are none."""
    log = data._log

    def name(run: int, sample: int) -> str:
        return log.row_name(log.records[run], sample)

    if stretches := padding(data):
        where = listed((f"from {name(run, first)} to {name(run, last)}" for run, first, last in stretches), 3)
        return f"Every signal has one and the same value {where}, as in a logger's unused buffer.", 1
    wild = sorted(wild_readings(data))
    where = listed(name(*row) for row in wild) if wild else ""
    return f"A few readings are far off those before and after them, at {where}.", len(wild)
