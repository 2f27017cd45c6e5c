"""A log's clock: which column it is, where it has gaps, and whether rows may be sorted by it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, time, timedelta
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Cells, Indices, Mask
from .._display import Hint, listed
from ..errors import InputError
from ..systems import inferred
from .table import Table, bare, is_missing, tidy
from .times import regular_steps, times_of

_NAMES = "time", "timestamp", "t"
# A time of day, or a date.
_TIMESTAMP = re.compile(r"\d+:\d\d|(?<![.\d])\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}(?![.\d])")
_PROBE = 50  # rows that show what a column holds
_OUT_OF_ORDER = 2  # periods by which a row may come late


def clock_column(table: Table, header: list[str], signals: list[int]) -> int | None:
    """The only column of timestamps, or else the only one that is named as a clock is. Several are refused."""
    if table.clock is not None:
        return table.clock
    others = [column for column in range(len(table.columns)) if column not in signals]
    stamped = [column for column in others if _holds_timestamps(table.columns[column])]
    if len(stamped) == 1:
        return stamped[0]
    named = [column for column in others if column < len(header) and _is_named_so(table, column, header[column])]
    if len(named) == 1:
        return named[0]
    if several := sorted({*stamped, *named}):
        raise InputError(
            f"{table.name}: the clock may be any of the columns {listed(map(table.label, several))}. Name it by "
            f"{Hint('time', ...)}, or pass {Hint('time', False)} if none is."
        )
    return None


def _holds_timestamps(cells: Cells) -> bool:
    if cells.dtype.kind not in "OU":
        return cells.dtype.kind in "Mm"
    probe = [cell for cell in cells[:_PROBE] if not is_missing(tidy(cell))]
    stamps = sum(isinstance(cell, date | time | timedelta) or bool(_TIMESTAMP.search(tidy(cell))) for cell in probe)
    return 2 * stamps > len(probe)


def _is_named_so(table: Table, column: int, name: str) -> bool:
    """A capital T is more often a temperature, so it counts only if its values keep going one way."""
    if bare(name) != "t" or not name.strip().startswith("T"):
        return bare(name) in _NAMES
    with suppress(InputError):
        steps = np.diff(table.numbers(column))
        return bool((steps > 0).all() or (steps < 0).all())
    return False


@contextmanager
def way_out(label: str | None) -> Iterator[None]:
    """Add to a refusal of the clock that the column with this `label` was only taken for one. None adds nothing."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        advice = f"The column {label} was taken for the clock; if it is none, pass {Hint('time', False)}."
        raise type(error)(f"{error} {advice}") from None


class Clock(NamedTuple):
    """The sampling period, and for each row but the last its step and whether that is the period."""

    period: float
    steps: Array
    regular: Mask
    unit: str  # empty for a column of plain numbers
    assumed: str  # how an ambiguous column was read


def read_clock(table: Table, column: int, name: str) -> Clock:
    """The clock of a column of numbers or timestamps."""
    times, unit, assumed, _ = times_of(table, column, name, bridged=False)
    steps = np.diff(times)
    period, regular = regular_steps(steps)
    if regular.all():
        return Clock(period, steps, regular, unit, assumed)
    if rate := _rounded_rate(times, steps, period, regular):
        return Clock(rate, steps, np.ones(len(steps), dtype=bool), unit, assumed)
    if period < 0:
        raise InputError(
            f"{table.name}: the time goes back from row to row, so the newest row comes first. Reverse the rows, or "
            f"pass {Hint('period', ...)} to have them sorted."
        )
    known = np.isfinite(steps)
    if not period > 0 or (known.sum() > 10 and regular[known].mean() < 0.6):
        row = int((~regular).argmax()) + 1 if len(steps) else 0
        fault = "the time does not advance in even steps, as the samples must"
        raise InputError(f"{table.place(row)}: {fault}. {even_clock_advice()}")
    return Clock(period, steps, regular, unit, assumed)


def _rounded_rate(times: Array, steps: Array, period: float, regular: Mask) -> float:
    """The period, if an even clock that was saved with too few digits explains every odd step; otherwise 0."""
    from scipy.optimize import minimize_scalar

    ticks_exactly = regular.mean() > 0.9 and np.ptp(steps[regular]) <= 1e-6 * period
    if ticks_exactly or not np.isfinite(steps).all() or (steps < 0).any() or times[-1] == times[0] or len(steps) < 20:
        return 0.0
    error, index = inferred(times, False).error(times), np.arange(len(times))
    mean = (times[-1] - times[0]) / len(steps)
    if (np.abs(steps - mean) > error[1:] + error[:-1] + mean / 4).any():
        return 0.0

    def misfit(rate: float) -> float:
        return float((times - error - rate * mean * index).max() - (times + error - rate * mean * index).min())

    best = minimize_scalar(misfit, bounds=(0.5, 2), options={"xatol": 0.01 / len(steps)})
    return float(mean) if best.fun <= mean / 4 else 0.0


def even_clock_advice() -> str:
    """The sentence on how to read a log whose times are uneven."""
    period, on_change = Hint("period", ...), Hint("on_change", ...)
    return (
        f"To put such a log on an even clock, pass {period}; and {on_change} for outputs logged only when they change."
    )


def refuse_a_restart(table: Table, keys: list[int], rows: Indices, times: Array, step: float) -> None:
    """Sorting would interleave two runs. Rows that are only a little out of order, or all in reverse, are fine."""
    if (np.diff(times) <= 0).all():
        return
    back = np.flatnonzero(np.maximum.accumulate(times) - times > _OUT_OF_ORDER * step)
    if back.size:
        raise going_back(table, keys, rows[back[0]], "the time")


def going_back(table: Table, keys: list[int], row: int, what: str) -> InputError:
    """The complaint about a time that is earlier than one above it."""
    time, *tag = map(table.label, keys)
    if keys[0] == table.clock:
        times, ordered = "df.index.to_series()", "df.sort_index(kind='stable')"
    else:
        times, ordered = f"df[{time}]", f"df.sort_values({time}, kind='stable')"
    by_tag = f".groupby(df[{tag[0]}])" if tag else ""
    runs = f"({times} < {times}{by_tag}.shift()){by_tag}.cumsum()"
    return table.unsettled(
        f"{what} goes back. If the rows are only out of order, pass {ordered}. If the clock started again, as at the "
        f"end of summer time or without its date, pass [run for _, run in df.groupby({runs})]. If two sensors share a "
        "name, keep the rows of one.",
        row,
    )


def clashes(times: Array, values: Array) -> Indices:
    """The entries that give another value for the time of the entry before. The times must be in order.

    A step may be logged as its old value and its new one at the same time. That is no clash.
    """
    numbers = np.nan_to_num(values, nan=np.inf)
    changes = numbers[1:] != numbers[:-1]
    old_value = np.append(False, ~changes & (np.diff(times) > 0))[:-1]
    return np.flatnonzero((np.diff(times) == 0) & changes & ~old_value) + 1


def two_values(table: Table, keys: list[int], row: int, name: str) -> InputError:
    """The complaint about such an entry."""
    columns = [f"df[{table.label(key)}]" if key != table.clock else "df.index" for key in keys]
    return table.unsettled(
        f"{name} has a second value for the same time. If two sensors share that name, keep the rows of one, as by "
        "df[df[column] == sensor]. If the later row corrects the other, or the times have too few digits, pass "
        f"df.groupby([{', '.join(columns)}]).tail(1).",
        row,
    )
