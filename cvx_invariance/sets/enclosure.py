"""A proven box around ``{A x <= b}``, whatever its units, its offsets, and the residue in its rows."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask, nonzero
from ..errors import NumericalError
from .duality import Polytope, dual_bounds, maxima
from .lp import SupportLP, WarmLP, axis_scale

_PASSES = 8  # each one gains up to nine digits of scale
_FLAT = 1e-13  # a width, relative to the widest, that may be residue
_FELT = 1e-10  # of the terms of a row: far more than their round-off
_FINEST = 1e-5  # of a coordinate: at a finer scale, rounding alone could empty the set
_FAR = 1e9  # scaled offsets from here on only disturb an LP


class Enclosure(NamedTuple):
    """The set as ``{origin + scale z : A z <= b}``, with z proven to lie from `lower` to `upper`.

    The z `inside` is one of its points, as nearly as an LP can tell.
    """

    origin: Array
    scale: Array
    A: Array
    b: Array
    lower: Array
    upper: Array
    inside: Array

    def bounds(self) -> tuple[Array, Array]:
        """The corners of the box."""
        return self.origin + self.scale * self.lower, self.origin + self.scale * self.upper

    def maximize(self, directions: Array) -> tuple[Array, Array]:
        """A proven bound on each direction, and a point that nearly reaches it."""
        near = self.b < _FAR
        polytope = Polytope.around(self.inside, self.A[near], self.b[near], self.lower, self.upper)
        bounds, points = maxima(directions * self.scale, polytope)
        return bounds + directions @ self.origin, self.origin + self.scale * points


class EmptyError(Exception):
    """The inequalities contradict each other."""


def _power_of_two(sizes: Array) -> Array:
    """Scaling by these loses no digit."""
    return np.asarray(2.0 ** np.round(np.log2(nonzero(sizes))))


def _scaled(A: Array, b: Array, origin: Array, scale: Array) -> tuple[Array, Array]:
    norms = _power_of_two(np.abs(A * scale).max(axis=1))
    return A * scale / norms[:, None], (b - A @ origin) / norms


def _balanced_axes(A: Array) -> Array:
    """Lengths that even out the entries. Medians ignore residue such as 2e-16, as means would not."""
    logs = np.ma.log2(np.abs(A))
    columns = np.zeros(A.shape[1])
    for _ in range(4):
        centred = logs - columns
        centred = centred - np.ma.median(centred, axis=1)[:, None]
        columns += np.ma.filled(np.ma.median(centred[logs.count(axis=1) > 1], axis=0), 0.0) if A.size else 0.0
    return np.asarray(2.0**-columns)


def _axes(A: Array, b: Array) -> Iterator[Array]:
    if (b > 0).all():
        yield axis_scale(A, b)
    yield np.ones(A.shape[1])
    if (np.count_nonzero(A, axis=1) > 1).any():
        yield _balanced_axes(A)


def _scales(A: Array, b: Array, axes: Array) -> list[Array]:
    """`axes`, stretched to a typical facet, and if that leaves some out of reach, to the furthest."""
    distances = np.sort(np.abs(b) / nonzero(np.abs(A * axes).max(axis=1)))
    distances = distances[distances > 0] if b.any() else np.ones(1)
    typical, furthest = distances[len(distances) // 2], distances[-1]
    lengths = [typical, furthest] if furthest > 1e-3 * _FAR * typical else [typical]
    return [_power_of_two(axes * length) for length in lengths]


def _proven_box(A: Array, b: Array, known: tuple[Array, Array] | None) -> Array | None:
    """Bounds on each coordinate from the multipliers of 2 n LPs, and the mean of their points; None if it is unbounded.

    With E what the multipliers miss, ``|x| <= β + |E| |x|``. For a small E that bounds x, with no box `known`.
    """
    dim, near = A.shape[1], b < _FAR
    A, b, axes = A[near], b[near], np.vstack([-np.eye(dim), np.eye(dim)])
    lp = WarmLP(dim)
    lp.highs.add_rows(A, b)
    if known:
        lp.highs.bound(0, known[0] - 1, known[1] + 1)
    optima = []
    for axis in axes:
        optima.append(lp.maximize(axis))
        if optima[-1].value == -np.inf:
            raise EmptyError
        if optima[-1].value == np.inf:
            return None
    y = np.array([best.multipliers for best in optima])
    if not known:
        missed = (np.abs(axes - y @ A) + 1e-15 * y @ np.abs(A)).sum(axis=1).max()
        if not missed <= 0.5:
            raise NumericalError("HiGHS gave multipliers that prove no bound on a set.")
        radius = np.full(dim, max((y @ b).max(), 0.0) / (1 - missed))
        known = -radius, radius
    rows = np.argsort(-y, axis=1)[:, : 2 * dim]  # a basis has no more than dim
    for _ in range(2):
        reach = dual_bounds(axes, A[rows], b[rows], np.take_along_axis(y, rows, axis=1), *known)
        known = np.minimum(-reach[:dim], reach[dim:]), np.maximum(-reach[:dim], reach[dim:])
    return np.array([*known, np.mean([best.point for best in optima], axis=0)])


def _felt_beside(wide: Mask, entries: Array, half: Array, middle: Array) -> Mask:
    """The axes whose width counts in a row that has a `wide` axis too. Those are only in small units, and not flat."""
    mixed = (entries[:, wide] > _FLAT * entries.max(axis=1, keepdims=True)).any(axis=1)
    sizes = entries[mixed] @ (half + middle)
    return np.asarray((entries[mixed] * half > _FELT * sizes[:, None]).any(axis=0))


def _zoomed(A: Array, b: Array, first: Array) -> Enclosure | None:
    """The enclosure, from a first guess at the scale. Each pass rescales to the box that the last one proved."""
    origin, scale, known = np.zeros(len(first)), first, None
    for _ in range(_PASSES):
        found = _proven_box(*_scaled(A, b, origin, scale), known)
        if found is None:
            return None
        lower, upper, inside = origin + scale * found
        half, middle = (upper - lower) / 2, (upper + lower) / 2
        furthest = (np.abs(middle) / first).max()  # a single point has only residue for a width
        widest = max((half / first).max(), _FINEST * furthest)
        wide = half / first > _FLAT * max(widest, furthest)
        wide |= _felt_beside(wide, np.abs(A) * first, half / first, np.abs(middle) / first)
        lengths = np.where(wide, half, (widest or 1.0) * first)
        lengths = np.maximum(lengths, _FINEST * np.abs(middle))
        settled = bool(
            (np.abs(np.log10(lengths / scale)) < 3).all() and (np.abs(middle - origin) < 1e3 * lengths).all()
        )
        origin, scale = np.where(np.abs(middle) > 10 * lengths, middle, 0.0), _power_of_two(lengths)
        known = (lower - origin) / scale, (upper - origin) / scale
        if settled:
            break
    return Enclosure(origin, scale, *_scaled(A, b, origin, scale), *(np.array([lower, upper, inside]) - origin) / scale)


def enclosure_of(A: Array, b: Array) -> Enclosure | None:
    """The enclosure of a bounded set; None for an unbounded one. An empty one raises `EmptyError`."""
    if (b[~A.any(axis=1)] < 0).any():
        raise EmptyError
    outcomes: list[Exception | None] = []
    fallback = None
    for index, axes in enumerate(_axes(A, b)):
        for scale in _scales(A, b, axes):
            try:
                found = _zoomed(A, b, scale)
            except (EmptyError, NumericalError) as error:
                outcomes.append(error)
                continue
            if found is None:
                outcomes.append(None)
            elif not index and (b > 0).all() and (found.upper - found.lower).min() < 1e-6:
                fallback = fallback or found  # an offset that is residue can make a wide axis look flat
            else:
                return found
    if fallback:
        return fallback
    if any(isinstance(outcome, EmptyError) for outcome in outcomes):
        with suppress(NumericalError):
            if open_support(A, b, np.zeros((1, A.shape[1])))[0] == 0 and None in outcomes:
                return None
        raise EmptyError
    if None not in outcomes:
        raise NumericalError(f"No bound on a set could be proved. {outcomes[0]}")
    return None


def open_support(A: Array, b: Array, directions: Array) -> Array:
    """The support of a set that may be unbounded. A value is finite only if multipliers prove it."""

    def lost(axes: Array) -> int:
        rows = np.abs(_scaled(A, b, np.zeros(len(axes)), axes)[0])
        return int(((rows > 0) & (rows < 1e-7)).sum())

    values, own = np.full(len(directions), np.inf), min(_axes(A, np.zeros(len(b))), key=lost)
    for axes in (min(_axes(A, b), key=lost), own):  # an offset that is residue can shrink an axis out of the LP's sight
        for scale in _scales(A, b, axes):
            lp = SupportLP(A, b, scale)
            for index in np.flatnonzero(values == np.inf):
                value, _, y = lp.maximize(directions[index])
                values[index] = _proven(A * own, b, directions[index] * own, y) if np.isfinite(value) else value
    return values


def _proven(A: Array, b: Array, c: Array, y: Array) -> float:
    """``y b``, if ``y A = c`` to round-off; otherwise inf, since with no box any remainder could be endless."""
    norms = nonzero(np.abs(A[y > 0]).max(axis=1, initial=0.0))
    A, b, y = A[y > 0] / norms[:, None], b[y > 0] / norms, y[y > 0] * norms
    y = np.maximum(y + np.linalg.lstsq(A.T, c - y @ A)[0], 0.0)
    return float(y @ b) if np.abs(c - y @ A).max() <= _FLAT * (np.abs(c) + y @ np.abs(A)).max() else np.inf
