"""Cutting a run into windows: steps of several samples with a held input, each with its history or its lags."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import LARGEST, Array, Indices, Mask, number, whole
from .._display import Hint, counted
from ..errors import InputError
from .state_definition import StateDefinition

_SMALL = 1 / 30  # of an input's range: larger changes are moves
_REVERTING = -0.2  # the correlation of successive changes; white noise has -0.5, a random walk 0, and a ramp 1
SETTLED = 3e-3  # of a signal's range: the most that a lag may still be off in a window that is used
Past: TypeAlias = int | tuple[int, int]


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


def as_memory(memory: float) -> float:
    """The argument `memory`."""
    value = number(memory, "memory")
    if not 0 <= value < 1:
        raise InputError(f"memory must be at least 0 and below 1, not {value:g}.")
    return value


def remainder(memory: float, depth: ArrayLike, steps: ArrayLike) -> Array:
    """The share of their starting errors that is left, after so many steps, in the lag at this depth."""
    from scipy.special import bdtr

    return np.asarray(bdtr(np.minimum(np.subtract(depth, 1), steps), steps, 1 - memory))


def steps_until(settled: Callable[[Indices], Mask]) -> int:
    """The first of a geometric series of step counts for which `settled` is true; or else its last, a billion."""
    steps = np.unique(np.geomspace(1, 1e9, 2000).astype(int))
    return int(steps[np.append(settled(steps[:-1]), True).argmax()])


@cache
def settling(memory: float, depth: int) -> int:
    """The steps until a chain of so many lags has settled. Without memory, that is its length."""
    if not (memory and depth):
        return depth
    return steps_until(lambda steps: remainder(memory, depth, steps) <= SETTLED)


def stretch_starts(linked: Mask) -> Indices:
    """For each sample, the first one of its unbroken stretch."""
    return np.maximum.accumulate(np.where(np.append(False, linked), 0, np.arange(len(linked) + 1)))


def lagged(values: Array, starts: Indices, linked: Mask, every: int, memory: float, depth: int) -> list[Array]:
    """Each lag of the rows of `values`, at the samples `starts`. The lags begin each stretch at its first value."""
    from scipy.signal import lfilter

    found, firsts = np.empty((depth, len(values), len(starts))), stretch_starts(linked)[starts]
    for own in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(firsts)) + 1) if found.size else ():
        first, count = firsts[own[0]], starts[own[-1]] - firsts[own[0]] + 1
        moves = values[:, first : first + count] - values[:, [first]]
        moves = np.pad(moves, ((0, 0), (0, -count % every))).reshape(len(values), -1, every)  # a column for each phase
        for lag in found:
            moves = lfilter([0, 1 - memory], [1, -memory], moves, axis=1)
            lag[:, own] = values[:, [first]] + moves.reshape(len(values), -1)[:, starts[own] - first]
    return list(found)


class NoWindowError(InputError):
    """A run holds no window, though others may."""


class Run(NamedTuple):
    """Signals as recorded, with samples in columns. `linked` tells whether the next sample follows.

    `u` holds the inputs, and below them any measured disturbances.
    """

    y: Array
    u: Array
    linked: Mask


class Windows(NamedTuple):
    """A column per window: its input, its state z, the next outputs, what moved within its steps, and the next w.

    `departures` has those of the inputs from their means, and then those of w from its first value in each step.
    """

    U0: Array
    X0: Array
    Y1: Array
    departures: Array
    W1: Array

    @property
    def breaks(self) -> Mask:
        """Whether the next column does not start where each one ended, for samples that were given as matrices."""
        return np.append((self.Y1[:, :-1] != self.X0[:, 1:]).any(axis=0), True)


def as_past(past: Past) -> tuple[int, int]:
    """The argument `past`, as (p, q)."""
    pair = tuple(past) if isinstance(past, tuple | list | np.ndarray) and np.ndim(past) else (past, past)
    try:
        p, q = (whole(each, "past", 0) for each in pair)
    except ValueError:
        raise InputError(
            f"past must be a whole number of at least 0, or a pair (earlier outputs, earlier inputs), not {past!r}. "
            "A window needs every * (max(past) + 1) + 1 samples."
        ) from None
    return p, q


def stepped(
    definition: StateDefinition, every: int, past: Past, held: bool, memory: float = 0.0, terms: int | None = None
) -> StateDefinition:
    """`definition` with these arguments of `Data.resampled`."""
    if not isinstance(held, bool | np.bool_):
        raise InputError(f"held must be True or False, not {held!r}.")
    every = whole(every, "every")
    if terms is not None and held and every > 1:
        raise InputError(f"terms describe an input that moves within a step, so they need {Hint('held', False)}.")
    if terms is not None and whole(terms, "terms") >= every - 1:
        terms = None
    held = bool(held) or every == 1
    return replace(definition, every=every, past=as_past(past), held=held, memory=as_memory(memory), terms=terms)


def departure_count(definition: StateDefinition) -> int:
    """How many further regressors what moves within a step brings. An input's last departure follows from the rest."""
    of_inputs = 0 if definition.held else len(definition.inputs) * (definition.terms or definition.every - 1)
    return (definition.past[1] + 1) * (of_inputs + (definition.every - 1) * len(definition.disturbances))


def departure_entries(definition: StateDefinition) -> list[tuple[int, int]]:
    """For each of those regressors: its signal, counting y, u and then w, and how many steps ago."""
    first, w = len(definition.outputs), len(definition.outputs) + len(definition.inputs)
    inputs = range(w if definition.held else first, w), definition.terms or definition.every - 1
    groups, lags = (inputs, (range(w, len(definition.names)), definition.every - 1)), range(definition.past[1] + 1)
    return [(signal, lag) for group, count in groups for lag in lags for signal in group for _ in range(count)]


def too_short(definition: StateDefinition, affine: bool, have: str) -> InputError:
    """The complaint about a history that the log cannot pay for."""
    windows = definition.layout.n + len(definition.inputs) + affine + departure_count(definition)
    needed = definition.every * (settling(definition.memory, max(definition.past)) + 1) + windows
    memory = f" and {Hint('memory', definition.memory)}" if definition.has_lags else ""
    held = " with the input held" if definition.held and definition.every > 1 else ""
    return NoWindowError(
        f"{Hint('past', definition.past)}{memory} with {Hint('every', definition.every)} needs at least "
        f"{needed:,} samples in an unbroken run, for "
        f"{counted(windows, 'window')}{held}, and the log "
        f"has {have}. Lower past{', memory' * definition.has_lags} or every, or log more."
    )


def window_starts(run: Run, definition: StateDefinition, jitters: Array) -> Indices:
    """The samples t at which a step starts that is unbroken, with its history, and held if it must be.

    An input is held while it moves by no more than its entry of `jitters`. With memory, a window waits for the lags to
    settle, and a held input must have been held in all the steps that they remember.
    """
    every, steps = definition.every, len(run.linked)
    before = every * settling(definition.memory, max(definition.past))
    if not run.linked.any():
        raise NoWindowError("The data hold no two consecutive samples.")
    if every == 1 and not before:
        return np.flatnonzero(run.linked)
    if before + every > steps and (before or not definition.held):
        raise too_short(definition, False, counted(steps + 1, "sample"))
    unbroken = streaks(run.linked)
    starts = np.flatnonzero(unbroken >= before + every) + before
    if definition.held and every > 1:
        u = np.where(run.linked, run.u[: len(jitters), :steps], 0.0)

        def holds(length: int) -> Mask:
            steady = (spans(u, length) <= jitters[:, None]).all(axis=0)
            return np.asarray(steady & (unbroken[: steps - length + 1] >= length))

        if every > steps or not (held := holds(every)).any():
            longest = bisect_left(range(1, min(every, steps + 1)), True, key=lambda length: not holds(length).any())
            raise NoWindowError(
                f"No window holds its input for {Hint('every', every)} samples: the longest hold is {longest}. "
                f"Lower every, pass {Hint('held', False)}, or log an experiment that holds each input value longer."
            )
        for lag in range(settling(definition.memory, definition.past[1]) + 1 if starts.size else 0):
            starts = starts[held[starts - lag * every]]
    if not starts.size:
        without_holds = f"; {Hint('held', False)} needs no holds" if definition.held else ""
        raise too_short(definition, False, f"no such window{without_holds}")
    return starts


def cut(run: Run, starts: Indices, definition: StateDefinition) -> Windows:
    """The windows that start at these samples."""
    every, (p, q), count = definition.every, definition.past, len(starts)
    unknowns = definition.layout.n + departure_count(definition)
    _limits.require(definition.layout.n, _limits.STATES, "entries in the state with its history")
    added = departure_count(definition)
    _limits.require(added, _limits.DEPARTURES, "regressors for what moves within a step", "Lower every or past.")
    _limits.require(count * (2 * unknowns + len(run.u)), _limits.VALUES, "values in the experiment")
    unbroken = count == starts[-1] - starts[0] + 1  # then slices will do, and nothing is copied

    def at(values: Array, lag: int) -> Array:
        first = starts[0] - lag * every
        return values[:, first : first + count] if unbroken else values[:, starts - lag * every]

    def with_earlier(values: Array, depth: int) -> list[Array]:
        if definition.memory:
            return [at(values, 0), *lagged(values, starts, run.linked, every, definition.memory, depth)]
        return [at(values, lag) for lag in range(depth + 1)]

    u, w = np.split(run.u, [len(definition.inputs)])
    inputs, departures = with_earlier(u if every == 1 else step_means(u, every), q), [np.empty((0, count))]
    # The changes from sample to sample span the departures from the mean, and are exactly 0 where nothing moved.
    for signals, from_first in ((u[: 0 if definition.held else None], False), (w, True)) if every > 1 else ():
        if len(signals) and definition.terms and not from_first:
            departures += with_earlier(legendre_terms(signals, every, definition.terms), q)
        elif len(signals):
            samples = sliding_window_view(signals, every, axis=1)
            with np.errstate(invalid="ignore", over="ignore"):  # a missing value may be infinite
                moves = samples[:, :, 1:] - (samples[:, :, :1] if from_first else samples[:, :, :-1])
            departures += with_earlier(moves.transpose(0, 2, 1).reshape(-1, moves.shape[1]), q)
    states = [*with_earlier(run.y, p), *inputs[1:], *(with_earlier(w, q) if len(w) else ())]
    after = w[:, np.minimum(starts + every, w.shape[1] - 1)]
    after = np.where(np.abs(after) < LARGEST, after, at(w, 0))  # no fit uses it, so it may be missing
    return Windows(
        inputs[0], np.vstack(states) if states[1:] else states[0], at(run.y, -1), np.vstack(departures), after
    )


def legendre_terms(signals: Array, every: int, terms: int) -> Array:
    """For each signal and each step of `every` samples, its first terms after the mean.

    Each weighs the samples by 2 in all, as a change does. A sum of changes is exactly 0 for a held input.
    """
    weights = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, every), terms))[0].T[1:]
    on_changes = -np.cumsum(2 * weights / np.abs(weights).sum(axis=1, keepdims=True), axis=1)[:, :-1]
    with np.errstate(invalid="ignore", over="ignore"):  # a missing value may be infinite
        return np.array([np.correlate(changes, row) for changes in np.diff(signals) for row in on_changes])


def chained(windows: Windows) -> tuple[Run, Indices]:
    """The run behind samples that were given as matrices, and where each lies in it.

    A sample continues the run if it starts where the one before ended.
    """
    breaks = windows.breaks
    starts = np.arange(len(breaks)) + np.append(0, np.cumsum(breaks[:-1]))
    length = starts[-1] + 2
    y, u, linked = np.zeros((len(windows.X0), length)), np.zeros((len(windows.U0), length)), np.zeros(length - 1, bool)
    y[:, starts], y[:, starts + 1], u[:, starts], linked[starts] = windows.X0, windows.Y1, windows.U0, True
    return Run(y, u, linked), starts
