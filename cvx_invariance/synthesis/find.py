"""`find_set`: a set and a gain together."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from .._arrays import nonzero
from .._display import listed
from ..certify import Question, Result, check
from ..errors import LimitError, NumericalError
from ..evidence import PlantLike
from ..problems.formulation import Formulation
from ..problems.solvers import SolveError, Solver
from ..problems.warm import plain_program
from ..sets import Polyhedron, SetLike, box, extent, is_bounded
from ..uncertainty import FittedPlants, Plants
from .band import BandSearch, TooWideError
from .laws import Laws
from .maximal import as_no_set, as_search, checked, gentler_levels, largest, too_large, with_size_remark
from .outer import NoSetError, without_redundancy
from .recursion import Found, Recursion
from .search import VolumeSearch
from .widening import Widening, widened

_FAR = 1000  # an open side of X is closed at this many times what the plant can reach in n steps
_HOPELESS = 1.25  # times the limits: if one plant needs a band this wide, no search for volume is made
_HASTES = (1, 3, 30)  # times the least margin by which a closed loop is faster than the level
_PAYS = 0.015  # of the volume: a loss to the wider disturbance that is worth cuts with the worst plants


def find_set(
    plant: PlantLike, X: SetLike, U: SetLike | None = None, *, D: SetLike | None = None, lam: float = 0.99
) -> Result:
    """A large set within X, and an admissible gain that gives it level at most `lam`.

    If X itself will do, it is the answer. Otherwise this is a local search on the set's volume, from several
    starts: the same on every run, but with no promise of the largest set. For a history with a disturbance, it
    looks for the gain with the narrowest band instead. If nothing is found, the reason gives that band.

    Parameters
    ----------
    plant : Data, Model, Family or discrete system
    X, U : set
        The limits, with the origin inside. Either may be unbounded. With a history, X may be on the outputs: it then
        binds each earlier output too, and U binds each earlier input.
    D : set or half-widths, optional
    lam : float
        From 0 to 1. A plant that is sampled fast needs a level near 1.

    Returns
    -------
    Result
        With `S`, free of redundant facets, and `K`; or with the reason why none was found.
    """
    question, limits = as_search(plant, X, U, D, lam, "find_set")
    try:
        return found_set(question, limits)
    except NoSetError as failure:
        return _explained(question, closed(limits, question.plants, question.U), failure)


def found_set(question: Question, limits: Polyhedron) -> Result:
    """The result of `find_set`, but for a search without success, which raises `NoSetError`."""
    if question.plants.obstacle:
        return question.unanswered("infeasible", question.plants.obstacle, None)
    try:
        within, level = closed(limits, question.plants, question.U), question.goal.aim
        result = with_size_remark(_whole(question, within) or _searched(question, within, level), limits, level)
    except NumericalError as error:
        return question.unanswered("unverified", f"The search failed: {error}", None)
    if result.S is not None and within is not limits:
        touched = np.isinf(extent(limits)) & (extent(result.S) > 0.999 * extent(within))
        if touched.any():
            names = listed(
                f"{question.plants.frame.states[k]} at {extent(within)[k]:.3g}" for k in np.flatnonzero(touched)
            )
            return replace(result, reason=f"{result.reason} X is unbounded, so S was cut off: {names}.")
    return result


def closed(X: Polyhedron, plants: Plants, U: Polyhedron | None) -> Polyhedron:
    """X with its open sides closed far away, in each state's own units."""
    if is_bounded(X):
        return X
    reach = np.abs(np.array(X.bounds))
    known = np.where(np.isfinite(reach), reach, 0.0).max(axis=0)
    inputs = np.zeros(plants.m) if U is None else np.where(np.isfinite(extent(U)), extent(U), 0.0)
    pushes = np.zeros(plants.n) if plants.D is None else np.pad(extent(plants.D), (0, plants.n - plants.outputs))
    sizes, effect = known, np.abs(plants.significant())
    for _ in range(plants.n):
        sizes = np.where(sizes > 0, sizes, effect @ np.concatenate([sizes, inputs, [1.0]]) + pushes)
    far = np.where(np.isfinite(reach), np.inf, _FAR * nonzero(sizes))
    sides = box(-far[0], far[1])
    return Polyhedron(np.vstack([X.A, sides.A / sides.b[:, None]]), np.ones(len(X.A) + len(sides.A)))


def _whole(question: Question, X: Polyhedron) -> Result | None:
    """The result for S = X, if some gain meets the goal there."""
    with suppress(SolveError, LimitError, NumericalError):
        form, solver = Formulation(question.plants, without_redundancy(X), question.U), Solver("HIGHS", {})
        program, budget = plain_program(form, solver), form.task.budget
        first = program.fastest(solver, budget)
        if first and first.level <= question.goal.aim + 1e-8:
            law = (program.run(solver, "use", first.level + 1e-8, budget) or first).law
            return question.judged(law, form.task.S, check(question.plants, law, form.task.S, question.U))
    return None


def _searched(question: Question, X: Polyhedron, lam: float) -> Result:
    plants, laws = question.plants, Laws(question.plants, X, question.U, lam)
    if laws.fixed_mode() > lam + 1e-9:
        raise NoSetError("shrinks")
    if plants.D is None or not extent(plants.D).any():
        return _by_volume(question, laws)
    if not plants.frame.has_history:
        band = BandSearch(laws, uncertain=False).narrowest(enough=1.0)
        if _HOPELESS * (4 if band.hurried else 1) < band.use < np.inf:
            raise TooWideError(band if len(plants.members) == 1 else BandSearch(laws).narrowest(), laws)
        try:
            return _by_volume(question, laws)
        except NoSetError as failure:
            if failure.cause != "disturbance":
                raise
    return _by_band(question, laws)


def _by_band(question: Question, laws: Laws) -> Result:
    band = BandSearch(laws).narrowest()
    if band.use < 1.1:  # it has a margin for plants that were not seen
        try:
            with as_no_set():
                recursion = Recursion(laws.plants, band.law, laws.X, laws.U, laws.lam)
                return checked(question, band.law, widened(recursion, tight=False), laws.lam)
        except NoSetError:
            if band.use < 1:
                raise
    raise TooWideError(band, laws)


def _by_volume(question: Question, laws: Laws) -> Result:
    search = VolumeSearch(laws)
    attempt = cache(lambda haste: _best_of(question, laws, search, haste))
    # With many states each attempt is slow. If the fastest gain needs too many facets, so will the others.
    if laws.plants.n > 20 and isinstance(fast := attempt(_HASTES[-1]), list) and fast[-1].cause == "limit":
        raise fast[-1]
    for haste in _HASTES:
        outcome = attempt(haste)
        if isinstance(outcome, Result):
            return outcome
        last = outcome
        if all(failure.cause == "disturbance" for failure in last):  # a faster gain would not help
            break
    raise last[-1]


def _best_of(question: Question, laws: Laws, search: VolumeSearch, haste: float) -> Result | list[NoSetError]:
    """The largest set among one group of laws, or how each of them failed."""
    found, failures = [], []
    for law in search.proposals(haste)[::-1]:  # the most cautious first: if it needs too many facets, all will
        try:
            with as_no_set():
                found.append((law, _large_set(Recursion(laws.plants, law, laws.X, laws.U, laws.lam), search)))
        except NoSetError as failure:
            failures.append(failure)
            if failure.cause == "limit":
                break
    for law, each in sorted(found, key=lambda pair: -search.size_of(pair[1].S)):
        try:
            with as_no_set():
                return checked(question, law, each, laws.lam)
        except NoSetError as failure:
            failures.append(failure)
    return failures


def _large_set(recursion: Recursion, search: VolumeSearch) -> Found:
    """The set for a wider disturbance, which is quick; or the maximal one, where that pays and is within reach."""
    if not (recursion.doubt and isinstance(recursion.plants, FittedPlants)):
        return recursion.maximal()
    try:
        quick = Widening(recursion, recursion.plants).by_box()
    except NoSetError:
        return largest(recursion)
    if search.size_of(quick.S) < search.size_of(recursion.listed) - _PAYS:
        with suppress(NoSetError):
            return recursion.maximal()
    return quick


def _explained(question: Question, X: Polyhedron, failure: NoSetError) -> Result:
    plants, lam = question.plants, question.goal.aim
    fixed = Laws(plants, X, question.U, lam).fixed_mode()
    mover = "no input that the data moved independently" if plants.ties else "no input"
    if fixed > 1 + 1e-9:
        reason = f"The plant cannot be stabilised: {mover} moves its mode of magnitude {fixed:.6g}."
        return question.unanswered("infeasible", reason, None, best_lam=fixed)
    working = None
    levels = gentler_levels(max(lam, fixed)) or ([1.0] if lam < 1 else [])
    if failure.cause != "shrinks" and plants.n > (
        10 if failure.cause == "limit" else 20
    ):  # each try would take as long again
        levels = []
    with suppress(NoSetError, NumericalError):
        for level in levels[::-1][:2]:  # if the gentlest fails, all do
            _searched(question, X, level)
            working = level
    advice = f" lam={working:.15g} works." if working else ""
    if failure.cause == "limit":
        advice = advice or " Try a longer sampling period (every=...), or a set S of your own."
        return question.unanswered("unverified", f"The search stopped at its limit of {failure.detail}.{advice}", None)
    if fixed > lam + 1e-9:
        reason = f"No set contracts at level {lam:.6g}: {mover} moves the plant's mode of magnitude {fixed:.6g}."
    elif failure.cause == "shrinks":
        reason = f"The search found no gain that is as fast as level {lam:.6g}."
    else:
        reason = f"The search found no set at level {lam:.6g}: {too_large(question)} for X and U."
        if isinstance(failure, TooWideError):
            reason = f"{reason} {failure.describe()}".strip()
    return question.unanswered("infeasible", reason + advice, None, best_lam=working or np.inf)
