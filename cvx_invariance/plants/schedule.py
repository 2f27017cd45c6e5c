"""Scheduled plants: plain ones whose further inputs are the products with p, taken at each vertex of P."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..systems import Data, Evidence, Log, Record, Resolution, Schedule, Scheduled, data_from, matrix_of
from .dynamics import Dynamics, Premises
from .fitting import regression_of, unknown_effect_of_p
from .shapes import Coordinates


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
