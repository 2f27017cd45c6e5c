"""`maximal_set`: the recursion, checked and explained."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array
from .._display import counted
from ..certify import Goal, Question, Result, as_law, as_level, as_question, check
from ..errors import NumericalError
from ..evidence import Data, as_plant
from ..sets import Polyhedron, as_limits, box, extent, vertices_within
from ..uncertainty import regression_of
from .recursion import NoSetError, Recursion, spectral_radius

_TINY = 0.05  # of the room in X, as a geometric mean over the limited axes


def maximal_set(
    plant: Any, K: ArrayLike, X: Any, U: Any = None, *, D: Any = None, lam: float = 1.0, k0: ArrayLike | None = None
) -> Result:
    """The largest set within X on which the law ``u = K x + k0`` is admissible and has level at most `lam`.

    Parameters
    ----------
    plant : Data, Model or discrete system
    K : array_like, shape (m, n)
        Mind the sign: LQR routines return -K.
    X, U : set
        The limits, with the origin inside. Either may be unbounded.
    D : set or half-widths, optional
    lam : float
        From 0 to 1.
    k0 : array_like, shape (m,), optional

    Returns
    -------
    Result
        With the set as `S`, free of redundant facets; or with the reason why there is none.
    """
    evidence = as_plant(plant)
    law, limits, level = as_law(K, k0, evidence.n, evidence.m), as_limits(X, "X", evidence.n), as_level(lam)
    question = as_question(evidence, U, D, level, "maximal_set")
    plants = question.plants
    if plants.obstacle or plants.ties:
        refusal = check(plants, law, box(np.ones(plants.n)), None).refusal
        if refusal:
            return question.unanswered("infeasible", refusal, None)
    try:
        return with_size_remark(checked_set(question, law, limits, level), limits, level)
    except NoSetError as failure:
        return _explained(question, law, limits, level, failure)


def checked_set(question: Question, law: Array, X: Polyhedron, lam: float) -> Result:
    """The maximal set for this law and level, through the checker. Raises `NoSetError`."""
    try:
        recursion = Recursion(question.plants, law, X, question.U, lam)
        S = recursion.run()
        vertices = vertices_within(S, _limits.PAIRS // len(S.A)) if recursion.exactly else None
        found = check(question.plants, law, S, question.U, vertices=vertices)
    except NumericalError as error:
        raise NoSetError("limit", f"floating-point accuracy ({error})") from error
    fault = Goal(lam, True).misses(found)
    if fault:
        raise NoSetError("limit", f"floating-point accuracy (the checker refuted the set: {fault})")
    result = question.judged(law, S, found)
    if recursion.maximal:
        return result
    remark = "The uncertainty was treated as a further disturbance, so a larger set may exist."
    return replace(result, reason=f"{result.reason} {remark}")


def with_size_remark(result: Result, X: Polyhedron, lam: float) -> Result:
    """`result`, saying why if its set is tiny."""
    limited = np.isfinite(extent(X))
    if result.S is None or not limited.any():
        return result
    share = np.exp(np.log(extent(result.S)[limited] / extent(X)[limited]).mean())
    if share >= _TINY:
        return result
    remarks = [result.reason, f"S spans only about {100 * share:.2g} % of X along each state."]
    remarks += ["With larger states, the gain would exceed U."] * ((result.input_use or 0.0) > 0.99)
    remarks += [f"A level nearer 1 allows a larger set: try lam={1 - (1 - lam) / 10:.12g}."] * (lam < 1)
    return replace(result, reason=" ".join(remarks))


def gentler_levels(lam: float) -> list[float]:
    """A few levels above `lam`, up to 1, each with no more digits than it needs."""
    if lam >= 1:
        return []
    unit = 10.0 ** (math.floor(math.log10(1 - lam)) - 1)
    return sorted({min(round(math.ceil((lam + share * (1 - lam)) / unit) * unit, 15), 1.0) for share in (0.1, 0.5, 1)})


def _explained(question: Question, law: Array, X: Polyhedron, lam: float, failure: NoSetError) -> Result:
    plants = question.plants
    radius = spectral_radius(plants.closed_loop(law, plants.member))
    if failure.cause == "unbounded":
        reason = f"The set is unbounded along {failure.detail}: no limit in X or U ever reaches there. Add one."
        return question.unanswered("unverified", reason, None)
    if failure.cause == "input":
        return question.unanswered("infeasible", "The offset k0 alone uses up the input limits.", None)
    if radius > 1 + 1e-9:
        reason = (
            f"The closed loop is unstable: its spectral radius is {radius:.6g}, so no bounded set is invariant. "
            "The law is u = K x; an LQR gain needs its sign changed."
        )
        return question.unanswered("infeasible", reason, None, best_lam=radius)
    working = next((level for level in gentler_levels(max(lam, radius)) if _works(question, law, X, level)), None)
    advice = f" lam={working:.15g} works." if working else ""
    if failure.cause == "shrinks":
        reason = f"No set contracts at level {lam:.6g}: the closed loop's spectral radius is {radius:.6g}.{advice}"
        exact = plants.D is None and not plants.affine and not plants.radius.max() > 1e-9
        return question.unanswered("infeasible", reason, None, best_lam=radius if exact else working or np.inf)
    if failure.cause == "limit":
        advice = advice or " Use a faster gain, or a longer sampling period (every=...)."
        reason = (
            f"The search stopped at its limit of {failure.detail}. The closed loop has {counted(plants.n, 'state')} "
            f"and the spectral radius {radius:.6g}; the nearer that is to lam, the more facets it takes.{advice}"
        )
        return question.unanswered("unverified", reason, None)
    reason = f"No set around the operating point has level {lam:.6g}: {too_large(question)} for X and U.{advice}"
    return question.unanswered("infeasible", reason, None, best_lam=working or np.inf)


def too_large(question: Question) -> str:
    """What pushes the state about, as the subject of "is too large"."""
    plants = question.plants
    uncertain = isinstance(plants.evidence, Data) and (
        plants.D is not None or regression_of(plants.evidence).rounded.any()
    )
    causes = ["the disturbance"] * (plants.D is not None) + ["the constant term"] * plants.affine
    causes += ["the uncertainty in the data"] * bool(uncertain)
    first, *others = causes or ["the closed loop's own response"]
    return first + (f", with {' and '.join(others)}," if others else "") + " is too large"


def _works(question: Question, law: Array, X: Polyhedron, lam: float) -> bool:
    try:
        checked_set(question, law, X, lam)
    except NoSetError:
        return False
    return True
