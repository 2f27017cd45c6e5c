"""CSV, TSV and white-space text: its lines, its separator and its decimal mark."""

import csv
import io
import re
from contextlib import suppress

import numpy as np

from .. import _limits
from .._arrays import Array, Cells, Indices
from ..errors import InputError
from .files import File, parsing
from .layout import HEAD, TOTAL, TableLayout, find_layout, is_comment, screened, too_long, trimmed
from .table import COMMENT, MARKS, Table, is_missing, is_number, is_text, is_value, tidy, to_numbers

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LONG_FORM = 3  # cells in a row: the time, the tag and the value
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MOST_COLUMNS = 5000
_FOOTER = 30  # last lines, among which a closing text may stand


class Lines:
    """The lines of a text, of which some may be replaced. Tests on all of them run on its bytes, for speed."""

    def __init__(self, text: str) -> None:
        self._content = text.encode()
        self._codes = np.frombuffer(self._content, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(self._codes == ord("\n")) + 1, [len(self._codes) + 1]])
        self._starts = starts[: np.flatnonzero(np.diff(starts) > 1).max(initial=0) + 2]  # no empty lines at the end
        self.replaced: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, index: int) -> str:
        if index in self.replaced:
            return self.replaced[index]
        return self._content[self._starts[index] : self._starts[index + 1] - 1].decode()

    def fields(self, separator: str) -> Indices:
        """How many each line had, if quotes are ignored; 0 for an empty one. " " stands for any white space."""
        if separator == " ":
            blank = np.append(True, self._codes <= ord(" "))
            return self._in_each_line(blank[:-1] & ~blank[1:])
        return self._in_each_line(self._codes == ord(separator)) + (np.diff(self._starts) > 1)

    def with_an_open_quote(self) -> Indices:
        """The lines that had an odd number of quotes."""
        return np.flatnonzero(self._in_each_line(self._codes == ord('"')) % 2 if b'"' in self._content else [])

    def starting_with(self, pattern: str) -> Indices:
        """The lines after the first whose start matched a regular expression. For speed, a number never matches."""
        found = re.finditer(f'\n(?![-"]?[0-9])(?={pattern})'.encode(), self._content, re.MULTILINE)
        return np.searchsorted(self._starts, [each.end() for each in found])

    def _in_each_line(self, marks: np.ndarray) -> Indices:
        return np.diff(np.searchsorted(np.flatnonzero(marks), self._starts))

    def join_quoted_cells(self, separator: str) -> None:
        """Put a cell in quotes that runs over several lines on the first of them, and leave the others empty."""
        for first in self.with_an_open_quote().tolist():
            following = (self[index] for index in range(first, len(self)))
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            with suppress(csv.Error):
                cells = next(reader)
                # Two stray quotes look the same, but have the separators of a whole row between them.
                if "".join(cells).count(separator) < len(cells) - 1:
                    span = range(first, first + reader.line_num)
                    self.replaced |= dict.fromkeys(span, "") | {first: " ".join(self[index] for index in span)}

    def since(self, first: int) -> bytes:
        """The text from this line on, with the replacements, in UTF-8."""
        parts, content, start = [], memoryview(self._content), self._starts[first]
        for index in sorted(index for index in self.replaced if index >= first):
            parts += [content[start : self._starts[index]], memoryview(self.replaced[index].encode())]
            start = self._starts[index + 1] - 1
        return b"".join([*parts, content[start:]])


def split(line: str, separator: str) -> list[str]:
    """The tidy cells of a line. The separator " " stands for any run of white space."""
    if separator == " ":
        return [tidy(cell) for cell in re.findall(r'"[^"]*"|\S+', line, re.ASCII)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [tidy(cell) for cell in cells or line.split(separator)]


class Dialect:
    """How a text file is written. Finding that out puts each of its cells in quotes on one line."""

    def __init__(self, name: str, lines: Lines) -> None:
        head = [lines[index] for index in range(min(len(lines), HEAD))]
        body = [line[:2000] for line in head if re.search(r"\d", line) and not line.lstrip().startswith(COMMENT)]
        self.separator = _separator(body[len(body) // 2 :][-40:], head)
        lines.join_quoted_cells(self.separator)
        self._lines = [lines[index] for index in range(len(head))]
        rows = [split(line, self.separator) for line in self._lines]
        self.layout: TableLayout = find_layout(name, rows, self._names_in)
        self.decimal = self._decimal(name, rows, lines)
        misfit = self.layout.misfit
        # The line above the data would be their header, if some pairs of their fields were one number each.
        halved = misfit and max(3, misfit.width / 2) <= misfit.fields < misfit.width
        if halved and self.separator == "," and not any("." in line for line in head):
            raise InputError(f"{name}: {misfit}. Commas seem to mark both decimals and columns.")

    def _names_in(self, index: int, width: int) -> list[str] | None:
        line = self._lines[index].strip(" ")
        line = line.lstrip("".join(COMMENT) + " ") if re.match(r"(#+|%|//|!)(\s*\w|\s+\S)", line) else line
        names = trimmed(split(line, self.separator))
        below = self._lines[index + 1]
        if line[:1] == below[:1] == '"' and len(split(below, self.separator)) == len(names) + 1 > below.count('"') / 2:
            return ["", *names]  # R quotes the name of each row, and gives that column no name
        if self.separator != " ":
            if len(names) >= width and any(not is_number(name) for name in names):
                return names
            if len(names) > 1 and sum(map(bool, names)) > 1:
                return None
        # Names with spaces in them, or a header with a separator of its own.
        attached = re.findall(r"[^\s(\[]+(?: \d+\b)?(?:\s*[(\[][^)\]]*[)\]])?", line)
        readings = [names, re.split(r"\s{2,}|\t", line.strip()), attached, split(line, ","), split(line, ";")]
        fitting = [list(map(tidy, each)) for each in readings if len(trimmed(each)) == width]
        fitting.sort(key=lambda each: any("," in name for name in each))
        return next((each for each in fitting if not any(map(is_number, each))), None)

    def _decimal(self, name: str, rows: list[list[str]], lines: Lines) -> str:
        numbers = [(line, cell) for line, row in enumerate(rows) if line >= self.layout.start for cell in row]
        numbers = [(line, cell) for line, cell in numbers if ("," in cell or "." in cell) and is_number(cell)]
        commas = [(line, cell) for line, cell in numbers if "," in cell]
        if not numbers:
            return "," if self.separator == ";" and re.search(rb"\d,\d", lines.since(0)) else "."
        if 2 * len(commas) <= len(numbers):
            return "."
        if self.separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
            raise InputError(
                f"{name}, line {commas[0][0] + 1}: {commas[0][1]!r} is ambiguous: its comma may mark decimals or "
                "thousands. Save the file with decimal points and no thousands separators."
            )
        return ","


def _separator(sample: list[str], head: list[str]) -> str:
    """The separator that makes most numbers of a `sample` of the lines in a file's `head`.

    Commas and white space also make numbers of the parts of a cell, such as "20,5" or "12 Jan 2026". So they yield to
    a separator that is rarer within cells, if that gives a table with a header. White space also yields to tabs where
    they leave no more of the cells as text, unless a header names those very parts.
    """
    best = max(_SEPARATORS, key=lambda separator: _score(sample, separator))
    for separator in _SEPARATORS[: _SEPARATORS.index(best) if _score(sample, best) else -1]:
        if sample and _gives_a_table(sample, head, separator):
            return separator
    if best != " ":
        return best
    tabbed = [split(line, "\t") for line in sample]
    spaced = [split(line, " ") for line in sample]
    if len(trimmed(_typical(tabbed))) < 2 or _count_texts(tabbed) > _count_texts(spaced):
        return " "
    if _has_header(head, " ", _typical(spaced)) and not _has_header(head, "\t", _typical(tabbed)):
        return " "
    return "\t"


def _gives_a_table(sample: list[str], head: list[str], separator: str) -> bool:
    """Whether the lines have three cells or more, which no other separator is left around, and a header for them."""
    row = trimmed(_typical([split(line, separator) for line in sample]))
    if len(row) < _LONG_FORM or any(cell != cell.strip("".join(_SEPARATORS)) for cell in row):
        return False
    lines = (trimmed(split(line, separator)) for line in head if not line.lstrip().startswith(COMMENT))
    return any(len(names) >= len(row) and all(map(_is_a_name, names[1:])) for names in lines)


def _is_a_name(cell: str) -> bool:
    return not is_value(cell) and re.match(r"[^\W\d]", cell) is not None


def _typical(rows: list[list[str]]) -> list[str]:
    return sorted(rows, key=len)[len(rows) // 2]


def _count_texts(rows: list[list[str]]) -> int:
    return sum(is_text(cell) for row in rows for cell in row)


def _has_header(head: list[str], separator: str, row: list[str]) -> bool:
    """Whether some line without numbers has a name for each cell of `row`."""
    lines = (trimmed(split(line, separator)) for line in head)
    return any(len(trimmed(row)) <= len(names) <= len(row) and not any(map(is_number, names)) for names in lines)


def _score(lines: list[str], separator: str) -> float:
    """The share of cells that are values, if the lines are split at this separator."""
    rows = [[cell.replace("\u00a0", "") for cell in split(line, separator) if not is_missing(cell)] for line in lines]
    shares = [sum(map(is_value, row)) / len(row) * (1.0 if len(row) > 1 else 0.01) for row in rows if row]
    return sum(share for share in shares if separator != " " or not 0.01 < share < 0.5)


def text_table(file: File) -> Table:
    """The columns of a log. Odd lines are looked at one by one and put in order; pandas then reads all at once."""
    import pandas as pd

    lines = Lines(file.text)
    dialect = Dialect(file.name, lines)
    layout, separator = dialect.layout, dialect.separator
    _limits.require(layout.width, _MOST_COLUMNS, f"columns in {file.name}", "A log has a row per sample.")
    _limits.require(len(lines) - layout.start - 1, _limits.SAMPLES, f"lines in {file.name}")
    fields = lines.fields(separator)
    usual = int(np.bincount(fields[layout.start :])[1:].argmax()) + 1
    odd = {index: split(lines[index], separator) for index in _odd_lines(lines, layout.start, fields, usual).tolist()}
    table = screened(file.name, layout, fields > 0, odd)
    lines.replaced |= dict.fromkeys(odd, "")
    damaged = set(table.lines[table.damaged] - 1)
    for index in np.intersect1d(table.lines - 1, list(odd), assume_unique=True).tolist():
        cells = ["nan"] if index in damaged else odd[index][: layout.width]
        lines.replaced[index] = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)

    columns = _parsed(file, lines.since(layout.start), dialect, max(usual, layout.width))
    if len(columns[0]) != len(table.lines):
        raise InputError(f"{file.name}: cannot be read as a table, since a quote is not closed on its line.")
    for cells_beyond in columns[layout.width :]:
        for line in table.lines[pd.notna(cells_beyond)][:1]:
            raise too_long(file.name, line, split(lines[line - 1], separator), layout)
    table.columns, table.decimal = columns[: layout.width], dialect.decimal
    return table


def _odd_lines(lines: Lines, start: int, fields: Indices, usual: int) -> Indices:
    """The lines from `start` on that may be no plain sample: by their fields, quotes, first letters or place."""
    headers = [re.escape(lines[index]) + "$" for index in range(start)[-_FOOTER:] if lines[index]]
    remark = "|".join([*COMMENT, f"(?i:{TOTAL.pattern})", '[,;|\t "]+$'])
    odd = [
        np.flatnonzero((fields != usual) & (fields > 0)),
        lines.with_an_open_quote(),
        lines.starting_with("|".join([f'[ \t"]*(?:{remark})', *headers])),
        np.array([*lines.replaced, *range(len(lines))[-_FOOTER:]]),
    ]
    found = np.unique(np.concatenate(odd))
    return np.asarray(found[found >= start])


def _parsed(file: File, body: bytes, dialect: Dialect, width: int) -> list[Cells]:
    """The columns, with a row for each line that is not empty."""
    import pandas as pd

    always_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    with parsing(file, "a table"):
        frame = pd.read_csv(  # type: ignore[call-overload]
            io.BytesIO(body),
            sep=r"\s+" if dialect.separator == " " else dialect.separator,
            decimal=dialect.decimal,
            names=range(width),
            na_values=MARKS,
            index_col=False,
            skipinitialspace=dialect.separator != "\t",
            **({} if always_exact else {"float_precision": "round_trip"}),
        )
    return [np.asarray(frame[column]) for column in frame]


def text_matrix(file: File) -> tuple[Array, list[str]]:
    """All the numbers of a file that holds one matrix, and its header if it has one."""
    lines, rows = Lines(file.text), list[Array]()
    dialect = Dialect(file.name, lines)
    for index in range(dialect.layout.start, len(lines)):
        row, place = trimmed(split(lines[index], dialect.separator)), f"{file.name}, line {index + 1}"
        if not row or is_comment(row):
            continue
        values = to_numbers(row, dialect.decimal, lambda _, place=place: place)  # type: ignore[misc]
        if rows and len(values) != len(rows[0]):
            raise InputError(f"{place}: it has {len(values)} values, and the lines above have {len(rows[0])}.")
        if not np.isfinite(values).all():
            raise InputError(f"{place}: the value in column {np.isfinite(values).argmin()} is missing.")
        rows.append(values)
    return np.array(rows), dialect.layout.headers[0] if dialect.layout.headers else []
