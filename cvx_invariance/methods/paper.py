"""The method "paper": the programs of Bisoffi, De Persis and Tesi, as printed."""

import cvxpy as cp

from .. import constraints
from ..constraints.expressions import named, require_size
from ..constraints.robust import for_each_member
from ..errors import InputError
from ..evidence import Data, unscheduled
from ..results import Question, Result, parts_of, with_parts
from ..uncertainty import WorkingSet
from .formulation import Formulation, Given
from .input_limits import gain_within
from .task import Task


class Paper(Formulation):
    """For data the variable is G, with X0 G = I and K = U0 G. "auto" never picks it: it grows with the log."""

    name, serves, lists_vertices = "paper", (Given.EXACT_DATA, Given.NOISY_DATA, Given.MODEL), True

    def __init__(self, task: Task) -> None:
        data, columns = task.plant, task.units.shape[1]
        if task.dynamics.frame.disturbances:
            raise InputError('The paper has no measured disturbances. Use the method "exact" or "box".')
        if isinstance(data, Data):
            unscheduled(data, 'The method "paper"')
        samples = data.T if isinstance(data, Data) else 1
        require_size(samples * (columns + 1) * (len(task.S.A) + len(task.S.vertices) * len(task.U.A)))
        super().__init__(task)
        if isinstance(data, Data):
            self.G = cp.Variable((data.T, columns), name="G")
            self.variables = [self.G]
            self.set_law(named(data.U0, "U0") @ self.G)
            self.restriction = "" if task.D is None else "Proposition 1"

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """Theorems 1 and 2 for exact data, Proposition 1 for noisy data, and the classical LP for a model."""
        data, S, D, G = self.task.plant, self.task.S, self.task.D, self.G
        inputs = gain_within(self.task.limits, self.law, S, use, form="vertex")
        if not isinstance(data, Data):
            return for_each_member(self.law, self.task.dynamics, S, level, "printed") + inputs
        if D is None:
            states = constraints.contractive(named(data.X1, "X1") @ G, S, level, form="printed")
        else:
            states = constraints.robust_paper(G, data, S, D, level)
        return states + inputs + constraints.parametrises(G, data)

    def judged(self, question: Question) -> Result:
        """The checked result. Under Proposition 1 the gain does not determine G, so it keeps the solver's."""
        result = super().judged(question)
        loop = parts_of(result).closed_loop
        if result and self.restriction and self.G is not None and loop is not None and not loop.decides:
            return with_parts(result, closed_loop=loop._replace(G=self.G.value.copy()))
        return result
