"""Worked plants."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from . import _limits
from ._arrays import Seed, generator, number, whole
from .errors import InputError
from .evidence import Data, Model
from .sets import Polyhedron

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Example", "heater_log", "paper"]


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

    def data(self, T: int = 20, noise: float = 0.0, seed: Seed = 0) -> Data:
        """The paper's experiment: T open-loop steps from the origin, with inputs uniform in [-1, 1].

        Each entry of the disturbance is uniform in [-noise, noise].
        """
        T, noise, random = whole(T, "T"), number(noise, "noise"), generator(seed)
        _limits.require(T, _limits.SAMPLES, "samples")
        if noise < 0:
            raise InputError(f"noise must not be negative, but it is {noise:g}.")
        u = random.uniform(-1, 1, (self.model.m, T))
        return self.model.simulate(u, np.zeros(self.model.n), noise * random.uniform(-1, 1, (self.model.n, T)))


def paper() -> Example:
    """The example of Bisoffi, De Persis and Tesi: an unstable plant with two states, and |u| <= 7."""
    S = [[1 / 5, 2 / 5], [-1 / 5, -2 / 5], [-3 / 20, 1 / 5], [3 / 20, -1 / 5]]
    model = Model([[4 / 5, 1 / 2], [-2 / 5, 6 / 5]], [[0], [1]])
    return Example(model, Polyhedron(S, np.ones(4)), Polyhedron([[1 / 7], [-1 / 7]], np.ones(2)))


def heater_log(seed: Seed = 0) -> "pd.DataFrame":
    """A simulated log of two coupled heaters in a room at 21 °C: an hour, with a row every 10 s.

    The heaters hold random powers for two minutes each. Over 10 s a disturbance of up to 0.05 °C acts on each
    temperature, and temperatures are rounded to 0.01 °C.
    """
    import pandas as pd

    random = generator(seed)
    A, B = np.array([[0.940, 0.015], [0.015, 0.935]]), np.array([[0.0195, 0.0010], [0.0005, 0.0105]])
    powers = np.repeat(random.choice([0.0, 25.0, 50.0, 75.0, 100.0], (2, 30)), 12, axis=1)
    room = np.full(2, 21.0)
    run = Model(A, B, room - A @ room).simulate(powers, room, random.uniform(-0.05, 0.05, powers.shape))
    names = ["Time (s)", "Heater 1 (%)", "Heater 2 (%)", "Temperature 1 (degC)", "Temperature 2 (degC)"]
    return pd.DataFrame(dict(zip(names, [10 * np.arange(run.T), *powers, *run.X0.round(2)], strict=True)))
