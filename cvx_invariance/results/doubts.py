"""Which doubts a result has, and a filter beside it. The tests that raise them are in `advice`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from .._arrays import Array
from ..advice.coverage import beyond_the_log, unlogged_disturbances
from ..advice.doubt import Doubt
from ..advice.dynamics import hidden_dynamics
from ..advice.jumps import jump_limits, untested_jumps
from ..advice.noise import heavy_tail, quieter_in_service, small_margin, thin_estimate
from ..advice.readings import (
    lucky_fit,
    no_room_for_a_reading,
    rounded_readings,
    sensor_for_rounding,
    uncovered_rounding,
)
from ..advice.schedule import schedule_doubts
from ..advice.service import drift, untested
from ..advice.switches import direct_term, two_levels, unseen_switches
from ..advice.timing import off_the_ticks
from ..advice.wild import dropped_kicks
from ..errors import NumericalError
from ..evidence import Data, Frame, log_of
from ..inference import regression_of
from ..inference.chance_fit import as_rounded
from ..safety import SafeInputs
from ..sets import Convex, Polyhedron, box
from ..uncertainty import Coordinates, Dynamics
from .parts import Parts


def about_the_log(parts: Parts, D: Convex | None) -> list[Doubt]:
    """What the data say against the assumptions, certified or not. Without a set, there is no law to doubt."""
    data, account, experiment = parts.data, parts.account, parts.setting.experiment
    if data is None:
        return []
    logged = D if experiment is None else experiment.D
    S = None if parts.certificate is None else parts.certificate.S
    found = [
        hidden_dynamics(data) if log_of(data).source else _unmodelled(data),
        *schedule_doubts(data),
        off_the_ticks(data),
        drift(data, D, account.calls),
        dropped_kicks(data),
        *(Doubt("", record.doubt) for record in log_of(data).records if record.doubt),
        thin_estimate(logged),
        thin_estimate(D),
        S and (heavy_tail(data, logged, account.calls) or small_margin(D, account.margin, account.calls)),
        S and quieter_in_service(logged, D),
        unlogged_disturbances(data),
        S and two_levels(data),
        beyond_the_log(data, S, _inputs_used(parts)),
    ]
    return [doubt for doubt in found if isinstance(doubt, Doubt)]


def _unmodelled(data: Data) -> Doubt | None:
    """The first doubt about the dynamics. All but one take the inputs as chosen, which the products with p are not."""
    return direct_term(data) or hidden_dynamics(data) or unseen_switches(data) or untested(data)


def _inputs_used(parts: Parts) -> Polyhedron | None:
    """A box around the law's inputs on S; or U, if there is no law."""
    U = parts.setting.limits.U
    if parts.law is None or parts.certificate is None or U is None:
        return U
    return box(*np.clip(parts.law.bounds(parts.certificate.S, parts.setting.frame.layout.rows_of_u), *U.bounds))


def about_the_law(parts: Parts, level: float, method: str) -> list[Doubt]:
    """What a certified law does to the plant that the log never did, and whether its `level` rests on luck."""
    data, dynamics, (law, certificate) = parts.data, parts.dynamics, parts.proven
    found = [no_room_for_a_reading(certificate.S, parts.setting.frame.layout.on_outputs(parts.setting.sensor))]
    if data is None or dynamics is None:
        return list(filter(None, found))
    to_centre = Coordinates.shift(dynamics.layout, parts.centre, 0.0).M
    jumps = _jumps(dynamics.frame, lambda rows: law.reach(certificate.centred, rows @ to_centre))
    push = uncovered_rounding(dynamics, data, certificate.S)
    rounded_level = float((cast("Array", certificate.levels) + certificate.rise(push)).max())
    found.append(untested_jumps(data, jumps, "the law"))
    found.append(rounded_readings(push, dynamics, rounded_level, "the law", _cure(parts, dynamics, data)))
    if regression_of(data).exact and (rounded := as_rounded(data)):
        found.append(lucky_fit(rounded, _level_if_rounded(parts, dynamics, method), level))
    return list(filter(None, found))


def _cure(parts: Parts, dynamics: Dynamics, data: Data) -> Array | None:
    """The sensor in service that covers the rounding, for a law that can take one."""
    law, certificate = parts.proven
    if certificate.squared or parts.setting.limits.rate or not law.linear:
        return None
    return sensor_for_rounding(dynamics, data, certificate.S)


def _level_if_rounded(parts: Parts, dynamics: Dynamics, method: str) -> float:
    with suppress(NumericalError):
        if source := dynamics.source.if_rounded():
            return parts.checked_on(dynamics.from_source(source.served_like(dynamics.source)), method).level
    return np.inf


def about_the_filter(safe: SafeInputs, parts: Parts, known: Sequence[str]) -> list[Doubt]:
    """Those that are not `known` of the result already. The filter may use all of U, and lets the level reach 1."""
    dynamics, data, certificate = safe.dynamics, safe.dynamics.source.data, parts.proven[1]
    if data is None:
        return []
    jumps = np.ptp(safe.limits.U_or_anything.bounds, axis=0)
    if (jumps > jump_limits(data, dynamics.m)).any():
        jumps = _jumps(dynamics.frame, safe.reach)
    push = uncovered_rounding(dynamics, data, certificate.S)
    level = 1 + float(certificate.rise(push).max())
    rounded = rounded_readings(push, dynamics, level, "the filter", _cure(parts, dynamics, data))
    found = untested_jumps(data, jumps, "the filter"), rounded
    own = [doubt for doubt in found if doubt and not any(map(doubt.is_like, known))]
    inputs = safe.limits.inputs_on(safe.S + safe.centre, spare=0.0)
    return list(filter(None, [beyond_the_log(data, None, inputs), *own]))


def _jumps(frame: Frame, reach: Callable[[Array], Array]) -> Array:
    """Each input's largest change, or its range if z lacks the last input. `reach` maximises rows on [z; u; 1]."""
    layout, axes = frame.layout, np.eye(frame.layout.size)
    has_last = frame.past[1] > 0 and not frame.memory
    rows = axes[layout.u] - axes[layout.last_u] if has_last else axes[layout.u]
    ends = reach(np.vstack([rows, -rows])).reshape(2, -1)
    return np.asarray(ends.max(axis=0) if has_last else ends.sum(axis=0))
