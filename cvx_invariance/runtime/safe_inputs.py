"""The pairs of a state and an input from which the next state lies in S, and the nearest of them."""

import numpy as np
from scipy.linalg import null_space

from .._arrays import ROUND_OFF, Array
from ..errors import NumericalError
from ..uncertainty import PlantSet
from .loop import Loop

MARGIN = 1e-8  # of a facet's distance: a changed input stays this far inside, so that round-off cannot take it out
_ROUNDS = 50
_IRRELEVANT = 1e9  # times the largest violation: an inequality with more room only costs digits


class SafeInputs:
    """For some plants, and the set and the limits of a loop. It speaks of v = [z; u; 1], from the operating point.

    Attributes
    ----------
    H, room : ndarray
        v is safe if ``H Z v <= room`` for every plant Z.
    uncertain : ndarray
        Which of those facets the listed plants do not settle.
    rows, limits, states : ndarray
        Rows that must not be positive on v: those of the listed plants that depend on u; those of U and the rate; and
        those of S.
    moves : ndarray
        Orthonormal columns: the changes of v that the ties of the data leave to u.
    """

    def __init__(self, plants: PlantSet, loop: Loop) -> None:
        self.plants, self.loop, layout = plants, loop, plants.layout
        axes, U, H = np.eye(layout.size), loop.U, loop.certificate.rows
        self.H, self.room = H, 1 + H @ loop.centre - plants.disturbance(H)
        self.states = H @ axes[layout.z] - np.outer(1 + H @ loop.centre, axes[-1])
        rows = (H @ plants.members - np.outer(self.room, axes[-1])).reshape(-1, layout.size)
        self.rows = rows[rows[:, layout.u].any(axis=1)]
        self.limits = plants.rate_rows - axes[-1]
        if U is not None:
            distances = U.b - U.A @ loop.middle
            self.limits = np.vstack(
                [(U.A @ axes[layout.u] - np.outer(U.b, axes[-1])) / distances[:, None], self.limits]
            )
        self.moves = axes[:, layout.u] @ null_space(plants.tie_rows[:, layout.u]) if plants.ties else axes[:, layout.u]
        self.uncertain = (np.abs(H) @ plants.unlisted.radius).any(axis=1)
        self._H, self._room = H[self.uncertain], self.room[self.uncertain]
        if self.uncertain.any():
            self._worst = plants.worst_case(self._H, -self._room)

    def warm_up(self) -> None:
        """Search once now, so that the first call is no slower than the others."""
        self.violated(np.concatenate([self.loop.centre, self.loop.middle, [1.0]]))

    def nearest_input(self, z: Array, wanted: Array) -> Array:
        """The nearest safe input, or `wanted` itself. It differs from the law's only where the data have no ties."""
        layout, wish = self.plants.layout, np.concatenate([z, wanted, [1.0]])
        if self.plants.ties:
            lawful = np.concatenate([z, self.loop.lawful(z) - self.loop.u, [1.0]])
            tied = lawful + self.moves @ self.moves.T @ (wish - lawful)
            if np.abs(tied - wish).max() > ROUND_OFF * np.abs(wanted).max():
                wish, wanted = tied, tied[layout.u]
        safe = self.nearest(wish, self.moves, self.limits)
        return wanted if safe is wish else safe[layout.u]

    def nearest(self, wish: Array, moves: Array, limits: Array) -> Array:
        """The safe ``wish + moves t`` within `limits` that has the shortest t, by cutting planes."""
        rows, v = self.rows, wish
        for round_ in range(_ROUNDS):
            if (rows @ v <= 0).all() and (limits @ v <= ROUND_OFF).all():
                cuts = self.violated(v)
                if not len(cuts):
                    return v
                rows = np.vstack([rows, cuts])
            elif round_:
                break
            G = np.vstack([rows, limits])
            G[: len(rows), -1] += MARGIN
            v = wish
            for _ in range(2):  # the second pass recovers what a distant wish loses to round-off
                v = v + moves @ shortest(G @ moves, -G @ v)
                if (G @ v <= ROUND_OFF / 10).all():
                    break
        raise NumericalError("No safe input was found.")

    def violated(self, v: Array) -> Array:
        """A row for each facet that some plant exceeds from v, for the worst one."""
        plants = self.plants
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
