"""The noise model of a sensor whose readings have bounded errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import scipy.sparse

from ..._arrays import Array, Indices, assign
from ..._display import counted, numbers, rounded_up
from ...errors import NoisyDataError, NumericalError
from ...sets import Convex, box, box_support, describe_set
from ...systems import Data, revised
from ..fitting.data_plants import DataPlants, ill_conditioned, unusable_collinearities
from ..fitting.readings import Readings, RefutedError, first_box, narrowed_by_each_step, step_inequalities
from ..fitting.regression import early_sizes, regression_of
from ..fitting.steps_together import least_disturbance, narrowed_by_all_steps, unexplained_windows
from ..shapes import ConflictError, Inequalities, Obstacle, PlantSet, Region, StatedPlants
from .model import FROM_DATA, NoiseModel, Wording, as_sensor

_ADVICE = "Log larger and more varied moves, or use less history."


@dataclass(frozen=True, eq=False)
class SensorNoise(NoiseModel):
    """Each reading is off by at most `sensor`, and each step's disturbance lies in D."""

    feature, noun = "sensor", "a noisy sensor"
    D: Convex | None = None
    sensor: Array | None = None

    def fit(self, data: Data) -> SensorPlants:
        return SensorPlants(data, self)

    def refit(self, earlier: PlantSet, data: Data, fresh: Data) -> SensorPlants:
        return SensorPlants(data, self, cast("SensorPlants", earlier))

    def wording(self, data: Data) -> Wording:
        return FROM_DATA._replace(title=f"around all that fit {counted(data.T, 'sample')} of noisy readings")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], D: Convex | None, outputs: int) -> Self:
        return cls(D, as_sensor(stored["sensor"], outputs))


class SensorPlants(StatedPlants, DataPlants):
    """A polytope for each row, around the plants for which some errors and disturbances explain the readings.

    Those plants are not convex, so the polytopes hold more than them. They lie within those of any `earlier` fit.
    Raises `NoisyDataError` if they are empty.

    Attributes
    ----------
    ends : ndarray
        The least and the largest coefficients on the hidden regressors, followed by the region's ends.
    """

    data: Data
    noise: SensorNoise
    readings: Readings
    ends: Array

    def __init__(self, data: Data, noise: SensorNoise, earlier: SensorPlants | None = None) -> None:
        readings = Readings.of(data, noise.D, np.asarray(noise.sensor))
        assign(self, data=data, noise=noise, readings=readings, ends=readings.known)
        try:
            found = self._collinear_inputs() or self._enclosed(earlier)
        except NumericalError as error:
            found = ill_conditioned(error)
        except (RefutedError, ConflictError):
            raise NoisyDataError(self._too_small()) from None
        if isinstance(found, Obstacle):
            shown = readings.known[:, :, readings.hidden :]
            super().__init__(Region(Inequalities.between(*shown), shown), data._definition, early_sizes(data), found)
        else:
            super().__init__(found, data._definition, early_sizes(data))

    def _collinear_inputs(self) -> Obstacle | None:
        """The obstacle of collinear signals, if any. A gain can follow dependent inputs only if it reads exactly."""
        regression = regression_of(self.data)
        if (obstacle := unusable_collinearities(self.data)) or not regression.collinear:
            return obstacle
        remedy = "Repeat the experiment with inputs that move independently."
        return Obstacle(regression.describe_collinearities(), remedy)

    def _enclosed(self, earlier: SensorPlants | None) -> Region | Obstacle:
        """The plants' region, if it is bounded: a box from each step alone, and then planes from the steps together."""
        readings, hidden = self.readings, self.readings.hidden
        ends = first_box(readings)
        if ends is None:
            return Obstacle(
                "the signals move too little, or too much alike, to be told from the sensor's errors",
                _ADVICE,
                proven=True,
            )
        parts = []
        if earlier and not earlier.obstacle and earlier.data.affine == self.data.affine:
            parts.append(earlier.region.inequalities)
            ends[:, :, hidden:] = np.clip(ends[:, :, hidden:], *earlier.region.ends)
        ends, planes = narrowed_by_all_steps(readings, narrowed_by_each_step(readings, ends))
        assign(self, ends=ends)
        shown = self.ends[:, :, hidden:]
        steps = [step_inequalities(readings, output, self.ends[:, output]) for output in range(len(planes))]
        parts += [Inequalities.between(*shown), self._on_the_plant(planes), self._on_the_plant(steps)]
        return Region(Inequalities.all_of(parts), shown).proven()

    def _on_the_plant(self, each_row: list[tuple[Array, Array]]) -> Inequalities:
        """Inequalities on each row of Z as ones on the plant, for any hidden entries. Those that cut nothing go."""
        hidden, slopes, sides = self.readings.hidden, [], []
        for (F, g), (lower, upper) in zip(each_row, self.ends.swapaxes(0, 1), strict=True):
            g = g + box_support(-F[:, :hidden], lower[:hidden], upper[:hidden])
            cutting = box_support(F[:, hidden:], lower[hidden:], upper[hidden:]) > g
            slopes.append(scipy.sparse.csr_array(F[cutting, hidden:]))
            sides.append(g[cutting])
        shape = len(each_row), self.ends.shape[2] - hidden
        return Inequalities.unnamed(scipy.sparse.block_diag(slopes), np.concatenate(sides), shape)

    def hidden_effects(self, columns: Indices) -> Array:
        return np.asarray(np.abs(self.ends[:, :, columns]).max(axis=0))

    def unexplained(self, fresh: Data) -> Indices:
        """The windows of further data, with the same state, which show that none of the plants explains those data."""
        fresh = revised(fresh, affine=self.data.affine)
        readings = Readings.of(fresh, self.noise.D, np.asarray(self.noise.sensor), regression_of(self.data).hidden)
        outputs, count = self.ends.shape[1:]
        shown = np.eye(count)[self.readings.hidden :]
        own = self.region.inequalities
        planes = own.F @ scipy.sparse.kron(scipy.sparse.eye_array(outputs), shown, format="csr"), own.g
        return unexplained_windows(readings, self.ends, planes)

    def _too_small(self) -> str:
        D, sensor = self.noise.D, np.asarray(self.noise.sensor)
        disturbance = "no disturbance" if D is None else f"d within {describe_set(D)}"
        stated = "" if self.data._log.known is None else ", within the bounds that were stated,"
        least = least_disturbance(self.data, sensor)
        return (
            f"sensor and D are too small for the data: no plant fits them{stated} with reading errors within "
            f"{describe_set(box(sensor))} and {disturbance}. With that sensor, the least D that was found is "
            f"[{', '.join(rounded_up(each, 3) if each else '0' for each in least)}]; "
            f"D=ci.noise_bound(data, sensor={numbers(sensor)}) leaves a margin on both."
        )
