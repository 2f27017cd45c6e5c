"""What a `Data` holds: its windows, its records, and the bounds that a user states on [A B]."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, real, unconverted, whole
from .._display import counted, listed
from ..errors import InputError
from ..sets import box
from .record import Record, expected_in
from .schedule import Schedule
from .state_definition import StateDefinition
from .windows import NoWindowError, Windows, departure_count, too_short

Row = int | tuple[int, int]


@dataclass(frozen=True, eq=False)
class Log:
    """Windows of one or more runs, as deviations from the operating point, and their records.

    `known` holds lower and upper bounds on the outputs' rows of [A B c], infinite where there is none. With a
    `schedule`, the last inputs are p. A log whose last inputs are the products with p has that one as its `source`.
    """

    U0: Array
    X0: Array
    X1: Array
    departures: Array
    affine: bool
    definition: StateDefinition
    records: tuple[Record, ...]
    notes: tuple[str, ...] = ()
    known: tuple[Array, Array] | None = None
    schedule: Schedule | None = None
    source: "Log | None" = None

    @classmethod
    def of(cls, records: Sequence[Record], definition: StateDefinition, affine: bool) -> "Log":
        """The records' windows side by side."""
        if not isinstance(affine, bool | np.bool_):
            raise InputError(f"affine must be True or False, not {affine!r}.")
        parts = [record.windows for record in records]
        _limits.require(sum(part.U0.shape[1] for part in parts), _limits.SAMPLES, "samples")
        _limits.require(sum(each.size for part in parts for each in part), _limits.VALUES, "values in the experiment")
        U0, X0, X1, departures, W1 = parts[0] if len(parts) == 1 else Windows(*map(np.hstack, zip(*parts, strict=True)))
        if definition.has_history:
            X1 = np.vstack([X1, definition.shifts()[:, :-1] @ np.vstack([X0, U0])])
            X1[definition.layout.w] = W1
        if definition.disturbances:
            definition = replace(definition, expected=expected_in(definition, records))
        if any(definition.point):
            x = np.array(definition.x)[:, None]
            U0, X0, X1 = U0 - np.array(definition.u)[:, None], X0 - x, X1 - x
        return cls(U0, X0, X1, departures, bool(affine), definition, tuple(records))

    @property
    def Y1(self) -> Array:
        """The rows of X1 that the plant decides."""
        return self.X1[: len(self.definition.outputs)]

    @cached_property
    def own_definition(self) -> StateDefinition:
        """The state definition as the plant has it, in which p is no input."""
        if self.schedule is None:
            return self.definition
        m, schedule = len(self.U0) - len(self.schedule.names), self.schedule
        if not schedule.corners:
            schedule = schedule.within(box(self.U0[m:].min(axis=1), self.U0[m:].max(axis=1)))
        return replace(self.definition, inputs=self.definition.inputs[:m], u=self.definition.u[:m], schedule=schedule)

    def scheduled(self, schedule: Schedule | None) -> "Log":
        """The log whose last inputs are these scheduling signals."""
        return self if schedule is None else replace(self, schedule=schedule)

    @property
    def runs(self) -> int:
        """How many runs the user joined. A run that is too short for one window has no record."""
        return self.records[0].runs

    @cached_property
    def is_scattered(self) -> bool:
        """Whether the samples were given as matrices, and none starts where the one before it ended."""
        return all(record.origin is None and record.windows.breaks.all() for record in self.records)

    def with_enough_windows(self) -> "Log":
        """The log, provided that it has as many windows as its history has coefficients."""
        windows = self.U0.shape[1]
        coefficients = len(self.X0) + len(self.U0) + self.affine + departure_count(self.definition)
        if self.definition.has_history and windows < coefficients:
            raise too_short(self.definition, self.affine, counted(windows, "such window"))
        return self

    def recut(self, definition: StateDefinition, without: Sequence[tuple[int, int]] = ()) -> "Log":
        """The log for another state, less the (record, sample) pairs `without`. A run too short gets a note."""
        records, notes, errors = [], list(self.notes), []
        for index, record in enumerate(self.records):
            dropped = [sample for run, sample in without if run == index]
            try:
                unchanged = definition.cut == self.definition.cut and not dropped
                records.append(record if unchanged else record.recut(definition, dropped))
            except NoWindowError as error:
                errors.append(error)
                notes.append(f"Run {record.number} was left out. {error}")
        if not records:
            raise errors[0]
        log = Log.of(records, definition, self.affine)
        return replace(log, notes=tuple(notes), known=self.known).with_enough_windows()

    def samples(self) -> int:
        """How many logged samples are followed by another."""
        return sum(int(record.trajectory[0].linked.sum()) for record in self.records)

    def ranges(self) -> Array:
        """The least and the largest logged value of each output, input and measured disturbance, in physical units."""
        ends = []
        for run, _ in (record.trajectory for record in self.records):
            at = np.flatnonzero(run.linked)
            signals = [*run.y[:, np.append(run.linked, False) | np.append(False, run.linked)], *run.u[:, at]]
            ends.append([[values.min() for values in signals], [values.max() for values in signals]])
        return np.array([np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))])

    def largest_changes(self) -> Array:
        """The most that each output, input and measured disturbance changed from one sample to the next.

        Matrices whose columns seldom follow each other are separate experiments, so their ranges count as changes.
        """
        changes = []
        for record in self.records:
            run, starts = record.trajectory
            at = np.flatnonzero(run.linked[:-1] & run.linked[1:])
            if record.origin is None and 2 * len(at) < len(starts) - 1:
                changes.append([np.ptp(values[starts]) for values in (*run.y, *run.u)])
            else:
                changes.append([np.abs(values[at + 1] - values[at]).max(initial=0.0) for values in (*run.y, *run.u)])
        return np.asarray(np.max(changes, axis=0))

    def separate_windows(self) -> int:
        """How many of the steps can be picked so that none overlaps another."""
        count = 0
        for record in self.records:
            if self.definition.every == 1:
                count += record.windows.U0.shape[1]
                continue
            free_from = 0
            for start in record.trajectory[1].tolist():
                if start >= free_from:
                    count, free_from = count + 1, start + self.definition.every
        return count

    def left_out(self) -> tuple[Row, ...]:
        """The rows that the user dropped, as messages number them: with its run, if there are several."""
        rows = [(record.number, row) for record in self.records for row in record.row_numbers(record.left_out)]
        return tuple(rows) if self.runs > 1 else tuple(row for _, row in rows)

    def describe_left_out(self) -> str:
        """How many rows were left out, and which; empty if there are none."""
        rows = self.left_out()
        return f"{counted(len(rows), 'row')}: {listed(rows)}" if rows else ""

    def samples_of(self, rows: Iterable[Row], strict: bool = True) -> list[tuple[int, int]]:
        """The record and the sample of each such row. One that the log lacks raises if `strict`, or else is skipped."""
        found, runs = [], counted(self.runs, "run")
        kept = {record.number: index for index, record in enumerate(self.records)}
        for row in rows:
            pair = tuple(row) if isinstance(row, tuple | list | np.ndarray) else (0, row)
            if strict and (len(pair) != 2 or (self.runs > 1 and np.ndim(row) == 0)):
                raise InputError(f"These data have {runs}, so a row is (run, row), not {row!r}.")
            run, number = (whole(each, "A row", 0) for each in pair)
            if run < self.runs and run not in kept:
                continue  # the whole run is left out already
            record = self.records[kept.get(run, -1)]
            count = len(record.trajectory[0].linked) + 1
            sample = number if record.lines is None else int(np.searchsorted(record.lines, number))
            if run in kept and sample < count and record.row_numbers([sample]) == [number]:
                found.append((kept[run], sample))
            elif strict:
                first, last = record.row_numbers([0, count - 1])
                raise InputError(f"The log has no row {row!r}: it has {runs}, with rows from {first} to {last}.")
        return found

    def locate(self, sample: int) -> tuple[Record, int]:
        """The record that holds a window, and the window's index there."""
        for record in self.records:
            if sample < record.windows.U0.shape[1]:
                break
            sample -= record.windows.U0.shape[1]
        return record, sample

    def row_name(self, record: Record, row: int) -> str:
        """``line 17`` for a row of a file's run; otherwise ``row 15``, from 0."""
        if record.lines is None:
            return f"row {row}" + (f" of run {record.number}" if self.runs > 1 else "")
        source = record.source if self.runs > 1 else record.source.rpartition(", ")[2]
        return f"{source} {record.lines[row]}"

    def place(self, sample: int) -> str:
        """A window's index, with its file and line if it has them."""
        record, index = self.locate(sample)
        return (
            str(sample) if record.lines is None else f"{sample} ({self.row_name(record, record.trajectory[1][index])})"
        )


def entry_name(definition: StateDefinition, row: int, column: int) -> str:
    """``B[1, 0] (the effect of u1 on x2)``."""
    label = definition.layout.entry_label(row, column)
    return f"{label} (the effect of {definition.signals[column]} on {definition.states[row]})"


def _entries(value: ArrayLike, name: str, definition: StateDefinition, unknown: float) -> Array:
    raw = unconverted(value, name)
    missing = raw != raw
    values = np.where(missing, unknown, real(np.where(missing, 0, raw) if missing.any() else raw, name, infinite=True))
    n, outputs = len(definition.states), len(definition.outputs)
    values, columns = np.atleast_2d(values), n + len(definition.inputs)
    if values.shape not in ((n, columns), (outputs, columns)):
        raise InputError(f"{name} must have the shape of [A B], {(n, columns)}, but its shape is {raw.shape}.")
    rest = np.full((n - len(values), columns), unknown)
    return np.column_stack([np.vstack([values, rest]), np.full(n, unknown)])


def as_bounds(lower: ArrayLike, upper: ArrayLike | None, definition: StateDefinition) -> tuple[Array, Array]:
    """The arguments of `Data.knowing`, as bounds on the outputs' rows of [A B c]."""
    low = _entries(lower, "lower", definition, -np.inf)
    high = _entries(lower if upper is None else upper, "upper", definition, np.inf)
    outputs, shifts = len(definition.outputs), definition.shifts()
    wrong = np.argwhere((low[outputs:] > shifts) | (high[outputs:] < shifts))
    if wrong.size:
        names = listed((entry_name(definition, outputs + row, column) for row, column in wrong), 4)
        raise InputError(f"The bounds on {names} contradict the rows that shift the history. Leave those NaN.")
    return low[:outputs], high[:outputs]


def combined(definition: StateDefinition, *bounds: tuple[Array, Array] | None) -> tuple[Array, Array] | None:
    """All these bounds at once."""
    given = [each for each in bounds if each is not None]
    if not given:
        return None
    low, high = np.max([each[0] for each in given], axis=0), np.min([each[1] for each in given], axis=0)
    wrong = np.argwhere((low > high) | (low == np.inf) | (high == -np.inf))
    if wrong.size:
        names = listed((entry_name(definition, *each) for each in wrong), 4)
        raise InputError(f"No value is within the bounds on {names}.")
    return (low, high) if np.isfinite([low, high]).any() else None
