"""Data as a source of plants: what users look at, more samples, and the reason why no plant fits."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from .._arrays import Array, nonzero
from .._display import counted, listed, numbers, rounded_up
from ..errors import NoisyDataError, NumericalError
from ..evidence import Data, entry_name, revised
from ..sets import Convex, Ellipsoid, Polyhedron, box, needed_rows
from ..uncertainty import MISFIT, BlockPlants, CutPlants, Noise, Obstacle, SampledBlock, Source, Wording, block_shape
from .assumptions import FROM_DATA, about_the_noise, describe
from .chance_fit import as_rounded
from .fitted import FittedPlants, least_factor
from .in_service import UNSETTLED, disturbance_on
from .of_energy import OfEnergy
from .of_samples import SAME, OfSamples
from .regression import regression_of
from .residuals import least_noise


class OfData(OfSamples):
    """The `fitted` plants, or those of them that later samples left."""

    plants: BlockPlants

    def __init__(
        self, data: Data, fitted: FittedPlants, cut: CutPlants | None = None, obstacle: Obstacle | None = None
    ) -> None:
        self.evidence = self.data = data
        self.fitted = fitted
        self.plants = cut or fitted
        self.affine = data.affine
        self.bounded = fitted.bounded
        self.noise = Noise(fitted.noise.D)
        self.obstacle = obstacle or fitted.obstacle
        self.disturbance = fitted.noise if self.obstacle else disturbance_on(fitted)

    @property
    def wording(self) -> Wording:
        uncertain = self.fitted.noise or self.regression.rounded.any()
        wording = FROM_DATA._replace(title=f"all that fit {counted(self.data.T, 'sample')}")
        return wording if uncertain else wording._replace(spread="")

    def assumptions(self) -> list[str]:
        frame, found = self.data._frame, self._about_the_fit()
        if frame.has_lags:
            found.append(
                f"Lags with memory {frame.memory:g} approximate the plant. Their error under the logged inputs is "
                "part of D; other inputs may make it larger. Their initial values are unknown, so the guarantee waits "
                f"until that error adds at most {100 * UNSETTLED:g} % to D, which is allowed for. Before a start, the "
                "signals were within the log's ranges or the limits."
            )
        return found + about_the_noise(self)

    def updated(self, fresh: Data) -> "OfData":
        joined = Data.join([self.data, fresh])
        polytopes = [block for block in self.plants.blocks if isinstance(block, SampledBlock)]
        if polytopes and self._can_keep_its_fit(fresh):
            theta, residual, error = self.fitted.further_samples(fresh)
            blocks = [block.cut_by(theta, residual[block.rows], error[block.rows]) for block in polytopes]
            with suppress(NumericalError):
                if all(block.misfit <= MISFIT for block in blocks):
                    return OfData(joined, self.fitted, CutPlants(self.fitted, [*blocks]))
        return fitting_data(joined, self.fitted.noise.D)

    def _can_keep_its_fit(self, fresh: Data) -> bool:
        """Whether more samples can only cut the blocks, and cannot change which signals are tied, exact or expected."""
        regression, frame, log = self.fitted.regression, self.data._frame, fresh._log
        plain = not (regression.ties or self.obstacle or regression.hidden or frame.has_lags or frame.disturbances)
        noisy = regression.spare and not (regression.exact or regression_of(fresh).exact)
        return plain and noisy and log.known is None and log.affine == self.affine and not log.departures.any()

    def if_rounded(self) -> Source | None:
        rounded = as_rounded(self.data)
        return OfData(rounded, FittedPlants(rounded, self.fitted.noise.D)) if rounded else None

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._stated_bounds()
        free = np.array(self.fitted.regression.free, dtype=int)
        alone = ~self.plants.ties.involved[free]
        for block in self.plants.blocks:
            centre, radius = block.entry_box
            entries = np.ix_(block.rows, free[alone])
            found = self.plants.rough.Z[entries] + np.array([centre - radius, centre + radius])[:, :, alone]
            lower[entries], upper[entries] = np.clip(found, lower[entries], upper[entries])
        return lower, upper

    def centre(self) -> Array:
        self._require_some_bounds()
        plants = self.plants
        Z = plants.member.copy()
        for block in plants.blocks:  # the best fit may lie on a bound that the user stated
            among_the_extremes = plants.rough.Z[block.rows] + block.extremes.mean(axis=0) @ plants.regressors
            Z[block.rows] = (Z[block.rows] + among_the_extremes) / 2
        if plants.ties and not self.contains(Z):
            self.require_bounds()
        return Z

    def contains(self, Z: Array) -> bool:
        plants, regression, best = self.plants, self.fitted.regression, self.plants.rough.Z
        if (E := self._free_deviation(Z)) is None:
            return False
        sizes = nonzero(self.fitted.fit.sizes[len(regression.hidden) :])
        for block in plants.blocks:
            # Exact data leave less room than a plant's own digits do.
            terms = np.abs(best[block.rows][:, regression.free]) @ sizes
            same = (np.abs(E[block.rows] - block.centre) @ sizes <= SAME * terms).all()
            if not (same or block_shape.holds(block, E[block.rows])):
                return False
        return True

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return block_shape.sampled(self.plants, count, random)

    @cached_property
    def _polytopes(self) -> BlockPlants:
        """The plants; or if they are round, those for the box around D, which hold them."""
        if not isinstance(self.noise.D, Ellipsoid):
            return self.plants
        return FittedPlants(self.data, box(*self.noise.D.bounds))

    def row(self, index: int) -> Polyhedron:
        plants, free = self._polytopes, self.fitted.regression.free
        columns = plants.layout.size - 1 + self.affine
        lower, upper = self._stated_bounds()[:, index, :columns]
        if index >= plants.layout.outputs or not (plants.blocks and free):
            return box(lower, upper)
        A, b = block_shape.row_facets(plants, index)
        b = b + A @ plants.rough.Z[index, free]
        A = A @ plants.ties.applied(plants.regressors)[:, :columns]
        # The blocks hold what is stated of the free entries that no tied signal follows.
        others = plants.ties.involved[:columns] | ~np.isin(np.arange(columns), free)
        stated = box(np.where(others, lower, -np.inf), np.where(others, upper, np.inf))
        A, b = np.vstack([A, stated.A]), np.concatenate([b, stated.b])
        if plants.ties and len(stated.A):
            A, b = needed_rows(A, b)
        norms = np.linalg.norm(A, axis=1)
        return Polyhedron(A / norms[:, None], b / norms)

    def vertices(self) -> Array:
        if self.fitted.fit is self.fitted.regression.exact_fit:
            return self.plants.hull.anchors
        return block_shape.vertices(self._polytopes)


def fitting(data: Data, noise: Noise) -> Source:
    """The plants that fit, under either kind of noise. Raises `NoisyDataError` if there are none."""
    return fitting_data(data, noise.D) if noise.energy is None else OfEnergy(data, noise.energy)


def fitting_data(data: Data, D: Convex | None) -> OfData:
    """The plants that fit. Raises `NoisyDataError` if there are none."""
    plants = FittedPlants(data, D)
    try:
        if not plants.misfits():
            return OfData(data, plants)
    except NumericalError as error:
        obstacle = Obstacle("to tell which plants fit them", str(error), verdict="too ill-conditioned ")
        return OfData(data, plants, obstacle=obstacle)
    if data._log.known is not None:
        raise NoisyDataError(_contradiction(plants, fitting_data(revised(data, known=None), D)))
    if D is None:
        text = "No linear plant explains the data: the residuals are larger than their rounding allows."
    else:
        text = f"D is too small for the data: no plant fits them with d within {describe(D)}."
    if not data.affine:
        text += f" {_constant_term_advice(data, D)}"
    if isinstance(D, Ellipsoid) and (factor := least_factor(data, D)) > 1:
        raise NoisyDataError(
            f"{text} The least ellipsoid of that shape that fits is {rounded_up(factor)} times as wide: "
            f"ci.Ellipsoid({rounded_up(factor**2)} * D.Q)."
        )
    raise NoisyDataError(
        f"{text} The least noise bound that fits is {numbers(least_noise(data).bound, 5)}; D=ci.noise_bound(data) "
        f"adds a margin to it{', for RobustInvariance' if D is None else ''}."
    )


def _constant_term_advice(data: Data, D: Convex | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = FittedPlants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and not affine.misfits():
            return "A constant term would explain them: pass affine=True."
    return "A constant term would not explain them."


def _contradiction(plants: FittedPlants, unaided: OfData) -> str:
    """The entries whose bounds the data rule out, each alone or else together."""
    lower, upper = plants.data._log.known or np.empty((2, 0, 0))
    rows = [int(row) for block in plants.misfits() for row in block.rows]
    bounded = [(row, int(k)) for row in rows for k in np.flatnonzero(np.isfinite(lower[row]) | np.isfinite(upper[row]))]
    alone, frame = [], plants.data._frame
    for row, k in [] if unaided.obstacle or unaided.plants.ties else bounded:
        most, least = unaided.plants.worst_along(row, np.outer([1, -1], np.eye(lower.shape[1])[k])) * [1, -1]
        slack = SAME * max(abs(least), abs(most))
        if most + slack < lower[row, k] or least - slack > upper[row, k]:
            alone.append(f"{entry_name(frame, row, k)} is between {least:.5g} and {most:.5g}")
    together = listed((entry_name(frame, *each) for each in bounded), 6)
    found = f"no plant fits within the bounds on {together}"
    if alone:
        found = f"in every plant that fits, {listed(alone, 6)}"
    advice = "Correct those bounds" + ("." if plants.noise.D is None else ", or widen D.")
    return f"What is stated of [A B] contradicts the data: {found}. {advice}"
