"""Scheduled data as plain ones, whose further inputs are the products of p with x, u and 1."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._arrays import Array
from .data import Data, data_from
from .log import Log
from .record import Record
from .rounding import Resolution
from .schedule import Schedule


def middle_of_p(log: Log) -> Array:
    """The middle of the logged p. Far from 0, p times x would all but repeat x, and rounding would hide the rest."""
    p = log.U0[len(log.own_frame.u) :]
    return np.asarray(p.min(axis=1) / 2 + p.max(axis=1) / 2)


def with_products(log: Log, infer: bool, middle: Array) -> Data:
    """The regression behind a scheduled log, with p measured from `middle`.

    Without `infer`, a value of undeclared resolution counts as exact.
    Only the fit may see them: no law can set those inputs.
    """
    frame, schedule = log.own_frame, cast("Schedule", log.own_frame.schedule)
    n, m = len(frame.y), len(frame.u)
    pairs = schedule.products(n, m, log.affine)
    factors = (*(f"*{name}" for name in frame.signals[:-1]), "")
    names = tuple(schedule.names[signal] + factors[entry] for signal, entry in pairs)
    lifted = replace(frame, inputs=frame.inputs + names, u=frame.u + (0.0,) * len(names), schedule=None)
    records = []
    for record in log.records:
        run, starts = record.trajectory
        count = len(run.linked)
        values = np.where(run.linked, np.vstack([run.y[:, :count], run.u[:, :count]]), 0.0)
        steps = record.resolutions(infer)
        errors = np.array([step.error(row[starts]) for step, row in zip(steps, values, strict=True)])
        v = np.vstack([values[: n + m] - np.array(frame.point)[:, None], np.ones(count)])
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
