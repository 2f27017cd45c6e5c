"""The method "box": a box around the plants that fit, as one more disturbance."""

import cvxpy as cp

from ... import constraints
from ...constraints.containment import dual_size
from ...constraints.expressions import require_size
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
