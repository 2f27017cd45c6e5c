"""The method "vertex": an inequality for each facet and vertex."""

import cvxpy as cp

from ... import constraints
from ...constraints.robust import for_each_member
from ...plants.shapes import FEW
from ...sets import vertices_within
from .exact import Exact
from .formulation import Formulation, Given
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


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
