"""The time of every public call and command: small and large, from a model and from noisy data, on two kinds of plant.

The library's speed was tuned on the cars and the oven. The masses and the lag are a second set, as a check.
"""

import argparse
import contextlib
import io
import json
import re
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cvx_invariance as ci
from cvx_invariance.cli import main as command
from tests.plants import Lagging, ball, dithered_log, heedless, lqr_within, platoon, sampled, scattered_samples

from .common import gauges, machine, print_table, rays_for, seconds

SAMPLES = {2: 200, 4: 300, 6: 500, 8: 800, 12: 1000, 30: 5000, 50: 10_000}
NOISE = {2: 0.005, 4: 0.005, 6: 0.005, 8: 0.003, 12: 0.002, 30: 0.0005, 50: 0.0002}  # as a share of X
STEPS = 200  # of a filter


def masses(count):
    """A row of masses on random springs, with a force on each. It is a model, and half-widths of X and U."""
    stiff = np.random.default_rng(count).uniform(0.3, 1.0, count + 1)
    springs = np.diag(stiff[1:-1], 1) + np.diag(stiff[1:-1], -1) - np.diag(stiff[1:] + stiff[:-1])
    A, B = np.block([[0 * springs, np.eye(count)], [springs, -0.05 * np.eye(count)]]), np.eye(2 * count, count, -count)
    return sampled(A, B, 0.3), np.repeat([1.0, 1.5], count), np.ones(count)


class Setting:
    """A plant with its limits. `plant` is its model or a log of it, which nothing has been fitted to yet."""

    def __init__(self, kind, n, noisy):
        self.model, self.x, self.u = kind(n // 2)
        self.X, self.U, self.D = ci.box(self.x), ci.box(self.u), NOISE[n] * self.x
        self.K = lqr_within(self.model, self.x, self.u)
        self.plant = dithered_log(self.model, self.x, self.u, SAMPLES[n], NOISE[n]) if noisy else self.model

    def kept_set(self):
        """A set that the true plant keeps with room to spare."""
        return ci.maximal_set(self.model, self.K, self.X, self.U, D=2 * self.D, lam=0.97).S

    def certified(self):
        return heedless(ci.maximal_set(self.plant, self.K, self.X, self.U, D=self.D, lam=0.99))

    def run(self, guard):
        """The mean step of a filter behind a reckless operator."""
        random, x, spent = np.random.default_rng(0), 0 * self.x, 0.0
        for wanted in np.repeat(random.uniform(-1.5, 1.5, (STEPS // 25, len(self.u))) * self.u, 25, axis=0):
            start = time.perf_counter()
            u = guard(x, wanted)
            spent += time.perf_counter() - start
            x = self.model.A @ x + self.model.B @ u + self.D * random.choice([-1, 1], len(x))
            assert (np.abs(x) <= self.x).all()
        return OwnTime(spent / STEPS)


class OwnTime(NamedTuple):
    """What a call returns if it has timed itself."""

    seconds: float


def on_many_facets(s, listed):
    """A plant, and a set with ten facets for each state. It may have few enough vertices to be `listed`."""
    (n, m), turn = s.model.B.shape, np.linalg.qr(s.model.A)[0]
    model = ci.Model(0.4 * turn, s.model.B / np.abs(s.model.B).max())
    plant = model if s.plant is s.model else ci.Data(*scattered_samples(model, 300, 0.01))
    S = np.vstack([np.eye(n), -np.eye(n), 0.53 * ball(n, 8 * n)]) if listed else ball(n, 10 * n)
    return for_a_gain(plant, S, ci.box(np.ones(m))).solve


def for_a_gain(plant, S, U):
    if isinstance(plant, ci.Model):
        return ci.ModelBased(plant.A, plant.B, S, U, D=0.01)
    return ci.RobustInvariance(plant, S, U, D=0.01)


def without_noise(s, problem, **level):
    return problem(ci.Data(*scattered_samples(s.model, 100)), s.kept_set(), s.U, **level).solve


def with_the_result(s, call):
    return partial(call, s.certified())


def with_the_plants(s, call):
    return lambda: call(ci.consistent_plants(s.plant, s.D))


def own_program(s):
    plants, u, level = ci.consistent_plants(s.plant, s.D), cp.Variable((len(s.u), 2)), cp.Variable()
    rules = ci.constraints.for_every_plant(plants, s.X.A, np.outer(s.x, [0.5, -0.5]), u, level * s.X.b)
    return cp.Problem(cp.Minimize(level), [*rules, cp.abs(u) <= s.u[:, None]]).solve("HIGHS")


def stated_plants(s):
    A, B = cp.Variable(s.model.A.shape), cp.Variable(s.model.B.shape)
    apart = cp.hstack([A - s.model.A, B - s.model.B])
    return ci.plants_where(A, B, [apart <= 0.01, apart >= -0.01]).bounds


def drawn(axes):
    figure = np.ravel(axes)[0].figure
    figure.savefig(io.BytesIO())
    plt.close(figure)


BOTH, MODEL, DATA = (False, True), (False,), (True,)
# For each call: the numbers of states, the evidence, and what prepares it. Only the call that this returns is timed.
CALLS = {
    "maximal_set": ((2, 8, 12), BOTH, lambda s: partial(ci.maximal_set, s.plant, s.K, s.X, s.U, D=s.D, lam=0.99)),
    "minimal_set": ((2, 12), BOTH, lambda s: partial(ci.minimal_set, s.plant, s.K, D=s.D)),
    "find_set": ((2, 4, 8, 12), BOTH, lambda s: partial(ci.find_set, s.plant, s.X, s.U, D=s.D)),
    "control_invariant_set": ((2, 4), BOTH, lambda s: partial(ci.control_invariant_set, s.plant, s.X, s.U, D=s.D)),
    "implicit_set": ((2, 12, 50), BOTH, lambda s: partial(ci.implicit_set, s.plant, s.X, s.U, D=s.D)),
    "controllable_set": ((2, 4), BOTH, lambda s: partial(ci.controllable_set, s.plant, 0.5 * s.X, s.X, s.U, D=s.D)),
    "reachable_sets": ((2, 12), BOTH, lambda s: partial(ci.reachable_sets, s.plant, 0.1 * s.X, K=s.K, D=s.D)),
    "ModelBased, RobustInvariance": ((2, 8), BOTH, lambda s: on_many_facets(s, False)),
    "the same, by vertices": ((8,), BOTH, lambda s: on_many_facets(s, True)),
    "ControlInvariance": ((2, 4), BOTH, lambda s: ci.ControlInvariance(s.plant, s.kept_set(), s.U, D=s.D).solve),
    "PolytopicInvariance": ((2, 4), BOTH, lambda s: ci.PolytopicInvariance(s.plant, s.X, s.U, D=s.D).solve),
    "EllipsoidalInvariance": ((2, 12), BOTH, lambda s: ci.EllipsoidalInvariance(s.plant, s.X, s.U, D=s.D).solve),
    "MinLambda": ((2, 8), MODEL, lambda s: without_noise(s, ci.MinLambda)),
    "NominalContractivity": ((2, 8), MODEL, lambda s: without_noise(s, ci.NominalContractivity, lam=0.99)),
    "compare": ((2, 4), MODEL, lambda s: partial(ci.compare, ci.ModelBased(s.model.A, s.model.B, s.kept_set(), s.U))),
    "verify": ((2, 6), BOTH, lambda s: partial(ci.verify, s.plant, s.K, s.kept_set(), s.U, D=s.D)),
    "for_every_plant": ((2, 8), BOTH, lambda s: partial(own_program, s)),
    "plants_where": ((2, 12), MODEL, lambda s: partial(stated_plants, s)),
    "plants.bounds": ((2, 30), DATA, lambda s: with_the_plants(s, lambda plants: plants.bounds)),
    "plants.sample": ((2, 8), DATA, lambda s: with_the_plants(s, lambda plants: plants.sample(100))),
    "plants.row": ((2, 8), DATA, lambda s: with_the_plants(s, lambda plants: plants.row(0))),
    "diagnose": ((2, 30), DATA, lambda s: partial(ci.diagnose, s.plant)),
    "noise_bound": ((2, 30), DATA, lambda s: partial(ci.noise_bound, s.plant)),
    "validate": (
        (2, 30),
        DATA,
        lambda s: partial(ci.validate, s.plant, s.D, dithered_log(s.model, s.x, s.u, 200, NOISE[len(s.x)], 1)),
    ),
    "excitation": ((2, 30), MODEL, lambda s: partial(ci.excitation, *s.model.B.shape)),
    "hankel": ((2, 30), DATA, lambda s: partial(ci.hankel, s.plant.U0, 10)),
    "is_persistently_exciting": ((2, 30), DATA, lambda s: partial(ci.is_persistently_exciting, s.plant.U0, 10)),
    "a filter's step": ((2, 4, 8, 12), BOTH, lambda s: partial(s.run, ci.SafetyFilter(s.plant, s.certified()))),
    "an implicit filter's step": (
        (2, 12),
        BOTH,
        lambda s: partial(s.run, ci.SafetyFilter(s.plant, ci.implicit_set(s.plant, s.X, s.U, D=s.D))),
    ),
    "guard.to_c": ((2, 4), BOTH, lambda s: ci.SafetyFilter(s.plant, s.certified()).to_c),
    "to_json, from_json": ((2, 8), BOTH, lambda s: with_the_result(s, lambda r: ci.Result.from_json(r.to_json()))),
    "to_proof": ((2, 4), BOTH, lambda s: partial(s.certified().to_proof, s.plant)),
    "plot": ((2, 6), BOTH, lambda s: with_the_result(s, lambda r: drawn(r.plot()))),
}


def oven(rows):
    """A log with the columns u and y, limits on y that have a law, limits that have none, and the limits on u."""
    log = ci.examples.Oven().log(rows)
    return pd.DataFrame({"u": log.iloc[:, 1], "y": log.iloc[:, 2]}), (75, 85), (79.9, 80.1), (0, 100)


def lag(rows):
    y, u = Lagging(2).log(rows)
    return pd.DataFrame({"u": u, "y": y.round(5)}), (-0.5, 0.5), (-0.005, 0.005), (-1, 1)


class Logged:
    """A log in the file log.csv, with its limits."""

    def __init__(self, kind, rows):
        self.table, self.y, self.narrow, self.u = kind(rows)
        self.table.to_csv("log.csv", index=False)

    def read(self):
        return ci.read_log("log.csv", "y", "u")

    def design(self, limits, **options):
        return partial(ci.design, self.read(), ci.box(*limits), ci.box(*self.u), **options)

    def command(self, line, after=None):
        """The command, once the one that it comes `after` has been run."""
        if after:
            self.command(after)()
        log = "log.csv --outputs y --inputs u"
        limits = "--state-limits={}:{} --input-limits={}:{}".format(*self.y, *self.u)
        return partial(command, line.format(log=log, limits=limits).split())

    def matrices(self):
        for name, values in {"U0": self.table.u[:-1], "X0": self.table.y[:-1], "X1": self.table.y[1:]}.items():
            np.savetxt(f"{name}.csv", values)
        return partial(ci.read_matrices, "U0.csv", "X0.csv", "X1.csv")


SHORT, LONG = (1500,), (1500, 50_000)
SAVING = "design {log} {limits} --auto --json law.json"
LOG_CALLS = {
    "read_log": (LONG, lambda log: log.read),
    "read_matrices": (LONG, lambda log: log.matrices()),
    "design": (LONG, lambda log: log.design(log.y)),
    "design, tight": (LONG, lambda log: log.design(log.y, prefer="tight")),
    "design, wide": (LONG, lambda log: log.design(log.y, prefer="wide")),
    "design, no law": (LONG, lambda log: log.design(log.narrow)),
    "command demo": (SHORT, lambda log: log.command("demo")),
    "command inspect": (LONG, lambda log: log.command("inspect {log}")),
    "command design": (LONG, lambda log: log.command(SAVING)),
    "command design, proof": (SHORT, lambda log: log.command(SAVING + " --proof proof.json")),
    "command verify": (LONG, lambda log: log.command("verify {log} {limits} --gain 0 --noise auto")),
    "command export": (SHORT, lambda log: log.command("export law.json --filter log.csv -o guard.c", SAVING)),
    "command check": (SHORT, lambda log: log.command("check proof.json", SAVING + " --proof proof.json")),
}
KINDS = {"tuned": (platoon, oven), "held out": (masses, lag)}


def cases(kind):
    """The name of each case, and what prepares its call."""
    plant, log = KINDS[kind]
    for name, (sizes, evidence, prepare) in CALLS.items():
        for n in sizes:
            for noisy in evidence:
                label = f"{name}; {n} states; {'data' if noisy else 'model'}"
                yield label, lambda n=n, noisy=noisy, prepare=prepare: prepare(Setting(plant, n, noisy))
    for name, (sizes, prepare) in LOG_CALLS.items():
        for rows in sizes:
            yield f"{name}; {rows:,} rows; data", lambda rows=rows, prepare=prepare: prepare(Logged(log, rows))


def size_of(value):
    """The volume of a result's polytope or ellipsoid, up to a factor that depends on its dimension."""
    S = getattr(value, "S", None)
    if not isinstance(S, ci.Polyhedron | ci.Ellipsoid):
        return None
    rays, stretch = rays_for(S, 40_000)
    return float(stretch * np.mean(gauges(S, rays) ** -S.dim))


def measured(prepare, budget=1.0):
    """The least time among fresh calls, with the status read; and the last one's status and size."""
    times, start = [], time.perf_counter()
    while len(times) < 5 and time.perf_counter() < start + budget:
        call, began = prepare(), time.perf_counter()
        try:
            value = call()
        except ci.LimitError:
            return {"seconds": time.perf_counter() - began, "status": "refused", "size": None}
        status = value.status if isinstance(value, ci.Result) else ""
        times.append(value.seconds if isinstance(value, OwnTime) else time.perf_counter() - began)
    return {"seconds": min(times), "status": status, "size": size_of(value)}


def rows(pattern, kinds, found, earlier):
    for kind in kinds:
        for label, prepare in cases(kind):
            if not re.search(pattern, label):
                continue
            quietly = contextlib.redirect_stdout(io.StringIO())
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quietly:
                now = found[f"{kind}; {label}"] = measured(prepare)
            then = earlier.get(f"{kind}; {label}", {})
            faster = f"{then['seconds'] / now['seconds']:.2f}" if then else ""
            larger = f"{now['size'] / then['size']:.3f}" if now["size"] and then.get("size") else ""
            yield kind, *label.split("; "), now["status"], seconds(now["seconds"]), faster, larger


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression, such as 'find_set; 8 .*data'")
    parser.add_argument("--plants", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--save", type=Path, help="a JSON file for the figures")
    parser.add_argument("--against", type=Path, help="such a file from another version")
    asked = parser.parse_args(arguments)
    found, earlier = {}, json.loads(asked.against.read_text()) if asked.against else {}
    print(machine(), end="\n\n")
    header = "plants", "call", "size", "from", "status", "time", "times as fast", "times the volume"
    try:
        with warnings.catch_warnings(action="ignore"):
            print_table(header, rows(asked.pattern, asked.plants, found, earlier))
    finally:
        if asked.save:
            asked.save.write_text(json.dumps(found, indent=1))


if __name__ == "__main__":
    main()
