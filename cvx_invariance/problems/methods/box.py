"""The method "box": a box around the plants that fit, as one more disturbance."""

import cvxpy as cp

from ... import constraints
from ...constraints.containment import dual_size
from ...constraints.expressions import require_size
from .formulation import Formulation, Given
from .task import Task, gain_within
from .working_set import WorkingSet


class Box(Formulation):
    """For data. It needs no vertices, and is sufficient only; on a long log it is close to necessary."""

    name, rank, serves = "box", 2, (Given.EXACT_DATA, Given.NOISY_DATA)
    decides = False

    def __init__(self, task: Task) -> None:
        require_size(dual_size(len(task.S.A), task.S))
        super().__init__(task)

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the data leave more than one plant."""
        return task.uncertain

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The level holds for every plant in the box."""
        task, law = self.task, self.law
        return [
            *constraints.robust_box(law, task.dynamics, task.S, task.D, level),
            *gain_within(task, law, use),
        ]
