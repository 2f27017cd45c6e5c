"""Experiments."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, assign, real, unconverted, vector
from .._display import Hint, Rows, abridged, counted, listed, numbers
from ..errors import InputError
from ..sets import SetLike
from . import signals
from .features import require_compatible
from .log import Log, Row, as_bounds, combined
from .record import Record, ResolutionLike, as_expected, declared, expected_in, in_sequence
from .schedule import Schedule, as_schedule, common_schedule
from .signals import Response, response_runs
from .state_definition import Evidence, StateDefinition, common_definition, unscheduled
from .windows import Past, Run, Windows, settling, stepped


class Data(Evidence):
    """Samples of a plant ``x⁺ = A x + B u + c + d``: column t of X1 follows column t of X0 and U0.

    Parameters
    ----------
    U0 : array_like, shape (m, T), or None
        None is for a plant without inputs. Such data serve the calls that ``Model(A)`` does.
    X0, X1 : array_like, shape (n, T)
        A DataFrame, or states with more rows than columns, are read with samples down the rows.
    schedule : array_like, shape (count, T), optional
        Up to 4 measured signals p on which the plant's matrices depend. See `scheduled_within`.
    affine : bool
        Whether the plant may have a constant term c.
    resolution : float or pair, optional
        The step of the recorded values, or a pair of them for the states and the inputs (each a number, one
        per signal, or None). 0 declares the values exact. None infers it from their digits.

    Attributes
    ----------
    U0, X0, X1 : ndarray
        Read-only, with samples in columns.
    n, m : int
        The numbers of states, with the history, and of inputs.
    affine : bool
    notes : tuple of str
        What a reader had to leave out: gaps and missing values.

    Examples
    --------
    >>> data = ci.Data(U0=[[1, 0, -1]], X0=[[0, 1, 2]], X1=[[1, 2, 3]])
    >>> data.n, data.m, data.T
    (1, 1, 3)
    """

    U0: Array
    X0: Array
    X1: Array
    affine: bool
    notes: tuple[str, ...]
    _log: Log

    def __init__(
        self,
        U0: ArrayLike | None,
        X0: ArrayLike,
        X1: ArrayLike,
        *,
        schedule: ArrayLike | None = None,
        affine: bool = False,
        resolution: ResolutionLike = None,
    ) -> None:
        states, inputs = signals.states_and_inputs(X0, U0, ("X0", "U0"), 0)
        given, after = unconverted(X0, "X0"), unconverted(X1, "X1")
        if given.shape != after.shape:
            raise InputError(f"X0 and X1 must have one shape, but they have {given.shape} and {after.shape}.")
        if hasattr(X0, "columns") or given.shape != states.shape:
            after = after.T
        n, m, count = len(states), len(inputs), 0
        if schedule is not None:
            inputs, count = signals.with_measured(X0, inputs, schedule, "schedule", 0)
        windows = Windows(inputs, states, real(after, "X1").reshape(n, -1), *np.empty((2, 0, states.shape[1])))
        definition = StateDefinition.at_origin(n, m, signals.names_of(X0), signals.names_of(U0))
        record = Record(windows, declared(resolution, n, m, count))
        moving = as_schedule(count, signals.names_of(schedule)) if count else None
        _fill(self, Log.of([record], definition.with_inputs_for(moving), affine).scheduled(moving))

    @classmethod
    def from_trajectory(
        cls,
        x: ArrayLike | Response,
        u: ArrayLike | None = None,
        *,
        w: ArrayLike | None = None,
        schedule: ArrayLike | None = None,
        every: int = 1,
        past: Past = 0,
        memory: float = 0.0,
        held: bool = True,
        affine: bool = False,
        resolution: ResolutionLike = None,
    ) -> Data:
        """The samples of one run.

        Parameters
        ----------
        x : array_like, shape (outputs, N), or a python-control response
            The states, or the measured outputs. A response brings its own inputs, which must have been held.
        u : array_like, shape (m, N) or (m, N - 1), optional
            The input applied from each sample to the next. Without it, the plant has no inputs.
        w : array_like, shape (count, N) or (count, N - 1), optional
            Measured disturbances: signals that act on the plant and can be read, but not set. They and their q earlier
            values are appended to the state, so that a law can feed them forward. See `expecting`.
        schedule : array_like, shape (count, N) or (count, N - 1), optional
            As for `Data`. It takes no `w`, history or longer step.
        every : int
            Make one step of this many samples, so that a law acts at `every` times the sampling period. Every sample
            starts a step, so the steps overlap.
        past : int or pair
            (p, q), or one number for both. The state is ``z = [y(t), ..., y(t-p), u(t-1), ..., u(t-q)]``, as in an ARX
            model, with t counted in steps.
        memory : float
            At least 0 and below 1. Each earlier value in z is then a lag of the one before it, as in a Laguerre basis:
            ``y₁⁺ = memory y₁ + (1 - memory) y``. That averages a sensor's noise, but only approximates some plants. The
            first windows of a run, and those after a gap, are lost while the lags settle.
        held : bool
            Use only the steps over which the input was constant, up to the jitter of its measurement. If False, a
            step's input is its mean, and the departures from that mean are further regressors.
        affine, resolution
            As for `Data`.

        Examples
        --------
        >>> ci.Data.from_trajectory([0, 1, 3, 2, 5], [1, 2, -1, 3], past=(0, 1)).X0
        array([[ 1.,  3.,  2.],
               [ 1.,  2., -1.]])
        """
        if u is None and hasattr(type(x), "states"):
            response = cast("Response", x)
            runs, doubt = response_runs(response)
            names = tuple(response.state_labels or ()), tuple(response.input_labels or ())
        else:
            runs, doubt = [signals.states_and_inputs(cast("ArrayLike", x), u, ("x", "u"), 1)], ""
            names = signals.names_of(x), signals.names_of(u)
        n, m = map(len, runs[0])
        definition = stepped(StateDefinition.at_origin(n, m, *names), every, past, held, memory)
        moving = None
        if schedule is not None:
            runs, count = _with_measured(runs, schedule, "schedule")
            moving = as_schedule(count, signals.names_of(schedule))
        if w is not None:
            runs, count = _with_measured(runs, w, "w")
            definition = definition.measuring(count, signals.names_of(w))
        definition = definition.with_inputs_for(moving)
        steps = declared(resolution, n, m, len(runs[0][1]) - m)
        unbroken = [Run(*run, np.ones(run[0].shape[1] - 1, dtype=bool)) for run in runs]
        records = [Record.of_run(run, definition, steps, doubt=doubt) for run in unbroken]
        log = Log.of(in_sequence([[each] for each in records]), definition, affine)
        return data_from(log.with_enough_windows().scheduled(moving))

    @classmethod
    def join(cls, runs: Iterable[Data]) -> Data:
        """Several experiments on one plant as one. It is affine if any of them is. No step spans two."""
        parts = list(runs) if isinstance(runs, Iterable) else []
        if not parts or not all(isinstance(part, Data) for part in parts):
            raise InputError("runs must be a list of one or more Data.")
        if len(parts) == 1:
            return parts[0]
        logs, definition = [part._log for part in parts], parts[0]._log.definition
        schedule = common_schedule([log.schedule for log in logs])
        for index, log in enumerate(logs):
            definition = common_definition(definition, log.definition, f"runs[{index}]")
            if log.definition.point != definition.point:
                raise InputError(f"runs[{index}] is around another operating point. Join first, then shift.")
        joined = Log.of(in_sequence([log.records for log in logs]), definition, any(log.affine for log in logs))
        notes = tuple(note for log in logs for note in log.notes)
        known = combined(definition, *(log.known for log in logs))
        return data_from(replace(joined, notes=notes, known=known, schedule=schedule))

    def around(self, x: ArrayLike, u: ArrayLike | None = None) -> Data:
        """The deviations from the outputs x, shape (outputs,), and the inputs u, shape (m,). The result is affine.

        The point need not be an equilibrium. Results remember it, and work in physical units. Measured disturbances are
        then counted from the middle of their range. A plant without inputs needs no u.

        Examples
        --------
        >>> ci.Data.from_trajectory([20, 21, 23], [50, 60]).around(20, 50).X0
        array([[0., 1.]])
        """
        log = self._log
        own = vector([] if u is None else u, "u", self.m)
        inputs = np.pad(own, (0, len(log.U0) - self.m))  # p stays in physical units
        moved = Log.of(log.records, log.definition.moved(vector(x, "x", len(log.definition.outputs)), inputs), True)
        return data_from(replace(moved, notes=log.notes, known=log.known, schedule=log.schedule))

    def resampled(
        self, *, every: int = 1, past: Past = 0, memory: float = 0.0, held: bool = True, terms: int | None = None
    ) -> Data:
        """The same log at another step or history. The arguments are those of `from_trajectory`.

        `every` counts logged samples, whatever the step of these data is. The operating point is kept.

        With ``held=False``, `terms` describes each input's moves within a step by its mean and this many Legendre
        polynomials. That makes long steps affordable for inputs that move at every sample. The error of that
        description counts as noise.
        """
        log = self._log
        definition = stepped(log.definition, every, past, held, memory, terms)
        if log.schedule:
            require_compatible("schedule", *definition.features)
        if log.known is not None and replace(definition, held=log.definition.held).cut != log.definition.cut:
            raise InputError(
                "What is known of [A B] holds for one step and history. Resample first, then call knowing."
            )
        return data_from(log.recut(definition).scheduled(log.schedule))

    def knowing(self, lower: ArrayLike, upper: ArrayLike | None = None) -> Data:
        """The same data, for only those plants whose [A B] is within bounds.

        Parameters
        ----------
        lower, upper : array_like, shape (n, n + m)
            NaN where there is no bound. Without `upper`, the entries of `lower` are exact. With a history, the
            outputs' rows alone will do.
        """
        log = unscheduled(self, "knowing")._log
        return revised(self, known=combined(log.definition, log.known, as_bounds(lower, upper, log.definition)))

    def expecting(self, W: SetLike | None = None, *, pace: ArrayLike | None = None) -> Data:
        """The same data, for measured disturbances that keep to this range and pace in service.

        A guarantee holds while they do; otherwise the controller's `inside` is false. Both are as logged by default.

        Parameters
        ----------
        W : set or half-widths, optional
            Their range, in physical units, such as ``ci.box(-5, 15)``. It counts as its bounding box.
        pace : float or array_like, shape (count,), optional
            The most that each changes within one step of these data. For a longer step it grows in proportion.
        """
        log = unscheduled(self, "expecting")._log
        definition = replace(log.definition, stated=as_expected(W, pace, log.definition))
        definition = replace(definition, expected=expected_in(definition, log.records))
        definition = definition.moved(np.zeros(1), np.zeros(1)) if log.affine else definition
        return data_from(replace(Log.of(log.records, definition, log.affine), notes=log.notes, known=log.known))

    def scheduled_within(self, P: SetLike | None = None, *, inputs: bool = False) -> Data:
        """The same data, for ``[A B c] = Z₀ + Σ pᵢ Zᵢ`` with a measured p that may jump anywhere in P.

        Parameters
        ----------
        P : set, optional
            In physical units, with up to 64 vertices. By default it is the box of the logged values.
        inputs : bool
            Whether B depends on p too. A law then cannot use p, though the filter can.
        """
        schedule = self._log.schedule
        if schedule is None:
            raise InputError("These data have no scheduling signals. Pass schedule= where you make or read them.")
        if not isinstance(inputs, bool | np.bool_):
            raise InputError(f"inputs must be True or False, not {inputs!r}.")
        schedule = Schedule(schedule.names, (), bool(inputs))
        return revised(self, schedule=schedule if P is None else schedule.within(P))

    def without(self, rows: Iterable[Row]) -> Data:
        """The same log without some rows, such as outliers. No step or history uses them.

        Rows are numbered as in messages: by a file's lines, or by an array's positions from 0. Joined data take pairs
        (run, row). A result lists them as `left_out`.

        Examples
        --------
        >>> ci.Data.from_trajectory([0, 1, 99, 3, 4], [1, 1, 1, 1]).without([2]).X1
        array([[1., 4.]])
        """
        log = self._log
        if not isinstance(rows, Iterable) or isinstance(rows, str):
            raise InputError(f"rows must be a list of row numbers, not {rows!r}.")
        if any(record.origin is None for record in log.records):
            raise InputError("Data that were given as matrices have no rows. Leave out those columns of U0, X0 and X1.")
        return data_from(log.recut(log.definition, log.samples_of(rows)).scheduled(log.schedule))

    @property
    def memory(self) -> float:
        """How much of its own value each lag keeps in a step; 0 for a plain history."""
        return self._log.definition.memory

    @property
    def past(self) -> tuple[int, int]:
        """How many earlier outputs and earlier inputs the state holds."""
        return self._log.definition.past

    @property
    def T(self) -> int:
        """The number of samples."""
        return self.X0.shape[1]

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states' names, from a file, a DataFrame or a system; otherwise x1, x2, ....

        A history's entries are named as in ``T1[-1]``.
        """
        return self._log.definition.states

    @property
    def input_names(self) -> tuple[str, ...]:
        """The inputs' names; otherwise u1, u2, ...."""
        return self._log.own_definition.inputs

    def __getstate__(self) -> dict[str, object]:
        return {"_log": self._log}

    def __setstate__(self, state: dict[str, object]) -> None:
        _fill(self, cast("Log", state["_log"]))

    def _table(self) -> tuple[str, Rows]:
        definition = self._log.definition
        outputs = counted(len(definition.outputs), "output" if definition.has_history else "state")
        title = f"Data: {counted(self.T, 'sample')}, {outputs}, {counted(self.m, 'input')}"
        ranges = zip(definition.names, *self._log.ranges(), strict=True)
        rows = abridged([(name, f"{least:.6g} to {most:.6g}") for name, least, most in ranges], 12)
        if any(definition.y + definition.u):
            rows.append(("around", f"x = {numbers(definition.y, 6)}, u = {numbers(definition.u[: self.m], 6)}"))
        if schedule := self._log.own_definition.schedule:
            rows.append(("scheduled", f"{schedule.describe()}; p {'moves' if schedule.inputs else 'does not move'} B"))
        if definition.every > 1:
            moving = "" if definition.held else ", over which the input may move"
            rows.append(("step", definition.describe_step() + moving))
        if definition.has_history:
            rows.append(("history", f"{Hint('past', definition.past)}: the state is {listed(definition.states)}"))
        if definition.has_lags:
            steps = counted(settling(definition.memory, max(definition.past)), "step")
            rows.append(("memory", f"{definition.memory:g}: the lags take {steps} to settle"))
        if definition.disturbances:
            rows.append(("expecting", definition.describe_expected()))
        if left_out := self._log.describe_left_out():
            rows.append(("left out", left_out))
        if self._log.known is not None:
            count = np.isfinite(self._log.known).any(axis=0).sum()
            rows.append(("known", f"bounds on {count} of the entries of [A B]"))
        return f"{title}, affine" if self.affine else title, rows + [("note", note) for note in self.notes]


def _fill(data: Data, log: Log) -> None:
    U0 = log.U0 if log.schedule is None else log.U0[: -len(log.schedule.names)]
    assign(data, _log=log, _definition=log.own_definition, affine=log.affine, notes=log.notes)
    assign(data, U0=U0, X0=log.X0, X1=log.X1)


def as_data(value: object, name: str = "data") -> Data:
    """`value`, if it is `Data`."""
    if not isinstance(value, Data):
        raise InputError(f"{name} must be ci.Data, not {type(value).__name__}.")
    return value


def _with_measured(
    runs: list[tuple[Array, Array]], values: ArrayLike, name: str
) -> tuple[list[tuple[Array, Array]], int]:
    """The one run, with further signals below its inputs; and how many those are."""
    if len(runs) > 1:
        raise InputError(f"{name} needs one run, but this response has several traces.")
    inputs, count = signals.with_measured(*runs[0], values, name, 1)
    return [(runs[0][0], inputs)], count


def data_from(log: Log) -> Data:
    """The `Data` that hold `log`."""
    made = object.__new__(Data)
    _fill(made, log)
    return made


def revised(data: Data, **changes: Any) -> Data:
    """`data` with other values for some fields of its `Log`."""
    return data_from(replace(data._log, **changes))


def redefined(data: Data, definition: StateDefinition, affine: bool, name: str) -> Data:
    """A further run at the step, history and operating point of `definition`, with a constant term if `affine`."""
    log = data._log
    if (log.schedule is None) != (definition.schedule is None):
        raise InputError(f"{name} {'has no' if definition.schedule else 'has a'} schedule, unlike the other data.")
    if definition.schedule:
        with_p = definition.with_inputs_for(definition.schedule)
        plain = redefined(revised(data, schedule=None), with_p, affine, name)
        return revised(plain, schedule=definition.schedule)
    common_definition(stepped(definition, **log.definition.cut), log.definition, name)
    if log.definition.cut != definition.cut:
        log = data.resampled(**definition.cut)._log
    if log.definition.point == definition.point and log.affine >= affine:
        return data_from(log)
    at_the_point = replace(log.definition, y=definition.y, u=definition.u, w=definition.w)
    moved = Log.of(log.records, at_the_point, affine or log.affine)
    return data_from(replace(moved, notes=log.notes, known=log.known))
