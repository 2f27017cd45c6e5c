"""Worked plants."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Seed, generator, number, vector, whole
from ..errors import InputError
from ..sets import Polyhedron
from ..systems import Data, Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Example:
    """A plant with its limits.

    Attributes
    ----------
    model : Model
    S, U : Polyhedron

    Examples
    --------
    >>> ci.examples.paper().data(T=50, noise=0.1).T
    50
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
    """The example of Bisoffi, De Persis and Tesi: an unstable plant with two states, and ``|u| <= 7``.

    Examples
    --------
    >>> ci.examples.paper().model.A
    array([[ 0.8,  0.5],
           [-0.4,  1.2]])
    """
    S = [[1 / 5, 2 / 5], [-1 / 5, -2 / 5], [-3 / 20, 1 / 5], [3 / 20, -1 / 5]]
    model = Model([[4 / 5, 1 / 2], [-2 / 5, 6 / 5]], [[0], [1]])
    return Example(model, Polyhedron(S, np.ones(4)), Polyhedron([[1 / 7], [-1 / 7]], np.ones(2)))


def heater_log(seed: Seed = 0) -> pd.DataFrame:
    """A simulated log of two coupled heaters in a room at 21 °C: two hours, with a row every 10 s.

    Each heater holds random powers for one to seven minutes. Over 10 s a disturbance of up to 0.05 °C acts on each
    temperature, and temperatures are rounded to 0.01 °C.

    Examples
    --------
    >>> ci.examples.heater_log().shape
    (720, 5)
    """
    import pandas as pd

    random = generator(seed)
    A, B = np.array([[0.940, 0.015], [0.015, 0.935]]), np.array([[0.0195, 0.0010], [0.0005, 0.0105]])
    levels, lengths = random.choice([0.0, 25.0, 50.0, 75.0, 100.0], (2, 120)), random.integers(6, 43, (2, 120))
    powers = np.array([np.repeat(*each)[:720] for each in zip(levels, lengths, strict=True)])
    room = np.full(2, 21.0)
    run = Model(A, B, room - A @ room).simulate(powers, room, random.uniform(-0.05, 0.05, powers.shape))
    names = ["Time (s)", "Heater 1 (%)", "Heater 2 (%)", "Temperature 1 (degC)", "Temperature 2 (degC)"]
    return pd.DataFrame(dict(zip(names, [10 * np.arange(run.T), *powers, *run.X0.round(2)], strict=True)))


class Oven:
    """A simulated oven in a room at 20 °C, whose sensor lags. A sample is 5 s, and it starts cold.

    Full power would take it to 140 °C, with a time constant of 150 s; the sensor's is 30 s. The power that arrives
    is off by up to 2 %, and each reading by up to 0.1 °C.

    Examples
    --------
    >>> ci.examples.Oven().log(100).shape
    (100, 3)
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

    def log(self, samples: int = 1440) -> pd.DataFrame:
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


class Room:
    """A simulated room with an electric heater, under weather. A sample is 10 minutes, and it starts at 16 °C.

    Full power keeps it 30 °C above the outdoor air, with a time constant of 3 hours. The weather swings by 4 °C each
    day and wanders, from -2 to 12 °C. Each reading is off by up to 0.1 °C.

    Examples
    --------
    >>> list(ci.examples.Room().log())
    ['Time (min)', 'Power (%)', 'Outdoors (degC)', 'Indoors (degC)']
    """

    _KEPT: float = float(np.exp(-1 / 18))  # of the room's heat, after one sample

    def __init__(self, seed: Seed = 0) -> None:
        self._random, self._air, self._time, self._drift = generator(seed), 16.0, 0, 0.0

    def measure(self) -> float:
        """The indoor sensor's reading, in °C."""
        return round(self._air + self._random.uniform(-0.095, 0.095), 2)

    def outdoors(self) -> float:
        """The outdoor temperature, in °C."""
        return round(5 + 4 * float(np.sin(2 * np.pi * self._time / 144)) + self._drift, 2)

    def apply(self, power: ArrayLike, samples: int = 1) -> None:
        """Hold a power, which is clipped to 0 to 100 %, for some samples."""
        held = float(np.clip(vector(power, "power", 1)[0], 0, 100))
        for _ in range(whole(samples, "samples")):
            self._air += (1 - self._KEPT) * (self.outdoors() + 0.3 * held - self._air)
            self._time, self._drift = self._time + 1, min(max(self._drift + self._random.uniform(-0.3, 0.3), -3), 3)

    def log(self, samples: int = 2016, glitches: int = 4) -> pd.DataFrame:
        """Run it under random steps of power, and return a row for each sample. Some readings are off by 2 to 6 °C."""
        import pandas as pd

        count, random = whole(samples, "samples"), self._random
        _limits.require(count, _limits.SAMPLES, "samples")
        steps = count // 4 + 1
        powers = np.repeat(10 * random.integers(0, 11, steps), random.integers(4, 25, steps))[:count]
        outdoors, indoors = np.empty((2, count))
        for row, power in enumerate(powers):
            outdoors[row], indoors[row] = self.outdoors(), self.measure()
            self.apply(power)
        outlying = random.choice(count, min(whole(glitches, "glitches", 0), count), replace=False)
        indoors[outlying] += random.choice([-1, 1], len(outlying)) * random.uniform(2, 6, len(outlying))
        columns = {"Power (%)": powers, "Outdoors (degC)": outdoors, "Indoors (degC)": indoors.round(2)}
        return pd.DataFrame({"Time (min)": 10 * np.arange(count), **columns})
