"""The image of one polytope inside another."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero, real, vector
from ..errors import InputError
from ..sets import NoiseLike, Polyhedron, SetLike, as_disturbance, as_limits, extent, fold, is_mirrored, support
from ..systems import StateDefinition, as_input_set
from .expressions import (
    Level,
    Operand,
    Pairs,
    as_map,
    corners,
    labelled,
    named,
    needs_scaling,
    paired,
    per_row,
    require_size,
)


def maps_into(
    M: Operand, source: SetLike, H: ArrayLike, h: Level, *, form: str = "dual", at: Pairs | None = None
) -> list[cp.Constraint]:
    """Require ``H M x <= h`` for every x in `source`: one polytope's image lies in another.

    By the extended Farkas lemma, which proves Theorem 1 of Bisoffi, De Persis and Tesi, that holds if and only if
    some ``P >= 0`` has ``P S = H M`` and ``P 1 <= h``. By convexity it also holds if it does at the vertices.

    Parameters
    ----------
    M : expression, shape (k, n), or (k, n + 1) for a map of [x; 1]
    source : set
        ``{S x <= 1}``, bounded.
    H : array_like, shape (rows, k)
    h : number or expression, shape () or (rows,)
    form : {"dual", "vertex", "printed"}
        "vertex" is ``H M s <= h`` at each vertex s. "printed" is the lemma as it stands above. "dual" is the same on
        rescaled axes, with half the rows for symmetric sets.
    at : pair of index arrays, optional
        For "vertex": require only these pairs of a row of H and a row of ``source.vertices``.

    Examples
    --------
    >>> h = cp.Variable()
    >>> rows = ci.constraints.maps_into(cp.Constant(np.array([[1, 2]])), ci.box([1, 1]), [[1]], h)
    >>> print(round(cp.Problem(cp.Minimize(h), rows).solve("HIGHS"), 4))
    3.0
    """
    M, source = as_map(M, "M", source)
    rows, name = (H.value, H.name()) if isinstance(H, cp.Constant) else (real(H, "H"), "H")
    if rows.ndim != 2 or rows.shape[1] != M.shape[0]:
        raise InputError(f"H must have shape (rows, {M.shape[0]}), but its shape is {rows.shape}.")
    if form not in ("dual", "vertex", "printed"):
        raise InputError(f'form must be "dual", "vertex" or "printed", not {form!r}.')
    if at is not None and form != "vertex":
        raise InputError('at names vertices, so it needs form="vertex".')
    if not len(rows):
        return []
    if at is not None:
        return [paired(rows[at[0]], M, corners(source, M.shape[1])[:, at[1]]) <= per_row(h, at)]
    if form == "vertex":
        require_size(len(rows) * len(source.vertices) * source.dim)
        return [named(rows, name) @ M @ named(corners(source, M.shape[1]), "vertices") <= per_row(h)]
    require_size(dual_size(len(rows), source))
    if M.shape[1] > source.dim:
        M, h = M[:, :-1], h - named(rows, name) @ M[:, -1]
    # On a symmetric set a row and its negative reach equally far, so they share their multipliers.
    kept, group = fold(rows)[:2] if form == "dual" and is_mirrored(source.A) else (np.arange(len(rows)), None)
    P = cp.Variable((len(kept), len(source.A)), nonneg=True, name="P" if name == "S" else f"P_{name}")
    S, image = source.A, named(rows[kept], name if len(kept) == len(rows) else f"{name}_half") @ M
    if form == "dual" and needs_scaling(extent(source)):
        S, image = S * extent(source), image @ named(np.diag(extent(source)), "scale")
    reach = P @ named(source.b, "1")
    return [
        P @ named(S, "S" if S is source.A else "S_scaled") == image,
        (reach[group] if len(kept) < len(rows) and np.shape(h) else reach) <= h,
    ]


def unfolded(P: cp.Variable, S: Polyhedron) -> cp.Expression:
    """The paper's P, with a row for each facet, from the multipliers that `contractive` made."""
    if P.shape[0] == len(S.A):
        return P
    _, group, sign = fold(S.A)
    opposite = ((group[:, None] == group) & (sign[:, None] != sign)).argmax(axis=1)
    shares, flipped = np.eye(P.shape[0])[group], P @ np.eye(len(S.A))[opposite]
    return (shares * (sign > 0)[:, None]) @ P + (shares * (sign < 0)[:, None]) @ flipped


def dual_size(rows: int, source: Polyhedron) -> int:
    """How many coefficients Farkas' lemma takes to bound this many rows over a set."""
    return rows * int(np.count_nonzero(source.A))


def room_left(lam: Level, pushes: Array) -> Level:
    """What a disturbance leaves of the level, given its support h_D along each facet of S."""
    return lam - named(pushes, "h_D") if pushes.any() else lam


def contractive(
    closed_loop: Operand,
    S: SetLike,
    lam: Level,
    *,
    D: NoiseLike | None = None,
    form: str = "dual",
    at: Pairs | None = None,
) -> list[cp.Constraint]:
    """Require that S is λ-contractive: ``S (closed_loop x + d) <= lam`` for every x in S and d in D.

    With ``closed_loop = X1 G`` these are ``P 1 <= λ 1`` and ``P S = S X1 G`` in Theorem 1 of Bisoffi, De Persis and
    Tesi. With a D and ``lam <= 1``, S is robust positively invariant.

    `closed_loop` has shape (n, n), or (n, n + 1) with a constant term. `form` and `at` are as for `maps_into`.

    Examples
    --------
    >>> K, lam = cp.Variable((1, 1)), cp.Variable()
    >>> rows = [K >= -1.5, *ci.constraints.contractive(2 + K, ci.box(1), lam, D=0.1)]
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.6
    """
    closed_loop, S = as_map(closed_loop, "closed_loop", S)
    room = lam if D is None else room_left(lam, support(as_disturbance(D, S.dim), S.A))
    return labelled("contractive", maps_into(closed_loop, S, named(S.A, "S"), room, form=form, at=at))


def input_error(effects: Array, law: cp.Expression, misreading: Array) -> cp.Expression:
    """``effects |K| ν``: what reading each state within ±ν adds. The effects are not negative, so it is convex."""
    if (misreading < 0).any():
        raise InputError("sensor must not be negative.")
    units = nonzero(effects.max(axis=0))  # so that a solver's tolerance suits the magnitudes
    errors = cp.abs(cp.multiply(named(np.outer(units, misreading), "sensor"), law[:, : len(misreading)]))
    return named(effects / units, "effects") @ cp.sum(errors, axis=1)


def admissible_inputs(inputs: Operand, U: SetLike | None, use: Level = 1.0) -> list[cp.Constraint]:
    """Require ``U u <= use`` for each row u of `inputs`, shape (count, m), and so for their convex combinations.

    That makes a vertex control law admissible (Gutman and Cwikel, 1986). If U is None, nothing is required.

    Examples
    --------
    >>> use = cp.Variable()
    >>> rows = ci.constraints.admissible_inputs(cp.Constant(np.array([[1], [-3]])), ci.box(4), use)
    >>> print(round(cp.Problem(cp.Minimize(use), rows).solve("HIGHS"), 4))
    0.75
    """
    if U is None or not len(limits := as_limits(U, "U", np.shape(inputs)[-1]).A):
        return []
    return labelled("admissible", [named(limits, "U") @ inputs.T <= use])


def admissible(
    law: Operand,
    S: SetLike,
    U: SetLike | None,
    use: Level = 1.0,
    *,
    form: str = "dual",
    at: Pairs | None = None,
    sensor: ArrayLike | None = None,
) -> list[cp.Constraint]:
    """Require that the law is admissible on S: ``U (K x + k0) <= use`` for every x in S.

    With ``K = U0 G`` and ``form="vertex"`` this is ``U U0 G s <= 1`` in Theorem 1 of Bisoffi, De Persis and Tesi.

    `law` is K, shape (m, n), or [K k0], shape (m, n + 1). If U is None, nothing is required. `form` and `at` are as
    for `maps_into`. If the law sees each state with an error of at most `sensor`, shape (n,), that adds
    ``|U| |K| sensor``. A U with n + m columns limits the state and the input together: ``U [x; K x + k0] <= use``.

    Examples
    --------
    >>> K, use = cp.Variable((1, 1)), cp.Variable()
    >>> rows = [K == -1.5, *ci.constraints.admissible(K, ci.box(2), ci.box(4), use)]
    >>> print(round(cp.Problem(cp.Minimize(use), rows).solve("HIGHS"), 4))
    0.75
    """
    law, S = as_map(law, "law", S)
    m = law.shape[0]
    if not len(limits := input_rows(U, S.dim, m)):
        return []
    if sensor is not None:
        use = use - input_error(np.abs(limits[:, -m:]), law, vector(sensor, "sensor", S.dim))
    limited = law if limits.shape[1] == m else cp.vstack([named(np.eye(S.dim, law.shape[1]), "I"), law])
    return labelled("admissible", maps_into(limited, S, named(limits, "U"), use, form=form, at=at))


def input_rows(U: SetLike | None, n: int, m: int) -> Array:
    """The rows of ``U = {rows v <= 1}``, where v is u or [x; u]. There are none without a U."""
    return np.empty((0, m)) if U is None else as_limits(as_input_set(U, StateDefinition.at_origin(n, m)), "U", None).A
