"""A box around the plants that fit noisy readings, from each step alone: ``|residual| <= ε + ν + |Z| ν``."""

from itertools import product

import numpy as np

from .._arrays import Array, largest, nonzero
from ..evidence import FLOOR
from ..sets import maxima
from ..uncertainty import LOOP_GAIN, Fit, sample_weights
from .readings import Readings

_ALL_SIGNS = 10  # regressors up to which a first box is sought through all their signs
_SPLIT = 8  # entries whose signs are tried in turn
_MATTERS = 0.01  # of a residual's bound: an entry whose sign decides less is not split
_STALLED = 0.95  # of its width: a box that shrinks no further
_ROUNDS = 12
_TELLING = 3000  # windows that the LPs take
_ROOM = 1e-10  # for a row of unit size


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
        least = min(least, -maxima(-np.eye(count + 1)[-1:], A, b, np.zeros(count + 1), np.ones(count + 1))[0][0])
        if not least > _ROOM:
            return np.inf
    return float(1 / (unit * least))


def inequalities(readings: Readings, output: int, ends: Array) -> tuple[Array, Array]:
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


def narrowed(readings: Readings, ends: Array) -> Array:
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
    """Around the rows within these ends that meet the `inequalities`; None if it is proven that there are none."""
    (F, g), middle, radius = inequalities(readings, output, ends), ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    A, b = F * radius, g - F @ middle + FLOOR * (np.abs(g) + np.abs(F) @ np.abs(middle))
    cutting = np.abs(A).sum(axis=1) > b
    if not cutting.any():
        return ends
    norms = np.maximum(np.abs(A).max(axis=1), -b)[cutting]
    A, b = A[cutting] / norms[:, None], b[cutting] / norms + _ROOM
    axes, ones = np.eye(len(middle)), np.ones(len(middle) + 1)
    widening = np.column_stack([A, -np.ones(len(A))])
    if maxima(-np.eye(len(ones))[-1:], widening, b, -ones, ones)[0][0] < 0:
        return None
    down, up = maxima(np.vstack([-axes, axes]), A, b + _ROOM, -ones[1:], ones[1:])[0].reshape(2, -1)
    slack = FLOOR * np.abs(ends).max(axis=0)
    return np.clip([middle - radius * down - slack, middle + radius * up + slack], *ends)
