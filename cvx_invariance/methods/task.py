"""What a method is asked."""

from functools import cached_property

import numpy as np

from .._arrays import Array, nonzero
from ..sets import Polyhedron, box
from ..uncertainty import PlantSet, signal_map
from ..uncertainty.scales import input_scale, state_sizes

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

    def __init__(self, plants: PlantSet, S: Polyhedron, U: Polyhedron | None) -> None:
        self.plants, self.plant, self.S, self.D, self.limits = plants, plants.evidence, S, plants.D, U
        self.sizes = _signal_sizes(plants, S, U)
        inputs = self.sizes[plants.layout.u]
        self.peak, self.budget = (float(inputs.max()), np.inf) if U is None else (1.0, 1.0)
        self.U = Polyhedron(box(np.ones(plants.m)).A / self.peak, np.ones(2 * plants.m)) if U is None else U
        self.units = inputs[:, None] / np.append(self.sizes[plants.layout.z], 1.0)[: plants.n + plants.affine]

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


def _signal_sizes(plants: PlantSet, S: Polyhedron, U: Polyhedron | None) -> Array:
    """Typical sizes of [x; u; 1]. An input's is what moves the state across S, or what U allows, if that is less."""
    useful = input_scale(plants, S)
    allowed = np.zeros(plants.m) if U is None else np.abs(U.A).max(axis=0, initial=0.0)
    inverse = np.maximum((useful > 0) / nonzero(useful), allowed)
    logged = inverse if plants.data is None else np.abs(plants.data.U0[:, :1000]).max(axis=1)
    sizes = np.concatenate(
        [state_sizes(plants, S, U), np.where(inverse > 0, 1 / nonzero(inverse), nonzero(logged)), [1.0]]
    )
    if not plants.obstacle:
        for tie in plants.ties:
            sizes[tie.signal] = np.abs(tie.coefficients) @ sizes or sizes[tie.signal]
    return sizes
