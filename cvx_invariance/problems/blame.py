"""Why no gain exists: drop one demand at a time, and see which makes the difference."""

import time
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .._display import listed
from ..certify import Question, Result
from ..errors import LimitError, NumericalError
from ..evidence import Model
from ..methods import Solution, Task
from ..methods.base import UsersForm
from ..methods.exact import Exact
from ..sets import Polyhedron, extent, support
from ..uncertainty import FittedPlants, Plants
from .formulation import Formulation
from .program import CompiledProgram, Program
from .solvers import SolveError, Solver
from .warm import plain_program

_FAILURES = (SolveError, NumericalError, LimitError)


def infeasible(question: Question, program: Program, solver: Solver, best: Solution | None) -> Result:
    """The result of a program whose least level, that of `best`, is too high."""
    form, task = program.form, program.form.task
    level, law = (np.inf, None) if best is None else (float(best.level), best.law)
    result, restriction = question.unanswered("infeasible", "", task.S, level), form.method.restriction(task)
    with suppress(*_FAILURES):  # the verdict stands without its explanation
        if best is not None:
            law = best.law if restriction else _closest(question, program, solver, best)
            result = question.pictured(result, law, form.check(law))
    cause = ""
    with suppress(*_FAILURES):
        cause = _cause(question, program, solver, law)
    form.hold(None)
    blocking = [_facet(task, index) for index in result.blocking]
    gains = f"gain that {restriction} admits" if restriction else "gain"
    reached = "no level can be reached" if best is None else f"the best level is {_shown(level, question.goal.aim)}"
    sentences = [f"No {gains} {question.goal}: {reached}.", cause]
    if blocking:
        sentences.append(
            f"The blocking {'facets of S are' if blocking[1:] else 'facet of S is'} {listed(blocking, 6)}."
        )
    if not cause.startswith("The method") and _another_set_may_help(question, program, solver):
        sentences.append("Another set within the same limits may work: try find_set (--find-set).")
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


def _facet(task: Task, index: int) -> str:
    """A facet's number and, if it limits one state, that limit in physical units."""
    row, frame = task.S.A[index], task.plants.frame
    if np.count_nonzero(row) != 1:
        return str(index)
    k = int(np.abs(row).argmax())
    return f"{index} ({frame.states[k]} {'<=' if row[k] > 0 else '>='} {frame.x[k] + 1 / row[k]:.6g})"


def _shown(level: float, aim: float) -> str:
    """`level` with enough digits to tell it from `aim`."""
    return f"{level:.4g}" if abs(level - aim) > 1e-2 else f"{level:.6g}"


def _closest(question: Question, program: Program, solver: Solver, best: Solution) -> Array:
    """Of the gains with the best level, one that exceeds the goal least in sum. Its excesses are unavoidable."""
    form, levels = program.form, cp.Variable(len(program.form.task.S.A))
    bounds = [levels >= question.goal.aim * (1 - 1e-5), levels <= form.unknowns.level, *program.constraints]
    with suppress(SolveError):
        summed = CompiledProgram(form, bounds, cp.Minimize(cp.sum(levels)), levels)
        return (summed.run(solver, "use", best.level + 1e-7, form.task.budget) or best).law
    return best.law


def _cause(question: Question, program: Program, solver: Solver, law: Array | None) -> str:
    form, task, plants, met = program.form, program.form.task, question.plants, question.goal.met_by
    if program.constraints and met(level := plain_program(form, solver).least_level(solver, task.budget)):
        return f"Your constraints are the cause; without them the level is {level:.4g}."
    if isinstance(form.method, UsersForm) and met(level := _least_level(plants, task, solver)):
        return f'The method is the cause; "auto" reaches {level:.4g}.'
    tied = ""
    if plants.ties and isinstance(plants, FittedPlants):
        ties = plants.regression.describe_ties()
        tied = f"The data are not informative enough: {ties}, so only gains that do the same can be certified."
    if task.limits is not None and met(level := program.least_level(solver, np.inf)):
        return f"The input limit is the cause; without it the level is {level:.4g}. {tied}".strip()
    if tied:
        return tied
    if task.uncertain and law is not None and met(level := _least_level(_one_of(plants, task.D), task, solver)):
        other = "" if isinstance(form.method, Exact) else ' The method "exact" is less conservative.'
        return (
            f"The data are not informative enough: one plant that fits would allow {level:.4g}, but the "
            f"effect of {_least_known(task, law)} is too uncertain. Log more samples or larger moves.{other}"
        )
    if len(plants.members) > 1 and met(level := _least_level(_one_of(plants, task.D), task, solver)):
        return f"The spread of the family is the cause; its central plant would allow {level:.4g}."
    if task.D is not None and met(level := _least_level(_one_of(plants, None), task, solver)):
        return f"The disturbance is the cause; without it the level is {level:.4g}."
    return "The shape of S is the cause" + ("." if task.limits is None else ", whatever the input limit.")


def _one_of(plants: Plants, D: Polyhedron | None) -> Plants:
    """One allowed plant, as if it were known."""
    Z, n = plants.member, plants.n
    one = Plants(Model(Z[:, :n], Z[:, n:-1], Z[:, -1] if plants.affine else None), D)
    one.outputs = plants.outputs
    return one


def _least_level(plants: Plants, task: Task, solver: Solver) -> float:
    return plain_program(Formulation(plants, task.S, task.limits), solver).least_level(solver, task.budget)


def _least_known(task: Task, law: Array) -> str:
    """The signals whose uncertain effect adds most to the level, were each input to use its full range."""
    plants, sizes = task.plants, task.plants.rough.sizes(law, task.S)
    if task.limits is not None:
        sizes[plants.n : -1] = np.where(np.isfinite(extent(task.U)), extent(task.U), sizes[plants.n : -1])
    shares = plants.rough.push(task.S.A, np.diag(sizes)).max(axis=0)
    return listed(
        (plants.frame.signals[index] for index in np.argsort(-shares) if shares[index] >= shares.max() / 3), 4
    )
