"""Which column of a log is its clock, where the user names none."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, time, timedelta

import numpy as np

from .._arrays import Cells
from .._display import listed
from .._hints import Hint
from ..errors import InputError
from .cells import is_missing, tidy
from .table import Table, bare

_NAMES = "time", "timestamp", "t"
# A time of day, or a date.
_TIMESTAMP = re.compile(r"\d+:\d\d|(?<![.\d])\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}(?![.\d])")
_PROBE = 50  # rows that show what a column holds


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
        raise type(error)(
            f"{error} The column {label} was taken for the clock; if it is none, pass {Hint('time', False)}."
        ) from None
