"""DataFrames, and the formats that pandas reads: JSON, Parquet, Feather and Excel."""

import io
import json
import re
import zipfile
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits
from .._arrays import Cells
from ..errors import InputError
from .files import WAY_IN, File, parsing
from .layout import HEAD, find_layout, screened, trimmed
from .table import FRAME, Table, is_number, tidy
from .times import regular_steps

if TYPE_CHECKING:
    import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d|$)")
_NOT_SPACE = re.compile(r"\S")
_NO_VALUE = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v>\s*</v>|</c>)")
_FORMULA = re.compile(rb"<f[ >]")
_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')


def is_frame(value: object) -> bool:
    """Whether `value` is a DataFrame. It does not import pandas."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def frame_table(frame: "pd.DataFrame", name: str = FRAME) -> Table:
    """A DataFrame's columns; and after them its index, if that has a name or holds times."""
    import pandas as pd

    _limits.require(len(frame), _limits.SAMPLES + 1, f"rows in {name}")
    header = [".".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    columns = [_cells(frame.iloc[:, position]) for position in range(len(header))]
    clock = None
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        values = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values
        timed = _holds_times(values)
        if timed or (label is not None and str(label) not in header):
            clock = len(columns) if timed else clock
            header.append("index" if label is None or str(label) in header else str(label))
            columns.append(_cells(values.to_series()))
    if not columns:
        raise InputError(f"{name}: it has no columns.")
    return Table(name, columns, [header], np.arange(len(frame)), unit="row", clock=clock, skips=_skips(frame.index))


def _holds_times(index: "pd.Index[Any]") -> bool:
    """Whether an index has timestamps, durations or dates: as pandas' types, as Python's, or as ISO 8601 text."""
    from pandas.api.types import infer_dtype

    kind = infer_dtype(index)
    if kind == "string":
        return all(_ISO_DATE.match(text) for text in index.dropna())
    return kind in ("datetime64", "datetime", "date", "timedelta64", "timedelta", "time")


def _skips(index: "pd.Index[Any]") -> list[int]:
    """The rows before which an index of numbers has no usual step, as where rows were dropped."""
    if index.dtype.kind not in "iuf":
        return []
    period, regular = regular_steps(np.diff(index.to_numpy(dtype=float, na_value=np.nan)))
    return list(np.flatnonzero(~regular) + 1) if period > 0 else []


def _cells(column: "pd.Series[Any]") -> Cells:
    import pandas as pd

    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufMm":
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(column.isna(), None, column.to_numpy(dtype=object))  # type: ignore[call-overload]


def arrow_table(file: File) -> Table:
    """The columns of a Parquet or Feather file."""
    try:
        import pyarrow.feather
        import pyarrow.parquet
    except ImportError as error:
        raise InputError(
            f'{file.name}: a {file.kind.capitalize()} file needs pyarrow: pip install "cvx-invariance[arrow]".'
        ) from error
    stream, what = io.BytesIO(file.content), f"a {file.kind.capitalize()} file"
    if file.kind == "parquet":
        with parsing(file, what):
            shape = pyarrow.parquet.read_metadata(stream)
        _limits.require(shape.num_rows, _limits.SAMPLES + 1, f"rows in {file.name}")
        _limits.require(shape.num_rows * shape.num_columns, _limits.VALUES, f"values in {file.name}")
    with parsing(file, what):
        frame = (pyarrow.parquet if file.kind == "parquet" else pyarrow.feather).read_table(stream).to_pandas()
    return frame_table(frame, file.name)


def json_table(file: File) -> Table:
    """The fields of JSON records or JSON Lines. One that lies within another is named as ``outer.inner``."""
    import pandas as pd

    documents, cut_off = _documents(file.name, file.text)
    records = _records(documents)
    if records is None:
        raise InputError(f"{file.name}: this JSON is no list of records with a field for each signal. {WAY_IN}")
    _limits.require(len(records), _limits.SAMPLES + 1, f"records in {file.name}")
    _limits.require(len(records) * len(set().union(*records)), _limits.VALUES, f"values in {file.name}")
    with parsing(file, "JSON records"):
        table = frame_table(pd.json_normalize(records), file.name)
    table.lines, table.unit = table.lines + 1, "record"
    table.notes = ("its last line is cut off, and was left out.",) if cut_off else ()
    return table


def _documents(name: str, text: str) -> tuple[list[Any], bool]:
    """Each JSON value in the text; and whether a last line of JSON Lines follows that a logger did not finish."""
    decoder, found, position = json.JSONDecoder(), [], 0
    try:
        while start := _NOT_SPACE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            found.append(value)
    except (ValueError, RecursionError) as error:
        rest = text[position:].strip()
        if found and rest.startswith("{") and "\n" not in rest:
            return found, True
        raise InputError(f"{name}: cannot be read as JSON ({error}).") from error
    return found, False


def _records(documents: list[Any]) -> list[dict[str, Any]] | None:
    """The records of JSON Lines, of one list, of lists in a list, or of the only list of them in an object."""
    found = documents
    if len(documents) == 1 and isinstance(documents[0], dict):
        lists = [
            each for each in documents[0].values() if isinstance(each, list) and each and isinstance(each[0], dict)
        ]
        found = lists[0] if len(lists) == 1 else []
    for _ in range(2):
        if all(isinstance(each, list) for each in found):
            found = [item for each in found for item in each]
    return found if found and all(isinstance(each, dict) for each in found) else None


def sheet_tables(file: File) -> dict[str, Table]:
    """The table on each sheet of a workbook that has one."""
    import pandas as pd

    with parsing(file, "an Excel workbook"):
        # pandas would take a column that is named NA or None for a missing value.
        sheets = pd.read_excel(
            io.BytesIO(file.content), sheet_name=None, header=None, dtype=object, keep_default_na=False, na_values=[""]
        )
        blank = _uncalculated(file)
    tables = {}
    for title, sheet in sheets.items():
        grid = sheet.to_numpy(copy=True)
        for row, column in blank.get(str(title), ()):
            grid[row : row + 1, column : column + 1] = None  # the grid may end before an empty cell
        head = [[tidy(cell) for cell in row] for row in grid[:HEAD]]
        if any(is_number(cell) for row in head for cell in row):
            table = _sheet_table(f"{file.name} [{title}]" if len(sheets) > 1 else file.name, grid, head)
            table.uncalculated = {column for row, column in blank.get(str(title), ()) if row + 1 >= table.lines[0]}
            table.columns += [np.full(len(table.lines), None)] * (
                max(table.uncalculated, default=0) + 1 - len(table.columns)
            )
            tables[str(title)] = table
    if not tables:
        cause = " Its formulas were never calculated: open it in a spreadsheet program, and save it."
        raise InputError(f"{file.name}: no sheet holds rows of numbers.{cause * any(blank.values())}")
    return tables


def _uncalculated(file: File) -> dict[str, list[tuple[int, int]]]:
    """For each sheet, the rows and columns of the formulas that the program which saved them did not calculate.

    Such a program stores no value. Or it stores 0 for all, as XlsxWriter does, and asks Excel to calculate on opening.
    """
    from openpyxl import load_workbook

    if not file.content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        names = archive.namelist()
        pending = any(_ON_OPENING.search(archive.read(name)) for name in names if name.endswith("workbook.xml"))
        pattern = _FORMULA if pending else _NO_VALUE
        if not any(pattern.search(archive.read(name)) for name in names if "worksheets/" in name):
            return {}
    written = load_workbook(io.BytesIO(file.content))
    stored = load_workbook(io.BytesIO(file.content), data_only=True)
    found: dict[str, list[tuple[int, int]]] = {}
    for sheet in written.worksheets:
        for column in sheet.iter_cols():
            results = [stored[sheet.title][cell.coordinate] for cell in column if cell.data_type == "f"]
            if not (pending and all(cell.value == 0 for cell in results)):
                results = [cell for cell in results if cell.value is None and cell.data_type == "n"]
            found.setdefault(sheet.title, []).extend((cell.row - 1, cell.column - 1) for cell in results)
    return found


def _sheet_table(name: str, grid: Cells, head: list[list[str]]) -> Table:
    def names_in(row: int, width: int) -> list[str] | None:
        names = trimmed(head[row])
        return names if len(names) >= width else None

    layout = find_layout(name, head, names_in)._replace(width=grid.shape[1])
    rows = {index: [tidy(cell) for cell in grid[index]] for index in range(layout.start, len(grid))}
    table = screened(name, layout, np.ones(len(grid), dtype=bool), rows)
    table.columns, table.unit = list(np.where(table.damaged, np.array(None), grid[table.lines - 1].T)), "row"
    if any("," in cell and is_number(cell) for row in head[layout.start :] for cell in row):
        table.decimal = ","
    return table
