"""Linear closed loops: their speed, their responses, and the regulator that gives one."""

import numpy as np
import scipy.linalg

from .._arrays import Array

EIGENVALUE = 1e-9  # by so much a computed eigenvalue may be off
_LONGEST = 1 << 16  # steps of a response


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
        if steps >= _LONGEST or size > 1e100:
            return None
        steps, power = 2 * steps, power @ power
    return steps
