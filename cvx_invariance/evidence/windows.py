"""Cutting a run into windows: steps of several samples, each with its history."""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _limits
from .._arrays import LARGEST, Array, Indices, Mask, whole
from .._display import counted
from .._hints import Hint
from ..errors import InputError
from .frame import Frame
from .holds import spans, step_means, streaks
from .lags import as_memory, lagged, settling

Past: TypeAlias = int | tuple[int, int]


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
        """For samples that were given as matrices: whether the next does not start where each one ended."""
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


def stepped(frame: Frame, every: int, past: Past, held: bool, memory: float = 0.0, terms: int | None = None) -> Frame:
    """`frame` with these arguments of `Data.resampled`."""
    if not isinstance(held, bool | np.bool_):
        raise InputError(f"held must be True or False, not {held!r}.")
    every = whole(every, "every")
    if terms is not None and held and every > 1:
        raise InputError(f"terms describe an input that moves within a step, so they need {Hint('held', False)}.")
    if terms is not None and whole(terms, "terms") >= every - 1:
        terms = None
    held = bool(held) or every == 1
    return replace(frame, every=every, past=as_past(past), held=held, memory=as_memory(memory), terms=terms)


def departure_count(frame: Frame) -> int:
    """How many further regressors what moves within a step brings. An input's last departure follows from the rest."""
    of_inputs = 0 if frame.held else len(frame.inputs) * (frame.terms or frame.every - 1)
    return (frame.past[1] + 1) * (of_inputs + (frame.every - 1) * len(frame.disturbances))


def departure_entries(frame: Frame) -> list[tuple[int, int]]:
    """For each of those regressors: its signal, counting y, u and then w, and how many steps ago."""
    first, w = len(frame.outputs), len(frame.outputs) + len(frame.inputs)
    inputs = range(w if frame.held else first, w), frame.terms or frame.every - 1
    groups, lags = (inputs, (range(w, len(frame.names)), frame.every - 1)), range(frame.past[1] + 1)
    return [(signal, lag) for group, count in groups for lag in lags for signal in group for _ in range(count)]


def too_short(frame: Frame, affine: bool, have: str) -> InputError:
    """The complaint about a history that the log cannot pay for."""
    windows = frame.layout.n + len(frame.inputs) + affine + departure_count(frame)
    needed = frame.every * (settling(frame.memory, max(frame.past)) + 1) + windows
    memory = f" and {Hint('memory', frame.memory)}" if frame.has_lags else ""
    return NoWindowError(
        f"{Hint('past', frame.past)}{memory} with {Hint('every', frame.every)} needs at least "
        f"{needed:,} samples in an unbroken run, for "
        f"{counted(windows, 'window')}{' with the input held' if frame.held and frame.every > 1 else ''}, and the log "
        f"has {have}. Lower past{', memory' * frame.has_lags} or every, or log more."
    )


def window_starts(run: Run, frame: Frame, jitters: Array) -> Indices:
    """The samples t at which a step starts that is unbroken, with its history, and held if the frame says so.

    An input is held while it moves by no more than its entry of `jitters`. With memory, a window waits for the lags to
    settle, and a held input must have been held in all the steps that they remember.
    """
    every, before, steps = frame.every, frame.every * settling(frame.memory, max(frame.past)), len(run.linked)
    if not run.linked.any():
        raise NoWindowError("The data hold no two consecutive samples.")
    if every == 1 and not before:
        return np.flatnonzero(run.linked)
    if before + every > steps and (before or not frame.held):
        raise too_short(frame, False, counted(steps + 1, "sample"))
    unbroken = streaks(run.linked)
    starts = np.flatnonzero(unbroken >= before + every) + before
    if frame.held and every > 1:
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
        for lag in range(settling(frame.memory, frame.past[1]) + 1 if starts.size else 0):
            starts = starts[held[starts - lag * every]]
    if not starts.size:
        without_holds = f"; {Hint('held', False)} needs no holds" if frame.held else ""
        raise too_short(frame, False, f"no such window{without_holds}")
    return starts


def cut(run: Run, starts: Indices, frame: Frame) -> Windows:
    """The windows that start at these samples."""
    every, (p, q), count = frame.every, frame.past, len(starts)
    unknowns = frame.layout.n + departure_count(frame)
    _limits.require(frame.layout.n, _limits.STATES, "entries in the state with its history")
    _limits.require(
        departure_count(frame), _limits.DEPARTURES, "regressors for what moves within a step", "Lower every or past."
    )
    _limits.require(count * (2 * unknowns + len(run.u)), _limits.VALUES, "values in the experiment")
    unbroken = count == starts[-1] - starts[0] + 1  # then slices will do, and nothing is copied

    def at(values: Array, lag: int) -> Array:
        first = starts[0] - lag * every
        return values[:, first : first + count] if unbroken else values[:, starts - lag * every]

    def with_earlier(values: Array, depth: int) -> list[Array]:
        if frame.memory:
            return [at(values, 0), *lagged(values, starts, run.linked, every, frame.memory, depth)]
        return [at(values, lag) for lag in range(depth + 1)]

    u, w = np.split(run.u, [len(frame.inputs)])
    inputs, departures = with_earlier(u if every == 1 else step_means(u, every), q), [np.empty((0, count))]
    # The changes from sample to sample span the departures from the mean, and are exactly 0 where nothing moved.
    for signals, from_first in ((u[: 0 if frame.held else None], False), (w, True)) if every > 1 else ():
        if len(signals) and frame.terms and not from_first:
            departures += with_earlier(legendre_terms(signals, every, frame.terms), q)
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
