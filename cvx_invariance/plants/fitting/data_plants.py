"""What the sets of plants that are fitted to data have in common, whatever bounds the noise."""

from abc import abstractmethod

import numpy as np

from ..._arrays import Array, Indices
from ...errors import InputError
from ...systems import Data
from ..shapes import SAME, PlantSet
from .regression import Regression


class DataPlants(PlantSet):
    """A set of plants that a noise model fitted to data."""

    @abstractmethod
    def hidden_effects(self, columns: Indices) -> Array:
        """A bound on each output's coefficients on these hidden regressors, which are moves within a step."""


class RegressedPlants(DataPlants):
    """Plants about the `regression` of some `data`. They are unbounded along any collinearity of the signals.

    Unless they are `bounded`, the data bound no combination of their entries at all. They may be bounded even if an
    obstacle rules out every gain.
    """

    data: Data
    regression: Regression
    bounded: bool

    def _require_some_bounds(self) -> None:
        if not self.bounded:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_some_bounds()
        collinearities = self.collinearities
        if collinearities and weights is not None:
            on_outputs = weights[:, self.layout.y]
            if (
                np.abs(on_outputs @ collinearities.rows.T) <= SAME * np.abs(on_outputs) @ np.abs(collinearities.rows.T)
            ).all():
                return
        if collinearities:
            raise InputError(
                f"The plants that fit are unbounded: in the data {self.regression.describe_collinearities()}. Log "
                "more, with signals that move independently, or state those columns with data.knowing."
            )

    def _stated_bounds(self) -> Array:
        """The lower and upper bounds on each entry that hold before any sample."""
        bounds = np.array([self.rough.Z] * 2)
        bounds[:, self.layout.y] = self.data._log.known or np.array([-np.inf, np.inf])[:, None, None]
        if not self.data.affine:
            bounds[:, :, -1] = 0.0
        return bounds

    def _free_deviation(self, Z: Array) -> Array | None:
        """How Z differs from the best fit in the effect of each free signal; None if it breaks what was stated."""
        self._require_some_bounds()
        best, free = self.rough.Z, self.regression.free
        lower, upper = self._stated_bounds()
        blur = SAME * np.maximum(np.abs(best), np.abs(best).max(axis=1, keepdims=True) * (best == 0))
        if not ((lower - blur <= Z) & (Z <= upper + blur)).all():
            return None
        return np.asarray(Z @ self.collinearities.applied(np.eye(Z.shape[1])[free]).T - best[:, free])
