"""The argument `plant`, and the sets in its state."""

from typing import TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._arrays import Array, matrix, nonzero, unconverted
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_limits, as_polyhedron, box
from .base import Evidence, require_inputs
from .frame import Frame
from .input_limits import InputLimits
from .model import System, as_model

PlantLike: TypeAlias = Evidence | System


def as_any_plant(value: PlantLike, name: str = "plant") -> Evidence:
    """`Data`, a `Model`, a `Family`, a `Scheduled` plant, `Plants` or a discrete system. It may have no inputs."""
    if isinstance(value, Evidence):
        return value
    if not hasattr(value, "dt"):
        raise InputError(
            f"{name} must be Data, a Model, a Family, Scheduled, Plants or a discrete system, "
            f"not {type(value).__name__}."
        )
    return as_model(value, name)


def as_plant(value: PlantLike, name: str = "plant") -> Evidence:
    """The same, for a call that picks inputs."""
    evidence = as_any_plant(value, name)
    require_inputs(evidence.m)
    return evidence


def as_gain(K: ArrayLike | None, n: int, m: int) -> Array:
    """The argument `K`, which a plant without inputs does not need."""
    if m and K is None:
        raise InputError(f"K is missing: give a gain of shape {m, n}. Only a plant without inputs needs none.")
    if not m and K is not None and unconverted(K, "K").size:
        raise InputError("The plant has no inputs, so K must be None. For a closed loop, use ci.Model(A, B).")
    return matrix(K, "K", (m, n)) if m else np.empty((0, n))


def as_state_set(value: SetLike, name: str, frame: Frame, limits: InputLimits) -> Polyhedron:
    """A set in z. One on the outputs binds each earlier output too, U each earlier input, and W each w."""
    layout = frame.layout
    given = as_polyhedron(value, name, None if frame.has_history else layout.n)
    U = limits.U_or_anything
    if given.dim == layout.n:
        if limits.rate and len(U.A):  # from a last input outside U, the next may not reach U
            return given & Polyhedron(U.A @ np.eye(layout.n)[layout.last_u], U.b)
        return given
    if given.dim != layout.outputs:
        raise InputError(
            f"{name} has {given.dim} dimensions; give it on the {layout.outputs} outputs, or on all {layout.n} states."
        )
    p, q = frame.past
    parts = [given] * (p + 1) + [U] * q + [_beyond_w(frame, lag) for lag in range(q + 1) if frame.disturbances]
    return Polyhedron(scipy.linalg.block_diag(*(P.A for P in parts)) + 0.0, np.concatenate([P.b for P in parts]))


def _beyond_w(frame: Frame, lag: int) -> Polyhedron:
    """Limits on w, or on an earlier value of it. Each reaches a little beyond the last, or its level would be 1."""
    lower, upper = frame.W
    least = 0.05 * nonzero(np.abs(frame.W).max(axis=0))
    stretch = 1.05 * (1 + 0.05 / (1 - frame.memory)) ** lag
    return box(stretch * np.minimum(lower, -least), stretch * np.maximum(upper, least))


def as_state_limits(value: SetLike, name: str, frame: Frame, limits: InputLimits) -> Polyhedron:
    """The same for a set with the origin strictly inside, rewritten as ``{A z <= 1}``."""
    return as_limits(as_state_set(value, name, frame, limits), name, None)
