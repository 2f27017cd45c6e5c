"""From a check to a `Result`. Only `judged` can say "certified"."""

import copy
import time
from dataclasses import replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, matrix, vector
from ..errors import InputError, NumericalError
from ..evidence import Evidence, PlantLike, as_noise, as_plant, as_state_limits, frame_of, log_of
from ..runtime.vertex_law import Law, VertexLaw
from ..sets import Convex, Ellipsoid, Polyhedron, SetLike, as_limits, as_target
from ..uncertainty import FittedPlants, Plants, allowed_plants
from ..uncertainty.assumptions import assumptions
from .checker import check
from .details import Details
from .goal import Check, Goal, as_level
from .result import Result, checked_again, detailed, details_of


class Question:
    """The evidence, the input limits and the goal of one call, which every answer to it shares.

    `X` holds the limits on the states, where the answer is a set within them.
    """

    def __init__(self, plants: Plants, U: Polyhedron | None, lam: float | None, method: str, start: float) -> None:
        self.plants, self.U, self.goal = plants, U, Goal(lam, plants.D is not None or bool(plants.frame.w))
        self.method, self.start = method, start
        self.solver: str | None = None
        self.X: Polyhedron | None = None
        self.centre, self.middle = np.zeros(plants.n), np.zeros(plants.m)
        self.evidence_plants, self.limits = plants, U

    def about(self, centre: Array, middle: Array) -> Self:
        """The same question for states that are measured from `centre`, and inputs from `middle`, which lies in U.

        Sets and laws are handed to it in those coordinates, and its results have them in the user's.
        """
        made = copy.copy(self)
        made.centre, made.middle = centre, middle
        if self.U is not None and middle.any():
            made.U = as_limits(self.U - middle, "U", None)
        if (centre.any() or middle.any()) and not self.plants.obstacle:
            made.plants = self.plants.around(centre, middle)
        return made

    def unanswered(self, status: str, reason: str, S: Convex | None, best_lam: float | None = None) -> Result:
        """A result without a certificate: "infeasible" or "unverified"."""
        plants, U = self.evidence_plants, self.limits
        centre, middle = (point if point.any() else None for point in (self.centre, self.middle))
        return Result(
            status=status,
            reason=reason,
            S=S + centre if centre is not None and isinstance(S, Polyhedron) else S,
            U=U,
            D=self.plants.D,
            best_lam=np.inf if best_lam is None and status == "infeasible" else best_lam,
            method=self.method,
            solver=self.solver,
            assumptions=tuple(assumptions(plants)),
            seconds=time.perf_counter() - self.start,
            left_out=log_of(self.plants.evidence).left_out() if isinstance(self.plants, FittedPlants) else (),
            _details=Details(plants.frame, plants.affine, X=self.X, centre=centre, middle=middle, plants=plants),
        )

    def pictured(self, result: Result, law: Law, found: Check) -> Result:
        """`result` with the facets that block this law, and what it takes to draw the image of S."""
        if found.refusal:
            return result
        levels = found.levels.tolist() if found.proof is None else ()
        blocking = tuple(index for index, level in enumerate(levels) if not self.goal.met_by(level))
        Z, layout = self.plants.member if found.how == "exact" else self.plants.Z, self.plants.layout
        if isinstance(law, VertexLaw):
            given = self.evidence_plants
            signals, result = law.signals(), detailed(result, plant=given.member if found.how == "exact" else given.Z)
            loop = np.linalg.lstsq(signals[:, layout.without_u], signals @ Z.T)[0].T
        else:
            loop = self.plants.closed_loop(law, Z)
        return detailed(replace(result, blocking=blocking), closed_loop=loop, levels=found.levels, proof=found.proof)

    def judged(self, law: Law, S: Convex, found: Check, miss: str = "unverified") -> Result:
        """The result for a checked law: certified, or else with the status `miss`."""
        fault, noun = self.goal.misses(found), "law" if isinstance(law, VertexLaw) else "gain"
        if fault:
            lead = f"The {noun} fails" if miss == "infeasible" else f"The checker refuted the {noun}"
            reason = fault if found.refusal else f"{lead}: {fault}."
            if found.how == "box" or (isinstance(S, Ellipsoid) and (found.how != "known" or self.plants.D is not None)):
                reason += (
                    f" The level is {'the box' if found.how == 'box' else 'an upper'} bound, which may be pessimistic."
                )
            result = self.unanswered(miss, reason, S, found.level if miss == "infeasible" else None)
        else:
            result = self._certified(S, found, noun)
        result = replace(result, lam=found.level, input_use=found.input_use)
        if isinstance(law, VertexLaw):
            result = replace(result, vertices=law.vertices + self.centre, inputs=law.inputs + self.middle)
            result = detailed(result, centre_input=law.centre_input + self.middle, known=False, data=None)
        else:
            result = replace(result, K=law[:, :-1] + 0.0, k0=law[:, -1] + 0.0)
        return self.pictured(result, law, found)

    def _certified(self, S: Convex, found: Check, noun: str) -> Result:
        plants = self.plants
        covered = "the model" if len(plants.members) == 1 else "every plant in the family"
        if isinstance(plants, FittedPlants):
            covered = "every plant that fits the data" + (" (by the box bound)" if found.how == "box" else "")
        better = "" if self.goal.lam in (None, 1) else " or better"
        reason = f"The {noun} {self.goal}{better} for {covered}{'' if self.U is None else ', within the input limits'}."
        known = found.how == "known"
        data = (
            plants.evidence
            if known and isinstance(plants, FittedPlants) and not plants.regression.settled.any()
            else None
        )
        result = replace(self.unanswered("unverified", reason, S), status="certified")
        return detailed(result, known=known, data=None if plants.frame.w else data, wait=self._wait(S))

    def _wait(self, S: Convex) -> int | None:
        """The steps until lags have settled, from anywhere within the log's ranges or the limits."""
        plants, frame = self.plants, self.plants.frame
        if not (frame.has_lags and isinstance(plants, FittedPlants)):
            return None
        ends: list[ArrayLike] = [log_of(plants.evidence).ranges()[:, frame.sources[: plants.n]] - frame.x, S.bounds]
        ends += [] if self.X is None else [np.where(np.isfinite(self.X.bounds), self.X.bounds, 0.0)]
        return plants.wait(np.ptp(np.vstack(ends), axis=0))


def as_law(K: ArrayLike, k0: ArrayLike | None, n: int, m: int) -> Array:
    """The arguments K and k0 as the law [K k0]."""
    return np.column_stack([matrix(K, "K", (m, n)), np.zeros(m) if k0 is None else vector(k0, "k0", m)])


def as_question(evidence: Evidence, U: SetLike | None, D: SetLike | None, lam: float | None, method: str) -> Question:
    """The arguments that `verify` and the searches for a set share."""
    start, limits = time.perf_counter(), None if U is None else as_limits(U, "U", evidence.m)
    return Question(allowed_plants(evidence, as_noise(D, evidence)), limits, lam, method, start)


def verify_again(evidence: Evidence, saved: Result, D: Polyhedron | None, lam: float | None) -> Result:
    """Check the set and the vertex law of a saved result against evidence in its coordinates."""
    plants, old = allowed_plants(evidence, D), details_of(saved)
    question = Question(plants, saved.U, 1.0 if lam is None else as_level(lam), "verify", time.perf_counter())
    found = question.judged(saved._centred[1], cast("Polyhedron", saved.S), checked_again(saved, plants), "infeasible")
    return detailed(replace(found, vertices=saved.vertices), centre=old.centre, middle=old.middle, X=old.X)


def verify(
    plant: PlantLike,
    K: ArrayLike,
    S: SetLike | Ellipsoid,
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
        The state set, which may be an `Ellipsoid`, and the input limits. With a history, S may be on the outputs, as
        for `find_set`.
    D : set or half-widths, optional
    lam : float, optional
        The level to meet, from 0 to 1. Without it, the level must be below 1, or at most 1 with a D.
    k0 : array_like, shape (m,), optional

    Examples
    --------
    >>> result = ci.verify(ci.Model(2, 1), K=-1.25, S=ci.box(1), U=ci.box(5))
    >>> result.status, round(result.lam, 6), round(result.input_use, 6)
    ('certified', 0.75, 0.25)
    """
    evidence = as_plant(plant)
    law, U = as_law(K, k0, evidence.n, evidence.m), None if U is None else as_limits(U, "U", evidence.m)
    if isinstance(S, Ellipsoid):
        if S.dim != evidence.n or not S.volume:
            raise InputError(
                f"An Ellipsoid S must have an interior in all {evidence.n} states, but it has {S.dim} dimensions."
            )
        _limits.require(S.dim, _limits.ELLIPSOID, "states for an ellipsoid")
        target: Convex = S
    else:
        target = as_target(as_state_limits(S, "S", frame_of(evidence), U), "S", evidence.n, frame_of(evidence).states)
    question = as_question(evidence, U, D, None if lam is None else as_level(lam), "verify")
    try:
        found = check(question.plants, law, target, question.U)
    except NumericalError as error:
        return question.unanswered("unverified", f"The check failed: {error}", target)
    question.method = "verify" if found.how in ("known", "ellipsoid") or len(question.plants.members) else found.how
    return question.judged(law, target, found, "infeasible")
