"""The plants of a scheduled model or of scheduled data: those of another kind, after a linear map of [x; u; 1]."""

import copy
from functools import cached_property
from typing import Self, cast

import numpy as np

from .._arrays import Array, Indices, forget_caches
from .._display import listed
from ..errors import InputError, NoisyDataError
from ..evidence import Data, Log, Scheduled, frame_of, log_of, matrix_of, recorded, revised
from ..evidence.products import middle_of_p, with_products
from ..evidence.schedule import Schedule, refused
from ..evidence.scheduled_model import lifted_model
from ..sets import Convex, Polyhedron
from .assumptions import of_data
from .chance_fit import as_rounded
from .fitted import fitting_plants
from .listed import ListedPlants
from .plant_set import Ball, DualForm, Envelope, Extremes, PlantSet, Wording
from .regression import regression_of
from .ties import Tie
from .worst import WorstCase, WorstScheduled


def regressed(data: Data, like: Data | None = None) -> Data:
    """The data as the fit sees them: themselves, or with the products of p as further inputs.

    p is measured from the middle of its logged range: in these data, or in those that they must be `like`.
    """
    log = recorded(data)
    if log.schedule is None:
        return data
    middle = middle_of_p(recorded(like or data))
    exact = with_products(log, False, middle)
    return exact if regression_of(exact).exact else with_products(log, True, middle)


class ScheduledPlants(PlantSet):
    """Every ``Z @ M - offset``, for the plants Z of `base` and each M of `maps`.

    The base multiplies [x; u; the products with p; 1]. At a fixed p that is linear in [x; u; 1], and there is a map
    for each vertex of P. So the set speaks of a law that ignores p; its `cases` speak of a law for each vertex.
    """

    def __init__(self, evidence: Data | Scheduled, base: PlantSet) -> None:
        super().__init__(evidence, base.D, base.affine)
        schedule = cast("Schedule", self.frame.schedule)
        self._base, self._schedule, self.data = base, schedule, base.data
        self._middle = middle_of_p(recorded(evidence)) if isinstance(evidence, Data) else np.zeros(len(schedule.names))
        size, corners = self.layout.size, np.array(schedule.corners) - self._middle
        self._own = [*range(size - 1), base.layout.size - 1]  # the places of [x; u; 1] among the base's signals
        self._maps = np.zeros((len(corners), base.layout.size, size))
        self._maps[:, self._own] = np.eye(size)
        for place, (signal, entry) in enumerate(schedule.products(self.n, self.m, base.affine), size - 1):
            self._maps[:, place, entry] = corners[:, signal]
        self._offset = np.zeros((self.n, size))
        self.obstacle = self._obstacle()
        self.ties = [] if self.obstacle else [Tie(signal, row[self._own]) for signal, row in base.ties]

    def _obstacle(self) -> str:
        base = self._base
        if base.data is None or not (base.obstacle or any(tie.signal not in self._own for tie in base.ties)):
            return ""
        p = cast("Log", log_of(base.data).source).U0[self.m :]
        if still := [name for name, values in zip(self._schedule.names, p, strict=True) if not np.ptp(values)]:
            return f"The data are not informative: {listed(still)} never varied. Log a run in which p crosses P."
        return base.obstacle or (
            f"The data are not informative: {regression_of(base.data).describe_ties()}, so they cannot tell the effect "
            "of p from the rest. Log a run in which p moves on its own, with a dither on the inputs."
        )

    # Parts of it.

    def _with_maps(self, maps: Array) -> Self:
        made = copy.copy(self)
        forget_caches(made)
        made._maps = maps
        return made

    @cached_property
    def cases(self) -> list[PlantSet]:
        if self._schedule.inputs or len(self._maps) == 1:
            return [self]
        return [self._with_maps(M[None]) for M in self._maps]

    def at(self, weights: Array) -> PlantSet:
        return self._with_maps(np.tensordot(weights, self._maps, 1)[None])

    def under(self, gains: Array) -> PlantSet:
        feedback = np.tile(np.eye(self.layout.size), (len(gains), 1, 1))
        feedback[:, self.layout.u][:, :, self.layout.without_u] = gains
        made = self._with_maps(self._maps @ feedback)
        made.ties, made.affine = [], self.affine or bool(gains[:, :, -1].any())
        return made

    def identified(self) -> PlantSet:
        made = self._with_maps(self._maps)
        made._base, made.data = ListedPlants.one_of(self._base, self.D), None
        return made

    def _mapped(self, plants: Array, rows: Indices | slice = slice(None)) -> Array:
        """A stack of the base's plants, or of some of their rows, at each vertex of P."""
        return np.concatenate([plants @ M - self._offset[rows] for M in self._maps])

    def _in_the_middle(self, Z: Array) -> Array:
        return np.asarray(Z @ self._maps.mean(axis=0) - self._offset)

    # Single plants.

    @property
    def member(self) -> Array:
        return self._in_the_middle(self._base.member)

    @property
    def members(self) -> Array:
        return self._mapped(self._base.members)

    @property
    def anchors(self) -> Array:
        return self._mapped(self._base.anchors)

    @property
    def listed(self) -> Array:
        return self._mapped(self._base.listed)

    def significant(self) -> Array:
        return self._in_the_middle(self._base.significant())

    @cached_property
    def extremes(self) -> list[Extremes]:
        return [Extremes(rows, self._mapped(plants, rows)) for rows, plants in self._base.extremes]

    @cached_property
    def logged_sizes(self) -> Array:
        return self._base.logged_sizes[self._own]

    # Bounds on all of them.

    def _box_around(self, box: Envelope) -> Envelope:
        Z = self._in_the_middle(box.Z)
        radii = np.abs(self._mapped(box.Z[None]) - Z) + box.radius @ np.abs(box.axes @ self._maps)
        return Envelope(Z, radii.max(axis=0), np.eye(self.layout.size))

    @cached_property
    def rough(self) -> Envelope:  # type: ignore[override]
        return self._box_around(self._base.rough)

    @cached_property
    def envelope(self) -> Envelope:
        return self._box_around(self._base.envelope)

    @cached_property
    def unlisted(self) -> Envelope:
        _, radius, axes = self._base.unlisted
        return self.rough._replace(radius=(radius @ np.abs(axes @ self._maps)).max(axis=0))

    @property
    def has_unlisted_noise(self) -> bool:
        return self._base.has_unlisted_noise

    def ball(self, bound: str) -> Ball | None:
        raise refused("An ellipsoid")

    # The worst of them.

    def worst_along(self, row: int, directions: Array) -> tuple[Array, Array]:
        found = [self._base.worst_along(row, directions @ M.T) for M in self._maps]
        bounds = np.array([bound for bound, _ in found])
        rows = np.array([each @ M for (_, each), M in zip(found, self._maps, strict=True)])
        worst = rows[bounds.argmax(axis=0), np.arange(len(directions))]
        return bounds.max(axis=0) - directions @ self._offset[row], worst - self._offset[row]

    @property
    def quick_directions(self) -> int:
        return max(self._base.quick_directions // len(self._maps), self.outputs)

    def furthest(self, weights: Array) -> Array:
        self._require_bounds()
        found = np.array([self._base.furthest(weights @ M.T) @ M for M in self._maps]) - self._offset
        return np.asarray(found[(found * weights).sum(axis=(2, 3)).argmax(axis=0), np.arange(len(weights))])

    def worst_case(self, H: Array, offsets: Array, relative_to: Array | float = 0.0) -> WorstCase:
        searches = []
        for M in self._maps:
            lifted = np.zeros((self.n, len(M)))  # a plant of the base that this map takes to what is subtracted
            lifted[:, self._own] = np.linalg.solve(M[self._own].T, (self._offset + relative_to).T).T
            searches.append(self._base.worst_case(H, offsets, lifted))
        return WorstScheduled(searches, self._maps)

    def dual_forms(self, H: Array) -> list[DualForm]:
        return [
            DualForm(
                anchors @ M - self._offset, [each._replace(objective=each.objective @ M) for each in maxima], shares
            )
            for anchors, maxima, shares in self._base.dual_forms(H)
            for M in self._maps
        ]

    def sweep_cost(self, facets: int) -> int:
        return len(self._maps) * self._base.sweep_cost(facets)

    # What the public face shows: the plants at every p in P.

    def _require_bounds(self) -> None:
        if self.obstacle:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def entry_bounds(self) -> tuple[Array, Array]:
        if self.obstacle or self.ties:
            return np.full(self.Z.shape, -np.inf), np.full(self.Z.shape, np.inf)
        axes = np.eye(self.layout.size)
        lower, upper = (np.array([self.worst_along(row, sign * axes)[0] for row in range(self.n)]) for sign in (-1, 1))
        return -lower, upper

    def centre(self) -> Array:
        self._require_bounds()
        return self._in_the_middle(self._base.centre())

    def contains(self, Z: Array) -> bool:
        raise InputError("These plants are scheduled, so model must be a ci.Scheduled.")

    def contains_scheduled(self, plant: Scheduled) -> bool:
        if plant.slopes.shape != (len(self._schedule.names), *self.Z.shape):
            raise InputError("model must have the states, inputs and scheduling signals of these plants.")
        left = plant.slopes.copy()
        columns = []
        for signal, entry in self._schedule.products(self.n, self.m, self._base.affine):
            columns.append(plant.slopes[signal, :, entry])
            left[signal, :, entry] = 0.0
        Z = matrix_of(plant.model) + np.tensordot(self._middle, plant.slopes, 1)
        return not left.any() and self._base.contains(np.column_stack([Z[:, :-1], *columns, Z[:, -1]]))

    def sample(self, count: int, random: np.random.Generator) -> Array:
        self._require_bounds()
        weights = random.dirichlet(np.full(len(self._maps), 0.5), count)
        return np.asarray(self._base.sample(count, random) @ np.tensordot(weights, self._maps, 1) - self._offset)

    def row(self, index: int) -> Polyhedron:
        self._require_bounds()
        corners = self._base.row(index).vertices
        rows = self._mapped(np.pad(corners, ((0, 0), (0, 1 - self._base.affine)))[:, None], np.array([index]))
        return Polyhedron.from_vertices(rows[:, 0, : self.n + self.m + self.affine])

    def vertices(self) -> Array:
        self._require_bounds()
        return self._mapped(self._base.vertices())

    def updated(self, fresh: Data) -> PlantSet:
        if not isinstance(self.evidence, Data):
            raise InputError("A Scheduled plant is known exactly, so data cannot narrow it.")
        return scheduled_plants(Data.join([revised(self.evidence, schedule=self._schedule), fresh]), self.D)

    def with_data(self, data: Data) -> PlantSet:
        rounded = with_products(cast("Log", log_of(data).source), True, self._middle)
        base = self._base.with_data(as_rounded(rounded) or rounded)
        return ScheduledPlants(cast("Data", self.evidence), base)

    # Words.

    @property
    def wording(self) -> Wording:
        base = self._base.wording
        caveat = "Since p moves B, a mix of laws for the vertices of P is not sound: this is of laws that ignore p."
        return Wording(
            f"{base.title}, at every p in P",
            f"{base.every} and every p in P",
            f"{base.at_once}, with p anywhere in P",
            base.spread or "the range of p",
            caveat if self._schedule.inputs else "",
        )

    def premises(self) -> list[str]:
        terms = (" + c(p)" if self._base.affine else "") + ("" if self.D is None else " + d")
        form = f"x+ = A(p) x + {'B(p)' if self._schedule.inputs else 'B'} u{terms}"
        subject = "exactly the given scheduled model" if self.data is None else "affine in p,"
        return [
            f"The plant is {subject} {form}, and every state is measured.",
            f"p is measured, and stays in P: {self._schedule.describe()}. If it depends on the state, that holds on "
            "all of S.",
            *([] if self.data is None else of_data(self.data)),
        ]

    def _move(self, shift: Array) -> None:
        forget_caches(self)
        self._maps, self._offset = self._maps @ shift, -self._moved(-self._offset, shift)
        self._move_ties(shift)


def scheduled_plants(evidence: Data | Scheduled, D: Convex | None) -> ScheduledPlants:
    """The plants of scheduled evidence. Raises `NoisyDataError` if there are none."""
    schedule = cast("Schedule", frame_of(evidence).schedule)
    if isinstance(evidence, Scheduled):
        return ScheduledPlants(evidence, ListedPlants.of(lifted_model(evidence, schedule), D))
    try:
        return ScheduledPlants(evidence, fitting_plants(regressed(evidence), D))
    except NoisyDataError as error:
        advice = "" if schedule.inputs else " If p moves B too, say so: data.scheduled_within(P, inputs=True)."
        raise NoisyDataError(f"{error}{advice}") from None
