"""What would help a `design` that found no law: a narrower range, wider limits, or a mended log. Each is tried."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._display import Hint, counted, interval, listed, to_digits
from ..advice.doubt import Topic, unaccepted
from ..advice.misfit import curved_gain, direct_term, dull_inputs, fits_far_better, input_ranges_near
from ..advice.outliers import bad_rows, describe_bad_rows, padding, without_outliers
from ..errors import InputError, NumericalError
from ..plants.fitting import EstimatedBound
from ..results import Result, covering, with_assumptions, with_remark
from ..searches import LOCAL, BandSearch, Laws, TooWideError
from ..sets import Polyhedron, as_room, box, is_box
from ..systems import Data, StateDefinition, data_from, rate_verdict
from .attempt import Attempt, Fault, Settings, call_without
from .cuts import cut_log, step_lengths
from .step_design import Limits
from .trials import Trials, is_small

_WIDENINGS = 3, 2  # of X: the neighbourhoods that are tried, the widest first
_PROBED = 4  # every so many candidate steps are looked at for a better fit
_WIDER = (1.03, 1.12, 1.3, 2, 4, 16)  # times the narrowest band: the limits that are tried, in turn
_WITHOUT_A_BAND = (1.3, 2, 4, 16)  # times X
_NARROWER = 1.2  # the search ends at limits that have a law, and have none if they are so many times narrower
_HIGH_MARGIN = 1.3


def in_a_linear_range(log: Data, limits: Limits, settings: Settings) -> Attempt | None:
    """An attempt with a law and no doubts, on the rows whose inputs keep to a range, and with U cut to it.

    Jumps beyond the logged ones do not count, since they say nothing of the range.
    Rows are picked by their inputs alone. Picking by the outputs would drop just those with a large disturbance.
    """
    if log._log.known is not None or any(record.origin is None for record in log._log.records):
        return None
    if padding(log):  # the rest would fit far better, though the plant is linear
        return None
    for widening in _WIDENINGS:
        ends = input_ranges_near(log, limits.X, widening)
        if ends is None:
            continue
        with suppress(InputError, NumericalError):
            kept, narrower = _rows_within(ends, log), as_room(limits.U & box(*ends), "U", None)
            if not any(_is_more_linear(kept, log, every) for every in step_lengths(log)[::_PROBED]):
                continue
            rows = sorted(set(kept._log.left_out()) - set(log._log.left_out()))
            own = settings._replace(without=settings.without + call_without(rows))
            trials = Trials(kept, Limits(limits.X, narrower), own)
            trials.plain(settings.steps)
            if trials.has_a_law and not unaccepted(trials.best.result.doubts, [Topic.JUMPS]):
                return trials.best._replace(result=_with_its_range(trials.best.result, log, ends, len(rows)))
    return None


def _rows_within(ends: Array, data: Data) -> Data:
    log, outside = data._log, []
    for index, record in enumerate(log.records):
        inputs = record.trajectory[0].u[: data.m].T
        outside += [
            (index, row) for row in np.flatnonzero(((inputs < ends[0]) | (inputs > ends[1])).any(axis=1)).tolist()
        ]
    return data_from(log.recut(log.definition, outside))


def _is_more_linear(kept: Data, log: Data, every: int) -> bool:
    with suppress(InputError):
        return fits_far_better(cut_log(kept, every, (0, 1)), cut_log(log, every, (0, 1)))
    return False


def _with_its_range(result: Result, log: Data, ends: Array, dropped: int) -> Result:
    ranges = listed(f"{name} from {interval(*own)}" for name, own in zip(log.input_names, ends.T, strict=True))
    text = (
        f"The plant is not linear over the whole log, so this rests on the rows with {ranges}, and leaves out "
        f"{counted(dropped, 'other')}. The law and the filter keep to those inputs."
    )
    return with_assumptions(with_remark(result, text), text)


class Nearest(NamedTuple):
    """An attempt with a law for the limits X, which are so many times as wide as those that were asked for."""

    attempt: Attempt
    X: Polyhedron
    factor: float

    def describe(self) -> str:
        """The wider limits in a sentence."""
        definition = self.attempt.data._definition
        ends = zip(definition.outputs, *self.X.bounds, strict=True)
        ranges = listed(f"{name} from {interval(low, high)}" for name, low, high in ends)
        doubts = ", though a doubtful one" if self.attempt.result.doubts else ""
        return f"With X {self.factor:.3g} times as wide, {ranges}, there is a law{doubts}: {Hint('r.nearest')}."


def nearer_and_nearer(log: Data, failed: Trials, limits: Limits, settings: Settings) -> Iterator[Nearest]:
    """Wider X, about the same middle, for which some cut of the log has a law; each narrower than the last.

    The cut that came closest gives a first width. But where U holds that cut back, another gains more from a wider X.
    So the width is then lowered for as long as any cut has a law.
    """
    best = failed.best_small
    if best is None:
        return
    definition, factors = best.data._definition, _first_factors(best)
    middle = _middle(limits.X, definition)
    if not factors or not (limits.X.A @ middle < limits.X.b).all():
        return
    search = _Widths(log, limits, middle, settings, failed.bands)
    found = next(filter(None, (search.law_at(factor, definition) for factor in factors)), None)
    if found is None and best.use < np.inf:
        found = search.law_at(factors[-1], definition, gain=np.inf)
    while found is not None:
        yield found
        if found.factor <= _NARROWER:
            return
        definition = found.attempt.data._definition
        # A band takes less of wider limits in proportion; or less still, if the operating point gains room too.
        room = max(failed.bands.get(definition, 0.0) / found.factor, 1.0)
        factor = found.factor / _NARROWER
        found = search.law_at(factor, definition, gain=factor * room)


def _first_factors(best: Attempt) -> list[float]:
    """The widths to try for its cut; none if the plants differ too much at any scale."""
    if best.use < np.inf:
        return [max(best.use, 1.0) * factor for factor in _WIDER]
    return list(_WITHOUT_A_BAND) if best.fault in (Fault.NO_REST, Fault.NO_SET) else []


def _middle(X: Polyhedron, definition: StateDefinition) -> Array:
    """The middle of X; along an open axis, the operating point."""
    lower, upper = X.bounds
    return np.where(np.isfinite(upper - lower), np.nan_to_num(lower) / 2 + np.nan_to_num(upper) / 2, definition.y)


class _Widths(NamedTuple):
    """Designs for X, stretched about `middle`. `bands` are those of the cuts that failed for X itself."""

    log: Data
    limits: Limits
    middle: Array
    settings: Settings
    bands: dict[StateDefinition, float]

    def law_at(self, factor: float, first: StateDefinition, gain: float | None = None) -> Nearest | None:
        """A law for X so many times as wide, from the cut `first`.

        With a `gain`, any other cut may give it, unless its band would not fit even if it took that many times less.
        """
        factor, X = to_digits(factor, 3), self.limits.X
        wider = Polyhedron(X.A, X.b + (factor - 1) * (X.b - X.A @ self.middle))
        wider = box(*wider.bounds) if is_box(wider) else wider

        def foreseen(cut: Data) -> float:
            if gain is None or cut._definition == first:
                return 0.0
            band = self.bands.get(cut._definition, 0.0)
            return band / gain if band < np.inf and is_small(cut) else np.inf

        trials = Trials(self.log, Limits(wider, self.limits.U), self.settings, foreseen)
        with suppress(InputError, NumericalError):
            trials.try_definitions([first])
            if gain is not None and not trials.has_a_law:
                trials.shortest(self.settings.steps)
        return Nearest(trials.best, wider, factor) if trials.has_a_law else None


def explained(log: Data, best: Attempt, limits: Limits, settings: Settings, wider: Nearest | None) -> str:
    """Why the `best` attempt failed, how wide the limits would have to be, and what else would help."""
    data, D = best.data, best.result.D
    fault = _without_bad_rows(log, best, limits, settings) or direct_term(data)
    # A fault in the log also moves the fit's steady states, so the limits may not be to blame.
    sentences: list[object] = ["No law was found." if fault and best.fault is Fault.NO_REST else best.result.reason]
    if best.too_wide:
        sentences += [dull_inputs(data), _with_all_samples(best.too_wide).describe()]
    sentences += [_about_the_rate(log, limits, settings), wider and wider.describe(), fault, curved_gain(data)]
    if best.too_wide and data._log.definition.disturbances:
        sentences.append(
            "The law must also cope with any move of the measured disturbances within their range: expect a narrower "
            "one if you can, and log whatever else acts on the plant, which now counts as noise."
        )
    if isinstance(D, EstimatedBound) and D.estimate.margin > _HIGH_MARGIN and not settings.cautious:
        sentences.append(f"A longer log would lower the noise bound's margin from {D.estimate.margin:.2g} to 1.25.")
    return " ".join(str(sentence) for sentence in [*sentences, LOCAL] if sentence)


def _with_all_samples(failure: TooWideError) -> TooWideError:
    """The failure with the samples within a step too. An attempt that is far too wide is refused without them."""
    laws = failure.laws
    if laws.limits.between is not None or failure.band.use == np.inf:
        return failure
    covered = covering(laws.dynamics, laws.X, laws.limits)
    if covered is None:
        return failure
    laws = Laws(laws.dynamics, replace(laws.limits, between=covered.rows), laws.X, laws.lam)
    return TooWideError(BandSearch(laws).narrowest(), laws)


def _about_the_rate(log: Data, limits: Limits, settings: Settings) -> str:
    """Whether there is a law without the rate; empty if none was given."""
    if settings.rate is None:
        return ""
    trials = Trials(log, limits, settings._replace(rate=None))
    trials.plain(settings.steps)
    return rate_verdict(trials.has_a_law)


def _without_bad_rows(log: Data, best: Attempt, limits: Limits, settings: Settings) -> str:
    """The outliers or the padding in words, and what leaving them out gives; empty if there are none."""
    evidence, count = describe_bad_rows(log)
    if not count:
        return ""
    try:
        trials = Trials(without_outliers(log, count), limits, settings)
        trials.plain(settings.steps)
    except (InputError, NumericalError):
        return evidence
    if trials.has_a_law:
        return f"{bad_rows(log)} That gives a law."
    if trials.found_a_band:
        return f"{evidence} Even without them, the limits would have to be {trials.best.widening:.3g} times as wide."
    return f"{evidence} Leaving them out gives no law either."
