"""What plants that fit samples have in common, whatever bounds the noise."""

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..evidence import Data
from ..uncertainty import Source
from .assumptions import about_the_log, equation
from .regression import Regression, regression_of

SAME = 1e-9  # of an entry's size: plants that differ by less are the same, as in `Polyhedron.contains`


class OfSamples(Source):
    """Where the data tie signals, the plants are unbounded. Unless they are `bounded`, no mix of their entries is."""

    data: Data
    bounded: bool

    @property
    def regression(self) -> Regression:
        """That of the data."""
        return regression_of(self.data)

    def _about_the_fit(self) -> list[str]:
        regression = self.regression
        found = [
            f"The plant is linear and time-invariant, {equation(self)}.",
            *about_the_log(self.data),
        ]
        if not regression.spare:
            found.append("There are no samples to spare, so noise could not have been seen.")
        if regression.ties:
            found.append(
                f"The data lack full rank: {regression.describe_ties()}. "
                "Only a gain that does the same, to floating-point accuracy, is covered."
            )
        return found

    def _require_some_bounds(self) -> None:
        if not self.bounded:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_some_bounds()
        ties = self.plants.ties
        if ties and weights is not None:
            on_outputs = weights[:, self.plants.layout.y]
            if (np.abs(on_outputs @ ties.rows.T) <= SAME * np.abs(on_outputs) @ np.abs(ties.rows.T)).all():
                return
        if ties:
            raise InputError(
                f"The plants that fit are unbounded: in the data {self.regression.describe_ties()}. Log more, "
                "with signals that move independently, or state those columns with data.knowing."
            )

    def _stated_bounds(self) -> Array:
        """The lower and upper bounds on each entry that hold before any sample."""
        bounds = np.array([self.plants.rough.Z] * 2)
        bounds[:, self.plants.layout.y] = self.data._log.known or np.array([-np.inf, np.inf])[:, None, None]
        if not self.affine:
            bounds[:, :, -1] = 0.0
        return bounds

    def _free_deviation(self, Z: Array) -> Array | None:
        """How Z differs from the best fit in the effect of each free signal; None if it breaks what was stated."""
        self._require_some_bounds()
        best, free = self.plants.rough.Z, self.regression.free
        lower, upper = self._stated_bounds()
        blur = SAME * np.maximum(np.abs(best), np.abs(best).max(axis=1, keepdims=True) * (best == 0))
        if not ((lower - blur <= Z) & (Z <= upper + blur)).all():
            return None
        return np.asarray(Z @ self.plants.ties.applied(np.eye(Z.shape[1])[free]).T - best[:, free])
