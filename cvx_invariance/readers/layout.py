"""Where a table's header and data begin among titles, comments and units, and which rows are no samples."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Mask
from ..errors import InputError
from .table import COMMENT, Table, bare, is_number, is_text, is_value

HEAD = 400  # lines that are looked at
_SETTINGS = 10  # lines with numbers that may stand above a header
_ABOVE = 30  # lines above the data among which the header may be
TAG = re.compile(r"tag[ _]?(name|id)?|entity[ _]?id|name|sensor|signal|variable|channel|point|topic|_field")
VALUE = re.compile(r"_?value|val|reading")
_TIMED = re.compile(r"time|date|^t$|^last_")
_UNIT = re.compile(
    r"|[\[({].*[\])}]|[-%1]|°.?|deg ?\w*|[mµunk]?(s|m|g|V|A|W|N|Pa|Hz|K|bar|l|L)|C|F|h|min|sec\w*|rad|rpm|Nm|pct"
    r"|percent|units?|\w+/\w+\^?\d?"
)


NameReader: TypeAlias = Callable[[int, int], list[str] | None]
TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.IGNORECASE)


class Misfit(NamedTuple):
    """The line above the data that is no header, how many fields it has, and how many the data have."""

    line: int
    fields: int
    width: int

    def __str__(self) -> str:
        return f"line {self.line} has {self.fields} fields, and the data have {self.width}"


class TableLayout(NamedTuple):
    """The first data row, the columns of numbers, and the rows that may be the header, the likeliest first."""

    start: int
    numeric: list[int]
    width: int
    headers: list[list[str]]
    misfit: Misfit | None


def trimmed(row: list[str]) -> list[str]:
    """A row without its trailing empty cells."""
    while row and not row[-1]:
        row = row[:-1]
    return row


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with a comment mark."""
    return bool(row) and row[0].startswith(COMMENT) and is_text(row[0])


def find_layout(name: str, rows: list[list[str]], names_in: NameReader) -> TableLayout:
    """The layout of a table that starts with `rows`. ``names_in(row, width)`` reads a row as that many names."""
    if layout := _of_long_form(rows):
        return layout
    filled = [trimmed(row) for row in rows if any(map(is_value, row)) and not is_comment(row)]
    if not filled:
        raise InputError(f"{name}: no rows of numbers were found in the first {HEAD:,} lines.")
    typical = filled[len(filled) // 2 :][-100:]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    head = _Head(rows, _numeric_columns(typical, width), names_in)
    start = head.first_sample()
    if start is None:
        raise InputError(f"{name}: the rows of numbers differ in length, so the columns are unclear.")
    above = [index for index in reversed(range(start)) if any(rows[index])][:_ABOVE]
    headers = head.headers_among(above)
    if not headers and _counts_columns(rows[start], typical):
        headers = [rows[start]]
        start += 1
    if headers:
        return TableLayout(start, head.numeric, max(width, len(headers[0])), headers, None)
    misfit = Misfit(above[0] + 1, len(trimmed(rows[above[0]])), width) if above else None
    return TableLayout(start, head.numeric, width, headers, misfit)


def _of_long_form(rows: list[list[str]]) -> TableLayout | None:
    """The layout below a header that names a time, a tag and a value. Rows may differ in length, and hold words."""
    for index, row in enumerate(rows[:_ABOVE]):
        names = trimmed(row)
        tags = [column for column, name in enumerate(names) if TAG.fullmatch(bare(name))]
        values = [column for column, name in enumerate(names) if VALUE.fullmatch(bare(name)) or bare(name) == "state"]
        timed = any(_TIMED.search(bare(name)) for name in names)  # a table of settings has names and values too
        if not (tags and values and timed) or is_comment(row) or any(map(is_number, names)):
            continue
        below = (k for k in range(index + 1, len(rows)) if re.search(r"(?<![\w^])\d", " ".join(rows[k])))
        start = next((k for k in below if not is_comment(rows[k])), None)  # past any row of units
        if start is not None and len(rows[start]) > max(tags[0], values[0]) and is_text(rows[start][tags[0]]):
            return TableLayout(start, values[:1], len(names), [names], None)
    return None


def _numeric_columns(typical: list[list[str]], width: int) -> list[int]:
    """The columns in which these rows have numbers at least as often as text."""
    numbers = Counter(column for row in typical for column, cell in enumerate(row) if is_value(cell))
    texts = Counter(column for row in typical for column, cell in enumerate(row) if is_text(cell))
    found = [column for column, count in numbers.items() if count >= texts[column] and column < width]
    return sorted(found) or [min(numbers)]


class _Head:
    """The first rows of a table, judged by what they hold in its `numeric` columns."""

    def __init__(self, rows: list[list[str]], numeric: list[int], names_in: NameReader) -> None:
        self._rows = rows
        self.numeric = numeric
        self._names_in = names_in

    def _cells(self, index: int) -> list[str]:
        """What a row has in those columns; nothing if it is a comment, or too short."""
        row = self._rows[index]
        if is_comment(row) or len(row) <= self.numeric[-1]:
            return []
        return [row[column] for column in self.numeric]

    def _names(self, index: int) -> list[str] | None:
        return self._names_in(index, self.numeric[-1] + 1)

    def _is_data(self, index: int) -> bool:
        cells = self._cells(index)
        numbers = sum(map(is_value, cells))
        return numbers > 0 and (2 * numbers > len(cells) or not any(map(is_text, cells)))

    def _is_clean_data(self, index: int) -> bool:
        return self._is_data(index) and not any(map(is_text, self._cells(index)))

    def _is_header(self, index: int) -> bool:
        cells = self._cells(index)
        return bool(cells) and all(map(is_text, cells))

    def _is_damaged_sample(self, index: int) -> bool:
        """Whether a row with words for numbers is stamped like the samples, or has a number right below the header."""
        row, cells = self._rows[index], self._cells(index)
        if not cells:
            return False
        for column, (ours, below) in enumerate(zip(row, self._rows[index + 1], strict=False)):
            if column not in self.numeric and _form(ours) == _form(below) and _form(ours).count("0") > 1:
                return True
        below_header = index > 0 and self._is_header(index - 1)
        return below_header and any(map(is_number, cells)) and not _are_units(list(dict.fromkeys(row)))

    def _next(self, test: Callable[[int], bool], first: int) -> int | None:
        return next(filter(test, range(first, len(self._rows))), None)

    def first_sample(self) -> int | None:
        """The row at which the samples begin; None if no row is one."""
        start = self._next(self._is_data, 0)
        if start is None:
            return None
        if len(self.numeric) > 1:
            start = self._past_the_settings(start)
        while start and self._is_damaged_sample(start - 1):
            start -= 1
        return start

    def _past_the_settings(self, start: int) -> int:
        """`start`; or, if the numbers there are settings above a header, the first row of data below that."""
        clean = self._next(self._is_clean_data, start) or start
        last = min(max(start + _SETTINGS, clean), len(self._rows) - 2)
        for index in filter(self._is_header, range(last, start, -1)):
            if index < clean or not any(map(self._names, range(start))):
                return self._next(self._is_data, index) or start
        return start

    def headers_among(self, above: list[int]) -> list[list[str]]:
        """The names in those of these rows, the nearest first, that may be the header; the likeliest first."""
        found = {index: names for index in above if (names := self._names(index))}
        order = list(found)
        if len(order) > 1:
            nearest, second = order[:2]
            is_a_setting = any(map(is_number, self._cells(second)))
            if second in above[1:3] and _are_units(found[nearest]) and not is_a_setting:
                order[:2] = second, nearest
            elif is_comment(self._rows[nearest]):
                order.sort(key=lambda index: is_comment(self._rows[index]))
        return [found[index] for index in order]


def _form(cell: str) -> str:
    """A cell with a 0 for each run of digits."""
    return re.sub(r"\d+", "0", cell)


def _are_units(names: list[str]) -> bool:
    return 2 * sum(_UNIT.fullmatch(name) is not None for name in names) > len(names) or len(set(names)) < len(names)


def _counts_columns(row: list[str], typical: list[list[str]]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that pandas gives to unnamed columns."""
    names = [cell for cell in row if cell]
    decimals = all(not any(cell.lstrip("-").isdigit() for cell in other[-len(names) :]) for other in typical)
    return len(names) > 1 and names == [str(index) for index in range(len(names))] and decimals


def too_long(name: str, line: int, row: list[str], layout: TableLayout) -> InputError:
    """The complaint about a line with too many fields."""
    return InputError(
        f"{name}, line {line}: it has {len(trimmed(row))} fields, and the other lines have {layout.width}."
    )


def screened(name: str, layout: TableLayout, filled: Mask, odd: dict[int, list[str]]) -> Table:
    """A table, still without columns, of the rows that are no blanks, comments or footer.

    `filled` marks the file's rows that hold anything, and `odd` has the cells of those that may be no samples. A short
    row and a repeated header stay as `damaged`, so that they break the run.
    """
    kept, damaged = filled & (np.arange(len(filled)) >= layout.start), np.zeros(len(filled), dtype=bool)
    last, hollow = len(filled) - 1, []
    for index, row in sorted(odd.items(), reverse=True):
        words = not any(map(is_value, row)) and any(map(is_text, row))
        if not any(row) or is_comment(row) or (words and index == last and len(trimmed(row)) < layout.width):
            kept[index] = False
            if len(row) > 1 and not any(row) and index < last:
                hollow.append(index + 1)
            last -= index == last
        elif len(trimmed(row)) > layout.width:
            raise too_long(name, index + 1, row, layout)
        elif trimmed(row) in layout.headers or (len(row) <= layout.numeric[-1] and not words):
            damaged[index] = True
        elif TOTAL.fullmatch(row[0]) or (index == last and layout.numeric[0] == 0 and is_text(row[0])):
            raise InputError(f"{name}, line {index + 1}: {row[0]!r} starts a row that is no sample.")
    lines, hint = np.flatnonzero(kept) + 1, str(layout.misfit or "")
    return Table(name, [], layout.headers, lines, hint=hint, damaged=damaged[kept], hollow=hollow[::-1])
