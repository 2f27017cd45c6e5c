"""A set of plants, the forms in which it gives its bounds, and its simplest kind: the hull of a list."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _limits
from ..._arrays import Array, Frozen, Indices, assign, nonzero
from ...errors import InputError
from ...sets import Balls, Convex, Polyhedron, extent, vertices_within
from ...systems import Layout, reach, signal_map
from .fit import Collinearities
from .worst import WorstCase, WorstListed

NEGLIGIBLE = 3e-7  # of a level. So little is added as it is, without an LP, and stays within the checker's tolerance
SAME = 1e-9  # of an entry's size: plants that differ by less are the same, as in `Polyhedron.contains`
_AFFORDABLE = 60_000  # LPs in one sweep over the vertices, were none skipped
_ON_THE_HULL = 1e-8  # of an entry's size: how far outside a plant still counts as inside


class Envelope(NamedTuple):
    """A box around plants: each is ``Z + E @ axes`` with ``|E| <= radius``, entry by entry."""

    Z: Array
    radius: Array
    axes: Array

    @property
    def magnitudes(self) -> Array:
        """A bound on the magnitude of each entry of the plants."""
        return np.asarray(np.abs(self.Z) + self.radius @ np.abs(self.axes))

    def sizes(self, law: Array, S: Convex, error: Array | None = None) -> Array:
        """The largest magnitude of ``axes @ [x; u; 1]`` over S, where u may be off by `error`."""
        rows = self.axes @ signal_map(law)
        mixed = np.count_nonzero(rows, axis=1) > 1
        sizes = np.abs(rows) @ np.append(extent(S), 1.0)
        if self.radius[:, mixed].any():
            sizes[mixed] = reach(S, np.vstack([rows[mixed], -rows[mixed]])).reshape(2, -1).max(axis=0)
        return np.asarray(sizes if error is None else sizes + np.abs(self.axes[:, S.dim : -1]) @ error)

    def push(self, H: Array, sizes: Array, most: Array | float = np.inf) -> Array:
        """The box term ``|H| (Δ r)``: how far a plant can differ from Z along each row of H, for sizes r.

        `most` is another bound on the entries of Δ r, which is used where it is less.
        """
        return np.asarray(np.abs(H) @ np.minimum(self.radius @ sizes, most))


class Extremes(NamedTuple):
    """Some allowed values of these rows of [A B c], far apart: shape (count, rows, n + m + 1)."""

    rows: Indices
    plants: Array


class Ball(NamedTuple):
    """Plants ``Z + spread @ F @ axes``. If `by_row`, each row of F has norm at most 1; otherwise F itself has."""

    Z: Array
    spread: Array
    axes: Array
    by_row: bool


class Remainder(NamedTuple):
    """For each of some facets, a bound on what the plants that are not listed add to its level."""

    push: Array

    @property
    def negligible(self) -> bool:
        """Whether the listed plants decide, so that no search for the worst one is needed."""
        return bool(self.push.max(initial=0.0) <= NEGLIGIBLE)


class Hull(NamedTuple):
    """A list of plants whose hull holds every allowed one, but for a difference within the box `rest`.

    Attributes
    ----------
    anchors : ndarray
        The list. They need not be allowed themselves.
    stated : ndarray
        The anchors as a program states them: without entries that are only arithmetic, which a solver would exploit.
    noisy : bool
        Whether that difference is more than rounding, however small it is.
    """

    anchors: Array
    stated: Array
    rest: Envelope
    noisy: bool = False

    @property
    def middle(self) -> Array:
        """The mean of the stated plants."""
        return np.asarray(self.stated.mean(axis=0))

    @property
    def is_one(self) -> bool:
        """Whether the plant is known exactly."""
        return len(self.anchors) == 1 and not self.rest.radius.any()

    def remainder(self, H: Array, sizes: Array) -> Remainder:
        """What the anchors leave out along each row of H, where [x; u; 1] is within these `sizes`."""
        return Remainder(self.rest.push(H, np.abs(self.rest.axes) @ sizes))

    def remainder_on(self, law: Array, S: Polyhedron, error: Array | None = None) -> Remainder:
        """What the anchors leave out along each facet of S, under the law [K k0] on S."""
        return Remainder(self.rest.push(S.A, self.rest.sizes(law, S, error)))


class LPCost(NamedTuple):
    """What the worst plants cost: the `directions` that are answered in about a second, and the LPs at one point."""

    directions: int
    each_point: int
    each_facet: int = 0

    def affordable_vertices(self, S: Polyhedron, most: int = _limits.VERTICES) -> Array | None:
        """The vertices of S, if there are few enough to find the worst plant at each, and no more than `most`."""
        each_vertex = self.each_point + self.each_facet * len(S.A)
        limit = min(_AFFORDABLE // each_vertex, _limits.PAIRS // len(S.A), most)
        return vertices_within(S, limit) if limit > 0 else None


class Maximum(NamedTuple):
    """The largest ``y @ objective @ v`` over ``{A y <= b}`` within the `balls`, as a function of v = [x; u; 1].

    `unit` is its size at signals like the logged ones.
    """

    A: Array
    b: Array
    balls: Balls
    objective: Array
    unit: float


class DualForm(NamedTuple):
    """The largest ``H Z v`` over the plants: the best of the `anchors`, plus `shares` times the `maxima`."""

    anchors: Array
    maxima: list[Maximum]
    shares: Array


class Obstacle(NamedTuple):
    """Why evidence certifies no law at all, and what to do about it.

    It is `proven` if the plants are unbounded in a way that no law can avoid, and not just beyond our bounds.
    """

    cause: str
    remedy: str
    verdict: str = "not informative: "
    subject: str = "data"
    proven: bool = False

    def __str__(self) -> str:
        return f"The {self.subject} are {self.verdict}{self.cause}. {self.remedy}"


class PlantSet(Frozen, ABC):
    """A convex set of plants Z = [A B c]. It tells how large ``h Z v`` can be, and for which Z.

    Attributes
    ----------
    layout : Layout
        Where each signal lies in v = [x; u; 1].
    collinear : Collinearities
        The equations that v must meet for any of the bounds to hold.
    sizes : ndarray
        The size of each entry of v where the plants are best known.
    rough : Envelope
        A box around the plants that took no LP. Columns of dependent inputs are zero: their effect is counted with
        the signals that they follow.
    obstacle : Obstacle or None
        Why no law can be certified, if that is so. The bounds then mean nothing.
    """

    layout: Layout
    collinear: Collinearities
    sizes: Array
    rough: Envelope
    hull: Hull
    obstacle: Obstacle | None = None

    def with_obstacle(self, obstacle: Obstacle | None) -> Self:
        """A copy of the set that has this obstacle."""
        if obstacle == self.obstacle:
            return self
        made = copy.copy(self)
        assign(made, obstacle=obstacle)
        return made

    @property
    @abstractmethod
    def members(self) -> Array:
        """A stack of allowed plants: all that span the set, if they can be listed."""

    @cached_property
    def member(self) -> Array:
        """The mean of the `members`, which lies deep inside the set."""
        return np.asarray(self.members.mean(axis=0))

    @cached_property
    def extremes(self) -> list[Extremes]:
        """Plants on the boundary of the set, for groups of rows that vary independently."""
        return [Extremes(np.arange(self.layout.n), self.members)]

    @cached_property
    def envelope(self) -> Envelope:
        """A tight box around the plants."""
        return self.rough

    @property
    @abstractmethod
    def lp_cost(self) -> LPCost:
        """What the answers below cost."""

    @abstractmethod
    def ball(self, bound: str) -> Ball | None:
        """An ellipsoid around the plants, by the method "rows" or "energy"; None if they are all listed."""

    @abstractmethod
    def worst_along(self, output: int, directions: Array) -> Array:
        """A bound on ``Z[output] @ v`` over the plants, for each direction v."""

    @abstractmethod
    def furthest(self, weights: Array) -> Array:
        """For each matrix in a stack, the plant whose entries have the largest sum with these weights."""

    @abstractmethod
    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        """A search for the largest ``H Z v + offsets``. It shares no state with another one."""

    @abstractmethod
    def dual_forms(self, H: Array) -> list[DualForm]:
        """The largest ``H Z v`` as a program over v needs it: it is the largest of these."""

    # The methods below show the set to users. No certificate rests on them.

    def require_bounds(self, weights: Array | None = None) -> None:
        """Raise `InputError` if the set is unbounded: at all, or along a stack of weights on its entries."""
        if self.obstacle:
            raise InputError(str(self.obstacle))

    def centre(self) -> Array:
        """An allowed plant that is well away from the boundary."""
        return self.member

    @abstractmethod
    def entry_bounds(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry of [A B c]."""

    @abstractmethod
    def contains(self, Z: Array) -> bool:
        """Whether the plant Z is in the set."""

    @abstractmethod
    def sample(self, count: int, random: np.random.Generator) -> Array:
        """A stack of allowed plants from all over the set."""

    @abstractmethod
    def row(self, index: int, affine: bool) -> Polyhedron:
        """The values of one row of [A B], or of [A B c] if `affine`."""

    @abstractmethod
    def vertices(self) -> Array:
        """A stack of the plants at the set's vertices."""


def worst_differences(plants: PlantSet, axes: Array) -> WorstCase:
    """A search for how far a plant can differ from the middle of the envelope: along each axis, and then against it."""
    H = np.vstack([axes, -axes])
    return plants.worst_case(H, np.zeros(len(H))).mapped(np.eye(plants.layout.size), -H @ plants.envelope.Z)


class ListedPlants(PlantSet):
    """The worst plant is always one of the list."""

    def __init__(self, members: Array, layout: Layout, sizes: Array | None = None) -> None:
        Z = members.mean(axis=0)
        rough = Envelope(Z, np.abs(members - Z).max(axis=0), np.eye(layout.size))
        hull = Hull(members, members, rough._replace(radius=np.zeros(Z.shape)))
        sizes = np.ones(layout.size) if sizes is None else sizes
        assign(self, layout=layout, collinear=Collinearities(layout.size), sizes=sizes)
        assign(self, rough=rough, hull=hull)

    @property
    def members(self) -> Array:
        return self.hull.anchors

    @property
    def lp_cost(self) -> LPCost:
        return LPCost(self.layout.outputs * (2_000_000 // len(self.members)), 1)

    def ball(self, bound: str) -> None:
        return None

    def worst_along(self, output: int, directions: Array) -> Array:
        return np.asarray((directions @ self.members[:, output].T).max(axis=1))

    def furthest(self, weights: Array) -> Array:
        return self.members[np.tensordot(weights, self.members, ([1, 2], [1, 2])).argmax(axis=1)]

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        return WorstListed(H @ self.members, offsets)

    def dual_forms(self, H: Array) -> list[DualForm]:
        return [DualForm(self.members, [], np.empty((len(H), 0)))]

    def entry_bounds(self) -> tuple[Array, Array]:
        return self.members.min(axis=0), self.members.max(axis=0)

    def contains(self, Z: Array) -> bool:
        from scipy.optimize import nnls

        members = self.members
        sizes = np.abs(members).max(axis=0)
        sizes = nonzero(np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True)))
        differences = ((members - Z) / sizes).reshape(len(members), -1)
        # The weights of a mix that equals Z sum to 1, and make the differences cancel.
        equations = np.vstack([differences.T, np.ones(len(differences))])
        return bool(nnls(equations, np.append(np.zeros(Z.size), 1.0))[1] <= _ON_THE_HULL)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        members = self.members
        dimensions = np.linalg.matrix_rank((members - members[0]).reshape(len(members), -1))
        # An even mix of many members would stay near their mean, so each sample leans on about one simplex of them.
        weights = random.dirichlet(np.full(len(members), (dimensions + 1) / len(members)), count)
        return np.tensordot(weights, members, 1)

    def row(self, index: int, affine: bool) -> Polyhedron:
        return Polyhedron.from_vertices(self.members[:, index, : self.layout.size - 1 + affine])

    def vertices(self) -> Array:
        return self.members
