"""`maximal_set`: the recursion, checked and explained."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import TOLERANCE, Array
from .._clock import if_time_allows, was_cut_short
from .._display import Hint, counted, to_digits
from ..checker import Gain, Goal, as_level, furthest, mixed, refusal_of, resting_point
from ..errors import InputError, NumericalError
from ..plants.shapes import PlantSet
from ..results import BOXED, Result, Specification, as_gains, as_specification, passed, with_remark
from ..sets import NoiseLike, Polyhedron, SetLike, box, extent
from ..systems.closed_loop import EIGENVALUE, settling_steps, signal_map, spectral_radius
from ..systems.limits import InputLimits, as_input_limits, as_rate, as_state_limits, definition_for, rate_verdict
from ..systems.models import PlantLike, as_any_plant
from ..systems.state_definition import Evidence
from .cutting import NoSetError, Stop, in_time
from .recursion import Cover, Found, Recursion, widened

_EXACTLY = 0.7  # of a time limit: after that, a set for a wider disturbance stands in for the maximal one
_NEAR_MISS = 1e-3  # of a level: an excess that lost digits can explain
_RUN = 500  # steps of a run that is to show that the state can be driven out of X
_TINY = 0.05  # of the room in X, as a geometric mean over the limited axes


def maximal_set(
    plant: PlantLike,
    K: ArrayLike | None = None,
    X: SetLike | None = None,
    U: SetLike | None = None,
    *,
    D: NoiseLike | None = None,
    lam: float = 1.0,
    k0: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Result:
    """The largest set within X on which the law ``u = K x + k0`` is admissible and has level at most `lam`.

    At level 1 that is the maximal robust positively invariant (RPI) set, or maximal output admissible set (Gilbert and
    Tan, 1991; Kolmanovsky and Gilbert, 1998).

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    K : array_like, shape (m, n)
        Mind the sign: LQR routines return -K. A scheduled plant also takes one for each vertex of P, as `verify` does.
        A plant without inputs takes none.
    X, U : set
        The limits, with the origin inside. Either may be unbounded. With a history, X may be on the outputs: it then
        binds each earlier output too, and U binds each earlier input.
    D : set or half-widths, optional
    lam : float
        From 0 to 1.
    k0 : array_like, shape (m,), optional
    time_limit : float, optional
        As for `find_set`.

    Returns
    -------
    Result
        With the set as `S`; or with the reason why there is none. That is "infeasible" only with a proof.
        Each facet touches S, to a relative 1e-7.

    Examples
    --------
    >>> result = ci.maximal_set(ci.Model(2, 1), K=-1.5, X=ci.box(10), U=ci.box(3))
    >>> result.S.bounds[1].round(4)
    array([2.])
    """
    evidence = as_any_plant(plant)
    if X is None:
        raise InputError("X is missing: call maximal_set(plant, K, X), or for a plant without inputs, give X=.")
    gains = as_gains(K, k0, evidence)
    spec, limits = as_search(evidence, X, U, D, lam, "maximal_set")
    spec = spec.between_the_steps()
    if len(gains) == 1:
        return in_time(spec, time_limit, lambda: _for_one_gain(spec, gains[0], limits))
    return in_time(spec, time_limit, lambda: _for_scheduled_gains(spec, gains, limits))


def _for_scheduled_gains(spec: Specification, gains: Array, X: Polyhedron) -> Result:
    """The set of their closed loops under no input, within the states at which every gain keeps to U."""
    dynamics, law = spec.dynamics, mixed([Gain(each) for each in gains])
    if reason := spec.check(law, box(np.ones(dynamics.n)), by_box=True).refusal:
        return spec.uninformed(reason)
    inputs = np.vstack([spec.limits.rows @ signal_map(each) for each in gains])
    if (inputs[:, -1] >= 1).any():
        return _none(spec, _input_used_up(spec), proven=spec.goal.aim < 1)
    rows = np.vstack([X.A, inputs[:, :-1] / (1 - inputs[:, -1:])])
    loops = Specification.posed(dynamics.under(gains), InputLimits(dynamics.layout), spec.goal.lam, spec.method)
    found = _for_one_gain(loops, np.zeros(gains.shape[1:]), Polyhedron(rows, np.ones(len(rows))))
    if found.S is None:
        if found._data.verdict == "infeasible":
            return spec.impossible(found.reason, best_lam=found.best_lam)
        return spec.unanswered("unverified", found.reason, best_lam=found.best_lam)
    return spec.judged(law, found.S)


def _for_one_gain(spec: Specification, law: Array, limits: Polyhedron) -> Result:
    level = spec.goal.aim
    if reason := refusal_of(spec.dynamics, law):
        return spec.uninformed(reason)
    try:
        return with_size_remark(checked_set(spec, law, limits, level), limits, level)
    except NoSetError as failure:
        return _explained(spec, law, limits, level, failure)


def largest(recursion: Recursion) -> Found:
    """The maximal set if it is within reach, and otherwise a large one."""
    _ = recursion.listed
    try:
        with if_time_allows(_EXACTLY):
            return recursion.maximal()
    except NoSetError as failure:
        if failure.cause is not Stop.LIMIT:
            raise
    return widened(recursion, tight=True)


def checked_set(spec: Specification, law: Array, X: Polyhedron, lam: float) -> Result:
    """The maximal set for this law and level, through the checker. Raises `NoSetError`."""
    recursion = partial(Recursion, spec.dynamics, spec.limits, law, X)
    return backing_off(spec, law, lam, lambda level: largest(recursion(level)))


def backing_off(
    spec: Specification, law: Array, lam: float, build: Callable[[float], Found], first: Found | None = None
) -> Result:
    """The certified result for the set that `build` makes for a level, or that it `first` made. Raises `NoSetError`.

    A thin set loses digits, and may then just miss its level. It is built again for a level that is lower by as much.
    """
    level = lam
    with as_no_set():
        found = first or build(level)
        for _ in range(2):
            try:
                return checked(spec, law, found, lam)
            except RefutedError as failure:
                if not 0 < failure.excess < _NEAR_MISS:
                    raise
                level -= 4 * failure.excess
            found = build(level)
        return checked(spec, law, found, lam)


class RefutedError(NoSetError):
    """The checker found a level that is too high by `excess`, or else too much input use."""

    def __init__(self, excess: float) -> None:
        super().__init__(Stop.LIMIT, "floating-point accuracy, which the set is too thin for")
        self.excess = excess


@contextmanager
def as_no_set() -> Iterator[None]:
    """Turn a numerical failure into a `NoSetError`."""
    try:
        yield
    except (NumericalError, np.linalg.LinAlgError) as error:
        raise NoSetError(Stop.LIMIT, f"floating-point accuracy ({error})") from error


def checked(spec: Specification, law: Array, found: Found, lam: float, remark: str = "") -> Result:
    """The certified result for a set, if the checker accepts it, with a `remark` on its size. Raises `NoSetError`."""
    figures = spec.check(Gain(law), found.S, by_box=found.how is Cover.BOX)
    if Goal(lam, True).misses(figures):
        raise RefutedError(figures.level - lam)
    result = spec.judged(Gain(law), found.S, figures)
    if not remark and found.how is not Cover.MAXIMAL:
        remark = "The uncertainty was treated as a further disturbance, so a larger set may exist."
    result = with_remark(result, remark)
    return with_remark(result, BOXED) if spec.boxes_the_input_error else result


def as_search(
    evidence: Evidence,
    X: SetLike,
    U: SetLike | None,
    D: NoiseLike | None,
    lam: float,
    name: str,
    rate: ArrayLike | None = None,
) -> tuple[Specification, Polyhedron]:
    """The arguments that `maximal_set` and `find_set` share: the specification, and X in the state."""
    level = as_level(lam)
    rates = as_rate(rate, evidence.m)
    definition = definition_for(rates, evidence._definition)
    limits = as_input_limits(U, definition, rates)
    states = as_state_limits(X, "X", definition, limits)
    return as_specification(evidence, limits, D, level, name, states), states


def with_size_remark(result: Result, X: Polyhedron, lam: float) -> Result:
    """`result`, saying why if its set is tiny."""
    limited = np.isfinite(extent(X))
    if result.S is None or not limited.any():
        return result
    share = np.exp(np.log(extent(result.S)[limited] / extent(X)[limited]).mean())
    if share >= _TINY:
        return result
    remarks = [result.reason, f"S spans only about {100 * share:.2g} % of X along each state."]
    if (result.input_use or 0.0) > 0.99:
        remarks.append("With larger states, the gain would exceed U.")
    if lam < 1:
        remarks.append(f"A level nearer 1 allows a larger set: try {Hint('lam', to_digits(1 - (1 - lam) / 10, 12))}.")
    return result._with(reason=" ".join(remarks))


def blaming_the_rate(spec: Specification, search: Callable[[Specification], Result]) -> Result:
    """What the `search` finds; and if that is no law, whether it finds one once the rate is dropped."""
    result = search(spec)
    if passed(result) or spec.limits.rate is None:
        return result
    limits = replace(spec.limits, rate=None)
    with if_time_allows():
        without_it = search(replace(spec, limits=limits, conditions=spec.conditions._replace(limits=limits)))
        if passed(without_it) or not was_cut_short():
            return with_remark(result, rate_verdict(passed(without_it)))
    return result


def gentler_levels(lam: float) -> list[float]:
    """A few levels above `lam`, up to 1, each with no more digits than it needs."""
    if lam >= 1:
        return []
    unit = 10.0 ** (math.floor(math.log10(1 - lam)) - 1)
    return sorted({min(round(math.ceil((lam + share * (1 - lam)) / unit) * unit, 15), 1.0) for share in (0.1, 0.5, 1)})


def _explained(spec: Specification, law: Array, X: Polyhedron, lam: float, failure: NoSetError) -> Result:
    dynamics = spec.dynamics
    radius = largest_radius(spec.plants, law)
    if failure.cause is Stop.UNBOUNDED:
        reason = f"The set is unbounded along {failure.detail}: no limit in X or U ever reaches there. Add one."
        return spec.unanswered("unverified", reason)
    if failure.cause is Stop.OFFSET:
        return _none(spec, _input_used_up(spec), _has_no_set(spec, law, X, lam))
    if radius > 1 + EIGENVALUE:
        reason = unstable(spec, radius, "so no bounded set is invariant")
        return spec.unanswered("infeasible", reason, best_lam=radius)
    working = next((level for level in gentler_levels(max(lam, radius)) if _works(spec, law, X, level)), None)
    advice = f" {Hint('lam', working)} works." if working else ""
    if failure.cause is Stop.TOO_SLOW:
        reason = f"No set contracts at level {lam:.6g}: the closed loop's spectral radius is {radius:.6g}.{advice}"
        exact = not (dynamics.disturbance or dynamics.affine or spec.plants.rough.radius.max() > EIGENVALUE)
        return spec.unanswered("infeasible", reason, best_lam=radius if exact else working or np.inf)
    if failure.cause is Stop.LIMIT:
        advice = advice or f" Use a faster gain, or a longer sampling period ({Hint('every', ...)})."
        reason = (
            f"The search stopped at its limit of {failure.detail}. The closed loop has {counted(dynamics.n, 'state')} "
            f"and the spectral radius {radius:.6g}; the nearer that is to lam, the more facets it takes.{advice}"
        )
        return spec.unanswered("unverified", reason)
    proven = _has_no_set(spec, law, X, lam)
    claim = "has level" if proven else "was found with level"
    reason = f"No set around the operating point {claim} {lam:.6g}: {too_large(spec)} for X and U.{advice}"
    return _none(spec, reason, proven, working)


def _none(spec: Specification, reason: str, proven: bool, best_lam: float | None = None) -> Result:
    """The result of a recursion that ended without a set."""
    if proven:
        return spec.impossible(reason, best_lam=best_lam)
    doubt = "That is no proof that there is none: minimal_set may find a smaller one."
    return spec.unanswered("unverified", f"{reason} {doubt}", best_lam=best_lam)


def _has_no_set(spec: Specification, law: Array, X: Polyhedron, lam: float) -> bool:
    """Whether some allowed plants prove that the law has no set. A recursion for all of them cuts too deep for that."""
    dynamics, n = spec.dynamics, spec.dynamics.n
    with suppress(NoSetError), as_no_set():
        steps = settling_steps((dynamics.plants.member @ signal_map(law))[:, :n], np.ones(n), 1e-4)
        if steps is not None:
            rows = np.vstack([np.pad(X.A, ((0, 0), (0, 1))), spec.limits.rows @ signal_map(law)])
            reached = furthest(dynamics, law, rows[:, :n], min(steps, _RUN)) + rows[:, n]
            if reached.max(initial=0.0) > 1 + TOLERANCE:
                return True
            if lam == 1 and resting_point(dynamics, law).any():  # the recursion keeps the origin, and a set need not
                return False
    try:
        with as_no_set():
            _ = Recursion(dynamics, spec.limits, law, X, lam).listed
    except NoSetError as failure:
        return failure.cause in (Stop.DISTURBANCE, Stop.OFFSET)
    return False


def unstable(spec: Specification, radius: float, consequence: str) -> str:
    """The words for a closed loop with this spectral radius."""
    if not spec.dynamics.m:
        return f"The plant is unstable: its spectral radius is {radius:.6g}, {consequence}."
    return (
        f"The closed loop is unstable: its spectral radius is {radius:.6g}, {consequence}. "
        "The law is u = K x; an LQR gain needs its sign changed."
    )


def _input_used_up(spec: Specification) -> str:
    if len(spec.limits.between_rows):
        return "At the operating point, the law leaves no room in U, or none in X for the samples within a step."
    if spec.dynamics.disturbance.sensor is None:
        return "The offset k0 alone uses up the input limits."
    return "The gain times the sensor's error, with any k0, uses up the input limits."


def largest_radius(plants: PlantSet, law: Array) -> float:
    """The largest spectral radius among the closed loops of the listed plants and of a central one."""
    return max(spectral_radius(Z @ signal_map(law)) for Z in [*plants.members, plants.member])


def too_large(spec: Specification) -> str:
    """What pushes the state about, as the subject of "is too large"."""
    dynamics = spec.dynamics
    present = {
        "the disturbance": dynamics.disturbance.D is not None,
        "the range of the measured disturbances": bool(dynamics.definition.disturbances),
        "the sensor's error": dynamics.disturbance.sensor is not None,
        "the constant term": dynamics.affine,
        spec.wording.spread: bool(spec.wording.spread),
    }
    first, *others = [cause for cause, there in present.items() if there] or ["the closed loop's own response"]
    return first + (f", with {' and '.join(others)}," if others else "") + " is too large"


def _works(spec: Specification, law: Array, X: Polyhedron, lam: float) -> bool:
    try:
        checked_set(spec, law, X, lam)
    except NoSetError:
        return False
    return True
