"""The state of a law that runs: its history, and the limits of its inputs."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, points, vector
from ..errors import InputError
from ..evidence import Frame
from ..sets import Polyhedron, is_box
from .checker import TOLERANCE


class Loop:
    """What the controller and the safety filter share. `centre` is the point of S that its levels refer to."""

    def __init__(self, law: Array, S: Polyhedron, U: Polyhedron | None, frame: Frame, centre: Array) -> None:
        self.law, self.S, self.U, self.frame, self.centre = law, S, U, frame, centre
        self.y, self.u = np.array(frame.y), np.array(frame.u)
        self._slack = TOLERANCE * (S.b - S.A @ centre)
        lower, upper = np.full((2, len(self.u)), [[-np.inf], [np.inf]]) if U is None else U.bounds
        self._ends = _inwards(self.u, lower, 1.0), _inwards(self.u, upper, -1.0)
        self.reset(None, None)

    def reset(self, y: ArrayLike | None, u: ArrayLike | None) -> None:
        """Replace the earlier outputs and inputs, or forget them. Bad arguments change nothing."""
        p, q = self.frame.past
        outputs = None if y is None else _earlier(y, "y", self.y, p)
        inputs = np.zeros((q, len(self.u))) if u is None else _earlier(u, "u", self.u, q)
        self._outputs, self._inputs, self.inside = outputs, inputs, False  # the latest come first
        self._missing = max(p if y is None else 0, q if u is None else 0)  # steps until the history is full

    def observe(self, y: ArrayLike) -> tuple[Array, bool]:
        """The state with these outputs, and whether it is in S. Nothing changes yet."""
        now = vector(y, "y", len(self.y)) - self.y
        earlier = np.tile(now, self.frame.past[0]) if self._outputs is None else self._outputs.ravel()
        z = np.concatenate([now, earlier, self._inputs.ravel()])
        return z, not self._missing and bool((self.S.A @ z <= self.S.b + self._slack).all())

    def lawful(self, z: Array) -> Array:
        """The law's physical input, within U."""
        return self.limited(self.u + (self.law[:, :-1] @ z + self.law[:, -1]))

    def limited(self, u: Array) -> Array:
        """A physical input, clipped to a box U, or else drawn towards the operating point."""
        if self.U is not None and not is_box(self.U):
            use = (self.U.A @ (u - self.u)).max()
            u = u if use <= 1 else self.u + (u - self.u) / (use * (1 + 1e-12))
        return np.clip(u, *self._ends)

    def advance(self, z: Array, inside: bool, u: Array) -> Array:
        """Record that the physical input u is applied at z, and return it."""
        p, q = self.frame.past
        self._outputs, self._inputs = z[: p * len(self.y)], np.vstack([u - self.u, self._inputs])[:q]
        self.inside, self._missing = inside, max(self._missing - 1, 0)
        return u

    def __str__(self) -> str:
        return f"step of {self.frame.describe_step()}, past={self.frame.past}, inside={self.inside}"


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
