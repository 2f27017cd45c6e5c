"""An offset-free law that follows a set point. It proves nothing, so it runs behind the filter."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..checker import Gain, Law
from ..errors import InputError
from ..plants.shapes import PlantSet
from ..systems import InputLimits, regulator, signal_map, spectral_radius

_INPUT_COST = 0.3  # of the outputs', each in its typical size
_CHANGE_COST = 0.1  # of a change at the full rate
_HISTORY_COST = 1e-3  # of the rest of z, so that no mode goes unseen
_LEARNING = 0.35  # of the closed loop's speed: a faster estimate would fight the law, and pass on more noise
_SLOWEST, _FASTEST = 0.01, 0.2  # of a prediction error: what the bias takes on in one step


class Tracker:
    """A linear-quadratic regulator about a safe rest point. `sizes` are typical of [z; u; 1].

    A constant bias on the outputs stands for whatever the central plant misses. It is estimated from the inputs that
    were applied, so nothing winds up (Maeder and Morari, 2007). All are deviations from the operating point.
    """

    def __init__(self, plants: PlantSet, limits: InputLimits, law: Law, sizes: Array) -> None:
        self._plants, self._limits, self._law, self.sizes = plants, limits, law, sizes

    @cached_property
    def gain(self) -> Array:
        """K, shape (m, n)."""
        plants, layout, sizes = self._plants, self._plants.layout, self.sizes
        free = plants.collinear.free
        signals = (plants.collinear.from_free * sizes[free])[:, :-1]  # takes the scaled z and free inputs to v
        if signals.shape[1] == layout.n:
            return np.asarray(signals[layout.u] / sizes[layout.z])
        weights = np.full(layout.size, _HISTORY_COST)
        weights[layout.y], weights[layout.u] = 1.0, _INPUT_COST
        costs = np.vstack([np.diag(weights / sizes), _CHANGE_COST * self._limits.rate_rows]) @ signals
        A, B = np.split(plants.member @ signals / sizes[layout.z, None], [layout.n], axis=1)
        with suppress(np.linalg.LinAlgError, ValueError):
            loop = np.vstack([np.eye(layout.n), regulator(A, B, costs)])
            return np.asarray(signals[layout.u] @ loop / sizes[layout.z])
        if isinstance(self._law, Gain):  # a mode that no input moves is on the edge of stability
            return self._law.K
        raise InputError("No gain stabilises the central plant, so it cannot follow a set point.")

    @cached_property
    def learning(self) -> float:
        """The share of each prediction error that the bias takes on."""
        loop = self._plants.member @ signal_map(np.pad(self.gain, ((0, 0), (0, 1))))
        return float(np.clip(_LEARNING * (1 - spectral_radius(loop)), _SLOWEST, _FASTEST))

    def learnt(self, bias: Array, error: Array) -> Array:
        """The bias after this prediction error. The error is cut to the size of S, so an outlier is soon forgotten."""
        most = self.sizes[: len(bias)]
        return np.asarray(bias + self.learning * np.clip(error - bias, -most, most))

    def wanted(self, z: Array, rest: Array) -> Array:
        """The input to ask of the filter, to reach this [z; u; 1]."""
        layout = self._plants.layout
        return np.asarray(rest[layout.u] + self.gain @ (z - rest[layout.z]))
