"""The noise model of a bound D on each sample's disturbance."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from ..._display import Hint, counted, listed, numbers, rounded_up
from ...errors import NoisyDataError, NumericalError
from ...sets import Convex, Ellipsoid, describe_set
from ...systems import Data, entry_name, revised
from ..fitting import (
    USUAL_RISK,
    EstimatedBound,
    FittedPlants,
    ill_conditioned,
    least_factor,
    least_noise,
    regression_of,
)
from ..shapes import SAME, PlantSet
from .model import FROM_DATA, NoiseModel, Wording, enough_samples

_AIM = 0.6  # of the spread that would just do: what the advice on samples aims at, since the next log will differ


@dataclass(frozen=True, eq=False)
class BoundedNoise(NoiseModel):
    """Each sample's disturbance lies in D. Without a D, the data are exact but for their rounding."""

    feature, noun, bounds_residuals = "D", "a bound on each disturbance", True
    D: Convex | None = None

    @property
    def is_stated(self) -> bool:
        return self.D is not None

    def fit(self, data: Data) -> FittedPlants:
        plants = FittedPlants(data, self.D)
        try:
            misfits = plants.misfits()
        except NumericalError as error:
            return plants.with_obstacle(ill_conditioned(error))
        if misfits:
            raise NoisyDataError(_why_none_fits(plants))
        return plants

    def refit(self, earlier: PlantSet, data: Data, fresh: Data) -> FittedPlants:
        return cast("FittedPlants", earlier).cut_by(fresh, data) or self.fit(data)

    def wording(self, data: Data) -> Wording:
        wording = FROM_DATA._replace(title=f"all that fit {counted(data.T, 'sample')}")
        return wording if self.is_stated or regression_of(data).rounded.any() else wording._replace(spread="")

    def longer_log(self, data: Data, plants: PlantSet, factor: float) -> str:
        """The spread falls as one over the samples, but for a share that stays if D is wider than the logged noise."""
        if not isinstance(plants, FittedPlants) or not plants.blocks:
            return super().longer_log(data, plants, factor)
        unused = -float(np.mean([block.misfit for block in plants.blocks]))
        unknowns = len(plants.regression.theta) + 1
        by_chance, scatter = unknowns / data.T, 1 + 3 / np.sqrt(unknowns * len(plants.blocks))
        if isinstance(self.D, EstimatedBound):
            by_chance, scatter = 1 - 1 / self.D.estimate.margin_for(USUAL_RISK), 1.1
        lasting = 1 - by_chance / unused if unused > scatter * by_chance else 0.0
        if lasting >= factor:
            return (
                f"More samples like these would not do, since the logged noise stays {100 * unused:.2g} % inside its "
                "bound. State a tighter one, or log larger moves."
            )
        return enough_samples(data.T * (1 - lasting) / (_AIM * (factor - lasting)), data)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], D: Convex | None, outputs: int) -> Self:
        return cls(D)


def _why_none_fits(plants: FittedPlants) -> str:
    """The contradiction with what is known of the plant; or else the least bound that would do."""
    data, D = plants.data, plants.D
    if data._log.known is not None:
        return _contradiction(plants, BoundedNoise(D).fit(revised(data, known=None)))
    if D is None:
        text = "No linear plant explains the data: the residuals are larger than their rounding allows."
    else:
        text = f"D is too small for the data: no plant fits them with d within {describe_set(D)}."
    if not data.affine:
        text += f" {_constant_term_advice(data, D)}"
    if isinstance(D, Ellipsoid) and (factor := least_factor(data, D)) > 1:
        return (
            f"{text} The least ellipsoid of that shape that fits is {rounded_up(factor)} times as wide: "
            f"ci.Ellipsoid({rounded_up(factor**2)} * D.Q)."
        )
    return (
        f"{text} The least noise bound that fits is {numbers(least_noise(data).bound, 5)}; "
        f"{Hint('D=ci.noise_bound(data)', call='RobustInvariance' if D is None else '')} adds a margin to it."
    )


def _constant_term_advice(data: Data, D: Convex | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = FittedPlants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and not affine.misfits():
            return f"A constant term would explain them: pass {Hint('affine', True)}."
    return "A constant term would not explain them."


def _contradiction(plants: FittedPlants, unaided: FittedPlants) -> str:
    """The entries whose bounds the data rule out, each alone or else together."""
    lower, upper = plants.data._log.known or np.empty((2, 0, 0))
    rows = [int(row) for block in plants.misfits() for row in block.rows]
    bounded = [(row, int(k)) for row in rows for k in np.flatnonzero(np.isfinite(lower[row]) | np.isfinite(upper[row]))]
    alone, definition = [], plants.data._definition
    for row, k in [] if unaided.obstacle or unaided.collinear else bounded:
        most, least = unaided.worst_along(row, np.outer([1, -1], np.eye(lower.shape[1])[k])) * [1, -1]
        slack = SAME * max(abs(least), abs(most))
        if most + slack < lower[row, k] or least - slack > upper[row, k]:
            alone.append(f"{entry_name(definition, row, k)} is between {least:.5g} and {most:.5g}")
    together = listed((entry_name(definition, *each) for each in bounded), 6)
    found = f"no plant fits within the bounds on {together}"
    if alone:
        found = f"in every plant that fits, {listed(alone, 6)}"
    advice = "Correct those bounds" + ("." if plants.D is None else ", or widen D.")
    return f"What is stated of [A B] contradicts the data: {found}. {advice}"
