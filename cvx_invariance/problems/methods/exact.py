"""The method "exact": the worst plant that fits, for each facet and vertex."""

import cvxpy as cp

from ... import _limits, constraints
from .formulation import Formulation, Given
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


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
