"""Searching for the law that holds the outputs and inputs in the narrowest band. If that fits, a set exists."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._display import interval, listed
from ..checker import Excursion, deciding, deviations, feedback
from ..plants import wording_of
from .cutting import NoSetError, Stop
from .laws import Laws, descend, steadied

ROOM = 1.1  # times a band: limits within which a set can be built around it
_LOOP_GAIN = 0.92  # of the uncertainty; past it the band is taken for endless
_SHARPNESS = 24  # of the smooth maximum over the limits
_INPUT_SHARE = 0.8  # of their limits, that the inputs may take in a tight band; the rest makes room for a set
_HOPELESS = np.log(8)  # a cost after one descent, from which further starts do not reach the limits
_STEP = 1e-6
_WORK = 6e9  # multiplications in one search


class Band(NamedTuple):
    """A law, the share of the limits that its band takes (inf if it has none), and the ends of [x; u] in it."""

    law: Array
    use: float
    lower: Array
    upper: Array
    penalty: float  # how far it is from having a band
    hurried: bool  # whether the search was cut short, or the law is as slow as it allowed: another may do better
    within_a_step: float  # the share of X that the samples within a step take

    def needs(self, laws: Laws) -> list[tuple[str, float, float, float]]:
        """For each output and input whose limits the band exceeds: its name, limits that hold it, and their ratio."""
        definition = laws.dynamics.definition
        given, at = np.hstack([laws.X.bounds, laws.limits.U_or_anything.bounds]), definition.x + definition.u
        low = np.minimum(given[0], ROOM * self.lower[:-1])
        high = np.maximum(given[1], ROOM * self.upper[:-1])
        if self.within_a_step:
            y, ends = definition.layout.y, ROOM * self.within_a_step * given[:, definition.layout.y]
            low[y], high[y] = np.minimum(low[y], ends[0]), np.maximum(high[y], ends[1])
        shown = np.r_[definition.layout.y, definition.layout.u].tolist()
        return [
            (definition.signals[k], at[k] + low[k], at[k] + high[k], _ratio(low[k], high[k], *given[:, k]))
            for k in shown
            if low[k] < given[0, k] or high[k] > given[1, k]
        ]

    def describe(self, laws: Laws) -> str:
        """How wide the limits would have to be."""
        wider = [
            f"{name} from {interval(low, high)} ({ratio:.3g} times as wide as its limits)"
            for name, low, high, ratio in self.needs(laws)
        ]
        return f"needs {listed(wider, 6) or f'limits {ROOM * self.use:.3g} times as wide about the operating point'}"


def _ratio(low: float, high: float, lower: float, upper: float) -> float:
    """The width of one interval as a multiple of another's. If that is endless, its finite side stands for it."""
    if np.isfinite(upper - lower):
        return (high - low) / (upper - lower)
    return high / upper if np.isfinite(upper) else low / lower


def _smooth_log_max(uses: Array) -> Array:
    """A smooth stand-in for the logarithm of each row's largest entry."""
    uses = np.maximum(uses, 1e-12) if uses.size else np.full((len(uses), 1), 1e-12)
    most = uses.max(axis=1)
    return np.asarray(np.log(most) + np.log(((uses / most[:, None]) ** _SHARPNESS).sum(axis=1)) / _SHARPNESS)


def _score(horizon: tuple[float, int, Array]) -> float:
    """The least cost of the starts at a horizon, plus what its length costs in time."""
    return float(horizon[0] + 0.15 * np.log2(horizon[1]))


class BandSearch:
    """Minimises the largest share of a limit that the closed loop can reach from the operating point.

    With `uncertain`, the difference between an allowed plant and the central one is a further disturbance. It
    grows with the band, so the band is finite only if that loop has a gain below 1. If `tight`, it minimises the
    outputs' share alone, while the inputs keep to most of theirs.
    """

    def __init__(self, laws: Laws, uncertain: bool = True, tight: bool = False) -> None:
        self._laws = laws
        limits, layout = laws.rows, laws.plants.layout
        self._limits = limits[limits[:, np.r_[: layout.w.start, layout.u]].any(axis=1)]  # no law moves w
        of_outputs = self._limits[:, : layout.earlier_y.stop].any(axis=1) & ~self._limits[:, layout.u].any(axis=1)
        self._of_outputs = of_outputs if tight else None
        self._rows = None
        if uncertain and not laws.plants.hull.is_one:
            self._rows = steadied(deviations(laws.plants, laws.Z), laws.x[layout.y, None, None] / laws.sizes)
        self._steps = 64

    def _figures(self, laws: Array, H: Array, nudged: bool = False) -> tuple[Array, Array, Array]:
        """For each scaled law: the ends of the band along H, and a penalty that is 0 where those hold.

        If the laws are `nudged` copies of the first, the plants that are worst for that one serve for all.
        """
        space = self._laws
        excursion = Excursion(space.dynamics, space.Z, laws * space.units, max(space.lam, 1e-3), self._steps)
        high, low, gains = excursion.along(H)
        penalty = self._slowness(excursion.radii)
        if self._rows is None:
            return low, high, penalty
        sizes, G = feedback(excursion, deciding(excursion, self._rows) if nudged else self._rows)
        excess = np.maximum(np.abs(np.linalg.eigvals(G)).max(axis=1) / _LOOP_GAIN, 1.0)
        w = np.linalg.solve(np.eye(G.shape[1]) - G / excess[:, None, None], sizes[:, :, None])
        return low - (gains @ w)[:, :, 0], high + (gains @ w)[:, :, 0], penalty + 10 * np.log(excess)

    def _slowness(self, radii: Array) -> Array:
        """The penalty for closed loops that do not settle within the horizon."""
        return np.asarray(self._steps * np.log(np.maximum(radii * 100 ** (1 / self._steps), 1.0)))

    def _costs(self, laws: Array, nudged: bool = False) -> Array:
        _, uses, penalty = self._figures(laws, self._limits, nudged)
        if self._of_outputs is None or not self._of_outputs.any():
            return np.asarray(_smooth_log_max(uses) + penalty)
        excess = _smooth_log_max(uses[:, ~self._of_outputs]) - np.log(_INPUT_SHARE)
        return np.asarray(_smooth_log_max(uses[:, self._of_outputs]) + np.logaddexp(0, 20 * excess) / 4 + penalty)

    def _descend(self, law: Array, evaluations: int, enough: float) -> tuple[float, Array]:
        moves = self._laws.moves * np.clip(0.3 * np.abs(law).max(), 0.05, None)
        nudges = _STEP * np.concatenate([0 * law[None], moves])

        def cost(point: Array) -> tuple[float, Array]:
            costs = self._costs(law + np.tensordot(point, moves, 1) + nudges, nudged=True)
            return float(costs[0]), (costs[1:] - costs[0]) / _STEP

        point, value, _ = descend(cost, len(moves), evaluations, 5e-3, enough)
        return value, law + np.tensordot(point, moves, 1)

    def narrowest(self, enough: float = 0.0, descents: int = 3) -> Band:
        """The best band found by so many `descents` from LQR starts. They end once its use is below `enough`."""
        laws, layout = self._laws, self._laws.plants.layout
        found: list[tuple[float, int, Array]] = []
        starts = np.array([*laws.starts(0.001), *laws.starts(0.04)])
        target = np.log(enough) if enough else -np.inf
        rows = len(self._limits) + layout.n + (0 if self._rows is None else self._rows[:, :, 0].size)
        each_step = (layout.outputs + 1) * rows * (layout.n + layout.inputs + 20)  # multiplications, for one law
        radii = np.array([laws.radius(start) for start in starts]) / max(laws.lam, 1e-3)
        least = -np.inf  # of any start's cost at a longer horizon, which can only lower the penalty for slowness
        for steps in (64, 128, 256, 1024, 4096):  # a longer horizon admits slower loops
            if found and len(starts) * steps * each_step > _WORK / 3:
                break
            if found and _score((least, steps, starts)) >= min(map(_score, found)):
                break
            self._steps = steps
            costs = self._costs(starts)
            least = float((costs - self._slowness(radii)).min())
            found.append((costs.min(), self._steps, starts[np.argsort(costs)]))
            if len(found) > 1 and found[-1][0] > found[-2][0] - 0.2 and self._band(found[-1][2][0]).use < np.inf:
                break
        cost, self._steps, starts = min(found, key=_score)
        work = (len(laws.moves) + 1) * self._steps * each_step
        if 4 * work > _WORK:
            return self._band(starts[0])._replace(hurried=True)
        evaluations, best = int(np.clip(_WORK / work / 3, 4, 40 + 8 * len(laws.moves))), (cost, starts[0])
        for index in range(descents if 12 * work <= _WORK else 1):
            if best[0] < target or (enough and index and best[0] > _HOPELESS):
                break
            start = best[1] if index == 2 else starts[min(3 * index, len(starts) - 1)]  # an LQR start may have failed
            best = min(best, self._descend(start, evaluations, target), key=lambda pair: pair[0])
        return self._band(best[1])

    def _band(self, law: Array) -> Band:
        (count, size), between = self._limits.shape, self._laws.limits.between_rows
        rows = np.vstack([self._limits, between, np.eye(size)])
        low, high, penalty = (each[0] for each in self._figures(law[None], rows))
        use = float(high[:count].max()) if penalty < 0.3 else np.inf
        hurried = self._laws.radius(law) > self._laws.lam * 0.003 ** (1 / self._steps)
        within_a_step = float(high[count:-size].max(initial=0.0))
        return Band(law * self._laws.units, use, low[-size:], high[-size:], float(penalty), hurried, within_a_step)


class TooWideError(NoSetError):
    """No band fits in the limits."""

    def __init__(self, band: Band, laws: Laws) -> None:
        super().__init__(Stop.DISTURBANCE)
        self.band, self.laws = band, laws

    @cached_property
    def central_band(self) -> Band:
        """The narrowest band for the central plant alone."""
        return BandSearch(self.laws, uncertain=False).narrowest()

    def describe(self) -> str:
        """How narrow a band could be held, or what limits it."""
        if self.band.use < np.inf:
            return f"The narrowest band found {self.band.describe(self.laws)}."
        if self.laws.plants.hull.is_one:
            return ""
        alone = self.central_band
        text = "The plants differ so much that no gain was found that stabilises them all."
        if 1 < alone.use < np.inf:
            text += f" Even for the central one, the narrowest band {alone.describe(self.laws)}."
        return f"{text} {wording_of(self.laws.dynamics.premises).remedy}".strip()
