"""What ties the library's coordinates to the physical plant."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Indices
from ..errors import InputError


@dataclass(frozen=True)
class Frame:
    """The signals' names, the operating point (y, u), and how a log was cut into steps.

    With ``past = (p, q)`` the state is ``z = [y(t), ..., y(t-p), u(t-1), ..., u(t-q)]``. `period` is the time from
    one logged sample to the next, in the units of `clock`.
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

    @classmethod
    def at_origin(cls, n: int, m: int, outputs: Iterable[str] = (), inputs: Iterable[str] = ()) -> "Frame":
        """A frame with no operating point. Signals without names become x1, x2, ... and u1, u2, ...."""
        return cls(tuple(outputs) or numbered("x", n), tuple(inputs) or numbered("u", m), (0.0,) * n, (0.0,) * m)

    @property
    def entries(self) -> list[tuple[int, int]]:
        """For each entry of z: its signal, counting the outputs and then the inputs, and how many steps ago."""
        count, (p, q) = len(self.outputs), self.past
        earlier = [(count + k, lag) for lag in range(1, q + 1) for k in range(len(self.inputs))]
        return [(k, lag) for lag in range(p + 1) for k in range(count)] + earlier

    @property
    def sources(self) -> Indices:
        """The signal of each entry of [z; u]."""
        return np.array([k for k, _ in self.entries] + [len(self.outputs) + k for k in range(len(self.inputs))])

    @property
    def states(self) -> tuple[str, ...]:
        """A name for each entry of z."""
        names = self.outputs + self.inputs
        return tuple(f"{names[k]}[-{lag}]" if lag else names[k] for k, lag in self.entries)

    @property
    def signals(self) -> tuple[str, ...]:
        """A name for each entry of [z; u; 1]."""
        return (*self.states, *self.inputs, "the constant term")

    @property
    def x(self) -> tuple[float, ...]:
        """The operating point in z."""
        return self.y * (self.past[0] + 1) + self.u * self.past[1]

    @property
    def has_history(self) -> bool:
        """Whether z holds more than the outputs."""
        return any(self.past)

    def shifts(self) -> Array:
        """The known rows of [A B c]: those that only move the history along."""
        entries, count = self.entries, len(self.outputs)
        now = entries + [(count + k, 0) for k in range(len(self.inputs))]
        return np.eye(len(now) + 1)[[now.index((k, lag - 1)) for k, lag in entries[count:]]]

    def moved(self, y: Array, u: Array) -> "Frame":
        """The frame whose operating point lies at (y, u) of this one."""
        return replace(self, y=tuple(np.add(self.y, y).tolist()), u=tuple(np.add(self.u, u).tolist()))

    def describe_step(self) -> str:
        """``3 samples (30 s)``."""
        samples = f"{self.every} sample{'' if self.every == 1 else 's'}"
        return samples if self.period is None else f"{samples} ({self.every * self.period:.4g} {self.clock})"


def numbered(letter: str, count: int) -> tuple[str, ...]:
    """The default names of `count` signals."""
    return tuple(f"{letter}{index + 1}" for index in range(count))


def common_frame(frame: Frame, other: Frame, name: str) -> Frame:
    """`frame` with any names that only `other` has, provided that both describe the same signals."""
    sizes, others = ((len(each.outputs), len(each.inputs)) for each in (frame, other))
    if sizes != others:
        raise InputError(f"{name} has (states, inputs) = {others}, but the other data have {sizes}.")
    for key in ("every", "past", "held"):
        if getattr(frame, key) != getattr(other, key):
            raise InputError(
                f"{name} has {key}={getattr(other, key)}, but the other data have {key}={getattr(frame, key)}."
            )
    for ours, theirs in ((frame.outputs, other.outputs), (frame.inputs, other.inputs)):
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(f"{name} has its signals in another order: {theirs}, not {ours}.")
    return replace(
        frame,
        outputs=other.outputs if frame.outputs == numbered("x", sizes[0]) else frame.outputs,
        inputs=other.inputs if frame.inputs == numbered("u", sizes[1]) else frame.inputs,
    )
