"""The search among the laws for those that promise a large set."""

import numpy as np

from .._arrays import Array
from .._clock import keep_time
from .._display import progress
from ..checker import corners_and_box
from ..plants import spread_over
from ..sets import fold, is_mirrored
from ..systems import lifted
from .laws import Laws, descend, steadied
from .volume import VolumeCost

_WORK = 6e5  # for one pass: the evaluations, times the entries of a law and of the limits, times the states
_SETTLED = 2e-3  # a relative gain in volume that is not worth another pass
_AGREEING = 5e-3  # of the volume: once the two best descents end so near each other, no further one is made
_MEMBERS = 16  # past this many, a family counts as its centre and a further disturbance


class VolumeSearch:
    """Proposes laws [K k0], the most promising first. A `known` good law saves it most of its starts."""

    def __init__(self, laws: Laws, known: Array | None = None) -> None:
        self._laws, self._known = laws, known
        n, disturbance, limits = laws.dynamics.n, laws.dynamics.disturbance, laws.rows * laws.sizes
        corners, half = (each @ np.eye(n)[disturbance.rows] / laws.x for each in corners_and_box(disturbance))
        mirrored = not laws.dynamics.affine and all(is_mirrored(rows) for rows in (limits, corners) if rows.any())
        if mirrored:
            limits = limits[fold(limits)[0]]
        self._each_member = 1 < len(laws.plants.hull.stated) <= _MEMBERS
        Z = laws.plants.members if self._each_member else laws.Z[None]
        self._cost = VolumeCost(*laws.scaled(Z), limits, corners, laws.lam, mirrored)
        self._cost.spread = self._spread = half[0]
        self._cost.misreading = disturbance.misreading / laws.x
        self._margin = self._cost.margin
        work = max(len(laws.moves), 1) * len(limits) * n * n * len(Z)
        self._evaluations = int(np.clip(_WORK / work, 3, 30 + 10 * len(laws.moves)))
        self._passes = 3 if work < _WORK / 3 else 1

    def _descend(self, law: Array, passes: int) -> tuple[float, Array]:
        """The cost and the law after some passes downhill, each with rays fitted to the set so far."""
        for _ in range(passes if len(self._laws.moves) else 0):
            self._cost.adapt(law)
            law, gained = self._pass(law)
            if gained < _SETTLED:
                break
        self._cost.adapt(law, 4 if self._passes > 1 else 2)
        return self._cost(law, self._laws.moves[:0])[0], law

    def _pass(self, law: Array) -> tuple[Array, float]:
        """The best law of one descent, and how far the cost fell."""
        moves = self._laws.moves * (0.1 * np.abs(law).max() or 0.1)

        def cost(point: Array) -> tuple[float, Array]:
            return self._cost(law + np.tensordot(point, moves, 1), moves)

        point, last, first = descend(cost, len(moves), self._evaluations, _SETTLED / 2)
        return law + np.tensordot(point, moves, 1), first - last

    def _starts(self) -> list[Array]:
        """The best first."""
        return sorted(self._laws.starts(self._cost.margin), key=lambda law: self._descend(law, 0)[0])

    def proposals(self, speed_up: float) -> list[Array]:
        """Laws to try on the full evidence. With more `speed_up`, from 1, they are faster and so need fewer facets."""
        self._cost.margin = self._margin if speed_up == 1 else min(speed_up * self._margin, 0.2)
        starts = self._starts()
        if self._passes == 1 or speed_up > 1:
            starts = starts[:1]
        elif self._known is not None:
            starts = [self._known / self._laws.units, starts[0]]
        found: list[tuple[float, Array]] = []
        with progress("Searching for a gain", len(starts), "start") as bar:
            for start in starts:
                keep_time()
                found = sorted([*found, self._descend(start, self._passes)], key=lambda pair: pair[0])
                if len(found) > 1 and found[1][0] - found[0][0] < _AGREEING:
                    break
                bar.update()
        best = found[0][1]
        return [law * self._laws.units for law in [best, *self._hedged(best)]]

    def _hedged(self, law: Array) -> list[Array]:
        """Laws for the central plant with some, or all, of the uncertainty added to its disturbance."""
        plants, x = self._laws.plants, self._laws.x
        boundary = self._cost.adapt(law)
        signals = lifted(law, boundary) * self._laws.sizes
        sizes = np.abs(signals @ plants.rough.axes.T).max(axis=0)
        if (plants.rough.radius @ sizes <= 0.01 * self._cost.margin * np.abs(boundary * x).max(axis=0)).all():
            return []
        box, laws = plants.envelope, []
        bounds = x * boundary.min(axis=0), x * boundary.max(axis=0)
        by_corners = spread_over(self._laws.dynamics, law * self._laws.units, bounds)
        spread = steadied(np.minimum(box.radius @ np.abs(signals @ box.axes.T).max(axis=0), by_corners) / x)
        shares = (0.1, 0.3) if self._each_member else (0.4, 1.0, 2.0)
        for share in shares if (spread > 0.2 * self._spread + self._cost.margin).any() else (1.0,):
            self._cost.spread = self._spread + share * spread
            laws.append(law := self._descend(law, self._passes)[1])
        self._cost.spread = self._spread
        self._cost.adapt(laws[0])
        return laws
