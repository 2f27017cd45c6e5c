"""The noise model of a bound on the disturbance's energy over all samples, ``Σ d d' ⪯ R``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._arrays import Array, assign, matrix, nonzero, real, whole
from ..._display import counted, numbers, rounded_up
from ...errors import InputError, NoisyDataError
from ...sets import Convex
from ...systems import Data
from ..fitting.regression import regression_of
from ..fitting.round_fit import RoundFit, require_whole_columns
from ..shapes import MISFIT, Fit, spread_within, widened
from .model import FROM_DATA, NoiseModel, Wording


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
        require_whole_columns(data, "energy")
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


class EnergyPlants(RoundFit):
    """The plants Z with ``(Z - Ẑ) Θ Θ' (Z - Ẑ)' ⪯ R - E E'``, for the least-squares fit Ẑ and its residuals E.

    Raises `NoisyDataError` if none does.
    """

    by_row = False
    _energy: Array

    def __init__(self, data: Data, R: Array) -> None:
        regression = regression_of(data)
        fit = Fit(regression.theta, regression.target, np.ones(data.T))
        assign(self, _energy=R)
        super().__init__(data, fit, fit.whitening)

    def _spread_for(self, errors: Array, loop: float) -> Array:
        """A root of ``R - E E'``, for a wider R: the norm s of a row's residuals is within ``√R + errors + s loop``."""
        R, residual = self._energy, self._fit.residual
        errors = errors + loop * (np.sqrt(R.diagonal()) + errors) / (1 - loop)
        spread, room = spread_within(widened(R, errors), residual)
        if room < -MISFIT and not self.obstacle:
            raise NoisyDataError(_too_small(R, residual @ residual.T))
        return spread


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
