"""Experiments."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Frozen, Indices, Mask, assign, real, unconverted, vector, whole
from .._display import Rows, Tabular, counted, numbers
from ..errors import InputError
from . import rounding, signals
from .frame import Frame, numbered
from .log import Log
from .record import Record


class Data(Frozen, Tabular):
    """Samples of a plant ``x⁺ = A x + B u + c + d``: column t of X1 follows column t of X0 and U0.

    Parameters
    ----------
    U0 : array_like, shape (m, T)
    X0, X1 : array_like, shape (n, T)
        A DataFrame, or states with more rows than columns, are read with samples down the rows.
    affine : bool
        Whether the plant may have a constant term c.
    resolution : float or pair, optional
        The step of the recorded values, or a pair of them for the states and the inputs (each a number, one
        per signal, or None). 0 declares the values exact. None infers it from their digits.

    Attributes
    ----------
    U0, X0, X1 : ndarray
        Read-only, with samples in columns.
    affine : bool
    notes : tuple of str
        What a reader had to leave out: gaps and missing values.
    """

    U0: Array
    X0: Array
    X1: Array
    affine: bool
    notes: tuple[str, ...]
    _log: Log

    def __init__(
        self, U0: ArrayLike, X0: ArrayLike, X1: ArrayLike, *, affine: bool = False, resolution: Any = None
    ) -> None:
        states, inputs = signals.states_and_inputs(X0, U0, ("X0", "U0"), 0)
        given, after = unconverted(X0, "X0"), unconverted(X1, "X1")
        if given.shape != after.shape:
            raise InputError(f"X0 and X1 must have one shape, but they have {given.shape} and {after.shape}.")
        if hasattr(X0, "columns") or given.shape != states.shape:
            after = after.T
        n, m = len(states), len(inputs)
        record = Record(inputs, states, real(after, "X1").reshape(n, -1), rounding.declared(resolution, n, m))
        self.__setstate__(
            {"_log": _single(record, Frame.at_origin(n, m, signals.names_of(X0), signals.names_of(U0)), affine)}
        )

    @classmethod
    def from_trajectory(
        cls, x: Any, u: Any = None, *, every: int = 1, affine: bool = False, resolution: Any = None
    ) -> "Data":
        """The samples of one run.

        Parameters
        ----------
        x : array_like, shape (n, N), or a python-control response
            The states. A response brings its own inputs.
        u : array_like, shape (m, N) or (m, N - 1)
            The input applied from each sample to the next.
        every : int
            Keep each window of this many samples over which the input was held, overlapping ones too.
            A gain is then for `every` times the sampling period.
        affine, resolution
            As for `Data`.
        """
        if u is None:
            runs = signals.response_runs(x)
            names = x.state_labels or (), x.input_labels or ()
        else:
            runs = [signals.states_and_inputs(x, u, ("x", "u"), 1)]
            names = signals.names_of(x), signals.names_of(u)
        frame = Frame.at_origin(len(runs[0][0]), len(runs[0][1]), *names, whole(every, "every"))
        return cls.join(
            from_run(*run, np.ones(run[0].shape[1] - 1, dtype=bool), frame, affine, resolution) for run in runs
        )

    @classmethod
    def join(cls, runs: Iterable["Data"]) -> "Data":
        """Several experiments on one plant as one. It is affine if any of them is."""
        parts = list(runs) if isinstance(runs, Iterable) else []
        if not parts or not all(isinstance(part, Data) for part in parts):
            raise InputError("runs must be a list of one or more Data.")
        if len(parts) == 1:
            return parts[0]
        frame = parts[0]._log.frame
        for index, part in enumerate(parts):
            frame = common_frame(frame, part._log.frame, f"runs[{index}]")
            if (part._log.frame.x, part._log.frame.u) != (frame.x, frame.u):
                raise InputError(f"runs[{index}] is around another operating point. Join first, then shift.")
        samples = sum(part.T for part in parts)
        _limits.require(samples, _limits.SAMPLES, "samples")
        _limits.require(samples * (2 * parts[0].n + parts[0].m), _limits.VALUES, "values in the experiment")
        return revised(
            parts[0],
            **{name: np.hstack([getattr(part, name) for part in parts]) for name in ("U0", "X0", "X1")},
            affine=any(part.affine for part in parts),
            notes=tuple(note for part in parts for note in part.notes),
            frame=frame,
            records=tuple(record for part in parts for record in part._log.records),
        )

    def around(self, x: ArrayLike, u: ArrayLike) -> "Data":
        """The deviations from the point x, shape (n,), and u, shape (m,). The result is affine.

        The point need not be an equilibrium. Results remember it, and work in physical units.
        """
        x, u = vector(x, "x", self.n), vector(u, "u", self.m)
        X0, X1, U0 = self.X0 - x[:, None], self.X1 - x[:, None], self.U0 - u[:, None]
        return revised(self, U0=U0, X0=X0, X1=X1, affine=True, frame=self._log.frame.moved(x, u))

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.X0)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self.U0)

    @property
    def T(self) -> int:
        """The number of samples."""
        return self.X0.shape[1]

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states' names, from a file, a DataFrame or a system; otherwise x1, x2, ...."""
        return self._log.frame.states

    @property
    def input_names(self) -> tuple[str, ...]:
        """The inputs' names; otherwise u1, u2, ...."""
        return self._log.frame.inputs

    def __getstate__(self) -> dict[str, object]:
        return {"_log": self._log}

    def __setstate__(self, state: dict[str, Any]) -> None:
        log = state["_log"]
        assign(self, _log=log, U0=log.U0, X0=log.X0, X1=log.X1, affine=log.affine, notes=log.notes)

    def _table(self) -> tuple[str, Rows]:
        frame = self._log.frame
        title = f"Data: {counted(self.T, 'sample')}, {counted(self.n, 'state')}, {counted(self.m, 'input')}"
        rows = [
            (name, f"{values.min() + shift:.6g} to {values.max() + shift:.6g}")
            for name, values, shift in zip(frame.signals, [*self.X0, *self.U0], frame.x + frame.u, strict=False)
        ]
        rows = rows if len(rows) <= 12 else [*rows[:12], ("", "...")]
        if any(frame.x + frame.u):
            rows.append(("around", f"x = {numbers(frame.x, 6)}, u = {numbers(frame.u, 6)}"))
        if frame.every > 1:
            rows.append(("step", f"{frame.every} logged samples"))
        return title + ", affine" * self.affine, rows + [("note", note) for note in self.notes]


def as_data(value: Any, name: str = "data") -> Data:
    """`value`, if it is `Data`."""
    if not isinstance(value, Data):
        raise InputError(f"{name} must be ci.Data, not {type(value).__name__}.")
    return value


def common_frame(frame: Frame, other: Frame, name: str) -> Frame:
    """`frame` with any names that only `other` has, provided that both describe the same signals."""
    sizes, others = ((len(each.states), len(each.inputs)) for each in (frame, other))
    if sizes != others:
        raise InputError(f"{name} has (states, inputs) = {others}, but the other data have {sizes}.")
    if frame.every != other.every:
        raise InputError(f"{name} has every={other.every}, but the other data have every={frame.every}.")
    for ours, theirs in ((frame.states, other.states), (frame.inputs, other.inputs)):
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(f"{name} has its signals in another order: {theirs}, not {ours}.")
    return replace(
        frame,
        states=other.states if frame.states == numbered("x", sizes[0]) else frame.states,
        inputs=other.inputs if frame.inputs == numbered("u", sizes[1]) else frame.inputs,
    )


def from_run(
    x: Array,
    u: Array,
    linked: Mask,
    frame: Frame,
    affine: bool,
    resolution: Any,
    source: str = "",
    lines: Indices | None = None,
) -> "Data":
    """The held windows of a run, in which `linked` tells whether each sample is followed by the next."""
    starts = signals.held_windows(u, linked, frame.every)
    count = len(starts)
    unbroken = count == starts[-1] + 1  # then slices will do, and nothing is copied
    before, after = (
        (slice(count), slice(frame.every, frame.every + count)) if unbroken else (starts, starts + frame.every)
    )
    steps = rounding.declared(resolution, len(x), len(u))
    first_lines = None if lines is None else lines[before]
    return data_from(
        _single(Record(u[:, before], x[:, before], x[:, after], steps, source, first_lines), frame, affine)
    )


def _single(record: Record, frame: Frame, affine: bool) -> Log:
    if not isinstance(affine, bool | np.bool_):
        raise InputError(f"affine must be True or False, not {affine!r}.")
    return Log(record.U0, record.X0, record.X1, bool(affine), frame, (record,))


def log_of(data: Data) -> Log:
    """What `data` holds."""
    return data._log


def data_from(log: Log) -> Data:
    """The `Data` that hold `log`."""
    made = object.__new__(Data)
    made.__setstate__({"_log": log})
    return made


def revised(data: Data, **changes: Any) -> Data:
    """`data` with other values for some fields of its `Log`."""
    return data_from(replace(data._log, **changes))
