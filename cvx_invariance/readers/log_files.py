"""`read_log`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .. import _limits
from .._arrays import LARGEST, Array, Indices, Mask
from .._display import counted, listed
from ..errors import InputError
from ..evidence import Data, Frame, Log, data_from, recorded, revised
from ..evidence.record import Record, in_sequence
from ..evidence.rounding import ResolutionLike, declared
from ..evidence.schedule import as_schedule
from ..evidence.windows import NoWindowError, Past, Run, stepped
from .arrays import array_table
from .clock import Clock, read_clock
from .files import ONE_READER, File, PathLike
from .table import Column, Table, unit_of
from .text import text_table
from .workbooks import sheet_tables

Wanted: TypeAlias = tuple[list[Column], ...]
_UNCALCULATED = "It has formulas that were never calculated. Open the workbook in a spreadsheet program, and save it."


def read_log(
    path: PathLike | Iterable[PathLike],
    states: Column | Iterable[Column],
    inputs: Column | Iterable[Column],
    *,
    disturbances: Column | Iterable[Column] = (),
    schedule: Column | Iterable[Column] = (),
    time: str | int | None = None,
    every: int = 1,
    past: Past = 0,
    memory: float = 0.0,
    held: bool = True,
    affine: bool = False,
    resolution: ResolutionLike = None,
    sheet: str | None = None,
) -> Data:
    """Read a log with a row per sample: CSV, TSV or white-space text, Excel, .mat or .npz.

    A missing value or a gap in time breaks the run there. That is reported in a warning, and in `Data.notes`.

    Parameters
    ----------
    path : path or list of paths
        Several files are several runs of one plant.
    states, inputs : list of str or int
        The measured outputs and the inputs, by position, from 0, or by name. A name may differ in case and
        spacing, and may leave out a unit in brackets. In a .mat or .npz file, the name of a matrix stands for all its
        signals.
    disturbances : list of str or int, optional
        Measured disturbances: columns that act on the plant and can be read in service, but not set.
    schedule : list of str or int, optional
        Columns with which the plant's matrices move, as for `Data`.
    time : str or int, optional
        A column of numbers or timestamps. Without it, gaps cannot be seen.
    every, past, memory, held, affine, resolution
        As for `Data.from_trajectory`.
    sheet : str, optional
        Needed only if several sheets of a workbook have these columns.

    Examples
    --------
    >>> ci.examples.Oven().log(100).to_csv("oven.csv", index=False)
    >>> data = ci.read_log("oven.csv", ["Temperature"], ["Power"], time="Time")
    >>> data.T, data.state_names
    (99, ('Temperature (degC)',))
    """
    paths = _several(path, "path")
    measured = [] if disturbances is None else _several(disturbances, "disturbances", least=0)
    moving = [] if schedule is None else _several(schedule, "schedule", least=0)
    wanted = _several(states, "states"), _several(inputs, "inputs"), measured, moving, [] if time is None else [time]
    steps = stepped(Frame.at_origin(0, 0), every, past, held, memory)
    runs, unusable = [], []
    periods: dict[str, float] = {}
    records: list[tuple[Record, ...]] = []  # of each file, so that one which is left out keeps its number
    for each in paths:
        try:
            with ONE_READER:
                run, clock = _run(_table(each, wanted, sheet), wanted, steps, affine, resolution)
        except NoWindowError as error:
            unusable.append(str(error))
            records.append(())
            continue
        runs.append(run)
        records.append(recorded(run).records)
        periods |= {os.fspath(each): clock.period} if clock else {}
    if not runs:
        raise InputError(unusable[0])
    if periods and max(periods.values()) > 1.05 * min(periods.values()):
        found = listed(f"{period:.4g} in {name}" for name, period in periods.items())
        raise InputError(f"The runs have different sampling periods: {found}.")
    data = data_from(recorded(Data.join(runs)).with_enough_windows())
    notes = (*data.notes, *(f"{text} The file was left out." for text in unusable))
    data = revised(data, notes=notes, records=tuple(in_sequence(records)))
    with ONE_READER:
        for note in data.notes:
            warnings.warn(note, stacklevel=2)
    return data


def _several(value: object, name: str, least: int = 1) -> list[Any]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | os.PathLike) else [value]
    if len(items) < least:
        raise InputError(f"{name} must not be empty.")
    return items


def _table(path: PathLike, wanted: Wanted, sheet: str | None) -> Table:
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


def _has(table: Table, wanted: Wanted) -> bool:
    try:
        table.select(*wanted)
    except InputError:
        return False
    return True


def _run(
    table: Table, wanted: Wanted, steps: Frame, affine: bool, resolution: ResolutionLike
) -> tuple[Data, Clock | None]:
    (states, set_by_law, measured, moving, times), header = table.select(*wanted)
    inputs = set_by_law + moving + measured
    used = states + inputs + times
    table = table.cut_to(used)
    names = {column: header[column] if column < len(header) and header[column] else "" for column in used}
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{table.name}: column {names[column] or column!r} is asked for twice.")
    _limits.require(len(states), _limits.STATES, "states")
    _limits.require(len(inputs), _limits.INPUTS, "inputs")
    _limits.require(len(table.lines), _limits.SAMPLES + 1, f"samples in {table.name}")
    if len(table.lines) < 2:
        raise NoWindowError(f"{table.name}: it has {counted(len(table.lines), 'row')} of data, and a sample takes two.")
    x, u = (np.array([table.numbers(column) for column in columns]) for columns in (states, inputs))
    has_x, has_u = _complete(x), _complete(u)
    for column, values in zip(states + inputs, [*x, *u], strict=True):
        if not (has_x.any() and has_u.any()) and np.isnan(values).all():
            cause = f" {_UNCALCULATED}" if column in table.uncalculated else ""
            raise InputError(f"{table.name}: column {names[column] or column!r} holds no numbers.{cause}")
    if times and times[0] in table.uncalculated:
        raise InputError(f"{table.name}: the time column has blanks. {_UNCALCULATED}")
    clock = read_clock(table, times[0], names[times[0]]) if times else None
    linked = has_x[:-1] & has_u[:-1] & has_x[1:] & (clock.regular if clock else True)
    labels = [
        [names[k] for k in columns] if all(names[k] for k in columns) else []
        for columns in (states, set_by_law, measured, moving)
    ]
    frame = stepped(Frame.at_origin(len(x), len(set_by_law), *labels[:2]), **steps.cut).measuring(
        len(measured), labels[2]
    )
    schedule = as_schedule(len(moving), tuple(labels[3])) if moving else None
    frame = frame.with_inputs_for(schedule)
    if clock:
        frame = replace(frame, period=clock.period, clock=clock.unit or unit_of(names[times[0]]))
    resolutions = declared(resolution, len(x), len(set_by_law), len(moving + measured))
    elapsed = np.append(0.0, np.where(clock.steps > 0, clock.steps, clock.period).cumsum()) if clock else None
    try:
        record = Record.of_run(
            Run(x, u, linked),
            frame,
            resolutions,
            source=f"{table.name}, {table.unit}",
            lines=table.lines,
            times=elapsed,
        )
    except NoWindowError as error:
        raise NoWindowError(f"{table.name}: {error}") from error
    notes = _notes(table, ~(has_x & np.append(has_u[:-1], True)), clock)
    notes += tuple(f"{table.name}, column {names[k] or k!r}: {_UNCALCULATED}" for k in used if k in table.uncalculated)
    return data_from(replace(Log.of([record], frame, affine), notes=notes, schedule=schedule)), clock


def _complete(values: Array) -> Mask:
    """Which samples have a usable number for every signal. A huge one is a logger's mark for a missing one."""
    if values.min() > -LARGEST and values.max() < LARGEST:
        return np.ones(values.shape[1], dtype=bool)
    return np.asarray((np.abs(values) < LARGEST).all(axis=0))


def _notes(table: Table, missing: Mask, clock: Clock | None) -> tuple[str, ...]:
    def where(rows: Indices) -> str:
        return f"{table.name}, {table.unit} {listed(table.lines[rows], 6)}"

    notes = [f"{table.name}: {clock.assumed}"] if clock and clock.assumed else []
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
