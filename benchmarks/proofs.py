"""How long exact proofs take to write and to check, and how many results of `design` have one."""

import argparse
import json
import time
from collections import Counter

import numpy as np

import cvx_invariance as ci
from cvx_invariance import exact
from cvx_invariance.errors import NumericalError
from cvx_invariance.results import passed

from . import lagging
from .common import heedless, in_parallel, machine, print_table, seconds

OUTCOMES = "proven", "failed", "no room", "too large", "not covered"


def proven(result, plant):
    """One of the `OUTCOMES` of exporting and checking a proof, and why. The failures within `to_proof` count too."""
    try:
        exact.check(heedless(result).to_proof(plant))
    except (NumericalError, exact.NotProvenError, exact.MalformedError) as error:
        return "failed", str(error)
    except ci.LimitError as error:
        return "too large", str(error)
    except ci.InputError as error:
        kind = (
            "not covered" if "do not cover" in str(error) else "no room" if "no tolerance" in str(error) else "failed"
        )
        return kind, str(error)
    return "proven", ""


def noisy_states(n, facets, T, noise=0.01):
    """A stable random plant with two inputs, on a cube or on a set with so many random facets."""
    random = np.random.default_rng([n, facets])
    A, B = 0.5 * np.linalg.qr(random.normal(size=(n, n)))[0] / (1 if facets else n**0.5), random.normal(size=(n, 2))
    x, u = random.uniform(-1, 1, (n, T)), random.uniform(-1, 1, (2, T))
    data = ci.Data(u, x, A @ x + B @ u + random.uniform(-noise, noise, (n, T)))
    normals = random.normal(size=(facets, n))
    S = normals / np.linalg.norm(normals, axis=1, keepdims=True) if facets else ci.box(np.ones(n))
    return ci.RobustInvariance(data, S, ci.box([1, 1]), D=noise).solve(), data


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
    data = ci.Data.from_trajectory(*lagging.Plant(seed).log())
    result = ci.design(data, lagging.X, lagging.U, rate=None if seed % 3 else 0.3)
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
