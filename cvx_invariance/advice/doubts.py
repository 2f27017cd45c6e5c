"""Which tests of the log a result gets, and which of their findings are doubts."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._arrays import TOLERANCE, Array, once_for_each
from .._display import Hint, to_digits
from ..checker import Goal, ResultData, Safe
from ..errors import DoubtError, InputError, NumericalError
from ..plants import Dynamics, OperatingConditions, if_rounded, with_rounding
from ..plants.fitting import as_rounded, estimate_among, regression_of
from ..plants.noise import NoiseModel
from ..plants.shapes import Coordinates
from ..sets import Convex, Polyhedron, box, is_empty
from ..systems import Data, StateDefinition
from .coverage import beyond_the_log, jump_limits, unlogged_disturbances, unlogged_schedule, untested_jumps
from .doubt import NOT_TESTED, Doubt, Topic, how_to_accept, topic_of, unaccepted
from .history import hidden_dynamics
from .misfit import direct_term, input_gain, off_the_ticks, two_levels, untested_dynamics
from .noise import drift_in, heavy_tail, no_bound_in_service, quieter_in_service, thin_estimate, unseen_noise
from .outliers import dropped_kicks

_MATTERS = 0.8  # of a stated D: a smaller effect of hidden dynamics is no doubt


class Test(NamedTuple):
    """A test of the log that runs on demand, and the name of what it may find."""

    topic: Topic
    run: Callable[[], Doubt | None]


def assumed_topics(conditions: OperatingConditions, exact: bool) -> set[Topic]:
    """The findings that are assumptions and no doubts, since the user's own claim covers them.

    A bound that was estimated is the library's claim, so it leaves none. `exact` is whether one plant fits exactly.
    """
    if estimate_among(conditions.noise.D, conditions.D):
        return set()
    topics = {Topic.BEYOND, Topic.JUMPS}
    if exact:
        topics.add(Topic.TWO_LEVELS)
    if conditions.noise.is_stated:
        topics |= {Topic.UNTESTED, Topic.DRIFT}
    return topics


@once_for_each
def doubts_of(result: ResultData) -> tuple[str, ...]:
    """The doubts of a result: those that it has stored, or else what the tests of its log find."""
    if result.doubts is not None:
        return result.doubts
    assumed = _assumed(result)
    found = [test.run() for test in _tests(result) if test.topic not in assumed]
    return tuple(dict.fromkeys(str(doubt) for doubt in [*found, *about_the_conditions(result)] if doubt))


@once_for_each
def untested_of(result: ResultData) -> tuple[str, ...]:
    """The findings about a result's log that are only assumptions."""
    if result.untested is not None:
        return result.untested
    assumed = _assumed(result)
    found = [test.run() for test in _tests(result) if test.topic in assumed]
    if result.data is not None and Topic.DRIFT not in assumed:
        found.append(_drift(result.conditions, result.data, covered=True))
    return tuple(f"{NOT_TESTED}{doubt}" for doubt in found if doubt)


def all_assumptions(result: ResultData) -> tuple[str, ...]:
    """A result's assumptions, with those that the log did not test at the end."""
    return result.assumptions + untested_of(result)


def _assumed(result: ResultData) -> set[Topic]:
    regression = None if result.data is None else regression_of(result.data)
    return assumed_topics(result.conditions, regression is not None and (regression.exact or not regression.spare))


def require_certified(result: ResultData, refusal: str) -> None:
    """Raise `InputError` unless the result is certified. `refusal` says what it cannot be used for."""
    if not result.passed:
        raise InputError(f"The result is {result.verdict}, not certified, so {refusal}. {result.reason}")
    require_accepted(doubts_of(result), result.accepted, f"The result is doubtful, so {refusal}.")


def require_accepted(doubts: Sequence[str], accepted: Sequence[str], refusal: str) -> None:
    """Raise `DoubtError`, with the evidence and the cure, unless every doubt was accepted."""
    if stopping := unaccepted(doubts, accepted):
        raise DoubtError(" ".join([refusal, *stopping, how_to_accept(stopping)]))


def about_the_conditions(result: ResultData) -> list[Doubt]:
    """The doubts that need no log, and that a stored result can therefore be given too."""
    conditions, found = result.conditions, []
    if not conditions.noise.holds_in_service and conditions.D is None and not conditions.calm:
        found.append(no_bound_in_service(conditions.noise))
    # With a stated D or a given S, the user has chosen the instants at which the limits hold.
    must_cover = conditions.definition.every > 1 and conditions.X and estimate_among(conditions.noise.D, conditions.D)
    if result.passed and must_cover and conditions.limits.between is None:
        text = (
            "the limits were kept only at the steps, and the outputs may leave X at the samples between them. Find the "
            f"law again, from a log that moves every signal and with limits on each; or take {Hint('every', 1)}."
        )
        found.append(Doubt(Topic.BETWEEN, text))
    return found


def _tests(result: ResultData) -> list[Test]:
    data, dynamics, tests = result.data, result.dynamics, []
    if data is not None:
        tests += _of_the_dynamics(data, result.conditions.noise, result.conditions.D) + _of_the_log(result, data)
    if data is not None and dynamics is not None and result.passed:
        tests += [
            Test(Topic.JUMPS, partial(_jumps_of_the_law, result, data)),
            Test(Topic.ROUNDED, lambda: _rounded(result, dynamics.serving(dynamics.disturbance))[1]),
            Test(Topic.FEW_DIGITS, partial(_luck, result, dynamics, data)),
        ]
    if result.passed:
        tests.append(Test(Topic.NARROW, partial(no_room_for_a_reading, result.region, result.conditions.misreading)))
    return tests


def _of_the_dynamics(data: Data, noise: NoiseModel, D: Convex | None) -> list[Test]:
    """The tests for dynamics that the state hides. Under a stated D, only what could pass D counts."""
    harmless = None
    if noise.D is not None and D is not None and not estimate_among(noise.D, D):
        harmless = _MATTERS * np.minimum(*(np.ptp(each.bounds, axis=0) / 2 for each in (noise.D, D)))
    hidden = Test(Topic.HIDDEN, partial(hidden_dynamics, data, harmless))
    if data._log.source:  # the other tests take the inputs as chosen, which the products with p are not
        return [hidden, Test(Topic.INPUT_GAIN, partial(input_gain, data))]
    direct = Test(Topic.DIRECT, partial(direct_term, data, harmless))
    return [direct, hidden, Test(Topic.UNTESTED, partial(untested_dynamics, data))]


def _of_the_log(result: ResultData, data: Data) -> list[Test]:
    """The tests of the log that are not about its dynamics and need no law. Some run only if there is a set."""
    noise, D = result.conditions.noise, result.conditions.D
    S = result.region
    unheld = next((Doubt(Topic.NOT_HELD, record.doubt) for record in data._log.records if record.doubt), None)
    covered = None if Topic.DRIFT in _assumed(result) else False
    tests = [
        Test(Topic.CLOCKS, partial(off_the_ticks, data)),
        Test(Topic.DRIFT, partial(_drift, result.conditions, data, covered)),
        Test(Topic.KICKS, partial(dropped_kicks, data)),
        Test(Topic.NOISE, lambda: Doubt(Topic.NOISE, text) if (text := noise.objection(data)) else None),
        Test(Topic.NOT_HELD, lambda: unheld),
        Test(Topic.FEW_SAMPLES, lambda: thin_estimate(noise.D) or thin_estimate(D)),
        Test(Topic.BEYOND, partial(unlogged_schedule, data)),
        Test(Topic.BEYOND, partial(unlogged_disturbances, data)),
        Test(Topic.BEYOND, lambda: beyond_the_log(data, S, _inputs_used(result))),
    ]
    if not noise.is_stated:
        tests.append(Test(Topic.NO_SPARE, partial(unseen_noise, data)))
    if S is not None:
        tests += [
            Test(Topic.HEAVY_TAIL, partial(heavy_tail, data, noise.D)),
            Test(Topic.QUIETER, partial(quieter_in_service, noise.D, D)),
            Test(Topic.TWO_LEVELS, partial(two_levels, data)),
        ]
    return tests


def _drift(conditions: OperatingConditions, data: Data, covered: bool | None) -> Doubt | None:
    """The finding of a drift that D covers, or does not cover, or of either."""
    drift, logged, D = drift_in(data), conditions.noise.D, conditions.D
    if drift is None or covered not in (None, drift.is_covered(logged, D)):
        return None
    return drift.doubt(data, logged, D)


def _inputs_used(result: ResultData) -> Polyhedron | None:
    """A box around the law's inputs on S; or U, if there is no law."""
    limits = result.conditions.limits
    if result.law is None or result.certificate is None or not limits.layout.inputs:
        return limits.U
    return box(*np.clip(result.law.bounds(result.certificate.S, limits.layout.rows_of_u), *limits.U_or_anything.bounds))


def _jumps_of_the_law(result: ResultData, data: Data) -> Doubt | None:
    definition, (law, certificate) = result.conditions.definition, result.proven
    to_centre = Coordinates.shift(definition.layout, result.centre, 0.0).M
    jumps = _jumps(definition, lambda rows: law.reach(certificate.centred, rows @ to_centre))
    return untested_jumps(data, jumps, "the law")


def _rounded(result: ResultData, dynamics: Dynamics) -> tuple[Dynamics, Doubt | None]:
    """The dynamics with the rounding of the readings in S, if the law keeps S then; or else as they are, and why."""
    rounded = with_rounding(dynamics, result.region)
    needed, counted = rounded.disturbance.rounding, result.conditions.rounding
    if needed is None or (counted is not None and np.less_equal(needed, counted).all()):
        return rounded, None
    found = result.checked_on(rounded)
    return (dynamics, rounded_readings(found.level)) if Goal(1.0, True).misses(found) else (rounded, None)


def _luck(result: ResultData, dynamics: Dynamics, data: Data) -> Doubt | None:
    """The doubt about a level that holds only if data with few digits are exact."""
    if not (regression_of(data).exact and (rounded := as_rounded(data))):
        return None
    level = np.inf
    with suppress(NumericalError):
        if other := if_rounded(dynamics):
            level = result.checked_on(dynamics.with_plants_of(other)).level
    return lucky_fit(rounded, level, float(cast("Array", result.proven[1].levels).max()))


def behind_the_filter(result: ResultData, dynamics: Dynamics) -> tuple[Safe, list[str]]:
    """The inputs that a filter may pass; and the filter's doubts, without those that the result already has.

    The filter lets the level reach 1, so it allows for rounded readings even if the law's level did not.
    """
    dynamics, rounded = _rounded(result, dynamics)
    safe, known = result.safe_inputs(dynamics), set(map(topic_of, doubts_of(result)))
    found = [rounded, *_beyond_the_law(safe)] if _is_estimated(dynamics) else [rounded]
    return safe, [str(doubt) for doubt in found if doubt and doubt.topic not in known]


def untested_by_the_filter(safe: Safe) -> list[str]:
    """The filter's findings that are only assumptions."""
    found = [] if _is_estimated(safe.dynamics) else _beyond_the_law(safe)
    return [f"{NOT_TESTED}{doubt}" for doubt in found if doubt]


def _is_estimated(dynamics: Dynamics) -> bool:
    return estimate_among(dynamics.premises.noise.D, dynamics.disturbance.D) is not None


def _beyond_the_law(safe: Safe) -> list[Doubt | None]:
    """A filter may use all of U, and jump across it."""
    dynamics, data = safe.dynamics, safe.dynamics.premises.data
    if data is None:
        return []
    ends, rows = safe.limits.U_or_anything.bounds, dynamics.layout.rows_of_u
    jumps = np.ptp(ends, axis=0)
    if (jumps > jump_limits(data, dynamics.m)).any():
        jumps = _jumps(dynamics.definition, safe.reach)
    inputs = box(*np.clip([-safe.reach(-rows), safe.reach(rows)], *ends))
    return [beyond_the_log(data, None, inputs), untested_jumps(data, jumps, "the filter")]


def _jumps(definition: StateDefinition, reach: Callable[[Array], Array]) -> Array:
    """Each input's largest change, or its range if z lacks the last input. `reach` maximises rows on [z; u; 1]."""
    layout, axes = definition.layout, np.eye(definition.layout.size)
    has_last = definition.past[1] > 0 and not definition.memory
    rows = axes[layout.u] - axes[layout.last_u] if has_last else axes[layout.u]
    ends = reach(np.vstack([rows, -rows])).reshape(2, -1)
    return np.asarray(ends.max(axis=0) if has_last else ends.sum(axis=0))


def rounded_readings(level: float) -> Doubt:
    """The doubt about a level that leaves out the rounding in service, and would be this `level` with it."""
    return Doubt(
        Topic.ROUNDED,
        f"the level takes the readings in service as exact. If they are rounded as the log's are, it may reach "
        f"{level:.4g}, and the plant may leave S. Use a finer sensor, or find a law that allows for the rounding, by "
        f"{Hint('RobustInvariance with D=0')}.",
    )


def no_room_for_a_reading(S: Convex | None, misreading: Array) -> Doubt | None:
    """The doubt about a set in which no reading's box of errors lies whole."""
    if not (
        isinstance(S, Polyhedron) and misreading.any() and is_empty(Polyhedron(S.A, S.b - np.abs(S.A) @ misreading))
    ):
        return None
    return Doubt(
        Topic.NARROW,
        "S is narrower than the sensor's errors, so inside never turns true, and a filter never passes a wanted input. "
        "The guarantee holds only for a state that is known to start in S. Use wider limits, or a finer sensor.",
    )


def lucky_fit(rounded: Data, level: float, claimed: float) -> Doubt | None:
    """The doubt about a level that rests on an exact fit, and would be `level` if the data were `rounded`."""
    if not level > claimed + TOLERANCE:
        return None
    outputs = len(rounded._definition.outputs)
    steps = np.max([record.grid() for record in rounded._log.records], axis=0)
    steps[outputs:] *= regression_of(rounded).rounded[rounded.n :]
    same = (steps[:outputs] == steps.max()).all()
    shown = [to_digits(each, 4) for each in steps]
    step = max(shown) if same else (shown[:outputs], shown[outputs:])
    instead = "they could not show any level"
    if level < np.inf:
        instead = f"the level could be {level:.4g}, not {claimed:.4g}"
    return Doubt(
        Topic.FEW_DIGITS,
        f"the values have few digits, and were taken as exact since one plant fits them. Rounded values can do that by "
        f"luck, and {instead}. Pass {Hint('resolution', 0)} if they are exact, or "
        f"{Hint('resolution', step)} if they were rounded.",
    )
