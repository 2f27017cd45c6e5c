"""Many small second-order cone programs over one set at once, by an interior point method on stacked arrays.

As with `simplex`, nothing here is trusted. Each bound is rebuilt by weak duality from the tangent planes at the last
point, and those hold the set wherever that point lies.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask, nonzero
from .._clock import keep_time
from .duality import Maxima, Polytope, dual_bounds

_GAP = 1e-10  # for rows, objectives and variables of about unit size
_STEPS = 60
_START = 0.03  # the least slack at the first point
_TO_THE_BOUNDARY = 0.99
_RIDGE = 1e-14  # of the diagonal, so that round-off seldom leaves Newton's equations singular
_WORK = 1_000_000  # entries in the arrays of one batch


class Balls(NamedTuple):
    """The points y with ``‖M[t] y - centres[t]‖ <= 1`` for each t. M has shape (count, rows, dim)."""

    M: Array
    centres: Array

    @classmethod
    def none(cls, dim: int) -> "Balls":
        """No balls, which leaves the whole space."""
        return cls(np.empty((0, 1, dim)), np.empty((0, 1)))

    def images(self, points: Array) -> Array:
        """``M[t] y`` for each row y, shape (points, count, rows)."""
        flat = self.M.reshape(self.centres.size, points.shape[1])
        return (points @ flat.T).reshape(len(points), *self.centres.shape)

    def lengths(self, points: Array, directions: Array) -> Array:
        """How far each point, which is inside, can move along its direction before it leaves a ball."""
        offsets, moves = self.images(points) - self.centres, self.images(directions)
        room = np.maximum(1 - np.square(offsets).sum(axis=2), 0.0)
        slopes, speeds = (offsets * moves).sum(axis=2), np.square(moves).sum(axis=2)
        lengths = (np.sqrt(slopes**2 + speeds * room) - slopes) / nonzero(speeds)
        return np.asarray(np.where(speeds > 0, lengths, np.inf).min(axis=1, initial=np.inf))


class _Program:
    """Maximise c y subject to ``f(y) <= 0``, where ``f = A y - b``, plus ``½ ‖M y - centres‖²`` in its first rows."""

    def __init__(self, A: Array, b: Array, balls: Balls, lower: Array, upper: Array) -> None:
        axes = np.eye(len(lower))
        self._A, self._b = np.vstack([A, axes, -axes]), np.concatenate([b, upper, -lower])
        self._balls, self._box, self._round = balls, (lower, upper), slice(len(balls.M))
        self._curvatures = (balls.M.swapaxes(1, 2) @ balls.M).reshape(len(balls.M), axes.size)

    def maxima(self, objectives: Array, start: Array) -> tuple[Array, Array]:
        """Proven bounds, and points that nearly reach them."""
        sizes = nonzero(np.abs(objectives).max(axis=1))
        batches = np.array_split(objectives / sizes[:, None], 1 + len(objectives) * self._A.size // _WORK)
        bounds, points = zip(*(self._solve(batch, start) for batch in batches if len(batch)), strict=True)
        return sizes * np.concatenate(bounds), np.vstack(points)

    def _linearised(self, y: Array) -> tuple[Array, Array]:
        """F and its slopes at each row of y."""
        offsets = self._balls.images(y) - self._balls.centres
        values, slopes = y @ self._A.T - self._b, np.tile(self._A, (len(y), 1, 1))
        values[:, self._round] += np.square(offsets).sum(axis=2) / 2
        slopes[:, self._round] += (offsets.swapaxes(0, 1) @ self._balls.M).swapaxes(0, 1)
        return values, slopes

    def _solve(self, c: Array, start: Array) -> tuple[Array, Array]:
        y = np.tile(start, (len(c), 1))
        values, slopes = self._linearised(y)
        slack = np.maximum(-values, _START)
        multipliers = _START / slack
        bounds, points, errors = np.full(len(c), np.inf), y.copy(), np.full(len(c), np.inf)
        alive: Indices = np.arange(len(c))
        for _ in range(_STEPS):
            keep_time()
            tangents = (slopes @ y[:, :, None])[:, :, 0] - values
            bounds[alive] = np.minimum(bounds[alive], dual_bounds(c, slopes, tangents, multipliers, *self._box))
            error = np.maximum(np.abs(bounds[alive] - (c * y).sum(axis=1)), values.max(axis=1))
            better: Mask = error < errors[alive]
            points[alive[better]], errors[alive[better]] = y[better], error[better]
            going = (error > _GAP) & ((slack * multipliers).sum(axis=1) > _GAP / 1000)
            if not going.any():
                break
            alive, c, y, values, slopes, slack, multipliers = (
                part[going] for part in (alive, c, y, values, slopes, slack, multipliers)
            )
            try:
                y, slack, multipliers = self._step(c, y, values, slopes, slack, multipliers)
            except np.linalg.LinAlgError:  # the bounds so far still hold
                break
            values, slopes = self._linearised(y)
        return bounds, points

    def _step(self, c: Array, y: Array, f: Array, G: Array, s: Array, z: Array) -> tuple[Array, Array, Array]:
        """Mehrotra's predictor and corrector for ``G' z = c``, ``f + s = 0`` and ``s z = 0``."""
        hessian = G.swapaxes(1, 2) @ (G * (z / s)[:, :, None])
        hessian += (z[:, self._round] @ self._curvatures).reshape(hessian.shape)
        hessian *= 1 + _RIDGE * np.eye(y.shape[1])

        def newton(target: Array, violation: Array) -> tuple[Array, Array, Array, Array]:
            pull = c - (((target + z * violation) / s)[:, None] @ G)[:, 0]
            dy = np.linalg.solve(hessian, pull[:, :, None])
            ds = -violation - (G @ dy)[:, :, 0]
            dz = (target - z * ds) / s - z
            steepest = np.maximum(-ds / s, -dz / z).max(axis=1, keepdims=True)
            return np.asarray(dy[:, :, 0]), ds, dz, 1 / np.maximum(steepest / _TO_THE_BOUNDARY, 1.0)

        dy, ds, dz, length = newton(np.zeros(s.shape), f + s)
        gap = (s * z).mean(axis=1, keepdims=True)
        predicted = ((s + length * ds) * (z + length * dz)).mean(axis=1, keepdims=True)
        violation = f + s
        violation[:, self._round] += np.square(self._balls.images(length * dy)).sum(axis=2) / 2
        dy, ds, dz, length = newton(gap * (predicted / gap) ** 3 - length * ds * dz, violation)
        return y + length * dy, s + length * ds, z + length * dz


def round_maxima(objectives: Array, P: Polytope, balls: Balls) -> Maxima:
    """The maximum of each objective over the part of P within the balls. P's first start should lie deep inside it."""
    count = len(balls.M)
    A, b = np.pad(P.A, ((count, 0), (0, 0))), np.append(np.full(count, 0.5), P.b)
    return Maxima(*_Program(A, b, balls, P.lower, P.upper).maxima(objectives, P.starts.points[0]))


def deepest(A: Array, b: Array, soft: Mask, balls: Balls, box: tuple[Array, Array]) -> tuple[float, Array]:
    """The point of the box for which the balls and the `soft` rows must widen least, and a proven least widening.

    A row widens by adding that to b, and a ball by adding twice as much to its squared radius.
    """
    count, middle = len(balls.M), np.mean(box, axis=0)
    widens = np.concatenate([np.ones(count), np.where(soft, 1.0, 0.0)])
    rows = np.column_stack([np.pad(A, ((count, 0), (0, 0))), -widens])
    lifted = balls._replace(M=np.pad(balls.M, ((0, 0), (0, 0), (0, 1))))
    program = _Program(rows, np.append(np.full(count, 0.5), b), lifted, np.append(box[0], -1), np.append(box[1], 2))
    bound, point = program.maxima(-np.eye(rows.shape[1])[-1:], np.append(middle, 1.0))
    return -float(bound[0]), point[0, :-1]
