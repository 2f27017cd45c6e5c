"""The laws that a search may try, and the descent that the searches among them share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import Array, nonzero
from .._clock import keep_time
from ..plants import Dynamics, input_scale, law_units
from ..sets import Polyhedron, extent
from ..systems import InputLimits, regulator, signal_map, spectral_radius
from .recursion import Recursion

_DIGITS = 8
_INPUT_WEIGHTS = (1e-2, 1.0, 1e2, 1e4)


class Laws:
    """Scaled laws [K k0] that keep the data's collinearities: `base` plus any mix of `moves`. X must be bounded.

    A law times `units` is in the user's units. `sizes` are those of [x; u; 1].
    """

    def __init__(self, dynamics: Dynamics, limits: InputLimits, X: Polyhedron, lam: float) -> None:
        self.dynamics, self.plants, self.limits = dynamics, dynamics.plants, limits
        self.X, self.lam = X, lam
        allowed = np.abs((limits.stated or limits.U_or_anything).A[:, -dynamics.m :]).max(axis=0, initial=0.0)
        self.x = extent(X)
        self.u = np.where(allowed > 0, 1 / nonzero(allowed), nonzero(input_scale(dynamics, X)))
        self.sizes = np.concatenate([self.x, self.u, [1.0]])
        self.units = law_units(dynamics.layout, self.sizes)
        self.Z = self.plants.hull.middle
        if self.plants.hull.noisy:
            fitted = self.plants.rough.Z
            self.Z = fitted + steadied(self.plants.envelope.Z - fitted, self.x[:, None] / self.sizes)
        self._drift, self._B = self.scaled(self.Z)
        self.base, self.moves = self._freedom()

    def scaled(self, Z: Array) -> tuple[Array, Array]:
        """[A c] and B of a plant, or of a stack of them."""
        Z = Z / self.x[:, None] * self.sizes
        return Z[..., self.plants.layout.without_u], Z[..., self.plants.layout.u]

    @property
    def rows(self) -> Array:
        """Rows on [x; u; 1], in the user's units, that must stay below 1: those of X, and then those on the inputs."""
        return np.vstack([np.pad(self.X.A, ((0, 0), (0, len(self.u) + 1))), self.limits.rows])

    def recursion(self, law: Array, level: float) -> Recursion:
        """The recursion for the set of one law, which is given in the user's units."""
        return Recursion(self.dynamics, self.limits, law, self.X, level)

    def radius(self, law: Array) -> float:
        """The spectral radius of the central plant under a scaled law."""
        return spectral_radius(self.Z @ signal_map(law * self.units))

    def nearest(self, law: Array) -> Array:
        """The nearest law that keeps the data's collinearities."""
        flat = self.moves.reshape(len(self.moves), law.size)
        return self.base + (np.linalg.lstsq(flat.T, (law - self.base).ravel(), rcond=None)[0] @ flat).reshape(law.shape)

    def _freedom(self) -> tuple[Array, Array]:
        """One scaled law that keeps the data's collinearities, and the directions in which it may move."""
        collinear, (m, columns) = self.plants.collinear, self.units.shape

        def dependent(law: Array) -> Array:
            return collinear.applied(signal_map(law * self.units).T).T[self.plants.layout.u] / self.units

        base = dependent(np.zeros((m, columns)))
        rows = [row for row in range(m) if len(self.x) + row not in collinear.signals]
        entries = [row * columns + column for row in rows for column in range(len(self.x) + self.dynamics.affine)]
        moves = [dependent(np.eye(1, base.size, entry).reshape(base.shape)) - base for entry in entries]
        return base, np.reshape(moves, (len(entries), m, columns))

    def fixed_mode(self) -> float:
        """The largest magnitude among the eigenvalues that no input can move."""
        A, reached = self._drift[:, :-1], np.empty((len(self._B), 0))
        fresh = self._B / nonzero(np.abs(self._B).max(axis=0))
        while fresh.size and reached.shape[1] < len(A):
            for _ in range(2):
                fresh = fresh - reached @ (reached.T @ fresh)
            left, sizes, _ = np.linalg.svd(fresh, full_matrices=False)
            fresh = left[:, sizes > 1e-10]
            reached, fresh = np.hstack([reached, fresh]), A @ fresh
        rest = scipy.linalg.null_space(reached.T) if reached.size else np.eye(len(A))
        return float(np.abs(np.linalg.eigvals(rest.T @ A @ rest)).max(initial=0.0))

    def starts(self, margin: float) -> Iterator[Array]:
        """LQR gains that are faster than `lam` by twice the margin, for several input weights; and no feedback."""
        level = max(self.lam * (1 - 2 * margin), self.fixed_mode() * (1 + 1e-6), 1e-3)
        yield from self.regulators(level, _INPUT_WEIGHTS)
        yield self.nearest(np.column_stack([np.zeros(self._B.T.shape), self._offset]))

    def regulators(self, level: float, weights: Sequence[float]) -> Iterator[Array]:
        """For each weight on the inputs, the LQR gain that is faster than the level, if there is one."""
        A, B, (n, m) = self._drift[:, :-1], self._B, self._B.shape
        changes = (self.limits.rate_rows * self.sizes)[:m, :-1]
        inputs = np.vstack([np.eye(m, n + m, n), changes])
        for weight in weights:
            with suppress(np.linalg.LinAlgError, ValueError):
                gain = regulator(A / level, B / level, np.vstack([np.eye(n, n + m), np.sqrt(weight) * inputs]))
                yield self.nearest(np.column_stack([gain, self._offset]))

    @cached_property
    def _offset(self) -> Array:
        """The input that best cancels the constant term, well within its limits."""
        offset = np.linalg.lstsq(self._B, -self._drift[:, -1], rcond=None)[0]
        return np.asarray(offset / max(1.0, 1.25 * np.abs(offset).max()))


def steadied(values: Array, units: Array | float = 1.0) -> Array:
    """The values without the last digits that LPs give them. Those depend on earlier LPs, and would steer a descent."""
    return np.asarray(np.round(values / units, _DIGITS) * units)


def descend(
    cost: Callable[[Array], tuple[float, Array]], size: int, evaluations: int, settled: float, enough: float = -np.inf
) -> tuple[Array, float, float]:
    """BFGS from 0, which copes with kinks, until it stalls. Returns the best point, its cost and the first cost."""
    from scipy.optimize import minimize

    best: list[tuple[float, Array]] = []  # after each evaluation
    patience = 15 + 2 * size

    def watched(point: Array) -> tuple[float, Array]:
        value, slopes = cost(point)
        best.append((value, point.copy()) if not best or value < best[-1][0] else best[-1])
        stalled = len(best) > patience and best[-patience][0] - best[-1][0] < settled
        keep_time()
        if stalled or len(best) >= evaluations or value < enough or not size:
            raise StopIteration
        return value, slopes

    with suppress(StopIteration):
        if not size:
            watched(np.zeros(0))
        minimize(watched, np.zeros(size), jac=True, method="BFGS", options={"gtol": 1e-4})
    return best[-1][1], best[-1][0], best[0][0]
