"""Linear closed loops: the vector v = [x; u; 1] under a law, steady states, speed and responses."""

import numpy as np
import scipy.linalg

from .. import _limits
from .._arrays import Array
from ..sets import AnySet, Slabs, support
from .state_definition import StateDefinition

EIGENVALUE = 1e-9  # by so much a computed eigenvalue may be off
_LONGEST = 1 << 16  # steps of a response


def signal_map(law: Array) -> Array:
    """[I 0; K k0; 0 1], which takes [x; 1] to [x; u; 1] under the law [K k0]."""
    same = np.eye(law.shape[1])
    return np.vstack([same[:-1], law, same[-1:]])


def lifted(law: Array, states: Array, error: Array | None = None) -> Array:
    """The rows [x; u; 1] for each row x of `states`, under the law [K k0]; and again for each corner of its `error`."""
    points = np.column_stack([states, np.ones(len(states))])
    return np.vstack([points @ signal_map(each).T for each in at_the_corners(law, error)])


def at_the_corners(law: Array, error: Array | None) -> list[Array]:
    """The law [K k0], with k0 moved to each corner of the box ±`error`."""
    if error is None or not error.any():
        return [law]
    _limits.require(int(np.count_nonzero(error)), _limits.MISREAD_INPUTS, "inputs that follow a noisy sensor")
    return [law + np.outer(corner, np.eye(law.shape[1])[-1]) for corner in Slabs(None, -error, error).vertices()]


def at_worst(rows: Array, law: Array, error: Array) -> Array:
    """Rows on [x; u; 1] as rows on [x; 1], under the law [K k0] and the input `error` that makes each the largest."""
    closed = rows @ signal_map(law)
    closed[..., -1] += np.abs(rows[..., law.shape[1] - 1 : -1]) @ error
    return np.asarray(closed)


def reach(S: AnySet, rows: Array) -> Array:
    """The largest value of each row times [x; 1] over S."""
    return support(S, rows[:, :-1]) + rows[:, -1]


def rest_equations(Z: Array) -> Array:
    """Rows that are zero on [x; u; 1] if the plant Z, or its first rows, leave x as it is. Z may be a stack."""
    return Z - np.eye(*Z.shape[-2:])


def resting_signals(definition: StateDefinition) -> Array:
    """The matrix that takes [y; u; w; 1] to [z; u; 1], where each earlier value equals the present one."""
    return np.eye(len(definition.names) + 1)[np.append(definition.sources, -1)]


def resting_state(loop: Array, push: Array | float = 0.0) -> Array:
    """Where the closed loop [M c] rests under a constant push."""
    equations = rest_equations(loop)
    return np.asarray(np.linalg.solve(-equations[:, :-1], equations[:, -1] + push))


def spectral_radius(loop: Array) -> float:
    """The spectral radius of the linear part of a closed loop [M c]."""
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
        if steps >= _LONGEST or size > 1e100:
            return None
        steps, power = 2 * steps, power @ power
    return steps
