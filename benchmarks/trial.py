"""The closed-loop trial: certificates from one noisy log, against the plant that made it."""

import argparse
import re
import warnings

import numpy as np
import pandas as pd

import cvx_invariance as ci

from . import unlogged
from .common import RESULTS, in_parallel, machine, print_table
from .lagging import KINDS, Plant, U, X, with_gaps

TRAITS = ("a direct term", "gaps at the switches", "a direct term and gaps", "two levels, 2 decimals")
UNLOGGED = {
    "an on/off log": (unlogged.on_off, "fast"),
    'an on/off log, `"tight"`': (unlogged.on_off, "tight"),
    "drift": (unlogged.drift, "fast"),
    "a smooth disturbance": (unlogged.smooth, "fast"),
    "a log under a running PI": (unlogged.under_pi, "fast"),
    "a curved gain": (unlogged.curved, "fast"),
}


OFFSET, VALVE, RATE = "offset clocks", "a slew-limited valve", "that valve, with the rate that the doubt names"


def judged(plant, result, worst, doubts=None, **labels):
    """These plants are linear, so the doubt about two levels excuses no break; that about jumps, only a valve's."""
    doubts = result.doubts if doubts is None else doubts
    idle = ["values in between"] + ["Untested jumps"] * (plant.slew == np.inf)
    heeded = [doubt for doubt in doubts if not any(words in doubt for words in idle)]
    hidden = any(doubt.startswith("Hidden") for doubt in result.doubts)
    figures = {"certified": bool(result), "doubted": bool(doubts), "warned": bool(heeded), "hidden": hidden}
    cut = {"kind": plant.kind, "every": result.every, "past": result.past}
    return labels | figures | cut | {"worst": worst, "seconds": result.seconds}


def under_the_law(plant, result, **labels):
    return judged(plant, result, plant.worst_output(result) if result else 0.0, **labels)


def not_as_logged(seed):
    """A log that leaves out what the filter then does."""
    trait = list(UNLOGGED)[seed // len(KINDS) % len(UNLOGGED)]
    (experiment, prefer), plant = UNLOGGED[trait], Plant(seed)
    data, service = experiment(plant)
    result = ci.design(data, X, U, prefer=prefer)
    worst = plant.worst_through_filter(data, result, unlogged.STEPS, **service(result)) if result else 0.0
    return judged(plant, result, worst, seed=seed, call=trait)


def on_offset_clocks(seed):
    plant = Plant(seed)
    data, service = unlogged.offset_clocks(plant)
    result = ci.design(data, X, U)
    worst = plant.worst_through_filter(data, result, 300, **service(result)) if result else 0.0
    return [judged(plant, result, worst, seed=seed, call=OFFSET)]


def behind_a_valve(seed):
    """A first design, and a second with the rate that its doubt, or the filter's, names."""
    plant, rows, rate = Plant(seed), [], None
    data, _ = unlogged.slow_valve(plant)
    for call in (VALVE, RATE):
        result = ci.design(data, X, U, rate=rate)
        with warnings.catch_warnings(action="ignore"):
            doubts = ci.SafetyFilter(data, result).doubts if result else ()
        worst = plant.worst_through_filter(data, result) if result else 0.0
        rows.append(judged(plant, result, worst, doubts, seed=seed, call=call))
        named = re.search(r"rate=([\d.]+)", " ".join(doubts))
        if not named:
            break
        rate = float(named[1])
    return rows


def awkward(seed):
    """A log that hides something: by a direct term, by gaps at the switches, by both, or by coarse rounding."""
    trait, random = TRAITS[seed // len(KINDS) % len(TRAITS)], np.random.default_rng([seed, 5])
    plant = Plant(seed, direct=10 ** random.uniform(-1.7, 0) * ("direct" in trait))
    y, u = plant.log(levels=[-1.0, 1.0] if "two levels" in trait else None)
    data = ci.Data.from_trajectory(y.round(2) if "two levels" in trait else y, u)
    if "gaps" in trait:
        data = with_gaps(y, u, np.flatnonzero(np.diff(u)) + random.integers(2))
    return under_the_law(plant, ci.design(data, X, U), seed=seed, call=trait)


def run(seed):
    plant = Plant(seed)
    y, u = plant.log()
    data = ci.Data.from_trajectory(y, u)
    result = ci.design(data, X, U)
    worst = max(plant.worst_output(result), plant.worst_through_filter(data, result, 300)) if result else 0.0
    rows = [judged(plant, result, worst, seed=seed, call="design")]
    for every in (2, 4, 8):
        data = ci.Data.from_trajectory(y, u, every=every)
        result = ci.RobustInvariance(data, X, U, D=ci.noise_bound(data)).solve()
        rows.append(under_the_law(plant, result, seed=seed, call="plain"))
    if seed % 3 == 0:
        rows.append(awkward(seed))
    if seed % 3 == 1:
        rows.append(not_as_logged(seed))
    if seed % 3 == 2:
        rows += behind_a_valve(seed) if seed % 6 == 2 else on_offset_clocks(seed)
    return rows


def summary(name, part):
    clean, broke = part[part.certified & ~part.doubted], part[part.worst > 1]
    counts = len(part), part.certified.sum(), f"{len(clean)} ({len(clean) / len(part):.1%})", len(broke)
    return (
        name,
        *counts,
        (~broke.warned).sum(),
        f"{clean.every.median():g}" if len(clean) else "",
        f"{part.seconds.max():.2g} s",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=240)
    parser.add_argument("--first", type=int, default=1200, help="the first seed; those below, and from 10000, tuned it")
    arguments = parser.parse_args()
    table = pd.DataFrame(
        [row for rows in in_parallel(run, range(arguments.first, arguments.first + arguments.plants)) for row in rows]
    )
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / "trial.csv", index=False)
    designed, plain = table[table.call == "design"], table[table.call == "plain"]
    parts = {"`design`": designed} | {f"`design`, {kind}": designed[designed.kind == kind] for kind in KINDS}
    parts["no history, `every` of 2, 4 and 8"] = plain
    parts |= {f"`design`, {trait}": table[table.call == trait] for trait in (*TRAITS, *UNLOGGED, OFFSET, VALVE, RATE)}
    print(machine(), end="\n\n")
    header = "call", "runs", "certified", "without doubts", "broke", "broke without a doubt", "median step", "slowest"
    print_table(header, (summary(name, part) for name, part in parts.items()))
    first = table[(table.kind == KINDS[0]) & table.call.isin(["design", "plain"])].groupby("seed").hidden.any()
    print(f"First-order plants with a doubt of hidden dynamics in any call: {first.sum()} of {len(first)}.")
    print(f"The worst break exceeds its limit by {table.worst.max() - 1:.0%}.")
    return int(((table.worst > 1) & ~table.warned).any())


if __name__ == "__main__":
    raise SystemExit(main())
