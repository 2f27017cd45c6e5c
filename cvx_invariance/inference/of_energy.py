"""Data with a bound on the energy of their noise, ``Σ d d' ⪯ R``, as a source of plants."""

from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._arrays import Array, Indices, Mask, assign, matrix, nonzero, real
from .._display import counted, numbers, rounded_up
from ..errors import InputError, NoisyDataError
from ..evidence import Data, Layout
from ..sets import Balls
from ..uncertainty.block import MISFIT
from ..uncertainty.disturbance import Disturbance
from ..uncertainty.energy import spread_within, widened
from ..uncertainty.fit import LOOP_GAIN, Fit
from ..uncertainty.plant_set import Ball, DualForm, Effort, Envelope, Extremes, Hull, Maximum, PlantSet
from ..uncertainty.source import Noise, Source, Wording
from ..uncertainty.ties import Ties
from ..uncertainty.worst import WorstCase, WorstKnown
from .assumptions import FROM_DATA, about_the_noise, describe_noise
from .chance_fit import as_rounded
from .in_service import with_measured
from .obstacles import has_blurred_ties, lost_in_rounding, unusable_ties
from .of_samples import OfSamples
from .regression import early_sizes

_SAMPLED = 120  # extreme plants
_INSIDE = 1e-6  # of the set's size: by so much a plant may lie outside, and still count as fitting


class RoundPlants(PlantSet):
    """The plants ``Z + spread @ F @ axes`` with ``‖F‖ <= 1``. The largest h Z v adds ``‖h spread‖ ‖axes v‖``."""

    _ball: Ball

    def __init__(self, ball: Ball, layout: Layout, ties: Ties, sizes: Array) -> None:
        radius = np.outer(np.linalg.norm(ball.spread, axis=1), np.linalg.norm(ball.axes, axis=0))
        rough = Envelope(ball.Z, radius, np.eye(layout.size))
        hull = Hull(ball.Z[None], ball.Z[None], rough, noisy=True)
        assign(self, _ball=ball, layout=layout, ties=ties, sizes=sizes, rough=rough, hull=hull)

    @property
    def members(self) -> Array:
        return self.hull.anchors

    @cached_property
    def extremes(self) -> list[Extremes]:
        """The worst plants have an F of rank one, but one with orthonormal rows is as bad, and for more directions."""
        Z, spread, axes, _ = self._ball
        weights = np.random.default_rng(0).normal(size=(_SAMPLED // 2, spread.shape[1], len(axes)))
        found = Z + spread @ _polar(np.concatenate([weights, -weights])) @ axes
        return [Extremes(np.arange(self.layout.outputs), found[:, self.layout.y])]

    @cached_property
    def envelope(self) -> Envelope:
        """Earlier outputs are nearly collinear, so a history gets whitened axes."""
        Z, spread, axes, _ = self._ball
        if self.layout.n == self.layout.outputs:
            return self.rough._replace()  # a copy, since `rough` itself would say that no tighter box is known
        return Envelope(Z, np.outer(np.linalg.norm(spread, axis=1), np.ones(len(axes))), axes)

    @property
    def effort(self) -> Effort:
        return Effort(1_000_000, 1)

    def ball(self, bound: str) -> Ball:
        return self._ball

    def worst_along(self, output: int, directions: Array) -> Array:
        Z, spread, axes, _ = self._ball
        return np.asarray(directions @ Z[output] + np.linalg.norm(spread[output]) * _norms(directions @ axes.T))

    def furthest(self, weights: Array) -> Array:
        Z, spread, axes, _ = self._ball
        return np.asarray(Z + spread @ _polar(spread.T @ weights @ axes.T) @ axes)

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        Z, spread, axes, _ = self._ball
        return WorstInBall(H @ Z, offsets, _norms(H @ spread), axes)

    def dual_forms(self, H: Array) -> list[DualForm]:
        _, spread, axes, _ = self._ball
        count = len(axes)
        if not count:  # the user knows the plant
            return [DualForm(self.members, [], np.empty((len(H), 0)))]
        unit_ball = Balls(np.eye(count)[None], np.zeros((1, count)))
        maximum = Maximum(np.empty((0, count)), np.empty(0), unit_ball, axes, float((np.abs(axes) @ self.sizes).max()))
        return [DualForm(self.members, [maximum], _norms(H @ spread)[:, None])]


class WorstInBall(WorstKnown):
    """For such plants. `rows` are their middle's ``H Z``, and `radii` the norms of ``H spread``."""

    def __init__(self, rows: Array, offsets: Array, radii: Array, axes: Array) -> None:
        self._rows = rows
        self._offsets = offsets
        self._radii = radii
        self._axes = axes

    def mapped(self, M: Array, added: Array) -> WorstCase:
        return WorstInBall(self._rows @ M + added, self._offsets, self._radii, self._axes @ M)

    def at(self, V: Array) -> Self:
        whitened = V @ self._axes.T
        self._directions = whitened / nonzero(_norms(whitened))[:, None]
        self._values = self._rows @ V.T + self._offsets[:, None] + np.outer(self._radii, _norms(whitened))
        return self

    def rows(self, facets: Indices, points: Indices) -> Array:
        return np.asarray(self._rows[facets] + self._radii[facets, None] * self._directions[points] @ self._axes)


class OfEnergy(OfSamples):
    """With the least-squares fit Ẑ and its residuals E, a plant fits if ``(Z - Ẑ) Θ Θ' (Z - Ẑ)' ⪯ R - E E'``.

    Raises `NoisyDataError` if none does. Until a D is given, only measured disturbances act in service.
    """

    plants: RoundPlants

    def __init__(self, data: Data, R: Array) -> None:
        self.evidence = self.data = data
        self.affine, self.noise = data.affine, Noise(energy=R, samples=data.T)
        self.obstacle, self.bounded = unusable_ties(data), not has_blurred_ties(data)
        regression, frame = self.regression, data._frame
        _refuse_what_it_cannot_use(data, regression.settled)
        layout, hidden = frame.layout, len(regression.hidden)
        self._fit = fit = Fit(regression.theta, regression.target, np.ones(data.T))
        self._spread = self._spread_for(R)
        Z = np.vstack([regression.given, frame.shifts()])
        Z[layout.y, regression.free] = fit.Z[:, hidden:]
        axes = fit.whitening[hidden:, hidden:] @ np.eye(layout.size)[regression.free]
        ball = Ball(Z, np.eye(layout.n, layout.outputs) @ self._spread, axes, by_row=False)
        self.plants = RoundPlants(ball, layout, Ties(layout.size, regression.ties), early_sizes(data))
        self.disturbance = Disturbance(layout)
        if not self.obstacle:
            self.disturbance = with_measured(self.disturbance, data, self._hidden_effects)

    def _spread_for(self, R: Array) -> Array:
        """A root of ``R - E E'``, once R is widened for the rounding; or 0, with an obstacle, if that has no bound.

        Rounding in Θ acts through the unknown plant. If the residuals of a row have the norm s, its entries are within
        ``s widths`` of the fit. So s is at most ``√R + errors + s loop``.
        """
        fit, (before, after) = self._fit, self.regression.errors()
        widths = _norms(fit.whitening.T)
        loop = float(np.linalg.norm(widths @ before))
        if self.bounded and not loop < LOOP_GAIN:
            shares = (widths * _norms(before))[len(self.regression.hidden) :]
            self.obstacle, self.bounded = self.obstacle or lost_in_rounding(self.data, shares), False
        if not self.bounded:
            return np.zeros(R.shape)
        errors = _norms(after + np.abs(fit.Z) @ before) + _norms(fit.residual @ fit.basis.T)
        errors += loop * (np.sqrt(R.diagonal()) + errors) / (1 - loop)
        spread, room = spread_within(widened(R, errors), fit.residual)
        if room < -MISFIT and not self.obstacle:
            raise NoisyDataError(_too_small(R, fit.residual @ fit.residual.T))
        return spread

    def _hidden_effects(self, columns: Indices) -> Array:
        radius = np.outer(_norms(self._spread), _norms(self._fit.whitening.T[columns]))
        return np.asarray(np.abs(self._fit.Z[:, columns]) + radius)

    @property
    def wording(self) -> Wording:
        title = f"all that fit {counted(self.data.T, 'sample')} within an energy bound"
        return FROM_DATA._replace(title=title, remedy="Log with larger steps, or bound each sample's noise by a D.")

    def assumptions(self) -> list[str]:
        return self._about_the_fit() + about_the_noise(self)

    def updated(self, fresh: Data) -> NoReturn:
        raise InputError(
            "An energy bound is for the samples that it was stated for, and more samples have more noise. "
            "Call consistent_plants(ci.Data.join([data, fresh]), energy=...) with a bound for both."
        )

    def if_rounded(self) -> Source | None:
        rounded = as_rounded(self.data)
        return OfEnergy(rounded, np.asarray(self.noise.energy)) if rounded else None

    def centre(self) -> Array:
        self._require_some_bounds()
        return self.plants.member

    def entry_bounds(self) -> tuple[Array, Array]:
        lower, upper = self._stated_bounds()
        Z, radius, _ = self.plants.rough
        alone = [entry for entry in self.regression.free if self.bounded and not self.plants.ties.involved[entry]]
        lower[:, alone], upper[:, alone] = (Z - radius)[:, alone], (Z + radius)[:, alone]
        return lower, upper

    def contains(self, Z: Array) -> bool:
        if (E := self._free_deviation(Z)) is None:
            return False
        axes = self.plants.ball("energy").axes[:, self.regression.free]
        F = np.linalg.solve(self._spread, E[self.plants.layout.y]) @ np.linalg.inv(axes)
        return bool(np.linalg.svd(F, compute_uv=False).max(initial=0.0) <= 1 + _INSIDE)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """The first columns of a random matrix with orthonormal rows are spread evenly, if it has this width."""
        Z, spread, axes, _ = self.plants.ball("energy")
        rows, columns = spread.shape[1], len(axes)
        F = _polar(random.normal(size=(count, rows, columns + rows + 1)))[:, :, :columns]
        return np.asarray(Z + spread @ F @ axes)

    def row(self, index: int) -> NoReturn:
        self.vertices()

    def vertices(self) -> NoReturn:
        raise InputError(
            "An energy bound leaves an ellipsoid of plants, which has no facets or vertices. "
            "Use bounds, worst or sample; or bound each sample's noise by a D."
        )


def as_energy(value: ArrayLike, outputs: int) -> Array:
    """The argument `energy`: R, or a multiple of I."""
    given = real(value, "energy")
    if given.size != 1 and given.shape != (outputs, outputs):
        raise InputError(f"energy must be one number, or a matrix of shape {outputs, outputs}, not {given.shape}.")
    R = given.item() * np.eye(outputs) if given.size == 1 else matrix(given, "energy", (outputs, outputs))
    sizes = np.sqrt(np.abs(R.diagonal()))
    scaled = R / nonzero(sizes) / nonzero(sizes)[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-8 or np.linalg.eigvalsh(scaled)[0] < -1e-12 or R[sizes == 0].any():
        raise InputError("energy must be at least 0, or a symmetric and positive semidefinite matrix.")
    return (R + R.T) / 2


def _refuse_what_it_cannot_use(data: Data, settled: Mask) -> None:
    log = data._log
    if log.frame.has_lags:
        raise InputError("energy does not go with memory: the lags' error acts at every step in service. State a D.")
    if log.known is not None and np.isfinite(log.known)[:, :, ~settled].any():
        raise InputError(
            "With energy, data.knowing may state only whole columns of [A B], exactly: other bounds would leave no "
            "ellipsoid of plants. Leave them out, or state a D."
        )


def _too_small(R: Array, least: Array) -> str:
    """Why no plant fits, where the residuals of least squares have the energy `least`."""
    text = f"energy is too small for the data: no plant fits them with {describe_noise(Noise(energy=R))}."
    text += f" The least number that fits is energy={rounded_up(np.linalg.eigvalsh(least)[-1])}."
    if len(R) == 1 or np.array_equal(R, R[0, 0] * np.eye(len(R))):
        return text
    try:
        factor = scipy.linalg.eigvalsh(least, R)[-1]
    except np.linalg.LinAlgError:  # R is singular
        return f"{text} The least matrix has the diagonal {numbers(least.diagonal(), 5)}."
    return f"{text} The least multiple of your matrix is {rounded_up(factor)} times it."


def _norms(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows, axis=1))


def _polar(stack: Array) -> Array:
    """For each matrix, the F of norm 1 whose entries have the largest sum with it."""
    left, _, right = np.linalg.svd(stack, full_matrices=False)
    return np.asarray(left @ right)
