"""The plants of some evidence, in the coordinates of a result that must hold for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checker import Goal
from ..errors import InputError
from ..evidence import (
    Data,
    Evidence,
    Family,
    Frame,
    Model,
    PlantLike,
    Scheduled,
    as_plant,
    data_from,
    frame_of,
    log_of,
    matrix_of,
    recorded,
)
from ..evidence.data import in_frame
from ..evidence.log import Row
from ..inference import dynamics_of
from ..inference.of_models import given_models
from ..sets import Convex
from ..uncertainty import Dynamics
from .result import Result, parts_of


def confirmed_dynamics(result: Result, plant: PlantLike) -> Dynamics:
    """Those of this evidence in the result's coordinates, once the checker has confirmed the result for them."""
    parts = parts_of(result)
    frame = parts.setting.frame
    dynamics = _dynamics_in(frame.as_logged, as_plant(plant), result).lengthened(frame)
    if fault := Goal(1.0, True).misses(parts.checked_on(dynamics, result.method)):
        raise InputError(
            f"The result does not hold for this plant: {fault.rstrip('.')}. Pass the plant that it was made for."
        )
    return dynamics


def _dynamics_in(frame: Frame, evidence: Evidence, result: Result) -> Dynamics:
    """Those for the result's D, at the frame's step, history and operating point. `Plants` keep their own D."""
    affine = parts_of(result).setting.affine
    if frame.schedule or frame_of(evidence).schedule:
        return _scheduled_in(evidence, frame, result.D, affine, result.left_out)
    if isinstance(evidence, Data):
        return dynamics_of(_data_in(evidence, frame, affine, result.left_out), result.D)
    if isinstance(evidence, Model | Family):
        return replace(Dynamics.of(given_models(_models_in(evidence, frame), result.D, frame.layout)), frame=frame)
    return _own_plants(evidence, frame)


def _own_plants(evidence: Evidence, frame: Frame) -> Dynamics:
    """`Plants`, provided that they are in this frame."""
    own = frame_of(evidence)
    if own.layout.size != frame.layout.size or own.layout.n != frame.layout.n:
        raise _mismatch((evidence.n, evidence.m), (frame.layout.n, len(frame.u)))
    if (own.every, own.past, own.memory, own.point) != (frame.every, frame.past, frame.memory, frame.point):
        raise InputError("These Plants have another step, history or operating point than the result. Pass the data.")
    return dynamics_of(evidence, None)


def _scheduled_in(
    evidence: Evidence, frame: Frame, D: Convex | None, affine: bool, left_out: Sequence[Row]
) -> Dynamics:
    """Data take the result's P. Any other plant must have it."""
    own, wanted = frame_of(evidence).schedule, frame.schedule
    if own is None or wanted is None:
        which = "plant is scheduled, but the result" if own else "result is for a scheduled plant, but this one"
        raise InputError(f"The {which} is not. Pass the plant that it was made for.")
    if (evidence.n, evidence.m) != (frame.layout.n, len(frame.u)):
        raise _mismatch((evidence.n, evidence.m), (frame.layout.n, len(frame.u)))
    if isinstance(evidence, Data):
        log = recorded(in_frame(evidence, frame, affine, "plant"))
        rows = log.samples_of(left_out, strict=False) if all(each.origin for each in log.records) else []
        return dynamics_of(data_from(log.recut(log.frame, rows).scheduled(wanted)), D)
    if own.corners != wanted.corners:
        raise InputError(f"The plant has another P than the result, whose P is {wanted.describe()}.")
    if not isinstance(evidence, Scheduled):
        return _own_plants(evidence, frame)
    return dynamics_of(evidence, D).around(np.array(frame.x), np.array(frame.u))


def _mismatch(sizes: tuple[int, int], wanted: tuple[int, int]) -> InputError:
    return InputError(f"The plant has (states, inputs) = {sizes}, but the result is for {wanted}.")


def _data_in(data: Data, frame: Frame, affine: bool, left_out: Sequence[Row]) -> Data:
    """The data at the frame's step, history and operating point, with a constant term if the result has one."""
    own = frame_of(data)
    if (len(own.outputs), data.m) != (len(frame.outputs), len(frame.inputs)):
        raise _mismatch((len(own.outputs), data.m), (len(frame.outputs), len(frame.inputs)))
    if len(own.w) != len(frame.w):
        raise InputError(f"The data have {len(own.w)} measured disturbances, but the result is for {len(frame.w)}.")
    log = log_of(data if own.cut == frame.cut else data.resampled(**frame.cut))
    wanted = replace(log.frame, y=frame.y, u=frame.u, w=frame.w, stated=frame.expected)
    rows = log.samples_of(left_out, strict=False) if all(each.origin for each in log.records) else []
    if wanted == log.frame and not rows and log.affine >= affine:
        return data_from(log)
    return data_from(replace(log, affine=log.affine or affine or wanted.point != own.point).recut(wanted, rows))


def _models_in(evidence: Model | Family, frame: Frame) -> Model | Family:
    """Models in physical units, as deviations from the frame's operating point."""
    if frame.disturbances:
        raise InputError("A result with measured disturbances needs the data that it was made from, not a model.")
    x, u = np.array(frame.x), np.array(frame.u)
    if (evidence.n, evidence.m) != (len(x), len(u)):
        raise _mismatch((evidence.n, evidence.m), (len(x), len(u)))
    if not (x.any() or u.any()):
        return evidence
    models = evidence.models if isinstance(evidence, Family) else [evidence]
    return Family(Model(each.A, each.B, matrix_of(each) @ np.concatenate([x, u, [1.0]]) - x) for each in models)
