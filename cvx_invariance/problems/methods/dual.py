"""The method "dual": Farkas' lemma on the closed loop A + B K."""

import cvxpy as cp

from ... import constraints
from ...constraints.containment import dual_size
from ...constraints.expressions import require_size
from ...constraints.robust import for_each_member
from .box import Box
from .formulation import Formulation, Given
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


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
