"""The method "vertex": an inequality for each facet and vertex."""

import cvxpy as cp

from ... import constraints
from ...constraints.robust import for_each_member
from ...plants.shapes import FEW
from ...sets import vertices_within
from .exact import Exact
from .formulation import Formulation, Given
from .task import Task, gain_within
from .working_set import WorkingSet


class Vertex(Formulation):
    """For one plant, or each member of a family."""

    name, rank, serves = "vertex", 3, (Given.EXACT_DATA, Given.MODEL)

    def __init__(self, task: Task) -> None:
        self._count = task.pairs  # too many vertices raise here
        super().__init__(task)

    def working_set(self) -> WorkingSet | None:
        """The inequalities that some gain has violated, unless there are few in all."""
        return WorkingSet(self.task.dynamics, self.task.S, self.task.U, False, FEW) if self._count > FEW else None

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the plants can be listed, and S has many facets in few dimensions."""
        facets = len(task.S.A)
        crowded = facets * len(task.plants.hull.stated) > max(24, 4 * task.S.dim)
        return not task.uncertain and crowded and vertices_within(task.S, 50 * facets) is not None

    @classmethod
    def in_force(cls, task: Task) -> type[Formulation]:
        """The method "exact" on rounded data, which leave more than one plant."""
        return Exact if task.uncertain else cls

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S (A + B K) s <= level and U K s <= use, at each vertex s."""
        task, law = self.task, self.law
        cuts = working.levels if working else None
        if len(task.plants.hull.stated) > 1:
            states = constraints.robust_exact(law, task.dynamics, task.S, task.D, level, at=cuts)
        else:
            states = for_each_member(law, task.dynamics, task.S, level, "vertex", cuts and cuts[:2])
        return [
            *constraints.explored(law, task.dynamics, units=task.units),
            *states,
            *gain_within(task, law, use, form="vertex", at=working.inputs if working else None),
        ]
