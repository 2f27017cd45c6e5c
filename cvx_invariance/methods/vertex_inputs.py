"""The method of `ControlInvariance`: an input for each vertex of S."""

import cvxpy as cp
import numpy as np

from .. import _limits, constraints
from .._arrays import Array
from ..certify.vertex_check import with_centre
from ..constraints.expressions import labelled, named, scaled_variable
from ..parts import VertexLaw
from ..uncertainty import WorkingSet
from ..uncertainty.worst import FEW
from .formulation import Formulation, Source, Unknown
from .task import Task


class VertexInputs(Formulation):
    """For any evidence. It is necessary and sufficient. `law` has a row for each vertex."""

    name, unknown, serves = "exact", Unknown.LAW, (Source.ANY,)

    def __init__(self, task: Task) -> None:
        self.task, self._count = task, len(task.plants.listed) * len(task.S.A) * len(task.S.vertices)
        advice = "A gain needs no vertices: try the other problems, or find_set."
        _limits.require(self._count, _limits.PAIRS, "pairs of a facet and a vertex, over all listed plants", advice)
        self._units = np.tile(task.sizes[task.plants.layout.u], (len(task.S.vertices), 1))
        variable, self.law = scaled_variable(self._units, "inputs")
        self.variables = [variable]

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Always."""
        return True

    def working_set(self) -> WorkingSet | None:
        """The facets and plants that were worst at each vertex, unless there are few in all."""
        task = self.task
        large = task.uncertain or self._count > FEW
        return WorkingSet(task.plants, task.S, None, task.uncertain, len(task.S.vertices)) if large else None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S Z [s; u; 1] + h_D(S) <= level for every plant Z, and U u <= use, at each vertex s with its own u."""
        task = self.task
        return [
            *constraints.control_invariant(
                self.law, task.plants, task.S, task.D, level, at=working.levels if working else None
            ),
            *constraints.admissible_inputs(self.law, task.U, use),
            *self._within_the_rate(use),
        ]

    def _within_the_rate(self, use: cp.Expression) -> list[cp.Constraint]:
        """|u - the last input in s| <= use rate, at each vertex s."""
        rows, layout = self.task.plants.rate_rows, self.task.plants.layout
        if not len(rows):
            return []
        from_state = rows[:, layout.z] @ self.task.S.vertices.T + rows[:, -1:]
        return labelled("rate", [rows[:, layout.u] @ self.law.T + from_state <= use])

    def size(self) -> cp.Expression:
        """The sum of the inputs' magnitudes."""
        return cp.norm1(cp.multiply(named(1 / self._units, "weights"), self.law))

    def signals(self) -> Array:
        """A row [s; u; 1] for each vertex s."""
        vertices = self.task.S.vertices
        return self.task.plants.tied(np.column_stack([vertices, self.law.value, np.ones(len(vertices))]))

    def value(self) -> VertexLaw:
        """The vertex law that the variables hold."""
        return with_centre(
            self.task.plants, self.task.S, self.task.limits, self.signals()[:, self.task.plants.layout.u]
        )
