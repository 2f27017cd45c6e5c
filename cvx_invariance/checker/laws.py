"""Control laws: a gain, a vertex law, and a scheduled mix of either; and the clipping of their inputs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, ROUND_OFF, TINY, Array, Frozen, Indices, assign
from .._display import listed, to_digits
from ..errors import InputError
from ..plants import Dynamics
from ..sets import AnySet, checked_boundary, is_box
from ..systems import InputLimits, StateDefinition, reach, signal_map

_SOLID = 1e-14  # the determinant of unit vectors to a simplex's corners, below which it has no volume
_FAITHFUL = 1e-9  # of a level: by so much the weights may miss the state


class Law(Frozen, ABC):
    """A map from states to inputs. Both are measured from some point, which `about` moves.

    Attributes
    ----------
    noun : str
        What sentences call it.
    linear : bool
        Whether it is ``u = K x + k0`` everywhere. Any other law is clipped to U outside its set.
    needs_p : bool
        Whether it uses a measured scheduling signal.
    """

    noun: ClassVar[str] = "law"
    linear: ClassVar[bool] = False
    needs_p: ClassVar[bool] = False

    @property
    def cases(self) -> tuple["Law", ...]:
        """The law for each vertex of P, if this one `needs_p`; otherwise this law alone."""
        return (self,)

    def at(self, weights: Array) -> Self:
        """The law at this mix of the vertices of P."""
        return self

    @abstractmethod
    def __call__(self, states: Array) -> Array:
        """A row of inputs for each row of states."""

    @abstractmethod
    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        """The same law, for states that are measured from `centre`, and inputs from `middle`."""

    @abstractmethod
    def closed_loop(self, Z: Array) -> Array:
        """[M c] such that the plant Z = [A B c] takes x to ``M x + c``: exactly, or as nearly as a linear map can."""

    @abstractmethod
    def reach(self, S: AnySet, rows: Array) -> Array:
        """The largest value of each row times [x; u; 1] on its set."""

    def bounds(self, S: AnySet, rows: Array) -> Array:
        """The least and the largest value of each, shape (2, rows)."""
        return np.array([-self.reach(S, -rows), self.reach(S, rows)])


class Gain(Law):
    """The law ``u = K x + k0``, as the `matrix` [K k0]."""

    noun, linear = "gain", True
    matrix: Array

    def __init__(self, matrix: Array) -> None:
        assign(self, matrix=matrix + 0.0)

    @property
    def K(self) -> Array:
        return self.matrix[:, :-1]

    @property
    def k0(self) -> Array:
        return self.matrix[:, -1]

    def __call__(self, states: Array) -> Array:
        return np.asarray(states @ self.K.T + self.k0)

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)(np.column_stack([self.K, self.k0 + self.K @ centre - middle]))

    def closed_loop(self, Z: Array) -> Array:
        return np.asarray(Z @ signal_map(self.matrix))

    def reach(self, S: AnySet, rows: Array) -> Array:
        return reach(S, rows @ signal_map(self.matrix))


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

    def reach(self, S: AnySet, rows: Array) -> Array:
        return np.asarray((self.signals() @ rows.T).max(axis=0))


class ScheduledLaw(Law):
    """A law with the input ``Σ αₖ laws[k](x)`` at ``p = Σ αₖ pₖ``. Unless p moves B, the next state mixes likewise.

    Until `at` gives the `weights` α they are equal, which is the law in the middle of P.
    """

    noun, needs_p = "scheduled law", True
    laws: tuple[Law, ...]
    weights: Array

    def __init__(self, laws: Sequence[Law], weights: Array | None = None) -> None:
        assign(self, laws=tuple(laws), weights=np.full(len(laws), 1 / len(laws)) if weights is None else weights)

    @property
    def cases(self) -> tuple[Law, ...]:
        return self.laws

    def at(self, weights: Array) -> Self:
        return type(self)(self.laws, weights)

    def __call__(self, states: Array) -> Array:
        acting = [(weight, law) for weight, law in zip(self.weights, self.laws, strict=True) if weight]
        return np.asarray(sum(weight * law(states) for weight, law in acting))

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        return type(self)([law.about(centre, middle) for law in self.laws], self.weights)

    def closed_loop(self, Z: Array) -> Array:
        return np.tensordot(self.weights, [law.closed_loop(Z) for law in self.laws], 1)

    def reach(self, S: AnySet, rows: Array) -> Array:
        return np.asarray(np.max([law.reach(S, rows) for law in self.laws], axis=0))


def mixed(laws: Sequence[Law]) -> Law:
    """The law that has one of these for each of the plants' `cases`."""
    return laws[0] if len(laws) == 1 else ScheduledLaw(laws)


def each_case(dynamics: Dynamics, law: Law) -> Iterator[tuple[Dynamics, Law]]:
    """The law for all the plants; or each of its parts, with the plants that it is for."""
    return zip(dynamics.cases if law.needs_p else [dynamics], law.cases, strict=True)


def weights_for(p: ArrayLike | None, definition: StateDefinition, law: Law) -> tuple[Array | None, bool]:
    """The mix of the vertices of P that gives the measured p, if there is one; and False if p is outside P."""
    if definition.schedule is None:
        if p is not None:
            raise InputError("This result is not for a scheduled plant, so it takes no p.")
    elif p is not None:
        return definition.schedule.weights(p)
    elif law.needs_p:
        raise InputError(f"This law is scheduled on {listed(definition.schedule.names)}: pass the measured value as p.")
    return None, True


class Clipping:
    """Holds a physical input within limits that are measured from the point `u`. `ends` are U's physical bounds."""

    def __init__(self, limits: InputLimits, u: Array) -> None:
        lower, upper = limits.U_or_anything.bounds
        self.ends = _inwards(u, lower, 1.0), _inwards(u, upper, -1.0)
        self.rate = None if limits.rate is None else np.array(limits.rate)
        self.middle = u + limits.middle
        self.slanted = None  # the rows of a U that is no box, about its middle
        if limits.U is not None and not is_box(limits.U):
            self.slanted = limits.U_rows[:, limits.layout.u]

    def within_U(self, u: Array) -> Array:
        """The input, clipped to a box U, or else drawn towards its middle."""
        if self.slanted is not None and (use := (self.slanted @ (u - self.middle)).max()) > 1:
            u = self.middle + (u - self.middle) / (use * (1 + ROUND_OFF))
        return np.clip(u, *self.ends)

    def within_limits(self, u: Array, last: Array | None) -> Array:
        """The input, clipped to U and the rate. From a `last` input outside U, it moves towards U at the rate."""
        u = self.within_U(u)
        if self.rate is None:
            return u
        if last is None:
            raise InputError("This law has a rate, so it must know the last input. Call reset(u=...) first.")
        if self.slanted is not None:  # clipping each input by itself could leave U
            use = (np.abs(u - last) / self.rate).max()
            if use > 1:
                u = last + (u - last) / use
        return np.clip(u, _at_rate(last, -self.rate), _at_rate(last, self.rate))


def _inwards(point: Array, limits: Array, side: float) -> Array:
    """Physical limits that round-off cannot have moved outwards: the round number that was meant, or a hair inside."""
    ends = point + limits
    blur = 4 * EPS * (np.abs(point) + np.abs(np.where(np.isfinite(limits), limits, 0.0)))
    found = []
    for end, error in zip(ends.tolist(), blur.tolist(), strict=True):
        meant = 0.0 if abs(end) <= error else to_digits(end, 10)
        found.append(meant if abs(meant - end) <= error else end + side * error)
    return np.array(found)


def _at_rate(last: Array, change: Array) -> Array:
    """``last + change``; or a hair less far, where round-off would make the change larger."""
    end = last + change
    return np.where(np.abs(end - last) > np.abs(change), end - np.sign(change) * EPS * np.abs(end), end)
