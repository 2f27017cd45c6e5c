"""One signal at the ticks of an even clock. Times count periods from the first tick, and are in order."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _limits
from .._arrays import LARGEST, Array, Cells, Indices, number
from .._display import SECONDS, counted, listed
from ..errors import InputError
from ..systems import Resolution, inferred
from .clock import clashes, refuse_a_restart, two_values
from .table import Table, is_number, is_outage, unit_of
from .times import regular_steps, times_of

BLUR = 1e-9  # of the period: times that differ by less are the same
_BRIDGED = 2  # periods between two readings, across which an output is interpolated
_PHASE = 10  # readings that it takes to show a phase
_STRAYS = 0.02  # the share of a signal's times that may be nearer to a tick than its offset
Period: TypeAlias = float | str | timedelta
_OFTEN = 0.1  # of a signal's values: so many clashes are no slip of the logger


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
        """How far the times always keep from the ticks. Jitter shows as noise, but a fit takes this for dynamics."""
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


class Roles(NamedTuple):
    """The columns of the outputs, of the inputs, and of the signals that were logged only when they changed."""

    outputs: list[int]
    inputs: list[int]
    held: list[int]

    def rule(self, column: int) -> Rule:
        """The rule that puts this column on the even clock."""
        if column in self.inputs:
            return MEAN
        return LAST if column in self.held else NEAREST


class Resampled(NamedTuple):
    """The table on the even clock, what was done, and the time's name.

    For each column, it has the resolution of the raw readings, and how far those always were from the ticks.
    """

    table: Table
    account: str
    time: str
    resolutions: dict[int, Resolution]
    offsets: dict[int, float]


class _Signal(NamedTuple):
    """The places, in order of time, at which a column has a value or an outage; and those values, NaN for an outage."""

    places: Indices
    values: Array


def on_even_clock(table: Table, names: dict[int, str], time: int, period: Period, roles: Roles) -> Resampled:
    """The columns `names` at ticks `period` apart. Those fall on the outputs' readings, as they do in service."""
    times, unit, assumed, _ = times_of(table, time, names[time], bridged=True)
    label = time_label(names[time], unit)
    unit = unit_of(label)
    step, known = as_step(period, unit), np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        raise InputError(f"{table.name}: the time column holds fewer than two times.")
    refuse_a_restart(table, [time], known, times[known], step)
    order = known[np.argsort(times[known], kind="stable")]
    with np.errstate(over="ignore"):
        blur = _spacing(table.columns[time], np.abs(times[known]).max()) / step
        times = (times[order] - times[order[0]]) / step
    span, advice = min(times[-1], LARGEST), "Take a longer one."
    _limits.require(span, _limits.SAMPLES, f"samples in {table.name} at this period", advice)
    _limits.require((int(span) + 1) * len(names), _limits.VALUES, f"values in {table.name} at this period", advice)

    signals = {column: _signal(table, order, column, names[column]) for column in names if column != time}
    notes = [
        _clashes(table, time, order, times, names[column] or str(column), each) for column, each in signals.items()
    ]
    times = _snapped(times, blur)
    shift = phase_of([times[signals[column].places] for column in roles.outputs], np.arange(span + 1))
    times = _snapped(times - shift, blur)
    ticks = np.arange(np.floor(times[-1]) + 1)
    if len(ticks) < 2:
        raise InputError(f"{table.name}: period={period!r} is longer than the log, which spans {span * step:g} {unit}.")

    columns, resolutions, offsets = list(table.columns), {}, {}
    for column, (places, values) in signals.items():
        resolutions[column] = inferred(values[np.isfinite(values)], is_input=column in roles.inputs)
        columns[column] = roles.rule(column).values(times[places], values, ticks)
        offsets[column] = roles.rule(column).offset(times[places], values, ticks)
    columns[time] = step * ticks
    made = Table(table.name, columns, table.headers, np.arange(len(ticks)), unit="sample")
    made.notes, made.uncalculated = (*table.notes, *filter(None, notes)), table.uncalculated
    start = f"{shift * step:.6g} {unit} after the first row"
    moved = f" Its ticks fall on the outputs' readings, from {start}." if shift else ""
    kept = f" {listed(names[k] or k for k in roles.held)} kept the last logged value." if roles.held else ""
    untimed = len(table.lines) - len(known)
    skipped = f" Left out because they have no time: {counted(untimed, 'row')}." if untimed else ""
    account = (
        f"The log was put on an even clock of {step:g} {unit}.{moved} Each input counts as its mean over a period."
        f"{kept} Other signals took the nearest reading, or were interpolated; what that misses counts as noise."
        f"{skipped}"
    )
    return Resampled(made, f"{account} {assumed.capitalize()}".strip(), label, resolutions, offsets)


def time_label(name: str, unit: str) -> str:
    """What the time column is called once it holds numbers in this unit."""
    return f"time ({unit})" if unit else name


def as_step(period: Period, unit: str) -> float:
    """The argument `period`, in the time column's unit."""
    import pandas as pd

    given = period
    if isinstance(period, str):
        if re.search(r"(?<!\d)[1-9]\d{0,2},\d{3}(?!\d)|\d +\d", period):  # pandas would join the digits
            raise InputError(f"period={given!r} is ambiguous. Write it with a decimal point, and no thousands marks.")
        period = period.replace(",", ".") if re.search(r"\d,\d|^\s*,", period) else period
        period = float(period) if is_number(period.strip()) else period
    if isinstance(period, str | timedelta | np.timedelta64):
        try:
            seconds = pd.Timedelta(period).total_seconds()
        except (ValueError, OverflowError) as error:
            raise InputError(f'period must be a number or a duration such as "10min", not {given!r}.') from error
        if unit.lower() not in SECONDS:
            raise InputError(f"The time column has no known unit, so period must be a number in it, not {given!r}.")
        step = seconds / SECONDS[unit.lower()]
    else:
        step = number(period, "period")
    if not step > 0:
        raise InputError(f"period must be above 0, not {given!r}.")
    return step


def _spacing(cells: Cells, largest: float) -> float:
    """What the difference of two times may have lost, as with tenths of seconds since 1970."""
    return 2 * float(np.spacing(np.float32(largest) if cells.dtype == np.float32 else largest))


def _snapped(times: Array, blur: float) -> Array:
    """The times, with those that are a tick but for round-off put exactly on it."""
    return np.where(np.abs(times - times.round()) < blur + BLUR * (1 + np.abs(times)), times.round(), times)


def _signal(table: Table, order: Indices, column: int, name: str) -> _Signal:
    values, cells = table.numbers(column)[order], table.columns[column][order]
    read = np.abs(values) < LARGEST
    if not read.any():
        raise InputError(f"{table.name}: column {name or column!r} holds no numbers.")
    logged = read.copy()
    if cells.dtype.kind == "O":
        logged[~read] = list(map(is_outage, cells[~read]))
    return _Signal(np.flatnonzero(logged), np.where(read, values, np.nan)[logged])


def _clashes(table: Table, time: int, order: Indices, times: Array, name: str, signal: _Signal) -> str:
    """A note on the times that have two values. Raises if that is the rule, and the times are too coarse to help."""
    own = times[signal.places]
    rows = order[signal.places[clashes(own, signal.values)]]
    if not rows.size:
        return ""
    if len(rows) > _OFTEN * len(own) and not regular_steps(np.diff(np.unique(own)))[0] < 0.5:
        raise two_values(table, [time], rows[0], name)
    return (
        f"{name} has a second value for the same time in {table.unit} {listed(table.lines[rows], 6)}. The later row "
        "counts. If two sensors share that name, keep the rows of one."
    )
