"""Pre(S), the states from which some input leads into S, and the recursion S ← X ∩ Pre(S)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import TINY, TOLERANCE, Array, nonzero, whole
from .._display import progress
from ..errors import InputError, NumericalError
from ..plants import Dynamics, usable_dynamics
from ..results import covering
from ..sets.hull import checked_hull, convex_hull, outermost, solid_vertices, thinned
from ..sets.operations import SetLike
from ..sets.polyhedron import Polyhedron
from ..sets.queries import NoiseLike, extent, is_bounded, is_empty, require_a_point
from ..systems import InputLimits, PlantLike, as_input_set, as_plant, as_state_set, rest_equations

_ROUNDS = 60
_CLOSE = 1e-5  # of the set's width: how much too deep `controllable_set` cuts with the worst plants
_NEARLY = 0.3  # of its own cut: a point that another cuts off by so much waits for the next round
_FEW = 100  # vertices in [x; v] that are all cut
_STEPS = 3000
_WORK = 150_000  # facets over all steps of one recursion, in three states; a count, so that every run is the same
_FACETS = {1: 2, 2: 400, 3: 800, 4: 600}  # past which the rounding gets coarser
_COUPLED_FACETS = _FACETS | {3: 100}  # the same where each facet has worst plants of its own, which costs far more


class Cutting(NamedTuple):
    """How far Pre is cut with the worst plants.

    Unless it is `proven`, only the likeliest facets are tried at each vertex. The points then still enclose Pre, but
    may pass it by more than the slack. Past the `most` vertices in [x; v], the cutting raises `LimitError`.
    """

    proven: bool
    most: int = _limits.PAIRS


PROVEN = Cutting(True)


class Predecessors:
    """The pairs (x, u) in X × U with ``H (Z [x; u; 1] + d) <= h`` for every plant Z and every d in D.

    Pre is their projection on x. They are listed as [x; v], where v are the inputs that moved freely in the data.
    """

    def __init__(self, dynamics: Dynamics, X: Polyhedron, limits: InputLimits) -> None:
        dynamics.disturbance.require_exact_readings("A law that is not linear")
        self._plants, self._pushes = dynamics.plants, dynamics.disturbance.support
        layout, U = dynamics.layout, limits.U_or_anything
        self._signals = self._plants.collinear.from_free  # takes [x; v; 1] to [x; u; 1]
        others = np.vstack([limits.between_rows, limits.rows_with_the_state])
        rows = X.A @ self._signals[layout.z], U.A @ self._signals[layout.u], others @ self._signals
        self._limits = np.vstack(rows)  # unlike `limits.rows`, these need no point inside U
        self._limits[:, -1] -= np.concatenate([X.b, U.b, np.ones(len(others))])
        self._bounds = np.hstack([X.bounds, U.bounds])[:, self._plants.collinear.free[:-1]]
        sizes = np.concatenate([extent(X), extent(U), [1.0]])
        sizes = np.where(np.isfinite(sizes), sizes, 1.0)
        self.uncertain = not self._plants.hull.remainder(np.diag(1 / nonzero(sizes[layout.z])), sizes).negligible
        self.coupled = self.uncertain and self._plants.lp_cost.each_facet > 0

    def _rows(self, H: Array, h: Array) -> Array:
        """Rows that must not be positive on [x; v; 1]: the limits, and the target for some plants."""
        rows = H @ (self._plants.member[None] if self.uncertain else self._plants.hull.stated) @ self._signals
        rows[..., -1] -= h - self._pushes(H)
        return np.vstack([self._limits, rows.reshape(-1, rows.shape[-1])])

    def of_listed_plants(self, target: Polyhedron) -> Polyhedron:
        """Pre(target) where the plants are listed. Any of the sets may be flat or unbounded."""
        return self._states_of(self._rows(target.A, target.b))

    def at_rest(self) -> Polyhedron:
        """The states in X at which one input holds all the listed plants still, if nothing disturbs them."""
        moves = rest_equations(self._plants.hull.stated) @ self._signals
        return self._states_of(np.vstack([self._limits, *moves, *-moves]))

    def _states_of(self, rows: Array) -> Polyhedron:
        return Polyhedron(rows[:, :-1], -rows[:, -1]).__rmatmul__(np.eye(self._plants.layout.n, rows.shape[1] - 1))

    def corners(self, H: Array, h: Array, slack: Array | float, cutting: Cutting = PROVEN) -> Array | None:
        """Points whose hull holds Pre({H x <= h}), and lies in Pre({H x <= h + slack}). X and U must be bounded.

        There are none if Pre is proven empty, and it gives None if Pre is flat. For data it starts with one plant, and
        cuts off each vertex that shows in Pre with its worst one, until none moves.
        """
        rows, pushes, n = self._rows(H, h), self._pushes(H), H.shape[1]
        worst = self._plants.worst_case(H, pushes) if self.uncertain else None
        for _ in range(_ROUNDS):
            pairs = solid_vertices(rows[:, :-1], -rows[:, -1], (self._bounds[0], self._bounds[1]))
            if pairs is None or worst is None or not len(pairs):
                return None if pairs is None else pairs[:, :n]
            _limits.require(len(pairs), cutting.most, "vertices")
            if len(pairs) > _FEW:  # cuts multiply the vertices, and those inside the projection need none
                pairs = pairs[outermost(pairs[:, :n])]
            _limits.require(len(H) * len(pairs), _limits.PAIRS, "pairs of a facet and a vertex", "Use a larger tol.")
            points = np.column_stack([pairs, np.ones(len(pairs))])
            tries = None if cutting.proven else len(pairs) // 2
            signals = points @ self._signals.T
            cuts = worst.cuts(signals, h + slack, 4 * len(pairs), each_point=1, scale=slack, tries=tries)
            if not cuts.violated:
                return pairs[:, :n]
            more = cuts.rows @ self._signals
            more[:, -1] -= (h - pushes)[cuts.facets]
            rows = np.vstack([rows, _few_cuts(more, points[cuts.points])])
        raise NumericalError("The cuts with the worst plants did not converge.")


def _few_cuts(cuts: Array, points: Array) -> Array:
    """Of a cut for each point, the worst first, those whose point no earlier one cuts off by nearly as much."""
    enough, left, kept = _NEARLY * np.vecdot(cuts, points), np.arange(len(cuts)), []
    while left.size:
        kept.append(left[0])
        left = left[1:][points[left[1:]] @ cuts[left[0]] < enough[left[1:]]]
    return cuts[kept]


class PredecessorsByCase(Predecessors):
    """The predecessors under a law that may use p: the states for which each vertex of P has an input."""

    def __init__(self, dynamics: Dynamics, X: Polyhedron, limits: InputLimits) -> None:
        self._parts = [Predecessors(case, X, limits) for case in dynamics.cases]
        self.uncertain = any(part.uncertain for part in self._parts)
        self.coupled = any(part.coupled for part in self._parts)

    def of_listed_plants(self, target: Polyhedron) -> Polyhedron:
        return reduce(and_, (part.of_listed_plants(target) for part in self._parts))

    def at_rest(self) -> Polyhedron:
        return reduce(and_, (part.at_rest() for part in self._parts))

    def corners(self, H: Array, h: Array, slack: Array | float, cutting: Cutting = PROVEN) -> Array | None:
        """The vertices of the intersection of their hulls."""
        hulls = []
        for part in self._parts:
            points = part.corners(H, h, slack, cutting)
            if points is None or not len(points):
                return points
            hulls.append(Polyhedron.from_vertices(points))
        A, b = np.vstack([hull.A for hull in hulls]), np.concatenate([hull.b for hull in hulls])
        return solid_vertices(A, b, hulls[0].bounds)


def predecessors(dynamics: Dynamics, X: Polyhedron, limits: InputLimits) -> Predecessors:
    """Pre within X and U, under every law that these plants allow."""
    return (Predecessors if len(dynamics.cases) == 1 else PredecessorsByCase)(dynamics, X, limits)


def controllable_set(
    plant: PlantLike, target: SetLike, X: SetLike, U: SetLike, *, D: NoiseLike | None = None, steps: int = 1
) -> Polyhedron:
    """The states from which some inputs lead into `target` in `steps` steps, whatever the plant and the disturbance.

    This is the robust controllable set, or backward reachable set. The state stays in X all the way, and each input
    may depend on the state at its own step. For noisy data the set holds for every plant that fits, and falls short of
    the exact one by about 10⁻⁵ of its width per step. It is a set and no `Result`, so it carries no doubts: ask
    `diagnose` about the data.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    target, X, U : set
        They need not hold the origin. With a history, `target` and X may be on the outputs, as for `find_set`. For
        noisy or rounded data, X and U must be bounded.
    D : set or half-widths, optional
    steps : int

    Returns
    -------
    Polyhedron
        It may be empty.

    Examples
    --------
    >>> reach = ci.controllable_set(ci.Model(1, 1), ci.box(1), X=ci.box(10), U=ci.box(2), steps=3)
    >>> np.ravel(reach.bounds).round(4)
    array([-7.,  7.])
    """
    evidence, count = as_plant(plant), whole(steps, "steps")
    _limits.require(count, _limits.STEPS, "steps")
    _limits.require(evidence.n + evidence.m, _limits.LIFTED, "states and inputs together", "maximal_set takes more.")
    definition = evidence._definition
    stated = as_input_set(U, definition)
    limits = InputLimits.split(definition.layout, stated)
    states = as_state_set(X, "X", definition, limits)
    dynamics = usable_dynamics(evidence, D, states)
    require_a_point(states, "X")
    require_a_point(stated, "U")
    inputs = limits.inputs_on(states)
    covered = covering(dynamics, states, limits)
    pre = predecessors(dynamics, states, replace(limits, U=inputs, between=covered.rows if covered else None))
    S = as_state_set(target, "target", definition, limits) & states
    if pre.uncertain and not (is_bounded(states) and is_bounded(inputs)):
        raise InputError("For noisy or rounded data, X and U must be bounded: the uncertainty grows without end.")
    with progress("Stepping back", count, "step") as bar:
        for _ in range(count):
            if is_empty(S):
                break
            S = _robust_step(pre, S) if pre.uncertain else pre.of_listed_plants(S)
            bar.update()
    return S


def _robust_step(pre: Predecessors, S: Polyhedron) -> Polyhedron:
    slack = _CLOSE * np.abs(S.A) @ np.ptp(S.bounds, axis=0) + TINY
    corners = pre.corners(S.A, S.b - slack, slack)
    if corners is None or not len(corners):
        return Polyhedron(np.zeros((1, S.dim)), [-1.0])
    if len(corners) > _limits.FACETS // 10:  # their hull could have too many facets
        corners = corners[thinned(corners - corners.mean(axis=0), _CLOSE)]
    return Polyhedron.from_vertices(corners)


_QUICK = Cutting(proven=False)  # an outer iterate needs no more, and the checker judges an inner one
_OUTWARD = 1 + 3e-8  # covers what a checked list of vertices may fall short by


def facets_around(points: Array, centre: Array) -> Array:
    """The hull of the points, as ``{rows (x - centre) <= 1}``."""
    even, sizes, axes = np.linalg.svd((points - centre) / np.ptp(points, axis=0), full_matrices=False)
    return np.asarray(checked_hull(even)[0] / sizes @ axes / np.ptp(points, axis=0))


def log_volume_of(points: Array) -> float:
    """The logarithm of the volume of the points' hull."""
    widths = np.ptp(points, axis=0)
    share = convex_hull((points - points[0]) / widths).volume if len(widths) > 1 else 1.0
    return float(np.log(widths).sum() + np.log(share))


class End(Enum):
    """How a recursion of sets ended."""

    EMPTY = auto()  # which is a proof
    FLAT = auto()
    LIMIT = auto()
    SETTLED = auto()
    SLOW = auto()


class Iterate(NamedTuple):
    """The set ``{rows (x - centre) <= 1}``, and points whose hull lies in it and nearly fills it."""

    points: Array
    rows: Array
    centre: Array


class Shrinking:
    """The iterates from the hull of `start`. They contract about `centre`, or else about their own middle.

    Each is rounded outwards by dropping facets, which would otherwise multiply. With `inner`, the level is below `lam`
    by three times the rounding, and the iterates become invariant at `lam` after finitely many steps. Without, each
    holds every set in X that any law contracts at `lam`.

    Attributes
    ----------
    rounding : float
        The share by which an iterate may be rounded. It grows if that leaves too many facets.
    ended : End or None
        Set once the iterates run out.
    """

    def __init__(
        self,
        pre: Predecessors,
        start: Array,
        centre: Array | None,
        lam: float,
        rounding: float,
        inner: bool = False,
        cutting: Cutting = _QUICK,
    ) -> None:
        self._pre, self._start, self._centre, self._lam, self.rounding = pre, start, centre, lam, rounding
        self._inner, self._cutting = inner, cutting
        self.ended: End | None = None

    def __iter__(self) -> Iterator[Iterate]:
        points, work, n = self._start, 0.0, self._start.shape[1]
        most_facets = (_COUPLED_FACETS if self._pre.coupled else _FACETS)[n]
        for step in range(_STEPS):
            rows = facets_around(points, points.mean(axis=0))
            centre = points.mean(axis=0) if self._centre is None else self._centre
            if (room := 1 - rows @ (centre - points.mean(axis=0))).min() < TOLERANCE:
                self.ended = End.FLAT
                return
            rows /= room[:, None]
            if len(rows) > 60 or self._inner:
                while len(kept := thinned(rows * np.ptp(points, axis=0), self.rounding)) > most_facets:
                    self.rounding *= 1.3
                rows = rows[kept]
            if step:
                yield Iterate(points, rows, centre)
            work += len(rows) * (8 if self._pre.uncertain else 1) * (6 if n > 3 else 1)
            if work > _WORK:
                break
            level = self._lam * (1 - 3 * self.rounding if self._inner else _OUTWARD)
            found = self._pre.corners(rows, level + rows @ centre, self.rounding / 2, self._cutting)
            if found is None or not len(found):
                self.ended = End.FLAT if found is None else End.EMPTY
                return
            points = found
        self.ended = End.LIMIT
