"""From a check to a `Result`. Only `Specification.judged` can say "certified"."""

import time
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._arrays import TOLERANCE, Array
from .._display import listed
from ..checker.bands import level_reached
from ..checker.check import check
from ..checker.goal import Bound, Check, Goal
from ..checker.laws import Gain, Law, each_case
from ..checker.result_data import Certificate, ClosedLoop, ResultData
from ..plants.consistent import dynamics_of
from ..plants.dynamics import Dynamics, worst_misreading
from ..plants.noise import Wording
from ..plants.service import OperatingConditions, settling_wait, with_rounding, without_rounding
from ..plants.shapes import PlantSet
from ..plants.wording import assumptions_of, wording_of
from ..sets import AnySet, Convex, NoiseLike, Polyhedron, Projection, extent
from ..systems import Evidence, InputLimits, definition_for, present, require_compatible
from .between import covering
from .result import Result, passed, with_remark

_TOUCHES = 0.999  # of a side's distance
BOXED = "The sensor's effect on the inputs was counted as a box, which may be pessimistic."
_BETWEEN = "The limits for the samples within a step are only sufficient. Try a shorter step or a wider X."


@dataclass(frozen=True, eq=False)
class Specification:
    """The dynamics, the input limits and the goal of one call, which every answer to it shares.

    Sets and laws are handed to it in its own coordinates, and its results have them in the user's.

    Attributes
    ----------
    dynamics, limits
        In its own coordinates, which measure the state from `centre`, and the input from the middle of the limits.
    given, conditions
        The dynamics and the conditions in the user's coordinates. The conditions have X, if the set is to lie in it.
    """

    dynamics: Dynamics
    limits: InputLimits
    centre: Array
    given: Dynamics
    conditions: OperatingConditions
    goal: Goal
    method: str
    start: float
    solver: str | None = None

    @classmethod
    def posed(
        cls, dynamics: Dynamics, limits: InputLimits, lam: float | None, method: str, X: Polyhedron | None = None
    ) -> "Specification":
        """The specification in the user's coordinates. Its clock starts now."""
        premises, goal = dynamics.premises, Goal(lam, bool(dynamics.disturbance))
        if dynamics.disturbance.sensor is not None:
            require_compatible("sensor in service", *present({"rate": limits.rate, "joint": limits.joint}))
        follows_from_D = premises.noise.bounds_residuals and not dynamics.has_two_noises
        experiment = premises.noise if premises.data and not follows_from_D else None
        acting = dynamics.disturbance
        in_service = acting.sensor, acting.rounding, acting.calm
        conditions = OperatingConditions(
            dynamics.definition, limits, dynamics.affine, acting.D, X, None, experiment, *in_service
        )
        return cls(dynamics, limits, np.zeros(dynamics.n), dynamics, conditions, goal, method, time.perf_counter())

    def about(self, centre: Array, middle: Array | float = 0.0) -> "Specification":
        """The specification for states that are measured from `centre`, and inputs from `middle`, which lies in U."""
        given = replace(self.conditions.limits, middle=middle)
        dynamics, limits = self.given.around(centre, middle), given.about_the_middle().about(centre)
        conditions = self.conditions._replace(limits=given)
        return replace(self, dynamics=dynamics, limits=limits, centre=centre, conditions=conditions)

    def between_the_steps(self) -> "Specification":
        """The specification with limits that keep the outputs in X at the samples within a step too, where it must.

        It is for a specification that is still in the user's coordinates.
        """
        covered = covering(self.given, cast("Polyhedron", self.conditions.X), self.conditions.limits)
        if covered is None:
            return self
        limits = replace(self.conditions.limits, between=covered.rows)
        return replace(self, limits=limits, conditions=self.conditions._replace(limits=limits, wait=covered.wait))

    @property
    def plants(self) -> PlantSet:
        """The set of plants, in the specification's own coordinates."""
        return self.dynamics.plants

    @property
    def wording(self) -> Wording:
        """How sentences speak of them."""
        return wording_of(self.given.premises)

    @property
    def boxes_the_input_error(self) -> bool:
        """Whether a sensor moves several inputs. Their errors then count as a box, which is only sufficient."""
        return self.dynamics.disturbance.sensor is not None and self.dynamics.m > 1

    def check(self, law: Law, S: AnySet, by_box: bool = False) -> Check:
        """The checker's figures."""
        return check(self.dynamics, self.limits, law, S, X=self.conditions.X_about(self.centre), by_box=by_box)

    def unanswered(self, status: str, reason: object, S: AnySet | None = None, best_lam: float | None = None) -> Result:
        """A result without a certificate: "infeasible" if it is proven that there is none, or else "unverified"."""
        data, certificate = self.given.premises.data, None
        if isinstance(S, Polyhedron | Projection) and self.centre.any():
            certificate = Certificate(S + self.centre, self.centre)
        elif S is not None:
            certificate = Certificate(S)
        answer = ResultData(
            verdict=status,
            reason=f"{reason} {self.wording.caveat}".strip(),
            method=self.method,
            conditions=self.conditions,
            dynamics=self.given,
            certificate=certificate,
            best_lam=np.inf if best_lam is None and status == "infeasible" else best_lam,
            left_out=data._log.left_out() if data else (),
            solver=self.solver,
            seconds=time.perf_counter() - self.start,
            assumptions=assumptions_of(self.given, self.conditions.limits),
        )
        return Result(answer)

    def impossible(self, reason: str, S: AnySet | None = None, best_lam: float | None = None) -> Result:
        """The result if no law meets the specification's inequalities. It is "infeasible" unless they ask too much."""
        if self.boxes_the_input_error:
            return self.unanswered("unverified", f"{reason} {BOXED}", S, best_lam)
        if len(self.limits.between_rows):
            return self.unanswered("unverified", f"{reason} {_BETWEEN}", S, best_lam)
        return self.unanswered("infeasible", reason, S, best_lam)

    def uninformed(self, reason: object = None, S: AnySet | None = None) -> Result:
        """The result if the evidence says too little: of one law, for this `reason`; or by default, of any law."""
        obstacle = self.dynamics.obstacle
        return self.unanswered(
            "unverified" if obstacle and not obstacle.proven else "infeasible", reason or obstacle, S
        )

    def with_levels(self, result: Result, law: Law, found: Check) -> Result:
        """`result` with this law's levels, the facets that block it, and its closed loop."""
        certificate = result._data.certificate
        if found.refusal or certificate is None:
            return result
        facet_levels = found.levels.tolist() if isinstance(certificate.S, Polyhedron) else ()
        blocking = tuple(index for index, level in enumerate(facet_levels) if not self.goal.met_by(level))

        def drawn(plants: PlantSet) -> Array:
            return plants.member if found.how in (Bound.EXACT, Bound.TUBE) else plants.rough.Z

        one_plant = found.how is Bound.ONE_PLANT and not self.conditions.definition.schedule
        decides = passed(result) and law.linear and one_plant
        plant = None if law.linear and self.conditions.sensor is None else drawn(self.given.plants)
        loop = ClosedLoop(law.closed_loop(drawn(self.plants)), plant, decides)
        certificate = replace(certificate, levels=found.levels, proof=found.proof)
        return result._with(blocking=blocking, certificate=certificate, closed_loop=loop)

    def judged(self, law: Law, S: AnySet, found: Check | None = None, miss: str = "unverified") -> Result:
        """The result for a law: certified, or else with the status `miss`. It is checked now, unless it was `found`."""
        found = found or self.check(law, S)
        if found.refusal:
            result = (
                self.uninformed(found.refusal, S) if miss == "infeasible" else self.unanswered(miss, found.refusal, S)
            )
        elif fault := self.goal.misses(found):
            result = self._refuted(law, S, found, miss, fault)
        else:
            result = self.unanswered("unverified", self._claim(law, found), S)
            result = result._with(verdict="certified", conditions=self.conditions._replace(wait=self._wait(S)))
        physical = law.about(-self.centre, -self.conditions.limits.middle)
        return self.with_levels(result._with(lam=found.level, input_use=found.input_use, law=physical), law, found)

    def with_cut_off_remark(self, result: Result, within: Polyhedron) -> Result:
        """`result`, saying so if its set touches a side of the limits `within` that X leaves open."""
        if result.S is None or self.conditions.X is None:
            return result
        touched = np.flatnonzero(np.isinf(extent(self.conditions.X)) & (extent(result.S) > _TOUCHES * extent(within)))
        names = listed(f"{self.conditions.definition.states[k]} at {extent(within)[k]:.3g}" for k in touched)
        return with_remark(result, f"X is unbounded, so S was cut off: {names}.") if touched.size else result

    def _noun(self, law: Law) -> str:
        return law.noun if self.dynamics.m else "free motion"

    def _claim(self, law: Law, found: Check) -> str:
        words = [f"The {self._noun(law)} {self.goal}"]
        if self.goal.lam not in (None, 1):
            words.append("or better")
        words.append(f"for {self.wording.every}")
        if found.how is Bound.BOX:
            words.append("(by the box bound)")
        kept = [name for name, given in (("the input limits", self.limits.U), ("the rate", self.limits.rate)) if given]
        return " ".join(words) + (f", within {' and '.join(kept)}." if kept else ".")

    def _refuted(self, law: Law, S: AnySet, found: Check, miss: str, fault: str) -> Result:
        """The result for a law that misses. Where the level is only a bound, "infeasible" takes a counterexample."""
        only_a_bound = found.how is Bound.BOX or not isinstance(S, Polyhedron) or self.boxes_the_input_error
        caveat = f" The level is {'the box' if found.how is Bound.BOX else 'an upper'} bound, which may be pessimistic."
        if miss == "unverified":
            return self.unanswered(
                miss, f"The checker refuted the {self._noun(law)}: {fault}.{caveat * only_a_bound}", S
            )
        reached = found.level
        if only_a_bound and not self.goal.met_by(found.level):
            reached = self._level_reached(law, S, found)
        if reached < found.level - TOLERANCE:
            fault += f".{caveat} The worst state, plant and disturbance that were found reach {reached:.7g}"
        if self.goal.met_by(reached, np.max(found.above_one)) and self._use_reached(law, S, found) <= 1 + TOLERANCE:
            return self.unanswered("unverified", f"The {self._noun(law)} could not be confirmed: {fault}.", S)
        return self.unanswered("infeasible", f"The {self._noun(law)} fails: {fault}.", S, found.level)

    def _use_reached(self, law: Law, S: AnySet, found: Check) -> float:
        """The input use for the sensor's errors themselves, and not for the box around their effect."""
        if not (self.boxes_the_input_error and isinstance(law, Gain)):
            return found.input_use
        rows = self.limits.rows
        errors = worst_misreading(self.dynamics, law.matrix, rows)
        return float((law.reach(S, rows) + (rows[:, self.dynamics.layout.u] * errors).sum(axis=1)).max(initial=0.0))

    def _level_reached(self, law: Law, S: AnySet, found: Check) -> float:
        gains = [(case, own.matrix) for case, own in each_case(self.dynamics, law) if isinstance(own, Gain)]
        return max(level_reached(case, gain, cast("Convex", S), found.levels) for case, gain in gains)

    def _wait(self, S: AnySet) -> int | None:
        """The steps until lags have settled, from anywhere within the log's ranges or the limits."""
        if not self.conditions.definition.has_lags:
            return None
        ends = np.array(S.bounds) + self.centre
        if self.conditions.X is not None:
            ends = np.vstack([ends, *self.conditions.X.bounds])
        return max(settling_wait(self.dynamics, ends), self.conditions.wait or 0)


def as_specification(
    evidence: Evidence,
    limits: InputLimits,
    D: NoiseLike | None,
    lam: float | None,
    method: str,
    X: Polyhedron | None = None,
    *,
    S: Convex | None = None,
    rounding: bool = True,
) -> Specification:
    """The arguments that `verify`, the problems and the searches share. Finding the plants counts towards its time.

    The state keeps to the limits X, or to the given set S. With `rounding`, the level allows for rounded readings.
    """
    start = time.perf_counter()
    dynamics = dynamics_of(evidence, D).lengthened(definition_for(limits.rate, evidence._definition))
    dynamics = with_rounding(dynamics, X or S) if rounding else without_rounding(dynamics)
    return replace(Specification.posed(dynamics, limits, lam, method, X), start=start)
