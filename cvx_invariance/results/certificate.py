"""A result's set, with what the checker found on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._display import counted
from ..sets import Convex, Ellipsoid, Polyhedron, extent, quadric_of

_FACE = 1e-6  # of its distance: the thickness that a facet gets, so that it can be drawn as a set


@dataclass(frozen=True, eq=False)
class Certificate(ABC):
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
    squared: ClassVar[bool]  # whether the gauge is the norm of `rows` times x, and not its largest entry

    @property
    def origin(self) -> Array:
        """The point from which `centred` measures the state."""
        return np.zeros(self.S.dim) if self.centre is None else self.centre

    @property
    @abstractmethod
    def centred(self) -> Convex:
        """S about its centre."""

    @property
    @abstractmethod
    def rows(self) -> Array:
        """Those that give the gauge of the centred set."""

    def gauge(self, states: Array) -> Array:
        """The least factor by which the centred set must be scaled to hold each of these states."""
        values = states @ self.rows.T
        return np.asarray(
            np.hypot.reduce(np.abs(values), axis=-1) if self.squared else values.max(axis=-1, initial=0.0)
        )

    def rise(self, half_widths: Array) -> Array:
        """The most that a further disturbance within these half-widths of the first states adds to each level."""
        pushes = np.abs(self.rows[:, : len(half_widths)]) @ half_widths
        return np.atleast_1d(np.linalg.norm(pushes) if self.squared else pushes)

    @abstractmethod
    def describe(self) -> str:
        """The set in a few words."""

    @abstractmethod
    def image_bound(self, levels: Array) -> Convex:
        """The centred set that these levels prove to hold every next state."""

    @abstractmethod
    def level_directions(self, around: Array) -> Array:
        """Directions whose furthest successors show the levels. `around` go all round the plane that is drawn."""

    @abstractmethod
    def levels_of(self, successors: Array) -> Array:
        """The levels that the successors for those directions reach."""

    def facet(self, index: int) -> Polyhedron:
        """One facet of the centred set, to be drawn."""
        return Polyhedron(np.vstack([self.rows, -self.rows[index]]), np.append(np.ones(len(self.rows)), _FACE - 1))

    def plane_of(self, index: int) -> list[int]:
        """The two states whose plane shows that facet best."""
        return sorted(np.argsort(-np.abs(self.rows[index]) * extent(self.centred), kind="stable")[:2].tolist())


class PolytopeCertificate(Certificate):
    """A polytope, with a level for each facet."""

    S: Polyhedron
    squared = False

    @cached_property
    def centred(self) -> Polyhedron:
        S = self.S
        if self.centre is None:
            return S
        return Polyhedron(S.A / (S.b - S.A @ self.centre)[:, None], np.ones(len(S.A)))

    @property
    def rows(self) -> Array:
        return self.centred.A

    def describe(self) -> str:
        return counted(len(self.S.A), "facet")

    def image_bound(self, levels: Array) -> Convex:
        return Polyhedron(self.rows, levels)

    def level_directions(self, around: Array) -> Array:
        return self.rows

    def levels_of(self, successors: Array) -> Array:
        return np.asarray((self.rows * successors).sum(axis=1))


class EllipsoidCertificate(Certificate):
    """An ellipsoid around the operating point, with one level."""

    S: Ellipsoid
    squared = True

    @property
    def centred(self) -> Ellipsoid:
        return self.S

    @property
    def rows(self) -> Array:
        return quadric_of(self.S).whitening

    def describe(self) -> str:
        return f"an ellipsoid, with log det Q = {np.linalg.slogdet(self.S.Q)[1]:.4g}"

    def image_bound(self, levels: Array) -> Convex:
        return self.S.__rmatmul__(levels[0] * np.eye(self.S.dim))

    def level_directions(self, around: Array) -> Array:
        return around

    def levels_of(self, successors: Array) -> Array:
        return self.gauge(successors).max(keepdims=True)


def certificate_for(
    S: Convex, centre: Array | None, levels: Array | None = None, proof: list[dict[str, object]] | None = None
) -> Certificate:
    """The certificate of the kind that suits S."""
    kind = EllipsoidCertificate if isinstance(S, Ellipsoid) else PolytopeCertificate
    return kind(S, centre, levels, proof)
