"""Typical sizes of the states and the inputs, limits that are closed by them, and points well inside limits."""

from dataclasses import replace

import numpy as np

from .. import _limits
from .._arrays import Array, nonzero
from ..sets import (
    Polyhedron,
    SetLike,
    WarmLP,
    as_limits,
    as_polyhedron,
    as_room,
    box,
    extent,
    extreme_points,
    is_bounded,
    support,
    vertices_within,
)
from ..systems import InputLimits, Layout, Rate, StateDefinition, as_input_set, rest_equations
from .dynamics import Dynamics

FAR = 1000  # an open side is closed at this many times the signal's typical size
_INPUT_DEPTH = 0.3  # of a steady state's depth in S: how deep in U its input must lie
_SHALLOW = 0.02  # of a set's width: a point that is no deeper is as good as on its boundary


def state_sizes(dynamics: Dynamics, X: Polyhedron, U: Polyhedron | None) -> Array:
    """A typical size for each state: its limit; or without one, what the other limits let it reach in n steps.

    If they do not reach it, it is the state's size in the data.
    """
    sizes = np.where(np.isfinite(X.bounds), np.abs(X.bounds), 0.0).max(axis=0)
    inputs = np.zeros(dynamics.m) if U is None else np.where(np.isfinite(extent(U)), extent(U), 0.0)
    effect = np.abs(dynamics.plants.hull.middle)
    for _ in range(dynamics.n):
        if sizes.all():
            break
        reached = effect @ np.concatenate([sizes, inputs, [1.0]]) + dynamics.disturbance.extent
        sizes = np.where(sizes > 0, sizes, reached)
    return nonzero(np.where(sizes > 0, sizes, dynamics.plants.sizes[dynamics.layout.z]))


def input_scale(dynamics: Dynamics, S: Polyhedron) -> Array:
    """For each input, the size that moves the state across S in one step; 0 if it has no effect."""
    effect = np.abs(S.A @ dynamics.plants.hull.middle[:, dynamics.layout.u]).max(axis=0, initial=0.0)
    return (effect > 0) / nonzero(effect)


def signal_sizes(dynamics: Dynamics, S: Polyhedron, U: Polyhedron | None) -> Array:
    """Typical sizes of [x; u; 1]. An input's is what moves the state across S, or what U allows, if that is less."""
    useful = input_scale(dynamics, S)
    allowed = np.zeros(dynamics.m) if U is None else np.abs(U.A).max(axis=0, initial=0.0)
    inverse = np.maximum((useful > 0) / nonzero(useful), allowed)
    inputs = np.where(inverse > 0, 1 / nonzero(inverse), nonzero(dynamics.plants.sizes[dynamics.layout.u]))
    sizes = np.concatenate([state_sizes(dynamics, S, U), inputs, [1.0]])
    for relation in () if dynamics.obstacle else dynamics.plants.collinear.each:
        sizes[relation.signal] = np.abs(relation.coefficients) @ sizes or sizes[relation.signal]
    return sizes


def law_units(layout: Layout, sizes: Array) -> Array:
    """A typical size for each entry of [K k0], from those of [x; u; 1]."""
    return np.asarray(sizes[layout.u, None] / sizes[layout.without_u])


def closed(X: Polyhedron, dynamics: Dynamics, U: Polyhedron | None) -> Polyhedron:
    """``{A x <= 1}`` with its open sides closed far away, in each state's own units."""
    if is_bounded(X):
        return X
    far = np.where(np.isfinite(X.bounds), np.inf, FAR * state_sizes(dynamics, X, U))
    sides = box(-far[0], far[1])
    return Polyhedron(np.vstack([X.A, sides.A / sides.b[:, None]]), np.ones(len(X.A) + len(sides.A)))


def holds_origin(P: Polyhedron) -> bool:
    """Whether the origin lies strictly inside."""
    return bool(np.where(P.A.any(axis=1), P.b > 0, P.b >= 0).all())


def as_any_limits(value: SetLike, name: str, dim: int | None) -> Polyhedron:
    """Limits with an interior, wherever it lies; as ``{A x <= 1}`` if they hold the origin."""
    given = as_polyhedron(value, name, dim)
    return as_limits(given, name, None) if holds_origin(given) else as_room(given, name, None)


def as_any_input_limits(U: SetLike | None, definition: StateDefinition, rate: Rate | None = None) -> InputLimits:
    """The argument `U` with an interior, wherever it lies. Joint rows count their use from a point inside."""
    given = None if U is None else as_any_limits(as_input_set(U, definition), "U", None)
    limits = InputLimits.split(definition.layout, given, rate)
    if given is None or limits.joint is None or holds_origin(given):
        return limits
    room = limits.joint.b - limits.joint.A @ inside(given)
    joint = Polyhedron(limits.joint.A / room[:, None], limits.joint.b / room)
    return replace(limits, U=as_any_limits(limits.U_or_anything, "U", None), joint=joint)


def inside(P: Polyhedron) -> Array:
    """A point in the interior of P, which may be unbounded."""
    lower, upper = P.bounds
    ends = np.abs(P.b)[:, None] / np.where(P.A != 0, np.abs(P.A), np.inf)
    reach = 2 * P.dim * nonzero(ends.max(axis=0, initial=0.0))
    near = box(np.where(np.isinf(lower), -reach, lower), np.where(np.isinf(upper), reach, upper))
    bounded = P & near
    corners = vertices_within(bounded, _limits.VERTICES)
    if corners is None:  # each facet has a point away from it among these, so their mean is off every facet
        corners = extreme_points(bounded, -bounded.A)
    return np.asarray(corners.mean(axis=0))


def middle_of(P: Polyhedron) -> Array:
    """The point from which the use of these limits is measured: the origin, if they hold it."""
    return np.zeros(P.dim) if holds_origin(P) else inside(P)


def bounded_limits(dynamics: Dynamics, X: Polyhedron, U: Polyhedron) -> tuple[Polyhedron, Polyhedron]:
    """X and U with their open sides closed far away."""
    if is_bounded(X) and is_bounded(U):
        return X, U
    x, u = (middle_of(each) for each in (X, U))
    S = closed(as_limits(X - x, "X", None), dynamics, as_limits(U - u, "U", None))
    far = np.where(np.isinf(U.bounds), FAR * nonzero(input_scale(dynamics, S)), np.inf)
    return S + x, U & box(u - far[0], u + far[1])


def resting_centre(dynamics: Dynamics, S: Polyhedron, U: Polyhedron) -> Array:
    """The steady state of the central plant that lies deepest in the bounded S; or, with none inside, its middle."""
    layout = dynamics.layout
    sizes = np.concatenate([np.ptp(S.bounds, axis=0), np.ptp(U.bounds, axis=0)])
    middle = np.concatenate([inside(S), inside(U), [1.0]])
    drift = rest_equations(dynamics.plants.hull.middle)
    push = drift @ middle + dynamics.disturbance.middle(np.eye(dynamics.n))
    lp = WarmLP(layout.size)
    rest = drift[:, :-1] * sizes / sizes[layout.z, None]
    lp.highs.add_rows(np.pad(rest, ((0, 0), (0, 1))), -push / sizes[layout.z], -push / sizes[layout.z])
    for P, part, share in ((S, layout.z, 1.0), (U, layout.u, _INPUT_DEPTH)):
        widths, rows = nonzero(P.b + support(P, -P.A)), np.zeros((len(P.A), layout.size))
        rows[:, part], rows[:, -1] = P.A * sizes[part] / widths[:, None], share
        lp.highs.add_rows(rows, (P.b - P.A @ middle[part]) / widths)
    best = lp.maximize(np.eye(layout.size)[-1])
    if not _SHALLOW < best.value < np.inf:
        return middle[layout.z]
    return np.asarray(middle[layout.z] + sizes[layout.z] * best.point[layout.z])


def centre_of(dynamics: Dynamics, S: Polyhedron, U: Polyhedron) -> Array:
    """The point about which to measure the level of a bounded S: the origin if it lies deep inside, or else a rest."""
    if (S.b > _SHALLOW * (S.b + support(S, -S.A))).all():
        return np.zeros(dynamics.n)
    return resting_centre(dynamics, *bounded_limits(dynamics, S, U))
