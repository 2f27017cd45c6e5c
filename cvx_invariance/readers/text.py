"""CSV, TSV and white-space text."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array
from ..errors import InputError
from .cells import is_number, is_text, tidy, to_numbers
from .dialect import Dialect, split
from .files import File, as_utf8
from .layout import Layout, is_comment, trimmed
from .table import Table

_EXACT_BYTES = 4_000_000  # up to here numbers are parsed to the last bit, which takes three times as long
_MOST_COLUMNS = 5000
_TOTAL = re.compile(r"(grand )?total:?|sum:?|mean:?|average:?", re.IGNORECASE)


def text_table(file: File) -> Table:
    """The columns of a log."""
    content = as_utf8(file)
    dialect = Dialect(file.name, content)
    layout = dialect.layout
    _limits.require(layout.width, _MOST_COLUMNS, f"columns in {file.name}", "A log has a row per sample.")
    if len(content) > 2 * _limits.SAMPLES:
        _limits.require(content.count(b"\n") - layout.start - 1, _limits.SAMPLES, f"lines in {file.name}")
    if dialect.separator == "," and layout.hint and b"." not in content and _half_as_many(layout):
        raise InputError(f"{file.name}: {layout.hint}. Commas seem to mark both decimals and columns.")
    try:
        columns = _parsed(content, dialect)
    except (
        ValueError
    ):  # long or odd lines, such as comments among the data: blank them, or say which is wrong
        content = _without_odd_lines(file.name, content, dialect)
        try:
            columns = _parsed(content, dialect)
        except ValueError as error:
            raise InputError(f"{file.name}: cannot be read as a table ({str(error).strip()}).") from error
    lines: list[bytes] = []

    def cells(row: int) -> list[str]:
        if not lines:
            lines.extend(content.split(b"\n"))
        return split(lines[layout.start + row].decode().rstrip("\r"), dialect.separator)

    table = screened(file.name, columns, layout, cells)
    table.decimal = dialect.decimal
    return table


def _half_as_many(layout: Layout) -> bool:
    names = int(re.findall(r"\d+", layout.hint)[1])
    return max(3, layout.width / 2) <= names < layout.width


def _parsed(content: bytes, dialect: Dialect) -> list[Any]:
    """The columns, with a row for every line and one spare column that shows lines that are too long."""
    import pandas as pd

    stream = io.BytesIO(content)
    for _ in range(dialect.layout.start):
        stream.readline()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if dialect.separator == " " else dialect.separator,
                decimal=dialect.decimal,
                names=range(dialect.layout.width + 1),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=dialect.separator != "\t",
                float_precision="round_trip" if len(content) <= _EXACT_BYTES else None,
            )
        except pd.errors.ParserWarning as warning:
            raise ValueError(str(warning)) from warning
    if b'"' in content and len(frame) < content.count(b"\n") - dialect.layout.start:
        raise ValueError("a quotation runs over several lines")
    return [frame[column].to_numpy() for column in frame]


def _without_odd_lines(name: str, content: bytes, dialect: Dialect) -> bytes:
    lines, layout = content.decode().replace("\r\n", "\n").split("\n"), dialect.layout
    for index in range(layout.start, len(lines)):
        row = split(lines[index], dialect.separator)
        if is_comment(row):
            lines[index] = ""
        elif len(trimmed(row)) > layout.width:
            raise InputError(_too_long(name, index + 1, row, layout))
        elif len(row) > layout.width or '"' in lines[index]:
            quoted = ('"' + cell.replace('"', "") + '"' for cell in row[: layout.width])
            lines[index] = dialect.separator.join(quoted)
    return "\n".join(lines).encode()


def _too_long(name: str, line: int, row: list[str], layout: Layout) -> str:
    return f"{name}, line {line}: it has {len(trimmed(row))} fields, and the other lines have {layout.width}."


def _odd_rows(columns: list[Any], layout: Layout) -> Any:
    """The rows that are not plainly complete. Only these are looked at one by one."""
    import pandas as pd

    odd = (
        np.array(pd.notna(columns[layout.width]))
        if len(columns) > layout.width
        else np.zeros(len(columns[0]), dtype=bool)
    )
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
    at_end = len(kept) - 1
    for row in _odd_rows(columns, layout)[::-1].tolist():
        line = cells(row)
        words = any(map(is_text, line)) and not any(map(is_number, line))
        if (
            not any(line)
            or is_comment(line)
            or (words and row == at_end and len(trimmed(line)) < layout.width)
        ):
            kept[row] = False
            at_end -= row == at_end
        elif len(trimmed(line)) > layout.width:
            raise InputError(_too_long(name, layout.start + row + 1, line, layout))
        elif trimmed(line) in layout.headers or (len(line) <= layout.numeric[-1] and not words):
            damaged[row] = True
        elif _TOTAL.fullmatch(line[0]) or (row == at_end and layout.numeric[0] == 0 and is_text(line[0])):
            raise InputError(
                f"{name}, line {layout.start + row + 1}: {line[0]!r} starts a row that is no sample."
            )
    columns = columns[: layout.width]
    if damaged.any():
        columns = [each if each.dtype.kind in "biuf" else np.where(damaged, None, each) for each in columns]
    rows = np.flatnonzero(kept)
    if not kept.all():
        columns, damaged = [each[rows] for each in columns], damaged[rows]
    return Table(name, columns, layout.headers, layout.start + 1 + rows, hint=layout.hint, damaged=damaged)


def text_matrix(file: File) -> tuple[Array, list[str]]:
    """All the numbers of a file that holds one matrix, and its header if it has one."""
    content = as_utf8(file)
    dialect = Dialect(file.name, content)
    layout, rows = dialect.layout, list[Array]()
    for index, line in enumerate(content.decode().split("\n")[layout.start :], layout.start + 1):
        row, place = (
            trimmed(split(tidy(line) and line.rstrip("\r"), dialect.separator)),
            f"{file.name}, line {index}",
        )
        if not row or is_comment(row):
            continue
        values = to_numbers(row, dialect.decimal, lambda _, place=place: place)  # type: ignore[misc]
        if rows and len(values) != len(rows[0]):
            raise InputError(
                f"{place}: it has {len(values)} values, and the lines above have {len(rows[0])}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"{place}: the value in column {np.isfinite(values).argmin()} is missing.")
        rows.append(values)
    return np.array(rows), layout.headers[0] if layout.headers else []
