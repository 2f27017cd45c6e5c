"""A change of coordinates, as a map of plants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from ..evidence import Frame, Layout
from .plant_set import Envelope
from .ties import Tie, Ties


class Coordinates(NamedTuple):
    """The map ``Z ↦ L Z M + offset``. M takes the new v = [x; u; 1] to the old, and L the old state to the new.

    The outputs keep their places. `sources` has, for each entry of the new v, the old one of the same signal. If the
    map `feeds_back`, its new input is added to that of a law which keeps the ties.
    """

    layout: Layout
    L: Array
    M: Array
    offset: Array
    sources: Indices
    feeds_back: bool = False

    @classmethod
    def of_signals(cls, layout: Layout, M: Array) -> "Coordinates":
        """The map that leaves the state alone. Any further old signals lie between u and the 1."""
        sources = np.append(np.arange(layout.size - 1), len(M) - 1)
        return cls(layout, np.eye(layout.n), M, np.zeros((layout.n, layout.size)), sources)

    @classmethod
    def shift(cls, layout: Layout, centre: Array, middle: Array | float) -> "Coordinates":
        """For states that are measured from `centre`, and inputs from `middle`."""
        M = np.eye(layout.size)
        M[layout.z, -1] = centre
        M[layout.u, -1] = middle
        return cls.of_signals(layout, M)._replace(offset=-np.outer(centre, M[-1]))

    @classmethod
    def feedback(cls, layout: Layout, law: Array) -> "Coordinates":
        """For an input that is added to that of the law [K k0]."""
        M = np.eye(layout.size)
        M[layout.u, layout.without_u] = law
        return cls.of_signals(layout, M)._replace(feeds_back=True)

    @classmethod
    def lengthened(cls, old: Layout, frame: Frame) -> "Coordinates":
        """For the longer history of `frame`, on which the outputs do not depend."""
        new = frame.layout
        places = [*map(new.entries.index, old.entries), new.size - 1]
        M = np.eye(new.size)[places]
        offset = np.pad(frame.shifts(), ((new.outputs, 0), (0, 0)))
        offset[places[: old.n]] = 0.0
        sources = np.array([*(old.entries.index((signal, 0)) for signal in frame.sources.tolist()), old.size - 1])
        return cls(new, M[old.z, new.z].T, M, offset, sources)

    def then(self, other: "Coordinates") -> "Coordinates":
        """The same change, followed by another."""
        parts = other.L @ self.L, self.M @ other.M, other.of_plants(self.offset), self.sources[other.sources]
        return Coordinates(other.layout, *parts, self.feeds_back or other.feeds_back)

    def of_plants(self, Z: Array) -> Array:
        """A plant, or a stack of them, in the new coordinates."""
        return np.asarray(self.L @ Z @ self.M + self.offset)

    def of_box(self, box: Envelope) -> Envelope:
        """The same for a box around plants. It loses nothing."""
        return Envelope(self.of_plants(box.Z), self.L @ box.radius, box.axes @ self.M)

    def of_ties(self, ties: Ties) -> Ties:
        """The same for their ties."""
        axes = np.eye(self.layout.size)
        places = {old: new for new, old in enumerate(self.sources.tolist())}  # an input comes after its last value
        kept = [tie for tie in ties.each if tie.signal in places and not self.feeds_back]
        moved = [Tie(places[signal], row @ self.M + (axes[places[signal]] - self.M[signal])) for signal, row in kept]
        return Ties(self.layout.size, moved)


def mix(maps: Sequence[Coordinates], weights: Array) -> Coordinates:
    """A convex combination of maps that differ only in M."""
    return maps[0]._replace(M=np.tensordot(weights, [each.M for each in maps], 1))
