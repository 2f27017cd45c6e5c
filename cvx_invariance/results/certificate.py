"""A result's set, with what the checker found on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..sets import Convex, Ellipsoid, Polyhedron


@dataclass(frozen=True, eq=False)
class Certificate:
    """The set S, in deviations from the operating point. In a result that is not certified, it proves nothing.

    Attributes
    ----------
    centre : ndarray or None
        The point that the levels refer to, if that is not the operating point.
    levels : ndarray or None
        Of the result's law, or else of the one that came closest: one for each facet, or one for an ellipsoid.
    proof : list of dict or None
        For an ellipsoid: the terms and multipliers from which the checker's bound can be rebuilt.
    """

    S: Convex
    centre: Array | None = None
    levels: Array | None = None
    proof: list[dict[str, object]] | None = None

    @property
    def squared(self) -> bool:
        """Whether the gauge is the norm of `rows` times x, as for an ellipsoid, and not its largest entry."""
        return isinstance(self.S, Ellipsoid)

    @property
    def origin(self) -> Array:
        """The point from which `centred` measures the state."""
        return np.zeros(self.S.dim) if self.centre is None else self.centre

    @cached_property
    def centred(self) -> Convex:
        """S about its centre. An ellipsoid lies around the operating point."""
        S = self.S
        if self.centre is None or isinstance(S, Ellipsoid):
            return S
        return Polyhedron(S.A / (S.b - S.A @ self.centre)[:, None], np.ones(len(S.A)))

    @property
    def rows(self) -> Array:
        """Those that give the gauge of the centred set."""
        return self.centred._geometry.whitening if isinstance(self.centred, Ellipsoid) else self.centred.A

    def gauge(self, states: Array) -> Array:
        """The least factor by which the centred set must be scaled to hold each of these states."""
        values = states @ self.rows.T
        if self.squared:
            return np.asarray(np.hypot.reduce(np.abs(values), axis=-1))
        return np.asarray(values.max(axis=-1, initial=0.0))

    def rise(self, half_widths: Array) -> Array:
        """The most that a further disturbance within these half-widths of the first states adds to each level."""
        pushes = np.abs(self.rows[:, : len(half_widths)]) @ half_widths
        return np.atleast_1d(np.linalg.norm(pushes) if self.squared else pushes)
