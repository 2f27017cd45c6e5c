"""The separator and the decimal mark of a text file."""

import csv
import re

from ..errors import InputError
from .cells import COMMENT, is_missing, is_number, is_text, is_value, tidy
from .layout import HEAD, TableLayout, find_layout, trimmed
from .lines import Lines

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LONG_FORM = 3  # cells in a row: the time, the tag and the value
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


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
