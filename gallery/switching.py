"""A gain for each mode of x⁺ = 1.2 x ± u + d, whose mode is measured and may switch at any step."""

import cvxpy as cp
import numpy as np

import cvx_invariance as ci

S, U, noise, random = ci.box(1), ci.box(1), 0.05, np.random.default_rng(0)
true = [ci.Model(1.2, 1), ci.Model(1.2, -1)]
logs = [mode.simulate(random.uniform(-1, 1, 10), 0, random.uniform(-noise, noise, 10)) for mode in true]
modes = [ci.consistent_plants(log, noise) for log in logs]

x, level, gains, rules = S.vertices.T, cp.Variable(), [cp.Variable((1, 1)) for _ in modes], []
for plants, K in zip(modes, gains, strict=True):  # the modes share S, so no switch can lead out of it
    rules += ci.constraints.for_every_plant(plants, S.A, x, K @ x, level) + ci.constraints.admissible(K, S, U)
cp.Problem(cp.Minimize(level), rules).solve("HIGHS")

results = [ci.verify(plants, K.value, S, U) for plants, K in zip(modes, gains, strict=True)]
true_levels = [abs(mode.A + mode.B @ K.value).item() + noise for mode, K in zip(true, gains, strict=True)]
print(f"one gain for both modes: {ci.RobustInvariance(ci.Family(true), S, U, D=noise).solve().status}")
print(f"a gain for each: {[result.status for result in results]}, at level {level.value:.3f}")
print(f"the true modes keep to that level: {max(true_levels) <= level.value}")
ci.plotting.plot_inputs(*results, labels=["mode +", "mode -"], x0=1, steps=5).figure.savefig("switching.png")
