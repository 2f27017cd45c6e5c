"""A scheduled model or scheduled data as a source of plants: those of another source, at each vertex of P."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np

from .._arrays import Array
from ..errors import InputError, NoisyDataError
from ..evidence import Data, Log, Schedule, Scheduled, lifted_model, matrix_of, middle_of_p, revised, with_products
from ..sets import Convex, Polyhedron
from ..uncertainty import Coordinates, Noise, Source, Wording, mapped
from .assumptions import about_the_log, about_the_noise
from .chance_fit import as_rounded
from .obstacles import unknown_effect_of_p
from .of_data import fitting
from .of_models import given_models
from .regression import regression_of


def regressed(data: Data, like: Data | None = None) -> Data:
    """The data as the fit sees them: themselves, or with the products of p as further inputs.

    p is measured from the middle of its logged range: in these data, or in those that they must be `like`.
    """
    log = data._log
    if log.schedule is None:
        return data
    middle = middle_of_p((like or data)._log)
    exact = with_products(log, False, middle)
    return exact if regression_of(exact).exact else with_products(log, True, middle)


class OfSchedule(Source):
    """The plants of `base` multiply [x; u; the products with p; 1]. At a fixed p, that is linear in [x; u; 1]."""

    def __init__(self, evidence: Data | Scheduled, base: Source) -> None:
        frame = evidence._frame
        self.evidence = self._scheduled = evidence
        self.plants, self.affine, self.data = base.plants, base.affine, base.data
        self.noise = base.noise
        self.disturbance = replace(base.disturbance, layout=frame.layout)
        self._base = base
        self._schedule = cast("Schedule", frame.schedule)
        self._products = self._schedule.products(evidence.n, evidence.m, base.affine)
        self.maps = tuple(self._map_at(corner - self._middle) for corner in np.array(self._schedule.corners))

    @property
    def _middle(self) -> Array:
        """The p from which the base measures."""
        return np.zeros(len(self._schedule.names))

    def _map_at(self, p: Array) -> Coordinates:
        axes = np.eye(self.disturbance.layout.size)
        products = [p[signal] * axes[entry] for signal, entry in self._products]
        return Coordinates.of_signals(self.disturbance.layout, np.vstack([axes[:-1], *products, axes[-1]]))

    def _at_each_vertex(self, plants: Array) -> Array:
        return np.concatenate([plants @ change.M for change in self.maps])

    @property
    def wording(self) -> Wording:
        base = self._base.wording
        caveat = "Since B depends on p, interpolated laws are not safe, so only laws that ignore p were considered."
        return base._replace(
            title=f"{base.title}, at every p in P",
            every=f"{base.every} and every p in P",
            at_once=f"{base.at_once}, with p anywhere in P",
            spread=base.spread or "the range of p",
            caveat=caveat if self._schedule.inputs else "",
        )

    def _about_p(self, claim: str) -> list[str]:
        terms = " + c(p)" * self.affine + " + d" * (bool(self.disturbance) or self.has_two_noises)
        return [
            f"The plant is {claim} x+ = A(p) x + {'B(p)' if self._schedule.inputs else 'B'} u{terms}, and every state "
            "is measured.",
            f"p is measured, and stays in P: {self._schedule.describe()}. If it depends on the state, that holds on "
            "all of S.",
        ]

    def assumptions(self) -> list[str]:
        return self._about_p("exactly the given scheduled model") + about_the_noise(self)

    def updated(self, fresh: Data) -> Source:
        raise InputError("A Scheduled plant is known exactly, so data cannot narrow it.")

    def through(self, maps: tuple[Coordinates, ...]) -> Source:
        made = copy.copy(self)
        made.maps = maps
        return made

    def _require_no_obstacle(self) -> None:
        if self.obstacle:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_no_obstacle()
        on_base = None if weights is None else np.concatenate([weights @ each.M.T for each in self.maps])
        self._base.require_bounds(on_base)

    def centre(self) -> Array:
        self._require_no_obstacle()
        return np.asarray(self._at_each_vertex(self._base.centre()[None]).mean(axis=0))

    def entry_bounds(self) -> tuple[Array, Array]:
        plants = mapped(self.plants, self.maps)
        if self.obstacle or plants.ties:
            return np.full(plants.rough.Z.shape, -np.inf), np.full(plants.rough.Z.shape, np.inf)
        axes, rows = np.eye(plants.layout.size), range(plants.layout.n)
        lower, upper = (sign * np.array([plants.worst_along(row, sign * axes) for row in rows]) for sign in (-1, 1))
        return lower, upper

    def contains(self, Z: Array) -> bool:
        raise InputError("These plants are scheduled, so model must be a ci.Scheduled.")

    def contains_scheduled(self, plant: Scheduled) -> bool:
        if plant.slopes.shape != (len(self._schedule.names), *self.maps[0].offset.shape):
            raise InputError("model must have the states, inputs and scheduling signals of these plants.")
        left = plant.slopes.copy()
        columns = []
        for signal, entry in self._products:
            columns.append(plant.slopes[signal, :, entry])
            left[signal, :, entry] = 0.0
        Z = matrix_of(plant.model) + np.tensordot(self._middle, plant.slopes, 1)
        return not left.any() and self._base.contains(np.column_stack([Z[:, :-1], *columns, Z[:, -1]]))

    def sample(self, count: int, random: np.random.Generator) -> Array:
        weights = random.dirichlet(np.full(len(self.maps), 0.5), count)
        return np.asarray(self._base.sample(count, random) @ np.tensordot(weights, [each.M for each in self.maps], 1))

    def row(self, index: int) -> Polyhedron:
        self._require_no_obstacle()
        rows = self._at_each_vertex(np.pad(self._base.row(index).vertices, ((0, 0), (0, 1 - self.affine))))
        return Polyhedron.from_vertices(rows if self.affine else rows[:, :-1])

    def vertices(self) -> Array:
        return self._at_each_vertex(self._base.vertices())


class OfScheduledData(OfSchedule):
    """The base is fitted to the log with its products."""

    data: Data
    _scheduled: Data

    def __init__(self, evidence: Data, base: Source) -> None:
        super().__init__(evidence, base)
        self.obstacle = unknown_effect_of_p(evidence, self.data, base.obstacle)

    @property
    def _middle(self) -> Array:
        return middle_of_p(self._scheduled._log)

    def assumptions(self) -> list[str]:
        return self._about_p("affine in p,") + about_the_log(self.data) + about_the_noise(self)

    def updated(self, fresh: Data) -> Source:
        if self.noise.energy is not None:
            return self._base.updated(fresh)  # which refuses
        return scheduled_data(Data.join([revised(self._scheduled, schedule=self._schedule), fresh]), self.noise)

    def if_rounded(self) -> Source | None:
        plain = as_rounded(self.data)
        if plain is None:
            return None
        products = with_products(cast("Log", plain._log.source), True, self._middle)
        rounded = as_rounded(products) or products
        return OfScheduledData(self._scheduled, fitting(rounded, self.noise))


def scheduled_model(plant: Scheduled, D: Convex | None) -> Source:
    """The plants at every p in P."""
    return OfSchedule(plant, given_models(lifted_model(plant, cast("Schedule", plant._frame.schedule)), D))


def scheduled_data(data: Data, noise: Noise) -> Source:
    """The plants that fit, at every p in P. Raises `NoisyDataError` if there are none."""
    try:
        return OfScheduledData(data, fitting(regressed(data), noise))
    except NoisyDataError as error:
        if cast("Schedule", data._frame.schedule).inputs:
            raise
        raise NoisyDataError(f"{error} If B depends on p, call data.scheduled_within(P, inputs=True).") from None
