"""Logs from a noisy sensor, and the campaign's cases for them."""

import numpy as np

import cvx_invariance as ci
from cvx_invariance.plants.fitting.steps_together import Enclosure
from cvx_invariance.results import passed

from ..plants import verdict
from .cases import Outcome, rounded
from .rational import corners_of, exact, is_false, peak


def at_their_ends(random, shape):
    """Errors of ±1: at random, alternating, constant, or in runs of five."""
    steps, first = np.arange(shape[0])[:, None], random.choice([-1.0, 1.0], shape[1])
    kinds = random.choice([-1.0, 1.0], shape), first * (-1) ** steps, first + 0 * steps, first * (-1) ** (steps // 5)
    return kinds[random.integers(4)]


class SensorCase:
    """``y+ = Z [z; u; 1] + d``, in units of about 1, with a log in other units."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng([seed, 9])
        shapes = [(1, 1, 0, 0), (2, 1, 0, 0), (2, 2, 0, 0), (3, 2, 0, 0), (1, 1, 1, 0), (1, 1, 0, 2), (2, 1, 0, 1)]
        outputs, m, p, q = self.shape = [*shapes, (1, 1, 1, 1)][random.integers(8)]
        own = random.normal(size=(outputs, outputs * (p + 1)))
        own *= random.uniform(0.4, 1.05) / np.abs(own).sum(axis=1, keepdims=True)
        self.affine, n = bool(random.integers(2)), outputs * (p + 1) + m * q
        effects = random.normal(size=(outputs, m * (q + 1))) * np.append(np.full(m * q, 0.3), np.ones(m))
        shifts = np.eye(n + m + 1)[[*range(outputs * p), *(range(n, n + m) if q else ()), *range(n - m * q, n - m)]]
        self.Z = np.vstack([np.column_stack([own, effects, self.affine * 0.03 * random.normal(size=outputs)]), shifts])
        self.sensor = 10 ** random.uniform(-2.5, -1, outputs) * np.append(1, random.random(outputs - 1) < 0.8)
        self.noise = random.choice([0, 0, 0.002, 0.02])
        wild = random.random() < 0.3
        self.y_unit, self.u_unit = (10.0 ** (wild * random.integers(-5, 6, size)) for size in (outputs, m))
        self.z_unit = np.concatenate([np.tile(self.y_unit, p + 1), np.tile(self.u_unit, q)])

    def _run(self, T, how):
        (outputs, m, _, _), random = self.shape, self.random
        u = np.repeat(random.uniform(-1, 1, (T, m)), random.integers(1, 3, T), axis=0)[:T]
        z, y = random.uniform(-1, 1, len(self.Z)), []
        for applied, d in zip(u, self.noise * at_their_ends(random, (T, outputs)), strict=True):
            y.append(z[:outputs])
            z = self.Z @ [*z, *applied, 1] + np.pad(d, (0, len(z) - outputs))
        read = rounded(np.array(y) + self.sensor * at_their_ends(random, (T, outputs)), how)
        return read * self.y_unit, rounded(u, how) * self.u_unit

    def data(self):
        random, plain = self.random, (self.y_unit == 1).all() and (self.u_unit == 1).all()
        T, how = (
            random.choice([12, 18, 30, 300], p=[0.3, 0.4, 0.25, 0.05]),
            ["none", "none", 2, 3, "float32"][random.integers(5) * plain],
        )
        form, (y, u) = random.choice(["one run", "gaps", "joined", "matrices"]), self._run(T, how)
        past, step = self.shape[2:], 10.0**-how if isinstance(how, int) else None
        if form == "matrices" and not any(past):
            return ci.Data(u[:-1].T, y[:-1].T, y[1:].T, affine=self.affine, resolution=step)
        runs = [(y, u)]
        if form == "gaps":
            runs = list(zip(*(np.array_split(each, 2) for each in (y, u)), strict=True))
            runs[1] = runs[1][0][1:], runs[1][1][1:]
        if form == "joined":
            runs.append(self._run(12, how))
        data = ci.Data.join([ci.Data.from_trajectory(*run, affine=self.affine, resolution=step) for run in runs])
        return data.resampled(every=1, past=past)

    def truth(self):
        n = len(self.Z)
        Z = self.Z * self.z_unit[:, None] / np.concatenate([self.z_unit, self.u_unit, [1.0]])
        return ci.Model(Z[:, :n], Z[:, n:-1], Z[:, -1] if self.affine else None)

    def is_false(self, result):
        """In rational arithmetic, for the worst state, error and disturbance at each facet."""
        (outputs, m, p, _), n = self.shape, len(self.Z)
        S = result.S.A * self.z_unit
        points = np.column_stack([corners := corners_of(S), np.ones(len(corners))])
        law = np.column_stack([result.K * self.z_unit, result.k0]) / self.u_unit[:, None]
        signals = exact(np.vstack([np.eye(n, n + 1), law, np.eye(n + 1)[-1]]))
        errors = exact(np.pad(np.tile(self.sensor, p + 1), (0, n - outputs * (p + 1))))

        def worst(rows, pushes):
            return peak(rows @ signals, points, np.abs(rows[:, n:-1] @ signals[n:-1, :n]) @ errors + pushes)

        level = worst(exact(S) @ exact(self.Z), exact(self.noise * np.abs(S[:, :outputs]).sum(axis=1)))
        use = worst(exact(np.vstack([np.eye(m, n + m + 1, n), -np.eye(m, n + m + 1, n)])), 0)
        return is_false(result, 1.0, level, use) or bool(np.abs(corners).max() > 1 + 1e-6)


def sensor(seed):
    """It is broken if the plants lack the true one, or a certificate is false. Refuted data would be a fault too."""
    case = SensorCase(seed)
    try:
        plants = ci.consistent_plants(case.data(), case.noise * case.y_unit, sensor=case.sensor * case.y_unit)
    except ci.NoisyDataError as error:
        return Outcome("noisy", True, False, str(error))
    except ci.InputError as error:  # too short for its history
        return Outcome("infeasible", False, False, str(error))
    if not plants.contains(case.truth()):
        return Outcome("certified", True, False, "The true plant is not among the plants.")
    X, U = ci.box(case.y_unit), ci.box(case.u_unit)
    if any(case.shape[2:]) or seed % 3 == 0:
        result = ci.find_set(plants, X, U)
    else:
        result = ci.RobustInvariance(plants, X, U, method=case.random.choice(["exact", "box"])).solve()
    return Outcome(verdict(result), passed(result) and case.is_false(result), False, result.reason)


def excess_over_the_lp(seed):
    """For 8 noisy readings of a random unstable plant: how far each row's polytope passes the LP that it was cut from.

    It is a share of that LP's width, along each of some random directions.
    """
    random, sensor = np.random.default_rng(seed), [0.02, 0.05, 0.1][seed % 3]
    A = random.normal(size=(2, 2))
    model = ci.Model(random.uniform(1.05, 1.5) * A / np.abs(np.linalg.eigvals(A)).max(), random.normal(size=(2, 2)))
    run = model.simulate(random.uniform(-1, 1, (2, 8)), random.normal(size=2))
    readings = np.column_stack([run.X0, run.X1[:, -1]]) + random.uniform(-sensor, sensor, (2, 9))
    plants = ci.consistent_plants(ci.Data.from_trajectory(readings.T, run.U0.T), sensor=sensor)
    assert plants.contains(model)
    fitted, shares = plants._dynamics.base, []
    enclosure = Enclosure(fitted.readings, fitted.ends, 1000, lambda: None)
    for row in range(2):
        directions = np.kron([[1], [-1]], random.normal(size=(10, 4)))
        exact = enclosure._supports(row, directions).reshape(2, -1)
        shares.append((plants.row(row).support(directions).reshape(2, -1) - exact) / exact.sum(axis=0))
    return np.ravel(shares)
