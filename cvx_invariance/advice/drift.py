"""Residuals that rise or fall with time."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, nonzero
from .._display import numbers
from ..evidence import Data
from ..plants.fitting import EstimatedBound, regression_of
from ..sets import Convex, box
from .doubt import Doubt, Topic
from .lag_table import regressors, spread_evenly
from .least_squares import LeastSquares
from .noise import LEAST_MARGIN, rounded_margin, widening

_WINDOWS = 20_000  # that are fitted
_BLOCKS = 16  # parts of the log that count as independent, since residuals near each other are not
_TREND = 5  # standard errors
_OWN_TIME = 1e-3  # of the log's length: how much of time the signals must leave unexplained
_ROUND_OFF = 1e-9  # of an output's size: no trend below it counts


class Drift(NamedTuple):
    """The output with the plainest trend; how far each residual moves over the log; and its size without that."""

    output: int
    slopes: Array
    noise: Array

    def needed(self, logged: Convex | None) -> Array:
        """The half-widths of a D that covers as much drift again, where the experiment had the bound `logged`."""
        if isinstance(logged, EstimatedBound):
            return np.asarray(np.maximum(self.noise, LEAST_MARGIN * logged.least) + np.abs(self.slopes))
        return np.asarray(self.noise + np.abs(self.slopes))

    def margin(self, D: EstimatedBound) -> float:
        """The margin with which this estimate covers that."""
        return rounded_margin((self.needed(D) / nonzero(D.least))[D.least > 0].max(initial=1.0))

    def is_covered(self, logged: Convex | None, D: Convex | None) -> bool:
        """Whether this D in service covers that."""
        return D is not None and bool(box(self.needed(logged)) <= D)

    def doubt(self, data: Data, logged: Convex | None = None, D: Convex | None = None) -> Doubt:
        """The evidence and the cure, for these bounds in the experiment and in service."""
        if self.is_covered(logged, D):
            cure = "D covers that much more drift."
        elif isinstance(logged, EstimatedBound):
            cure = f"To cover that much more drift, {widening(self.margin(logged))}"
        elif D is None:
            cure = "Or estimate D with a wide margin: a result names one that covers that much more drift."
        else:
            cure = f"A D of {numbers(1.005 * self.needed(logged), 3)} would cover that much more drift."
        slope = self.slopes[self.output]
        return Doubt(
            Topic.DRIFT,
            f"the residual of {data._log.frame.outputs[self.output]} {'rises' if slope > 0 else 'falls'} by "
            f"{abs(slope):.2g} over the log. If that goes on, it will pass the noise bound, and the plant may break "
            f"this guarantee. Log its cause as a measured disturbance. {cure}",
        )


def drift_in(data: Data) -> Drift | None:
    """The trend in the residuals, if there plainly is one."""
    if regression_of(data).exact:
        return None
    log = data._log
    windows = np.arange(data.T)[spread_evenly(data.T, _WINDOWS)]
    theta = regressors(log, windows)
    if len(windows) < max(4 * _BLOCKS, 3 * len(theta)):
        return None
    left = LeastSquares(theta, np.vstack([windows / data.T, log.Y1[:, windows]])).residual
    time, outputs = left[0], left[1:]
    if time.std() < _OWN_TIME:  # the signals follow time, as on a ramp, so a trend is not told from their effect
        return None
    trend = LeastSquares(time[None], outputs)
    slopes = trend.coefficients[:, 0]
    parts = np.add.reduceat(trend.residual * time, np.arange(_BLOCKS) * len(windows) // _BLOCKS, axis=1)
    errors = np.linalg.norm(parts, axis=1) / (time @ time) + _ROUND_OFF * np.abs(log.Y1[:, windows]).max(axis=1)
    k = int((np.abs(slopes) / nonzero(errors)).argmax())
    return Drift(k, slopes, np.abs(outputs).max(axis=1)) if abs(slopes[k]) > _TREND * errors[k] else None
