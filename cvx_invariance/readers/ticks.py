"""One signal at the ticks of an even clock. Times count periods from the first tick, and are in order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import LARGEST, Array

BLUR = 1e-9  # of the period: times that differ by less are the same
_BRIDGED = 2  # periods between two readings, across which an output is interpolated
_PHASE = 10  # readings that it takes to show a phase
_STRAYS = 0.02  # the share of a signal's times that may be nearer to a tick than its offset


def _last(times: Array, values: Array, at: Array) -> Array:
    """The last value up to each tick; NaN before the first."""
    return np.append(np.nan, values)[np.searchsorted(times, at, side="right")]


def _mean(times: Array, values: Array, at: Array) -> Array:
    """The mean over the period from each tick, as the value at its start plus a share of each change."""
    means, inside = _last(times, values, at), (times % 1 > 0) & (times > 0) & (times < len(at))
    changes = np.diff(values, prepend=np.nan)
    np.add.at(means, times[inside].astype(int), (changes * (1 - times % 1))[inside])
    return means


def _around(times: Array, at: Array) -> tuple[Array, Array]:
    """For each tick, the time since the last reading, and until the next."""
    padded = np.concatenate([[-LARGEST], times, [LARGEST]])
    after = np.searchsorted(padded, at, side="right")
    return at - padded[after - 1], padded[after] - at


def _nearest(times: Array, values: Array, at: Array) -> Array:
    """The nearest reading within half a period; or else the line between two that are close enough; or else NaN."""
    since, until = _around(times, at)
    before, after = _last(times, values, at), np.append(values, np.nan)[np.searchsorted(times, at, side="right")]
    line = before + (after - before) * since / (since + until)
    bridged = np.where(since + until <= _BRIDGED + BLUR, line, np.nan)
    return np.where(np.minimum(since, until) <= 0.5 + BLUR, np.where(since <= until, before, after), bridged)


def _delays(times: Array, at: Array) -> Array:
    """For each tick that has a reading within half a period, how much later the nearest one is."""
    since, until = _around(times, at)
    return np.where(since <= until, -since, until)[np.minimum(since, until) <= 0.5 + BLUR]


def _of_nearest(times: Array, values: Array, at: Array) -> Array:
    return np.abs(_delays(times, at))


def _of_last(times: Array, values: Array, at: Array) -> Array:
    since = _around(times, at)[0]
    return since[since < 1]  # an older value may still be right, since it did not change


def _of_changes(times: Array, values: Array, at: Array) -> Array:
    changed = times[1:][np.abs(np.diff(values)) > 0]
    return np.abs(changed - changed.round())


class Rule(NamedTuple):
    """How a signal gets its value at each tick, and how far from the ticks the times behind those values lie."""

    values: Callable[[Array, Array, Array], Array]
    distances: Callable[[Array, Array, Array], Array]

    def offset(self, times: Array, values: Array, at: Array) -> float:
        """How far they always keep from the ticks. Jitter shows as noise, but a fit takes this for dynamics."""
        distances = self.distances(times, values, at)
        return float(np.quantile(distances, _STRAYS)) if distances.size else 0.0


MEAN, LAST, NEAREST = Rule(_mean, _of_changes), Rule(_last, _of_last), Rule(_nearest, _of_nearest)


def phase_of(readings: Sequence[Array], at: Array) -> float:
    """The share of a period by which the ticks must move to fall on these readings; 0 if they keep to no phase."""

    def delays(shift: float) -> Array:
        return np.concatenate([_delays(times - shift, at) for times in readings])

    shift, before = 0.0, delays(0.0)
    if len(before) < _PHASE:
        return 0.0
    for _ in range(2):  # half a period away, the nearest readings lie on both sides, and one move only gets near
        shift += float(np.quantile(delays(shift), 0.5, method="lower"))
    return shift % 1 if np.median(np.abs(delays(shift))) < np.median(np.abs(before)) / 2 else 0.0
