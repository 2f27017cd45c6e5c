"""The plants that fit data with a bound on each sample's disturbance."""

from functools import cached_property

import numpy as np

from .._arrays import TINY, Array, Indices, assign
from ..evidence import FLOOR, Data
from ..sets import Convex, Ellipsoid, Polyhedron, box, ellipsoid_of, is_box
from ..uncertainty.block import MISFIT, Block
from ..uncertainty.block_plants import BlockPlants
from ..uncertainty.disturbance import Disturbance
from ..uncertainty.energy import spread_within, widened
from ..uncertainty.fit import LOOP_GAIN, Fit, sample_weights
from ..uncertainty.plant_set import Ball, Envelope, Hull
from ..uncertainty.round_block import RoundBlock
from ..uncertainty.sampled_block import SampledBlock
from ..uncertainty.source import Obstacle
from ..uncertainty.ties import Ties
from .estimate import bounded_by
from .obstacles import has_blurred_ties, lost_in_rounding, unusable_ties
from .regression import Regression, early_sizes, regression_of
from .residuals import BOTH_SIGNS, usable_knowledge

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


class FittedPlants(BlockPlants):
    """Every plant that explains the data with disturbances in D, within their rounding and the user's knowledge.

    Attributes
    ----------
    noise : Disturbance
        That of the experiment.
    bounded : bool
        Whether the data bound any mix of the entries. They may, even if an `obstacle` rules out every gain.
    error : ndarray
        A bound on what rounding adds to each residual.
    """

    data: Data
    regression: Regression
    noise: Disturbance
    obstacle: Obstacle | None
    bounded: bool
    fit: Fit
    error: Array
    _radius: Array  # of the fit's coefficients

    def __init__(self, data: Data, D: Convex | None = None) -> None:
        frame, regression = data._frame, regression_of(data)
        layout = frame.layout
        Z, axes = np.vstack([regression.given, frame.shifts()]), np.eye(layout.size)
        assign(self, data=data, regression=regression, layout=layout, noise=bounded_by(D, layout))
        assign(self, ties=Ties(layout.size, regression.ties), sizes=early_sizes(data), regressors=axes[regression.free])
        obstacle, radius = unusable_ties(data), np.zeros(Z.shape)
        bounded = not has_blurred_ties(data)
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
        return self.noise.covers_rounding and self.data._frame.has_lags

    @property
    def magnitudes(self) -> Array:
        """A bound on the size of each of the fit's coefficients, over all these plants."""
        return np.abs(self.fit.Z) + self._radius

    @property
    def _middle(self) -> Array:
        return np.asarray(self.noise.bounds[:, self.layout.y].mean(axis=0))

    @property
    def _half(self) -> Array:
        return np.asarray(np.ptp(self.noise.bounds[:, self.layout.y], axis=0) / 2)

    def _enclose(self) -> Array | None:
        """Bound the plants without an LP: a residual within e moves the fit by at most e |Θ†|.

        If the rounding leaves no bound, it gives each free signal's share in that.
        """
        regression, half = self.regression, self._half[:, None]
        before, after = regression.errors(rounding=not self.rounding_is_noise)
        fit = regression.exact_fit
        if fit is None or self.noise or regression.rounded.any():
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
        if not self.bounded:
            return []
        D, half, outputs = self.noise.D, self._half, np.arange(self.layout.outputs)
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
        if (self.noise.D is None or is_box(self.noise.D)) and self.data._log.known is None:
            doubtful &= (np.abs(self.fit.residual) > self._half[:, None] + self.error).any(axis=1)
        if not doubtful.any():
            return []
        return [block for block in self.blocks if doubtful[block.rows].any() and block.misfit > MISFIT]

    @cached_property
    def members(self) -> Array:
        return self.hull.anchors if self.bounded and self.fit is self.regression.exact_fit else super().members

    def ball(self, bound: str) -> Ball | None:
        """For "energy", the plants whose residuals have no more of it than allowed ones.

        That is ``Σ d d' ⪯ T n diag(ε²)`` for a box, and ``Σ d d' ⪯ T W`` for an ellipsoid.
        """
        if bound != "energy" or not len(self.regressors):
            return super().ball(bound)
        fit, outputs, D = self.fit, self.layout.outputs, self.noise.D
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
        """For data in the same frame: their regressors, what the fit leaves of them, and a bound on its rounding."""
        log, hidden = fresh._log, len(self.regression.hidden)
        Z, radius = self.rough.Z[self.layout.y], self.rough.radius[self.layout.y]
        signals = np.vstack([log.X0, log.U0, np.ones(fresh.T)])
        moved = log.departures[self.regression.hidden]
        before, after = regression_of(fresh).signal_errors()
        error = after + (np.abs(Z) + radius) @ (before + FLOOR * np.abs(signals))
        on_departures = self.magnitudes[:, :hidden].sum(axis=1, keepdims=True)
        error += on_departures * 2 * before[self.layout.u].max(axis=0)
        residual = log.Y1 - self._middle[:, None] - Z @ signals - self.fit.Z[:, :hidden] @ moved
        return np.vstack([moved, signals[self.regression.free]]), residual, error


def least_factor(data: Data, D: Ellipsoid) -> float:
    """The least factor on D with which some plant fits, with rounding counted as noise; 0 if its box stands in."""
    regression = regression_of(data)
    if not couples(D, len(regression.theta)):
        return 0.0
    generous = 2 * D._geometry.gauge((regression.target - regression.Z @ regression.theta).T).max()
    plants = FittedPlants(data, ellipsoid_of(generous**2 * D.Q))
    residuals = (block.central_residual(plants.fit.residual, regression.theta) for block in plants.blocks)
    return max((float(D._geometry.gauge(residual.T).max()) for residual in residuals), default=0.0)
