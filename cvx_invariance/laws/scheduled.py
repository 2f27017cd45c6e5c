"""A law for each vertex of P, mixed as the measured p is."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, assign
from .._display import listed
from ..errors import InputError
from ..evidence import Frame
from ..plants import Dynamics
from ..sets import Convex
from .law import Law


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
        acting = [(weight, law) for weight, law in zip(self.weights, self.laws, strict=True) if weight]
        return np.asarray(sum(weight * law(states) for weight, law in acting))

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)([law.about(centre, middle) for law in self.laws], self.weights)

    def closed_loop(self, Z: Array) -> Array:
        return np.tensordot(self.weights, [law.closed_loop(Z) for law in self.laws], 1)

    def reach(self, S: Convex, rows: Array) -> Array:
        return np.asarray(np.max([law.reach(S, rows) for law in self.laws], axis=0))

    def outermost(self, S: Convex, pulls: Array) -> Array:
        return self.laws[0].outermost(S, pulls)


def mixed(laws: Sequence[Law]) -> Law:
    """The law that has one of these for each of the plants' `cases`."""
    return laws[0] if len(laws) == 1 else ScheduledLaw(laws)


def each_case(dynamics: Dynamics, law: Law) -> Iterator[tuple[Dynamics, Law]]:
    """The law for all the plants; or each of its parts, with the plants that it is for."""
    return zip(dynamics.cases if law.needs_p else [dynamics], law.cases, strict=True)


def weights_for(p: ArrayLike | None, frame: Frame, law: Law) -> tuple[Array | None, bool]:
    """The mix of the vertices of P that gives the measured p, if there is one; and False if p is outside P."""
    if frame.schedule is None:
        if p is not None:
            raise InputError("This result is not for a scheduled plant, so it takes no p.")
    elif p is not None:
        return frame.schedule.weights(p)
    elif law.needs_p:
        raise InputError(f"This law is scheduled on {listed(frame.schedule.names)}: pass the measured value as p.")
    return None, True
