"""What the plots need of a result, whose layer lies above this one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..evidence import Frame
from ..sets import Polyhedron


class Sketch(NamedTuple):
    """A result. S, the law [K k0] and the closed loop measure the state from the physical point x."""

    frame: Frame
    x: Array
    S: Polyhedron | None
    U: Polyhedron | None
    D: Polyhedron | None
    X: Polyhedron | None
    law: Array | None
    lam: float | None
    input_use: float | None
    blocking: tuple[int, ...]
    closed_loop: Array | None
    levels: Array | None
    status: str
    reason: str
    doubts: tuple[str, ...]


class Drawable:
    """Base of `Result`."""

    def _sketch(self) -> Sketch:
        raise NotImplementedError


class Design(NamedTuple):
    """A sketch that has a set and a closed loop. Without a gain of its own, its law is zero and its level inf."""

    sketch: Sketch
    S: Polyhedron
    law: Array
    lam: float
    closed_loop: Array
    levels: Array

    @property
    def frame(self) -> Frame:
        """The names and the step."""
        return self.sketch.frame

    @property
    def x(self) -> Array:
        """The physical point that the state is measured from."""
        return self.sketch.x


def sketch_of(result: Drawable) -> Sketch:
    """The sketch of a result."""
    if not isinstance(result, Drawable):
        raise InputError("Give one or more results, as solve, verify and find_set return them.")
    return result._sketch()


def as_designs(results: Sequence[Drawable], *, with_gain: bool = True) -> list[Design]:
    """The results, provided that each has something to draw."""
    if not results:
        raise InputError("Give one or more results, as solve, verify and find_set return them.")
    designs = []
    for each in map(sketch_of, results):
        if each.S is None or each.closed_loop is None or each.levels is None or (with_gain and each.law is None):
            raise InputError(f"This result has no gain to draw. {each.reason}")
        law = np.zeros((len(each.frame.u), each.S.dim + 1)) if each.law is None else each.law
        designs.append(
            Design(each, each.S, law, np.inf if each.lam is None else each.lam, each.closed_loop, each.levels)
        )
        if designs[0].S.dim != each.S.dim:
            raise InputError("The results must have the same number of states.")
    return designs
