"""The volume of a set as fixed rays estimate it, and the volume of a law's set as a cost with slopes."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, best_of, read_only
from ..sets import Polyhedron, extent, spread_normals

_DIRECTIONS, _FINE = 2048, 16_384  # for a descent, and for telling which of two sets is the larger
_EVEN = {1: 2, 2: 256, 3: 512}  # in so few states directions can be spread evenly, and fewer will do
_HORIZON = 4096
# Every early step, then ever fewer: late facets differ little from their neighbours, or no longer cut.
_STEPS = np.unique(np.concatenate([np.arange(64), np.geomspace(64, _HORIZON - 1, 120).astype(int)]))
_SOFT = 1e-3
_STEP = 1e-7
_STIFF, _HUGE = 1e3, 1e30


@cache
def _directions(n: int, fine: bool) -> Array:
    """Evenly spread unit vectors, as rows; the same on every run."""
    if n in _EVEN:
        return read_only(spread_normals(_EVEN[n], n))
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = ndtri(qmc.Sobol(n, seed=0).random(_FINE if fine else _DIRECTIONS).clip(1e-12, 1 - 1e-12))
    return read_only(points / np.linalg.norm(points, axis=1, keepdims=True))


def _log_volume(gauges: Array, n: int) -> tuple[float, Array]:
    """The log of a set's volume, up to a constant, from its gauge along evenly spread rays; and each one's share."""
    logs = -n * np.log(gauges)
    shares = np.exp(logs - logs.max())
    return float(logs.max() + np.log(shares.sum())), shares / shares.sum()


class Rays:
    """Evenly spread directions, stretched to the shape of a set. They measure sets of about that shape."""

    def __init__(self, stretch: Array, fine: bool = False) -> None:
        self.stretch, self._n = stretch, len(stretch)
        self._sphere = _directions(self._n, fine)
        self.rows = self._sphere @ stretch.T

    @classmethod
    def for_set(cls, S: Polyhedron) -> "Rays":
        """Fine rays for ``{A x <= 1}``."""
        rays = cls(np.diag(extent(S)))
        for _ in range(3):
            rays = rays.fitted(rays.gauges(S))
        return cls(rays.stretch, fine=True)

    def gauges(self, S: Polyhedron) -> Array:
        """The gauge of ``{A x <= 1}`` along each."""
        return np.vecdot(self.rows, S.A[best_of(S.A, self.rows)])

    def size_of(self, S: Polyhedron) -> float:
        """The log volume of ``{A x <= 1}``, up to a constant that depends on the rays."""
        return _log_volume(self.gauges(S), self._n)[0]

    def fitted(self, gauges: Array) -> "Rays":
        """Rays that are nearer to the shape of the set with these gauges."""
        inner = self._sphere / gauges[:, None]
        shape = (inner * _log_volume(gauges, min(self._n, 4))[1][:, None]).T @ inner
        return Rays(self.stretch @ np.linalg.cholesky(shape + 1e-4 * np.trace(shape) * np.eye(self._n)))


class _Loop(NamedTuple):
    """All that the cost needs of a law; or of a stack of laws; or the cost's slopes with respect to each.

    `F` has each plant's closed loop divided by the `level`, and `c` its constant term. `limits` are rows on [x; 1].
    """

    F: Array
    c: Array
    limits: Array
    error: Array
    level: Array


class VolumeCost:
    """Minus the log volume of the set that a law keeps, for a stack of plants ``x⁺ = drift [x; 1] + B u + d``.

    The facets are the limits pushed through the closed loop, and the volume is the mean of the distance to
    them, to the power n, along fixed directions. The `limits` are rows on [x; u; 1].
    d ranges over the hull of `corners` plus a box of half-widths `spread`. The law sees each state with an error
    within `misreading`. A closed loop slower than ``lam (1 - margin)`` is penalised.
    """

    def __init__(self, drift: Array, B: Array, limits: Array, corners: Array, lam: float, mirrored: bool) -> None:
        self._drift, self._B, self._limits, self._corners = drift, B, limits, corners
        self._lam, self._mirrored, self._n = max(lam, 1e-3), mirrored, B.shape[1]
        self._rays = Rays(np.eye(self._n))
        self.misreading = np.zeros(self._n)
        self.spread, self.margin = np.zeros(self._n), max((1 - lam) / 10, 1 / _HORIZON)

    def _loops(self, laws: Array) -> _Loop:
        """The loops of a stack of laws that hardly differ."""
        n, loops = self._n, self._drift + self._B @ laws[:, None]
        level = np.full(len(laws), self._lam)
        if _radii(loops[:1, ..., :n])[0] > self._lam * (1 - self.margin):
            level = np.maximum(level, _radii(loops[..., :n]) / (1 - self.margin))
        on_inputs, error = self._limits[:, n:-1], np.abs(laws[:, :, :n]) @ self.misreading
        limits = np.delete(self._limits, np.s_[n:-1], axis=1) + on_inputs @ laws
        limits[:, :, n] += error @ np.abs(on_inputs).T
        return _Loop(loops[..., :n] / level[:, None, None, None], loops[..., n], limits, error, level)

    def _facets(self, loop: _Loop) -> tuple[Array, Callable[[Array], _Loop]]:
        """The rows of ``{rows x <= 1}``, step by step; and what turns slopes by those into slopes by the loop."""
        n, plants, count = self._n, len(loop.F), len(loop.limits)
        rows, powers = np.repeat(loop.limits[None, :, :n], plants, axis=0), [loop.F]
        while rows.shape[1] < count * _HORIZON and np.abs(powers[-1]).max() > 1e-4:
            rows, power = np.concatenate([rows, rows @ powers[-1]], axis=1), powers[-1] @ powers[-1]
            if np.abs(power).max() > _STIFF:  # round-off can blow up a stiff loop
                rows, power = np.clip(rows, -_HUGE, _HUGE), np.clip(power, -_HUGE, _HUGE)
            powers.append(power)
        stack = rows.reshape(plants, -1, count, n)
        steps = _STEPS[: np.searchsorted(_STEPS, stack.shape[1])]
        pushes = (self._corners + loop.c[:, None]) @ rows.mT
        pushes = pushes.max(axis=1) + np.abs(rows) @ self.spread
        if loop.error.any():
            pushes += np.abs(rows @ self._B) @ loop.error
        pushes = pushes.reshape(stack.shape[:3])
        taken = (np.cumsum(pushes, axis=1) - pushes)[:, steps] / loop.level
        left = 1 - loop.limits[:, n] - taken
        # Where the disturbance leaves no room, a small positive one keeps the slope that leads back.
        room = np.where(left > _SOFT, left, _SOFT**2 / (2 * _SOFT - np.minimum(left, _SOFT)))
        facets = stack[:, steps] / room[..., None]

        def slopes(pull: Array) -> _Loop:
            pull = pull.reshape(-1, plants, count, n).swapaxes(0, 1)
            used, horizon = slice(pull.shape[1]), 1 << int(steps[pull.shape[1] - 1]).bit_length()
            by_left = -np.vecdot(pull, facets[:, used]) / room[:, used] * np.minimum(room[:, used] / _SOFT, 1.0) ** 2
            by_rows, by_sums = np.zeros((plants, horizon, count, n)), np.zeros((plants, horizon, count))
            by_rows[:, steps[used]], by_sums[:, steps[used]] = pull / room[:, used, :, None], -by_left / loop.level
            by_pushes = (by_sums.sum(axis=1, keepdims=True) - np.cumsum(by_sums, axis=1)).reshape(plants, 1, -1)
            early = rows[:, : horizon * count]
            by_rows = by_rows.reshape(early.shape) + by_pushes.mT * self._worst_pushes(loop, early)
            by_F, by_first = _through_the_powers(early, powers, by_rows, count)
            by_limits = np.column_stack([by_first.sum(axis=0), -by_left.sum(axis=(0, 1))])
            by_error = (by_pushes @ np.abs(early @ self._B)).sum(axis=(0, 1))
            by_level = (by_left * taken[:, used]).sum() / loop.level
            return _Loop(by_F, (by_pushes @ early)[:, 0], by_limits, by_error, by_level)

        return facets.swapaxes(0, 1).reshape(-1, n), slopes

    def _worst_pushes(self, loop: _Loop, rows: Array) -> Array:
        """For each plant and row, what the disturbance, the constant term and the sensor add that raises it most."""
        pushes = self._corners[(rows @ self._corners.T).argmax(axis=2)] + loop.c[:, None] + np.sign(rows) * self.spread
        return np.asarray(pushes + (np.sign(rows @ self._B) * loop.error) @ self._B.mT)

    def _gauges(self, rows: Array) -> tuple[Array, Indices, Array]:
        """The gauge along each ray, the row that sets it, and that row's sign."""
        rays, lengths = self._rays.rows, np.linalg.norm(rows @ self._rays.stretch, axis=1)
        early = rows[: len(self._limits)] @ rays.T
        alive = np.flatnonzero(lengths >= (np.abs(early) if self._mirrored else early).max(axis=0).min())
        kind = np.float32 if self._n > 3 and lengths.max() < 1e30 else np.float64  # it only picks the row
        values = rays.astype(kind) @ rows[alive].T.astype(kind)
        active = alive[(np.abs(values, out=values) if self._mirrored else values).argmax(axis=1)]
        gauges = np.einsum("ij,ij->i", rays, rows[active])
        return np.abs(gauges), active, np.sign(gauges)

    def __call__(self, law: Array, moves: Array) -> tuple[float, Array]:
        """The cost of `law`, and its slope along each of `moves`. Each ray's facet is held fixed for those."""
        n, loops = self._n, self._loops(np.concatenate([law[None], law + _STEP * moves]))
        loop = _Loop(*(part[0] for part in loops))
        rows, chain_rule = self._facets(loop)
        gauges, active, signs = self._gauges(rows)
        size, shares = _log_volume(gauges, n)
        cost = n * _HORIZON * np.log(loop.level / self._lam) - size - np.linalg.slogdet(self._rays.stretch)[1]
        if not len(moves):
            return float(cost), np.empty(0)
        each_step, weights = len(loop.F) * len(loop.limits), n * shares * signs / gauges
        used = (active.max() // each_step + 1) * each_step
        with np.errstate(over="ignore", invalid="ignore"):
            by = chain_rule(np.column_stack([np.bincount(active, weights * axis, used) for axis in self._rays.rows.T]))
            by = by._replace(level=by.level + n * _HORIZON / loop.level)
            pairs = zip(loops, by, strict=True)
            changes = sum((part[1:] - part[0]).reshape(len(moves), -1) @ np.ravel(slope) for part, slope in pairs)
        return float(cost), np.clip(np.nan_to_num(changes / _STEP), -_HUGE, _HUGE)

    def adapt(self, law: Array, rounds: int = 4) -> Array:
        """Stretch the rays to the shape of this law's set, and return points on its boundary."""
        rows = self._facets(_Loop(*(part[0] for part in self._loops(law[None]))))[0]
        for _ in range(rounds):
            gauges = self._gauges(rows)[0]
            boundary, self._rays = self._rays.rows / gauges[:, None], self._rays.fitted(gauges)
        return boundary


def _radii(loops: Array) -> Array:
    """For each law, the largest spectral radius among the plants."""
    return np.asarray(np.abs(np.linalg.eigvals(loops)).max(axis=(1, 2)))


def _through_the_powers(rows: Array, powers: list[Array], by_rows: Array, count: int) -> tuple[Array, Array]:
    """The slopes by F and by the first `count` rows, where the `rows` were doubled by F, F², F⁴ and so on."""
    by_power = np.zeros(powers[0].shape)
    for doubling in reversed(range((rows.shape[1] // count).bit_length() - 1)):
        half, power = count << doubling, powers[doubling].mT
        by_power = rows[:, :half].mT @ by_rows[:, half:] + by_power @ power + power @ by_power
        by_rows = by_rows[:, :half] + by_rows[:, half:] @ power
    return by_power, by_rows
