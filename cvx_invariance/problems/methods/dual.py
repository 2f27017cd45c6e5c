"""The method "dual": Farkas' lemma on the closed loop A + B K."""

import cvxpy as cp

from ... import constraints
from ...constraints.containment import dual_size
from ...constraints.expressions import require_size
from ...constraints.robust import for_each_member
from .box import Box
from .formulation import Formulation, Given
from .task import Task, gain_within
from .working_set import WorkingSet


class Dual(Formulation):
    """For one plant, or each member of a family. It needs no vertices."""

    name, rank, serves = "dual", 4, (Given.EXACT_DATA, Given.MODEL)

    def __init__(self, task: Task) -> None:
        require_size(dual_size(len(task.S.A) * len(task.plants.hull.stated), task.S))
        super().__init__(task)

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the plants can be listed."""
        return not task.uncertain

    @classmethod
    def in_force(cls, task: Task) -> type[Formulation]:
        """The method "box" on rounded data, which leave more than one plant."""
        return Box if task.uncertain else cls

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """P >= 0, P S = S (A + B K) and P 1 <= level, and likewise for the inputs."""
        task, law = self.task, self.law
        return [
            *constraints.explored(law, task.dynamics, units=task.units),
            *for_each_member(law, task.dynamics, task.S, level, "dual"),
            *gain_within(task, law, use),
        ]
