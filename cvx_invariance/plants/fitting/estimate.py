"""The least disturbance that explains an experiment, and the noise bounds that are estimated from it."""

from typing import NamedTuple

import numpy as np

from ..._arrays import ROUND_OFF, Array, Indices, assign
from ...sets import Convex, Polyhedron
from ...systems import Data
from ..shapes import Fit, SampledBlock, sample_weights, small_magnitude
from .regression import regression_of

BOTH_SIGNS = np.array([[1.0], [-1.0]])


class LeastNoise(NamedTuple):
    """Per state: the least bound on |d|, the samples that set it, and the least-squares residuals."""

    bound: Array
    samples: list[Indices]
    residual: Array


def usable_knowledge(data: Data) -> tuple[Array, Array] | None:
    """The user's bounds on the free columns, except those that also carry the effect of a dependent signal."""
    regression, known = regression_of(data), data._log.known
    if known is None:
        return None
    mixed = np.any(
        [np.zeros(known[0].shape[1]), *(relation.coefficients for relation in regression.collinearities)], axis=0
    )
    return np.where(mixed, -np.inf, known[0])[:, regression.free], np.where(mixed, np.inf, known[1])[:, regression.free]


def least_noise(data: Data) -> LeastNoise:
    """Minimise each output's largest residual. Rounding counts as noise here."""
    regression, known = regression_of(data), usable_knowledge(data)
    theta, target, hidden = regression.theta, regression.target, len(regression.hidden)
    before, error = regression.errors(rounding=False)
    error += np.abs(regression.Z) @ before
    bound = small_magnitude(np.abs(target - regression.Z @ theta), 2 * len(theta))[:, 0]
    for _ in range(2):  # the right weights depend on the bound, and a guess from below leads to one from above
        fit = Fit(theta, target, sample_weights(bound[:, None] + error, len(theta)))
        residual = fit.residual
        if known is not None:  # the bound must be that of a plant which keeps to the knowledge
            moved = np.clip(fit.Z[:, hidden:], *known) - fit.Z[:, hidden:]
            residual = residual - moved @ theta[hidden:]
        bound = (np.abs(residual) - error).max(axis=1, initial=0.0)
        if regression.exact:
            bound[bound <= 1e-11 * np.abs(target).max(axis=1) if known is not None else slice(None)] = 0.0
    samples = [np.empty(0, dtype=np.intp)] * len(target)
    for k in np.flatnonzero(bound):
        least = fit.residual[k]
        if len(theta):
            block = SampledBlock(fit, np.array([k]), (BOTH_SIGNS, bound[[k, k]]), bound[[k]], error[[k]], hidden, known)
            least = block.central_residual(least, theta)[0]
        excess = np.abs(least) - error[k]
        bound[k] = excess.max(initial=0.0)
        samples[k] = np.flatnonzero(excess >= bound[k] * (1 - 1e-6))
    return LeastNoise(bound, samples, fit.residual)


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
