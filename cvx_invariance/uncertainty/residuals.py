"""The least disturbance that explains an experiment."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from ..evidence.data import Data
from .block import Block
from .fit import Fit, sample_weights, small_magnitude
from .regression import regression_of

BOTH_SIGNS = np.array([[1.0], [-1.0]])


class LeastNoise(NamedTuple):
    """Per state: the least bound on |d|, the samples that set it, and the least-squares residuals."""

    bound: Array
    samples: list[Indices]
    residual: Array


def least_noise(data: Data) -> LeastNoise:
    """Minimise each state's largest residual. Rounding counts as noise here."""
    regression = regression_of(data)
    theta, unknowns = regression.theta, len(regression.free)
    before, error = regression.errors(rounding=False)
    error += np.abs(regression.Z) @ before
    bound = small_magnitude(np.abs(data.X1 - regression.Z @ theta), 2 * unknowns)[:, 0]
    for _ in range(2):  # the right weights depend on the bound, and a guess from below leads to one from above
        fit = Fit(theta, data.X1, sample_weights(bound[:, None] + error, unknowns))
        bound = (np.abs(fit.residual) - error).max(axis=1, initial=0.0) * (not regression.exact)
    samples = [np.empty(0, dtype=np.intp)] * data.n
    for k in np.flatnonzero(bound):
        residual = fit.residual[k]
        if unknowns:
            block = Block(fit, np.array([k]), (BOTH_SIGNS, bound[[k, k]]), bound[[k]], error[[k]])
            residual = block.central_residual(residual, theta)[0]
        excess = np.abs(residual) - error[k]
        bound[k] = excess.max(initial=0.0)
        samples[k] = np.flatnonzero(excess >= bound[k] * (1 - 1e-6))
    return LeastNoise(bound, samples, fit.residual)
