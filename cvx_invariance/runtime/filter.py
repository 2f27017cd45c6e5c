"""The safety filter."""

from contextlib import suppress

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._arrays import Array, vector
from ..certify import Result
from ..certify.result import runnable
from ..errors import NumericalError
from ..evidence import PlantLike
from ..uncertainty import FittedPlants, lifted
from ..uncertainty.worst import split_directions
from .matching import matching_plants

_MARGIN = 1e-8  # of a facet's distance: a changed input stays this far inside, so that round-off cannot take it out
_ROUNDS = 50


class SafetyFilter:
    """Changes a wanted input as little as it takes to keep the next state in S, for every plant and disturbance.

    Call it once per step, as ``u = guard(y, wanted)``, and apply u. A safe input passes unchanged. If no safe input
    can be computed, the certified law gives one. Outside S, and until the history is full, it applies the law
    within U.

    Parameters
    ----------
    plant : Data, Model, Family or discrete system
        What the result was made from; a model is in physical units. The result is checked against it again.
    result : Result
        A certified one.
    """

    def __init__(self, plant: PlantLike, result: Result) -> None:
        loop = self._loop = runnable(result)
        law, S, U, centre = loop.law, loop.S, loop.U, loop.centre
        plants = self._plants = matching_plants(plant, result)
        n, m, distances = plants.n, plants.m, S.b - S.A @ centre
        self._H = S.A / distances[:, None]
        self._room = (S.b - plants.disturbance(S.A)) / distances
        listed = plants.members if len(plants.members) else plants.member[None]
        # A row times [z; u; 1] must not be positive. The input cannot change those that are left out.
        rows = (self._H @ listed - np.outer(self._room, np.eye(n + m + 1)[-1])).reshape(-1, n + m + 1)
        self._rows = rows[rows[:, n:-1].any(axis=1)]
        self._inputs_allowed = np.empty((0, m)) if U is None else U.A
        ties = np.array([(np.eye(n + m + 1)[tie.signal] - tie.coefficients)[n:-1] for tie in plants.ties])
        self._free = scipy.linalg.null_space(ties) if plants.ties else np.eye(m)
        if isinstance(plants, FittedPlants):
            self._terms, self._weights = split_directions(plants, self._H)
            self._uncertain = self._weights.any(axis=1)
            self._violated(lifted(law, centre[None])[0])  # so that the first call is no slower than the others

    @property
    def inside(self) -> bool:
        """Whether, at the last call, the history was full and the state lay in S, so that the wish was heard."""
        return self._loop.inside

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """Forget the history, or replace it, as `Controller.reset` does."""
        self._loop.reset(y, u)

    def __call__(self, y: ArrayLike, wanted: ArrayLike) -> Array:
        """The input nearest to `wanted`, shape (m,), that is safe for the measured outputs y. All are physical."""
        loop = self._loop
        asked, (z, inside) = vector(wanted, "wanted", len(loop.u)), loop.observe(y)
        u = loop.lawful(z)
        if inside:
            with suppress(NumericalError):
                safe = self._safe(z, u - loop.u, asked - loop.u)
                u = loop.limited(asked if np.array_equal(safe, asked - loop.u) else loop.u + safe)
        return loop.advance(z, inside, u)

    def __repr__(self) -> str:
        return f"<SafetyFilter: {self._loop}>"

    def _safe(self, z: Array, lawful: Array, wanted: Array) -> Array:
        """The nearest safe input, by cutting planes. It differs from the law's only where the data have no ties."""
        rows, U, n = self._rows, self._inputs_allowed, len(z)
        u = wanted
        if self._plants.ties:
            tied = lawful + self._free @ self._free.T @ (wanted - lawful)
            u = wanted = wanted if np.abs(tied - wanted).max() <= 1e-12 * np.abs(wanted).max() else tied
        for round_ in range(_ROUNDS):
            v = np.concatenate([z, u, [1.0]])
            if (rows @ v <= 0).all() and (U @ u <= 1 + 1e-12).all():
                cuts = self._violated(v)
                if not len(cuts):
                    return u
                rows = np.vstack([rows, cuts])
            elif round_:
                break
            G = np.vstack([rows[:, n:-1], U])
            h = np.concatenate([-_MARGIN - rows[:, :n] @ z - rows[:, -1], np.ones(len(U))])
            u = wanted
            for _ in range(2):  # the second pass recovers what a distant wish loses to round-off
                u = u + self._free @ shortest(G @ self._free, h - G @ u)
        raise NumericalError("No safe input was found.")

    def _violated(self, v: Array) -> Array:
        """A row for each facet that some plant which fits the data exceeds from v = [z; u; 1], for the worst one."""
        plants, none = self._plants, np.empty((0, len(v)))
        if not isinstance(plants, FittedPlants):
            return none
        excess = self._H @ (plants.Z @ v) - self._room
        if (excess + plants.rough.push(self._H, np.abs(v)) <= 0)[self._uncertain].all():
            return none
        bounds, deviations = np.empty(len(self._terms)), np.empty((len(self._terms), len(v)))
        for block in plants.blocks:
            own = [index for index, (owner, _) in enumerate(self._terms) if owner is block]
            lefts = np.array([self._terms[index][1] for index in own])
            bounds[own], worst = block.maximize(
                np.array([block.whitened(left, plants.regressors @ v) for left in lefts])
            )
            deviations[own] = (lefts[:, None] @ worst)[:, 0] @ plants.regressors
        facets = self._uncertain & (excess + self._weights @ bounds > 0)
        rows = self._H[facets] @ plants.Z + self._weights[facets] @ deviations
        rows[:, -1] += (excess + self._weights @ bounds)[facets] - rows @ v  # through the proven value
        return np.asarray(rows)


def shortest(G: Array, h: Array) -> Array:
    """The shortest t with ``G t <= h``, by non-negative least squares. Raises `NumericalError` if none is found."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(G, axis=1)
    moved = norms > 1e-13 * norms.max(initial=0.0)
    G, h = G[moved] / norms[moved, None], h[moved] / norms[moved]
    distance = -h.min(initial=0.0)
    if not distance:
        return np.zeros(G.shape[1])
    near = h < 1e9 * distance
    A, b = -np.vstack([G[near].T, h[near] / distance]), np.eye(G.shape[1] + 1)[-1]
    try:
        residual = A @ nnls(A, b, maxiter=50 * A.shape[1])[0] - b
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise NumericalError(str(error)) from error
    if not residual[-1] < -1e-14:
        raise NumericalError("No input meets every inequality.")
    return np.asarray(-distance * residual[:-1] / residual[-1])
