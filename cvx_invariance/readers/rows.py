"""The rows among the data that are no samples."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import is_number, is_text
from .layout import Layout, is_comment, trimmed
from .table import Table

_TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.IGNORECASE)


def too_long(name: str, line: int, row: list[str], layout: Layout) -> str:
    """The complaint about a line with too many fields."""
    return f"{name}, line {line}: it has {len(trimmed(row))} fields, and the other lines have {layout.width}."


def _odd_rows(columns: list[Any], layout: Layout) -> Any:
    """The rows that are not plainly complete. Only these are looked at one by one."""
    import pandas as pd

    odd = np.zeros(len(columns[0]), dtype=bool)
    for extra in columns[layout.width :]:
        odd |= pd.notna(extra)
    for column in {layout.numeric[0], layout.numeric[-1]}:
        cells = columns[column]
        if cells.dtype.kind not in "biuf":
            cells = pd.to_numeric(pd.Series(cells).astype(str).str.replace(",", "."), errors="coerce")
        odd = odd | np.asarray(pd.isna(cells))
    odd[-3:] = True  # where a total may stand
    return np.flatnonzero(odd)


def screened(name: str, columns: list[Any], layout: Layout, cells: Callable[[int], list[str]]) -> Table:
    """A table without its blank rows, comments and footer. Short rows and repeated headers break the run."""
    kept, damaged = np.ones(len(columns[0]), dtype=bool), np.zeros(len(columns[0]), dtype=bool)
    at_end, hollow = len(kept) - 1, []
    for row in _odd_rows(columns, layout)[::-1].tolist():
        line = cells(row)
        words = any(map(is_text, line)) and not any(map(is_number, line))
        if not any(line) or is_comment(line) or (words and row == at_end and len(trimmed(line)) < layout.width):
            kept[row] = False
            hollow += [layout.start + row + 1] * (len(line) > 1 and not any(line) and row < at_end)
            at_end -= row == at_end
        elif len(trimmed(line)) > layout.width:
            raise InputError(too_long(name, layout.start + row + 1, line, layout))
        elif trimmed(line) in layout.headers or (len(line) <= layout.numeric[-1] and not words):
            damaged[row] = True
        elif _TOTAL.fullmatch(line[0]) or (row == at_end and layout.numeric[0] == 0 and is_text(line[0])):
            raise InputError(f"{name}, line {layout.start + row + 1}: {line[0]!r} starts a row that is no sample.")
    columns = columns[: layout.width]
    if damaged.any():
        columns = [each if each.dtype.kind in "biuf" else np.where(damaged, None, each) for each in columns]
    rows = np.arange(len(kept)) if kept.all() else np.flatnonzero(kept)
    if not kept.all():
        columns, damaged = [each[rows] for each in columns], damaged[rows]
    return Table(
        name, columns, layout.headers, layout.start + 1 + rows, hint=layout.hint, damaged=damaged, hollow=hollow[::-1]
    )
