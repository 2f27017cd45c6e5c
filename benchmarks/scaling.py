"""How time and memory grow: with the samples, with the states, on import, and when reading a log."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cvx_invariance as ci
from tests import plants

from .common import machine, print_table, race, seconds

_PEAK = """
import resource, sys, numpy as np, cvx_invariance as ci
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
arrays, noise = [np.load(f"{sys.argv[1]}/{name}.npy") for name in range(3)], float(sys.argv[2])
data, S, U = ci.Data(*arrays), ci.box(np.ones(4)), ci.box(np.ones(2))
assert (ci.RobustInvariance(data, S, U, D=noise) if noise else ci.MinLambda(data, S, U)).solve()
grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
print(grown * (1 if sys.platform == "darwin" else 1024) / sum(array.nbytes for array in arrays))
"""
# A child starts from its parent's high-water mark, so a small process stands between this one and the probe.
_RELAY = "import subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True)"


def design(arrays, noise, method="auto"):
    data = ci.Data(*arrays)
    S, U = ci.box(np.ones(data.n)), ci.box(np.ones(data.m))
    result = (ci.RobustInvariance(data, S, U, D=noise, method=method) if noise else ci.MinLambda(data, S, U)).solve()
    assert result, result.reason
    return result


def allocated(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def samples():
    model, lengths = plants.cube_plant(4, 2)[0], (10_000, 100_000, 1_000_000)

    def rows():
        for name, noise in (("nominal", 0.0), ("robust", 0.01)):
            runs = [plants.scattered_samples(model, T, noise) for T in lengths]
            calls = [lambda arrays=arrays, noise=noise: design(arrays, noise) for arrays in runs]
            times, peaks = race(*calls, most=5)[0], [allocated(call) for call in calls]
            with tempfile.TemporaryDirectory() as folder:
                for index, array in enumerate(runs[-1]):
                    np.save(Path(folder, f"{index}.npy"), array)
                probe = [sys.executable, "-c", _RELAY, "-c", _PEAK, folder, str(noise)]
                resident = float(subprocess.run(probe, capture_output=True, check=True).stdout)
            growth = (", ".join(f"{b / a:.1f}×" for a, b in (each[:2], each[1:])) for each in (times, peaks))
            yield name, ", ".join(map(seconds, times)), *growth, f"{resident:.1f}×"

    header = ("4 states", "time at T = 10⁴, 10⁵, 10⁶", "growth of time", "growth of memory", "peak at 10⁶ ÷ arrays")
    print_table(header, rows())


def states():
    def rows():
        for n, method in [(n, "exact") for n in (4, 8, 12, 14, 16)] + [(n, "box") for n in (8, 16, 30)]:
            result = design(plants.scattered_samples(plants.cube_plant(n, 2)[0], 1000, 0.01), 0.01, method)
            yield n, method, f"{result.best_lam:.4f}", seconds(result.seconds)

    print_table(("states (cube, T = 1000, noise 0.01)", "method", "least level", "time"), rows())


def designing():
    log, lengths = ci.examples.Oven().log(1_000_000), (62_500, 250_000, 1_000_000)

    def rows():
        for T in lengths:
            data = ci.Data.from_trajectory(log.iloc[:T, 2], log.iloc[:T, 1])
            result = ci.design(data, ci.box(75, 85), ci.box(0, 100))
            yield f"{T:,}", result.status, seconds(result.seconds), f"{1e6 * result.seconds / T:.0f}"

    print_table(("rows of the oven's log", "`design`", "time", "µs per row"), rows())


def importing():
    commands = [[sys.executable, "-c", f"import {name}"] for name in ("cvxpy", "cvx_invariance")]
    with tempfile.TemporaryDirectory() as cache:  # both are timed with their bytecode compiled, as once installed
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        calls = [lambda each=each: subprocess.run(each, check=True, env=env) for each in commands]
        calls[1]()
        base, ours = race(*calls, budget=15)[0]
    print_table(
        ("import cvxpy", "import cvx_invariance", "ratio"), [(seconds(base), seconds(ours), f"{ours / base:.2f}")]
    )


def reading():
    random = np.random.default_rng(0)
    values = random.uniform(0, 100, (1_000_000, 4))
    fine = pd.DataFrame(values, columns=["x1", "x2", "u1", "u2"]).assign(t=np.arange(len(values)) / 10)
    coarse = fine.round(2)
    holed = coarse.mask((random.random(coarse.shape) < 0.01) & (coarse.columns != "t"))

    def commented():
        lines = coarse.to_csv(index=False).splitlines(keepends=True)
        lines[100::100] = [f"# a remark, by the operator\n{line}" for line in lines[100::100]]
        return "".join(lines)

    # Each kind of file: its text, and what pandas must be told about it.
    kinds = {
        "2 decimals": (lambda: coarse.to_csv(index=False), {}),
        "15 decimals": (lambda: fine.to_csv(index=False), {}),
        "timestamps": (lambda: coarse.assign(t=pd.date_range("2020", periods=len(values), freq="s")).to_csv(), {}),
        "every cell in quotes": (lambda: coarse.to_csv(index=False, quoting=csv.QUOTE_ALL), {}),
        "a comment every 100 lines": (commented, {"comment": "#"}),
        "1 % of the values missing": (lambda: holed.to_csv(index=False), {}),
        "the same, marked `-`": (lambda: holed.to_csv(index=False, na_rep="-"), {"na_values": "-"}),
        "decimal commas": (lambda: coarse.to_csv(index=False, sep=";", decimal=","), {"sep": ";", "decimal": ","}),
    }

    def rows(path):
        for name, (text, options) in kinds.items():
            path.write_text(text())
            (base, ours), (frame, data) = race(
                lambda options=options: pd.read_csv(path, **options),
                lambda: ci.read_log(path, ["x1", "x2"], ["u1", "u2"], time="t"),
                most=9,
            )
            complete, measured = (
                frame.notna().all(axis=1).to_numpy(),
                frame[["x1", "x2"]].notna().all(axis=1).to_numpy(),
            )
            assert (complete[:-1] & measured[1:]).sum() == data.T
            yield name, seconds(base), seconds(ours), f"{ours / base:.2f}"

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        print_table(("a million rows", "`pandas.read_csv`", "`read_log`", "ratio"), rows(Path(folder, "log.csv")))


def main():
    parts = {part.__name__: part for part in (samples, states, designing, importing, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    print(machine(), end="\n\n")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
