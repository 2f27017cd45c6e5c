"""The polytopes of plants that fit data."""

from functools import cached_property

import numpy as np

from .._arrays import TINY, Array, assign
from ..evidence import FLOOR, Data, frame_of, log_of
from ..sets import Convex, Polyhedron, is_box
from ..uncertainty import MISFIT, Ball, Block, BlockPlants, Disturbance, Envelope, Hull, Obstacle, Ties
from ..uncertainty.fit import Fit, sample_weights
from .estimate import bounded_by
from .obstacles import has_blurred_ties, lost_in_rounding, unusable_ties
from .regression import Regression, early_sizes, regression_of
from .residuals import BOTH_SIGNS, usable_knowledge

_JOINT = 150  # unknowns up to which a D that is no box couples the rows of Z; past it, its box stands in
_ROUNDING_LOOP = 0.99  # the largest spectral radius with which rounding may feed back on its own bound
_ROUND_OFF = 1e-9  # of the energy's bound, added to its eigenvalues


class FittedPlants(BlockPlants):
    """Every plant that explains the data with disturbances in D, within their rounding and the user's knowledge.

    Attributes
    ----------
    noise : Disturbance
        That of the experiment.
    bounded : bool
        Whether the data bound any mix of the entries. They may, even if an `obstacle` rules out every gain.
    """

    data: Data
    regression: Regression
    noise: Disturbance
    obstacle: Obstacle | None
    bounded: bool
    fit: Fit
    _radius: Array  # of the fit's coefficients
    _error: Array  # of its residuals

    def __init__(self, data: Data, D: Convex | None = None) -> None:
        frame, regression = frame_of(data), regression_of(data)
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
        return self.noise.covers_rounding and frame_of(self.data).has_lags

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
        if feedback.sum(axis=0).max(initial=0.0) > 0.5 and np.abs(np.linalg.eigvals(feedback)).max() > _ROUNDING_LOOP:
            return np.asarray(feedback.diagonal()[len(regression.hidden) :])
        after += np.abs(fit.Z) @ before
        radius = (half + after) @ inverse + drift
        balanced = np.eye(len(fit.sizes)) - feedback * fit.sizes / fit.sizes[:, None]
        radius = np.abs(np.linalg.solve(balanced.T, (radius * fit.sizes).T).T) / fit.sizes
        assign(self, fit=fit, _radius=radius, _error=after + radius @ before)
        return None

    @cached_property
    def blocks(self) -> list[Block]:  # type: ignore[override]
        if not self.bounded:
            return []
        D, half, outputs = self.noise.D, self._half, np.arange(self.layout.outputs)
        rest = len(self.regression.hidden), usable_knowledge(self.data)
        if isinstance(D, Polyhedron) and not is_box(D) and len(outputs) * len(self.regression.theta) <= _JOINT:
            used = D.A.any(axis=1)
            sides = D.A[used], (D.b - D.A @ self._middle)[used]
            return [Block(self.fit, outputs, sides, half, self._error, *rest)]
        return [
            Block(self.fit, outputs[[k]], (BOTH_SIGNS, half[[k, k]]), half[[k]], self._error[k : k + 1], *rest)
            for k in outputs
        ]

    def misfits(self) -> list[Block]:
        """The blocks that hold no plant."""
        if self.obstacle:
            return []
        doubtful = np.ones(self.layout.outputs, dtype=bool)
        if (self.noise.D is None or is_box(self.noise.D)) and log_of(self.data).known is None:
            doubtful &= (np.abs(self.fit.residual) > self._half[:, None] + self._error).any(axis=1)
        if not doubtful.any():
            return []
        return [block for block in self.blocks if doubtful[block.rows].any() and block.misfit > MISFIT]

    @cached_property
    def members(self) -> Array:
        return self.hull.anchors if self.bounded and self.fit is self.regression.exact_fit else super().members

    def ball(self, bound: str) -> Ball | None:
        """For "energy", the plants whose residuals have no more of it than allowed ones: ``Σ d d' ⪯ T n diag(ε²)``."""
        if bound != "energy" or not len(self.regressors):
            return super().ball(bound)
        fit, outputs = self.fit, self.layout.outputs
        bounds = (self._half[:, None] + self._error) * fit.weights * (1 + 10 * MISFIT)
        sizes = np.sqrt(outputs * np.square(bounds).sum(axis=1)) + TINY
        residual = fit.residual * fit.weights / sizes[:, None]
        values, vectors = np.linalg.eigh(np.eye(outputs) - residual @ residual.T)
        spread = sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0.0) + _ROUND_OFF)
        axes = self.blocks[0].round_axes @ self.regressors
        return Ball(self.rough.Z, np.pad(spread, ((0, self.layout.n - outputs), (0, 0))), axes, False)

    def further_samples(self, fresh: Data) -> tuple[Array, Array, Array]:
        """For data in the same frame: their regressors, what the fit leaves of them, and a bound on its rounding."""
        log, hidden = log_of(fresh), len(self.regression.hidden)
        Z, radius = self.rough.Z[self.layout.y], self.rough.radius[self.layout.y]
        signals = np.vstack([log.X0, log.U0, np.ones(fresh.T)])
        moved = log.departures[self.regression.hidden]
        before, after = regression_of(fresh).signal_errors()
        error = after + (np.abs(Z) + radius) @ (before + FLOOR * np.abs(signals))
        on_departures = (np.abs(self.fit.Z) + self._radius)[:, :hidden].sum(axis=1, keepdims=True)
        error += on_departures * 2 * before[self.layout.u].max(axis=0)
        residual = log.Y1 - self._middle[:, None] - Z @ signals - self.fit.Z[:, :hidden] @ moved
        return np.vstack([moved, signals[self.regression.free]]), residual, error
