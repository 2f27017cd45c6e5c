"""The programs, side by side. Each is a list of calls to the public factories."""

import cvxpy as cp

from ..constraints import (
    admissible,
    closed_loop,
    contractive,
    explored,
    parametrises,
    robust_box,
    robust_exact,
    robust_paper,
)
from ..evidence import as_data
from .formulation import Formulation


def model_based(f: Formulation, lam: cp.Expression, use: cp.Expression) -> list[cp.Constraint]:
    """The plant is known: the closed loop is A + B K."""
    states, inputs = ("printed", "vertex") if f.method == "paper" else (f.method, f.method)
    return [
        *contractive(closed_loop(f.law, f.plants), f.S, lam, D=f.plants.D, form=states),
        *admissible(f.law, f.S, f.limits, use, form=inputs),
    ]


def nominal(f: Formulation, lam: cp.Expression, use: cp.Expression) -> list[cp.Constraint]:
    """Theorems 1 and 2: the closed loop is X1 G, with X0 G = I and K = U0 G."""
    if f.method == "paper":
        data, G = as_data(f.plants.evidence), f.variable
        return [
            *parametrises(G, data),
            *contractive(data.X1 @ G, f.S, lam, form="printed"),
            *admissible(f.law, f.S, f.limits, use, form="vertex"),
        ]
    if f.method in ("exact", "box"):  # rounding leaves more than one plant
        return robust(f, lam, use)
    return [
        *explored(f.law, f.plants, units=f.units),
        *contractive(closed_loop(f.law, f.plants), f.S, lam, form=f.method),
        *admissible(f.law, f.S, f.limits, use, form=f.method),
    ]


def robust(f: Formulation, lam: cp.Expression, use: cp.Expression) -> list[cp.Constraint]:
    """Proposition 1, or the same promise for exactly the plants that fit, or for a box around them."""
    if f.method == "paper":
        data, G = f.plants.evidence, f.variable
        return [
            *parametrises(G, data),
            *robust_paper(G, data, f.S, f.plants.D, lam),
            *admissible(f.law, f.S, f.limits, use, form="vertex"),
        ]
    for_every_plant = robust_exact if f.method == "exact" else robust_box
    return [
        *explored(f.law, f.plants, units=f.units),
        *for_every_plant(f.law, f.plants, f.S, f.plants.D, lam),
        *admissible(f.law, f.S, f.limits, use),
    ]
