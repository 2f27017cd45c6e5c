"""The method "exact": the worst plant that fits, for each facet and vertex."""

import cvxpy as cp

from ... import _limits, constraints
from .formulation import Formulation, Given
from .task import Task, gain_within
from .working_set import WorkingSet


class Exact(Formulation):
    """For data. It is necessary and sufficient."""

    name, rank, serves, lists_vertices = "exact", 1, (Given.EXACT_DATA, Given.NOISY_DATA), True

    def __init__(self, task: Task) -> None:
        pairs = len(task.S.A) * len(task.S.vertices)
        _limits.require(pairs, _limits.PAIRS, "pairs of a facet and a vertex", 'The method "box" needs none.')
        super().__init__(task)

    def working_set(self) -> WorkingSet:
        """The worst plants that some gain has met."""
        return WorkingSet(self.task.dynamics, self.task.S, self.task.U, True, 20 + 4 * self.law.size)

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the data leave more than one plant, and the worst can be found at every vertex."""
        return task.uncertain and task.plants.effort.affordable_vertices(task.S) is not None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S Z [s; K s + k0; 1] + h_D(S) <= level for every plant Z that fits, and U K s <= use, at each vertex s."""
        task, law = self.task, self.law
        cuts, corners = (working.levels, working.inputs) if working else (None, None)
        return [
            *constraints.explored(law, task.dynamics, units=task.units),
            *constraints.robust_exact(law, task.dynamics, task.S, task.D, level, at=cuts),
            *gain_within(task, law, use, form="vertex", at=corners),
        ]
