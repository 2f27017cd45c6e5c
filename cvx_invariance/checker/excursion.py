"""An estimate of how far a closed loop strays from the operating point, which is quick enough for a search."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..plants import Disturbance, Dynamics
from ..plants.shapes import PlantSet
from ..sets import is_box, vertices_within
from ..systems import responses, signal_map

UNSEEN = 1.15  # allows for the plants that are not among the extreme ones found


def corners_and_box(disturbance: Disturbance) -> tuple[Array, Array]:
    """The disturbance on its `rows`, as the hull of a few rows plus one row of half-widths. It may be a little more."""
    D, rows = disturbance.D, disturbance.rows
    corners = None if D is None or is_box(D) else vertices_within(D, 64)
    if corners is None:
        corners = np.zeros((1, len(rows)))
    else:
        corners = np.pad(corners, ((0, 0), (0, len(rows) - corners.shape[1])))
        disturbance = replace(disturbance, D=None)
    lower, upper = disturbance.bounds[:, rows]
    return corners + (upper + lower) / 2, (upper - lower)[None] / 2


class Peaks(NamedTuple):
    """For each law and row: its highest and lowest value, and what a further unit disturbance on each output adds."""

    high: Array
    low: Array
    gains: Array

    @property
    def size(self) -> Array:
        """The largest magnitude."""
        return np.maximum(self.high, -self.low)


class Excursion:
    """The least set around the operating point that each of some laws contracts at `lam`, for the one plant Z.

    That set is the sum of the responses of the closed loop, divided by `lam`, to D, the constant term and the sensor.
    """

    def __init__(self, dynamics: Dynamics, Z: Array, laws: Array, lam: float, steps: int) -> None:
        n, pushed, self._outputs = dynamics.n, dynamics.disturbance.rows, dynamics.layout.outputs
        corners, half = corners_and_box(dynamics.disturbance)
        self._half, self._corners = half[0], corners - corners.mean(axis=0)
        signals = np.repeat(signal_map(laws[0])[None], len(laws), axis=0)
        signals[:, dynamics.layout.u] = laws
        loops = Z @ signals / lam
        self.radii = np.abs(np.linalg.eigvals(loops[:, :, :n])).max(axis=1)
        loops[:, :, :n] /= np.maximum(self.radii, 1.0)[:, None, None]  # so that nothing overflows
        loops[:, pushed, n] += corners.mean(axis=0) / lam
        units = np.broadcast_to(np.eye(n)[:, pushed] / lam, (len(laws), n, len(pushed)))
        self._u, self._error = dynamics.layout.u, dynamics.disturbance.input_error(laws)
        if dynamics.disturbance.sensor is not None:  # the error of each input is one more disturbance
            units = np.concatenate([units, Z[:, self._u] * self._error[:, None] / lam], axis=2)
            self._half = np.append(self._half, np.ones(dynamics.m))
            self._corners = np.pad(self._corners, ((0, 0), (0, dynamics.m)))
        found = responses(loops[:, :, :n], np.concatenate([units, loops[:, :, n:]], axis=2), steps)
        self._impulses = signals[:, :, :n] @ found[..., :-1].swapaxes(2, 3).reshape(len(laws), n, -1)
        path = np.cumsum(found[..., -1], axis=2) - found[..., -1]
        self._path = signals[:, :, :n] @ (path if path.any() else path[:, :, :1]) + signals[:, :, n:]

    def first(self) -> "Excursion":
        """The excursion of the first law alone."""
        made = copy.copy(self)
        made._impulses, made._path = self._impulses[:1], self._path[:1]
        made._error = self._error[:1]
        return made

    def along(self, H: Array) -> Peaks:
        """The peaks of each row of H times [x; u; 1]."""
        path, impulses = H @ self._path, (H @ self._impulses).reshape(len(self._path), len(H), len(self._half), -1)
        high, low = path.max(axis=2), path.min(axis=2)
        if len(self._corners) > 1:
            pushes = self._corners @ impulses
            high, low = high + pushes.max(axis=2).sum(axis=2), low + pushes.min(axis=2).sum(axis=2)
        gains = np.abs(impulses, out=impulses).sum(axis=3)
        spread = gains @ self._half + self._error @ np.abs(H[:, self._u]).T
        return Peaks(high + spread, low - spread, gains[:, :, : self._outputs])


def deviations(plants: PlantSet, Z: Array, most: int = 120) -> Array:
    """For each output, how some extreme plants differ from Z: shape (outputs, count, n + m + 1)."""
    count = min(most, min(len(found) for _, found in plants.extremes))
    rows = np.empty((plants.layout.outputs, count, Z.shape[1]))
    for group, found in plants.extremes:
        rows[group] = (found[np.linspace(0, len(found) - 1, count).astype(int)] - Z[group]).swapaxes(0, 1)
    return rows


def extreme_plants(plants: PlantSet) -> Array:
    """A stack of some extreme plants. Their hull needs no LP, and gives estimates that prove nothing."""
    rows = deviations(plants, plants.member)
    members = np.tile(plants.member, (rows.shape[1], 1, 1))
    members[:, plants.layout.y] += rows.swapaxes(0, 1)
    return members


def feedback(excursion: Excursion, rows: Array) -> tuple[Array, Array]:
    """For each law, b and G: the `deviations` act as a disturbance within ``b + G w`` if w is added to D."""
    peaks, shape = excursion.along(rows.reshape(-1, rows.shape[2])), (-1, *rows.shape[:2])
    sizes, gains = peaks.size.reshape(shape).max(axis=2), peaks.gains.reshape(*shape, len(rows)).max(axis=2)
    return UNSEEN * sizes, UNSEEN * gains


def deciding(excursion: Excursion, rows: Array) -> Array:
    """The `deviations` that set b and G for the first law. They alone give the slopes there."""
    peaks, outputs = excursion.first().along(rows.reshape(-1, rows.shape[2])), len(rows)
    figures = np.column_stack([peaks.size[0], peaks.gains[0]]).reshape(outputs, rows.shape[1], -1)
    return np.asarray(rows[np.arange(outputs)[:, None], figures.argmax(axis=1)])
