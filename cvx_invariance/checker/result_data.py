"""What a result is made of, as plain records."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, cast

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..plants import Dynamics, OperatingConditions
from ..sets import AnySet, Convex, Ellipsoid, Polyhedron, Projection
from ..systems import Data, Row
from .check import check
from .goal import Check
from .laws import Clipping, Law
from .plans import PlanLaw, PlannedInputs
from .safe_inputs import Safe, SafeInputs, rest_bounds


@dataclass(frozen=True, eq=False)
class Certificate:
    """The set S, in deviations from the operating point. In a result that is not certified, it proves nothing.

    Attributes
    ----------
    centre : ndarray or None
        The point that the levels refer to, if that is not the operating point.
    levels : ndarray or None
        Of the result's law, or else of the one that came closest: one for each facet of a polytope, or else one.
    proof : list of dict or None
        For an ellipsoid: the terms and multipliers from which the checker's bound can be rebuilt.
    """

    S: AnySet
    centre: Array | None = None
    levels: Array | None = None
    proof: list[dict[str, object]] | None = None

    @property
    def squared(self) -> bool:
        """Whether the gauge is the norm of `rows` times x, as for an ellipsoid, and not its largest entry."""
        return isinstance(self.S, Ellipsoid)

    @cached_property
    def centred(self) -> AnySet:
        """S about its centre. An ellipsoid lies around the operating point."""
        S = self.S
        if self.centre is None or isinstance(S, Ellipsoid):
            return S
        if isinstance(S, Projection):
            return S - self.centre
        return Polyhedron(S.A / (S.b - S.A @ self.centre)[:, None], np.ones(len(S.A)))

    @property
    def rows(self) -> Array:
        """The rows that give the gauge of the centred set."""
        S = self.listed
        return S._geometry.whitening if isinstance(S, Ellipsoid) else S.A

    @property
    def listed(self) -> Convex:
        """The centred set, for what needs its facets or its shape."""
        if isinstance(self.centred, Projection):
            raise InputError(
                "This needs a set with listed facets and a level at which it contracts, and an implicit set has "
                "neither. Use result.S.contains or result.plot(), or a result of find_set."
            )
        return self.centred

    def gauge(self, states: Array) -> Array:
        """The least factor by which the centred set must be scaled to hold each of these states."""
        values = states @ self.rows.T
        if self.squared:
            return np.asarray(np.hypot.reduce(np.abs(values), axis=-1))
        return np.asarray(values.max(axis=-1, initial=0.0))


class ClosedLoop(NamedTuple):
    """The closed loop under the certified law. Without a certificate, the closed loop under the best law found.

    Attributes
    ----------
    matrix : ndarray
        [A + B K, c + B k0], about the certificate's centre. For a law that is not linear, it is a linear fit.
    plant : ndarray or None
        For such a law, or under a sensor: [A B c], about the operating point.
    decides : bool
        Whether the certificate rests on this plant alone.
    G : ndarray or None
        The paper's G, where the gain and the data do not determine it, or the data are gone.
    """

    matrix: Array
    plant: Array | None = None
    decides: bool = False
    G: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData:
    """All that a result holds, as a plain record. `Result` describes the fields that users see.

    The law and the set are in deviations from the operating point.

    Attributes
    ----------
    verdict : str
        The checker's: "certified", "infeasible" or "unverified". Doubts do not change it.
    dynamics : Dynamics or None
        What the law was checked on. A stored result has none.
    assumptions : tuple of str
        The assumptions that take no test of the log.
    remarks : tuple of pairs
        Further labelled lines of the printed result.
    narrowest : ndarray or None
        For a `design` without a law: the physical ends of the narrowest band that it found.
    doubts, untested, band
        The doubts, the assumptions that the log did not test, and the band, if they are already worked out.
    """

    verdict: str
    reason: str
    method: str
    conditions: OperatingConditions
    dynamics: Dynamics | None = None
    law: Law | None = None
    certificate: Certificate | None = None
    closed_loop: ClosedLoop | None = None
    outer: Polyhedron | None = None
    lam: float | None = None
    input_use: float | None = None
    best_lam: float | None = None
    blocking: tuple[int, ...] = ()
    nearest: "ResultData | None" = None
    left_out: tuple[Row, ...] = ()
    solver: str | None = None
    seconds: float = 0.0
    assumptions: tuple[str, ...] = ()
    remarks: tuple[tuple[str, str], ...] = ()
    narrowest: Array | None = None
    accepted: tuple[str, ...] = ()
    doubts: tuple[str, ...] | None = None
    untested: tuple[str, ...] | None = None
    band: Array | None = None

    @property
    def passed(self) -> bool:
        """Whether the checker passed the law."""
        return self.verdict == "certified"

    @property
    def data(self) -> Data | None:
        """The samples behind the plants, as they were fitted."""
        return None if self.dynamics is None else self.dynamics.premises.data

    @property
    def centre(self) -> Array:
        """The point that the levels refer to."""
        centre = None if self.certificate is None else self.certificate.centre
        return np.zeros(self.conditions.definition.layout.n) if centre is None else centre

    @cached_property
    def centred_law(self) -> Law | None:
        """The law for states that are measured from there."""
        return self.law and self.law.about(self.centre)

    @cached_property
    def clipping(self) -> Clipping:
        return Clipping(self.conditions.limits, np.array(self.conditions.definition.u))

    @property
    def proven(self) -> tuple[Law, Certificate]:
        """The centred law and the certificate, for a result that has both."""
        return cast("Law", self.centred_law), cast("Certificate", self.certificate)

    @property
    def region(self) -> Convex | None:
        """The states that the result speaks of: S; or X for an implicit set, since its tube is for all of X."""
        S = None if self.certificate is None else self.certificate.S
        return self.conditions.X if isinstance(S, Projection) else S

    def safe_inputs(self, dynamics: Dynamics) -> Safe:
        """The inputs that keep these plants in the result's set, which must be no ellipsoid."""
        if isinstance(self.centred_law, PlanLaw):
            return PlannedInputs(dynamics, self.conditions.limits, self.centred_law, self.centre)
        return SafeInputs(dynamics, self.conditions.limits, cast("Polyhedron", self.proven[1].centred), self.centre)

    @cached_property
    def rest_bounds(self) -> Array | None:
        """The physical ends of the outputs at which its own plants can rest behind the filter, if they can."""
        return None if self.dynamics is None else rest_bounds(self.safe_inputs(self.dynamics), self.proven[0])

    def checked_on(self, dynamics: Dynamics) -> Check:
        """The checker's figures for them, on other plants in the same coordinates. It is as exact as its method was."""
        limits, (law, certificate) = self.conditions.limits, self.proven
        S, vertices = certificate.centred, None
        if self.method in ("exact", "paper") and isinstance(S, Polyhedron) and dynamics.plants.hull.rest.radius.any():
            vertices = S.vertices
        X = self.conditions.X_about(self.centre)
        return check(dynamics.around(self.centre), limits.about(self.centre), law, S, X=X, vertices=vertices)


class ResultLike(Protocol):
    """A `Result`, as the packages below `results` see it."""

    _data: ResultData


def as_result(value: ResultLike) -> ResultData:
    """The record of the argument `result`."""
    if not isinstance(getattr(value, "_data", None), ResultData):
        raise InputError(f"result must be a Result, as solve, verify and find_set return, not {type(value).__name__}.")
    return value._data
