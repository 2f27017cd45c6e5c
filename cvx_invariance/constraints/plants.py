"""How evidence about the plant enters a program."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import Array, nonzero
from ..errors import InputError
from ..evidence import as_data, as_plant
from ..sets import Polyhedron, as_disturbance
from ..uncertainty import Plants, allowed_plants


def as_plants(plant: Any, D: Any = None) -> Plants:
    """The plants that a factory's arguments allow. The problems pass theirs, which are already worked out."""
    if isinstance(plant, Plants):
        return plant
    evidence = as_plant(plant)
    plants = allowed_plants(evidence, None if D is None else as_disturbance(D, evidence.n))
    if plants.obstacle:
        raise InputError(plants.obstacle)
    return plants


def signals(law: Any, plants: Plants) -> tuple[Array, Array]:
    """E and F such that ``E + F law`` maps x, or [x; 1] if the law has an offset, to [x; u; 1]."""
    n, m, shape = plants.n, plants.m, np.shape(law)
    if shape != (m, n + 1) and (plants.affine or shape != (m, n)):
        wanted = f"({m}, {n + 1}), for [K k0]" if plants.affine else f"({m}, {n})"
        raise InputError(f"law must have shape {wanted}, but its shape is {shape}.")
    every = np.eye(n + m + 1)
    return np.delete(every, np.s_[n:-1], axis=1)[:, : shape[1]], every[:, n:-1]


def input_scale(plants: Plants, S: Polyhedron) -> Array:
    """For each input, the size that moves the state across S in one step; 0 if it has no effect."""
    effect = np.abs(S.A @ significant(plants)[:, plants.n : -1]).max(axis=0)
    return (effect > 0) / nonzero(effect)


def significant(plants: Plants) -> Array:
    """The central plant without the entries that are only arithmetic, which a solver would exploit."""
    return np.where(np.abs(plants.Z) > plants.radius, plants.Z, 0.0)


def closed_loop(law: Any, plant: Any) -> cp.Expression:
    """The expression ``A + B K``, or ``[A + B K, c + B k0]``, for a model or for exact data.

    For data it equals the paper's ``X1 G``, with G restricted to the row space of [X0; U0]. It ignores
    rounding, so pass the gain to `verify`.
    """
    plants = as_plants(plant)
    E, F = signals(law, plants)
    Z = significant(plants)
    return Z @ E + Z @ F @ law


def explored(law: Any, data: Any, *, D: Any = None, units: Any = 1.0) -> list[cp.Constraint]:
    """Require [I; K] to lie in the range of [X0; U0]: inputs that moved together in the data still do.

    `units` is a typical size for each entry of the law, by which the equations are divided.
    """
    plants = as_plants(data, D)
    if not plants.ties:
        return []
    E, F = signals(law, plants)
    rows = np.array([np.eye(len(E))[tie.signal] - tie.coefficients for tie in plants.ties])
    weights = 1 / np.broadcast_to(units, np.shape(law))[[tie.signal - plants.n for tie in plants.ties]]
    return [cp.multiply(weights, rows @ F @ law + rows @ E) == 0]


def parametrises(G: Any, data: Any) -> list[cp.Constraint]:
    """Require ``X0 G = I``, so that ``K = U0 G`` has the closed loop ``X1 G``.

    G has shape (T, n). For affine data it has shape (T, n + 1), and ``[X0; 1] G = I``.
    """
    data = as_data(data)
    columns = data.n + data.affine
    if np.shape(G) != (data.T, columns):
        raise InputError(f"G must have shape {(data.T, columns)}, but its shape is {np.shape(G)}.")
    return [np.vstack([data.X0, np.ones((int(data.affine), data.T))]) @ G == np.eye(columns)]
