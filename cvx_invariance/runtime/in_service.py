"""Doubts about what a law, or the filter in front of it, does to the plant that the log never did."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .._arrays import Array, nonzero
from ..advice.doubts import beyond_the_log
from ..advice.jumps import jump_limits, untested_jumps
from ..advice.readings import rounded_readings, uncovered_rounding
from ..evidence import Data, Frame
from ..parts import Answer
from ..sets.lp import SupportLP
from ..uncertainty import PlantSet
from .loop import Loop
from .safe_inputs import SafeInputs


def doubts_about_the_law(plants: PlantSet, result: Answer) -> list[str]:
    """Those of a certified result, for plants that come from data."""
    loop, data = Loop(result), cast("Data", plants.data)
    certificate, to_centre = loop.certificate, np.eye(plants.layout.size)
    to_centre[plants.layout.z, -1] = loop.centre
    jumps = _jumps(loop.frame, lambda rows: loop.law.reach(certificate.centred, rows @ to_centre))
    push = uncovered_rounding(plants, data, certificate.S)
    level = float((cast("Array", certificate.levels) + certificate.rise(push)).max())
    found = untested_jumps(data, jumps, "the law"), rounded_readings(push, plants.D, level, "the law")
    return [str(finding) for finding in found if finding]


def doubts_about_the_filter(safe: SafeInputs, result: Answer) -> list[str]:
    """Those that the result does not have already. The filter may use all of U, and lets the level reach 1."""
    plants, loop = safe.plants, safe.loop
    if plants.data is None:
        return []
    jumps = np.ptp(loop.ends, axis=0)
    if (jumps > jump_limits(plants.data, plants.m)).any():
        jumps = _jumps(loop.frame, _reach_of(safe))
    push = uncovered_rounding(plants, plants.data, loop.certificate.S)
    found = (
        untested_jumps(plants.data, jumps, "the filter"),
        rounded_readings(push, plants.D, 1 + float(loop.certificate.rise(push).max()), "the filter"),
    )
    own = [str(finding) for finding in found if finding and not any(map(finding.is_like, result.doubts))]
    return list(filter(None, [beyond_the_log(plants.data, None, result.U), *own]))


def _jumps(frame: Frame, reach: Callable[[Array], Array]) -> Array:
    """Each input's largest change, or its range if z lacks the last input. `reach` maximises rows on [z; u; 1]."""
    layout, axes = frame.layout, np.eye(frame.layout.size)
    has_last = frame.past[1] > 0 and not frame.memory
    rows = axes[layout.u] - axes[layout.last_u] if has_last else axes[layout.u]
    ends = reach(np.vstack([rows, -rows])).reshape(2, -1)
    return np.asarray(ends.max(axis=0) if has_last else ends.sum(axis=0))


def _reach_of(safe: SafeInputs) -> Callable[[Array], Array]:
    """For the [z; u; 1] that the listed plants let pass, which hold all that the filter does."""
    plants = safe.plants
    by_case = [SafeInputs(case, safe.loop) for case in plants.cases]

    def reach(rows: Array) -> Array:
        found = []
        for each in by_case:
            region = np.vstack([each.rows, each.limits, each.states, plants.tie_rows, -plants.tie_rows])
            lp = SupportLP(region[:, :-1], -region[:, -1], nonzero(plants.logged_sizes[:-1]))
            found.append(lp(rows[:, :-1]) + rows[:, -1])
        return np.asarray(np.max(found, axis=0))

    return reach
