"""A plant in continuous time, from samples of its state, its input and the state's derivative.

A law that keeps a convex set for the Euler system x + τ ẋ keeps it for ẋ = A x + B u + d, if it acts continuously.
"""

import numpy as np

import cvx_invariance as ci

A, B, noise, tau = np.array([[0, 1], [2, -0.5]]), np.array([[0], [1]]), 0.05, 0.1
random = np.random.default_rng(0)
x, u = random.uniform(-1, 1, (2, 60)), random.uniform(-3, 3, (1, 60))
slopes = A @ x + B @ u + random.uniform(-noise, noise, x.shape)

euler = ci.Data(u, x, x + tau * slopes, resolution=0)  # the sum would hide any rounding, so put that into the noise
result = ci.find_set(euler, X=ci.box([1, 1]), U=ci.box(3), D=tau * noise, lam=1)

# Nagumo's condition on the true plant: at each end of each facet, no disturbance makes the flow point outwards.
S, vertices = result.S.A, result.S.vertices.T
outwards = S @ (A + B @ result.K) @ vertices + noise * np.abs(S).sum(axis=1, keepdims=True)
print(f"{result.status}; the true flow never leaves S: {outwards[np.isclose(S @ vertices, 1)].max() <= 0}")

ax = result.S.plot(color="tab:green", lw=3)
grid = np.array(np.meshgrid(*[np.linspace(-1.2, 1.2, 25)] * 2))
ax.streamplot(*grid, *np.tensordot(A + B @ result.K, grid, 1), color="grey", linewidth=0.6, density=0.7)
ax.figure.savefig("continuous.png")
