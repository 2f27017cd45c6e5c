"""A law for each vertex of P, mixed as the measured p is."""

from collections.abc import Iterator, Sequence
from typing import Self, cast

import numpy as np

from .._arrays import Array, assign
from .._display import abridged
from ..errors import InputError
from ..evidence import Frame
from ..evidence.schedule import Schedule
from ..sets import Convex
from ..uncertainty import PlantSet
from .document import Document
from .law import Gain, Law
from .vertex_law import VertexLaw

_SHOWN = 8  # vertices of P


class ScheduledLaw(Law):
    """At ``p = Σ αₖ pₖ`` the input is ``Σ αₖ laws[k](x)``. The next state is then the same mix, if p does not move B.

    Until `at` gives the `weights` α they are equal, which is the law in the middle of P.
    """

    noun, needs_p = "scheduled law", True
    laws: tuple[Law, ...]
    weights: Array

    def __init__(self, laws: Sequence[Law], weights: Array | None = None) -> None:
        assign(self, laws=tuple(laws), weights=np.full(len(laws), 1 / len(laws)) if weights is None else weights)

    @property
    def cases(self) -> tuple[Law, ...]:
        return self.laws

    def at(self, weights: Array) -> Self:
        return type(self)(self.laws, weights)

    def __call__(self, states: Array) -> Array:
        return np.asarray(
            sum(weight * law(states) for weight, law in zip(self.weights, self.laws, strict=True) if weight)
        )

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)([law.about(centre, middle) for law in self.laws], self.weights)

    def closed_loop(self, Z: Array) -> Array:
        return np.tensordot(self.weights, [law.closed_loop(Z) for law in self.laws], 1)

    def signal_sizes(self, S: Convex) -> Array:
        return np.asarray(np.max([law.signal_sizes(S) for law in self.laws], axis=0))

    def input_bounds(self, S: Convex) -> Array:
        ends = np.concatenate([law.input_bounds(S) for law in self.laws])
        return np.array([ends.min(axis=0), ends.max(axis=0)])

    def reach(self, S: Convex, rows: Array) -> Array:
        return np.asarray(np.max([law.reach(S, rows) for law in self.laws], axis=0))

    def outermost(self, S: Convex, pulls: Array) -> Array:
        return self.laws[0].outermost(S, pulls)

    def describe(self, frame: Frame, sizes: Array) -> list[tuple[str, str]]:
        schedule = cast("Schedule", frame.schedule)
        rows = [
            (f"at {schedule.describe_corner(corner)}", law.describe(frame, sizes)[0][1])
            for corner, law in zip(schedule.corners, self.laws, strict=True)
        ]
        return [("law", "It mixes these laws as p mixes the vertices of P."), *abridged(rows, _SHOWN)]

    def stored(self) -> dict[str, object]:
        return {"laws": [law.stored() for law in self.laws]}

    @classmethod
    def from_stored(cls, document: Document, n: int, m: int) -> Self | None:
        if document["laws"] is None:
            return None
        empty = dict.fromkeys(["K", "k0", "vertices", "vertex_inputs", "centre_input"])
        parts = [Document(empty | each) for each in document.each("laws", dict)]
        laws = [VertexLaw.from_stored(each, n, m) or Gain.from_stored(each, n, m) for each in parts]
        if None in laws or len(laws) != len(document.part("schedule").typed("corners", list)) or not laws:
            raise InputError('"laws" must have a law for each vertex of P.')
        return cls(cast("list[Law]", laws))


def mixed(laws: Sequence[Law]) -> Law:
    """The law that has one of these for each of the plants' `cases`."""
    return laws[0] if len(laws) == 1 else ScheduledLaw(laws)


def each_case(plants: PlantSet, law: Law) -> Iterator[tuple[PlantSet, Law]]:
    """The law for all the plants; or each of its parts, with the plants that it is for."""
    return zip(plants.cases if law.needs_p else [plants], law.cases, strict=True)
