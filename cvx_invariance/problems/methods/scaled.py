"""What a method is asked, and the limits on the inputs as every formulation states them."""

from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from ... import constraints
from ..._arrays import Array
from ...constraints import maps_into
from ...constraints.every_plant import times_signals
from ...constraints.expressions import Level, Operand, Pairs, labelled, named
from ...constraints.parametrisation import signals
from ...plants import Dynamics, law_units, signal_sizes
from ...sets import Polyhedron, box
from ...systems import InputLimits, signal_map

_NEARLY_COLLINEAR = 1e-5  # of an input's size: a solver may miss a collinearity by so much
_BETWEEN = "between the steps"


class ScaledSpecification:
    """The evidence and the sets of one problem, with the scales that keep its program well conditioned.

    Attributes
    ----------
    given : InputLimits
    limits : InputLimits
        The same; but without a U, they have a cube, whose use is the peak input divided by `peak`.
    budget : float
        The largest input use allowed: 1, or inf with no limits.
    sizes : ndarray
        A typical size for each entry of [x; u; 1].
    units : ndarray
        A typical size for each entry of the law, which is K, or [K k0] with a constant term.
    """

    def __init__(self, dynamics: Dynamics, S: Polyhedron, limits: InputLimits, sizes: Array | None = None) -> None:
        self.dynamics, self.S, self.given = dynamics, S, limits
        self.plant, self.plants, self.D = dynamics.premises.evidence, dynamics.plants, dynamics.disturbance.D
        self.sizes = signal_sizes(dynamics, S, limits.U) if sizes is None else sizes
        self.units = law_units(dynamics.layout, self.sizes)[:, : dynamics.n + dynamics.affine]
        self.peak = float(self.sizes[dynamics.layout.u].max()) if limits.U is None else 1.0
        self.budget = np.inf if limits.U is None else 1.0
        self.U = limits.U or Polyhedron(box(np.ones(dynamics.m)).A / self.peak, np.ones(2 * dynamics.m))
        self.limits = replace(limits, U=self.U)

    @cached_property
    def uncertain(self) -> bool:
        """Whether the evidence is data whose noise or rounding leaves more than one plant.

        A sensor in service counts too, since only the methods for such data state it.
        """
        if self.dynamics.disturbance.sensor is not None:
            return True
        return self.plants.hull.noisy or not self.plants.hull.remainder(self.S.A, self.sizes).negligible

    @property
    def pairs(self) -> int:
        """The number of pairs of a facet and a vertex of S, over all the listed plants."""
        return len(self.plants.hull.stated) * len(self.S.A) * len(self.S.vertices)

    def completed(self, value: Array) -> Array:
        """A solver's law as [K k0], with each dependent input set exactly by the signals that it follows."""
        layout = self.dynamics.layout
        law = np.zeros((layout.inputs, layout.n + 1))
        law[:, : value.shape[1]] = value
        signals = signal_map(law)
        for relation in self.plants.collinear.each:
            exact = relation.coefficients @ signals
            miss = np.abs(signals[relation.signal] - exact) @ self.sizes[layout.without_u]
            if miss <= _NEARLY_COLLINEAR * self.sizes[relation.signal]:
                signals[relation.signal] = exact
        return signals[layout.u]


def gain_within(
    scaled: ScaledSpecification, law: Operand, use: Level, *, form: str = "dual", at: Pairs | None = None
) -> list[cp.Constraint]:
    """Require that the law is `admissible` on S, and that ``|u - the last input in x| <= use rate`` there."""
    limits, S, disturbance = scaled.limits, scaled.S, scaled.dynamics.disturbance
    sensor = None if disturbance.sensor is None else disturbance.misreading
    rules = constraints.admissible(law, S, limits.U, use, form=form, at=at, sensor=sensor)
    if limits.joint is not None:
        rules += constraints.admissible(law, S, limits.joint, use)
    for label, rows, bound in (("rate", limits.rate_rows, use), (_BETWEEN, limits.between_rows, 1.0)):
        if len(rows):
            E, F = signals(law, limits.layout)
            rules += labelled(label, maps_into(named(E, "E") + named(F, "F") @ law, S, rows, bound))
    return rules


def inputs_within(limits: InputLimits, x: Operand, u: cp.Expression, use: Level) -> list[cp.Constraint]:
    """Require all the limits on the inputs at some points. The states x and the inputs u have a column for each."""
    rules = constraints.admissible_inputs(u.T, limits.U, use)
    if len(limits.between_rows):
        rules += labelled(_BETWEEN, [times_signals(limits.between_rows, "between", x, u) <= 1])
    if not len(limits.rows_with_the_state):
        return rules
    label, name = ("rate", "rate") if limits.rate else ("admissible", "U")
    return rules + labelled(label, [times_signals(limits.rows_with_the_state, name, x, u) <= use])
