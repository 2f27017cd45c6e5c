"""Searching for laws with a large set, on the central plant and in units where the limits are about 1."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg

from .._arrays import Array, nonzero
from .._display import progress
from ..constraints.plants import input_scale, significant
from ..sets import Polyhedron, extent, is_box, vertices_within
from ..sets.structure import fold, is_mirrored
from ..uncertainty import Plants
from .volume import VolumeCost

_INPUT_WEIGHTS = (1e-2, 1.0, 1e2, 1e4)
_WORK = 6e5  # multiplications per step of the horizon, for one pass
_SETTLED = 2e-3  # a relative gain in volume that is not worth another pass


class Search:
    """Proposes laws [K k0], the most promising first. X must be bounded."""

    def __init__(self, plants: Plants, X: Polyhedron, U: Polyhedron | None, lam: float) -> None:
        self._plants, self._lam, n, m = plants, lam, plants.n, plants.m
        limits = np.empty((0, m)) if U is None else U.A
        allowed = np.abs(limits).max(axis=0, initial=0.0)
        self._x, self._u = (extent(X), np.where(allowed > 0, 1 / nonzero(allowed), nonzero(input_scale(plants, X))))
        self._units = self._u[:, None] / np.append(self._x, 1.0)
        Z = significant(plants) if plants.D is None else plants.enclosure[0]
        Z = Z / self._x[:, None] * np.concatenate([self._x, self._u, [1.0]])
        self._drift, self._B = np.delete(Z, np.s_[n:-1], axis=1), Z[:, n:-1]
        self._base, self._moves = self._freedom()
        corners, self._spread = _as_corners_and_box(plants.D, n)
        mirrored = not plants.affine and all(is_mirrored(rows) for rows in (X.A, limits, corners) if rows.any())
        states, limits = (rows[fold(rows)[0]] if mirrored and len(rows) else rows for rows in (X.A, limits))
        states = np.column_stack([states * self._x, np.zeros(len(states))])
        self._cost = VolumeCost(self._drift, self._B, states, limits * self._u, corners / self._x, lam, mirrored)
        self._cost.spread = self._spread / self._x
        work = max(len(self._moves), 1) * (len(states) + len(limits)) * n * n
        self._evaluations = int(np.clip(_WORK / work, 3, 30 + 10 * len(self._moves)))

    def _freedom(self) -> tuple[Array, Array]:
        """The scaled laws that keep the data's ties: one of them, and the directions in which it may move."""
        plants, n, m = self._plants, self._plants.n, self._plants.m

        def tied(law: Array) -> Array:
            signals = np.insert(np.eye(n + 1), n, law * self._units, axis=0)
            for tie in plants.ties:
                signals[tie.signal] = tie.coefficients @ signals
            return signals[n:-1] / self._units

        base, bound = tied(np.zeros((m, n + 1))), {tie.signal - n for tie in plants.ties}
        entries = [
            row * (n + 1) + column for row in range(m) if row not in bound for column in range(n + plants.affine)
        ]
        moves = [tied(np.eye(1, base.size, entry).reshape(base.shape)) - base for entry in entries]
        return base, np.reshape(moves, (len(entries), m, n + 1))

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

    def _starts(self) -> Iterator[Array]:
        """LQR gains that are faster than `lam`, over a range of input weights, and no feedback at all."""
        A, B, (n, m) = self._drift[:, :-1], self._B, self._B.shape
        offset = np.linalg.lstsq(B, -self._drift[:, -1], rcond=None)[0]
        offset /= max(1.0, 1.25 * np.abs(offset).max())
        level = max(self._lam * (1 - 2 * self._cost.margin), self.fixed_mode() * (1 + 1e-6), 1e-3)
        for weight in _INPUT_WEIGHTS:
            with suppress(np.linalg.LinAlgError, ValueError):
                P = scipy.linalg.solve_discrete_are(A / level, B / level, np.eye(n), weight * np.eye(m))
                gain = -np.linalg.solve(weight * level**2 * np.eye(m) + B.T @ P @ B, B.T @ P @ A)
                yield np.column_stack([gain, offset])
        yield np.column_stack([np.zeros((m, n)), offset])

    def _descend(self, law: Array, passes: int = 3) -> tuple[float, Array]:
        """The cost and the law after some passes downhill, each with rays fitted to the set so far."""
        flat = self._moves.reshape(len(self._moves), law.size)
        point = np.linalg.lstsq(flat.T, (law - self._base).ravel(), rcond=None)[0]
        law = self._base + (point @ flat).reshape(law.shape)
        for _ in range(passes * bool(len(flat))):
            self._cost.adapt(law)
            law, gained = self._pass(law)
            if gained < _SETTLED:
                break
        self._cost.adapt(law)
        return self._cost(law, self._moves[:0])[0], law

    def _pass(self, law: Array) -> tuple[Array, float]:
        """BFGS, which copes with kinks, until it stalls. Returns the best law seen and how far the cost fell."""
        from scipy.optimize import minimize

        moves = self._moves * (0.1 * np.abs(law).max() or 0.1)
        best: list[tuple[float, Array]] = []  # after each evaluation
        patience = 15 + 2 * len(moves)

        def cost(point: Array) -> tuple[float, Array]:
            moved = law + np.tensordot(point, moves, 1)
            value, slopes = self._cost(moved, moves)
            best.append((value, moved) if not best or value < best[-1][0] else best[-1])
            stalled = len(best) > patience and best[-patience][0] - best[-1][0] < _SETTLED / 2
            if stalled or len(best) >= self._evaluations:
                raise StopIteration
            return value, slopes

        with suppress(StopIteration):
            minimize(cost, np.zeros(len(moves)), jac=True, method="BFGS", options={"gtol": 1e-4})
        return best[-1][1], best[0][0] - best[-1][0]

    def proposals(self) -> Iterator[list[Array]]:
        """Groups of laws to try on the full evidence. Each group is faster, and so needs fewer facets."""
        starts = list(self._starts())
        with progress("Searching for a gain", len(starts), "start") as bar:
            found = []
            for start in starts:
                found.append(self._descend(start))
                bar.update()
        best = min(found, key=lambda pair: pair[0])[1]
        for faster in (3, 10, 10):
            yield [law * self._units for law in [best, *self._hedged(best)]]
            self._cost.margin = min(faster * self._cost.margin, 0.2)
            best = self._descend(min(self._starts(), key=lambda law: self._descend(law, 0)[0]))[1]

    def _hedged(self, law: Array) -> list[Array]:
        """Laws for the central plant with some, or all, of the data's uncertainty added to its disturbance."""
        plants, plain = self._plants, self._spread / self._x
        boundary = self._cost.adapt(law)
        inputs = np.abs(boundary @ law[:, :-1].T + law[:, -1]).max(axis=0)
        sizes = np.concatenate([np.abs(boundary).max(axis=0) * self._x, inputs * self._u, [1.0]])
        if (plants.radius @ sizes <= 0.01 * self._cost.margin * sizes[: plants.n]).all():
            return []
        laws = []
        for share in (0.4, 1.0, 2.0):
            self._cost.spread = plain + share * plants.enclosure[1] @ sizes / self._x
            laws.append(law := self._descend(law, 1)[1])
        self._cost.spread = plain
        return laws

    def size_of(self, S: Polyhedron) -> float:
        """A figure that grows with the volume of S, for choosing within one group."""
        return self._cost.size_of(S.A * self._x)


def _as_corners_and_box(D: Polyhedron | None, n: int) -> tuple[Array, Array]:
    """D, or its bounding box if it has many vertices, as a hull of a few points plus a box."""
    if D is None:
        return np.zeros((1, n)), np.zeros(n)
    corners = None if is_box(D) else vertices_within(D, 64)
    lower, upper = D.bounds
    return (((upper + lower) / 2)[None], (upper - lower) / 2) if corners is None else (corners, np.zeros(n))
