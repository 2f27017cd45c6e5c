"""A noise bound that was estimated from the log, and remembers how."""

from typing import NamedTuple

import numpy as np

from .._arrays import ROUND_OFF, Array, assign
from ..evidence import Layout
from ..sets import Convex, Polyhedron
from ..uncertainty import Disturbance


class Estimate(NamedTuple):
    """How a noise bound was made: its margin, from how many separate windows, coefficients and noisy outputs."""

    margin: float
    windows: int
    coefficients: int
    outputs: int
    beside_a_sensor: bool = False  # such an estimate has no known risk

    @property
    def exceedance(self) -> tuple[float, float]:
        """The chance that one more window like them exceeds the least bound: its mean, and its 99 % quantile.

        Whatever the noise's law, it is Beta(P + 1, N - P) at worst: the scenario bound of Campi and Garatti (2008).
        """
        from scipy.special import betaincinv

        support, spare = self.coefficients + 1, self.windows - self.coefficients
        return (support / (self.windows + 1), float(betaincinv(support, spare, 0.99))) if spare > 0 else (1.0, 1.0)

    def margin_for(self, risk: float) -> float:
        """The margin at which uniform noise exceeds the bound with this chance; inf with no window to spare."""
        from scipy.special import betaincinv

        spare = self.windows - self.coefficients
        if not self.outputs:
            return 1.0
        return float(1 / betaincinv(spare, self.coefficients + 1, risk / self.outputs)) if spare > 0 else np.inf

    def margin_among(self, count: int) -> float:
        """The margin for each of so many bounds from the same windows, if together they are to have this one's risk."""
        from scipy.special import betainc

        spare = self.windows - self.coefficients
        if spare <= 0 or self.margin <= 1:
            return max(self.margin, 1.0)
        risk = max(self.outputs * betainc(spare, self.coefficients + 1, 1 / self.margin), ROUND_OFF)
        return max(self.margin, self.margin_for(min(risk, 1.0) / count))


class EstimatedBound(Polyhedron):
    """A box that remembers its `estimate`. A multiple of it is an estimate too, with that multiple of the margin."""

    estimate: Estimate

    @property
    def least(self) -> Array:
        """The half-widths without the margin."""
        return np.asarray(self.bounds[1] / (self.estimate.margin or 1.0))

    def _scaled(self, factor: float) -> Polyhedron:
        return remembering(super()._scaled(factor), self.estimate._replace(margin=abs(factor) * self.estimate.margin))


def remembering(D: Polyhedron, estimate: Estimate) -> EstimatedBound:
    """D with the record of how it was made."""
    made = EstimatedBound(D.A, D.b)
    assign(made, estimate=estimate)
    return made


def estimate_among(*bounds: Convex | None) -> EstimatedBound | None:
    """The first of these bounds that was estimated, if one was."""
    return next((D for D in bounds if isinstance(D, EstimatedBound)), None)


def bounded_by(D: Convex | None, layout: Layout) -> Disturbance:
    """The disturbance that is D alone."""
    return Disturbance(layout, D, covers_rounding=isinstance(D, EstimatedBound))
