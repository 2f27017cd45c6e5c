"""Weighted least squares that stays accurate for signals of any size, and the collinear signals that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._arrays import Array, Mask, nonzero
from ..._display import combination, listed

LOOP_GAIN = 0.99  # the largest with which errors in the regressors may feed back on their own bound
_COLLINEAR = 1e-12
_KEPT = 1e-9  # of its terms: how far a law may depart from a collinearity, as round-off does


def small_magnitude(values: Array, rank: int) -> Array:
    """Per row, the `rank`-th smallest positive value among (up to) a few thousand: a column."""
    probe = values[:, :: 1 + values.shape[1] // 4000]
    ordered = np.sort(np.where(probe > 0, probe, np.inf), axis=1)
    index = np.minimum(rank, (probe > 0).sum(axis=1) // 2)
    found = ordered[np.arange(len(values)), index]
    return np.where(np.isfinite(found), found, values.max(axis=1))[:, None]


def sample_weights(errors: Array, unknowns: int) -> Array:
    """A weight per sample that evens out `errors`, shape (n, T), whatever each row's units.

    The samples with the smallest errors set the scale, since in a diverging run only they show every mode.
    """
    scale = np.maximum(small_magnitude(errors, 2 * unknowns), 1e-140 * errors.max(axis=1, keepdims=True))
    return 1 / (errors / nonzero(scale)).max(axis=0, initial=1.0)


def factorised(theta: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Q, R and a size for each row of theta, with ``theta * weights = sizes[:, None] * (Q R)'``."""
    if not len(theta):
        return np.empty(theta.shape[::-1]), np.empty((0, 0)), np.empty(0)
    scaled = theta * weights
    sizes = nonzero(np.maximum(scaled.max(axis=1), -scaled.min(axis=1)))
    scaled /= sizes[:, None]
    Q, R = scipy.linalg.qr(scaled.T, overwrite_a=True, mode="economic", check_finite=False)
    Q[~theta.any(axis=0)] = 0.0  # a sample at rest may have no error at all, and residue here would be divided by that
    return Q, R, sizes


class Fit:
    """The Z that minimises the weighted residual ``target - Z theta``, for a theta of full row rank.

    `basis` has orthonormal rows, and equals ``whitening @ (theta * weights)``. `sizes` are the largest
    magnitudes in the rows of ``theta * weights``.
    """

    def __init__(self, theta: Array, target: Array, weights: Array, factors: tuple[Array, ...] = ()) -> None:
        Q, R, sizes = factors or factorised(theta, weights)
        self.sizes = sizes
        np.fill_diagonal(R, np.where(np.abs(R.diagonal()) < 1e-16, 1e-16, R.diagonal()))
        self.weights, self.basis, self.whitening = weights, Q.T, np.linalg.inv(R).T / sizes
        self.Z, self.residual = np.zeros((len(target), len(theta))), target
        for _ in range(2):  # the second pass recovers what the first lost to rounding
            self.Z += (self.residual * weights) @ Q @ self.whitening
            self.residual = target - self.Z @ theta

    def right_inverse(self) -> Array:
        """Θ†, shape (T, signals): ``theta @ Θ† = I`` and ``Z = target @ Θ†``."""
        return (self.basis * self.weights).T @ self.whitening

    def fed_back(self, radius: Array, feedback: Array) -> Array:
        """The r with ``r = radius + r @ feedback``, for a feedback within `LOOP_GAIN`. It is solved in the `sizes`."""
        balanced = np.eye(len(self.sizes)) - feedback * self.sizes / self.sizes[:, None]
        return np.asarray(np.abs(np.linalg.solve(balanced.T, (radius * self.sizes).T).T) / self.sizes)


class Collinearity(NamedTuple):
    """A relation that every sample keeps: entry `signal` of v = [x; u; 1] equals ``coefficients @ v``."""

    signal: int
    coefficients: Array

    def describe(self, names: Sequence[str]) -> str:
        """The collinearity in words."""
        others = np.flatnonzero(self.coefficients[:-1]).tolist()
        if not others:
            return f"{names[self.signal]} never moves"
        text = f"{names[self.signal]} moves only together with {listed(names[index] for index in others)}"
        return text if len(others) > 4 else f"{text} (as {combination(self.coefficients, [*names[:-1], ''])})"


@dataclass(frozen=True, eq=False)
class Collinearities:
    """All the collinearities among the `size` entries of v. It is true if there are any."""

    size: int
    each: Sequence[Collinearity] = ()

    def __bool__(self) -> bool:
        return bool(self.each)

    @cached_property
    def rows(self) -> Array:
        """For each collinearity, a row that is zero on every v in the data."""
        axes = np.eye(self.size)
        return np.reshape([axes[relation.signal] - relation.coefficients for relation in self.each], (-1, self.size))

    @property
    def involved(self) -> Mask:
        """Which entries follow others, or are followed."""
        return np.asarray(self.rows.any(axis=0))

    @property
    def signals(self) -> list[int]:
        """The entries of v that follow others."""
        return [relation.signal for relation in self.each]

    @property
    def free(self) -> list[int]:
        """The entries of v that follow no others."""
        return [signal for signal in range(self.size) if signal not in self.signals]

    @property
    def from_free(self) -> Array:
        """The matrix that takes the `free` entries to all of v."""
        return self.applied(np.eye(self.size)[self.free]).T

    def applied(self, signals: Array) -> Array:
        """The rows [x; u; 1], with each dependent input set exactly by the signals that it follows."""
        signals = signals.copy()
        for relation in self.each:
            signals[:, relation.signal] = signals @ relation.coefficients
        return signals

    def broken_by(self, signals: Array) -> Collinearity | None:
        """A collinearity that some v in the span of the columns of `signals` does not keep."""
        for relation in self.each:
            departure = np.abs(signals[relation.signal] - relation.coefficients @ signals).sum()
            if not departure <= _KEPT * (np.abs(relation.coefficients) @ np.abs(signals)).sum():
                return relation
        return None

    def describe(self, names: Sequence[str]) -> str:
        """The first few in words."""
        texts = [relation.describe(names) for relation in self.each]
        return "; ".join(texts if len(texts) <= 4 else [*texts[:4], "..."])


def find_collinearities(R: Array, scale: Array, order: list[int], size: int) -> tuple[list[Collinearity], float]:
    """The rows of theta that earlier rows determine, and theta's condition number with rows of unit length.

    R and `scale` are theta's factors. Its row i is entry ``order[i]`` of a vector with `size` entries.
    """
    if not order:
        return [], 1.0
    lengths = nonzero(np.linalg.norm(R, axis=0))
    R, scale = R / lengths, scale * lengths
    singular = np.linalg.svd(R, compute_uv=False)
    least = singular[-1] if len(singular) == len(order) else 0.0
    if least > 1e-9:
        return [], float(singular[0] / least)
    collinear: list[Collinearity] = []
    free: list[int] = []
    for row, signal in enumerate(order):
        shares = np.linalg.lstsq(R[:, free], R[:, row], rcond=1e-15)[0]
        if len(free) < len(R) and np.linalg.norm(R[:, row] - R[:, free] @ shares) > _COLLINEAR:
            free.append(row)
            continue
        coefficients = np.zeros(size)
        coefficients[np.take(order, free).astype(int)] = (
            shares * (np.abs(shares) > _COLLINEAR) * scale[row] / scale[free]
        )
        collinear.append(Collinearity(signal, coefficients))
    return collinear, np.inf if collinear else float(singular[0] / max(least, 1e-300))
