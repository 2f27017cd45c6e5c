"""Data whose outputs were read with bounded errors, as a source of plants."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._arrays import Array, Indices
from .._display import counted, numbers, rounded_up
from ..errors import NoisyDataError, NumericalError
from ..evidence import Data, revised
from ..sets import box, box_support
from ..uncertainty import Noise, Obstacle, Source, Wording
from . import each_step, steps_together
from .assumptions import FROM_DATA, about_the_log, about_the_noise, describe, equation
from .chance_fit import as_rounded
from .estimate import bounded_by
from .in_service import with_measured
from .inequalities import Inequalities
from .least_disturbance import least_disturbance, unexplained
from .obstacles import unusable_ties
from .of_region import OfRegion
from .readings import Readings
from .region import ConflictError, Region
from .regression import regression_of

_ADVICE = "Log larger and more varied moves, or use less history."


class OfReadings(OfRegion):
    """A polytope for each row, around the plants for which some errors and disturbances explain the readings.

    Those plants are not convex, so the polytopes hold more than them. Raises `NoisyDataError` if they are empty.

    Attributes
    ----------
    ends : ndarray
        Those of the region, after those of the hidden regressors.
    """

    data: Data

    def __init__(self, data: Data, noise: Noise, earlier: OfReadings | None = None) -> None:
        """The plants lie among any `earlier` ones."""
        self.evidence = self.data = data
        self.affine, self.noise = data.affine, noise
        self.readings = Readings.of(data, noise.D, np.asarray(noise.sensor))
        self.disturbance = replace(bounded_by(noise.D, data._frame.layout), sensor=noise.sensor)
        self.ends = self.readings.known
        try:
            obstacle = self._ties() or self._enclose(earlier)
        except NumericalError as error:
            obstacle = Obstacle("to tell which plants fit them", str(error), verdict="too ill-conditioned ")
        except (each_step.RefutedError, ConflictError):
            raise NoisyDataError(self._too_small()) from None
        if obstacle:
            shown = self.readings.known[:, :, self.readings.hidden :]
            self._take(Region(Inequalities.between(*shown), shown), obstacle)
        else:
            self.disturbance = with_measured(self.disturbance, data, self._hidden_effects)

    def _ties(self) -> Obstacle | None:
        """A gain can follow tied inputs only if it reads the state exactly."""
        regression = regression_of(self.data)
        if (obstacle := unusable_ties(self.data)) or not regression.ties:
            return obstacle
        return Obstacle(regression.describe_ties(), "Repeat the experiment with inputs that move independently.")

    def _enclose(self, earlier: OfReadings | None) -> Obstacle | None:
        """Set the plants, if they are bounded: a box from each step alone, and then planes from the steps together."""
        readings, hidden = self.readings, self.readings.hidden
        ends = each_step.first_box(readings)
        if ends is None:
            return Obstacle(
                "the signals move too little, or too much alike, to be told from the sensor's errors",
                _ADVICE,
                proven=True,
            )
        parts = []
        if earlier and not earlier.obstacle and earlier.affine == self.affine:
            parts.append(earlier.region.inequalities)
            ends[:, :, hidden:] = np.clip(ends[:, :, hidden:], *earlier.region.ends)
        self.ends, planes = steps_together.narrowed(readings, each_step.narrowed(readings, ends))
        shown = self.ends[:, :, hidden:]
        steps = [each_step.inequalities(readings, output, self.ends[:, output]) for output in range(len(planes))]
        parts += [Inequalities.between(*shown), self._on_the_plant(planes), self._on_the_plant(steps)]
        self._take(Region(Inequalities.all_of(parts), shown).proven())
        return None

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

    def _hidden_effects(self, columns: Indices) -> Array:
        return np.asarray(np.abs(self.ends[:, :, columns]).max(axis=0))

    def unexplained(self, fresh: Data) -> Indices:
        """Windows of further data, in the same frame, that show that none of the plants explains them."""
        fresh = revised(fresh, affine=self.affine)
        readings = Readings.of(fresh, self.noise.D, np.asarray(self.noise.sensor), regression_of(self.data).hidden)
        outputs, count = self.ends.shape[1:]
        shown = np.eye(count)[self.readings.hidden :]
        own = self.region.inequalities
        planes = own.F @ scipy.sparse.kron(scipy.sparse.eye_array(outputs), shown, format="csr"), own.g
        return unexplained(readings, self.ends, planes)

    def _too_small(self) -> str:
        D, sensor = self.noise.D, np.asarray(self.noise.sensor)
        disturbance = "no disturbance" if D is None else f"d within {describe(D)}"
        stated = "" if self.data._log.known is None else ", within the bounds that were stated,"
        least = least_disturbance(self.data, sensor)
        return (
            f"sensor and D are too small for the data: no plant fits them{stated} with reading errors within "
            f"{describe(box(sensor))} and {disturbance}. With that sensor, the least D that was found is "
            f"[{', '.join(rounded_up(each, 3) if each else '0' for each in least)}]; "
            f"D=ci.noise_bound(data, sensor={numbers(sensor)}) leaves a margin on both."
        )

    @property
    def wording(self) -> Wording:
        return FROM_DATA._replace(title=f"around all that fit {counted(self.data.T, 'sample')} of noisy readings")

    def assumptions(self) -> list[str]:
        log = about_the_log(self.data)
        return [f"The plant is linear and time-invariant, {equation(self)}.", *log, *about_the_noise(self)]

    def updated(self, fresh: Data) -> Source:
        return OfReadings(Data.join([self.data, fresh]), self.noise, self)

    def if_rounded(self) -> Source | None:
        rounded = as_rounded(self.data)
        return OfReadings(rounded, self.noise) if rounded else None
