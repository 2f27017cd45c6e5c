"""A proven bound on where the outputs of a certified closed loop settle."""

from typing import cast

import numpy as np

from .._arrays import Array
from ..plants import Dynamics
from ..plants.shapes import PlantSet
from ..sets import Convex, Ellipsoid, Polyhedron, extent, vertices_within
from ..systems import responses, resting_state, settling_steps, signal_map
from .check import levels_at
from .laws import Gain, Law, each_case
from .result_data import Certificate

_FEW, _CORNERS = 7, 3000  # states, and vertices, up to which a polytope around a response is worth its cost


def settled_band(dynamics: Dynamics, law: Law, certificate: Certificate) -> Array:
    """Lower and upper bounds that the outputs approach from anywhere in S. All are about the certificate's centre."""
    S = certificate.centred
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
