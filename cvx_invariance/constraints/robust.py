"""A level that holds for every plant that fits noisy data."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import nonzero
from ..evidence import as_data
from ..sets import as_disturbance, extent, support
from ..uncertainty.worst import split_directions
from .containment import as_column, as_map, contractive, corners, maps_into, require_size
from .plants import as_plants, input_scale, signals


def robust_paper(G: Any, data: Any, S: Any, D: Any, lam: Any) -> list[cp.Constraint]:
    """Require Proposition 1: ``S ((X1 - δ) G s + w) <= lam``, collapsed by the support function h of D.

    δ has one column T d, so at the vertex s it adds ``T max(g h(-S), -g h(S))`` for an entry g of ``G s``.
    That is convex in g, so the largest and the least entry stand for all.
    """
    data, (G, S) = as_data(data), as_map(G, "G", S)
    D, V = as_disturbance(D, S.dim), corners(S, G.shape[1])
    require_size(V.size * data.T * 2 + 4 * len(S.A) * V.size * data.n)
    along, against = support(D, S.A)[:, None], support(D, -S.A)[:, None]
    ends, loop = cp.Variable((2, V.shape[1])), cp.Variable((data.n, G.shape[1]))
    room = as_column(lam) - along - S.A @ loop @ V
    return [
        loop == data.X1 @ G,
        G @ V <= ends[:1],
        G @ V >= ends[1:],
        *(data.T * push @ end <= room for push in (against, -along) for end in (ends[:1], ends[1:])),
    ]


def robust_exact(law: Any, data: Any, S: Any, D: Any, lam: Any) -> list[cp.Constraint]:
    """Require ``S Z [s; K s + k0; 1] + h(S) <= lam`` at each vertex s, for every Z that fits the data.

    The plants form polytopes ``{A y <= b}``, and each maximum over one is replaced by its dual:
    ``max c y = min b μ`` over ``μ >= 0`` with ``A' μ = c``. D may be None for data that are only rounded.
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    (E, F), V = signals(law, plants), corners(S, law.shape[1])
    lifted = E @ V + F @ law @ V
    terms, weights = split_directions(plants, S.A)
    require_size(V.shape[1] * sum(block.size for block, _ in terms))
    constraints, maxima = [], []
    for block, left in terms:
        A, b = block.inequalities()
        objective = block.whitened(left, np.eye(len(E))[:, plants.free]).T
        size = float(np.abs(objective @ np.abs(E @ V)).max()) or 1.0
        multipliers = cp.Variable((len(b), V.shape[1]), nonneg=True)
        constraints.append(A.T @ multipliers == objective / size @ lifted)
        maxima.append(size * b @ multipliers)
    worst = S.A @ plants.Z @ lifted + weights @ cp.vstack(maxima) + plants.disturbance(S.A)[:, None]
    return [*constraints, worst <= as_column(lam)]


def robust_box(law: Any, data: Any, S: Any, D: Any, lam: Any) -> list[cp.Constraint]:
    """Require level at most `lam` for every plant in a box ``Z ± Δ`` around those that fit the data.

    With ``r >= |[x; u; 1]|`` on S, the box acts as one more disturbance, ``Δ r``. No vertices are needed.
    D may be None for data that are only rounded.
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    (E, F), (Z, radius) = signals(law, plants), plants.enclosure
    scale, peak = nonzero(input_scale(plants, S)), cp.Variable(plants.m)
    doubt = np.abs(S.A) @ radius
    push = np.delete(doubt, np.s_[plants.n : -1], axis=1) @ np.append(extent(S), 1.0) + doubt @ F * scale @ peak
    return [
        *maps_into(law, S, np.vstack([np.diag(1 / scale), -np.diag(1 / scale)]), cp.hstack([peak, peak])),
        *contractive(Z @ E + Z @ F @ law, S, lam - push, D=plants.D),
    ]
