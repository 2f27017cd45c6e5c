"""An upright pendulum from 100 noisy samples, as a scheduled plant: sin x = p x, with p = sin x / x measured."""

import numpy as np

import cvx_invariance as ci

X, U, noise = ci.box([2, 5]), ci.box(10), 0.01


def pendulum(x, u):
    """The true plant, for one state or for columns of them."""
    return np.array([x[0] + 0.1 * x[1], 0.98 * np.sin(x[0]) + 0.999 * x[1] + 0.1 * u[0]])


def schedule(x):
    """The signal p. On X it lies between sin 2 / 2 and 1."""
    return np.sinc(x[0] / np.pi)


random = np.random.default_rng(0)
x, u = (random.uniform(*each.bounds, (100, each.dim)).T for each in (X, U))
following = pendulum(x, u) + random.uniform(-noise, noise, x.shape)
data = ci.Data(u, x, following, schedule=schedule(x)).scheduled_within(ci.box(np.sin(2) / 2, 1))
scheduled = ci.control_invariant_set(data, X, U, D=noise)

plain = ci.Data(u, x, following)  # a linear fit, whose error counts as noise
linear = ci.control_invariant_set(plain, X, U, D=ci.noise_bound(plain, risk=0.01))

ax = ci.plotting.plot_polyhedron(X, color="black", label="X")
pushes, stays = noise * ci.box([1, 1]).vertices, True
for start in scheduled.vertices:
    path = [start]
    for _ in range(60):  # each disturbance is the one that pushes furthest out
        reached = pendulum(path[-1], scheduled.control(path[-1], p=schedule(path[-1]))) + pushes
        path.append(reached[scheduled.lyapunov(reached).argmax()])
    stays &= scheduled.lyapunov(path).max() <= 1 + 1e-6
    ax.plot(*np.transpose(path), color="0.6", lw=0.5)

print(f"from all {len(scheduled.vertices)} vertices, the true pendulum stays in the set: {stays}")
print(f"area: scheduled {scheduled.S.volume:.1f}, by a linear fit {linear.S.volume:.1f}")
ci.plotting.plot_polyhedron(scheduled.S, ax=ax, color="tab:green", label="scheduled")
ci.plotting.plot_polyhedron(linear.S, ax=ax, color="tab:orange", label="linear fit")
ax.set(xlabel="angle", ylabel="speed")
ax.legend(loc="lower left")
ax.figure.savefig("pendulum.png")
