"""Every problem and method on every installed solver, while T, the states and the facets grow."""

import argparse
import multiprocessing
import sys
from itertools import product
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from tqdm import tqdm

import cvx_invariance as ci

from . import plants
from .common import RESULTS, machine, print_table

METHODS = {
    "NominalContractivity": ("paper", "dual", "vertex"),
    "MinLambda": ("paper", "dual", "vertex"),
    "RobustInvariance": ("paper", "exact", "box"),
    "ModelBased": ("paper", "dual", "vertex"),
}
SIZES = {"samples": (20, 300, 3000), "states": (2, 6, 10, 30), "facets": (12, 60, 300)}
AGREEMENT = 1e-5


def build(name, method, axis, size):
    n, noise = size if axis == "states" else 3, 0.002 * (name == "RobustInvariance")
    model = plants.cube_plant(n, 2, level=0.4 if axis == "facets" else 0.7)[0]
    data = ci.Data(*plants.scattered_samples(model, size if axis == "samples" else 10 * n, noise))
    S = np.vstack([np.eye(n), -np.eye(n)])
    S, U = np.vstack([S, plants.ball(n, size - 2 * n)]) if axis == "facets" else S, ci.box([1, 1])
    if name == "ModelBased":
        return ci.ModelBased(model.A, model.B, S, U, method=method)
    options = {"NominalContractivity": {"lam": 0.9}, "RobustInvariance": {"D": noise}}.get(name, {})
    return getattr(ci, name)(data, S, U, method=method, **options)


def measure(case, solver):
    try:
        return ci.compare(build(*case), [solver]).iloc[0].to_dict()
    except ci.LimitError as error:
        return {"status": "too large", "reason": str(error)}


class Worker:
    """A process that runs one case at a time, and is replaced when a case overruns."""

    def __init__(self, limit):
        self.limit, self.pool = limit, None

    def run(self, case, solver):
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            self.pool.apply(measure, (("MinLambda", "dual", "samples", 20), solver))  # pays for the imports
        try:
            return self.pool.apply_async(measure, (case, solver)).get(self.limit)
        except multiprocessing.TimeoutError:
            self.stop()
            return {"status": "time limit"}

    def stop(self):
        if self.pool is not None:
            self.pool.terminate()
            self.pool = None


def collect(solvers, limit, quick):
    sizes = {axis: values[:1] if quick else values for axis, values in SIZES.items()}
    series = [(name, method, axis) for name, methods in METHODS.items() for method in methods for axis in sizes]
    worker, rows = Worker(limit), []
    try:
        for (name, method, axis), solver in tqdm(list(product(series, solvers)), disable=None):
            row = {}
            for size in sizes[axis] if (name, axis) != ("ModelBased", "samples") else ():
                if row.get("status") != "time limit":  # a larger case would only overrun too
                    row = worker.run((name, method, axis, size), solver)
                rows.append({"problem": name, "method": method, "axis": axis, "size": size, "solver": solver} | row)
    finally:
        worker.stop()
    table = pd.DataFrame(rows)
    # With a given level the optimum is the input use; otherwise it is the least level.
    table["optimum"] = table.input_use.where(table.problem == "NominalContractivity", table.best_level)
    table["error"] = (
        table.optimum - table.groupby(["problem", "method", "axis", "size"]).optimum.transform("median")
    ).abs()
    return table


def draw(table, folder):
    import matplotlib.pyplot as plt

    colours = dict(zip(table.solver.unique(), plt.rcParams["axes.prop_cycle"].by_key()["color"] * 3, strict=False))
    for name, methods in METHODS.items():
        figure, grid = plt.subplots(3, len(SIZES), figsize=(10, 7.5), sharey=True, layout="constrained")
        for ax, (method, axis) in zip(grid.flat, product(methods, SIZES), strict=True):
            part = table[(table.problem == name) & (table.method == method) & (table.axis == axis)]
            for solver, line in part.groupby("solver"):
                good = line.status.isin(["certified", "infeasible"])
                ax.plot(line["size"], line.total_seconds.where(good), "o-", ms=4, color=colours[solver])
                ax.plot(line["size"], line.total_seconds.where(~good), "x", color=colours[solver])
            ax.set(xscale="log", yscale="log", xlabel=axis, title=f'method="{method}"', visible=not part.empty)
            ax.set_xticks(SIZES[axis], map(str, SIZES[axis]))
            ax.set_xticks([], minor=True)
            ax.tick_params(labelleft=True)
        handles = [plt.Line2D([], [], color=colour, marker="o", label=solver) for solver, colour in colours.items()]
        figure.legend(handles=handles, loc="outside right center")
        figure.supylabel("seconds")
        figure.suptitle(f"{name} (a cross is unverified; a line ends at the time limit or a size limit)")
        figure.supxlabel(machine(), fontsize=7)
        figure.savefig(folder / f"solvers_{name}.png", dpi=90)
        plt.close(figure)


def summary(table):
    answered = table.status.isin(["certified", "infeasible"])
    keys = ["problem", "method", "axis", "size"]
    by_all = answered.groupby([table[key] for key in keys]).transform("all")
    table = table.assign(relative=table.total_seconds / table[answered].groupby(keys).total_seconds.transform("min"))
    for solver, part in table.groupby("solver"):
        counts = [answered[part.index].sum(), *((part.status == each).sum() for each in ("unverified", "time limit"))]
        slower = np.exp(np.log(part.relative[by_all[part.index]]).mean())
        yield solver, *counts, f"{slower:.2f}×", f"{part.error.max():.0e}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the smallest cases, and fail unless all agree")
    parser.add_argument("--solvers", nargs="+", default=cp.installed_solvers())
    parser.add_argument("--limit", type=float, help="seconds per case (5; with --quick, 300)")
    parser.add_argument("--out", type=Path, default=RESULTS)
    arguments = parser.parse_args(argv)
    table = collect(arguments.solvers, arguments.limit or (300 if arguments.quick else 5), arguments.quick)
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.assign(machine=machine()).to_csv(arguments.out / "solvers.csv", index=False)
    draw(table, arguments.out)
    print(machine(), end="\n\n")
    print_table(("solver", "answered", "unverified", "time limit", "time ÷ fastest", "largest error"), summary(table))
    return int(arguments.quick and not ((table.status == "certified") & (table.error <= AGREEMENT)).all())


if __name__ == "__main__":
    sys.exit(main())
