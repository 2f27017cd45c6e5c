"""The largest set that a given law contracts, by cutting away what leaves it."""

import numpy as np

from .._arrays import Array
from .._display import listed, progress
from ..certify.checker import NEGLIGIBLE, signal_sizes
from ..sets import Polyhedron, extent, is_bounded
from ..sets.lp import SupportLP, axis_scale
from ..sets.structure import fold, is_mirrored
from ..uncertainty import Plants, WorstCase
from ..uncertainty.worst import affordable_vertices, lifted

FACETS = 4000  # cuts kept at once, up to 10 states; larger plants get proportionally fewer
VERTICES = 3000  # visited while cutting with the worst plants; each round counts as 50 more
_EXTRA_FACETS = 400  # that those cuts may add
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

    def __init__(self, rows: Array, mirrored: bool, limit: int | None = None) -> None:
        self.mirrored, self._limit = mirrored, limit or FACETS * 10 // max(rows.shape[1], 10)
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
            if len(self.rows) * (1 + self.mirrored) > self._limit:
                raise NoSetError("limit", f"{self._limit:,} facets")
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
        self.maximal = True
        self.exactly = False  # whether only the exact check is sure to accept the set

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
        if not is_bounded(S):
            raise NoSetError("unbounded", listed(np.array(plants.frame.states)[np.isinf(extent(S))]))
        doubt = (np.abs(S.A) @ (plants.radius @ signal_sizes(self._law, S))).max() if plants.radius.any() else 0.0
        if doubt <= NEGLIGIBLE:
            return S
        mirrored = mirrored and not plants.affine
        try:
            return self._for_every_plant(S, mirrored, min(_DEEPER, doubt, max(gap, 0.0) / 10))
        except NoSetError as failure:
            if failure.cause != "limit":
                raise
        self.maximal = False
        return self._for_a_wider_disturbance(S, mirrored)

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
        plants, outer, visited = self._plants, _Outer(S.A, mirrored, len(S.A) + _EXTRA_FACETS), 0
        with progress("Cutting with the worst plants", unit="round") as bar:
            while True:
                vertices = affordable_vertices(plants, S)
                visited += 50 + (VERTICES if vertices is None else len(vertices))
                if vertices is None or visited > VERTICES:
                    raise NoSetError("limit")
                pushes = plants.disturbance(S.A)
                worst = WorstCase(plants, S.A, pushes).at(lifted(self._law, vertices))
                worst.exceed(np.full(len(S.A), self._lam + 1e-7), _EXTRA_FACETS // 4)
                levels = worst.lower
                pairs = [(i, v) for v, i in enumerate(levels.argmax(axis=0)) if levels[i, v] > self._lam + 1e-7]
                if not pairs:
                    return S
                pairs.sort(key=lambda pair: -levels[pair])
                rows = worst.rows(*np.transpose(pairs))
                room = self._lam - deeper - pushes[[facet for facet, _ in pairs]]
                newest = outer.cut(_pulled_back(plants.closed_loop(self._law, rows), room))
                S = self._close(outer, newest, self._lam)
                bar.update()

    def _for_a_wider_disturbance(self, S: Polyhedron, mirrored: bool) -> Polyhedron:
        """Add to D as much as any plant can differ from one of them on S, and so on every subset."""
        plants, vertices = self._plants, affordable_vertices(self._plants, S)
        if vertices is None:
            Z, radius = plants.enclosure
            spread = radius @ signal_sizes(self._law, S)
        else:
            Z, axes = plants.member, np.vstack([np.eye(plants.n), -np.eye(plants.n)])
            worst = WorstCase(plants, axes, np.zeros(len(axes)), relative_to=Z).at(lifted(self._law, vertices))
            spread = worst.maxima(each_facet=True).reshape(2, -1).max(axis=0)
            self.exactly = True
        self._loop = plants.closed_loop(self._law, Z)
        if spectral_radius(self._loop) >= self._lam:
            raise NoSetError("disturbance")
        outer = _Outer(S.A, mirrored)
        return self._close(outer, outer.rows, self._lam, spread)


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
