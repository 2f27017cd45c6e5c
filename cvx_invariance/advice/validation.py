"""A noise bound or a result against other evidence: `validate`, and that evidence in the result's coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import nonzero
from .._display import Rows, Tabular, counted, listed
from ..checker import Goal, ResultData
from ..errors import InputError, NoisyDataError
from ..plants.consistent import Plants, dynamics_of
from ..plants.dynamics import Dynamics
from ..plants.fitting import FittedPlants
from ..plants.inference import from_data, from_models, regressed, stepwise_noise, updated
from ..plants.noise import SensorPlants, as_sensor
from ..plants.service import allowing, holds, serving, with_rounding
from ..sets import Convex, NoiseLike, as_disturbance
from ..systems.data import Data, as_data, data_from, redefined
from ..systems.features import require_compatible
from ..systems.log import Row
from ..systems.models import Family, Model, PlantLike, as_any_plant
from ..systems.state_definition import Evidence, StateDefinition, common_definition


@dataclass(frozen=True, repr=False)
class Validation(Tabular):
    """What `validate` found. It is true if there are no violations.

    Attributes
    ----------
    violations : tuple of int
        The fresh samples that no allowed plant explains. If each has such a plant, but no one plant explains them all,
        it is the sample that the first run predicts worst.
    samples : int
        How many fresh samples there are.
    """

    violations: tuple[int, ...]
    samples: int
    _places: str
    _together: bool = False

    def __bool__(self) -> bool:
        return not self.violations

    def _table(self) -> tuple[str, Rows]:
        title = f"Validation: {counted(len(self.violations), 'violation')} in {counted(self.samples, 'fresh sample')}"
        if self:
            return title, [("verdict", "They do not refute D. That supports the bound; it cannot prove it.")]
        advice = "D is too small, or the plant is not linear over both runs. Widen D, or estimate it from both."
        if self._together:
            advice = f"Each sample fits some plant, but no one plant fits them all. This one is furthest off. {advice}"
        return title, [("samples", self._places), ("verdict", advice)]


def validate(data: Data, D: NoiseLike, fresh: Data, *, sensor: ArrayLike | None = None) -> Validation:
    """Test whether one plant explains both `data` and a second run within D, and find the samples that refute it.

    Parameters
    ----------
    data, fresh : Data
        Two runs of one plant. `fresh` is moved to the operating point of `data`.
    D : set or half-widths
        The disturbance bound on trial.
    sensor : float or array_like, shape (outputs,), optional
        A bound on the readings' errors, which is on trial too. Steps share their readings, so a violation may show at
        a sample next to its cause.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> data, louder = paper.data(T=60, noise=0.1), paper.data(T=60, noise=1, seed=1)
    >>> bool(ci.validate(data, 0.1, louder))
    False
    """
    data, fresh = as_data(data), as_data(fresh, "fresh")
    common_definition(data._definition, fresh._definition, "fresh")
    outputs = len(data._definition.outputs)
    noise = stepwise_noise(as_disturbance(D, outputs), as_sensor(sensor, outputs))
    require_compatible(noise.feature, *data._definition.features)
    dynamics = from_data(regressed(data), noise)
    if dynamics.obstacle:
        raise InputError(f"data cannot be validated. {dynamics.obstacle}")
    moved = regressed(redefined(fresh, data._definition, data.affine, "fresh"), like=data)
    found = cast(FittedPlants | SensorPlants, dynamics.base).unexplained(moved).tolist()
    together = not found and not _one_plant_fits(dynamics, moved)
    if together:
        found = [_predicted_worst(dynamics, moved)]
    return Validation(tuple(found), fresh.T, listed([*map(fresh._log.place, found[:8]), *found[8:]]), together)


def _one_plant_fits(dynamics: Dynamics, moved: Data) -> bool:
    try:
        updated(dynamics, moved)
    except NoisyDataError:
        return False
    return True


def _predicted_worst(dynamics: Dynamics, moved: Data) -> int:
    """The sample whose residual, under a central plant of the first run, is furthest from the others."""
    outputs = len(moved._definition.outputs)
    residual = (moved.X1 - dynamics.plants.member @ np.vstack([moved.X0, moved.U0, np.ones(moved.T)]))[:outputs]
    residual -= np.median(residual, axis=1, keepdims=True)
    return int((np.abs(residual) / nonzero(residual.std(axis=1, keepdims=True))).max(axis=0).argmax())


def confirmed_dynamics(result: ResultData, plant: PlantLike) -> Dynamics:
    """The dynamics of this evidence in the result's coordinates, once the checker has confirmed the result on them."""
    dynamics = _dynamics_in(as_any_plant(plant), result)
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
    dynamics = _dynamics_in(evidence, result, D)
    return with_rounding(_in_service(dynamics, result, D), result.region)


def _dynamics_in(evidence: Evidence, result: ResultData, D: Convex | None = None) -> Dynamics:
    """The evidence's dynamics with the result's state. `Plants` keep their noise; data get the result's, or D."""
    own, conditions = evidence._definition, result.conditions
    definition = conditions.definition.as_logged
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
        if any(getattr(own, key) != getattr(definition, key) for key in ("every", "past", "memory", "point")):
            raise InputError(
                "These Plants have another step, history or operating point than the result. Pass the data."
            )
        return dynamics_of(evidence, None)
    if isinstance(evidence, Model | Family):  # its state may be the result's history
        physical = from_models(evidence, result.conditions.D, definition.layout)
    else:
        physical = dynamics_of(evidence, result.conditions.D)
    physical = replace(physical, definition=replace(definition, schedule=own.schedule))
    return physical.around(np.array(definition.x), np.array(definition.u))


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
        raise InputError(f"The data have {len(own.w)} measured disturbances, but the result has {len(definition.w)}.")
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
