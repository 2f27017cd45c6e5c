"""The law of an implicit set, the rows of that set, and the inputs that some plan makes safe.

The input is ``u = K x + k0 + c₀``, for a plan c that moves up one place in each step, and whose last entry stays.
`docs/mathematics.md` derives the rows. They act on ξ = [x; c].
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from .._arrays import Array, assign, nonzero
from ..errors import NumericalError
from ..plants import Dynamics
from ..plants.shapes import Coordinates
from ..sets import AnySet, Polyhedron, Projection, axis_scale, box, projection_of, unchecked
from ..systems import InputLimits, reach
from .laws import Gain, Law

ACCEPTED = 1e-8  # of a row's size: by so much a plan may violate it. The set keeps more than that in hand at each step
_CHEAP = 1e-3  # of a change to the input: what a like change to a later entry of the plan costs
_DEAREST = 1e-4  # no change is counted as dearer than the cheapest one divided by this, which only costs digits


class PlanDynamics(NamedTuple):
    """How ξ moves, for the central plant [A B], the gain K and plans of `horizon` entries."""

    model: Array
    K: Array
    horizon: int

    @property
    def signals(self) -> Array:
        """The matrix that takes ξ to [x; u - k0]."""
        m, n = self.K.shape
        signals = np.eye(n + m, n + m * self.horizon)
        signals[n:, :n] = self.K
        return signals

    @property
    def F(self) -> Array:
        """``ξ⁺ = F ξ + [w; 0]``."""
        m, n = self.K.shape
        axes = np.eye(n + m * self.horizon)
        return np.vstack([self.model @ self.signals, axes[n + m :], axes[-m:]])

    def ahead(self, limits: Array) -> Iterator[Array]:
        """``G Fᵗ`` for t = 0, 1 and so on: the rows `limits` on [x; u], after t undisturbed steps."""
        rows, F = limits @ self.signals, self.F
        while True:
            yield rows
            rows = rows @ F

    def at_rest(self, limits: Array) -> Array:
        """``G F^∞``, which depends only on the plan's last entry."""
        m, n = self.K.shape
        signals = self.signals[:, : n + m]
        loop, B = np.split(self.model @ signals, [n], axis=1)
        rows = limits @ signals @ np.vstack([np.linalg.solve(np.eye(n) - loop, B), np.eye(m)])
        return np.pad(rows, ((0, 0), (n + m * (self.horizon - 1), 0)))

    def box_rows(self) -> Array:
        """The rows of a box around the plan."""
        m, n = self.K.shape
        entries = np.eye(n + m * self.horizon)[n:]
        return np.vstack([entries, 0.0 - entries])

    def set_of(self, limits: Array, b: Array, centre: Array) -> Projection:
        """The set with the offsets b, which holds ``[centre; 0]``: blocks ahead, one at rest, and the box."""
        box_rows = self.box_rows()
        steps = (len(b) - len(box_rows)) // len(limits) - 1
        A = np.vstack([*islice(self.ahead(limits), steps), self.at_rest(limits), box_rows])
        origin = np.pad(centre, (0, A.shape[1] - len(centre)))
        return projection_of(unchecked(A, b), len(centre), (origin, axis_scale(A, b - A @ origin)))


class PlanLaw(Law):
    """The input of the least plan that keeps the rows of S. Its `gain` alone is not safe, even within S.

    Attributes
    ----------
    model : ndarray
        The central plant [A B].
    limits : Polyhedron
        All the limits on [x; u] together.
    group : int
        How many signals at a time the bound on the plants' spread takes together.
    """

    noun = "planning law"
    gain: Gain
    model: Array
    limits: Polyhedron
    S: Projection
    group: int

    def __init__(self, gain: Gain, model: Array, limits: Polyhedron, S: Projection, group: int) -> None:
        assign(self, gain=gain, model=model, limits=limits, S=S, group=group)

    @property
    def motion(self) -> PlanDynamics:
        m, n = self.gain.K.shape
        return PlanDynamics(self.model, self.gain.K, (self.S.P.dim - n) // m)

    @cached_property
    def lifting(self) -> Array:
        """The matrix that takes [x; u; 1] to the ξ whose plan starts with that input, and is 0 from there on."""
        m, n = self.gain.K.shape
        lifting = np.eye(self.S.P.dim, n + m + 1)
        lifting[n:, -1] = 0.0
        lifting[n : n + m, [*range(n), -1]] = -self.gain.matrix
        return lifting

    @cached_property
    def _entries(self) -> Array:
        """A column for each number in the plan, of a typical size. The last entry stays, so it counts for more."""
        (m, n), horizon = self.gain.K.shape, self.motion.horizon
        sizes = np.tile(self.S._geometry.scale[n : n + m], horizon)
        sizes[-m:] /= np.sqrt(horizon)
        return np.eye(self.S.P.dim)[:, n:] * sizes

    @property
    def later(self) -> Array:
        """The columns of the entries after the first, which a given input leaves free."""
        return self._entries[:, len(self.gain.K) :]

    def holds(self, plan: Array) -> bool:
        """Whether this ξ keeps every row."""
        return self.S._geometry.holds(plan, ACCEPTED)

    def moved_up(self, plan: Array, x: Array) -> Array:
        """The ξ of the next step, at the state x."""
        m, n = self.gain.K.shape
        return np.concatenate([x, plan[n + m :], plan[-m:]])

    def input_of(self, plan: Array) -> Array:
        """The input with which ξ starts."""
        m, n = self.gain.K.shape
        return np.asarray(self.gain(plan[:n]) + plan[n : n + m])

    def least_plan(self, x: Array, standby: Array | None = None) -> Array:
        """The ξ with the least plan at x. If none is found, a `standby` that `holds`; or that of least violation."""
        lifted, plan = self.S._geometry, np.pad(x, (0, self.S.P.dim - len(x)))
        for room in (0.0, ACCEPTED / 2):  # the second is for a state on the very edge
            with suppress(NumericalError):
                if (found := lifted.nearest(plan, self._entries, room, standby)) is not None:
                    return found
            if standby is not None:
                return standby
        with suppress(NumericalError):
            return lifted.least_violation(plan, self._entries, rough=True)[1]
        return plan

    def nearest_plan(self, wish: Array, moves: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """The ``wish + moves t`` with the shortest t for which there is a plan, and that ξ. They are rows [x; u; 1].

        It is the wish itself, if that has a plan. Raises `NumericalError` if none is found.
        """
        lifted, start = self.S._geometry, self.lifting @ wish
        first = len(wish) - 1
        if guess is not None and self.holds(plan := np.append(start[:first], guess[first:])):
            return wish, plan
        with suppress(NumericalError):
            if (found := lifted.nearest(start, self.later, guess=guess)) is not None:
                return wish, found
        steps = self.lifting @ moves
        effects = nonzero(np.abs(steps / lifted.scale[:, None]).max(axis=0))
        steps /= np.minimum(effects.max(initial=0.0), effects / _DEAREST)
        found = lifted.nearest(start, np.hstack([steps, self.later / _CHEAP]), guess=guess)
        if found is None:
            raise NumericalError("No safe input was found.")
        return np.concatenate([found[: self.S.dim], self.input_of(found), [1.0]]), found

    def __call__(self, states: Array) -> Array:
        return np.reshape([self.input_of(self.least_plan(x)) for x in states], (len(states), len(self.gain.K)))

    def about(self, centre: Array, middle: Array | float = 0.0) -> Self:
        origin = np.append(centre, middle + np.zeros(len(self.gain.K)))
        if not origin.any():
            return self
        return type(self)(
            self.gain.about(centre, middle), self.model, self.limits - origin, self.S - centre, self.group
        )

    def closed_loop(self, Z: Array) -> Array:
        return self.gain.closed_loop(Z)

    def reach(self, S: AnySet, rows: Array) -> Array:
        return reach(self.limits, rows)


class PlannedInputs:
    """The v = [z; u; 1] that some plan makes safe, with what rest points and doubts ask of `SafeInputs`.

    The `law` measures the state from `centre`, and v is from the operating point. `lifting` is the law's, for such a v.
    """

    def __init__(self, dynamics: Dynamics, limits: InputLimits, law: PlanLaw, centre: Array) -> None:
        self.dynamics, self.plants, self.limits, self.law = dynamics, dynamics.plants, limits, law
        self.S = box(*np.array(law.limits.bounds)[:, : len(centre)])  # it holds the set, and gives its size
        self._centre = np.pad(centre, (0, dynamics.m + 1))
        self.lifting = law.lifting @ Coordinates.shift(dynamics.layout, -centre, 0.0).M

    def reach(self, rows: Array) -> Array:
        """A bound on each row over the safe v."""
        return reach(self.law.limits, rows) + rows @ self._centre

    def nearest(self, wish: Array, moves: Array) -> Array:
        """The safe ``wish + moves t`` that has the shortest t."""
        return np.asarray(self.law.nearest_plan(wish - self._centre, moves)[0] + self._centre)

    def outputs_along(self, base: Array, moves: Array) -> Projection:
        """The outputs of the safe ``base + moves t``."""
        P, later, y = self.law.S.P, self.law.later, self.dynamics.layout.y
        outputs, free = len(base[y]), moves.shape[1] + later.shape[1]
        equations = np.hstack([np.eye(outputs), -moves[y], np.zeros((outputs, later.shape[1]))])
        rows = np.hstack([np.zeros((len(P.A), outputs)), P.A @ (self.lifting @ moves), P.A @ later])
        b = np.concatenate([base[y], -base[y], P.b - P.A @ (self.lifting @ base)])
        frame = np.pad(base[y], (0, free)), np.append(np.ptp(self.S.bounds, axis=0)[y] / 2, np.ones(free))
        return projection_of(unchecked(np.vstack([equations, -equations, rows]), b), outputs, frame)
