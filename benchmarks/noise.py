"""The largest box noise that each method certifies on the paper's S and U; and what each noise model costs."""

import argparse
import statistics
from functools import partial

import cvxpy as cp
import numpy as np

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests.plants import PAPER, A, B, closed_loop_experiment, cube_plant, samples_with_a_ball, scattered_samples

from .common import machine, print_table, race, seconds

EXPERIMENTS = {
    "T = 20, the paper's experiment": lambda noise, seed: PAPER.data(20, noise, seed),
    "the same, knowing B": lambda noise, seed: PAPER.data(20, noise, seed).knowing(np.hstack([np.nan * A, B])),
    "T = 100, closed loop": lambda noise, seed: ci.Data(*closed_loop_experiment(100, noise, seed)),
    "T = 1000, closed loop": lambda noise, seed: ci.Data(*closed_loop_experiment(1000, noise, seed)),
}


def largest(certifies, halvings=10):
    """By bisection: the largest noise, below 0.6, that was seen to be certified."""
    low, high = 0.0, 0.6
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if certifies(middle) else (low, middle)
    return low


def tolerated(experiment, method, seed, halvings=10):
    """The noise in the experiment and the bound D grow together."""

    def certifies(noise):
        return passed(ci.RobustInvariance(experiment(noise, seed), PAPER.S, PAPER.U, D=noise, method=method).solve())

    return largest(certifies, halvings)


def noise_models(model, S, U, radius, T):
    """For each model, the median of five least levels, and the time for one from the data."""
    ball = ci.Ellipsoid(radius**2 * np.eye(model.n))
    models = (
        lambda data: ci.consistent_plants(data, radius).in_service(D=ball),
        lambda data: ci.consistent_plants(data, ball),
        lambda data: ci.consistent_plants(data, energy=T * radius**2).in_service(D=ball),
    )

    def level(plants_of, seed):
        return ci.RobustInvariance(plants_of(samples_with_a_ball(model, T, radius, seed)), S, U).solve().best_lam

    times, _ = race(*(partial(level, each, 0) for each in models), budget=2.0)
    levels = (statistics.median(level(each, seed) for seed in range(5)) for each in models)
    cells = (f"{value:.3f} ({seconds(time)})" for value, time in zip(levels, times, strict=True))
    return model.n, T, *cells, f"{ci.ModelBased.from_system(model, S, U, D=ball).solve().best_lam:.3f}"


def stated_inequalities():
    """The time of `plants_where` for 10 states and 10,000 inequalities: alone, and with sums that couple the rows."""
    model = cube_plant(10, 2)[0]
    U0, X0, X1 = scattered_samples(model, 500, 0.01)
    A, B = cp.Variable((10, 10)), cp.Variable((10, 2))
    rules = [A @ X0 + B @ U0 <= X1 + 0.01, A @ X0 + B @ U0 >= X1 - 0.01]
    sums = [cp.sum(A, axis=0) == model.A.sum(axis=0)]
    return map(seconds, race(lambda: ci.plants_where(A, B, rules), lambda: ci.plants_where(A, B, rules + sums))[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="at T = 20; the longer experiments get a third")
    runs = parser.parse_args().runs
    known = largest(lambda noise: ci.ModelBased.from_system(PAPER.model, PAPER.S, PAPER.U, D=noise).solve(), 14)

    def rows():
        for name, experiment in EXPERIMENTS.items():
            seeds = range(max(runs // 3, 1) if "closed loop" in name else runs)
            paper, box, auto = (
                statistics.median(tolerated(experiment, method, seed) for seed in seeds)
                for method in ("paper", "box", "auto")
            )
            figures = (f"{value:.3f}" for value in (paper, box, auto, known))
            yield name, len(seeds), *figures, f"{auto / paper:.1f}×", f"{auto / known:.1%}"

    print(machine(), end="\n\n")
    header = ("experiment", "runs", "paper", "box", "exact (default)", "true model", "exact ÷ paper", "exact ÷ true")
    print_table(header, rows())
    settings = [(PAPER.model, PAPER.S, PAPER.U, 0.3)]
    settings += [(cube_plant(n, 1)[0], ci.box([5] * n), ci.box(8), 0.1) for n in (3, 6)]
    header = ("states", "samples", "the box around it", "the ball", "energy", "true model")
    print_table(header, (noise_models(*setting, T) for setting in settings for T in (30, 300)))
    print_table(("`plants_where`: rows apart", "rows coupled"), [stated_inequalities()])


if __name__ == "__main__":
    main()
