"""Which tests of the log a result gets, and which of their findings are doubts."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._arrays import TOLERANCE, Array, once_for_each
from .._display import to_digits
from .._hints import Hint
from ..checker import Goal, ResultData, SafeInputs
from ..errors import DoubtError, InputError, NumericalError
from ..plants import Dynamics, Setting, if_rounded, with_rounding
from ..plants.fitting import as_rounded, estimate_among, regression_of
from ..plants.noise import NoiseModel
from ..plants.shapes import Coordinates
from ..sets import Convex, Polyhedron, box, is_empty
from ..systems import Data, Frame
from .coverage import beyond_the_log, jump_limits, unlogged_disturbances, unlogged_schedule, untested_jumps
from .doubt import NOT_TESTED, Doubt, Topic, how_to_accept, topic_of, unaccepted
from .history import hidden_dynamics
from .misfit import input_gain, off_the_ticks
from .noise import drift_in, heavy_tail, no_bound_in_service, quieter_in_service, thin_estimate, unseen_noise
from .outliers import dropped_kicks
from .switches import direct_term, two_levels, untested_dynamics

_MATTERS = 0.8  # of a stated D: a smaller effect of hidden dynamics is no doubt


class Test(NamedTuple):
    """A test of the log that runs on demand, and the name of what it may find."""

    topic: Topic
    run: Callable[[], Doubt | None]


def assumed_topics(setting: Setting, exact: bool) -> set[Topic]:
    """The findings that are assumptions and no doubts, since the user's own claim covers them.

    A bound that was estimated is the library's claim, so it leaves none. `exact` is whether one plant fits exactly.
    """
    if estimate_among(setting.noise.D, setting.D):
        return set()
    topics = {Topic.BEYOND, Topic.JUMPS}
    if exact:
        topics.add(Topic.TWO_LEVELS)
    if setting.noise.is_stated:
        topics |= {Topic.UNTESTED, Topic.DRIFT}
    return topics


@once_for_each
def doubts_of(parts: ResultData) -> tuple[str, ...]:
    """The doubts of a result: those that it has stored, or else what the tests of its log find."""
    if parts.doubts is not None:
        return parts.doubts
    assumed = _assumed(parts)
    found = [test.run() for test in _tests(parts) if test.topic not in assumed]
    return tuple(dict.fromkeys(str(doubt) for doubt in [*found, *about_the_setting(parts)] if doubt))


@once_for_each
def untested_of(parts: ResultData) -> tuple[str, ...]:
    """The findings about a result's log that are only assumptions."""
    if parts.untested is not None:
        return parts.untested
    assumed = _assumed(parts)
    found = [test.run() for test in _tests(parts) if test.topic in assumed]
    if parts.data is not None and Topic.DRIFT not in assumed:
        found.append(_drift(parts.setting, parts.data, covered=True))
    return tuple(f"{NOT_TESTED}{doubt}" for doubt in found if doubt)


def all_assumptions(parts: ResultData) -> tuple[str, ...]:
    """A result's assumptions, with those that the log did not test at the end."""
    return parts.assumptions + untested_of(parts)


def _assumed(parts: ResultData) -> set[Topic]:
    regression = None if parts.data is None else regression_of(parts.data)
    return assumed_topics(parts.setting, regression is not None and (regression.exact or not regression.spare))


def require_certified(parts: ResultData, refusal: str) -> None:
    """Raise `InputError` unless the result is certified. `refusal` says what it cannot be used for."""
    if not parts.passed:
        raise InputError(f"The result is {parts.verdict}, not certified, so {refusal}. {parts.reason}")
    require_accepted(doubts_of(parts), parts.accepted, f"The result is doubtful, so {refusal}.")


def require_accepted(doubts: Sequence[str], accepted: Sequence[str], refusal: str) -> None:
    """Raise `DoubtError`, with the evidence and the cure, unless every doubt was accepted."""
    if stopping := unaccepted(doubts, accepted):
        raise DoubtError(" ".join([refusal, *stopping, how_to_accept(stopping)]))


def about_the_setting(parts: ResultData) -> list[Doubt]:
    """The doubts that need no log, and that a stored result can therefore be given too."""
    setting, found = parts.setting, []
    if not setting.noise.holds_in_service and setting.D is None and not setting.calm:
        found.append(no_bound_in_service(setting.noise))
    # With a stated D or a given S, the user has chosen the instants at which the limits hold.
    must_cover = setting.frame.every > 1 and setting.X is not None and estimate_among(setting.noise.D, setting.D)
    if parts.passed and must_cover and setting.limits.between is None:
        text = (
            "the limits were kept only at the steps, and the outputs may leave X at the samples between them. Find the "
            f"law again, from a log that moves every signal and with limits on each; or take {Hint('every', 1)}."
        )
        found.append(Doubt(Topic.BETWEEN, text))
    return found


def _tests(parts: ResultData) -> list[Test]:
    data, dynamics, tests = parts.data, parts.dynamics, []
    if data is not None:
        tests += _of_the_dynamics(data, parts.setting.noise, parts.setting.D) + _of_the_log(parts, data)
    if data is not None and dynamics is not None and parts.passed:
        tests += [
            Test(Topic.JUMPS, partial(_jumps_of_the_law, parts, data)),
            Test(Topic.ROUNDED, lambda: _rounded(parts, dynamics.serving(dynamics.disturbance))[1]),
            Test(Topic.FEW_DIGITS, partial(_luck, parts, dynamics, data)),
        ]
    if parts.passed:
        tests.append(Test(Topic.NARROW, partial(no_room_for_a_reading, parts.proven[1].S, parts.setting.misreading)))
    return tests


def _of_the_dynamics(data: Data, noise: NoiseModel, D: Convex | None) -> list[Test]:
    """Under a stated bound on each step, only what could pass that bound counts."""
    harmless = None
    if noise.D is not None and D is not None and not estimate_among(noise.D, D):
        harmless = _MATTERS * np.minimum(*(np.ptp(each.bounds, axis=0) / 2 for each in (noise.D, D)))
    hidden = Test(Topic.HIDDEN, partial(hidden_dynamics, data, harmless))
    if data._log.source:  # the other tests take the inputs as chosen, which the products with p are not
        return [hidden, Test(Topic.INPUT_GAIN, partial(input_gain, data))]
    direct = Test(Topic.DIRECT, partial(direct_term, data, harmless))
    return [direct, hidden, Test(Topic.UNTESTED, partial(untested_dynamics, data))]


def _of_the_log(parts: ResultData, data: Data) -> list[Test]:
    """The other tests that need no law. Some matter only where there is a set."""
    noise, D = parts.setting.noise, parts.setting.D
    S = None if parts.certificate is None else parts.certificate.S
    unheld = next((Doubt(Topic.NOT_HELD, record.doubt) for record in data._log.records if record.doubt), None)
    covered = None if Topic.DRIFT in _assumed(parts) else False
    tests = [
        Test(Topic.CLOCKS, partial(off_the_ticks, data)),
        Test(Topic.DRIFT, partial(_drift, parts.setting, data, covered)),
        Test(Topic.KICKS, partial(dropped_kicks, data)),
        Test(Topic.NOT_HELD, lambda: unheld),
        Test(Topic.FEW_SAMPLES, lambda: thin_estimate(noise.D) or thin_estimate(D)),
        Test(Topic.BEYOND, partial(unlogged_schedule, data)),
        Test(Topic.BEYOND, partial(unlogged_disturbances, data)),
        Test(Topic.BEYOND, lambda: beyond_the_log(data, S, _inputs_used(parts))),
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


def _drift(setting: Setting, data: Data, covered: bool | None) -> Doubt | None:
    """The finding of a drift that D covers, or does not cover, or of either."""
    drift, logged, D = drift_in(data), setting.noise.D, setting.D
    if drift is None or covered not in (None, drift.is_covered(logged, D)):
        return None
    return drift.doubt(data, logged, D)


def _inputs_used(parts: ResultData) -> Polyhedron | None:
    """A box around the law's inputs on S; or U, if there is no law."""
    limits = parts.setting.limits
    if parts.law is None or parts.certificate is None or not limits.layout.inputs:
        return limits.U
    return box(*np.clip(parts.law.bounds(parts.certificate.S, limits.layout.rows_of_u), *limits.U_or_anything.bounds))


def _jumps_of_the_law(parts: ResultData, data: Data) -> Doubt | None:
    frame, (law, certificate) = parts.setting.frame, parts.proven
    to_centre = Coordinates.shift(frame.layout, parts.centre, 0.0).M
    return untested_jumps(data, _jumps(frame, lambda rows: law.reach(certificate.centred, rows @ to_centre)), "the law")


def _rounded(parts: ResultData, dynamics: Dynamics) -> tuple[Dynamics, Doubt | None]:
    """The dynamics with the rounding of the readings in S, if the law keeps S then; or else as they are, and why."""
    rounded = with_rounding(dynamics, parts.proven[1].S)
    needed, counted = rounded.disturbance.rounding, parts.setting.rounding
    if needed is None or (counted is not None and np.less_equal(needed, counted).all()):
        return rounded, None
    found = parts.checked_on(rounded)
    return (dynamics, rounded_readings(found.level)) if Goal(1.0, True).misses(found) else (rounded, None)


def _luck(parts: ResultData, dynamics: Dynamics, data: Data) -> Doubt | None:
    """The doubt about a level that holds only if data with few digits are exact."""
    if not (regression_of(data).exact and (rounded := as_rounded(data))):
        return None
    level = np.inf
    with suppress(NumericalError):
        if other := if_rounded(dynamics):
            level = parts.checked_on(dynamics.with_plants_of(other)).level
    return lucky_fit(rounded, level, float(cast("Array", parts.proven[1].levels).max()))


def behind_the_filter(parts: ResultData, dynamics: Dynamics) -> tuple[SafeInputs, list[str]]:
    """The inputs that a filter may pass; and the filter's doubts, without those that the result already has.

    The filter lets the level reach 1, so it allows for rounded readings even if the law's level did not.
    """
    dynamics, rounded = _rounded(parts, dynamics)
    safe, known = parts.safe_inputs(dynamics), set(map(topic_of, doubts_of(parts)))
    found = [rounded, *_beyond_the_law(safe)] if _is_estimated(dynamics) else [rounded]
    return safe, [str(doubt) for doubt in found if doubt and doubt.topic not in known]


def untested_by_the_filter(safe: SafeInputs) -> list[str]:
    """The filter's findings that are only assumptions."""
    found = [] if _is_estimated(safe.dynamics) else _beyond_the_law(safe)
    return [f"{NOT_TESTED}{doubt}" for doubt in found if doubt]


def _is_estimated(dynamics: Dynamics) -> bool:
    return estimate_among(dynamics.premises.noise.D, dynamics.disturbance.D) is not None


def _beyond_the_law(safe: SafeInputs) -> list[Doubt | None]:
    """A filter may use all of U, and jump across it."""
    dynamics, data = safe.dynamics, safe.dynamics.premises.data
    if data is None:
        return []
    ends, rows = safe.limits.U_or_anything.bounds, dynamics.layout.rows_of_u
    jumps = np.ptp(ends, axis=0)
    if (jumps > jump_limits(data, dynamics.m)).any():
        jumps = _jumps(dynamics.frame, safe.reach)
    inputs = box(*np.clip([-safe.reach(-rows), safe.reach(rows)], *ends))
    return [beyond_the_log(data, None, inputs), untested_jumps(data, jumps, "the filter")]


def _jumps(frame: Frame, reach: Callable[[Array], Array]) -> Array:
    """Each input's largest change, or its range if z lacks the last input. `reach` maximises rows on [z; u; 1]."""
    layout, axes = frame.layout, np.eye(frame.layout.size)
    has_last = frame.past[1] > 0 and not frame.memory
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


def no_room_for_a_reading(S: Convex, misreading: Array) -> Doubt | None:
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
    outputs = len(rounded._frame.outputs)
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
