"""The searches for sets, with their volumes and times; and the safety filter."""

import argparse
import contextlib
import io
import multiprocessing
import time
from itertools import product
from types import SimpleNamespace

import numpy as np

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests import plants

from .common import gauges, machine, print_table, race, rays_for, seconds


def maximal_rows():
    for masses in (1, 2, 3):
        model = plants.mass_chain(masses, 0.1)
        found = ci.maximal_set(model, plants.lqr(model), ci.box(np.ones(model.n)), ci.box(np.full(model.m, 0.5)))
        yield masses, len(found.S.A), f"{found.S.volume:.5f}", seconds(found.seconds)


def search_rows():
    for name, (model, x, u, _) in plants.SET_SEARCHES.items():
        X, U = ci.box(x), ci.box(u)
        start = ci.maximal_set(model, plants.lqr(model), X, U, lam=0.99).S.volume
        found = [ci.find_set(plant, X, U) for plant in (model, ci.Data(*plants.scattered_samples(model, 30)))]
        volumes = (f"{each.S.volume:.4g}" for each in found)
        yield name, f"{start:.3g}", *volumes, seconds(max(each.seconds for each in found))
    X, U, data = ci.box([10, 10]), ci.box(2), ci.Data(*plants.closed_loop_experiment(1000, 0.1))
    found = [ci.find_set(plant, X, U, D=0.1) for plant in (plants.PAPER.model, data)]
    volumes = (f"{each.S.volume:.4g}" for each in found)
    yield "paper, noise 0.1, T = 1000", "", *volumes, seconds(max(each.seconds for each in found))


def volume_share(S, reference, rays=100_000):
    """The ratio of two volumes, from the distances to both boundaries along the same random rays."""
    directions = rays_for(reference, rays)[0]
    return (gauges(S, directions) ** -S.dim).sum() / (gauges(reference, directions) ** -S.dim).sum()


def noisy_rows():
    X, U = ci.box(np.ones(6)), ci.box([0.5, 0.5])
    for period in (0.1, 0.2, 0.3, 0.45, 0.6):
        model = plants.mass_chain(3, period)
        arrays = plants.scattered_samples(model, 1000, 0.002)
        (base, ours), (known, found) = race(
            lambda model=model: ci.find_set(model, X, U, D=0.002),
            lambda arrays=arrays: ci.find_set(ci.Data(*arrays), X, U, D=0.002),
            budget=3,
        )
        yield period, seconds(base), seconds(ours), f"{ours / base:.2g}×", f"{volume_share(found.S, known.S):.1%}"


def failing_rows():
    X, U = ci.box(np.ones(30)), ci.box([0.5, 0.5])
    for period, D in product((0.1, 0.5), (None, 0.002)):
        found = ci.find_set(plants.mass_chain(15, period), X, U, D=D)
        yield period, D or "none", found.status, seconds(found.seconds)


def _ampyc_tube(model, K, size):
    from ampyc.utils import Polytope
    from ampyc.utils.set_computation import eps_min_RPI

    D = ci.box(np.full(model.n, size))
    system = SimpleNamespace(A=model.A, B=model.B, n=model.n, W=Polytope(np.array(D.A), np.array(D.b)))
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        eps_min_RPI(system, K, epsilon=0.01 * size, s_max=1000)
    return time.perf_counter() - start


def tube_rows(limit=30):
    cases = {"Raković et al., 2 states": (ci.Model([[1, 1], [0, 1]], [1, 1]), np.array([[-1.17, -1.03]]), 1.0)}
    for masses, period in ((1, 0.02), (2, 0.5), (5, 0.5), (5, 0.1)):
        model = plants.mass_chain(masses, period)
        cases[f"a chain of {model.n} states, sampled at {period}"] = model, plants.lqr(model), 0.01
    for name, (model, K, size) in cases.items():
        found = ci.minimal_set(model, K, D=size)
        radius = np.abs(np.linalg.eigvals(model.A + model.B @ K)).max()
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                theirs = seconds(pool.apply_async(_ampyc_tube, (model, K, size)).get(limit + 5))
            except multiprocessing.TimeoutError:
                theirs = f"over {limit} s"
            except ImportError:
                theirs = "needs `pip install .[bench]`"
        yield name, f"{radius:.3f}", len(found.S.A), seconds(found.seconds), theirs


def filter_rows():
    paper, random = plants.PAPER, np.random.default_rng(0)
    evidence = {"model": paper.model, "1,000 noisy samples": ci.Data(*plants.closed_loop_experiment(1000, 0.1))}
    for (name, plant), search in product(evidence.items(), (ci.find_set, ci.control_invariant_set)):
        guard = ci.SafetyFilter(plant, search(plant, ci.box([10, 10]), ci.box(2), D=0.1))
        x, times, reached = np.zeros(2), [], 0.0
        for wanted in np.repeat(random.choice([-50, 50], 100), 20):
            start = time.perf_counter()
            u = guard(x, wanted)
            times.append(time.perf_counter() - start)
            x = plants.A @ x + plants.B @ u + random.choice([-0.1, 0.1], 2)
            reached = max(reached, np.abs(x).max())
        yield f"{name}, `{search.__name__}`", seconds(np.median(times)), seconds(max(times)), f"{reached:.3f}"


def any_law_rows():
    cases = plants.any_law_examples()
    cases["a chain of 2 masses"] = plants.mass_chain(2, 0.5), ci.box([4] * 4), ci.box([0.5] * 2), None, ""
    for name, (plant, X, U, D, _) in cases.items():
        r, linear = ci.control_invariant_set(plant, X, U, D=D), ci.find_set(plant, X, U, D=D, lam=1)
        yield name, *(f"{each.volume:.4g}" for each in (linear.S, r.S, r.outer)), len(r.S.A), seconds(r.seconds)


def noisy_any_law_rows():
    for T, noise in ((20, 0.2), (20, 0.25), (100, 0.25)):
        logs = [plants.cctmpc_log(T, noise, seed) for seed in range(8)]
        linear, found = (
            [call(*log, D=noise, lam=1) for log in logs] for call in (ci.find_set, ci.control_invariant_set)
        )
        areas = ([r.S.volume for r in each if passed(r)] for each in (linear, found))
        yield (
            T,
            noise,
            *(f"{len(each)}, {np.median(each or [0]):.4g}" for each in areas),
            seconds(max(r.seconds for r in found)),
        )


TABLES = {
    "maximal": (maximal_rows, ("masses", "facets", "volume", "time")),
    "search": (search_rows, ("plant", "LQR's set", "from the model", "from data", "time")),
    "noisy": (noisy_rows, ("sampled at", "from the model", "from data", "ratio", "volume")),
    "failing": (failing_rows, ("sampled at", "noise", "status", "time")),
    "any": (any_law_rows, ("plant", "`find_set`", "any law", "`r.outer`", "facets", "time")),
    "any-noisy": (noisy_any_law_rows, ("samples", "noise", "`find_set`: sets, area", "any law: sets, area", "slowest")),
    "tubes": (tube_rows, ("plant", "spectral radius", "facets", "`minimal_set`", "ampyc's `eps_min_RPI`")),
    "filter": (filter_rows, ("from", "median call", "worst call", "largest state, of 10")),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(TABLES))
    print(machine(), end="\n\n")
    for name in parser.parse_args().parts or TABLES:
        print_table(TABLES[name][1], TABLES[name][0]())
