"""`read_log`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from .._display import listed
from .._hints import Hint
from ..errors import InputError
from ..systems.data import Data, data_from, revised
from ..systems.record import Record, in_sequence
from ..systems.rounding import ResolutionLike
from ..systems.state_definition import StateDefinition
from ..systems.windows import NoWindowError, Past, stepped
from .arrays import array_table
from .even_clock import Period
from .files import ONE_READER, File, PathLike
from .frames import arrow_table, frame_table, is_frame, json_table, sheet_tables
from .long_form import tag_columns, tagged_rows, widened
from .runs import Wanted, run_of
from .table import Column, Table
from .text import text_table

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "PathLike | pd.DataFrame"
Columns: TypeAlias = Column | Iterable[Column]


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
        signals.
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
        _several(inputs, "inputs"),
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
            raise InputError(
                f"{table.name}: it has a row for each tag and value, so it does not go with {Hint('time', False)}."
            )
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
        raise InputError(
            f"{file.name}: the sheets {listed(map(repr, fitting))} have these columns. "
            f"Pick one by {Hint('sheet', ...)}."
        )
    return tables[fitting[0]] if fitting else max(tables.values(), key=lambda table: len(table.lines))
