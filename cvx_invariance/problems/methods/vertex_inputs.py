"""The method of `ControlInvariance`: an input for each vertex of S."""

import cvxpy as cp
import numpy as np

from ... import _limits, constraints
from ..._arrays import ROUND_OFF, Array
from ...checker import VertexLaw, levels_at
from ...constraints.expressions import named, scaled_variable
from ...plants import Dynamics
from ...plants.shapes import FEW
from ...sets import Polyhedron, is_symmetric
from ...systems import InputLimits
from .formulation import Formulation, Given, Unknown
from .scaled import ScaledSpecification, inputs_within
from .working_set import WorkingSet


class VertexInputs(Formulation):
    """A method for any evidence, which is necessary and sufficient. `law` has a row for each vertex."""

    name, unknown, serves = "exact", Unknown.LAW, (Given.ANY,)

    def __init__(self, scaled: ScaledSpecification) -> None:
        self.scaled = scaled
        advice = "A gain needs no vertices: try the other problems, or find_set."
        _limits.require(scaled.pairs, _limits.PAIRS, "pairs of a facet and a vertex, over all listed plants", advice)
        self._units = np.tile(scaled.sizes[scaled.dynamics.layout.u], (len(scaled.S.vertices), 1))
        variable, self.law = scaled_variable(self._units, "inputs")
        self.variables = [variable]

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        return True

    def working_set(self) -> WorkingSet | None:
        """The facets and plants that were worst at each vertex, unless there are few in all."""
        scaled = self.scaled
        large = scaled.uncertain or scaled.pairs > FEW
        return WorkingSet(scaled.dynamics, scaled.S, None, scaled.uncertain, len(scaled.S.vertices)) if large else None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S Z [s; u; 1] + h_D(S) <= level for every plant Z, and U u <= use, at each vertex s with its own u."""
        scaled = self.scaled
        cuts = working.levels if working else None
        return [
            *constraints.control_invariant(self.law, scaled.dynamics, scaled.S, scaled.D, level, at=cuts),
            *inputs_within(scaled.limits, scaled.S.vertices.T, self.law.T, use),
        ]

    def size(self) -> cp.Expression:
        """The sum of the inputs' magnitudes."""
        return cp.norm1(cp.multiply(named(1 / self._units, "weights"), self.law))

    def signals(self) -> Array:
        """A row [s; u; 1] for each vertex s."""
        vertices = self.scaled.S.vertices
        return self.scaled.plants.collinearities.applied(
            np.column_stack([vertices, self.law.value, np.ones(len(vertices))])
        )

    def value(self) -> VertexLaw:
        """The vertex law that the variables hold."""
        scaled = self.scaled
        return with_centre(scaled.dynamics, scaled.given, scaled.S, self.signals()[:, scaled.dynamics.layout.u])


def with_centre(dynamics: Dynamics, limits: InputLimits, S: Polyhedron, inputs: Array) -> VertexLaw:
    """The law for these inputs at the vertices of S. At the origin it cancels any constant push as far as it may."""
    layout, collinearities = dynamics.layout, dynamics.plants.collinearities
    rows = S.A @ dynamics.plants.hull.middle
    law = VertexLaw(S.vertices, inputs, np.zeros(dynamics.m))
    push = rows[:, -1] + dynamics.disturbance.middle(S.A)
    offsets = push.any() or collinearities.rows[:, -1].any() or limits.rows[len(limits.U_rows) :, -1].any()
    if not offsets and (not dynamics.disturbance or is_symmetric(S)):
        return law
    chosen, weights = law.weights(-S.vertices[0])
    safe = (inputs[0] + weights @ inputs[chosen]) / (1 + weights.sum())  # these vertices average to the origin
    signals = law.signals()
    level = levels_at(dynamics, S, signals[:-1])[0].max()
    for share in (1.0, 0.7, 0.4, 0.1):
        signals[-1, layout.u] = safe + share * (-np.linalg.lstsq(rows[:, layout.u], push)[0] - safe)
        centre = collinearities.applied(signals[-1:])
        allowed = (limits.rows @ centre[0] <= 1 + ROUND_OFF).all()
        if allowed and levels_at(dynamics, S, centre)[0].max() <= level:
            return VertexLaw(S.vertices, inputs, centre[0, layout.u])
    return VertexLaw(S.vertices, inputs, safe)
