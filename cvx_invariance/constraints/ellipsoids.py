"""Linear matrix inequalities on an ellipsoid ``{x' Q⁻¹ x <= 1}`` and ``Y = K Q``."""

from __future__ import annotations

from functools import reduce
from operator import add

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, vector
from ..errors import InputError
from ..plants import Dynamics, leftover
from ..plants.shapes import NEGLIGIBLE, Ball
from ..sets import NoiseLike, SetLike, as_limits
from ..systems import PlantLike
from .containment import input_rows
from .expressions import Level, Operand, labelled, named
from .parametrisation import as_dynamics


def _scaled(Q: Operand, Y: Operand, units: ArrayLike | None) -> tuple[cp.Expression, cp.Expression, Array]:
    """Q and Y for states and inputs that are divided by their `units`; and those."""
    m, n = np.shape(Y) if np.ndim(Y) == 2 else (0, 0)
    if not m or np.shape(Q) != (n, n):
        raise InputError(f"Q and Y must have shapes (n, n) and (m, n), not {np.shape(Q)} and {np.shape(Y)}.")
    sizes = np.ones(n + m) if units is None else vector(units, "units", n + m)
    if (sizes == 1).all():
        return cp.Expression.cast_to_const(Q), cp.Expression.cast_to_const(Y), sizes
    on_Q, on_Y = np.split(1 / np.outer(sizes, sizes[:n]), [n])
    return cp.multiply(named(on_Q, "unit"), Q), cp.multiply(named(on_Y, "unit"), Y), sizes


def pushes_on(dynamics: Dynamics, k0: Array, sizes: Array, uncertain: bool, Z: Array | None = None) -> Array:
    """The half-widths ε of what moves the state from the origin, as shares of its `sizes`; 0 where negligible.

    An ellipsoid as D is not among that.
    """
    pushes = leftover(dynamics, k0, None if uncertain else Z) / sizes
    return np.where(pushes > 1e-3 * NEGLIGIBLE, pushes, 0.0)


def round_push(dynamics: Dynamics, sizes: Array) -> Array:
    """A root of W, if D is the ellipsoid ``{d' W⁻¹ d <= 1}``, for states that are divided by their `sizes`."""
    return np.asarray(dynamics.disturbance.round_part[0] / sizes[:, None])


def _disturbance(eps: Array, root: Array, gap: Level) -> tuple[cp.Expression | float, list[cp.Constraint]]:
    """What a box ±ε and an ellipsoid with this root take of ``lam Q``, and the constraint on their multipliers."""
    radius = float(np.linalg.norm(root, 2)) if root.any() else 0.0
    sizes = np.append(eps, radius)
    if not sizes.any():
        return 0.0, []
    tau = cp.Variable(np.count_nonzero(sizes), name="tau")  # in units of those sizes, which keeps it near 1
    taken = []
    if eps.any():
        taken.append(cp.diag(named(np.diag(sizes)[:-1, sizes > 0], "eps") @ tau))
    if radius:
        taken.append(tau[-1] * named(root @ root.T / radius, "W"))
    shares = named(sizes[sizes > 0] / sizes.sum(), "eps_share") @ cp.inv_pos(tau)
    return reduce(add, taken), labelled("disturbance", [shares <= gap / sizes.sum()])


def invariant_ellipsoid(
    Q: Operand,
    Y: Operand,
    plant: PlantLike | Dynamics,
    lam: Level,
    alpha: Level,
    *,
    D: NoiseLike | None = None,
    k0: ArrayLike | None = None,
    bound: str | None = "rows",
    units: ArrayLike | None = None,
) -> list[cp.Constraint]:
    """Require that ``u = Y Q⁻¹ x + k0`` contracts the ellipsoid ``{x' Q⁻¹ x <= 1}`` at the level `lam`.

    With ``M = A Q + B Y``, and a disturbance within ±ε, the S-procedure gives (Boyd, El Ghaoui, Feron and Balakrishnan,
    *Linear Matrix Inequalities in System and Control Theory*, 1994)::

        [α Q, M'; M, lam Q - diag(τ)] ⪰ 0,    Σ ε² / τ <= lam - α

    For a disturbance in the ellipsoid ``{d' W⁻¹ d <= 1}``, ``W / (lam - α)`` takes the place of ``diag(τ)``.

    For data, every plant has ``(Z - Ẑ) Φ⁻¹ Φ⁻' (Z - Ẑ)' ⪯ R``, and Petersen's lemma (1987) adds ``N = Φ [Q; Y]``::

        [α Q, M', N'; M, lam Q - diag(τ) - μ R, 0; N, 0, μ I] ⪰ 0

    Parameters
    ----------
    Q, Y : expressions, shapes (n, n) and (m, n)
    plant : Data, Model, Family, Plants or discrete system
    lam, alpha : numbers or parameters
        α is from 0 to `lam`, and needs a line search. If nothing pushes the state, pass `lam` for it.
    D : set, half-widths or Ellipsoid, optional
        A polytope counts as its bounding box.
    k0 : array_like, shape (m,), optional
        A given offset. What it leaves of a constant term is added to ε.
    bound : {"rows", "energy", None}
        For data. "rows" has a radius ρ for each row of Z, from the polytope of plants that fit; any diagonal R with
        ``R ⪰ ρ ρ'`` will do, so the solver picks it. "energy" has ``R = T n diag(ε²) - E E'``, with E the residuals of
        least squares; for an ellipsoid as D, ``R = T W - E E'``. Plants with an energy bound of their own take that
        for either. None takes the best fit for the plant.
    units : array_like, shape (n + m,), optional
        A typical size for each state and input. They change only the conditioning.

    Examples
    --------
    >>> Q, Y = np.eye(1), cp.Variable((1, 1))
    >>> rows = ci.constraints.invariant_ellipsoid(Q, Y, ci.Model(2, 1), lam=0.5, alpha=0.5)
    >>> print(round(cp.Problem(cp.Maximize(Y[0, 0]), rows).solve("CLARABEL"), 3))
    -1.5
    """
    dynamics, (Q, Y, sizes) = as_dynamics(plant, D), _scaled(Q, Y, units)
    dynamics.disturbance.require_exact_readings("An ellipsoid")
    if bound not in ("rows", "energy", None):
        raise InputError(f'bound must be "rows", "energy" or None, not {bound!r}.')
    if Y.shape != (dynamics.m, dynamics.n):
        raise InputError(f"Y must have shape {(dynamics.m, dynamics.n)}, but its shape is {Y.shape}.")
    x, QY = sizes[: dynamics.n], cp.vstack([Q, Y])
    offset = np.zeros(dynamics.m) if k0 is None else vector(k0, "k0", dynamics.m)
    ball = dynamics.plants.ball(bound) if bound else None
    rules = []
    for Z in dynamics.plants.hull.stated if ball is None else [ball.Z]:
        M = named(Z[:, :-1] * sizes / x[:, None], "[A B]") @ QY
        eps = pushes_on(dynamics, offset, x, ball is not None, Z)
        taken, shared = _disturbance(eps, round_push(dynamics, x), lam - alpha)
        room = lam * Q - taken if shared else lam * Q
        rules += shared
        # If no more than c is uncertain, ε has that.
        if ball is None or not (ball.axes[:, :-1].any() and ball.spread.any()):
            rules += labelled("contractive", [cp.bmat([[alpha * Q, M.T], [M, room]]) >> 0])
        else:
            rules += _with_petersen(alpha * Q, M, room, QY, ball, sizes)
    if dynamics.plants.collinear:
        collinear = dynamics.plants.collinear.rows[:, :-1] * sizes
        rules += labelled(
            "explored", [named(collinear / np.abs(collinear).max(axis=1, keepdims=True), "ties") @ QY == 0]
        )
    return rules


def _with_petersen(
    first: cp.Expression, M: cp.Expression, room: cp.Expression, QY: cp.Expression, ball: Ball, sizes: Array
) -> list[cp.Constraint]:
    """The inequality for every plant of a ball. N and R are balanced against each other, so that μ is near 1."""
    n, mu, Phi = M.shape[0], cp.Variable(name="mu"), ball.axes[:, :-1] * sizes
    spread, Phi = ball.spread / sizes[:n, None], Phi[Phi.any(axis=1)]
    radii = np.linalg.norm(spread, axis=1)
    size = radii.sum() if ball.by_row else np.linalg.norm(spread, 2)
    norm = np.linalg.norm(Phi, 2)
    N, rules = named(Phi * np.sqrt(size / norm), "Phi") @ QY, []
    if ball.by_row:
        sigma, rho = cp.Variable(np.count_nonzero(radii), name="sigma"), np.sqrt(radii[radii > 0] / size)
        rules = labelled("rows", [cp.diag(sigma) >> mu * named(np.outer(rho, rho), "rho rho'")])
        room = room - cp.diag(named(np.diag(radii * norm)[:, radii > 0], "rho") @ sigma)
    else:
        room = room - mu * named(spread @ spread.T * norm / size, "R")
    O, unit = named(np.zeros((len(Phi), n)), "0"), named(np.eye(len(Phi)), "I")  # noqa: E741
    return labelled("contractive", [cp.bmat([[first, M.T, N.T], [M, room, O.T], [N, O, mu * unit]]) >> 0]) + rules


def ellipsoid_within(Q: Operand, X: SetLike, scale: Level = 1.0) -> list[cp.Constraint]:
    """Require ``s Q s' <= scale`` for each row s of ``X = {s x <= 1}``: the ellipsoid lies in ``√scale X``.

    The left side is the square of its support function (Boyd, El Ghaoui, Feron and Balakrishnan, 1994).

    Examples
    --------
    >>> Q = cp.Variable((2, 2), PSD=True)
    >>> rows = ci.constraints.ellipsoid_within(Q, ci.box([2, 1]))
    >>> print(round(cp.Problem(cp.Maximize(cp.trace(Q)), rows).solve("CLARABEL"), 3))
    5.0
    """
    return labelled("within X", _squares(as_limits(X, "X", np.shape(Q)[0]).A, "X", Q, scale))


def admissible_on_ellipsoid(
    Q: Operand,
    Y: Operand,
    U: SetLike | None,
    scale: Level = 1.0,
    *,
    k0: ArrayLike | None = None,
    units: ArrayLike | None = None,
) -> list[cp.Constraint]:
    """Require ``v K Q K' v' <= scale (1 - v k0)²`` for each row v of U: with a scale of 1, the inputs stay in U.

    By a Schur complement, that is ``[V, Y; Y', Q] ⪰ 0`` and ``v V v' <= scale (1 - v k0)²`` (Boyd, El Ghaoui, Feron and
    Balakrishnan, 1994). `k0` and `units` are as for `invariant_ellipsoid`. If U is None, nothing is required. For a U
    on [x; u], ``[Q, Y'; Y, V]`` takes the place of V.

    Examples
    --------
    >>> Q = cp.Variable((1, 1), symmetric=True)
    >>> rows = ci.constraints.admissible_on_ellipsoid(Q, -1.5 * Q, ci.box(3))  # K = -1.5 allows |x| <= 2
    >>> print(round(cp.Problem(cp.Maximize(Q[0, 0]), rows).solve("CLARABEL"), 3))
    4.0
    """
    Q, Y, sizes = _scaled(Q, Y, units)
    m, n = Y.shape
    if not len(limits := input_rows(U, n, m)):
        return []
    room = np.ones(len(limits)) if k0 is None else 1 - limits[:, -m:] @ vector(k0, "k0", m)
    if (room <= 0).any():
        raise InputError("k0 must lie strictly inside U.")
    V, rows = cp.Variable((m, m), symmetric=True, name="V"), limits * sizes[-limits.shape[1] :] / room[:, None]
    limited = V if limits.shape[1] == m else cp.bmat([[Q, Y.T], [Y, V]])
    return labelled("admissible", [cp.bmat([[V, Y], [Y.T, Q]]) >> 0, *_squares(rows, "U", limited, scale)])


def _squares(rows: Array, name: str, Q: Operand, scale: Level) -> list[cp.Constraint]:
    H = named(rows, name)
    return [cp.sum(cp.multiply(H @ Q, H), axis=1) <= scale] if len(rows) else []
