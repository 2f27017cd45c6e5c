"""The noise model of a Gaussian disturbance, whose plants are a confidence set. `docs/mathematics.md` derives it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, assign, nonzero, once_for_each, probability, real, vector
from ..._display import counted, numbers, rounded_up
from ...errors import InputError, NoisyDataError
from ...sets import Convex, Ellipsoid
from ...systems import Data
from ..fitting import USUAL_RISK, regression_of
from ..fitting.round_fit import RoundFit, require_whole_columns
from ..shapes import Fit, Obstacle, PlantSet, row_norms
from .model import FROM_DATA, NoiseModel, Wording, enough_samples

_FIRST = 0.1  # of the samples: those that only shape the mixture
_PRIOR = 1 / 3  # of what the other samples should give: the weight of those
_RANK = 1e-9  # of the largest singular value, for signals of unit length
_REFUTED = 0.01  # of the risk: the chance that the test of the residuals' size refuses a true σ
_ALARM = 0.002  # the chance that each test for a pattern fires on white noise
_LAGS = 2
_TESTED = 50_000  # samples
_AIM = 0.8  # of the spread that would just do: what the advice on samples aims at


@dataclass(frozen=True, eq=False)
class GaussianNoise(NoiseModel):
    """Given all that came before, each output's disturbance is Gaussian or sub-Gaussian, with the scale `sigma`."""

    feature, noun, holds_in_service = "sigma", "a scale of Gaussian noise", False
    refuses_more_data = (
        "Plants from sigma hold the true one but for a risk, and each further look at a growing log spends that risk "
        "again. Call consistent_plants(ci.Data.join([data, fresh]), sigma=..., risk=...), and add up the risks of all "
        "the sets that you act on."
    )
    sigma: Array
    risk: float

    @classmethod
    def stated(cls, sigma: ArrayLike, risk: float | None, outputs: int) -> Self:
        """The model for the arguments `sigma`, which is a number or one for each output, and `risk`."""
        scales = real(sigma, "sigma")
        if scales.size not in (1, outputs) or np.squeeze(scales).ndim > 1:
            raise InputError(
                f"sigma must be one standard deviation, or one for each of the {outputs} outputs, not {scales.shape}."
            )
        if (scales < 0).any():
            raise InputError(f"sigma is a standard deviation, so it must not be negative: {numbers(scales.flat)}.")
        return cls(scales.ravel() * np.ones(outputs), USUAL_RISK if risk is None else probability(risk, "risk"))

    def fit(self, data: Data) -> "GaussianPlants":
        require_whole_columns(data, "sigma")
        plants = GaussianPlants(data, self)
        if not plants.obstacle:
            self._require_small_residuals(data)
        return plants

    def _require_small_residuals(self, data: Data) -> None:
        """The χ² test. Least squares leaves no more than the true plant does, whatever chose the inputs."""
        from scipy.special import chdtri

        norms, rounding = _residual_norms(data)
        least = (norms - rounding) / np.sqrt(chdtri(data.T, _REFUTED * self.risk / len(norms)))
        if (least > self.sigma).any():
            spread = norms / np.sqrt(max(data.T - len(regression_of(data).theta), 1))
            raise NoisyDataError(
                f"sigma is too small for the data: no plant fits them with {self.describe()}. The residuals of least "
                f"squares have the standard deviation [{', '.join(rounded_up(s, 3) if s else '0' for s in spread)}]."
                + ("" if data.affine else " If the plant has a constant term, pass affine=True.")
            )

    def wording(self, data: Data) -> Wording:
        return FROM_DATA._replace(
            title=f"a confidence set from {counted(data.T, 'sample')}, at a risk of {_percent(self.risk)}",
            remedy="Log longer, or with larger steps.",
        )

    def describe(self) -> str:
        scales = f"{self.sigma[0]:.5g}" if (self.sigma == self.sigma[0]).all() else numbers(self.sigma, 5)
        return f"a Gaussian disturbance with the standard deviation {scales}, independent of all that came before"

    def chances(self, D: Convex | None) -> list[str]:
        leaves = self._chance_to_leave(D)
        step = "may leave that bound at every step"
        if leaves < 1:
            step = f"leaves that bound with a chance of at most {rounded_up(max(leaves, 1e-15), 2)} in each step"
        return [
            f"The chance that the true plant is not among those that fit is at most {_percent(self.risk)}, if the "
            "samples are in the order of time.",
            f"Gaussian noise like the experiment's {step}, and the guarantee ends at a step that does.",
        ]

    def _chance_to_leave(self, D: Convex | None) -> float:
        """A sum over the facets, which holds however the outputs correlate. A box within an ellipsoid stands for it."""
        from scipy.special import ndtr

        if D is None:
            return float(self.sigma.any())
        if isinstance(D, Ellipsoid):
            reach = float(np.linalg.norm(np.abs(D._geometry.whitening) @ self.sigma))
            return float(2 * np.count_nonzero(self.sigma) * ndtr(-1 / reach)) if reach else 0.0
        scales = np.abs(D.A) @ self.sigma
        return 1.0 if (D.b < 0).any() else float(ndtr(-D.b / nonzero(scales))[scales > 0].sum())

    def objection(self, data: Data) -> str:
        """The residuals of white noise cannot be predicted. If these can, the fit is biased beyond any risk."""
        regression, names = regression_of(data), data._definition.outputs
        samples = np.vstack([regression.theta, regression.target])[:, -_TESTED:]
        moving = samples[:, samples.any(axis=0)]
        if not regression.rounded.any() and self.sigma.any() and np.unique(moving, axis=1).size < moving.size:
            return "some samples occur twice, and their noise then counts twice as evidence. Give each run only once."
        theta, target = np.split(samples, [len(regression.theta)])
        if (found := _predictable(theta, target, _residual_norms(data)[1])) is None:
            return ""
        output, by, share = found
        return (
            f"{100 * share:.2g} % of the variance of the residual of {names[output]} is explained by {by}. So the "
            "noise has a mean, is coloured, or lies on the sensor. That biases the fit, and the true plant may well "
            "not be among these. Pass affine=True, add a history by past=, or state bounds by D= or sensor=."
        )

    def longer_log(self, data: Data, plants: PlantSet, factor: float) -> str:
        """The spread falls as one over the root of the samples."""
        return enough_samples(data.T / (_AIM * factor) ** 2, data)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], D: Convex | None, outputs: int) -> Self:
        risk = probability(stored.get("risk"), "experiment.risk")
        return cls.stated(vector(stored["sigma"], "experiment.sigma", outputs), risk, outputs)


class GaussianPlants(RoundFit):
    """The plants with ``|(Z - Ẑ)ₖ v| <= σₖ √β ‖V⁻¹ v‖`` in the norm of ``V + V₀``, for every row k and every v.

    That is the method of mixtures (Abbasi-Yadkori, Pál and Szepesvári, 2011), which holds under feedback too. V₀ comes
    from the first samples, and Ẑ and ``V = Θ Θ'`` from the others.
    """

    by_row = True
    _scales: Array

    def __init__(self, data: Data, noise: GaussianNoise) -> None:
        theta, target = regression_of(data).theta, regression_of(data).target
        first = max(int(_FIRST * data.T), len(theta))
        while first < data.T and not _has_full_rank(theta[:, :first]):
            first += 1 + first // 4
        enough = _has_full_rank(theta[:, first:])
        rest = slice(first if enough else 0, None)
        fit = Fit(theta[:, rest], target[:, rest], np.ones(data.T)[rest])
        # In the coordinates where V is I, V₀ is `prior` times its transpose.
        prior = fit.whitening @ theta[:, :first] * np.sqrt(_PRIOR * len(fit.weights) / max(first, 1))
        turn, lengths, _ = np.linalg.svd(prior, full_matrices=False)
        beta = 2 * np.log(len(target) / noise.risk) + np.log1p(1 / np.square(lengths)).sum()
        assign(self, _scales=noise.sigma * np.sqrt(beta))
        super().__init__(data, fit, np.hypot(1, lengths)[:, None] * turn.T @ fit.whitening, rest)
        if not enough:
            cause = "with sigma, both the start of the log and the rest of it must move every signal"
            assign(self, obstacle=self.obstacle or Obstacle(cause, "Log longer, with moves throughout."), bounded=False)

    def _spread_for(self, errors: Array, loop: float) -> Array:
        return np.diag((self._scales + errors) / (1 - loop))


def _has_full_rank(theta: Array) -> bool:
    if theta.shape[1] < len(theta) or not theta.size:
        return not len(theta) and theta.shape[1] > 0
    sizes = np.linalg.svd(theta / nonzero(row_norms(theta))[:, None], compute_uv=False)
    return bool(sizes[-1] > _RANK * sizes[0])


@once_for_each
def _residual_norms(data: Data) -> tuple[Array, Array]:
    """For each output, the norm of the residuals of least squares on all samples, and the most that rounding adds."""
    regression = regression_of(data)
    fit, (before, after) = Fit(regression.theta, regression.target, np.ones(data.T)), regression.errors()
    return row_norms(fit.residual), row_norms(after + np.abs(fit.Z) @ before)


def _predictable(theta: Array, target: Array, rounding: Array) -> tuple[int, str, float] | None:
    """An output whose residual can be predicted, by an F test; what does; and the share of its variance."""
    from scipy.special import fdtri

    outputs, count = target.shape
    if count < 2 * (_LAGS + 1) * (len(theta) + outputs):
        return None
    own = _span(theta[:, _LAGS:])
    residual = target[:, _LAGS:] - target[:, _LAGS:] @ own.T @ own
    earlier = np.vstack([each[:, _LAGS - lag : -lag] for lag in range(1, _LAGS + 1) for each in (theta, target)])
    signals = _span(np.vstack([theta[:, _LAGS:], earlier]))

    def by_one(values: Array, row: Array) -> tuple[float, int]:
        left = values - values @ own.T @ own
        is_new = np.linalg.norm(left) > _RANK * np.linalg.norm(values)
        return (float(abs(left @ row) / np.linalg.norm(left)), 1) if is_new else (0.0, 0)

    for k, row in enumerate(residual):
        trials = {  # the norm that each explains, and how many regressors it adds
            "a constant": by_one(np.ones(len(row)), row),
            "the earlier signals": (float(np.linalg.norm(signals @ row)), len(signals) - len(own)),
            "the last residual": by_one(np.append(0.0, row[:-1]), row),
        }
        for by, (explained, added) in trials.items():
            free = len(row) - len(own) - added
            left = np.sqrt(max(row @ row - explained**2, 0.0) / free)
            if added and explained > rounding[k] + left * np.sqrt(added * fdtri(added, free, 1 - _ALARM / outputs)):
                return k, by, float(explained**2 / (row @ row))
    return None


def _span(rows: Array) -> Array:
    """Orthonormal rows with the same span."""
    _, sizes, basis = np.linalg.svd(rows / nonzero(row_norms(rows))[:, None], full_matrices=False)
    return np.asarray(basis[sizes > _RANK * sizes.max(initial=0.0)])


def _percent(share: float) -> str:
    return f"{100 * share:.4g} %"
