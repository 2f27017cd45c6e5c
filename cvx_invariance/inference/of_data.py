"""Data as a source of plants: what users look at, more samples, and the reason why no plant fits."""

from contextlib import suppress
from itertools import product
from math import prod

import numpy as np

from .. import _limits
from .._arrays import Array, nonzero
from .._display import counted, listed, numbers
from ..errors import InputError, NoisyDataError, NumericalError
from ..evidence import Data, frame_of, log_of, revised
from ..evidence.knowledge import entry_name
from ..sets import Convex, Polyhedron, box, needed_rows
from ..uncertainty import MISFIT, BlockPlants, CutPlants, Obstacle, Source, Wording, block_shape
from .assumptions import FROM_DATA, IN_THE_EXPERIMENT, about_the_log, about_the_noise, describe, equation
from .chance_fit import as_rounded
from .fitted import FittedPlants
from .in_service import UNSETTLED, disturbance_on
from .regression import regression_of
from .residuals import least_noise

_SAME = 1e-9  # of an entry's size: plants that differ by less are the same, as in `Polyhedron.contains`


class OfData(Source):
    """The `fitted` plants, or those of them that later samples left. Where the data tie signals, they are unbounded."""

    data: Data
    plants: BlockPlants

    def __init__(
        self, data: Data, fitted: FittedPlants, cut: CutPlants | None = None, obstacle: Obstacle | None = None
    ) -> None:
        self.evidence = self.data = data
        self.fitted = fitted
        self.plants = cut or fitted
        self.affine = data.affine
        self.obstacle = obstacle or fitted.obstacle
        self.disturbance = fitted.noise if self.obstacle else disturbance_on(fitted)

    @property
    def wording(self) -> Wording:
        uncertain = self.fitted.noise or self.fitted.regression.rounded.any()
        wording = FROM_DATA._replace(title=f"all that fit {counted(self.data.T, 'sample')}")
        return wording if uncertain else wording._replace(spread="")

    def assumptions(self) -> list[str]:
        regression, frame = self.fitted.regression, frame_of(self.data)
        found = [f"The plant is linear and time-invariant, {equation(self)}.", *about_the_log(self.data)]
        if not regression.spare:
            found.append("There are no samples to spare, so noise could not have been seen.")
        if regression.ties:
            found.append(
                f"The data lack full rank: {regression.describe_ties()}. "
                "Only a gain that does the same, to floating-point accuracy, is covered."
            )
        if frame.has_lags:
            found.append(
                f"Lags with memory {frame.memory:g} only approximate some plants: what they miss counts as noise, "
                "as far as the logged inputs showed it. They start wrong, so the guarantee waits until that adds at "
                f"most {100 * UNSETTLED:g} % to D, which is allowed for. Before a start, the signals were within the "
                "log's ranges or the limits."
            )
        if self.fitted.rounding_is_noise and regression.rounded.any():
            found.append("The estimated noise bound covers the rounding too.")
        return found + about_the_noise(self.disturbance.D, IN_THE_EXPERIMENT)

    def updated(self, fresh: Data) -> "OfData":
        joined = Data.join([self.data, fresh])
        if self._can_keep_its_fit(fresh):
            theta, residual, error = self.fitted.further_samples(fresh)
            blocks = [block.cut_by(theta, residual[block.rows], error[block.rows]) for block in self.plants.blocks]
            with suppress(NumericalError):
                if all(block.misfit <= MISFIT for block in blocks):
                    return OfData(joined, self.fitted, CutPlants(self.fitted, blocks))
        return fitting_data(joined, self.fitted.noise.D)

    def _can_keep_its_fit(self, fresh: Data) -> bool:
        """Whether more samples can only cut the blocks, and cannot change which signals are tied, exact or expected."""
        regression, frame, log = self.fitted.regression, frame_of(self.data), log_of(fresh)
        plain = not (regression.ties or self.obstacle or regression.hidden or frame.has_lags or frame.disturbances)
        noisy = regression.spare and not (regression.exact or regression_of(fresh).exact)
        return plain and noisy and log.known is None and log.affine == self.affine and not log.departures.any()

    def if_rounded(self) -> Source | None:
        rounded = as_rounded(self.data)
        return OfData(rounded, FittedPlants(rounded, self.fitted.noise.D)) if rounded else None

    def _require_blocks(self) -> None:
        if not self.fitted.bounded:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_blocks()
        ties = self.plants.ties
        if ties and weights is not None:
            on_outputs = weights[:, self.plants.layout.y]
            if (np.abs(on_outputs @ ties.rows.T) <= _SAME * np.abs(on_outputs) @ np.abs(ties.rows.T)).all():
                return
        if ties:
            raise InputError(
                f"The plants that fit are unbounded: in the data {self.fitted.regression.describe_ties()}. Log more, "
                "with signals that move independently, or state those columns with data.knowing."
            )

    def _stated_bounds(self) -> Array:
        """The lower and upper bounds on each entry that hold before any sample."""
        bounds = np.array([self.plants.rough.Z] * 2)
        bounds[:, self.plants.layout.y] = log_of(self.data).known or np.array([-np.inf, np.inf])[:, None, None]
        if not self.affine:
            bounds[:, :, -1] = 0.0
        return bounds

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
        self._require_blocks()
        plants = self.plants
        Z = plants.member.copy()
        for block in plants.blocks:  # the best fit may lie on a bound that the user stated
            among_the_extremes = plants.rough.Z[block.rows] + block.extremes.mean(axis=0) @ plants.regressors
            Z[block.rows] = (Z[block.rows] + among_the_extremes) / 2
        if plants.ties and not self.contains(Z):
            self.require_bounds()
        return Z

    def contains(self, Z: Array) -> bool:
        self._require_blocks()
        plants, regression, best = self.plants, self.fitted.regression, self.plants.rough.Z
        lower, upper = self._stated_bounds()
        blur = _SAME * np.maximum(np.abs(best), np.abs(best).max(axis=1, keepdims=True) * (best == 0))
        if not ((lower - blur <= Z) & (Z <= upper + blur)).all():
            return False
        E = Z @ plants.ties.applied(plants.regressors).T - best[:, regression.free]
        sizes = nonzero(self.fitted.fit.sizes[len(regression.hidden) :])
        for block in plants.blocks:
            # Exact data leave less room than a plant's own digits do.
            terms = np.abs(best[block.rows][:, regression.free]) @ sizes
            same = (np.abs(E[block.rows] - block.centre) @ sizes <= _SAME * terms).all()
            if not (same or block_shape.holds(block, E[block.rows])):
                return False
        return True

    def sample(self, count: int, random: np.random.Generator) -> Array:
        found = np.tile(self.plants.rough.Z, (count, 1, 1))
        for block in self.plants.blocks:
            found[:, block.rows] += block_shape.sampled(block, count, random) @ self.plants.regressors
        return found

    def row(self, index: int) -> Polyhedron:
        plants, free = self.plants, self.fitted.regression.free
        columns = plants.layout.size - 1 + self.affine
        lower, upper = self._stated_bounds()[:, index, :columns]
        if index >= plants.layout.outputs or not (plants.blocks and free):
            return box(lower, upper)
        block = plants.blocks[0 if plants.coupled else index]
        A, b = block_shape.row_facets(block, block.rows.tolist().index(index))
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
        plants = self.plants
        if self.fitted.fit is self.fitted.regression.exact_fit:
            return plants.hull.anchors
        corners = [block_shape.corners(block) @ plants.regressors for block in plants.blocks]
        advice = "The problems take the Plants themselves, and plants.row(i) has each row."
        _limits.require(prod(map(len, corners)), _limits.MEMBERS, "vertices of the plants that fit", advice)
        found = np.tile(plants.rough.Z, (prod(map(len, corners)), 1, 1))
        found[:, plants.layout.y] += [np.vstack(rows) for rows in product(*corners)]
        return found


def fitting_data(data: Data, D: Convex | None) -> OfData:
    """The plants that fit. Raises `NoisyDataError` if there are none."""
    plants = FittedPlants(data, D)
    try:
        if not plants.misfits():
            return OfData(data, plants)
    except NumericalError as error:
        obstacle = Obstacle("to tell which plants fit them", str(error), verdict="too ill-conditioned ")
        return OfData(data, plants, obstacle=obstacle)
    if log_of(data).known is not None:
        raise NoisyDataError(_contradiction(plants, fitting_data(revised(data, known=None), D)))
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


def _constant_term_advice(data: Data, D: Convex | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = FittedPlants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and not affine.misfits():
            return "A constant term would explain them: pass affine=True."
    return "A constant term would not explain them."


def _contradiction(plants: FittedPlants, unaided: OfData) -> str:
    """The entries whose bounds the data rule out, each alone or else together."""
    lower, upper = log_of(plants.data).known or np.empty((2, 0, 0))
    rows = [int(row) for block in plants.misfits() for row in block.rows]
    bounded = [(row, int(k)) for row in rows for k in np.flatnonzero(np.isfinite(lower[row]) | np.isfinite(upper[row]))]
    alone, frame = [], frame_of(plants.data)
    for row, k in [] if unaided.obstacle or unaided.plants.ties else bounded:
        most, least = unaided.plants.worst_along(row, np.outer([1, -1], np.eye(lower.shape[1])[k])) * [1, -1]
        slack = _SAME * max(abs(least), abs(most))
        if most + slack < lower[row, k] or least - slack > upper[row, k]:
            alone.append(f"{entry_name(frame, row, k)} is between {least:.5g} and {most:.5g}")
    together = listed((entry_name(frame, *each) for each in bounded), 6)
    found = f"no plant fits within the bounds on {together}"
    if alone:
        found = f"in every plant that fits, {listed(alone, 6)}"
    advice = "Correct those bounds" + ("." if plants.noise.D is None else ", or widen D.")
    return f"What is stated of [A B] contradicts the data: {found}. {advice}"
