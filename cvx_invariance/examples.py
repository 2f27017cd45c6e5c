"""Worked plants."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _limits
from ._arrays import generator, number, whole
from .errors import InputError
from .evidence import Data, Model
from .sets import Polyhedron

__all__ = ["Example", "paper"]


@dataclass(frozen=True)
class Example:
    """A plant with its limits.

    Attributes
    ----------
    model : Model
    S, U : Polyhedron
    """

    model: Model
    S: Polyhedron
    U: Polyhedron

    def data(self, T: int = 20, noise: float = 0.0, seed: Any = 0) -> Data:
        """The paper's experiment: T open-loop steps from the origin, with inputs uniform in [-1, 1].

        Each entry of the disturbance is uniform in [-noise, noise].
        """
        T, noise, random = whole(T, "T"), number(noise, "noise"), generator(seed)
        _limits.require(T, _limits.SAMPLES, "samples")
        if noise < 0:
            raise InputError(f"noise must not be negative, but it is {noise:g}.")
        u = random.uniform(-1, 1, (self.model.m, T))
        return self.model.simulate(
            u, np.zeros(self.model.n), noise * random.uniform(-1, 1, (self.model.n, T))
        )


def paper() -> Example:
    """The example of Bisoffi, De Persis and Tesi: an unstable plant with two states, and |u| <= 7."""
    S = [[1 / 5, 2 / 5], [-1 / 5, -2 / 5], [-3 / 20, 1 / 5], [3 / 20, -1 / 5]]
    model = Model([[4 / 5, 1 / 2], [-2 / 5, 6 / 5]], [[0], [1]])
    return Example(model, Polyhedron(S, np.ones(4)), Polyhedron([[1 / 7], [-1 / 7]], np.ones(2)))
