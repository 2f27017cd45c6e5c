"""Plants with one sensor and hidden states, their logs, and an operator who tries to break a certificate."""

import numpy as np
import scipy.signal

import cvx_invariance as ci

KINDS = ("first order", "delay", "second order", "zero", "resonance")
X, U = ci.box(0.5), ci.box(1.0)


class Plant:
    """A plant of steady gain 1, sampled at 1, with uniform noise on its sensor and its input."""

    def __init__(self, seed):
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
        self.x, self.queue = np.zeros(len(self.A)), [0.0] * self.delay

    def measure(self):
        return self.C @ self.x + self.sensor * (2 * self.random.random() - 1)

    def apply(self, u):
        self.queue.append(u + self.actuator * (2 * self.random.random() - 1))
        self.x = self.A @ self.x + self.B * self.queue.pop(0)

    def log(self, samples=None):
        """The outputs and inputs under random steps, each 5 to 80 samples long."""
        samples = samples or int(self.random.integers(300, 2401))
        u = np.repeat(self.random.uniform(-1, 1, samples), self.random.integers(5, 81, samples))[:samples]
        y = []
        for value in u:
            y.append(self.measure())
            self.apply(value)
        return np.array(y), u

    def worst_output(self, result, steps=4000):
        """The largest |y| / 0.5 under the law, which takes over now and then while the state is in S.

        In between, an operator moves the input at will, often to its ends.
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
            for _ in range(result.every):
                self.apply(u)
        return worst
