"""`verify`: the checker's verdict on a law from anywhere."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, real, vector
from ..advice import dynamics_under
from ..checker import Bound, Gain, as_level, mixed
from ..errors import InputError, NumericalError
from ..sets import Convex, Ellipsoid, NoiseLike, SetLike, as_disturbance, as_target
from ..systems import Evidence, PlantLike, as_any_plant, as_gain, as_input_limits, as_state_limits, unscheduled
from .result import Result
from .specification import Specification, as_specification


def as_law(K: ArrayLike | None, k0: ArrayLike | None, n: int, m: int) -> Array:
    """The arguments K and k0 as the law [K k0]."""
    return np.column_stack([as_gain(K, n, m), np.zeros(m) if k0 is None else vector(k0, "k0", m)])


def as_gains(K: ArrayLike | None, k0: ArrayLike | None, evidence: Evidence) -> Array:
    """The arguments K and k0 as a stack of laws: one, or for a scheduled plant one for each vertex of P."""
    n, m = evidence.n, evidence.m
    schedule = evidence._definition.schedule
    if schedule is None or K is None or (gains := real(K, "K")).size == m * n:
        return as_law(K, k0, n, m)[None]
    count = len(schedule.corners)
    if gains.shape == (count, m, n + 1) and k0 is None:
        return gains
    if gains.shape not in ((count, m, n), (count * m, n)) and (gains.ndim, gains.size, m * n) != (1, count, 1):
        raise InputError(
            f"K must have shape {m, n}, or {count, m, n} for a gain at each vertex of P, but it has {gains.shape}."
        )
    offsets = np.zeros(count * m) if k0 is None else vector(np.ravel(real(k0, "k0")), "k0", count * m)
    return np.column_stack([gains.reshape(-1, n), offsets]).reshape(count, m, n + 1)


def verify(
    plant: PlantLike,
    K: ArrayLike | Result | None = None,
    S: SetLike | Ellipsoid | None = None,
    U: SetLike | None = None,
    *,
    D: NoiseLike | None = None,
    lam: float | None = None,
    k0: ArrayLike | None = None,
) -> Result:
    """Check a gain from anywhere, or a result against another plant. A law that misses is "infeasible", with figures.

    ``verify(plant, result)`` takes the result's law of any kind, its set, its limits, its rate, its D and sensor in
    service, and the doubts that were accepted. The level to meet is then 1, unless you give `lam`. A model is in
    physical units, and a plain log gets the result's step and history. `Plants` keep their experiment's noise, and in
    service the larger of their noise and the result's counts. A `D` that you give replaces both. The result's limits
    for the samples within a step are taken as given.

    An implicit set is checked by its tube, which is only sufficient, so one that misses is "unverified".
    On an ellipsoid, or a polytope with very many vertices, the level is only an upper bound. A gain that misses is then
    "unverified", unless a state, a plant and a disturbance are found that break it.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    K : array_like, shape (m, n), or Result
        The law is ``u = K x + k0``. Mind the sign: LQR routines return -K. A scheduled plant also takes a gain for
        each vertex of P, shape (vertices, m, n), or a result's `gains`. A plant without inputs takes none.
    S, U : set
        The state set, which may be an `Ellipsoid`, and the input limits. With a history, S may be on the outputs, as
        for `find_set`. Without one, a U with n + m columns limits [x; u] together.
    D : set or half-widths, optional
    lam : float, optional
        The level to meet, from 0 to 1. Without it, the level must be below 1, or at most 1 with a D.
    k0 : array_like, shape (m,), optional

    Examples
    --------
    >>> result = ci.verify(ci.Model(2, 1), K=-1.25, S=ci.box(1), U=ci.box(5))
    >>> result.status, round(result.lam, 6), round(result.input_use, 6)
    ('certified', 0.75, 0.25)
    >>> ci.verify(ci.Model(2.5, 1), result).status
    'infeasible'
    """
    evidence = as_any_plant(plant)
    if isinstance(K, Result):
        if not (S is None and U is None and k0 is None):
            raise InputError("A result brings its own S, U and k0. For others, call verify(plant, result.K, S, U).")
        return _verify_result(evidence, K, D, lam)._with(accepted=K.accepted)
    if S is None:
        raise InputError("S is missing: call verify(plant, K, S), or verify(plant, result).")
    law = mixed([Gain(each) for each in as_gains(K, k0, evidence)])
    definition = evidence._definition
    limits = as_input_limits(U, definition)
    if isinstance(S, Ellipsoid):
        unscheduled(evidence, "An ellipsoid")
        if S.dim != evidence.n or not S.volume:
            raise InputError(
                f"An Ellipsoid S must have an interior in all {evidence.n} states, but it has {S.dim} dimensions."
            )
        _limits.require(S.dim, _limits.ELLIPSOID, "states for an ellipsoid")
        target: Convex = S
    else:
        target = as_target(as_state_limits(S, "S", definition, limits), "S", evidence.n, definition.states)
    spec = as_specification(evidence, limits, D, None if lam is None else as_level(lam), "verify", S=target)
    try:
        found = spec.check(law, target)
    except NumericalError as error:
        return spec.unanswered("unverified", f"The check failed: {error}", target)
    if found.how in (Bound.EXACT, Bound.BOX) and spec.wording.names_the_bound:
        spec = replace(spec, method=found.how.value)
    return spec.judged(law, target, found, "infeasible")


def _verify_result(evidence: Evidence, result: Result, D: NoiseLike | None, lam: float | None) -> Result:
    """Check a result's law against this evidence, on the result's own set and within its own limits."""
    start, record = time.perf_counter(), result._data
    if record.law is None or record.certificate is None:
        raise InputError(f"This result has no law to check. {result.reason}")
    conditions, (law, certificate) = record.conditions, record.proven
    in_service = None if D is None else as_disturbance(D, len(conditions.definition.outputs))
    dynamics = dynamics_under(record, evidence, in_service)
    level = 1.0 if lam is None else as_level(lam)
    posed = Specification.posed(dynamics, conditions.limits, level, "verify", conditions.X)
    posed = replace(posed, conditions=posed.conditions._replace(wait=conditions.wait))
    spec = replace(posed.about(record.centre, conditions.limits.middle), start=start)
    try:
        found = record.checked_on(dynamics)
    except NumericalError as error:
        return spec.unanswered("unverified", f"The check failed: {error}", certificate.centred)
    law = law.about(np.zeros(dynamics.n), conditions.limits.middle)
    return spec.judged(law, certificate.centred, found, "unverified" if found.how is Bound.TUBE else "infeasible")
