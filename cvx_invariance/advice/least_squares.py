"""The least-squares fit behind every test of a log. No certificate rests on it."""

from functools import cached_property

import numpy as np

from .._arrays import Array, nonzero

_RANK = 1e-11  # of the largest singular value: a direction below it is round-off


class LeastSquares:
    """The fit ``target ≈ coefficients @ theta``, where columns are samples. The rows of theta may be dependent.

    Attributes
    ----------
    coefficients, residual : ndarray
        With a row for each row of `target`.
    free : int
        The residual's degrees of freedom.
    """

    def __init__(self, theta: Array, target: Array) -> None:
        self._norms = nonzero(np.linalg.norm(theta, axis=1))
        self._scaled = theta.T / self._norms
        solution, _, rank, _ = np.linalg.lstsq(self._scaled, target.T, rcond=_RANK)
        self.coefficients = solution.T / self._norms
        self.residual = target - (self._scaled @ solution).T
        self.free = theta.shape[1] - int(rank)

    @cached_property
    def squares(self) -> Array:
        """The sum of each row's squared residuals."""
        return np.asarray(np.square(self.residual).sum(axis=1))

    @property
    def spread(self) -> Array:
        """The standard deviation of each row's residual."""
        return np.sqrt(self.squares / max(self.free, 1))

    def leverage(self, points: Array) -> Array:
        """The variance of the prediction at each column of `points`, as a multiple of the residual's.

        It is huge along a direction that the samples never took.
        """
        _, sizes, axes = np.linalg.svd(np.linalg.qr(self._scaled, mode="r"))
        along = axes @ (points / self._norms[:, None])
        return np.asarray(np.square(along / np.maximum(sizes, _RANK * sizes[0])[:, None]).sum(axis=0))
