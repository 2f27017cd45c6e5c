"""Excel files."""

import io
import re
import zipfile

import numpy as np

from .._arrays import Cells
from ..errors import InputError
from .cells import is_number, tidy
from .files import File, parsing
from .layout import HEAD, find_layout, trimmed
from .rows import screened
from .table import Table

_NO_VALUE = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v>\s*</v>|</c>)")
_FORMULA = re.compile(rb"<f[ >]")
_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')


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
