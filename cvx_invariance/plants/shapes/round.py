"""An ellipsoid of plants, as an energy bound leaves; or one for each row, as Gaussian noise does."""

from functools import cached_property
from typing import Self

import numpy as np

from ..._arrays import ROUND_OFF, TINY, Array, Indices, assign, nonzero
from ...sets import Balls
from ...systems import Layout
from .fit import Collinearities
from .plant_set import Ball, DualForm, Envelope, Extremes, Hull, LPCost, Maximum, PlantSet
from .worst import WorstCase, WorstKnown

_SAMPLED = 120  # extreme plants


class RoundPlants(PlantSet):
    """The plants ``Z + spread @ F @ axes`` of a `Ball`. The largest h Z v adds ``‖h spread‖ ‖axes v‖``.

    If each row of F has a ball of its own, the spread is diagonal, and the first of those norms is the 1-norm.
    """

    _ball: Ball

    def __init__(self, ball: Ball, layout: Layout, collinear: Collinearities, sizes: Array) -> None:
        radius = np.outer(np.linalg.norm(ball.spread, axis=1), np.linalg.norm(ball.axes, axis=0))
        rough = Envelope(ball.Z, radius, np.eye(layout.size))
        hull = Hull(ball.Z[None], ball.Z[None], rough, noisy=True)
        assign(self, _ball=ball, layout=layout, collinear=collinear, sizes=sizes, rough=rough, hull=hull)

    def _radii(self, H: Array) -> Array:
        return np.asarray(np.linalg.norm(H @ self._ball.spread, 1 if self._ball.by_row else 2, axis=1))

    def _worst_F(self, weights: Array) -> Array:
        """For each matrix in a stack, the allowed F whose entries have the largest sum with it."""
        if self._ball.by_row:
            return np.asarray(weights / nonzero(np.linalg.norm(weights, axis=-1, keepdims=True)))
        left, _, right = np.linalg.svd(weights, full_matrices=False)
        return np.asarray(left @ right)

    @property
    def members(self) -> Array:
        return self.hull.anchors

    @cached_property
    def extremes(self) -> list[Extremes]:
        """The worst plants have an F of rank one, but one with orthonormal rows is as bad, and for more directions."""
        Z, spread, axes, _ = self._ball
        weights = np.random.default_rng(0).normal(size=(_SAMPLED // 2, spread.shape[1], len(axes)))
        found = Z + spread @ self._worst_F(np.concatenate([weights, -weights])) @ axes
        outputs = np.arange(self.layout.outputs)
        return [Extremes(rows, found[:, rows]) for rows in (outputs[:, None] if self._ball.by_row else [outputs])]

    @cached_property
    def envelope(self) -> Envelope:
        """Earlier outputs are nearly collinear, so a history gets whitened axes."""
        Z, spread, axes, _ = self._ball
        if self.layout.n == self.layout.outputs:
            return self.rough._replace()  # a copy, since `rough` itself would say that no tighter box is known
        return Envelope(Z, np.outer(np.linalg.norm(spread, axis=1), np.ones(len(axes))), axes)

    @property
    def lp_cost(self) -> LPCost:
        return LPCost(1_000_000, 1)

    def ball(self, bound: str) -> Ball:
        return self._ball

    def worst_along(self, output: int, directions: Array) -> Array:
        Z, spread, axes, _ = self._ball
        return np.asarray(directions @ Z[output] + np.linalg.norm(spread[output]) * row_norms(directions @ axes.T))

    def furthest(self, weights: Array) -> Array:
        Z, spread, axes, _ = self._ball
        return np.asarray(Z + spread @ self._worst_F(spread.T @ weights @ axes.T) @ axes)

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        Z, _, axes, _ = self._ball
        return WorstInBall(H @ Z, offsets, self._radii(H), axes)

    def dual_forms(self, H: Array) -> list[DualForm]:
        axes = self._ball.axes
        count = len(axes)
        if not count:  # the user knows the plant
            return [DualForm(self.members, [], np.empty((len(H), 0)))]
        unit_ball = Balls(np.eye(count)[None], np.zeros((1, count)))
        maximum = Maximum(np.empty((0, count)), np.empty(0), unit_ball, axes, float((np.abs(axes) @ self.sizes).max()))
        return [DualForm(self.members, [maximum], self._radii(H)[:, None])]

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """The plants are spread evenly, as the first columns of a random matrix with orthonormal rows are."""
        Z, spread, axes, _ = self._ball
        rows, columns = spread.shape[1], len(axes)
        together = 1 if self._ball.by_row else rows
        F = self._worst_F(random.normal(size=(count, rows, columns + together + 1)))[:, :, :columns]
        return np.asarray(Z + spread @ F @ axes)


class WorstInBall(WorstKnown):
    """The worst case among `RoundPlants`. `rows` are their middle's ``H Z``, and `radii` the norms of ``H spread``."""

    def __init__(self, rows: Array, offsets: Array, radii: Array, axes: Array) -> None:
        self._rows = rows
        self._offsets = offsets
        self._radii = radii
        self._axes = axes

    def mapped(self, M: Array, added: Array) -> WorstCase:
        return WorstInBall(self._rows @ M + added, self._offsets, self._radii, self._axes @ M)

    def at(self, V: Array) -> Self:
        whitened = V @ self._axes.T
        self._directions = whitened / nonzero(row_norms(whitened))[:, None]
        self._values = self._rows @ V.T + self._offsets[:, None] + np.outer(self._radii, row_norms(whitened))
        return self

    def rows(self, facets: Indices, points: Indices) -> Array:
        return np.asarray(self._rows[facets] + self._radii[facets, None] * self._directions[points] @ self._axes)


def row_norms(rows: Array) -> Array:
    """The Euclidean length of each row."""
    return np.asarray(np.linalg.norm(rows, axis=1))


def widened(R: Array, errors: Array) -> Array:
    """A bound on ``Σ (d + e)(d + e)'``, where ``Σ d d' ⪯ R`` and the rows of e have these norms.

    ``Σ e e'`` is at most N, which is the number of rows times their squares. For any β > 0 the sum is then at most
    ``(1 + β) R + (1 + 1 / β) N``.
    """
    N, own = len(R) * np.square(errors) + TINY, R.diagonal()
    beta = np.clip(np.sqrt(N[own > 0] / own[own > 0]).max(initial=0.0), ROUND_OFF, 1.0) if own.any() else 1.0
    return np.asarray((1 + beta) * R + (1 + 1 / beta) * np.diag(N))


def spread_within(R: Array, residual: Array) -> tuple[Array, float]:
    """A root of ``R - E E'``, for the residuals E; and its least eigenvalue, where R has a unit diagonal."""
    sizes = np.sqrt(R.diagonal())
    scaled = residual / sizes[:, None]
    values, vectors = np.linalg.eigh(R / sizes / sizes[:, None] - scaled @ scaled.T)
    return sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0.0) + ROUND_OFF), float(values[0])
