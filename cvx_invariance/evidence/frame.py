"""What ties the library's coordinates to the physical plant."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array


@dataclass(frozen=True)
class Frame:
    """The signals' names, the operating point (x, u), and how many logged samples make one step."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    x: tuple[float, ...]
    u: tuple[float, ...]
    every: int = 1

    @classmethod
    def at_origin(
        cls, n: int, m: int, states: Iterable[str] = (), inputs: Iterable[str] = (), every: int = 1
    ) -> "Frame":
        """A frame with no operating point. Signals without names become x1, x2, ... and u1, u2, ...."""
        return cls(tuple(states) or numbered("x", n), tuple(inputs) or numbered("u", m), (0.0,) * n, (0.0,) * m, every)

    @property
    def signals(self) -> tuple[str, ...]:
        """A name for each entry of [x; u; 1]."""
        return (*self.states, *self.inputs, "the constant term")

    def moved(self, x: Array, u: Array) -> "Frame":
        """The frame whose operating point lies at (x, u) of this one."""
        return replace(self, x=tuple(np.add(self.x, x).tolist()), u=tuple(np.add(self.u, u).tolist()))


def numbered(letter: str, count: int) -> tuple[str, ...]:
    """The default names of `count` signals."""
    return tuple(f"{letter}{index + 1}" for index in range(count))
