"""From one table's columns to a run, with its gaps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import LARGEST, Array, Indices, Mask
from .._display import counted, listed
from .._hints import Hint
from ..errors import InputError
from ..systems.data import Data, data_from
from ..systems.log import Log
from ..systems.record import Record
from ..systems.rounding import ResolutionLike, declared
from ..systems.schedule import as_schedule
from ..systems.state_definition import StateDefinition
from ..systems.windows import NoWindowError, Run, stepped
from .clock import Clock, clock_column, even_clock_advice, read_clock, way_out
from .even_clock import Period, Roles, on_even_clock
from .table import Column, Table, unit_of

_UNCALCULATED = "It has formulas that were never calculated. Open the workbook in a spreadsheet program, and save it."
_OFTEN = 0.05  # of the steps: so many gaps speak of an uneven clock
_SPARSE = 0.5  # of the rows: with more blanks, a signal is taken to be logged on a clock of its own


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
        raise InputError(
            f"{table.name}: {Hint('time_format')} is given, but no clock was found. "
            f"Name its column by {Hint('time', ...)}."
        )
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
                f"{table.name}: period needs the time of each row. Name that column by {Hint('time', ...)}."
            )
        even = on_even_clock(table, names, times[0], period, Roles(states, set_by_law, held))
        table, resampling, names[times[0]] = even.table, even.account, even.time
        offsets = tuple(even.offsets[column] for column in states + inputs)
        raw = (even.resolutions[column] for column in states + inputs)
        resolutions = tuple(given or found for given, found in zip(resolutions, raw, strict=True))
    _limits.require(len(table.lines), _limits.SAMPLES + 1, f"samples in {table.name}")
    if len(table.lines) < 2:
        raise NoWindowError(f"{table.name}: it has {counted(len(table.lines), 'row')} of data, and a sample takes two.")
    x, u = (np.array([table.numbers(column) for column in columns]) for columns in (states, inputs))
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
