"""Why no gain exists: drop one demand at a time, and see which makes the difference."""

import time
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .._display import listed, without_residue
from ..certify import Question, Result
from ..errors import LimitError, NumericalError
from ..evidence import Model
from ..methods import Task, UsersFormulation, chosen
from ..runtime.vertex_law import Law, VertexLaw
from ..sets import extent, support
from ..uncertainty import FittedPlants, Plants
from .program import Program, is_infeasible, remembered
from .solvers import SolveError, Solver

_FAILURES = (SolveError, NumericalError, LimitError)


def infeasible(question: Question, program: Program, solver: Solver, level: float) -> Result:
    """The result of a program whose least `level` is too high. Its variables hold the law that reaches it, if any."""
    form, task, restriction = program.form, program.form.task, program.form.restriction
    result, law = question.unanswered("infeasible", "", task.S, level), form.value() if level < np.inf else None
    with suppress(*_FAILURES):  # the verdict stands without its explanation
        if law is not None:
            if not restriction:
                _come_closest(question, program, solver, level)
            law = form.value()
            result = question.pictured(result, law, form.check())
    cause = ""
    with suppress(*_FAILURES):
        cause = _cause(question, program, solver, law)
    blocking = [_facet(task, index, question.centre) for index in result.blocking]
    gains = f"gain that {restriction} admits" if restriction else form.unknown.noun
    reached = "no level can be reached" if law is None else f"the best level is {_shown(level, question.goal.aim)}"
    sentences = [f"No {gains} {question.goal}: {reached}.", cause]
    if blocking:
        sentences.append(
            f"The blocking {'facets of S are' if blocking[1:] else 'facet of S is'} {listed(blocking, 6)}."
        )
    if not cause.startswith("The method") and _another_set_may_help(question, program, solver):
        sentences.append(f"Another set within the same limits may work: try {form.unknown.search}.")
    return replace(result, reason=" ".join(filter(None, sentences)), seconds=time.perf_counter() - question.start)


def _another_set_may_help(question: Question, program: Program, solver: Solver) -> bool:
    """False where it is plain that no subset of S will do."""
    task, plants, aim = program.form.task, question.plants, question.goal.aim
    if task.D is not None:  # a subset is no wider than S, and one step of the disturbance must fit in it
        widths = plants.disturbance(task.S.A) + plants.disturbance(-task.S.A)
        if (widths > aim * (support(task.S, task.S.A) + support(task.S, -task.S.A))).any():
            return False
    if plants.n > 1:
        return True
    # On a line a subset has the same shape. It needs less input, but leaves less room for the disturbance.
    with suppress(*_FAILURES):
        return task.limits is not None and question.goal.met_by(program.least_level(solver, np.inf))
    return False


def _facet(task: Task, index: int, centre: Array) -> str:
    """A facet's number and, if it limits one state, that limit in physical units."""
    row, frame = task.S.A[index], task.plants.frame
    if np.count_nonzero(row) != 1:
        return str(index)
    k = int(np.abs(row).argmax())
    limit = without_residue(frame.x[k] + centre[k] + 1 / row[k], abs(1 / row[k]))
    return f"{index} ({frame.states[k]} {'<=' if row[k] > 0 else '>='} {limit:.6g})"


def _shown(level: float, aim: float) -> str:
    """`level` with enough digits to tell it from `aim`."""
    return f"{level:.4g}" if abs(level - aim) > 1e-2 else f"{level:.6g}"


def _come_closest(question: Question, program: Program, solver: Solver, level: float) -> None:
    """Let the variables hold a law with the best level that exceeds the goal least, in sum over the facets."""
    levels, put_back = cp.Variable(len(program.form.task.S.A)), remembered(program.form.variables)
    bounds = [levels >= question.goal.aim * (1 - 1e-5), levels <= program.level, *program.constraints]
    summed = program.asking(cp.Minimize(cp.sum(levels)), bounds, levels)
    with suppress(SolveError):
        if not is_infeasible(summed.run(solver, level + 1e-7, program.form.task.budget)):
            return
    put_back()


def _cause(question: Question, program: Program, solver: Solver, law: Law | None) -> str:
    form, task, plants, met = program.form, program.form.task, question.plants, question.goal.met_by

    def least_level(others: Plants) -> float:
        return Program(chosen("auto", Task(others, task.S, task.limits), form.unknown)).least_level(solver, task.budget)

    if program.constraints and met(level := program.asking(None, []).least_level(solver, task.budget)):
        return f"Your constraints are the cause; without them the level is {level:.4g}."
    if isinstance(form, UsersFormulation) and met(level := least_level(plants)):
        return f'The method is the cause; "auto" reaches {level:.4g}.'
    tied = ""
    if plants.ties and isinstance(plants, FittedPlants):
        ties = plants.regression.describe_ties()
        tied = f"The data are not informative enough: {ties}, so only gains that do the same can be certified."
    if task.limits is not None and met(level := program.least_level(solver, np.inf)):
        return f"The input limit is the cause; without it the level is {level:.4g}. {tied}".strip()
    if tied:
        return tied
    if task.uncertain and law is not None and met(level := least_level(_one_of(plants, True))):
        other = "" if form.name == "exact" else ' The method "exact" is less conservative.'
        return (
            f"The data are not informative enough: one plant that fits would allow {level:.4g}, but the "
            f"effect of {_least_known(task, law)} is too uncertain. Log more samples or larger moves.{other}"
        )
    if len(plants.members) > 1 and met(level := least_level(_one_of(plants, True))):
        return f"The spread of the family is the cause; its central plant would allow {level:.4g}."
    if plants.acting is not None and met(level := least_level(_one_of(plants, False))):
        return f"The disturbance is the cause; without it the level is {level:.4g}."
    return "The shape of S is the cause" + ("." if task.limits is None else ", whatever the input limit.")


def _one_of(plants: Plants, disturbed: bool) -> Plants:
    """One allowed plant, as if it were known."""
    Z, layout = plants.member, plants.layout
    one = Plants(
        Model(Z[:, layout.z], Z[:, layout.u], Z[:, -1] if plants.affine else None), plants.acting if disturbed else None
    )
    one.outputs, one.layout = plants.outputs, plants.layout
    return one


def _least_known(task: Task, law: Law) -> str:
    """The signals whose uncertain effect adds most to the level, were each input to use its full range."""
    plants = task.plants
    sizes = np.abs(law.signals()).max(axis=0) if isinstance(law, VertexLaw) else plants.rough.sizes(law, task.S)
    if task.limits is not None:
        sizes[plants.layout.u] = np.where(np.isfinite(extent(task.U)), extent(task.U), sizes[plants.layout.u])
    shares = plants.rough.push(task.S.A, np.diag(sizes)).max(axis=0)
    return listed(
        (plants.frame.signals[index] for index in np.argsort(-shares) if shares[index] >= shares.max() / 3), 4
    )
