"""Impulse responses of a closed loop, and bounds on where it settles."""

import numpy as np
import scipy.linalg

from .._arrays import Array
from ..sets import Polyhedron, vertices_within
from .plant_set import PlantSet, signal_map

EIGENVALUE = 1e-9  # by so much a computed eigenvalue may be off
LONGEST = 1 << 16  # steps of a response
_FEW, _CORNERS = 7, 3000  # states, and vertices, up to which a polytope around a response is worth its cost


def spectral_radius(loop: Array) -> float:
    """That of the linear part of a closed loop [M c]."""
    return float(np.abs(np.linalg.eigvals(loop[:, : len(loop)])).max())


def regulator(A: Array, B: Array, costs: Array) -> Array:
    """The gain K of the linear-quadratic regulator ``u = K x``, for the cost ``|costs [x; u]|²`` in each step."""
    on_x, on_u = np.split(costs, [len(A)], axis=1)
    R, cross = on_u.T @ on_u, on_x.T @ on_u
    P = scipy.linalg.solve_discrete_are(A, B, on_x.T @ on_x, R, None, cross)  # SciPy before 1.16.3 takes s= for e
    return np.asarray(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + cross.T))


def responses(F: Array, columns: Array, steps: int) -> Array:
    """``F^k @ columns`` for k below `steps`, a power of two: shape (..., n, steps, columns). F may be a stack."""
    found, power = np.broadcast_to(columns, (*F.shape[:-1], columns.shape[-1])), F
    while found.shape[-1] < steps * columns.shape[-1]:
        found, power = np.concatenate([found, power @ found], axis=-1), power @ power
    return found.reshape(*F.shape[:-1], steps, columns.shape[-1])


def settling_steps(F: Array, scale: Array, residue: float) -> int | None:
    """A power of two after which F has shrunk every state by `residue`, in units of `scale`; None if too long."""
    steps, power = 1, F * scale / scale[:, None]
    while (size := np.abs(power).sum(axis=1).max()) > residue:
        if steps >= LONGEST or size > 1e100:
            return None
        steps, power = 2 * steps, power @ power
    return steps


def settled_box(plants: PlantSet, law: Array, scale: Array) -> tuple[Array, Array] | None:
    """Bounds on the outputs that every allowed plant approaches under the law; None if none can be shown.

    A plant is one member plus a further disturbance w. If the loop gain g from the disturbances back to w is below
    1, w settles within what its value at the equilibrium and g allow. `scale` is a size for each state.
    """
    n, outputs, signals = plants.n, plants.outputs, signal_map(law)
    loop = plants.closed_loop(law, plants.member)
    steps = settling_steps(loop[:, :n], scale, 1e-12)
    if steps is None or steps * n * outputs > 20_000_000:
        return None
    pushed = np.eye(n)[plants.pushed]
    impulse = responses(loop[:, :n], pushed.T, steps)
    lower, upper = np.zeros((2, len(pushed))) if plants.acting is None else plants.acting.bounds
    rest = np.linalg.solve(np.eye(n) - loop[:, :n], loop[:, n])
    middle = signals @ np.append(rest + impulse.sum(axis=1) @ (upper + lower) / 2, 1.0)
    directions = np.column_stack([middle, signals[:, :n] @ impulse.reshape(n, -1)]).T
    spreads = _spreads(plants, directions)
    gain = spreads[:, 1:].reshape(outputs, steps, len(pushed)).sum(axis=1)
    for output in range(len(pushed) if n <= _FEW else 0):
        if gain[:, output].max() > 0.1:
            gain[:, output] = np.minimum(gain[:, output], _joint_gain(plants, signals[:, :n], impulse[:, :, output]))
    if np.abs(np.linalg.eigvals(gain[:, :outputs])).max() >= 1:
        return None
    w = np.linalg.solve(np.eye(outputs) - gain[:, :outputs], spreads[:, 0] + gain @ (upper - lower) / 2)
    rows = impulse[:outputs].reshape(-1, len(pushed)) @ pushed
    down, up = (plants.disturbance(sign * rows).reshape(outputs, steps).sum(axis=1) for sign in (-1, 1))
    blur = np.abs(impulse[:outputs, :, :outputs]).sum(axis=1) @ w + 1e-11 * scale[:outputs]
    return rest[:outputs] - down - blur, rest[:outputs] + up + blur


def _joint_gain(plants: PlantSet, signals: Array, response: Array) -> Array:
    """The gain from one disturbance to each w: the worst plant at the worst vertex of a polytope around the response.

    That is less than a sum over the steps, which lets each of them have a worst plant of its own.
    """
    left, sizes, _ = np.linalg.svd(np.hstack([response, np.zeros((plants.n, plants.n))]), full_matrices=False)
    basis = left * np.maximum(sizes, 1e-6 * sizes[0])
    differences = [(found - plants.member[rows]).reshape(-1, len(signals)) for rows, found in plants.extremes]
    rows = np.vstack(differences) @ signals @ basis
    columns = np.linalg.solve(basis, response)
    rows = rows[np.argsort(-np.abs(rows @ columns).sum(axis=1))]
    for count in (40, 10):
        facets = np.vstack([np.eye(plants.n), rows[:: 1 + len(rows) // count]])
        ends = np.abs(facets @ columns).sum(axis=1) + 1e-3 * np.abs(facets).sum(axis=1)
        corners = vertices_within(Polyhedron(np.vstack([facets, -facets]), np.tile(ends, 2)), _CORNERS)
        if corners is not None:
            return np.asarray(_spreads(plants, corners @ (signals @ basis).T).max(axis=1))
    return np.full(plants.outputs, np.inf)


def _spreads(plants: PlantSet, directions: Array) -> Array:
    """For each output and direction, a bound on how far a plant's next output differs from the member's."""
    Z, radius, axes = plants.rough
    spreads = (np.abs((Z - plants.member) @ directions.T) + radius @ np.abs(axes @ directions.T))[: plants.outputs]
    for row in range(plants.outputs):
        chosen = np.argsort(-spreads[row])[: plants.quick_directions // plants.outputs]
        chosen = chosen[
            spreads[row, chosen] > max(1e-7 * spreads[row].max(), 1e-11 * np.abs(Z[row] @ directions.T).max())
        ]
        both = np.vstack([directions[chosen], -directions[chosen]])
        if chosen.size:
            differences = plants.worst_along(row, both)[0] - both @ plants.member[row]
            spreads[row, chosen] = differences.reshape(2, -1).max(axis=0)
    return np.asarray(spreads)
