"""From evidence and a noise model to the dynamics that they allow: also under a schedule, or under constraints."""

from dataclasses import replace
from typing import cast

import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, assign
from .._display import listed
from ..errors import InputError, NoisyDataError, NumericalError
from ..sets import Convex, Ellipsoid
from ..systems.data import Data, data_from, revised
from ..systems.features import require_compatible
from ..systems.log import Log
from ..systems.models import Family, Model, Scheduled, lifted_model, matrix_of
from ..systems.record import Record, Resolution
from ..systems.schedule import Schedule
from ..systems.state_definition import Evidence, Layout, StateDefinition
from .dynamics import Dynamics, Premises, bounded_by
from .fitting.data_plants import DataPlants, unknown_effect_of_p
from .fitting.family import FamilyPlants, Parameters
from .fitting.fitted import FittedPlants, couples, facets_of
from .fitting.regression import as_rounded, early_sizes, regression_of
from .noise import BoundedNoise, NoiseModel, SensorNoise
from .service import acting_on
from .shapes.mapped import Coordinates
from .shapes.plant_set import ListedPlants, Obstacle
from .shapes.region import UNNAMED, ConflictError, Inequalities, Region, RoundSamples, StatedPlants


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


def middle_of_p(log: Log) -> Array:
    """The middle of the logged p. Far from 0, p times x would all but repeat x, and rounding would hide the rest."""
    p = log.U0[len(log.own_definition.u) :]
    return np.asarray(p.min(axis=1) / 2 + p.max(axis=1) / 2)


def with_products(log: Log, infer: bool, middle: Array) -> Data:
    """The regression behind a scheduled log, with p measured from `middle`.

    Without `infer`, a value of undeclared resolution counts as exact.
    Only the fit may see them: no law can set those inputs.
    """
    definition, schedule = log.own_definition, cast("Schedule", log.own_definition.schedule)
    n, m = len(definition.y), len(definition.u)
    pairs = schedule.products(n, m, log.affine)
    factors = (*(f"*{name}" for name in definition.signals[:-1]), "")
    names = tuple(schedule.names[signal] + factors[entry] for signal, entry in pairs)
    lifted = replace(definition, inputs=definition.inputs + names, u=definition.u + (0.0,) * len(names), schedule=None)
    records = []
    for record in log.records:
        run, starts = record.trajectory
        count = len(run.linked)
        values = np.where(run.linked, np.vstack([run.y[:, :count], run.u[:, :count]]), 0.0)
        steps = record.resolutions(infer)
        errors = np.array([step.error(row[starts]) for step, row in zip(steps, values, strict=True)])
        v = np.vstack([values[: n + m] - np.array(definition.point)[:, None], np.ones(count)])
        p = values[n + m :] - middle[:, None]
        v_errors, p_errors = np.vstack([errors[: n + m], np.zeros(len(starts))]), errors[n + m :]
        blurs = [_blur(p[k, starts], p_errors[k], v[entry, starts], v_errors[entry]) for k, entry in pairs]
        inputs = np.vstack([values[n : n + m], *(p[signal] * v[entry] for signal, entry in pairs)])
        own = record.declared[: n + m]
        made = Record.of_run(run._replace(u=inputs), lifted, (*own, *blurs))
        offsets = record.offsets and (*record.offsets[: n + m], *(record.offsets[n + m + k] for k, _ in pairs))
        records.append(
            replace(
                record, windows=made.windows, declared=made.declared, origin=made.origin, jitters=None, offsets=offsets
            )
        )
    return data_from(replace(Log.of(records, lifted, log.affine), notes=log.notes, source=log))


def _blur(a: Array, a_errors: Array, b: Array, b_errors: Array) -> Resolution:
    """A resolution that covers the error of each product of two rounded values."""
    return Resolution(step=2 * float((np.abs(a) * b_errors + np.abs(b) * a_errors + a_errors * b_errors).max()))


def regressed(data: Data, like: Data | None = None) -> Data:
    """The data as the fit sees them: themselves, or with the products of p as further inputs.

    p is measured from the middle of its logged range: in these data, or in those that they must be `like`.
    """
    log = data._log
    if log.schedule is None:
        return data
    middle = middle_of_p((like or data)._log)
    exact = with_products(log, False, middle)
    return exact if regression_of(exact).exact else with_products(log, True, middle)


def scheduled(evidence: Data | Scheduled, lifted: Dynamics) -> Dynamics:
    """The dynamics at every p in P, from the `lifted` ones, whose plants multiply [x; u; the products with p; 1]."""
    definition, premises, base = evidence._definition, lifted.premises._replace(evidence=evidence), lifted.base
    axes, maps = np.eye(definition.layout.size), []
    for p in np.array(cast("Schedule", definition.schedule).corners) - _origin_of_p(evidence):
        products = [p[signal] * axes[entry] for signal, entry in _products(premises)]
        maps.append(Coordinates.of_signals(definition.layout, np.vstack([axes[:-1], *products, axes[-1]])))
    if isinstance(evidence, Data) and premises.data is not None:
        base = base.with_obstacle(unknown_effect_of_p(evidence, premises.data, base.obstacle))
    disturbance = replace(lifted.disturbance, layout=definition.layout)
    return Dynamics(premises, definition, base, tuple(maps), disturbance, premises.affine)


def contains_scheduled(dynamics: Dynamics, plant: Scheduled) -> bool:
    """Whether the dynamics allow this scheduled plant."""
    schedule, premises = dynamics.definition.schedule, dynamics.premises
    if schedule is None:
        raise InputError("model is scheduled, but these plants are not.")
    if plant.slopes.shape != (len(schedule.names), dynamics.n, dynamics.layout.size):
        raise InputError("model must have the states, inputs and scheduling signals of these plants.")
    left, columns = plant.slopes.copy(), []
    for signal, entry in _products(premises):
        columns.append(plant.slopes[signal, :, entry])
        left[signal, :, entry] = 0.0
    Z = matrix_of(plant.model) + np.tensordot(_origin_of_p(premises.evidence), plant.slopes, 1)
    return not left.any() and dynamics.base.contains(np.column_stack([Z[:, :-1], *columns, Z[:, -1]]))


def _products(premises: Premises) -> list[tuple[int, int]]:
    evidence = premises.evidence
    return cast("Schedule", evidence._definition.schedule).products(evidence.n, evidence.m, premises.affine)


def _origin_of_p(evidence: Evidence) -> Array:
    """The p from which the lifted plants measure."""
    if isinstance(evidence, Data):
        return middle_of_p(evidence._log)
    return np.zeros(len(cast("Schedule", evidence._definition.schedule).names))


class Blank(Evidence):
    """No evidence beyond the plant's size."""

    def __init__(self, definition: StateDefinition) -> None:
        assign(self, _definition=definition)


def constrained(stated: Inequalities, among: Dynamics) -> Dynamics:
    """The dynamics whose plants are `among` those of other dynamics, and meet these inequalities too."""
    require_compatible("where", *among.features)
    premises = among.premises
    if premises.constraints is None:
        return _meeting(premises._replace(constraints=stated, among=among))
    earlier = replace(premises.constraints, owners=np.full(len(premises.constraints.g), UNNAMED))
    return _meeting(premises._replace(constraints=Inequalities.all_of([earlier, stated])))


def constrained_alone(stated: Inequalities, definition: StateDefinition, affine: bool, D: Convex | None) -> Dynamics:
    """The dynamics whose plants meet these inequalities, with no other evidence."""
    return _meeting(Premises(Blank(definition), BoundedNoise(D), affine, constraints=stated))


def _meeting(premises: Premises) -> Dynamics:
    """The dynamics for premises with constraints. Raises `InputError` if no plant meets them."""
    definition, data, obstacle = premises.evidence._definition, premises.data, None
    try:
        region = _region(cast("Inequalities", premises.constraints), premises.among)
        if np.isfinite(region.ends).all():
            region = region.proven()
        else:
            entries = np.argwhere(np.isinf(region.ends).any(axis=0)).tolist()
            names = listed(definition.layout.entry_label(row, column) for row, column in entries)
            obstacle = Obstacle(f"nothing bounds {names}", "Add constraints or data that do.", "unbounded: ", "plants")
    except NumericalError as error:
        raise InputError(f"The constraints are too ill-conditioned to bound the plants. {error}") from error
    except ConflictError as conflict:
        raise _no_plant(conflict.owners, data) from None
    sizes = early_sizes(data) if data else np.ones(definition.layout.size)
    return Dynamics.of(premises, StatedPlants(region, definition, sizes, obstacle))


def _region(stated: Inequalities, among: Dynamics | None) -> Region:
    if among is None:
        return Region.around(stated)
    match among.base:
        case FittedPlants() as plants:
            return _region_of_samples(plants, stated)
        case StatedPlants() as plants:
            plants.require_bounds()
            return Region.around(Inequalities.all_of([stated, plants.region.inequalities]), plants.region.ends)
    members = among.base.vertices()[:, :, : stated.shape[1]]
    hull = Inequalities.unnamed(*Parameters.spanning(members).on_entries(), stated.shape)
    return Region.around(Inequalities.all_of([stated, hull]), np.array([members.min(axis=0), members.max(axis=0)]))


def _no_plant(owners: list[int], data: Data | None) -> InputError:
    names = listed(f"constraints[{owner}]" for owner in owners if owner != UNNAMED) or "the constraints"
    if UNNAMED not in owners:
        return InputError(f"No plant meets the constraints: there is a contradiction in {names}.")
    if data is None:
        return InputError(f"No plant that is otherwise allowed meets {names}.")
    return NoisyDataError(f"No plant that fits the data meets {names}. Correct that, or widen the experiment's D.")


def _region_of_samples(plants: FittedPlants, stated: Inequalities) -> Region:
    """The region with ``H (X1 - Z Θ) <= h + |H| error`` for each sample, and each facet of D or of its box."""
    data, D, columns = plants.data, plants.D, stated.shape[1]
    if (known := data._log.known) is not None:
        stated = Inequalities.all_of([stated, Inequalities.between(*(each[:, :columns] for each in known))])
    ends, error = _ends_and_rounding(plants, stated)
    facets, theta = facets_of(D, data.n), np.vstack([data.X0, data.U0, np.ones(data.T)])[:columns]
    _limits.require(int(np.count_nonzero(facets.A)) * theta.size, _limits.COEFFICIENTS, "coefficients for the samples")
    g = facets.b[:, None] + np.abs(facets.A) @ error - facets.A @ data.X1
    samples = Inequalities.unnamed(scipy.sparse.kron(-facets.A, theta.T), g.ravel(), stated.shape)
    region = Region.around(Inequalities.all_of([stated, samples]), ends)
    if isinstance(D, Ellipsoid) and couples(D, columns):
        return replace(region, samples=RoundSamples(D._geometry.whitening, theta, data.X1, error))
    return region


def _ends_and_rounding(plants: FittedPlants, stated: Inequalities) -> tuple[Array, Array]:
    """The ends of each entry that are known before the samples cut; and what rounding may add to each residual."""
    columns = stated.shape[1]
    if plants.bounded:
        Z, radius, _ = plants.rough
        radius = np.where(plants.collinear.involved, np.inf, radius)
        return np.array([Z - radius, Z + radius])[:, :, :columns], plants.further_samples(plants.data)[2]
    ends = Region.around(stated).ends
    if np.isinf(ends).any():
        raise InputError(
            "The data bound no plant on their own, so the constraints must bound every entry, since rounding acts "
            f"through them. Add wide bounds, such as -10 <= A and A <= 10. {plants.obstacle}"
        )
    before, after = regression_of(plants.data).signal_errors()
    return ends, after + 2 * np.abs(ends).max(axis=0) @ before[:columns]  # twice, as those ends are not proven
