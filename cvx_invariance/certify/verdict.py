"""From a check to a `Result`. Only `judged` can say "certified"."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, matrix, vector
from ..errors import NumericalError
from ..evidence import Evidence, PlantLike, as_noise, as_plant, as_state_limits, frame_of
from ..sets import Polyhedron, SetLike, as_limits, as_target
from ..uncertainty import FittedPlants, Plants, allowed_plants
from ..uncertainty.assumptions import assumptions
from .checker import Check, Goal, as_level, check
from .details import Details
from .result import Result, detailed


class Question:
    """The evidence, the input limits and the goal of one call, which every answer to it shares.

    `X` holds the limits on the states, where the answer is a set within them.
    """

    def __init__(self, plants: Plants, U: Polyhedron | None, lam: float | None, method: str, start: float) -> None:
        self.plants, self.U, self.goal = plants, U, Goal(lam, plants.D is not None)
        self.method, self.start = method, start
        self.solver: str | None = None
        self.X: Polyhedron | None = None

    def unanswered(self, status: str, reason: str, S: Polyhedron | None, best_lam: float | None = None) -> Result:
        """A result without a certificate: "infeasible" or "unverified"."""
        return Result(
            status=status,
            reason=reason,
            S=S,
            U=self.U,
            D=self.plants.D,
            best_lam=np.inf if best_lam is None and status == "infeasible" else best_lam,
            method=self.method,
            solver=self.solver,
            assumptions=tuple(assumptions(self.plants)),
            seconds=time.perf_counter() - self.start,
            _details=Details(self.plants.frame, X=self.X, plants=self.plants),
        )

    def pictured(self, result: Result, law: Array, found: Check) -> Result:
        """`result` with the facets that block this law, and what it takes to draw the image of S."""
        if found.refusal:
            return result
        blocking = tuple(index for index, level in enumerate(found.levels.tolist()) if not self.goal.met_by(level))
        loop = self.plants.closed_loop(law, self.plants.member if found.how == "exact" else self.plants.Z)
        return detailed(replace(result, blocking=blocking), closed_loop=loop, levels=found.levels)

    def judged(
        self, law: Array, S: Polyhedron, found: Check, miss: str = "unverified", best_lam: float | None = None
    ) -> Result:
        """The result for a checked law: certified, or else with the status `miss`."""
        fault = self.goal.misses(found)
        if fault:
            lead = "The gain fails" if miss == "infeasible" else "The checker refuted the gain"
            reason = fault if found.refusal else f"{lead}: {fault}."
            if found.how == "box":
                reason += " The level is the box bound, which may be pessimistic."
            result = self.unanswered(miss, reason, S, found.level if miss == "infeasible" else None)
        else:
            result = self._certified(S, found, best_lam)
        result = replace(result, K=law[:, :-1] + 0.0, k0=law[:, -1] + 0.0, lam=found.level, input_use=found.input_use)
        return self.pictured(result, law, found)

    def _certified(self, S: Polyhedron, found: Check, best_lam: float | None) -> Result:
        plants = self.plants
        covered = "the model" if len(plants.members) == 1 else "every plant in the family"
        if isinstance(plants, FittedPlants):
            covered = "every plant that fits the data" + (" (by the box bound)" if found.how == "box" else "")
        reason = f"The gain {self.goal} for {covered}{'' if self.U is None else ', within the input limits'}."
        known = found.how == "known"
        data = (
            plants.evidence
            if known and isinstance(plants, FittedPlants) and not plants.regression.settled.any()
            else None
        )
        return detailed(
            replace(self.unanswered("unverified", reason, S, best_lam), status="certified"), known=known, data=data
        )


def as_law(K: ArrayLike, k0: ArrayLike | None, n: int, m: int) -> Array:
    """The arguments K and k0 as the law [K k0]."""
    return np.column_stack([matrix(K, "K", (m, n)), np.zeros(m) if k0 is None else vector(k0, "k0", m)])


def as_question(evidence: Evidence, U: SetLike | None, D: SetLike | None, lam: float | None, method: str) -> Question:
    """The arguments that `verify` and the searches for a set share."""
    start, limits = time.perf_counter(), None if U is None else as_limits(U, "U", evidence.m)
    return Question(allowed_plants(evidence, as_noise(D, evidence)), limits, lam, method, start)


def verify(
    plant: PlantLike,
    K: ArrayLike,
    S: SetLike,
    U: SetLike | None = None,
    *,
    D: SetLike | None = None,
    lam: float | None = None,
    k0: ArrayLike | None = None,
) -> Result:
    """Check a gain from anywhere. One that misses is "infeasible", with its figures.

    Parameters
    ----------
    plant : Data, Model, Family or discrete system
    K : array_like, shape (m, n)
        The law is ``u = K x + k0``. Mind the sign: LQR routines return -K.
    S, U : set
        The state set, and the input limits. With a history, S may be on the outputs, as for `find_set`.
    D : set or half-widths, optional
    lam : float, optional
        The level to meet, from 0 to 1. Without it, the level must be below 1, or at most 1 with a D.
    k0 : array_like, shape (m,), optional
    """
    evidence = as_plant(plant)
    law, U = as_law(K, k0, evidence.n, evidence.m), None if U is None else as_limits(U, "U", evidence.m)
    target = as_target(as_state_limits(S, "S", frame_of(evidence), U), "S", evidence.n, frame_of(evidence).states)
    question = as_question(evidence, U, D, None if lam is None else as_level(lam), "verify")
    try:
        found = check(question.plants, law, target, question.U)
    except NumericalError as error:
        return question.unanswered("unverified", f"The check failed: {error}", target)
    question.method = "verify" if found.how == "known" or len(question.plants.members) else found.how
    return question.judged(law, target, found, "infeasible")
