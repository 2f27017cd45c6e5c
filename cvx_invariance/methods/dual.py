"""Farkas' lemma on the closed loop A + B K. It needs no vertices."""

import cvxpy as cp
import numpy as np

from ..constraints import admissible, explored
from ..constraints.containment import dual_size, require_size
from ..constraints.robust import for_each_member, listed_plants
from .base import Form
from .box import Box
from .rows import LEVEL, RowSource
from .task import Task


class Dual(Form):
    """For one plant, or each member of a family."""

    name = "dual"

    def suits(self, task: Task) -> bool:
        """Whenever the plants are listed."""
        return not task.uncertain

    def in_force(self, task: Task) -> Form:
        """Rounded data leave more than one plant."""
        return Box() if task.uncertain else self

    def refuse_if_large(self, task: Task) -> None:
        """Each plant has its own multipliers."""
        require_size(dual_size(len(task.S.A) * len(listed_plants(task.plants)), task.S))

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """P >= 0, P S = S (A + B K) and P 1 <= level, and likewise for the inputs."""
        return [
            *explored(law, task.plants, units=task.units),
            *for_each_member(law, task.plants, task.S, level, "dual"),
            *admissible(law, task.S, task.U, use),
        ]

    def rows(self, task: Task) -> RowSource:
        """The same."""
        source, pushes = RowSource(task), task.plants.disturbance(task.S.A)
        for Z in listed_plants(task.plants):
            source.bound(task.S.A, Z, np.array([task.units.size + LEVEL]), np.ones((1, 1)), pushes)
        source.bound_inputs()
        return source
