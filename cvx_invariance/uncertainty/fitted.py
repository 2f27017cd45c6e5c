"""The plants that fit data: what users look at, more samples, and the reason why there are none."""

import copy
from contextlib import suppress
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from .. import _limits
from .._arrays import Array, Mask, forget_caches, nonzero
from .._display import listed, numbers
from ..errors import InputError, NoisyDataError, NumericalError
from ..evidence import Data, log_of, revised
from ..evidence.knowledge import entry_name
from ..sets import Convex, Polyhedron, box
from ..sets.elimination import needed_rows
from . import block_shape
from .assumptions import describe
from .block import MISFIT
from .block_plants import BlockPlants
from .obstacles import has_blurred_ties
from .regression import regression_of
from .residuals import least_noise

_SAME = 1e-9  # of an entry's size: plants that differ by less are the same, as in `Polyhedron.contains`


class FittedPlants(BlockPlants):
    """Every plant that explains the data with disturbances in D. Where the data tie signals, they are unbounded."""

    @cached_property
    def _has_blocks(self) -> bool:
        """Whether the data bound any mix of the entries. They may, even if they can certify no gain."""
        return not self.obstacle or not (has_blurred_ties(self.data) or self._enclose())

    def _require_bounds(self, weights: Array | None = None) -> None:
        """Refuse a set that is unbounded: at all, or along these weights on its entries."""
        if not self._has_blocks:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")
        if self.ties and weights is not None:
            on_outputs = weights[:, : self.outputs]
            if (np.abs(on_outputs @ self.tie_rows.T) <= _SAME * np.abs(on_outputs) @ np.abs(self.tie_rows.T)).all():
                return
        if self.ties:
            raise InputError(
                f"The plants that fit are unbounded: in the data {self.regression.describe_ties()}. Log more, with "
                "signals that move independently, or state those columns with data.knowing."
            )

    def _stated_bounds(self) -> Array:
        """The lower and upper bounds on each entry that hold before any sample."""
        bounds = np.array([self.Z, self.Z])
        bounds[:, : self.outputs] = log_of(self.data).known or np.array([-np.inf, np.inf])[:, None, None]
        if not self.affine:
            bounds[:, :, -1] = 0.0
        return bounds

    @property
    def _in_a_tie(self) -> Mask:
        """Which signals follow others in the data, or are followed."""
        return np.asarray(self.tie_rows.any(axis=0))

    def _to_free(self) -> Array:
        """The matrix that takes a row of a plant to its effect on the free signals, which the tied ones follow."""
        return self.tied(self.regressors)

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = bounds = self._stated_bounds()
        if self._has_blocks:
            alone = ~self._in_a_tie[self.free]
            for block in self.blocks:
                centre, radius = block.entry_box
                entries = np.ix_(block.rows, np.array(self.free, dtype=int)[alone])
                found = self.Z[entries] + np.array([centre - radius, centre + radius])[:, :, alone]
                lower[entries], upper[entries] = np.clip(found, lower[entries], upper[entries])
        return bounds[0], bounds[1]

    def centre(self) -> Array:
        if not self._has_blocks:
            self._require_bounds()
        Z = self.member.copy()
        for block in self.blocks:  # the best fit may lie on a bound that the user stated
            Z[block.rows] = (Z[block.rows] + self.Z[block.rows] + block.extremes.mean(axis=0) @ self.regressors) / 2
        if self.ties and not self.contains(Z):
            self._require_bounds()
        return Z

    def contains(self, Z: Array) -> bool:
        if not self._has_blocks:
            self._require_bounds()
        lower, upper = self._stated_bounds()
        blur = _SAME * np.maximum(np.abs(self.Z), np.abs(self.Z).max(axis=1, keepdims=True) * (self.Z == 0))
        if not ((lower - blur <= Z) & (Z <= upper + blur)).all():
            return False
        E, sizes = Z @ self._to_free().T - self.Z[:, self.free], nonzero(self.fit.sizes[self._hidden :])
        for block in self.blocks:
            # Exact data leave less room than a plant's own digits do.
            terms = np.abs(self.Z[block.rows][:, self.free]) @ sizes
            same = (np.abs(E[block.rows] - block.centre) @ sizes <= _SAME * terms).all()
            if not (same or block_shape.holds(block, E[block.rows])):
                return False
        return True

    def furthest(self, weights: Array) -> Array:
        self._require_bounds(weights)
        found = np.tile(self.Z, (len(weights), 1, 1))
        for block in self.blocks:
            rows = zip(np.eye(len(block.rows)), block.rows, strict=True)
            objectives = sum(block.whitened(left, weights[:, row] @ self.regressors.T) for left, row in rows)
            found[:, block.rows] += block.maximize(np.asarray(objectives))[1] @ self.regressors
        return found

    def sample(self, count: int, random: np.random.Generator) -> Array:
        self._require_bounds()
        found = np.tile(self.Z, (count, 1, 1))
        for block in self.blocks:
            found[:, block.rows] += block_shape.sampled(block, count, random) @ self.regressors
        return found

    def row(self, index: int) -> Polyhedron:
        columns = self.n + self.m + self.affine
        lower, upper = self._stated_bounds()[:, index, :columns]
        if index >= self.outputs or not (self._has_blocks and self.free):
            return box(lower, upper)
        block = self.blocks[0 if self.coupled else index]
        A, b = block_shape.row_facets(block, block.rows.tolist().index(index))
        A, b = A @ self._to_free()[:, :columns], b + A @ self.Z[index, self.free]
        # The blocks hold what is stated of the free entries that no tied signal follows.
        others = self._in_a_tie[:columns] | ~np.isin(np.arange(columns), self.free)
        stated = box(np.where(others, lower, -np.inf), np.where(others, upper, np.inf))
        A, b = np.vstack([A, stated.A]), np.concatenate([b, stated.b])
        if self.ties and len(stated.A):
            A, b = needed_rows(A, b)
        norms = np.linalg.norm(A, axis=1)
        return Polyhedron(A / norms[:, None], b / norms)

    def vertices(self) -> Array:
        self._require_bounds()
        if self.fit is self.regression.exact_fit:
            return self.anchors
        corners = [block_shape.corners(block) @ self.regressors for block in self.blocks]
        advice = "The problems take the Plants themselves, and plants.row(i) has each row."
        _limits.require(prod(map(len, corners)), _limits.MEMBERS, "vertices of the plants that fit", advice)
        deviations = np.array([np.vstack(rows) for rows in product(*corners)])
        return np.asarray(self.Z + np.pad(deviations, ((0, 0), (0, self.n - self.outputs), (0, 0))))

    def with_data(self, data: Data) -> "FittedPlants":
        return FittedPlants(data, self.D)

    def updated(self, fresh: Data) -> "FittedPlants":
        joined = Data.join([self.data, fresh])
        if self._can_keep_its_fit(fresh):
            theta, residual, error = self.further_samples(fresh)
            made = copy.copy(self)
            forget_caches(made)
            made.data = made.evidence = joined
            made.blocks = [block.cut_by(theta, residual[block.rows], error[block.rows]) for block in self.blocks]
            with suppress(NumericalError):
                if all(block.misfit <= MISFIT for block in made.blocks):
                    return made
        return fitting_plants(joined, self.D)

    def _can_keep_its_fit(self, fresh: Data) -> bool:
        """Whether more samples can only cut the blocks, and cannot change which signals are tied, exact or expected."""
        plain = not (self.ties or self.obstacle or self._hidden or self.frame.has_lags or self.frame.disturbances)
        noisy = self.regression.spare and not (self.regression.exact or regression_of(fresh).exact)
        log = log_of(fresh)
        return plain and noisy and log.known is None and log.affine == self.affine and not log.departures.any()


def fitting_plants(data: Data, D: Convex | None) -> FittedPlants:
    """The plants that fit. Raises `NoisyDataError` if there are none."""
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


def _constant_term_advice(data: Data, D: Convex | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = FittedPlants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and not affine.misfits():
            return "A constant term would explain them: pass affine=True."
    return "A constant term would not explain them."


def _contradiction(plants: FittedPlants, unaided: FittedPlants) -> str:
    """The entries whose bounds the data rule out, each alone or else together."""
    lower, upper = log_of(plants.data).known or np.empty((2, 0, 0))
    rows = [int(row) for block in plants.misfits() for row in block.rows]
    bounded = [(row, int(k)) for row in rows for k in np.flatnonzero(np.isfinite(lower[row]) | np.isfinite(upper[row]))]
    alone = []
    for row, k in [] if unaided.obstacle or unaided.ties else bounded:
        most, least = unaided.worst_along(row, np.outer([1, -1], np.eye(lower.shape[1])[k]))[0] * [1, -1]
        slack = _SAME * max(abs(least), abs(most))
        if most + slack < lower[row, k] or least - slack > upper[row, k]:
            alone.append(f"{entry_name(plants.frame, row, k)} is between {least:.5g} and {most:.5g}")
    together = listed((entry_name(plants.frame, *each) for each in bounded), 6)
    found = (
        f"in every plant that fits, {listed(alone, 6)}" if alone else f"no plant fits within the bounds on {together}"
    )
    advice = "Correct those bounds" + ("." if plants.D is None else ", or widen D.")
    return f"What is stated of [A B] contradicts the data: {found}. {advice}"
