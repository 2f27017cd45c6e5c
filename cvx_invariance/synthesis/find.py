"""`find_set`: a set and a gain together."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import nonzero
from .._display import listed
from ..certify import Question, Result, as_level, as_question, check
from ..errors import LimitError, NumericalError
from ..evidence import as_plant
from ..problems.formulation import Formulation
from ..problems.program import Program
from ..problems.recipes import nominal
from ..problems.solvers import SolveError, Solver
from ..sets import Polyhedron, as_limits, box, extent, is_bounded
from ..uncertainty import Plants
from .maximal import checked_set, gentler_levels, too_large, with_size_remark
from .recursion import NoSetError, without_redundancy
from .search import Search

_FAR = 1000  # an open side of X is closed at this many times what the plant can reach in n steps


def find_set(plant: Any, X: Any, U: Any = None, *, D: Any = None, lam: float = 0.99) -> Result:
    """A large set within X, and an admissible gain that gives it level at most `lam`.

    If X itself will do, it is the answer. Otherwise this is a local search on the set's volume, from several
    starts: the same on every run, but with no promise of the largest set.

    Parameters
    ----------
    plant : Data, Model or discrete system
    X, U : set
        The limits, with the origin inside. Either may be unbounded.
    D : set or half-widths, optional
    lam : float
        From 0 to 1. A plant that is sampled fast needs a level near 1.

    Returns
    -------
    Result
        With `S`, free of redundant facets, and `K`; or with the reason why none was found.
    """
    evidence = as_plant(plant)
    limits, level = as_limits(X, "X", evidence.n), as_level(lam)
    question = as_question(evidence, U, D, level, "find_set")
    if question.plants.obstacle:
        return question.unanswered("infeasible", question.plants.obstacle, None)
    try:
        closed = _closed(limits, question.plants, question.U)
        result = with_size_remark(_whole(question, closed) or _searched(question, closed, level), limits, level)
    except NoSetError as failure:
        return _explained(question, closed, level, failure)
    except NumericalError as error:
        return question.unanswered("unverified", f"The search failed: {error}", None)
    if result.S is not None and closed is not limits:
        touched = np.isinf(extent(limits)) & (extent(result.S) > 0.999 * extent(closed))
        if touched.any():
            names = listed(
                f"{question.plants.frame.states[k]} at {extent(closed)[k]:.3g}" for k in np.flatnonzero(touched)
            )
            return replace(result, reason=f"{result.reason} X is unbounded, so S was cut off: {names}.")
    return result


def _closed(X: Polyhedron, plants: Plants, U: Polyhedron | None) -> Polyhedron:
    """X with its open sides closed far away, in each state's own units."""
    if is_bounded(X):
        return X
    reach = np.abs(np.array(X.bounds))
    known = np.where(np.isfinite(reach), reach, 0.0).max(axis=0)
    inputs = np.zeros(plants.m) if U is None else np.where(np.isfinite(extent(U)), extent(U), 0.0)
    pushes = np.zeros(plants.n) if plants.D is None else extent(plants.D)
    sizes, effect = known, np.abs(plants.Z) * (np.abs(plants.Z) > plants.radius)
    for _ in range(plants.n):
        sizes = np.where(sizes > 0, sizes, effect @ np.concatenate([sizes, inputs, [1.0]]) + pushes)
    far = np.where(np.isfinite(reach), np.inf, _FAR * nonzero(sizes))
    sides = box(-far[0], far[1])
    return Polyhedron(np.vstack([X.A, sides.A / sides.b[:, None]]), np.ones(len(X.A) + len(sides.A)))


def _whole(question: Question, X: Polyhedron) -> Result | None:
    """The result for S = X, if some gain meets the goal there."""
    with suppress(SolveError, LimitError):
        form = Formulation(question.plants, without_redundancy(X), question.U, "auto", nominal)
        program, solver = Program(form), Solver("HIGHS", {})
        if program.run(solver, "use", question.goal.aim, form.budget):
            program.run(solver, "use", program.least_level(solver, form.budget) + 1e-8, form.budget)
            law = form.value()
            if law is not None:
                return question.judged(law, form.S, check(question.plants, law, form.S, question.U))
    return None


def _searched(question: Question, X: Polyhedron, lam: float) -> Result:
    search = Search(question.plants, X, question.U, lam)
    if search.fixed_mode() > lam + 1e-9:
        raise NoSetError("shrinks")
    for laws in search.proposals():
        found, failures = [], []
        for law in laws[::-1]:  # the most cautious first: if it needs too many facets, so will the others
            try:
                found.append(checked_set(question, law, X, lam))
            except NoSetError as failure:
                failures.append(failure)
                if failure.cause == "limit":
                    break
        if found:
            largest = max(found, key=lambda result: search.size_of(result.S or X))
            return replace(largest, seconds=found[-1].seconds)
        if all(failure.cause == "disturbance" for failure in failures):  # a faster gain would not help
            break
    raise failures[-1]


def _explained(question: Question, X: Polyhedron, lam: float, failure: NoSetError) -> Result:
    plants = question.plants
    fixed = Search(plants, X, question.U, lam).fixed_mode()
    mover = "no input that the data moved independently" if plants.ties else "no input"
    if fixed > 1 + 1e-9:
        reason = f"The plant cannot be stabilised: {mover} moves its mode of magnitude {fixed:.6g}."
        return question.unanswered("infeasible", reason, None, best_lam=fixed)
    working = None
    levels = gentler_levels(max(lam, fixed)) or [1.0] * (lam < 1)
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
    return question.unanswered("infeasible", reason + advice, None, best_lam=working or np.inf)
