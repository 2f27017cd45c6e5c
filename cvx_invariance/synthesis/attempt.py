"""One candidate of `design`, from the operating point to the set."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._display import listed
from ..advice import noise_bound
from ..advice.noise import EstimatedBound
from ..certify import Goal, Question, Result, detailed
from ..errors import InputError
from ..evidence import Data, frame_of, revised
from ..sets import Polyhedron, extent, is_box
from ..uncertainty import FittedPlants, regression_of
from .band import BandSearch, TooWideError
from .find import closed, found_set
from .laws import Laws
from .maximal import as_search
from .outer import NoSetError
from .point import steady_point

_SLOW = "a slow mode that no input moves"
_NEAR = 1.3  # a band this much too wide may fit at a gentler level


class Attempt(NamedTuple):
    """A result, what failed in a few words, and the share of the limits that the narrowest band takes."""

    result: Result
    fault: str = ""
    use: float = np.inf
    too_wide: TooWideError | None = None


def attempt(data: Data, X: Polyhedron, U: Polyhedron, risk: float, start: float) -> Attempt:
    """Choose the operating point, the noise bound and the level for these data, and look for a set."""
    frame, point = frame_of(data), steady_point(data, X, U)
    if point is None:
        reason, fault = _why_no_rest(data)
        return Attempt(refused(data, reason, start), fault)
    y, u = point
    data = data.around(y - frame.y, u - frame.u)
    try:
        D = noise_bound(data, risk=risk)
    except InputError as error:
        return Attempt(refused(data, str(error), start), "too few samples")
    question, limits = as_search(data, X - y, U - u, D, 0.99, "find_set")
    question.start = start
    if question.plants.obstacle:
        return Attempt(question.unanswered("infeasible", question.plants.obstacle, None), "not informative")
    found = _at_level(question, limits)
    if not found.result and (found.use < _NEAR or found.fault == _SLOW):
        question.goal = Goal(0.999, True)
        found = _at_level(question, limits)
    calls = [
        f"steps = data.resampled(every={frame.every}, past={frame.past}, held={frame.held})",
        f"steps = steps.around({(y - frame.y).tolist()}, {(u - frame.u).tolist()})",
        f"X = {_shown(X, 'X')} - {y.tolist()}",
        f"U = {_shown(U, 'U')} - {u.tolist()}",
        f"r = ci.find_set(steps, X, U, D=ci.noise_bound(steps, risk={risk!r}), lam={question.goal.aim})",
    ]
    margin = cast("EstimatedBound", D).estimate.margin
    at = listed(
        (f"{name} = {value:.10g}" for name, value in zip(frame.outputs + frame.inputs, [*y, *u], strict=True)), 12
    )
    choice = f"every={frame.every}, past={frame.past}, held={frame.held}; around {at}; level {question.goal.aim}"
    estimate = (
        f"That bound is an estimate: {margin:.3g} times the least one that fits. Uniform noise exceeds it with a "
        f"chance of at most {100 * risk:.3g} %; Gaussian noise has no bound."
    )
    result = replace(found.result, assumptions=(*found.result.assumptions, estimate))
    remarks = ("chose" if result else "closest", choice), ("calls", "\n".join(calls))
    return found._replace(result=detailed(result, remarks=remarks))


def _why_no_rest(data: Data) -> tuple[str, str]:
    """Why there is no operating point, in full and in a few words."""
    regression = regression_of(revised(data, affine=True))
    if data.T <= regression.needed:
        return "The log has too few samples to show the plant. Log more.", "too few samples"
    if regression.ties:
        ties = regression.describe_ties()
        return f"The data are not informative: in them {ties}. Log steps in every input.", "not informative"
    reason = "By the best fit, the plant rests nowhere within the limits: no input in U holds the outputs in X."
    return f"{reason} Move or widen them.", "no steady state within the limits"


def _at_level(question: Question, limits: Polyhedron) -> Attempt:
    plants = question.plants
    try:
        if plants.D is not None and extent(plants.D).any():
            laws = Laws(plants, closed(limits, plants, question.U), question.U, question.goal.aim)
            band = BandSearch(laws).narrowest(enough=1.0)
            if band.use > (1.1 if plants.frame.has_history else _NEAR):  # this is far quicker than the rest
                raise TooWideError(band, laws)
        result = found_set(question, limits)
    except TooWideError as failure:
        use = failure.band.use
        fault = f"needs limits {use:.2g} times as wide" if use < np.inf else "the plant is too uncertain"
        return Attempt(
            question.unanswered("infeasible", "No set was found within the limits.", None), fault, use, failure
        )
    except NoSetError as failure:
        if failure.cause == "shrinks":
            return Attempt(question.unanswered("infeasible", f"The plant has {_SLOW} enough.", None), _SLOW)
        reason = "A band fits in the limits, but too narrowly for a set to be built. Widen the limits a little."
        return Attempt(question.unanswered("unverified", reason, None), "no set could be built", _NEAR)
    return Attempt(result, "" if result else "the search failed")


def refused(data: Data, reason: str, start: float) -> Result:
    """A result for data on which no search was made."""
    return Question(FittedPlants(data), None, None, "find_set", start).unanswered("infeasible", reason, None)


def _shown(limits: Polyhedron, name: str) -> str:
    if not is_box(limits):
        return name
    lower, upper = (str(end.tolist()).replace("inf", 'float("inf")') for end in limits.bounds)
    return f"ci.box({lower}, {upper})"
