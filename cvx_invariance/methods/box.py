"""A box around the plants that fit, as one more disturbance. It needs no vertices."""

import cvxpy as cp
import numpy as np

from ..constraints import admissible, explored, robust_box
from ..constraints.containment import dual_size, require_size
from ..constraints.robust import box_terms
from .base import Form
from .rows import LEVEL, RowSource
from .task import Task


class Box(Form):
    """Sufficient, and close to necessary for a long log."""

    name = "box"

    def suits(self, task: Task) -> bool:
        """For uncertain data whose vertices are out of reach."""
        return task.uncertain

    def refuse_if_large(self, task: Task) -> None:
        """It is as large as the dual program."""
        require_size(dual_size(len(task.S.A), task.S))

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """The level holds for every plant in the box."""
        return [
            *explored(law, task.plants, units=task.units),
            *robust_box(law, task.plants, task.S, task.D, level),
            *admissible(law, task.S, task.U, use),
        ]

    def rows(self, task: Task) -> RowSource:
        """The same."""
        source, terms = RowSource(task), box_terms(task.plants, task.S)
        peaks = source.variables(len(terms.axes))
        if len(peaks):
            both = np.vstack([terms.axes, -terms.axes])
            source.bound(both, np.eye(both.shape[1]), np.tile(peaks, 2)[:, None], np.ones((1, 1)))
        weights = np.column_stack([np.ones(len(task.S.A)), -terms.weights])
        source.bound(task.S.A, terms.Z, np.append(task.units.size + LEVEL, peaks), weights, terms.fixed)
        source.bound_inputs()
        return source
