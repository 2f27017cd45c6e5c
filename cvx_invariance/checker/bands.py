"""Where a closed loop goes, bounded from its impulse response in three ways.

`settled_band` is proven, and is a result's band. An `Excursion` is a quick estimate that guides searches. `furthest`
and `level_reached` bound from below, by runs that really occur.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._arrays import ROUND_OFF, Array, largest, nonzero
from ..plants import Disturbance, Dynamics, worst_misreading
from ..plants.shapes import PlantSet
from ..sets import Convex, Ellipsoid, Polyhedron, extent, extreme_points, is_box, vertices_within
from ..systems import lifted, responses, resting_state, settling_steps, signal_map
from .check import levels_at
from .laws import Gain, Law, each_case
from .result_data import Certificate

_FEW, _CORNERS = 7, 3000  # states, and vertices, up to which a polytope around a response is worth its cost
UNSEEN = 1.15  # allows for the plants that are not among the extreme ones found
_STARTS = 32
_TURNS = 200
_STALLED = 1e-9  # of a level
_PASSES = 4


def settled_band(dynamics: Dynamics, law: Law, certificate: Certificate) -> Array:
    """Lower and upper bounds that the outputs approach from anywhere in S. All are about the certificate's centre."""
    S = certificate.listed
    factor = _settled_gauge(dynamics, law, S, cast("Array", certificate.levels))
    band = factor * np.array(S.bounds)[:, dynamics.layout.y] + 0.0
    if factor > 0 and isinstance(law, Gain) and (settled := settled_box(dynamics, law.matrix, extent(S))):
        band = np.clip(settled, *band)
    return np.asarray(band)


def _settled_gauge(dynamics: Dynamics, law: Law, S: Convex, levels: Array) -> float:
    """The share of S into which the state settles."""
    level = float(levels.max())
    if isinstance(law, Gain) and (dynamics.affine or law.k0.any() or dynamics.disturbance.sensor is not None):
        return level
    if isinstance(S, Ellipsoid):
        return 0.0 if level < 1 and not dynamics.disturbance else level
    # The gauge V obeys V+ <= own V + push on each facet, so it falls to where that no longer lowers it.
    if isinstance(law, Gain):
        pushes = dynamics.disturbance.support(S.A)
    else:
        origin = np.zeros((1, dynamics.n))
        at_origin = ((case, np.hstack([origin, own(origin), [[1.0]]])) for case, own in each_case(dynamics, law))
        pushes = np.max([levels_at(case, S, signals)[0] for case, signals in at_origin], axis=0)
    own = levels - pushes
    if (own >= 1).any():
        return level
    return min(level, max(float((pushes / (1 - own)).max()), 0.0))


def settled_box(dynamics: Dynamics, law: Array, scale: Array) -> tuple[Array, Array] | None:
    """Bounds on the outputs that every allowed plant approaches under the law; None if none can be shown.

    A plant is one member plus a further disturbance w. If the loop gain g from the disturbances back to w is below
    1, w settles within what its value at the equilibrium and g allow. `scale` is a size for each state.
    """
    plants, disturbance = dynamics.plants, dynamics.disturbance
    n, outputs, signals = dynamics.n, dynamics.layout.outputs, signal_map(law)
    loop = plants.member @ signals
    steps = settling_steps(loop[:, :n], scale, 1e-12)
    if steps is None or steps * n * outputs > 20_000_000:
        return None
    pushed, error = np.eye(n)[disturbance.rows], disturbance.input_error(law)
    jolts = (np.eye(len(signals))[:, dynamics.layout.u] * error)[:, error > 0]  # of [x; u; 1], by the sensor
    impulse = responses(loop[:, :n], np.hstack([pushed.T, plants.member @ jolts]), steps)
    lower, upper = np.hstack([disturbance.bounds[:, disturbance.rows], np.outer([-1, 1], np.ones(jolts.shape[1]))])
    rest = resting_state(loop)
    middle = signals @ np.append(rest + impulse.sum(axis=1) @ (upper + lower) / 2, 1.0)
    directions = np.column_stack([middle, jolts, signals[:, :n] @ impulse.reshape(n, -1)]).T
    at_once, later = np.split(_spreads(plants, directions), [1 + jolts.shape[1]], axis=1)
    gain = later.reshape(outputs, steps, len(upper)).sum(axis=1)
    for output in range(len(upper) if n <= _FEW else 0):
        if gain[:, output].max() > 0.1:
            gain[:, output] = np.minimum(gain[:, output], _joint_gain(plants, signals[:, :n], impulse[:, :, output]))
    if np.abs(np.linalg.eigvals(gain[:, :outputs])).max() >= 1:
        return None
    w = np.linalg.solve(np.eye(outputs) - gain[:, :outputs], at_once.sum(axis=1) + gain @ (upper - lower) / 2)
    of_pushes, of_jolts = np.split(impulse[:outputs], [len(pushed)], axis=2)
    rows = of_pushes.reshape(-1, len(pushed)) @ pushed
    down, up = (disturbance.support(sign * rows).reshape(outputs, steps).sum(axis=1) for sign in (-1, 1))
    blur = np.abs(impulse[:outputs, :, :outputs]).sum(axis=1) @ w + 1e-11 * scale[:outputs]
    blur += np.abs(of_jolts).sum(axis=(1, 2))
    return rest[:outputs] - down - blur, rest[:outputs] + up + blur


def _joint_gain(plants: PlantSet, signals: Array, response: Array) -> Array:
    """The gain from one disturbance to each w: the worst plant at the worst vertex of a polytope around the response.

    That is less than a sum over the steps, which lets each of them have a worst plant of its own.
    """
    n = plants.layout.n
    left, sizes, _ = np.linalg.svd(np.hstack([response, np.zeros((n, n))]), full_matrices=False)
    basis = left * np.maximum(sizes, 1e-6 * sizes[0])
    differences = [(found - plants.member[rows]).reshape(-1, len(signals)) for rows, found in plants.extremes]
    rows = np.vstack(differences) @ signals @ basis
    columns = np.linalg.solve(basis, response)
    rows = rows[np.argsort(-np.abs(rows @ columns).sum(axis=1))]
    for count in (40, 10):
        facets = np.vstack([np.eye(n), rows[:: 1 + len(rows) // count]])
        ends = np.abs(facets @ columns).sum(axis=1) + 1e-3 * np.abs(facets).sum(axis=1)
        corners = vertices_within(Polyhedron(np.vstack([facets, -facets]), np.tile(ends, 2)), _CORNERS)
        if corners is not None:
            return np.asarray(_spreads(plants, corners @ (signals @ basis).T).max(axis=1))
    return np.full(plants.layout.outputs, np.inf)


def _spreads(plants: PlantSet, directions: Array) -> Array:
    """For each output and direction, a bound on how far a plant's next output differs from the member's."""
    Z, radius, axes = plants.rough
    spreads = (np.abs((Z - plants.member) @ directions.T) + radius @ np.abs(axes @ directions.T))[plants.layout.y]
    for row, spread in enumerate(spreads):
        chosen = np.argsort(-spread)[: plants.lp_cost.directions // len(spreads)]
        chosen = chosen[spread[chosen] > max(1e-7 * spread.max(), 1e-11 * np.abs(Z[row] @ directions.T).max())]
        both = np.vstack([directions[chosen], -directions[chosen]])
        if chosen.size:
            spread[chosen] = (plants.worst_along(row, both) - both @ plants.member[row]).reshape(2, -1).max(axis=0)
    return np.asarray(spreads)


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


def level_reached(dynamics: Dynamics, law: Array, S: Convex, levels: Array) -> float:
    """The highest level that one step from S is found to reach. `levels` are the bounds for the facets of S.

    It improves in turn the direction h, the state, its reading, the plant and the disturbance.
    """
    plants, signals = dynamics.plants, signal_map(law)[:, :-1]
    if isinstance(S, Ellipsoid):
        W = S._geometry.whitening
        axes = np.linalg.svd(W @ plants.member @ signals @ S._geometry.root)[0].T[: _STARTS // 4]
        others = np.random.default_rng(0).normal(size=(_STARTS - 2 * len(axes), S.dim))
        h = np.vstack([axes, -axes, others]) @ W
    else:
        h = S.A[largest(levels, _STARTS)]
    Z, reached = np.tile(plants.member, (len(h), 1, 1)), np.full(len(h), -np.inf)
    for _ in range(_TURNS):
        pulls = (h[:, None] @ Z)[:, 0] @ signals
        v = lifted(law, extreme_points(S, np.where(pulls.any(axis=1, keepdims=True), pulls, h)))
        v[:, dynamics.layout.u] += worst_misreading(dynamics, law, (h[:, None] @ Z)[:, 0])
        Z = plants.furthest(h[:, :, None] * v[:, None])
        following = (Z @ v[:, :, None])[:, :, 0] + dynamics.disturbance.furthest(h)
        if isinstance(S, Ellipsoid):
            h = following @ W.T @ W / nonzero(S._geometry.gauge(following))[:, None]
        before, reached = reached, (h * following).sum(axis=1)
        if (reached < before + _STALLED).all():
            break
    return float(reached.max())


def resting_point(dynamics: Dynamics, law: Array) -> Array:
    """Where one allowed plant settles under a constant disturbance from the middle of D."""
    push = np.zeros(dynamics.n)
    for part, rows in dynamics.disturbance.parts:
        if isinstance(part, Polyhedron):  # an ellipsoid is centred
            axes = np.eye(part.dim)
            corners = np.array(part.bounds) if is_box(part) else extreme_points(part, np.vstack([axes, -axes, part.A]))
            push[rows] += corners.mean(axis=0)
    push[np.abs(push) <= ROUND_OFF * dynamics.disturbance.extent] = 0.0
    return resting_state(dynamics.plants.member @ signal_map(law), push)


def furthest(dynamics: Dynamics, law: Array, directions: Array, steps: int) -> Array:
    """For each direction, how far some run of so many steps from the resting point gets along it.

    For one plant that is the sum of the supports of D along the direction's images. For several, the plant
    changes from step to step too, and the choices of plants and of disturbances are improved in turn.
    """
    plants, signals, (count, n) = dynamics.plants, signal_map(law), directions.shape
    central = plants.member @ signals
    start = np.append(resting_point(dynamics, law), 1.0)
    groups = [] if plants.hull.is_one else [(rows, found - plants.member[rows]) for rows, found in plants.extremes]
    choices, best = np.zeros((len(groups), steps, count), dtype=np.intp), np.full(count, -np.inf)
    for turn in range(_PASSES if groups else 1):
        pulls = np.empty((steps, count, n))
        pulls[0] = directions
        for k in range(steps - 1):
            pulls[k + 1] = pulls[k] @ central[:, :n]
            for (rows, changes), chosen in zip(groups if turn else (), choices, strict=False):
                pulls[k + 1] += (pulls[k][:, None, rows] @ changes[chosen[k]])[:, 0] @ signals[:, :n]
            pulls[k + 1] /= nonzero(np.abs(pulls[k + 1]).max(axis=1, keepdims=True))
        pushes = dynamics.disturbance.furthest(pulls.reshape(-1, n)).reshape(pulls.shape)
        points = np.tile(start, (count, 1))
        for k in reversed(range(steps)):
            v = points @ signals.T
            v[:, dynamics.layout.u] += worst_misreading(dynamics, law, pulls[k] @ plants.member)
            after = v @ plants.member.T + pushes[k]
            for (rows, changes), chosen in zip(groups, choices, strict=True):
                moves = (changes @ v.T).transpose(2, 0, 1)
                chosen[k] = (moves @ pulls[k][:, rows, None])[:, :, 0].argmax(axis=1)
                after[:, rows] += moves[np.arange(count), chosen[k]]
            points[:, :n] = np.clip(after, -1e100, 1e100)
        best = np.maximum(best, (directions * points[:, :n]).sum(axis=1))
    return best
