"""Why no gain exists: drop one demand at a time, and see which makes the difference."""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .._display import listed
from ..certify import Question, Result
from ..certify.checker import signal_sizes
from ..errors import LimitError, NumericalError
from ..evidence import Data, Model
from ..sets import extent
from ..uncertainty import Plants, regression_of
from .formulation import Formulation
from .program import Program
from .recipes import model_based
from .solvers import SolveError, Solver

_FAILURES = (SolveError, NumericalError, LimitError)


def infeasible(question: Question, program: Program, solver: Solver, best: float) -> Result:
    """The result of a program whose least level, `best`, is too high."""
    form = program.form
    law, picture = form.value() if best < np.inf else None, dict[str, Any]()
    with suppress(*_FAILURES):  # the verdict stands without its explanation
        if law is not None:
            law = law if _is_proposition(form) else _closest(question, program, solver, best, law)
            picture = question.picture(law, form.check(law))
    cause = ""
    with suppress(*_FAILURES):
        cause = _cause(question, program, solver, law)
    form.variable.value = None
    blocking = [_facet(form, index) for index in picture.get("blocking", ())]
    sentences = [
        f"No gain {'that Proposition 1 admits ' * _is_proposition(form)}{question.goal}: "
        + (f"the best level is {_shown(best, question.goal.aim)}." if best < np.inf else "no level can be reached."),
        cause,
        f"The blocking facets of S are {listed(blocking, 6)}." if len(blocking) > 1 else "",
        f"The blocking facet of S is {blocking[0]}." if len(blocking) == 1 else "",
        "Another set within the same limits may work: try find_set (--find-set).",
    ]
    return question.unanswered("infeasible", " ".join(filter(None, sentences)), form.S, best_lam=best, **picture)


def _facet(form: Formulation, index: int) -> str:
    """A facet's number and, if it limits one state, that limit in physical units."""
    row, frame = form.S.A[index], form.plants.frame
    if np.count_nonzero(row) != 1:
        return str(index)
    k = int(np.abs(row).argmax())
    return f"{index} ({frame.states[k]} {'<=' if row[k] > 0 else '>='} {frame.x[k] + 1 / row[k]:.6g})"


def _shown(level: float, aim: float) -> str:
    """`level` with enough digits to tell it from `aim`."""
    return f"{level:.4g}" if abs(level - aim) > 1e-2 else f"{level:.6g}"


def _is_proposition(form: Formulation) -> bool:
    return form.method == "paper" and isinstance(form.plants.evidence, Data) and form.plants.D is not None


def _closest(question: Question, program: Program, solver: Solver, best: float, law: Array) -> Array:
    """Of the gains with the best level, one that exceeds the goal least in sum. Its excesses are unavoidable."""
    form = program.form
    levels = cp.Variable(len(form.S.A))
    bounds = [levels >= question.goal.aim * (1 - 1e-5), levels <= form.level, *program.constraints]
    with suppress(SolveError):
        found = Program(form, bounds, cp.Minimize(cp.sum(levels)), levels).run(solver, "use", best + 1e-7, form.budget)
        closer = form.value()
        if found and closer is not None:
            return closer
    return law


def _cause(question: Question, program: Program, solver: Solver, law: Array | None) -> str:
    form, plants, met = program.form, question.plants, question.goal.met_by
    if program.constraints and met(level := Program(form).least_level(solver, form.budget)):
        return f"Your constraints are the cause; without them the level is {level:.4g}."
    tied = ""
    if plants.ties and isinstance(plants.evidence, Data):
        ties = regression_of(plants.evidence).describe_ties()
        tied = f"The data are not informative enough: {ties}, so only gains that do the same can be certified."
    if form.U is not None and met(level := program.least_level(solver, np.inf)):
        return f"The input limit is the cause; without it the level is {level:.4g}. {tied}".strip()
    if tied:
        return tied
    uncertain = isinstance(plants.evidence, Data) and (form.method in ("exact", "box") or _is_proposition(form))
    if uncertain and law is not None and met(level := _central_level(form, solver, plants.D)):
        other = ' The method "exact" is less conservative.' * (form.method != "exact")
        return (
            f"The data are not informative enough: one plant that fits would allow {level:.4g}, but the "
            f"effect of {_least_known(form, law)} is too uncertain. Log more samples or larger moves.{other}"
        )
    if plants.D is not None and met(level := _central_level(form, solver, None)):
        return f"The disturbance is the cause; without it the level is {level:.4g}."
    return "The shape of S is the cause" + (", whatever the input limit." if form.U is not None else ".")


def _central_level(form: Formulation, solver: Solver, D: Any) -> float:
    """The least level, were one plant that fits the true one."""
    plants = form.plants
    Z = plants.member
    model = Model(Z[:, : plants.n], Z[:, plants.n : -1], Z[:, -1] if plants.affine else None)
    central = Formulation(Plants(model, D), form.S, form.U, "auto", model_based)
    return Program(central).least_level(solver, form.budget)


def _least_known(form: Formulation, law: Array) -> str:
    """The signals whose uncertain effect adds most to the level, were each input to use its full range."""
    plants, sizes = form.plants, signal_sizes(law, form.S)
    if form.U is not None:
        sizes[plants.n : -1] = np.where(np.isfinite(extent(form.U)), extent(form.U), sizes[plants.n : -1])
    shares = (np.abs(form.S.A) @ plants.radius * sizes).max(axis=0)
    return listed(
        (plants.frame.signals[index] for index in np.argsort(-shares) if shares[index] >= shares.max() / 3), 4
    )
