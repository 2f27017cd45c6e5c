"""Plants and experiments that tests and benchmarks share."""

import contextlib
import io
import random

import numpy as np
import scipy.linalg
import scipy.signal

import cvx_invariance as ci
from cvx_invariance.advice import Topic

PAPER = ci.examples.paper()
A, B = PAPER.model.A, PAPER.model.B
K_BEST = np.array([[91 / 240, -83 / 120]])


def mass_chain(masses, period):
    """Unit masses and springs between two walls, a force on the first and the last, under a zero-order hold."""
    springs = -2 * np.eye(masses) + np.eye(masses, k=1) + np.eye(masses, k=-1)
    forces = np.eye(masses)[:, sorted({0, masses - 1})]
    n, m = 2 * masses, forces.shape[1]
    flow = np.zeros((n + m, n + m))
    flow[:masses, masses:n], flow[masses:n, :masses], flow[masses:n, n:] = np.eye(masses), springs, forces
    step = scipy.linalg.expm(period * flow)
    return ci.Model(step[:n, :n], step[:n, n:])


def sampled(A, B, period):
    """The model of a continuous plant under a zero-order hold."""
    return ci.Model(*scipy.signal.cont2discrete((A, B, np.eye(len(A)), 0 * B), period)[:2])


def platoon(cars):
    """Cars behind a leader, each with its gap and its relative speed. It is a model, and half-widths of X and U."""
    A, B = np.zeros((2 * cars, 2 * cars)), np.eye(2 * cars, cars, -cars)
    for car in range(cars):
        A[car, cars + car] = -1.0
        A[car, cars + car - 1] += car > 0
    return sampled(A, B, 0.2), np.array([2.0] * cars + [3.0] * cars), np.array([2.0] * cars)


def quadrotor():
    """The same near hover, with position, speed, attitude and its rates. The inputs are thrust and three torques."""
    A = np.diag([1.0, 1, 1, 0, 0, 0, 1, 1, 1], 3)
    A[[3, 4], [7, 6]] = 9.81, -9.81
    limits = np.kron([2, 2, 0.4, 3], np.ones(3)), np.array([5.0, 20, 20, 10])
    return sampled(A, np.eye(12)[:, [5, 9, 10, 11]], 0.1), *limits


def lqr_within(model, x, u):
    """The LQR gain that weighs each signal by its limit."""
    return u[:, None] * lqr(ci.Model(model.A * x / x[:, None], model.B * u / x[:, None])) / x


def dithered_log(model, x, u, T, share, seed=0):
    """A run under an LQR gain with half of ±u added at random, and a uniform disturbance within that share of ±x."""
    return ci.Data(*feedback_run(model, lqr_within(model, x, u), T, u[:, None] / 2, share * x[:, None], seed))


def lqr(model):
    """The gain K of u = K x for Q = I and R = I."""
    P = scipy.linalg.solve_discrete_are(model.A, model.B, np.eye(model.n), np.eye(model.m))
    return -np.linalg.solve(np.eye(model.m) + model.B.T @ P @ model.B, model.B.T @ P @ model.A)


def feedback_run(model, K, T, dither, noise=0.0, seed=0, x0=None):
    """(U0, X0, X1) under u = K x + uniform(±dither), with d uniform in ±noise."""
    random = np.random.default_rng(seed)
    v, d = dither * random.uniform(-1, 1, (model.m, T)), noise * random.uniform(-1, 1, (model.n, T))
    loop = ci.Model(model.A + model.B @ K, model.B, model.c)
    run = loop.simulate(v, np.zeros(model.n) if x0 is None else x0, d)
    return K @ run.X0 + v, run.X0, run.X1


def closed_loop_experiment(T, noise=0.0, seed=0):
    """The paper's plant under u = [0.379, -0.692] x + uniform(±5)."""
    return feedback_run(PAPER.model, np.array([[0.379, -0.692]]), T, 5.0, noise, seed)


def cube_plant(n, m, seed=0, level=0.8):
    """A plant for which some gain contracts the unit cube at `level`, with inputs below 1; and that gain."""
    random = np.random.default_rng(seed)
    loop, K = random.normal(size=(n, n)), random.normal(size=(m, n))
    loop *= level / np.abs(loop).sum(axis=1, keepdims=True)
    K *= 0.8 / np.abs(K).sum(axis=1, keepdims=True)
    B = random.normal(size=(n, m)) / np.sqrt(m)
    return ci.Model(loop - B @ K, B), K


def dense_plant(n, m, seed):
    """A = F - B K for dense uniform F, B and K. The row sums of |F| are up to 0.8, and those of |K| up to 0.9."""
    random = np.random.default_rng(seed)
    F, K, B = (random.uniform(-1, 1, shape) for shape in ((n, n), (m, n), (n, m)))
    F *= 0.8 / np.abs(F).sum(axis=1).max()
    K *= 0.9 / np.abs(K).sum(axis=1).max()
    return ci.Model(F - B @ K, B)


def scattered_samples(model, T, noise=0.0, seed=0):
    """(U0, X0, X1) from independent states and inputs in the unit cube."""
    random = np.random.default_rng(seed)
    U0, X0 = random.uniform(-1, 1, (model.m, T)), random.uniform(-1, 1, (model.n, T))
    X1 = model.A @ X0 + model.B @ U0 + noise * random.uniform(-1, 1, X0.shape)
    return U0, X0, X1 if model.c is None else X1 + model.c[:, None]


def ball(n, facets, seed=0):
    """Rows of a symmetric polytope whose facets all touch the unit sphere."""
    rows = np.random.default_rng(seed).normal(size=(facets // 2, n))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return np.vstack([rows, -rows])


# Name: the model, the half-widths of X and U, and a volume that the tests require at level 0.99.
SET_SEARCHES = {
    "paper": (PAPER.model, [10, 10], [2], 285.1),
    "double integrator": (ci.Model([[1, 0.1], [0, 1]], [0.005, 0.1]), [5, 2], [1], 33.99),
    "two masses": (mass_chain(2, 0.5), [4] * 4, [0.5] * 2, 273.4),
}


# y+ = 1.3 y - 0.4 y[-1] + 0.2 u + 0.1 u[-1], written in z = [y, y[-1], u[-1]].
SECOND_ORDER = ci.Model([[1.3, -0.4, 0.1], [1, 0, 0], [0, 0, 0]], [0.2, 0, 1])


def second_order_log(T=60, noise=0.0, seed=0):
    """Its output and input, under random steps."""
    random = np.random.default_rng(seed)
    u, d = np.repeat(random.uniform(-1, 1, T), random.integers(1, 6, T))[:T], np.zeros((3, T))
    d[0] = noise * random.uniform(-1, 1, T)
    return SECOND_ORDER.simulate(u, np.zeros(3), d).X0[0], u


def tube_family():
    """An example from the tube MPC literature, with two uncertain entries."""
    return ci.Family([ci.Model([[a, 0.15], [0.1, 1]], [0.1, b]) for a in (0.9, 1.1) for b in (1.0, 1.2)])


def sheared(size):
    """[A B] = [1 0.5 0; p 1 1], with p within ±size."""
    return ci.Scheduled(ci.Model([[1, 0.5], [0, 1]], [0, 1]), [[[0, 0], [1, 0]]], ci.box(size))


def scheduled_samples(plant, T, X, U, noise, seed=0):
    """Samples from all over X, U and P, with uniform noise."""
    random = np.random.default_rng(seed)
    x, u, p = (random.uniform(*each.bounds, (T, each.dim)).T for each in (X, U, plant.P))
    v = np.vstack([x, u, np.ones(T)])
    following = plant.model.A @ x + plant.model.B @ u + np.einsum("it,ijk,kt->jt", p, plant.slopes, v)
    following += np.reshape(noise, (-1, 1)) * random.uniform(-1, 1, x.shape)
    return ci.Data(u, x, following, schedule=p).scheduled_within(plant.P, inputs=plant.slopes[:, :, plant.n : -1].any())


def any_law_examples():
    """For each: the plant, X, U, D, and a volume of a control invariant set that the tests require."""
    h, held = 0.25, np.array([0.25**3 / 6, 0.25**2 / 2, 0.25])
    triple = np.array([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]])
    family = ci.Family([ci.Model(share * triple, share * held) for share in (0.9, 1.1)])
    cctmpc = ci.Model([[1.1, 1], [0, 1]], [0.5, 1])
    return {
        "cis2m": (ci.Model([[1, 0.2], [0, 1]], [0.22, 0.2]), ci.box([5, 5]), ci.box(2), None, 95.52),
        "CCTMPC": (cctmpc, ci.box([-5, -2], [5, 3]), ci.box(-1, 2), ci.box([0, 0.5]), 39.65),
        "the paper's plant": (PAPER.model, ci.box([10, 10]), ci.box(2), ci.box([0.1, 0.1]), 296.0),
        "a family of triple integrators": (family, ci.box([5, 5, 5]), ci.box(3), ci.box([0.01] * 3), 296.9),
    }


def cctmpc_log(T, noise, seed):
    """Samples of the CCTMPC plant from all over its limits, with uniform noise on both states."""
    random, (model, X, U, *_) = np.random.default_rng(seed), any_law_examples()["CCTMPC"]
    x, u = (random.uniform(*each.bounds, (T, each.dim)).T for each in (X, U))
    return ci.Data(u, x, model.A @ x + model.B @ u + random.uniform(-noise, noise, (2, T))), X, U


def chain_log(states, noise, seed=0):
    """A chain held for 0.5 s, its limits, and 1,000 samples under LQR plus uniform inputs of ±1."""
    model, random = mass_chain(states // 2, 0.5), np.random.default_rng(seed)
    K, x, rows = lqr(model), np.zeros(states), []
    for _ in range(1000):
        u = K @ x + random.uniform(-1, 1, model.m)
        rows.append((u, x, x := model.A @ x + model.B @ u + random.uniform(-noise, noise, states)))
    data = ci.Data(*(np.transpose(each) for each in zip(*rows, strict=True)))
    return model, data, ci.box(np.full(states, 4)), ci.box(np.full(model.m, 0.5))


def samples_with_a_ball(model, T, radius, seed=0):
    """Data from states and inputs that are scattered in ±5, with disturbances spread evenly over a ball."""
    random = np.random.default_rng(seed)
    x, u = np.split(random.uniform(-5, 5, (model.n + model.m, T)), [model.n])
    d = random.normal(size=x.shape)
    d *= radius * random.random(T) ** (1 / model.n) / np.linalg.norm(d, axis=0)
    return ci.Data(u, x, model.A @ x + model.B @ u + d)


def noisy_run(model, K, dither, sensor, noise=0.0, seed=0):
    """Data under ``u = K y + dither``, which has a row for each step. The errors and disturbances are uniform."""
    random, x, readings, inputs = np.random.default_rng(seed), np.zeros(model.n), [], []
    for added in [*dither, dither[-1]]:
        readings.append(x + sensor * random.uniform(-1, 1, model.n))
        inputs.append(K @ readings[-1] + added)
        x = model.A @ x + model.B @ inputs[-1] + noise * random.uniform(-1, 1, model.n)
    return ci.Data.from_trajectory(np.array(readings), np.array(inputs[:-1]))


def gaussian_log(model, K, T, dither, sigma, seed=0, pole=0.0, on_the_sensor=False):
    """A run under ``u = K y + uniform(±dither)``. The noise may be coloured by a pole, or lie on the readings."""
    random = np.random.default_rng(seed)
    noise = (
        scipy.signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=(T + 1, model.n)), axis=0) * sigma
    )
    errors, pushes = (noise, 0 * noise) if on_the_sensor else (0 * noise, noise)
    added = errors @ K.T + dither * random.uniform(-1, 1, (T + 1, model.m))
    loop, x = model.A + model.B @ K, np.vstack([np.zeros(model.n), (added @ model.B.T + pushes)[:-1]])
    for t in range(T):
        x[t + 1] += loop @ x[t]
    return ci.Data.from_trajectory(x + errors, x @ K.T + added)


def on_the_sphere(random, count, n):
    points = random.normal(size=(count, n))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def heedless(result):
    """The result with every doubt accepted, so that it is certified just if the checker passed its law."""
    return result.accept(*Topic)


def verdict(result):
    """The checker's status, whatever doubts there are."""
    return result._data.verdict


KINDS = ("first order", "delay", "second order", "zero", "resonance")
LAGGING_X, LAGGING_U = ci.box(0.5), ci.box(1.0)


def with_gaps(y, u, lost):
    """The log as runs between its `lost` rows."""
    runs = (run[~np.isin(run, lost)] for run in np.split(np.arange(len(y)), lost))
    return ci.Data.join([ci.Data.from_trajectory(y[run], u[run]) for run in runs if len(run) > 1])


def wishes(steps, every, random):
    """An operator's inputs: to one end and then the other, at first steadily, and then with brief reversals."""
    stay = min(max(100 // every, 20), steps // 6)
    side = np.where(np.arange(steps) // stay % 2, -1.0, 1.0)
    reversals = np.repeat(random.random(steps) < 0.25, random.integers(1, 4, steps))[:steps]
    reversals[: 2 * stay] = False
    return np.where(reversals, -side, side)


class Lagging:
    """A plant of steady gain 1, sampled at 1, with uniform noise on its sensor and its input.

    With a `direct` term, the sensor also sees that share of the input which is in force when it is read.
    `gaussian` noise has the same variance. `load` adds to the input, and so does `bend`, a function of the output. The
    valve moves by at most `slew` in a sample.
    """

    def __init__(self, seed, direct=0.0, gaussian=False):
        self.direct, self.gaussian, self.curve, self.slew = direct, gaussian, 0.0, np.inf
        self.bend = lambda y: 0.0
        random = self.random = np.random.default_rng([seed, 2])
        self.kind, (a, b, c) = KINDS[seed % len(KINDS)], random.uniform([10, 2, 2], [40, 10, 8])
        speed, damping = random.uniform([0.1, 0.15], [0.4, 0.6])
        lags = np.polymul([a, 1], [b, 1])
        fractions = {
            "second order": ([1], lags),
            "zero": ([-c, 1], lags),
            "resonance": ([1], [speed**-2, 2 * damping / speed, 1]),
        }
        system = scipy.signal.tf2ss(*fractions.get(self.kind, ([1], [a, 1])))
        self.A, B, C, _, _ = scipy.signal.cont2discrete(system, 1.0)
        self.B, self.C, self.delay = B[:, 0], C[0], int(random.integers(1, 6)) if self.kind == "delay" else 0
        self.sensor, self.actuator = random.uniform(0.002, 0.01), random.uniform(0, 0.03)
        self.rest()

    def rest(self):
        self.x, self.queue, self.u, self.load = np.zeros(len(self.A)), [0.0] * self.delay, 0.0, 0.0
        self.valve = 0.0

    def noise(self):
        return self.random.normal() / 3**0.5 if self.gaussian else 2 * self.random.random() - 1

    def measure(self):
        return self.C @ self.x + self.direct * self.u + self.sensor * self.noise()

    def apply(self, u):
        self.u = u
        self.valve = min(max(u, self.valve - self.slew), self.valve + self.slew)
        acting = self.valve + self.curve * self.valve**2 + self.bend(self.C @ self.x) + self.load
        self.queue.append(acting + self.actuator * self.noise())
        self.x = self.A @ self.x + self.B * self.queue.pop(0)

    def hold(self, u, samples):
        """Hold an input, and return the readings at the samples within that step."""
        readings = []
        for sample in range(samples):
            readings += [self.measure()] if sample else []
            self.apply(u)
        return readings

    def wander(self):
        """Move the load by a step of a random walk within ±0.6."""
        self.load = float(np.clip(self.load + self.random.uniform(-0.05, 0.05), -0.6, 0.6))

    def log(self, samples=None, levels=None, loads=None):
        """The outputs and inputs under random steps, each 5 to 80 samples long."""
        samples = samples or int(self.random.integers(300, 2401))
        u = np.repeat(self.random.uniform(-1, 1, samples), self.random.integers(5, 81, samples))[:samples]
        u, y = u if levels is None else np.where(u < 0, *levels), []
        for index, value in enumerate(u):
            self.load = 0.0 if loads is None else loads[index]
            self.u = value  # a logger that sets the input, and then reads
            y.append(self.measure())
            self.apply(value)
        return np.array(y), u

    def log_under_pi(self, samples):
        """The same under a gentle PI controller, whose set point takes random steps."""
        wanted = np.repeat(self.random.uniform(-0.8, 0.8, samples), self.random.integers(30, 121, samples))[:samples]
        integral, rows = 0.0, []
        for point in wanted:
            y = self.measure()
            integral = np.clip(integral + 0.03 * (point - y), -1, 1)
            rows.append((y, np.clip(0.8 * (point - y) + integral, -1, 1)))
            self.apply(rows[-1][1])
        return np.transpose(rows)

    def log_under_thermostat(self, samples):
        """The same under on/off control, which soon falls into a limit cycle."""
        hysteresis, u, rows = self.random.uniform(0.05, 0.35), 1.0, []
        for _ in range(samples):
            y = self.measure()
            if abs(y) > hysteresis:
                u = -np.sign(y)
            rows.append((y, u))
            self.apply(u)
        return np.transpose(rows)

    def worst_through_filter(self, data, result, steps=600, loads=None, delay=None, period=1, limits=LAGGING_X):
        """The largest share of its `limits` that y takes at any sample, while an operator drives it to both ends.

        Only the steps count at which the filter was `inside`. Every doubt is accepted. `loads` has the load at each
        sample. With a `delay`, the filter reads it so many samples before it acts. The log's samples are `period` of
        the plant's apart.
        """
        self.rest()
        guard, seen, sample = ci.SafetyFilter(data, heedless(result)), [], 0
        guard.reset(0, 0)
        y = self.measure()
        for wish in wishes(steps, result.every * period, self.random):
            u = float(guard(y, wish, None if delay is None else loads[sample + delay])[0])
            for _ in range(result.every):
                for _ in range(period):
                    self.load = 0.0 if loads is None else loads[sample]
                    self.apply(u)
                    sample += 1
                y = self.measure()
                seen += [y] * guard.inside
        lower, upper = np.ravel(limits.bounds)
        return np.abs(2 * np.array(seen) - upper - lower).max(initial=0.0) / (upper - lower)

    def worst_output(self, result, steps=4000, each_sample=False):
        """The largest |y| / 0.5 under the law, which takes over now and then while the state is in S.

        In between, an operator moves the input at will, often to its ends. It looks at the steps, or at `each_sample`.
        """
        self.rest()
        (p, q), random, (point, _) = result.past, self.random, result.operating_point
        ys, us, worst, lawful, left, wish = [0.0] * p, [0.0] * q, 0.0, 0, 0, 0.0
        for _ in range(steps):
            ys = [self.measure(), *ys][: p + 1]
            z = np.array(ys + us)
            if lawful:
                worst, lawful = max(worst, abs(ys[0]) / 0.5), lawful - 1
            elif random.random() < 0.3 and (result.S.A @ (z - point) <= 1).all():
                lawful = int(random.integers(3, 4 + 60 // result.every))
                left = 0
            if not lawful and left <= 0:
                wish = random.choice([-1.0, 1.0]) if random.random() < 0.7 else random.uniform(-1, 1)
                left = random.integers(5, 81)
            u = float(np.clip(result.control(z)[0], -1, 1)) if lawful else wish
            left -= result.every
            us = [u, *us][:q]
            within = self.hold(u, result.every)
            if lawful and each_sample:
                worst = max([worst, *np.abs(within) / 0.5])
        return worst


class Board:
    """A cold simulator, advanced by hand."""

    def __init__(self, seed=0):
        import tclab

        random.seed(seed)  # its sensors draw from the global generator
        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = tclab.TCLabModel(synced=False)
        self._time = 0.0
        self._lab.update(self._time)

    def measure(self):
        return np.array([self._lab.T1, self._lab.T2])

    def apply(self, powers, seconds):
        self._lab.Q1(powers[0])
        self._lab.Q2(powers[1])
        self._time += seconds
        self._lab.update(self._time)


def two_hours(seed=0):
    """Temperatures and powers, a row every 10 s. The powers are random, and change on full minutes."""
    board, choices = Board(seed), np.random.default_rng(seed)
    powers = np.repeat(choices.uniform(0, 100, (120, 2)), 6 * choices.integers(1, 6, 120), axis=0)[:720]
    temperatures = []
    for row in powers:
        temperatures.append(board.measure())
        board.apply(row, 10)
    return np.array(temperatures), powers


def noisy_states(n, facets, T, noise=0.01):
    """A stable random plant with two inputs, on a cube or on a set with so many random facets."""
    random = np.random.default_rng([n, facets])
    A, B = 0.5 * np.linalg.qr(random.normal(size=(n, n)))[0] / (1 if facets else n**0.5), random.normal(size=(n, 2))
    x, u = random.uniform(-1, 1, (n, T)), random.uniform(-1, 1, (2, T))
    data = ci.Data(u, x, A @ x + B @ u + random.uniform(-noise, noise, (n, T)))
    normals = random.normal(size=(facets, n))
    S = normals / np.linalg.norm(normals, axis=1, keepdims=True) if facets else ci.box(np.ones(n))
    return ci.RobustInvariance(data, S, ci.box([1, 1]), D=noise).solve(), data
