"""What a result is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .._arrays import Array
from ..checker import Check, check
from ..evidence import Data, Frame, InputLimits
from ..laws import Clipping, Law
from ..plants import Disturbance, Dynamics, Rounding
from ..plants.noise import NoiseModel
from ..safety import SafeInputs, rest_bounds
from ..sets import Polyhedron
from .certificate import Certificate


class Setting(NamedTuple):
    """Where a law runs.

    Attributes
    ----------
    affine : bool
        Whether the plant may have a constant term.
    X : Polyhedron or None
        The limits within which the set was found.
    wait : int or None
        With memory: the steps until lags that started wrong have settled enough for the guarantee.
    experiment : NoiseModel or None
        The noise that chose the plants from data, unless that is only the D in service.
    sensor : ndarray or None
        The bound on the error of each output's reading in service.
    rounding : Rounding or None
        What the level allows for readings that are rounded in service.
    calm : bool
        Whether the user stated that nothing acts in service, not even rounding.
    """

    frame: Frame
    limits: InputLimits
    affine: bool = False
    X: Polyhedron | None = None
    wait: int | None = None
    experiment: NoiseModel | None = None
    sensor: Array | None = None
    rounding: Rounding | None = None
    calm: bool = False

    @property
    def misreading(self) -> Array:
        """Under a sensor, a bound on the error with which the law sees each entry of z."""
        return Disturbance(self.frame.layout, sensor=self.sensor, rounding=self.rounding).misreading


class ClosedLoop(NamedTuple):
    """It is that of the result's law, or else of the one that came closest.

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


class Account(NamedTuple):
    """What a result says beside its figures.

    Attributes
    ----------
    assumptions : tuple of str
        Those that take no test of the log.
    remarks : tuple of pairs
        Further labelled lines of the printed result.
    narrowest : ndarray or None
        For a `design` without a law: the physical ends of the narrowest band that it found.
    doubts, untested, band
        The doubts, the assumptions that the log did not test, and the band, if they are already worked out. A stored
        result has no plants to work them out from.
    """

    assumptions: tuple[str, ...] = ()
    remarks: tuple[tuple[str, str], ...] = ()
    narrowest: Array | None = None
    doubts: tuple[str, ...] | None = None
    untested: tuple[str, ...] | None = None
    band: Array | None = None

    def led_by(self, label: str, text: str) -> "Account":
        """With a further remark before the others."""
        return self._replace(remarks=((label, text), *self.remarks))


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """The law and the set are in deviations from the operating point. A stored result has no `dynamics`.

    The `verdict` is the checker's: "certified", "infeasible" or "unverified". Doubts do not change it.
    """

    verdict: str
    setting: Setting
    law: Law | None = None
    certificate: Certificate | None = None
    closed_loop: ClosedLoop | None = None
    account: Account = Account()  # noqa: RUF009, it is immutable
    dynamics: Dynamics | None = None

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
        return np.zeros(self.setting.frame.layout.n) if self.certificate is None else self.certificate.origin

    @cached_property
    def centred_law(self) -> Law | None:
        """The law for states that are measured from there."""
        return self.law and self.law.about(self.centre)

    @cached_property
    def clipping(self) -> Clipping:
        return Clipping(self.setting.limits, np.array(self.setting.frame.u))

    @property
    def proven(self) -> tuple[Law, Certificate]:
        """That law and the certificate, for a result that has both."""
        return cast("Law", self.centred_law), cast("Certificate", self.certificate)

    def safe_inputs(self, dynamics: Dynamics) -> SafeInputs:
        """Those that keep these plants in its set, which must be a polytope."""
        return SafeInputs(dynamics, self.setting.limits, cast("Polyhedron", self.proven[1].centred), self.centre)

    @cached_property
    def rest_bounds(self) -> Array | None:
        """The physical ends of the outputs at which its own plants can rest behind the filter, if they can."""
        return None if self.dynamics is None else rest_bounds(self.safe_inputs(self.dynamics), self.proven[0])

    def checked_on(self, dynamics: Dynamics, method: str) -> Check:
        """The checker's figures for them, on other plants in the same coordinates. It is as exact as `method` was."""
        limits, (law, certificate) = self.setting.limits, self.proven
        S, vertices = certificate.centred, None
        if method in ("exact", "paper") and isinstance(S, Polyhedron) and dynamics.plants.hull.rest.radius.any():
            vertices = S.vertices
        return check(dynamics.around(self.centre), limits.about(self.centre), law, S, vertices=vertices)
