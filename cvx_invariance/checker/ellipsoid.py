"""The checker's part for an ellipsoid. It finds multipliers of its own, and then rebuilds the bound from them.

In coordinates where the ellipsoid is the unit ball, the next state is ``M x + Σ g w + Σ h f N x``, for any w and f of
norm at most 1. The g are the disturbance, and the h the uncertainty. For any t, s > 0, by the S-procedure and
Petersen's lemma, its squared norm is at most the largest eigenvalue of

    Σ g g' / t + Σ h h' / s + M ((1 - Σ t) I - (Σ s) N'N)⁻¹ M'

provided that the matrix which is inverted there is positive definite. Each g is one side of a box, or else a root G of
an ellipsoid, whose multiplier a stored proof calls r.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._arrays import EPS, Array, Indices, Mask
from ..plants import Dynamics, leftover
from ..plants.shapes import Ball, Remainder
from ..sets import Ellipsoid, extent
from ..systems import InputLimits, reach, signal_map
from .goal import Bound, Check, unexplored

_NEWTON_STEPS = 200
_CENTRED = 0.5  # Newton's decrement below which the barrier's weight may grow
_GAP = 2e-9  # of the squared level: far below the checker's tolerance
_LOW_LEVEL = 0.1  # below which that gap is absolute
_LENGTHS = 1.5 ** np.arange(-50.0, 4.0)  # of a step, that are tried
_INTERIOR = 0.02  # of each eigenvalue: what a step must leave of it


class _Terms(NamedTuple):
    """M and N; the columns g and h side by side; each column's multiplier; and which multipliers are an s."""

    M: Array
    N: Array
    columns: Array
    owners: Indices
    coupled: Mask

    def level(self, multipliers: Array) -> float:
        """The bound for these t and s; inf if they are not valid."""
        room = (1 - multipliers[~self.coupled].sum()) * np.eye(len(self.M))
        values, vectors = np.linalg.eigh(room - multipliers[self.coupled].sum() * self.N.T @ self.N)
        values -= 8 * len(values) * EPS
        if not (values.min() > 0 and (multipliers > 0).all()):
            return np.inf
        root = np.hstack([self.columns / np.sqrt(multipliers[self.owners]), self.M @ vectors / np.sqrt(values)])
        return float(np.linalg.norm(root, 2))

    def best_multipliers(self) -> Array:
        """The multipliers with the least bound, by Newton's method on the barrier of the bound's matrix inequality."""
        fixed, slopes = self._inequality()
        x = np.full(len(slopes), 0.5 / (len(slopes) - 1))  # the multipliers, and then the squared level
        x[-1] = 2 * self.level(x[:-1]) ** 2
        weight = len(fixed) / x[-1]  # of the squared level, against the barrier
        for _ in range(_NEWTON_STEPS):
            found = _newton_step(fixed + np.tensordot(x, slopes, 1), slopes, weight)
            if found is None:
                break
            step, decrement = found
            x += step
            if decrement < _CENTRED:
                gap = len(fixed) / weight  # by which the squared level may exceed the least
                if gap < _GAP * max(x[-1], _LOW_LEVEL**2):
                    break
                weight *= 8
        return x[:-1]

    def _inequality(self) -> tuple[Array, Array]:
        """The constant term of this matrix, which must be positive semidefinite, and its slope in each unknown.

        ``[(1 - Σt) I - (Σs) N'N, 0, M'; 0, diag(t, s), columns'; M, columns, level² I]``
        """
        n, width = self.columns.shape
        fixed = scipy.linalg.block_diag(np.eye(n), np.zeros((width + n, width + n)))
        fixed[-n:, :-n] = np.hstack([self.M, self.columns])
        fixed[:-n, -n:] = fixed[-n:, :-n].T
        slopes = np.zeros((len(self.coupled) + 1, *fixed.shape))
        slopes[:-1, :n, :n] = -np.where(self.coupled[:, None, None], self.N.T @ self.N, np.eye(n))
        diagonal = n + np.arange(width)
        slopes[self.owners, diagonal, diagonal] = 1.0
        slopes[-1, -n:, -n:] = np.eye(n)
        return fixed, slopes


def _newton_step(matrix: Array, slopes: Array, weight: float) -> tuple[Array, float] | None:
    """A step that lowers ``weight x[-1] - log det``, and Newton's decrement; None if round-off allows none."""
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(matrix))
        scaled = inverse @ slopes @ inverse.T
        gradient = -np.trace(scaled, axis1=1, axis2=2)
        gradient[-1] += weight
        flat = scaled.reshape(len(slopes), -1)
        sizes = np.linalg.norm(flat, axis=1)
        hessian = flat @ flat.T / np.outer(sizes, sizes)
        direction = -np.linalg.solve(hessian, gradient / sizes) / sizes
    except np.linalg.LinAlgError:
        return None
    changes = np.linalg.eigvalsh(np.tensordot(direction, scaled, 1))
    lengths = _LENGTHS[1 + _LENGTHS * changes[0] > _INTERIOR]
    if not lengths.size:
        return None
    costs = weight * direction[-1] * lengths - np.log1p(np.outer(lengths, changes)).sum(axis=1)
    return direction * lengths[costs.argmin()], float(-gradient @ direction)


def _level(E: Ellipsoid, law: Array, ball: Ball, pushes: Array, G: Array) -> tuple[float, dict[str, object]]:
    """A bound on the level, and what proves it: for the plants of a ball, a box of pushes, and G times a unit ball."""
    quadric, signals = E._geometry, signal_map(law)[:, :-1] @ E._geometry.root
    N = ball.axes @ signals
    size = float(np.linalg.norm(N, 2)) if N.any() else 0.0
    g, h = np.diag(pushes)[:, pushes > 0], ball.spread[:, ball.spread.any(axis=0) & bool(size)]
    disturbances = [*g.T[:, :, None], *[G] * bool(G.size)]  # the columns that share each multiplier
    uncertainties = [*h.T[:, :, None]] if ball.by_row else [h] * bool(h.size)
    widths = [columns.shape[1] for columns in disturbances + uncertainties]
    terms = _Terms(
        quadric.whitening @ ball.Z @ signals,
        N / (size or 1.0),
        quadric.whitening @ np.hstack([g, G, h * size]),
        np.arange(len(widths)).repeat(widths),
        np.arange(len(widths)) >= len(disturbances),
    )
    multipliers = terms.best_multipliers() if widths else np.empty(0)
    t, r, s = np.split(multipliers, [g.shape[1], len(disturbances)])
    proof = {"Z": ball.Z, "g": g, "G": G, "h": h, "axes": ball.axes, "t": t, "r": r, "s": s / (size or 1.0) ** 2}
    return terms.level(multipliers), {key: value.tolist() for key, value in proof.items()}


def check_ellipsoid(dynamics: Dynamics, limits: InputLimits, law: Array, E: Ellipsoid) -> Check:
    """The level and input use of the law [K k0] on E. The level is sufficient only; a polytope D counts as its box."""
    plants, quadric, k0 = dynamics.plants, E._geometry, law[:, -1]
    signals = signal_map(law) * np.append(extent(E), 1.0)
    use = float(reach(E, limits.rows @ signal_map(law)).max(initial=0.0))
    if refusal := unexplored(dynamics, signals):
        return Check.refused(1, use, refusal)
    most = np.abs(signals).sum(axis=1)
    remainder = Remainder(np.array([np.linalg.norm(plants.hull.remainder(quadric.whitening, most).push)]))
    balls = [] if remainder.negligible else list(filter(None, map(plants.ball, ("rows", "energy"))))
    G = dynamics.disturbance.round_part[0]
    if balls:
        pushes = leftover(dynamics, k0)
        found = [min((_level(E, law, ball, pushes, G) for ball in balls), key=lambda each: each[0])]
    else:
        alone = np.empty((E.dim, 0)), np.empty((0, len(signals))), True
        found = [_level(E, law, Ball(Z, *alone), leftover(dynamics, k0, Z), G) for Z in plants.hull.anchors]
    level = max(each for each, _ in found)
    terms = float(np.linalg.norm(np.abs(quadric.whitening) @ np.abs(plants.rough.Z) @ most))
    round_off = 4 * EPS * (terms + E.dim * quadric.condition * level)
    levels = level + round_off + (np.zeros(1) if balls else remainder.push)
    how = Bound.ELLIPSOID if balls or len(found) > 1 else Bound.ONE_PLANT
    return Check(levels, use, how, proof=[proof for _, proof in found])
