"""The argument `plant`, and the limits and disturbances that go with it."""

from typing import TypeAlias

import numpy as np
import scipy.linalg

from .._arrays import nonzero
from ..errors import InputError
from ..sets import Convex, NoiseLike, Polyhedron, SetLike, as_disturbance, as_limits, as_polyhedron, box
from .data import Data, as_data, recorded
from .family import Family
from .frame import Frame
from .model import Model, System, as_model
from .schedule import refused
from .scheduled_model import Scheduled


class Inferred:
    """Base of `Plants`, whose layer lies above this one. They bring their own D."""

    n: int
    m: int
    D: Convex | None
    _frame: Frame


Evidence: TypeAlias = Data | Model | Family | Scheduled | Inferred
PlantLike: TypeAlias = Evidence | System


def as_plant(value: PlantLike) -> Evidence:
    """`Data`, a `Model`, a `Family`, a `Scheduled` plant, `Plants` or a discrete system."""
    if isinstance(value, Data | Model | Family | Scheduled | Inferred):
        return value
    if not hasattr(value, "dt"):
        raise InputError(
            f"plant must be Data, a Model, a Family, Scheduled, Plants or a discrete system, "
            f"not {type(value).__name__}."
        )
    return as_model(value, "plant")


def as_data_or_plants(value: Data | Inferred) -> Evidence:
    """The argument `data` of a problem."""
    return value if isinstance(value, Inferred) else as_data(value)


def frame_of(evidence: Evidence) -> Frame:
    """The names, the operating point and the step of the evidence."""
    if isinstance(evidence, Data):
        return recorded(evidence).own_frame
    return (evidence.models[0] if isinstance(evidence, Family) else evidence)._frame


def unscheduled(evidence: Evidence, what: str) -> Evidence:
    """The evidence, provided that it is of a plant that `what` takes."""
    if frame_of(evidence).schedule:
        raise refused(what)
    return evidence


def as_state_set(value: SetLike, name: str, frame: Frame, U: Polyhedron | None) -> Polyhedron:
    """A set in z. One on the outputs binds each earlier output too, U each earlier input, and W each w."""
    outputs, n, (p, q) = len(frame.outputs), len(frame.states), frame.past
    given = as_polyhedron(value, name, None if frame.has_history else n)
    if given.dim not in (outputs, n):
        raise InputError(f"{name} has {given.dim} dimensions; give it on the {outputs} outputs, or on all {n} states.")
    if given.dim == n and frame.rate and U is not None:  # from a last input outside U, the next may not reach U
        return given & Polyhedron(U.A @ np.eye(n)[frame.layout.last_u], U.b)
    if given.dim == n:
        return given
    U = box(np.full(len(frame.inputs), np.inf)) if U is None else U
    parts = [given] * (p + 1) + [U] * q + [_beyond_w(frame, lag) for lag in range(q + 1) if frame.disturbances]
    return Polyhedron(scipy.linalg.block_diag(*(P.A for P in parts)) + 0.0, np.concatenate([P.b for P in parts]))


def _beyond_w(frame: Frame, lag: int) -> Polyhedron:
    """Limits on w, or on an earlier value of it. Each reaches a little beyond the last, or its level would be 1."""
    (lower, upper), least = frame.W, 0.05 * nonzero(np.abs(frame.W).max(axis=0))
    stretch = 1.05 * (1 + 0.05 / (1 - frame.memory)) ** lag
    return box(stretch * np.minimum(lower, -least), stretch * np.maximum(upper, least))


def as_state_limits(value: SetLike, name: str, frame: Frame, U: Polyhedron | None) -> Polyhedron:
    """The same for a set with the origin strictly inside, rewritten as ``{A z <= 1}``."""
    return as_limits(as_state_set(value, name, frame, U), name, None)


def as_noise(D: NoiseLike | None, evidence: Evidence) -> Convex | None:
    """The argument `D`, which is on the outputs; or that of `Plants`."""
    given = None if D is None else as_disturbance(D, len(frame_of(evidence).outputs))
    if not isinstance(evidence, Inferred):
        return given
    own = evidence.D
    if given is None or given is own or (own is not None and given <= own <= given):
        return own
    raise InputError(
        "These Plants bring their own D, and this one differs. Leave D out, or call consistent_plants again."
    )
