"""Where the central plant can rest with an input that the filter passes."""

import numpy as np
import scipy.linalg

from .. import _limits
from .._arrays import TOLERANCE, Array, nonzero
from ..errors import NumericalError
from ..plants import Dynamics
from ..sets import Polyhedron, box, extent, is_bounded, is_empty
from ..systems import rest_equations, resting_signals
from .laws import Law
from .safe_inputs import SafeInputs

_INPUT_WEIGHT = 1e-4  # of the outputs': it only picks among inputs that give the same outputs
_FAR = 1e6  # times the size of S: a set point that is further only costs digits
_ROUNDS = 100
_DEEPER = 1e-4  # of a facet's distance: how much too deep the worst plants cut the set points, so that the cuts end


class RestPoints:
    """The v = [z; u; 1] in which each signal stays as it is, if a constant `bias` adds to the outputs in every step.

    All are deviations from the operating point. `sizes` has a typical size for each entry of v.

    Attributes
    ----------
    solution : ndarray
        It takes [set point; bias; w; 1] to the rest point whose outputs are nearest to the set point, safe or not.
    """

    def __init__(self, safe: SafeInputs, sizes: Array) -> None:
        self.safe, self._sizes = safe, sizes
        plants, layout = safe.plants, safe.dynamics.layout
        outputs, steady = layout.outputs, layout.outputs + layout.inputs
        self._bias = usual_bias(safe.dynamics)
        self._w = safe.dynamics.definition.W.mean(axis=0)
        self._limits = np.vstack([safe.inputs, safe.states])

        # The unknowns are [y; u] in those sizes, of which v is ``spread [y; u] + given [bias; w; 1]``.
        units = np.append(sizes[layout.y], sizes[layout.u])
        signals = resting_signals(safe.dynamics.definition)
        spread = signals[:, :steady] * units
        given = np.hstack([np.zeros((layout.size, outputs)), signals[:, steady:]])
        equations = np.vstack([rest_equations(plants.member[layout.y]), plants.collinearities.rows])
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
        return self.safe.nearest(self.solution @ np.concatenate(given), self._moves, self._limits)

    def bounds(self) -> Array:
        """The least and the largest value of each output among the safe ones. It lists no vertices."""
        outputs = len(self._bias)
        far = np.sqrt(_FAR) * self._sizes[:outputs].max() * np.eye(outputs)
        return np.array([[self.nearest(sign * far[k])[k] for k in range(outputs)] for sign in (-1, 1)])

    def outputs(self) -> Polyhedron:
        """The outputs of all the safe ones."""
        safe, outputs = self.safe, len(self._bias)
        _limits.require(self._moves.shape[1], _limits.LIFTED, "inputs, for the set points to be listed")
        base = self.solution @ np.concatenate([np.zeros(outputs), self._bias, self._w, [1.0]])
        moves = self._moves / np.abs(self._moves / self._sizes[:, None]).max(axis=0)
        rows = np.vstack([safe.rows, self._limits])
        for _ in range(_ROUNDS):
            corners = _corners(rows, base, moves)
            if not len(corners):
                return Polyhedron(np.zeros((1, outputs)), [-1.0])
            cuts = np.vstack([safe.violated(corner) for corner in corners])
            cuts = cuts[(cuts @ corners.T).max(axis=1) > TOLERANCE]
            if not len(cuts):
                return Polyhedron.from_vertices(corners[:, :outputs])
            cuts[:, -1] += _DEEPER
            rows = np.vstack([rows, cuts])
        raise NumericalError("The cuts with the worst plants did not converge.")


def usual_bias(dynamics: Dynamics) -> Array:
    """The middle of what acts on the outputs, which stands for the bias until one has been measured."""
    return dynamics.disturbance.middle(np.eye(dynamics.layout.outputs, dynamics.n))


def typical_sizes(safe: SafeInputs, law: Law) -> Array:
    """A typical size for each entry of [z; u; 1]: from S, and from U or else from the inputs that the law uses."""
    allowed = np.ptp(safe.limits.U_or_anything.bounds, axis=0)
    used = np.ptp(law.bounds(safe.S, safe.dynamics.layout.rows_of_u), axis=0)
    return nonzero(np.concatenate([extent(safe.S), np.where(np.isfinite(allowed), allowed, used) / 2, [1.0]]))


def rest_bounds(safe: SafeInputs, law: Law) -> Array | None:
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
