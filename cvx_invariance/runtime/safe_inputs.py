"""The inputs that keep the next state in S for some plants, and the nearest of them."""

import numpy as np
import scipy.linalg

from .._arrays import ROUND_OFF, Array
from ..errors import NumericalError
from ..uncertainty import PlantSet
from .loop import Loop

_MARGIN = 1e-8  # of a facet's distance: a changed input stays this far inside, so that round-off cannot take it out
_ROUNDS = 50
_IRRELEVANT = 1e9  # times the largest violation: an inequality with more room only costs digits


class SafeInputs:
    """For the set and the limits of a loop. States and inputs are deviations from the operating point."""

    def __init__(self, plants: PlantSet, loop: Loop) -> None:
        self._plants, self._loop = plants, loop
        layout, U = plants.layout, loop.U
        H = loop.certificate.rows
        room = 1 + H @ loop.centre - plants.disturbance(H)
        # A row times [z; u; 1] must not be positive. The input cannot change those that are left out.
        rows = (H @ plants.members - np.outer(room, np.eye(layout.size)[-1])).reshape(-1, layout.size)
        self._rows = rows[rows[:, layout.u].any(axis=1)]
        self._inputs_allowed = np.empty((0, plants.m)), np.empty(0)
        if U is not None:
            distances = U.b - U.A @ loop.middle
            self._inputs_allowed = U.A / distances[:, None], U.b / distances
        self._free = scipy.linalg.null_space(plants.tie_rows[:, layout.u]) if plants.ties else np.eye(plants.m)
        uncertain = (np.abs(H) @ plants.unlisted.radius).any(axis=1)  # the facets that `_rows` do not settle
        self._H, self._room = H[uncertain], room[uncertain]
        if uncertain.any():
            self._worst = plants.worst_case(self._H, -self._room)

    def warm_up(self) -> None:
        """Search once now, so that the first call is no slower than the others."""
        loop = self._loop
        self._violated(np.concatenate([loop.centre, loop.lawful(loop.centre) - loop.u, [1.0]]))

    def nearest(self, z: Array, wanted: Array) -> Array:
        """The nearest safe input, by cutting planes. It differs from the law's only where the data have no ties."""
        rows, (U, ends), layout = self._rows, self._inputs_allowed, self._plants.layout
        u = wanted
        if self._plants.ties:
            lawful = self._loop.lawful(z) - self._loop.u
            tied = lawful + self._free @ self._free.T @ (wanted - lawful)
            u = wanted = wanted if np.abs(tied - wanted).max() <= ROUND_OFF * np.abs(wanted).max() else tied
        for round_ in range(_ROUNDS):
            v = np.concatenate([z, u, [1.0]])
            if (rows @ v <= 0).all() and (U @ u <= ends + ROUND_OFF).all():
                cuts = self._violated(v)
                if not len(cuts):
                    return u
                rows = np.vstack([rows, cuts])
            elif round_:
                break
            G = np.vstack([rows[:, layout.u], U])
            h = np.concatenate([-_MARGIN - rows[:, layout.z] @ z - rows[:, -1], ends])
            u = wanted
            for _ in range(2):  # the second pass recovers what a distant wish loses to round-off
                u = u + self._free @ shortest(G @ self._free, h - G @ u)
                if (G @ u <= h + ROUND_OFF / 10).all():
                    break
        raise NumericalError("No safe input was found.")

    def _violated(self, v: Array) -> Array:
        """A row for each facet that some plant exceeds from v = [z; u; 1], for the worst one."""
        plants = self._plants
        if (self._H @ (plants.Z @ v) + plants.remainder(self._H, np.abs(v)).push <= self._room).all():
            return np.empty((0, len(v)))
        proven, rows = self._worst.at_one_point(v)
        rows = rows[proven > 0]
        rows[:, -1] += proven[proven > 0] - rows @ v  # through the proven value
        return rows


def shortest(G: Array, h: Array) -> Array:
    """The shortest t with ``G t <= h``, by non-negative least squares. Raises `NumericalError` if none is found."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(G, axis=1)
    moved = norms > ROUND_OFF / 10 * norms.max(initial=0.0)
    G, h = G[moved] / norms[moved, None], h[moved] / norms[moved]
    distance = -h.min(initial=0.0)
    if not distance:
        return np.zeros(G.shape[1])
    near = h < _IRRELEVANT * distance
    A, b = -np.vstack([G[near].T, h[near] / distance]), np.eye(G.shape[1] + 1)[-1]
    try:
        residual = A @ nnls(A, b, maxiter=50 * A.shape[1])[0] - b
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise NumericalError(str(error)) from error
    if not residual[-1] < -ROUND_OFF / 100:
        raise NumericalError("No input meets every inequality.")
    return np.asarray(-distance * residual[:-1] / residual[-1])
