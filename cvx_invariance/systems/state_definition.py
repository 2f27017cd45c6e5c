"""The definition of the state: where each signal lies, and what ties the library's coordinates to the plant."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays import Array, Frozen, Indices
from .._display import SECONDS, Hint, Tabular, counted, interval, numbered, to_digits
from ..errors import InputError
from .features import NOT_FOR_SCHEDULES, present, require_compatible
from .schedule import Schedule

Kind = TypeVar("Kind", bound="Evidence")


class Layout(NamedTuple):
    """The parts of ``v = [z; u; 1]``, where ``z = [y(t), ..., y(t-p), u(t-1), ..., u(t-q), w(t), ..., w(t-q)]``.

    y are the outputs, u the inputs and w the measured disturbances. The slices index v, the columns of a plant [A B c],
    and, as far as they reach, z.
    """

    outputs: int
    inputs: int
    past: tuple[int, int] = (0, 0)
    disturbances: int = 0

    @property
    def n(self) -> int:
        """The length of z."""
        p, q = self.past
        return self.outputs * (p + 1) + self.inputs * q + self.disturbances * (q + 1)

    @property
    def size(self) -> int:
        """The length of v."""
        return self.n + self.inputs + 1

    @property
    def y(self) -> slice:
        """The present outputs."""
        return slice(0, self.outputs)

    @property
    def earlier_y(self) -> slice:
        """The earlier outputs, the latest first."""
        return slice(self.outputs, self.outputs * (self.past[0] + 1))

    @property
    def earlier_u(self) -> slice:
        """The earlier inputs, the latest first."""
        return slice(self.earlier_y.stop, self.earlier_y.stop + self.inputs * self.past[1])

    @property
    def last_u(self) -> slice:
        """The latest of those."""
        return slice(self.earlier_u.start, self.earlier_u.start + self.inputs * (self.past[1] > 0))

    @property
    def w(self) -> slice:
        """The present measured disturbances."""
        return slice(self.earlier_u.stop, self.earlier_u.stop + self.disturbances)

    @property
    def earlier_w(self) -> slice:
        """The earlier measured disturbances, the latest first."""
        return slice(self.w.stop, self.w.stop + self.disturbances * self.past[1])

    @property
    def z(self) -> slice:
        """The state."""
        return slice(0, self.n)

    @property
    def u(self) -> slice:
        """The present inputs."""
        return slice(self.n, self.n + self.inputs)

    @property
    def rows_of_u(self) -> Array:
        """The matrix that takes v to u."""
        return np.eye(self.inputs, self.size, self.n)

    @property
    def without_u(self) -> list[int]:
        """The positions of [z; 1]."""
        return [*range(self.n), self.size - 1]

    @property
    def entries(self) -> list[tuple[int, int]]:
        """For each entry of [z; u]: its signal, counting y, u and then w, and how many steps ago."""
        p, q = self.past
        y, u = range(self.outputs), range(self.outputs, self.outputs + self.inputs)
        w = range(u.stop, u.stop + self.disturbances)
        parts = (y, range(p + 1)), (u, range(1, q + 1)), (w, range(q + 1)), (u, [0])
        return [(signal, lag) for signals, lags in parts for lag in lags for signal in signals]

    def on_outputs(self, values: Array | None) -> Array:
        """A vector like z, with each output's value at its present and earlier entries, and 0 elsewhere."""
        spread = np.zeros(self.n)
        if values is not None:
            spread[: self.earlier_y.stop] = np.tile(values, self.past[0] + 1)
        return spread

    def entry_label(self, row: int, column: int) -> str:
        """``A[0, 1]``, ``B[1, 0]`` or ``c[1]``, for an entry of [A B c]."""
        if column < self.n:
            return f"A[{row}, {column}]"
        return f"B[{row}, {column - self.n}]" if column < self.size - 1 else f"c[{row}]"


class Expected(NamedTuple):
    """The measured disturbances' physical range, and their largest change within `every` samples. Any may be empty."""

    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    pace: tuple[float, ...] = ()
    every: int = 1


@dataclass(frozen=True)
class StateDefinition:
    """The signals' names, the operating point (y, u, w), and how a log was cut into steps.

    `period` is the time from one logged sample to the next, in the units of `clock`. `stated` is what the user expects
    of the measured disturbances. `expected` is that for this step, with what was logged where nothing was stated.
    `terms` is how many Legendre terms stand for an input's moves within a step; None keeps them all.
    The last input is `appended` to z if only a rate needs it. `columns` are the positions of y, u and w in a file that
    did not name them all.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    y: tuple[float, ...]
    u: tuple[float, ...]
    every: int = 1
    past: tuple[int, int] = (0, 0)
    held: bool = True
    period: float | None = None
    clock: str = ""
    memory: float = 0.0
    disturbances: tuple[str, ...] = ()
    w: tuple[float, ...] = ()
    stated: Expected = Expected()  # noqa: RUF009, it is immutable
    expected: Expected = Expected()  # noqa: RUF009
    schedule: Schedule | None = None
    terms: int | None = None
    appended: bool = False
    columns: tuple[int, ...] = ()

    @classmethod
    def at_origin(cls, n: int, m: int, outputs: Iterable[str] = (), inputs: Iterable[str] = ()) -> "StateDefinition":
        """A definition with no operating point. Signals without names become x1, x2, ... and u1, u2, ...."""
        return cls(tuple(outputs) or numbered("x", n), tuple(inputs) or numbered("u", m), (0.0,) * n, (0.0,) * m)

    def measuring(self, count: int, names: Iterable[str] = ()) -> "StateDefinition":
        """The definition with so many measured disturbances, by default w1, w2, ...."""
        return replace(self, disturbances=tuple(names) or numbered("w", count), w=(0.0,) * count)

    def with_inputs_for(self, schedule: Schedule | None) -> "StateDefinition":
        """The definition for a log that records these scheduling signals as its last inputs."""
        if schedule is None:
            return self
        require_compatible("schedule", *self.features)
        u = self.u + (0.0,) * len(schedule.names)
        return replace(self, inputs=self.inputs + schedule.names, u=u, schedule=None)

    @property
    def as_logged(self) -> "StateDefinition":
        """The definition of the evidence itself, without a last input that only a rate needs."""
        return replace(self, past=(self.past[0], 0), appended=False) if self.appended else self

    @cached_property
    def layout(self) -> Layout:
        """Where each signal lies in [z; u; 1]."""
        return Layout(len(self.outputs), len(self.inputs), self.past, len(self.disturbances))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of y, u and then w."""
        return self.outputs + self.inputs + self.disturbances

    @property
    def point(self) -> tuple[float, ...]:
        """The operating point in y, u and then w."""
        return self.y + self.u + self.w

    @property
    def sources(self) -> Indices:
        """The signal of each entry of [z; u]."""
        return np.array([signal for signal, _ in self.layout.entries])

    @property
    def states(self) -> tuple[str, ...]:
        """A name for each entry of z."""
        names = self.names
        mark = "lag " if self.memory else "-"
        return tuple(f"{names[k]}[{mark}{lag}]" if lag else names[k] for k, lag in self.layout.entries[self.layout.z])

    @property
    def signals(self) -> tuple[str, ...]:
        """A name for each entry of [z; u; 1]."""
        return (*self.states, *self.inputs, "the constant term")

    @property
    def x(self) -> tuple[float, ...]:
        """The operating point in z."""
        return self.y * (self.past[0] + 1) + self.u * self.past[1] + self.w * (self.past[1] + 1)

    @property
    def has_history(self) -> bool:
        """Whether z holds more than the outputs."""
        return any(self.past) or bool(self.disturbances)

    @property
    def has_lags(self) -> bool:
        """Whether z holds lags, which never quite forget."""
        return bool(self.memory) and any(self.past)

    @property
    def features(self) -> list[str]:
        """The names of its features, as `require_compatible` takes them."""
        return present(
            {
                "schedule": self.schedule,
                "history": any(self.as_logged.past),
                "memory": self.has_lags,
                "measured": self.disturbances,
                "long step": self.every > 1,
                "unheld": not self.held,
                "rate": self.appended,
            }
        )

    @property
    def W(self) -> Array:
        """The lower and upper ends of the measured disturbances, as deviations from the operating point."""
        return np.array([self.expected.lower, self.expected.upper]) - self.w

    @property
    def cut(self) -> dict[str, Any]:
        """The arguments of `Data.resampled` that give this step and history."""
        cut = {"every": self.every, "past": self.past, "held": self.held}
        return cut | {key: value for key, value in (("memory", self.memory), ("terms", self.terms)) if value}

    def describe_cut(self) -> str:
        """The arguments of `Data.resampled` that give this step and history, as text."""
        return ", ".join(str(Hint(key, value)) for key, value in self.cut.items())

    def shifts(self) -> Array:
        """The known rows of [A B c]: those that move the history along, and zeros for the next w."""
        layout, entries = self.layout, self.layout.entries
        rows = np.zeros((layout.n, layout.size))
        for row, (signal, lag) in enumerate(entries[layout.z]):
            if lag:
                rows[row, [row, entries.index((signal, lag - 1))]] = self.memory, 1 - self.memory
        return rows[layout.outputs :]

    def moved(self, y: Array, u: Array) -> "StateDefinition":
        """The definition whose operating point lies at (y, u) of this one, and in the middle of the range of w."""
        y, u = np.add(self.y, y), np.add(self.u, u)
        w = np.add(self.expected.lower, self.expected.upper) / 2
        return replace(self, y=tuple(y.tolist()), u=tuple(u.tolist()), w=tuple(to_digits(each, 6) for each in w))

    def describe_expected(self) -> str:
        """The range and the pace of each measured disturbance."""
        parts = zip(self.disturbances, *self.expected[:3], strict=True)
        return "; ".join(
            f"{name} from {interval(low, high)}, changing by at most {pace:.4g} in a step"
            for name, low, high, pace in parts
        )

    def describe_timing(self) -> str:
        """How often to apply the law."""
        text = counted(self.every, "sample")
        if self.period is not None:
            time, seconds = self.every * self.period, SECONDS.get(self.clock.lower())
            text = (
                f"{time * seconds:.6g} s ({text})" if seconds else f"{time:.6g} {self.clock or 'time units'} ({text})"
            )
        return f"{text}: measure, apply the law, and hold the input."

    def describe_step(self) -> str:
        """``3 samples (30 s)``."""
        samples = f"{self.every} sample{'' if self.every == 1 else 's'}"
        return samples if self.period is None else f"{samples} ({self.every * self.period:.4g} {self.clock})"


def common_definition(definition: StateDefinition, other: StateDefinition, name: str) -> StateDefinition:
    """`definition` with any names that only `other` has, provided that both describe the same signals."""
    sizes, others = ((len(each.outputs), len(each.inputs)) for each in (definition, other))
    if sizes != others:
        raise InputError(f"{name} has (states, inputs) = {others}, but the other data have {sizes}.")
    if len(definition.w) != len(other.w):
        raise InputError(
            f"{name} has {len(other.w)} measured disturbances, but the other data have {len(definition.w)}."
        )
    if definition.stated != other.stated and Expected() not in (definition.stated, other.stated):
        raise InputError(f"{name} expects other disturbances than the other data. Join first, then call expecting.")
    for key in ("every", "past", "held", "memory", "terms"):
        if getattr(definition, key) != getattr(other, key):
            raise InputError(
                f"{name} has {key}={getattr(other, key)}, but the other data have {key}={getattr(definition, key)}."
            )
    for key in ("outputs", "inputs", "disturbances"):
        ours, theirs = getattr(definition, key), getattr(other, key)
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(f"{name} has its signals in another order: {theirs}, not {ours}.")
    return replace(
        definition,
        stated=other.stated if definition.stated == Expected() else definition.stated,
        outputs=other.outputs if definition.outputs == numbered("x", sizes[0]) else definition.outputs,
        inputs=other.inputs if definition.inputs == numbered("u", sizes[1]) else definition.inputs,
    )


class Evidence(Frozen, Tabular):
    """Base of `Data`, `Model`, `Family`, `Scheduled` and `Plants`."""

    _definition: StateDefinition

    @property
    def n(self) -> int:
        """The number of states, with any history."""
        return self._definition.layout.n

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self._definition.inputs)


def require_inputs(m: int) -> None:
    """Refuse a plant that has none."""
    if not m:
        raise InputError(
            "The plant has no inputs, and this call needs one. Without inputs, use verify, maximal_set, minimal_set "
            "or reachable_sets."
        )


def unscheduled(evidence: Kind, what: str) -> Kind:
    """The evidence itself. Scheduled evidence is refused, since `what` would take its p for an input."""
    if evidence._definition.schedule:
        raise InputError(NOT_FOR_SCHEDULES.format(what))
    return evidence
