"""The suite of problems on every installed solver: a table, its summary, and the performance profile."""

import argparse
from pathlib import Path

import numpy as np

import cvx_invariance as ci

from .common import RESULTS, machine, print_table


def summary(table):
    """Times are compared on the problems that all solvers certified, and optima with the median solver's."""
    solved = table[table.status == "certified"].unstack("solver")
    times, optima = solved.total_seconds.dropna(), solved.objective
    slower = np.exp(np.log(times.div(times.min(axis=1), axis=0)).mean())
    errors = optima.div(optima.median(axis=1), axis=0).sub(1).abs().max()
    for solver, statuses in table.status.groupby("solver", sort=False):
        counts = [(statuses == each).sum() for each in ("certified", "unverified", "time limit", "unsuited")]
        yield solver, *counts, f"{slower[solver]:.2f}×", f"{errors[solver]:.0e}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=["small", "medium", "large"])
    parser.add_argument("--solvers", nargs="+")
    parser.add_argument("--limit", type=float, default=5, help="seconds for each run")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, default=RESULTS)
    given = parser.parse_args(argv)
    problems = {f"{size}: {name}": each for size in given.sizes for name, each in ci.examples.suite(size).items()}
    table = ci.compare(problems, given.solvers, repeats=given.repeats, time_limit=given.limit)
    given.out.mkdir(parents=True, exist_ok=True)
    table.assign(machine=machine()).to_csv(given.out / "solvers.csv")
    ci.plotting.plot_profile(table).figure.savefig(given.out / "solvers.png")
    print(machine(), end="\n\n")
    header = "solver", "certified", "unverified", "time limit", "unsuited", "time ÷ fastest", "largest relative error"
    print_table(header, summary(table))


if __name__ == "__main__":
    main()
