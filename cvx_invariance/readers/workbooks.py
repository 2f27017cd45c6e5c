"""Excel files."""

import io

from .._arrays import Cells
from ..errors import InputError
from .cells import is_number, tidy
from .files import File, parsing
from .layout import HEAD, find_layout, trimmed
from .rows import screened
from .table import Table


def sheet_tables(file: File) -> dict[str, Table]:
    """The table on each sheet of a workbook that has one."""
    import pandas as pd

    with parsing(file, "an Excel workbook"):
        # pandas would take a column that is named NA or None for a missing value.
        sheets = pd.read_excel(
            io.BytesIO(file.content), sheet_name=None, header=None, dtype=object, keep_default_na=False, na_values=[""]
        )
    tables = {}
    for title, sheet in sheets.items():
        grid = sheet.to_numpy()
        head = [[tidy(cell) for cell in row] for row in grid[:HEAD]]
        if any(is_number(cell) for row in head for cell in row):
            tables[str(title)] = _sheet_table(f"{file.name} [{title}]" if len(sheets) > 1 else file.name, grid, head)
    if not tables:
        raise InputError(f"{file.name}: no sheet holds rows of numbers.")
    return tables


def _sheet_table(name: str, grid: Cells, head: list[list[str]]) -> Table:
    def names_in(row: int, width: int) -> list[str] | None:
        names = trimmed(head[row])
        return names if len(names) >= width else None

    layout = find_layout(name, head, names_in)._replace(width=grid.shape[1])
    body = grid[layout.start :]
    table = screened(name, list(body.T), layout, lambda row: [tidy(cell) for cell in body[row]])
    table.unit = "row"
    if any("," in cell and is_number(cell) for row in head[layout.start :] for cell in row):
        table.decimal = ","
    return table
