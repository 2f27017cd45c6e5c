"""A log's time column as numbers, however it is written."""

import re
import warnings
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._arrays import Array, Cells, Indices, Mask
from ..errors import InputError
from .cells import is_missing, is_number, tidy
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

_JITTER = 0.5  # a step may differ from the period by less than this share of it
_HOUR = 3600
_DAY = 86_400
_TWO_FIELDS = re.compile(r"\d+:\d\d([.,]\d+)?")
# As in hh:mm, [h]:mm, hhmm, (hours), mm:ss or min:sec. A lone m may be anything.
_LEADING_UNIT = re.compile(r"(?<![a-z])(h+(mm)?|hrs?|hours?|(?P<minutes>mm(ss)?|m(?=\]?:s)|mins?|minutes?))(?![a-z])")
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
    if cells.dtype.kind == "O" and any(_span(cell) is not None for cell in (*cells[:50], *cells[-50:])):
        cells = np.array([_as_duration(cell) for cell in cells], dtype=object)
    probe = [text for cell in cells[:50] if not is_missing(text := tidy(cell))]
    if cells.dtype.kind in "biuf" or 2 * sum(map(is_number, probe)) >= len(probe):
        times = table.numbers(column)
        return Times(np.where(np.isinf(times), np.nan, times) if np.isinf(times).any() else times)
    assumed, cycle = "", _DAY
    if any(_LETTERED.fullmatch(text) and text[-1].isdigit() for text in probe):
        cells, name = _with_colons(cells), "hh:mm" if "h" in probe[0] else "mm:ss"
        probe = [text for cell in cells[:50] if not is_missing(text := tidy(cell))]
    if _TWO_FIELDS.fullmatch(probe[0]):
        cells, assumed, cycle = _with_three_fields(cells, name)
        probe = [text for cell in cells[:50] if not is_missing(text := tidy(cell))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on the order of day and month, which is tried both ways
        readings = _timestamps(cells, probe[0])
    times, rival = _likeliest(readings)
    for row in np.flatnonzero(np.isnan(times)).tolist():
        if not is_missing(tidy(cells[row])):
            raise InputError(
                f"{table.place(row)}: {tidy(table.columns[column][row])!r} is no time, or is not written like the "
                "others."
            )
    if rival is not None and (bridged or not _same_period(times, rival)):
        raise table.unsettled(
            f"dates such as {probe[0]!r} may have the month first, or the day, and nothing in the log tells. For the "
            f"month, pass df after df[{name!r}] = pd.to_datetime(df[{name!r}], dayfirst=False). For the day, make "
            "that True."
        )
    return Times(times, "s", assumed, cycle if ":" in probe[0][:3] else 0.0)


def _likeliest(readings: list[Array]) -> tuple[Array, Array | None]:
    """The way to read the cells that the log speaks for; and another with other times, if it speaks as much for that.

    Ways differ where the date changes. The wrong one fails on some date, makes a month of one step at midnight, goes
    back and forth, or has steps that are not even.
    """
    most = max(np.isfinite(each).sum() for each in readings)
    readings = [each for each in readings if np.isfinite(each).sum() == most]
    steps = np.diff(readings) if len(readings) > 1 else np.zeros((1, 0))
    differ = np.ptp(steps, axis=0) > 1
    if not differ.any():
        return readings[0], None
    longest = (1 + _JITTER) * np.abs(steps[0, ~differ & np.isfinite(steps[0])]).max(initial=0.0)

    def evidence(times: Array, own: Array) -> tuple[int, int, bool]:
        turns = min(np.count_nonzero(own < 0), np.count_nonzero(own > 0))
        return int((np.abs(own[differ]) <= longest).sum()), -int(turns), bool(_spacing(times)[1].all())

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


def _timestamps(cells: Cells, first: str) -> list[Array]:
    """Seconds from the start, for each way to read the cells; NaN where that way fails."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    def elapsed(values: "Cells | pd.Index", form: str, dayfirst: bool = False) -> Array:
        stamps = pd.to_datetime(values, format=form, utc=True, errors="coerce", dayfirst=dayfirst)
        return np.asarray((stamps - stamps.min()) / pd.Timedelta(seconds=1), dtype=float)

    def durations(values: "pd.Index") -> Array:
        return np.asarray(pd.to_timedelta(values, errors="coerce") / pd.Timedelta(seconds=1), dtype=float)

    if first[:4].isdigit() and np.isfinite(iso := elapsed(cells, "ISO8601")).all():
        return [iso]
    texts = pd.Index([re.sub(r"(?<=\d),(?=\d)", ".", text) if ":" in text else text for text in map(tidy, cells)])
    if _DURATION.match(first):
        return [durations(texts)]
    if ":" in first[:3]:  # a time of day, which may pass midnight
        seconds = elapsed(texts, "mixed") if first[-1] in "mM" else durations(texts)
        return [seconds + _DAY * np.append(0, np.cumsum(np.diff(seconds) < -0.9 * _DAY))]
    orders = _orders(first, texts)
    forms = {guess_datetime_format(first, dayfirst=order) for order in orders} - {None}
    readings = [elapsed(texts, str(form)) for form in sorted(forms, key=str)]
    if _WITH_UNITS.fullmatch(first):  # pandas would skip a comma, and take a bare number for nanoseconds
        readings.insert(0, durations(texts.where([bool(_WITH_UNITS.fullmatch(text)) for text in texts])))
    if not any(np.isfinite(each).all() for each in readings):
        readings += [elapsed(texts, "mixed", dayfirst=order) for order in orders]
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
