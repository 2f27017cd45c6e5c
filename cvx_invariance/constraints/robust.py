"""A level that holds for every plant that fits noisy data, or that is in a family."""

from __future__ import annotations

from itertools import product
from typing import cast

import cvxpy as cp
import numpy as np

from .. import _limits
from .._arrays import nonzero
from ..errors import InputError
from ..plants import Disturbance, Dynamics, Plants, dynamics_of, input_scale, law_units, signal_sizes
from ..sets import Convex, NoiseLike, Polyhedron, SetLike, as_disturbance, as_target, extent, support
from ..systems import Data, PlantLike, as_data, unscheduled
from .containment import contractive, input_error, maps_into, room_left
from .every_plant import Cuts, for_every_plant, for_some_plants, on_collinearities
from .expressions import Level, Operand, Pairs, as_map, corners, labelled, named, per_row, require_size
from .parametrisation import as_dynamics, explored, loop_of, signals


def robust_paper(G: Operand, data: Data | Plants, S: SetLike, D: NoiseLike | None, lam: Level) -> list[cp.Constraint]:
    """Require ``S ((X1 - δ) G s + w) <= lam``: Proposition 1 of Bisoffi, De Persis and Tesi.

    There s runs over the vertices of S, w over those of D, and δ has T times a vertex of D in one column. With h the
    support function of D, the worst δ adds ``T max(g h(-S), -g h(S))`` for an entry g of ``G s``. That is convex in g,
    so the largest and the least entry stand for all. For `Plants` from data, δ comes from the experiment's D, and w
    from the D in service.

    Examples
    --------
    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)
    >>> G, lam = cp.Constant(np.array([[1.0], [-2.0]])), cp.Variable()  # X1 G = 0, and δ adds 2 × 0.1 × 2
    >>> rows = ci.constraints.robust_paper(G, data, ci.box(1), 0.1, lam)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.5
    """
    (data, logged, acting), (G, S) = _with_both_bounds(data, D), as_map(G, "G", S)
    V, H = named(corners(S, G.shape[1]), "vertices"), S.A[:, : logged.dim]
    require_size(V.size * data.T * 2 + 4 * len(S.A) * V.size * data.n)
    along, against = support(logged, H)[:, None], support(logged, -H)[:, None]
    ends = [cp.Variable((1, V.shape[1]), name=name) for name in ("g_max", "g_min")]
    loop = cp.Variable((data.n, G.shape[1]), name="closed_loop")
    nominal = named(S.A, "S") @ loop @ V + named(acting.support(S.A)[:, None], "h_D")
    pushes = named(data.T * against, "T h_D(-S)"), named(-data.T * along, "-T h_D(S)")
    worst = [nominal + push @ end <= per_row(lam) for push in pushes for end in ends]
    return labelled("contractive", [loop == named(data.X1, "X1") @ G, G @ V <= ends[0], G @ V >= ends[1], *worst])


def _with_both_bounds(plant: Data | Plants, D: NoiseLike | None) -> tuple[Data, Convex, Disturbance]:
    """The data, the bound on each of their disturbances, and what acts in service."""
    given = plant if isinstance(plant, Plants) else as_data(plant)
    unscheduled(given, "The paper's method")
    outputs = len(given._definition.outputs)
    if isinstance(given, Data):
        bound = as_disturbance(cast("NoiseLike", D), outputs)
        return given, bound, Disturbance(given._definition.layout, bound)
    dynamics = dynamics_of(given, D)
    evidence, noise = dynamics.premises.evidence, dynamics.premises.noise
    if "sensor" in dynamics.features:
        raise InputError('Proposition 1 has no sensor. Use the method "exact".')
    if not noise.bounds_residuals:
        raise InputError(
            f'Proposition 1 needs a bound on each sample, which {noise.feature} is not. Use the method "exact".'
        )
    return as_data(evidence), noise.D or as_disturbance(0.0, outputs), dynamics.disturbance


def robust_exact(
    law: Operand, data: PlantLike | Dynamics, S: SetLike, D: NoiseLike | None, lam: Level, *, at: Cuts | None = None
) -> list[cp.Constraint]:
    """Require ``S Z [s; K s + k0; 1] + h_D(S) <= lam`` at each vertex s, for every Z = [A B c] that fits the data.

    Those plants are the feasible parameter set of set-membership identification (Milanese and Vicino, 1991), and h_D
    is the support function of D. It is `for_every_plant` at the vertices, and by convexity it is necessary and
    sufficient.

    Under a sensor in service, the input is off by up to ``r = |K| ν``, and each vertex comes with each corner of that
    box. For several inputs, that is only sufficient.

    Parameters
    ----------
    law : expression, shape (m, n) or (m, n + 1)
    data : Data, Model, Family or Plants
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
    dynamics, (law, S) = as_dynamics(data, D), as_map(law, "law", S)
    signals(law, dynamics.layout, dynamics.affine)
    vertices, weights = S.vertices.T, corners(S, law.shape[1])
    if at is not None:
        return for_some_plants(dynamics, S.A, vertices, law, lam, at, weights)
    x, u = named(vertices, "vertices"), law @ named(weights, "vertices")
    if dynamics.disturbance.sensor is None:
        return for_every_plant(dynamics, S.A, x, u, per_row(lam))
    _limits.require(dynamics.m, _limits.MISREAD_INPUTS, "inputs that follow a noisy sensor")
    r, units = cp.Variable((dynamics.m, 1), name="r"), signal_sizes(dynamics, S, None)[dynamics.layout.u]
    rules = labelled("sensor", [input_error(np.diag(1 / units), law, dynamics.disturbance.misreading) <= r[:, 0]])
    for signs in product([-1.0, 1.0], repeat=dynamics.m):
        rules += for_every_plant(dynamics, S.A, x, u + named(np.diag(signs * units), "±") @ r, per_row(lam))
    return rules


def control_invariant(
    inputs: Operand, plant: PlantLike | Dynamics, S: SetLike, D: NoiseLike | None, lam: Level, *, at: Cuts | None = None
) -> list[cp.Constraint]:
    """Require ``S Z [s; u; 1] + h_D(S) <= lam`` at each vertex s, for its own input u and every plant Z.

    With ``lam <= 1``, such inputs exist if and only if S is robust control invariant (Gutman and Cwikel, 1986). It is
    `robust_exact` with a free input in place of ``K s + k0``. The inputs must keep any linear relation in the data.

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
    dynamics = as_dynamics(plant, D)
    dynamics.disturbance.require_exact_readings("A law that is not linear")
    S = as_target(S, "S", dynamics.n)
    if np.shape(inputs) != (shape := (len(S.vertices), dynamics.m)):
        raise InputError(f"inputs must have shape {shape}, a row per vertex, but its shape is {np.shape(inputs)}.")
    x, u = S.vertices.T, cp.transpose(inputs)
    if at is None:
        return for_every_plant(dynamics, S.A, named(x, "vertices"), u, per_row(lam))
    dependent = on_collinearities(dynamics.plants.collinear, x, u, signal_sizes(dynamics, S, None))
    return for_some_plants(dynamics, S.A, x, u, lam, at) + dependent


def robust_box(
    law: Operand, data: PlantLike | Dynamics, S: SetLike, D: NoiseLike | None, lam: Level
) -> list[cp.Constraint]:
    """Require ``S Ẑ [x; u; 1] + |S| Δ r + h_D(S) <= lam`` on S, with ``r >= |[x; u; 1]|`` there.

    ``Ẑ ± Δ`` is a box around the plants that fit the data: the parameter uncertainty intervals of set-membership
    identification (Milanese and Vicino, 1991). It acts as one more disturbance, so this is sufficient only, and needs
    no vertices. The gain must keep any linear relation in the data. D may be None for data that are only rounded.
    A sensor in service adds the largest ``|S B| |K| ν`` in the box.

    Examples
    --------
    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)  # a = 2 ± 0.1 and b = 1 ± 0.1
    >>> K, lam = np.array([[-2.0]]), cp.Variable()
    >>> rows = ci.constraints.robust_box(K, data, ci.box(1), 0.1, lam)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 4))
    0.4
    """
    dynamics, (law, S) = as_dynamics(data, D), as_map(law, "law", S)
    E, F = signals(law, dynamics.layout, dynamics.affine)
    box = dynamics.plants.envelope
    moved = box.axes[:, dynamics.layout.u].any(axis=1)  # the entries of r that depend on the law
    sizes = np.where(moved, 0.0, box.sizes(np.zeros((dynamics.m, dynamics.n + 1)), S))
    room, peaks = room_left(lam, dynamics.disturbance.support(S.A) + box.push(S.A, sizes)), []
    if moved.any():
        typical = np.abs(box.axes[moved]) @ np.concatenate([extent(S), nonzero(input_scale(dynamics, S)), [1.0]])
        axes, r = box.axes[moved] / typical[:, None], cp.Variable(int(moved.sum()), name="r")
        lifted = named(E, "E") + named(F, "F") @ law
        peaks = maps_into(lifted, S, named(np.vstack([axes, -axes]), "axes"), cp.hstack([r, r]))
        room = room - named(box.push(S.A, np.eye(len(sizes))[:, moved] * typical), "|S| Δ") @ r
    if dynamics.disturbance.sensor is not None:
        u = dynamics.layout.u
        effects = np.abs(S.A @ box.Z[:, u]) + box.push(S.A, np.abs(box.axes[:, u]))
        room = room - input_error(effects, law, dynamics.disturbance.misreading)
    units = law_units(dynamics.layout, signal_sizes(dynamics, S, None))[:, : law.shape[1]]
    return [
        *labelled("peaks", peaks),
        *contractive(loop_of(box.Z, law, dynamics), S, room),
        *explored(law, dynamics, units=units),
    ]


def for_each_member(
    law: Operand, dynamics: Dynamics, S: Polyhedron, lam: Level, form: str, at: Pairs | None = None
) -> list[cp.Constraint]:
    """Require that S is `contractive` for each of the listed plants, and so for every plant in their hull."""
    room = room_left(lam, dynamics.disturbance.support(S.A))
    loops = (loop_of(Z, law, dynamics) for Z in dynamics.plants.hull.stated)
    return [rule for loop in loops for rule in contractive(loop, S, room, form=form, at=at)]
