"""Whether rounded values could fit one plant exactly by chance."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..evidence import Data, Log, inferred, revised

_CHANCE = 1e-3
_SHOWN = 256  # samples that show whether an output has all its digits
_CONVINCING = 14  # distinct samples to spare


def may_be_luck(log: Log, theta: Array, free: list[int]) -> bool:
    """For data that fit exactly. The rows of `theta` are the entries `free` of [x; u; 1].

    With few samples to spare, and in units of the recorded steps, the chance of a fit is about 1 / sqrt(det(Θ Θ')).
    And any number of samples may fit if some mix of the signals moves no more than rounding does, since a feedback
    law can repeat the rounding errors. Values that count in ones are trusted.
    """
    declared = all(None not in record.declared for record in log.records)
    if declared or not free or not _has_few_digits(log.records[0].windows.Y1[:, :64]):
        return False
    steps = np.max([record.grid() for record in log.records], axis=0)
    if np.isin(steps, (0, 1)).all():
        return False
    sources = log.frame.sources[: len(log.X0) + len(log.U0)]
    units, distinct = np.append(steps[sources], 0.0)[free], np.unique(theta, axis=1)
    few = distinct.shape[1] < len(theta) + _CONVINCING
    if not few:  # an input that repeats a few levels is then taken as commanded
        rounded = np.any([[any(step) for step in record.resolutions(infer=True)] for record in log.records], axis=0)
        units = units * np.append(np.take(rounded, sources), False)[free]
    exact, scaled = distinct[units == 0], distinct[units > 0] / units[units > 0, None]
    scaled -= np.linalg.lstsq(exact.T, scaled.T)[0].T @ exact
    sizes = np.linalg.svd(scaled, compute_uv=False)
    if not sizes.size:
        return False
    return bool(sizes.min() < 0.5 * np.sqrt(distinct.shape[1]) or (few and sizes.prod() * _CHANCE < 1))


def as_rounded(data: Data) -> Data | None:
    """The data as rounded to their visible digits; None if they show none, or their resolution was stated."""
    log = data._log
    outputs = (values for record in log.records for values in record.windows.Y1[:, :_SHOWN])
    if not any(any(inferred(values, is_input=False)) for values in outputs):
        return None  # outputs with all their digits cannot fit by luck
    found = [tuple(record.resolutions(infer=True)) for record in log.records]
    pairs = list(zip(log.records, found, strict=True))
    if not any(
        given is None and any(step) for each, steps in pairs for given, step in zip(each.declared, steps, strict=True)
    ):
        return None
    return revised(data, records=tuple(replace(record, declared=steps) for record, steps in pairs))


def _has_few_digits(outputs: Array) -> bool:
    """Whether every value is a multiple of a millionth of its output's leading digit."""
    leading = 10.0 ** np.floor(np.log10(np.abs(outputs).max(axis=1, keepdims=True) + 1e-300))
    multiples = outputs / leading * 1e6
    return bool(np.abs(multiples - np.rint(multiples)).max() < 1e-6)
