"""`minimal_set`: the largest invariant set within limits that hug the least one."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ROUND_OFF, Array, nonzero, number
from ..checker import Gain, furthest, refusal_of, resting_point
from ..errors import InputError
from ..plants import Disturbance
from ..results import BOXED, Result, Specification, as_law, as_specification
from ..sets import NoiseLike, Polyhedron, as_limits, support
from ..systems import InputLimits, PlantLike, as_any_plant, responses, settling_steps, signal_map, unscheduled
from .cutting import NoSetError, Stop, in_time
from .maximal import as_no_set, checked, largest, largest_radius, unstable
from .recursion import Cover, Found, Recursion

_FAN = {2: 12, 3: 24}  # further directions, which give a set of few dimensions its shape
_WIDER = (0.01, 0.02, 0.04, 0.08, 0.16, 0.3, 0.6, 1.2, 2.5, 5.0)  # of a half-width, where the plants differ
_FAN_ROOM = 0.04  # of a half-width. The fan promises nothing, so its lower bounds must not be what fails
_WELL_INSIDE = 0.1  # of the distance from the set's own centre to a facet
_ENTRIES = 30_000_000  # steps times directions times states


def minimal_set(
    plant: PlantLike,
    K: ArrayLike | None = None,
    *,
    D: NoiseLike | None = None,
    k0: ArrayLike | None = None,
    tol: float = 0.01,
    time_limit: float | None = None,
) -> Result:
    """The tube: an invariant set for the law ``u = K x + k0`` that is nearly the least one.

    That is an outer approximation of the minimal robust positively invariant (RPI) set (Raković, Kerrigan, Kouramas and
    Mayne, 2005).

    Along each axis and each row of K, its support exceeds the least possible by at most the fraction `tol`. For
    data or a family, the least possible is known only from below; if the set misses that bound by more, the reason
    says by how much.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    K : array_like, shape (m, n)
        It must make the closed loop stable. Mind the sign: LQR routines return -K. A plant without inputs takes none.
    D : set or half-widths
        It need not be symmetric or have an interior. The set then need not hold the origin.
    k0 : array_like, shape (m,), optional
    tol : float
        From 1e-6 to 1. For a support near 0, it is relative to a hundredth of the set's half-width.
    time_limit : float, optional
        As for `find_set`.

    Returns
    -------
    Result
        With the set as `S`.

    Examples
    --------
    For ``x⁺ = 0.5 x + d`` with ``|d| <= 1``, the least set is ``|x| <= 2``.

    >>> ci.minimal_set(ci.Model(2, 1), K=-1.5, D=1).S.bounds[1].round(1)
    array([2.])
    """
    evidence, share = unscheduled(as_any_plant(plant), "minimal_set"), number(tol, "tol")
    if not 1e-6 <= share <= 1:
        raise InputError(f"tol must be from 1e-6 to 1, not {share:g}.")
    law = as_law(K, k0, evidence.n, evidence.m)
    spec = as_specification(evidence, InputLimits(evidence._definition.layout), D, 1.0, "minimal_set")
    return in_time(spec, time_limit, lambda: _searched(spec, law, share))


def _searched(spec: Specification, law: Array, share: float) -> Result:
    """The tube, or the reason why there is none."""
    n = spec.dynamics.n
    if reason := refusal_of(spec.dynamics, law):
        return spec.uninformed(reason)
    radius = largest_radius(spec.plants, law)
    if radius >= 1 - ROUND_OFF:
        raise InputError(unstable(spec, radius, "and a tube needs less than 1"))
    try:
        with as_no_set():
            try:
                return _tube(spec, law, share, _FAN.get(n, 0))
            except NoSetError as failure:
                if failure.cause is not Stop.LIMIT or n not in _FAN:
                    raise
                return _tube(spec, law, share, 0)
    except NoSetError as failure:
        if failure.cause is Stop.LIMIT:
            reason = (
                f"The search stopped at its limit of {failure.detail}: the closed loop's spectral radius is "
                f"{radius:.6g}. Use a larger tol, a faster gain or a longer sampling period."
            )
            return spec.unanswered("unverified", reason)
        cause = BOXED if spec.boxes_the_input_error else "The plants may differ too much for this gain."
        return spec.unanswered("unverified", f"No invariant set was found near the least one. {cause}")


def _tube(spec: Specification, law: Array, tol: float, fan: int) -> Result:
    dynamics, n = spec.dynamics, spec.dynamics.n
    centre = resting_point(dynamics, law)
    F = (dynamics.plants.member @ signal_map(law))[:, :n]
    named = np.vstack([np.eye(n), law[law[:, :n].any(axis=1), :n]])
    steps = settling_steps(F, np.ones(n), 1e-4 * tol)
    if steps is None or steps * 2 * (len(named) + fan) * n > _ENTRIES:
        raise NoSetError(Stop.LIMIT, "steps")
    rows = np.vstack([named, _fan(dynamics.disturbance, F, steps, fan)])
    rows = np.vstack([rows, -rows])
    least = furthest(dynamics, law, rows, steps)
    half = (least + np.roll(least, len(rows) // 2)) / 2
    if not half[:n].max() > 1e-11 * np.abs(centre).max():
        raise InputError("Without a disturbance the closed loop settles at one point, so it has no tube. Give D.")
    if half.max() > 1e50:
        raise NoSetError(Stop.DISTURBANCE)
    # A flat tube gets a little width, since a certified set needs an interior.
    half = np.maximum(half, 1e-4 * np.abs(rows) @ np.where(half[:n] > 1e-9 * half[:n].max(), half[:n], half[:n].max()))
    sizes = np.clip(np.abs(least), 0.01 * half, half)
    distances = np.maximum(least - rows @ centre, 0.0)
    distances, sizes = _evened(distances), _evened(sizes)
    inner = spec.about(centre)
    moved = Gain(law).about(centre).matrix
    promised = np.tile(np.arange(len(rows) // 2) < len(named), 2)
    widenings: tuple[float, ...] = (0.0,)
    if not dynamics.plants.hull.is_one or spec.boxes_the_input_error:
        distances = distances + np.where(promised, 0.0, _FAN_ROOM * half)
        widenings += _WIDER
    failure = NoSetError(Stop.DISTURBANCE)
    for wider in widenings:
        X = Polyhedron(rows / (distances + 0.9 * tol * sizes + wider * half)[:, None], np.ones(len(rows)))
        try:
            found = largest(Recursion(inner.dynamics, inner.limits, moved, X, 1.0))
            gap = ((support(found.S, rows) - distances) / np.maximum(sizes, np.abs(least)))[promised].max()
            closeness = f"Its supports are within {100 * max(gap, 0.0):.2g} % of the least possible."
            if gap > tol:
                closeness = f"Its supports exceed a lower bound on the least possible by up to {100 * gap:.3g} %."
            about_centre = checked(inner, moved, found, 1.0, closeness)._with(law=Gain(law))
            about_origin = _about_origin(spec, law, found.S + centre, closeness)
            return about_centre if about_origin is None else about_origin
        except NoSetError as error:
            failure = error
    raise failure


def _evened(values: Array) -> Array:
    """The values for rows and their negatives, made equal where they nearly are, so that the set is symmetric."""
    other = np.roll(values, len(values) // 2)
    return np.minimum(values, other) if np.allclose(values, other, rtol=1e-9, atol=0) else values


def _fan(disturbance: Disturbance, F: Array, steps: int, count: int) -> Array:
    """Directions that are spread evenly around the shape of the closed loop's response."""
    n = len(F)
    if not count:
        return np.empty((0, n))
    widths = np.ptp(disturbance.bounds[:, disturbance.rows], axis=0) if disturbance else 1.0
    impulses = responses(F, np.eye(n)[:, disturbance.rows] * widths, steps).reshape(n, -1)
    scale = nonzero(np.linalg.norm(impulses, axis=1))
    shape = (impulses / scale[:, None]) @ (impulses / scale[:, None]).T + 1e-6 * np.eye(n)
    places = (np.arange(count) + 0.5) / count
    turns = np.pi * places if n == 2 else np.arange(count) * np.pi * (3 - np.sqrt(5))
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    even = circle if n == 2 else np.column_stack([circle * np.sqrt(1 - places**2)[:, None], places])
    return np.asarray(even @ np.linalg.inv(np.linalg.cholesky(shape)) / scale)


def _about_origin(spec: Specification, law: Array, S: Polyhedron, remark: str) -> Result | None:
    """The result with levels that refer to the operating point, for a moved set that still holds that well inside."""
    if (S.b != 1).any() and S.b.min() > _WELL_INSIDE:
        with suppress(NoSetError):
            return checked(spec, law, Found(as_limits(S, "S", None), Cover.MAXIMAL), 1.0, remark)
    return None
