"""Changes of coordinates, and the images of a set of plants under one or several of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Indices, assign
from ...errors import InputError
from ...sets import Polyhedron
from ...systems import NOT_FOR_SCHEDULES, Layout, StateDefinition
from .fit import Collinearities, Collinearity
from .plant_set import Ball, DualForm, Envelope, Extremes, Hull, LPCost, PlantSet
from .worst import WorstCase, WorstOfAll


class Coordinates(NamedTuple):
    """The map ``Z ↦ L Z M + offset``. M takes the new v = [x; u; 1] to the old, and L the old state to the new.

    The outputs keep their places. `sources` has, for each entry of the new v, the old one of the same signal. If the
    map `feeds_back`, its new input is added to that of a law which keeps the collinearities.
    """

    layout: Layout
    L: Array
    M: Array
    offset: Array
    sources: Indices
    feeds_back: bool = False

    @classmethod
    def of_signals(cls, layout: Layout, M: Array) -> "Coordinates":
        """The map that leaves the state alone. Any further old signals lie between u and the 1."""
        sources = np.append(np.arange(layout.size - 1), len(M) - 1)
        return cls(layout, np.eye(layout.n), M, np.zeros((layout.n, layout.size)), sources)

    @classmethod
    def shift(cls, layout: Layout, centre: Array, middle: Array | float) -> "Coordinates":
        """The map to states that are measured from `centre`, and inputs from `middle`."""
        M = np.eye(layout.size)
        M[layout.z, -1] = centre
        M[layout.u, -1] = middle
        return cls.of_signals(layout, M)._replace(offset=-np.outer(centre, M[-1]))

    @classmethod
    def feedback(cls, layout: Layout, law: Array) -> "Coordinates":
        """The map to an input that is added to that of the law [K k0]."""
        M = np.eye(layout.size)
        M[layout.u, layout.without_u] = law
        return cls.of_signals(layout, M)._replace(feeds_back=True)

    @classmethod
    def lengthened(cls, old: Layout, definition: StateDefinition) -> "Coordinates":
        """The map to the longer history of `definition`, on which the outputs do not depend."""
        new = definition.layout
        places = [*map(new.entries.index, old.entries), new.size - 1]
        M = np.eye(new.size)[places]
        offset = np.pad(definition.shifts(), ((new.outputs, 0), (0, 0)))
        offset[places[: old.n]] = 0.0
        sources = np.array([*(old.entries.index((signal, 0)) for signal in definition.sources.tolist()), old.size - 1])
        return cls(new, M[old.z, new.z].T, M, offset, sources)

    def then(self, other: "Coordinates") -> "Coordinates":
        """The same change, followed by another."""
        parts = other.L @ self.L, self.M @ other.M, other.of_plants(self.offset), self.sources[other.sources]
        return Coordinates(other.layout, *parts, self.feeds_back or other.feeds_back)

    def of_plants(self, Z: Array) -> Array:
        """A plant, or a stack of them, in the new coordinates."""
        return np.asarray(self.L @ Z @ self.M + self.offset)

    def of_box(self, box: Envelope) -> Envelope:
        """A box around plants in the new coordinates. It loses nothing."""
        return Envelope(self.of_plants(box.Z), self.L @ box.radius, box.axes @ self.M)

    def of_collinearities(self, collinear: Collinearities) -> Collinearities:
        """The plants' collinearities in the new coordinates."""
        axes = np.eye(self.layout.size)
        places = {old: new for new, old in enumerate(self.sources.tolist())}  # an input comes after its last value
        kept = [relation for relation in collinear.each if relation.signal in places and not self.feeds_back]
        moved = [Collinearity(places[old], row @ self.M + (axes[places[old]] - self.M[old])) for old, row in kept]
        return Collinearities(self.layout.size, moved)


def mix(maps: Sequence[Coordinates], weights: Array) -> Coordinates:
    """A convex combination of maps that differ only in M."""
    return maps[0]._replace(M=np.tensordot(weights, [each.M for each in maps], 1))


class Images(PlantSet):
    """The hull of the images of `base` under some `maps`. Users meet such a set as the plants of a schedule."""

    base: PlantSet
    maps: Sequence[Coordinates]

    def _images(self, plants: Array) -> Array:
        return np.concatenate([change.of_plants(plants) for change in self.maps])

    def _require_no_obstacle(self) -> None:
        if self.obstacle:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_no_obstacle()
        on_base = None if weights is None else np.concatenate([each.L.T @ weights @ each.M.T for each in self.maps])
        self.base.require_bounds(on_base)

    def centre(self) -> Array:
        self._require_no_obstacle()
        return np.asarray(self._images(self.base.centre()[None]).mean(axis=0))

    def entry_bounds(self) -> tuple[Array, Array]:
        if self.obstacle or self.collinear:
            return np.full(self.rough.Z.shape, -np.inf), np.full(self.rough.Z.shape, np.inf)
        axes, rows = np.eye(self.layout.size), range(self.layout.n)
        lower, upper = (sign * np.array([self.worst_along(row, sign * axes) for row in rows]) for sign in (-1, 1))
        return lower, upper

    def contains(self, Z: Array) -> bool:
        raise InputError("These plants are scheduled, so model must be a ci.Scheduled.")

    def sample(self, count: int, random: np.random.Generator) -> Array:
        weights = random.dirichlet(np.full(len(self.maps), 0.5), count)
        return mix(self.maps, weights).of_plants(self.base.sample(count, random))

    def row(self, index: int, affine: bool) -> Polyhedron:
        self._require_no_obstacle()
        corners = np.pad(self.base.row(index, affine).vertices, ((0, 0), (0, 1 - affine)))
        rows = np.concatenate([corners @ change.M + change.offset[index] for change in self.maps])
        return Polyhedron.from_vertices(rows if affine else rows[:, :-1])

    def vertices(self) -> Array:
        return self._images(self.base.vertices())


class MappedPlants(Images):
    """The image of `base` under a `change` of coordinates. Every bound is as tight as the base's own."""

    change: Coordinates

    def __init__(self, base: PlantSet, change: Coordinates) -> None:
        anchors, stated, rest, noisy = base.hull
        hull = Hull(change.of_plants(anchors), change.of_plants(stated), change.of_box(rest), noisy)
        assign(self, base=base, change=change, layout=change.layout)
        assign(self, sizes=base.sizes[change.sources], rough=change.of_box(base.rough), hull=hull)
        assign(self, maps=(change,), obstacle=base.obstacle, collinear=change.of_collinearities(base.collinear))

    @property
    def lp_cost(self) -> LPCost:
        return self.base.lp_cost

    @cached_property
    def members(self) -> Array:
        return self.change.of_plants(self.base.members)

    @cached_property
    def extremes(self) -> list[Extremes]:
        y = self.layout.y  # any other rows of a group come last, and are known
        return [
            Extremes(rows[y], plants[:, y] @ self.change.M + self.change.offset[rows[y]])
            for rows, plants in self.base.extremes
        ]

    @cached_property
    def envelope(self) -> Envelope:
        return self.rough if self.base.envelope is self.base.rough else self.change.of_box(self.base.envelope)

    def ball(self, bound: str) -> Ball | None:
        ball, change = self.base.ball(bound), self.change
        return ball and Ball(change.of_plants(ball.Z), change.L @ ball.spread, ball.axes @ change.M, ball.by_row)

    def worst_along(self, output: int, directions: Array) -> Array:
        bounds = self.base.worst_along(output, directions @ self.change.M.T)
        return np.asarray(bounds + directions @ self.change.offset[output])

    def furthest(self, weights: Array) -> Array:
        return self.change.of_plants(self.base.furthest(self.change.L.T @ weights @ self.change.M.T))

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        return self.base.worst_case(H @ self.change.L, offsets).mapped(self.change.M, H @ self.change.offset)

    def dual_forms(self, H: Array) -> list[DualForm]:
        forms = []
        for anchors, maxima, shares in self.base.dual_forms(H @ self.change.L):
            moved = [each._replace(objective=each.objective @ self.change.M) for each in maxima]
            forms.append(DualForm(self.change.of_plants(anchors), moved, shares))
        return forms


class JoinedPlants(Images):
    """The hull of several images of one set. The worst plant lies in one of those `parts`."""

    parts: list[MappedPlants]

    def __init__(self, parts: list[MappedPlants]) -> None:
        anchors, stated, rests, noisy = zip(*(part.hull for part in parts), strict=True)
        rough = _box_around([part.rough for part in parts])
        rest = rough._replace(radius=np.max([box.radius @ np.abs(box.axes) for box in rests], axis=0))
        first = parts[0]
        assign(self, parts=parts, layout=first.layout, collinear=first.collinear, sizes=first.sizes, rough=rough)
        assign(self, hull=Hull(np.concatenate(anchors), np.concatenate(stated), rest, any(noisy)))
        assign(self, base=first.base, maps=[part.change for part in parts], obstacle=first.obstacle)

    @property
    def lp_cost(self) -> LPCost:
        one, count = self.parts[0].lp_cost, len(self.parts)
        return LPCost(max(one.directions // count, self.layout.outputs), count * one.each_point, count * one.each_facet)

    @cached_property
    def members(self) -> Array:
        return np.concatenate([part.members for part in self.parts])

    @cached_property
    def extremes(self) -> list[Extremes]:
        groups = zip(*(part.extremes for part in self.parts), strict=True)
        return [Extremes(group[0].rows, np.concatenate([each.plants for each in group])) for group in groups]

    @cached_property
    def envelope(self) -> Envelope:
        return _box_around([part.envelope for part in self.parts])

    def ball(self, bound: str) -> Ball | None:
        raise InputError(NOT_FOR_SCHEDULES.format("An ellipsoid"))

    def worst_along(self, output: int, directions: Array) -> Array:
        return np.asarray(np.max([part.worst_along(output, directions) for part in self.parts], axis=0))

    def furthest(self, weights: Array) -> Array:
        found = np.array([part.furthest(weights) for part in self.parts])
        return np.asarray(found[(found * weights).sum(axis=(2, 3)).argmax(axis=0), np.arange(len(weights))])

    def worst_case(self, H: Array, offsets: Array) -> WorstCase:
        return WorstOfAll([part.worst_case(H, offsets) for part in self.parts])

    def dual_forms(self, H: Array) -> list[DualForm]:
        return [form for part in self.parts for form in part.dual_forms(H)]


def _box_around(boxes: list[Envelope]) -> Envelope:
    Z = np.mean([box.Z for box in boxes], axis=0)
    radii = [np.abs(box.Z - Z) + box.radius @ np.abs(box.axes) for box in boxes]
    return Envelope(Z, np.max(radii, axis=0), np.eye(Z.shape[1]))


def mapped(base: PlantSet, maps: Sequence[Coordinates]) -> PlantSet:
    """The hull of the images of `base` under these maps; or without any, itself."""
    parts = [MappedPlants(base, change) for change in maps]
    if len(parts) > 1:
        return JoinedPlants(parts)
    return parts[0] if parts else base
