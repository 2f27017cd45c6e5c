"""`read_log`: from the columns of each table to a run with its gaps, and from the runs to `Data`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .. import _limits
from .._arrays import LARGEST, Array, Indices, Mask
from .._display import Hint, counted, listed
from ..errors import InputError
from ..systems.data import Data, data_from, revised
from ..systems.log import Log
from ..systems.record import Record, ResolutionLike, declared, in_sequence
from ..systems.schedule import as_schedule
from ..systems.state_definition import StateDefinition
from ..systems.windows import NoWindowError, Past, Run, stepped
from .arrays import array_table
from .clock import Clock, clock_column, even_clock_advice, read_clock, way_out
from .even_clock import Period, Roles, on_even_clock
from .files import ONE_READER, File, PathLike
from .frames import arrow_table, frame_table, is_frame, json_table, sheet_tables
from .long_form import tag_columns, tagged_rows, widened
from .table import Column, Table, unit_of
from .text import text_table

_UNCALCULATED = "It has formulas that were never calculated. Open the workbook in a spreadsheet program, and save it."
_OFTEN = 0.05  # of the steps: so many gaps speak of an uneven clock
_SPARSE = 0.5  # of the rows: with more blanks, a signal is taken to be logged on a clock of its own
if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "PathLike | pd.DataFrame"
Columns: TypeAlias = Column | Iterable[Column]


class Wanted(NamedTuple):
    """The columns for each role."""

    states: list[Column]
    inputs: list[Column]
    disturbances: list[Column]
    schedule: list[Column]
    on_change: list[Column]
    time: list[Column]

    @property
    def signals(self) -> list[Column]:
        """The columns that are read as signals."""
        return [*self.states, *self.inputs, *self.disturbances, *self.schedule]


def run_of(
    table: Table,
    wanted: Wanted,
    timed: bool,
    steps: StateDefinition,
    period: Period | None,
    affine: bool,
    resolution: ResolutionLike,
) -> tuple[Data, Clock | None]:
    """The table's samples, cut as `steps` says; and its clock, if it has one. Unless it is `timed`, none is sought."""
    (states, set_by_law, measured, moving, held, times), header = table.select(*wanted)
    inputs, guessed = set_by_law + moving + measured, None
    if timed and not times and (found := clock_column(table, header, states + inputs)) is not None:
        times, guessed = [found], table.label(found)
    if table.time_format and not times:
        cause = f"{Hint('time_format')} is given, but no clock was found"
        raise InputError(f"{table.name}: {cause}. Name its column by {Hint('time', ...)}.")
    used = states + inputs + times
    table.cut_to(states + inputs)  # so that the clock is not blamed for signals of different lengths
    with way_out(guessed):
        table = table.cut_to(used)
    names = {column: header[column] if column < len(header) and header[column] else "" for column in used}
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{table.name}: column {names[column] or column!r} is asked for twice.")
    _limits.require(len(states), _limits.STATES, "states")
    _limits.require(len(inputs), _limits.INPUTS, "inputs")
    resolutions = declared(resolution, len(states), len(set_by_law), len(moving + measured))
    resampling, offsets = "", tuple[float, ...]()
    if not set(held) <= set(states + inputs):
        raise InputError(f"{table.name}: on_change must name columns that are read as signals.")
    if period is not None:
        if not times:
            raise InputError(
                f"{table.name}: period needs the time of each row. Name its column by {Hint('time', ...)}."
            )
        even = on_even_clock(table, names, times[0], period, Roles(states, set_by_law, held))
        table, resampling, names[times[0]] = even.table, even.account, even.time
        offsets = tuple(even.offsets[column] for column in states + inputs)
        raw = (even.resolutions[column] for column in states + inputs)
        resolutions = tuple(given or found for given, found in zip(resolutions, raw, strict=True))
    _limits.require(len(table.lines), _limits.SAMPLES + 1, f"samples in {table.name}")
    if len(table.lines) < 2:
        raise NoWindowError(f"{table.name}: it has {counted(len(table.lines), 'row')} of data, and a sample takes two.")
    x, u = np.split(np.array([table.numbers(column) for column in states + inputs]), [len(states)])
    has_x, has_u = _complete(x), _complete(u)
    for column, values in zip(states + inputs, [*x, *u], strict=True):
        if not (has_x.any() and has_u.any()) and np.isnan(values).all():
            cause = f" {_UNCALCULATED}" if column in table.uncalculated else ""
            raise InputError(f"{table.name}: column {names[column] or column!r} holds no numbers.{cause}")
    with way_out(guessed):
        if times and times[0] in table.uncalculated:
            raise InputError(f"{table.name}: the time column has blanks. {_UNCALCULATED}")
        clock = read_clock(table, times[0], names[times[0]]) if times else None
    linked = has_x[:-1] & has_u[:-1] & has_x[1:] & (clock.regular if clock else True)
    labels = [
        [names[k] for k in columns] if all(names[k] for k in columns) else []
        for columns in (states, set_by_law, measured, moving)
    ]
    definition = stepped(StateDefinition.at_origin(len(x), len(set_by_law), *labels[:2]), **steps.cut)
    definition = definition.measuring(len(measured), labels[2])
    schedule = as_schedule(len(moving), tuple(labels[3])) if moving else None
    definition = definition.with_inputs_for(schedule)
    if not all(names[k] for k in states + inputs):
        definition = replace(definition, columns=tuple(states + set_by_law + measured))
    if clock:
        definition = replace(definition, period=clock.period, clock=clock.unit or unit_of(names[times[0]]))
    sparse = period is None and min(has_x.mean(), has_u.mean()) <= 1 - _SPARSE
    hint = f" Most rows lack a value. {even_clock_advice()}" if sparse else ""
    elapsed = np.append(0.0, np.where(clock.steps > 0, clock.steps, clock.period).cumsum()) if clock else None
    try:
        record = Record.of_run(
            Run(x, u, linked),
            definition,
            resolutions,
            source=f"{table.name}, {table.unit}",
            lines=table.lines,
            times=elapsed,
            resampling=resampling,
            offsets=offsets,
        )
    except NoWindowError as error:
        raise NoWindowError(f"{table.name}: {error}{hint}") from error
    notes = _notes(table, ~(has_x & np.append(has_u[:-1], True)), clock)
    notes += tuple(f"{table.name}: {text.strip()}" for text in (*table.notes, resampling, hint) if text)
    notes += tuple(f"{table.name}, column {names[k] or k!r}: {_UNCALCULATED}" for k in used if k in table.uncalculated)
    return data_from(replace(Log.of([record], definition, affine), notes=notes, schedule=schedule)), clock


def _complete(values: Array) -> Mask:
    """Which samples have a usable number for every signal. A huge one is a logger's mark for a missing one."""
    if values.min(initial=0.0) > -LARGEST and values.max(initial=0.0) < LARGEST:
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
            advice = f" {even_clock_advice()}" if len(jumps) > _OFTEN * len(clock.steps) + 3 else ""
            notes.append(
                f"{where(jumps + 1)}: a gap in time (a step of {steps}, where the period is {clock.period:.4g}). "
                f"The run is broken there.{advice}"
            )
    if table.hollow and not clock:
        notes.append(
            f"{table.name}, {table.unit} {listed(table.hollow, 6)}: every cell is empty, so it was skipped as blank. "
            "If it stands for a lost sample, name the time column."
        )
    if table.skips and not clock:
        notes.append(
            f"{where(np.array(table.skips))}: the index jumps, but the rows were taken to follow each other. If "
            'samples are lost there, pass df.rename_axis("row") and time="row"; if not, df.reset_index(drop=True).'
        )
    if missing.any():
        notes.append(f"{where(np.flatnonzero(missing))}: a value is missing. The run is broken there.")
    return tuple(notes)


def read_log(
    path: Source | Iterable[Source],
    states: Columns,
    inputs: Columns,
    *,
    disturbances: Columns = (),
    schedule: Columns = (),
    time: str | int | bool | None = None,
    time_format: str | None = None,
    period: Period | None = None,
    on_change: Columns = (),
    every: int = 1,
    past: Past = 0,
    memory: float = 0.0,
    held: bool = True,
    affine: bool = False,
    resolution: ResolutionLike = None,
    sheet: str | None = None,
) -> Data:
    """Read a log: CSV, TSV or white-space text, Excel, JSON, Parquet, Feather, .mat or .npz; or a DataFrame.

    A file may be packed by gzip.
    It has a row for each sample; or for each time, tag and value, and then the columns asked for are tags.
    A missing value or a gap in time breaks the run there. That is reported in a warning, and in `Data.notes`.
    An ambiguous log is refused, and the message says how to settle each meaning.

    Parameters
    ----------
    path : path, DataFrame, or list of them
        Several files are several runs of one plant.
    states, inputs : list of str or int
        The measured outputs and the inputs, by position, from 0, or by name. A name may differ in case and
        spacing, and may leave out a unit in brackets. In a .mat or .npz file, the name of a matrix stands for all its
        signals. For a plant without inputs, pass ``[]``.
    disturbances : list of str or int, optional
        Measured disturbances: columns that act on the plant and can be read in service, but not set.
    schedule : list of str or int, optional
        Columns on which the plant's matrices depend, as for `Data`.
    time : str, int or False, optional
        The clock, which shows gaps and rows that are out of order: a column of numbers or timestamps. By default it is
        a DataFrame's index of times, or the only column of timestamps, or else the one named time, timestamp or t.
        False says that the log has no clock.
    time_format : str, optional
        How the clock's times are written, in the codes of ``datetime.strptime``, such as "%Y%m%d_%H%M%S". It is needed
        only for an unusual or ambiguous form.
    period : float or duration, optional
        Put the signals on an even clock: a number in the time column's unit, or a duration such as "10min". The clock
        is aligned with the outputs' readings, if those are regular. An input keeps its last value, and counts as its
        mean over each period. Any other signal takes the nearest reading within half a period, or is interpolated
        between readings at most two periods apart; otherwise the run breaks.
    on_change : list of str or int, optional
        With `period`: signals that were logged only when they changed. They keep their last value instead.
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
    paths: list[Any] = [path] if is_frame(path) else _several(path, "path")
    optional = {"disturbances": disturbances, "schedule": schedule, "on_change": on_change}
    wanted = Wanted(
        _several(states, "states"),
        [] if inputs is None else _several(inputs, "inputs", least=0),
        **{name: [] if given is None else _several(given, name, least=0) for name, given in optional.items()},
        time=[] if time is None or time is False else [time],
    )
    if wanted.on_change and period is None:
        raise InputError(f"on_change says how to put a signal on an even clock, so it needs {Hint('period', ...)}.")
    if time is False and period is not None:
        raise InputError(f"period needs the time of each row, so it does not go with {Hint('time', False)}.")
    if time_format is not None and not (isinstance(time_format, str) and "%" in time_format):
        example = Hint("time_format", "%Y%m%d_%H%M%S")
        raise InputError(f"time_format must have the codes of strptime, as in {example}, not {time_format!r}.")
    if time is False and time_format is not None:
        raise InputError(f"time_format says how the clock is written, so it does not go with {Hint('time', False)}.")
    steps = stepped(StateDefinition.at_origin(0, 0), every, past, held, memory)
    runs, unusable = [], []
    periods: dict[str, float] = {}
    records: list[tuple[Record, ...]] = []  # of each file, so that one which is left out keeps its number
    for each in paths:
        try:
            with ONE_READER:
                table = frame_table(each) if is_frame(each) else _file_table(File(each), wanted, sheet)
                table, columns = _wide(replace(table, time_format=time_format), wanted, time is not False, period)
                run, clock = run_of(table, columns, time is not False, steps, period, affine, resolution)
        except NoWindowError as error:
            unusable.append(str(error))
            records.append(())
            continue
        runs.append(run)
        records.append(run._log.records)
        periods |= (
            {f"{table.name} (run {len(records) - 1})" if is_frame(each) else table.name: clock.period} if clock else {}
        )
    if not runs:
        raise InputError(unusable[0])
    if periods and max(periods.values()) > 1.05 * min(periods.values()):
        found = listed(f"{step:.4g} in {name}" for name, step in periods.items())
        no_clock = f" If those columns are no clocks, pass {Hint('time', False)}." if time is None else ""
        raise InputError(f"The runs have different sampling periods: {found}.{no_clock}")
    data = data_from(Data.join(runs)._log.with_enough_windows())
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


def _wide(table: Table, wanted: Wanted, timed: bool, period: Period | None) -> tuple[Table, Wanted]:
    """The table with a column for each signal, and what to look for in it. A name such as "1" may be a channel's."""
    numbered = all(isinstance(key, str) and key.isdecimal() for key in wanted.signals)
    if (numbered or not table.has(*wanted)) and (tagged := tagged_rows(table, wanted.signals)):
        if not timed:
            cause = "it has a row for each tag and value"
            raise InputError(f"{table.name}: {cause}, so it does not go with {Hint('time', False)}.")
        return widened(table, tagged, wanted.time, period), wanted._replace(time=[])
    return table, wanted


def _fits(table: Table, wanted: Wanted) -> bool:
    """Whether a table has these columns, or any of them as a tag."""
    return table.has(*wanted) or bool(tag_columns(table, wanted.signals))


def _file_table(file: File, wanted: Wanted, sheet: str | None) -> Table:
    if sheet is not None and file.kind != "excel":
        raise InputError(f"{file.name} is no workbook, so it has no sheet {sheet!r}.")
    if file.kind == "json":
        try:
            return json_table(file)
        except InputError:
            with suppress(InputError):  # a text log may start with a line of JSON
                if _fits(table := text_table(file), wanted):
                    return table
            raise
    if file.kind != "excel":
        return {"text": text_table, "parquet": arrow_table, "feather": arrow_table}.get(file.kind, array_table)(file)
    tables = sheet_tables(file)
    if sheet is not None:
        if sheet not in tables:
            raise InputError(f"{file.name}: there is no sheet {sheet!r} with data, only {listed(map(repr, tables))}.")
        return tables[sheet]
    fitting = [title for title, table in tables.items() if table.has(*wanted)]
    fitting = fitting or [title for title, table in tables.items() if _fits(table, wanted)]
    if len(fitting) > 1:
        names = listed(map(repr, fitting))
        raise InputError(f"{file.name}: the sheets {names} have these columns. Pick one by {Hint('sheet', ...)}.")
    return tables[fitting[0]] if fitting else max(tables.values(), key=lambda table: len(table.lines))
