"""Where the central plant can rest with an input that the filter passes."""

import numpy as np
import scipy.linalg

from .. import _limits
from .._arrays import TOLERANCE, Array, nonzero
from ..errors import NumericalError
from ..sets import Polyhedron, box, extent, is_bounded, is_empty
from ..uncertainty import PlantSet
from .loop import Loop
from .safe_inputs import SafeInputs

_INPUT_WEIGHT = 1e-4  # of the outputs': it only picks among inputs that give the same outputs
_FAR = 1e6  # times the size of S: a set point that is further only costs digits
_ROUNDS = 100
_DEEPER = 1e-4  # of a facet's distance: how much too deep the worst plants cut the set points, so that the cuts end


class RestPoints:
    """The v = [z; u; 1] in which each signal stays as it is, if a constant `bias` adds to the outputs in every step.

    All are deviations from the operating point.

    Attributes
    ----------
    sizes : ndarray
        A typical size for each entry of v.
    solution : ndarray
        It takes [set point; bias; w; 1] to the rest point whose outputs are nearest to the set point, safe or not.
    middle : ndarray
        The middle of D, which is the bias until one has been measured.
    """

    def __init__(self, safe: SafeInputs) -> None:
        self._safe, plants, loop = safe, safe.plants, safe.loop
        layout, outputs, steady = plants.layout, plants.outputs, plants.outputs + plants.m
        self.middle = plants.disturbance_middle(np.eye(outputs, plants.n))
        self.sizes = self._typical_sizes()
        self._limits = np.vstack([safe.limits, safe.states])

        # The unknowns are [y; u] in those sizes, of which v is ``spread [y; u] + given [bias; w; 1]``.
        units = np.append(self.sizes[layout.y], self.sizes[layout.u])
        signals = np.eye(len(loop.frame.names) + 1)[np.append(loop.frame.sources, -1)]
        spread = signals[:, :steady] * units
        given = np.hstack([np.zeros((layout.size, outputs)), signals[:, steady:]])
        equations = np.vstack([(plants.member - np.eye(plants.n, layout.size))[:outputs], plants.tie_rows])
        pushes = equations @ given + np.eye(len(equations), given.shape[1]) * (np.arange(given.shape[1]) < outputs)
        scale = nonzero(np.abs(equations) @ self.sizes)[:, None]
        balance = equations @ spread / scale
        some = -np.linalg.lstsq(balance, pushes / scale)[0]

        # Along the free directions, a unit step moves the physical outputs by a unit.
        weights = np.append(units[:outputs], np.full(plants.m, _INPUT_WEIGHT * units[:outputs].min()))
        free = scipy.linalg.null_space(balance)
        along, stretch = np.linalg.qr(weights[:, None] * free)
        self._moves = spread @ free @ np.linalg.inv(stretch)
        on_given = given + spread @ some - self._moves @ along.T @ (weights[:, None] * some)
        self.solution = np.hstack([self._moves @ along[:outputs].T, on_given])

    def _typical_sizes(self) -> Array:
        loop = self._safe.loop
        S = loop.certificate.centred
        inputs = np.ptp(loop.law.input_bounds(S), axis=0) / 2
        if loop.U is not None:
            allowed = np.ptp(loop.U.bounds, axis=0) / 2
            inputs = np.where(np.isfinite(allowed), allowed, inputs)
        return nonzero(np.concatenate([extent(S), inputs, [1.0]]))

    def nearest(self, set_point: Array, bias: Array, w: Array) -> Array:
        """The safe one whose outputs are nearest to the set point. Raises `NumericalError` if none is safe."""
        distance = np.abs(set_point).max() / (_FAR * self.sizes[: len(set_point)].max())
        wish = self.solution @ np.concatenate([set_point / max(distance, 1.0), bias, w, [1.0]])
        return self._safe.nearest(wish, self._moves, self._limits)

    def bounds(self) -> Array:
        """The least and the largest value of each output among the safe ones without a bias. It lists no vertices."""
        outputs, w = len(self.middle), self._safe.loop.frame.W.mean(axis=0)
        far = np.sqrt(_FAR) * self.sizes[:outputs].max() * np.eye(outputs)
        return np.array([[self.nearest(sign * far[k], self.middle, w)[k] for k in range(outputs)] for sign in (-1, 1)])

    def outputs(self) -> Polyhedron:
        """The outputs of all safe ones, without a bias, and with w in the middle of its range."""
        safe, frame, outputs = self._safe, self._safe.loop.frame, len(self.middle)
        _limits.require(self._moves.shape[1], _limits.LIFTED, "inputs, for the set points to be listed")
        base = self.solution @ np.concatenate([np.zeros(outputs), self.middle, frame.W.mean(axis=0), [1.0]])
        moves = self._moves / np.abs(self._moves / self.sizes[:, None]).max(axis=0)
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
        raise NumericalError("The cuts with the worst plants did not settle.")


def set_points_of(plants: PlantSet, loop: Loop) -> Polyhedron:
    """The physical outputs at which the central plant can rest behind the filter, with any p in the middle of P."""
    if schedule := loop.frame.schedule:
        plants = plants.at(np.full(len(schedule.corners), 1 / len(schedule.corners)))
    return RestPoints(SafeInputs(plants, loop)).outputs() + loop.y


def rest_bounds(plants: PlantSet, loop: Loop) -> Array | None:
    """The physical bounds of those set points, for plants that are not scheduled; None if there are none."""
    try:
        return np.asarray(RestPoints(SafeInputs(plants, loop)).bounds() + loop.y)
    except NumericalError:
        return None


def _corners(rows: Array, base: Array, moves: Array) -> Array:
    """The vertices of the ``base + moves t`` on which no row is positive."""
    if not moves.shape[1]:
        return base[None] if (rows @ base <= TOLERANCE).all() else np.empty((0, len(base)))
    reach = box(np.full(moves.shape[1], _FAR))  # without U, spare inputs may cancel each other without end
    region = Polyhedron(rows @ moves, -rows @ base)
    region = region if is_bounded(region) else region & reach
    return np.empty((0, len(base))) if is_empty(region) else base + region.vertices @ moves.T
