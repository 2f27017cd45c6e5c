"""What every kind of evidence answers about the plants that it allows. `plants.py` has the public face."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .. import _limits
from .._arrays import Array, Indices
from ..errors import InputError
from ..evidence import Data, Family, Frame, Model, Scheduled, frame_of
from ..sets import Convex, Polyhedron, extent, support, vertices_within
from .ties import Tie
from .worst import WorstCase, WorstListed

NEGLIGIBLE = 3e-7  # of a level. So little is added as it is, without an LP, and stays within the checker's tolerance
_EARLY = 1000  # samples that show how large a signal is
_AFFORDABLE = 60_000  # LPs in one sweep over the vertices, were none skipped


def signal_map(law: Array) -> Array:
    """[I 0; K k0; 0 1], which takes [x; 1] to [x; u; 1] under the law [K k0]."""
    same = np.eye(law.shape[1])
    return np.vstack([same[:-1], law, same[-1:]])


def lifted(law: Array, states: Array) -> Array:
    """The rows [x; u; 1] for each row x of `states`, under the law [K k0]."""
    return np.column_stack([states, np.ones(len(states))]) @ signal_map(law).T


def reach(S: Convex, rows: Array) -> Array:
    """The largest value of each row times [x; 1] over S."""
    return support(S, rows[:, :-1]) + rows[:, -1]


class Envelope(NamedTuple):
    """A box around plants: each is ``Z + E @ axes`` with ``|E| <= radius``, entry by entry."""

    Z: Array
    radius: Array
    axes: Array

    def sizes(self, law: Array, S: Convex) -> Array:
        """The largest magnitude of ``axes @ [x; u; 1]`` over S."""
        rows = self.axes @ signal_map(law)
        mixed = np.count_nonzero(rows, axis=1) > 1
        sizes = np.abs(rows) @ np.append(extent(S), 1.0)
        if self.radius[:, mixed].any():
            sizes[mixed] = reach(S, np.vstack([rows[mixed], -rows[mixed]])).reshape(2, -1).max(axis=0)
        return np.asarray(sizes)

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


class Maximum(NamedTuple):
    """The largest ``y @ objective @ v`` over the polytope ``{A y <= b}``, as a function of v = [x; u; 1].

    `unit` is its size at signals like the logged ones.
    """

    A: Array
    b: Array
    objective: Array
    unit: float


class DualForm(NamedTuple):
    """The largest ``H Z v`` over the plants: the best of the `anchors`, plus `shares` times the `maxima`."""

    anchors: Array
    maxima: list[Maximum]
    shares: Array


class Wording(NamedTuple):
    """How sentences speak of a kind of plants."""

    title: str
    every: str  # after "holds for"
    at_once: str  # the same, for one set that must serve them all
    spread: str = ""  # what makes them differ, if anything does
    caveat: str = ""  # a sentence that every verdict about them ends with


class PlantSet(ABC):
    """Every Z = [A B c], shape (n, n + m + 1), that the evidence allows with disturbances in D.

    All that the library proves comes from one question: how large can ``h Z v`` be, and for which Z? A kind of plants
    is a subclass that answers it. The defaults here suit a kind that lists all its plants.

    Attributes
    ----------
    data : Data or None
        The samples behind the plants, from which a result's doubts come.
    rough : Envelope
        A box around the plants that took no LP. Columns of tied inputs are zero: their effect is counted with the
        signals that they follow, which is right for gains that keep the `ties`.
    outputs : int
        How many rows D acts on. The others only shift a history.
    obstacle : str
        Why the data can certify no gain at all; empty if they may.
    rate_rows : ndarray
        Rows on [x; u; 1] that are at most 1 if u keeps to the frame's rate; none if it has no rate.
    """

    rough: Envelope
    data: Data | None = None

    def __init__(self, evidence: Data | Model | Family | Scheduled, D: Convex | None, affine: bool) -> None:
        self.evidence, self.D, self.affine = evidence, D, affine
        self.frame = frame_of(evidence)
        self.layout = self.frame.layout
        self.n, self.m, self.outputs = evidence.n, evidence.m, len(self.frame.outputs)
        self.ties: list[Tie] = []
        self.obstacle = ""
        self.rate_rows = np.empty((0, self.layout.size))

    # Parts of it, where a measured p tells which plants are acting.

    @property
    def cases(self) -> list["PlantSet"]:
        """Sets that may each have a law of their own: one for each vertex of P, if those laws can be mixed."""
        return [self]

    def at(self, weights: Array) -> "PlantSet":
        """Those at this mix of the vertices of P."""
        return self

    def under(self, gains: Array) -> "PlantSet":
        """The closed loops of the `cases` under a law [K k0] for each, as plants whose input is added to the law's."""
        raise NotImplementedError

    def identified(self) -> "PlantSet":
        """Those at every p, were one allowed plant known to be the true one."""
        raise NotImplementedError

    # Single plants.

    @property
    def Z(self) -> Array:
        """The central plant. It need not be allowed."""
        return self.rough.Z

    @property
    @abstractmethod
    def member(self) -> Array:
        """An allowed plant, deep inside the set."""

    @property
    @abstractmethod
    def members(self) -> Array:
        """A stack of allowed plants: all that span the set, if they can be listed."""

    @property
    def anchors(self) -> Array:
        """A stack of plants whose hull holds every allowed one, but for the `remainder`."""
        return self.members

    @property
    def listed(self) -> Array:
        """The anchors as a program states them."""
        return self.members

    @property
    def is_one(self) -> bool:
        """Whether the plant was given exactly."""
        return False

    def significant(self) -> Array:
        """The central plant without the entries that are only arithmetic, which a solver would exploit."""
        return self.Z

    @cached_property
    def extremes(self) -> list[Extremes]:
        """Plants on the boundary of the set, for groups of rows that vary independently."""
        return [Extremes(np.arange(self.n), self.members)]

    # Bounds on all of them.

    @property
    def envelope(self) -> Envelope:
        """A tight box around the plants."""
        return self.rough

    @property
    def unlisted(self) -> Envelope:
        """A box around what the anchors leave out."""
        return self.rough._replace(radius=np.zeros(self.rough.radius.shape))

    @property
    def has_unlisted_noise(self) -> bool:
        """Whether D leaves plants that are not listed, however little they differ."""
        return False

    def remainder(self, H: Array, sizes: Array) -> Remainder:
        """What the anchors leave out along each row of H, where [x; u; 1] is within these `sizes`."""
        return Remainder(self.unlisted.push(H, np.abs(self.unlisted.axes) @ sizes))

    def remainder_on(self, law: Array, S: Polyhedron) -> Remainder:
        """The same for the facets of S, under the law [K k0] on S."""
        return Remainder(self.unlisted.push(S.A, self.unlisted.sizes(law, S)))

    def spread_over(self, law: Array, bounds: tuple[Array, Array]) -> Array:
        """A quick bound on each entry of ``|(Z - envelope.Z) [x; u; 1]|`` for x within `bounds`, or inf."""
        return np.full(self.n, np.inf)

    def ball(self, bound: str) -> Ball | None:
        """An ellipsoid around the plants, by the method "rows" or "energy"; None if they are all listed."""
        return None

    # The worst of them.

    @abstractmethod
    def worst_along(self, row: int, directions: Array) -> tuple[Array, Array]:
        """A bound on ``Z[row] @ v`` over the plants for each direction v, and rows that reach it."""

    @property
    @abstractmethod
    def quick_directions(self) -> int:
        """How many of those are answered in about a second, over all rows."""

    @abstractmethod
    def furthest(self, weights: Array) -> Array:
        """For each matrix in a stack, the plant whose entries have the largest sum with these weights."""

    def worst_case(self, H: Array, offsets: Array, relative_to: Array | float = 0.0) -> WorstCase:
        """A search for the largest ``H (Z - relative_to) v + offsets``. It shares no state with another one."""
        return WorstListed(self.members - relative_to, H, offsets)

    def dual_forms(self, H: Array) -> list[DualForm]:
        """The largest ``H Z v`` as a linear program over v needs it: it is the largest of these."""
        return [DualForm(self.listed, [], np.empty((len(H), 0)))]

    def sweep_cost(self, facets: int) -> int:
        """The LPs that it takes to find the worst plants at one vertex of a set."""
        return 1

    def affordable_vertices(self, S: Polyhedron, most: int = _limits.VERTICES) -> Array | None:
        """The vertices of S, if there are few enough to find the worst plant at each, and no more than `most`."""
        limit = min(_AFFORDABLE // self.sweep_cost(len(S.A)), _limits.PAIRS // len(S.A), most)
        return vertices_within(S, limit) if limit > 0 else None

    # What the public face shows. Each raises `InputError` if it needs a bounded set, and this is none.

    @abstractmethod
    def entry_bounds(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry."""

    def centre(self) -> Array:
        """An allowed plant that is well away from the boundary."""
        return self.member

    @abstractmethod
    def contains(self, Z: Array) -> bool:
        """Whether this plant is allowed."""

    def contains_scheduled(self, plant: Scheduled) -> bool:
        """The same for a scheduled plant."""
        raise InputError("model is scheduled, but these plants are not.")

    @abstractmethod
    def sample(self, count: int, random: np.random.Generator) -> Array:
        """A stack of allowed plants from all over the set."""

    @abstractmethod
    def row(self, index: int) -> Polyhedron:
        """The values of one row, without c unless the plants are `affine`."""

    @abstractmethod
    def vertices(self) -> Array:
        """A stack of the plants at the set's vertices."""

    @abstractmethod
    def updated(self, fresh: Data) -> "PlantSet":
        """Those that also fit more data, which are in the same frame. Raises `NoisyDataError` if none does."""

    def with_data(self, data: Data) -> "PlantSet":
        """The plants for another reading of the same samples."""
        raise NotImplementedError

    # Words.

    @property
    @abstractmethod
    def wording(self) -> Wording:
        """How sentences speak of them."""

    @abstractmethod
    def premises(self) -> list[str]:
        """What a guarantee for them rests on, beside the bound on the disturbance."""

    # What acts on them, and their coordinates.

    @cached_property
    def logged_sizes(self) -> Array:
        """The size of each entry of [x; u; 1] early in the data; 1 without any."""
        if self.data is None:
            return np.ones(self.layout.size)
        signals = np.vstack([self.data.X0[:, :_EARLY], self.data.U0[:, :_EARLY]])
        return np.append(np.abs(signals).max(axis=1), 1.0)

    @property
    def tie_rows(self) -> Array:
        """For each tie, a row that is zero on every [x; u; 1] in the data."""
        axes = np.eye(self.layout.size)
        return np.reshape([axes[tie.signal] - tie.coefficients for tie in self.ties], (-1, len(axes)))

    def wait(self, widths: Array) -> int:
        """The steps until a history that started wrong, by up to these `widths` of z, counts as right."""
        return max(self.frame.past)

    @cached_property
    def acting(self) -> Convex | None:
        """All that acts on the rows `pushed` in a step: D, and for data also what their measured disturbances add."""
        return self.D

    @property
    def pushed(self) -> Indices:
        """The rows on which something acts: the outputs, and then the measured disturbances."""
        return np.r_[: self.outputs, self.layout.w]

    def disturbance(self, directions: Array) -> Array:
        """The support function of all that acts, for directions in the state."""
        return np.zeros(len(directions)) if self.acting is None else support(self.acting, directions[:, self.pushed])

    def disturbance_middle(self, directions: Array) -> Array:
        """The middle of the range of all that acts, along each direction."""
        return (self.disturbance(directions) - self.disturbance(-directions)) / 2

    @property
    def disturbance_extent(self) -> Array:
        """The largest magnitude of what acts on each state."""
        return np.zeros(self.n) if self.acting is None else extent(self.acting) @ np.eye(self.n)[self.pushed]

    def tied(self, signals: Array) -> Array:
        """The rows [x; u; 1], with the inputs that the data tie put exactly on their ties."""
        signals = signals.copy()
        for tie in self.ties:
            signals[:, tie.signal] = signals @ tie.coefficients
        return signals

    def closed_loop(self, law: Array, Z: Array | None = None) -> Array:
        """[A + B K, c + B k0] of the plant Z, by default the central one, under the law [K k0]."""
        return np.asarray((self.Z if Z is None else Z) @ signal_map(law))

    def input_rows(self, U: Polyhedron | None) -> Array:
        """Rows on [x; u; 1] whose largest value is the input use: of U, and of any rate."""
        if U is None:
            return self.rate_rows
        return np.vstack([U.A @ np.eye(self.layout.size)[self.layout.u], self.rate_rows])

    def with_rate(self, limits: tuple[float, ...] | None) -> Self:
        """The same plants, for laws whose inputs change by at most these `limits` in a step."""
        if limits is None:
            return self
        made, frame = copy.copy(self), self.frame.with_rate(limits)
        layout, entries = frame.layout, self.layout.entries
        if layout != self.layout:
            made._embed(frame, [*map(layout.entries.index, entries), layout.size - 1])
        made.frame, made.layout, made.n = frame, layout, layout.n
        axes = np.eye(layout.size)
        changes = (axes[layout.u] - axes[layout.last_u]) / np.array(limits)[:, None]
        made.rate_rows = np.vstack([changes, -changes])
        return made

    def _embed(self, frame: Frame, places: list[int]) -> None:
        """Go over to a frame with more history, on which nothing depends. It has the present [x; u; 1] at `places`."""
        picked, outputs = np.eye(frame.layout.size)[places], self.outputs
        present = [self.layout.entries.index((signal, 0)) for signal in frame.sources.tolist()]
        self.logged_sizes = np.append(self.logged_sizes[present], 1.0)
        self.acting = self.acting  # it is worked out for the history of the evidence
        if not self.obstacle:  # otherwise the plants are unbounded
            self.extremes = [Extremes(rows[:outputs], plants[:, :outputs] @ picked) for rows, plants in self.extremes]
        radius = np.pad(self.rough.radius, ((0, frame.layout.n - self.n), (0, 0))) @ picked
        self.rough = Envelope(self._embedded(self.Z, frame, picked), radius, np.eye(frame.layout.size))
        self.ties = [Tie(places[signal], row @ picked) for signal, row in self.ties]

    def _embedded(self, Z: Array, frame: Frame, picked: Array) -> Array:
        return np.vstack([Z[: self.outputs] @ picked, frame.shifts()])

    def with_offset(self) -> Self:
        """The same plants, for laws that may have an offset k0."""
        made = copy.copy(self)
        made.affine = True
        return made

    def around(self, centre: Array, middle: Array | float = 0.0) -> Self:
        """The same plants, for states that are measured from `centre`, and inputs from `middle`."""
        shift = np.eye(self.layout.size)
        shift[self.layout.z, -1], shift[self.layout.u, -1] = centre, middle
        made = self.with_offset()
        made._move(shift)
        return made

    def _moved(self, Z: Array, shift: Array, rows: Indices | slice = slice(None)) -> Array:
        return np.asarray(Z @ shift - np.outer(shift[: self.n, -1][rows], shift[-1]))

    def _move(self, shift: Array) -> None:
        self.extremes = [Extremes(rows, self._moved(plants, shift, rows)) for rows, plants in self.extremes]
        self.rough = Envelope(self._moved(self.Z, shift), self.rough.radius, self.rough.axes @ shift)
        self.rate_rows = self.rate_rows @ shift
        self._move_ties(shift)

    def _move_ties(self, shift: Array) -> None:
        self.ties = [Tie(signal, row @ shift - shift[signal, -1] * shift[-1]) for signal, row in self.ties]
