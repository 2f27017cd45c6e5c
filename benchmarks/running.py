"""Plants of the closed-loop trial behind the safety filter: set points, surprises, a rate, and the filter in C."""

import argparse
import copy
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cvx_invariance as ci
from tests.plants import LAGGING_U, LAGGING_X, Lagging, heedless, wishes
from tests.runtime.compiled import COMPILER, FLAGS, CompiledFilter

from .common import RESULTS, in_parallel, machine, print_table

RATE = 0.1
CHANGES = 4  # of the set point
SETTLING, SETTLED = 100, 200  # steps after each, and those over which the error is then averaged
TIMING = """
#include <stdio.h>
#include <time.h>
#include "guard.c"
int main(void) {
    guard_state s;
    double y[1] = {70}, u[1] = {41.7}, wish[1], sum = 0;
    for (int tracks = 0; tracks < 2; tracks++) {
        guard_reset_at_rest(&s, y, u);
        clock_t start = clock();
        for (int k = 0; k < 200000; k++) {
            wish[0] = tracks ? 70 + 0.1 * (k % 2) : 41 + k % 2;
            sum += (tracks ? guard_track : guard_step)(&s, y, wish, u);
        }
        printf("%.2g ", (double)(clock() - start) / CLOCKS_PER_SEC / 0.2);
    }
    return sum != 400000;
}
"""


def hold(plant, u, samples):
    for _ in range(samples):
        plant.apply(float(u[0]))


def tracking_error(plant, guard, result, ends, load=0.0):
    """The largest mean distance of the true output from a set point, once it has settled, as a share of X."""
    plant.rest()
    guard.reset(0, 0)
    plant.load, errors, settling = load, [], max(SETTLING, 400 // result.every)
    for set_point in plant.random.uniform(*ends, CHANGES):
        distances = []
        for _ in range(settling + SETTLED):
            distances.append(abs(plant.C @ plant.x - set_point))
            hold(plant, guard.track(plant.measure(), set_point), result.every)
        errors.append(np.mean(distances[settling:]))
    return max(errors)


def load_for(result, share):
    """The constant load on the input that adds this share of D to the outputs in each step."""
    plants = result._data.dynamics.plants
    effect = plants.member[0, plants.layout.u].sum() + plants.member[0, plants.layout.earlier_u].sum()
    return share * result.D.bounds[1][0] / abs(effect)


def driven(plant, guard, result, start=0.0, steps=400):
    """The largest |y| / 0.5 after `inside`, the largest change of the input, and how often it was surprised."""
    plant.rest()
    guard.reset(u=start)
    inputs, worst, surprises = [start], 0.0, 0
    for wish in wishes(steps, result.every, plant.random):
        y = plant.measure()
        worst = max(worst, abs(y) / 0.5 * (guard.inside > 0))
        inputs.append(guard(y, wish)[0])
        surprises += getattr(guard, "surprised", False)
        hold(plant, inputs[-1:], result.every)
    return worst, np.abs(np.diff(inputs)).max(), surprises


def in_c(plant, guard, result):
    """In closed loop: the mean share of Python's interval that C passes, the most it adds, and the worst output."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = CompiledFilter(guard.to_c(), 1, folder)
    plant.rest()
    compiled.reset(0, 0)
    guard.reset(0, 0)
    shares, beyond, worst = [], 0.0, 0.0
    for wish in wishes(200, result.every, plant.random):
        y = plant.measure()
        worst = max(worst, abs(y) / 0.5 * compiled.inside)
        low, high = (compiled.would_give(y, end)[0] for end in (-1, 1))
        least, most = (_twin(guard)(y, end)[0] for end in (-1, 1))
        if most > least:
            shares.append((high - low) / (most - least))
        beyond = max(beyond, least - low, high - most)
        hold(plant, guard(y, compiled(y, wish)), result.every)
    return np.mean(shares), beyond, worst, compiled


def _twin(guard):
    """A filter with the same history, which shares the costly parts."""
    twin = copy.copy(guard)
    twin._loop = copy.copy(guard._loop)
    twin._loop._z = guard._loop._z.copy()
    return twin


def run(seed):
    plant = Lagging(seed)
    data = ci.Data.from_trajectory(*plant.log())
    wide, slow, fast = (
        heedless(ci.design(data, LAGGING_X, LAGGING_U, **each)) for each in ({"prefer": "wide"}, {"rate": RATE}, {})
    )
    row = {"seed": seed}
    if fast:
        row["fast range"] = np.ptp(ci.SafetyFilter(data, fast).set_points.bounds)
    if wide:
        guard = ci.SafetyFilter(data, wide)
        ends = np.ravel(guard.set_points.bounds)
        row |= {"range": np.ptp(ends), "seconds": wide.seconds, "doubted": bool(wide.doubts)}
        row["worst"], _, row["surprises"] = driven(plant, guard, wide)
        row["error"] = tracking_error(plant, guard, wide, ends)
        middle = (ends + ends.mean()) / 2
        row["loaded error"] = tracking_error(plant, guard, wide, middle, load_for(wide, 0.25))
        row["share"], row["beyond"], row["worst in C"], compiled = in_c(plant, guard, wide)
        row["error in C"] = tracking_error(plant, compiled, wide, ends)
    if slow:
        guard = ci.SafetyFilter(data, slow)
        cold = driven(plant, guard, slow, start=plant.random.uniform(-1.5, 1.5))
        row["error with rate"] = tracking_error(plant, guard, slow, np.ravel(guard.set_points.bounds))
        row |= {"worst with rate": cold[0], "change": cold[1], "doubted with rate": bool(slow.doubts)}
    return row


def summary(table):
    wide, slow = table.dropna(subset="range"), table.dropna(subset="change")

    def count(chosen):
        return f"{chosen.sum()} of {len(chosen)}"

    yield '`"wide"` certifies', count(table.doubted.eq(False))
    yield "its slowest call", f"{wide.seconds.max():.0f} s"
    yield "`set_points` as a share of X: median, least", f"{wide.range.median():.0%}, {wide.range.min():.0%}"
    yield 'the same for `"fast"`', f"{table['fast range'].median():.0%}, {table['fast range'].min():.0%}"
    yield "left X when driven to both ends, in Python or C", count((wide.worst > 1) | (wide["worst in C"] > 1))
    yield "ever `surprised` then", count(wide.surprises > 0)
    for name, column in (("", "error"), (", under a load", "loaded error"), (", in C", "error in C")):
        yield f"`track` within 1 % of X{name}", count(wide[column] < 0.01)
    yield "C's share of Python's interval: mean, least", f"{wide.share.mean():.1%}, {wide.share.min():.1%}"
    yield "C ever passed more", count(wide.beyond > 1e-9)
    yield f"`rate={RATE}` certifies", count(table["doubted with rate"].eq(False))
    yield "exceeded the rate, from a cold start", count(slow.change > RATE)
    yield "`track` within 1 % of X, with the rate", count(slow["error with rate"] < 0.01)
    yield "left X with the rate", count(slow["worst with rate"] > 1)


def oven():
    log = ci.examples.Oven().log()
    data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    for prefer in ("fast", "wide"):
        guard = ci.SafetyFilter(data, ci.design(data, ci.box(50, 90), ci.box(0, 100), prefer=prefer))
        source = guard.to_c()
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "guard.c").write_text(source)
            Path(folder, "main.c").write_text(TIMING)
            subprocess.run([COMPILER, *FLAGS, "main.c", "-o", "main"], cwd=folder, check=True)
            times = subprocess.run([Path(folder, "main")], capture_output=True, check=True, text=True).stdout.split()
        low, high = np.ravel(guard.set_points.bounds)
        yield prefer, f"{low:.1f} to {high:.1f}", source.splitlines()[1].split()[-2], *(f"{t} µs" for t in times)


def volumes():
    paper = ci.examples.paper()
    for rate in (0.25, 0.5, 1):
        result = ci.control_invariant_set(paper.model, ci.box([10, 10]), ci.box(2), D=0.1, rate=rate)
        yield rate, f"{result.S.volume:.1f}", f"{result.outer.volume:.1f}", f"{result.seconds:.2g} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--first", type=int, default=600, help="the first seed; 0 to 599 served tuning")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    print_table(("the oven", "set points", "bytes of constants", "a step in C", "with `track`"), oven())
    print_table(("rate", "volume", "outer bound", "time"), volumes())
    table = pd.DataFrame(in_parallel(run, range(arguments.first, arguments.first + arguments.plants)))
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / "running.csv", index=False)
    print_table(("", "plants"), summary(table))
    silent = ((table.worst > 1) | (table["worst in C"] > 1)) & table.doubted.eq(False)
    return int((silent | ((table["worst with rate"] > 1) & table["doubted with rate"].eq(False))).any())


if __name__ == "__main__":
    raise SystemExit(main())
