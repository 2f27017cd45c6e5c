"""What a method is asked."""

from functools import cached_property

import numpy as np

from .._arrays import Array
from ..sets import Polyhedron, box
from ..uncertainty import PlantSet, signal_map
from ..uncertainty.scales import law_units, signal_sizes

_NEAR_TIE = 1e-5  # of an input's size: a solver may miss a tie by so much


class Task:
    """The evidence and the sets of one problem, with the scales that keep its program well conditioned.

    Attributes
    ----------
    plant : Data, Model or Family
    S, D : Polyhedron
    U : Polyhedron
        The input limits; or, if there are none, a cube whose use is the peak input divided by `peak`.
    limits : Polyhedron or None
        The input limits as given.
    budget : float
        The largest input use allowed: 1, or inf with no limits.
    sizes : ndarray
        A typical size for each entry of [x; u; 1].
    units : ndarray
        A typical size for each entry of the law, which is K, or [K k0] with a constant term.
    """

    def __init__(self, plants: PlantSet, S: Polyhedron, U: Polyhedron | None, sizes: Array | None = None) -> None:
        self.plants, self.plant, self.S, self.D, self.limits = plants, plants.evidence, S, plants.D, U
        self.sizes = signal_sizes(plants, S, U) if sizes is None else sizes
        inputs = self.sizes[plants.layout.u]
        self.peak, self.budget = (float(inputs.max()), np.inf) if U is None else (1.0, 1.0)
        self.U = Polyhedron(box(np.ones(plants.m)).A / self.peak, np.ones(2 * plants.m)) if U is None else U
        self.units = law_units(plants, self.sizes)[:, : plants.n + plants.affine]

    @cached_property
    def uncertain(self) -> bool:
        """Whether the evidence is data whose noise or rounding leaves more than one plant."""
        return self.plants.has_unlisted_noise or not self.plants.remainder(self.S.A, self.sizes).negligible

    def completed(self, value: Array) -> Array:
        """A solver's law as [K k0], with tied inputs put exactly on their ties."""
        law = np.zeros((self.plants.m, self.plants.n + 1))
        law[:, : value.shape[1]] = value
        if not self.plants.ties:
            return law
        signals, size = signal_map(law), self.sizes[self.plants.layout.without_u]
        for tie in self.plants.ties:
            exact = tie.coefficients @ signals
            if np.abs(signals[tie.signal] - exact) @ size <= _NEAR_TIE * self.sizes[tie.signal]:
                signals[tie.signal] = exact
        return signals[self.plants.layout.u]
