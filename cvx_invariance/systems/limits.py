"""The limits on the inputs, which are a set U, rows on [x; u] and a rate; and those on the state."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero, real
from .._display import Hint, counted, numbers
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_limits, as_polyhedron, box, cube, is_empty
from .features import present, require_compatible
from .state_definition import Layout, StateDefinition

Rate = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class InputLimits:
    """The `rows` on [z; u; 1] that must stay below 1. The largest of their values is the input use.

    Attributes
    ----------
    U : Polyhedron or None
        Those on the input alone. It is None only if the user gave no U.
    rate : tuple or None
        The largest change of each input. z then holds the last input.
    middle : ndarray or 0
        The point inside U from which its use is measured.
    lead : ndarray or 0
        By how much the origin of u lies above that of the last input in z.
    joint : Polyhedron or None
        The rows of the user's U on [x; u] that involve the state. They are scaled so that their use is ``1 + A v - b``.
    between : Polyhedron or None
        Rows on [z; u], scaled likewise, that keep the outputs in X at the samples within a step. There may be none
        that can bind. It is None if those samples are not covered.
    """

    layout: Layout
    U: Polyhedron | None = None
    rate: Rate | None = None
    middle: Array | float = 0.0
    lead: Array | float = 0.0
    joint: Polyhedron | None = None
    between: Polyhedron | None = None

    @classmethod
    def split(cls, layout: Layout, U: Polyhedron | None, rate: Rate | None = None) -> "InputLimits":
        """The limits for a U that is on u, or on [x; u]."""
        if U is None or U.dim == layout.inputs:
            return cls(layout, U, rate)
        on_x = U.A[:, layout.z].any(axis=1)
        joint = Polyhedron(U.A[on_x], U.b[on_x]) if on_x.any() else None
        return cls(layout, Polyhedron(U.A[~on_x, layout.u], U.b[~on_x]), rate, joint=joint)

    @cached_property
    def stated(self) -> Polyhedron | None:
        """U and the joint rows as one set, as users give and get them."""
        if self.U is None or self.joint is None:
            return self.U
        return self.U @ self.layout.rows_of_u[:, :-1] & self.joint

    @property
    def U_or_anything(self) -> Polyhedron:
        """U; or without one, the set of all inputs."""
        return cube(self.layout.inputs, np.inf) if self.U is None else self.U

    @cached_property
    def U_rows(self) -> Array:
        """A row for each facet of U."""
        axes = np.eye(self.layout.size)
        if self.U is None:
            return axes[:0]
        at_middle = (self.U.A * self.middle).sum(axis=1)
        rows = self.U.A @ axes[self.layout.u] - np.outer(at_middle, axes[-1])
        return np.asarray(rows / (self.U.b - at_middle)[:, None])

    @cached_property
    def rate_rows(self) -> Array:
        """A row for the rise of each input, and then one for each fall."""
        axes = np.eye(self.layout.size)
        if self.rate is None:
            return axes[:0]
        changes = axes[self.layout.u] - axes[self.layout.last_u]
        changes[:, -1] = self.lead
        changes /= np.array(self.rate)[:, None]
        return np.vstack([changes, -changes])

    @cached_property
    def rows_with_the_state(self) -> Array:
        """The rows of the rate, or the joint rows. The two do not go together."""
        return self.rate_rows if self.joint is None else _uses(self.joint)

    @cached_property
    def between_rows(self) -> Array:
        """The rows for the samples within a step."""
        return np.empty((0, self.layout.size)) if self.between is None else _uses(self.between)

    @cached_property
    def rows(self) -> Array:
        """All the rows: those of U, then those for the samples within a step, then those with the state."""
        return np.vstack([self.U_rows, self.between_rows, self.rows_with_the_state])

    def inputs_on(self, X: Polyhedron, spare: float = 1.0) -> Polyhedron:
        """U, within the box of the inputs that the joint rows allow anywhere in X, with `spare` widths to each side."""
        if self.joint is None or self.stated is None:
            return self.U_or_anything
        pairs = X @ np.eye(self.layout.n, self.joint.dim) & self.stated
        if is_empty(pairs):
            raise InputError("U allows no input at any state in X.")
        lower, upper = np.array(pairs.bounds)[:, self.layout.u]
        room = spare * np.where(np.isfinite(upper - lower), upper - lower, 0.0)
        return self.U_or_anything & box(lower - room, upper + room)

    def about(self, centre: Array) -> "InputLimits":
        """The same limits, for states that are measured from `centre`."""
        moved = self._with_pairs_from(np.append(centre, np.zeros(self.layout.inputs)))
        return replace(moved, lead=self.lead - centre[self.layout.last_u]) if self.rate else moved

    def about_the_middle(self) -> "InputLimits":
        """The same limits, for inputs that are measured from `middle`."""
        if self.U is None or not np.any(self.middle):
            return self
        U = as_limits(self.U - np.asarray(self.middle), "U", None)
        moved = self._with_pairs_from(np.append(np.zeros(self.layout.n), self.middle))
        return replace(moved, U=U, middle=0.0, lead=self.lead + self.middle)

    def _with_pairs_from(self, origin: Array) -> "InputLimits":
        """The same limits, with the rows on [z; u] measured from another origin."""
        return replace(self, joint=self.joint and self.joint - origin, between=self.between and self.between - origin)


def _uses(pairs: Polyhedron) -> Array:
    """The rows on [z; u; 1] that give ``1 + A [z; u] - b``."""
    return np.column_stack([pairs.A, 1 - pairs.b])


def as_input_set(U: SetLike, definition: StateDefinition) -> Polyhedron:
    """The argument `U`: a set of inputs or, without a history, of pairs [x; u]."""
    layout = definition.layout
    if definition.has_history or not layout.inputs:
        return inputs_alone(U, definition, *definition.features)
    given = as_polyhedron(U, "U", None)
    if given.dim not in (layout.inputs, layout.n + layout.inputs):
        raise InputError(
            f"U has {counted(given.dim, 'dimension')} (columns), but the plant calls for {layout.inputs}, or for "
            f"{layout.n + layout.inputs} to limit [x; u] together. A box needs one half-width for each."
        )
    return given


def inputs_alone(U: SetLike, definition: StateDefinition, *features: str) -> Polyhedron:
    """The argument `U`, beside features that take no limits on [x; u]."""
    given, layout = as_polyhedron(U, "U", None), definition.layout
    if not layout.inputs:
        raise InputError("The plant has no inputs, so it takes no U. Limits on its states belong in X or S.")
    if given.dim - layout.inputs in (layout.n, layout.outputs):
        require_compatible("joint", *features)
    return as_polyhedron(given, "U", layout.inputs)


def as_input_limits(U: SetLike | None, definition: StateDefinition, rate: Rate | None = None) -> InputLimits:
    """The argument `U`, which must hold the origin. With a rate, `definition` must come from `definition_for`."""
    given = None if U is None else as_limits(as_input_set(U, definition), "U", None)
    return InputLimits.split(definition.layout, given, rate)


def definition_for(rate: Rate | None, definition: StateDefinition) -> StateDefinition:
    """The state definition of a law that keeps to this rate, for which z must hold the last input."""
    if rate is None:
        return definition
    require_compatible("rate", *present({"schedule": definition.schedule, "memory": definition.memory}))
    p, q = definition.past
    return definition if q else replace(definition, past=(p, 1), appended=True)


def as_rate(rate: ArrayLike | None, inputs: int) -> Rate | None:
    """The argument `rate`, with a value for each input."""
    if rate is None:
        return None
    limits = real(rate, "rate").ravel()
    if len(limits) not in (1, inputs):
        given = counted(len(limits), "value")
        raise InputError(f"{Hint('rate')} has {given}, but the plant has {counted(inputs, 'input')}.")
    if not (limits > 0).all():
        raise InputError(f"{Hint('rate')} must be positive, not {numbers(limits)}.")
    return tuple(np.broadcast_to(limits, inputs).tolist())


def rate_verdict(law_without_it: bool) -> str:
    """What a search without the rate shows about one that failed with it."""
    if law_without_it:
        return "The rate is the cause: without it there is a law. Allow a larger one."
    return "No law was found without the rate either."


def as_state_set(value: SetLike, name: str, definition: StateDefinition, limits: InputLimits) -> Polyhedron:
    """A set in z. One on the outputs binds each earlier output too, U each earlier input, and W each w."""
    layout = definition.layout
    given = as_polyhedron(value, name, None if definition.has_history else layout.n)
    U = limits.U_or_anything
    if given.dim == layout.n:
        if limits.rate and len(U.A):  # from a last input outside U, the next may not reach U
            return given & Polyhedron(U.A @ np.eye(layout.n)[layout.last_u], U.b)
        return given
    if given.dim != layout.outputs:
        raise InputError(
            f"{name} has {given.dim} dimensions; give it on the {layout.outputs} outputs, or on all {layout.n} states."
        )
    p, q = definition.past
    on_w = [_beyond_w(definition, lag) for lag in range(q + 1) if definition.disturbances]
    parts = [given] * (p + 1) + [U] * q + on_w
    return Polyhedron(scipy.linalg.block_diag(*(P.A for P in parts)) + 0.0, np.concatenate([P.b for P in parts]))


def _beyond_w(definition: StateDefinition, lag: int) -> Polyhedron:
    """Limits on w, or on an earlier value of it. Each reaches a little beyond the last, or its level would be 1."""
    lower, upper = definition.W
    least = 0.05 * nonzero(np.abs(definition.W).max(axis=0))
    stretch = 1.05 * (1 + 0.05 / (1 - definition.memory)) ** lag
    return box(stretch * np.minimum(lower, -least), stretch * np.maximum(upper, least))


def as_state_limits(value: SetLike, name: str, definition: StateDefinition, limits: InputLimits) -> Polyhedron:
    """A set in z, as for `as_state_set`, that has the origin strictly inside. It is rewritten as ``{A z <= 1}``."""
    return as_limits(as_state_set(value, name, definition, limits), name, None)
