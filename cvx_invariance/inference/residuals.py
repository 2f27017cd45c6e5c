"""The least disturbance that explains an experiment."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from ..evidence import Data
from ..uncertainty import Fit, SampledBlock, sample_weights, small_magnitude
from .regression import regression_of

BOTH_SIGNS = np.array([[1.0], [-1.0]])


class LeastNoise(NamedTuple):
    """Per state: the least bound on |d|, the samples that set it, and the least-squares residuals."""

    bound: Array
    samples: list[Indices]
    residual: Array


def usable_knowledge(data: Data) -> tuple[Array, Array] | None:
    """The user's bounds on the free columns. One that a tied signal follows has that signal's effect in it too."""
    regression, known = regression_of(data), data._log.known
    if known is None:
        return None
    mixed = np.any([np.zeros(known[0].shape[1]), *(tie.coefficients for tie in regression.ties)], axis=0)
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
