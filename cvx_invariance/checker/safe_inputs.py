"""The inputs from which the next state lies in S, and the steady states that such inputs can hold."""

import numpy as np
import scipy.linalg
from scipy.linalg import null_space

from .. import _limits
from .._arrays import ROUND_OFF, TOLERANCE, Array, nonzero
from ..errors import NumericalError
from ..plants import Dynamics
from ..sets import Polyhedron, Projection, SupportLP, box, extent, is_bounded, is_empty
from ..systems import InputLimits, rest_equations, resting_signals
from .laws import Law
from .plans import PlannedInputs

MARGIN = 1e-8  # of a facet's distance: a changed input stays this far inside, so that round-off cannot take it out
_ROUNDS = 50
_IRRELEVANT = 1e9  # times the largest violation: an inequality with more room only costs digits
_INPUT_WEIGHT = 1e-4  # of the outputs': it only picks among inputs that give the same outputs
_FAR = 1e6  # times the size of S: a set point that is further only costs digits
_CUT_ROUNDS = 100
_DEEPER = 1e-4  # of a facet's distance: how much too deep the worst plants cut the set points, so that the cuts end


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
        self.moves = axes[:, layout.u]
        if plants.collinear:
            self.moves = self.moves @ null_space(plants.collinear.rows[:, layout.u])
        self.uncertain = (np.abs(H) @ plants.hull.rest.radius).any(axis=1)
        self._H, self._room = H[self.uncertain], self.room[self.uncertain]
        if self.uncertain.any():
            self._worst = plants.worst_case(self._H, -self._room)

    def for_part(self, dynamics: Dynamics) -> "SafeInputs":
        """The safe inputs for some of the plants, such as those at one p."""
        return SafeInputs(dynamics, self.limits, self.S, self.centre)

    def reach(self, rows: Array) -> Array:
        """The largest value of each row on the v that the listed plants let pass, which hold all the safe ones."""
        collinear, found = self.plants.collinear.rows, []
        for each in map(self.for_part, self.dynamics.cases):
            region = np.vstack([each.rows, each.inputs, each.states, collinear, -collinear])
            lp = SupportLP(region[:, :-1], -region[:, -1], nonzero(self.plants.sizes[:-1]))
            found.append(lp(rows[:, :-1]) + rows[:, -1])
        return np.asarray(np.max(found, axis=0))

    def nearest(self, wish: Array, moves: Array, limits: Array | None = None) -> Array:
        """The safe ``wish + moves t`` that has the shortest t, by cutting planes. By default, `limits` are all."""
        rows, v = self.rows, wish
        limits = np.vstack([self.inputs, self.states]) if limits is None else limits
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

    def outputs_along(self, base: Array, moves: Array) -> Polyhedron:
        """The outputs of the safe ``base + moves t``."""
        _limits.require(moves.shape[1], _limits.LIFTED, "inputs, for the set points to be listed")
        rows, outputs = np.vstack([self.rows, self.inputs, self.states]), self.dynamics.layout.outputs
        for _ in range(_CUT_ROUNDS):
            corners = _corners(rows, base, moves)
            if not len(corners):
                return Polyhedron(np.zeros((1, outputs)), [-1.0])
            cuts = np.vstack([self.violated(corner) for corner in corners])
            cuts = cuts[(cuts @ corners.T).max(axis=1) > TOLERANCE]
            if not len(cuts):
                return Polyhedron.from_vertices(corners[:, :outputs])
            cuts[:, -1] += _DEEPER
            rows = np.vstack([rows, cuts])
        raise NumericalError("The cuts with the worst plants did not converge.")

    def violated(self, v: Array) -> Array:
        """A row for each facet that some plant exceeds from v, for the worst one."""
        remainder = self.plants.hull.remainder(self._H, np.abs(v))
        if (self._H @ (self.plants.rough.Z @ v) + remainder.push <= self._room).all():
            return np.empty((0, len(v)))
        proven, rows = self._worst.at_one_point(v)
        rows = rows[proven > 0]
        rows[:, -1] += proven[proven > 0] - rows @ v  # through the proven value
        return rows


Safe = SafeInputs | PlannedInputs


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


class RestPoints:
    """The v = [z; u; 1] in which each signal stays as it is, if a constant `bias` adds to the outputs in every step.

    All are deviations from the operating point. `sizes` has a typical size for each entry of v.

    Attributes
    ----------
    solution : ndarray
        It takes [set point; bias; w; 1] to the rest point whose outputs are nearest to the set point, safe or not.
    """

    def __init__(self, safe: Safe, sizes: Array) -> None:
        self.safe, self._sizes = safe, sizes
        plants, layout = safe.plants, safe.dynamics.layout
        outputs, steady = layout.outputs, layout.outputs + layout.inputs
        self._bias = usual_bias(safe.dynamics)
        self._w = safe.dynamics.definition.W.mean(axis=0)

        # The unknowns are [y; u] in those sizes, of which v is ``spread [y; u] + given [bias; w; 1]``.
        units = np.append(sizes[layout.y], sizes[layout.u])
        signals = resting_signals(safe.dynamics.definition)
        spread = signals[:, :steady] * units
        given = np.hstack([np.zeros((layout.size, outputs)), signals[:, steady:]])
        equations = np.vstack([rest_equations(plants.member[layout.y]), plants.collinear.rows])
        pushes = equations @ given + np.eye(len(equations), given.shape[1]) * (np.arange(given.shape[1]) < outputs)
        scale = nonzero(np.abs(equations) @ sizes)[:, None]
        balance = equations @ spread / scale
        some = -np.linalg.lstsq(balance, pushes / scale)[0]

        # Along the free directions, a unit step moves the physical outputs by a unit.
        weights = np.append(units[:outputs], np.full(layout.inputs, _INPUT_WEIGHT * units[:outputs].min()))
        free = scipy.linalg.null_space(balance)
        along, stretch = np.linalg.qr(weights[:, None] * free)
        self._moves = spread @ free @ np.linalg.inv(stretch)
        on_given = given + spread @ some - self._moves @ along.T @ (weights[:, None] * some)
        self.solution = np.hstack([self._moves @ along[:outputs].T, on_given])

    def nearest(self, set_point: Array, bias: Array | None = None, w: Array | None = None) -> Array:
        """The safe one whose outputs are nearest to the set point. Raises `NumericalError` if none is safe.

        By default the bias is the middle of D, and w is in the middle of its range.
        """
        distance = np.abs(set_point).max() / (_FAR * self._sizes[: len(set_point)].max())
        given = [
            set_point / max(distance, 1.0),
            self._bias if bias is None else bias,
            self._w if w is None else w,
            [1.0],
        ]
        return self.safe.nearest(self.solution @ np.concatenate(given), self._moves)

    def bounds(self) -> Array:
        """The least and the largest value of each output among the safe ones. It lists no vertices."""
        outputs = len(self._bias)
        far = np.sqrt(_FAR) * self._sizes[:outputs].max() * np.eye(outputs)
        return np.array([[self.nearest(sign * far[k])[k] for k in range(outputs)] for sign in (-1, 1)])

    def outputs(self) -> Polyhedron | Projection:
        """The outputs of all the safe ones."""
        base = self.solution @ np.concatenate([np.zeros(len(self._bias)), self._bias, self._w, [1.0]])
        return self.safe.outputs_along(base, self._moves / np.abs(self._moves / self._sizes[:, None]).max(axis=0))


def usual_bias(dynamics: Dynamics) -> Array:
    """The middle of what acts on the outputs, which stands for the bias until one has been measured."""
    return dynamics.disturbance.middle(np.eye(dynamics.layout.outputs, dynamics.n))


def typical_sizes(safe: Safe, law: Law) -> Array:
    """A typical size for each entry of [z; u; 1]: from S, and from U or else from the inputs that the law uses."""
    allowed = np.ptp(safe.limits.U_or_anything.bounds, axis=0)
    used = np.ptp(law.bounds(safe.S, safe.dynamics.layout.rows_of_u), axis=0)
    return nonzero(np.concatenate([extent(safe.S), np.where(np.isfinite(allowed), allowed, used) / 2, [1.0]]))


def rest_bounds(safe: Safe, law: Law) -> Array | None:
    """The physical ends of the outputs at which the plant can rest behind the filter; None if it cannot."""
    try:
        return np.asarray(RestPoints(safe, typical_sizes(safe, law)).bounds() + safe.dynamics.definition.y)
    except NumericalError:
        return None


def rest_share(X: Polyhedron, ends: Array | None) -> float:
    """The mean share of their limits that outputs with these `ends` span. One with an open side does not count."""
    if ends is None:
        return 0.0
    widths = np.ptp(X.bounds, axis=0)[: ends.shape[1]]
    shares = (np.ptp(ends, axis=0) / widths)[np.isfinite(widths)]
    return float(shares.mean()) if shares.size else 1.0


def _corners(rows: Array, base: Array, moves: Array) -> Array:
    """The vertices of the ``base + moves t`` on which no row is positive."""
    if not moves.shape[1]:
        return base[None] if (rows @ base <= TOLERANCE).all() else np.empty((0, len(base)))
    reach = box(np.full(moves.shape[1], _FAR))  # without U, spare inputs may cancel each other without end
    region = Polyhedron(rows @ moves, -rows @ base)
    region = region if is_bounded(region) else region & reach
    return np.empty((0, len(base))) if is_empty(region) else base + region.vertices @ moves.T
