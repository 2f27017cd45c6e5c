"""What one cell holds: a number, nothing, or text."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Array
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
