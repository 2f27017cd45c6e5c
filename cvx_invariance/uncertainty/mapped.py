"""Any set of plants in other coordinates, and the hull of several such, which is what a schedule gives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._arrays import Array, assign
from ..evidence import refused
from .coordinates import Coordinates
from .plant_set import Ball, DualForm, Effort, Envelope, Extremes, Hull, PlantSet
from .worst import WorstCase, WorstOfAll


class MappedPlants(PlantSet):
    """The image of `base` under a `change` of coordinates. Every bound is as tight as the base's own."""

    base: PlantSet
    change: Coordinates

    def __init__(self, base: PlantSet, change: Coordinates) -> None:
        anchors, stated, rest, noisy = base.hull
        hull = Hull(change.of_plants(anchors), change.of_plants(stated), change.of_box(rest), noisy)
        assign(self, base=base, change=change, layout=change.layout, ties=change.of_ties(base.ties))
        assign(self, sizes=base.sizes[change.sources], rough=change.of_box(base.rough), hull=hull)

    @property
    def effort(self) -> Effort:
        return self.base.effort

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


class JoinedPlants(PlantSet):
    """The hull of several images of one set. The worst plant lies in one of those `parts`."""

    parts: list[MappedPlants]

    def __init__(self, parts: list[MappedPlants]) -> None:
        anchors, stated, rests, noisy = zip(*(part.hull for part in parts), strict=True)
        rough = _box_around([part.rough for part in parts])
        rest = rough._replace(radius=np.max([box.radius @ np.abs(box.axes) for box in rests], axis=0))
        assign(self, parts=parts, layout=parts[0].layout, ties=parts[0].ties, sizes=parts[0].sizes, rough=rough)
        assign(self, hull=Hull(np.concatenate(anchors), np.concatenate(stated), rest, any(noisy)))

    @property
    def effort(self) -> Effort:
        one, count = self.parts[0].effort, len(self.parts)
        return Effort(max(one.directions // count, self.layout.outputs), count * one.each_point, count * one.each_facet)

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
        raise refused("An ellipsoid")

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
