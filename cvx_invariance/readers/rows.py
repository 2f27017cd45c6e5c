"""The rows among the data that are no samples."""

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._arrays import Cells, Indices
from ..errors import InputError
from .cells import is_text, is_value
from .layout import TableLayout, is_comment, trimmed
from .table import Table

FieldCounts: TypeAlias = Callable[[Indices], Indices]
_TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.IGNORECASE)


def too_long(name: str, line: int, row: list[str], layout: TableLayout) -> str:
    """The complaint about a line with too many fields."""
    return f"{name}, line {line}: it has {len(trimmed(row))} fields, and the other lines have {layout.width}."


def _odd_rows(columns: list[Cells], layout: TableLayout, fields: FieldCounts | None) -> tuple[Indices, Indices]:
    """The rows that must be looked at one by one, and the blank ones among the data. The others are samples."""
    import pandas as pd

    odd, blank = np.zeros(len(columns[0]), dtype=bool), np.empty(0, dtype=int)
    for extra in columns[layout.width :]:
        odd |= pd.notna(extra)
    for column in {layout.numeric[0], layout.numeric[-1]}:
        cells = columns[column]
        if cells.dtype.kind not in "biuf":
            cells = np.asarray(pd.to_numeric(pd.Series(cells).astype(str).str.replace(",", "."), errors="coerce"))
        odd = odd | np.asarray(pd.isna(cells))
    odd[-3:] = True  # where a total may stand
    rows = np.flatnonzero(odd[: len(odd) - odd[::-1].argmin()]) if not odd.all() else blank
    if fields and rows.size and all(columns[each].dtype.kind in "biuf" for each in layout.numeric):
        counts, numbered = fields(rows), np.any([pd.notna(columns[each][rows]) for each in layout.numeric], axis=0)
        blank = rows[counts == 0]
        odd[blank] = odd[rows[numbered & (counts == layout.width)]] = False
    return np.flatnonzero(odd), blank


def screened(
    name: str,
    columns: list[Cells],
    layout: TableLayout,
    cells: Callable[[int], list[str]],
    fields: FieldCounts | None = None,
) -> Table:
    """A table without its blank rows, comments and footer. Short rows and repeated headers break the run.

    `cells` gives a row as text. `fields` counts the fields of some rows: 0 for an empty line, -1 if it is unsure.
    """
    kept, damaged = np.ones(len(columns[0]), dtype=bool), np.zeros(len(columns[0]), dtype=bool)
    at_end, hollow, (odd, blank) = len(kept) - 1, [], _odd_rows(columns, layout, fields)
    kept[blank] = False
    for row in odd[::-1].tolist():
        line = cells(row)
        words = any(map(is_text, line)) and not any(map(is_value, line))
        if not any(line) or is_comment(line) or (words and row == at_end and len(trimmed(line)) < layout.width):
            kept[row] = False
            if len(line) > 1 and not any(line) and row < at_end:
                hollow.append(layout.start + row + 1)
            at_end -= row == at_end
        elif len(trimmed(line)) > layout.width:
            raise InputError(too_long(name, layout.start + row + 1, line, layout))
        elif trimmed(line) in layout.headers or (len(line) <= layout.numeric[-1] and not words):
            damaged[row] = True
        elif _TOTAL.fullmatch(line[0]) or (row == at_end and layout.numeric[0] == 0 and is_text(line[0])):
            raise InputError(f"{name}, line {layout.start + row + 1}: {line[0]!r} starts a row that is no sample.")
    columns = columns[: layout.width]
    if damaged.any():
        columns = [each if each.dtype.kind in "biuf" else np.where(damaged, np.array(None), each) for each in columns]
    rows = np.arange(len(kept)) if kept.all() else np.flatnonzero(kept)
    if not kept.all():
        columns, damaged = [each[rows] for each in columns], damaged[rows]
    lines, hint = layout.start + 1 + rows, str(layout.misfit or "")
    return Table(name, columns, layout.headers, lines, hint=hint, damaged=damaged, hollow=hollow[::-1])
