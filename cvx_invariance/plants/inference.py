"""From evidence and a noise model to the dynamics that they allow."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._arrays import Array
from ..errors import InputError, NoisyDataError
from ..sets import Convex
from ..systems import Data, Family, Layout, Model, Scheduled, lifted_model, matrix_of, require_compatible, revised
from .constrained import constrained
from .disturbance import bounded_by
from .dynamics import Dynamics, Premises
from .fitting import DataPlants, FamilyPlants, Parameters, as_rounded
from .noise import BoundedNoise, NoiseModel, SensorNoise
from .schedule import middle_of_p, regressed, scheduled, with_products
from .service import acting_on
from .shapes import ListedPlants


def stepwise_noise(D: Convex | None, sensor: Array | None) -> NoiseModel:
    """The noise model for a bound on each step's disturbance and, if there is one, on each reading's error."""
    return BoundedNoise(D) if sensor is None else SensorNoise(D, sensor)


def from_models(evidence: Model | Family | Scheduled, D: Convex | None, layout: Layout | None = None) -> Dynamics:
    """The dynamics of known plants. A `layout` may say that their state is a history, of which D moves the outputs."""
    if isinstance(evidence, Scheduled):
        return scheduled(evidence, from_models(lifted_model(evidence), D))
    models = evidence.models if isinstance(evidence, Family) else [evidence]
    plants = ListedPlants(np.array([matrix_of(model) for model in models]), layout or evidence._definition.layout)
    premises = Premises(evidence, BoundedNoise(D), any(model.c is not None for model in models))
    return replace(Dynamics.of(premises, plants), disturbance=bounded_by(D, plants.layout))


def from_data(data: Data, noise: NoiseModel) -> Dynamics:
    """The dynamics of the plants that fit the data under this noise. Raises `NoisyDataError` if there are none."""
    require_compatible(noise.feature, *data._definition.features)
    schedule = data._definition.schedule
    if schedule is None:
        return from_fit(data, noise, noise.fit(data))
    try:
        return scheduled(data, from_data(regressed(data), noise))
    except NoisyDataError as error:
        if schedule.inputs:
            raise
        raise NoisyDataError(f"{error} If B depends on p, call data.scheduled_within(P, inputs=True).") from None


def from_fit(data: Data, noise: NoiseModel, plants: DataPlants) -> Dynamics:
    """The dynamics of the plants that this noise model has fitted to the data."""
    dynamics = Dynamics.of(Premises(data, noise, data.affine, data), plants)
    if plants.obstacle:
        return dynamics
    return replace(dynamics, disturbance=acting_on(plants, data, dynamics.disturbance))


def updated(dynamics: Dynamics, fresh: Data) -> Dynamics:
    """The dynamics whose plants also fit more data, which have the same state and the experiment's noise.

    That noise also acts in service. Raises `NoisyDataError` if no plant is left.
    """
    premises, base = dynamics.premises, dynamics.base
    evidence, noise = premises.evidence, premises.noise
    if noise.refuses_more_data:
        raise InputError(noise.refuses_more_data)
    if premises.constraints is not None:
        among = updated(premises.among, fresh) if premises.among else from_data(fresh, noise)
        return constrained(premises.constraints, among)
    if isinstance(evidence, Scheduled):
        raise InputError("A Scheduled plant is known exactly, so data cannot narrow it.")
    if not isinstance(evidence, Data):
        return _within(Parameters.spanning(base.members).cut_by(fresh, noise.D), fresh, premises)
    if schedule := evidence._definition.schedule:
        return from_data(Data.join([revised(evidence, schedule=schedule), fresh]), noise)
    joined = Data.join([evidence, fresh])
    if isinstance(base, FamilyPlants):
        return _within(base.parameters.cut_by(fresh, noise.D), joined, premises)
    return from_fit(joined, noise, noise.refit(base, joined, fresh))


def if_rounded(dynamics: Dynamics) -> Dynamics | None:
    """The dynamics if data with few digits, which were taken as exact, are rounded; None for other data."""
    premises = dynamics.premises
    if premises.among is not None and premises.constraints is not None:
        among = if_rounded(premises.among)
        return among and constrained(premises.constraints, among)
    rounded = premises.data and as_rounded(premises.data)
    if rounded is None:
        return None
    if isinstance(dynamics.base, FamilyPlants):
        return _within(dynamics.base.parameters.uncut().cut_by(rounded, premises.noise.D), rounded, premises)
    if rounded._log.source is None:
        return from_data(rounded, premises.noise)
    evidence = cast("Data", premises.evidence)
    products = with_products(rounded._log.source, True, middle_of_p(evidence._log))
    return scheduled(evidence, from_data(as_rounded(products) or products, premises.noise))


def _within(parameters: Parameters, data: Data, family: Premises) -> Dynamics:
    """The dynamics of a family, of which these data have left these parameters."""
    return Dynamics.of(family._replace(evidence=data, data=data, within=True), FamilyPlants(parameters, data))
