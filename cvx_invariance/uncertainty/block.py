"""The polytope that the samples leave for some rows of [A B c], with bounds over it."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from .. import _limits
from .._arrays import TINY, Array, Indices, forget_caches, largest, nonzero
from ..errors import NumericalError
from ..evidence import FLOOR
from ..sets import TOLERANCE, WarmLP, checked_hull
from ..sets.duality import box_support, maxima
from .fit import Fit

MISFIT = 1e-7  # samples may exceed their bound by this fraction and still count as explained
_ROOM = 1e-8  # every bound is widened by this fraction, so that a polytope of one point stays feasible
_TOUCHES = 1e-7  # of a bound: a sample that comes no nearer to the polytope is no facet of it
_THIN = 1e-7  # the least slack at the centre from which vertices can be listed
_ENDLESS = 1e9  # times its bound: a sample with more room than that only disturbs an LP
_TABLE = 1_000_000  # entries of a table that is worked out at once
_LISTED = 5  # unknowns up to which listing the vertices is quicker than LPs
_MANY = 40_000  # inequalities past which a first box, from the nearest ones, pays for itself by dropping most


class Block:
    """The deviations E from ``fit.Z[rows]`` with ``H (residual - E theta) <= h + |H| error`` at every sample.

    `half_widths` bounds the set ``{H d <= h}``, and `known` holds bounds on the plant itself. The first `hidden`
    rows of theta matter only for the fit: objectives and deviations leave them out. LPs run in whitened
    coordinates y, in which the polytope is round and within a unit box, and take in a sample only when it is near
    or violated. A block holds no solver, and every bound that it gives is proved by weak duality.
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
        self.rows, (self._H, self._h), self._half_widths = rows, sides, half_widths
        self._whitening, self._basis, self._hidden = fit.whitening, fit.basis, hidden
        reach = (half_widths[:, None] + error) * fit.weights
        residual = fit.residual[rows] * fit.weights
        radius = reach @ np.abs(fit.basis.T) * (1 + 10 * MISFIT) + np.abs(residual @ fit.basis.T)
        self._scale = radius.max(axis=1, keepdims=True, initial=0.0) + TINY
        self._shape, self._dim = radius.shape, radius.size
        self._shown = np.flatnonzero(np.arange(self._dim) % max(self._shape[1], 1) >= hidden)
        self._upper = (radius / self._scale).ravel()
        self._lower = -self._upper
        self._width, self._room = self._sides(residual, error * fit.weights, fit.weights)
        self.round_axes = fit.whitening[hidden:, hidden:]
        self._given = np.empty((0, self._dim)), np.empty(0)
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
        return A / norms[:, None], np.clip(room, -1e6 * norms, 1e6 * norms) / norms + _ROOM

    def _inequalities(self, facets: Indices, basis: Array, width: Array) -> Array:
        left = -self._H[facets] * self._scale.T / width[:, None]
        return (left[:, :, None] * basis.T[:, None, :]).reshape(len(facets), self._dim)

    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        facets, samples = np.unravel_index(chosen, self._room.shape)
        A = self._inequalities(facets, self._basis[:, samples], self._width[facets, samples])
        return A, self._room[facets, samples]

    def _excess(self, y: Array) -> Array:
        """How far each inequality is violated at y, or at each row of y."""
        pushes = -(self._H * self._scale.T) @ y.reshape(*y.shape[:-1], *self._shape)
        excess = pushes.reshape(-1, self._shape[1]) @ self._basis if self._dim else np.zeros(self._room.shape)
        excess = excess.reshape(*y.shape[:-1], *self._room.shape)
        excess /= self._width
        excess -= self._room
        return np.asarray(excess.reshape(*y.shape[:-1], -1))

    def deviations(self, y: Array) -> Array:
        """E at the point y, or at each row of y."""
        return (self._scale * y.reshape(*y.shape[:-1], *self._shape)) @ self._whitening[:, self._hidden :]

    def _widening_lp(self) -> WarmLP:
        """The LP over y and one more variable, which widens every sample's bound by a fraction of itself."""
        lp = WarmLP(self._dim + 1)
        lp.highs.bound(0, np.append(self._lower, -1.0), np.append(self._upper, np.inf))
        if len(self._given[1]):
            lp.highs.add_rows(np.column_stack([self._given[0], np.zeros(len(self._given[1]))]), self._given[1])
        return lp

    def _least_widening(self, lp: WarmLP) -> tuple[float, Array]:
        y, widening, taken = np.zeros(self._dim), -1.0, np.zeros(self._room.size, dtype=bool)
        while True:
            excess = np.where(taken, -np.inf, self._excess(y) - widening)
            if taken.any() and excess.max() <= TOLERANCE:
                return widening, y
            chosen = largest(excess, 16 + 6 * self._dim)
            chosen = chosen[~taken[chosen]]
            A, b = self._rows(chosen)
            lp.highs.add_rows(np.column_stack([A, -np.ones(len(A))]), b)
            taken[chosen] = True
            best = lp.maximize(np.append(np.zeros(self._dim), -1.0))
            if best.value == -np.inf and len(self._given[1]):
                return np.inf, y
            if not np.isfinite(best.value):
                raise NumericalError("HiGHS lost the plants that fit the data.")
            y, widening = best.point[:-1], float(best.point[-1])

    @cached_property
    def _centre(self) -> tuple[float, Array]:
        return self._least_widening(self._widening_lp())

    @property
    def misfit(self) -> float:
        """The least fraction by which the bounds must widen to hold a plant. It is negative if there is room."""
        return self._centre[0]

    @property
    def _widening(self) -> float:
        return max(self.misfit, 0.0) + _ROOM

    def central_residual(self, residual: Array, theta: Array) -> Array:
        """What is left of the fit's `residual` for the plant that fits best."""
        return np.asarray(residual - (self._scale * self._centre[1].reshape(self._shape)) @ self._whitening @ theta)

    @property
    def centre(self) -> Array:
        """The deviation of the plant that fits best."""
        return self.deviations(self._centre[1])

    def whitened(self, left: Array, right: Array) -> Array:
        """The objectives in y for ``left @ E @ v``, with v each row of `right`."""
        along = right @ self._whitening[:, self._hidden :].T
        return ((left * self._scale[:, 0])[:, None] * along[..., None, :]).reshape(*right.shape[:-1], self._dim)

    def shown(self) -> tuple[Indices, Array]:
        """The entries of y that E depends on, and the matrix that gives them from the entries of E."""
        inverse = np.linalg.inv(self.round_axes)
        return self._shown, np.kron(np.diag(1 / self._scale[:, 0]), inverse.T)

    def box_bound(self, objectives: Array) -> Array:
        """An upper bound on each objective that needs no LP."""
        return box_support(objectives, self._lower, self._upper)

    @cached_property
    def _near(self) -> tuple[Array, Array]:
        """The inequalities that the LPs hold. They start as those nearest to the centre."""
        A, b = self._rows(largest(self._excess(self._centre[1]), 30 * self._dim))
        return np.vstack([self._given[0], A]), np.concatenate([self._given[1], b + self._widening])

    def _within_reach(self, points: Array) -> Indices:
        """The inequalities that some point of an ellipsoid around these points violates."""
        middle = points.mean(axis=0)
        left, sizes, axes = np.linalg.svd(points - middle, full_matrices=False)
        stretch = 1.001 * np.linalg.norm(left, axis=1).max() * sizes[:, None] * axes
        central = self._excess(middle)
        squares = sum(np.square(self._excess(middle + axis) - central) for axis in stretch)
        return np.flatnonzero(central + np.sqrt(squares) > self._widening)

    def _take_violated(self, points: Array) -> Indices:
        """Add to `_near` what these points violate most, and return which points must be sought again."""
        if self._room.size > _MANY and len(points) > 4 * self._dim:
            again, rows = self._first_violations(points)
        else:
            again, rows = self._violations(points, self._excess, self._room.size)
        if not again.size:
            return again
        A, b = self._rows(rows)
        both = np.unique(np.vstack([np.column_stack(self._near), np.column_stack([A, b + self._widening])]), axis=0)
        if len(both) == len(self._near[1]):  # the LPs are inaccurate; their bounds still hold
            again = again[:0]
        self._near = both[:, :-1], both[:, -1]
        return again

    def _violations(
        self, points: Array, excess_at: Callable[[Array], Array], rows: int, enough: float = np.inf
    ) -> tuple[Indices, Indices]:
        """The points that violate any of so many rows, and the rows that they violate most.

        Once `enough` points do, the untried ones count as well: the new rows will move them.
        """
        violating: list[int] = []
        chosen = [np.empty(0, dtype=np.intp)]
        batch = max(1, _TABLE // max(rows, 1))
        for start in range(0, len(points), batch):
            if len(violating) >= enough:
                violating += range(start, len(points))
                break
            excess = excess_at(points[start : start + batch])
            found = np.flatnonzero(excess.max(axis=1, initial=-np.inf) > self._widening + 3 * TOLERANCE)
            if found.size:
                violating += (start + found).tolist()
                chosen += [excess[found].argmax(axis=1), largest(excess.max(axis=0), 4 * self._dim)]
        return np.array(violating, dtype=np.intp), np.unique(np.concatenate(chosen))

    def _first_violations(self, points: Array) -> tuple[Indices, Indices]:
        """The same for a long log: among the rows within reach, for the points in random order, and only the first."""
        rows = self._within_reach(points)
        if not rows.size:
            return rows, rows
        A, b = self._rows(rows)
        order = np.random.default_rng(0).permutation(len(points))
        violating, chosen = self._violations(points[order], lambda part: part @ A.T - b, len(rows), 8 * self._dim)
        return order[violating], rows[chosen]

    @cached_property
    def _corners(self) -> Array | None:
        """Points whose hull holds the polytope and hardly more, if it has few dimensions and an interior."""
        y, axes = self._centre[1], np.eye(self._dim)
        with suppress(NumericalError):
            while 1 < self._dim <= _LISTED:
                A = np.vstack([self._near[0], axes, -axes])
                slack = np.concatenate([self._near[1], self._upper, -self._lower]) - A @ y
                if slack.min() < _THIN:
                    break
                offsets = checked_hull(A / slack[:, None])[0]
                corners = y + offsets * (1 + 2 * _ROOM)
                self._shrink(corners.min(axis=0) - _ROOM, corners.max(axis=0) + _ROOM)
                if not self._take_violated(y + offsets).size:
                    return np.asarray(corners)
        return None

    def _maximize(self, objectives: Array) -> tuple[Array, Array]:
        if self._corners is not None:
            size = max(200_000 // len(self._corners), 1)
            parts = [objectives[start : start + size] for start in range(0, max(len(objectives), 1), size)]
            points = self._corners[np.concatenate([(part @ self._corners.T).argmax(axis=1) for part in parts])]
            return (objectives * points).sum(axis=1), points
        bounds, points, pending = np.empty(len(objectives)), np.empty(objectives.shape), np.arange(len(objectives))
        while pending.size:
            bounds[pending], points[pending] = maxima(objectives[pending], *self._near, self._lower, self._upper)
            pending = pending[self._take_violated(points[pending])] if self._dim else pending[:0]
        return bounds, points

    def maximize(self, objectives: Array) -> tuple[Array, Array]:
        """An upper bound on each objective, and a deviation that reaches it."""
        bounds, points = self._maximize(objectives)
        return bounds, self.deviations(points)

    def _shrink(self, lower: Array, upper: Array) -> None:
        """Take a smaller box around the polytope, and forget the samples that it implies."""
        self._lower, self._upper = np.maximum(lower, self._lower), np.minimum(upper, self._upper)
        half = self._scale * (self._upper - self._lower).reshape(self._shape) / 2
        worst = self._excess((self._upper + self._lower) / 2).reshape(self._room.shape)
        worst += np.abs(self._H) @ half @ np.abs(self._basis) / self._width
        kept = (worst > 0).any(axis=0)
        self._basis, self._width, self._room = (
            np.ascontiguousarray(part[:, kept]) for part in (self._basis, self._width, self._room)
        )

    @cached_property
    def extremes(self) -> Array:
        """The central deviation, and those furthest along each axis. Finding them shrinks the box onto the polytope."""
        shown = self._shown
        if self._corners is None and self._room.size > _MANY:
            axes = np.eye(self._dim)
            down, up = np.split(maxima(np.vstack([-axes, axes]), *self._near, self._lower, self._upper)[0], 2)
            self._shrink(-down - _ROOM, up + _ROOM)
        axes = np.eye(self._dim)[shown]
        reach, points = self._maximize(np.vstack([-axes, axes]))
        if self._corners is None and self._dim:
            lower, upper = self._lower.copy(), self._upper.copy()
            lower[shown], upper[shown] = -reach[: len(axes)] - _ROOM, reach[len(axes) :] + _ROOM
            self._shrink(lower, upper)
        return self.deviations(np.vstack([self._centre[1], points]))

    def far_apart(self, count: int, random: np.random.Generator) -> Array:
        """The `extremes`, and the deviations that are furthest along so many random directions."""
        objectives = random.normal(size=(count, *self._shape))
        objectives[:, :, : self._hidden] = 0.0
        return np.concatenate([self.extremes, self.maximize(objectives.reshape(count, -1))[1]])

    @cached_property
    def _entry_extremes(self) -> tuple[Array, Array]:
        """The largest value of each entry of E and then of its negative, and the points y that reach them."""
        axes = np.eye(self._shape[1] - self._hidden)
        entries = np.vstack([self.whitened(left, axes) for left in np.eye(len(self.rows))])
        return self._maximize(np.vstack([entries, -entries]))

    @property
    def entry_box(self) -> tuple[Array, Array]:
        """The centre and the radius of each entry of E."""
        up, down = self._entry_extremes[0].reshape(2, len(self.rows), -1)
        return (up - down) / 2, np.abs(up + down) / 2

    def hidden_box(self, columns: Indices) -> Array:
        """The largest deviation, up and then down, of each row's coefficients on these hidden regressors."""
        entries = np.kron(np.diag(self._scale[:, 0]), self._whitening[:, columns].T)
        return self._maximize(np.vstack([entries, -entries]))[0].reshape(2, len(self.rows), -1)

    def whitened_box(self) -> tuple[Array, Array]:
        """The centre and the radius of E, for deviations written as ``E @ round_axes``."""
        _ = self.extremes
        lower, upper = (self._scale * end.reshape(self._shape) for end in (self._lower, self._upper))
        return (upper + lower)[:, self._hidden :] / 2, (upper - lower)[:, self._hidden :] / 2

    def inequalities(self) -> tuple[Array, Array]:
        """The whole polytope, as ``A y <= b``: the samples that touch it, however many there were, and its box."""
        axes = np.eye(self._dim)
        A, b = self._touching
        A = np.vstack([A, self._given[0], axes, -axes])
        return A, np.concatenate([b, self._given[1], self._upper, -self._lower])

    @cached_property
    def _touching(self) -> tuple[Array, Array]:
        _ = self.extremes  # their box rules out most samples
        _limits.require(self._room.size * self._dim, _limits.COEFFICIENTS, "coefficients in the plants' inequalities")
        A, b = self._rows(np.arange(self._room.size))
        both = np.unique(np.column_stack([A, b + self._widening]), axis=0)
        A, b = both[:, :-1], both[:, -1]
        needed = self.box_bound(A) > b
        needed[needed] = self._maximize(A[needed])[0] > b[needed] - _TOUCHES
        return A[needed], b[needed]

    def _further_rows(self, theta: Array, residual: Array, error: Array) -> tuple[Array, Array, Array]:
        """The basis, the widths and the room of further samples."""
        return self._whitening @ theta, *self._sides(residual, error, np.ones(theta.shape[1]))

    def cut_by(self, theta: Array, residual: Array, error: Array) -> "Block":
        """The block for further samples too. What was learnt still holds, where they leave its points alone."""
        if self._room.size > _MANY // 4:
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
        """Those further samples that no deviation in the block explains."""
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
