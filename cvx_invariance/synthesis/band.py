"""Searching for the law that holds the outputs and inputs in the narrowest band. If that fits, a set exists."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._display import listed
from ..evidence import Frame
from ..uncertainty.response import spectral_radius
from .laws import Laws, descend
from .outer import NoSetError
from .peaks import Excursion, deviations, feedback, limit_rows

_LOOP_GAIN = 0.92  # of the uncertainty; past it the band is taken for endless
_SHARPNESS = 24  # of the smooth maximum over the limits
_STEP = 1e-6
_WORK = 6e9  # multiplications in one search


class Band(NamedTuple):
    """A law, the share of the limits that its band takes (inf if it has none), and the ends of [x; u] in it."""

    law: Array
    use: float
    lower: Array
    upper: Array
    penalty: float  # how far it is from having a band
    hurried: (
        bool  # whether the search was cut short, or the law is as slow as it allowed, so that another may do better
    )

    def describe(self, frame: Frame) -> str:
        """How wide the limits would have to be."""
        shown = [*range(len(frame.outputs)), *range(len(frame.x), len(frame.x) + len(frame.u))]
        at = frame.x + frame.u
        ends = at + np.array([self.lower[:-1], self.upper[:-1]])
        ends[np.abs(ends) < 1e-12 * np.abs(at)] = 0.0
        ranges = [f"{frame.signals[k]} from {ends[0, k]:.4g} to {ends[1, k]:.4g}" for k in shown]
        return f"takes limits {self.use:.3g} times as wide, with {listed(ranges, 6)}"


class BandSearch:
    """Minimises the largest share of a limit that the closed loop can reach from the operating point.

    With `uncertain`, the difference between an allowed plant and the central one is a further disturbance. It
    grows with the band, so the band is finite only if that loop has a gain below 1.
    """

    def __init__(self, laws: Laws, uncertain: bool = True) -> None:
        self._laws, plants = laws, laws.plants
        self._limits = limit_rows(laws.X, laws.U, plants.m)
        self._rows = deviations(plants, laws.Z) if uncertain and len(plants.members) != 1 else None
        self._steps = 64

    def _figures(self, laws: Array, H: Array) -> tuple[Array, Array, Array]:
        """For each scaled law: the ends of the band along H, and a penalty that is 0 where those hold."""
        excursion = Excursion(
            self._laws.plants, self._laws.Z, laws * self._laws.units, max(self._laws.lam, 1e-3), self._steps
        )
        high, low, gains = excursion.along(H)
        penalty = self._steps * np.log(np.maximum(excursion.radii * 100 ** (1 / self._steps), 1.0))
        if self._rows is None:
            return low, high, penalty
        sizes, G = feedback(excursion, self._rows)
        excess = np.maximum(np.abs(np.linalg.eigvals(G)).max(axis=1) / _LOOP_GAIN, 1.0)
        w = np.linalg.solve(np.eye(G.shape[1]) - G / excess[:, None, None], sizes[:, :, None])
        return low - (gains @ w)[:, :, 0], high + (gains @ w)[:, :, 0], penalty + 10 * np.log(excess)

    def _costs(self, laws: Array) -> Array:
        _, uses, penalty = self._figures(laws, self._limits)
        uses = np.maximum(uses, 1e-12)
        most = uses.max(axis=1)
        return np.asarray(
            np.log(most) + np.log(((uses / most[:, None]) ** _SHARPNESS).sum(axis=1)) / _SHARPNESS + penalty
        )

    def _descend(self, law: Array, evaluations: int, enough: float) -> tuple[float, Array]:
        moves = self._laws.moves * np.clip(0.3 * np.abs(law).max(), 0.05, None)
        nudges = _STEP * np.concatenate([0 * law[None], moves])

        def cost(point: Array) -> tuple[float, Array]:
            costs = self._costs(law + np.tensordot(point, moves, 1) + nudges)
            return float(costs[0]), (costs[1:] - costs[0]) / _STEP

        point, value, _ = descend(cost, len(moves), evaluations, 5e-3, enough)
        return value, law + np.tensordot(point, moves, 1)

    def narrowest(self, enough: float = 0.0) -> Band:
        """The best band found from LQR starts. The search ends early once its use is below `enough`."""
        laws, plants, found = self._laws, self._laws.plants, list[tuple[float, int, Array]]()
        starts, target = np.array([*laws.starts(0.001), *laws.starts(0.04)]), np.log(enough) if enough else -np.inf
        rows = len(self._limits) + plants.n + (0 if self._rows is None else self._rows[:, :, 0].size)
        each_step = (plants.outputs + 1) * rows * (plants.n + plants.m + 20)  # multiplications, for one law
        for steps in (64, 128, 256, 1024, 4096):  # a longer horizon admits slower loops
            if found and len(starts) * steps * each_step > _WORK / 3:
                break
            self._steps = steps
            costs = self._costs(starts)
            found.append((costs.min(), self._steps, starts[np.argsort(costs)]))
            if len(found) > 1 and found[-1][0] > found[-2][0] - 0.2 and self._band(found[-1][2][0]).use < np.inf:
                break
        cost, self._steps, starts = min(found, key=lambda each: each[0] + 0.15 * np.log2(each[1]))
        work = (len(laws.moves) + 1) * self._steps * each_step
        if 4 * work > _WORK:
            return self._band(starts[0])._replace(hurried=True)
        evaluations, best = int(np.clip(_WORK / work / 3, 4, 40 + 8 * len(laws.moves))), (cost, starts[0])
        for index in range(3) if 12 * work <= _WORK else (0,):
            if best[0] < target:
                break
            start = best[1] if index == 2 else starts[3 * index]
            best = min(best, self._descend(start, evaluations, target), key=lambda pair: pair[0])
        return self._band(best[1])

    def _band(self, law: Array) -> Band:
        count, size = self._limits.shape
        low, high, penalty = (each[0] for each in self._figures(law[None], np.vstack([self._limits, np.eye(size)])))
        use = float(high[:count].max()) if penalty < 0.3 else np.inf
        radius = spectral_radius(self._laws.plants.closed_loop(law * self._laws.units, self._laws.Z))
        hurried = radius > self._laws.lam * 0.003 ** (1 / self._steps)
        return Band(law * self._laws.units, use, low[count:], high[count:], float(penalty), hurried)


class TooWideError(NoSetError):
    """No band fits in the limits."""

    def __init__(self, band: Band, laws: Laws) -> None:
        super().__init__("disturbance")
        self.band, self._laws = band, laws

    def describe(self) -> str:
        """How narrow a band could be held, or what limits it."""
        plants = self._laws.plants
        if self.band.use < np.inf:
            return f"The narrowest band found {self.band.describe(plants.frame)}."
        if len(plants.members) == 1:
            return ""
        alone = BandSearch(self._laws, uncertain=False).narrowest()
        text = "The plants differ so much that no gain was found to steady them all."
        if 1 < alone.use < np.inf:
            text += f" Even for the central one, the narrowest band {alone.describe(plants.frame)}."
        return (
            text
            if len(plants.members)
            else f"{text} Log longer or with larger steps, or use a longer step or less history."
        )
