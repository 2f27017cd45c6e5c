"""The closed-loop trial: certificates from one noisy log, against the plant that made it."""

import argparse
import re

import numpy as np
import pandas as pd

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests.plants import KINDS, LAGGING_U, LAGGING_X, Lagging, heedless, with_gaps

from . import unlogged
from .common import RESULTS, in_parallel, machine, print_table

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
BENT, REVERSED = "a plant that curves in the state", "a log in reverse"
PREFERENCES = "fast", "tight", "wide"
PLAIN = "no history, D estimated", "no history, D stated"


def filter_doubts(data, result):
    """The result's doubts, and those of its filter."""
    return ci.SafetyFilter(data, heedless(result)).doubts if passed(result) else ()


def judged(result, worst, doubts=(), **labels):
    """A row of the table. A result is certified only if its filter, where one ran, has no `doubts` either."""
    figures = {"law": passed(result), "certified": bool(result) and not doubts, "worst": worst}
    names = "; ".join(doubt.partition(":")[0] for doubt in doubts or result.doubts)
    return labels | figures | {"doubts": names, "every": result.every, "past": result.past, "seconds": result.seconds}


def driven(plant, data, result, service=None, **labels):
    """The row for a result that ran behind the filter."""
    worst = plant.worst_through_filter(data, result, **service or {}) if passed(result) else 0.0
    return judged(result, worst, filter_doubts(data, result), **labels)


def ordinary(seed, prefer):
    plant = Lagging(seed)
    data = ci.Data.from_trajectory(*plant.log())
    result = ci.design(data, LAGGING_X, LAGGING_U, prefer=prefer)
    row = driven(plant, data, result, {"steps": 300}, call=prefer, kind=plant.kind)
    if passed(result):
        row["set points"] = np.ptp(ci.SafetyFilter(data, heedless(result)).set_points.bounds) / np.ptp(LAGGING_X.bounds)
    if passed(result) and not result.memory:
        row["worst"] = max(row["worst"], plant.worst_output(result, 4000 // result.every, each_sample=True))
    return row


def without_a_history(seed):
    """A given set, for which the user has chosen the instants. The stated D has the numbers of the estimate."""
    plant, rows = Lagging(seed), []
    y, u = plant.log()
    for every in (2, 4, 8):
        data = ci.Data.from_trajectory(y, u, every=every)
        D = ci.noise_bound(data)
        results = [ci.RobustInvariance(data, LAGGING_X, LAGGING_U, D=bound).solve() for bound in (D, D.bounds[1])]
        worst = plant.worst_output(results[0]) if passed(results[0]) else 0.0
        rows += [judged(result, worst, call=call) for result, call in zip(results, PLAIN, strict=True)]
    return rows


def not_as_logged(seed):
    """A log that leaves out what the filter then does."""
    trait = list(UNLOGGED)[seed // len(KINDS) % len(UNLOGGED)]
    (experiment, prefer), plant = UNLOGGED[trait], Lagging(seed)
    data, service = experiment(plant)
    result = ci.design(data, LAGGING_X, LAGGING_U, prefer=prefer)
    return driven(plant, data, result, service(result) | {"steps": unlogged.STEPS}, call=trait)


def on_offset_clocks(seed):
    plant = Lagging(seed)
    data, service = unlogged.offset_clocks(plant)
    result = ci.design(data, LAGGING_X, LAGGING_U)
    return driven(plant, data, result, service(result) | {"steps": 300}, call=OFFSET)


def behind_a_valve(seed):
    """A first design, and a second with the rate that its doubt, or the filter's, names."""
    plant, rows, rate = Lagging(seed), [], None
    data, _ = unlogged.slow_valve(plant)
    for call in (VALVE, RATE):
        result = ci.design(data, LAGGING_X, LAGGING_U, rate=rate)
        rows.append(driven(plant, data, result, call=call))
        named = re.search(r"rate=([\d.]+)", " ".join(filter_doubts(data, result)))
        if not named:
            break
        rate = float(named[1])
    return rows


def with_a_bend(seed):
    plant = Lagging(seed)
    data, states, inputs = unlogged.bent(plant)
    return driven(plant, data, ci.design(data, states, inputs), {"limits": states}, call=BENT)


def from_a_reversed_log(seed):
    plant = Lagging(seed)
    try:
        data = ci.read_log(unlogged.in_reverse(plant), "y", "u")
    except ci.InputError:
        return {"call": REVERSED, "law": False, "certified": False, "worst": 0.0, "seconds": 0.0}
    return driven(plant, data, ci.design(data, LAGGING_X, LAGGING_U), call=REVERSED)


def awkward(seed):
    """A log that hides something: by a direct term, by gaps at the switches, by both, or by coarse rounding."""
    trait, random = TRAITS[seed // len(KINDS) % len(TRAITS)], np.random.default_rng([seed, 5])
    plant = Lagging(seed, direct=10 ** random.uniform(-1.7, 0) * ("direct" in trait))
    y, u = plant.log(levels=[-1.0, 1.0] if "two levels" in trait else None)
    data = ci.Data.from_trajectory(y.round(2) if "two levels" in trait else y, u)
    if "gaps" in trait:
        data = with_gaps(y, u, np.flatnonzero(np.diff(u)) + random.integers(2))
    return driven(plant, data, ci.design(data, LAGGING_X, LAGGING_U), {"steps": 300}, call=trait)


def run(seed):
    rows = [ordinary(seed, "fast"), *without_a_history(seed)]
    if seed % 6 == 0:
        rows += [ordinary(seed, "tight"), ordinary(seed, "wide"), from_a_reversed_log(seed)]
    if seed % 3 == 0:
        rows.append(awkward(seed))
    if seed % 3 == 1:
        rows.append(not_as_logged(seed))
    if seed % 3 == 2:
        rows += behind_a_valve(seed) if seed % 6 == 2 else [on_offset_clocks(seed)]
        rows.append(with_a_bend(seed))
    return [row | {"seed": seed} for row in rows]


def summary(name, part):
    certified, broke = part[part.certified], part[part.worst > 1]
    return (
        name,
        len(part),
        f"{len(certified)} ({len(certified) / len(part):.1%})",
        broke.certified.sum(),
        (part.law & ~part.certified).sum(),
        (~broke.certified).sum(),
        f"{certified.every.median():g}" if len(certified) else "",
        f"{part.seconds.max():.2g} s",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=240)
    parser.add_argument("--first", type=int, default=2400, help="the first seed; those below, and from 10000, tuned it")
    arguments = parser.parse_args()
    table = pd.DataFrame(
        [row for rows in in_parallel(run, range(arguments.first, arguments.first + arguments.plants)) for row in rows]
    )
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / "trial.csv", index=False)
    parts = {f'`design`, `"{prefer}"`': table[table.call == prefer] for prefer in PREFERENCES}
    parts |= {call: table[table.call == call] for call in PLAIN}
    traits = *TRAITS, *UNLOGGED, BENT, REVERSED, OFFSET, VALVE, RATE
    parts |= {f"`design`, {trait}": table[table.call == trait] for trait in traits}
    print(machine(), end="\n\n")
    header = "call", "runs", "certified", "of those, broke", "doubtful", "of those, broke", "median step", "slowest"
    print_table(header, (summary(name, part) for name, part in parts.items() if len(part)))
    shares = table.groupby("call")["set points"].median()
    print("Set points as a share of X, in the median:", ", ".join(f"{each} {shares[each]:.0%}" for each in PREFERENCES))
    print(f"The worst break exceeds its limit by {table.worst.max() - 1:.0%}.")
    return int(((table.worst > 1) & table.certified).any())


if __name__ == "__main__":
    raise SystemExit(main())
