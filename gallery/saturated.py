"""Readings of the next state that saturate at ±3. One at that limit says only that the state was there or beyond."""

import cvxpy as cp
import numpy as np

import cvx_invariance as ci

paper, noise, limit, random = ci.examples.paper(), 0.05, 3, np.random.default_rng(0)
X0, U0 = random.uniform(-3, 3, (2, 40)), random.uniform(-5, 5, (1, 40))
read = np.clip(paper.model.A @ X0 + paper.model.B @ U0 + random.uniform(-noise, noise, X0.shape), -limit, limit)

low, high = np.where(read > -limit, read - noise, -np.inf), np.where(read < limit, read + noise, np.inf)
A, B = cp.Variable((2, 2)), cp.Variable((2, 1))
plants = ci.plants_where(A, B, [low <= A @ X0 + B @ U0, A @ X0 + B @ U0 <= high], D=noise)
result = ci.RobustInvariance(plants, paper.S, paper.U).solve()

S = paper.S.A
true_level = (S @ (paper.model.A + paper.model.B @ result.K) @ paper.S.vertices.T).max(axis=1) + noise * abs(S).sum(1)
print(f"{(abs(read) == limit).sum()} of {read.size} readings saturate; {result.status} at level {result.lam:.3f}")
print(f"the true plant keeps to that level: {true_level.max() <= result.lam}")
ci.plotting.plot_sets(result, model=paper.model).figure.savefig("saturated.png")
