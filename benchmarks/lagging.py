"""Plants with one sensor and hidden states, their logs, and an operator who tries to break a certificate."""

import numpy as np
import scipy.signal

import cvx_invariance as ci

from .common import heedless

KINDS = ("first order", "delay", "second order", "zero", "resonance")
X, U = ci.box(0.5), ci.box(1.0)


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


class Plant:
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

    def worst_through_filter(self, data, result, steps=600, loads=None, delay=None, period=1, limits=X):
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
