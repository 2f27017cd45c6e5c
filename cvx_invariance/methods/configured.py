"""The method of `PolytopicInvariance`: the offsets of a polytope, and an input for each of its vertices."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from .. import _limits, constraints
from .._arrays import Array
from ..certify import Question, Result
from ..certify.point_law import judged_points
from ..constraints.every_plant import for_some_plants, on_ties
from ..constraints.expressions import labelled, named, scaled_variable
from ..sets.configuration import Configuration
from ..uncertainty import WorkingSet
from ..uncertainty.scales import cut_off_remark
from ..uncertainty.worst import FEW
from .formulation import Formulation, Source, Unknown
from .task import Task


class Configured(Formulation):
    """For any evidence. It is exact among the sets ``{F x <= q}`` whose facets meet as the template's do.

    The task's S is X, and its origin is the centre. `x` and `u` have a column for each vertex.
    """

    name, unknown, serves = "exact", Unknown.POLYTOPE, (Source.ANY,)

    def __init__(self, task: Task, shape: Configuration) -> None:
        plants, count = task.plants, len(shape.vertices)
        self.task, self.shape, self._pairs = task, shape, len(plants.listed) * len(shape.A) * count
        _limits.require(self._pairs, _limits.PAIRS, "pairs of a facet and a vertex", "Use fewer normals.")
        self.q = cp.Variable(len(shape.A), name="offsets")
        self.x = cp.reshape(named(shape.to_vertices, "F_I⁻¹") @ self.q, (plants.n, count), order="F")
        inputs, self.u = scaled_variable(np.tile(task.sizes[plants.layout.u, None], count), "inputs")
        self.variables, self.objective = [self.q, inputs], cp.Maximize(cp.sum(self.q))

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """Each vertex x stays one and lies in X, its input u lies in U, and F (Z [x; u; 1] + d) <= level q."""
        task, F, q, x, u = self.task, self.shape.A, self.q, self.x, self.u
        if working:
            steps = for_some_plants(task.plants, F, x, u, level * q, working.levels)
            steps += on_ties(task.plants, x, u, task.sizes)
        else:
            steps = constraints.for_every_plant(task.plants, F, x, u, level * q)
        return [
            *labelled("configuration", [named(self.shape.edges, "edges") @ q >= 0]),
            *labelled("centre", [(1 - level) * q >= 0]),
            *labelled("state limits", [named(task.S.A, "X") @ x <= 1]),
            *constraints.admissible_inputs(u.T, task.U, use),
            *steps,
        ]

    def working_set(self) -> WorkingSet | None:
        """The facets and plants that were worst at each vertex, unless there are few in all."""
        task = self.task
        large = task.uncertain or self._pairs > FEW
        return WorkingSet(task.plants, self.shape, None, task.uncertain, len(self.shape.vertices)) if large else None

    def bounds(self, level: Array) -> Array:
        """The level times the offsets."""
        return np.asarray(level * self.q.value)

    def signals(self) -> Array:
        """A row [x; u; 1] for each vertex."""
        return self.task.plants.tied(np.vstack([self.x.value, self.u.value, np.ones(self.x.shape[1])]).T)

    def judged(self, question: Question) -> Result:
        """The checked result for the set and the inputs that the variables hold."""
        result = judged_points(question, self.shape.A, self.q.value, self.signals(), self.task.S)
        if not result or result.S is None or question.X is None:
            return result
        within, states = self.task.S + question.centre, question.plants.frame.states
        return replace(result, reason=result.reason + cut_off_remark(result.S, question.X, within, states))
