"""The laws that a search may try, and the search among them for one with a large set."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np
import scipy.linalg

from .._arrays import Array, Indices, nonzero, read_only
from .._clock import if_time_allows, keep_time
from .._display import progress
from ..checker import corners_and_box
from ..plants import Dynamics, input_scale, law_units, spread_over
from ..sets import Polyhedron, extent, fold, is_mirrored, spread_normals
from ..systems import InputLimits, at_worst, lifted, regulator, signal_map
from .recursion import Recursion

_INPUT_WEIGHTS = (1e-2, 1.0, 1e2, 1e4)
_DESCENDING = 0.5  # of a time limit: the rest is for the set of the best law so far
_DIRECTIONS = 2048
_EVEN = {1: 2, 2: 256, 3: 512}  # in so few states directions can be spread evenly, and fewer will do
_HORIZON = 4096
# Every early step, then ever fewer: late facets differ little from their neighbours, or no longer cut.
_STEPS = np.unique(np.concatenate([np.arange(64), np.geomspace(64, _HORIZON - 1, 120).astype(int)]))
_SOFT = 1e-3
_STEP = 1e-7
_STIFF, _HUGE = 1e3, 1e30
_WORK = 6e5  # multiplications per step of the horizon, for one pass
_SETTLED = 2e-3  # a relative gain in volume that is not worth another pass
_MEMBERS = 16  # past this many, a family counts as its centre and a further disturbance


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
        self.Z = self.plants.envelope.Z if self.plants.hull.noisy else self.plants.hull.middle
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
        A, B, (n, m) = self._drift[:, :-1], self._B, self._B.shape
        offset = np.linalg.lstsq(B, -self._drift[:, -1], rcond=None)[0]
        offset /= max(1.0, 1.25 * np.abs(offset).max())
        level = max(self.lam * (1 - 2 * margin), self.fixed_mode() * (1 + 1e-6), 1e-3)
        changes = (self.limits.rate_rows * self.sizes)[:m, :-1]
        inputs = np.vstack([np.eye(m, n + m, n), changes])
        for weight in _INPUT_WEIGHTS:
            with suppress(np.linalg.LinAlgError, ValueError):
                gain = regulator(A / level, B / level, np.vstack([np.eye(n, n + m), np.sqrt(weight) * inputs]))
                yield self.nearest(np.column_stack([gain, offset]))
        yield self.nearest(np.column_stack([np.zeros((m, n)), offset]))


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

    with suppress(StopIteration), if_time_allows(_DESCENDING):
        if not size:
            watched(np.zeros(0))
        minimize(watched, np.zeros(size), jac=True, method="BFGS", options={"gtol": 1e-4})
    return best[-1][1], best[-1][0], best[0][0]


@cache
def directions(n: int) -> Array:
    """Evenly spread unit vectors, as rows; the same on every run."""
    if n in _EVEN:
        return read_only(spread_normals(_EVEN[n], n))
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = ndtri(qmc.Sobol(n, seed=0).random(_DIRECTIONS).clip(1e-12, 1 - 1e-12))
    return read_only(points / np.linalg.norm(points, axis=1, keepdims=True))


def log_volume(gauges: Array, n: int) -> tuple[float, Array]:
    """The log of a set's volume, up to a constant, from its gauge along `directions`; and each one's share."""
    logs = -n * np.log(gauges)
    shares = np.exp(logs - logs.max())
    return float(logs.max() + np.log(shares.sum())), shares / shares.sum()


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
        self._per_step = len(B) * len(limits)
        self._sphere = directions(self._n)
        self._rays, self._stretch = self._sphere, np.eye(self._n)
        self.misreading = np.zeros(self._n)
        self.spread, self.margin = np.zeros(self._n), max((1 - lam) / 10, 1 / _HORIZON)

    def _facets(self, law: Array, horizon: int | None = None) -> tuple[Array, float]:
        """The rows of ``{rows x <= 1}``, step by step, and the penalty."""
        n, loops = self._n, self._drift + self._B @ law
        radius = np.abs(np.linalg.eigvals(loops[:, :, :n])).max()
        level = max(self._lam, radius / (1 - self.margin))
        error = np.abs(law[:, :n]) @ self.misreading
        limits = at_worst(self._limits, law, error)
        rows, power = np.repeat(limits[None, :, :n], len(loops), axis=0), loops[:, :, :n] / level
        while rows.shape[1] < len(limits) * (horizon or _HORIZON) and (horizon or np.abs(power).max() > 1e-4):
            rows, power = np.concatenate([rows, rows @ power], axis=1), power @ power
            if np.abs(power).max() > _STIFF:  # round-off can blow up a stiff loop
                rows, power = np.clip(rows, -_HUGE, _HUGE), np.clip(power, -_HUGE, _HUGE)
        stack = rows.reshape(len(loops), -1, len(limits), n)
        steps = _STEPS[: np.searchsorted(_STEPS, stack.shape[1])]
        room = np.broadcast_to(1 - limits[:, n], (len(loops), len(steps), len(limits)))
        if self.spread.any() or self._corners.any() or loops[:, :, n].any() or error.any():
            corners = self._corners + loops[:, None, :, n]
            pushes = (corners @ rows.transpose(0, 2, 1)).max(axis=1) + np.abs(rows) @ self.spread
            pushes += np.abs(rows @ self._B) @ error
            pushes = pushes.reshape(stack.shape[:3])
            room = room - (np.cumsum(pushes, axis=1) - pushes)[:, steps] / level
        # Where the disturbance leaves no room, a small positive one keeps the slope that leads back.
        room = np.where(room > _SOFT, room, _SOFT**2 / (2 * _SOFT - np.minimum(room, _SOFT)))
        penalty = n * _HORIZON * np.log(level / self._lam)
        return (stack[:, steps] / room[..., None]).swapaxes(0, 1).reshape(-1, n), float(penalty)

    def _gauges(self, rows: Array) -> tuple[Array, Indices, Array]:
        """The gauge along each ray, the row that sets it, and that row's sign."""
        lengths = np.linalg.norm(rows @ self._stretch, axis=1)
        early = self._rays @ rows[: len(self._limits)].T
        alive = np.flatnonzero(lengths >= (np.abs(early) if self._mirrored else early).max(axis=1).min())
        kind = np.float32 if self._n > 10 and lengths.max() < 1e30 else np.float64  # it only picks the row
        values = self._rays.astype(kind) @ rows[alive].T.astype(kind)
        active = alive[(np.abs(values, out=values) if self._mirrored else values).argmax(axis=1)]
        gauges = (self._rays * rows[active]).sum(axis=1)
        return np.abs(gauges), active, np.sign(gauges)

    def __call__(self, law: Array, moves: Array) -> tuple[float, Array]:
        """The cost of `law`, and its slope along each of `moves`."""
        rows, penalty = self._facets(law)
        gauges, active, signs = self._gauges(rows)
        size, shares = log_volume(gauges, self._n)
        horizon, rows = _STEPS[active.max() // self._per_step] + 1, rows[: active.max() + 1]
        pull = np.zeros_like(rows)
        np.add.at(pull, active, (self._n * shares * signs / gauges)[:, None] * self._rays)
        slopes = np.empty(len(moves))
        for index, move in enumerate(moves):  # with each ray's facet held fixed, a difference needs no rays
            moved, cost = self._facets(law + _STEP * move, horizon)
            slopes[index] = ((pull * (moved[: len(rows)] - rows)).sum() + cost - penalty) / _STEP
        return penalty - size - np.linalg.slogdet(self._stretch)[1], slopes

    def adapt(self, law: Array, rounds: int = 4) -> Array:
        """Stretch the rays to the shape of this law's set, and return points on its boundary."""
        rows = self._facets(law)[0]
        for _ in range(rounds):
            gauges = self._gauges(rows)[0]
            inner = self._sphere / gauges[:, None]
            boundary = inner @ self._stretch.T
            weights = log_volume(gauges, min(self._n, 4))[1]
            shape = (inner * weights[:, None]).T @ inner
            self._stretch = self._stretch @ np.linalg.cholesky(shape + 1e-4 * np.trace(shape) * np.eye(self._n))
            self._rays = self._sphere @ self._stretch.T
        return boundary

    def size_of(self, rows: Array) -> float:
        """The log volume of ``{rows x <= 1}``, up to a constant that `adapt` changes."""
        return log_volume((self._rays @ rows.T).max(axis=1), self._n)[0]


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

    def _best_start(self) -> Array:
        return min(self._laws.starts(self._cost.margin), key=lambda law: self._descend(law, 0)[0])

    def proposals(self, speed_up: float) -> list[Array]:
        """Laws to try on the full evidence. With more `speed_up`, from 1, they are faster and so need fewer facets."""
        self._cost.margin = self._margin if speed_up == 1 else min(speed_up * self._margin, 0.2)
        if self._passes == 1 or speed_up > 1:
            starts = [self._best_start()]
        elif self._known is None:
            starts = list(self._laws.starts(self._margin))
        else:
            starts = [self._known / self._laws.units, self._best_start()]
        with progress("Searching for a gain", len(starts), "start") as bar:
            found = []
            for start in starts:
                keep_time()
                found.append(self._descend(start, self._passes))
                bar.update()
        best = min(found, key=lambda pair: pair[0])[1]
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
        spread = np.minimum(box.radius @ np.abs(signals @ box.axes.T).max(axis=0), by_corners) / x
        shares = (0.1, 0.3) if self._each_member else (0.4, 1.0, 2.0)
        for share in shares if (spread > 0.2 * self._spread + self._cost.margin).any() else (1.0,):
            self._cost.spread = self._spread + share * spread
            laws.append(law := self._descend(law, self._passes)[1])
        self._cost.spread = self._spread
        self._cost.adapt(laws[0])
        return laws

    def size_of(self, S: Polyhedron) -> float:
        """The log volume of S up to a constant, for choosing within one group."""
        return self._cost.size_of(S.A * self._laws.x)
