"""The polytope that the samples leave for some rows of [A B c], with LPs over it."""

from functools import cached_property

import numpy as np

from .._arrays import Array, Indices
from ..errors import NumericalError
from ..sets.lp import TOLERANCE, WarmLP
from .fit import Fit

MISFIT = 1e-7  # samples may exceed their bound by this fraction and still count as explained
_ROOM = 1e-8  # every bound is widened by this fraction, so that a polytope of one point stays feasible
_POOL = 1000


class Block:
    """The deviations E from ``fit.Z[rows]`` with ``H (residual - E theta) <= h + |H| error`` at every sample.

    `half_widths` bounds the set ``{H d <= h}``. LPs run in whitened coordinates y, in which the polytope is
    round and of unit size, and take in a sample only once it is violated. Their last variable widens every
    bound by a fraction of itself.
    """

    def __init__(self, fit: Fit, rows: Indices, H: Array, h: Array, half_widths: Array, error: Array) -> None:
        self.rows, self._H, self._h, self._half_widths = rows, H, h, half_widths
        self._whitening, self._basis = fit.whitening, fit.basis
        reach = (half_widths[:, None] + error) * fit.weights
        residual = fit.residual[rows] * fit.weights
        radius = reach @ np.abs(fit.basis.T) * (1 + 10 * MISFIT) + np.abs(residual @ fit.basis.T)
        self._scale = radius.max(axis=1, keepdims=True) + 1e-300
        self._shape = radius.shape
        self._upper = (radius / self._scale).ravel()
        self._lower = -self._upper
        self._width, self._room = self._sides(residual, error * fit.weights, fit.weights)
        self._taken = np.zeros(self._room.shape, dtype=bool)
        self._lp = WarmLP(radius.size + 1)
        self._widening = 0.0
        self.pool: list[Array] = []
        if self._room.size <= 100:
            self._take(np.arange(self._room.size))

    def _sides(self, residual: Array, error: Array, weights: Array) -> tuple[Array, Array]:
        """Each inequality's scale, and its right-hand side on that scale."""
        sizes = np.abs(self._H)
        sizes = sizes[:1] if (sizes == sizes[0]).all() else sizes  # the two sides of an interval share a row
        blur = sizes @ error
        width = (sizes @ self._half_widths)[:, None] * weights + blur + 1e-300
        room = (self._h[:, None] * weights + blur - self._H @ residual) / width
        return np.broadcast_to(width, room.shape), room

    def _inequalities(self, facets: Indices, basis: Array, width: Array) -> Array:
        left = -self._H[facets] * self._scale.T / width[:, None]
        return (left[:, :, None] * basis.T[:, None, :]).reshape(len(facets), -1)

    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        facets, samples = np.unravel_index(chosen, self._room.shape)
        return self._inequalities(facets, self._basis[:, samples], self._width.flat[chosen]), self._room.flat[chosen]

    def _take(self, chosen: Indices) -> None:
        self._add(*self._rows(chosen))
        self._taken.flat[chosen] = True

    def _add(self, A: Array, b: Array) -> None:
        self._lp.add(np.column_stack([A, -np.ones(len(A))]), b)

    def _excess(self, y: Array) -> Array:
        return -(self._H * self._scale.T) @ y.reshape(self._shape) @ self._basis / self._width - self._room

    def _solve(self, c: Array) -> tuple[Array, Array]:
        while True:
            best = self._lp.maximize(c)
            if not np.isfinite(best.value):
                raise NumericalError("HiGHS lost the plants that fit the data.")
            excess = (self._excess(best.point[:-1]) - best.point[-1]).ravel()
            violated = np.flatnonzero(excess > TOLERANCE)
            violated = violated[~self._taken.flat[violated]]
            if not violated.size:
                return best.point, best.multipliers
            most = 4 + len(c)
            self._take(violated if len(violated) <= most else violated[np.argpartition(-excess[violated], most)[:most]])

    def _widen(self, least: float, most: float) -> None:
        self._lp.bound(np.append(self._lower, least), np.append(self._upper, most))

    def _least_widening(self) -> Array:
        self._widen(-1.0, np.inf)
        point = self._solve(np.append(np.zeros(len(self._lower)), -1.0))[0]
        self._widen(self._widening, self._widening)
        return point

    def _deviation(self, y: Array) -> Array:
        return (self._scale * y.reshape(self._shape)) @ self._whitening

    @cached_property
    def centre(self) -> tuple[float, Array]:
        """The least fraction by which the bounds must widen to hold a plant (negative: room), and that plant."""
        point = self._least_widening()
        self._widening = max(point[-1], 0.0) + _ROOM
        self._widen(self._widening, self._widening)
        self.pool.append(self._deviation(point[:-1]))
        return float(point[-1]), self.pool[-1]

    def whitened(self, left: Array, right: Array) -> Array:
        """The objectives in y for ``left @ E @ v``, with v each row of `right`."""
        return ((left * self._scale[:, 0])[:, None] * (right @ self._whitening.T)[..., None, :]).reshape(
            *right.shape[:-1], -1
        )

    def box_bound(self, objectives: Array) -> Array:
        """An upper bound on each objective that needs no LP."""
        return objectives @ (self._upper + self._lower) / 2 + np.abs(objectives) @ (self._upper - self._lower) / 2

    def maximize(self, c: Array) -> tuple[float, Array]:
        """An upper bound on the objective c, and a deviation that reaches it.

        The bound is rebuilt from the multipliers by weak duality, so it holds whatever the LP's accuracy.
        """
        _ = self.centre
        point, multipliers = self._solve(np.append(c, 0.0))
        bound = multipliers @ (self._lp.b + self._widening) + self.box_bound(c - multipliers @ self._lp.A[:, :-1])
        self.pool.append(self._deviation(point[:-1]))
        return float(bound), self.pool[-1]

    @cached_property
    def tightened(self) -> "Block":
        """The block, after shrinking its box onto the polytope and forgetting the samples that the box implies."""
        axes = np.eye(len(self._lower))
        reach = np.array([self.maximize(c)[0] for c in np.vstack([-axes, axes])])
        self._lower, self._upper = -reach[: len(axes)] - _ROOM, reach[len(axes) :] + _ROOM
        self._widen(self._widening, self._widening)
        half = self._scale * (self._upper - self._lower).reshape(self._shape) / 2
        worst = self._excess((self._upper + self._lower) / 2)
        worst += np.abs(self._H) @ half @ np.abs(self._basis) / self._width
        kept = (worst > 0).any(axis=0)
        self._basis, self._width, self._room, self._taken = (
            np.ascontiguousarray(part[:, kept]) for part in (self._basis, self._width, self._room, self._taken)
        )
        return self

    def recent_pool(self) -> Array:
        """Forget the older deviations, which renumbers `pool`, and return the others as one array."""
        del self.pool[:-_POOL]
        return np.array(self.pool)

    @property
    def size(self) -> int:
        """How many coefficients `inequalities` has."""
        return (self._room.size + 2 * len(self._lower)) * len(self._lower)

    def inequalities(self) -> tuple[Array, Array]:
        """The whole polytope, as ``A y <= b``."""
        _ = self.centre
        A, b = self._rows(np.arange(self._room.size))
        axes = np.eye(len(self._lower))
        return np.vstack([A, axes, -axes]), np.concatenate([b + self._widening, self._upper, -self._lower])

    def unexplained(self, theta: Array, residual: Array, error: Array) -> Indices:
        """Those further samples that no deviation in the block explains."""
        width, room = self._sides(residual, error, np.ones(theta.shape[1]))
        doubtful = np.flatnonzero((-self._H @ self.centre[1] @ theta / width - room > MISFIT).any(axis=0))
        facets = np.arange(len(self._H))
        found = []
        for t in doubtful:
            basis = np.tile(self._whitening @ theta[:, [t]], len(facets))
            A, b = self._inequalities(facets, basis, width[:, t]), room[:, t]
            if (-self.tightened.box_bound(-A) - b > MISFIT).any() or not self._admits(A, b):
                found.append(t)
        return np.array(found, dtype=np.intp)

    def _admits(self, A: Array, b: Array) -> bool:
        first = len(self._lp.b)
        self._add(A, b)
        widening = self._least_widening()[-1]
        self._lp.drop(range(first, first + len(b)))
        return bool(widening <= self._widening + MISFIT)
