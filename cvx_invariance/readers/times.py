"""A log's time column as numbers, however it is written."""

import re
import warnings
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._arrays import Array, Cells, Indices, Mask
from .._display import Hint
from ..errors import InputError
from .table import Table, is_missing, is_number, tidy

if TYPE_CHECKING:
    import pandas as pd

_JITTER = 0.5  # a step may differ from the period by less than this share of it
_HOUR = 3600
_DAY = 86_400
_TWO_FIELDS = re.compile(r"\d+:\d\d([.,]\d+)?")
# As in hh:mm, [h]:mm, hhmm, (hours), mm:ss or min:sec. A lone m may be anything.
_LEADING_UNIT = re.compile(r"(?<![a-z])(h+(mm)?|hrs?|hours?|(?P<minutes>mm(ss)?|m(?=\]?:s)|mins?|minutes?))(?![a-z])")
_SHORT_YEAR = re.compile(r"\d\d?([-/])\d\d?\1\d\d(?!\d)")
_PROBE, _PACKED_PROBE = 50, 1000  # rows that show how the times are written
# The timestamps that a whole number may be, by its digits.
_PACKED = {14: ["%Y%m%d%H%M%S"], 12: ["%Y%m%d%H%M", "%y%m%d%H%M%S"], 8: ["%Y%m%d"], 6: ["%H%M%S"], 5: ["%H%M%S"]}
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d")
_LETTERED = re.compile(r"(\d+)[hm](\d\d)?")  # 8h, 8h30, 1m30
_UNEVEN: dict[str, tuple[Any, str]] = {"M": ("M", "months"), "Y": ("Y", "years")}  # no fixed count of seconds
_DURATION = re.compile(r"-?\d+ days?\b|P\d+D|PT\d|\d{3,}:\d\d:")  # pandas, Python, ISO 8601, and hours past 99
_WITH_UNITS = re.compile(r"-?(\d+(\.\d+)? ?([muµn]?s|sec(onds?)?|m|min(utes?)?|h|hr|hours?) ?)+")  # 5 s, 1h30m


class Times(NamedTuple):
    """The times, NaN where a row has none; their unit; and what had to be assumed.

    Times without a date start again after a `cycle` of so many seconds. They are counted on across that.
    """

    values: Array
    unit: str = ""
    assumed: str = ""
    cycle: float = 0.0


def regular_steps(steps: Array) -> tuple[float, Mask]:
    """The median step, and which steps are about as long."""
    probe = steps[:: 1 + len(steps) // 10_000]
    probe = np.sort(probe[np.isfinite(probe)])
    period = float(probe[(len(probe) - 1) // 2]) if len(probe) else np.nan
    return period, (steps > (1 - _JITTER) * period) & (steps < (1 + _JITTER) * period)


def times_of(table: Table, column: int, name: str, bridged: bool) -> Times:
    """The times in a column. If gaps will be `bridged`, their length matters, and not only where they are."""
    cells = table.columns[column]
    if cells.dtype.kind in "Mm":
        code, unit = _UNEVEN.get(np.datetime_data(cells.dtype)[0], ("s", "s"))
        return Times(np.asarray((cells - cells[np.isnat(cells).argmin()]) / np.timedelta64(1, code), dtype=float), unit)
    if table.time_format:
        return _as_told(table, column, table.time_format)
    if cells.dtype.kind == "O" and any(_span(cell) is not None for cell in (*cells[:_PROBE], *cells[-_PROBE:])):
        cells = np.array([_as_duration(cell) for cell in cells], dtype=object)
    probe = [text for cell in cells[:_PROBE] if not is_missing(text := tidy(cell))]
    if cells.dtype.kind in "biuf" or 2 * sum(map(is_number, probe)) >= len(probe):
        times = table.numbers(column)
        _refuse_packed_digits(table, times)
        return Times(np.where(np.isinf(times), np.nan, times) if np.isinf(times).any() else times)
    assumed, cycle = "", _DAY
    if any(_LETTERED.fullmatch(text) and text[-1].isdigit() for text in probe):
        cells, name = _with_colons(cells), "hh:mm" if "h" in probe[0] else "mm:ss"
        probe = [text for cell in cells[:_PROBE] if not is_missing(text := tidy(cell))]
    if _TWO_FIELDS.fullmatch(probe[0]):
        cells, assumed, cycle = _with_three_fields(cells, name)
        probe = [text for cell in cells[:_PROBE] if not is_missing(text := tidy(cell))]
    readings = _timestamps(cells, probe[0])
    times, rival = _likeliest(list(readings.values()))
    if np.isnan(times).any():
        _require_times(table, column, times, "is not written like the others", _advice(cells, probe[0]))
    if rival is not None and (bridged or not _same_period(times, rival)):
        forms = [Hint("time_format", key) for key, each in readings.items() if "%" in key and np.isfinite(each).any()]
        options = " or ".join(map(str, forms or [Hint("time_format", ...)]))
        raise InputError(
            f"{table.name}: dates such as {probe[0]!r} may have the month first, or the day, or the year, and nothing "
            f"in the log tells. Pass {options}. Or convert the column by pd.to_datetime, "
            "with dayfirst=False or True."
        )
    return Times(times, "s", assumed, cycle if ":" in probe[0][:3] else 0.0)


def _require_times(table: Table, column: int, times: Array, fault: str, advice: str = "") -> None:
    """Refuse the first cell that gave no time, though it is not empty."""
    for row in np.flatnonzero(np.isnan(times)).tolist():
        if not is_missing(text := tidy(table.columns[column][row])):
            raise InputError(f"{table.place(row)}: {text!r} is no time, or {fault}.{advice}")


def _advice(cells: Cells, first: str) -> str:
    """How to state the form. Where a year comes first, the other digits have only one order."""
    fields = iter(["%m", "%d", "%H", "%M", "%S"])
    form = "%Y" + re.sub(r"\d\d", lambda _: next(fields), first[4:].replace("%", "%%"), count=5)
    if first[:4].isdigit() and np.isfinite(_elapsed(cells[:_PROBE], form)).any():
        return f" If they are written as {first!r} is, pass {Hint('time_format', form)}."
    return f" For an unusual form, pass its codes, as in {Hint('time_format', '%d.%m.%Y %H:%M:%S CET')}."


def _as_told(table: Table, column: int, form: str) -> Times:
    """The times that are written in this form. Those without a date may pass midnight."""
    try:
        times = _elapsed(_as_texts(table.columns[column], form), form)
    except (ValueError, re.error) as error:
        raise InputError(f"{Hint('time_format', form)} cannot be used: {error}") from error
    _require_times(table, column, times, f"is not written as {Hint('time_format', form)} says")
    if re.search("%[dmjbBYyxc]", form):
        return Times(times, "s")
    cycle = _DAY if re.search("%[HIX]", form) else _HOUR
    return Times(_unwrapped(times, cycle), "s", cycle=cycle)


def _as_texts(cells: Cells, form: str) -> Cells:
    """The cells for pandas to read in this form. A time that was read as a number gets its leading zeros back."""
    width = len(datetime(2000, 1, 1).strftime(form))
    number = f"0{width}.{6 if '%f' in form else 0}f"
    texts = (format(Decimal(cell), number) if isinstance(cell, int | float) else cell for cell in cells.tolist())
    return np.array([text if isinstance(text, datetime) else tidy(text) for text in texts], dtype=object)


def _refuse_packed_digits(table: Table, times: Array) -> None:
    """Numbers such as 20260304220010 may be timestamps. That matters if they jump where a minute or a day ends."""
    first = times[:_PACKED_PROBE][np.isfinite(times[:_PACKED_PROBE])]
    for form in _PACKED.get(len(f"{first.max(initial=0):.0f}"), ()) if not (first % 1).any() else ():
        steps = np.diff(_elapsed(_as_texts(first, form), form))
        ratios = np.diff(first)[steps != 0] / steps[steps != 0]
        if ratios.size and np.ptp(ratios) > 1e-9 * np.abs(ratios).max():  # not so if any is no such time
            raise table.unsettled(
                f"times such as {first[0]:.0f} may be timestamps, or plain numbers. For timestamps, pass "
                f"{Hint('time_format', form)}. For numbers, pass df with the first time subtracted from that column."
            )


def _elapsed(values: "Cells | pd.Index", form: str, dayfirst: bool = False) -> Array:
    """Seconds from the earliest time; NaN where a value is not written in this form."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # pandas remarks on the order of day and month
        stamps = pd.to_datetime(values, format=form, utc=True, errors="coerce", dayfirst=dayfirst)
    return np.asarray((stamps - stamps.min()) / pd.Timedelta(seconds=1), dtype=float)


def _unwrapped(seconds: Array, cycle: float) -> Array:
    """Times that start again after each `cycle`, counted on across that."""
    return np.asarray(seconds + cycle * np.append(0, np.cumsum(np.diff(seconds) < -0.9 * cycle)))


def _likeliest(readings: list[Array]) -> tuple[Array, Array | None]:
    """The way to read the cells that the log speaks for; and another with other times, if it speaks as much for that.

    Ways differ where the date changes. The wrong one fails on some date, makes a month of one step at midnight, goes
    back and forth, has steps that are not even, or makes a year of each.
    """
    most = max(np.isfinite(each).sum() for each in readings)
    readings = [each for each in readings if np.isfinite(each).sum() == most]
    steps = np.diff(readings) if len(readings) > 1 else np.zeros((1, 0))
    differ = np.ptp(steps, axis=0) > 1
    if not differ.any():
        return readings[0], None
    longest = (1 + _JITTER) * np.abs(steps[0, ~differ & np.isfinite(steps[0])]).max(initial=0.0)

    def evidence(times: Array, own: Array) -> tuple[int, int, bool, bool]:
        turns = min(np.count_nonzero(own < 0), np.count_nonzero(own > 0))
        period, even = _spacing(times)
        return int((np.abs(own[differ]) <= longest).sum()), -int(turns), bool(even.all()), period < 365 * _DAY

    scores = list(map(evidence, readings, steps))
    best, *others = (times for times, score in zip(readings, scores, strict=True) if score == max(scores))
    return best, next((each for each in others if not np.array_equal(each, best, equal_nan=True)), None)


def _spacing(times: Array) -> tuple[float, Mask]:
    return regular_steps(np.diff(np.unique(times[np.isfinite(times)])))


def _same_period(times: Array, rival: Array) -> bool:
    return abs(_spacing(times)[0] / _spacing(rival)[0] - 1) < _JITTER


def _with_colons(cells: Cells) -> Cells:
    """8:30 for 8h30. Only some versions of pandas read that themselves."""
    found = ((text, _LETTERED.fullmatch(text)) for text in map(tidy, cells))
    return np.array([f"{parts[1]}:{parts[2] or '00'}" if parts else text for text, parts in found], dtype=object)


def _with_three_fields(cells: Cells, name: str) -> tuple[Cells, str, int]:
    """Times such as 10:05 as hours, minutes and seconds; what was assumed, if nothing tells; and their cycle."""
    texts = [tidy(cell) for cell in cells]
    leading = np.array([int(text.partition(":")[0]) for text in texts if _TWO_FIELDS.fullmatch(text)])
    minutes, assumed = _starts_with_minutes(name, texts, leading), ""
    if minutes is None:
        minutes = bool(leading.max() > 24)
        taken, other = "hours and minutes", "minutes and seconds"
        if minutes:
            taken, other = other, taken
        assumed = (
            f"times such as {texts[0]!r} were taken for {taken}. If they are {other}, "
            f'put "({"hh:mm" if minutes else "mm:ss"})" in the name of the column.'
        )
    if minutes:
        hours = iter(np.append(0, np.cumsum(np.diff(leading) < -50)).tolist())
        full = [f"{next(hours):02}:{text}" if _TWO_FIELDS.fullmatch(text) else text for text in texts]
    else:
        full = [f"{text}:00" if _TWO_FIELDS.fullmatch(text) else text for text in texts]
    return np.array(full, dtype=object), assumed, _HOUR if minutes else _DAY


def _starts_with_minutes(name: str, texts: list[str], leading: Indices) -> bool | None:
    """Whether the `leading` of two fields counts minutes, and not hours; None if nothing tells."""
    if unit := _LEADING_UNIT.search(name.lower()):
        return unit["minutes"] is not None
    falls = -np.diff(leading).min(initial=0)
    if falls > 50 or any(re.search(r"\d[.,]\d", text) for text in texts):  # past the hour, or parts of a second
        return True
    if falls >= 22 and leading.max() <= 24:  # past midnight
        return False
    return None


def _timestamps(cells: Cells, first: str) -> dict[str, Array]:
    """Seconds from the start, for each way to read the cells; NaN where that way fails. A key is the way's form."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    def durations(values: "pd.Index") -> Array:
        return np.asarray(pd.to_timedelta(values, errors="coerce") / pd.Timedelta(seconds=1), dtype=float)

    if first[:4].isdigit() and np.isfinite(iso := _elapsed(cells, "ISO8601")).all():
        return {"ISO8601": iso}
    texts = pd.Index([re.sub(r"(?<=\d),(?=\d)", ".", text) if ":" in text else text for text in map(tidy, cells)])
    if _DURATION.match(first):
        return {"durations": durations(texts)}
    if ":" in first[:3]:
        return {"times of day": _unwrapped(_elapsed(texts, "mixed") if first[-1] in "mM" else durations(texts), _DAY)}
    readings, orders = {}, _orders(first, texts)
    if _WITH_UNITS.fullmatch(first):  # pandas would skip a comma, and take a bare number for nanoseconds
        readings["durations"] = durations(texts.where([bool(_WITH_UNITS.fullmatch(text)) for text in texts]))
    with warnings.catch_warnings(action="ignore"):
        forms = sorted(filter(None, {guess_datetime_format(first, dayfirst=order) for order in orders}))
        if short := _SHORT_YEAR.match(first):  # pandas guesses no form for those
            of_day = (guess_datetime_format(f"2000-01-13{first[short.end() :]}") or "")[len("%Y-%m-%d") :]
            forms = [short[1].join(date.split()) + of_day for date in ("%d %m %y", "%m %d %y", "%y %m %d")]
    readings |= {form: _elapsed(texts, form) for form in forms}
    if not any(np.isfinite(each).all() for each in readings.values()):
        readings |= {f"dayfirst={order}": _elapsed(texts, "mixed", dayfirst=order) for order in orders}
    return readings


def _orders(first: str, texts: "pd.Index") -> tuple[bool, ...]:
    """Whether the day may come before the month. After a year it never does; between dots it does if it can."""
    if first[:4].isdigit():
        return (False,)
    if _DOTTED.match(first) and not texts.str.match(r"\d\d?\.(1[3-9]|[23]\d)\.").any():
        return (True,)
    return False, True


def _span(cell: object) -> timedelta | None:
    """A workbook's duration of a day or more. Some readers give it as a date just after the workbook's day 0."""
    if isinstance(cell, datetime) and cell.year == 1904:
        return cell - datetime(1904, 1, 1)
    if isinstance(cell, datetime) and cell.year == 1900:  # Excel takes 1900 for a leap year
        return cell - datetime(1899, 12, 31 if cell.month < 3 else 30)
    return cell if isinstance(cell, timedelta) else None


def _as_duration(cell: object) -> object:
    """A workbook's duration as text. Readers give those below a day as times of day."""
    if (span := _span(cell)) is not None:
        return f"{span.days} days {timedelta(seconds=span.seconds, microseconds=span.microseconds)}"
    return f"0 days {cell}" if isinstance(cell, time) else cell
