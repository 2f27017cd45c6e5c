"""The equations of a plant at rest. Operating points, centres of sets and set points all solve these."""

import numpy as np

from .._arrays import Array
from ..evidence import Frame


def rest_equations(Z: Array) -> Array:
    """Rows that are zero on [x; u; 1] if the plant Z, or its first rows, leave x as it is. Z may be a stack."""
    return Z - np.eye(*Z.shape[-2:])


def resting_signals(frame: Frame) -> Array:
    """The matrix that takes [y; u; w; 1] to [z; u; 1], where each earlier value equals the present one."""
    return np.eye(len(frame.names) + 1)[np.append(frame.sources, -1)]


def resting_state(loop: Array, push: Array | float = 0.0) -> Array:
    """Where the closed loop [M c] rests under a constant push."""
    equations = rest_equations(loop)
    return np.asarray(np.linalg.solve(-equations[:, :-1], equations[:, -1] + push))
