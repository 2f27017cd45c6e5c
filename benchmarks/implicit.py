"""Implicit sets from noisy data: their size beside the other searches', their time, and the time of a filter's step."""

import argparse
import time

import cvxpy as cp
import numpy as np

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests.plants import dithered_log, platoon, quadrotor

from .common import machine, print_table, seconds

PLANTS = {  # the plant, the samples, and D as a share of X
    "3 cars": (platoon(3), 500, 0.005),
    "5 cars": (platoon(5), 1000, 0.005),
    "quadrotor": (quadrotor(), 2000, 0.001),
    "15 cars": (platoon(15), 5000, 0.0005),
}
OTHERS = 12  # states up to which the other searches are tried


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def true_reach(model, x, u, rays, steps=60):
    """How far along each ray the true model, without noise, can start and still come to rest within the limits."""
    length, ray = cp.Variable(), cp.Parameter(model.n)
    states, inputs = cp.Variable((model.n, steps + 1)), cp.Variable((model.m, steps))
    rules = [states[:, 0] == length * ray, states[:, 1:] == model.A @ states[:, :-1] + model.B @ inputs]
    rules += [cp.abs(states) <= x[:, None], cp.abs(inputs) <= u[:, None], states[:, -1] == states[:, -2]]
    problem, found = cp.Problem(cp.Maximize(length), rules), []
    for ray.value in rays:
        found.append(problem.solve("CLARABEL"))
    return np.array(found)


def filter_times(model, x, u, share, plants, result, steps=200, plain=10):
    """The median step of the filter behind a reckless operator, and that of the same QP in CVXPY with parameters."""
    guard, random, state = ci.SafetyFilter(plants, result), np.random.default_rng(0), np.zeros(model.n)
    now, wanted, chosen = cp.Parameter(model.n), cp.Parameter(model.m), cp.Variable(model.m)
    rules = ci.constraints.safe_input(plants, result, now, chosen)
    problem, ours, theirs = cp.Problem(cp.Minimize(cp.sum_squares(chosen - wanted)), rules), [], []
    for step in range(steps):
        if step % 25 == 0:
            wanted.value = random.uniform(-1.5, 1.5, model.m) * u
        now.value = state
        applied, took = timed(lambda: guard(now.value, wanted.value))
        ours.append(took)
        if step % (steps // plain) == steps // plain - 1:
            theirs.append(timed(lambda: problem.solve("CLARABEL"))[1])
        state = model.A @ state + model.B @ applied + share * x * random.choice([-1, 1], model.n)
        assert guard.inside and (np.abs(state) <= x).all()
    return np.median(ours), np.median(theirs)


def row(name):
    (model, x, u), T, share = PLANTS[name]
    data, X, U, D = dithered_log(model, x, u, T, share), ci.box(x), ci.box(u), share * x
    points = np.random.default_rng(0).uniform(-x, x, (3000, model.n))

    def covered(search):
        result, took = timed(lambda: search(data, X, U, D=D))
        inside = np.mean(result.S.contains(points)) if passed(result) else 0.0
        return result, f"{100 * inside:.2g} % in {seconds(took)}" if passed(result) else f"none in {seconds(took)}"

    result, ours = covered(ci.implicit_set)
    others = ["", ""]
    if model.n <= OTHERS:
        searches = ci.find_set, lambda *given, D: ci.EllipsoidalInvariance(*given, D=D).solve()
        others = [covered(search)[1] for search in searches]
    rays = np.random.default_rng(1).normal(size=(40, model.n)) * x
    reach = np.mean(1 / result.S.gauge(rays) / true_reach(model, x, u, rays))
    step, plain = filter_times(model, x, u, share, ci.consistent_plants(data, D), result)
    sizes = model.n, f"{T:,}; {100 * share:g} %"
    return name, *sizes, ours, *others, f"{100 * reach:.0f} %", seconds(step), f"{plain / step:.0f}"


def small_plants(count=20):
    """The volume over that of `control_invariant_set`, for random plants whose tube takes under half of each limit."""
    random, ratios, beyond = np.random.default_rng(0), [], 0
    while len(ratios) < count:
        n, m, D = 2 + len(ratios) % 2, random.integers(1, 3), random.choice([0.005, 0.02, 0.05])
        A, x, u = random.normal(size=(n, n)), np.ones(n), np.ones(m)
        plant = ci.Model(
            random.uniform(0.9, 1.3) * A / np.abs(np.linalg.eigvals(A)).max(), random.normal(size=(n, m)) / 2
        )
        if len(ratios) % 4 > 1:
            plant = dithered_log(plant, x, u, 300, D)
        result = ci.implicit_set(plant, ci.box(x), ci.box(u), D)
        if passed(result) and float(dict(result._data.remarks)["tube"].split()[2]) < 50:
            explicit = ci.control_invariant_set(plant, ci.box(x), ci.box(u), D=D)
            ratios.append(result.S.project(range(n)).volume / explicit.S.volume)
            beyond += not result.S <= explicit.outer
    return count, f"{100 * np.median(ratios):.1f} %", f"{100 * min(ratios):.1f} %", beyond


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(machine(), end="\n\n")
    header = "plant", "states", "samples; D", "`implicit_set`", "`find_set`", "ellipsoid", "reach", "filter's step"
    print_table((*header, "times as fast as CVXPY"), map(row, PLANTS))
    print_table(("small plants", "median volume", "least", "beyond `outer`"), [small_plants()])


if __name__ == "__main__":
    main()
