"""From a check to a `Result`. Only `Question.judged` can say "certified"."""

import copy
import time
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ..evidence import Evidence, as_noise, log_of
from ..parts import ClosedLoop, Law, Parts, Setting, certificate_for, parts_of, with_parts
from ..sets import Convex, Ellipsoid, NoiseLike, Polyhedron, SetLike, as_limits
from ..uncertainty import PlantSet, allowed_plants
from ..uncertainty.assumptions import assumptions
from .goal import Bound, Check, Goal
from .result import Result


class Question:
    """The evidence, the input limits and the goal of one call, which every answer to it shares.

    Attributes
    ----------
    plants, U
        In the question's own coordinates, which measure the state from `centre` and the input from `middle`.
    given_plants, limits
        The same in the user's.
    X : Polyhedron or None
        The user's limits on the states, where the answer is a set within them.
    """

    def __init__(self, plants: PlantSet, U: Polyhedron | None, lam: float | None, method: str, start: float) -> None:
        self.plants = self.given_plants = plants
        self.U = self.limits = U
        self.goal = Goal(lam, plants.D is not None or bool(plants.frame.w))
        self.method, self.start = method, start
        self.solver: str | None = None
        self.X: Polyhedron | None = None
        self.centre, self.middle = np.zeros(plants.n), np.zeros(plants.m)

    def about(self, centre: Array, middle: Array) -> Self:
        """The same question for states that are measured from `centre`, and inputs from `middle`, which lies in U.

        Sets and laws are handed to it in those coordinates, and its results have them in the user's.
        """
        made = copy.copy(self)
        made.centre, made.middle = centre, middle
        made.plants, made.U = self.given_plants, self.limits
        if made.U is not None and middle.any():
            made.U = as_limits(made.U - middle, "U", None)
        if (centre.any() or middle.any()) and not made.plants.obstacle:
            made.plants = made.plants.around(centre, middle)
        return made

    def unanswered(self, status: str, reason: str, S: Convex | None, best_lam: float | None = None) -> Result:
        """A result without a certificate: "infeasible" or "unverified"."""
        plants = self.given_plants
        setting = Setting(plants.frame, plants.affine, self.X, self.middle if self.middle.any() else None)
        certificate = None
        if isinstance(S, Polyhedron) and self.centre.any():
            certificate = certificate_for(S + self.centre, self.centre)
        elif S is not None:
            certificate = certificate_for(S, None)
        return Result(
            status=status,
            reason=f"{reason} {plants.wording.caveat}".strip(),
            U=self.limits,
            D=plants.D,
            best_lam=np.inf if best_lam is None and status == "infeasible" else best_lam,
            method=self.method,
            solver=self.solver,
            assumptions=tuple(assumptions(plants)),
            seconds=time.perf_counter() - self.start,
            left_out=() if plants.data is None else log_of(plants.data).left_out(),
            _parts=Parts(setting=setting, certificate=certificate, plants=plants),
        )

    def with_levels(self, result: Result, law: Law, found: Check) -> Result:
        """`result` with this law's levels, the facets that block it, and its closed loop."""
        certificate = parts_of(result).certificate
        if found.refusal or certificate is None:
            return result
        facet_levels = found.levels.tolist() if found.proof is None else ()
        blocking = tuple(index for index, level in enumerate(facet_levels) if not self.goal.met_by(level))

        def drawn(plants: PlantSet) -> Array:
            return plants.member if found.how is Bound.EXACT else plants.Z

        decides = bool(result) and law.linear and found.how is Bound.ONE_PLANT and not self.plants.frame.schedule
        loop = ClosedLoop(
            law.closed_loop(drawn(self.plants)), None if law.linear else drawn(self.given_plants), decides
        )
        certificate = replace(certificate, levels=found.levels, proof=found.proof)
        return with_parts(replace(result, blocking=blocking), certificate=certificate, closed_loop=loop)

    def judged(self, law: Law, S: Convex, found: Check, miss: str = "unverified") -> Result:
        """The result for a checked law: certified, or else with the status `miss`."""
        if fault := self.goal.misses(found):
            reason = fault if found.refusal else self._refutation(law, S, found, miss, fault)
            result = self.unanswered(miss, reason, S, found.level if miss == "infeasible" else None)
        else:
            result = replace(self.unanswered("unverified", self._claim(law, found), S), status="certified")
            result = with_parts(result, setting=parts_of(result).setting._replace(wait=self._wait(S)))
        result = replace(result, lam=found.level, input_use=found.input_use)
        return self.with_levels(with_parts(result, law=law.about(-self.centre, -self.middle)), law, found)

    def _claim(self, law: Law, found: Check) -> str:
        words = [f"The {law.noun} {self.goal}"]
        if self.goal.lam not in (None, 1):
            words.append("or better")
        words.append(f"for {self.plants.wording.every}")
        if found.how is Bound.BOX:
            words.append("(by the box bound)")
        kept = [name for name, given in (("the input limits", self.U), ("the rate", self.plants.frame.rate)) if given]
        return " ".join(words) + (f", within {' and '.join(kept)}." if kept else ".")

    def _refutation(self, law: Law, S: Convex, found: Check, miss: str, fault: str) -> str:
        lead = f"The {law.noun} fails" if miss == "infeasible" else f"The checker refuted the {law.noun}"
        if found.how is Bound.BOX:
            return f"{lead}: {fault}. The level is the box bound, which may be pessimistic."
        if isinstance(S, Ellipsoid) and (found.how is not Bound.ONE_PLANT or self.plants.D is not None):
            return f"{lead}: {fault}. The level is an upper bound, which may be pessimistic."
        return f"{lead}: {fault}."

    def _wait(self, S: Convex) -> int | None:
        """The steps until lags have settled, from anywhere within the log's ranges or the limits."""
        plants, frame = self.plants, self.plants.frame
        if plants.data is None or not frame.has_lags:
            return None
        logged = log_of(plants.data).ranges()[:, frame.sources[: plants.n]] - frame.x
        ends: list[ArrayLike] = [logged, np.array(S.bounds) + self.centre]
        if self.X is not None:
            ends.append(np.where(np.isfinite(self.X.bounds), self.X.bounds, 0.0))
        return plants.wait(np.ptp(np.vstack(ends), axis=0))


def as_question(
    evidence: Evidence,
    U: SetLike | None,
    D: NoiseLike | None,
    lam: float | None,
    method: str,
    rate: tuple[float, ...] | None = None,
) -> Question:
    """The arguments that `verify`, the problems and the searches for a set share."""
    start = time.perf_counter()
    limits = None if U is None else as_limits(U, "U", evidence.m)
    return Question(allowed_plants(evidence, as_noise(D, evidence)).with_rate(rate), limits, lam, method, start)
