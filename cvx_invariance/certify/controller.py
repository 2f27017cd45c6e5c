"""A law that runs: it keeps its history, and its inputs stay in U."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, points, vector
from ..errors import InputError
from ..evidence import Frame
from ..sets import Polyhedron, is_box
from .checker import TOLERANCE


class Controller:
    """What `Result.controller` returns. Call it once per step with the measured outputs, and apply its answer.

    The input never leaves U. Until the history is full, the first measurement stands in for the earlier outputs,
    and the operating point for the earlier inputs.

    Attributes
    ----------
    inside : bool
        Whether, at the last call, the history was full and the state lay in S. Only then does the guarantee hold.
    """

    def __init__(self, law: Array, S: Polyhedron, U: Polyhedron | None, frame: Frame, centre: Array) -> None:
        self._law, self._S, self._U, self._frame = law, S, U, frame
        self._slack = TOLERANCE * (S.b - S.A @ centre)
        self._y, self._u = np.array(frame.y), np.array(frame.u)
        lower, upper = np.full((2, len(self._u)), [[-np.inf], [np.inf]]) if U is None else U.bounds
        self._ends = _inwards(self._u, lower, 1.0), _inwards(self._u, upper, -1.0)
        self._forget()

    def _forget(self) -> None:
        self.inside = False
        self._outputs: Array | None = None  # the earlier ones, the latest first
        self._inputs = np.zeros((self._frame.past[1], len(self._u)))
        self._missing = max(self._frame.past)  # steps until the history is full

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """Forget the history, or replace it.

        Parameters
        ----------
        y, u : array_like, optional
            The outputs and inputs at which the plant has rested; or a row for each earlier step, the oldest first,
            up to the step before the next call.
        """
        p, q = self._frame.past
        outputs = None if y is None else _earlier(y, "y", self._y, p)
        inputs = None if u is None else _earlier(u, "u", self._u, q)
        self._forget()
        self._outputs, self._inputs = outputs, self._inputs if inputs is None else inputs
        self._missing = max(p if outputs is None else 0, q if inputs is None else 0)

    def __call__(self, y: ArrayLike) -> Array:
        """The input, shape (m,), for the measured outputs. Both are in physical units."""
        z, inside = self._observe(y)
        return self._advance(z, inside, self._lawful(z))

    def _observe(self, y: ArrayLike) -> tuple[Array, bool]:
        """The state with these outputs, and whether it is in S. Nothing changes yet."""
        now = vector(y, "y", len(self._y)) - self._y
        earlier = np.tile(now, self._frame.past[0]) if self._outputs is None else self._outputs.ravel()
        z = np.concatenate([now, earlier, self._inputs.ravel()])
        return z, not self._missing and bool((self._S.A @ z <= self._S.b + self._slack).all())

    def _lawful(self, z: Array) -> Array:
        return self._limited(self._u + (self._law[:, :-1] @ z + self._law[:, -1]))

    def _limited(self, u: Array) -> Array:
        """A physical input, clipped to a box U, or else drawn towards the operating point."""
        if self._U is not None and not is_box(self._U):
            use = (self._U.A @ (u - self._u)).max()
            u = u if use <= 1 else self._u + (u - self._u) / (use * (1 + 1e-12))
        return np.clip(u, *self._ends)

    def _advance(self, z: Array, inside: bool, u: Array) -> Array:
        p, q = self._frame.past
        self._outputs, self._inputs = z[: p * len(self._y)], np.vstack([u - self._u, self._inputs])[:q]
        self.inside, self._missing = inside, max(self._missing - 1, 0)
        return u

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: step of {self._frame.describe_step()}, past={self._frame.past}, inside={self.inside}>"


def _inwards(point: Array, limits: Array, side: float) -> Array:
    """Physical limits that round-off cannot have moved outwards: the round number that was meant, or a hair inside."""
    ends, blur = point + limits, 4 * EPS * (np.abs(point) + np.abs(np.where(np.isfinite(limits), limits, 0.0)))
    found = []
    for end, error in zip(ends.tolist(), blur.tolist(), strict=True):
        meant = 0.0 if abs(end) <= error else float(f"{end:.10g}")
        found.append(meant if abs(meant - end) <= error else end + side * error)
    return np.array(found)


def _earlier(values: ArrayLike, name: str, point: Array, steps: int) -> Array:
    rows, layout = points(values, name, len(point))
    if layout != "one" and len(rows) < steps:
        raise InputError(f"{name} has {len(rows)} earlier steps, but the history needs {steps}.")
    return (np.tile(rows, (steps, 1)) if layout == "one" else rows[::-1][:steps]) - point
