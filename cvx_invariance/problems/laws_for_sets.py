"""What the set searches ask of the formulations: a law for one set, with no explanation."""

from typing import cast

import cvxpy as cp

from .._arrays import Array
from ..methods import Task, Unknown, chosen
from ..runtime.vertex_law import VertexLaw
from ..sets import Polyhedron
from ..uncertainty import Plants
from .program import Program, is_infeasible
from .solvers import SolveError, Solver


def gain_for(plants: Plants, S: Polyhedron, U: Polyhedron | None, lam: float) -> Array | None:
    """The law [K k0] with the least level on S, and the least input use at that; None if the level is above `lam`."""
    form, solver = chosen("auto", Task(plants, S, U)), Solver("HIGHS", {})
    program, budget = Program(form), form.task.budget
    if not (level := program.least_level(solver, budget)) <= lam + 1e-8:
        return None
    first = form.value()
    return cast("Array", first if is_infeasible(program.run(solver, None, budget, level + 1e-8)) else form.value())


def fastest_law(plants: Plants, S: Polyhedron, U: Polyhedron) -> VertexLaw:
    """The law of `ControlInvariance`, with each vertex at its own least level."""
    form, levels = (
        chosen("auto", Task(plants, S, U), Unknown.LAW),
        cp.Variable((1, len(S.vertices)), nonneg=True, name="levels"),
    )
    program = Program(form).asking(cp.Minimize(cp.sum(levels)), [], levels)
    if is_infeasible(program.run(Solver("HIGHS", {}), None, 1.0)):
        raise SolveError("The data tie the inputs to values outside U.")
    return cast("VertexLaw", form.value())
