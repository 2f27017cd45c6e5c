"""Signals with uneven or separate clocks, put on one even clock."""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _limits
from .._arrays import LARGEST, Array, Indices, number
from .._display import SECONDS, counted, listed
from ..errors import InputError
from ..evidence.rounding import Resolution, inferred
from .cells import is_number, is_outage
from .clock import times_of
from .table import Table, unit_of

Period: TypeAlias = float | str | timedelta
_BLUR = 1e-9  # of the period: times that differ by less are the same
_BRIDGED = 2  # periods between two readings, across which an output is interpolated


class Resampled(NamedTuple):
    """The table on the even clock, the resolution of each column's raw readings, what was done, and the time's name."""

    table: Table
    resolutions: dict[int, Resolution]
    account: str
    time: str


def on_even_clock(
    table: Table, names: dict[int, str], time: int, period: Period, inputs: list[int], held: list[int]
) -> Resampled:
    """The columns `names`, of which `inputs` count as their means, and those in `held` keep their last value."""
    times, unit, assumed = times_of(table, time, names[time])
    label = f"time ({unit})" if unit else names[time]
    unit = unit_of(label)
    step, known = _as_step(period, unit), np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        raise InputError(f"{table.name}: the time column holds fewer than two times.")
    order = known[np.argsort(times[known], kind="stable")]
    _refuse_a_restart(table, times[known], known, step)
    with np.errstate(over="ignore"):
        times = (times[order] - times[order[0]]) / step
    _limits.require(
        min(times[-1], LARGEST), _limits.SAMPLES, f"samples in {table.name} at this period", "Take a longer one."
    )
    times = np.where(np.abs(times - times.round()) < _BLUR * (1 + times), times.round(), times)
    count = int(times[-1]) + 1
    _limits.require(count * len(names), _limits.VALUES, f"values in {table.name} at this period", "Take a longer one.")
    if count < 2:
        raise InputError(
            f"{table.name}: period={period!r} is longer than the log, which spans {times[-1] * step:g} {unit}."
        )

    columns, resolutions = list(table.columns), {}
    for column in names.keys() - {time}:
        values, cells = table.numbers(column)[order], table.columns[column][order]
        read = np.abs(values) < LARGEST
        if not read.any():
            raise InputError(f"{table.name}: column {names[column] or column!r} holds no numbers.")
        resolutions[column] = inferred(values[read], is_input=column in inputs)
        logged = read | (np.array([is_outage(cell) for cell in cells]) if cells.dtype.kind == "O" else False)
        rule = _last if column in held else _nearest
        if column in inputs:
            rule = _mean
        columns[column] = rule(times[logged], np.where(read, values, np.nan)[logged], np.arange(float(count)))
    columns[time] = step * np.arange(count)
    made = replace(table, columns=columns, lines=np.arange(count), unit="sample", damaged=False, hollow=[])
    kept = f" {listed(names[k] or k for k in held)} kept the last logged value." if held else ""
    untimed = len(table.lines) - len(known)
    skipped = f" Left out for want of a time: {counted(untimed, 'row')}." if untimed else ""
    account = (
        f"The log was put on an even clock of {step:g} {unit}. Each input counts as its mean over a period.{kept} "
        f"Other signals took the nearest reading, or were interpolated; what that misses counts as noise.{skipped}"
    )
    return Resampled(made, resolutions, f"{account} {assumed.capitalize()}".strip(), label)


def _as_step(period: Period, unit: str) -> float:
    """The argument `period`, in the time column's unit."""
    import pandas as pd

    if isinstance(period, str) and is_number(period.strip()):
        period = float(period.replace(",", "."))
    if isinstance(period, str | timedelta | np.timedelta64):
        try:
            seconds = pd.Timedelta(period).total_seconds()
        except (ValueError, OverflowError) as error:
            raise InputError(f'period must be a number or a duration such as "10min", not {period!r}.') from error
        if unit.lower() not in SECONDS:
            raise InputError(f"The time column has no known unit, so period must be a number in it, not {period!r}.")
        step = seconds / SECONDS[unit.lower()]
    else:
        step = number(period, "period")
    if not step > 0:
        raise InputError(f"period must be above 0, not {period!r}.")
    return step


def _refuse_a_restart(table: Table, times: Array, rows: Indices, step: float) -> None:
    """Sorting would interleave two runs. Rows that are only a little out of order, or all in reverse, are fine."""
    if times[-1] < times[0] and (np.diff(times) <= 0).all():
        return
    back = np.flatnonzero(np.maximum.accumulate(times) - times > _BRIDGED * step)
    if back.size:
        raise InputError(
            f"{table.place(rows[back[0]])}: the time goes back. Sort the rows, or split the log there into two runs."
        )


def _last(times: Array, values: Array, at: Array) -> Array:
    """The last value up to each of these times; NaN before the first."""
    return np.append(np.nan, values)[np.searchsorted(times, at, side="right")]


def _mean(times: Array, values: Array, at: Array) -> Array:
    """The mean over the period from each of these times, as the value at its start plus a share of each change."""
    means, inside = _last(times, values, at), (times % 1 > 0) & (times < len(at))
    changes = np.diff(values, prepend=np.nan)
    np.add.at(means, times[inside].astype(int), (changes * (1 - times % 1))[inside])
    return means


def _nearest(times: Array, values: Array, at: Array) -> Array:
    """The nearest reading within half a period; or else the line between two that are close enough; or else NaN."""
    times, values = np.concatenate([[-LARGEST], times, [LARGEST]]), np.concatenate([[np.nan], values, [np.nan]])
    after = np.searchsorted(times, at, side="right")
    since, until = at - times[after - 1], times[after] - at
    line = values[after - 1] + (values[after] - values[after - 1]) * since / (since + until)
    nearest = np.where(since <= until, values[after - 1], values[after])
    bridged = np.where(since + until <= _BRIDGED + _BLUR, line, np.nan)
    return np.where(np.minimum(since, until) <= 0.5 + _BLUR, nearest, bridged)
