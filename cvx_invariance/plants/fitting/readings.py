"""A log whose outputs were read with errors, and a box around the plants that fit each of its steps alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..._arrays import Array, Indices, largest, nonzero
from ...sets import Convex, Polytope, maxima
from ...systems import FLOOR, Data, Log, require_compatible
from ..shapes import LOOP_GAIN, Fit, sample_weights
from .regression import regression_of

_ALL_SIGNS = 10  # regressors up to which a first box is sought through all their signs
_SPLIT = 8  # entries whose signs are tried in turn
_MATTERS = 0.01  # of a residual's bound: an entry whose sign decides less is not split
_STALLED = 0.95  # of its width: a box that shrinks no further
_ROUNDS = 12
_TELLING = 3000  # windows that the LPs take
_ROOM = 1e-10  # for a row of unit size


@dataclass(frozen=True, eq=False)
class Readings:
    """``targets - e₁ = Z (theta - e₀) + d``, with a column for each window, and d within ±`half`.

    Z has the outputs' rows of [A B] or [A B c], after a column for each of the `hidden` regressors.

    Attributes
    ----------
    noisy : ndarray
        The rows of theta that are readings.
    before, after : ndarray
        For those rows and for the targets: which reading each value is. One that several windows use has one number.
    bounds : ndarray
        Of each reading's error, which includes its rounding.
    blur_before, blur_after : ndarray
        Bounds on every other error of theta and of the targets: arithmetic, and the rounding of the inputs.
    known : ndarray
        The least and the largest value of each entry of Z that the user allows.
    order : ndarray
        The windows, with each just after the one whose target it starts from.
    """

    theta: Array
    targets: Array
    half: Array
    hidden: int
    noisy: Indices
    before: Indices
    after: Indices
    bounds: Array
    blur_before: Array
    blur_after: Array
    known: Array
    order: Indices

    @classmethod
    def of(cls, data: Data, D: Convex | None, sensor: Array, departures: list[int] | None = None) -> "Readings":
        """D counts as its box. The hidden regressors are these `departures`, or else the data's independent ones."""
        definition = data._definition
        require_compatible("sensor", *definition.features)
        log, regression = data._log, regression_of(data)
        layout, columns = definition.layout, data.n + data.m + data.affine
        kept = regression.hidden if departures is None else departures
        theta = np.vstack([log.departures[kept], log.X0, log.U0, np.ones(data.T)])[: len(kept) + columns]
        lower, upper = np.zeros((2, layout.outputs)) if D is None else D.bounds
        rounding_before, rounding_after = regression.signal_errors()
        blur_before, blur_after = regression.signal_errors(rounding=False)
        read = layout.earlier_y.stop
        blur_before[read:] = rounding_before[read:]
        before, after, order = _numbered(log)
        bounds = np.zeros(max(before.max(), after.max()) + 1)
        np.maximum.at(bounds, before, layout.on_outputs(sensor)[:read, None] + rounding_before[:read])
        np.maximum.at(bounds, after, sensor[:, None] + rounding_after)
        known = np.multiply.outer([-np.inf, np.inf], np.ones((layout.outputs, len(theta))))
        if log.known is not None:
            known[:, :, len(kept) :] = np.array(log.known)[:, :, :columns]
        return cls(
            theta=theta,
            targets=log.Y1 - (upper + lower)[:, None] / 2,
            half=(upper - lower) / 2,
            hidden=len(kept),
            noisy=len(kept) + np.arange(read),
            before=before,
            after=after,
            bounds=bounds,
            blur_before=np.vstack([regression.departure_errors(kept, rounding_before), blur_before[:columns]]),
            blur_after=blur_after,
            known=known,
            order=order,
        )

    def only(self, windows: Indices) -> "Readings":
        """The readings of only these windows, in this order."""
        both = np.vstack([self.before[:, windows], self.after[:, windows]])
        used, numbers = np.unique(both, return_inverse=True)
        before, after = np.split(numbers.reshape(both.shape), [len(self.before)])
        kept = {name: getattr(self, name)[:, windows] for name in ("theta", "targets", "blur_before", "blur_after")}
        return replace(
            self, **kept, before=before, after=after, bounds=self.bounds[used], order=np.arange(len(windows))
        )

    @cached_property
    def errors_before(self) -> Array:
        """A bound on all that each entry of theta may be off."""
        errors = self.blur_before.copy()
        errors[self.noisy] += self.bounds[self.before]
        return errors

    @cached_property
    def room(self) -> Array:
        """A bound on each residual, but for what the errors of theta add."""
        return np.asarray(self.half[:, None] + self.bounds[self.after] + self.blur_after)


def _numbered(log: Log) -> tuple[Indices, Indices, Indices]:
    """The fields `before`, `after` and `order`. A trajectory's windows share readings; matrices' columns do not."""
    outputs, every, depth = len(log.Y1), log.definition.every, log.definition.past[0] + 1
    samples, phases, first = [], [], 0
    for number, record in enumerate(log.records):
        count = record.windows.U0.shape[1]
        if record.origin is None:
            own = np.arange((depth + 1) * count).reshape(count, -1).T[::-1]
            phases.append(np.full(count, number * every))
        else:
            own = record.origin[1] - every * np.arange(-1, depth)[:, None]
            phases.append(number * every + record.origin[1] % every)
        samples.append(first + own)
        first += int(own.max()) + 1
    readings = (outputs * np.hstack(samples)[:, None] + np.arange(outputs)[:, None]).reshape((depth + 1) * outputs, -1)
    return readings[outputs:], readings[:outputs], np.argsort(np.concatenate(phases), kind="stable")


class RefutedError(Exception):
    """No plant fits the readings."""


def first_box(readings: Readings) -> Array | None:
    """The ends of each entry of Z, shape (2, outputs, regressors); None if the errors could hide any plant.

    A plant's residuals under the best fit Ẑ are within ``room + |Ẑ| ν₀ + |Z - Ẑ| ν₀``, which bounds ``|Z - Ẑ|``.
    """
    lower, upper = readings.known
    sought = (lower < upper).any(axis=0)
    given, errors = np.where(sought, 0.0, lower), readings.errors_before
    room = readings.room + np.abs(given) @ errors
    theta, errors = readings.theta[sought], errors[sought]
    fit = Fit(theta, readings.targets - given @ readings.theta, sample_weights(room, len(theta)))
    room += np.abs(fit.Z) @ errors
    inverse = fit.right_inverse()
    feedback = errors @ np.abs(inverse)
    if np.abs(np.linalg.eigvals(feedback)).max(initial=0.0) < LOOP_GAIN:
        radius = fit.fed_back(room @ np.abs(inverse) + np.abs(fit.residual @ inverse), feedback)
    else:
        scaled = theta / fit.sizes[:, None], errors / fit.sizes[:, None]
        radius = np.outer([_by_signs(*scaled, row) for row in room + np.abs(fit.residual)], 1 / fit.sizes)
    if not np.isfinite(radius).all():
        return None
    ends = np.array([given, given])
    ends[:, :, sought] = fit.Z - 1.001 * radius, fit.Z + 1.001 * radius
    if (ends[0] > upper).any() or (ends[1] < lower).any():
        raise RefutedError
    return np.clip(ends, lower, upper)


def _by_signs(theta: Array, errors: Array, room: Array) -> float:
    """A bound on the sum of |δ|, where ``|δ theta| <= room + |δ| errors``; inf if there is none.

    For each choice of signs, one LP finds how little of the room a δ with a sum of 1 can take.
    """
    count = len(theta)
    if count > _ALL_SIGNS:
        return np.inf
    telling = largest(np.square(np.linalg.qr((theta / room).T)[0]).sum(axis=1), _TELLING // 10)
    theta, errors = (theta / room)[:, telling], (errors / room)[:, telling]
    unit, least = (np.abs(theta) + errors).max(), 1.0
    for signs in product([1.0], *[[-1.0, 1.0]] * (count - 1)):
        moves = np.array(signs)[:, None] * theta
        rows = np.column_stack([np.hstack([moves - errors, -moves - errors]).T / unit, -np.ones(2 * len(telling))])
        A, b = np.vstack([rows, np.append(-np.ones(count), 0.0)]), np.append(np.zeros(len(rows)), -1.0)
        inside = np.append(np.full(count, 1 / count), 1.0)
        polytope = Polytope.around(inside, A, b, np.zeros(count + 1), np.ones(count + 1))
        least = min(least, -maxima(-np.eye(count + 1)[-1:], polytope).bounds[0])
        if not least > _ROOM:
            return np.inf
    return float(1 / (unit * least))


def step_inequalities(readings: Readings, output: int, ends: Array) -> tuple[Array, Array]:
    """``F z <= g`` for that row z of Z, within these ends. A chord bounds each |z|, exactly if its sign is known."""
    lower, upper = ends
    slopes = (np.abs(upper) - np.abs(lower)) / nonzero(upper - lower)
    errors, targets = readings.errors_before, readings.targets[output]
    room = readings.room[output] + (np.abs(upper) - slopes * upper) @ errors
    F = np.hstack([readings.theta, -readings.theta]) - np.tile(slopes[:, None] * errors, 2)
    return F.T, np.append(room + targets, room - targets)


def tightness(readings: Readings, ends: Array) -> Array:
    """For each window, the largest share of its bound that a residual takes, for plants well within these ends."""
    middle, radius = ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    reach = np.abs(readings.targets - middle @ readings.theta) + 0.5 * np.sqrt(
        np.square(radius) @ np.square(readings.theta)
    )
    return np.asarray((reach / (readings.room + np.abs(middle) @ readings.errors_before)).max(axis=0))


def narrowed_by_each_step(readings: Readings, ends: Array) -> Array:
    """The least box that was found within these ends. Raises `RefutedError` if it is empty."""
    ends, splitting = ends.copy(), False
    for _ in range(_ROUNDS):
        telling, before = readings.only(largest(tightness(readings, ends), _TELLING)), np.ptp(ends, axis=0)
        for output in range(len(readings.targets)):
            parts = _by_their_signs(telling, output, ends[:, output]) if splitting else [ends[:, output]]
            found = [box for part in parts if (box := _least_box(telling, output, part)) is not None]
            if not found:
                raise RefutedError
            ends[:, output] = np.min(found, axis=0)[0], np.max(found, axis=0)[1]
        stalled = (np.ptp(ends, axis=0) >= _STALLED * before).all()
        if stalled and splitting:
            break
        splitting = bool(stalled)
    return ends


def _by_their_signs(readings: Readings, output: int, ends: Array) -> list[Array]:
    """The box, cut at 0 along the entries whose chords are loosest."""
    lower, upper = ends
    looseness = np.minimum(-lower, upper) * (readings.errors_before / readings.room[output]).max(axis=1)
    split = [entry for entry in largest(looseness, _SPLIT) if looseness[entry] > _MATTERS]
    parts = []
    for sides in product([0, 1], repeat=len(split)):
        parts.append(ends.copy())
        parts[-1][list(sides), split] = 0.0
    return parts


def _least_box(readings: Readings, output: int, ends: Array) -> Array | None:
    """The least box around the rows within these ends that meet the `step_inequalities`; None if there are none."""
    (F, g), middle, radius = step_inequalities(readings, output, ends), ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    A, b = F * radius, g - F @ middle + FLOOR * (np.abs(g) + np.abs(F) @ np.abs(middle))
    cutting = np.abs(A).sum(axis=1) > b
    if not cutting.any():
        return ends
    norms = np.maximum(np.abs(A).max(axis=1), -b)[cutting]
    A, b = A[cutting] / norms[:, None], b[cutting] / norms + _ROOM
    axes, ones = np.eye(len(middle)), np.ones(len(middle) + 1)
    widening = np.eye(len(ones))[-1]  # one more unknown, which is added to b
    widened = Polytope.around(widening, np.column_stack([A, -np.ones(len(A))]), b, -ones, ones)
    (depth,), (deepest,) = maxima(-widening[None], widened)
    if depth < 0:
        return None
    polytope = Polytope.around(deepest[:-1], A, b + _ROOM, -ones[1:], ones[1:])
    down, up = maxima(np.vstack([-axes, axes]), polytope).bounds.reshape(2, -1)
    slack = FLOOR * np.abs(ends).max(axis=0)
    return np.clip([middle - radius * down - slack, middle + radius * up + slack], *ends)
