"""The plants that fit data with a bound on each sample's disturbance."""

import copy
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..._arrays import ROUND_OFF, TINY, Array, Indices, assign, nonzero
from ...errors import NumericalError
from ...sets import Convex, Ellipsoid, Polyhedron, box, ellipsoid_of, is_box, needed_rows
from ...systems import FLOOR, Data
from ..shapes.block import MISFIT, Block
from ..shapes.block_plants import BlockPlants, block_holds, block_vertices, row_facets, sampled_plants
from ..shapes.fit import LOOP_GAIN, Collinearities, Fit, sample_weights
from ..shapes.plant_set import SAME, Ball, Envelope, Hull
from ..shapes.round import spread_within, widened
from ..shapes.sample_blocks import RoundBlock, SampledBlock
from .data_plants import RegressedPlants, is_vaguely_collinear, lost_in_rounding, unusable_collinearities
from .regression import BOTH_SIGNS, EstimatedBound, early_sizes, regression_of, usable_knowledge

_JOINT = 150  # unknowns up to which a D that is no box couples the rows of Z; past it, its box stands in
_FLAT = 1e8  # the condition number of an ellipsoid past which its box stands in


def couples(D: Convex | None, regressors: int) -> bool:
    """Whether the rows of Z are bounded together, by D itself, and not one by one, by its box."""
    if D is None or is_box(D) or not 0 < D.dim * regressors <= _JOINT:
        return False
    return isinstance(D, Polyhedron) or (D.dim > 1 and D._geometry.condition < _FLAT)


def facets_of(D: Convex | None, dim: int) -> Polyhedron:
    """D itself if it is a polyhedron; otherwise the box around it."""
    if isinstance(D, Polyhedron):
        return D
    return box(np.zeros(dim)) if D is None else box(*D.bounds)


class FittedPlants(RegressedPlants, BlockPlants):
    """Every plant that explains the data with disturbances in D, within their rounding and the user's knowledge.

    Attributes
    ----------
    D : set or None
        The bound on each sample's disturbance.
    error : ndarray
        A bound on what rounding adds to each residual.
    """

    D: Convex | None
    fit: Fit
    error: Array
    _radius: Array  # of the fit's coefficients
    _cut: list[SampledBlock] | None = None  # the blocks, once later samples have cut them

    def __init__(self, data: Data, D: Convex | None = None) -> None:
        definition, regression = data._definition, regression_of(data)
        layout = definition.layout
        Z, axes = np.vstack([regression.given, definition.shifts()]), np.eye(layout.size)
        assign(self, data=data, regression=regression, layout=layout, D=D)
        assign(self, collinear=Collinearities(layout.size, regression.collinear), sizes=early_sizes(data))
        assign(self, regressors=axes[regression.free])
        obstacle, radius = unusable_collinearities(data), np.zeros(Z.shape)
        bounded = not is_vaguely_collinear(data)
        if bounded and (shares := self._enclose()) is not None:
            obstacle, bounded = obstacle or lost_in_rounding(data, shares), False
        if bounded:
            Z[layout.y, regression.free] = self.fit.Z[:, len(regression.hidden) :]
            radius[layout.y, regression.free] = self._radius[:, len(regression.hidden) :]
        rough = Envelope(Z, radius, axes)
        hull = Hull(Z[None], np.where(np.abs(Z) > radius, Z, 0.0)[None], rough, noisy=D is not None)
        assign(self, obstacle=obstacle, bounded=bounded, rough=rough, hull=hull)

    @property
    def rounding_is_noise(self) -> bool:
        """Whether D covers the rounding, which is then not allowed for once more.

        That is so with memory only: an output nearly equals a sum of lags, and a second allowance would hide the rest.
        """
        return isinstance(self.D, EstimatedBound) and self.data._definition.has_lags

    @property
    def magnitudes(self) -> Array:
        """A bound on the size of each of the fit's coefficients, over all these plants."""
        return np.abs(self.fit.Z) + self._radius

    @property
    def D_bounds(self) -> Array:
        """The least and the largest disturbance on each output, shape (2, outputs)."""
        return np.zeros((2, self.layout.outputs)) if self.D is None else np.array(self.D.bounds)

    @property
    def _middle(self) -> Array:
        return np.asarray(self.D_bounds.mean(axis=0))

    @property
    def _half(self) -> Array:
        return np.asarray(np.ptp(self.D_bounds, axis=0) / 2)

    def _enclose(self) -> Array | None:
        """Bound the plants without an LP: a residual within e moves the fit by at most e |Θ†|.

        If the rounding leaves no bound, it gives each free signal's share in that.
        """
        regression, half = self.regression, self._half[:, None]
        before, after = regression.errors(rounding=not self.rounding_is_noise)
        fit = regression.exact_fit
        if fit is None or self.D is not None or regression.rounded.any():
            weights = sample_weights(half + after + np.abs(regression.Z) @ before, len(before))
            fit = Fit(regression.theta, regression.target - self._middle[:, None], weights)
        inverse = fit.right_inverse()
        drift = np.abs(fit.residual @ inverse)
        np.abs(inverse, out=inverse)
        # Rounding in Θ acts through the unknown plant, so the radius appears on both sides of its own bound.
        feedback = before @ inverse
        if feedback.sum(axis=0).max(initial=0.0) > 0.5 and np.abs(np.linalg.eigvals(feedback)).max() > LOOP_GAIN:
            return np.asarray(feedback.diagonal()[len(regression.hidden) :])
        after += np.abs(fit.Z) @ before
        radius = fit.fed_back((half + after) @ inverse + drift, feedback)
        assign(self, fit=fit, _radius=radius, error=after + radius @ before)
        return None

    @cached_property
    def blocks(self) -> list[SampledBlock | RoundBlock]:  # type: ignore[override]
        if self._cut or not self.bounded:
            return list(self._cut or ())
        D, half, outputs = self.D, self._half, np.arange(self.layout.outputs)
        rest = len(self.regression.hidden), usable_knowledge(self.data)
        if not couples(D, len(self.regression.theta)):
            return [
                SampledBlock(self.fit, k, (BOTH_SIGNS, half[k].repeat(2)), half[k], self.error[k], *rest)
                for k in outputs[:, None]
            ]
        facets = facets_of(D, len(outputs))
        used = facets.A.any(axis=1)
        sides = facets.A[used], (facets.b - facets.A @ self._middle)[used]
        block = SampledBlock(self.fit, outputs, sides, half, self.error, *rest)
        if not isinstance(D, Ellipsoid):
            return [block]
        W = D._geometry.whitening
        unrounded = bool((np.abs(W) @ self.error.max(axis=1) < MISFIT).all())  # else the box has the tighter sides
        return [RoundBlock(block, W, self.regression.theta, self.fit.residual, self.error, implied=unrounded)]

    def misfits(self) -> list[Block]:
        """The blocks that hold no plant."""
        if self.obstacle:
            return []
        doubtful = np.ones(self.layout.outputs, dtype=bool)
        if (self.D is None or is_box(self.D)) and self.data._log.known is None:
            doubtful &= (np.abs(self.fit.residual) > self._half[:, None] + self.error).any(axis=1)
        if not doubtful.any():
            return []
        return [block for block in self.blocks if doubtful[block.rows].any() and block.misfit > MISFIT]

    @cached_property
    def members(self) -> Array:
        return self.hull.anchors if self.bounded and self.fit is self.regression.exact_fit else super().members

    def ball(self, bound: str) -> Ball | None:
        """An ellipsoid around the plants. For "energy", it bounds the energy of their residuals.

        That is ``Σ d d' ⪯ T n diag(ε²)`` for a box, and ``Σ d d' ⪯ T W`` for an ellipsoid.
        """
        if bound != "energy" or not len(self.regressors):
            return super().ball(bound)
        fit, outputs, D = self.fit, self.layout.outputs, self.D
        if isinstance(D, Ellipsoid):
            R = widened(np.square(fit.weights).sum() * D.Q, np.linalg.norm(self.error * fit.weights, axis=1))
        else:
            bounds = (self._half[:, None] + self.error) * fit.weights
            R = np.diag(outputs * np.square(bounds).sum(axis=1) + TINY)
        spread = spread_within(R * (1 + 10 * MISFIT) ** 2, fit.residual * fit.weights)[0]
        axes = self.blocks[0].round_axes @ self.regressors
        return Ball(self.rough.Z, np.eye(self.layout.n, outputs) @ spread, axes, False)

    def hidden_effects(self, columns: Indices) -> Array:
        """The largest magnitude of each output's coefficients on these hidden regressors."""
        effects = np.empty((self.layout.outputs, len(columns)))
        for block in self.blocks:
            up, down = block.hidden_box(columns)
            Z = self.fit.Z[np.ix_(block.rows, columns)]
            effects[block.rows] = np.maximum(Z + up, down - Z)
        return effects

    def further_samples(self, fresh: Data) -> tuple[Array, Array, Array]:
        """The regressors of further data with the same state, their residuals, and a bound on their rounding."""
        log, hidden = fresh._log, len(self.regression.hidden)
        Z, radius = self.rough.Z[self.layout.y], self.rough.radius[self.layout.y]
        signals = np.vstack([log.X0, log.U0, np.ones(fresh.T)])
        moved = log.departures[self.regression.hidden]
        before, after = regression_of(fresh).signal_errors()
        error = after + (np.abs(Z) + radius) @ (before + FLOOR * np.abs(signals))
        on_departures = self.magnitudes[:, :hidden].sum(axis=1, keepdims=True)
        error += on_departures * 2 * before[self.layout.u].max(axis=0, initial=0.0)
        residual = log.Y1 - self._middle[:, None] - Z @ signals - self.fit.Z[:, :hidden] @ moved
        return np.vstack([moved, signals[self.regression.free]]), residual, error

    def unexplained(self, fresh: Data) -> Indices:
        """The samples of further data, with the same state, that none of the plants explains."""
        signals = np.vstack([fresh.X0, fresh.U0, np.ones(fresh.T)])
        theta, residual, error = self.further_samples(fresh)
        unexplained = np.zeros(fresh.T, dtype=bool)
        for block in self.blocks:
            unexplained[block.unexplained(theta, residual[block.rows], error[block.rows])] = True
        # Away from a collinearity the data say nothing, so some plant explains anything.
        for relation in self.collinear.each:
            size = np.abs(relation.coefficients) @ np.abs(signals)
            unexplained &= np.abs(signals[relation.signal] - relation.coefficients @ signals) <= 10 * ROUND_OFF * size
        return np.flatnonzero(unexplained)

    def cut_by(self, fresh: Data, joined: Data) -> "FittedPlants | None":
        """The plants that also fit the `fresh` samples, which `joined` ends with; None if that takes a new fit."""
        polytopes = [block for block in self.blocks if isinstance(block, SampledBlock)]
        if not (polytopes and self._can_keep_its_fit(fresh)):
            return None
        theta, residual, error = self.further_samples(fresh)
        blocks = [block.cut_by(theta, residual[block.rows], error[block.rows]) for block in polytopes]
        with suppress(NumericalError):
            if all(block.misfit <= MISFIT for block in blocks):
                made = copy.copy(self)
                assign(made, data=joined, _cut=blocks)
                return made
        return None

    def _can_keep_its_fit(self, fresh: Data) -> bool:
        """Whether more samples can only cut the blocks, and leave signals as collinear, exact or expected as now."""
        regression, definition, log = self.regression, self.data._definition, fresh._log
        has_more_state = definition.has_lags or definition.disturbances
        plain = not (regression.collinear or self.obstacle or regression.hidden or has_more_state)
        noisy = regression.spare and not (regression.exact or regression_of(fresh).exact)
        return plain and noisy and log.known is None and log.affine == self.data.affine and not log.departures.any()

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._stated_bounds()
        free = np.array(self.regression.free, dtype=int)
        alone = ~self.collinear.involved[free]
        for block in self.blocks:
            centre, radius = block.entry_box
            entries = np.ix_(block.rows, free[alone])
            found = self.rough.Z[entries] + np.array([centre - radius, centre + radius])[:, :, alone]
            lower[entries], upper[entries] = np.clip(found, lower[entries], upper[entries])
        return lower, upper

    def centre(self) -> Array:
        self._require_some_bounds()
        Z = self.member.copy()
        for block in self.blocks:  # the best fit may lie on a bound that the user stated
            among_the_extremes = self.rough.Z[block.rows] + block.extremes.mean(axis=0) @ self.regressors
            Z[block.rows] = (Z[block.rows] + among_the_extremes) / 2
        if self.collinear and not self.contains(Z):
            self.require_bounds()
        return Z

    def contains(self, Z: Array) -> bool:
        regression, best = self.regression, self.rough.Z
        if (E := self._free_deviation(Z)) is None:
            return False
        sizes = nonzero(self.fit.sizes[len(regression.hidden) :])
        for block in self.blocks:
            # Exact data leave less room than a plant's own digits do.
            terms = np.abs(best[block.rows][:, regression.free]) @ sizes
            same = (np.abs(E[block.rows] - block.centre) @ sizes <= SAME * terms).all()
            if not (same or block_holds(block, E[block.rows])):
                return False
        return True

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return sampled_plants(self, count, random)

    @cached_property
    def _polytopes(self) -> "FittedPlants":
        """The plants; or if they are round, those for the box around D, which hold them."""
        if not isinstance(self.D, Ellipsoid):
            return self
        return FittedPlants(self.data, box(*self.D.bounds))

    def row(self, index: int, affine: bool) -> Polyhedron:
        plants, free = self._polytopes, self.regression.free
        columns = plants.layout.size - 1 + affine
        lower, upper = self._stated_bounds()[:, index, :columns]
        if index >= plants.layout.outputs or not (plants.blocks and free):
            return box(lower, upper)
        A, b = row_facets(plants, index)
        b = b + A @ plants.rough.Z[index, free]
        A = A @ plants.collinear.applied(plants.regressors)[:, :columns]
        # The blocks hold what is stated of the free entries that no dependent signal follows.
        others = plants.collinear.involved[:columns] | ~np.isin(np.arange(columns), free)
        stated = box(np.where(others, lower, -np.inf), np.where(others, upper, np.inf))
        A, b = np.vstack([A, stated.A]), np.concatenate([b, stated.b])
        if plants.collinear and len(stated.A):
            A, b = needed_rows(A, b)
        norms = np.linalg.norm(A, axis=1)
        return Polyhedron(A / norms[:, None], b / norms)

    def vertices(self) -> Array:
        if self.fit is self.regression.exact_fit:
            return self.hull.anchors
        return block_vertices(self._polytopes)


def least_factor(data: Data, D: Ellipsoid) -> float:
    """The least factor on D with which some plant fits, with rounding counted as noise; 0 if its box stands in."""
    regression = regression_of(data)
    if not couples(D, len(regression.theta)):
        return 0.0
    generous = 2 * D._geometry.gauge((regression.target - regression.Z @ regression.theta).T).max()
    plants = FittedPlants(data, ellipsoid_of(generous**2 * D.Q))
    residuals = (block.central_residual(plants.fit.residual, regression.theta) for block in plants.blocks)
    return max((float(D._geometry.gauge(residual.T).max()) for residual in residuals), default=0.0)
