"""The sets that `maximal_set` and `find_set` return, beside reference volumes."""

import numpy as np

import cvx_invariance as ci

from . import plants
from .common import machine, print_table, seconds


def maximal_rows():
    for masses in (1, 2, 3):
        model = plants.mass_chain(masses, 0.1)
        found = ci.maximal_set(model, plants.lqr(model), ci.box(np.ones(model.n)), ci.box(np.full(model.m, 0.5)))
        yield masses, len(found.S.A), f"{found.S.volume:.5f}", seconds(found.seconds)


def search_rows():
    for name, (model, x, u, best) in plants.SET_SEARCHES.items():
        X, U = ci.box(x), ci.box(u)
        start = ci.maximal_set(model, plants.lqr(model), X, U, lam=0.99).S.volume
        found = [ci.find_set(plant, X, U) for plant in (model, ci.Data(*plants.scattered_samples(model, 30)))]
        volumes = (f"{each.S.volume:.4g}" for each in found)
        yield name, f"{start:.3g}", best, *volumes, seconds(max(each.seconds for each in found))
    X, U, data = ci.box([10, 10]), ci.box(2), ci.Data(*plants.closed_loop_experiment(1000, 0.1))
    found = [ci.find_set(plant, X, U, D=0.1) for plant in (plants.PAPER.model, data)]
    volumes = (f"{each.S.volume:.4g}" for each in found)
    yield "paper, noise 0.1, T = 1000", "", "", *volumes, seconds(max(each.seconds for each in found))


if __name__ == "__main__":
    print(machine(), end="\n\n")
    print_table(("masses", "facets", "volume", "time"), maximal_rows())
    print_table(("plant", "LQR's set", "reference", "from the model", "from data", "time"), search_rows())
