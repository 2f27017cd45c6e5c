"""From evidence to its plants, or to the reason why it allows none."""

from contextlib import suppress

import numpy as np

from .._display import listed, numbers
from ..errors import NoisyDataError, NumericalError
from ..evidence import Data, Evidence, log_of, revised
from ..evidence.knowledge import entry_name
from ..sets import Polyhedron
from .assumptions import describe
from .fitted import FittedPlants
from .plants import Plants
from .residuals import least_noise


def allowed_plants(evidence: Evidence, D: Polyhedron | None) -> Plants:
    """The plants that `evidence` allows. Raises `NoisyDataError` if there are none."""
    return fitting_plants(evidence, D) if isinstance(evidence, Data) else Plants(evidence, D)


def fitting_plants(data: Data, D: Polyhedron | None) -> FittedPlants:
    """The same for data."""
    plants = FittedPlants(data, D)
    try:
        if not plants.misfits():
            return plants
    except NumericalError as error:
        plants.obstacle = f"The data are too ill-conditioned to tell which plants fit them. {error}"
        return plants
    if log_of(data).known is not None:
        raise NoisyDataError(_contradiction(plants, fitting_plants(revised(data, known=None), D)))
    if D is None:
        text = "No linear plant explains the data: the residuals are larger than their rounding allows."
    else:
        text = f"D is too small for the data: no plant fits them with d within {describe(D)}."
    if not data.affine:
        text += f" {_constant_term_advice(data, D)}"
    raise NoisyDataError(
        f"{text} The least noise bound that fits is {numbers(least_noise(data).bound, 5)}; D=ci.noise_bound(data) "
        f"adds a margin to it{', for RobustInvariance' if D is None else ''}."
    )


def _constant_term_advice(data: Data, D: Polyhedron | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = FittedPlants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and not affine.misfits():
            return "A constant term would explain them: pass affine=True."
    return "A constant term would not explain them."


def _contradiction(plants: FittedPlants, unaided: FittedPlants) -> str:
    """The entries whose bounds the data rule out, each alone or else together."""
    lower, upper = log_of(plants.evidence).known or np.empty((2, 0, 0))
    rows = [int(row) for block in plants.misfits() for row in block.rows]
    bounded = [(row, int(k)) for row in rows for k in np.flatnonzero(np.isfinite(lower[row]) | np.isfinite(upper[row]))]
    alone = []
    for row, k in bounded if not (unaided.obstacle or unaided.ties) else ():
        most, least = unaided.worst_along(row, np.outer([1, -1], np.eye(lower.shape[1])[k]))[0] * [1, -1]
        slack = 1e-9 * max(abs(least), abs(most))
        if most + slack < lower[row, k] or least - slack > upper[row, k]:
            alone.append(f"{entry_name(plants.frame, row, k)} is between {least:.5g} and {most:.5g}")
    together = listed((entry_name(plants.frame, *each) for each in bounded), 6)
    found = (
        f"in every plant that fits, {listed(alone, 6)}" if alone else f"no plant fits within the bounds on {together}"
    )
    advice = "Correct those bounds" + ("." if plants.D is None else ", or widen D.")
    return f"What is stated of [A B] contradicts the data: {found}. {advice}"
