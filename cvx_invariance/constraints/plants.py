"""How evidence about the plant enters a program."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero
from ..errors import InputError
from ..evidence import Data, PlantLike, as_data, as_noise, as_plant, log_of
from ..sets import Polyhedron, SetLike
from ..uncertainty import Plants, allowed_plants, signal_map
from .containment import Operand


def as_plants(plant: PlantLike | Plants, D: SetLike | None = None) -> Plants:
    """The plants that a factory's arguments allow. The problems pass theirs, which are already worked out."""
    if isinstance(plant, Plants):
        return plant
    evidence = as_plant(plant)
    plants = allowed_plants(evidence, as_noise(D, evidence))
    if plants.obstacle:
        raise InputError(plants.obstacle)
    return plants


def signals(law: Operand, plants: Plants) -> tuple[Array, Array]:
    """E and F such that ``E + F law`` maps x, or [x; 1] if the law has an offset, to [x; u; 1]."""
    n, m, shape = plants.n, plants.m, np.shape(law)
    if shape != (m, n + 1) and (plants.affine or shape != (m, n)):
        wanted = f"({m}, {n + 1}), for [K k0]" if plants.affine else f"({m}, {n})"
        raise InputError(f"law must have shape {wanted}, but its shape is {shape}.")
    return signal_map(np.zeros((m, n + 1)))[:, : shape[1]], np.eye(n + m + 1)[:, n:-1]


def input_scale(plants: Plants, S: Polyhedron) -> Array:
    """For each input, the size that moves the state across S in one step; 0 if it has no effect."""
    effect = np.abs(S.A @ plants.significant()[:, plants.n : -1]).max(axis=0)
    return (effect > 0) / nonzero(effect)


def closed_loop(law: Operand, plant: PlantLike | Plants) -> cp.Expression:
    """The expression ``A + B K``, or ``[A + B K, c + B k0]``, for a model or for exact data.

    For data it equals the paper's ``X1 G``, with G restricted to the row space of [X0; U0]. It ignores
    rounding, so pass the gain to `verify`.
    """
    plants = as_plants(plant)
    if len(plants.members) > 1:
        raise InputError("A family has a closed loop for each of its models. Pass one of them, or use robust_exact.")
    E, F = signals(law, plants)
    Z = plants.significant()
    return Z @ E + Z @ F @ law


def explored(
    law: Operand, data: PlantLike | Plants, *, D: SetLike | None = None, units: ArrayLike = 1.0
) -> list[cp.Constraint]:
    """Require [I; K] to lie in the range of [X0; U0]: inputs that moved together in the data still do.

    `units` is a typical size for each entry of the law, by which the equations are divided.
    """
    plants = as_plants(data, D)
    if not plants.ties:
        return []
    E, F = signals(law, plants)
    rows, weights = tie_equations(plants, np.broadcast_to(units, np.shape(law)))
    return [cp.multiply(weights, rows @ F @ law + rows @ E) == 0]


def tie_equations(plants: Plants, units: Array) -> tuple[Array, Array]:
    """For each tie, a row that is zero on [x; u; 1], and a weight for each column of the law."""
    rows = np.array([np.eye(plants.n + plants.m + 1)[tie.signal] - tie.coefficients for tie in plants.ties])
    return rows, 1 / units[[tie.signal - plants.n for tie in plants.ties]]


def parametrises(G: Operand, data: Data) -> list[cp.Constraint]:
    """Require ``X0 G = I``, so that ``K = U0 G`` has the closed loop ``X1 G``.

    G has shape (T, n). For affine data it has shape (T, n + 1), and ``[X0; 1] G = I``. Where the input moved
    inside a step, G also cancels its departures from the mean.
    """
    data = as_data(data)
    columns = data.n + data.affine
    if np.shape(G) != (data.T, columns):
        raise InputError(f"G must have shape {(data.T, columns)}, but its shape is {np.shape(G)}.")
    rows = np.vstack([data.X0, np.ones((int(data.affine), data.T)), log_of(data).departures])
    return [rows @ G == np.eye(len(rows), columns)]
