"""The rows among the data that are no samples."""

import re

import numpy as np

from .._arrays import Mask
from ..errors import InputError
from .cells import is_text, is_value
from .layout import TableLayout, is_comment, trimmed
from .table import Table

TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.IGNORECASE)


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
