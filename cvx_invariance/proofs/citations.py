"""The part of a proof file that comes from data: the samples that it cites, and the checker's hints."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .. import exact
from .._arrays import Array, Indices
from ..errors import NumericalError
from ..plants.fitting import FittedPlants
from ..plants.shapes import MISFIT, Fit, sample_weights
from ..sets import WarmLP
from ..systems import FLOOR, Layout

_STEEP = 100.0  # an objective's entry that is so many times the others decides alone, and would hide them
_NEGLIGIBLE = 1e-9  # of a level; a bound that is this close needs no further samples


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
        """The mix g for v with the least ``|target g| + rho |g|``, which is the dual for any s from -1 to 1."""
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
        """The mix with weights that give v to round-off, and not only to the LP's tolerance."""
        fit, (samples, weights) = self.fit, mix
        rest = fit.whitening @ (v - self._theta[:, samples] @ weights)
        return Mix(samples, weights + fit.weights[samples] * np.linalg.lstsq(fit.basis[:, samples], rest)[0])


class Citations:
    """The samples of some data as the checker reads them, for a law whose z has this `layout`."""

    def __init__(self, plants: FittedPlants, layout: Layout) -> None:
        regression = plants.regression
        self._log = plants.data._log
        # A rate may have appended the last input to z, and then the input and the constant lie further on.
        places = [each if each < plants.layout.n else each + layout.n - plants.layout.n for each in regression.free]
        columns = np.array([layout.size] * len(regression.hidden) + places)
        order = np.argsort(columns, kind="stable")
        before_error, self._after_error = regression.errors()
        self._columns, self._before, self._before_error = columns[order], regression.theta[order], before_error[order]
        self._after, self._ends = regression.target, plants.D_bounds
        self._centred = self._after - self._ends.mean(axis=0)[:, None]
        self._allowed = np.ptp(self._ends, axis=0)[:, None] / 2 + self._after_error
        magnitudes = plants.magnitudes[:, order] * (1 + MISFIT)
        rho = self._allowed + magnitudes @ self._before_error
        self._mixes = [Mixes(self._before, *each) for each in zip(self._centred, rho, strict=True)]
        # The checker's bound on |Z| must hold strictly, despite the round-off in a mix. So each entry gets a spare
        # that widens no sample's rho by more than a tiny share.
        share = max(_NEGLIGIBLE, FLOOR * regression.condition)
        self._spare = share / np.array([(self._before_error / each).max(axis=1) for each in rho])
        self._magnitudes = magnitudes + self._spare

    def for_signals(self, signals: Array, sizes: Array) -> dict[str, Any]:
        """The file's keys for these rows [z; u; 1]. An output that moves by its entry of `sizes` moves a level by 1."""
        regressors = np.pad(signals, ((0, 0), (0, 1)))[:, self._columns]
        axes, ends = [], []
        for mixes, spare, size in zip(self._mixes, self._spare, _NEGLIGIBLE * sizes, strict=True):
            axes.append([mixes.magnitude(axis, spare @ axis / 4) for axis in np.eye(len(spare))])
            ends.append([(_negated(mixes.upper(-v, size)), mixes.upper(v, size)) for v in regressors])
        every_mix = [mix for each in axes for mix in each] + [mix for each in ends for pair in each for mix in pair]
        cited = np.unique(np.concatenate([mix.samples for mix in every_mix]))

        def pairs(mix: Mix) -> list[tuple[int, float]]:
            return list(zip(np.searchsorted(cited, mix.samples).tolist(), mix.weights.tolist(), strict=True))

        plant = np.array([self._fitting_row(k, cited) for k in range(len(axes))])
        hints = [
            {
                "plant": plant[k].tolist(),
                "magnitudes": self._magnitudes[k].tolist(),
                "axes": list(map(pairs, axes[k])),
                "ends": [list(map(pairs, pair)) for pair in ends[k]],
            }
            for k in range(len(axes))
        ]
        lower, upper = self._ends
        box = {"A": np.kron([[1], [-1]], np.eye(len(axes), dtype=int)).tolist(), "b": [*upper, *-lower]}
        return {
            "experiment_D": box if self._ends.any() else None,
            "columns": self._columns.tolist(),
            "samples": [self._sample(t, plant) for t in cited],
            "hints": hints,
        }

    def _fitting_row(self, k: int, cited: Indices) -> Array:
        """The row Z that fits these samples with the most room.

        Their errors allow it ``|Z| before_error``. With a guess at the signs of Z, that has a linear lower bound.
        """
        before, errors, allowed = self._before[:, cited], self._before_error[:, cited], self._allowed[k, cited]
        rho = allowed + self._magnitudes[k] @ errors
        fit = Fit(before, self._centred[k : k + 1, cited], sample_weights(rho[None], len(before)))
        Z, steps = fit.Z[0], np.median(rho * fit.weights) * fit.whitening
        for _ in range(2):
            widening = np.sign(Z)[:, None] * errors
            A = np.vstack([(steps @ (side * before - widening) / rho).T for side in (1, -1)])
            b = np.concatenate([(allowed + fit.Z[0] @ widening + side * fit.residual[0]) / rho for side in (1, -1)])
            sizes = np.abs(A).max(axis=1, initial=1.0)
            lp = WarmLP(len(Z) + 1)
            lp.highs.add_rows(np.column_stack([A, np.ones(len(A))]) / sizes[:, None], b / sizes)
            best = lp.maximize(np.eye(len(Z) + 1)[-1])
            if not np.isfinite(best.value):
                raise NumericalError("HiGHS found no plant that fits the samples.")
            Z = fit.Z[0] + best.point[:-1] @ steps
        return np.asarray(Z)

    def _sample(self, t: int, plant: Array) -> dict[str, Any]:
        """Where this plant misses the sample, its errors are widened. That only makes the premise weaker."""
        before, errors = _fractions(self._before[:, t]), _fractions(self._before_error[:, t])
        after_error = self._after_error[:, t].tolist()
        for k, Z in enumerate(map(_fractions, plant)):
            (lower, upper), residual = _fractions(self._ends[:, k]), Fraction(self._after[k, t]) - exact.dot(Z, before)
            needed = max(residual - upper, lower - residual) - exact.dot(map(abs, Z), errors)
            after_error[k] = max(after_error[k], float(np.nextafter(float(needed), np.inf)))
        record, index = self._log.locate(t)
        row = index if record.origin is None else record.row_numbers([record.origin[1][index]])[0]
        return {
            "row": [record.number, int(row)],
            "before": self._before[:, t].tolist(),
            "after": self._after[:, t].tolist(),
            "before_error": self._before_error[:, t].tolist(),
            "after_error": after_error,
        }


def _negated(mix: Mix) -> Mix:
    return mix._replace(weights=-mix.weights)


def _fractions(values: Array) -> list[Fraction]:
    return list(map(Fraction, values.tolist()))
