"""CSV, TSV and white-space text."""

import io
import re

import numpy as np

from .. import _limits
from .._arrays import Array, Cells, Indices
from ..errors import InputError
from .cells import COMMENT, MARKS, to_numbers
from .dialect import Dialect, split
from .files import File, parsing
from .layout import is_comment, trimmed
from .lines import Lines
from .rows import TOTAL, screened, too_long
from .table import Table

_MOST_COLUMNS = 5000
_FOOTER = 30  # last lines, among which a closing text may stand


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
    """Those from `start` on that may be no plain sample: by their fields, quotes, first letters or place."""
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
