"""The noise model of a bound on the disturbance's energy over all samples, ``Σ d d' ⪯ R``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._arrays import Array, Indices, assign, matrix, nonzero, real, whole
from ..._display import counted, numbers, rounded_up
from ...errors import InputError, NoisyDataError
from ...sets import Convex
from ...systems import Data
from ..fitting.data_plants import RegressedPlants, is_vaguely_collinear, lost_in_rounding, unusable_collinearities
from ..fitting.regression import early_sizes, regression_of
from ..shapes import LOOP_GAIN, MISFIT, Ball, Collinearities, Fit, RoundPlants, row_norms, spread_within, widened
from .model import FROM_DATA, NoiseModel, Wording

_INSIDE = 1e-6  # of the set's size: by so much a plant may lie outside, and still count as fitting


@dataclass(frozen=True, eq=False)
class EnergyBound(NoiseModel):
    """The disturbances of so many `samples` meet ``Σ d d' ⪯ energy``."""

    feature, noun, holds_in_service = "energy", "an energy bound", False
    refuses_more_data = (
        "An energy bound is for the samples that it was stated for, and more samples have more noise. "
        "Call consistent_plants(ci.Data.join([data, fresh]), energy=...) with a bound for both."
    )
    energy: Array
    samples: int

    @classmethod
    def stated(cls, energy: ArrayLike, data: Data) -> Self:
        """The model for the argument `energy`, which is a matrix R or a multiple of I."""
        given, outputs = real(energy, "energy"), len(data._definition.outputs)
        if given.size != 1 and given.shape != (outputs, outputs):
            raise InputError(f"energy must be one number, or a matrix of shape {outputs, outputs}, not {given.shape}.")
        R = given.item() * np.eye(outputs) if given.size == 1 else matrix(given, "energy", (outputs, outputs))
        sizes = np.sqrt(np.abs(R.diagonal()))
        scaled = R / nonzero(sizes) / nonzero(sizes)[:, None]
        if np.abs(scaled - scaled.T).max() > 1e-8 or np.linalg.eigvalsh(scaled)[0] < -1e-12 or R[sizes == 0].any():
            raise InputError("energy must be at least 0, or a symmetric and positive semidefinite matrix.")
        return cls((R + R.T) / 2, data.T)

    def fit(self, data: Data) -> "EnergyPlants":
        if self.samples != data.T:
            raise InputError(
                f"The energy bound was stated for {counted(self.samples, 'sample')}, but these data have {data.T:,}. "
                "Pass the data that it was stated for, or Plants with a bound of their own."
            )
        known = data._log.known
        if known is not None and np.isfinite(known)[:, :, ~regression_of(data).settled].any():
            raise InputError(
                "With energy, data.knowing may state only whole columns of [A B], exactly: other bounds would leave no "
                "ellipsoid of plants. Leave them out, or state a D."
            )
        return EnergyPlants(data, self.energy)

    def wording(self, data: Data) -> Wording:
        title = f"all that fit {counted(data.T, 'sample')} within an energy bound"
        return FROM_DATA._replace(title=title, remedy="Log with larger steps, or bound each sample's noise by a D.")

    def describe(self) -> str:
        return _describe(self.energy)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], D: Convex | None, outputs: int) -> Self:
        energy = matrix(stored["energy"], "energy", (outputs, outputs))
        return cls(energy, whole(stored.get("samples"), "experiment.samples", 0))


class EnergyPlants(RegressedPlants, RoundPlants):
    """The plants Z with ``(Z - Ẑ) Θ Θ' (Z - Ẑ)' ⪯ R - E E'``, for the least-squares fit Ẑ and its residuals E.

    Raises `NoisyDataError` if none does.
    """

    _fit: Fit
    _spread: Array

    def __init__(self, data: Data, R: Array) -> None:
        regression, definition = regression_of(data), data._definition
        layout, hidden = definition.layout, len(regression.hidden)
        fit = Fit(regression.theta, regression.target, np.ones(data.T))
        assign(self, data=data, regression=regression, _fit=fit)
        assign(self, obstacle=unusable_collinearities(data), bounded=not is_vaguely_collinear(data))
        assign(self, _spread=self._spread_for(R))
        Z = np.vstack([regression.given, definition.shifts()])
        Z[layout.y, regression.free] = fit.Z[:, hidden:]
        axes = fit.whitening[hidden:, hidden:] @ np.eye(layout.size)[regression.free]
        ball = Ball(Z, np.eye(layout.n, layout.outputs) @ self._spread, axes, by_row=False)
        super().__init__(ball, layout, Collinearities(layout.size, regression.collinear), early_sizes(data))

    def _spread_for(self, R: Array) -> Array:
        """A root of ``R - E E'``, once R is widened for the rounding; or 0, with an obstacle, if that has no bound.

        Rounding in Θ acts through the unknown plant. If the residuals of a row have the norm s, its entries are within
        ``s widths`` of the fit. So s is at most ``√R + errors + s loop``.
        """
        fit, (before, after) = self._fit, self.regression.errors()
        widths = row_norms(fit.whitening.T)
        loop = float(np.linalg.norm(widths @ before))
        if self.bounded and not loop < LOOP_GAIN:
            shares = (widths * row_norms(before))[len(self.regression.hidden) :]
            assign(self, obstacle=self.obstacle or lost_in_rounding(self.data, shares), bounded=False)
        if not self.bounded:
            return np.zeros(R.shape)
        errors = row_norms(after + np.abs(fit.Z) @ before) + row_norms(fit.residual @ fit.basis.T)
        errors += loop * (np.sqrt(R.diagonal()) + errors) / (1 - loop)
        spread, room = spread_within(widened(R, errors), fit.residual)
        if room < -MISFIT and not self.obstacle:
            raise NoisyDataError(_too_small(R, fit.residual @ fit.residual.T))
        return spread

    def hidden_effects(self, columns: Indices) -> Array:
        radius = np.outer(row_norms(self._spread), row_norms(self._fit.whitening.T[columns]))
        return np.asarray(np.abs(self._fit.Z[:, columns]) + radius)

    def centre(self) -> Array:
        self._require_some_bounds()
        return self.member

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._stated_bounds()
        Z, radius, _ = self.rough
        alone = [entry for entry in self.regression.free if self.bounded and not self.collinear.involved[entry]]
        lower[:, alone], upper[:, alone] = (Z - radius)[:, alone], (Z + radius)[:, alone]
        return lower, upper

    def contains(self, Z: Array) -> bool:
        if (E := self._free_deviation(Z)) is None:
            return False
        axes = self._ball.axes[:, self.regression.free]
        F = np.linalg.solve(self._spread, E[self.layout.y]) @ np.linalg.inv(axes)
        return bool(np.linalg.svd(F, compute_uv=False).max(initial=0.0) <= 1 + _INSIDE)

    def row(self, index: int, affine: bool) -> NoReturn:
        self.vertices()

    def vertices(self) -> NoReturn:
        raise InputError(
            "An energy bound leaves an ellipsoid of plants, which has no facets or vertices. "
            "Use bounds, worst or sample; or bound each sample's noise by a D."
        )


def _describe(R: Array) -> str:
    bound = f"{R[0, 0]:.5g} I"
    if not np.array_equal(R, R[0, 0] * np.eye(len(R))):
        bound = f"a matrix with the diagonal {numbers(R.diagonal(), 5)}"
    return f"a disturbance whose energy, the sum of d d' over the samples, is at most {bound}"


def _too_small(R: Array, least: Array) -> str:
    """Why no plant fits, where the residuals of least squares have the energy `least`."""
    text = f"energy is too small for the data: no plant fits them with {_describe(R)}."
    text += f" The least number that fits is energy={rounded_up(np.linalg.eigvalsh(least)[-1])}."
    if len(R) == 1 or np.array_equal(R, R[0, 0] * np.eye(len(R))):
        return text
    try:
        factor = scipy.linalg.eigvalsh(least, R)[-1]
    except np.linalg.LinAlgError:  # R is singular
        return f"{text} The least matrix has the diagonal {numbers(least.diagonal(), 5)}."
    return f"{text} The least multiple of your matrix is {rounded_up(factor)} times it."
