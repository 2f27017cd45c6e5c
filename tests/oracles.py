"""Answers worked out without the library: brute force over vertices, and SciPy's LP."""

import numpy as np
from scipy.optimize import linprog

from .campaign.cases import Case, draw
from .campaign.rational import corners_of


def true_level(model, result, S=None, noise=0.0):
    """The level of a result's gain on a known plant, with box noise."""
    S = result.S.A if S is None else S
    x = corners_of(S).T
    after = model.A @ x + model.B @ (result.K @ x + result.k0[:, None])
    after += 0.0 if model.c is None else model.c[:, None]
    return ((S @ after).max(axis=1) + noise * np.abs(S).sum(axis=1)).max()


def worst_level(data, K, S, D):
    """The level over all plants that fit: one full LP for each facet and vertex."""
    theta = np.vstack([data.X0, data.U0])
    A = -np.einsum("jk,pt->jtkp", D.A, theta).reshape(len(D.A) * data.T, -1)
    b = (D.b[:, None] - D.A @ data.X1).ravel()
    levels = []
    for row in S:
        push = -linprog(-row, D.A, D.b, bounds=(None, None)).fun
        for x in corners_of(S):
            levels.append(push - linprog(-np.outer(row, np.append(x, K @ x)).ravel(), A, b, bounds=(None, None)).fun)
    return max(levels)


def redundant_rows(S):
    """Those that miss the set of the others by more than the searches promise."""
    exactly = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}

    def reach(index):
        others = np.delete(S, index, axis=0)
        found = linprog(-S[index], others, np.ones(len(others)), bounds=(None, None), options=exactly)
        return -found.fun if found.status == 0 else np.inf

    return [index for index in range(len(S)) if reach(index) <= 1 - 1e-7]


def noisy_case(seed, **changes):
    """A small case of the campaign, with noise and nothing else that is hard."""
    plain = {"units": "plain", "length": 15, "experiment": "scattered", "rounding": "none", "evidence": "data"}
    chosen = {"n": 2 + seed % 3 // 2, "noise": ["uniform", "lopsided", "simplex", "segment"][seed % 4]}
    return Case(seed, **draw(seed) | plain | chosen | {"solver": "HIGHS", "goal": "least"} | changes)
