"""Logs with a row for each time, tag and value, as historians export them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Indices
from .._display import listed
from ..errors import InputError
from .cells import is_text, tidy
from .clock import times_of
from .table import Column, Table

_VALUE = re.compile(r"(value|val|state|reading|_value)\b", re.IGNORECASE)
_TIME = re.compile(r"(t|_?time|time ?stamp|date ?time|last_changed|last_updated)\b", re.IGNORECASE)
_MOST_TAGS = 5000


def widened(table: Table, tags: Sequence[Column], time: Sequence[Column]) -> Table | None:
    """A row for each time and a column for each of these tags, and then the time. None if no column holds a tag."""
    if not all(isinstance(tag, str) for tag in tags) or len({len(column) for column in table.columns}) > 1:
        return None
    for column, cells in enumerate(table.columns):
        if cells.dtype.kind not in "OU" or len(set(map(tidy, cells[: 2 * _MOST_TAGS]))) > _MOST_TAGS:
            continue
        names, of_row = np.unique([tidy(cell) for cell in cells], return_inverse=True)
        index = Table(table.name, [cells] * len(names), [names.tolist()], table.lines)  # to match them as columns are
        if not any(index.has([tag]) for tag in tags if not str(tag).strip().isdecimal()):
            continue
        for tag in tags:
            if not index.has([tag]):
                raise InputError(
                    f"{table.name}: no single tag is {tag!r}. It has {listed(map(repr, index.headers[0]), 40)}."
                )
        chosen = list(dict.fromkeys(index.select(tags)[0][0]))
        rows = {str(names[tag]): np.flatnonzero(of_row == tag) for tag in chosen}
        return _pivoted(table, rows, *_time_and_value(table, column, time))
    return None


def _time_and_value(table: Table, tags: int, time: Sequence[Column]) -> tuple[int, int]:
    """The positions of those two columns."""
    header = table.headers[0] if table.headers else []
    others = [column for column in range(len(table.columns)) if column != tags]

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [column for column in others if column < len(header) and pattern.match(header[column].strip())]

    clocks = named(_TIME) if table.clock is None else [table.clock]
    if time:
        clocks = table.select(time)[0][0]
    if not clocks:
        raise InputError(f"{table.name}: it has a row for each tag and value, so name its time column by time=.")
    others = [column for column in others if column != clocks[0]]
    numeric = [column for column in others if not all(is_text(tidy(cell)) for cell in table.columns[column][:200])]
    values = named(_VALUE) or numeric
    if len(values) != 1:
        raise InputError(f'{table.name}: it has a row for each tag, but which column has the values? Name it "value".')
    return clocks[0], values[0]


def _pivoted(table: Table, rows: dict[str, Indices], time: int, value: int) -> Table:
    """Of two values of a tag at one time, the later row counts."""
    name = table.headers[0][time] if table.headers and time < len(table.headers[0]) else "time"
    kept = np.sort(np.concatenate(list(rows.values())))
    own = replace(table, columns=[cells[kept] for cells in table.columns], lines=table.lines[kept], damaged=False)
    times, unit, _ = times_of(own, time, name)
    values = np.where(np.broadcast_to(table.damaged, len(table.lines))[kept], np.nan, own.numbers(value))
    known = np.isfinite(times)
    instants, place = np.unique(times[known], return_inverse=True)
    columns = []
    for tagged in rows.values():
        cells, chosen = np.full(len(instants), np.nan, dtype=object), np.isin(kept[known], tagged)
        cells[place[chosen]] = [each if each == each else "unavailable" for each in values[known][chosen].tolist()]
        columns.append(cells)
    header = [*rows, f"time ({unit})" if unit else name]
    return Table(table.name, [*columns, instants], [header], np.arange(len(instants)), unit="instant", clock=len(rows))
