"""A convex set for some rows of [A B c], with bounds over it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ... import _limits
from ..._arrays import Array, Indices, best_of, largest
from ...errors import NumericalError
from ...sets import TOLERANCE, Balls, Maxima, Polytope, WarmLP, box_support, by_owner, checked_hull, stacked_maxima

MISFIT = 1e-7  # samples may exceed their bound by this fraction and still count as explained
ROOM = 1e-8  # every bound is widened by this fraction, so that a polytope of one point stays feasible
_TOUCHES = 1e-7  # of a bound: a sample that comes no nearer to the polytope is no facet of it
_NEAR = 40, 8  # inequalities that the LPs start with, and so many more for each unknown
_CLEAR = 0.9
_THIN = 1e-7  # the least slack at the centre from which vertices can be listed
TABLE = 1_000_000  # entries of a table that is worked out at once
_LISTED = 5  # unknowns up to which listing the vertices is quicker than LPs
MANY = 40_000  # inequalities past which a first box, from the nearest ones, pays for itself by dropping most
_LOCKS: "WeakKeyDictionary[Block, threading.RLock]" = WeakKeyDictionary()  # kept apart, so that blocks can be pickled


class Block(ABC):
    """The deviations E of some `rows` of the plant that meet many inequalities.

    LPs run in coordinates y, with ``E = (scale * y) @ whitening``, in which the set is round and within ``±reach``, a
    box of about unit size. They take in an inequality only when it is near or violated. The first `hidden` columns of
    y matter only for the inequalities: objectives and deviations leave them out. A block holds no solver, and every
    bound that it gives is proved by weak duality.
    """

    def __init__(self, rows: Indices, scale: Array, whitening: Array, reach: Array, hidden: int = 0) -> None:
        self.rows, self._scale, self._whitening, self._hidden = rows, scale, whitening, hidden
        self._shape, self._dim = reach.shape, reach.size
        self._shown = np.flatnonzero(np.arange(self._dim) % max(self._shape[1], 1) >= hidden)
        self._upper = reach.ravel()
        self._lower = -self._upper
        self.round_axes = whitening[hidden:, hidden:]
        self._given = np.empty((0, self._dim)), np.empty(0)  # inequalities that are always held, and never widened

    @property
    @abstractmethod
    def _count(self) -> int:
        """How many inequalities there are."""

    @abstractmethod
    def _rows(self, chosen: Indices) -> tuple[Array, Array]:
        """The `chosen` inequalities, as ``A y <= b``."""

    @abstractmethod
    def _excess(self, y: Array) -> Array:
        """How far each is violated at y, or at each row of y."""

    @abstractmethod
    def _forget_implied(self) -> None:
        """Drop those that hold on all of the box."""

    @property
    def balls(self) -> Balls:
        """What bounds the set beside its `inequalities`."""
        return Balls.none(self._dim)

    def deviations(self, y: Array) -> Array:
        """E at the point y, or at each row of y."""
        return (self._scale * y.reshape(*y.shape[:-1], *self._shape)) @ self._whitening[:, self._hidden :]

    def _widening_lp(self) -> WarmLP:
        """The LP over y and one more variable, which widens every bound by a fraction of itself."""
        lp = WarmLP(self._dim + 1)
        lp.highs.bound(0, np.append(self._lower, -1.0), np.append(self._upper, np.inf))
        if len(self._given[1]):
            lp.highs.add_rows(np.column_stack([self._given[0], np.zeros(len(self._given[1]))]), self._given[1])
        return lp

    def _least_widening(self, lp: WarmLP) -> tuple[float, Array]:
        y, widening, taken = np.zeros(self._dim), -1.0, np.zeros(self._count, dtype=bool)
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
        return max(self.misfit, 0.0) + ROOM

    def central_residual(self, residual: Array, theta: Array) -> Array:
        """What is left of the fit's `residual` for the plant that fits best."""
        return np.asarray(residual - (self._scale * self._centre[1].reshape(self._shape)) @ self._whitening @ theta)

    @property
    def centre(self) -> Array:
        """The deviation of the plant that fits best."""
        return self.deviations(self._centre[1])

    def whitened(self, left: Array, right: Array) -> Array:
        """The objectives in y for ``left @ E @ v``, with v each row of `right`. Each v may have its own `left`."""
        along = right @ self._whitening[:, self._hidden :].T
        return (left[..., None] * self._scale * along[..., None, :]).reshape(*right.shape[:-1], self._dim)

    def shown(self) -> tuple[Indices, Array]:
        """The entries of y that E depends on, and the matrix that gives them from the entries of E."""
        inverse = np.kron(np.eye(len(self.rows)), np.linalg.inv(self.round_axes).T)
        scales = np.broadcast_to(self._scale, self._shape).ravel()
        return self._shown, (1 / scales[self._shown, None]) * inverse

    def box_bound(self, objectives: Array) -> Array:
        """An upper bound on each objective that needs no LP."""
        return box_support(objectives, self._lower, self._upper)

    @cached_property
    def _near(self) -> Polytope:
        """The inequalities that the LPs hold. They start as those nearest to the centre."""
        A, b = self._rows(largest(self._excess(self._centre[1]), _NEAR[0] + _NEAR[1] * self._dim))
        rows = np.vstack([self._given[0], A]), np.concatenate([self._given[1], b + self._widening])
        return Polytope.around(self._centre[1], *rows, self._lower, self._upper)

    def _over_the_near(self, blocks: Sequence["Block"], objectives: Array, owners: Indices) -> Maxima:
        """The maxima over the sets that those alone leave. Each objective has its owner among the blocks."""
        found, polytopes = stacked_maxima(objectives, [block._near for block in blocks], owners)
        for block, polytope in zip(blocks, polytopes, strict=True):
            block._near = polytope
        return found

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
        if self._count > MANY and len(points) > 4 * self._dim:
            again, rows = self._first_violations(points)
        else:
            again, rows = self._violations(points, self._excess, self._count)
        if not again.size:
            return again
        A, b = self._rows(rows)
        near = self._near
        held = np.vstack([np.column_stack([near.A, near.b]), np.column_stack([A, b + self._widening])])
        first = np.unique(held, axis=0, return_index=True)[1]
        new = held[first[first >= len(near.b)]]
        self._near = near.cut(new[:, :-1], new[:, -1])
        return again if len(new) else again[:0]  # if none is new, the LPs are inaccurate; their bounds still hold

    def _violations(
        self, points: Array, excess_at: Callable[[Array], Array], rows: int, enough: float = np.inf
    ) -> tuple[Indices, Indices]:
        """The points that violate any of so many rows, and the rows that they violate most.

        Once `enough` points do, the untried ones count as well: the new rows will move them.
        """
        violating: list[int] = []
        chosen: list[Indices] = []
        batch = max(1, TABLE // max(rows, 1))
        for start in range(0, len(points), batch):
            if len(violating) >= enough:
                violating += range(start, len(points))
                break
            excess = excess_at(points[start : start + batch])
            (found,) = (excess.max(axis=1, initial=-np.inf) > self._widening + 3 * TOLERANCE).nonzero()
            if found.size:
                violating += (start + found).tolist()
                chosen += [excess[found].argmax(axis=1), largest(excess.max(axis=0), 4 * self._dim)]
        return np.array(violating, dtype=np.intp), np.unique(np.concatenate(chosen)) if chosen else np.arange(0)

    def _first_violations(self, points: Array) -> tuple[Indices, Indices]:
        """The first `_violations` in a long log: among the rows within reach, for the points in random order."""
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
                A = np.vstack([self._near.A, axes, -axes])
                slack = np.concatenate([self._near.b, self._upper, -self._lower]) - A @ y
                if slack.min() < _THIN:
                    break
                offsets = checked_hull(A / slack[:, None])[0]
                corners = y + offsets * (1 + 2 * ROOM)
                self._shrink(corners.min(axis=0) - ROOM, corners.max(axis=0) + ROOM)
                if not self._take_violated(y + offsets).size:
                    return np.asarray(corners)
        return None

    def maxima(self, objectives: Array) -> Maxima:
        """An upper bound on each objective, and a point y that reaches it."""
        return maxima_over([self], objectives, np.zeros(len(objectives), dtype=np.intp))

    def maximize(self, objectives: Array) -> tuple[Array, Array]:
        """An upper bound on each objective, and a deviation E that reaches it."""
        bounds, points = self.maxima(objectives)
        return bounds, self.deviations(points)

    def _shrink(self, lower: Array, upper: Array) -> None:
        """Take a smaller box around the polytope, and forget what it implies."""
        self._lower, self._upper = np.maximum(lower, self._lower), np.minimum(upper, self._upper)
        if "_near" in vars(self):
            self._near = self._near._replace(lower=self._lower, upper=self._upper)
        self._forget_implied()

    @cached_property
    def extremes(self) -> Array:
        """The central deviation, and those furthest along each axis. Finding them shrinks the box onto the polytope."""
        with _alone_with([self]):
            shown = self._shown
            if self._corners is None and self._count > MANY:
                axes, owners = np.eye(self._dim), np.zeros(2 * self._dim, dtype=np.intp)
                down, up = np.split(self._over_the_near([self], np.vstack([-axes, axes]), owners).bounds, 2)
                self._shrink(-down - ROOM, up + ROOM)
            axes = np.eye(self._dim)[shown]
            reach, points = self.maxima(np.vstack([-axes, axes]))
            if self._corners is None and self._dim:
                lower, upper = self._lower.copy(), self._upper.copy()
                lower[shown], upper[shown] = -reach[: len(axes)] - ROOM, reach[len(axes) :] + ROOM
                self._shrink(lower, upper)
        return self.deviations(np.vstack([self._centre[1], points]))

    def is_clear_of_its_box(self) -> bool:
        """Whether the inequalities alone keep y well within the unit box."""
        _ = self.extremes
        return bool(max(self._upper.max(), -self._lower.min()) < _CLEAR)

    def far_apart(self, count: int, random: np.random.Generator) -> Array:
        """The `extremes`, and the deviations that are furthest along so many random directions."""
        objectives = random.normal(size=(count, *self._shape))
        objectives[:, :, : self._hidden] = 0.0
        return np.concatenate([self.extremes, self.maximize(objectives.reshape(count, -1))[1]])

    @cached_property
    def _entry_extremes(self) -> tuple[Array, Array]:
        """The largest value of each entry of E and then of its negative, and the points y that reach them."""
        return self._extremes_along(np.eye(self._shape[1] - self._hidden))

    def _extremes_along(self, directions: Array) -> tuple[Array, Array]:
        entries = np.vstack([self.whitened(left, directions) for left in np.eye(len(self.rows))])
        return self.maxima(np.vstack([entries, -entries]))

    def _centre_and_radius(self, bounds: Array) -> tuple[Array, Array]:
        up, down = bounds.reshape(2, len(self.rows), -1)
        return (up - down) / 2, np.abs(up + down) / 2

    @property
    def entry_box(self) -> tuple[Array, Array]:
        """The centre and the radius of each entry of E."""
        return self._centre_and_radius(self._entry_extremes[0])

    def box_along(self, directions: Array) -> tuple[Array, Array]:
        """The centre and the radius of each entry of ``E @ directions.T``."""
        return self._centre_and_radius(self._extremes_along(directions)[0])

    def hidden_box(self, columns: Indices) -> Array:
        """The largest deviation, up and then down, of each row's coefficients on these hidden regressors."""
        entries = np.kron(np.diag(self._scale[:, 0]), self._whitening[:, columns].T)
        return self.maxima(np.vstack([entries, -entries]))[0].reshape(2, len(self.rows), -1)

    def whitened_box(self) -> tuple[Array, Array]:
        """The centre and the radius of E, for deviations written as ``E @ round_axes``."""
        _ = self.extremes
        lower, upper = (self._scale * end.reshape(self._shape) for end in (self._lower, self._upper))
        return (upper + lower)[:, self._hidden :] / 2, (upper - lower)[:, self._hidden :] / 2

    def inequalities(self) -> tuple[Array, Array]:
        """The whole polytope, as ``A y <= b``: the inequalities that touch it, however many there were, and its box."""
        axes = np.eye(self._dim)
        A, b = self._touching
        A = np.vstack([A, self._given[0], axes, -axes])
        return A, np.concatenate([b, self._given[1], self._upper, -self._lower])

    @cached_property
    def _touching(self) -> tuple[Array, Array]:
        A, b = self._not_implied()
        needed = self.maxima(A)[0] > b - _TOUCHES
        return A[needed], b[needed]

    def _not_implied(self) -> tuple[Array, Array]:
        """The distinct inequalities that cut the box."""
        _ = self.extremes  # their box rules out most samples
        _limits.require(self._count * self._dim, _limits.COEFFICIENTS, "coefficients in the plants' inequalities")
        A, b = self._rows(np.arange(self._count))
        both = np.unique(np.column_stack([A, b + self._widening]), axis=0)
        A, b = both[:, :-1], both[:, -1]
        needed = self.box_bound(A) > b
        return A[needed], b[needed]


def maxima_over(blocks: Sequence[Block], objectives: Array, owners: Indices) -> Maxima:
    """The maximum of each objective over its owner, among blocks of one kind and size. The `owners` ascend.

    Few LPs cost mostly the time of NumPy's calls, so those of all the blocks are solved together.
    """
    bounds, points = np.empty(len(objectives)), np.empty(objectives.shape)
    pending = np.ones(len(objectives), dtype=bool)
    with _alone_with(blocks):
        for owner, part in by_owner(owners):
            if (corners := blocks[owner]._corners) is not None:
                points[part] = corners[best_of(corners, objectives[part])]
                bounds[part], pending[part] = np.vecdot(objectives[part], points[part]), False
        while (chosen := pending.nonzero()[0]).size:
            bounds[chosen], points[chosen] = blocks[0]._over_the_near(blocks, objectives[chosen], owners[chosen])
            pending[:] = False
            for owner, part in by_owner(owners[chosen]) if points.size else ():
                again = blocks[owner]._take_violated(points[chosen[part]])
                pending[chosen[part][again]] = True
    return Maxima(bounds, points)


def _alone_with(blocks: Sequence[Block]) -> ExitStack:
    """Keep other threads from these blocks, whose LPs add and drop inequalities."""
    with ExitStack() as held:
        for block in blocks:
            held.enter_context(_LOCKS.setdefault(block, threading.RLock()))
        return held.pop_all()
