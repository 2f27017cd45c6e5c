"""The largest set that a given law contracts, by cutting away what leaves it."""

import numpy as np

from .._arrays import Array
from .._display import listed, progress
from ..certify.checker import NEGLIGIBLE, signal_sizes
from ..evidence import Plants, WorstCase
from ..evidence.worst import affordable_vertices, lifted
from ..sets import Polyhedron
from ..sets.lp import SupportLP, axis_scale
from ..sets.structure import fold, is_mirrored

FACETS = 4000  # cuts kept at once, up to 10 states; larger plants get proportionally fewer
ROUNDS = 60  # of cutting with worst-case plants
_CUTS = 1 + 1e-9
_DEEPER = 1e-4


class NoSetError(Exception):
    """The recursion ended without a set. `cause` is "shrinks", "disturbance", "input", "unbounded" or "limit"."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail


def spectral_radius(loop: Array) -> float:
    """That of the linear part of a closed loop [M c]."""
    return float(np.abs(np.linalg.eigvals(loop[:, : len(loop)])).max())


class _Outer:
    """A shrinking set ``{rows x <= 1}``. If `mirrored`, each row stands for its negative too."""

    def __init__(self, rows: Array, mirrored: bool) -> None:
        self.mirrored = mirrored
        self.rows = rows[fold(rows)[0]] if mirrored and len(rows) else rows
        self._rebuild()

    def _signed(self, rows: Array) -> Array:
        return np.stack([rows, 0.0 - rows], axis=1).reshape(-1, rows.shape[1]) if self.mirrored else rows

    def _rebuild(self) -> None:
        A = self._signed(self.rows)
        self._scale = axis_scale(A, np.ones(len(A)))
        self._lp = SupportLP(A, np.ones(len(A)), self._scale)

    def cut(self, candidates: Array) -> Array:
        """Intersect with those candidates that cut, and return them."""
        first = len(self.rows)
        for row in candidates:
            if self._lp.maximize(row).value <= _CUTS:
                continue
            self.rows = np.vstack([self.rows, row])
            limit = FACETS * 10 // max(len(row), 10)
            if len(self.rows) * (1 + self.mirrored) > limit:
                raise NoSetError("limit", f"{limit:,} facets")
            if np.abs(row * self._scale).max() > 30:  # the set has shrunk, and the LP's tolerance must follow
                self._rebuild()
            else:
                self._lp.add(self._signed(row[None]), np.ones(1 + self.mirrored))
        return self.rows[first:]

    def pruned(self) -> Polyhedron:
        """The set without its redundant rows."""
        needed, copies = np.ones(len(self.rows), dtype=bool), 1 + self.mirrored
        for index, row in enumerate(self.rows):
            self._lp.move(copies * index, 2.0)
            needed[index] = self._lp.maximize(row).value > _CUTS
            for copy in range(copies):
                self._lp.move(copies * index + copy, 1.0 if needed[index] else 2.0)
        self.rows = self.rows[needed]
        self._rebuild()
        A = self._signed(self.rows)
        return Polyhedron(A, np.ones(len(A)))


def without_redundancy(S: Polyhedron) -> Polyhedron:
    """``{A x <= 1}`` with only the rows that it needs."""
    return _Outer(S.A, False).pruned()


class Recursion:
    """The largest S within X on which the law is admissible and has level at most `lam`, for all `plants`."""

    def __init__(self, plants: Plants, law: Array, X: Polyhedron, U: Polyhedron | None, lam: float) -> None:
        self._plants, self._law, self._lam = plants, law, lam
        self._X, self._inputs = X, np.empty((0, plants.n + 1)) if U is None else U.A @ law
        self._loop = plants.closed_loop(law, plants.member)
        self.vertices: Array | None = None
        self.maximal = True

    def run(self) -> Polyhedron:
        """The set. Raises `NoSetError`."""
        plants = self._plants
        if (self._inputs[:, -1] >= 1).any():
            raise NoSetError("input")
        gap = self._lam - spectral_radius(self._loop)
        if gap < -1e-9:
            raise NoSetError("shrinks")
        rows = np.vstack([self._X.A, self._inputs[:, :-1] / (1 - self._inputs[:, -1:])])
        centred = plants.D is None or (bool(plants.D.b.all()) and is_mirrored(plants.D.A / plants.D.b[:, None]))
        mirrored = len(rows) > 0 and is_mirrored(rows) and centred and not self._loop[:, -1].any()
        outer = _Outer(rows, mirrored)
        S = self._close(outer, outer.rows, self._lam)
        if not S._bounded:
            raise NoSetError("unbounded", listed(np.array(plants.frame.states)[np.isinf(S._extent)]))
        doubt = (np.abs(S.A) @ (plants.radius @ signal_sizes(self._law, S))).max() if plants.radius.any() else 0.0
        if doubt <= NEGLIGIBLE:
            return S
        return self._for_every_plant(S, mirrored and not plants.affine, min(_DEEPER, doubt, max(gap, 0.0) / 10))

    def _close(self, outer: _Outer, newest: Array, lam: float, spread: Array | None = None) -> Polyhedron:
        """Push the newest facets through the closed loop, until none cuts. `spread` is a further box in D."""
        with progress("Growing the facets", unit="step") as bar:
            while len(newest):
                pushes = self._plants.disturbance(newest) + (0.0 if spread is None else np.abs(newest) @ spread)
                newest = outer.cut(_pulled_back(newest @ self._loop, lam - pushes))
                bar.update()
        return outer.pruned()

    def _for_every_plant(self, S: Polyhedron, mirrored: bool, deeper: float) -> Polyhedron:
        """Cut with the worst plant at each violating vertex: a little too deep, so that the cutting ends."""
        plants, outer = self._plants, _Outer(S.A, mirrored)
        with progress("Cutting with the worst plants", unit="round") as bar:
            for _ in range(ROUNDS):
                self.vertices = affordable_vertices(plants, S)
                if self.vertices is None:
                    return self._for_a_box(S, mirrored)
                pushes = plants.disturbance(S.A)
                worst = WorstCase(plants, S.A, pushes).at(lifted(self._law, self.vertices))
                worst.exceed(np.full(len(S.A), self._lam + 1e-7), 20 * len(S.A))
                levels = worst.lower
                facets = levels.argmax(axis=0)
                pairs = [(i, v) for v, i in enumerate(facets) if levels[i, v] > self._lam + 1e-7]
                if not pairs:
                    return S
                pairs.sort(key=lambda pair: -levels[pair])
                rows = np.array([worst.row(*pair) for pair in pairs])
                room = self._lam - deeper - pushes[[facet for facet, _ in pairs]]
                newest = outer.cut(_pulled_back(plants.closed_loop(self._law, rows), room))
                S = self._close(outer, newest, self._lam)
                if S._extent.min() < 1e-100:
                    raise NoSetError("disturbance")
                bar.update()
        raise NoSetError("limit", f"{ROUNDS} rounds of worst-case plants")

    def _for_a_box(self, S: Polyhedron, mirrored: bool) -> Polyhedron:
        """Treat a box around the plants as a disturbance, sized for S and so for every subset."""
        Z, radius = self._plants.enclosure
        self._loop, self.maximal = self._plants.closed_loop(self._law, Z), False
        if spectral_radius(self._loop) >= self._lam:
            raise NoSetError("disturbance")
        outer = _Outer(S.A, mirrored)
        return self._close(outer, outer.rows, self._lam, radius @ signal_sizes(self._law, S))


def _pulled_back(rows: Array, room: Array) -> Array:
    """``rows [x; 1] <= room`` as ``A x <= 1``."""
    room = room - rows[:, -1]
    binding = rows[:, :-1].any(axis=1)
    if (room < 1e-12 * binding).any():
        raise NoSetError("disturbance")
    pulled = rows[binding, :-1] / room[binding, None]
    if np.abs(pulled).max(initial=0.0) > 1e100:
        raise NoSetError("disturbance")
    return pulled
