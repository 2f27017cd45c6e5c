"""The method "paper": the programs of Bisoffi, De Persis and Tesi, as printed."""

import cvxpy as cp

from ... import constraints
from ...constraints.expressions import named, require_size
from ...constraints.robust import for_each_member
from ...errors import InputError
from ...plants import Plants
from ...results import Result, Specification, passed
from ...systems import Data, unscheduled
from .formulation import Formulation, Given
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


class Paper(Formulation):
    """The paper's method, whose variable G has X0 G = I and K = U0 G. It grows with the log, so "auto" skips it."""

    name, serves, lists_vertices = "paper", (Given.EXACT_DATA, Given.NOISY_DATA, Given.MODEL), True

    def __init__(self, scaled: ScaledSpecification) -> None:
        data, columns = scaled.plant, scaled.units.shape[1]
        if scaled.dynamics.definition.disturbances:
            raise InputError('The paper has no measured disturbances. Use the method "exact" or "box".')
        if "sensor" in scaled.dynamics.features:
            raise InputError('The paper has no noisy sensor. Use the method "exact" or "box".')
        if isinstance(data, Data):
            unscheduled(data, 'The method "paper"')
        elif scaled.uncertain:
            raise InputError('The method "paper" needs data or a list of models. Use "exact" or "box".')
        self._noisy = scaled.D is not None or scaled.dynamics.has_two_noises
        samples = data.T if isinstance(data, Data) else 1
        require_size(samples * (columns + 1) * (len(scaled.S.A) + len(scaled.S.vertices) * len(scaled.U.A)))
        super().__init__(scaled)
        if isinstance(data, Data):
            self.G = cp.Variable((data.T, columns), name="G")
            self.variables = [self.G]
            self.set_law(named(data.U0, "U0") @ self.G)
            self.restriction = "Proposition 1" if self._noisy else ""
            self.decides = not (self._noisy or scaled.uncertain)

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """Theorems 1 and 2 for exact data, Proposition 1 for noisy data, and the classical LP for a model."""
        data, S, G = self.scaled.plant, self.scaled.S, self.G
        inputs = gain_within(self.scaled, self.law, use, form="vertex")
        if not isinstance(data, Data):
            return for_each_member(self.law, self.scaled.dynamics, S, level, "printed") + inputs
        if self._noisy:
            states = constraints.robust_paper(G, Plants(self.scaled.dynamics), S, None, level)
        else:
            states = constraints.contractive(named(data.X1, "X1") @ G, S, level, form="printed")
        return states + inputs + constraints.parametrises(G, data)

    def judged(self, spec: Specification) -> Result:
        """The checked result. Under Proposition 1 the gain does not determine G, so it keeps the solver's."""
        result = super().judged(spec)
        loop = result._data.closed_loop
        if passed(result) and self.restriction and self.G is not None and loop is not None and not loop.decides:
            return result._with(closed_loop=loop._replace(G=self.G.value.copy()))
        return result
