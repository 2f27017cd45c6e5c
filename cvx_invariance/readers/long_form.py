"""Logs with a row for each time, tag and value, as historians export them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Array, Cells, Indices, Mask
from .._display import Hint, counted, listed
from ..errors import InputError
from .clock import clashes, going_back, refuse_a_restart, two_values
from .even_clock import Period, as_step, time_label
from .layout import TAG, VALUE
from .table import Column, Table, bare, is_value, matches, plain, tidy, unit_of
from .times import Times, times_of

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
    """The time column that was asked for, or else the only one whose name says so."""
    if time:
        return table.select(time)[0][0][0]
    if table.clock is not None:
        return table.clock
    others = [column for column in range(len(table.columns)) if column != tagged.column]
    clocks = _named(table, _TIME, others) or _named(table, _LIKE_TIME, others)
    if not clocks or any(not np.array_equal(table.columns[clocks[0]], table.columns[each]) for each in clocks[1:]):
        which = f" It may be any of {listed(map(table.label, clocks))}." if clocks else ""
        advice = f"name its time column by {Hint('time', ...)}.{which}"
        raise InputError(f"{table.name}: it has a row for each tag and value, so {advice}")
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
    """Refuse rows that lack a tag. Some exports name a tag only where it changes."""
    rows = [row for row in np.flatnonzero(tagged.untagged).tolist() if is_value(tidy(table.columns[value][row]))]
    if rows:
        tag = table.label(tagged.column)
        raise table.unsettled(
            f"it has a value but no tag ({counted(len(rows), 'row')} in all). If such a row belongs to the tag above "
            f"it, pass df after df[{tag}] = df[{tag}].ffill(). If it belongs to none, pass df.dropna(subset={tag}).",
            rows[0],
        )


def refuse_mixed_quality(table: Table, tagged: Tagged, time: int, value: int, read: Mask) -> None:
    """Refuse mixed quality marks, since only the logger knows which are good. `read` tells the rows with a number."""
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


class _Series(NamedTuple):
    """One tag's rows in order of time, with the run that each belongs to. A run ends where the time goes back."""

    rows: Indices
    runs: Indices


def widened(table: Table, tagged: Tagged, time: Sequence[Column], period: Period | None) -> Table:
    """A row for each time and a column for each of the tags, and then the time.

    As in wide form, a time that goes back breaks the run, and is refused if the log is to be put on an even clock.
    """
    clock = time_column(table, tagged, time)
    value = value_column(table, tagged, clock)
    refuse_untagged(table, tagged, value)
    name = table.headers[0][clock] if table.headers and clock < len(table.headers[0]) else "time"
    times = _times(table, clock, name, [*tagged.rows.values(), *tagged.namesakes.values()], period is not None)
    values = _values(table, value, np.concatenate(list(tagged.rows.values())))
    refuse_mixed_quality(table, tagged, clock, value, np.isfinite(values))
    _refuse_namesakes(table, tagged, times.values)

    label, keys = time_label(name, times.unit), [clock, tagged.column]
    step = None if period is None else as_step(period, unit_of(label))
    timed = {tag: rows[np.isfinite(times.values[rows])] for tag, rows in tagged.rows.items()}
    untimed = sum(map(len, tagged.rows.values())) - sum(map(len, timed.values()))
    series = {
        tag: _in_order(table, keys, rows, times.values, step)
        for tag, rows in _without_copies(timed, times.values, values).items()
    }
    _refuse_unlike_runs(table, keys, series)
    for tag, (rows, _) in series.items():
        if (found := clashes(times.values[rows], values[rows])).size:
            raise two_values(table, keys, rows[found[0]], repr(tag))

    wide = _pivoted(table.name, series, label, times.values, values)
    if table.columns[clock].dtype == np.float32:  # its few digits matter to an even clock
        wide.columns[-1] = wide.columns[-1].astype(np.float32)
    skipped = f"rows left out because they have no time: {untimed:,}." if untimed else ""
    return replace(wide, notes=(*table.notes, *filter(None, [times.assumed, skipped])))


def _part(table: Table, rows: Indices) -> Table:
    damaged = np.broadcast_to(table.damaged, len(table.lines))[rows]
    return replace(table, columns=[cells[rows] for cells in table.columns], lines=table.lines[rows], damaged=damaged)


def _values(table: Table, column: int, rows: Indices) -> Array:
    """The numbers in these rows, and NaN in the others, which may hold anything."""
    rows, values = np.sort(rows), np.full(len(table.lines), np.nan)
    values[rows] = _part(table, rows).numbers(column)
    return values


def _times(table: Table, column: int, name: str, groups: list[Indices], bridged: bool) -> Times:
    """The times of these groups of rows, as numbers."""
    rows, values = np.unique(np.concatenate(groups)), np.full(len(table.lines), np.nan)
    times = times_of(replace(_part(table, rows), damaged=False), column, name, bridged)
    values[rows] = times.values
    groups = sorted((each[np.isfinite(values[each])] for each in groups), key=lambda each: each[:1].tolist())
    groups = [each for each in groups if each.size]
    # Without a date, the step from one tag's last row to the next one's first may look like midnight.
    for index, group in enumerate(groups[1:] if times.cycle else (), 1):
        if group[0] > max(each[-1] for each in groups[:index]):
            values[group] -= times.cycle * round((values[group[0]] - values[groups[0][0]]) / times.cycle)
    return times._replace(values=values)


def _refuse_namesakes(table: Table, tagged: Tagged, times: Array) -> None:
    """A tag that is spelt a little differently may be the same signal, unless both have a value at the same time."""
    for (tag, other), rows in tagged.namesakes.items():
        if np.isin(times[rows], times[tagged.rows[tag]]).mean() < 0.5:
            column = table.label(tagged.column)
            raise table.unsettled(
                f"the tag {other!r} may be {tag!r}, or another signal. If it is the same, pass "
                f"df.replace({{{column}: {{{other!r}: {tag!r}}}}}). If not, pass df[df[{column}] != {other!r}].",
                rows[0],
            )


def _without_copies(rows: dict[str, Indices], times: Array, values: Array) -> dict[str, Indices]:
    """Each time's first row, if all that repeat a time repeat its value too, as where two exports overlap."""
    kept = {}
    for tag, own in rows.items():
        _, first, place = np.unique(times[own], return_index=True, return_inverse=True)
        if not np.array_equal(values[own], values[own[first[place]]], equal_nan=True):
            return rows
        kept[tag] = own[np.sort(first)]
    return kept


def _in_order(table: Table, keys: list[int], rows: Indices, times: Array, step: float | None) -> _Series:
    if step is not None:
        refuse_a_restart(table, keys, rows, times[rows], step)
        return _Series(rows[np.argsort(times[rows], kind="stable")], np.zeros(len(rows), dtype=int))
    steps = np.diff(times[rows])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # the latest first
        rows = rows[::-1]
    return _Series(rows, np.cumsum(np.diff(times[rows], prepend=-np.inf) < 0))


def _refuse_unlike_runs(table: Table, keys: list[int], series: dict[str, _Series]) -> None:
    """A clock that starts again does so for every tag."""
    counts = {tag: each.runs.max(initial=0) for tag, each in series.items()}
    if len(set(counts.values())) > 1:
        tag = max(counts, key=counts.__getitem__)
        row = series[tag].rows[series[tag].runs.searchsorted(1)]
        raise going_back(table, keys, row, f"the time of {tag!r}, unlike that of other tags,")


def _pivoted(name: str, series: dict[str, _Series], label: str, times: Array, values: Array) -> Table:
    rows, runs = (np.concatenate(each) for each in zip(*series.values(), strict=True))
    distinct, of_time = np.unique(times[rows], return_inverse=True)
    instants, place = np.unique(runs * len(distinct) + of_time, return_inverse=True)
    columns, ends = [], np.cumsum([len(each.rows) for each in series.values()])
    for own, places in zip(series.values(), np.split(place, ends[:-1]), strict=True):
        cells = np.full(len(instants), np.nan, dtype=object)
        cells[places] = [each if each == each else "unavailable" for each in values[own.rows].tolist()]
        columns.append(cells)
    columns.append(distinct[instants % max(len(distinct), 1)])
    return Table(name, columns, [[*series, label]], np.arange(len(instants)), unit="instant", clock=len(series))
