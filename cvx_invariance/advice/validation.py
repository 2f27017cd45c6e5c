"""Testing a noise bound against a second experiment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import nonzero
from .._display import Rows, Tabular, counted, listed
from ..errors import InputError, NoisyDataError
from ..plants import Dynamics, from_data, regressed, stepwise_noise, updated
from ..plants.fitting import FittedPlants
from ..plants.noise import SensorPlants, as_sensor
from ..sets import NoiseLike, as_disturbance
from ..systems import Data, as_data, common_definition, redefined, require_compatible


@dataclass(frozen=True, repr=False)
class Validation(Tabular):
    """What `validate` found. It is true if there are no violations.

    Attributes
    ----------
    violations : tuple of int
        The fresh samples that no allowed plant explains. If each has such a plant, but no one plant explains them all,
        it is the sample that the first run predicts worst.
    samples : int
        How many fresh samples there are.
    """

    violations: tuple[int, ...]
    samples: int
    _places: str
    _together: bool = False

    def __bool__(self) -> bool:
        return not self.violations

    def _table(self) -> tuple[str, Rows]:
        title = f"Validation: {counted(len(self.violations), 'violation')} in {counted(self.samples, 'fresh sample')}"
        if self:
            return title, [("verdict", "They do not refute D. That supports the bound; it cannot prove it.")]
        advice = "D is too small, or the plant is not linear over both runs. Widen D, or estimate it from both."
        if self._together:
            advice = f"Each sample fits some plant, but no one plant fits them all. This one is furthest off. {advice}"
        return title, [("samples", self._places), ("verdict", advice)]


def validate(data: Data, D: NoiseLike, fresh: Data, *, sensor: ArrayLike | None = None) -> Validation:
    """Test whether one plant explains both `data` and a second run within D, and find the samples that refute it.

    Parameters
    ----------
    data, fresh : Data
        Two runs of one plant. `fresh` is moved to the operating point of `data`.
    D : set or half-widths
        The disturbance bound on trial.
    sensor : float or array_like, shape (outputs,), optional
        A bound on the readings' errors, which is on trial too. Steps share their readings, so a violation may show at
        a sample next to its cause.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> data, louder = paper.data(T=60, noise=0.1), paper.data(T=60, noise=1, seed=1)
    >>> bool(ci.validate(data, 0.1, louder))
    False
    """
    data, fresh = as_data(data), as_data(fresh, "fresh")
    common_definition(data._definition, fresh._definition, "fresh")
    outputs = len(data._definition.outputs)
    noise = stepwise_noise(as_disturbance(D, outputs), as_sensor(sensor, outputs))
    require_compatible(noise.feature, *data._definition.features)
    dynamics = from_data(regressed(data), noise)
    if dynamics.obstacle:
        raise InputError(f"data cannot be validated. {dynamics.obstacle}")
    moved = regressed(redefined(fresh, data._definition, data.affine, "fresh"), like=data)
    found = cast(FittedPlants | SensorPlants, dynamics.base).unexplained(moved).tolist()
    together = not found and not _one_plant_fits(dynamics, moved)
    if together:
        found = [_predicted_worst(dynamics, moved)]
    return Validation(tuple(found), fresh.T, listed([*map(fresh._log.place, found[:8]), *found[8:]]), together)


def _one_plant_fits(dynamics: Dynamics, moved: Data) -> bool:
    try:
        updated(dynamics, moved)
    except NoisyDataError:
        return False
    return True


def _predicted_worst(dynamics: Dynamics, moved: Data) -> int:
    """The sample whose residual, under a central plant of the first run, is furthest from the others."""
    outputs = len(moved._definition.outputs)
    residual = (moved.X1 - dynamics.plants.member @ np.vstack([moved.X0, moved.U0, np.ones(moved.T)]))[:outputs]
    residual -= np.median(residual, axis=1, keepdims=True)
    return int((np.abs(residual) / nonzero(residual.std(axis=1, keepdims=True))).max(axis=0).argmax())
