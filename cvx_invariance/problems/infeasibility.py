"""Why no gain exists: drop one demand at a time, and see which makes the difference."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import cache
from typing import NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import Hint, listed, without_residue
from ..checker import Law
from ..errors import LimitError, NumericalError
from ..plants import Disturbance, Dynamics, wording_of
from ..plants.shapes import ListedPlants
from ..results import Result, Specification
from ..sets import extent, is_symmetric, support
from .methods import Formulation, ScaledSpecification, Unknown, chosen
from .program import Program, is_infeasible, remembered
from .solvers import SolveError, Solver

_FAILURES = (SolveError, NumericalError, LimitError)


class Least(NamedTuple):
    """A least level, and whether the method that reached it is exact."""

    level: float
    decides: bool


LeastLevel: TypeAlias = Callable[[Dynamics], Least]


class Cause(Enum):
    """The demand without which the goal would be met."""

    CONSTRAINTS = auto()
    METHOD = auto()
    OFFSET = auto()
    INPUT_LIMIT = auto()
    COLLINEAR = auto()
    SCHEDULE = auto()
    SENSOR = auto()
    SPREAD = auto()
    DISTURBANCE = auto()
    SHAPE = auto()


def infeasible(spec: Specification, program: Program, solver: Solver, level: float) -> Result:
    """The result of a program whose least `level` is too high. Its variables hold the law that reaches it, if any."""
    form, scaled = program.form, program.form.scaled
    law = form.value() if level < np.inf else None
    least_level = _least_levels(program, solver)
    if form.decides or _is_ruled_out(spec, least_level):
        result = spec.impossible("", scaled.S, level)
    else:
        result = spec.unanswered("unverified", "The method is only sufficient, so a gain may exist.", scaled.S, level)
    with suppress(*_FAILURES):  # the verdict stands without its explanation
        if law is not None:
            if not form.restriction:
                _come_closest(spec, program, solver, level)
            law = form.value()
            result = spec.with_levels(result, law, form.check())
    restriction = form.restriction or ("" if form.decides else f'the method "{form.name}"')
    laws = f"gain that {restriction} admits" if restriction else form.unknown.noun
    reached = "no level can be reached" if law is None else f"the best level is {_shown(level, spec.goal.aim)}"
    sentences = [f"No {laws} {spec.goal}: {reached}."]
    cause = None
    with suppress(*_FAILURES):
        cause, without = _cause(spec, program, solver, law, least_level)
        sentences.append(_describe(cause, without, form, law))
    if beyond := _rows_on_the_state_alone(scaled):
        sentences.append(f"S itself reaches beyond the limits of U on {beyond}, which no input can help.")
    if blocking := [_facet(scaled, index, spec.centre) for index in result.blocking]:
        subject = "facets of S are" if len(blocking) > 1 else "facet of S is"
        sentences.append(f"The blocking {subject} {listed(blocking, 6)}.")
    if cause not in (Cause.METHOD, Cause.OFFSET) and not beyond and _another_set_may_help(spec, program, solver):
        search = (Unknown.LAW if scaled.dynamics.definition.schedule else form.unknown).search
        sentences.append(f"Another set within the same limits may work: try {Hint(search)}.")
    sentences.append(result.reason)
    return result._with(reason=" ".join(filter(None, sentences)), seconds=time.perf_counter() - spec.start)


def _least_levels(program: Program, solver: Solver) -> LeastLevel:
    """A function of other dynamics on the same sets: the least level of "auto", and whether that method `decides`."""
    scaled = program.form.scaled

    @cache
    def least_level(dynamics: Dynamics) -> Least:
        form = chosen("auto", ScaledSpecification(dynamics, scaled.S, scaled.given), program.form.unknown)
        return Least(Program(form).least_level(solver, scaled.budget), form.decides)

    return least_level


def _is_ruled_out(spec: Specification, least_level: LeastLevel) -> bool:
    """Whether an exact method misses the goal too: for one allowed plant, or else for all of them."""
    dynamics = spec.dynamics
    with suppress(*_FAILURES):
        found = map(least_level, [dynamics.among(dynamics.plants.member[None]), dynamics])
        return any(each.decides and not spec.goal.met_by(each.level) for each in found)
    return False


def _another_set_may_help(spec: Specification, program: Program, solver: Solver) -> bool:
    """False where it is plain that no subset of S will do."""
    scaled, dynamics, aim = program.form.scaled, spec.dynamics, spec.goal.aim
    if scaled.D is not None:  # a subset is no wider than S, and one step of the disturbance must fit in it
        widths = dynamics.disturbance.support(scaled.S.A) + dynamics.disturbance.support(-scaled.S.A)
        if (widths > aim * (support(scaled.S, scaled.S.A) + support(scaled.S, -scaled.S.A))).any():
            return False
    if dynamics.n > 1:
        return True
    # On a line a subset has the same shape. It needs less input, but leaves less room for the disturbance.
    with suppress(*_FAILURES):
        return scaled.given.U is not None and spec.goal.met_by(program.least_level(solver, np.inf))
    return False


def _rows_on_the_state_alone(scaled: ScaledSpecification) -> str:
    """The states on which a row of a joint U, with no input in it, cuts S."""
    joint, layout = scaled.given.joint, scaled.dynamics.layout
    if joint is None:
        return ""
    cutting = ~joint.A[:, layout.u].any(axis=1) & (support(scaled.S, joint.A[:, layout.z]) > joint.b + TOLERANCE)
    return listed(np.array(scaled.dynamics.definition.states)[joint.A[cutting, layout.z].any(axis=0)])


def _facet(scaled: ScaledSpecification, index: int, centre: Array) -> str:
    """A facet's number and, if it limits one state, that limit in physical units."""
    row, definition = scaled.S.A[index], scaled.dynamics.definition
    if np.count_nonzero(row) != 1:
        return str(index)
    k = int(np.abs(row).argmax())
    limit = without_residue(definition.x[k] + centre[k] + 1 / row[k], abs(1 / row[k]))
    return f"{index} ({definition.states[k]} {'<=' if row[k] > 0 else '>='} {limit:.6g})"


def _shown(level: float, aim: float) -> str:
    """`level` with enough digits to tell it from `aim`."""
    return f"{level:.4g}" if abs(level - aim) > 1e-2 else f"{level:.6g}"


def _come_closest(spec: Specification, program: Program, solver: Solver, level: float) -> None:
    """Let the variables hold a law with the best level that exceeds the goal least, in sum over the facets."""
    levels, put_back = cp.Variable(len(program.form.scaled.S.A)), remembered(program.form.variables)
    bounds = [levels >= spec.goal.aim * (1 - 10 * TOLERANCE), levels <= program.level, *program.constraints]
    summed = program.with_terms(cp.Minimize(cp.sum(levels)), bounds, levels)
    with suppress(SolveError):
        if not is_infeasible(summed.run(solver, level + TOLERANCE / 10, program.form.scaled.budget)):
            return
    put_back()


def _cause(
    spec: Specification, program: Program, solver: Solver, law: Law | None, least: LeastLevel
) -> tuple[Cause, float]:
    """The cause, and the least level without it."""
    form, scaled = program.form, program.form.scaled
    dynamics, met = spec.dynamics, spec.goal.met_by

    def least_level(others: Dynamics) -> float:
        return least(others).level

    if program.constraints and met(level := program.with_terms(None, []).least_level(solver, scaled.budget)):
        return Cause.CONSTRAINTS, level
    if not form.decides and met(level := least_level(dynamics)):
        return Cause.METHOD, level
    if _may_need_an_offset(form) and met(level := least_level(replace(dynamics, affine=True))):
        return Cause.OFFSET, level
    if scaled.given.U is not None and met(level := program.least_level(solver, np.inf)):
        return Cause.INPUT_LIMIT, level
    if dynamics.plants.collinear:
        return Cause.COLLINEAR, np.inf
    if dynamics.disturbance.sensor is not None and met(level := least_level(dynamics.with_exact_readings())):
        return Cause.SENSOR, level
    hull = dynamics.plants.hull
    differ = (scaled.uncertain and law is not None and not hull.is_one) or len(hull.stated) > 1
    if differ and met(level := least_level(dynamics.among(dynamics.plants.member[None]))):
        identified = replace(dynamics, base=ListedPlants(dynamics.base.member[None], dynamics.base.layout))
        for_p = dynamics.definition.schedule and not met(least_level(identified))
        return Cause.SCHEDULE if for_p else Cause.SPREAD, level
    calm = replace(dynamics, disturbance=Disturbance(dynamics.layout))
    if dynamics.disturbance and met(level := least_level(calm.among(dynamics.plants.member[None]))):
        return Cause.DISTURBANCE, level
    return Cause.SHAPE, np.inf


def _may_need_an_offset(form: Formulation) -> bool:
    """Whether the law has no offset, though something is lopsided. On symmetric sets, none does better than 0."""
    scaled = form.scaled
    symmetric_limits = is_symmetric(scaled.S) and is_symmetric(scaled.limits.stated or scaled.U)
    even = symmetric_limits and scaled.dynamics.disturbance.is_symmetric
    return form.unknown is Unknown.GAIN and not (scaled.dynamics.affine or even)


def _describe(cause: Cause, level: float, form: Formulation, law: Law | None) -> str:
    scaled, dynamics = form.scaled, form.scaled.dynamics
    collinear = ""
    if scaled.plants.collinear:
        dependent = scaled.plants.collinear.describe(dynamics.definition.signals)
        collinear = (
            f"The data are not informative enough: {dependent}, so only gains that do the same can be certified."
        )
    match cause:
        case Cause.CONSTRAINTS:
            return f"Your constraints are the cause; without them the level is {level:.4g}."
        case Cause.METHOD:
            return f'The method is the cause; "auto" reaches {level:.4g}.'
        case Cause.OFFSET:
            how = "Give the plant a constant term of 0"
            if dynamics.premises.data:
                how = f"Try {Hint('find_set')} within S"
            return f"A law with an offset, u = K x + k0, exists: it reaches {level:.4g}. {how}, to look for one."
        case Cause.INPUT_LIMIT:
            return f"The input limit is the cause; without it the level is {level:.4g}. {collinear}".strip()
        case Cause.COLLINEAR:
            return collinear
        case Cause.SENSOR:
            return f"The sensor is the cause; with exact readings in service the level is {level:.4g}."
        case Cause.SCHEDULE:
            return f"The range of p is the cause; in the middle of P, one plant would allow {level:.4g}."
        case Cause.SPREAD if scaled.uncertain and law is not None and dynamics.premises.data:
            other = "" if form.name == "exact" else ' The method "exact" is less conservative.'
            return (
                f"The data are not informative enough: one plant that fits would allow {level:.4g}, but the "
                f"effect of {_least_known(scaled, law)} is too uncertain. Log more samples or larger moves.{other}"
            )
        case Cause.SPREAD:
            spread = wording_of(dynamics.premises).spread
            return f"{spread.capitalize()} is the cause; its central plant would allow {level:.4g}."
        case Cause.DISTURBANCE:
            return f"The disturbance is the cause; without it the level is {level:.4g}."
    return "The shape of S is the cause" + ("." if scaled.given.U is None else ", whatever the input limit.")


def _least_known(scaled: ScaledSpecification, law: Law) -> str:
    """The signals whose uncertain effect adds most to the level, were each input to use its full range."""
    dynamics = scaled.dynamics
    sizes = np.abs(law.bounds(scaled.S, np.eye(dynamics.layout.size))).max(axis=0)
    if scaled.given.U is not None:
        sizes[dynamics.layout.u] = np.where(np.isfinite(extent(scaled.U)), extent(scaled.U), sizes[dynamics.layout.u])
    shares = dynamics.plants.rough.push(scaled.S.A, np.diag(sizes)).max(axis=0)
    largest_first = [index for index in np.argsort(-shares) if shares[index] >= shares.max() / 3]
    return listed((dynamics.definition.signals[index] for index in largest_first), 4)
