"""The image of one polytope inside another."""

from typing import TypeAlias

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Indices, real
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_disturbance, as_limits, as_target, extent, support
from ..sets.structure import fold, is_mirrored

Operand: TypeAlias = cp.Expression | Array
Level: TypeAlias = Operand | float


def as_map(M: Operand, name: str, source: SetLike) -> tuple[cp.Expression, Polyhedron]:
    """The expression M, with n columns or n + 1, and the set in n dimensions that it maps."""
    M = M if isinstance(M, cp.Expression) else cp.Constant(real(M, name))
    if M.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {M.shape}.")
    target = as_target(source, "S", None)
    if M.shape[1] - target.dim not in (0, 1):
        raise InputError(f"{name} must have {target.dim} columns, or one more for a constant, not {M.shape[1]}.")
    return M, target


def corners(source: Polyhedron, columns: int) -> Array:
    """The vertices as columns, above a row of ones if a map with this many `columns` has a constant."""
    return np.vstack([source.vertices.T, np.ones((columns - source.dim, len(source.vertices)))])


def as_column(h: Level) -> Operand:
    """A bound per row, shaped to broadcast over vertices."""
    return (h if isinstance(h, cp.Expression) else np.asarray(h))[:, None] if _per_row(h) else h


def _per_row(h: Level) -> bool:
    return bool(np.shape(h))


def maps_into(M: Operand, source: SetLike, H: ArrayLike, h: Level, *, form: str = "dual") -> list[cp.Constraint]:
    """Require ``H M x <= h`` for every x in `source`.

    Parameters
    ----------
    M : expression, shape (k, n), or (k, n + 1) for a map of [x; 1]
    source : set
        ``{S x <= 1}``, bounded.
    H : array_like, shape (rows, k)
    h : number or expression, shape () or (rows,)
    form : {"dual", "vertex", "printed"}
        "vertex" is ``H M s <= h`` at each vertex s. "printed" is Farkas' lemma as the paper has it: ``P >= 0``,
        ``P S = H M``, ``P 1 <= h``. "dual" is the same on rescaled axes, with half the rows for symmetric sets.
    """
    M, source = as_map(M, "M", source)
    H, n = real(H, "H"), source.dim
    if H.ndim != 2 or H.shape[1] != M.shape[0]:
        raise InputError(f"H must have shape (rows, {M.shape[0]}), but its shape is {H.shape}.")
    if form not in ("dual", "vertex", "printed"):
        raise InputError(f'form must be "dual", "vertex" or "printed", not {form!r}.')
    if not len(H):
        return []
    if form == "vertex":
        require_size(len(H) * len(source.vertices) * n)
        return [H @ M @ corners(source, M.shape[1]) <= as_column(h)]
    require_size(dual_size(len(H), source))
    linear, room = (M, h) if M.shape[1] == n else (M[:, :n], h - H @ M[:, n])
    if form == "printed":
        P = cp.Variable((len(H), len(source.A)), nonneg=True)
        return [P @ source.A == H @ linear, P @ source.b <= room]
    kept, group = shared_rows(H, source)
    P = cp.Variable((len(kept), len(source.A)), nonneg=True)
    sizes = extent(source)
    reach = (P @ source.b)[group] if len(kept) < len(H) and _per_row(room) else P @ source.b
    return [P @ (source.A * sizes) == H[kept] @ linear @ np.diag(sizes), reach <= room]


def shared_rows(H: Array, source: Polyhedron) -> tuple[Indices, Indices]:
    """The rows of H that need multipliers, and which of them serves each row.

    On a symmetric set a row and its negative reach equally far, so they can share theirs.
    """
    return fold(H)[:2] if is_mirrored(source.A) else (np.arange(len(H)), np.arange(len(H)))


def require_size(coefficients: float, advice: str = 'The method "auto" builds the smallest one.') -> None:
    """Refuse a program that would not fit in memory."""
    _limits.require(coefficients, _limits.COEFFICIENTS, "coefficients in the linear program", advice)


def dual_size(rows: int, source: Polyhedron) -> int:
    """How many coefficients Farkas' lemma takes to bound this many rows over a set."""
    return rows * int(np.count_nonzero(source.A))


def contractive(
    closed_loop: Operand, S: SetLike, lam: Level, *, D: SetLike | None = None, form: str = "dual"
) -> list[cp.Constraint]:
    """Require level at most `lam`: ``S (closed_loop x + d) <= lam`` for every x in S and d in D.

    `closed_loop` has shape (n, n), or (n, n + 1) with a constant term. `form` is as for `maps_into`.
    """
    closed_loop, S = as_map(closed_loop, "closed_loop", S)
    room = lam if D is None else lam - support(as_disturbance(D, S.dim), S.A)
    return maps_into(closed_loop, S, S.A, room, form=form)


def admissible(
    law: Operand, S: SetLike, U: SetLike | None, use: Level = 1.0, *, form: str = "dual"
) -> list[cp.Constraint]:
    """Require input use at most `use`: ``U (K x + k0) <= use`` for every x in S.

    `law` is K, shape (m, n), or [K k0], shape (m, n + 1). If U is None, nothing is required.
    """
    law, S = as_map(law, "law", S)
    return [] if U is None else maps_into(law, S, as_limits(U, "U", law.shape[0]).A, use, form=form)
