"""One experiment's values as they were recorded, with the range and the pace of its measured disturbances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Indices, Mask, real
from .._display import counted
from .._hints import Hint
from ..errors import InputError
from ..sets import SetLike, as_polyhedron, box, is_bounded, is_empty, is_set_like
from .rounding import Resolution, inferred
from .state_definition import Expected, StateDefinition
from .windows import Run, Windows, chained, cut, jitter, over_windows, window_starts


@dataclass(frozen=True, eq=False)
class Record:
    """The values before any shift or join, which alone show their rounding, and where they came from.

    `declared` has an entry per output, input and measured disturbance. `origin` is the run and the samples at which the
    windows start; matrices have none. A sample's place is `source`, such as "log.csv, line", and its entry in `lines`;
    `times` count from the first sample. `jitters` is how far each input may move within a window that counts as held.
    `left_out` are samples that the user dropped, and `all_links` the run's links before that. `doubt` is what the
    source of the values leaves open, and `resampling` how they were put on an even clock. `offsets` are how far each
    signal was always logged from the ticks of that clock, as a share of its period.
    `number` is the run's place among the `runs` that the user joined, of which some may be too short to be kept.
    """

    windows: Windows
    declared: tuple[Resolution | None, ...]
    origin: tuple[Run, Indices] | None = None
    source: str = ""
    lines: Indices | None = None
    times: Array | None = None
    jitters: Array | None = None
    left_out: tuple[int, ...] = ()
    all_links: Mask | None = None
    doubt: str = ""
    resampling: str = ""
    offsets: tuple[float, ...] = ()
    number: int = 0
    runs: int = 1

    @classmethod
    def of_run(
        cls, run: Run, definition: StateDefinition, declared: tuple[Resolution | None, ...], **fields: Any
    ) -> "Record":
        """The windows of a run."""
        jitters = np.zeros(len(definition.inputs))
        for k in range(len(jitters) if definition.held and definition.every > 1 else 0):
            if declared[len(run.y) + k] != Resolution():  # an exact input does not jitter
                jitters[k] = jitter(run.u[k], run.linked)
        starts = window_starts(run, definition, jitters)
        return cls(cut(run, starts, definition), declared, (run, starts), jitters=jitters, **fields)

    @cached_property
    def trajectory(self) -> tuple[Run, Indices]:
        """The run, and the samples at which the windows start."""
        return self.origin or chained(self.windows)

    def recut(self, definition: StateDefinition, without: Sequence[int] = ()) -> "Record":
        """The same run in other windows, none of which touches the samples `without`."""
        run, all_links = self.trajectory[0], self.all_links
        if len(without):
            all_links = self.with_left_out().linked
            dropped = np.isin(np.arange(len(run.linked) + 1), without)
            run = run._replace(linked=run.linked & ~dropped[:-1] & ~dropped[1:])
        left_out = tuple(sorted({*self.left_out, *without}))
        names = "source", "lines", "times", "doubt", "resampling", "offsets", "number", "runs"
        kept = {name: getattr(self, name) for name in names}
        return Record.of_run(run, definition, self.declared, left_out=left_out, all_links=all_links, **kept)

    def with_left_out(self) -> Run:
        """The run with the samples that the user dropped."""
        run = self.trajectory[0]
        return run if self.all_links is None else run._replace(linked=self.all_links)

    def resolutions(self, infer: bool) -> list[Resolution]:
        """Each output's resolution, then each input's. Without `infer`, an undeclared one is exact."""
        found = self._inferred if infer else [given or Resolution() for given in self.declared]
        if not infer or self.jitters is None:
            return found
        widths = np.pad(self.jitters, (len(self.windows.Y1), len(self.windows.W1))).tolist()
        return [each._replace(jitter=width) for each, width in zip(found, widths, strict=True)]

    def grid(self) -> Array:
        """The widest step between the values that each output, then each input, could have been recorded as."""
        signals = [*np.hstack([self.windows.X0[: len(self.windows.Y1)], self.windows.Y1]), *self._inputs()]
        return np.array([2 * inferred(values, is_input=False).error(values).max() for values in signals])

    @cached_property
    def _inferred(self) -> list[Resolution]:
        count, inputs = len(self.windows.Y1), self._inputs()
        return [
            given or (self._of_output(row) if row < count else inferred(inputs[row - count], is_input=True))
            for row, given in enumerate(self.declared)
        ]

    @property
    def averaged(self) -> bool:
        """Whether a window's input is a mean of different samples."""
        return bool(len(self.windows.departures)) or (self.jitters is not None and bool(self.jitters.any()))

    def _inputs(self) -> Array:
        """The recorded inputs and measured disturbances. A mean over a step does not show their digits."""
        run = self.trajectory[0] if self.averaged or len(self.windows.W1) else None
        return self.windows.U0 if run is None else run.u[:, np.flatnonzero(run.linked)]

    def _of_output(self, row: int) -> Resolution:
        """Starting points may be chosen to full precision, while what follows is measured."""
        both = inferred(np.append(self.windows.X0[row], self.windows.Y1[row]), is_input=False)
        return both if any(both) else inferred(self.windows.Y1[row], is_input=False)

    def step_rounding(self, index: int, resolution: Resolution, every: int, lag: int) -> Array:
        """For each window, the largest rounding error of one input's samples in the step `lag` steps before it."""
        run, starts = self.trajectory
        errors = resolution.error(np.nan_to_num(run.u[index], posinf=0.0, neginf=0.0))
        return over_windows(np.maximum, errors[None], every)[0, starts - lag * every]

    def row_numbers(self, samples: Sequence[int]) -> list[int]:
        """Samples as messages number them: a file's lines, or else positions from 0."""
        return list(samples) if self.lines is None else self.lines[list(samples)].tolist()


def in_sequence(experiments: Sequence[Sequence[Record]]) -> list[Record]:
    """The records of several experiments, numbered as the runs of one. An experiment without any counts as one run."""
    counts = [records[0].runs if records else 1 for records in experiments]
    firsts = accumulate(counts, initial=0)
    total = sum(counts)
    return [
        replace(record, number=first + record.number, runs=total)
        for first, records in zip(firsts, experiments, strict=False)
        for record in records
    ]


def as_expected(W: SetLike | None, pace: ArrayLike | None, definition: StateDefinition) -> Expected:
    """The arguments of `Data.expecting`."""
    count = len(definition.disturbances)
    if not count:
        raise InputError(f"These data have no measured disturbances. Name them with {Hint('disturbances= or w=')}.")

    def each(value: object, name: str) -> Array:
        sizes = real(value, name)
        if sizes.shape not in ((), (count,)) or (sizes < 0).any():
            have = counted(count, "measured disturbance")
            raise InputError(f"{name} must be one size or {count}, and not negative: the data have {have}.")
        return np.broadcast_to(sizes, count)

    stated = Expected() if pace is None else Expected(pace=tuple(each(pace, "pace").tolist()), every=definition.every)
    if W is None:
        return stated
    if not is_set_like(W):
        W = box(each(W, "W, unless it is a set such as ci.box(low, high),"))
    given = as_polyhedron(W, "W", count)
    if is_empty(given) or not is_bounded(given):
        raise InputError("W must be bounded and not empty.")
    return stated._replace(lower=tuple(given.bounds[0].tolist()), upper=tuple(given.bounds[1].tolist()))


def as_logged(definition: StateDefinition, records: Sequence[Record]) -> Expected:
    """The logged range, and the largest logged change within a step."""
    ends, pace, every = [], np.zeros(len(definition.w)), definition.every
    for run, _ in (record.trajectory for record in records):
        w = np.where(run.linked, run.u[len(definition.inputs) :, : len(run.linked)], np.nan)
        ends += [np.nanmin(w, axis=1), np.nanmax(w, axis=1)]
        if w.shape[1] > every:
            low, high = (over_windows(combine, w, every + 1) for combine in (np.minimum, np.maximum))
            pace = np.fmax(pace, np.fmax.reduce(np.maximum(high - w[:, :-every], w[:, :-every] - low), axis=1))
    lower, upper = np.min(ends, axis=0).tolist(), np.max(ends, axis=0).tolist()
    return Expected(tuple(lower), tuple(upper), tuple(pace.tolist()), every)


def expected_in(definition: StateDefinition, records: Sequence[Record]) -> Expected:
    """The stated range and pace for this step, and the rest as logged. A longer step adds up the stated pace."""
    stated, logged = definition.stated, as_logged(definition, records)
    lower, upper = (stated if stated.lower else logged)[:2]
    pace = np.multiply(stated.pace, -(-definition.every // stated.every)) if stated.pace else logged.pace
    return Expected(lower, upper, tuple(np.minimum(pace, np.subtract(upper, lower)).tolist()), definition.every)
