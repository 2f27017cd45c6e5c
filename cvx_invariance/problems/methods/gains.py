"""The methods for a gain on a given polytope, among them the programs of Bisoffi, De Persis and Tesi as printed."""

import cvxpy as cp

from ... import _limits, constraints
from ...constraints.containment import dual_size
from ...constraints.expressions import named, require_size
from ...constraints.robust import for_each_member
from ...errors import InputError
from ...plants import Plants
from ...plants.shapes import FEW
from ...results import Result, Specification, passed
from ...sets import vertices_within
from ...systems import Data, unscheduled
from .formulation import Formulation, Given
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


class Box(Formulation):
    """A method for data that needs no vertices. It is sufficient only; on a long log it is close to necessary."""

    name, rank, serves = "box", 2, (Given.EXACT_DATA, Given.NOISY_DATA)
    decides = False

    def __init__(self, scaled: ScaledSpecification) -> None:
        require_size(dual_size(len(scaled.S.A), scaled.S))
        super().__init__(scaled)

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the data leave more than one plant."""
        return scaled.uncertain

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The level holds for every plant in the box."""
        scaled, law = self.scaled, self.law
        return [
            *constraints.robust_box(law, scaled.dynamics, scaled.S, scaled.D, level),
            *gain_within(scaled, law, use),
        ]


class Exact(Formulation):
    """For data. It is necessary and sufficient."""

    name, rank, serves, lists_vertices = "exact", 1, (Given.EXACT_DATA, Given.NOISY_DATA), True

    def __init__(self, scaled: ScaledSpecification) -> None:
        pairs = len(scaled.S.A) * len(scaled.S.vertices)
        _limits.require(pairs, _limits.PAIRS, "pairs of a facet and a vertex", 'The method "box" needs none.')
        super().__init__(scaled)

    def working_set(self) -> WorkingSet:
        """The worst plants that some gain has met."""
        return WorkingSet(self.scaled.dynamics, self.scaled.S, self.scaled.U, True, 20 + 4 * self.law.size)

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the data leave more than one plant, and the worst can be found at every vertex."""
        return scaled.uncertain and scaled.plants.lp_cost.affordable_vertices(scaled.S) is not None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S Z [s; K s + k0; 1] + h_D(S) <= level for every plant Z that fits, and U K s <= use, at each vertex s."""
        scaled, law = self.scaled, self.law
        cuts, corners = (working.levels, working.inputs) if working else (None, None)
        return [
            *constraints.explored(law, scaled.dynamics, units=scaled.units),
            *constraints.robust_exact(law, scaled.dynamics, scaled.S, scaled.D, level, at=cuts),
            *gain_within(scaled, law, use, form="vertex", at=corners),
        ]


class Dual(Formulation):
    """A method for one plant, or each member of a family. It needs no vertices."""

    name, rank, serves = "dual", 4, (Given.EXACT_DATA, Given.MODEL)

    def __init__(self, scaled: ScaledSpecification) -> None:
        require_size(dual_size(len(scaled.S.A) * len(scaled.plants.hull.stated), scaled.S))
        super().__init__(scaled)

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the plants can be listed."""
        return not scaled.uncertain

    @classmethod
    def in_force(cls, scaled: ScaledSpecification) -> type[Formulation]:
        """The method "box" on rounded data, which leave more than one plant."""
        return Box if scaled.uncertain else cls

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """P >= 0, P S = S (A + B K) and P 1 <= level, and likewise for the inputs."""
        scaled, law = self.scaled, self.law
        return [
            *constraints.explored(law, scaled.dynamics, units=scaled.units),
            *for_each_member(law, scaled.dynamics, scaled.S, level, "dual"),
            *gain_within(scaled, law, use),
        ]


class Vertex(Formulation):
    """A method for one plant, or each member of a family, which lists the vertices of S."""

    name, rank, serves = "vertex", 3, (Given.EXACT_DATA, Given.MODEL)

    def __init__(self, scaled: ScaledSpecification) -> None:
        self._count = scaled.pairs  # too many vertices raise here
        super().__init__(scaled)

    def working_set(self) -> WorkingSet | None:
        """The inequalities that some gain has violated, unless there are few in all."""
        return WorkingSet(self.scaled.dynamics, self.scaled.S, self.scaled.U, False, FEW) if self._count > FEW else None

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the plants can be listed, and S has many facets in few dimensions."""
        facets = len(scaled.S.A)
        crowded = facets * len(scaled.plants.hull.stated) > max(24, 4 * scaled.S.dim)
        return not scaled.uncertain and crowded and vertices_within(scaled.S, 50 * facets) is not None

    @classmethod
    def in_force(cls, scaled: ScaledSpecification) -> type[Formulation]:
        """The method "exact" on rounded data, which leave more than one plant."""
        return Exact if scaled.uncertain else cls

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S (A + B K) s <= level and U K s <= use, at each vertex s."""
        scaled, law = self.scaled, self.law
        cuts = working.levels if working else None
        if len(scaled.plants.hull.stated) > 1:
            states = constraints.robust_exact(law, scaled.dynamics, scaled.S, scaled.D, level, at=cuts)
        else:
            states = for_each_member(law, scaled.dynamics, scaled.S, level, "vertex", cuts and cuts[:2])
        return [
            *constraints.explored(law, scaled.dynamics, units=scaled.units),
            *states,
            *gain_within(scaled, law, use, form="vertex", at=working.inputs if working else None),
        ]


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
