"""What the set searches ask of the formulations: a law for one set, with no explanation."""

import cvxpy as cp

from ..evidence import InputLimits
from ..laws import Law
from ..methods import Task, Unknown, chosen
from ..plants import Dynamics
from ..sets import Polyhedron
from .program import Program, is_infeasible
from .solvers import SolveError, Solver

_LEEWAY = 1e-8  # of a level: ten times HiGHS's tolerance


def gain_for(dynamics: Dynamics, S: Polyhedron, limits: InputLimits, lam: float) -> Law | None:
    """The law [K k0] with the least level on S, and the least input use at that; None if the level is above `lam`."""
    if limits.rate and limits.U is None:  # the program's use would be the peak input, which has no budget
        return None
    form, solver = chosen("auto", Task(dynamics, S, limits)), Solver("HIGHS", {})
    program, budget = Program(form), form.task.budget
    if not (level := program.least_level(solver, budget)) <= lam + _LEEWAY:
        return None
    first = form.value()
    return first if is_infeasible(program.run(solver, None, budget, level + _LEEWAY)) else form.value()


def fastest_law(dynamics: Dynamics, S: Polyhedron, limits: InputLimits) -> Law:
    """The law of `ControlInvariance`, with each vertex at its own least level."""
    form = chosen("auto", Task(dynamics, S, limits), Unknown.LAW)
    levels = cp.Variable((1, len(S.vertices)), nonneg=True, name="levels")
    program = Program(form).with_terms(cp.Minimize(cp.sum(levels)), [], levels)
    if is_infeasible(program.run(Solver("HIGHS", {}), None, 1.0)):
        raise SolveError("The data are not informative: the only inputs that they cover lie outside U.")
    return form.value()
