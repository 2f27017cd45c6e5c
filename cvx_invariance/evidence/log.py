"""What a `Data` holds, under plain names for the other packages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _limits
from .._arrays import Array
from .._display import counted
from ..errors import InputError
from .frame import Frame
from .record import Record
from .windows import NoWindowError, Windows, departure_count, too_short


@dataclass(frozen=True, eq=False)
class Log:
    """Windows of one or more runs, as deviations from the frame's operating point, and their records.

    `known` holds lower and upper bounds on the outputs' rows of [A B c], infinite where there is none.
    """

    U0: Array
    X0: Array
    X1: Array
    departures: Array
    affine: bool
    frame: Frame
    records: tuple[Record, ...]
    notes: tuple[str, ...] = ()
    known: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, records: Sequence[Record], frame: Frame, affine: bool) -> "Log":
        """The records' windows side by side."""
        if not isinstance(affine, bool | np.bool_):
            raise InputError(f"affine must be True or False, not {affine!r}.")
        parts = [record.windows for record in records]
        _limits.require(sum(part.U0.shape[1] for part in parts), _limits.SAMPLES, "samples")
        _limits.require(sum(each.size for part in parts for each in part), _limits.VALUES, "values in the experiment")
        U0, X0, X1, departures = parts[0] if len(parts) == 1 else Windows(*map(np.hstack, zip(*parts, strict=True)))
        if frame.has_history:
            X1 = np.vstack([X1, np.vstack([X0, U0])[frame.shifts().argmax(axis=1)]])
        if any(frame.y + frame.u):
            x = np.array(frame.x)[:, None]
            U0, X0, X1 = U0 - np.array(frame.u)[:, None], X0 - x, X1 - x
        return cls(U0, X0, X1, departures, bool(affine), frame, tuple(records))

    @property
    def Y1(self) -> Array:
        """The rows of X1 that the plant decides."""
        return self.X1[: len(self.frame.outputs)]

    def paid_for(self) -> "Log":
        """The log, provided that it has as many windows as its history has coefficients."""
        windows = self.U0.shape[1]
        if self.frame.has_history and windows < len(self.X0) + len(self.U0) + self.affine + departure_count(self.frame):
            raise too_short(self.frame, self.affine, counted(windows, "such window"))
        return self

    def recut(self, frame: Frame) -> "Log":
        """The same runs in another frame. Those too short for it are left out, with a note."""
        records, notes, errors = [], list(self.notes), []
        for index, record in enumerate(self.records):
            try:
                records.append(record.recut(frame))
            except NoWindowError as error:
                errors.append(error)
                notes.append(f"Run {index} was left out. {error}")
        if not records:
            raise errors[0]
        return replace(Log.of(records, frame, self.affine), notes=tuple(notes)).paid_for()

    def separate_windows(self) -> int:
        """How many of the steps can be picked so that none overlaps another."""
        count = 0
        for record in self.records:
            if self.frame.every == 1:
                count += record.windows.U0.shape[1]
                continue
            free_from = 0
            for start in record.trajectory[1].tolist():
                if start >= free_from:
                    count, free_from = count + 1, start + self.frame.every
        return count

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
            return f"row {row}" + (f" of run {self.records.index(record)}" if len(self.records) > 1 else "")
        source = record.source if len(self.records) > 1 else record.source.rpartition(", ")[2]
        return f"{source} {record.lines[row]}"

    def place(self, sample: int) -> str:
        """A window's index, with its file and line if it has them."""
        record, index = self.locate(sample)
        return (
            str(sample) if record.lines is None else f"{sample} ({self.row_name(record, record.trajectory[1][index])})"
        )
