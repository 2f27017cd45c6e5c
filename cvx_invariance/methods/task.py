"""What a method is asked."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..evidence import InputLimits, signal_map
from ..plants import Dynamics, law_units, signal_sizes
from ..sets import Polyhedron, box

_NEAR_TIE = 1e-5  # of an input's size: a solver may miss a tie by so much


class Task:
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
        """Those of a facet and a vertex of S, over all the listed plants."""
        return len(self.plants.hull.stated) * len(self.S.A) * len(self.S.vertices)

    def completed(self, value: Array) -> Array:
        """A solver's law as [K k0], with tied inputs put exactly on their ties."""
        layout = self.dynamics.layout
        law = np.zeros((layout.inputs, layout.n + 1))
        law[:, : value.shape[1]] = value
        signals = signal_map(law)
        for tie in self.plants.ties.each:
            exact = tie.coefficients @ signals
            if np.abs(signals[tie.signal] - exact) @ self.sizes[layout.without_u] <= _NEAR_TIE * self.sizes[tie.signal]:
                signals[tie.signal] = exact
        return signals[layout.u]
