"""`read_log`."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import LARGEST, whole
from .._display import counted, listed
from ..errors import InputError
from ..evidence import Data, Frame, revised
from ..evidence.data import from_run
from .binary import array_table, sheet_tables
from .clock import Clock, read_clock
from .files import File
from .table import Table
from .text import text_table


def read_log(
    path: Any,
    states: Any,
    inputs: Any,
    *,
    time: str | int | None = None,
    every: int = 1,
    affine: bool = False,
    resolution: Any = None,
    sheet: str | None = None,
) -> Data:
    """Read a log with a row per sample: CSV, TSV or white-space text, Excel, .mat or .npz.

    A missing value or a gap in time breaks the run there. That is reported in a warning, and in `Data.notes`.

    Parameters
    ----------
    path : path or list of paths
        Several files are several runs of one plant.
    states, inputs : list of str or int
        Columns by position, from 0, or by name. A name may differ in case and spacing, and may leave out a unit
        in brackets. In a .mat or .npz file, the name of a matrix stands for all its signals.
    time : str or int, optional
        A column of numbers or timestamps. Without it, gaps cannot be seen.
    every, affine, resolution
        As for `Data.from_trajectory`.
    sheet : str, optional
        Needed only if several sheets of a workbook have these columns.
    """
    paths = _several(path, "path")
    wanted = _several(states, "states"), _several(inputs, "inputs"), [] if time is None else [time]
    every, runs, periods, unusable = whole(every, "every"), [], dict[str, float](), []
    for each in paths:
        table = _table(each, wanted, sheet)
        try:
            run, clock = _run(table, wanted, every, affine, resolution)
        except _NoSampleError as error:
            unusable.append(str(error))
            continue
        runs.append(run)
        periods |= {table.name: clock.period} if clock else {}
    if not runs:
        raise InputError(unusable[0])
    if periods and max(periods.values()) > 1.05 * min(periods.values()):
        found = listed(f"{period:.4g} in {name}" for name, period in periods.items())
        raise InputError(f"The runs have different sampling periods: {found}.")
    data = Data.join(runs)
    data = revised(data, notes=(*data.notes, *(f"{text} The file was left out." for text in unusable)))
    for note in data.notes:
        warnings.warn(note, stacklevel=2)
    return data


class _NoSampleError(InputError):
    """A file holds no usable sample, though others may."""


def _several(value: Any, name: str) -> list[Any]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | os.PathLike) else [value]
    if not items:
        raise InputError(f"{name} must not be empty.")
    return items


def _table(path: Any, wanted: tuple[list[Any], ...], sheet: str | None) -> Table:
    file = File(path)
    if file.kind != "excel":
        return text_table(file) if file.kind == "text" else array_table(file)
    tables = sheet_tables(file)
    if sheet is not None:
        if sheet not in tables:
            raise InputError(f"{file.name}: there is no sheet {sheet!r} with data, only {listed(map(repr, tables))}.")
        return tables[sheet]
    fitting = [title for title, table in tables.items() if _has(table, wanted)]
    if len(fitting) > 1:
        raise InputError(
            f"{file.name}: the sheets {listed(map(repr, fitting))} have these columns. Pick one by sheet=."
        )
    return tables[fitting[0]] if fitting else max(tables.values(), key=lambda table: len(table.lines))


def _has(table: Table, wanted: tuple[list[Any], ...]) -> bool:
    try:
        table.select(*wanted)
    except InputError:
        return False
    return True


def _run(
    table: Table, wanted: tuple[list[Any], ...], every: int, affine: bool, resolution: Any
) -> tuple[Data, Clock | None]:
    (states, inputs, times), header = table.select(*wanted)
    used = states + inputs + times
    names = {column: header[column] if column < len(header) and header[column] else "" for column in used}
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{table.name}: column {names[column] or column!r} is asked for twice.")
    _limits.require(len(states), _limits.STATES, "states")
    _limits.require(len(inputs), _limits.INPUTS, "inputs")
    _limits.require(len(table.lines), _limits.SAMPLES + 1, f"samples in {table.name}")
    if len(table.lines) < 2:
        raise _NoSampleError(
            f"{table.name}: it has {counted(len(table.lines), 'row')} of data, and a sample takes two."
        )
    x, u = (np.array([table.numbers(column) for column in columns]) for columns in (states, inputs))
    has_x, has_u = _complete(x), _complete(u)
    for column, values in zip(states + inputs, [*x, *u], strict=True):
        if not (has_x.any() and has_u.any()) and np.isnan(values).all():
            raise InputError(f"{table.name}: column {names[column] or column!r} holds no numbers.")
    clock = read_clock(table, times[0]) if times else None
    linked = has_x[:-1] & has_u[:-1] & has_x[1:] & (clock.regular if clock else True)
    labels = (
        [names[column] for column in columns] if all(names[c] for c in columns) else [] for columns in (states, inputs)
    )
    frame = Frame.at_origin(len(x), len(u), next(labels), next(labels), every)
    try:
        data = from_run(x, u, linked, frame, affine, resolution, f"{table.name}, {table.unit}", table.lines)
    except InputError as error:
        raise _NoSampleError(f"{table.name}: {error}") from error
    return revised(data, notes=_notes(table, ~(has_x & np.append(has_u[:-1], True)), clock)), clock


def _complete(values: Any) -> Any:
    """Which samples have a usable number for every signal. A huge one is a logger's mark for a missing one."""
    if values.min() > -LARGEST and values.max() < LARGEST:
        return np.ones(values.shape[1], dtype=bool)
    return (np.abs(values) < LARGEST).all(axis=0)


def _notes(table: Table, missing: Any, clock: Clock | None) -> tuple[str, ...]:
    def where(rows: Any) -> str:
        return f"{table.name}, {table.unit} {listed(table.lines[rows], 6)}"

    notes = []
    if clock and not clock.regular.all():
        missing = missing | (np.isnan(np.append(clock.steps, np.nan)) & np.isnan(np.append(np.nan, clock.steps)))
        jumps = np.flatnonzero(~clock.regular & np.isfinite(clock.steps))
        if jumps.size:
            steps = listed((f"{step:.4g}" for step in clock.steps[jumps[:6]]), 6)
            notes.append(
                f"{where(jumps + 1)}: a gap in time (a step of {steps}, where the period is {clock.period:.4g}). "
                "The run is broken there."
            )
    if table.hollow and not clock:
        notes.append(
            f"{table.name}, {table.unit} {listed(table.hollow, 6)}: every cell is empty, so it was skipped as blank. "
            "If it stands for a lost sample, name the time column."
        )
    if missing.any():
        notes.append(f"{where(np.flatnonzero(missing))}: a value is missing. The run is broken there.")
    return tuple(notes)
