"""Trials on the plants of the closed-loop trial: tight bands, wild readings, and a measured load."""

import argparse
from functools import partial

import numpy as np
import pandas as pd

import cvx_invariance as ci
from tests.plants import LAGGING_U, LAGGING_X, Lagging, heedless

from .common import RESULTS, in_parallel, machine, print_table

STEPS = 5000


def closed_loop(plant, result, law, steps=STEPS, load=None):
    """The outputs, and `inside`, at each step of a run from rest. `load` moves the plant's load at each sample."""
    plant.rest()
    law.reset(0, 0)
    rows = []
    for step in range(steps):
        y, measured = plant.measure(), {} if load is None else {"w": plant.load}
        wish = [np.sign(np.sin(step * (0.5 + step // 150 % 6 / 2)) + 0.9 * np.sin(step / 40))]
        u = float(law(y, *wish[: isinstance(law, ci.SafetyFilter)], **measured)[0])
        rows.append((y, law.inside))
        for _ in range(result.every):
            plant.apply(u)
            if load is not None:
                load()
    return np.transpose(rows)


def broke(y, inside):
    """Whether an output left its limits one step after the guarantee was said to hold, and still was."""
    return bool(((np.abs(y[1:]) > 0.5) & (inside[:-1] > 0)).any())


def width(result):
    return float((result.band[1] - result.band[0])[0]) if result else np.nan


def tight(seed):
    """Every other plant has Gaussian noise."""
    plant = Lagging(seed, gaussian=bool(seed // 5 % 2))
    data = ci.Data.from_trajectory(*plant.log())
    fast, result = (heedless(ci.design(data, LAGGING_X, LAGGING_U, prefer=prefer)) for prefer in ("fast", "tight"))
    row = {"seed": seed, "gaussian": plant.gaussian, "certified": bool(result), "doubted": bool(result.doubts)}
    row |= {
        "ratio": width(result) / width(fast),
        "seconds": result.seconds,
        "cut": (result.every, result.past, result.memory),
    }
    if not result:
        return row
    y, _ = closed_loop(plant, result, result.controller())
    outside = ((y < result.band[0]) | (y > result.band[1]))[200:].mean()
    pushed, inside = closed_loop(plant, result, ci.SafetyFilter(data, result), 900)
    broken = {"left X": np.abs(y).max() > 0.5, "broke": np.abs(pushed).max() > 0.5, "left S": not inside.all()}
    return row | broken | {"outside": outside}


def wild(seed):
    """One reading in 200 is off by 0.2 to 1. A second log has no wild reading, but a load that jumps three times."""
    plant, random = Lagging(seed), np.random.default_rng([seed, 8])
    y, u = plant.log(int(random.integers(600, 2401)))
    rows = random.choice(len(y), len(y) // 200, replace=False)
    y[rows] += random.choice([-1, 1], len(rows)) * random.uniform(0.2, 1, len(rows))
    result = heedless(ci.design(ci.Data.from_trajectory(y, u), LAGGING_X, LAGGING_U, outliers=0.01))
    jumps = np.cumsum(np.isin(np.arange(len(y)), random.choice(len(y), 3)) * random.uniform(-1, 1, len(y)))
    plant.rest()
    y, u = plant.log(len(y), loads=jumps)
    honest = ci.Data.from_trajectory(y + 0.5 * jumps * (seed // 5 % 2), u)  # every other one jumps at the sensor too
    dropped = len(ci.design(honest, LAGGING_X, LAGGING_U, outliers=0.01, every=1, past=0, memory=0).left_out)
    worst = np.abs(closed_loop(plant, result, result.controller(), 1000)[0]).max() if result else 0
    row = {"seed": seed, "certified": bool(result), "doubted": bool(result.doubts), "broke": worst > 0.5}
    return row | {"dropped": dropped, "mistaken": len(set(result.left_out) - set(rows.tolist()))}


def load(seed):
    """A logged load at the input: a random walk within ±0.6. In service it walks, and then it also jumps."""
    plant, random = Lagging(seed), np.random.default_rng([seed, 9])
    w = np.array([plant.wander() or plant.load for _ in range(random.integers(600, 2401))])
    data = ci.Data.from_trajectory(*plant.log(len(w), loads=w), w=w).expecting(0.6, pace=0.05)
    result = heedless(ci.design(data, LAGGING_X, LAGGING_U))
    row = {"seed": seed, "certified": bool(result), "doubted": bool(result.doubts), "seconds": result.seconds}
    if not result:
        return row

    def jump():
        plant.load = random.uniform(-0.6, 0.6) if random.random() < 0.02 else plant.wander() or plant.load

    run = partial(closed_loop, plant, result, steps=600)
    walks = [run(law, load=plant.wander) for law in (result.controller(), ci.SafetyFilter(data, result))]
    y, inside = run(result.controller(), load=jump)
    silent = bool(((np.abs(y) > 0.5) & (inside > 0)).any())
    return row | {"broke": any(broke(*each) for each in walks), "silent": silent, "inside": walks[0][1].mean()}


def count(table, column):
    return int(table[column].eq(True).sum()) if column in table else 0


def report(name, table):
    clean = table[table.certified & ~table.doubted]
    figures = {"plants": len(table), "with a law": count(table, "certified"), "certified": len(clean)}
    figures["of those, broke"] = count(clean, "broke")
    if name == "tight":
        figures |= {
            'median band ÷ that of `"fast"`': f"{table.ratio.median():.3f}",
            "left X under the law": count(table, "left X"),
            "most steps outside the band": f"{table.outside.max():.3%}",
            "left S through the filter": count(table, "left S"),
            "median time": f"{table.seconds.median():.2g} s",
            "slowest": f"{table.seconds.max():.2g} s",
        }
    elif name == "wild":
        figures |= {"good rows dropped": table.mistaken.sum(), "rows dropped where the load jumps": table.dropped.sum()}
    else:
        figures |= {
            "outside X with `inside` true, under jumps": count(table, "silent"),
            "slowest": f"{table.seconds.max():.2g} s",
        }
    print_table((name, ""), figures.items())


def main():
    trials = {each.__name__: each for each in (tight, wild, load)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help=", ".join(trials))
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--first", type=int, default=300, help="the first seed; those below 300 served tuning")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    RESULTS.mkdir(exist_ok=True)
    for name in arguments.trials or trials:
        table = pd.DataFrame(in_parallel(trials[name], range(arguments.first, arguments.first + arguments.plants)))
        table.to_csv(RESULTS / f"{name}.csv", index=False)
        report(name, table)


if __name__ == "__main__":
    main()
