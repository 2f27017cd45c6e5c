"""How long the set searches take on random plants with two states, for every kind of plant."""

import argparse
import itertools
import time

import cvxpy as cp
import numpy as np
import pandas as pd

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests import plants
from tests.plants import on_the_sphere, verdict

from .common import RESULTS, in_parallel, machine, print_table, seconds


class TwoStates:
    """A plant that may be unstable, with one input, its limits, and a method for each kind of evidence about it."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng([seed, 12])
        A = random.normal(size=(2, 2))
        A *= random.uniform(0.7, 1.25) / np.abs(np.linalg.eigvals(A)).max()
        self.truth = ci.Model(A, random.normal(size=(2, 1)))
        self.X = ci.box(-random.uniform(2, 5, 2), random.uniform(2, 5, 2))
        self.U = ci.box(random.uniform(0.7, 2))
        self.rate = random.uniform(0.3, 1) * self.U.bounds[1]
        self.noise, self.T = random.choice([0.003, 0.01, 0.04]), random.choice([12, 12, 40, 150])

    def _samples(self, d, slope=0.0, p=0.0):
        x, u = self.random.uniform(-4, 4, (2, self.T)), self.random.uniform(-2, 2, (1, self.T))
        return u, x, self.truth.A @ x + np.dot(slope, p * x) + self.truth.B @ u + d

    def _in_a_box(self):
        return self.noise * self.random.uniform(-1, 1, (2, self.T))

    def model(self):
        return self.truth, self.noise

    def family(self):
        A, B, spread = self.truth.A, self.truth.B, 0.05 * self.random.normal(size=(2, 2, 3))
        return ci.Family([self.truth, *(ci.Model(A + E[:, :2], B + E[:, 2:]) for E in spread)]), self.noise

    def rounded(self):
        return ci.Data(*(each.round(3) for each in self._samples(0.0))), None

    def noisy(self):
        return ci.Data(*self._samples(self._in_a_box())), self.noise

    def ball(self):
        d = self.noise * on_the_sphere(self.random, self.T, 2).T * self.random.random(self.T)
        return ci.Data(*self._samples(d)), ci.Ellipsoid(self.noise**2 * np.eye(2))

    def energy(self):
        fitting = ci.consistent_plants(self.noisy()[0], energy=self.T * self.noise**2)
        return fitting.in_service(D=self.noise), None

    def constrained(self):
        A, B = cp.Variable((2, 2)), cp.Variable((2, 1))
        known = [cp.trace(A) == np.trace(self.truth.A), B >= self.truth.B - 0.01]
        return ci.plants_where(A, B, known, among=ci.consistent_plants(*self.noisy())), None

    def sensor(self):
        """Only a gain without a rate takes a sensor in service, so this one is in the experiment alone."""
        u, x, after = self._samples(0.0)
        read = ci.Data(u, x + self._in_a_box(), after + self._in_a_box())
        return ci.consistent_plants(read, sensor=self.noise).in_service(D=self.noise, sensor=0), None

    def scheduled(self):
        return ci.Scheduled(self.truth, [0.1 * self.random.normal(size=(2, 2))], ci.box(1)), self.noise

    def scheduled_data(self):
        slope, p = 0.1 * self.random.normal(size=(2, 2)), self.random.uniform(-1, 1, (1, self.T))
        data = ci.Data(*self._samples(self._in_a_box(), slope, p), schedule=p)
        return data.scheduled_within(ci.box(1)), self.noise


SEARCHES = {
    "maximal_set": lambda case, plant, **more: ci.maximal_set(plant, plants.lqr(case.truth), case.X, case.U, **more),
    "minimal_set": lambda case, plant, D, **more: ci.minimal_set(
        plant, plants.lqr(case.truth), D=D if isinstance(plant, ci.Plants) else D or case.noise, **more
    ),
    "find_set": lambda case, plant, **more: ci.find_set(plant, case.X, case.U, **more),
    "find_set, wide": lambda case, plant, **more: ci.find_set(plant, case.X, case.U, wide=True, **more),
    "find_set, rate": lambda case, plant, **more: ci.find_set(plant, case.X, case.U, rate=case.rate, **more),
    "control_invariant_set": lambda case, plant, **more: ci.control_invariant_set(plant, case.X, case.U, **more),
    "control_invariant_set, rate": lambda case, plant, **more: ci.control_invariant_set(
        plant, case.X, case.U, rate=case.rate, **more
    ),
}
KINDS = ("model", "family", "rounded", "noisy", "ball", "energy", "constrained", "sensor")
PAIRS = [
    *itertools.product(SEARCHES, KINDS),
    *itertools.product(["maximal_set", "control_invariant_set"], ["scheduled", "scheduled_data"] * 2),
]


def searched(seed, **options):
    """The case, its kind of plant and search, and the result."""
    (search, kind), case = PAIRS[seed % len(PAIRS)], TwoStates(seed)
    plant, D = getattr(case, kind)()
    return case, search, kind, SEARCHES[search](case, plant, D=D, **options)


def run(seed):
    start = time.perf_counter()
    _, search, kind, result = searched(seed)
    row = {"seed": seed, "search": search, "kind": kind, "status": verdict(result)}
    return row | {"seconds": time.perf_counter() - start, "volume": result.S.volume if passed(result) else np.nan}


def summary(table):
    for search, part in table.groupby("search", sort=False):
        slowest = part.loc[part.seconds.idxmax()]
        counts = (part.status == status for status in ("certified", "infeasible", "unverified"))
        times = seconds(part.seconds.median()), f"{seconds(slowest.seconds)} ({slowest.kind})"
        yield f"`{search}`", len(part), *map(sum, counts), *times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    table = pd.DataFrame(in_parallel(run, range(arguments.first, arguments.first + arguments.cases)))
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / "two_states.csv", index=False)
    print(machine(), end="\n\n")
    print_table(("search", "cases", "certified", "infeasible", "unverified", "median", "slowest"), summary(table))


if __name__ == "__main__":
    main()
