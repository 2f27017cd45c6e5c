"""Worked plants."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from . import _limits
from ._arrays import Seed, generator, number, vector, whole
from .errors import InputError
from .evidence import Data, Model
from .sets import Polyhedron

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Example", "Oven", "heater_log", "paper"]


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


class Oven:
    """A simulated oven in a room at 20 °C, whose sensor lags. A sample is 5 s, and it starts cold.

    Full power would take it to 140 °C, with a time constant of 150 s; the sensor's is 30 s. The power that arrives
    is off by up to 2 %, and each reading by up to 0.1 °C.
    """

    def __init__(self, seed: Seed = 0) -> None:
        flow = [[-1 / 150, 0, 1.2 / 150], [1 / 30, -1 / 30, 0], [0, 0, 0]]
        self._step, self._random = scipy.linalg.expm(5 * np.array(flow))[:2], generator(seed)
        self._rise = np.zeros(2)  # of the air and of the sensor

    def measure(self) -> float:
        """The sensor's reading, in °C."""
        return round(20 + float(self._rise[1]) + self._random.uniform(-0.095, 0.095), 2)

    def apply(self, power: ArrayLike, samples: int = 1) -> None:
        """Hold a power, which is clipped to 0 to 100 %, for some samples."""
        held = np.clip(vector(power, "power", 1)[0], 0, 100)
        for _ in range(whole(samples, "samples")):
            self._rise = self._step @ np.append(self._rise, held + self._random.uniform(-2, 2))

    def log(self, samples: int = 1440) -> "pd.DataFrame":
        """Run it under random steps of power, each 30 s to 4 minutes long, and return a row for each sample."""
        import pandas as pd

        count = whole(samples, "samples")
        _limits.require(count, _limits.SAMPLES, "samples")
        levels, lengths = self._random.integers(0, 101, count // 6 + 1), self._random.integers(6, 49, count // 6 + 1)
        powers, readings = np.repeat(levels, lengths)[:count], []
        for power in powers:
            readings.append(self.measure())
            self.apply(power)
        return pd.DataFrame({"Time (s)": 5 * np.arange(count), "Power (%)": powers, "Temperature (degC)": readings})
