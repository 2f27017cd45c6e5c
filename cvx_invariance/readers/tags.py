"""In a log with a row for each time, tag and value: which column is which, and which rows belong to a signal."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Cells, Indices, Mask
from .._display import counted, listed
from .._hints import Hint
from ..errors import InputError
from .cells import is_value, tidy
from .layout import TAG, VALUE
from .table import Column, Table, bare, matches, plain

_TIME = re.compile(r"t|_?time|time[ _]?stamp|date[ _]?time|last_changed")
_LIKE_TIME = re.compile(r"(t|_?time|time ?stamp|date ?time|last_updated)\b.*")
_QUALITY = re.compile(r"q|qc|state|.*(qualit|status|valid|questionable|flag).*|(is)?_?good|bad|error|units?|uom")
_PROBE = 200  # rows that show whether a column holds numbers


class Tagged(NamedTuple):
    """The column of tags, and the rows of each tag that was asked for.

    `namesakes` has the rows of other tags that differ from one of those only in case, spacing or a unit. `untagged`
    marks the rows without a tag.
    """

    column: int
    rows: dict[str, Indices]
    namesakes: dict[tuple[str, str], Indices]
    untagged: Mask


def _factorised(cells: Cells) -> tuple[Indices, Cells]:
    import pandas as pd

    try:
        return pd.factorize(cells.astype(object, copy=False), use_na_sentinel=False)
    except TypeError:  # JSON may hold lists
        return pd.factorize(np.array(list(map(str, cells)), dtype=object))


def _as_tag(cell: object) -> str:
    """A cell as text. A channel's number may have been read as a float."""
    return tidy(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _distinct(cells: Cells) -> tuple[list[str], Indices]:
    """The texts in a column, in order, and each row's place among them."""
    codes, found = _factorised(cells)
    names, places = np.unique(np.array(list(map(_as_tag, found)), dtype=object), return_inverse=True)
    return names.tolist(), places[codes]


def tag_columns(table: Table, tags: Sequence[Column]) -> list[int]:
    """The columns that hold any of these tags. Numbers are tags only if a column that is named so has them all."""
    if not all(isinstance(tag, str) for tag in tags) or len({len(column) for column in table.columns}) > 1:
        return []
    keys = [str(tag) for tag in tags if not str(tag).strip().isdecimal()]
    everywhere = range(len(table.columns))
    if not keys:
        named = _named(table, TAG, everywhere) if _named(table, VALUE, everywhere) else []
        return [column for column in named if set(tags) <= set(_distinct(table.columns[column])[0])]
    texts = (column for column, cells in enumerate(table.columns) if cells.dtype.kind in "OU")
    return [column for column in texts if _holds_any(table, column, keys)]


def _holds_any(table: Table, column: int, tags: list[str]) -> bool:
    distinct = _factorised(table.columns[column])[1]
    text = plain(" ".join(map(str, distinct)))
    tags = [tag for tag in tags if bare(tag) in text]  # this rules out a column of times quickly
    if tags and len(distinct) > _limits.TAGS and set(tags) & set(distinct):
        _limits.require(len(distinct), _limits.TAGS, f"tags in {table.name}", "Export only those that you need.")
    names = list(map(tidy, distinct)) if tags and len(distinct) <= _limits.TAGS else []
    return any(any(matches(names, tag)) for tag in tags)


def tagged_rows(table: Table, tags: Sequence[Column]) -> Tagged | None:
    """The rows of these tags; None if no column holds any."""
    found, errors = [], []
    for column in tag_columns(table, tags):
        try:
            found.append(_tagged_in(table, column, list(map(str, tags))))
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    for other in found[1:]:
        if [rows.tolist() for rows in other.rows.values()] != [rows.tolist() for rows in found[0].rows.values()]:
            first, second = table.label(found[0].column), table.label(other.column)
            raise table.unsettled(
                f"the columns {first} and {second} both hold these tags, in different rows. Leave out the one that is "
                f"not meant, as by df.drop(columns={second})."
            )
    return found[0] if found else None


def _tagged_in(table: Table, column: int, tags: list[str]) -> Tagged:
    names, of_row = _distinct(table.columns[column])
    alike: dict[int, set[int]] = {}
    for tag in tags:
        found = list(matches(names, tag))
        best = next(filter(None, found), [])
        if len(best) != 1:
            options = listed((repr(name) for name in names if name), 40)
            raise InputError(f"{table.name}: no single tag is {tag!r}. It has {options}.")
        alike[best[0]] = set().union(*found)
    rows = {names[tag]: np.flatnonzero(of_row == tag) for tag in alike}
    pairs = [(tag, other) for tag, others in alike.items() for other in sorted(others - alike.keys())]
    namesakes = {(names[tag], names[other]): np.flatnonzero(of_row == other) for tag, other in pairs}
    return Tagged(column, rows, namesakes, np.array([not name for name in names])[of_row])


def _named(table: Table, pattern: re.Pattern[str], among: Sequence[int]) -> list[int]:
    header = table.headers[0] if table.headers else []
    return [column for column in among if column < len(header) and pattern.fullmatch(bare(header[column]))]


def time_column(table: Table, tagged: Tagged, time: Sequence[Column]) -> int:
    """The one that was asked for, or else the only one whose name says so."""
    if time:
        return table.select(time)[0][0][0]
    if table.clock is not None:
        return table.clock
    others = [column for column in range(len(table.columns)) if column != tagged.column]
    clocks = _named(table, _TIME, others) or _named(table, _LIKE_TIME, others)
    if not clocks or any(not np.array_equal(table.columns[clocks[0]], table.columns[each]) for each in clocks[1:]):
        which = f" It may be any of {listed(map(table.label, clocks))}." if clocks else ""
        raise InputError(
            f"{table.name}: it has a row for each tag and value, so name its time column by {Hint('time', ...)}.{which}"
        )
    return clocks[0]


def value_column(table: Table, tagged: Tagged, time: int) -> int:
    """The only one that is named so; or else the only one with numbers for every tag."""
    others = [column for column in range(len(table.columns)) if column not in (tagged.column, time)]

    def has_numbers(column: int) -> bool:
        cells = table.columns[column]
        probes = (cells[rows[:: 1 + len(rows) // _PROBE]] for rows in tagged.rows.values())
        return all(any(is_value(tidy(cell)) for cell in probe) for probe in probes)

    values = _named(table, VALUE, others) or list(filter(has_numbers, others)) or others
    if len(values) != 1:
        options = [table.label(column) for column in values]
        if not options:
            raise InputError(f"{table.name}: it has a row for each time and tag, but no column of values.")
        raise table.unsettled(
            f"it has a row for each tag, but which column has the values? It could be any of {listed(options)}. If it "
            f"is {options[0]}, pass df.drop(columns=[{', '.join(options[1:])}]); and likewise for another."
        )
    return values[0]


def refuse_untagged(table: Table, tagged: Tagged, value: int) -> None:
    """Some exports name a tag only where it changes."""
    rows = [row for row in np.flatnonzero(tagged.untagged).tolist() if is_value(tidy(table.columns[value][row]))]
    if rows:
        tag = table.label(tagged.column)
        raise table.unsettled(
            f"it has a value but no tag ({counted(len(rows), 'row')} in all). If such a row belongs to the tag above "
            f"it, pass df after df[{tag}] = df[{tag}].ffill(). If it belongs to none, pass df.dropna(subset={tag}).",
            rows[0],
        )


def refuse_mixed_quality(table: Table, tagged: Tagged, time: int, value: int, read: Mask) -> None:
    """Only the logger's manual knows which marks are good. `read` tells the rows whose value is a number."""
    others = [column for column in range(len(table.columns)) if column not in (tagged.column, time, value)]
    for column in _named(table, _QUALITY, others):
        for tag, rows in tagged.rows.items():
            rows = rows[read[rows]]
            marks, of_row = _distinct(table.columns[column][rows])
            if len(set(map(plain, marks))) < 2:
                continue
            usual = np.bincount(of_row).argmax()
            odd = np.array([plain(mark) != plain(marks[usual]) for mark in marks])[of_row]
            raise _mixed_quality(table, tagged, tag, column, value, rows[of_row == usual][0], rows[odd][0])


def _mixed_quality(table: Table, tagged: Tagged, tag: str, column: int, value: int, usual: int, odd: int) -> InputError:
    """The complaint about a row whose mark is `odd`, beside one with the `usual` mark of its tag."""
    label, cells = table.label(column), table.columns[column]
    mark = cells[usual].item() if isinstance(cells[usual], np.generic) else cells[usual]
    unusual = f"df[{label}] != {mark!r}" if tidy(mark) else f"df[{label}].notna()"
    rows = f"(df[{table.label(tagged.column)}] == {tag!r}) & ({unusual})"
    return table.unsettled(
        f"{label} is {tidy(cells[odd])!r} here, and mostly {tidy(mark)!r} for {tag!r}. If such values are bad, pass df "
        f"after df.loc[{rows}, {table.label(value)}] = None. If they are good, pass df.drop(columns={label}).",
        odd,
    )
