"""The blocks that samples leave: a polytope for a polytope D, and a round block for an ellipsoid."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._arrays import TINY, Array, Indices, Mask, forget_caches, largest, nonzero
from ...errors import NumericalError
from ...sets import TOLERANCE, Balls, Maxima, Polytope, deepest, round_maxima
from ...systems import FLOOR
from .block import MANY, MISFIT, ROOM, Block
from .fit import Fit

_ENDLESS = 1e9  # times its bound: a sample with more room than that only disturbs an LP
_FIRST = 6  # samples for each unknown, that the programs start with


class SampledBlock(Block):
    """The deviations E from ``fit.Z[rows]`` with ``H (residual - E theta) <= h + |H| error`` at every sample.

    `half_widths` bounds the set ``{H d <= h}``, and `known` holds bounds on the plant itself. The first `hidden`
    rows of theta matter only for the fit.
    """

    def __init__(
        self,
        fit: Fit,
        rows: Indices,
        sides: tuple[Array, Array],
        half_widths: Array,
        error: Array,
        hidden: int = 0,
        known: tuple[Array, Array] | None = None,
    ) -> None:
        self._H, self._h = sides
        self._half_widths = half_widths
        self._basis = fit.basis
        reach = (half_widths[:, None] + error) * fit.weights
        residual = fit.residual[rows] * fit.weights
        radius = reach @ np.abs(fit.basis.T) * (1 + 10 * MISFIT) + np.abs(residual @ fit.basis.T)
        scale = radius.max(axis=1, keepdims=True, initial=0.0) + TINY
        super().__init__(rows, scale, fit.whitening, radius / scale, hidden)
        self._width, self._room = self._sides(residual, error * fit.weights, fit.weights)
        if known is not None and self._dim:
            self._given = self._knowledge(fit.Z[rows, hidden:], known[0][rows], known[1][rows])

    def _sides(self, residual: Array, error: Array, weights: Array) -> tuple[Array, Array]:
        """Each inequality's scale, and its right-hand side on that scale."""
        sizes = np.abs(self._H)
        sizes = sizes[:1] if (sizes == sizes[0]).all() else sizes  # the two sides of an interval share a row
        blur = sizes @ error
        width = (sizes @ self._half_widths)[:, None] * weights + blur + TINY
        with np.errstate(over="ignore"):
            room = (self._h[:, None] * weights + blur - self._H @ residual) / width
        return np.broadcast_to(width, room.shape), np.minimum(room, _ENDLESS, out=room)

    def _knowledge(self, Z: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The finite bounds on the plant, as rows in y."""
        entries = np.vstack([self.whitened(left, np.eye(Z.shape[1])) for left in np.eye(len(Z))])
        A, ends = np.vstack([entries, -entries]), np.concatenate([upper, -lower]).ravel()
        finite, centre = np.isfinite(ends), np.concatenate([Z, -Z]).ravel()
        A, room = A[finite], (ends - centre + FLOOR * np.abs(centre))[finite]
        norms = nonzero(np.abs(A).max(axis=1))
        return A / norms[:, None], np.clip(room, -1e6 * norms, 1e6 * norms) / norms + ROOM

    def _inequalities(self, facets: Indices, basis: Array, width: Array) -> Array:
        left = -self._H[facets] * self._scale.T / width[:, None]
        return (left[:, :, None] * basis.T[:, None, :]).reshape(len(facets), self._dim)

    @property
    def _count(self) -> int:
        return self._room.size

    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        facets, samples = np.unravel_index(chosen, self._room.shape)
        A = self._inequalities(facets, self._basis[:, samples], self._width[facets, samples])
        return A, self._room[facets, samples]

    def _excess(self, y: Array) -> Array:
        pushes = -(self._H * self._scale.T) @ y.reshape(*y.shape[:-1], *self._shape)
        excess = pushes.reshape(-1, self._shape[1]) @ self._basis if self._dim else np.zeros(self._room.shape)
        excess = excess.reshape(*y.shape[:-1], *self._room.shape)
        excess /= self._width
        excess -= self._room
        return np.asarray(excess.reshape(*y.shape[:-1], -1))

    def _forget_implied(self) -> None:
        half = self._scale * (self._upper - self._lower).reshape(self._shape) / 2
        worst = self._excess((self._upper + self._lower) / 2).reshape(self._room.shape)
        worst += np.abs(self._H) @ half @ np.abs(self._basis) / self._width
        kept = (worst > 0).any(axis=0)
        self._basis, self._width, self._room = (
            np.ascontiguousarray(part[:, kept]) for part in (self._basis, self._width, self._room)
        )

    def _further_rows(self, theta: Array, residual: Array, error: Array) -> tuple[Array, Array, Array]:
        """The basis, the widths and the room of further samples."""
        return self._whitening @ theta, *self._sides(residual, error, np.ones(theta.shape[1]))

    def cut_by(self, theta: Array, residual: Array, error: Array) -> "SampledBlock":
        """The block for further samples too. What was learnt still holds, where they leave its points alone."""
        if self._room.size > MANY // 4:
            _ = self.extremes  # their box rules out most samples, which then need not be copied
        basis, width, room = self._further_rows(theta, residual, error)
        facets, samples = np.divmod(np.arange(room.size), room.shape[1])
        A, b = self._inequalities(facets, basis[:, samples], width.ravel()), room.ravel()
        if (self.box_bound(A) <= b + self._widening).all():
            return self
        made = copy.copy(self)
        forget_caches(made)
        made._basis = np.hstack([self._basis, basis])
        made._width = np.hstack([self._width, width])
        made._room = np.hstack([self._room, room])
        if (A @ self._centre[1] <= b + self.misfit).all():
            made._centre = self._centre
            if "_entry_extremes" in vars(self) and (self._entry_extremes[1] @ A.T <= b + self._widening).all():
                made._entry_extremes = self._entry_extremes
        return made

    def unexplained(self, theta: Array, residual: Array, error: Array) -> Indices:
        """The further samples that no deviation in the block explains."""
        basis, width, room = self._further_rows(theta, residual, error)
        central = self.central_residual(np.zeros(residual.shape), theta)
        doubtful = np.flatnonzero((self._H @ central / width - room > MISFIT).any(axis=0))
        _ = self.extremes  # for a tight box
        facets, found = np.arange(len(self._H)), []
        for t in doubtful:
            A, b = self._inequalities(facets, np.tile(basis[:, [t]], len(facets)), width[:, t]), room[:, t]
            if (-self.box_bound(-A) - b > MISFIT).any() or not self._admits(A, b):
                found.append(t)
        return np.array(found, dtype=np.intp)

    def _admits(self, A: Array, b: Array) -> bool:
        """Whether some point of the block meets these further inequalities."""
        lp = self._widening_lp()
        lp.highs.add_rows(np.column_stack([A, -np.ones(len(A))]), b)
        return bool(self._least_widening(lp)[0] <= self._widening + MISFIT)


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
        """The balls of the samples that can touch the set."""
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
    def _near(self) -> Polytope:
        return Polytope.around(self._centre[1], *self._given, self._lower, self._upper)

    @cached_property
    def _corners(self) -> None:
        return None

    @cached_property
    def _touching(self) -> tuple[Array, Array]:
        """A test of each facet would cost more than it saves."""
        return (np.empty((0, self._dim)), np.empty(0)) if self._implied else self._not_implied()

    def _over_the_near(self, blocks: Sequence[Block], objectives: Array, owners: Indices) -> Maxima:
        """A round block holds all the rows, so it is the only one."""
        radius = 1 + self._widening
        balls = self._balls(self._samples[:, self._held], radius)
        return round_maxima(objectives, self._near, balls)

    def _take_violated(self, points: Array) -> Indices:
        outside, samples = self._violations(points, self._round_excess, self._samples.size)
        if self._held[samples].all():  # the programs are inaccurate; their bounds still hold
            return super()._take_violated(points)
        self._held[samples] = True
        others = np.setdiff1d(np.arange(len(points)), outside)
        return np.union1d(outside, others[super()._take_violated(points[others])])

    def unexplained(self, theta: Array, residual: Array, error: Array) -> Indices:
        """The further samples that no deviation in the block explains."""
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
