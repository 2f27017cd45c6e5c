"""Ellipsoids of plants around a least-squares fit, for noise that has no bound on each sample."""

from abc import abstractmethod
from typing import ClassVar, NoReturn

import numpy as np

from ..._arrays import Array, Indices, assign
from ...errors import InputError
from ...systems import Data
from ..shapes import LOOP_GAIN, Ball, Collinearities, Fit, RoundPlants, row_norms
from .data_plants import RegressedPlants, is_vaguely_collinear, lost_in_rounding, unusable_collinearities
from .regression import early_sizes, regression_of

_INSIDE = 1e-6  # of the set's size: by so much a plant may lie outside, and still count as fitting


class RoundFit(RegressedPlants, RoundPlants):
    """The plants whose coefficients on the regressors are ``Ẑ + spread @ F @ axes``, for the `fit` Ẑ of some `samples`.

    `axes` is at least as long in every direction as the fit's whitening, and lower triangular if there are hidden
    regressors. `by_row` is as for `Ball`. A noise model gives the spread.
    """

    by_row: ClassVar[bool]
    _fit: Fit
    _axes: Array
    _spread: Array

    def __init__(self, data: Data, fit: Fit, axes: Array, samples: slice = slice(None)) -> None:
        regression, definition = regression_of(data), data._definition
        layout, hidden = definition.layout, len(regression.hidden)
        assign(self, data=data, regression=regression, _fit=fit, _axes=axes)
        assign(self, obstacle=unusable_collinearities(data), bounded=not is_vaguely_collinear(data))
        assign(self, _spread=self._spread_with_rounding(samples))
        Z = np.vstack([regression.given, definition.shifts()])
        Z[layout.y, regression.free] = fit.Z[:, hidden:]
        shown = axes[hidden:, hidden:] @ np.eye(layout.size)[regression.free]
        ball = Ball(Z, np.eye(layout.n, layout.outputs) @ self._spread, shown, self.by_row)
        super().__init__(ball, layout, Collinearities(layout.size, regression.collinear), early_sizes(data))

    @abstractmethod
    def _spread_for(self, errors: Array, loop: float) -> Array:
        """The spread, if rounding adds ``errors + s loop`` to the norm of the residuals of a row whose spread is s."""

    def _spread_with_rounding(self, samples: slice) -> Array:
        """Rounding in Θ acts through the unknown plant. If that leaves no bound, the spread is 0, with an obstacle."""
        fit, (before, after) = self._fit, (each[:, samples] for each in self.regression.errors())
        widths = row_norms(self._axes.T)
        loop = float(np.linalg.norm(widths @ before))
        if self.bounded and not loop < LOOP_GAIN:
            shares = (widths * row_norms(before))[len(self.regression.hidden) :]
            assign(self, obstacle=self.obstacle or lost_in_rounding(self.data, shares), bounded=False)
        if not self.bounded:
            return np.zeros((len(after), len(after)))
        errors = row_norms(after + np.abs(fit.Z) @ before) + row_norms(fit.residual @ fit.basis.T)
        return self._spread_for(errors, loop)

    def hidden_effects(self, columns: Indices) -> Array:
        radius = np.outer(row_norms(self._spread), row_norms(self._axes.T[columns]))
        return np.asarray(np.abs(self._fit.Z[:, columns]) + radius)

    def centre(self) -> Array:
        self._require_some_bounds()
        return self.member

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._stated_bounds()
        Z, radius, _ = self.rough
        alone = [entry for entry in self.regression.free if self.bounded and not self.collinear.involved[entry]]
        lower[:, alone], upper[:, alone] = (Z - radius)[:, alone], (Z + radius)[:, alone]
        return lower, upper

    def contains(self, Z: Array) -> bool:
        if (E := self._free_deviation(Z)) is None:
            return False
        axes = self._ball.axes[:, self.regression.free]
        F = np.linalg.solve(self._spread, E[self.layout.y]) @ np.linalg.inv(axes)
        norms = row_norms(F) if self.by_row else np.linalg.svd(F, compute_uv=False)
        return bool(norms.max(initial=0.0) <= 1 + _INSIDE)

    def row(self, index: int, affine: bool) -> NoReturn:
        self.vertices()

    def vertices(self) -> NoReturn:
        raise InputError(
            "These plants form an ellipsoid, as those of energy and sigma do, which has no facets or vertices. "
            "Use bounds, worst or sample; or bound each sample's noise by a D."
        )


def require_whole_columns(data: Data, argument: str) -> None:
    """Refuse what is known of the plant, unless it leaves an ellipsoid."""
    known = data._log.known
    if known is not None and np.isfinite(known)[:, :, ~regression_of(data).settled].any():
        raise InputError(
            f"With {argument}, data.knowing may state only whole columns of [A B], exactly: other bounds would leave "
            "no ellipsoid of plants. Leave them out, or state a D."
        )
