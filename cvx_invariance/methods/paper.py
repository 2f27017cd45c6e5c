"""The paper's programs, as printed."""

import cvxpy as cp
import numpy as np

from .._arrays import Array
from ..constraints import admissible, contractive, parametrises, robust_paper
from ..constraints.containment import require_size
from ..constraints.robust import for_each_member
from ..evidence import Data
from .base import Form
from .task import Task
from .unknowns import Solution, Unknowns


class Paper(Form):
    """For data the variable is G, with X0 G = I and K = U0 G. "auto" never picks it: it grows with the log."""

    name = "paper"
    lists_vertices = True

    def refuse_if_large(self, task: Task) -> None:
        """Every sample meets every facet, and every pair of a vertex and an input limit."""
        samples = task.plant.T if isinstance(task.plant, Data) else 1
        require_size(samples * (task.units.shape[1] + 1) * (len(task.S.A) + len(task.S.vertices) * len(task.U.A)))

    def unknowns(self, task: Task) -> Unknowns:
        """G; or for a model, K itself."""
        return _Samples(task.plant, task.units) if isinstance(task.plant, Data) else Unknowns(np.ones(task.units.shape))

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """Theorems 1 and 2 for exact data, Proposition 1 for noisy data, and the classical LP for a model."""
        data, inputs = task.plant, admissible(law, task.S, task.U, use, form="vertex")
        if not isinstance(data, Data):
            return [*for_each_member(law, task.plants, task.S, level, "printed"), *inputs]
        (G,) = law.variables()
        if task.D is None:
            return [*parametrises(G, data), *contractive(data.X1 @ G, task.S, level, form="printed"), *inputs]
        return [*parametrises(G, data), *robust_paper(G, data, task.S, task.D, level), *inputs]

    def restriction(self, task: Task) -> str:
        """Proposition 1 is sufficient only."""
        return "Proposition 1" if isinstance(task.plant, Data) and task.D is not None else ""


class _Samples(Unknowns):
    def __init__(self, data: Data, units: Array) -> None:
        super().__init__(units)
        self.variable = cp.Variable((data.T, units.shape[1]), name="G")
        self.law = data.U0 @ self.variable

    def solution(self, task: Task) -> Solution | None:
        found = super().solution(task)
        return None if found is None else found._replace(G=np.array(self.variable.value))

    def _value_for(self, solution: Solution) -> Array | None:
        return solution.G
