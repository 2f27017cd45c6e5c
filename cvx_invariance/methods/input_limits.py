"""All the limits on the inputs, as every formulation states them: U, its joint rows, a rate, and X within a step."""

import cvxpy as cp

from .. import constraints
from ..constraints import maps_into
from ..constraints.every_plant import times_signals
from ..constraints.expressions import Level, Operand, Pairs, labelled, named
from ..constraints.parametrisation import signals
from ..evidence import InputLimits
from .task import Task

_BETWEEN = "between the steps"


def gain_within(
    task: Task, law: Operand, use: Level, *, form: str = "dual", at: Pairs | None = None
) -> list[cp.Constraint]:
    """Require that the law is `admissible` on S, and that ``|u - the last input in x| <= use rate`` there."""
    limits, S, disturbance = task.limits, task.S, task.dynamics.disturbance
    sensor = None if disturbance.sensor is None else disturbance.misreading
    rules = constraints.admissible(law, S, limits.U, use, form=form, at=at, sensor=sensor)
    if limits.joint is not None:
        rules += constraints.admissible(law, S, limits.joint, use)
    for label, rows, bound in (("rate", limits.rate_rows, use), (_BETWEEN, limits.between_rows, 1.0)):
        if len(rows):
            E, F = signals(law, limits.layout)
            rules += labelled(label, maps_into(named(E, "E") + named(F, "F") @ law, S, rows, bound))
    return rules


def inputs_within(limits: InputLimits, x: Operand, u: cp.Expression, use: Level) -> list[cp.Constraint]:
    """The same for points: the states x and the inputs u have a column for each."""
    rules = constraints.admissible_inputs(u.T, limits.U, use)
    if len(limits.between_rows):
        rules += labelled(_BETWEEN, [times_signals(limits.between_rows, "between", x, u) <= 1])
    if not len(limits.rows_with_the_state):
        return rules
    label, name = ("rate", "rate") if limits.rate else ("admissible", "U")
    return rules + labelled(label, [times_signals(limits.rows_with_the_state, name, x, u) <= use])
