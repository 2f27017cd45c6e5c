"""`reachable_sets`: bounds on where any allowed plant can be after each step."""

from __future__ import annotations

from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import LARGEST, ROUND_OFF, Array, nonzero, real, vector, whole
from .._display import progress
from ..errors import InputError, NumericalError
from ..plants import usable_dynamics
from ..plants.shapes import worst_differences
from ..sets.configuration import spread_normals
from ..sets.ellipsoid import Ellipsoid
from ..sets.operations import SetLike, is_set_like, require_numbers
from ..sets.polyhedron import Polyhedron, box, cube
from ..sets.queries import (
    Convex,
    NoiseLike,
    as_polyhedron,
    extent,
    extreme_points,
    is_bounded,
    require_a_point,
    support,
    vertices_within,
)
from ..systems import PlantLike, as_any_plant, as_gain, inputs_alone, signal_map

_FANS = {2: 32, 3: 48}  # default directions, by the number of states
_SOLID = 1e-7  # of its size: the margin that gives a set an interior, and covers the error of its vertices
_POINTS = 256  # pairs of a state and an input up to which the worst plant is sought at each


class Motion:
    """The runs of the allowed plants from `start`, under ``u = K x + v`` with v in U."""

    def __init__(
        self,
        plant: PlantLike,
        start: SetLike | Ellipsoid,
        U: SetLike | None,
        K: ArrayLike | None,
        D: NoiseLike | None,
        steps: int,
    ) -> None:
        evidence, self.steps = as_any_plant(plant), whole(steps, "steps")
        n, m = evidence.n, evidence.m
        _limits.require(self.steps, _limits.STEPS, "steps")
        if m and U is None and K is None:
            raise InputError("Give the inputs: a gain K, a set U, or both. For none at all, pass U=ci.box(0).")
        self.start = _as_start(start, n)
        self._U = cube(m, 0.0)
        if U is not None:
            self._U = _bounded(inputs_alone(U, evidence._definition, "reachable sets"), "U")
        gain = np.zeros((m, n)) if K is None else as_gain(K, n, m)
        self.dynamics = dynamics = usable_dynamics(evidence, D)
        if (error := dynamics.disturbance.input_error(gain)).any():
            self._U = self._U + box(error)
        self._signals = np.eye(dynamics.layout.size)  # takes [x; v; 1] to [x; u; 1]
        self._signals[dynamics.layout.u, dynamics.layout.z] = gain
        moving = [signal_map(np.pad(gain, ((0, 0), (0, 1)))), self._signals[:, dynamics.layout.u] * extent(self._U)]
        if relation := dynamics.plants.collinear.broken_by(np.hstack(moving)):
            raise InputError(
                f"The reachable sets are unbounded: in the data {relation.describe(dynamics.definition.signals)}, "
                "and they say nothing of inputs that do otherwise."
            )

    def sets(self, directions: ArrayLike | None) -> list[Polyhedron]:
        """A polyhedron with these normals for each step."""
        n = self.dynamics.n
        if directions is not None:
            normals = np.atleast_2d(real(directions, "directions"))
            if normals.ndim != 2 or normals.shape[1] != n or not len(normals):
                raise InputError(f"directions must have shape (rows, {n}), but its shape is {normals.shape}.")
            _limits.require(len(normals), _limits.FACETS, "directions")
        else:
            normals = np.vstack([np.eye(n), -np.eye(n)])
            if n in _FANS:
                ends = self._bounds(normals, worst_plants=False)
                widths = np.median(ends[:, :n] + ends[:, n:], axis=0)
                normals = spread_normals(_FANS[n], n) / np.where(widths > 1e-9 * np.abs(ends).max(), widths, 1.0)
        return [Polyhedron(normals, bounds) for bounds in self._bounds(normals, worst_plants=True)]

    def _bounds(self, normals: Array, worst_plants: bool) -> Array:
        """The bounds along `normals`, shape (steps, rows).

        Each direction is followed back through the central plant, which wraps nothing. What the other plants differ by
        is a further disturbance, which depends on how large the signals can be at its step.
        """
        dynamics, n, envelope = self.dynamics, self.dynamics.n, self.dynamics.plants.envelope
        loop, axes = envelope.Z @ self._signals, envelope.axes @ self._signals
        watched = np.vstack([axes, -axes])
        needed = np.vstack([normals, watched[:, :n], np.eye(n), -np.eye(n)])
        directions, places = np.unique(needed + 0.0, axis=0, return_inverse=True)
        own, of_signals = places.ravel()[: len(normals)], places.ravel()[len(normals) : len(normals) + len(watched)]
        _limits.require(directions.size * self.steps, _limits.VALUES, "directions times states times steps")
        pulls, central = self._central(loop, directions)
        from_inputs = support(self._U, watched[:, dynamics.layout.u]) + watched[:, -1]

        bounds, differences = central[0], np.zeros((self.steps, n))
        found = np.empty((self.steps, len(normals)))
        with progress("Stepping forward", self.steps, "step") as bar:
            for k in range(self.steps):
                sizes = (bounds[of_signals] + from_inputs).reshape(2, -1).max(axis=0)
                differences[k] = envelope.radius @ sizes
                one_step = np.full(len(directions), np.inf)
                if worst_plants and 2**n < _POINTS and (differences[k] > ROUND_OFF * np.abs(bounds).max()).any():
                    with suppress(NumericalError):
                        one_step = self._by_worst_plants(Polyhedron(directions, bounds), differences[k])
                added = np.einsum("kdn,kn->d", pulls[: k + 1], differences[k::-1])
                bounds = np.minimum(central[k + 1] + added, one_step)
                _require_finite(bounds, k + 1)
                found[k] = bounds[own] + ROUND_OFF * np.abs(bounds[own])
                bar.update()
        return found

    def _central(self, loop: Array, directions: Array) -> tuple[Array, Array]:
        """For each k from 0 to `steps`: ``|directions Aᵏ|``, and the exact bounds for the central plant."""
        dynamics, powers = self.dynamics, [directions]
        for k in range(self.steps):
            powers.append(powers[-1] @ loop[:, : dynamics.n])
            _require_finite(powers[-1], k + 1)
        pulls = np.concatenate(powers)
        pushes = support(self._U, pulls @ loop[:, dynamics.layout.u]) + pulls @ loop[:, -1]
        pushes += dynamics.disturbance.support(pulls)
        bounds = support(self.start, pulls).reshape(len(powers), -1)
        bounds[1:] += np.cumsum(pushes.reshape(len(powers), -1)[:-1], axis=0)
        return np.abs(powers), bounds

    def _by_worst_plants(self, reached: Polyhedron, differences: Array) -> Array:
        """The bounds one step on, by the worst plant at each vertex; or inf. It may lower `differences`."""
        dynamics, inputs = self.dynamics, vertices_within(self._U, _POINTS)
        margin = _SOLID * np.abs(reached.A) @ nonzero(extent(reached))
        solid = Polyhedron(reached.A, reached.b + margin)
        states = vertices_within(solid if dynamics.n in _FANS else box(*solid.bounds), _POINTS)
        if states is None or inputs is None or not 0 < len(states) * len(inputs) <= _POINTS:
            return np.full(len(reached.A), np.inf)
        pairs = np.hstack([states.repeat(len(inputs), axis=0), np.tile(inputs, (len(states), 1))])
        signals = np.column_stack([pairs, np.ones(len(pairs))]) @ self._signals.T
        apart = worst_differences(dynamics.plants, np.eye(dynamics.n)).at(signals).maxima(each_facet=True)
        np.minimum(differences, apart.reshape(2, -1).max(axis=0), out=differences)
        worst = dynamics.plants.worst_case(reached.A, dynamics.disturbance.support(reached.A))
        return worst.at(signals).maxima(each_facet=True)

    def runs(self, count: int, random: np.random.Generator) -> Array:
        """Runs of sampled plants, with the start, the inputs and d at their extremes: shape (count, steps + 1, n)."""
        plants = self.dynamics.plants
        models = np.tile(plants.member, (count, 1, 1)) if plants.collinear else plants.sample(count, random)

        def extremes(P: Convex) -> Array:
            return extreme_points(P, random.normal(size=(count, P.dim)) / nonzero(np.ptp(P.bounds, axis=0)))

        path = [extremes(self.start)]
        for _ in range(self.steps):
            signals = np.column_stack([path[-1], extremes(self._U), np.ones(count)]) @ self._signals.T
            path.append((models @ signals[:, :, None])[:, :, 0])
            for part, rows in self.dynamics.disturbance.parts:
                path[-1][:, rows] += extremes(part)
        return np.stack(path, axis=1)


def reachable_sets(
    plant: PlantLike,
    start: SetLike | Ellipsoid,
    U: SetLike | None = None,
    *,
    K: ArrayLike | None = None,
    D: NoiseLike | None = None,
    steps: int = 1,
    directions: ArrayLike | None = None,
) -> list[Polyhedron]:
    """Sets that hold every state that some allowed plant can reach from `start`: after 1, 2, ... `steps` steps.

    The input is ``K x``, or any u in U, or their sum if both are given. For a model each bound is exact at every step.
    Otherwise they are outer bounds, which also cover a plant that changes at each step. Under a sensor they hold the
    true state, and the gain's input is off by up to ``|K| ν``. They are sets and no `Result`, so they carry no
    doubts: ask `diagnose` about the data. `plotting.plot_reachable_sets` draws them.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    start : set, Ellipsoid, or one state of shape (n,)
    U : set, optional
        It must be bounded, and may be flat.
    K : array_like, shape (m, n), optional
    D : set or half-widths, optional
    steps : int
    directions : array_like, shape (rows, n), optional
        The normals of the sets. By default they are the axes; in two or three states there are more.

    Examples
    --------
    >>> sets = ci.reachable_sets(ci.Model(0.5, 1), start=[4], U=ci.box(1), D=0.1, steps=2)
    >>> [np.ravel(each.bounds).round(4).tolist() for each in sets]
    [[0.9, 3.1], [-0.65, 2.65]]
    """
    return Motion(plant, start, U, K, D, steps).sets(directions)


def _as_start(start: SetLike | Ellipsoid, n: int) -> Convex:
    require_numbers(start, "start")
    if isinstance(start, Ellipsoid) and start.dim == n:
        return start
    if not is_set_like(start) and real(start, "start").ndim < 2:
        return box(*[vector(start, "start", n)] * 2)
    return _bounded(as_polyhedron(cast("SetLike", start), "start", n), "start")


def _bounded(P: Polyhedron, name: str) -> Polyhedron:
    require_a_point(P, name)
    if not is_bounded(P):
        raise InputError(f"{name} is unbounded, and so would the reachable sets be.")
    return P


def _require_finite(values: Array, step: int) -> None:
    if not np.abs(values).max() <= LARGEST / 2:
        raise InputError(f"The bounds pass {LARGEST:g} at step {step}: the plant runs away. Ask for fewer steps.")
