"""The deviations that leave every residual in an ellipsoid."""

import copy
from functools import cached_property

import numpy as np

from .._arrays import Array, Indices, Mask, forget_caches, largest
from ..errors import NumericalError
from ..sets import TOLERANCE, Balls, deepest, round_maxima
from .block import MISFIT, Block

_FIRST = 6  # samples for each unknown, that the programs start with


class RoundBlock(Block):
    """The deviations E in the polytope `outer` with ``‖W (residual - E theta)‖ <= 1 + ‖|W| error‖`` at every sample.

    Its programs are conic. They take in a sample only when it is near or violated, and likewise a facet of `outer`.
    If the samples are known to imply those facets, the `inequalities` leave them out.
    """

    def __init__(
        self, outer: Block, W: Array, theta: Array, residual: Array, error: Array, implied: bool = False
    ) -> None:
        super().__init__(outer.rows, outer._scale, outer._whitening, outer._upper.reshape(outer._shape), outer._hidden)
        self._outer, self._given, self._W = outer, outer._given, W
        self._samples = self._on_unit_balls(theta, residual, error)
        self._implied = implied
        self._held: Mask = np.zeros(theta.shape[1], dtype=bool)

    def _on_unit_balls(self, theta: Array, residual: Array, error: Array) -> Array:
        """A column for each sample: its residual above its regressors, both whitened and divided by its radius."""
        radii = 1 + np.linalg.norm(np.abs(self._W) @ error, axis=0)
        return np.asarray(np.vstack([self._W @ residual, self._whitening @ theta]) / radii)

    @property
    def _count(self) -> int:
        return self._outer._count

    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        return self._outer._rows(chosen)

    def _excess(self, y: Array) -> Array:
        return self._outer._excess(y)

    def _distances(self, y: Array, samples: Array) -> Array:
        """The norm of each sample's residual at y, or at each row of y."""
        centres, basis = np.split(samples, [len(self.rows)])
        pushes = self._W @ (self._scale * y.reshape(*y.shape[:-1], *self._shape))
        return np.asarray(np.linalg.norm(centres - pushes @ basis, axis=-2))

    def _round_excess(self, y: Array) -> Array:
        return self._distances(y, self._samples) - 1

    def _balls(self, samples: Array, radius: float) -> Balls:
        centres, basis = np.split(samples / radius, [len(self.rows)])
        M = (self._W[:, :, None] * self._scale) * basis.T[:, None, None, :]
        return Balls(M.reshape(*centres.T.shape, self._dim), centres.T)

    @property
    def balls(self) -> Balls:
        """Those of the samples that can touch the set."""
        _ = self.extremes  # their box rules out the others
        return self._balls(self._samples, 1 + self._widening)

    def _range_on_the_box(self, samples: Array) -> tuple[Array, Array]:
        """Bounds on each sample's distance, from below and from above."""
        half = self._scale * (self._upper - self._lower).reshape(self._shape) / 2
        moves = np.linalg.norm(np.abs(self._W) @ half @ np.abs(samples[len(self.rows) :]), axis=0)
        central = self._distances((self._upper + self._lower) / 2, samples)
        return central - moves, central + moves

    def _forget_implied(self) -> None:
        self._outer._shrink(self._lower, self._upper)
        kept = self._range_on_the_box(self._samples)[1] > 1
        self._samples, self._held = self._samples[:, kept], self._held[kept]

    @cached_property
    def _centre(self) -> tuple[float, Array]:
        misfit, y = self._outer._centre
        if misfit > MISFIT:
            return misfit, y
        taken: Mask = np.zeros(self._count + len(self._held), dtype=bool)
        least = -np.inf
        while True:
            excess = np.append(self._excess(y), self._round_excess(y))
            if taken.any() and excess.max() <= excess[taken].max() + TOLERANCE:
                break
            taken[self._count + largest(excess[self._count :], _FIRST * self._dim)] = True
            taken[largest(np.where(taken, -np.inf, excess), self._dim)] = True
            A, b = self._rows(np.flatnonzero(taken[: self._count]))
            soft = np.arange(len(b) + len(self._given[1])) < len(b)
            balls = self._balls(self._samples[:, taken[self._count :]], 1.0)
            rows = np.vstack([A, self._given[0]]), np.append(b, self._given[1])
            least, y = deepest(*rows, soft, balls, (self._lower, self._upper))
        if excess.max() > MISFIT and not least > 0:
            raise NumericalError("The search for a plant that fits did not converge.")
        self._held = self._held | taken[self._count :]
        return float(excess.max()), y

    @cached_property
    def _near(self) -> tuple[Array, Array]:
        return self._given

    @cached_property
    def _corners(self) -> None:
        return None

    @cached_property
    def _touching(self) -> tuple[Array, Array]:
        """A test of each facet would cost more than it saves."""
        return (np.empty((0, self._dim)), np.empty(0)) if self._implied else self._not_implied()

    def _over_the_near(self, objectives: Array) -> tuple[Array, Array]:
        radius = 1 + self._widening
        balls = self._balls(self._samples[:, self._held], radius)
        return round_maxima(objectives, *self._near, balls, (self._lower, self._upper), self._centre[1])

    def _take_violated(self, points: Array) -> Indices:
        outside, samples = self._violations(points, self._round_excess, self._samples.size)
        if self._held[samples].all():  # the programs are inaccurate; their bounds still hold
            return super()._take_violated(points)
        self._held[samples] = True
        others = np.setdiff1d(np.arange(len(points)), outside)
        return np.union1d(outside, others[super()._take_violated(points[others])])

    def unexplained(self, theta: Array, residual: Array, error: Array) -> Indices:
        """Those further samples that no deviation in the block explains."""
        _ = self.extremes  # for a tight box
        further = self._on_unit_balls(theta, residual, error)
        doubtful = np.flatnonzero(self._distances(self._centre[1], further) > 1 + MISFIT)
        plainly = self._range_on_the_box(further)[0] > 1 + MISFIT
        return np.array([t for t in doubtful if plainly[t] or not self._admits(further[:, t])], dtype=np.intp)

    def _admits(self, sample: Array) -> bool:
        made = copy.copy(self)
        forget_caches(made)
        made._samples, made._held = np.column_stack([self._samples, sample]), np.append(self._held, True)
        return made.misfit <= self._widening + MISFIT
