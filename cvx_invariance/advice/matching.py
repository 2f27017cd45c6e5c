"""The plants of some evidence, in the coordinates of a result that must hold for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checker import Goal, ResultData
from ..errors import InputError
from ..plants.consistent import Plants, dynamics_of
from ..plants.dynamics import Dynamics
from ..plants.inference import from_data, from_models, stepwise_noise
from ..plants.service import allowing, holds, serving, with_rounding
from ..sets import Convex
from ..systems import Data, Evidence, Family, Frame, Model, PlantLike, Row, as_any_plant, data_from, in_frame


def confirmed_dynamics(result: ResultData, plant: PlantLike) -> Dynamics:
    """Those of this evidence in the result's coordinates, once the checker has confirmed the result for them."""
    dynamics = _dynamics_in(result.setting.frame.as_logged, as_any_plant(plant), result)
    if (dynamics.disturbance.misreading > dynamics.layout.on_outputs(result.setting.sensor)).any():
        raise InputError(
            "These Plants have a noisier sensor in service than the result allows for. Pass the plant that it was made "
            "for, or plants.in_service(sensor=...) with the result's."
        )
    dynamics = _in_service(dynamics, result)
    if fault := Goal(1.0, True).misses(result.checked_on(dynamics)):
        raise InputError(
            f"The result does not hold for this plant: {fault.rstrip('.')}. Pass the plant that it was made for."
        )
    return dynamics


def dynamics_under(result: ResultData, evidence: Evidence, D: Convex | None) -> Dynamics:
    """Those of any evidence in the result's coordinates, with the larger of the two noises in service; or with D."""
    frame, own = result.setting.frame, evidence._frame
    is_cut = isinstance(evidence, Data) and (own.every > 1 or any(own.past))
    if is_cut and (own.every, own.past, own.memory) != (frame.every, frame.as_logged.past, frame.memory):
        raise InputError(
            f"The data have another step or history ({own.describe_cut()}) than the result "
            f"({frame.as_logged.describe_cut()}). Pass the log as it was read."
        )
    if frame.has_lags and not isinstance(evidence, Data | Plants):
        raise InputError("A result with memory needs data, since its lags have no exact model.")
    dynamics = _dynamics_in(frame.as_logged, evidence, result, D)
    return with_rounding(_in_service(dynamics, result, D), result.proven[1].S)


def _dynamics_in(frame: Frame, evidence: Evidence, result: ResultData, D: Convex | None = None) -> Dynamics:
    """At the frame's step, history and operating point. `Plants` keep their noise; data get the result's, or D."""
    own, setting = evidence._frame, result.setting
    if bool(own.schedule) != bool(frame.schedule):
        which = (
            "plant is scheduled, but the result" if own.schedule else "result is for a scheduled plant, but this one"
        )
        raise InputError(f"The {which} is not. Pass one of the kind that it was made for.")
    if isinstance(evidence, Data):
        return under_its_noise(_data_in(evidence, frame, setting.affine, result.left_out), result, D)
    if frame.disturbances and isinstance(evidence, Model | Family):
        raise InputError("A result with measured disturbances needs the data that it was made from, not a model.")
    _require_sizes((evidence.n, evidence.m), (frame.layout.n, len(frame.u)))
    if own.schedule and frame.schedule and own.schedule.corners != frame.schedule.corners:
        raise InputError(f"The plant has another P than the result, whose P is {frame.schedule.describe()}.")
    if isinstance(evidence, Plants):
        if (own.every, own.past, own.memory, own.point) != (frame.every, frame.past, frame.memory, frame.point):
            raise InputError(
                "These Plants have another step, history or operating point than the result. Pass the data."
            )
        return dynamics_of(evidence, None)
    if isinstance(evidence, Model | Family):  # its state may be the result's history
        physical = from_models(evidence, result.setting.D, frame.layout)
    else:
        physical = dynamics_of(evidence, result.setting.D)
    return replace(physical, frame=replace(frame, schedule=own.schedule)).around(np.array(frame.x), np.array(frame.u))


def under_its_noise(data: Data, result: ResultData, D: Convex | None = None) -> Dynamics:
    """The plants that fit these data, with the result's noises in the experiment and in service; or D for both."""
    experiment = result.setting.noise
    calm = D is None and result.setting.calm
    if D is not None:
        experiment = stepwise_noise(D, experiment.sensor)
    return serving(from_data(data, experiment), result.setting.D if D is None else D, result.setting.sensor, calm)


def _in_service(dynamics: Dynamics, result: ResultData, D: Convex | None = None) -> Dynamics:
    """The dynamics in the result's frame, under the larger of their noise and the result's; or under this D."""
    setting, own = result.setting, dynamics.disturbance
    calm = D is None and (setting.calm or own.calm)
    if D is None:
        D = _larger(result.setting.D, own.D)
    sensors = [sensor for sensor in (own.sensor, setting.sensor) if sensor is not None]
    served = serving(dynamics, D, np.max(sensors, axis=0) if sensors else None, calm and D is None)
    return allowing(served.lengthened(setting.frame), setting.rounding)


def _larger(of_result: Convex | None, of_plants: Convex | None) -> Convex | None:
    if holds(of_result, of_plants):
        return of_result
    if holds(of_plants, of_result):
        return of_plants
    raise InputError("These Plants have another D in service than the result. Pass plants.in_service(D=result.D).")


def _require_sizes(sizes: tuple[int, int], wanted: tuple[int, int]) -> None:
    if sizes != wanted:
        raise InputError(f"The plant has (states, inputs) = {sizes}, but the result is for {wanted}.")


def _data_in(data: Data, frame: Frame, affine: bool, left_out: Sequence[Row]) -> Data:
    """The data in the frame, and with its P. They get a constant term if the result has one."""
    own = data._frame
    _require_sizes((len(own.outputs), data.m), (len(frame.outputs), len(frame.inputs)))
    if len(own.w) != len(frame.w):
        raise InputError(f"The data have {len(own.w)} measured disturbances, but the result is for {len(frame.w)}.")
    if frame.schedule:
        log = in_frame(data, frame, affine, "plant")._log
        wanted = log.frame
    else:
        log = (data if own.cut == frame.cut else data.resampled(**frame.cut))._log
        wanted = replace(log.frame, y=frame.y, u=frame.u, w=frame.w, stated=frame.expected)
    rows = log.samples_of(left_out, strict=False) if all(each.origin for each in log.records) else []
    if wanted == log.frame and not rows and log.affine >= affine:
        return data_from(log)
    affine = affine or log.affine or wanted.point != log.frame.point
    return data_from(replace(log, affine=affine).recut(wanted, rows).scheduled(frame.schedule))
