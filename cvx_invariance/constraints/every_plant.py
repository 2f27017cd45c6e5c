"""One step of every allowed plant: the factory that the others for noisy data are made of."""

from __future__ import annotations

from functools import reduce
from operator import add

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Indices, nonzero, real
from ..errors import InputError
from ..plants import Dynamics
from ..plants.shapes import Collinearities, Maximum
from ..systems import PlantLike
from .containment import input_error
from .expressions import Level, Operand, labelled, named, paired, per_row, require_size
from .parametrisation import as_dynamics

Cuts = tuple[Indices, Indices, Array]


def for_every_plant(
    plants: PlantLike | Dynamics, H: ArrayLike, x: Operand | ArrayLike, u: Operand | ArrayLike, h: Level | ArrayLike
) -> list[cp.Constraint]:
    """Require ``H (A x + B u + c + d) <= h`` for every allowed plant and every d that acts in service. It is exact.

    For a model or a family, that is one inequality for each member. The plants that fit data form polytopes
    ``{F y <= g}``, and each maximum over one is replaced by its dual: ``max c y = min g μ`` over ``μ >= 0`` with
    ``F' μ = c``. Only the samples that touch a polytope count, so a long log gives no larger a program. If signals were
    collinear in the data, each point must keep that linear relation, since the data say nothing of other points.

    It is about true states and applied inputs, so it adds nothing for a sensor. Allow for that in x or u.

    Data with an `Ellipsoid` as D, or with `energy` or `sigma`, leave a set of plants that is no polytope. Its dual
    has second-order cones, so solve it with Clarabel or SCS, and not with HiGHS.

    Parameters
    ----------
    plants : Plants
        From `consistent_plants` or `plants_where`. A model, a family or noise-free data stand for their plants
        with no D. Scheduled plants count at every p in P, with this one input.
    H : array_like, shape (rows, n)
        Constant.
    x, u : affine expressions, shapes (n, points) and (m, points)
        A column for each point; one point may be a vector. They may hold parameters.
    h : affine expression, shape (rows, points)
        One column, or one number, stands for all.

    Examples
    --------
    The largest u that keeps the next state below 1, from x = 1, where a = 2 ± 0.1, b = 1 ± 0.1 and d is within ±0.1:

    >>> plants = ci.consistent_plants(ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0), D=0.1)
    >>> u = cp.Variable(1)
    >>> rows = ci.constraints.for_every_plant(plants, [[1]], [1], u, 1)
    >>> print(round(cp.Problem(cp.Maximize(u[0]), rows).solve("HIGHS"), 4))
    -1.3333
    """
    dynamics = as_dynamics(plants)
    H = _as_normals(H, dynamics.n)
    x, u = as_pairs(x, u, dynamics)
    h, forms = _as_bounds(h, len(H), x.shape[1]), dynamics.plants.dual_forms(H)
    coefficients = sum(len(form.anchors) * H.size + sum(map(_size, form.maxima)) for form in forms)
    require_size(x.shape[1] * coefficients, "Use fewer points, or fewer rows of H.")

    pushes, rules = np.outer(dynamics.disturbance.support(H), np.eye(dynamics.layout.size)[-1]), []
    for form in forms:
        maxima = []
        for maximum in form.maxima:
            bound, duality = _dualised(maximum, x, u)
            maxima.append(bound)
            rules += labelled("worst plant", duality)
        reached = [times_signals(H @ Z + pushes, "H Z", x, u) for Z in form.anchors]
        if maxima:
            reached = [each + named(form.shares, "|H|") @ cp.vstack(maxima) for each in reached]
        rules += labelled("contractive", [each <= h for each in reached])
    return rules + on_collinearities(dynamics.plants.collinear, x, u, dynamics.plants.sizes)


def _size(maximum: Maximum) -> int:
    return maximum.A.size + maximum.balls.M.size


def _dualised(maximum: Maximum, x: Operand, u: Operand) -> tuple[cp.Expression, list[cp.Constraint]]:
    """For each point, a bound that is tight for the best multipliers; and the constraints on those.

    Over ``F y <= g`` and ``‖M y - a‖ <= 1`` for each ball, the largest c y is the least ``g μ + Σ (a ν + ‖ν‖)`` over
    ``μ >= 0`` and ν with ``F' μ + Σ M' ν = c``.
    """
    F, g, (M, a), objective, unit = maximum
    points, costs, normals = x.shape[1], [], []
    if len(g):
        mu = cp.Variable((len(g), points), nonneg=True, name="mu")
        costs.append(named(unit * g, "room") @ mu)
        normals.append(named(F.T, "fits.T") @ mu)
    if len(a):
        nu = cp.Variable((a.size, points), name="nu")
        norms = cp.norm(cp.reshape(nu, (a.shape[1], len(a) * points), order="F"), axis=0)
        sums = cp.sum(cp.reshape(norms, (len(a), points), order="F"), axis=0)
        costs.append(named(unit * a.ravel(), "centres") @ nu + unit * sums)
        normals.append(named(M.reshape(a.size, -1).T, "balls.T") @ nu)
    return reduce(add, costs), [reduce(add, normals) == times_signals(objective / unit, "c", x, u)]


def for_some_plants(
    dynamics: Dynamics,
    H: Array,
    x: Operand,
    u: cp.Expression,
    h: Level,
    at: Cuts,
    weights: Array | None = None,
) -> list[cp.Constraint]:
    """Require only some cuts of `for_every_plant`. Each has a row i of H, a point, and a plant's row ``H[i] Z``.

    The inputs are the columns of u; or of ``u @ weights``, if u is a law, whose input a sensor may then move.
    """
    layout, (facets, points, rows) = dynamics.layout, at
    fixed = rows[:, -1] + dynamics.disturbance.support(H)[facets]
    reached = paired(rows[:, layout.u], u, points if weights is None else weights[:, points])
    if isinstance(x, cp.Expression):
        reached += paired(rows[:, layout.z], x, points)
    else:
        fixed += (rows[:, layout.z] * x.T[points]).sum(axis=1)
    if weights is not None and dynamics.disturbance.sensor is not None:
        reached += input_error(np.abs(rows[:, layout.u]), u, dynamics.disturbance.misreading)
    return labelled("contractive", [named(fixed, "S A s + h_D") + reached <= per_row(h, (facets, points))])


def on_collinearities(collinear: Collinearities, x: Operand, u: Operand, sizes: Array) -> list[cp.Constraint]:
    """Require that signals which moved together in the data do so at each point. `sizes` are those of [x; u; 1]."""
    if not collinear:
        return []
    rows = collinear.rows / nonzero(np.abs(collinear.rows) @ sizes)[:, None]
    return labelled("explored", [times_signals(rows, "ties", x, u) == 0])


def times_signals(M: Array, name: str, x: Operand, u: Operand) -> cp.Expression:
    """``M [x; u; 1]``."""
    on_x, on_u, constant = np.split(M, [x.shape[0], M.shape[1] - 1], axis=1)
    product = named(on_x, f"({name})_x") @ x + named(on_u, f"({name})_u") @ u
    return product + named(constant, f"({name})_1") if constant.any() else product


def _as_normals(H: ArrayLike, n: int) -> Array:
    if isinstance(H, cp.Expression):
        if H.variables() or H.parameters():
            raise InputError(
                "H must be constant: times the unknown plant, it would be a product of unknowns. "
                "Fix the normals, and let h be the unknown."
            )
        H = H.value
    normals = np.atleast_2d(real(H, "H"))
    if normals.ndim != 2 or normals.shape[1] != n or not len(normals):
        raise InputError(f"H must have shape (rows, {n}), but its shape is {normals.shape}.")
    return normals


def _as_affine(value: object, name: str) -> cp.Expression:
    expression = value if isinstance(value, cp.Expression) else named(real(value, name), name)
    if not expression.is_affine():
        raise InputError(
            f"{name} must be affine in the unknowns, but it has a product of unknowns or another nonlinear term. "
            "Fix one factor; in place of an unknown gain times unknown states, give each point an input of its own."
        )
    return expression


def as_pairs(x: object, u: object, dynamics: Dynamics) -> tuple[cp.Expression, cp.Expression]:
    """The arguments x and u, with a column for each point."""
    states, inputs = as_columns(x, "x", dynamics.n), as_columns(u, "u", dynamics.m)
    if states.shape[1] != inputs.shape[1]:
        raise InputError(
            f"x and u must have a column for each point, but they have {states.shape[1]} and {inputs.shape[1]}."
        )
    return states, inputs


def as_columns(value: object, name: str, size: int) -> cp.Expression:
    """Points as columns. For one signal, a vector has an entry for each point."""
    given = _as_affine(value, name)
    if given.ndim < 2 and size in (1, given.size):
        return cp.reshape(given, (size, given.size // size), order="F")
    if given.ndim != 2 or given.shape[0] != size or not given.size:
        raise InputError(f"{name} must have shape ({size}, points), but its shape is {given.shape}.")
    return given


def _as_bounds(h: object, rows: int, points: int) -> cp.Expression:
    given = _as_affine(h, "h")
    if given.shape == (rows,):
        return given[:, None]
    if given.shape not in ((), (1,), (1, 1), (rows, 1), (1, points), (rows, points)):
        raise InputError(f"h must have shape ({rows},) or ({rows}, {points}), but its shape is {given.shape}.")
    return given
