"""The checks that times must pass before rows are sorted by them, in wide form and in long form.

`keys` are the columns that should tell one row from another: the time, and in long form the tag.
"""

import numpy as np

from .._arrays import Array, Indices
from ..errors import InputError
from .table import Table

_OUT_OF_ORDER = 2  # periods by which a row may come late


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
    """For times in order: the entries that give another value for the time of the entry before.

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
