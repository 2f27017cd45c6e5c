"""An offset-free law that follows a set point. It proves nothing, so it runs behind the filter."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..parts import Gain
from ..uncertainty import signal_map
from ..uncertainty.impulse import regulator, spectral_radius
from .rest import RestPoints
from .safe_inputs import SafeInputs

_INPUT_COST = 0.3  # of the outputs', each in its typical size
_CHANGE_COST = 0.1  # of a change at the full rate
_HISTORY_COST = 1e-3  # of the rest of z, so that no mode goes unseen
_LEARNING = 0.35  # of the closed loop's speed: a faster estimate would fight the law, and pass on more noise
_SLOWEST, _FASTEST = 0.01, 0.2  # of a prediction error: what the bias takes on in one step


class Tracker:
    """A linear-quadratic regulator about the safe rest point that is nearest to the set point.

    A constant bias on the outputs stands for whatever the central plant misses. It is estimated from the inputs that
    were applied, so nothing winds up (Maeder and Morari, 2007). All are deviations from the operating point.
    """

    def __init__(self, safe: SafeInputs) -> None:
        self.safe, self.rest = safe, RestPoints(safe)

    @cached_property
    def gain(self) -> Array:
        """K, shape (m, n)."""
        plants, sizes = self.safe.plants, self.rest.sizes
        layout, tied = plants.layout, [tie.signal for tie in plants.ties]
        free = [signal for signal in range(layout.size - 1) if signal not in tied]
        signals = plants.tied(np.diag(sizes)[free]).T  # takes the scaled z and free inputs to v
        if len(free) == plants.n:
            return np.asarray(signals[layout.u] / sizes[layout.z])
        weights = np.full(layout.size, _HISTORY_COST)
        weights[layout.y], weights[layout.u] = 1.0, _INPUT_COST
        costs = np.vstack([np.diag(weights / sizes), _CHANGE_COST * plants.rate_rows]) @ signals
        A, B = np.split(plants.member @ signals / sizes[layout.z, None], [plants.n], axis=1)
        with suppress(np.linalg.LinAlgError, ValueError):
            loop = np.vstack([np.eye(plants.n), regulator(A, B, costs)])
            return np.asarray(signals[layout.u] @ loop / sizes[layout.z])
        law = self.safe.loop.law  # a mode that no input moves is on the edge of stability
        if isinstance(law, Gain):
            return law.K
        raise InputError("No gain steadies the central plant, so it cannot follow a set point.")

    @cached_property
    def learning(self) -> float:
        """The share of each prediction error that the bias takes on."""
        loop = self.safe.plants.member @ signal_map(np.pad(self.gain, ((0, 0), (0, 1))))
        return float(np.clip(_LEARNING * (1 - spectral_radius(loop)), _SLOWEST, _FASTEST))

    def learnt(self, bias: Array, error: Array) -> Array:
        """The bias after this prediction error. It is cut to the size of S, so a wild reading is soon forgotten."""
        most = self.rest.sizes[: len(bias)]
        return np.asarray(bias + self.learning * np.clip(error - bias, -most, most))

    def wanted(self, z: Array, set_point: Array, bias: Array) -> Array:
        """The input to ask of the filter. Raises `NumericalError` if the plant can rest nowhere with this bias."""
        layout = self.safe.plants.layout
        rest = self.rest.nearest(set_point, bias, z[layout.w])
        return np.asarray(rest[layout.u] + self.gain @ (z - rest[layout.z]))
