"""One experiment's values as they were recorded: their rounding, and the range and pace of measured disturbances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, Indices, Mask, real
from .._display import Hint, counted
from ..errors import InputError
from ..sets import SetLike, as_polyhedron, box, is_bounded, is_empty, is_set_like
from .state_definition import Expected, StateDefinition
from .windows import Run, Windows, chained, cut, jitter, over_windows, window_starts

ResolutionLike: TypeAlias = ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None
FLOOR = 32 * EPS  # the relative error allowed for in every value; it covers 15 printed digits too
_SINGLE = 2.0**-24
_LEAST_SINGLE = 2.0**-126  # below this, float32 has a fixed step
_FULL = 14  # this many digits count as full precision
_PROBE = 256
_LEVELS = 12


class Resolution(NamedTuple):
    """A signal's step, its significant digits (0: all), a further relative error from float32, and its jitter."""

    step: float = 0.0
    digits: int = 0
    relative: float = 0.0
    jitter: float = 0.0

    def error(self, values: Array) -> Array:
        """A bound on each value's rounding error."""
        bound = np.full(values.shape, max(self.step, self.jitter) / 2)
        if self.digits:
            bound = np.maximum(bound, 0.5 * 10.0 ** (_exponents(np.abs(values)) + 1 - self.digits))
        return bound + self.relative * np.maximum(np.abs(values), _LEAST_SINGLE) if self.relative else bound

    def shows_in(self, values: Array) -> bool:
        """Whether any of these values keeps to its step, if it has one."""
        return not self.step or bool(_on_grid(np.abs(values) / self.step, 2 * _SINGLE).any())

    def __str__(self) -> str:
        parts = (
            f"steps of {self.step:g}",
            f"{self.digits} significant digits",
            "float32",
            f"jitter of {self.jitter:.2g}",
        )
        return ", ".join(text for text, value in zip(parts, self, strict=True) if value) or "exact"


def declared(resolution: ResolutionLike, n: int, m: int, measured: int = 0) -> tuple[Resolution | None, ...]:
    """The user's `resolution`, for each state, input and measured disturbance. None is left to be inferred.

    One step for all signals holds for the `measured` ones too, which may also be scheduling signals.
    """
    several = isinstance(resolution, tuple | list) or getattr(resolution, "ndim", 0) > 0
    pair = cast("Sequence[ArrayLike | None]", resolution if several else (resolution, resolution))
    if len(pair) != 2:
        raise InputError("resolution must be None, one number, or a pair (for the states, for the inputs).")
    found: list[Resolution | None] = []
    for given, count, what in zip(pair, (n, m), ("states", "inputs"), strict=True):
        if given is None:
            found += [None] * count
            continue
        steps = real(given, "resolution")
        if (steps < 0).any() or steps.shape not in ((), (count,)):
            raise InputError(f"resolution for the {what} must be one step or {count}, and not negative.")
        found += [Resolution(float(step)) for step in np.broadcast_to(steps, count)]
    return (*found, *[None if several else found[-1]] * measured)


def inferred(values: Array, is_input: bool) -> Resolution:
    """The coarsest count of decimals, and of significant digits, that every value keeps to."""
    sizes = np.abs(values[np.abs(values) > 1e-290])
    if not sizes.size:
        return Resolution()
    single = bool(sizes.max() < 1e38 and (sizes.astype(np.float32) == sizes).all())
    step, digits = _decimal_grid(sizes, 4 * EPS, _FULL)
    if single and not 0 < digits < 8:
        step, digits = _decimal_grid(sizes, 2 * _SINGLE, 7)
        relative = _SINGLE
    else:
        relative = 2 * _SINGLE * (digits in (8, 9) and _printed_from_single(sizes[:_PROBE]))
    if is_input and _commanded(values, step):
        return Resolution()
    if digits and 10.0 ** (_exponents(sizes.max()) + 1 - digits) < 1.5 * step:
        digits = 0
    elif digits and step < 1.5 * 10.0 ** (_exponents(sizes.min()) + 1 - digits) and values.all():
        step = 0.0
    return Resolution(step, digits, relative)


def _exponents(sizes: Array) -> Array:
    return np.floor(np.log10(np.maximum(sizes, 1e-300)) + 1e-14)


def _on_grid(multiples: Array, tolerance: float) -> Mask:
    # The absolute part lets through values that were shifted by a round number after they were recorded.
    return np.abs(multiples - np.rint(multiples)) <= tolerance * multiples + 1e-8


def _decimal_grid(sizes: Array, tolerance: float, full: int) -> tuple[float, int]:
    """The decimal step and the digits that `sizes` keep to; 0 where there is none short of `full` digits."""
    exponents = _exponents(sizes * (1 + max(tolerance, 1e-12)))

    def mantissas(chosen: Indices) -> Array:
        return sizes[chosen] / 10.0 ** exponents[chosen]

    digits, last, last_is_full = 1, np.inf, False
    pending = np.arange(len(sizes))
    while pending.size:  # a few values set the counts, and the rest only have to agree
        probe = pending[:: 1 + len(pending) // _PROBE]
        fits = _on_grid(mantissas(probe)[:, None] * 10.0 ** np.arange(full - 1), tolerance)
        needed = np.where(fits.any(axis=1), fits.argmax(axis=1) + 1, full)
        places = exponents[probe] + 1 - needed
        digits = max(digits, int(needed.max()))
        if places.min() < last:
            last, last_is_full = places.min(), bool(needed[places.argmin()] == full)
        if len(probe) == len(pending):
            break
        pending = np.delete(pending, np.s_[:: 1 + len(pending) // _PROBE])
        allowed = np.minimum(digits, exponents[pending] + 1 - last)
        pending, allowed = pending[allowed < full], allowed[allowed < full]
        pending = pending[(allowed < 1) | ~_on_grid(mantissas(pending) * 10.0 ** (allowed - 1), tolerance)]
    return 0.0 if last_is_full else float(10.0**last), digits % full


def _printed_from_single(sizes: Array) -> bool:
    return bool(sizes.max() < 1e38) and all(float(str(np.float32(size))) == size for size in sizes)


def _commanded(values: Array, step: float) -> bool:
    """Whether an input takes a few levels over and over. Levels that fill a fine grid are rounding."""
    if len(np.unique(values[:_PROBE])) > _LEVELS:
        return False
    levels, counts = np.unique(values, return_counts=True)
    fills_grid = len(levels) >= 5 and 0 < step < 1 and np.ptp(levels) < step * (len(levels) + 1)
    return len(levels) <= _LEVELS and (counts == 1).sum() <= 1 < len(values) and not fills_grid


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
