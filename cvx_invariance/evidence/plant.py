"""The argument `plant`, and the limits and disturbances that go with it."""

from typing import TypeAlias

import numpy as np
import scipy.linalg

from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_disturbance, as_limits, as_polyhedron
from .data import Data, log_of
from .family import Family
from .frame import Frame
from .model import Model, System, as_model

Evidence: TypeAlias = Data | Model | Family
PlantLike: TypeAlias = Evidence | System


def as_plant(value: PlantLike) -> Evidence:
    """`Data`, a `Model`, a `Family` or a discrete system."""
    if isinstance(value, Data | Model | Family):
        return value
    if not hasattr(value, "dt"):
        raise InputError(f"plant must be Data, a Model, a Family or a discrete system, not {type(value).__name__}.")
    return as_model(value, "plant")


def frame_of(evidence: Evidence) -> Frame:
    """The names, the operating point and the step of the evidence."""
    if isinstance(evidence, Data):
        return log_of(evidence).frame
    return (evidence.models[0] if isinstance(evidence, Family) else evidence)._frame


def as_state_limits(value: SetLike, name: str, frame: Frame, U: Polyhedron | None) -> Polyhedron:
    """A set in z. One on the outputs binds each earlier output too, and U binds each earlier input."""
    outputs, n, (p, q) = len(frame.outputs), len(frame.states), frame.past
    given = as_polyhedron(value, name, None if frame.has_history else n)
    if given.dim not in (outputs, n):
        raise InputError(f"{name} has {given.dim} dimensions; give it on the {outputs} outputs, or on all {n} states.")
    limits = as_limits(given, name, None)
    if limits.dim == n:
        return limits
    inputs = np.empty((0, len(frame.inputs))) if U is None else U.A
    rows = scipy.linalg.block_diag(np.kron(np.eye(p + 1), limits.A), np.kron(np.eye(q), inputs))
    return Polyhedron(rows + 0.0, np.ones(len(rows)))


def as_noise(D: SetLike | None, evidence: Evidence) -> Polyhedron | None:
    """The argument `D`, which is on the outputs."""
    return None if D is None else as_disturbance(D, len(frame_of(evidence).outputs))
