"""Cutting a run into windows: steps of several samples, each with its history."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _limits
from .._arrays import Array, Indices, Mask, whole
from .._display import counted
from ..errors import InputError
from .frame import Frame

Past: TypeAlias = int | tuple[int, int]


class NoWindowError(InputError):
    """A run holds no window, though others may."""


class Run(NamedTuple):
    """Outputs and inputs as recorded, with samples in columns. `linked` tells whether the next sample follows."""

    y: Array
    u: Array
    linked: Mask


class Windows(NamedTuple):
    """A column per window: its input, its state z, the next outputs, and the inputs' departures from their means."""

    U0: Array
    X0: Array
    Y1: Array
    departures: Array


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


def stepped(frame: Frame, every: int, past: Past, held: bool) -> Frame:
    """`frame` with the arguments `every`, `past` and `held`."""
    if not isinstance(held, bool | np.bool_):
        raise InputError(f"held must be True or False, not {held!r}.")
    every = whole(every, "every")
    return replace(frame, every=every, past=as_past(past), held=bool(held) or every == 1)


def departure_count(frame: Frame) -> int:
    """How many further regressors a moving input brings. A step's last departure follows from the others."""
    return 0 if frame.held else (frame.every - 1) * (frame.past[1] + 1) * len(frame.inputs)


def state_count(frame: Frame) -> int:
    """The length of z."""
    return len(frame.outputs) * (frame.past[0] + 1) + len(frame.inputs) * frame.past[1]


def too_short(frame: Frame, affine: bool, have: str) -> InputError:
    """The complaint about a history that the log cannot pay for."""
    windows = state_count(frame) + len(frame.inputs) + affine + departure_count(frame)
    needed = frame.every * (max(frame.past) + 1) + windows
    return NoWindowError(
        f"past={frame.past} with every={frame.every} needs at least {needed:,} samples in an unbroken run, for "
        f"{counted(windows, 'window')}{' with the input held' if frame.held and frame.every > 1 else ''}, "
        f"and the log has {have}. Lower past or every, or log more."
    )


def streaks(goes_on: Mask) -> Indices:
    """For each entry, how many in a row are true from it on."""
    ends, index = np.flatnonzero(np.append(~goes_on, True)), np.arange(len(goes_on))
    return ends[np.searchsorted(ends, index)] - index


def window_starts(run: Run, frame: Frame) -> Indices:
    """The samples t at which a step starts that is unbroken, with its history, and held if the frame says so."""
    every, before, steps = frame.every, frame.every * max(frame.past), len(run.linked)
    if not run.linked.any():
        raise NoWindowError("The data hold no two consecutive samples.")
    if every == 1 and not before:
        return np.flatnonzero(run.linked)
    if before + every > steps and (before or not frame.held):
        raise too_short(frame, False, counted(steps + 1, "sample"))
    starts = np.flatnonzero(streaks(run.linked) >= before + every) + before
    if frame.held and every > 1:
        same = run.linked[:-1] & run.linked[1:] & (run.u[:, 1:steps] == run.u[:, : steps - 1]).all(axis=0)
        held = (streaks(np.append(same, False)) + 1) * run.linked
        if held.max() < every:
            raise NoWindowError(
                f"No window holds its input for every={every} samples: the longest hold is {held.max()}. "
                "Lower every, pass held=False, or log an experiment that holds each input value longer."
            )
        for lag in range(frame.past[1] + 1 if starts.size else 0):
            starts = starts[held[starts - lag * every] >= every]
    if not starts.size:
        raise too_short(frame, False, "no such window" + ("; held=False needs no holds" if frame.held else ""))
    return starts


def mean_inputs(run: Run, starts: Indices, every: int) -> Array:
    """The mean input of each step. That of a held step is its value, to the last bit."""
    first = run.u[:, starts]
    moved = sum((run.u[:, starts + k] - first for k in range(1, every)), np.zeros(first.shape))
    return np.asarray(first + moved / every)


def cut(run: Run, starts: Indices, frame: Frame) -> Windows:
    """The windows that start at these samples."""
    every, (p, q), count = frame.every, frame.past, len(starts)
    unknowns = state_count(frame) + departure_count(frame)
    _limits.require(state_count(frame), _limits.STATES, "entries in the state with its history")
    _limits.require(departure_count(frame), _limits.DEPARTURES, "regressors for a moving input", "Lower every or past.")
    _limits.require(count * (2 * unknowns + len(run.u)), _limits.VALUES, "values in the experiment")
    unbroken = count == starts[-1] - starts[0] + 1  # then slices will do, and nothing is copied

    def at(values: Array, lag: int) -> Array:
        first = starts[0] - lag * every
        return values[:, first : first + count] if unbroken else values[:, starts - lag * every]

    inputs = [at(run.u, lag) if frame.held else mean_inputs(run, starts - lag * every, every) for lag in range(q + 1)]
    departures = [np.empty((0, count))]
    for lag in range(0 if frame.held else q + 1):
        # The changes from sample to sample span the departures from the mean, and are exactly 0 where nothing moved.
        samples = sliding_window_view(run.u, every, axis=1)[:, starts - lag * every]
        departures.append(np.diff(samples).transpose(0, 2, 1).reshape(-1, count))
    X0 = np.vstack([*(at(run.y, lag) for lag in range(p + 1)), *inputs[1:]]) if p or q else at(run.y, 0)
    return Windows(inputs[0], X0, at(run.y, -1), np.vstack(departures))


def chained(windows: Windows) -> tuple[Run, Indices]:
    """The run behind samples that were given as matrices, and where each lies in it.

    A sample continues the run if it starts where the one before ended.
    """
    breaks = np.append((windows.Y1[:, :-1] != windows.X0[:, 1:]).any(axis=0), True)
    starts = np.arange(len(breaks)) + np.append(0, np.cumsum(breaks[:-1]))
    length = starts[-1] + 2
    y, u, linked = np.zeros((len(windows.X0), length)), np.zeros((len(windows.U0), length)), np.zeros(length - 1, bool)
    y[:, starts], y[:, starts + 1], u[:, starts], linked[starts] = windows.X0, windows.Y1, windows.U0, True
    return Run(y, u, linked), starts
