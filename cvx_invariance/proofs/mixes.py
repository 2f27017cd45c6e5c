"""For one output, the few samples that bound its next value best. They are the duals of small LPs."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._arrays import Array, Indices
from ..errors import NumericalError
from ..plants.shapes import MISFIT, Fit, sample_weights
from ..sets import WarmLP

_STEEP = 100.0  # an objective's entry that is so many times the others decides alone, and would hide them


class Mix(NamedTuple):
    """Samples, and the weights with which they add up to a given regressor."""

    samples: Indices
    weights: Array


class Mixes:
    """The rows Z with ``|s target - Z theta| <= rho``, where s is 1 unless a call says otherwise.

    The LP's variables are s and the whitened distance of Z from s times the fit. It starts from as many samples as Z
    has entries, and takes in those that its optima violate.
    """

    def __init__(self, theta: Array, target: Array, rho: Array) -> None:
        self._theta, self._rho = theta, rho
        self.fit = fit = Fit(theta, target[None], sample_weights(rho[None], len(theta)))
        self._scale = np.sqrt(len(rho)) * np.median(rho * fit.weights)
        self._rows = np.column_stack([fit.basis.T * (self._scale / fit.weights)[:, None], -fit.residual[0]])
        self._rows /= rho[:, None]
        self._sizes = np.abs(self._rows).max(axis=1, initial=1.0)
        self._lp, self._taken = WarmLP(len(theta) + 1), np.empty(0, dtype=np.intp)
        self._take(scipy.linalg.qr(fit.basis, mode="r", pivoting=True)[1][: len(theta)])

    def _take(self, samples: Indices) -> None:
        rows, ends = self._rows[samples] / self._sizes[samples, None], (1 + 10 * MISFIT) / self._sizes[samples]
        self._lp.highs.add_rows(np.stack([rows, -rows], axis=1).reshape(-1, rows.shape[1]), ends.repeat(2))
        self._taken = np.append(self._taken, samples)

    def upper(self, v: Array, negligible: float) -> Mix:
        """The mix g for v with the least ``target g + rho |g|``, or any whose ``rho |g|`` is `negligible`."""
        return self._best(v, negligible, 1.0)

    def magnitude(self, v: Array, negligible: float) -> Mix:
        """The same for ``|target g| + rho |g|``, which is the dual for any s from -1 to 1."""
        return self._best(v, negligible, -1.0)

    def _best(self, v: Array, negligible: float, least_s: float) -> Mix:
        along = self._scale * self.fit.whitening @ v
        size = np.abs(along).max()
        if not size:
            return Mix(self._taken[:1], np.zeros(1))
        on_s = np.clip(self.fit.Z[0] @ v, -_STEEP * size, _STEEP * size) if least_s < 1 else 0.0
        self._lp.highs.bound(len(v), np.array([least_s]), np.ones(1))
        while True:
            best = self._lp.maximize(np.append(along, on_s) / size)
            if not np.isfinite(best.value):
                raise NumericalError("HiGHS found no plant that fits the samples.")
            duals = (best.multipliers[::2] - best.multipliers[1::2]) / self._sizes[self._taken]
            samples, duals = self._taken[duals != 0], size * duals[duals != 0]
            if np.abs(duals).sum() <= negligible or not self._cuts_off(best.point):
                return self._polished(Mix(samples, duals / self._rho[samples]), v)

    def _cuts_off(self, point: Array) -> bool:
        """Take in the sample that this point violates most, if there is one."""
        misfit = np.abs(self._rows @ point)
        misfit[self._taken] = 0.0
        worst = misfit.argmax(keepdims=True)
        if misfit[worst] > 1 + 10 * MISFIT:
            self._take(worst)
        return bool(misfit[worst] > 1 + 10 * MISFIT)

    def _polished(self, mix: Mix, v: Array) -> Mix:
        """With weights that give v to round-off, and not only to the LP's tolerance."""
        fit, (samples, weights) = self.fit, mix
        rest = fit.whitening @ (v - self._theta[:, samples] @ weights)
        return Mix(samples, weights + fit.weights[samples] * np.linalg.lstsq(fit.basis[:, samples], rest)[0])
