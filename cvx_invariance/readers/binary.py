"""Excel, MATLAB and NumPy files."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._display import listed
from ..errors import InputError
from .cells import is_number, tidy
from .files import File
from .layout import HEAD, find_layout, trimmed
from .rows import screened
from .table import Table


@contextmanager
def _reading(file: File, what: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise InputError(f"{file.name}: cannot be read as {what} ({error}).") from error


def sheet_tables(file: File) -> dict[str, Table]:
    """The table on each sheet of a workbook that has one."""
    import pandas as pd

    with _reading(file, "an Excel workbook"):
        sheets = pd.read_excel(io.BytesIO(file.content), sheet_name=None, header=None, dtype=object)
    tables = {}
    for title, sheet in sheets.items():
        grid = sheet.to_numpy()
        head = [[tidy(cell) for cell in row] for row in grid[:HEAD]]
        if any(is_number(cell) for row in head for cell in row):
            tables[str(title)] = _sheet_table(file.name + f" [{title}]" * (len(sheets) > 1), grid, head)
    if not tables:
        raise InputError(f"{file.name}: no sheet holds rows of numbers.")
    return tables


def _sheet_table(name: str, grid: Any, head: list[list[str]]) -> Table:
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


def named_arrays(file: File) -> tuple[dict[str, Any], str]:
    """The real arrays in a .mat, .npz or .npy file, and a sentence on what was left out. Nothing is unpickled."""
    found: dict[str, Any] = {}
    if file.kind == "mat":
        from scipy.io import loadmat

        if file.content.startswith(b"MATLAB 7.3"):
            raise InputError(f"{file.name}: MATLAB's format 7.3 is not supported. Save it with save(..., '-v7').")
        with _reading(file, "a MATLAB file"):
            found = {key: value for key, value in loadmat(io.BytesIO(file.content)).items() if key[:2] != "__"}
    else:
        with _reading(file, "a NumPy file"):
            archive = np.load(io.BytesIO(file.content), allow_pickle=False)
            found = {"data": archive} if isinstance(archive, np.ndarray) else _members(archive)
    for key, value in list(found.items()):
        fields = getattr(getattr(value, "dtype", None), "names", None) or ()
        for name in fields:  # a MATLAB struct, or a NumPy record array
            found[f"{key}.{name}" if name in found else name] = value[name].item() if value.size == 1 else value[name]
        if fields:
            del found[key]
    real = {key: value for key, value in found.items() if isinstance(value, np.ndarray) and value.dtype.kind in "biufM"}
    others = listed(repr(key) for key in found if key not in real)
    return real, f"Left out, as not real numbers (pickles are never loaded): {others}." * bool(others)


def _members(archive: Any) -> dict[str, Any]:
    members = {}
    for key in archive.files:
        try:
            members[key] = archive[key]
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            members[key] = None
    return members


def array_table(file: File) -> Table:
    """The vectors and matrices of a file as columns. Shorter ones are padded with missing values."""
    arrays, hint = named_arrays(file)
    series = {key: np.squeeze(value) for key, value in arrays.items() if np.squeeze(value).ndim in (1, 2)}
    if not series:
        raise InputError(f"{file.name}: it holds no vectors or matrices of numbers. {hint}".strip())
    length = max(max(value.shape) for value in series.values())
    names, columns, groups = list[str](), list[Any](), {}
    for key, value in series.items():
        if max(value.shape) < length - 1:
            hint += f" {key!r} was left out: it has {max(value.shape)} samples, and the others have {length}."
            continue
        rows = np.atleast_2d(value.T if value.shape[0] >= value.shape[-1] else value)
        if len(rows) > 1:
            groups[key] = list(range(len(names), len(names) + len(rows)))
        names += [key] if len(rows) == 1 else [f"{key}{index + 1}" for index in range(len(rows))]
        columns += [row if len(row) == length else np.append(row.astype(float), np.nan) for row in rows]
    return Table(file.name, columns, [names], np.arange(length), hint=hint.strip(), unit="index", groups=groups)
