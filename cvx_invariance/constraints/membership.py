"""A point in a set, and an input that the filter would pass: what a user's MPC needs."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import TOLERANCE, Array, nonzero
from ..advice import require_certified
from ..checker import PlannedInputs, ResultLike, as_result
from ..runtime import passed_by_the_filter
from ..sets import AnySet, Ellipsoid, Lifted, Projection, SetLike, as_polyhedron, extent
from ..systems import PlantLike, require_inputs
from .every_plant import as_columns, as_pairs, for_every_plant, times_signals
from .expressions import Operand, labelled, named, require_size


def contained(x: Operand | ArrayLike, S: SetLike | AnySet) -> list[cp.Constraint]:
    """Require that x lies in S: ``A x <= b``, ``‖Q^(-1/2) x‖ <= 1``, or ``[x; c]`` in P for some c of its own.

    So any set can be the terminal set of an MPC. A result's S is in deviations from its `operating_point`. An ellipsoid
    takes a second-order cone, so solve that with Clarabel or SCS.

    Parameters
    ----------
    x : affine expression, shape (dim,) or (dim, points)
        Each column is a point.
    S : set, Ellipsoid or Projection

    Examples
    --------
    >>> x, S = cp.Variable(), ci.implicit_set(ci.Model(2, 1), ci.box(10), ci.box(-1, 3)).S
    >>> print(round(cp.Problem(cp.Maximize(x), ci.constraints.contained(x, S)).solve("HIGHS"), 1))
    1.0
    """
    S = S if isinstance(S, Ellipsoid | Projection) else as_polyhedron(S, "S", None)
    x = as_columns(x, "x", S.dim)
    if isinstance(S, Projection):
        lifted = S._geometry
        start, moves = lifted.above(np.zeros(S.dim))
        rules = _with_some_plan(lifted, np.column_stack([np.eye(len(start), S.dim), start]), moves, x)
    elif isinstance(S, Ellipsoid):
        rules = _in_the_ellipsoid(x, S)
    else:
        rules = [named(S.A, "S") @ x <= named(S.b[:, None], "b")] if len(S.A) else []
    return labelled("contained", rules)


def _in_the_ellipsoid(x: cp.Expression, S: Ellipsoid) -> list[cp.Constraint]:
    """``x = L z`` for some z in the unit ball, which holds for a flat one too."""
    z, units = cp.Variable(x.shape, name="z"), nonzero(extent(S))[:, None]
    image = named(S._geometry.root / units, "L") @ z
    return [cp.multiply(named(1 / units, "scale"), x) == image, cp.norm(z, axis=0) <= 1]


def _with_some_plan(lifted: Lifted, M: Array, moves: Array, v: cp.Expression) -> list[cp.Constraint]:
    """Require that ``M [v; 1] + moves c`` lies in the lifted set, with an unknown c for each column of v."""
    require_size(lifted.A.size * v.shape[1], "Use fewer points.")
    A, b = lifted.A / lifted.norms[:, None], lifted.b / lifted.norms
    reached = named(A @ M[:, :-1], "P_x") @ v
    if moves.size:
        reached += named(A @ moves, "P_c") @ cp.Variable((moves.shape[1], v.shape[1]), name="c")
    return [reached <= named((b - A @ M[:, -1])[:, None], "b")] if len(b) else []


def safe_input(
    plant: PlantLike, result: ResultLike, x: Operand | ArrayLike, u: Operand | ArrayLike
) -> list[cp.Constraint]:
    """Require that ``SafetyFilter(plant, result)`` would pass the input u at the state x.

    That is: x lies in S, u keeps its limits, and the next state lies in S for every plant and disturbance. With this on
    its first step, an MPC is robustly safe and stays feasible, whatever its cost and its model. For an implicit set the
    rows are those of the filter's QP, with a plan as a further unknown. Otherwise it is `for_every_plant` with the
    limits; a scheduled plant then counts at every p in P.

    Parameters
    ----------
    plant, result
        As for `SafetyFilter`. The result must have no sensor in service.
    x, u : affine expressions, shapes (n,) and (m,), or a column for each of several points
        In physical units, as the filter takes them; with a history, x is z. They may hold parameters.

    Examples
    --------
    For ``x⁺ = x + u`` at x = 0.75, any input above 0.25 would leave ``|x| <= 1``.

    >>> plant, u = ci.Model(1, 1), cp.Variable()
    >>> rows = ci.constraints.safe_input(plant, ci.implicit_set(plant, ci.box(1), ci.box(2)), 0.75, u)
    >>> print(round(cp.Problem(cp.Maximize(u), rows).solve("HIGHS"), 4))
    0.25
    """
    record = as_result(result)
    require_certified(record, "it has no safe inputs")
    require_inputs(len(record.conditions.definition.u))
    safe = passed_by_the_filter(record, plant)[0]
    dynamics, definition = safe.dynamics, record.conditions.definition
    dynamics.disturbance.require_exact_readings("safe_input")
    x, u = as_pairs(x, u, dynamics)
    x, u = x - named(np.c_[list(definition.x)], "x0"), u - named(np.c_[list(definition.u)], "u0")
    if isinstance(safe, PlannedInputs):
        return labelled("safe", _with_some_plan(safe.law.S._geometry, safe.lifting, safe.law.later, cp.vstack([x, u])))
    rules = labelled("contained", [times_signals(safe.states, "S", x, u) <= TOLERANCE])
    if len(safe.inputs):
        rules += labelled("admissible", [times_signals(safe.inputs, "U", x, u) <= 0])
    return rules + for_every_plant(dynamics, safe.H, x, u, 1 + safe.H @ safe.centre)
