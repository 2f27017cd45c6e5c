"""How evidence about the plant enters a program."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ..errors import InputError, NoisyDataError
from ..plants import Dynamics, usable_dynamics
from ..sets import NoiseLike
from ..systems import Data, Layout, PlantLike, as_data, as_plant, signal_map, unscheduled
from .expressions import Operand, labelled, named

_MANY_LOOPS = (
    "closed_loop needs one plant, but noisy data allow many. Use robust_exact(law, plants, S, D, level), or "
    "for_every_plant; in a Method, those are task.plants, task.S and task.D."
)


def as_dynamics(plant: PlantLike | Dynamics, D: NoiseLike | None = None) -> Dynamics:
    """The dynamics that a factory's arguments allow. The problems pass their own, which are already worked out."""
    return plant if isinstance(plant, Dynamics) else usable_dynamics(as_plant(plant), D)


def signals(law: Operand, layout: Layout, affine: bool = False) -> tuple[Array, Array]:
    """E and F such that ``E + F law`` maps x, or [x; 1] if the law has an offset, to [x; u; 1]."""
    n, m, shape = layout.n, layout.inputs, np.shape(law)
    if shape != (m, n + 1) and (affine or shape != (m, n)):
        wanted = f"({m}, {n + 1}), for [K k0]" if affine else f"({m}, {n})"
        raise InputError(f"law must have shape {wanted}, but its shape is {shape}.")
    return signal_map(np.zeros((m, n + 1)))[:, : shape[1]], np.eye(layout.size)[:, layout.u]


def closed_loop(law: Operand, plant: PlantLike | Dynamics) -> cp.Expression:
    """The expression ``A + B K``, or ``[A + B K, c + B k0]``, for a model or for exact data.

    For data, ``[A B] = X1 [X0; U0]†``. That is the ``X1 G`` of Theorem 2 in Bisoffi, De Persis and Tesi, with G
    restricted to the row space of [X0; U0]. It holds only for gains that the data have `explored`, so add those
    constraints. It ignores rounding, so pass the gain to `verify`.

    Examples
    --------
    >>> ci.constraints.closed_loop(np.array([[-1.5]]), ci.Model(2, 1)).value
    array([[0.5]])
    """
    try:
        dynamics = as_dynamics(plant)
    except NoisyDataError as error:
        raise NoisyDataError(_MANY_LOOPS) from error
    if dynamics.disturbance.sensor is not None:
        raise InputError("closed_loop leaves out what the sensor's errors do. Use robust_exact, which has them.")
    if dynamics.plants.hull.noisy:
        raise NoisyDataError(_MANY_LOOPS)
    if len(dynamics.plants.hull.stated) > 1:
        raise InputError("A family has a closed loop for each of its models. Pass one of them, or use robust_exact.")
    return loop_of(dynamics.plants.hull.stated[0], law, dynamics)


def loop_of(Z: Array, law: Operand, dynamics: Dynamics) -> cp.Expression:
    """The closed loop of one plant Z = [A B c]."""
    E, F = signals(law, dynamics.layout, dynamics.affine)
    return named(Z @ E, "A" if E.shape[1] == dynamics.n else "[A c]") + named(Z @ F, "B") @ law


def explored(
    law: Operand, data: PlantLike | Dynamics, *, D: NoiseLike | None = None, units: ArrayLike = 1.0
) -> list[cp.Constraint]:
    """Require [I; K] to lie in the range of [X0; U0]: the gain keeps any linear relation in the data.

    Only such a K is ``U0 G`` for a G with ``X0 G = I``, as Theorem 1 of Bisoffi, De Persis and Tesi has it. `units` is
    a typical size for each entry of the law, by which the equations are divided.

    Examples
    --------
    >>> data = ci.Data(U0=[[-1.5, -0.75]], X0=[[1, 0.5]], X1=[[0.5, 0.25]], resolution=0)  # logged under u = -1.5 x
    >>> K = cp.Variable((1, 1))
    >>> print(round(cp.Problem(cp.Minimize(K[0, 0]), ci.constraints.explored(K, data)).solve("HIGHS"), 4))
    -1.5
    """
    dynamics = as_dynamics(data, D)
    collinear = dynamics.plants.collinear
    if not collinear:
        return []
    E, F = signals(law, dynamics.layout, dynamics.affine)
    sizes = np.broadcast_to(units, np.shape(law))[np.array(collinear.signals) - dynamics.n]
    return labelled("explored", [cp.multiply(1 / sizes, collinear.rows @ F @ law + collinear.rows @ E) == 0])


def parametrises(G: Operand, data: Data) -> list[cp.Constraint]:
    """Require ``X0 G = I``, so that ``K = U0 G`` has the closed loop ``X1 G``: Theorem 1 of Bisoffi et al.

    G has shape (T, n). For affine data it has shape (T, n + 1), and ``[X0; 1] G = I``. Where the input moved
    inside a step, G also cancels its departures from the mean.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> data, G, lam, c = paper.data(), cp.Variable((20, 2)), cp.Variable(), ci.constraints
    >>> rows = c.parametrises(G, data) + c.contractive(data.X1 @ G, paper.S, lam)
    >>> rows += c.admissible(data.U0 @ G, paper.S, paper.U)
    >>> print(round(cp.Problem(cp.Minimize(lam), rows).solve("HIGHS"), 3))
    0.758
    """
    data = as_data(data)
    columns = data.n + data.affine
    if np.shape(G) != (data.T, columns):
        raise InputError(f"G must have shape {(data.T, columns)}, but its shape is {np.shape(G)}.")
    rows = np.vstack([data.X0, np.ones((int(data.affine), data.T)), unscheduled(data, "This call")._log.departures])
    left, right = named(rows, "X0" if len(rows) == data.n else "[X0; 1]"), named(np.eye(len(rows), columns), "I")
    return labelled("parametrises", [left @ G == right])
