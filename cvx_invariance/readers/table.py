"""A file's columns: what one cell holds, and how a column is found by name or position."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TypeAlias

import numpy as np

from .._arrays import Array, Cells, Indices, Mask
from .._display import counted, listed
from ..errors import InputError

COMMENT = ("#", "%", "//", "!")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
MARKS = ("-", "--", "---", "?", ".", "na", "none", "missing", "#DIV/0!", "#VALUE!")  # missing, and unknown to pandas
_SWITCH = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
# What home automation and historians write in place of a value while a signal is lost.
_OUTAGE = re.compile(
    r"unavailable|unknown|i/o timeout|bad( input| quality)?|(comm|calc) fail(ed)?|no (data|result|sample)|not connect"
    r"|shutdown|intf shut|scan off|pt created|configure|arc off-line|out of serv(ice)?|(over|under) range",
    re.IGNORECASE,
)
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity)|n/?a|n\.a\.|<na>|nat|null|none|missing"
    r"|[-–—?.]|--+|#(n/a|div/0!|value!|num!|ref!|nv)|" + _OUTAGE.pattern,
    re.IGNORECASE,
)
Column: TypeAlias = str | int
FRAME = "the DataFrame"  # what messages call a table that came from no file


def tidy(cell: object) -> str:
    """A cell as text, without the spaces and quotes around it."""
    return "" if cell is None or cell != cell else str(cell).strip().strip("\"'").strip().replace("−", "-")


def is_number(text: str) -> bool:
    """Whether tidy text is a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    """Whether tidy text is empty, or a usual mark for a missing value."""
    return _MISSING.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Whether tidy text is a number, or a switch's state."""
    return is_number(text) or text.lower() in _SWITCH


def is_text(text: str) -> bool:
    """Whether tidy text is neither a value nor missing."""
    return not (is_value(text) or is_missing(text))


def is_outage(cell: object) -> bool:
    """Whether a cell says that its signal was lost, which ends the hold of its last value."""
    return isinstance(cell, str) and _OUTAGE.fullmatch(tidy(cell)) is not None


def to_numbers(cells: Sequence[object], decimal: str, place: Callable[[int], str]) -> Array:
    """The cells as numbers, NaN where missing. Any other text is an error at ``place(index)``."""
    values = np.full(len(cells), np.nan)
    other = "." if decimal == "," else ","
    for index, cell in enumerate(cells):
        if isinstance(cell, int | float):
            values[index] = cell
        elif is_number(text := tidy(cell)) and other not in text:
            values[index] = float(text.replace(",", ".").lower().replace("d", "e"))
        elif text.lower() in _SWITCH:
            values[index] = _SWITCH[text.lower()]
        elif re.fullmatch(r"[-+]?\d[\d.,' \u00a0\u202f]*\d", text):
            raise InputError(
                f"{place(index)}: {text!r} is ambiguous, since the file's decimal mark is {decimal!r}. "
                "Save it with one decimal mark and no thousands separators."
            )
        elif not is_missing(text):
            raise InputError(f"{place(index)}: {text[:60]!r} is not a number. Correct it, or leave the cell empty.")
    return values


@dataclass
class Table:
    """Columns of one length, each an array of numbers or of raw cells.

    `headers` are the rows that may name them, the likeliest first. `lines` numbers the rows as the file does.
    `groups` are names that stand for several columns. `damaged` marks rows that cannot be trusted. `hollow`
    are the lines among the data that held only separators. `uncalculated` are the columns with formulas that have no
    value. Only a file of arrays has columns of several lengths, until `cut_to` picks some. `clock` is the column that
    is known to hold the time, if there is one. `skips` are the rows before which a DataFrame's index jumps. `notes` say
    what reading the file left out or assumed. `time_format` is how the user says that its times are written.
    """

    name: str
    columns: list[Cells]
    headers: list[list[str]]
    lines: Indices
    decimal: str = "."
    hint: str = ""
    unit: str = "line"
    groups: dict[str, list[int]] = field(default_factory=dict)
    damaged: Mask | bool = False
    hollow: list[int] = field(default_factory=list)
    uncalculated: set[int] = field(default_factory=set)
    clock: int | None = None
    skips: list[int] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    time_format: str | None = None

    def cut_to(self, used: list[int]) -> "Table":
        """The table with the rows of these columns. One that is a sample short, as inputs may be, gets a blank."""
        columns, length = list(self.columns), max(len(self.columns[column]) for column in used)
        for column in used:
            cells = columns[column]
            if len(cells) < length - 1:
                raise InputError(
                    f"{self.name}: {self.headers[0][column]!r} has {counted(len(cells), 'sample')}, and another "
                    f"column that was asked for has {length:,}. They must have the same samples."
                )
            if len(cells) < length:
                columns[column] = np.append(cells, np.array("NaT", cells.dtype) if cells.dtype.kind in "Mm" else np.nan)
        return replace(self, columns=columns, lines=self.lines[:length])

    def place(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def unsettled(self, text: str, row: int | None = None) -> InputError:
        """The refusal of a log that allows two readings. Its `text` settles them by a line of pandas, on df."""
        about_df = (
            "" if self.name == FRAME else " Here df is the file as pandas reads it; it goes in place of the path."
        )
        return InputError(f"{self.name if row is None else self.place(row)}: {text}{about_df}")

    def label(self, column: int) -> str:
        """A column's name in quotes, or else its position."""
        header = self.headers[0] if self.headers else []
        return repr(header[column]) if column < len(header) else str(column)

    def numbers(self, column: int) -> Array:
        """A column as numbers, NaN where one is missing."""
        cells, label = self.columns[column], self.label(column)
        if cells.dtype.kind not in "biuf":
            cells = to_numbers(cells.tolist(), self.decimal, lambda row: f"{self.place(row)}, column {label}")
        values = np.asarray(cells, dtype=float)
        return np.where(self.damaged, np.nan, values) if np.any(self.damaged) else values

    def select(self, *wanted: Sequence[Column]) -> tuple[list[list[int]], list[str]]:
        """The columns for each list of names or positions, and the header in which they were found."""
        errors = []
        for header in self.headers or [[]]:
            try:
                return [[column for key in keys for column in self._find(key, header)] for keys in wanted], header
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def has(self, *wanted: Sequence[Column]) -> bool:
        """Whether the table has all these columns."""
        try:
            self.select(*wanted)
        except InputError:
            return False
        return True

    def _find(self, key: Column, header: list[str]) -> list[int]:
        if isinstance(key, str):
            names = [*header[: len(self.columns)], *self.groups]
            meanings = [[column] for column in range(len(names) - len(self.groups))] + list(self.groups.values())
            found = next(filter(None, matches(names, key)), [])
            if len(found) == 1:
                return meanings[found[0]]
            if found:
                options = listed(f"{names[index]!r} (position {meanings[index][0]})" for index in found)
                raise InputError(f"{self.name}: column {key!r} is ambiguous: it may be {options}.")
            if not key.strip().isdecimal():
                raise InputError(f"{self.name}: there is no column {key!r}. {self._existing(header)}")
        elif isinstance(key, bool) or not isinstance(key, Integral):
            raise InputError(f"A column is given by its name or its position, not by {key!r}.")
        if not 0 <= int(key) < len(self.columns):
            raise InputError(f"{self.name}: there is no column at position {key}. {self._existing(header)}")
        return [int(key)]

    def _existing(self, header: list[str]) -> str:
        positions = f"{counted(len(self.columns), 'column')}, at positions 0 to {len(self.columns) - 1}"
        if not header:
            return f"It has no header{f' ({self.hint})' if self.hint else ''}, and {positions}."
        hint = f" {self.hint}" if self.hint else ""
        return f"It has {positions}: {listed((repr(name) for name in header if name), 40)}.{hint}"


def matches(names: Sequence[str], key: str) -> Iterator[list[int]]:
    """The positions of the names that are `key`: exactly; but for case and spacing; and but for a unit too."""
    for same in (str, plain, bare):
        yield [index for index, name in enumerate(names) if name and _matches(name, key, same)]


def plain(name: str) -> str:
    """A name in lower case, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def bare(name: str) -> str:
    """A name in lower case, without a unit in brackets."""
    return re.sub(r"\s*(\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\})$", "", plain(name))


def _matches(name: str, key: str, same: Callable[[str], str]) -> bool:
    """Whether two names are equal, once `same` has simplified them. Two different units are never equal."""
    if same is bare:
        return bare(name) == plain(key) or plain(name) == bare(key)
    return bool(same(name) == same(key))


def unit_of(name: str) -> str:
    """The unit in brackets that ends a column's name; or else the name, to count time in."""
    found = re.search(r"[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]\s*$", name)
    return found[1] if found else f"in {name or 'the time column'}"
