"""From a check to a `Result`. Only `judged` can say "certified"."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, matrix, vector
from ..errors import NumericalError
from ..evidence import Data, as_plant
from ..sets import Polyhedron, as_disturbance, as_limits, as_target
from ..uncertainty import Plants, allowed_plants
from .checker import Check, Goal, as_level, check
from .result import Result


class Question:
    """The evidence, the input limits and the goal of one call, which every answer to it shares."""

    def __init__(self, plants: Plants, U: Polyhedron | None, lam: float | None, method: str, start: float) -> None:
        self.plants, self.U, self.goal = plants, U, Goal(lam, plants.D is not None)
        self.method, self._start = method, start
        self.solver: str | None = None
        self.notes: list[str] = []

    def unanswered(self, status: str, reason: str, S: Polyhedron | None, **fields: Any) -> Result:
        """A result without a certificate: "infeasible" or "unverified"."""
        if status == "infeasible":
            fields.setdefault("best_lam", np.inf)
        return self._result(status, reason, S, **fields)

    def judged(self, law: Array, S: Polyhedron, found: Check, miss: str = "unverified", **fields: Any) -> Result:
        """The result for a checked law: certified, or else with the status `miss`."""
        fields |= {"K": law[:, :-1] + 0.0, "k0": law[:, -1] + 0.0, "lam": found.level, "input_use": found.input_use}
        fields |= self.picture(law, found)
        fault = self.goal.misses(found)
        if fault:
            lead = "The gain fails" if miss == "infeasible" else "The checker refuted the gain"
            reason = fault if found.refusal else f"{lead}: {fault}."
            if found.how == "box":
                reason += " The level is the box bound, which may be pessimistic."
            fields |= {"best_lam": found.level if miss == "infeasible" else None, "_G": None}
            return self._result(miss, reason, S, **fields)
        evidence = self.plants.evidence
        plants = "the model" if not isinstance(evidence, Data) else "every plant that fits the data"
        bound = " (by the box bound)" * (found.how == "box")
        reason = f"The gain {self.goal} for {plants}{bound}{', within the input limits' * (self.U is not None)}."
        known = found.how == "known"
        data = evidence if known and isinstance(evidence, Data) else None
        return self._result("certified", reason, S, _known=known, _data=data, **fields)

    def picture(self, law: Array, found: Check) -> dict[str, Any]:
        """The fields from which a result draws the image of S under this law."""
        if found.refusal:
            return {}
        blocking = tuple(index for index, level in enumerate(found.levels) if not self.goal.met_by(level))
        Z = self.plants.member if found.how == "exact" else self.plants.Z
        return {"_closed_loop": self.plants.closed_loop(law, Z), "_levels": found.levels, "blocking": blocking}

    def _result(self, status: str, reason: str, S: Polyhedron | None, **fields: Any) -> Result:
        return Result(
            status=status,
            reason=reason,
            S=S,
            U=self.U,
            D=self.plants.D,
            method=self.method,
            solver=self.solver,
            assumptions=(*self.plants.assumptions(), *self.notes),
            seconds=time.perf_counter() - self._start,
            _frame=self.plants.frame,
            **fields,
        )


def as_law(K: ArrayLike, k0: ArrayLike | None, n: int, m: int) -> Array:
    """The arguments K and k0 as the law [K k0]."""
    return np.column_stack([matrix(K, "K", (m, n)), np.zeros(m) if k0 is None else vector(k0, "k0", m)])


def as_question(plant: Any, U: Any, D: Any, lam: float | None, method: str) -> Question:
    """The arguments that `verify` and the searches for a set share."""
    start, evidence = time.perf_counter(), as_plant(plant)
    limits = None if U is None else as_limits(U, "U", evidence.m)
    plants = allowed_plants(evidence, None if D is None else as_disturbance(D, evidence.n))
    return Question(plants, limits, lam, method, start)


def verify(
    plant: Any,
    K: ArrayLike,
    S: Any,
    U: Any = None,
    *,
    D: Any = None,
    lam: float | None = None,
    k0: ArrayLike | None = None,
) -> Result:
    """Check a gain from anywhere. One that misses is "infeasible", with its figures.

    Parameters
    ----------
    plant : Data, Model or discrete system
    K : array_like, shape (m, n)
        The law is ``u = K x + k0``. Mind the sign: LQR routines return -K.
    S, U : set
        The state set, and the input limits.
    D : set or half-widths, optional
    lam : float, optional
        The level to meet, from 0 to 1. Without it, the level must be below 1, or at most 1 with a D.
    k0 : array_like, shape (m,), optional
    """
    evidence = as_plant(plant)
    law, target = as_law(K, k0, evidence.n, evidence.m), as_target(S, "S", evidence.n)
    question = as_question(evidence, U, D, None if lam is None else as_level(lam), "verify")
    try:
        found = check(question.plants, law, target, question.U)
    except NumericalError as error:
        return question.unanswered("unverified", f"The check failed: {error}", target)
    question.method = "verify" if found.how == "known" else found.how
    return question.judged(law, target, found, "infeasible")
