"""Forward reachable sets of five states, from 120 noisy samples.

The plant, the sets and the experiment's length are from the example code of Alanwar, Koch, Allgöwer and Johansson,
"Data-driven reachability analysis using matrix zonotopes". The samples are our own.
"""

import numpy as np
import scipy.linalg

import cvx_invariance as ci

rates = scipy.linalg.block_diag([[-1, -4], [4, -1]], [[-3, 1], [-1, -3]], -2)
held = scipy.linalg.expm(0.05 * np.pad(np.column_stack([rates, np.ones(5)]), ((0, 1), (0, 0))))
A, B, push = held[:5, :5], held[:5, 5], np.full(5, 0.005)
true, start, U = ci.Model(A, B), ci.box(np.full(5, 0.9), np.full(5, 1.1)), ci.box(9.75, 10.25)
D, steps = ci.Polyhedron.from_vertices([push, -push]), 5

random = np.random.default_rng(0)
data = true.simulate(random.uniform(9.75, 10.25, 120), np.ones(5), np.outer(push, random.uniform(-1, 1, 120)))

generators = 0.1 * np.eye(5)  # for a model, each set is a zonotope
for _ in range(steps):
    generators = np.column_stack([A @ generators, 0.25 * B, push])
model, logged = (
    np.ptp(ci.reachable_sets(plant, start, U, D=D, steps=steps)[-1].bounds, axis=0) for plant in (true, data)
)
exact = 2 * np.abs(generators[0]).sum()
print(f"width of x1 after {steps} steps, from the model: ours {model[0]:.4f}, the zonotope {exact:.4f}")
print(f"from the samples: {logged[0]:.4f}")

ci.plotting.plot_reachable_sets(data, start, U, D=D, steps=steps).figure.savefig("forward.png")
