"""A level that holds for every plant that fits noisy data."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from .._arrays import Array, nonzero
from ..evidence import Data, PlantLike, as_data, frame_of
from ..sets import Polyhedron, SetLike, as_disturbance, extent, support
from ..uncertainty import FittedPlants, Plants
from ..uncertainty.worst import split_directions
from .containment import Level, Operand, as_column, as_map, corners, maps_into, require_size
from .plants import as_plants, input_scale, signals


def robust_paper(G: Operand, data: Data, S: SetLike, D: SetLike, lam: Level) -> list[cp.Constraint]:
    """Require Proposition 1: ``S ((X1 - δ) G s + w) <= lam``, collapsed by the support function h of D.

    δ has one column T d, so at the vertex s it adds ``T max(g h(-S), -g h(S))`` for an entry g of ``G s``.
    That is convex in g, so the largest and the least entry stand for all.
    """
    data, (G, S) = as_data(data), as_map(G, "G", S)
    D, V = as_disturbance(D, len(frame_of(data).outputs)), corners(S, G.shape[1])
    require_size(V.size * data.T * 2 + 4 * len(S.A) * V.size * data.n)
    along, against = support(D, S.A[:, : D.dim])[:, None], support(D, -S.A[:, : D.dim])[:, None]
    ends, loop = cp.Variable((2, V.shape[1])), cp.Variable((data.n, G.shape[1]))
    room = as_column(lam) - along - S.A @ loop @ V
    return [
        loop == data.X1 @ G,
        G @ V <= ends[:1],
        G @ V >= ends[1:],
        *(data.T * push @ end <= room for push in (against, -along) for end in (ends[:1], ends[1:])),
    ]


def robust_exact(
    law: Operand, data: PlantLike | Plants, S: SetLike, D: SetLike | None, lam: Level
) -> list[cp.Constraint]:
    """Require ``S Z [s; K s + k0; 1] + h(S) <= lam`` at each vertex s, for every Z that fits the data.

    The plants form polytopes ``{A y <= b}``, and each maximum over one is replaced by its dual:
    ``max c y = min b μ`` over ``μ >= 0`` with ``A' μ = c``. D may be None for data that are only rounded.
    `data` may be a family.
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    if not isinstance(plants, FittedPlants) or not plants.free:  # with no free entry, the user knows the plant
        return for_each_member(law, plants, S, lam, "vertex")
    (E, F), V = signals(law, plants), corners(S, law.shape[1])
    lifted = E @ V + F @ law @ V
    terms, weights = split_directions(plants, S.A)
    require_size(V.shape[1] * sum(block.size for block, _ in terms))
    constraints, maxima = [], []
    for block, left in terms:
        A, b = block.inequalities()
        objective = block.whitened(left, plants.regressors.T).T
        size = float(np.abs(objective @ np.abs(E @ V)).max()) or 1.0
        multipliers = cp.Variable((len(b), V.shape[1]), nonneg=True)
        constraints.append(A.T @ multipliers == objective / size @ lifted)
        maxima.append(size * b @ multipliers)
    worst = S.A @ plants.Z @ lifted + weights @ cp.vstack(maxima) + plants.disturbance(S.A)[:, None]
    return [*constraints, worst <= as_column(lam)]


def robust_box(
    law: Operand, data: PlantLike | Plants, S: SetLike, D: SetLike | None, lam: Level
) -> list[cp.Constraint]:
    """Require level at most `lam` for every plant in a box ``Z ± Δ`` around those that fit the data.

    With ``r >= |[x; u; 1]|`` on S, the box acts as one more disturbance, ``Δ r``. No vertices are needed.
    D may be None for data that are only rounded.
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    (E, F), terms = signals(law, plants), box_terms(plants, S)
    peaks = cp.Variable(len(terms.axes))
    lifted, both = E + F @ law, np.vstack([terms.axes, -terms.axes])
    if not len(both):
        return maps_into(terms.Z @ lifted, S, S.A, lam - terms.fixed)
    return [
        *maps_into(lifted, S, both, cp.hstack([peaks, peaks])),
        *maps_into(terms.Z @ lifted, S, S.A, lam - terms.fixed - terms.weights @ peaks),
    ]


class BoxTerms(NamedTuple):
    """The central plant, and what each facet's level gains on it: ``fixed + weights @ max |axes @ [x; u; 1]|``."""

    Z: Array
    fixed: Array
    weights: Array
    axes: Array


def box_terms(plants: Plants, S: Polyhedron) -> BoxTerms:
    """The disturbance and the box around the plants, split into what the law changes and what it does not."""
    box, n = plants.envelope, plants.n
    moved = box.axes[:, n:-1].any(axis=1)
    sizes = np.where(moved, 0.0, box.sizes(np.zeros((plants.m, n + 1)), S))
    typical = np.abs(box.axes[moved]) @ np.concatenate([extent(S), nonzero(input_scale(plants, S)), [1.0]])
    weights = box.push(S.A, np.eye(len(sizes))[:, moved] * typical)
    return BoxTerms(box.Z, plants.disturbance(S.A) + box.push(S.A, sizes), weights, box.axes[moved] / typical[:, None])


def listed_plants(plants: Plants) -> Array:
    """The members of a family, or else the central plant alone."""
    return plants.members if len(plants.members) else plants.significant()[None]


def for_each_member(law: Operand, plants: Plants, S: Polyhedron, lam: Level, form: str) -> list[cp.Constraint]:
    """Require level at most `lam` for each of `listed_plants`, and so for every plant in their hull."""
    (E, F), room = signals(law, plants), lam if plants.D is None else lam - plants.disturbance(S.A)
    return [each for Z in listed_plants(plants) for each in maps_into(Z @ E + Z @ F @ law, S, S.A, room, form=form)]
