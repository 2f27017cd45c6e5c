"""`find_set`: a set and a gain together, for the largest set, the narrowest band or the widest set points."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._clock import OutOfTimeError, if_time_allows, seconds_left
from .._display import Hint
from ..checker import Gain, SafeInputs, rest_bounds, rest_share
from ..errors import LimitError, NumericalError
from ..plants import Dynamics, closed
from ..problems import SolveError, gain_for
from ..results import Result, Specification, gain_of, passed
from ..sets import NoiseLike, Polyhedron, SetLike, is_symmetric
from ..systems import EIGENVALUE, PlantLike, as_plant, conflict_among, present, require_compatible, unscheduled
from .band_search import ROOM, BandSearch, TooWideError
from .contest import PAYS, Contest, gain_in_volume
from .cutting import NoSetError, Stop, in_time, without_redundancy
from .laws import Laws
from .maximal import (
    as_no_set,
    as_search,
    backing_off,
    blaming_the_rate,
    gentler_levels,
    largest,
    too_large,
    with_size_remark,
)
from .proposals import VolumeSearch
from .recursion import Found, widened

_HOPELESS = 1.25  # times the limits: if one plant needs a band this wide, no search for volume is made
LOCAL = "The search is local, so this is no proof that no law exists."
_MARGIN = 0.04  # by which the starts are faster than the level; slower ones need many facets
_NO_WIDER = 0.01  # of X: a gentler gain must gain more, since the firmer one has the narrower band
_BUILT = 5  # sets that are built for all the plants, once there is one


class Prefer(StrEnum):
    """What a search looks for: the first large set, the narrowest band, or the widest range of set points."""

    FAST = "fast"
    TIGHT = "tight"
    WIDE = "wide"


def find_set(
    plant: PlantLike,
    X: SetLike,
    U: SetLike | None = None,
    *,
    D: NoiseLike | None = None,
    lam: float = 0.99,
    tight: bool = False,
    wide: bool = False,
    rate: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Result:
    """A large set within X, and an admissible gain that gives it level at most `lam`.

    If X itself will do, it is the answer. Otherwise this is a local search on the set's volume, from several
    starts: the same on every run, but with no promise of the largest set. For a history with a disturbance, it
    looks for the gain with the narrowest band instead. If nothing is found, the reason gives that band. For asymmetric
    X, U or D, the law has an offset `k0` where that gives a larger set.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    X, U : set
        The limits, with the origin inside. Either may be unbounded. With a history, X may be on the outputs: it then
        binds each earlier output too, and U binds each earlier input.
    D : set or half-widths, optional
    lam : float
        From 0 to 1. A plant that is sampled fast needs a level near 1.
    tight : bool
        Under a disturbance, look for the gain that holds the outputs in the narrowest `band`, and give its set.
    wide : bool
        Look for the gain in whose set the outputs can rest over the widest range: `SafetyFilter.set_points`.
    rate : float or array_like, shape (m,), optional
        The largest change of each input from one step to the next. The state then holds the last input, so S and K are
        in z, with ``past[1]`` at least 1. It does not go with memory.
    time_limit : float, optional
        In seconds. When the time runs out, the search returns the best certified set so far, and says so. With none,
        the result is "unverified". The result may depend on the speed of the machine.

    Returns
    -------
    Result
        With `S` and `K`; or with the reason why none was found. Each facet touches S, to a relative 1e-7.

    Examples
    --------
    For ``x⁺ = 2 x + u``, the level 0.5 takes K = -1.5, so ``|u| <= 3`` allows ``|x| <= 2``.

    >>> result = ci.find_set(ci.Model(2, 1), ci.box(10), ci.box(3), lam=0.5)
    >>> result.S.bounds[1].round(1)
    array([2.])
    """
    require_compatible(*present({"tight": tight, "wide": wide}))
    spec, limits = as_search(unscheduled(as_plant(plant), "find_set"), X, U, D, lam, "find_set", rate)
    spec = spec.between_the_steps()
    prefer = Prefer.TIGHT if tight else Prefer.FAST
    prefer = Prefer.WIDE if wide else prefer

    def search(asked: Specification) -> Result:
        try:
            return found_set(asked, limits, prefer)
        except NoSetError as failure:
            return _explained(asked, closed(limits, asked.dynamics, asked.limits.U), failure)

    return in_time(spec, time_limit, lambda: blaming_the_rate(spec, search))


def found_set(spec: Specification, limits: Polyhedron, prefer: Prefer = Prefer.FAST) -> Result:
    """The result of `find_set`, but for a search without success, which raises `NoSetError`."""
    dynamics, level = spec.dynamics, spec.goal.aim
    if dynamics.obstacle:
        return spec.uninformed()
    try:
        within = closed(limits, dynamics, spec.limits.U)
        if prefer is Prefer.WIDE:
            result = widest(spec, Laws(dynamics, spec.limits, within, level))
        elif prefer is Prefer.TIGHT and dynamics.disturbance.is_felt:
            result = _by_band(spec, Laws(dynamics, spec.limits, within, level), tight=True)
        else:
            result = with_size_remark(_largest_found(spec, within, level), limits, level)
    except (NumericalError, np.linalg.LinAlgError) as error:
        return spec.unanswered("unverified", f"The search failed: {error}")
    return spec.with_cut_off_remark(result, within)


def _largest_found(spec: Specification, X: Polyhedron, lam: float) -> Result:
    """The set of a law with an offset k0, if there is a constant term or it pays for lopsided sets; else of K alone."""
    dynamics = spec.dynamics
    if (whole := _whole(spec, dynamics, X)) is not None:
        return whole
    U = spec.limits.stated or spec.limits.U_or_anything
    even = is_symmetric(X) and is_symmetric(U) and dynamics.disturbance.is_symmetric
    if dynamics.affine or even or dynamics.definition.as_logged.has_history:
        return _searched(spec, dynamics, X, lam)
    offset = replace(dynamics, affine=True)
    if (whole := _whole(spec, offset, X)) is not None:
        return whole
    try:
        plain = _searched(spec, dynamics, X, lam)
    except NoSetError:
        with suppress(NoSetError):
            return _searched(spec, offset, X, lam)
        raise
    with suppress(NoSetError), if_time_allows():
        shifted = _searched(spec, offset, X, lam, known=gain_of(plain))
        if gain_in_volume(cast("Polyhedron", shifted.S), cast("Polyhedron", plain.S)) > PAYS / 3:
            return shifted
    return plain


def _whole(spec: Specification, dynamics: Dynamics, X: Polyhedron) -> Result | None:
    """The result for S = X, if some gain meets the goal there."""
    with suppress(SolveError, LimitError, NumericalError):
        S = without_redundancy(X)
        if (law := gain_for(dynamics, S, spec.limits, spec.goal.aim)) is not None:
            result = spec.judged(law, S)
            return result if passed(result) else None
    return None


def _searched(spec: Specification, dynamics: Dynamics, X: Polyhedron, lam: float, known: Array | None = None) -> Result:
    laws = Laws(dynamics, spec.limits, X, lam)
    if laws.fixed_mode() > lam + EIGENVALUE:
        raise NoSetError(Stop.TOO_SLOW)
    if dynamics.disturbance.is_felt and dynamics.definition.as_logged.has_history:
        return _by_band(spec, laws)
    contest, failure = Contest(spec, laws), None
    # The plain LQR gain always takes part. Last, it is mostly ruled out at once. First, it is a set to fall back on.
    stages: list[Callable[[], None]] = [partial(_by_descents, spec, laws, contest, known)]
    if known is None:
        stages.append(contest.enter_the_regulator)
    with if_time_allows():
        for stage in stages if seconds_left() == np.inf else stages[::-1]:
            try:
                stage()
            except NoSetError as error:
                failure = error
    if (result := contest.result) is None:
        raise failure or OutOfTimeError
    return result


def _by_descents(spec: Specification, laws: Laws, contest: Contest, known: Array | None) -> None:
    """Enter the laws that promise most volume; or if the disturbance defeats those, the one with the narrowest band."""
    dynamics = laws.dynamics
    if dynamics.disturbance.is_felt:
        band = BandSearch(laws, uncertain=False).narrowest(enough=1.0)
        if _HOPELESS * (4 if band.hurried else 1) < band.use < np.inf:
            raise TooWideError(band if dynamics.plants.hull.is_one else BandSearch(laws).narrowest(), laws)
    try:
        contest.enter_proposals(known)
    except NoSetError as failure:
        if failure.cause is not Stop.DISTURBANCE or not dynamics.disturbance.is_felt:
            raise
        contest.enter(_by_band(spec, laws))


def _by_band(spec: Specification, laws: Laws, tight: bool = False) -> Result:
    band = BandSearch(laws, tight=tight).narrowest()
    if band.use < ROOM:  # it has a margin for plants that were not seen
        try:
            recursion = partial(laws.recursion, band.law)
            return backing_off(spec, band.law, laws.lam, lambda level: widened(recursion(level), tight=False))
        except NoSetError:
            if band.use < 1:
                raise
    raise TooWideError(band, laws)


def _explained(spec: Specification, X: Polyhedron, failure: NoSetError) -> Result:
    dynamics, lam = spec.dynamics, spec.goal.aim
    fixed = Laws(dynamics, spec.limits, X, lam).fixed_mode()
    mover = "no input that the data moved independently" if dynamics.plants.collinear else "no input"
    if fixed > 1 + EIGENVALUE:
        reason = f"The plant cannot be stabilised: {mover} moves its mode of magnitude {fixed:.6g}."
        return spec.unanswered("infeasible", reason, best_lam=fixed)
    working = None
    levels = gentler_levels(max(lam, fixed)) or ([1.0] if lam < 1 else [])
    most_states = 10 if failure.cause is Stop.LIMIT else 20
    if failure.cause is not Stop.TOO_SLOW and dynamics.n > most_states:  # each try would take as long again
        levels = []
    with suppress(NoSetError, NumericalError):
        for level in levels[::-1][:2]:  # if the gentlest fails, all do
            _searched(spec, dynamics, X, level)
            working = level
    advice = f" {Hint('lam', working)} works." if working else ""
    instead = without_facets(spec) if fixed <= lam and (failure.cause is Stop.LIMIT or dynamics.n >= 5) else ""
    if failure.cause is Stop.LIMIT:
        advice = advice or f" Try a longer sampling period ({Hint('every', ...)}), or a set S of your own."
        return spec.unanswered("unverified", f"The search stopped at its limit of {failure.detail}.{advice}{instead}")
    if fixed > lam + EIGENVALUE:
        reason = f"No set contracts at level {lam:.6g}: {mover} moves the plant's mode of magnitude {fixed:.6g}."
        return spec.unanswered("infeasible", reason + advice, best_lam=working)
    if failure.cause is Stop.TOO_SLOW:
        reason = f"The search found no gain that is as fast as level {lam:.6g}."
    else:
        reason = f"The search found no set at level {lam:.6g}: {too_large(spec)} for X and U."
        if isinstance(failure, TooWideError):
            reason = f"{reason} {failure.describe()}".strip()
    reason = f"{reason}{advice}{instead} {LOCAL}"
    if spec.boxes_the_input_error:
        return spec.impossible(reason, best_lam=working)
    return spec.unanswered("infeasible", reason, best_lam=working)


def without_facets(spec: Specification) -> str:
    """A sentence, after a space, that names the call for a set with too many facets."""
    features = spec.dynamics.features
    if spec.limits.rate or "sensor" in features or conflict_among("implicit set", *features):
        return ""
    return f" {Hint('implicit_set')} needs no facets, and usually gives a far larger set."


def widest(spec: Specification, laws: Laws) -> Result:
    """The best of several gains, from the narrowest band's to none at all. Raises `NoSetError`.

    A firm gain uses up U close to the operating point, so its set is narrow. A gentle one lets the plant overshoot.
    """
    ladder = [start * laws.units for start in laws.starts(_MARGIN)]
    if laws.dynamics.disturbance.is_felt:
        band = BandSearch(laws, tight=True).narrowest()
        if band.use >= ROOM:
            raise TooWideError(band, laws)
        gentle = ladder[max(len(ladder) - 2, 0)]  # the last LQR gain; or no feedback, if every one failed
        ladder = [band.law, *(share * band.law + (1 - share) * gentle for share in (0.5, 0.25)), *ladder]
    with suppress(NoSetError), as_no_set():
        ladder += VolumeSearch(laws).proposals(3)

    def build(law: Array, level: float) -> Found:
        return largest(laws.recursion(law, level))

    promises = [_promise(laws, law) - _NO_WIDER * rung / len(ladder) for rung, law in enumerate(ladder)]
    best, reached, failure = None, -np.inf, NoSetError(Stop.DISTURBANCE)
    for tried, rung in enumerate(np.argsort(np.negative(promises))):
        if promises[rung] <= reached + _NO_WIDER or (best is not None and tried >= _BUILT):
            break
        try:
            with nullcontext() if best is None else if_time_allows():
                result = backing_off(spec, ladder[rung], laws.lam, partial(build, ladder[rung]))
                if (share := rest_share(laws.X, result._data.rest_bounds)) > reached:
                    best, reached = result, share
        except NoSetError as error:
            failure = error
    if best is None:
        raise failure
    return best


def _promise(laws: Laws, law: Array) -> float:
    """The share that a gain's set could reach at most: that of its set for one plant. It is -inf if there is none."""
    try:
        with as_no_set():
            S = laws.recursion(law, laws.lam).listed
    except NoSetError:
        return -np.inf
    return rest_share(laws.X, rest_bounds(SafeInputs(laws.dynamics, laws.limits, S, np.zeros(S.dim)), Gain(law)))
