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
from ..systems import Data, Evidence, Family, Model, PlantLike, Row, StateDefinition, as_any_plant, data_from, redefined


def confirmed_dynamics(result: ResultData, plant: PlantLike) -> Dynamics:
    """The dynamics of this evidence in the result's coordinates, once the checker has confirmed the result on them."""
    dynamics = _dynamics_in(result.conditions.definition.as_logged, as_any_plant(plant), result)
    if (dynamics.disturbance.misreading > dynamics.layout.on_outputs(result.conditions.sensor)).any():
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
    """The dynamics of any evidence in the result's coordinates. In service acts D, or else the larger noise."""
    definition, own = result.conditions.definition, evidence._definition
    is_cut = isinstance(evidence, Data) and (own.every > 1 or any(own.past))
    if is_cut and (own.every, own.past, own.memory) != (definition.every, definition.as_logged.past, definition.memory):
        raise InputError(
            f"The data have another step or history ({own.describe_cut()}) than the result "
            f"({definition.as_logged.describe_cut()}). Pass the log as it was read."
        )
    if definition.has_lags and not isinstance(evidence, Data | Plants):
        raise InputError("A result with memory needs data, since its lags have no exact model.")
    dynamics = _dynamics_in(definition.as_logged, evidence, result, D)
    return with_rounding(_in_service(dynamics, result, D), result.proven[1].S)


def _dynamics_in(
    definition: StateDefinition, evidence: Evidence, result: ResultData, D: Convex | None = None
) -> Dynamics:
    """The evidence's dynamics in this state definition. `Plants` keep their noise; data get the result's, or D."""
    own, conditions = evidence._definition, result.conditions
    if bool(own.schedule) != bool(definition.schedule):
        which = (
            "plant is scheduled, but the result" if own.schedule else "result is for a scheduled plant, but this one"
        )
        raise InputError(f"The {which} is not. Pass one of the kind that it was made for.")
    if isinstance(evidence, Data):
        return under_its_noise(_data_in(evidence, definition, conditions.affine, result.left_out), result, D)
    if definition.disturbances and isinstance(evidence, Model | Family):
        raise InputError("A result with measured disturbances needs the data that it was made from, not a model.")
    _require_sizes((evidence.n, evidence.m), (definition.layout.n, len(definition.u)))
    if own.schedule and definition.schedule and own.schedule.corners != definition.schedule.corners:
        raise InputError(f"The plant has another P than the result, whose P is {definition.schedule.describe()}.")
    if isinstance(evidence, Plants):
        if (own.every, own.past, own.memory, own.point) != (
            definition.every,
            definition.past,
            definition.memory,
            definition.point,
        ):
            raise InputError(
                "These Plants have another step, history or operating point than the result. Pass the data."
            )
        return dynamics_of(evidence, None)
    if isinstance(evidence, Model | Family):  # its state may be the result's history
        physical = from_models(evidence, result.conditions.D, definition.layout)
    else:
        physical = dynamics_of(evidence, result.conditions.D)
    return replace(physical, definition=replace(definition, schedule=own.schedule)).around(
        np.array(definition.x), np.array(definition.u)
    )


def under_its_noise(data: Data, result: ResultData, D: Convex | None = None) -> Dynamics:
    """The plants that fit these data, with the result's noises in the experiment and in service; or D for both."""
    experiment = result.conditions.noise
    calm = D is None and result.conditions.calm
    if D is not None:
        experiment = stepwise_noise(D, experiment.sensor)
    return serving(from_data(data, experiment), result.conditions.D if D is None else D, result.conditions.sensor, calm)


def _in_service(dynamics: Dynamics, result: ResultData, D: Convex | None = None) -> Dynamics:
    """The dynamics with the result's state, under the larger of their noise and the result's; or under this D."""
    conditions, own = result.conditions, dynamics.disturbance
    calm = D is None and (conditions.calm or own.calm)
    if D is None:
        D = _larger(result.conditions.D, own.D)
    sensors = [sensor for sensor in (own.sensor, conditions.sensor) if sensor is not None]
    served = serving(dynamics, D, np.max(sensors, axis=0) if sensors else None, calm and D is None)
    return allowing(served.lengthened(conditions.definition), conditions.rounding)


def _larger(of_result: Convex | None, of_plants: Convex | None) -> Convex | None:
    if holds(of_result, of_plants):
        return of_result
    if holds(of_plants, of_result):
        return of_plants
    raise InputError("These Plants have another D in service than the result. Pass plants.in_service(D=result.D).")


def _require_sizes(sizes: tuple[int, int], wanted: tuple[int, int]) -> None:
    if sizes != wanted:
        raise InputError(f"The plant has (states, inputs) = {sizes}, but the result is for {wanted}.")


def _data_in(data: Data, definition: StateDefinition, affine: bool, left_out: Sequence[Row]) -> Data:
    """The data in this state definition, with its P. They get a constant term if the result has one."""
    own = data._definition
    _require_sizes((len(own.outputs), data.m), (len(definition.outputs), len(definition.inputs)))
    if len(own.w) != len(definition.w):
        raise InputError(
            f"The data have {len(own.w)} measured disturbances, but the result is for {len(definition.w)}."
        )
    if definition.schedule:
        log = redefined(data, definition, affine, "plant")._log
        wanted = log.definition
    else:
        log = (data if own.cut == definition.cut else data.resampled(**definition.cut))._log
        wanted = replace(log.definition, y=definition.y, u=definition.u, w=definition.w, stated=definition.expected)
    rows = log.samples_of(left_out, strict=False) if all(each.origin for each in log.records) else []
    if wanted == log.definition and not rows and log.affine >= affine:
        return data_from(log)
    affine = affine or log.affine or wanted.point != log.definition.point
    return data_from(replace(log, affine=affine).recut(wanted, rows).scheduled(definition.schedule))
