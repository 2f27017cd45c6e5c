"""Ellipsoids around the plants that fit, which is the form that linear matrix inequalities need."""

import numpy as np

from .._arrays import TINY, Array
from .block import MISFIT
from .fit import Fit
from .plant_set import Ball, PlantSet

_ROUND_OFF = 1e-9  # of the energy's bound, added to its eigenvalues


def energy_ball(Z: Array, fit: Fit, bounds: Array, axes: Array) -> Ball:
    """The plants whose residuals d have no more energy than ones within `bounds` could: ``Σ d d' ⪯ T n diag(ε²)``."""
    outputs = len(bounds)
    bounds = bounds * fit.weights * (1 + 10 * MISFIT)
    sizes = np.sqrt(outputs * np.square(bounds).sum(axis=1)) + TINY
    residual = fit.residual * fit.weights / sizes[:, None]
    values, vectors = np.linalg.eigh(np.eye(outputs) - residual @ residual.T)
    spread = sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0.0) + _ROUND_OFF)
    return Ball(Z, np.pad(spread, ((0, len(Z) - outputs), (0, 0))), axes, False)


def leftover(plants: PlantSet, k0: Array, Z: Array | None = None) -> Array:
    """The largest magnitude of each next state from the origin under the input k0: for the plant Z, or for all."""
    v, axes = np.concatenate([np.zeros(plants.n), k0, [1.0]]), np.eye(plants.n)
    ends = np.outer([1.0, -1.0], (plants.Z if Z is None else Z) @ v)
    if Z is None and (plants.affine or k0.any()):
        for row in range(plants.outputs):
            ends[:, row] = plants.worst_along(row, np.array([v, -v]))[0]
    return np.asarray(np.maximum(ends[0] + plants.disturbance(axes), ends[1] + plants.disturbance(-axes)))
