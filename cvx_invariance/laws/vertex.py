"""The law that interpolates an input for each vertex of a set."""

from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import TINY, Array, Indices, assign
from ..sets import Convex, checked_boundary
from .law import Law

_SOLID = 1e-14  # the determinant of unit vectors to a simplex's corners, below which it has no volume
_FAITHFUL = 1e-9  # of a level: by so much the weights may miss the state


class VertexLaw(Law):
    """The vertex control law of Gutman and Cwikel (1986), for a polytope with the origin inside.

    A state is g times a convex combination of the `vertices` of one simplex on the boundary. Its input is g times the
    same combination of their `inputs`, plus 1 - g times the input at the origin, `centre_input`.
    """

    vertices: Array
    inputs: Array
    centre_input: Array

    def __init__(self, vertices: Array, inputs: Array, centre_input: Array) -> None:
        assign(self, vertices=vertices + 0.0, inputs=inputs + 0.0, centre_input=centre_input + 0.0)

    @cached_property
    def _boundary(self) -> tuple[Indices, Array, Array]:
        """The simplices that have a volume, the map from a state to each one's weights, and the hull's facets."""
        scale = np.abs(self.vertices).max(axis=0)
        even, sizes, axes = np.linalg.svd(self.vertices / scale, full_matrices=False)
        simplices, facets = checked_boundary(even)
        to_even = axes / np.maximum(sizes, TINY)[:, None] / scale
        corners = even[simplices].swapaxes(1, 2)
        solid = np.abs(np.linalg.det(corners / np.linalg.norm(corners, axis=1, keepdims=True))) > _SOLID
        return simplices[solid], np.linalg.inv(corners[solid]) @ to_even, facets @ to_even

    @property
    def facets(self) -> Array:
        """Rows for which ``{rows x <= 1}`` is proven to lie in the hull of the vertices."""
        return self._boundary[2]

    def weights(self, state: Array) -> tuple[Indices, Array]:
        """Vertices, and weights that are not negative and sum to the gauge, whose combination is the state."""
        from scipy.optimize import nnls

        simplices, inverses, facets = self._boundary
        found = inverses @ state
        best = found.min(axis=1).argmax()
        chosen, weights = simplices[best], np.maximum(found[best], 0.0)
        gauge = (facets @ state).max()
        if not np.abs(facets @ (weights @ self.vertices[chosen] - state)).max() > _FAITHFUL * gauge:
            return chosen, weights
        # Vertices that all but coincide make slivers, whose inverses have few digits.
        scale = np.abs(self.vertices).max(axis=0)
        equations = np.vstack([(self.vertices / scale).T, np.ones(len(self.vertices))])
        weights = gauge * nnls(equations, np.append(state / scale / gauge, 1.0))[0]
        return np.flatnonzero(weights), weights[weights > 0]

    def __call__(self, states: Array) -> Array:
        found = (weights @ (self.inputs[chosen] - self.centre_input) for chosen, weights in map(self.weights, states))
        return np.reshape(list(found), (len(states), len(self.centre_input))) + self.centre_input

    def signals(self) -> Array:
        """A row [x; u; 1] for each vertex, and a last one for the origin."""
        states = np.vstack([self.vertices, np.zeros(self.vertices.shape[1])])
        return np.column_stack([states, np.vstack([self.inputs, self.centre_input]), np.ones(len(states))])

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)(self.vertices - centre, self.inputs - middle, self.centre_input - middle)

    def closed_loop(self, Z: Array) -> Array:
        signals = self.signals()
        states = np.delete(signals, np.s_[len(Z) : -1], axis=1)
        return np.asarray(np.linalg.lstsq(states, signals @ Z.T)[0].T)

    def reach(self, S: Convex, rows: Array) -> Array:
        return np.asarray((self.signals() @ rows.T).max(axis=0))

    def outermost(self, S: Convex, pulls: Array) -> Array:
        return self.vertices
