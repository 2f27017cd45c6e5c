"""Random design problems whose true plant is known, and an independent judgement of the answer."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import cvx_invariance as ci
from cvx_invariance.results import passed

from ..plants import verdict
from .handing import WAYS, handed
from .rational import corners_of, figures, is_false

CHOICES = {
    "n": [1, 2, 3, 4, 5],
    "m": [1, 2, 3],
    "shape": ["box", "lopsided", "skewed", "cut", "hull"],
    "units": ["plain", "plain", "wild"],
    "length": [0, 1, 3, 20, 20, 100, 300],  # samples beyond the least number
    "experiment": ["scattered", "open loop", "dithered", "dithered", "scattered", "feedback", "twins", "stuck"],
    "rounding": ["none", "none", "none", 2, 3, 5, 8, "4 digits", "7 digits", "float32"],
    "noise": ["none", "none", "none", "uniform", "corners", "lopsided", "simplex", "segment", "one-sided"],
    "affine": [False, False, True],
    "method": ["auto", "auto", "auto", "paper", "exact", "box"],
    "solver": ["HIGHS"] * 7 + ["CLARABEL", "SCIPY", "SCS"],
    "goal": ["least", "least", "given"],
    "handed": WAYS,
    "evidence": ["data", "data", "data", "data", "known", "family"],
}
THIN = ("feedback", "twins", "stuck")
GIVEN_LEVEL = 0.95


def draw(seed):
    """A random choice of every option."""
    random = np.random.default_rng([seed, 1])
    return {name: options[random.integers(len(options))] for name, options in CHOICES.items()}


def least_level(Z, S, U, noise, affine):
    """The true plant's least level, by one LP over all vertices, without the library."""
    n, points = len(Z), corners_of(S)
    points = np.column_stack([points, np.ones(len(points))])
    free = np.delete(Z, np.s_[n:-1], axis=1)
    states, inputs = np.kron(S @ Z[:, n:-1], points[:, : n + affine]), np.kron(U, points[:, : n + affine])
    A = np.block([[states, -np.ones((len(states), 1))], [inputs, np.zeros((len(inputs), 1))]])
    reach = S @ free @ points.T + (S @ noise.T).max(axis=1, keepdims=True)
    return linprog(np.eye(A.shape[1])[-1], A, np.append(-reach, np.ones(len(inputs))), bounds=(None, None)).fun


def rounded(values, how):
    if how == "none":
        return values
    if how == "float32":
        return values.astype(np.float32)
    if isinstance(how, int):
        return values.round(how)
    return np.array([float(f"{value:.{how[0]}g}") for value in values.flat]).reshape(values.shape)


@dataclass
class Outcome:
    status: str  # a result's, or "noisy" for a NoisyDataError
    broken: bool  # certified, though the true plant exceeds a figure
    room: bool  # the true model meets the goal with 0.1 to spare
    reason: str
    certificate: tuple = ()  # the result and the plant that it was made from, where an exact proof may cover them


class Case:
    """A plant, its limits and an experiment. All are built in units of about 1, and then converted."""

    def __init__(self, seed, **options):
        if options["method"] == "paper" or options["solver"] == "SCS":  # with more states, these take minutes
            options["n"] = min(options["n"], 3)
        self.options, self.random = options, np.random.default_rng(seed)
        n, m, random = options["n"], options["m"], self.random
        self.S, self.points = self._set(n)
        self.U = np.vstack([np.eye(m), -np.eye(m)]) / random.uniform(0.7, 2, (2 * m, 1))
        corners = self.points
        loop, self.K = random.normal(size=(n, n)), random.normal(size=(m, n))
        loop *= random.uniform(0.3, 1.15) / (self.S @ loop @ corners.T).max()
        self.K *= random.uniform(0.3, 1.1) / (self.U @ self.K @ corners.T).max()
        B = random.normal(size=(n, m))
        self.Z = np.column_stack([loop - B @ self.K, B, random.normal(size=n) * 0.03 * options["affine"]])
        self.noise = self._noise_corners(n)
        self.plants = [self.Z]
        if options["evidence"] == "family":
            self.plants += [
                self.Z * (1 + 0.02 * random.normal(size=self.Z.shape)) for _ in range(random.integers(1, 5))
            ]
        wild = options["units"] == "wild"
        self.x_unit, self.u_unit = (10.0 ** (wild * random.integers(-6, 7, size)) for size in (n, m))

    def _set(self, n):
        """The rows of S, and points whose hull it is."""
        shape, random = self.options["shape"], self.random
        S = np.vstack([np.eye(n), -np.eye(n)])
        if shape == "hull" and 1 < n < 5:
            points = np.vstack([S, random.integers(-9, 10, (2, n)) / 10])
            equations = ConvexHull(points).equations
            return equations[:, :-1] / -equations[:, -1:], points
        if shape == "skewed":
            S = S @ (np.eye(n) + 0.25 * random.uniform(-1, 1, (n, n)))
        elif shape != "box":
            S = np.vstack([S, random.normal(size=(n + 1, n)) / np.sqrt(n), S[:1]]) if shape == "cut" else S
            S = S / random.uniform(0.6, 1.6, (len(S), 1))
        return S, corners_of(S)

    def _noise_corners(self, n):
        kind, random = self.options["noise"], self.random
        size = 10 ** random.uniform(-3, -1.2)
        signs = np.array(np.meshgrid(*[[-1.0, 1.0]] * n)).reshape(n, -1).T
        if kind in ("simplex", "segment"):
            return size * random.uniform(-1, 1, (n + 1 if kind == "simplex" else 2, n))
        if kind == "one-sided":  # the origin is a vertex, or lies on a facet
            points = np.vstack([np.zeros(n), np.eye(n), random.integers(-9, 10, (3, n)) / 10])
            return size * np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
        if kind == "lopsided":
            return size * (signs * random.uniform(0.2, 1, n) + random.uniform(-1, 1, n))
        return size * signs * (kind != "none")

    def _disturbances(self, T):
        """Those of the experiment, as rows."""
        mix = self.random.dirichlet(np.full(len(self.noise), 0.3), T)
        return self.noise[mix.argmax(axis=1)] if self.options["noise"] == "corners" else mix @ self.noise

    def _run(self):
        (n, m), kind, random = self.K.T.shape, self.options["experiment"], self.random
        longest = 20 if self.options["method"] == "paper" else np.inf  # its program grows with T
        T = n + m + self.options["affine"] + int(min(self.options["length"], longest))
        d = self._disturbances(T)
        v, x, rows = random.uniform(-1, 1, (T, m)), random.uniform(-1, 1, n), []
        if kind == "twins":
            v[:, -1] = 2 * v[:, 0]
        v[:, -1] *= kind != "stuck"
        for t in range(T):
            if kind in ("scattered", "twins", "stuck") or np.abs(x).max() > 1e9:
                x = random.uniform(-1, 1, n)
            u = v[t] * (kind != "feedback") + self.K @ x * (kind in ("dithered", "feedback"))
            rows.append((u, x, x := self.Z @ np.concatenate([x, u, [1.0]]) + d[t]))
        return [np.array(each).T for each in zip(*rows, strict=True)]

    def _physical(self, Z):
        return Z * self.x_unit[:, None] / np.concatenate([self.x_unit, self.u_unit, [1.0]])

    def evidence(self):
        options, how, n = self.options, self.options["rounding"], self.options["n"]
        if options["evidence"] == "family":
            members = map(self._physical, self.plants)
            return ci.Family(ci.Model(Z[:, :n], Z[:, n:-1], Z[:, -1] if options["affine"] else None) for Z in members)
        units = self.u_unit[:, None], self.x_unit[:, None], self.x_unit[:, None]
        arrays = [
            rounded(values, how) * unit if isinstance(how, int) else rounded(values * unit, how)
            for values, unit in zip(self._run(), units, strict=True)
        ]
        data = ci.Data(*arrays, affine=options["affine"])
        if options["evidence"] == "data":
            return data
        # Each end of each entry is exact, near or unknown; and often a whole column is known.
        Z, gaps = (
            self._physical(self.Z)[:, :-1],
            self.random.choice([0, 0.05, np.nan, np.nan], (2, *self.Z[:, :-1].shape)),
        )
        gaps[:, :, self.random.random(Z.shape[1]) < 0.25] = 0
        return data.knowing(Z - gaps[0] * np.abs(Z), Z + gaps[1] * np.abs(Z))

    def sets(self):
        """S, U and D in physical units, as they are handed over."""
        way, S, U = self.options["handed"], self.S / self.x_unit, self.U / self.u_unit
        D = None if self.options["noise"] == "none" else handed(self.noise, self.x_unit, way, self.random)
        if way != "plain":
            U = handed(corners_of(self.U), self.u_unit, way, self.random)
            S = handed(self.points, self.x_unit, way, self.random) if len(self.x_unit) <= 3 else S
        return S, U, D

    def solve(self, plant=None, **solver_options):
        options, plant, (S, U, D) = self.options, plant or self.evidence(), self.sets()
        method, lam = options["method"], GIVEN_LEVEL if options["goal"] == "given" else None
        if options["evidence"] == "family":
            method = {"exact": "vertex", "box": "dual"}.get(method, method)
            problem = ci.ModelBased.from_system(plant, S, U, D=D, lam=lam, method=method)
        elif D is not None:
            problem = ci.RobustInvariance(plant, S, U, D=D, lam=lam, method=method)
        elif lam:
            problem = ci.NominalContractivity(plant, S, U, lam=lam, method=method)
        else:
            problem = ci.MinLambda(plant, S, U, method=method)
        return problem.solve(options["solver"], **solver_options)

    def true_figures(self, result):
        """The level and input use of a result's gain on the true plant, or on each member of a family."""
        law = np.column_stack([result.K * self.x_unit, result.k0]) / self.u_unit[:, None]
        return figures(self.plants, law, self.S, self.points, self.U, self.noise)

    def outcome(self):
        goal = GIVEN_LEVEL if self.options["goal"] == "given" else 1.0
        room = least_level(self.Z, self.S, self.U, self.noise, self.options["affine"]) <= goal - 0.1
        plant = self.evidence()
        try:
            result = self.solve(plant)
        except ci.NoisyDataError as error:
            return Outcome("noisy", False, room, str(error))
        broken = passed(result) and is_false(result, goal, *self.true_figures(result))
        return Outcome(verdict(result), broken, room, result.reason, (result, plant))
