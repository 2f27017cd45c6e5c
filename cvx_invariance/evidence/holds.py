"""When a logged input counts as held: its value stays the same, or only jitters as a measured one does."""

import numpy as np

from .._arrays import Array, Indices, Mask

_SMALL = 1 / 30  # of an input's range: larger changes are moves
_REVERTING = -0.2  # the correlation of successive changes; white noise has -0.5, a random walk 0, and a ramp 1


def streaks(goes_on: Mask) -> Indices:
    """For each entry, how many in a row are true from it on."""
    index = np.arange(len(goes_on))
    ends = np.minimum.accumulate(np.where(goes_on, len(goes_on), index)[::-1])[::-1]
    return ends - index


def jitter(u: Array, linked: Mask) -> float:
    """The width of the noise on one logged input; 0 unless most of its changes are small and undo each other."""
    values = np.where(linked, u[: len(linked)], np.nan)
    changes = np.nan_to_num(np.diff(values))
    if not changes.any():
        return 0.0
    small = np.where(np.abs(changes) <= _SMALL * (np.nanmax(values) - np.nanmin(values)), changes, 0.0)
    sizes = np.abs(small[small != 0])
    frequent = len(sizes) >= max(20, 0.05 * linked.sum(), 0.8 * np.count_nonzero(changes))
    if not frequent:
        return 0.0
    small = np.where(np.abs(small) <= 8 * np.median(sizes), small, 0.0)
    return 1.25 * float(np.abs(small).max()) if small[1:] @ small[:-1] < _REVERTING * (small @ small) else 0.0


def over_windows(combine: np.ufunc, values: Array, length: int) -> Array:
    """The sum, maximum or minimum of each `length` columns in a row, by doubling, so that long steps cost little."""
    count, taken, width, found = values.shape[1] - length + 1, 0, 1, None
    while width <= length:
        if length & width:
            part = values[:, taken : taken + count]
            found, taken = part if found is None else combine(found, part), taken + width
        values, width = combine(values[:, :-width], values[:, width:]), 2 * width
    return np.asarray(found)


def spans(u: Array, length: int) -> Array:
    """How far each input moves within the `length` samples that start at each sample."""
    return over_windows(np.maximum, u, length) - over_windows(np.minimum, u, length)


def step_means(u: Array, length: int) -> Array:
    """The mean of each input over the `length` samples that start at each sample. A held value keeps its last bit."""
    with np.errstate(invalid="ignore", over="ignore"):  # a missing value may be infinite
        means = over_windows(np.add, u, length) / length
        return np.where(spans(u, length) == 0, u[:, : means.shape[1]], means)
