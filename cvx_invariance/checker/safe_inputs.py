"""The pairs of a state and an input from which the next state lies in S, and the nearest of them."""

import numpy as np
from scipy.linalg import null_space

from .._arrays import ROUND_OFF, Array, nonzero
from ..errors import NumericalError
from ..plants import Dynamics
from ..sets import Polyhedron, SupportLP
from ..systems import InputLimits

MARGIN = 1e-8  # of a facet's distance: a changed input stays this far inside, so that round-off cannot take it out
_ROUNDS = 50
_IRRELEVANT = 1e9  # times the largest violation: an inequality with more room only costs digits


class SafeInputs:
    """The safe v = [z; u; 1] for the set ``centre + S``, where S is ``{H x <= 1}``. v is from the operating point.

    Attributes
    ----------
    H, room : ndarray
        v is safe if ``H Z v <= room`` for every plant Z. Under a sensor, z is a reading, and the room is less by
        all that its error may add.
    uncertain : ndarray
        Which of those facets the listed plants do not settle.
    rows, inputs, states : ndarray
        Rows that must not be positive on v: those of the listed plants that depend on u; those of U and the rate; and
        those of S.
    moves : ndarray
        Orthonormal columns: the changes of v that the data's collinearities leave to u.
    """

    def __init__(self, dynamics: Dynamics, limits: InputLimits, S: Polyhedron, centre: Array) -> None:
        self.dynamics, self.limits, self.S, self.centre = dynamics, limits, S, centre
        plants, layout, H = dynamics.plants, dynamics.layout, S.A
        axes = np.eye(layout.size)
        self.plants, self.H = plants, H
        self.room = 1 + H @ centre - dynamics.disturbance.support(H) - _misread(dynamics, H)
        rows = (H @ plants.members - np.outer(self.room, axes[-1])).reshape(-1, layout.size)
        self.rows = rows[rows[:, layout.u].any(axis=1)]
        self.inputs = limits.rows - axes[-1]
        self.states = H @ axes[layout.z] - np.outer(1 + H @ centre, axes[-1])
        self.moves = (
            axes[:, layout.u] @ null_space(plants.collinearities.rows[:, layout.u])
            if plants.collinearities
            else axes[:, layout.u]
        )
        self.uncertain = (np.abs(H) @ plants.hull.rest.radius).any(axis=1)
        self._H, self._room = H[self.uncertain], self.room[self.uncertain]
        if self.uncertain.any():
            self._worst = plants.worst_case(self._H, -self._room)

    def for_part(self, dynamics: Dynamics) -> "SafeInputs":
        """The safe inputs for some of the plants, such as those at one p."""
        return SafeInputs(dynamics, self.limits, self.S, self.centre)

    def reach(self, rows: Array) -> Array:
        """The largest value of each row on the v that the listed plants let pass, which hold all the safe ones."""
        collinearities, found = self.plants.collinearities.rows, []
        for each in map(self.for_part, self.dynamics.cases):
            region = np.vstack([each.rows, each.inputs, each.states, collinearities, -collinearities])
            lp = SupportLP(region[:, :-1], -region[:, -1], nonzero(self.plants.sizes[:-1]))
            found.append(lp(rows[:, :-1]) + rows[:, -1])
        return np.asarray(np.max(found, axis=0))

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
        remainder = self.plants.hull.remainder(self._H, np.abs(v))
        if (self._H @ (self.plants.rough.Z @ v) + remainder.push <= self._room).all():
            return np.empty((0, len(v)))
        proven, rows = self._worst.at_one_point(v)
        rows = rows[proven > 0]
        rows[:, -1] += proven[proven > 0] - rows @ v  # through the proven value
        return rows


def _misread(dynamics: Dynamics, H: Array) -> Array:
    """The most that a state within the box of its reading adds to ``H Z v``, for any plant."""
    if dynamics.disturbance.sensor is None:
        return np.zeros(len(H))
    plants, z, errors = dynamics.plants, dynamics.layout.z, dynamics.disturbance.misreading
    box = plants.envelope if plants.hull.noisy else plants.hull.rest
    central = box.Z[None] if plants.hull.noisy else plants.hull.anchors
    return np.asarray(
        (np.abs(H @ central[:, :, z]) @ errors).max(axis=0) + box.push(H, np.abs(box.axes[:, z]) @ errors)
    )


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
