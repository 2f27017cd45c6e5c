"""A level that holds for every plant that fits noisy data, or that is in a family."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from .._arrays import Array, Indices, nonzero
from ..errors import InputError
from ..evidence import Data, PlantLike, as_data, frame_of
from ..sets import NoiseLike, Polyhedron, SetLike, as_disturbance, as_target, extent, support
from ..uncertainty import PlantSet
from ..uncertainty.scales import input_scale
from .containment import contractive, maps_into, room_left
from .expressions import Level, Operand, Pairs, as_map, corners, labelled, named, paired, per_row, require_size
from .parametrisation import as_plants, loop_of, signals

Cuts = tuple[Indices, Indices, Array]


def robust_paper(G: Operand, data: Data, S: SetLike, D: NoiseLike, lam: Level) -> list[cp.Constraint]:
    """Require ``S ((X1 - δ) G s + w) <= lam``: Proposition 1 of Bisoffi, De Persis and Tesi.

    There s runs over the vertices of S, w over those of D, and δ has T times a vertex of D in one column. With h the
    support function of D, the worst δ adds ``T max(g h(-S), -g h(S))`` for an entry g of ``G s``. That is convex in g,
    so the largest and the least entry stand for all.

    Examples
    --------
    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)
    >>> G, lam = cp.Constant(np.array([[1.0], [-2.0]])), cp.Variable()  # X1 G = 0, and δ adds 2 × 0.1 × 2
    >>> rows = ci.constraints.robust_paper(G, data, ci.box(1), 0.1, lam)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.5
    """
    data, (G, S) = as_data(data), as_map(G, "G", S)
    D, V = as_disturbance(D, len(frame_of(data).outputs)), named(corners(S, G.shape[1]), "vertices")
    require_size(V.size * data.T * 2 + 4 * len(S.A) * V.size * data.n)
    along, against = support(D, S.A[:, : D.dim])[:, None], support(D, -S.A[:, : D.dim])[:, None]
    ends = [cp.Variable((1, V.shape[1]), name=name) for name in ("g_max", "g_min")]
    loop = cp.Variable((data.n, G.shape[1]), name="closed_loop")
    nominal = named(S.A, "S") @ loop @ V + named(along, "h_D")
    pushes = named(data.T * against, "T h_D(-S)"), named(-data.T * along, "-T h_D(S)")
    worst = [nominal + push @ end <= per_row(lam) for push in pushes for end in ends]
    return labelled("contractive", [loop == named(data.X1, "X1") @ G, G @ V <= ends[0], G @ V >= ends[1], *worst])


def robust_exact(
    law: Operand, data: PlantLike | PlantSet, S: SetLike, D: NoiseLike | None, lam: Level, *, at: Cuts | None = None
) -> list[cp.Constraint]:
    """Require ``S Z [s; K s + k0; 1] + h_D(S) <= lam`` at each vertex s, for every Z = [A B c] that fits the data.

    Those plants are the feasible parameter set of set-membership identification (Milanese and Vicino, 1991), and h_D
    is the support function of D. By convexity this is necessary and sufficient. The plants form polytopes
    ``{A y <= b}``, and each maximum over one is replaced by its dual: ``max c y = min b μ`` over ``μ >= 0`` with
    ``A' μ = c``.

    Parameters
    ----------
    law : expression, shape (m, n) or (m, n + 1)
    data : Data, Model or Family
    S : set
    D : set, half-widths or None
        None is for data that are only rounded.
    lam : number or expression, shape () or (facets,)
    at : three arrays, optional
        Require only these cuts: the index of a facet i, that of a vertex, and the row ``S[i] Z`` of a plant.

    Examples
    --------
    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)  # a = 2 ± 0.1 and b = 1 ± 0.1
    >>> K, lam = np.array([[-2.0]]), cp.Variable()
    >>> rows = ci.constraints.robust_exact(K, data, ci.box(1), 0.1, lam)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.4
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    signals(law, plants)
    return _for_every_plant(law, corners(S, law.shape[1]), plants, S, lam, at)


def control_invariant(
    inputs: Operand, plant: PlantLike | PlantSet, S: SetLike, D: NoiseLike | None, lam: Level, *, at: Cuts | None = None
) -> list[cp.Constraint]:
    """Require ``S Z [s; u; 1] + h_D(S) <= lam`` at each vertex s, for its own input u and every plant Z.

    With ``lam <= 1``, such inputs exist if and only if S is robust control invariant (Gutman and Cwikel, 1986). It is
    `robust_exact` with a free input in place of ``K s + k0``. Inputs that moved together in the data still must.

    Parameters
    ----------
    inputs : expression, shape (vertices, m)
        A row for each row of ``S.vertices``.
    plant : Data, Model, Family, Plants or discrete system
    S, D, lam, at
        As for `robust_exact`. `lam` may also have shape (1, vertices).

    Examples
    --------
    >>> u, lam = cp.Variable((2, 1)), cp.Variable()
    >>> rows = [cp.abs(u) <= 1.5, *ci.constraints.control_invariant(u, ci.Model(2, 1), ci.box(1), 0.1, lam)]
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.6
    """
    plants = as_plants(plant, D)
    S, ties, layout = as_target(S, "S", plants.n), plants.tie_rows, plants.layout
    if np.shape(inputs) != (shape := (len(S.vertices), plants.m)):
        raise InputError(f"inputs must have shape {shape}, a row per vertex, but its shape is {np.shape(inputs)}.")
    rules = _for_every_plant(cp.transpose(inputs), None, plants, S, lam, at)
    if plants.ties:
        fixed = ties[:, layout.without_u] @ corners(S, plants.n + 1)
        sizes = nonzero(np.abs(fixed).max(axis=1, keepdims=True))
        rules += labelled("explored", [ties[:, layout.u] / sizes @ inputs.T + fixed / sizes == 0])
    return rules


def _for_every_plant(
    law: cp.Expression, weights: Array | None, plants: PlantSet, S: Polyhedron, lam: Level, at: Cuts | None
) -> list[cp.Constraint]:
    """``S Z [s; u; 1] + h_D(S) <= lam``, where the vertices' inputs are the columns of ``law @ weights``, or of law."""
    layout, states, pushes, proof = plants.layout, S.vertices, plants.disturbance(S.A)[:, None], []
    fixed = np.column_stack([states, np.zeros((len(states), plants.m)), np.ones(len(states))]).T

    def reached(Z: Array) -> cp.Expression:
        return named(S.A @ Z @ fixed + pushes, "S A vertices + h_D") + named(S.A @ Z[:, layout.u], "S B") @ inputs

    if at is not None:
        facets, vertices, rows = at
        free = named((rows * fixed.T[vertices]).sum(axis=1) + pushes[facets, 0], "S A s + h_D")
        worst = free + paired(rows[:, layout.u], law, vertices if weights is None else weights[:, vertices])
        return labelled("contractive", [worst <= per_row(lam, (facets, vertices))])
    inputs = law if weights is None else law @ named(weights, "vertices")
    form, maxima = plants.dual_form(S.A), []
    require_size(len(states) * (len(form.anchors) * S.A.size + sum(each.A.size for each in form.maxima)))
    for A, b, objective in form.maxima:
        size = float(np.abs(objective @ np.abs(fixed)).max()) or 1.0
        multipliers = cp.Variable((len(b), len(states)), nonneg=True, name="mu")
        slope = named(objective @ fixed / size, "c") + named(objective[:, layout.u] / size, "c_u") @ inputs
        proof.append(named(A.T, "fits.T") @ multipliers == slope)
        maxima.append(named(size * b, "room") @ multipliers)
    levels = [reached(Z) for Z in form.anchors]
    if maxima:
        levels = [level + named(form.shares, "|S|") @ cp.vstack(maxima) for level in levels]
    return labelled("worst plant", proof) + labelled("contractive", [level <= per_row(lam) for level in levels])


def robust_box(
    law: Operand, data: PlantLike | PlantSet, S: SetLike, D: NoiseLike | None, lam: Level
) -> list[cp.Constraint]:
    """Require ``S Ẑ [x; u; 1] + |S| Δ r + h_D(S) <= lam`` on S, with ``r >= |[x; u; 1]|`` there.

    ``Ẑ ± Δ`` is a box around the plants that fit the data: the parameter uncertainty intervals of set-membership
    identification (Milanese and Vicino, 1991). It acts as one more disturbance, so this is sufficient only, and needs
    no vertices. D may be None for data that are only rounded.

    Examples
    --------
    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)  # a = 2 ± 0.1 and b = 1 ± 0.1
    >>> K, lam = np.array([[-2.0]]), cp.Variable()
    >>> rows = ci.constraints.robust_box(K, data, ci.box(1), 0.1, lam)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.4
    """
    plants, (law, S) = as_plants(data, D), as_map(law, "law", S)
    (E, F), box = signals(law, plants), plants.envelope
    moved = box.axes[:, plants.layout.u].any(axis=1)  # the entries of r that depend on the law
    sizes = np.where(moved, 0.0, box.sizes(np.zeros((plants.m, plants.n + 1)), S))
    room, peaks = room_left(lam, plants.disturbance(S.A) + box.push(S.A, sizes)), []
    if moved.any():
        typical = np.abs(box.axes[moved]) @ np.concatenate([extent(S), nonzero(input_scale(plants, S)), [1.0]])
        axes, r = box.axes[moved] / typical[:, None], cp.Variable(int(moved.sum()), name="r")
        lifted = named(E, "E") + named(F, "F") @ law
        peaks = maps_into(lifted, S, named(np.vstack([axes, -axes]), "axes"), cp.hstack([r, r]))
        room = room - named(box.push(S.A, np.eye(len(sizes))[:, moved] * typical), "|S| Δ") @ r
    return labelled("peaks", peaks) + contractive(loop_of(box.Z, law, plants), S, room)


def for_each_member(
    law: Operand, plants: PlantSet, S: Polyhedron, lam: Level, form: str, at: Pairs | None = None
) -> list[cp.Constraint]:
    """Require that S is `contractive` for each of the listed plants, and so for every plant in their hull."""
    room = room_left(lam, plants.disturbance(S.A))
    return [each for Z in plants.listed for each in contractive(loop_of(Z, law, plants), S, room, form=form, at=at)]
