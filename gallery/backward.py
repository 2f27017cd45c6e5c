"""Robust backward reachable sets from five noisy samples.

The plant, the limits, the noise and the target are from the example code of Attar and Lucia, "Data-driven robust
backward reachable sets for set-theoretic model predictive control". The samples are our own.
"""

import numpy as np
from _textbook import backward_area

import cvx_invariance as ci

true = ci.Model([[0.7969, -0.2247], [0.1798, 0.9767]], [0.1271, 0.0132])
X, U, noise, steps = ci.box([10, 10]), ci.box(3), np.array([0.005, 0.005]), 8
target = 0.106 * np.array([[0.999, -0.1], [-1, -1]]) @ ci.box([1, 1])

random = np.random.default_rng(1)
data = true.simulate(random.uniform(-3, 3, 5), random.uniform(-10, 10, 2), random.uniform(-0.005, 0.005, (2, 5)))

ax = ci.plotting.plot_polyhedron(target, color="black", label="target")
areas = []
for plant, label, style in ((true, "from the model", "-"), (data, "from 5 samples", "--")):
    S, colour = target, "tab:green" if plant is true else "tab:orange"
    for step in range(steps):
        S = ci.controllable_set(plant, S, X, U, D=noise)
        ci.plotting.plot_polyhedron(S, ax=ax, color=colour, ls=style, lw=1, label=None if step else label)
    areas.append(S.volume)

reference = backward_area(true, target, X, U, noise, steps)
print(f"area after {steps} steps, from the model: ours {areas[0]:.3f}, the textbook recursion {reference:.3f}")
print(f"from the samples: {areas[1]:.3f}")
ax.legend()
ax.figure.savefig("backward.png")
