"""The limits on the inputs: a set U, and how far each may change from one step to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, real
from .._display import counted, numbers
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_limits, box
from .frame import Frame
from .layout import Layout
from .schedule import refused

NO_MEMORY = "rate needs the last input exactly, and memory holds only a lag of it. Leave out one of them."
Rate = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class InputLimits:
    """The `rows` on [z; u; 1] that must stay below 1. The largest of their values is the input use.

    Attributes
    ----------
    rate : tuple or None
        The largest change of each input. z then holds the last input.
    middle : ndarray or 0
        The point inside U from which its use is measured.
    lead : ndarray or 0
        By how much the origin of u lies above that of the last input in z.
    """

    layout: Layout
    U: Polyhedron | None = None
    rate: Rate | None = None
    middle: Array | float = 0.0
    lead: Array | float = 0.0

    @property
    def U_or_anything(self) -> Polyhedron:
        """U; or without one, the set of all inputs."""
        return box(np.full(self.layout.inputs, np.inf)) if self.U is None else self.U

    @cached_property
    def U_rows(self) -> Array:
        """A row for each facet of U."""
        axes = np.eye(self.layout.size)
        if self.U is None:
            return axes[:0]
        at_middle = (self.U.A * self.middle).sum(axis=1)
        rows = self.U.A @ axes[self.layout.u] - np.outer(at_middle, axes[-1])
        return np.asarray(rows / (self.U.b - at_middle)[:, None])

    @cached_property
    def rate_rows(self) -> Array:
        """A row for the rise of each input, and then one for each fall."""
        axes = np.eye(self.layout.size)
        if self.rate is None:
            return axes[:0]
        changes = axes[self.layout.u] - axes[self.layout.last_u]
        changes[:, -1] = self.lead
        changes /= np.array(self.rate)[:, None]
        return np.vstack([changes, -changes])

    @cached_property
    def rows(self) -> Array:
        """Those of U, and then those of the rate."""
        return np.vstack([self.U_rows, self.rate_rows])

    def about(self, centre: Array) -> "InputLimits":
        """The same limits, for states that are measured from `centre`."""
        return replace(self, lead=self.lead - centre[self.layout.last_u]) if self.rate else self

    def about_the_middle(self) -> "InputLimits":
        """The same limits, for inputs that are measured from `middle`."""
        if self.U is None or not np.any(self.middle):
            return self
        U = as_limits(self.U - np.asarray(self.middle), "U", None)
        return InputLimits(self.layout, U, self.rate, lead=self.lead + self.middle)


def as_input_limits(U: SetLike | None, frame: Frame, rate: Rate | None = None) -> InputLimits:
    """The argument `U`, which must hold the origin. With a rate, the frame is that of `frame_for`."""
    return InputLimits(frame.layout, None if U is None else as_limits(U, "U", len(frame.inputs)), rate)


def frame_for(rate: Rate | None, frame: Frame) -> Frame:
    """The frame of a law that keeps to this rate, for which z must hold the last input."""
    if rate is None:
        return frame
    if frame.schedule:
        raise refused("A rate")
    if frame.memory:
        raise InputError(NO_MEMORY)
    p, q = frame.past
    return frame if q else replace(frame, past=(p, 1), appended=True)


def as_rate(rate: ArrayLike | None, inputs: int) -> Rate | None:
    """The argument `rate`, with a value for each input."""
    if rate is None:
        return None
    limits = real(rate, "rate").ravel()
    if len(limits) not in (1, inputs):
        raise InputError(f"rate has {counted(len(limits), 'value')}, but the plant has {counted(inputs, 'input')}.")
    if not (limits > 0).all():
        raise InputError(f"rate must be positive, not {numbers(limits)}.")
    return tuple(np.broadcast_to(limits, inputs).tolist())


def rate_verdict(law_without_it: bool) -> str:
    """What a search without the rate shows about one that failed with it."""
    if law_without_it:
        return "The rate is the cause: without it there is a law. Allow a larger one."
    return "No law was found without the rate either."
