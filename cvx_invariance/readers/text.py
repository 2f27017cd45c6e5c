"""CSV, TSV and white-space text."""

import io
import re
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, Cells, Indices
from ..errors import InputError
from .cells import MARKS, tidy, to_numbers
from .dialect import Dialect, split
from .files import File, as_utf8, has_comment_mark, plain_ending
from .layout import Misfit, is_comment, trimmed
from .quotes import on_one_line
from .rows import screened, too_long
from .table import Table

_EXACT_BYTES = 4_000_000  # past this size, speed comes before the last bit of each number
_MOST_COLUMNS = 5000
_COMMENT_LINE = re.compile(rb"\n(?:#(?![A-Za-z/0]+(?:[!,;|\s]|$))|%|//|!)[^\n]*")  # #N/A and its kin are missing values


def text_table(file: File) -> Table:
    """The columns of a log."""
    content = cache(lambda: on_one_line(as_utf8(file.name, file.content)))
    large = file.size > _EXACT_BYTES and b"\0" not in file.head
    dialect = Dialect(file.name, on_one_line(as_utf8(file.name, file.first_lines())) if large else content())
    layout = dialect.layout
    _limits.require(layout.width, _MOST_COLUMNS, f"columns in {file.name}", "A log has a row per sample.")
    if file.size / dialect.line_length > _limits.SAMPLES / 2:
        count = sum(piece.count(b"\n") for piece in file.pieces())
        _limits.require(count - layout.start - 1, _limits.SAMPLES, f"lines in {file.name}")
    if dialect.separator == "," and b"." not in file.head and _half_as_many(layout.misfit):
        raise InputError(f"{file.name}: {layout.misfit}. Commas seem to mark both decimals and columns.")
    columns, ending = _from_disk(file, dialect) if large else ([], b"")
    if not (on_disk := bool(columns)):
        columns, ending = _from_memory(file.name, content(), dialect)
    whole = cache(lambda: file.content if on_disk else ending)
    last = ending[-100_000:].removesuffix(b"\n").split(b"\n")[1:]
    starts = cache(lambda: _line_starts(whole())[layout.start :])

    def cells(row: int) -> list[str]:
        from_end = len(columns[0]) - row
        line = last[-from_end] if from_end <= len(last) else whole()[starts()[row] : starts()[row + 1] - 1]
        return split(line.decode().rstrip("\r"), dialect.separator)

    def fields(rows: Indices) -> Indices:
        if dialect.separator == " " or rows[-1] + 1 >= len(starts()):
            return np.full(len(rows), -1)
        text, separator = whole(), dialect.separator.encode()
        lines = (
            text[start:end] for start, end in zip(starts()[rows].tolist(), starts()[rows + 1].tolist(), strict=True)
        )
        return np.array([-1 if b'"' in line else line.count(separator) + (len(line) > 1) for line in lines])

    table = screened(file.name, columns, layout, cells, fields)
    table.decimal = dialect.decimal
    return table


def _line_starts(content: bytes) -> Indices:
    return np.concatenate([[0], np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1, [len(content) + 1]])


def _from_disk(file: File, dialect: Dialect) -> tuple[list[Cells], bytes]:
    """The columns and last bytes of a plain file, which pandas reads fastest by its path; or no columns."""
    ending = plain_ending(file, dialect.layout.start)
    if ending is not None and not file.head.count(b'"') % 2:
        with suppress(ValueError, OSError):
            columns = _parsed(file.path, dialect, skiprows=dialect.layout.start, encoding_errors="replace")
            if file.path.stat().st_size == file.size:  # otherwise a logger is still writing
                return columns, ending
    return [], b""


def _from_memory(name: str, content: bytes, dialect: Dialect) -> tuple[list[Cells], bytes]:
    """The columns of any text, and the text that they were read from."""

    def parsed(text: bytes) -> tuple[list[Cells], bytes]:
        body = text.split(b"\n", dialect.layout.start)[-1]
        columns = _parsed(io.BytesIO(body), dialect, **(_to_the_last_bit() if len(text) <= _EXACT_BYTES else {}))
        if b'"' in body and len(columns[0]) < body.count(b"\n"):
            raise ValueError("a quotation runs over several lines")
        return columns, text

    with suppress(ValueError):
        return parsed(_COMMENT_LINE.sub(b"\n", content) if has_comment_mark(content) else content)
    cleaned = _without_odd_lines(name, content, dialect)
    try:
        return parsed(cleaned)
    except ValueError as error:
        raise InputError(f"{name}: cannot be read as a table ({str(error).strip()}).") from error


def _to_the_last_bit() -> dict[str, str]:
    """What makes pandas parse numbers exactly. From 3.1 it always does."""
    import pandas as pd

    return {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


def _half_as_many(misfit: Misfit | None) -> bool:
    """Whether the line above the data would be their header, if some pairs of their fields were one number each."""
    return misfit is not None and max(3, misfit.width / 2) <= misfit.fields < misfit.width


def _parsed(source: Path | io.BytesIO, dialect: Dialect, **options: Any) -> list[Cells]:
    """The columns, with a row for every line. A line that is too long raises `ValueError`."""
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            frame = pd.read_csv(
                source,
                sep=r"\s+" if dialect.separator == " " else dialect.separator,
                decimal=dialect.decimal,
                names=range(dialect.fields),
                na_values=MARKS,
                index_col=False,
                compression=None,
                skip_blank_lines=False,
                skipinitialspace=dialect.separator != "\t",
                **options,
            )
        except pd.errors.ParserWarning as warning:
            raise ValueError(str(warning)) from warning
    return [np.asarray(frame[column]) for column in frame]


def _without_odd_lines(name: str, content: bytes, dialect: Dialect) -> bytes:
    """The text with comments blanked, and stray quotes and separators tamed. A line that is too long raises."""
    lines, layout = content.decode().replace("\r\n", "\n").split("\n"), dialect.layout
    for index in range(layout.start, len(lines)):
        row = split(lines[index], dialect.separator)
        if is_comment(row):
            lines[index] = ""
        elif len(trimmed(row)) > layout.width:
            raise InputError(too_long(name, index + 1, row, layout))
        elif len(row) > layout.width or '"' in lines[index]:
            quoted = ('"' + cell.replace('"', "") + '"' for cell in row[: layout.width])
            lines[index] = dialect.separator.join(quoted)
    return "\n".join(lines).encode()


def text_matrix(file: File) -> tuple[Array, list[str]]:
    """All the numbers of a file that holds one matrix, and its header if it has one."""
    content = as_utf8(file.name, file.content)
    dialect = Dialect(file.name, content)
    layout, rows = dialect.layout, list[Array]()
    for index, line in enumerate(content.decode().split("\n")[layout.start :], layout.start + 1):
        row, place = (trimmed(split(tidy(line) and line.rstrip("\r"), dialect.separator)), f"{file.name}, line {index}")
        if not row or is_comment(row):
            continue
        values = to_numbers(row, dialect.decimal, lambda _, place=place: place)  # type: ignore[misc]
        if rows and len(values) != len(rows[0]):
            raise InputError(f"{place}: it has {len(values)} values, and the lines above have {len(rows[0])}.")
        if not np.isfinite(values).all():
            raise InputError(f"{place}: the value in column {np.isfinite(values).argmin()} is missing.")
        rows.append(values)
    return np.array(rows), layout.headers[0] if layout.headers else []
