"""How long exact proofs take to write and to check, and how many results of `design` have one."""

import argparse
import json
import time
from collections import Counter

import cvx_invariance as ci
from cvx_invariance import exact
from cvx_invariance.results import passed
from tests.campaign.audit import OUTCOMES, proven
from tests.plants import LAGGING_U, LAGGING_X, Lagging, noisy_states

from .common import in_parallel, machine, print_table, seconds


def cases():
    paper = ci.examples.paper()
    data = paper.data()
    yield "the paper's example", ci.MinLambda(data, paper.S, paper.U).solve(), data
    yield "4 noisy states, 100 facets, 1,000 samples", *noisy_states(4, 100, 1000)
    yield "the same, 100,000 samples", *noisy_states(4, 100, 100_000)
    yield "a cube of 8 noisy states, 1,000 samples", *noisy_states(8, 0, 1000)
    log = ci.read_log(ci.examples.Oven().log(), ["Temperature"], ["Power"], time="Time")
    result = ci.design(log, ci.box(50, 90), ci.box(0, 100), prefer="wide", memory=0)
    yield "`design` for the oven, without memory", result, log


def timed(name, result, plant):
    start = time.perf_counter()
    text = result.to_proof(plant)
    written = time.perf_counter()
    exact.check(text)
    times, proof = (written - start, time.perf_counter() - written), json.loads(text)
    return name, len(proof["vertices"]), len(proof["samples"]), f"{len(text) / 1000:,.0f} kB", *map(seconds, times)


def designed(seed):
    """A plant of the closed-loop trial. Every third has a rate."""
    data = ci.Data.from_trajectory(*Lagging(seed).log())
    result = ci.design(data, LAGGING_X, LAGGING_U, rate=None if seed % 3 else 0.3)
    return proven(result, data) if passed(result) else ("", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=60)
    count = parser.parse_args().designs
    print(machine(), end="\n\n")
    print_table(
        ("case", "vertices", "samples cited", "file", "`to_proof`", "check"), (timed(*each) for each in cases())
    )
    outcomes = in_parallel(designed, range(count))
    print_table(OUTCOMES, [map(Counter(kind for kind, _ in outcomes).__getitem__, OUTCOMES)])
    print(*sorted({reason for _, reason in outcomes if reason}), sep="\n")


if __name__ == "__main__":
    main()
