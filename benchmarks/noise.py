"""The largest box noise that each method certifies on the paper's S and U."""

import argparse
import statistics

import numpy as np

import cvx_invariance as ci

from .common import machine, print_table
from .plants import PAPER, A, B, closed_loop_experiment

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
        return ci.RobustInvariance(experiment(noise, seed), PAPER.S, PAPER.U, D=noise, method=method).solve()

    return largest(certifies, halvings)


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


if __name__ == "__main__":
    main()
