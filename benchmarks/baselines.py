"""What a careful user would write by hand: CVXPY and HiGHS, from arrays to the least level."""

import cvxpy as cp
import numpy as np


def _least(level, constraints):
    return cp.Problem(cp.Minimize(level), constraints).solve(solver="HIGHS")


def paper_lp(U0, X0, X1, S, U, vertices):
    """The corollary to Theorem 1."""
    G, P, level = cp.Variable(X0.shape[::-1]), cp.Variable((len(S), len(S)), nonneg=True), cp.Variable()
    inputs = U @ U0 @ G @ vertices.T <= 1
    return _least(level, [cp.sum(P, axis=1) <= level, P @ S == S @ X1 @ G, inputs, X0 @ G == np.eye(len(X0))])


def identified_lp(U0, X0, X1, S, U):
    """Least squares, then the model's LP, with multipliers for the states and for the inputs."""
    n = len(X0)
    Z = np.linalg.lstsq(np.vstack([X0, U0]).T, X1.T, rcond=None)[0].T
    K, level = cp.Variable((len(U0), n)), cp.Variable()
    P, Q = cp.Variable((len(S), len(S)), nonneg=True), cp.Variable((len(U), len(S)), nonneg=True)
    states = [P @ S == S @ (Z[:, :n] + Z[:, n:] @ K), cp.sum(P, axis=1) <= level]
    return _least(level, [*states, Q @ S == U @ K, cp.sum(Q, axis=1) <= 1])


def collapsed_proposition(U0, X0, X1, S, U, vertices, noise):
    """Proposition 1 for a box of half-width `noise`, by its support function."""
    T, push = X0.shape[1], noise * np.abs(S).sum(axis=1, keepdims=True)
    G, peak, level = cp.Variable((T, len(X0))), cp.Variable((1, len(vertices))), cp.Variable()
    weights = G @ vertices.T
    states = [weights <= peak, -weights <= peak, S @ X1 @ weights + T * push @ peak + push <= level]
    return _least(level, [*states, U @ U0 @ weights <= 1, X0 @ G == np.eye(len(X0))])
